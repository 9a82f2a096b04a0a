//! What may be given where a Hessian is asked for.

use super::{HessianOp, SparseHessian, Structure};
use crate::error::{Result, ensure_size, faulty};
use crate::linalg::{IntoMatrix, SparseMatrix};
use crate::scalar::Scalar;

/// Any [`HessianOp`], or any [`IntoMatrix`] that holds both triangles of a symmetric matrix.
///
/// `Kind` only tells the two apart, and is always inferred.
///
/// ```
/// use orthant::prelude::*;
///
/// let of_a_matrix = Qp::builder(Triplets::new(1, 1, [(0, 0, 4.0)]), [-4.0]).build()?;
/// let of_an_operator = Qp::builder(DiagonalHessian::new([4.0])?, [-4.0]).build()?;
/// assert_eq!(solve(&of_a_matrix)?.x, solve(&of_an_operator)?.x);
/// # Ok::<(), orthant::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    note = "H may be a matrix or a `HessianOp`; make an operator of a closure by `FnHessian::new(n, closure)`"
)]
pub trait IntoHessian<T: Scalar, Kind> {
    /// The operator that results.
    type Op: HessianOp<T>;

    /// Converts and checks.
    ///
    /// # Errors
    /// If a matrix is not square, finite and symmetric, or an operator's sizes disagree.
    fn into_hessian(self) -> Result<Self::Op>;
}

/// Marks the [`IntoHessian`] of an operator.
#[derive(Debug)]
pub enum AsOperator {}

/// Marks the [`IntoHessian`] of a matrix.
#[derive(Debug)]
pub enum AsMatrix {}

impl<T: Scalar, H: HessianOp<T>> IntoHessian<T, AsOperator> for H {
    type Op = H;

    fn into_hessian(self) -> Result<H> {
        ensure_consistent(&self).map(|()| self)
    }
}

impl<T: Scalar, M: IntoMatrix<T>> IntoHessian<T, AsMatrix> for M {
    type Op = SparseHessian<T>;

    fn into_hessian(self) -> Result<Self::Op> {
        SparseHessian::full(self)
    }
}

/// The same for the constructor of a method, which keeps an error for its start.
pub trait MethodHessian<T: Scalar, Kind>: IntoHessian<T, Kind> {
    /// The operator, or a stand-in for it.
    #[doc(hidden)]
    fn or_fault(self) -> (Self::Op, Fault);
}

impl<T: Scalar, H: HessianOp<T>> MethodHessian<T, AsOperator> for H {
    fn or_fault(self) -> (H, Fault) {
        let fault = Fault(ensure_consistent(&self).err().map(|error| error.to_string()));
        (self, fault)
    }
}

impl<T: Scalar, M: IntoMatrix<T>> MethodHessian<T, AsMatrix> for M {
    fn or_fault(self) -> (Self::Op, Fault) {
        match SparseHessian::full(self) {
            Ok(hessian) => (hessian, Fault(None)),
            Err(error) => (SparseHessian::zeros(0), Fault(Some(error.to_string()))),
        }
    }
}

/// What was wrong with a method's H, if anything.
pub struct Fault(Option<String>);

impl Fault {
    pub(crate) fn raise(&self) -> Result<()> {
        self.0.clone().map_or(Ok(()), |evidence| Err(faulty("H", evidence)))
    }
}

/// Checks that an operator's structure has the size that it claims.
pub(super) fn ensure_consistent<T: Scalar>(hessian: &dyn HessianOp<T>) -> Result<()> {
    let n = hessian.dim();
    let square = |h: &SparseMatrix<T>| {
        ensure_size("the number of rows of H", n, h.nrows())?;
        ensure_size("the number of columns of H", n, h.ncols())
    };
    match hessian.structure() {
        Structure::Diagonal(d) => ensure_size("the length of H's diagonal", n, d.len()),
        Structure::Dense(h) => ensure_size("the number of entries of H", n * n, h.len()),
        Structure::Sparse(h) => square(h),
        Structure::SparsePlusLowRank { sparse, factor, middle } => {
            let rank = middle.len().isqrt();
            ensure_size("the number of entries of W", rank * rank, middle.len())?;
            ensure_size("the number of entries of Z", n * rank, factor.len())?;
            square(sparse)
        }
        Structure::Condensed { .. } | Structure::Opaque => Ok(()),
    }
}
