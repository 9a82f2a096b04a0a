//! The multipliers of a point, from those at the end of its step.

use crate::linalg::vector::{assign, reset, vectorized};
use crate::problem::Evaluation;
use crate::scalar::Scalar;
use crate::sets::{Constraints, Face};
use std::iter::zip;

/// Keeps those of the rows that are active at x already.
pub fn carry_over<T: Scalar>(
    c: &Constraints<T>,
    x: &[T],
    at_end: &[T],
    face: &mut Face,
    y: &mut Vec<T>,
) {
    reset(y, c.row_count());
    if c.row_count() > 0 {
        c.face_at(x, face);
        zip(y, zip(face.rows(), at_end))
            .for_each(|(y, (activity, &end))| *y = activity.admissible(end));
    }
}

/// Writes `g − Aᵀy`, and then splits it into the multipliers of the bounds and the rest. `keep` chooses between those two.
#[inline(always)]
pub fn split<T: Scalar>(
    c: &Constraints<T>,
    point: &Evaluation<T>,
    y: &[T],
    out: &mut Vec<T>,
    keep: impl Fn(T, T) -> T,
) {
    assign(out, point.gradient());
    if !y.is_empty() {
        c.normals.add_product(-T::one(), y, out);
    }
    vectorized(
        #[inline(always)]
        || {
            for (reduced, (&x, (&l, &u))) in zip(out, zip(point.x(), zip(&c.lower, &c.upper))) {
                let is_held = (x <= l) & (*reduced > T::zero()) | (x >= u) & (*reduced < T::zero());
                let z = if is_held { *reduced } else { T::zero() };
                *reduced = keep(z, *reduced - z);
            }
        },
    );
}
