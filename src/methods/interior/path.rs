//! One iteration along the central path: Mehrotra's predictor and corrector, and Gondzio's
//! centrality correctors.
//!
//! Each side has the equations `sign · Δactivity − Δs = −r` and `λ Δs + s Δλ = t`. Eliminating Δs
//! and Δλ leaves K with `θ = Σ λ/s` added for a variable, and `−1/θ` for an inequality row.

use super::form::{Form, Kind};
use super::inertia::Convexifier;
use super::newton::Newton;
use super::point::{Point, Residuals};
use super::start::{move_near, read_guess, recentre, starting_point};
use crate::context::Context;
use crate::error::Result;
use crate::kkt::{Factorization, System};
use crate::linalg::vector::{
    at_least, axpy, clip, dot, norm_inf, scale, update, vectorized, zeros,
};
use crate::problem::{QpRef, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sets::ratio_test::step_to_zero;
use std::iter::zip;

/// A slack counts as at least its multiplier times epsilon to this power, which bounds θ.
const SLACK_FLOOR: f64 = 1.15;

/// A Newton step may keep an error of this share of the residual that it is to remove.
const ERROR_SHARE: f64 = 0.05;

/// The least σ, and the share of the residuals' part of the gap that complementarity stays above.
const LEAST_CENTRING: f64 = 1e-6;
const LAG: f64 = 1e-5;

/// The least σ of a step whose matrix was shifted. A μ that falls faster pins the point to the first face that it
/// meets, which takes as many steps and ends higher.
const SHIFTED_CENTRING: f64 = 0.8;
/// The least share of the infeasibility that such a step aims to remove.
const SHIFTED_FEASIBILITY: f64 = 0.35;

/// A warm start is moved this share of the way to the cold one, with multipliers and without.
const WARM_SHARES: (f64, f64) = (1e-3, 3e-2);

/// A step stops short of the boundary by σ of the way there, within these limits.
const MARGIN: (f64, f64) = (1e-4, 1e-2);

/// One corrector is tried for each of these that a factorization costs more solves than.
const CORRECTOR_COSTS: [f64; 3] = [0.0, 10.0, 30.0];

/// A step this long needs no corrector. A shorter one aims at half as much again, plus [`ASPIRATION`].
const LONG_ENOUGH: f64 = 0.8;
const ASPIRATION: f64 = 0.1;

/// Gondzio's box around the centre, outside which a product is corrected.
const CENTRAL: (f64, f64) = (0.1, 10.0);

/// A corrector is kept if it raises the product of the two step lengths by this factor.
const GAIN: f64 = 1.02;

/// A predictor's step is short below this length. Its second-order error then counts for less.
const SHORT: f64 = 0.2;

/// Once in a solve, μ is raised by a factor: after so many predictors in a row that are shorter than this, and would
/// raise the multipliers by this share.
const INFLATION: f64 = 100.0;
const CRAMPED_STEPS: usize = 3;
const CRAMPED: f64 = 0.3;
const GROWING: f64 = 0.2;

/// A direction that is not finite is computed again with more regularization, up to this often in all.
const ATTEMPTS: usize = 3;

/// The lengths of the primal and the dual step.
#[derive(Clone, Copy)]
struct Lengths<T> {
    primal: T,
    dual: T,
}

pub struct Path<T> {
    pub form: Form<T>,
    pub point: Point<T>,
    pub residuals: Residuals<T>,
    pub direction: Point<T>,
    pub newton: Newton<T>,
    /// Only for an indefinite H.
    pub convexifier: Option<Convexifier<T>>,
    /// The lesser length of the last affine-scaling step, and the number of short ones in a row.
    pub reach: T,
    short_steps: usize,
    pub has_inflated: bool,
    trial: Point<T>,
    /// The target t of each side's complementarity equation.
    targets: Vec<T>,
    /// `1/s` of each side, with s kept above the proximal floor.
    inverse_slack: Vec<T>,
    /// `1/s` and `1/λ` themselves, for the ratio tests.
    per_slack: Vec<T>,
    per_lambda: Vec<T>,
    /// The right-hand side is `base`, and for each side its target times its gain.
    base: Vec<T>,
    gains: Vec<T>,
    right_side: Vec<T>,
}

impl<T: Scalar> Path<T> {
    pub fn new(
        form: Form<T>,
        factors: Box<dyn Factorization<T>>,
        is_indefinite: bool,
        cx: Context,
    ) -> Result<Self> {
        Ok(Self {
            point: Point::zeros(&form),
            residuals: Residuals::new(&form),
            direction: Point::zeros(&form),
            newton: Newton::new(&form, factors, cx)?,
            convexifier: is_indefinite.then(|| Convexifier::new(&form)),
            reach: T::zero(),
            short_steps: 0,
            has_inflated: false,
            trial: Point::zeros(&form),
            targets: zeros(form.sides.len()),
            inverse_slack: zeros(form.sides.len()),
            per_slack: zeros(form.sides.len()),
            per_lambda: zeros(form.sides.len()),
            base: zeros(form.dim()),
            gains: zeros(form.sides.len()),
            right_side: zeros(form.dim()),
            form,
        })
    }

    /// The ordered matrix, with its analysis.
    pub fn into_system(self) -> System<T> {
        System { is_analysed: true, ..System::new(self.form.saddle, self.newton.factors) }
    }

    /// Goes to the starting point.
    pub fn start(&mut self, from: &WarmStart<T>, cx: Context) -> Result<()> {
        self.newton.restart();
        self.convexifier.iter_mut().for_each(Convexifier::restart);
        let deficits = self.convexifier.as_ref().map(|convexifier| &convexifier.deficits[..]);
        starting_point(
            &self.form,
            &mut self.newton,
            deficits,
            (&mut self.point, [&mut self.base, &mut self.right_side]),
            cx,
        )?;
        if from.x.is_some() && self.convexifier.is_some() {
            let share = if from.multipliers.is_some() { WARM_SHARES.0 } else { WARM_SHARES.1 };
            read_guess(&self.form, from, &mut self.trial, &mut self.base);
            move_near(
                &self.form,
                &mut self.point,
                (&self.trial, from.multipliers.is_some()),
                T::of(share),
            );
        }
        self.set_out();
        Ok(())
    }

    /// Makes the guess its point, which is not yet one to step from.
    pub fn read_guess(&mut self, from: &WarmStart<T>) {
        read_guess(&self.form, from, &mut self.point, &mut self.base);
    }

    /// Starts near the point that it has.
    pub fn recentre_start(&mut self, is_interior: bool) {
        self.newton.restart();
        recentre(&self.form, &mut self.point, &mut self.residuals, is_interior);
        self.set_out();
    }

    fn set_out(&mut self) {
        (self.reach, self.short_steps, self.has_inflated) = (T::zero(), 0, false);
        self.direction.clear();
        self.residuals.evaluate(&self.form, &self.point);
    }

    /// Takes the data of a problem with the same pattern, and its matrices if they have changed. False if it needs another form.
    pub fn take_data(&mut self, qp: &QpRef<T>, has_new_matrices: bool) -> bool {
        self.base.fill(T::zero());
        let suits = self.form.suits(qp)
            && (!has_new_matrices || self.form.take_matrices(qp, &mut self.base));
        if suits {
            self.form.take_vectors(qp);
        }
        suits
    }

    /// Takes a step. False if the factorization fails or the direction is not finite.
    pub fn advance(&mut self, cx: Context) -> Result<bool> {
        for _ in 0..ATTEMPTS {
            if !self.factorize(cx)? {
                break;
            }
            let mu = self.residuals.complementarity / T::of(self.targets.len().max(1) as f64);
            let centre = self.predict(mu);
            if self.is_cramped() {
                self.inflate(mu);
                return Ok(true);
            }
            if self.is_shifted() && !self.targets.is_empty() {
                self.hold_back((T::one() - centre / mu).max(T::of(SHIFTED_FEASIBILITY)));
            }
            let mut longest = self.correct(centre);
            for _ in 0..self.affordable_correctors() {
                match self.recentre(centre, longest) {
                    Some(longer) => longest = longer,
                    None => break,
                }
            }
            if norm_inf(&self.direction.u).is_finite() {
                self.take(self.damp(longest, centre / mu));
                return Ok(true);
            }
            self.newton.stabilize();
        }
        Ok(false)
    }

    /// Whether the multipliers started far too small. They then have to grow, and only short steps let them.
    fn is_cramped(&mut self) -> bool {
        let total = |point: &Point<T>| point.multiplier.iter().copied().sum::<T>();
        let crawls = self.reach < T::of(CRAMPED)
            && total(&self.direction) > T::of(GROWING) * total(&self.point);
        self.short_steps = if crawls { self.short_steps + 1 } else { 0 };
        self.short_steps >= CRAMPED_STEPS && !std::mem::replace(&mut self.has_inflated, true)
    }

    /// Moves away from the boundary, to products that are all far above `mu`.
    fn inflate(&mut self, mu: T) {
        for (s, lambda) in zip(&mut self.point.slack, &mut self.point.multiplier) {
            let factor = (T::of(INFLATION) * mu / (*s * *lambda)).sqrt().max(T::one());
            (*s, *lambda) = (factor * *s, factor * *lambda);
        }
        self.point.tie_multipliers(&self.form);
        self.residuals.evaluate(&self.form, &self.point);
    }

    /// Forms the diagonal that the sides add, and what the right-hand sides of this iteration share.
    fn eliminate_sides(&mut self) {
        let (form, Point { slack, multiplier, .. }, barrier) =
            (&self.form, &self.point, &mut self.newton.barrier);
        let floor = eps_to::<T>(SLACK_FLOOR);
        update(&mut self.per_slack, slack, |_, s| s.recip());
        update(&mut self.per_lambda, multiplier, |_, lambda| lambda.recip());
        self.inverse_slack.copy_from_slice(slack);
        update(&mut self.inverse_slack, multiplier, |s, lambda| (s + floor * lambda).recip());
        barrier.fill(T::zero());
        zip(&form.sides, zip(multiplier, &self.inverse_slack))
            .for_each(|(side, (&lambda, &inverse))| barrier[side.index] += lambda * inverse);
        for k in form.groups[1].iter().map(|&k| k as usize) {
            if form.kinds[k] == Kind::Inequality {
                barrier[k] = -barrier[k].recip();
            }
        }
        for (k, side) in form.sides.iter().enumerate() {
            self.gains[k] = side.sign
                * self.inverse_slack[k]
                * if side.is_row { -barrier[side.index] } else { T::one() };
        }
        self.form_base();
    }

    fn form_base(&mut self) {
        let (form, r) = (&self.form, &self.residuals);
        for (base, (&error, &kind)) in zip(&mut self.base, zip(&r.equations, &form.kinds)) {
            *base = if kind == Kind::Inequality { T::zero() } else { -error };
        }
        for (k, side) in form.sides.iter().enumerate() {
            self.base[side.index] -= self.gains[k] * self.point.multiplier[k] * r.sides[k];
        }
    }

    /// Aims to remove only this share of the infeasibility. If that fell faster than μ, the multipliers of a set
    /// without an interior would grow without end (Hinder and Ye).
    fn hold_back(&mut self, share: T) {
        scale(&mut self.residuals.sides, share);
        self.form.groups[1].iter().for_each(|&k| self.residuals.equations[k as usize] *= share);
        self.form_base();
    }

    fn factorize(&mut self, cx: Context) -> Result<bool> {
        self.eliminate_sides();
        let form = &self.form;
        // An error may be a share of the residual, or too small to matter beside the gap.
        let r = &self.residuals;
        let allowed = |residual: T, own: T, other: T| {
            let harmless = (r.complementarity / other).min(own);
            (T::of(ERROR_SHARE) * residual.max(harmless))
                .max(T::epsilon() * own)
                .max(T::min_positive_value().sqrt())
        };
        self.newton.allow(
            form,
            allowed(r.primal, r.x_norm, r.y_norm),
            allowed(r.dual, r.y_norm.max(norm_inf(&form.constant) * T::epsilon()), r.x_norm),
        );
        match &mut self.convexifier {
            Some(convexifier) => convexifier.factorize(form, &mut self.newton, cx),
            None => self.newton.factorize(form, cx),
        }
    }

    pub fn is_shifted(&self) -> bool {
        self.convexifier.as_ref().is_some_and(|convexifier| convexifier.share > T::zero())
    }

    /// The affine-scaling direction. Gives the complementarity to aim for.
    fn predict(&mut self, mu: T) -> T {
        if self.targets.is_empty() {
            return mu;
        }
        zip(&mut self.targets, zip(&self.point.slack, &self.point.multiplier))
            .for_each(|(t, (&s, &lambda))| *t = -s * lambda);
        let longest = self.solve(self.newton.inexact).capped();
        self.reach = longest.primal.min(longest.dual);
        std::mem::swap(&mut self.direction, &mut self.trial);
        self.look_ahead(longest);
        let reached = dot(&self.trial.slack, &self.trial.multiplier);
        let r = &self.residuals;
        // Complementarity far below the residuals' share of the gap would pin the point to a face.
        let lagging = T::of(LAG) * (r.primal * r.y_norm + r.dual * r.x_norm) / r.complementarity;
        let least = T::of(if self.is_shifted() { SHIFTED_CENTRING } else { LEAST_CENTRING });
        mu * clip((reached / r.complementarity).powi(3).max(lagging), least, T::one())
    }

    /// The direction that aims at the centre, and cancels the predictor's second-order error.
    fn correct(&mut self, centre: T) -> Lengths<T> {
        let weight = (self.reach / T::of(SHORT)).min(T::one());
        for (t, (&ds, &dl)) in
            zip(&mut self.targets, zip(&self.direction.slack, &self.direction.multiplier))
        {
            *t += centre - weight * ds * dl;
        }
        let longest = self.solve(true);
        std::mem::swap(&mut self.direction, &mut self.trial);
        longest
    }

    fn affordable_correctors(&self) -> usize {
        let ratio = self.newton.solves_per_factorization();
        CORRECTOR_COSTS.iter().filter(|&&cost| ratio > cost).count()
    }

    /// Gondzio's corrector: moves the products that a longer step would push far from the centre
    /// back toward it. Kept if the step then does grow.
    fn recentre(&mut self, centre: T, longest: Lengths<T>) -> Option<Lengths<T>> {
        let now = longest.capped();
        if now.primal.min(now.dual) > T::of(LONG_ENOUGH) {
            return None;
        }
        let further = |length: T| T::of(1.5) * length + T::of(ASPIRATION);
        let aim = Lengths { primal: further(now.primal), dual: further(now.dual) }.capped();
        let (low, high) = (T::of(CENTRAL.0) * centre, T::of(CENTRAL.1) * centre);
        self.look_ahead(aim);
        update(&mut self.trial.slack, &self.trial.multiplier, |s, lambda| s * lambda);
        update(&mut self.targets, &self.trial.slack, |t, product| {
            t + at_least(clip(product, low, high) - product, -high)
        });
        let longer = self.solve(self.newton.inexact);
        let then = longer.capped();
        let gained = then.primal * then.dual > T::of(GAIN) * now.primal * now.dual;
        gained.then(|| {
            std::mem::swap(&mut self.direction, &mut self.trial);
            longer
        })
    }

    /// Writes s and λ after a step along the direction into `trial`.
    fn look_ahead(&mut self, lengths: Lengths<T>) {
        self.trial.slack.copy_from_slice(&self.point.slack);
        self.trial.multiplier.copy_from_slice(&self.point.multiplier);
        axpy(&mut self.trial.slack, lengths.primal, &self.direction.slack);
        axpy(&mut self.trial.multiplier, lengths.dual, &self.direction.multiplier);
    }

    /// Writes the Newton direction for the present targets into `trial`. Gives the steps along it
    /// at which a slack and a multiplier first reach zero.
    fn solve(&mut self, refine: bool) -> Lengths<T> {
        let (form, point, r, b) = (&self.form, &self.point, &self.residuals, &mut self.right_side);
        b.copy_from_slice(&self.base);
        zip(&form.sides, zip(&self.gains, &self.targets))
            .for_each(|(side, (&gain, &t))| b[side.index] += gain * t);
        let d = &mut self.trial;
        self.newton.solve(b, &mut d.u);
        if refine {
            self.newton.refine(form, b, &mut d.u);
        }

        let ((of_bounds, of_rows), (bounds, rows)) =
            (d.slack.split_at_mut(form.bound_count), form.sides.split_at(form.bound_count));
        zip(of_bounds, bounds).for_each(|(change, side)| *change = side.sign * d.u[side.index]);
        zip(of_rows, rows).for_each(|(change, side)| {
            *change =
                side.sign * (b[side.index] - self.newton.barrier[side.index] * d.u[side.index])
        });
        let inputs = [
            &point.slack,
            &point.multiplier,
            &self.targets,
            &r.sides,
            &self.inverse_slack,
            &self.per_lambda,
        ];
        vectorized(
            #[inline(always)]
            || recover_sides(&mut d.slack, &mut d.multiplier, inputs.map(Vec::as_slice)),
        );
        Lengths {
            primal: step_to_zero(&self.per_slack, &d.slack),
            dual: step_to_zero(&self.per_lambda, &d.multiplier),
        }
    }

    /// Stops short of the boundary, by less as the centring σ shrinks.
    fn damp(&self, longest: Lengths<T>, sigma: T) -> Lengths<T> {
        let share = T::one() - clip(sigma.max(T::zero()), T::of(MARGIN.0), T::of(MARGIN.1));
        Lengths { primal: share * longest.primal, dual: share * longest.dual }.capped()
    }

    fn take(&mut self, lengths: Lengths<T>) {
        let (point, d) = (&mut self.point, &self.direction);
        for (u, (&du, kind)) in zip(&mut point.u, zip(&d.u, &self.form.kinds)) {
            *u += du * [lengths.primal, lengths.dual][usize::from(kind.is_row())];
        }
        axpy(&mut point.slack, lengths.primal, &d.slack);
        axpy(&mut point.multiplier, lengths.dual, &d.multiplier);
        point.tie_multipliers(&self.form);
        self.residuals.evaluate(&self.form, point);
    }
}

/// Turns each side's change of activity into Δs, and writes Δλ.
#[inline(always)]
fn recover_sides<T: Scalar>(ds: &mut [T], dl: &mut [T], inputs: [&[T]; 6]) {
    let ([s, lambda, t, r, inverse_slack, per_lambda], dl) =
        (inputs.map(|v| &v[..ds.len()]), &mut dl[..ds.len()]);
    for k in 0..ds.len() {
        let linear = ds[k] + r[k];
        dl[k] = (t[k] - lambda[k] * linear) * inverse_slack[k];
        // Each equation gives Δs accurately only where its own terms are the smaller.
        let complementary = (t[k] - s[k] * dl[k]) * per_lambda[k];
        ds[k] = if s[k] < lambda[k] { complementary } else { linear };
    }
}

impl<T: Scalar> Lengths<T> {
    fn capped(self) -> Self {
        Self { primal: self.primal.min(T::one()), dual: self.dual.min(T::one()) }
    }
}
