//! The memory of negative curvature along a method's steps.

use crate::linalg::vector::{assign, dot};
use crate::scalar::Scalar;

/// The step along which H has bent down the most, if any has by more than rounding. It becomes a candidate's
/// [`bend`](crate::methods::Candidate::bend).
#[derive(Default)]
pub(crate) struct Bend<T> {
    pub direction: Vec<T>,
    /// The least and the largest `sᵀHs / sᵀs` so far.
    least: T,
    largest: T,
}

impl<T: Scalar> Bend<T> {
    /// Takes in a step s, and `Hs`.
    pub fn observe(&mut self, step: &[T], product: &[T]) {
        let curvature = dot(step, product) / dot(step, step);
        self.largest = self.largest.max(curvature);
        if curvature < self.least.min(-T::epsilon().sqrt() * self.largest) {
            self.least = curvature;
            assign(&mut self.direction, step);
        }
    }
}
