//! nalgebra's matrices and views, of fixed or dynamic size. A vector is a column, or a row of dynamic length.

use super::library::{
    DVector, Dim, Dyn, IsContiguous, Matrix, MatrixView, MatrixViewMut, RawStorage, RowDVector,
    SVector, U1,
};
use crate::error::Result;
use crate::linalg::{IntoMatrix, SparseMatrix, from_dense};
use crate::scalar::Scalar;

impl<T: Scalar, R: Dim, C: Dim, S: RawStorage<T, R, C>> IntoMatrix<T> for Matrix<T, R, C, S> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        from_dense(self.shape(), |i, j| self[(i, j)])
    }
}

fn whole<T, R: Dim, C: Dim, S: RawStorage<T, R, C> + IsContiguous>(
    v: &Matrix<T, R, C, S>,
) -> Option<&[T]> {
    Some(v.as_slice())
}

/// A view gives a slice only if its type says that it is contiguous, which cannot be asked here.
fn apart<T, R, C, S>(_: &Matrix<T, R, C, S>) -> Option<&[T]> {
    None
}

side!([] DVector<T>, whole);
side!([] RowDVector<T>, whole);
side!([const N: usize] SVector<T, N>, whole);
side!([R: Dim, A: Dim, B: Dim] MatrixView<'_, T, R, U1, A, B>, apart);
side!([R: Dim, A: Dim, B: Dim] MatrixViewMut<'_, T, R, U1, A, B>, apart);
side!([A: Dim, B: Dim] MatrixView<'_, T, U1, Dyn, A, B>, apart);

// The others are contiguous, and so are `AsRef<[T]>`.
strided!([R: Dim, B: Dim] MatrixView<'_, T, R, U1, Dyn, B>);
strided!([R: Dim, B: Dim] MatrixViewMut<'_, T, R, U1, Dyn, B>);
strided!([A: Dim, B: Dim] MatrixView<'_, T, U1, Dyn, A, B>);

#[cfg(feature = "argmin")]
mod parameters {
    use super::super::library::{DVector, SVector};
    use crate::argmin::Parameter;
    use crate::error::{Result, ensure_size};
    use crate::scalar::Scalar;
    use std::borrow::Cow;

    impl<T: Scalar> Parameter<T> for DVector<T> {
        fn entries(&self) -> Cow<'_, [T]> {
            self.as_slice().into()
        }

        fn from_entries(entries: &[T]) -> Result<Self> {
            Ok(Self::from_column_slice(entries))
        }
    }

    impl<T: Scalar, const N: usize> Parameter<T> for SVector<T, N> {
        fn entries(&self) -> Cow<'_, [T]> {
            self.as_slice().into()
        }

        fn from_entries(entries: &[T]) -> Result<Self> {
            ensure_size("the length of the parameter's type", entries.len(), N)?;
            Ok(Self::from_column_slice(entries))
        }
    }
}
