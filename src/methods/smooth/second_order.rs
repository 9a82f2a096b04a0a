//! Newton's model of an objective that has products with its Hessian.

use crate::deadline::Deadline;
use crate::error::{Error, ObjectiveError, Result};
use crate::hessian::HessianOp;
use crate::linalg::vector::{dot, zeros};
use crate::problem::{Evaluation, Objective};
use crate::scalar::Scalar;
use std::cell::RefCell;
use std::iter::zip;

/// The objective's Hessian at a point. A product cannot fail, so an error gives NaN and is kept.
pub struct HessianAt<'a, T> {
    point: &'a Evaluation<T>,
    objective: RefCell<&'a mut dyn Objective<T>>,
    error: RefCell<Option<ObjectiveError>>,
}

impl<'a, T: Scalar> HessianAt<'a, T> {
    pub fn new(objective: &'a mut dyn Objective<T>, point: &'a Evaluation<T>) -> Self {
        Self { point, objective: RefCell::new(objective), error: RefCell::new(None) }
    }

    /// Whether the chord to `target` descends, and bends upward. Otherwise the model says nothing of how far to go.
    pub fn is_promising(&self, target: &[T]) -> bool {
        let chord: Vec<T> = zip(target, self.point.x()).map(|(&to, &from)| to - from).collect();
        let mut product = zeros(chord.len());
        self.apply(&chord, &mut product);
        let (slope, curvature) = (dot(self.point.gradient(), &chord), dot(&chord, &product));
        slope < T::zero() && curvature.is_normal() && curvature > T::zero()
    }

    /// The objective's own error, if it gave one.
    pub fn finish(self) -> Result<()> {
        self.error.into_inner().map_or(Ok(()), |error| Err(Error::Objective(error)))
    }
}

impl<T: Scalar> HessianOp<T> for HessianAt<'_, T> {
    fn dim(&self) -> usize {
        self.point.x().len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        let mut error = self.error.borrow_mut();
        if error.is_none() {
            let _undisturbed = Deadline::default().enforce();
            out.fill(T::zero());
            *error = self.objective.borrow_mut().hessian_product(self.point.x(), v, out).err();
        }
        if error.is_some() {
            out.fill(T::nan());
        }
    }
}
