//! A diagonal Hessian.

use super::{Definiteness, HessianOp, Structure};
use crate::error::{Result, ensure_vector};
use crate::linalg::IntoVector;
use crate::scalar::Scalar;
use std::iter::zip;

/// A diagonal matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct DiagonalHessian<T = f64>(Vec<T>);

impl<T: Scalar> DiagonalHessian<T> {
    /// From the diagonal entries.
    ///
    /// # Errors
    /// If one is not finite.
    pub fn new<Kind>(diagonal: impl IntoVector<T, Kind>) -> Result<Self> {
        let diagonal = diagonal.into_vector();
        ensure_vector("the diagonal of H", diagonal.len(), &diagonal)?;
        Ok(Self(diagonal))
    }

    /// The diagonal entries.
    pub fn entries(&self) -> &[T] {
        &self.0
    }

    /// The identity matrix.
    pub fn identity(dim: usize) -> Self {
        Self(vec![T::one(); dim])
    }
}

impl<T: Scalar> HessianOp<T> for DiagonalHessian<T> {
    fn dim(&self) -> usize {
        self.0.len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        zip(out, zip(&self.0, v)).for_each(|(out, (&d, &v))| *out = d * v);
    }

    fn definiteness(&self) -> Definiteness {
        match self.0.iter().copied().fold(T::infinity(), T::min) {
            least if least > T::zero() => Definiteness::Positive,
            least if least == T::zero() => Definiteness::Semidefinite,
            _ => Definiteness::Indefinite,
        }
    }

    fn structure(&self) -> Structure<'_, T> {
        Structure::Diagonal(&self.0)
    }
}
