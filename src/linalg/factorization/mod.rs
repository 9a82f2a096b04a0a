//! The [`Factorization`] trait and the built-in back ends.

mod cheapest;
mod dense;
mod estimate;
mod matrix;
mod remembering;
mod sparse;

pub use cheapest::Cheapest;
pub use dense::DenseLdlt;
pub use estimate::Estimate;
pub use matrix::{KktMatrix, Role};
pub use remembering::{Prototype, Remembering};
pub use sparse::SparseLdlt;

use crate::error::Result;
use crate::scalar::Scalar;

/// A back end for the symmetric matrices `[H + Θ, Aᵀ; A, −D]`, where Θ and D are diagonal.
///
/// Its callers regularize and refine. For a convex problem the matrix is therefore quasi-definite, and any
/// order of pivots works. The calls come in this order, and any but the first may be repeated:
///
/// 1. [`estimate`](Self::estimate) sees the variables, then the rows, and may ask for another order.
/// 2. [`analyse`](Self::analyse) sees the matrix in that order, or the principal submatrix of a face.
/// 3. [`factorize`](Self::factorize) sees new values on the analysed pattern.
/// 4. [`solve`](Self::solve) follows a factorization that succeeded.
///
/// Give one to [`Settings::factorization`](crate::Settings::factorization), or to a single method or linear
/// solver. It is cloned for each matrix. The check of an answer never uses it.
///
/// ```
/// use orthant::kkt::{DenseLdlt, Factorization, KktMatrix, Role};
/// use orthant::IntoMatrix;
///
/// let entries = [[2.0_f64, 1.0], [1.0, -1.0]].to_matrix()?;
/// let matrix = KktMatrix::new(&entries, &[Role::Variable, Role::Row])?;
/// let (mut factors, mut x) = (DenseLdlt::default(), [3.0, 0.0]);
/// factors.analyse(&matrix)?;
/// assert!(factors.factorize(&matrix, 1)?);
/// factors.solve(&mut x);
/// assert_eq!((x, factors.negative_eigenvalues()), ([1.0, 1.0], Some(1)));
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait Factorization<T: Scalar>: Send + Sync {
    /// The cost of this pattern, and the order of the unknowns that it is for. By default neither is given.
    ///
    /// # Errors
    /// If the back end cannot serve the pattern.
    fn estimate(&self, _matrix: &KktMatrix<T>) -> Result<Estimate> {
        Ok(Estimate::default())
    }

    /// Forgets any earlier matrix, and does all that depends on the pattern alone.
    ///
    /// # Errors
    /// If the back end cannot serve the pattern, or its factors would not fit in memory.
    fn analyse(&mut self, matrix: &KktMatrix<T>) -> Result<()>;

    /// Factorizes on at most this many threads. False if a pivot is zero or not finite: the caller then
    /// regularizes more.
    ///
    /// # Errors
    /// For a failure that other values would not mend, as [`Error::Factorization`](crate::Error).
    fn factorize(&mut self, matrix: &KktMatrix<T>, threads: usize) -> Result<bool>;

    /// Overwrites a right-hand side with its solution, or with NaN if that fails.
    fn solve(&mut self, x: &mut [T]);

    /// The inertia of the matrix that was last factorized, which has no zero eigenvalue. A back end that does
    /// not know it serves convex problems only.
    fn negative_eigenvalues(&self) -> Option<usize> {
        None
    }

    /// About how many solves take as long as one factorization of the analysed pattern. This decides how many
    /// correctors and updates pay.
    fn solves_per_factorization(&self) -> f64 {
        5.0
    }
}
