//! Linear algebra that knows nothing of optimization.

pub mod dense;
pub mod factorization;
mod iterative;
mod ldlt;
mod ordering;
mod qr;
mod saddle;
pub mod scaling;
mod sparse;
pub mod vector;

pub use dense::conjugate_basis::ConjugateBasis;
pub use dense::tridiagonal::Tridiagonal;
pub use dense::woodbury::Woodbury;
pub use factorization::Role;
pub use iterative::conjugate::Conjugate;
pub use iterative::inverse::inverse_iteration;
pub use iterative::lsqr::{LsqrIteration, Products};
pub use iterative::refinement::{Alternative, Preconditioned, Refiner};
pub use ldlt::{Ldlt, Pivots};
pub use ordering::fill_reducing_order;
pub use qr::multifrontal::SparseQr;
pub use qr::rank::drop_dependent;
pub use qr::tableau::Tableau;
pub use qr::tall::TallQr;
pub use saddle::face_system::FaceSystem;

pub use saddle::normal_equations::NormalEquations;
pub use saddle::null_space::{NullSpace, least_squares_saddle, least_squares_system};
pub use saddle::{ABSENT, Saddle};

#[cfg(any(
    feature = "nalgebra",
    feature = "nalgebra_0_35",
    feature = "ndarray",
    feature = "ndarray_0_17"
))]
pub use sparse::into_matrix::from_dense;
#[cfg(feature = "python")]
pub use sparse::into_matrix::from_rows;
pub use sparse::into_matrix::{IntoMatrix, Triplets, from_columns};
pub use sparse::pairs::Pairs;
pub use sparse::vector::SparseVector;
pub use sparse::{Emit, Entries, SparseMatrix};
pub use vector::convert::{AsVector, IntoVector, Strided, VectorKind};
pub use vector::random::Random;
pub use vector::scratch::Scratch;
