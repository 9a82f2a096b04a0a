//! A smooth objective, and its value at a point.

use crate::error::{Error, ObjectiveError, Result, ensure_vector, not_finite};
use crate::linalg::vector::{assign, norm_inf, reset, update};
use crate::scalar::Scalar;

/// A differentiable function to minimize. It is evaluated only at feasible points.
///
/// A closure `|x: &[T], gradient: &mut [T]|` that returns the value, or a `Result` of it, is one. So are
/// `&mut dyn Objective` and `Box<dyn Objective>`. To keep yours after a solve, lend it by [`by_ref`](Self::by_ref).
pub trait Objective<T: Scalar> {
    /// Gives the value at x, and writes the gradient there over the zeros in `gradient`.
    ///
    /// NaN or infinity in either says that x lies outside the domain, and the step is shortened. An
    /// infinite slope that holds a variable on its bound is allowed, and gets a large finite multiplier.
    ///
    /// # Errors
    /// Any error ends the solve, and comes back as [`Error::Objective`].
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError>;

    /// Whether [`hessian_product`](Self::hessian_product) is implemented. [`minimize`](crate::minimize) then takes
    /// Newton steps wherever they descend.
    fn has_hessian(&self) -> bool {
        false
    }

    /// Writes `∇²f(x) v` over the zeros in `out`. Many calls in a row have the same x, which has been evaluated.
    ///
    /// # Errors
    /// As [`evaluate`](Self::evaluate).
    fn hessian_product(&mut self, x: &[T], v: &[T], out: &mut [T]) -> Result<(), ObjectiveError> {
        let _ = (x, v, out);
        Err("the objective has no Hessian product".into())
    }

    /// This objective, lent. A plain `&mut O` cannot be an objective for every O, since it already is one for every
    /// closure, and Rust allows no two implementations that overlap.
    fn by_ref(&mut self) -> &mut dyn Objective<T>
    where
        Self: Sized,
    {
        self
    }
}

macro_rules! forward_objective {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar> Objective<T> for $pointer {
            fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
                (**self).evaluate(x, gradient)
            }
            fn has_hessian(&self) -> bool {
                (**self).has_hessian()
            }
            fn hessian_product(&mut self, x: &[T], v: &[T], out: &mut [T]) -> Result<(), ObjectiveError> {
                (**self).hessian_product(x, v, out)
            }
        }
    )*};
}

forward_objective!(
    &mut (dyn Objective<T> + '_),
    &mut (dyn Objective<T> + Send + '_),
    Box<dyn Objective<T> + '_>,
    Box<dyn Objective<T> + Send + '_>,
    Box<dyn Objective<T> + Send + Sync + '_>
);

/// An objective, and a closure `(x, v, out)` for its [`hessian_product`](Objective::hessian_product).
///
/// ```
/// use orthant::{WithHessian, sets::Bounds};
///
/// let cosh = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = x[0].sinh();
///     x[0].cosh()
/// };
/// let both = WithHessian(cosh, |x: &[f64], v: &[f64], out: &mut [f64]| out[0] = x[0].cosh() * v[0]);
/// assert!(orthant::minimize(both, Bounds::new(1, -1.0, 9.0)?, &[3.0])?.x[0].abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct WithHessian<O, F>(pub O, pub F);

impl<T: Scalar, O: Objective<T>, F: FnMut(&[T], &[T], &mut [T])> Objective<T>
    for WithHessian<O, F>
{
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        self.0.evaluate(x, gradient)
    }

    fn has_hessian(&self) -> bool {
        true
    }

    fn hessian_product(&mut self, x: &[T], v: &[T], out: &mut [T]) -> Result<(), ObjectiveError> {
        (self.1)(x, v, out);
        Ok(())
    }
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
