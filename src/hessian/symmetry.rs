//! Whether a matrix is symmetric, but for the rounding of how it was computed.

use crate::error::{Error, Result};
use crate::linalg::vector::norm_inf;
use crate::scalar::{Scalar, eps_to};

/// The row and the column of an entry, its value, and that of its mirror image.
pub type Pair<T> = (usize, usize, T, T);

/// Whether the matrix is exactly symmetric. It is an error unless it is nearly so. `pairs` has each entry that is not
/// zero, as a value or as a mirror image.
///
/// An inverse loses many digits, and a matrix of either type may have been made in single precision. So mirror entries
/// need share only half the digits of that, measured by their two columns. Where a whole column has cancelled, its
/// noise is that of the largest entry. A triangle alone gets neither allowance, since its entries would be halved.
pub fn check_symmetry<T: Scalar, I: Iterator<Item = Pair<T>>>(
    dim: usize,
    pairs: impl Fn() -> I,
) -> Result<bool> {
    if pairs().all(|(.., value, mirror)| value == mirror) {
        return Ok(true);
    }
    let (mut roots, mut has_triangle) = (vec![T::zero(); dim], [false; 2]);
    for (i, j, value, mirror) in pairs() {
        let root = value.abs().max(mirror.abs()).sqrt();
        (roots[i], roots[j]) = (roots[i].max(root), roots[j].max(root));
        has_triangle[usize::from(i < j)] |= i != j && value != T::zero();
        has_triangle[usize::from(i > j)] |= i != j && mirror != T::zero();
    }
    let (last_digits, largest) = (eps_to::<T>(0.75), norm_inf(&roots).powi(2));
    let (share, noise) = match has_triangle {
        [true, true] => (T::of(f32::EPSILON.sqrt().into()), last_digits * largest),
        _ => (last_digits, T::zero()),
    };
    let is_apart = |&(i, j, value, mirror): &Pair<T>| {
        (value - mirror).abs() > noise.max(share * roots[i] * roots[j])
    };
    pairs().find(is_apart).map_or(Ok(false), |(row, column, value, mirror)| {
        Err(Error::Asymmetric { row, column, value: value.wide(), mirror: mirror.wide() })
    })
}
