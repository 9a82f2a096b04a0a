//! The constraints that a solution cannot leave, though their multipliers are zero.
//!
//! As the data changes, a solution moves within its critical cone: the directions that keep each constraint
//! with a multiplier, and cross no other that it meets. If those constraints are dependent, the cone may lie
//! within one whose multiplier is zero. Other multipliers then exist that press on it (Goldman and Tucker).

use crate::context::Context;
use crate::error::Result;
use crate::hessian::SparseHessian;
use crate::linalg::{SparseMatrix, drop_dependent};
use crate::problem::{Algorithm, QpRef, Settings};
use crate::scalar::Scalar;
use crate::sets::{Activity, Constraints, Face};
use crate::stages::Chain;
use std::iter::repeat_n;

/// Moves each such constraint from `weak`, which lists those with a zero multiplier and their sides, to `face`.
pub fn hold_implied<T: Scalar>(
    c: &Constraints<T>,
    face: &mut Face,
    weak: &mut Vec<(usize, Activity)>,
    cx: Context,
) -> Result<()> {
    if weak.is_empty() || !are_dependent(c, face, weak, cx)? {
        return Ok(());
    }
    let mut strong = face.clone();
    weak.iter().for_each(|&(k, _)| *strong.activity_mut(k) = Activity::Free);
    let Some(slacks) = widest_slacks(c, &strong, weak)? else { return Ok(()) };
    *face = strong;
    let mut slacks = slacks.into_iter();
    weak.retain(|&(k, side)| {
        let can_leave = slacks.next().is_some_and(|slack| slack > T::of(0.5));
        *face.activity_mut(k) = if can_leave { Activity::Free } else { side };
        can_leave
    });
    Ok(())
}

fn are_dependent<T: Scalar>(
    c: &Constraints<T>,
    face: &Face,
    weak: &[(usize, Activity)],
    cx: Context,
) -> Result<bool> {
    let mut all = face.clone();
    weak.iter().for_each(|&(k, side)| *all.activity_mut(k) = side);
    let mut active: Vec<bool> = all.active_rows().collect();
    drop_dependent((&c.rows, &c.normals), |j| all.variables()[j].is_free(), &mut active, cx)?;
    Ok(!all.active_rows().eq(active))
}

/// Maximizes the sum of the weak constraints' slacks over the cone, with each counted up to one. A cone can be
/// scaled, so each slack comes out as zero or one.
fn widest_slacks<T: Scalar>(
    c: &Constraints<T>,
    strong: &Face,
    weak: &[(usize, Activity)],
) -> Result<Option<Vec<T>>> {
    let (n, m, count) = (c.dim(), c.row_count(), weak.len());
    let rows = SparseMatrix::collect(m + count, n + count, |emit| {
        c.rows.entries().for_each(|(i, j, a)| emit(i, j, a));
        for (place, &(k, side)) in weak.iter().enumerate() {
            let sign = if side == Activity::Lower { T::one() } else { -T::one() };
            match k.checked_sub(n) {
                None => emit(m + place, k, sign),
                Some(i) => {
                    let length = c.row_length(i).max(T::min_positive_value());
                    c.normals.column(i).for_each(|(j, a)| emit(m + place, j, sign * a / length));
                }
            }
            emit(m + place, n + place, -T::one());
        }
    })?;
    let intervals = |held: &[Activity], last: (T, T)| -> (Vec<T>, Vec<T>) {
        held.iter().map(|a| a.subspace::<T>()).chain(repeat_n(last, count)).unzip()
    };
    let (lower, upper) = intervals(strong.variables(), (T::zero(), T::one()));
    let (row_lower, row_upper) = intervals(strong.rows(), (T::zero(), T::infinity()));
    let cone = Constraints::none(n + count)
        .with_bounds(lower, upper)?
        .with_rows(rows, row_lower, row_upper)?;
    let gradient: Vec<T> = repeat_n(T::zero(), n).chain(repeat_n(-T::one(), count)).collect();
    let flat = SparseHessian::zeros(n + count);
    let answer = Chain::named(Algorithm::Auto)
        .solve(QpRef::of(&flat, &gradient, &cone), &Settings::default())?;
    Ok(answer.status.is_solved().then(|| answer.x[n..].to_vec()))
}
