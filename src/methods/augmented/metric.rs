//! The weights in which steps and violations are measured. They stand in for a scaling of the problem.

use crate::linalg::vector::clip;
use crate::problem::QpRef;
use crate::problem::{Equilibrium, row_lengths};
use crate::scalar::Scalar;
use std::iter::zip;

/// The curvature that a linear variable is given, as a share of the equilibrated problem's slope over its size.
const FLAT: f64 = 0.1;

/// For each variable, H's diagonal and a little more. Then for each row, the curvature of the dual function that
/// these would give it, inverted.
pub fn metric<T: Scalar>(
    qp: &QpRef<T>,
    Equilibrium { scales, curvatures }: &Equilibrium<T>,
) -> Vec<T> {
    let (c, n) = (qp.constraints, qp.dim());
    // The size is what the sides force x to have.
    let forced = scales.iter().enumerate().map(|(k, &scale)| {
        let (lower, upper) = c.interval(k);
        clip(T::zero(), lower, upper) * if k < n { scale.recip() } else { scale }
    });
    let slope = length(zip(qp.gradient, scales).map(|(&g, &scale)| g * scale));
    let ratio = T::of(slope / length(forced));
    let flat = T::of(FLAT) * if ratio.is_normal() { ratio } else { T::one() };

    let mut metric: Vec<T> =
        zip(curvatures, scales).map(|(&h, &scale)| h + flat / (scale * scale)).collect();
    let factors: Vec<T> = metric.iter().map(|weight| weight.sqrt().recip()).collect();
    let inverted = |length: T| Some(length.powi(-2)).filter(|w| w.is_normal()).unwrap_or(T::one());
    metric.extend(row_lengths(c, &factors).into_iter().map(inverted));
    metric
}

fn length<T: Scalar>(entries: impl Iterator<Item = T>) -> f64 {
    entries.map(|entry| entry.wide().powi(2)).sum::<f64>().sqrt()
}
