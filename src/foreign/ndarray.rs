//! ndarray's arrays and views, of any strides.

use super::{side, strided};
use crate::error::Result;
use crate::linalg::{IntoMatrix, SparseMatrix, from_dense};
use crate::scalar::Scalar;
use ::ndarray::{ArrayBase, Data, Ix1, Ix2};

impl<T: Scalar, S: Data<Elem = T>> IntoMatrix<T> for ArrayBase<S, Ix2> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        from_dense(self.dim(), |i, j| self[(i, j)])
    }
}

side!([S: Data<Elem = T>] ArrayBase<S, Ix1>, ArrayBase::<S, Ix1>::as_slice);
strided!([S: Data<Elem = T>] ArrayBase<S, Ix1>);

#[cfg(feature = "argmin")]
impl<T: Scalar> crate::argmin::Parameter<T> for ::ndarray::Array1<T> {
    fn entries(&self) -> std::borrow::Cow<'_, [T]> {
        crate::AsVector::as_vector(self)
    }

    fn from_entries(entries: &[T]) -> Result<Self> {
        Ok(::ndarray::arr1(entries))
    }
}
