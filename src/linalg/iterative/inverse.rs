//! Inverse iteration, for the eigenvector whose eigenvalue is nearest to the shift of some factors.

use crate::linalg::vector::scale;
use crate::scalar::Scalar;

/// Replaces u up to so many times by what `solve` makes of it, at unit length. That gives the new length, or nothing to
/// end with u as it has left it. True if all steps were taken.
pub fn inverse_iteration<T: Scalar>(
    u: &mut [T],
    steps: usize,
    mut solve: impl FnMut(&mut [T]) -> Option<T>,
) -> bool {
    (0..steps).all(|_| solve(u).map(|length| scale(u, length.recip())).is_some())
}
