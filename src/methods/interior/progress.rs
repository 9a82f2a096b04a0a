//! The iterates of one solve: the best of them, and whether they still make progress.

use super::path::Path;
use super::point::Point;
use super::termination::{Termination, guess, keep_nearer};
use crate::error::Result;
use crate::linalg::ABSENT;
use crate::linalg::vector::{axpy, reset};
use crate::methods::{Candidate, Step};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sets::{Activity, Face};
use std::iter::zip;

/// Progress is a fall of some residual to this share of its least so far.
const PROGRESS: f64 = 0.8;

/// The method has stalled after this many iterations without progress, or after the most in all.
const PATIENCE: usize = 15;
const MAX_ITERATIONS: usize = 500;

/// With an indefinite H, residuals rise and fall on the way, and a fall of the objective by this share is progress too.
/// x has run off at epsilon to the last power, times its suggested size.
const INDEFINITE_PATIENCE: usize = 40;
const DESCENT: f64 = 1e-4;
const RUN_OFF: f64 = -0.75;

/// The face is plain once a step changes at most this share of its sides, the predictor goes this far, and the
/// relative gap is this small. After a wrong guess, complementarity must fall to this share.
const SETTLED: f64 = 0.005;
const LONG_STEP: f64 = 0.7;
const SMALL_GAP: f64 = 1e-2;
const RETRY: f64 = 1e-2;

pub struct Iterates<T> {
    pub path: Path<T>,
    /// The point nearest to the tolerances, by how much it exceeds them, and the step that led to it.
    best: Point<T>,
    best_excess: f64,
    best_direction: Point<T>,
    /// The least primal residual, dual residual, complementarity and excess so far.
    records: [f64; 4],
    lowest: f64,
    pub iterations: usize,
    idle: usize,
    pub termination: Termination<T>,
    /// The measures of its point, if the last step has ended on a face.
    pub on_face: Option<Measures>,
    /// The next try waits for a complementarity below this.
    next_try: T,
}

impl<T: Scalar> Iterates<T> {
    pub fn new(path: Path<T>) -> Self {
        Self {
            best: Point::zeros(&path.form),
            best_excess: f64::INFINITY,
            best_direction: Point::zeros(&path.form),
            records: [f64::INFINITY; 4],
            lowest: f64::INFINITY,
            iterations: 0,
            idle: 0,
            termination: Termination::new(&path.form),
            on_face: None,
            next_try: T::infinity(),
            path,
        }
    }

    pub fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        (self.on_face, self.termination.has_factors) = (None, false);
        self.path.start(from, limits.context()).map(|()| self.set_out(limits))
    }

    /// To be called at the path's first point.
    pub fn set_out(&mut self, limits: &Limits) {
        (self.records, self.iterations) = ([f64::INFINITY; 4], 0);
        (self.on_face, self.next_try) = (None, T::infinity());
        self.lowest = f64::INFINITY;
        self.termination.held.fill(false);
        self.record(limits);
    }

    pub fn step(&mut self, limits: &Limits) -> Result<Step> {
        (self.on_face, self.termination.has_factors) = (None, false);
        let had_inflated = self.path.has_inflated;
        if !self.path.advance(limits.context())? {
            return Ok(Step::Last);
        }
        self.iterations += 1;
        if self.path.has_inflated != had_inflated {
            self.records = [f64::INFINITY; 4];
        }
        self.record(limits);
        if self.is_face_plain(limits) {
            self.try_face(limits)?;
        }
        Ok(if self.is_hopeless() || self.iterations >= MAX_ITERATIONS {
            Step::Last
        } else if self.path.residuals.diverging {
            Step::Check
        } else {
            Step::Continue
        })
    }

    pub fn estimate(&self) -> Measures {
        self.on_face.unwrap_or(self.path.residuals.estimate)
    }

    fn is_hopeless(&self) -> bool {
        let Path { convexifier, residuals, form, .. } = &self.path;
        match convexifier {
            Some(_) => {
                self.idle > INDEFINITE_PATIENCE
                    || residuals.x_norm > eps_to::<T>(RUN_OFF) * form.size
            }
            None => self.idle > PATIENCE,
        }
    }

    fn is_face_plain(&mut self, limits: &Limits) -> bool {
        let Path { point, direction, residuals, reach, .. } = &self.path;
        if self.next_try == T::zero() {
            return false;
        }
        let changes = guess(&mut self.termination.held, point, direction) as f64;
        let is_settled = changes <= SETTLED * point.slack.len() as f64
            && *reach > T::of(LONG_STEP)
            && residuals.estimate.gap.value < SMALL_GAP * residuals.estimate.gap.scale;
        let is_due = residuals.complementarity < self.next_try && !residuals.diverging;
        is_due && (is_settled || residuals.estimate.within(limits.tolerances))
    }

    fn try_face(&mut self, limits: &Limits) -> Result<()> {
        let Path { form, newton, point, residuals, convexifier, .. } = &mut self.path;
        self.next_try = T::of(RETRY) * residuals.complementarity;
        if self.termination.solve(form, newton, point, (convexifier.is_some(), limits.context()))? {
            self.termination.point.tie_multipliers(form);
            residuals.evaluate(form, &self.termination.point);
            self.on_face =
                Some(residuals.estimate).filter(|measures| measures.within(limits.tolerances));
            // If the check refuses this point, it would refuse the next one on this face too.
            self.next_try = T::zero();
            residuals.evaluate(form, point);
        }
        Ok(())
    }

    /// Keeps the point if it is the best, and counts the steps since any progress.
    fn record(&mut self, limits: &Limits) {
        let r = &self.path.residuals;
        let excess = r.estimate.excess(limits.tolerances);
        if excess < self.best_excess || self.iterations == 0 {
            self.best_excess = excess;
            self.best.copy_from(&self.path.point);
            self.best_direction.copy_from(&self.path.direction);
        }
        // Complementarity is no progress once the residuals make up the gap.
        let (gap, noise) = (r.estimate.gap.value, T::epsilon().wide() * r.estimate.gap.scale);
        let gap = gap.max(noise) * self.path.form.cost.wide();
        let now =
            [r.primal.wide(), r.dual.wide(), r.complementarity.wide().max(1e-3 * gap), excess];
        self.idle += 1;
        let objective = r.estimate.objective;
        if self.path.is_shifted() && objective + DESCENT * objective.abs() < self.lowest {
            (self.lowest, self.idle) = (objective, 0);
        }
        // A shifted step that converges does so to a saddle.
        let converges = !self.path.is_shifted() || r.primal > eps_to::<T>(0.5) * r.x_norm;
        for (record, now) in zip(&mut self.records, now)
            .filter(|(record, now)| converges && *now < PROGRESS * **record)
        {
            (*record, self.idle) = (now, 0);
        }
    }

    /// The variables and the rows' multipliers of a point or a direction, in the user's units.
    fn unscale(&self, u: &[T], x: &mut [T], y: &mut [T]) {
        let form = &self.path.form;
        let value = |&k: &u32| {
            if k == ABSENT { T::zero() } else { u[k as usize] * form.scales[k as usize] }
        };
        let (columns, rows) = form.saddle.position.split_at(x.len());
        zip(x, columns).for_each(|(x, k)| *x = value(k));
        zip(y, rows).for_each(|(y, k)| *y = T::zero() - value(k) / form.cost);
    }

    /// The face that the best point is approaching, or the latest while there is progress.
    pub fn face(&self, qp: &QpRef<T>) -> Face {
        let (form, (n, m), c) = (&self.path.form, qp.shape(), qp.constraints);
        let (point, direction) = match self.idle {
            0 if self.best_excess > 1.0 => (&self.path.point, &self.path.direction),
            _ => (&self.best, &self.best_direction),
        };
        let mut is_held = self.termination.held.clone();
        if self.on_face.is_none() {
            guess(&mut is_held, point, direction);
            keep_nearer(&mut is_held, form, point);
        }
        let mut held = vec![Activity::Free; form.dim()];
        for (side, _) in zip(&form.sides, is_held).filter(|side| side.1) {
            held[side.index] =
                if side.sign > T::zero() { Activity::Lower } else { Activity::Upper };
        }
        let activity = |index: usize, equal: bool| match form.saddle.position[index] {
            _ if equal => Activity::Fixed,
            ABSENT => Activity::Free,
            k => held[k as usize],
        };
        let mut face = Face::free(n, m);
        (0..n).for_each(|j| face.variables_mut()[j] = activity(j, c.lower[j] == c.upper[j]));
        (0..m).for_each(|i| face.rows_mut()[i] = activity(n + i, c.row_lower[i] == c.row_upper[i]));
        face
    }

    pub fn candidate(&self, qp: &QpRef<T>, out: &mut Candidate<T>) {
        // The estimate errs by rounding, so a point that it accepts is offered even if not its best.
        let latest = self.path.residuals.estimate.dual.value.is_finite()
            && self.best_excess <= 1.0
            && self.idle < 3;
        let point = match self.on_face {
            Some(_) => &self.termination.point,
            None if latest => &self.path.point,
            None => &self.best,
        };
        let (form, c) = (&self.path.form, qp.constraints);
        self.unscale(&point.u, &mut out.x, &mut out.y);
        axpy(&mut out.x, T::one(), &form.fixed);

        if form.saddle.position[..out.x.len()].contains(&ABSENT) {
            qp.hessian.apply(&out.x, &mut out.z);
        }
        for (j, (out_z, &k)) in zip(&mut out.z, &form.saddle.position).enumerate() {
            *out_z = match k {
                ABSENT => *out_z + qp.gradient[j] - c.rows.column_dot(j, &out.y),
                _ => T::zero(),
            };
        }
        for (side, &lambda) in zip(&form.sides[..form.bound_count], &point.multiplier) {
            out.z[side.origin as usize] +=
                side.sign * lambda / (form.scales[side.index] * form.cost);
        }
        if self.path.residuals.diverging {
            reset(&mut out.primal_ray, out.x.len());
            reset(&mut out.dual_ray, out.y.len());
            self.unscale(&self.path.point.u, &mut out.primal_ray, &mut out.dual_ray);
        }
    }
}
