//! A primal-dual interior-point method for convex quadratic and linear programs.
//!
//! It follows Mehrotra, *On the implementation of a primal-dual interior point method*, with the
//! correctors of Gondzio, *Multiple centrality corrections in a primal-dual method for linear
//! programming*, and the regularization of Friedlander and Orban, *A primal-dual regularized
//! interior-point method for convex quadratic programs*.

mod form;
mod newton;
mod path;
mod point;
mod start;

use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, not_applicable};
use crate::hessian::{is_explicit, is_nearly_convex};
use crate::linalg::vector::{reset, zeros};
use crate::linalg::{ABSENT, Saddle};
use crate::problem::{Limits, Measures, QpRef, WarmStart, definiteness};
use crate::scalar::{Scalar, eps_to};
use crate::sets::{Activity, Face};
use form::Form;
pub(crate) use form::Scaling;
use path::Path;
use point::Point;
use std::iter::zip;

const NAME: &str = "interior-point";

/// Data rounded to a few digits leaves a convex H slightly indefinite. Up to epsilon to this power
/// the barrier makes up for it, and the check then looks at the curvature on the final face.
const NEARLY_CONVEX: f64 = 0.25;

/// Progress is a fall of some residual to this share of its least so far.
const PROGRESS: f64 = 0.8;

/// The method has stalled after this many iterations without progress, or after the most in all.
const PATIENCE: usize = 15;
const MAX_ITERATIONS: usize = 500;

/// The interior-point method on its own. [`Algorithm::InteriorPoint`](crate::Algorithm) adds
/// presolve, polish and the search for certificates around it.
///
/// It takes any convex H with an explicit [`Structure`](crate::hessian::Structure), and A may have
/// dependent rows. It scales the problem itself, and makes no use of a warm start.
///
/// ```
/// use orthant::{Method, Qp, Settings, hessian::SparseHessian, methods::InteriorPoint};
///
/// let lp = Qp::builder(SparseHessian::zeros(2), [-1.0_f64, -2.0]).rows([[1.0, 1.0]], 0.0, 3.0).bounds(0.0, 2.0).build()?;
/// let solution = InteriorPoint::new(&lp)?.solve(&Settings::default())?;
/// assert!((solution.objective + 5.0).abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct InteriorPoint<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    path: Path<T>,
    /// The point nearest to the tolerances, by how much it exceeds them, and the step that led to it.
    best: Point<T>,
    best_excess: f64,
    best_direction: Point<T>,
    /// The least primal residual, dual residual, complementarity and excess so far.
    records: [f64; 4],
    iterations: usize,
    idle: usize,
}

impl<'a, T: Scalar> InteriorPoint<'a, T> {
    /// Verifies convexity, then scales, orders and analyses the problem.
    ///
    /// # Errors
    /// If H is opaque or not convex, or the rows are soft.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        Self::scaled(qp.into(), Scaling::Geometric)
    }

    pub(crate) fn scaled(mut qp: QpRef<'a, T>, scaling: Scaling) -> Result<Self> {
        if !is_explicit(qp.hessian) {
            return Err(not_applicable(
                NAME,
                "it needs the entries of H; use the two-phase method",
            ));
        }
        qp = qp.ensure_hard(NAME)?;
        qp.definiteness = definiteness(&qp)?;
        if !qp.definiteness.is_convex() && !is_nearly_convex(qp.hessian, eps_to(NEARLY_CONVEX))? {
            return Err(not_applicable(
                NAME,
                "H is not positive semidefinite; use the barrier or the working-set method",
            ));
        }
        let path = Path::new(Form::new(&qp, scaling)?)?;
        let (best, best_direction) = (Point::zeros(&path.form), Point::zeros(&path.form));
        Ok(Self {
            qp,
            path,
            best,
            best_excess: f64::INFINITY,
            best_direction,
            records: [f64::INFINITY; 4],
            iterations: 0,
            idle: 0,
        })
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
        for (record, now) in
            zip(&mut self.records, now).filter(|(record, now)| *now < PROGRESS * **record)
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
        let (columns, rows) = form.saddle.position.split_at(self.qp.gradient.len());
        zip(x, columns).for_each(|(x, k)| *x = value(k));
        zip(y, rows).for_each(|(y, k)| *y = T::zero() - value(k) / form.cost);
    }

    /// The face that the best point is approaching, and the ordering, for a polish. A side is taken
    /// as active if its slack was shrinking faster than its multiplier (Tapia's indicator).
    pub(crate) fn into_face(self) -> (Face, Saddle<T>) {
        let (form, (n, m), c) = (self.path.form, self.qp.shape(), self.qp.constraints);
        let mut held = vec![Activity::Free; form.dim()];
        for (k, side) in form.sides.iter().enumerate() {
            let (s, lambda) = (self.best.slack[k], self.best.multiplier[k]);
            let (ds, dl) = (self.best_direction.slack[k], self.best_direction.multiplier[k]);
            let active = if (ds / s - dl / lambda).abs() > T::one() {
                ds / s < dl / lambda
            } else {
                s < lambda
            };
            if active && (held[side.index].is_free() || s < self.best.slack[k - 1]) {
                held[side.index] =
                    if side.sign > T::zero() { Activity::Lower } else { Activity::Upper };
            }
        }
        let activity = |index: usize, equal: bool| match form.saddle.position[index] {
            _ if equal => Activity::Fixed,
            ABSENT => Activity::Free,
            k => held[k as usize],
        };
        let mut face = Face::free(n, m);
        (0..n).for_each(|j| face.variables_mut()[j] = activity(j, c.lower[j] == c.upper[j]));
        (0..m).for_each(|i| face.rows_mut()[i] = activity(n + i, c.row_lower[i] == c.row_upper[i]));
        (face, form.saddle)
    }
}

impl<T: Scalar> Method<T> for InteriorPoint<'_, T> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, _: &WarmStart<T>, limits: &Limits) -> Result<()> {
        (self.records, self.iterations) = ([f64::INFINITY; 4], 0);
        self.path.start(limits.threads)?;
        self.record(limits);
        Ok(())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        if !self.path.advance(limits.threads)? {
            return Ok(Step::Last);
        }
        self.iterations += 1;
        self.record(limits);
        Ok(if self.idle > PATIENCE || self.iterations >= MAX_ITERATIONS {
            Step::Last
        } else if self.path.residuals.diverging {
            Step::Check
        } else {
            Step::Continue
        })
    }

    fn estimate(&self) -> Measures {
        self.path.residuals.estimate
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        // The estimate errs by rounding, so a point that it accepts is offered even if not its best.
        let latest = self.path.residuals.estimate.dual.value.is_finite()
            && self.best_excess <= 1.0
            && self.idle < 3;
        let point = if latest { &self.path.point } else { &self.best };
        let (form, c) = (&self.path.form, self.qp.constraints);
        self.unscale(&point.u, &mut out.x, &mut out.y);
        crate::linalg::vector::axpy(&mut out.x, T::one(), &form.fixed);
        let mut z = zeros::<T>(form.dim());
        zip(&form.sides, &point.multiplier)
            .for_each(|(side, &lambda)| z[side.index] += side.sign * lambda);
        if form.saddle.position[..out.x.len()].contains(&ABSENT) {
            self.qp.hessian.apply(&out.x, &mut out.z);
        }
        for (j, (out_z, &k)) in zip(&mut out.z, &form.saddle.position).enumerate() {
            *out_z = match k {
                ABSENT => *out_z + self.qp.gradient[j] - c.rows.column_dot(j, &out.y),
                k => z[k as usize] / (form.scales[k as usize] * form.cost),
            };
        }
        if self.path.residuals.diverging {
            reset(&mut out.primal_ray, out.x.len());
            reset(&mut out.dual_ray, out.y.len());
            self.unscale(&self.path.point.u, &mut out.primal_ray, &mut out.dual_ray);
        }
        Ok(())
    }
}
