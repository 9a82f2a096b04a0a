//! The projection of a ray onto a box.

use super::Line;
use crate::linalg::vector::clip;
use crate::scalar::Scalar;
use crate::sets::ratio_test::step_to_bound;

/// The piecewise linear arc `clip(origin + α · direction)`, α ≥ 0, from a point of the box.
#[derive(Clone, Copy, Debug)]
pub struct BoxArc<'a, T> {
    /// The ray, and the quadratic's gradient at its origin.
    pub line: Line<'a, T>,
    /// The lower bounds.
    pub lower: &'a [T],
    /// The upper bounds.
    pub upper: &'a [T],
}

impl<T: Scalar> BoxArc<'_, T> {
    /// The bound that coordinate j moves toward.
    #[inline(always)]
    pub(super) fn stop(&self, j: usize) -> T {
        if self.line.direction[j] > T::zero() { self.upper[j] } else { self.lower[j] }
    }

    /// The α at which coordinate j stops: zero if it never moves, infinite if it never stops.
    #[inline(always)]
    pub fn breakpoint(&self, j: usize) -> T {
        let d = self.line.direction[j];
        if d == T::zero() {
            d.abs()
        } else {
            step_to_bound(self.line.origin[j], d, (self.lower[j], self.upper[j]))
        }
    }

    /// The point at α. A coordinate that has stopped is exactly on its bound.
    pub fn point(&self, alpha: T, out: &mut [T]) {
        for (j, out) in out.iter_mut().enumerate() {
            let (x, d) = (self.line.origin[j], self.line.direction[j]);
            let stopped = d != T::zero() && self.breakpoint(j) <= alpha;
            *out = if stopped {
                self.stop(j)
            } else {
                clip(x + alpha * d, self.lower[j], self.upper[j])
            };
        }
    }
}
