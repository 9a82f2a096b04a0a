//! A smooth objective.

use super::Accuracy;
use crate::error::{ObjectiveError, Result};
use crate::scalar::Scalar;

/// A differentiable function to minimize. It is evaluated only at feasible points.
///
/// A closure `|x: &[T], gradient: &mut [T]|` that returns the value, or a `Result` of it, is one. So are
/// `&mut dyn Objective` and `Box<dyn Objective>`. To keep yours after a solve, lend it by [`by_ref`](Self::by_ref).
///
/// ```
/// use orthant::{Objective, ObjectiveError, prelude::*};
///
/// /// The negative entropy, which counts its calls.
/// struct Entropy(usize);
///
/// impl Objective<f64> for Entropy {
///     fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, ObjectiveError> {
///         self.0 += 1;
///         gradient.iter_mut().zip(x).for_each(|(g, x)| *g = x.ln() + 1.0);
///         Ok(x.iter().map(|x| x * x.ln()).sum())
///     }
/// }
///
/// let mut entropy = Entropy(0);
/// let even = minimize(entropy.by_ref(), Simplex::unit(2), &[0.9, 0.1])?;
/// assert!((even.x[0] - 0.5).abs() < 1e-6 && entropy.0 > 1);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait Objective<T: Scalar> {
    /// Gives the value at x, and writes the gradient there over the zeros in `gradient`.
    ///
    /// NaN or infinity in either says that x lies outside the domain, and the step is shortened. An
    /// infinite slope that holds a variable on its bound is allowed, and gets a large finite multiplier.
    ///
    /// # Errors
    /// Any error ends the solve, and comes back as [`Error::Objective`](crate::Error::Objective).
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError>;

    /// Whether [`evaluate`](Self::evaluate) gives a gradient. If not, the methods ask only for the [`value`](Self::value), and take
    /// differences. [`WithoutGradient`] is such an objective.
    fn has_gradient(&self) -> bool {
        true
    }

    /// The value alone.
    ///
    /// # Errors
    /// As [`evaluate`](Self::evaluate).
    fn value(&mut self, x: &[T]) -> Result<T, ObjectiveError> {
        self.evaluate(x, &mut vec![T::zero(); x.len()])
    }

    /// The step of a difference in variable j, which is now at `x`. By default the noise of the values decides.
    fn difference_step(&self, j: usize, x: T) -> Option<T> {
        let _ = (j, x);
        None
    }

    /// Writes what is known of the errors of the last evaluation.
    #[doc(hidden)]
    fn describe(&self, _accuracy: &mut Accuracy) {}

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
            fn has_gradient(&self) -> bool {
                (**self).has_gradient()
            }
            fn value(&mut self, x: &[T]) -> Result<T, ObjectiveError> {
                (**self).value(x)
            }
            fn difference_step(&self, j: usize, x: T) -> Option<T> {
                (**self).difference_step(j, x)
            }
            fn describe(&self, accuracy: &mut Accuracy) {
                (**self).describe(accuracy);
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

    fn has_gradient(&self) -> bool {
        self.0.has_gradient()
    }

    fn value(&mut self, x: &[T]) -> Result<T, ObjectiveError> {
        self.0.value(x)
    }

    fn difference_step(&self, j: usize, x: T) -> Option<T> {
        self.0.difference_step(j, x)
    }

    fn has_hessian(&self) -> bool {
        true
    }

    fn hessian_product(&mut self, x: &[T], v: &[T], out: &mut [T]) -> Result<(), ObjectiveError> {
        (self.1)(x, v, out);
        Ok(())
    }
}

/// An objective that has only values: a closure `|x: &[T]|` that returns one, or a `Result` of one. A gradient then costs one or two
/// values for each variable, and the default tolerance is 1e-6.
///
/// ```
/// use orthant::{WithoutGradient, sets::Bounds};
///
/// let misfit = |x: &[f64]| (x[0] * 1e6 - 3.0).powi(2) + (x[1] - x[0]).cosh();
/// let solution = orthant::minimize(WithoutGradient(misfit), Bounds::nonnegative(2), &[1e-6, 1.0])?;
/// assert!(solution.status.is_solved() && (solution.x[0] - 3e-6).abs() < 1e-11);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct WithoutGradient<F>(pub F);

impl<T: Scalar, V: ObjectiveValue<T>, F: FnMut(&[T]) -> V> Objective<T> for WithoutGradient<F> {
    fn evaluate(&mut self, _: &[T], _: &mut [T]) -> Result<T, ObjectiveError> {
        Err("the objective has no gradient; `QuasiNewton` and `TrustRegion` take differences"
            .into())
    }

    fn has_gradient(&self) -> bool {
        false
    }

    fn value(&mut self, x: &[T]) -> Result<T, ObjectiveError> {
        (self.0)(x).into_value()
    }
}

/// What a closure may return as an [`Objective`]: a number, or a `Result` of one.
///
/// ```
/// let fallible = |_: &[f64], _: &mut [f64]| "many".parse::<f64>();
/// let outcome = orthant::minimize(fallible, orthant::sets::Bounds::nonnegative(1), &[1.0]);
/// assert!(matches!(outcome, Err(orthant::Error::Objective(_))));
/// ```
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
