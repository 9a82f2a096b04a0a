//! A smooth objective, and its value at a point.

use crate::deadline::Deadline;
use crate::error::{Error, ObjectiveError, Result, ensure_vector, not_finite};
use crate::linalg::vector::{assign, norm_inf, reset, update};
use crate::scalar::Scalar;

/// A differentiable function to minimize. It is evaluated only at feasible points.
///
/// A closure `|x: &[T], gradient: &mut [T]|` that returns the value, or a `Result` of it, is one.
pub trait Objective<T: Scalar> {
    /// Gives the value at x, and writes the gradient there over the zeros in `gradient`.
    ///
    /// NaN or infinity in either says that x lies outside the domain, and the step is shortened. An
    /// infinite slope that holds a variable on its bound is allowed, and gets a large finite multiplier.
    ///
    /// # Errors
    /// Any error ends the solve, and comes back as [`Error::Objective`].
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError>;
}

/// What a closure may return as an [`Objective`]: a number, or a `Result` of one.
pub trait ObjectiveValue<T> {
    /// The value or the error.
    ///
    /// # Errors
    /// The closure's own.
    fn into_value(self) -> Result<T, ObjectiveError>;
}

impl<T: Scalar> ObjectiveValue<T> for T {
    fn into_value(self) -> Result<T, ObjectiveError> {
        Ok(self)
    }
}

impl<T: Scalar, E: Into<ObjectiveError>> ObjectiveValue<T> for Result<T, E> {
    fn into_value(self) -> Result<T, ObjectiveError> {
        self.map_err(Into::into)
    }
}

impl<T: Scalar, V: ObjectiveValue<T>, F: FnMut(&[T], &mut [T]) -> V> Objective<T> for F {
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        self(x, gradient).into_value()
    }
}

/// A point, with the value and the gradient that the objective gave there. Nothing else can write
/// them, so the check trusts them and costs no evaluation.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Evaluation<T> {
    x: Vec<T>,
    value: T,
    gradient: Vec<T>,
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
            // Whatever the objective does with this library is its own affair.
            let _undisturbed = Deadline::default().enforce();
            self.value = objective.evaluate(x, &mut self.gradient).map_err(Error::Objective)?;
        }
        Ok(self.value.is_finite() && norm_inf(&self.gradient).is_finite())
    }

    /// Becomes the point that `scaled` is, if each of its variables is counted in these units.
    pub(crate) fn copy_in_units(&mut self, scaled: &Self, units: &[T]) {
        assign(&mut self.x, &scaled.x);
        assign(&mut self.gradient, &scaled.gradient);
        update(&mut self.x, units, |x, unit| x * unit);
        update(&mut self.gradient, units, |g, unit| g / unit);
        self.value = scaled.value;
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
