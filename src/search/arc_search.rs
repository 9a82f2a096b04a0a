//! The exact and the backtracking search along a projected arc.

use super::split_step::has_cheap_columns;
use super::{BoxArc, BreakpointWalk};
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::linalg::vector::{assign, axpy, clip, dot, norm};
use crate::scalar::Scalar;
use std::ops::ControlFlow;

/// Armijo's share η of the linear decrease that a step must achieve.
const SUFFICIENT: f64 = 1e-4;

/// The reduction β of a rejected step, and the most that interpolation may reduce it by.
const REDUCTION: f64 = 0.5;
const LEAST_REDUCTION: f64 = 0.01;

/// Enough halvings to exhaust the digits of any first step.
const TRIALS: usize = 80;

/// A ray, and a quadratic's gradient at its origin.
#[derive(Clone, Copy, Debug)]
pub struct Line<'a, T> {
    /// A feasible point.
    pub origin: &'a [T],
    /// The direction, before projection.
    pub direction: &'a [T],
    /// The gradient at the origin.
    pub gradient: &'a [T],
}

/// What a search found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Found<T> {
    /// A lower point.
    Point {
        /// The step length.
        alpha: T,
        /// How much lower it is.
        decrease: T,
    },
    /// A point no higher, from which the objective seems to fall without end along
    /// [`ArcSearch::ray`].
    Ray {
        /// How much lower the point is.
        decrease: T,
    },
    /// No lower point.
    Nothing,
}

/// The workspace of the searches, which holds what the last one found.
#[derive(Default)]
pub struct ArcSearch<T> {
    walk: BreakpointWalk<T>,
    stopped: Vec<usize>,
    point: Vec<T>,
    step: Vec<T>,
    product: Vec<T>,
}

impl<T: Scalar> ArcSearch<T> {
    /// The point found.
    pub fn point(&self) -> &[T] {
        &self.point
    }

    /// The step s to it from the origin.
    pub fn step(&self) -> &[T] {
        &self.step
    }

    /// `Hs`: the change of the gradient.
    pub fn gradient_change(&self) -> &[T] {
        &self.product
    }

    /// The direction of a [`Found::Ray`].
    pub fn ray(&self) -> &[T] {
        self.walk.direction()
    }

    /// The first minimizer along a box's arc: for the steepest descent, the Cauchy point.
    ///
    /// The last segment is a ray if its curvature per unit length is at most `flat` and its slope is
    /// below `−negligible`.
    pub fn exact(
        &mut self,
        hessian: &dyn HessianOp<T>,
        arc: &BoxArc<T>,
        flat: T,
        negligible: T,
    ) -> Found<T> {
        self.exact_up_to(T::infinity(), hessian, arc, (flat, negligible))
    }

    /// The same for steps of at most this length. If that is finite there is no ray.
    pub(crate) fn exact_up_to(
        &mut self,
        longest: T,
        hessian: &dyn HessianOp<T>,
        arc: &BoxArc<T>,
        (flat, negligible): (T, T),
    ) -> Found<T> {
        let last = self.walk.walk(hessian, arc, |segment| {
            match segment.minimizer().is_some() || segment.end >= longest {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        });
        let mut alpha = last.minimizer().unwrap_or(last.start);
        let mut endless = false;
        if longest.is_finite() {
            alpha = last.minimizer().unwrap_or(longest).min(longest);
        } else if last.end.is_infinite() {
            let length = norm(self.walk.direction());
            let threshold = flat * length * length;
            if last.curvature <= threshold {
                endless = last.slope < -negligible * length || last.curvature < -threshold;
                alpha = last.start;
            }
        }
        self.point.resize(arc.lower.len(), T::zero());
        arc.point(alpha, &mut self.point);
        self.measure(hessian, &arc.line);
        match -last.value_at(alpha) {
            decrease if endless => Found::Ray { decrease },
            decrease if decrease > T::zero() && self.step.iter().any(|&s| s != T::zero()) => {
                Found::Point { alpha, decrease }
            }
            _ => Found::Nothing,
        }
    }

    /// Backtracks from `first` along the arc that `project` makes of the line, until the decrease is
    /// sufficient. Up to `straight` the line is feasible, and that length is never skipped.
    ///
    /// # Errors
    /// Those of `project`, which also receives the step length.
    pub fn backtrack(
        &mut self,
        hessian: &dyn HessianOp<T>,
        line: &Line<T>,
        (first, straight): (T, T),
        mut project: impl FnMut(T, &mut [T]) -> Result<()>,
    ) -> Result<Found<T>> {
        let mut alpha = first;
        for _ in 0..TRIALS {
            assign(&mut self.point, line.origin);
            axpy(&mut self.point, alpha, line.direction);
            project(alpha, &mut self.point)?;
            let (linear, quadratic) = self.measure(hessian, line);
            if let Some(decrease) = sufficient(linear, quadratic) {
                return Ok(Found::Point { alpha, decrease });
            }
            if quadratic == T::zero() && linear == T::zero() {
                break;
            }
            let best = -linear / quadratic;
            let factor = if best > T::zero() { best } else { T::of(0.1) };
            alpha =
                shorten(alpha, clip(factor, T::of(LEAST_REDUCTION), T::of(REDUCTION)), straight);
        }
        Ok(Found::Nothing)
    }

    /// The same on a box. If H has cheap columns, a rejected trial is followed by Gould and Robinson's
    /// Algorithms 6 to 8: each further one costs only the coordinates that it frees.
    pub fn backtrack_in_box(
        &mut self,
        hessian: &dyn HessianOp<T>,
        arc: &BoxArc<T>,
        (first, straight): (T, T),
    ) -> Found<T> {
        let (line, n) = (&arc.line, arc.lower.len());
        let mut alpha = first;
        if has_cheap_columns(hessian) {
            self.point.resize(n, T::zero());
            arc.point(alpha, &mut self.point);
            let (linear, quadratic) = self.measure(hessian, line);
            if let Some(decrease) = sufficient(linear, quadratic) {
                return Found::Point { alpha, decrease };
            }
            alpha = self.recur(hessian, arc, first, straight);
        }
        let project = |alpha, point: &mut [T]| {
            arc.point(alpha, point);
            Ok(())
        };
        self.backtrack(hessian, line, (alpha, straight), project).unwrap_or(Found::Nothing)
    }

    /// The first acceptable step length below the rejected α, by sparse updates alone.
    fn recur(
        &mut self,
        hessian: &dyn HessianOp<T>,
        arc: &BoxArc<T>,
        mut alpha: T,
        straight: T,
    ) -> T {
        let (line, split) = (&arc.line, &mut self.walk.split);
        split.start(hessian, arc, alpha);
        self.stopped.clear();
        let has_stopped = |&j: &usize| split.d[j] == T::zero() && arc.breakpoint(j) > T::zero();
        self.stopped.extend((0..arc.lower.len()).filter(has_stopped));
        for _ in 0..TRIALS {
            alpha = shorten(alpha, T::of(REDUCTION), straight);
            let freed = || self.stopped.iter().copied().filter(|&j| arc.breakpoint(j) > alpha);
            freed().for_each(|j| split.change.add(j, line.direction[j]));
            split.shift(hessian, line.gradient, T::one(), T::zero());
            freed().for_each(|j| split.change.add(j, arc.stop(j) - line.origin[j]));
            split.shift(hessian, line.gradient, T::zero(), -T::one());
            self.stopped.retain(|&j| arc.breakpoint(j) <= alpha);
            if sufficient(split.linear(alpha), split.quadratic(alpha)).is_some() {
                break;
            }
        }
        alpha
    }

    /// Forms the step s to the point and `Hs`. Gives `gᵀs` and `sᵀHs`.
    fn measure(&mut self, hessian: &dyn HessianOp<T>, line: &Line<T>) -> (T, T) {
        assign(&mut self.step, &self.point);
        axpy(&mut self.step, -T::one(), line.origin);
        self.product.resize(self.step.len(), T::zero());
        hessian.apply(&self.step, &mut self.product);
        (dot(line.gradient, &self.step), dot(&self.step, &self.product))
    }
}

/// The decrease of a step, if it meets Armijo's condition.
fn sufficient<T: Scalar>(linear: T, quadratic: T) -> Option<T> {
    let decrease = -(linear + T::of(0.5) * quadratic);
    (decrease > T::zero() && decrease.is_finite() && decrease >= -T::of(SUFFICIENT) * linear)
        .then_some(decrease)
}

fn shorten<T: Scalar>(alpha: T, factor: T, straight: T) -> T {
    if alpha > straight { (factor * alpha).max(straight) } else { factor * alpha }
}
