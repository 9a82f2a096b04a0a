//! A quadratic over a set that is known only by its projection.

use super::Meter;
use super::conditions::Grade;
use super::observed::Observed;
use super::rule::{Gauge, Rule, Worst};
use crate::error::{Result, ensure_size};
use crate::hessian::probe::product_sizes;
use crate::linalg::vector::{assign, axpy, largest_difference, norm_inf, power_of_two, update};
use crate::problem::{Condition, Measures, OverSet, Solution};
use crate::scalar::{Scalar, eps_to};
use crate::sets::FeasibleSet;
use std::iter::zip;

/// As powers of epsilon: a short step beside x, and the share of the gradient that it shows plainly.
const SHORT_STEP: f64 = 0.6;
const PLAIN: f64 = 0.15;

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

    /// The set has no data to read, so the largest x and gradient of the solve stand in.
    pub(super) fn grade(
        &mut self,
        meter: &mut Meter<T>,
        observed: &mut Observed,
        rule: &Rule,
        out: &mut Solution<T>,
    ) -> Result<Grade> {
        ensure_size("the length of the gradient", out.x.len(), self.gradient.len())?;
        let (mut gradient, residual) = (Vec::new(), &mut meter.stationarity);
        let point = (&out.x[..], T::of(observed.size_of_x()));
        let (measures, furthest) = self.measure(point, &mut gradient, &mut out.z, residual)?;
        observed.observe(&out.x, &gradient);
        add_narrow_part(self.set, point, &gradient, residual)?;
        (out.measures, out.objective) = (measures, T::of(measures.objective));

        let size = observed.size_of_x();
        let slope = measures.dual.scale.max(norm_inf(&observed.largest_gradient));
        let terms = product_sizes(self.hessian, &out.x);
        let entry = |j: usize| {
            let cost = self.gradient[j].abs().wide();
            (rule.gauge(measures.dual.scale, slope).with_datum(cost), terms[j].wide() + cost)
        };
        let mut grade = grade_split(rule, out, (furthest, size), residual, entry);
        let gauge = rule.gauge(measures.gap.scale, (slope * size).max(measures.gap.scale));
        grade.worst.include(Condition::Gap, measures.gap.value, rule.allowed(gauge, gauge.scale));
        Ok(grade)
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

/// Holds the parts that [`split_by_projection`] has found to the rule, given the size of x, and each entry's gauge and
/// terms. A projection mixes the entries that it changes, so their terms are the whole gradient.
pub(super) fn grade_split<T: Scalar>(
    rule: &Rule,
    point: &Solution<T>,
    (furthest, size): (usize, f64),
    residual: &[T],
    entry: impl Fn(usize) -> (Gauge, f64),
) -> Grade {
    let (Measures { primal, dual, .. }, mut worst) = (point.measures, Worst::default());
    let allowed = rule.allowed(rule.gauge(primal.scale, size.max(primal.scale)), primal.scale);
    worst.include(Condition::Bound(furthest), primal.value, allowed);
    let is_feasible = worst.is_met();
    for (j, error) in residual.iter().enumerate() {
        let (gauge, terms) = entry(j);
        let terms = if point.z[j] == T::zero() { terms } else { terms.max(dual.scale) };
        worst.include(Condition::Gradient(j), error.wide().abs(), rule.allowed(gauge, terms));
    }
    Grade { worst, is_feasible }
}
