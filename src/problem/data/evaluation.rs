//! A smooth objective at one point.

use super::{Accuracy, Objective};
use crate::error::{Error, Result, ensure_vector, not_finite};
use crate::linalg::vector::{assign, norm_inf, reset};
use crate::scalar::{Scalar, eps_to};

/// Two values may differ by rounding alone up to their size times epsilon to this power, and by this multiple of their noise.
const ROUNDING: f64 = 0.75;
const NOISE: f64 = 16.0;

/// A point, with the value and the gradient that the objective gave there. Nothing else can write
/// them, so the check trusts them and costs no evaluation.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Evaluation<T> {
    x: Vec<T>,
    value: T,
    gradient: Vec<T>,
    /// A method stores it beside the rest, whose form is fixed.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) accuracy: Accuracy,
}

impl<T: Scalar> Evaluation<T> {
    /// The point.
    pub fn x(&self) -> &[T] {
        &self.x
    }

    /// The objective there.
    pub fn value(&self) -> T {
        self.value
    }

    /// The gradient there.
    pub fn gradient(&self) -> &[T] {
        &self.gradient
    }

    /// Moves to x. Returns whether the value and the gradient there are finite.
    ///
    /// # Errors
    /// The objective's own.
    pub fn evaluate(&mut self, objective: &mut dyn Objective<T>, x: &[T]) -> Result<bool> {
        assign(&mut self.x, x);
        reset(&mut self.gradient, x.len());
        self.value = T::nan();
        if norm_inf(x).is_finite() {
            self.value = objective.evaluate(x, &mut self.gradient).map_err(Error::Objective)?;
            objective.describe(&mut self.accuracy);
        }
        Ok(self.value.is_finite() && norm_inf(&self.gradient).is_finite())
    }

    /// The change of the value that may be no more than rounding and noise.
    pub(crate) fn blur(&self) -> T {
        (eps_to::<T>(ROUNDING) * self.value.abs()).max(T::of(NOISE * self.accuracy.noise))
    }

    /// Checks a first point, from which no step could be shortened.
    pub(crate) fn ensure_usable(&self, dim: usize) -> Result<()> {
        ensure_vector("the starting point", dim, &self.x)?;
        if !self.value.is_finite() {
            return Err(not_finite("the objective at the starting point".to_owned(), self.value));
        }
        ensure_vector("the gradient at the starting point", dim, &self.gradient)
    }
}
