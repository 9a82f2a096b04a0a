//! Symmetric scalings of a saddle-point matrix by powers of two.

use super::{Role, Saddle};
use crate::linalg::scaling::{Balance, largest_scaled, ruiz};
use crate::linalg::vector::{clip, power_of_two};
use crate::scalar::{Scalar, eps_to};

/// In setting a scale, a diagonal entry counts as at least the mean one times epsilon to this power.
const DIAGONAL_FLOOR: f64 = 0.25;

/// A variable's curvature moves its balanced scale by at most this factor. One that is only noise would
/// otherwise swamp the other entries of the variable's rows.
const MOST_ADJUSTMENT: f64 = 1024.0;

/// Scales that bring the curvature, and then each constraint, to about one. Ruiz's iteration alone
/// would be content with curvature far below the constraints, which regularization then swamps.
pub fn for_solves<T: Scalar>(saddle: &Saddle<T>) -> Vec<T> {
    let (matrix, n) = (&saddle.matrix, saddle.dim());
    let condensed = saddle.roles.contains(&Role::Inner);
    let curved = |k: usize| saddle.roles[k] == if condensed { Role::Inner } else { Role::Variable };
    let diagonal = |k: usize| matrix.get(k, k).abs();
    let nonzero = (0..n).filter(|&k| curved(k)).map(diagonal).filter(|&d| d > T::zero());
    let (logs, count) = nonzero.fold((0.0, 0.0), |(sum, n), d| (sum + d.wide().ln(), n + 1.0));
    let mean = T::of(if count > 0.0 { (logs / count).exp() } else { 1.0 });
    let floor = eps_to::<T>(DIAGONAL_FLOOR) * mean;
    let first = |k| match saddle.roles[k] {
        Role::Term { .. } => T::one(),
        _ if curved(k) && diagonal(k) == T::zero() => mean.sqrt().recip(),
        _ if curved(k) => diagonal(k).max(floor).sqrt().recip(),
        _ => T::zero(),
    };
    let mut scales: Vec<T> = (0..n).map(first).collect();
    let largest = |k: usize, scales: &[T]| largest_scaled(matrix, k, |i| scales[i]);
    let usable = |scale: T, otherwise: T| if scale.is_normal() { scale } else { otherwise };
    for role in [Role::Variable, Role::Row] {
        for k in (0..n).filter(|&k| saddle.roles[k] == role && !curved(k)) {
            scales[k] = usable(largest(k, &scales).recip(), T::one());
        }
    }
    for _ in 0..2 {
        for k in 0..n {
            scales[k] = ruiz(scales[k], largest(k, &scales));
        }
    }
    scales.into_iter().map(power_of_two).collect()
}

/// Scales that bring each variable's own curvature to about one, however unlike the variables are.
pub fn by_own_curvature<T: Scalar>(saddle: &Saddle<T>) -> Vec<T> {
    let (matrix, n) = (&saddle.matrix, saddle.dim());
    let is_row = |k: usize| saddle.roles[k] == Role::Row;
    let diagonal: Vec<f64> = (0..n).map(|k| matrix.get(k, k).wide().abs()).collect();
    let mut balance = Balance::default();
    balance.reset(n);
    for j in 0..n {
        for (i, entry) in matrix.column(j).take_while(|entry| entry.0 <= j) {
            if i == j || entry.wide().powi(2) > diagonal[i] * diagonal[j] {
                balance.add(i, j, entry);
            }
        }
    }
    balance.fit(is_row);
    let mut scales: Vec<f64> = (0..n).map(|k| balance.scale(k)).collect();
    let largest = |k: usize, scales: &[f64]| {
        largest_scaled(matrix, k, |i| if is_row(i) { 0.0 } else { scales[i] })
    };
    if saddle.roles.contains(&Role::Row) {
        for k in (0..3).flat_map(|_| 0..n).filter(|&k| !is_row(k)) {
            let (next, balanced) = (ruiz(scales[k], largest(k, &scales)), balance.scale(k));
            scales[k] = clip(next, balanced / MOST_ADJUSTMENT, balanced * MOST_ADJUSTMENT);
        }
    }
    for k in (0..n).filter(|&k| is_row(k)) {
        scales[k] = largest(k, &scales).recip();
    }
    let usable = |scale: T| if scale.is_normal() { power_of_two(scale) } else { T::one() };
    scales.into_iter().map(T::of).map(usable).collect()
}
