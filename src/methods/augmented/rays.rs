//! The steps of the outer iteration as proofs.
//!
//! Without a solution, the changes of the multipliers tend to a Farkas ray, or those of x to a ray of descent (Hermans,
//! Themelis and Patrinos, section 5). One that is right to a few digits is refined to all.

use super::subproblem::Subproblem;
use crate::check::{exact_primal_ray, prove_infeasible, refine_dual_ray};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{dot, zeros};
use crate::problem::QpRef;
use crate::scalar::Scalar;
use std::iter::zip;

/// A ray is refined if its error is below this share of its length, in the metric.
const PLAUSIBLE: f64 = 1e-3;

/// A ray that fails is not tried again until its error has fallen by this factor.
const SHARPER: f64 = 0.25;

#[derive(Default)]
pub struct Rays<T> {
    /// Each is empty until it is a proof.
    pub dual: Vec<T>,
    pub primal: Vec<T>,
    /// The errors at which to try each.
    bars: [f64; 2],
    step: Vec<T>,
    image: Vec<T>,
}

impl<T: Scalar> Rays<T> {
    pub fn new((n, m): (usize, usize)) -> Self {
        let (dual, primal) = Default::default();
        Self { dual, primal, bars: [PLAUSIBLE; 2], step: zeros(n + m), image: zeros(n) }
    }

    /// Looks at the step to the end of a subproblem.
    pub fn seek(&mut self, sub: &Subproblem<T>, context: Context) -> Result<()> {
        let n = sub.qp.dim();
        let error = self.dual_error(sub);
        if error <= self.bars[0] {
            self.bars[0] = SHARPER * error;
            let (c, mut y) = (&*sub.qp.hard_constraints(), self.step[n..].to_vec());
            refine_dual_ray(c, &mut y, context)?;
            self.dual = prove_infeasible(c, &y, false, context)?.map_or(Vec::new(), |_| y);
        }
        let has_ray = !(self.dual.is_empty() && self.primal.is_empty());
        let error = if has_ray { f64::INFINITY } else { self.primal_error(sub) };
        if error <= self.bars[1] {
            self.bars[1] = SHARPER * error;
            self.primal = exact_primal_ray(&QpRef { context, ..sub.qp }, &self.step[..n])?
                .unwrap_or_default();
        }
        Ok(())
    }

    /// What no bound can take up of `Aᵀδy`, beside δy. Infinite unless the support is positive.
    fn dual_error(&mut self, sub: &Subproblem<T>) -> f64 {
        let (c, n) = (sub.qp.constraints, sub.qp.dim());
        let side = |k: usize, w: T| if w > T::zero() { c.interval(k).0 } else { c.interval(k).1 };
        let (mut support, mut length, mut error) = (T::zero(), T::zero(), T::zero());
        for (k, step) in self.step.iter_mut().enumerate().skip(n) {
            *step = sub.multipliers[k] - sub.anchors[k];
            if side(k, *step).is_finite() && !sub.qp.is_soft(k - n) {
                support += *step * side(k, *step);
                length += *step * *step / sub.metric[k];
            } else {
                *step = T::zero();
            }
        }
        c.apply_transpose(&self.step[n..], &mut self.image);
        let mut excused = T::zero();
        for (j, &pull) in self.image.iter().enumerate() {
            if side(j, -pull).is_finite() {
                support -= pull * side(j, -pull);
            } else {
                error += pull * pull / sub.metric[j];
                excused += pull * sub.values[j];
            }
        }
        // Near a solution, the support is what the error makes of x.
        let is_positive = support > T::of(2.0) * excused.abs();
        if is_positive { (error / length).wide().sqrt() } else { f64::INFINITY }
    }

    /// `Hδx`, and the drift toward finite sides, beside δx. Infinite unless the objective falls.
    fn primal_error(&mut self, sub: &Subproblem<T>) -> f64 {
        let (c, (dx, adx)) = (sub.qp.constraints, self.step.split_at_mut(sub.qp.dim()));
        zip(&mut *dx, zip(&sub.values, &sub.centre))
            .for_each(|(dx, (&x, &centre))| *dx = x - centre);
        if !(dot(dx, sub.qp.gradient) < T::zero()) {
            return f64::INFINITY;
        }
        c.apply(dx, adx);
        sub.qp.hessian.apply(dx, &mut self.image);
        let length: T = zip(&*dx, &sub.metric).map(|(&dx, &weight)| weight * dx * dx).sum();
        let mut error: T =
            zip(&self.image, &sub.metric).map(|(&hd, &weight)| hd * hd / weight).sum();
        let is_hard = |k: usize| k.checked_sub(sub.qp.dim()).is_none_or(|i| !sub.qp.is_soft(i));
        for (k, &rate) in self.step.iter().enumerate().filter(|&(k, _)| is_hard(k)) {
            if if rate > T::zero() { c.interval(k).1 } else { c.interval(k).0 }.is_finite() {
                error += sub.metric[k] * rate * rate;
            }
        }
        (error / length).wide().sqrt()
    }
}
