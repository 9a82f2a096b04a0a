//! Symmetric scalings: Curtis and Reid's fit of the logarithms, and Ruiz's iteration on norms.

mod balance;

pub use balance::Balance;

use crate::linalg::sparse::SparseMatrix;
use crate::linalg::vector::at_least;
use crate::scalar::Scalar;

/// One step of Ruiz's iteration for one index, whose column has this `size` with all other indices scaled. It halves the
/// logarithm of the scaled size. A column without a usable size keeps its scale.
#[inline]
pub fn ruiz<T: Scalar>(scale: T, size: T) -> T {
    Some(scale.sqrt() / size.sqrt())
        .filter(|new| size.is_normal() && new.is_normal())
        .unwrap_or(scale)
}

/// The largest magnitude in column k, with each row times its scale.
#[inline]
pub fn largest_scaled<T: Scalar, S: Scalar>(
    matrix: &SparseMatrix<T>,
    k: usize,
    scale: impl Fn(usize) -> S,
) -> S {
    matrix
        .column(k)
        .fold(S::zero(), |most, (i, entry)| at_least(most, S::of(entry.wide()).abs() * scale(i)))
}
