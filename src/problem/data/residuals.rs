//! The residuals of a fit.

use super::Jacobian;
use crate::error::{Error, ObjectiveError, Result, ensure_size};
use crate::hessian::LinearMap;
use crate::linalg::{IntoMatrix, SparseMatrix};
use crate::scalar::Scalar;

/// The differences between a model and its data, as functions of the parameters. [`fit`](crate::fit) minimizes half the sum of their
/// squares.
///
/// A closure `|x: &[T]|` that returns a `Vec`, or a `Result` of one, is such a function. [`WithJacobian`], [`WithProducts`] and
/// [`WithPattern`] tell more about it. A type of your own can do without allocations:
///
/// ```
/// use orthant::{Jacobian, ObjectiveError, Residuals, sets::Bounds};
///
/// /// The data of `exp(−rate · t)` at t = 0, 1, 2 …
/// struct Decay(Vec<f64>);
///
/// impl Residuals<f64> for Decay {
///     fn residuals(&mut self, x: &[f64], out: &mut Vec<f64>) -> Result<(), ObjectiveError> {
///         out.extend(self.0.iter().zip(0..).map(|(y, t)| (-x[0] * f64::from(t)).exp() - y));
///         Ok(())
///     }
///
///     fn jacobian(&mut self, x: &[f64], out: &mut Jacobian) -> Result<(), ObjectiveError> {
///         for (slope, t) in out.entries().iter_mut().zip(0..) {
///             *slope = -f64::from(t) * (-x[0] * f64::from(t)).exp();
///         }
///         Ok(())
///     }
/// }
///
/// let fit = orthant::fit(Decay(vec![1.0, 0.5, 0.25]), Bounds::nonnegative(1), &[0.1])?;
/// assert!((fit.solution.x[0] - 2_f64.ln()).abs() < 1e-8);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait Residuals<T: Scalar> {
    /// Appends the residuals at x to `out`, which is empty. There must always be as many. NaN or infinity says that x lies outside
    /// the model's domain, and the step is shortened.
    ///
    /// # Errors
    /// Any error ends the fit, and comes back as [`Error::Objective`].
    fn residuals(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError>;

    /// Writes the Jacobian at x, where the residuals have been evaluated. By default it writes none, and differences stand in.
    ///
    /// # Errors
    /// As [`residuals`](Self::residuals).
    fn jacobian(&mut self, x: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
        let _ = (x, out);
        Ok(())
    }

    /// A matrix with an entry wherever the Jacobian may have one. Differences then move several parameters at once.
    fn pattern(&self) -> Option<&SparseMatrix<T>> {
        None
    }

    /// These residuals, lent.
    fn by_ref(&mut self) -> &mut dyn Residuals<T>
    where
        Self: Sized,
    {
        self
    }
}

impl<T: Scalar> dyn Residuals<T> + '_ {
    /// Evaluates them. Their number must be `count`, if that is known.
    pub(crate) fn write(&mut self, x: &[T], count: Option<usize>, out: &mut Vec<T>) -> Result<()> {
        out.clear();
        self.residuals(x, out).map_err(Error::Objective)?;
        ensure_size(
            "the number of residuals at a later point",
            count.unwrap_or(out.len()),
            out.len(),
        )
    }

    /// Asks for the Jacobian of so many residuals. A wrong shape is our error, though the user's code has passed it on.
    pub(crate) fn write_jacobian(
        &mut self,
        x: &[T],
        count: usize,
        out: &mut Jacobian<T>,
    ) -> Result<()> {
        out.reset((count, x.len()));
        self.jacobian(x, out).map_err(Error::of_user)
    }
}

impl<T: Scalar> Residuals<T> for &mut (dyn Residuals<T> + '_) {
    fn residuals(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        (**self).residuals(x, out)
    }

    fn jacobian(&mut self, x: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
        (**self).jacobian(x, out)
    }

    fn pattern(&self) -> Option<&SparseMatrix<T>> {
        (**self).pattern()
    }
}

/// What a closure may return as [`Residuals`]: a `Vec` or an array, or a `Result` of one.
///
/// ```
/// let in_a_vector = |p: &[f64]| vec![p[0] - 1.0, p[0] - 3.0];
/// assert!((orthant::fit(in_a_vector, orthant::sets::Bounds::nonnegative(1), &[0.5])?.solution.x[0] - 2.0).abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait ResidualValues<T> {
    /// Appends the values to `out`.
    ///
    /// # Errors
    /// The closure's own.
    fn append_to(self, out: &mut Vec<T>) -> Result<(), ObjectiveError>;
}

impl<T: Scalar> ResidualValues<T> for Vec<T> {
    fn append_to(mut self, out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        out.append(&mut self);
        Ok(())
    }
}

impl<T: Scalar, const M: usize> ResidualValues<T> for [T; M] {
    fn append_to(self, out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        out.extend(self);
        Ok(())
    }
}

impl<T: Scalar, V: ResidualValues<T>, E: Into<ObjectiveError>> ResidualValues<T> for Result<V, E> {
    fn append_to(self, out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        self.map_err(Into::into)?.append_to(out)
    }
}

impl<T: Scalar, V: ResidualValues<T>, F: FnMut(&[T]) -> V> Residuals<T> for F {
    fn residuals(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        self(x).append_to(out)
    }
}

/// Residuals, and a closure `|x: &[T]|` that returns their Jacobian as any [matrix](IntoMatrix), dense or sparse.
///
/// ```
/// use orthant::{WithJacobian, sets::Bounds};
///
/// let valley = WithJacobian(|x: &[f64]| [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]], |x: &[f64]| [[-20.0 * x[0], 10.0], [-1.0, 0.0]]);
/// let fit = orthant::fit(valley, Bounds::new(2, -2.0, 0.5)?, &[-1.2, 0.0])?;
/// assert!(fit.solution.x[0] == 0.5 && (fit.solution.x[1] - 0.25).abs() < 1e-8);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct WithJacobian<R, F>(pub R, pub F);

impl<T: Scalar, R: Residuals<T>, M: IntoMatrix<T>, F: FnMut(&[T]) -> M> Residuals<T>
    for WithJacobian<R, F>
{
    fn residuals(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        self.0.residuals(x, out)
    }

    fn jacobian(&mut self, x: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
        Ok(out.set(self.1(x))?)
    }
}

/// Residuals, and a closure `|x: &[T]|` that returns their Jacobian as a [pair of products](LinearMap).
#[derive(Clone, Copy, Debug)]
pub struct WithProducts<R, F>(pub R, pub F);

impl<T: Scalar, R: Residuals<T>, M: LinearMap<T> + Send + Sync + 'static, F: FnMut(&[T]) -> M>
    Residuals<T> for WithProducts<R, F>
{
    fn residuals(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        self.0.residuals(x, out)
    }

    fn jacobian(&mut self, x: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
        Ok(out.set_products(self.1(x))?)
    }
}

/// Residuals, and the [pattern](Residuals::pattern) of their Jacobian.
#[derive(Clone, Debug)]
pub struct WithPattern<R, T = f64>(pub R, pub SparseMatrix<T>);

impl<T: Scalar, R: Residuals<T>> Residuals<T> for WithPattern<R, T> {
    fn residuals(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        self.0.residuals(x, out)
    }

    fn pattern(&self) -> Option<&SparseMatrix<T>> {
        Some(&self.1)
    }
}
