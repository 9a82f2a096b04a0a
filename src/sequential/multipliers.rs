//! The multipliers of a point, from those at the end of its step.

use crate::error::{Result, not_applicable};
use crate::linalg::vector::{assign, clip, reset, vectorized};
use crate::problem::{Evaluation, L1Term};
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

/// Writes `g − Aᵀy`, and then splits it into the multipliers of the bounds and kinks, and the rest. `keep` chooses between those two.
#[inline(always)]
pub fn split<T: Scalar>(
    (c, l1): (&Constraints<T>, Option<&L1Term<T>>),
    point: &Evaluation<T>,
    y: &[T],
    out: &mut Vec<T>,
    keep: impl Fn(T, T) -> T,
) {
    assign(out, point.gradient());
    if !y.is_empty() {
        c.normals.add_product(-T::one(), y, out);
    }
    if let Some(l1) = l1 {
        for (j, (reduced, &x)) in zip(out, point.x()).enumerate() {
            let (least, most) = l1.multipliers(j, x, c.interval(j));
            let z = clip(*reduced, least, most);
            *reduced = keep(z, *reduced - z);
        }
        return;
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

/// An error unless the term, if there is one, fits a set that has these constraints.
pub fn ensure_l1<T: Scalar>(l1: Option<&L1Term<T>>, c: Option<&Constraints<T>>) -> Result<()> {
    let reason = "it needs a polyhedral set, and this one is known only by its projection";
    l1.map_or(Ok(()), |l1| {
        l1.ensure_dim(c.ok_or_else(|| not_applicable("an ℓ1 term", reason))?.dim())
    })
}
