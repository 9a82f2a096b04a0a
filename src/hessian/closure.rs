//! A Hessian given by a closure.

use super::{Definiteness, HessianOp};
use crate::error::{Error, ObjectiveError};
use crate::linalg::Scratch;
use crate::scalar::Scalar;

/// An operator whose product is a closure `(v, out)`.
///
/// ```
/// # use orthant::hessian::{Definiteness, FnHessian};
/// let twice = FnHessian::new(3, |v: &[f64], out: &mut [f64]| {
///     out.iter_mut().zip(v).for_each(|(out, v)| *out = 2.0 * v);
/// })
/// .assume(Definiteness::Positive);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct FnHessian<F> {
    dim: usize,
    product: F,
    definiteness: Definiteness,
}

impl<F> FnHessian<F> {
    /// `product(v, out)` overwrites `out` with `H v`, for a symmetric H with `dim` rows.
    pub fn new<T: Scalar>(dim: usize, product: F) -> Self
    where
        F: Fn(&[T], &mut [T]),
    {
        Self { dim, product, definiteness: Definiteness::Unknown }
    }

    /// The same for a product that can fail. Its first error ends the solve, and comes back as [`Error::Operator`].
    ///
    /// ```
    /// use orthant::{Error, Qp, hessian::FnHessian};
    ///
    /// let remote = FnHessian::fallible(2, |_: &[f64], _: &mut [f64]| Err(std::fmt::Error));
    /// let outcome = orthant::solve(&Qp::builder(remote, [1.0, 1.0]).bounds(-1.0, 1.0).build()?);
    /// assert!(matches!(outcome, Err(Error::Operator(cause)) if cause.is::<std::fmt::Error>()));
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn fallible<T: Scalar, E: Into<ObjectiveError>>(
        dim: usize,
        product: F,
    ) -> FallibleHessian<F>
    where
        F: Fn(&[T], &mut [T]) -> Result<(), E>,
    {
        FallibleHessian(
            Self { dim, product, definiteness: Definiteness::Unknown },
            Scratch::default(),
        )
    }

    /// Declares what is known of the eigenvalues. Convexity lets a solve end as `optimal`, where it
    /// would otherwise end as `stationary`.
    #[must_use]
    pub fn assume(self, definiteness: Definiteness) -> Self {
        Self { definiteness, ..self }
    }
}

impl<T: Scalar, F: Fn(&[T], &mut [T])> HessianOp<T> for FnHessian<F> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        (self.product)(v, out);
    }

    fn definiteness(&self) -> Definiteness {
        self.definiteness
    }
}

/// What [`FnHessian::fallible`] makes.
#[derive(Clone, Debug)]
pub struct FallibleHessian<F>(FnHessian<F>, Scratch<Option<ObjectiveError>>);

impl<F> FallibleHessian<F> {
    /// As [`FnHessian::assume`].
    #[must_use]
    pub fn assume(self, definiteness: Definiteness) -> Self {
        Self(self.0.assume(definiteness), self.1)
    }
}

impl<T: Scalar, E: Into<ObjectiveError>, F: Fn(&[T], &mut [T]) -> Result<(), E>> HessianOp<T>
    for FallibleHessian<F>
{
    fn dim(&self) -> usize {
        self.0.dim
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        if let Err(error) = (self.0.product)(v, out) {
            self.1.borrow().get_or_insert_with(|| error.into());
            out.fill(T::nan());
        }
    }

    fn definiteness(&self) -> Definiteness {
        self.0.definiteness
    }

    fn take_error(&self) -> Option<Error> {
        self.1.borrow().take().map(Error::Operator)
    }
}
