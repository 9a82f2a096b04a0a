//! The steps of the working-set method.

use super::iterate::Iterate;
use super::projection::Projection;
use super::search::{LineSearch, Stop};
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::linalg::Random;
use crate::linalg::vector::{assign, axpy, dot, norm_inf, scale, zeros};
use crate::linsolve::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::methods::{Candidate, Step};
use crate::problem::{Limits, Measures, QpRef, Residual, WarmStart};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::search::Bend;
use crate::sets::{Activity, Face};

/// ρ grows by this factor, up to its first value times epsilon to this power.
const GROWTH: f64 = 10.0;
const MOST_PENALTY: f64 = -0.7;
/// As powers of epsilon: a multiplier that is rounding error beside the gradient, and the first
/// perturbation beside x. Each later one is smaller by the factor.
const NEGLIGIBLE: f64 = 0.72;
const PERTURBATION: f64 = 0.45;
const SHRINKAGE: f64 = 0.1;
/// Bounds are perturbed after this many releases without progress, and the method gives up after this
/// many for each constraint.
const DEGENERATE: usize = 8;
const PATIENCE: usize = 20;
/// The solves that refine the last point, while the check refuses it.
const REFINEMENTS: usize = 3;
/// The most solves in search of a way down from constraints with zero multipliers.
const ESCAPES: usize = 20;

type Solver<'s, 'a, T> = &'s mut dyn LinearSolver<T, &'a dyn HessianOp<T>>;

pub struct Descent<'a, T: Scalar> {
    pub qp: QpRef<'a, T>,
    pub iterate: Iterate<'a, T>,
    projection: Projection<T>,
    search: LineSearch<T>,
    step: FaceStep<T>,
    /// z, then y. z is the whole of `Hx + g − Aᵀy`, and a violated row's y is its price.
    multipliers: Vec<T>,
    product: Vec<T>,
    objective: T,
    /// The size of the gradient's terms, and an estimate of ‖H‖.
    gradient_size: T,
    hessian_norm: T,
    first_penalty: T,
    perturbation: T,
    random: Random,
    /// The releases since the point last moved, and the solves since it first looked optimal.
    idle: usize,
    refinements: usize,
    /// Whether the last direction is on offer as a ray.
    on_ray: bool,
    bend: Bend<T>,
}

impl<'a, T: Scalar> Descent<'a, T> {
    pub fn new(qp: QpRef<'a, T>) -> Self {
        let ((n, m), zero) = (qp.shape(), T::zero());
        Self {
            iterate: Iterate::new(qp.constraints),
            qp,
            projection: Projection::default(),
            search: LineSearch::default(),
            step: FaceStep::default(),
            multipliers: zeros(n + m),
            product: zeros(n),
            objective: zero,
            gradient_size: zero,
            hessian_norm: zero,
            first_penalty: zero,
            perturbation: eps_to(PERTURBATION),
            random: Random::default(),
            bend: Bend::default(),
            idle: 0,
            refinements: 0,
            on_ray: false,
        }
    }

    pub fn start(
        &mut self,
        from: &WarmStart<T>,
        face: Option<&Face>,
        limits: &Limits,
    ) -> Result<()> {
        let (iterate, n) = (&mut self.iterate, self.product.len());
        from.x.inspect(|x| iterate.values[..n].copy_from_slice(x));
        if let Some((y, z)) = from.multipliers {
            self.multipliers = [z, y].concat();
        }
        iterate.refresh();
        let guess = face.cloned().unwrap_or_else(|| from.face(self.qp.constraints));
        for (k, &activity) in guess.variables().iter().chain(guess.rows()).enumerate() {
            iterate.set(
                k,
                if iterate.lower[k] == iterate.upper[k] { Activity::Fixed } else { activity },
            );
        }
        self.projection.settle(iterate, limits.context())?;
        let probe: Vec<T> = (0..n).map(|_| self.random.signed()).collect();
        self.qp.hessian.apply(&probe, &mut self.product);
        self.hessian_norm = norm_inf(&self.product);
        let force =
            norm_inf(self.qp.gradient) + self.hessian_norm * iterate.size.max(iterate.violation());
        self.first_penalty = if force.is_normal() { T::of(2.0) * force } else { T::one() };
        iterate.penalty = self.first_penalty;
        self.evaluate();
        Ok(())
    }

    /// Computes the objective, and the gradient of the penalty function less the working rows' share.
    fn evaluate(&mut self) {
        let (iterate, n) = (&self.iterate, self.product.len());
        for k in (n..iterate.count()).filter(|&k| iterate.activity(k).is_free()) {
            self.multipliers[k] = T::of(f64::from(-iterate.excess[k])) * iterate.weight(k);
        }
        let (z, y) = self.multipliers.split_at_mut(n);
        self.qp.hessian.apply(iterate.x(), z);
        self.objective = T::of(0.5) * dot(iterate.x(), z)
            + dot(iterate.x(), self.qp.gradient)
            + self.qp.constant;
        iterate.constraints.rows.apply_transpose(y, &mut self.product);
        self.gradient_size =
            norm_inf(z).max(norm_inf(self.qp.gradient)).max(norm_inf(&self.product));
        self.gradient_size = self.gradient_size.max(T::of(0.01) * self.hessian_norm * iterate.size);
        axpy(z, T::one(), self.qp.gradient);
        axpy(z, -T::one(), &self.product);
    }

    pub fn step(&mut self, solver: Solver<'_, 'a, T>, limits: &Limits) -> Result<Step> {
        if Projection::has_drifted(&self.iterate) {
            self.projection.settle(&mut self.iterate, limits.context())?;
            self.evaluate();
        }
        let outcome = self.solve(solver, limits, self.refinements > 0)?;
        if !(norm_inf(&self.step.direction) + self.objective).is_finite()
            || self.idle > PATIENCE * (self.iterate.count() + DEGENERATE)
        {
            return Ok(Step::Last);
        }
        let step = match self.follow(outcome) {
            Some(step) => step,
            None => self.revise(solver, limits)?,
        };
        self.evaluate();
        Ok(step)
    }

    fn solve(
        &mut self,
        solver: Solver<'_, 'a, T>,
        limits: &Limits,
        second_order: bool,
    ) -> Result<Outcome> {
        let n = self.qp.dim();
        let mut sub = Subproblem::new(
            &self.qp.hessian,
            self.qp.constraints.rows(),
            &self.iterate.face,
            &self.multipliers[..n],
            limits,
        );
        (sub.negligible, sub.second_order) = (ulps::<T>(8.0) * self.gradient_size, second_order);
        sub.step_by(solver, &mut self.step)
    }

    /// Searches along the direction and moves. Gives nothing at the minimizer of the working set.
    fn follow(&mut self, outcome: Outcome) -> Option<Step> {
        let (iterate, d) = (&mut self.iterate, &self.step.direction);
        let (n, size, refused) = (d.len(), norm_inf(d), std::mem::take(&mut self.on_ray));
        self.qp.hessian.apply(d, &mut self.product);
        self.bend.observe(d, &self.product);
        let (mut slope, mut curvature) = (dot(&self.multipliers[..n], d), dot(d, &self.product));
        let least = ulps::<T>(16.0) * self.hessian_norm * size * size;
        let flat = curvature <= least;
        self.search.aim(iterate, d);
        let is_newton = outcome == Outcome::Minimizer;
        // No step to a minimizer curves downward.
        let is_noise = size == T::zero()
            || (is_newton && curvature < -least)
            || (is_newton
                && (size <= ulps::<T>(64.0) * iterate.size || self.search.leaves_face(iterate)));
        if is_newton && curvature > T::zero() {
            slope = -curvature;
        } else if flat {
            curvature = curvature.min(T::zero());
        }
        self.search.crossed = 0;
        let stop = match () {
            () if is_noise => Stop::Inside(T::zero()),
            () if flat && !refused && self.search.recedes(iterate) && !self.reaches_a_row() => {
                Stop::Endless { violating: false }
            }
            () => self.search.search(&self.iterate, slope, curvature),
        };
        let (iterate, d) = (&mut self.iterate, &self.step.direction);
        let length = match stop {
            Stop::Inside(length) | Stop::Blocked(length, ..) => length,
            Stop::Endless { violating: true } => {
                return Some(if self.raise_penalty() { Step::Continue } else { Step::Last });
            }
            Stop::Endless { .. } => {
                self.on_ray = true;
                return Some(if refused || !iterate.is_feasible() {
                    Step::Last
                } else {
                    Step::Check
                });
            }
        };
        self.search.advance(iterate, length, d);
        let moved = length * size > eps_to::<T>(NEGLIGIBLE) * iterate.size;
        self.idle = if moved {
            0
        } else {
            self.idle + usize::from(!is_newton && matches!(stop, Stop::Inside(_)))
        };
        if let Stop::Blocked(_, k, side) = stop {
            iterate.set(k, side);
        }
        iterate.refresh();
        let stays = matches!(stop, Stop::Inside(_)) && self.search.crossed == 0;
        if !(stays && (is_newton || is_noise)) {
            self.refinements = 0;
            return Some(Step::Continue);
        }
        axpy(&mut self.multipliers[n..], T::one(), &self.step.multipliers);
        self.evaluate();
        None
    }

    /// Whether the direction leads to a row that is violated.
    fn reaches_a_row(&self) -> bool {
        self.search
            .rates
            .iter()
            .zip(&self.iterate.excess)
            .any(|(&rate, &excess)| rate * T::of(f64::from(excess)) < T::zero())
    }

    fn raise_penalty(&mut self) -> bool {
        self.iterate.penalty *= T::of(GROWTH);
        self.iterate.classify();
        self.iterate.penalty < eps_to::<T>(MOST_PENALTY) * self.first_penalty
    }

    /// At the minimizer of the working set: releases a constraint, raises ρ, or concludes.
    fn revise(&mut self, solver: Solver<'_, 'a, T>, limits: &Limits) -> Result<Step> {
        if let Some((k, excess)) = self.worst_multiplier() {
            self.refinements = 0;
            // Only an independent set's multipliers say which constraint to release.
            if !self.projection.make_independent(&mut self.iterate, limits.context())? {
                self.release(k, excess);
            }
            return Ok(Step::Continue);
        }
        if !self.iterate.is_feasible() {
            self.refinements = 0;
            return Ok(if self.raise_penalty() { Step::Continue } else { Step::Last });
        }
        self.refinements += 1;
        if self.iterate.perturbed {
            self.iterate.restore_bounds();
            (self.perturbation, self.refinements) = (T::of(SHRINKAGE) * self.perturbation, 1);
        }
        if self.refinements == 2 && self.escape(solver, limits)? {
            self.refinements = 0;
            return Ok(self.follow(Outcome::NegativeCurvature).unwrap_or(Step::Continue));
        }
        if self.refinements == 1 {
            self.projection.settle(&mut self.iterate, limits.context())?;
        }
        Ok(match self.refinements {
            1 => Step::Continue,
            count if count <= REFINEMENTS => Step::Check,
            _ => Step::Last,
        })
    }

    /// The constraint whose multiplier is furthest outside what its side and its price allow, and the
    /// side that it should go to. A feasible point is not given up: ρ rises above its multipliers instead.
    fn worst_multiplier(&mut self) -> Option<(usize, i8)> {
        let iterate = &mut self.iterate;
        let force = |iterate: &Iterate<T>, k: usize| self.multipliers[k] * iterate.lengths[k];
        if iterate.is_feasible() {
            let largest = (iterate.dim()..iterate.count())
                .map(|k| force(iterate, k).abs())
                .fold(T::zero(), T::max);
            iterate.penalty = iterate.penalty.max(T::of(2.0) * largest);
        }
        let mut worst = (eps_to::<T>(NEGLIGIBLE) * self.gradient_size, None);
        for k in (0..iterate.count()).filter(|&k| !iterate.activity(k).is_free()) {
            let (force, right) =
                (force(iterate, k), iterate.activity(k).admissible(force(iterate, k)));
            let overdrawn =
                if k < iterate.dim() { T::zero() } else { right.abs() - iterate.penalty };
            let (error, excess) = if right == T::zero() {
                (force.abs(), 0)
            } else {
                (overdrawn, if force > T::zero() { -1 } else { 1 })
            };
            if error > worst.0 {
                worst = (error, Some((k, excess)));
            }
        }
        worst.1
    }

    fn release(&mut self, k: usize, excess: i8) {
        self.iterate.set(k, Activity::Free);
        self.iterate.excess[k] = excess;
        self.idle += 1;
        if self.idle.is_multiple_of(DEGENERATE) {
            self.iterate
                .perturb(self.perturbation * self.iterate.size.max(T::epsilon()), &mut self.random);
        }
    }

    /// Looks for negative curvature that leaves constraints with zero multipliers on their feasible sides.
    /// All are released, and those that a direction violates are held again, until none is.
    fn escape(&mut self, solver: Solver<'_, 'a, T>, limits: &Limits) -> Result<bool> {
        let (iterate, negligible) = (&self.iterate, eps_to::<T>(NEGLIGIBLE) * self.gradient_size);
        let is_weak = |k: usize| {
            matches!(iterate.activity(k), Activity::Lower | Activity::Upper)
                && (self.multipliers[k] * iterate.lengths[k]).abs() <= negligible
        };
        if self.qp.definiteness.is_convex() || !(0..iterate.count()).any(is_weak) {
            return Ok(false);
        }
        let open = (0..iterate.count()).filter(|&k| {
            is_weak(k) || (iterate.activity(k).is_free() && !iterate.touched(k).is_free())
        });
        let (open, face): (Vec<usize>, _) = (open.collect(), iterate.face.clone());
        open.iter().for_each(|&k| self.iterate.set(k, Activity::Free));
        for _ in 0..ESCAPES {
            if self.solve(solver, limits, true)? != Outcome::NegativeCurvature {
                break;
            }
            self.search.aim(&self.iterate, &self.step.direction);
            let (iterate, rates) = (&self.iterate, &self.search.rates);
            let violated = |sign: T| -> Vec<usize> {
                let blocks =
                    |k: usize| iterate.touched(k).admissible(-sign * rates[k]) != T::zero();
                open.iter()
                    .copied()
                    .filter(|&k| iterate.activity(k).is_free() && blocks(k))
                    .collect()
            };
            let (forward, backward) = (violated(T::one()), violated(-T::one()));
            if forward.is_empty() || backward.is_empty() {
                scale(
                    &mut self.step.direction,
                    if forward.is_empty() { T::one() } else { -T::one() },
                );
                self.projection.independent = false;
                return Ok(true);
            }
            for k in if forward.len() <= backward.len() { forward } else { backward } {
                self.iterate.set(k, self.iterate.touched(k));
            }
        }
        self.iterate.face = face;
        Ok(false)
    }

    pub fn estimate(&self) -> Measures {
        let primal = Residual {
            value: self.iterate.violation().wide(),
            scale: norm_inf(&self.iterate.values).wide(),
        };
        Measures { objective: self.objective.wide(), primal, ..Measures::unknown() }
    }

    pub fn candidate(&self, out: &mut Candidate<T>) {
        let (iterate, n) = (&self.iterate, self.product.len());
        assign(&mut out.x, iterate.x());
        for (k, out) in out.z.iter_mut().chain(&mut out.y).enumerate() {
            *out = iterate.activity(k).admissible(self.multipliers[k]);
        }
        assign(&mut out.bend, &self.bend.direction);
        if self.on_ray {
            assign(&mut out.primal_ray, &self.step.direction);
        } else if !iterate.is_feasible() {
            assign(&mut out.dual_ray, &self.multipliers[n..]);
        }
    }
}
