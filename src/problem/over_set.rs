//! A quadratic over a set that is known only by its projection.

use super::Measures;
use super::shortfall::{Condition, Worst};
use super::standard::Standard;
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::linalg::vector::{assign, axpy, largest_difference, norm_inf, power_of_two, update};
use crate::scalar::{Scalar, eps_to};
use crate::sets::FeasibleSet;
use std::iter::zip;

/// As powers of epsilon: a short step beside x, and the share of the gradient that it shows plainly.
const SHORT_STEP: f64 = 0.6;
const PLAIN: f64 = 0.15;

/// Minimize `½xᵀHx + gᵀx` over any closed convex set.
pub struct OverSet<'a, T: Scalar> {
    /// H.
    pub hessian: &'a dyn HessianOp<T>,
    /// g.
    pub gradient: &'a [T],
    /// The set.
    pub set: &'a mut dyn FeasibleSet<T>,
}

impl<T: Scalar> OverSet<'_, T> {
    /// Forms the gradient at x, and measures x by [`split_by_projection`]. Also gives the variable that is
    /// furthest outside the set.
    pub(crate) fn measure(
        &mut self,
        (x, size): (&[T], T),
        gradient: &mut Vec<T>,
        z: &mut Vec<T>,
        residual: &mut Vec<T>,
    ) -> Result<(Measures, usize)> {
        gradient.resize(x.len(), T::zero());
        self.hessian.apply(x, gradient);
        axpy(gradient, T::one(), self.gradient);
        let (furthest, outside) = split_by_projection(self.set, (x, size), gradient, z, residual)?;
        let mut measures = Measures::at_feasible_point(x, gradient, self.gradient, z, residual);
        measures.primal.value = outside.wide();
        Ok((measures, furthest))
    }
}

/// Splits the gradient ∇ at x into `residual = (x − P(x − t∇)) / t` and the rest z, which is normal to the
/// set at that projection. Gives the variable that is furthest outside the set, and how far.
///
/// The step `t∇` is as long as x, or as `size` if that is more. Any fixed t would depend on the units: the
/// numerator cannot exceed the set's diameter, however large ∇ is, and a small step is lost in rounding.
pub(super) fn split_by_projection<T: Scalar>(
    set: &mut dyn FeasibleSet<T>,
    (x, size): (&[T], T),
    gradient: &[T],
    z: &mut Vec<T>,
    residual: &mut Vec<T>,
) -> Result<(usize, T)> {
    assign(residual, x);
    set.project(residual)?;
    let outside = largest_difference(residual, x);
    let furthest = zip(&*residual, x).position(|(&p, &x)| (p - x).abs() == outside).unwrap_or(0);

    let length = norm_inf(x).max(size).max(T::min_positive_value().sqrt().sqrt());
    let t =
        Some(length / norm_inf(gradient)).filter(|t| t.is_normal()).map_or(T::one(), power_of_two);
    assign(z, x);
    axpy(z, -t, gradient);
    assign(residual, z);
    set.project(residual)?;
    // By way of z, so that an entry of the gradient too small to change x in its last place still counts.
    update(z, residual, |before, after| (after - before) / t);
    assign(residual, gradient);
    axpy(residual, -T::one(), z);
    Ok((furthest, outside))
}

/// Where the set is narrow beside x, it stops a long step and hides the error. This puts the error of a far
/// shorter step into each entry of `residual` for which it is larger, and well above that step's rounding.
pub(super) fn add_narrow_part<T: Scalar>(
    set: &mut dyn FeasibleSet<T>,
    (x, size): (&[T], T),
    gradient: &[T],
    residual: &mut [T],
) -> Result<()> {
    let t = eps_to::<T>(SHORT_STEP) * norm_inf(x).max(size) / norm_inf(gradient);
    if !t.is_normal() {
        return Ok(());
    }
    let mut from = x.to_vec();
    set.project(&mut from)?;
    let mut to = from.clone();
    axpy(&mut to, -t, gradient);
    set.project(&mut to)?;
    let least = eps_to::<T>(PLAIN) * norm_inf(gradient);
    for (error, short) in zip(residual, zip(from, to).map(|(from, to)| (from - to) / t)) {
        if short.abs() > least.max(T::of(2.0) * error.abs()) {
            *error = short;
        }
    }
    Ok(())
}

/// The parts of a gradient that [`split_by_projection`] has found, and the measures of its point.
pub(super) struct Split<'a, T> {
    pub gradient: &'a [T],
    pub z: &'a [T],
    pub residual: &'a [T],
    pub furthest: usize,
    pub measures: Measures,
    pub standard: Standard,
}

impl<T: Scalar> Split<'_, T> {
    /// Whether the projection has changed entry j, and so given it some of the others' rounding error.
    pub fn is_tied(&self, j: usize) -> bool {
        self.z[j] != T::zero()
    }

    /// What entry j may err by as a last resort. A set may tie an entry to the others so loosely that the
    /// objective's last digit does not show it, as a ball does one whose slope is zero.
    pub fn slack(&self, j: usize) -> f64 {
        if self.is_tied(j) {
            self.standard.tolerances.relative * self.measures.dual.scale
        } else {
            0.0
        }
    }

    /// The worst condition, given the floors of the distance to the set, of each entry of the gradient, and
    /// of the gap.
    pub fn worst(&self, primal: f64, dual: impl Fn(usize) -> f64, gap: f64) -> Worst {
        let (m, relative) = (self.measures, self.standard.tolerances.relative);
        let noise = self.standard.rounding::<T>() * norm_inf(self.gradient).wide();
        let mut worst = Worst::default();
        let allowed = primal + relative * m.primal.scale;
        worst.include(Condition::Bound(self.furthest), m.primal.value, allowed);
        for (j, error) in self.residual.iter().enumerate() {
            let size = (self.gradient[j].abs() + self.z[j].abs()).wide().min(m.dual.scale);
            worst.include(
                Condition::Gradient(j),
                error.wide().abs(),
                dual(j) + relative * size + if self.is_tied(j) { noise } else { 0.0 },
            );
        }
        worst.include(Condition::Gap, m.gap.value, gap + relative * m.gap.scale);
        worst
    }
}
