//! ndarray's arrays and views, of any strides.

use super::library::{ArrayBase, Data, Ix1, Ix2};
use crate::error::Result;
use crate::linalg::{IntoMatrix, SparseMatrix, from_dense};
use crate::scalar::Scalar;

impl<T: Scalar, S: Data<Elem = T>> IntoMatrix<T> for ArrayBase<S, Ix2> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        from_dense(self.dim(), |i, j| self[(i, j)])
    }
}

fn whole<S: Data>(v: &ArrayBase<S, Ix1>) -> Option<&[S::Elem]> {
    v.as_slice()
}

side!([S: Data<Elem = T>] ArrayBase<S, Ix1>, whole);
strided!([S: Data<Elem = T>] ArrayBase<S, Ix1>);

#[cfg(feature = "argmin")]
impl<T: Scalar> crate::argmin::Parameter<T> for super::library::Array1<T> {
    fn entries(&self) -> std::borrow::Cow<'_, [T]> {
        crate::AsVector::as_vector(self)
    }

    fn from_entries(entries: &[T]) -> Result<Self> {
        Ok(super::library::arr1(entries))
    }
}
