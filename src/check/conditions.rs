//! The first-order conditions at a measured point: the error and the terms of each, which the rule then judges.
//!
//! Bounds and rows are numbered together, in that order.

use super::Meter;
use super::rule::{Gauge, NOISE, Rule, Worst};
use crate::hessian::probe::{ProductSizes, product_size};
use crate::linalg::vector::{at_least, larger, zeros};
use crate::problem::{Condition, Measures, QpRef, Residual, Solution};
use crate::scalar::Scalar;
use crate::sets::{Activity, Face};
use std::cell::RefCell;

/// The products that stand in for `|H| |x|` if H is opaque.
const PROBES: usize = 3;

/// The sizes around the value and the multiplier of each constraint, and around the gap.
pub(super) trait Gauges<T: Scalar> {
    fn primal(&self, point: &Measured<T>, k: usize) -> Gauge;
    fn dual(&self, point: &Measured<T>, k: usize) -> Gauge;
    fn gap(&self, point: &Measured<T>) -> Gauge;
}

/// How a point stands to the conditions.
#[derive(Clone, Copy)]
pub(super) struct Grade {
    pub worst: Worst,
    /// Whether it meets the constraints within tolerance, or to the rounding of their terms.
    pub is_feasible: bool,
}

/// A point that the meter has just measured.
pub(super) struct Measured<'a, T: Scalar> {
    pub qp: &'a QpRef<'a, T>,
    pub measures: Measures,
    pub meter: &'a Meter<T>,
    pub rule: Rule,
    point: &'a Solution<T>,
    /// `|H| |x|` for an opaque H, and whether it has been probed at this point.
    probes: RefCell<(&'a mut ProductSizes<T>, bool)>,
}

impl<'a, T: Scalar> Measured<'a, T> {
    pub fn new(
        qp: &'a QpRef<'a, T>,
        point: &'a Solution<T>,
        (meter, workspace): (&'a Meter<T>, &'a mut ProductSizes<T>),
        rule: Rule,
    ) -> Self {
        let probes = RefCell::new((workspace, false));
        Self { qp, measures: point.measures, meter, rule, point, probes }
    }

    pub fn grade(&self, gauges: &impl Gauges<T>) -> Grade {
        let mut worst = self.rows(gauges, &self.rule);
        let rounding = NOISE * T::epsilon().wide();
        let is_feasible =
            worst.is_met() || self.rows(gauges, &Rule { rounding, ..self.rule }).is_met();
        self.gradient(gauges, &mut worst);
        self.multipliers(gauges, &mut worst);
        self.soft_rows(gauges, &mut worst);
        self.gap(gauges, &mut worst);
        Grade { worst, is_feasible }
    }

    /// Whether all three residuals are within an absolute tolerance that was given, which then no entry can miss.
    pub fn is_within_absolute(&self) -> bool {
        let (Measures { primal, dual, gap, .. }, margin) = (self.measures, self.meter.uncertainty);
        let is_within = |(residual, margin): (Residual, f64)| {
            residual.value + margin <= self.rule.absolute && residual.scale.is_finite()
        };
        let residuals = [(primal, margin.primal), (dual, margin.dual), (gap, margin.gap)];
        !self.rule.follows_data && residuals.into_iter().all(is_within)
    }

    /// Whether a ray may start here. That can be anywhere on it, so no term counts for more than the data, and a point whose
    /// last place is beyond that shows nothing.
    pub fn is_origin(&self, of_data: &impl Gauges<T>) -> bool {
        let is_legible =
            |j: usize| f64::EPSILON * self.value(j).abs() <= of_data.primal(self, j).data;
        let rule = Rule { ceiling: self.rule.relative.max(self.rule.noise), ..self.rule };
        (0..self.qp.dim()).all(is_legible) && self.rows(of_data, &rule).is_met()
    }

    /// The bounds and the hard rows.
    fn rows(&self, gauges: &impl Gauges<T>, rule: &Rule) -> Worst {
        let ((n, m), mut worst) = (self.qp.shape(), Worst::default());
        for k in (0..n + m).filter(|&k| k < n || !self.qp.is_soft(k - n)) {
            self.hold((k, 1.0), gauges, rule, &mut worst);
        }
        worst
    }

    /// Holds this share of constraint k's violation to the rule.
    #[inline(always)]
    pub(super) fn hold(
        &self,
        (k, share): (usize, f64),
        gauges: &impl Gauges<T>,
        rule: &Rule,
        worst: &mut Worst,
    ) {
        let (error, side) = self.violation(k);
        if !(error <= 0.0) {
            let condition =
                k.checked_sub(self.qp.dim()).map_or(Condition::Bound(k), Condition::Row);
            let gauge = self.gauge_of_side(gauges, k, side);
            worst.judge((condition, share * error), (rule, gauge), self.value(k).abs(), || {
                self.terms(k)
            });
        }
    }

    #[inline(always)]
    pub(super) fn gauge_of_side(&self, gauges: &impl Gauges<T>, k: usize, side: f64) -> Gauge {
        let mut gauge = gauges.primal(self, k).with_datum(side);
        if self.rule.follows_data {
            // The data may be mostly an offset, as clock times are, which must not swamp the side.
            gauge.scale = gauge.scale.min(side.abs() + 1.0 + self.rule.ceiling * gauge.data);
        }
        Gauge { data: gauge.data.max(side.abs()), ..gauge }
    }

    /// The entries of `Hx + g − Aᵀy − z`.
    fn gradient(&self, gauges: &impl Gauges<T>, worst: &mut Worst) {
        let meter = self.meter;
        for (j, &z) in self.point.z.iter().enumerate() {
            let stray = if self.side(j).is_finite() { T::zero() } else { z.abs() };
            let error = larger(meter.stationarity[j].abs(), stray).wide() + meter.uncertainty.dual;
            let mut gauge = gauges.dual(self, j).with_datum(self.qp.gradient[j].wide());
            // The error counts in the gap times x, where that of a larger block would hide it. So x beyond its data lowers the ceiling.
            let (data, size) = (gauges.primal(self, j).data, self.value(j).abs());
            if self.rule.follows_data && size > data {
                gauge.data *= data / size;
            }
            let (condition, least) = (Condition::Gradient(j), meter.largest_terms[j]);
            worst.judge((condition, error), (&self.rule, gauge), least, || self.gradient_terms(j));
        }
    }

    /// No multiplier may press on an infinite side. The gap sums the products of
    /// multipliers and slacks, and a large objective hides the small ones, so by default each is judged by itself too.
    fn multipliers(&self, gauges: &impl Gauges<T>, worst: &mut Worst) {
        let ((n, m), rule, meter) = (self.qp.shape(), &self.rule, self.meter);
        let name = |k: usize| {
            k.checked_sub(n).map_or(Condition::BoundMultiplier(k), Condition::RowMultiplier)
        };
        for k in (0..n + m).filter(|&k| self.multiplier(k) != 0.0) {
            let (multiplier, value, side) = (self.multiplier(k), self.value(k), self.side(k));
            let uncertainty = if k < n { 0.0 } else { meter.uncertainty.primal };
            let slack = (value - side) * multiplier.signum() + self.leeway(k) + uncertainty;
            if k >= n && side.is_infinite() {
                let dual = gauges.dual(self, k);
                worst.include(name(k), multiplier.abs(), rule.allowed(dual, dual.scale));
            } else if rule.follows_data && slack.is_finite() && slack > rule.relative * value.abs()
            {
                let (primal, dual) = (gauges.primal(self, k).data, gauges.dual(self, k).data);
                let pull = meter.largest_terms.get(k).copied().unwrap_or(multiplier.abs());
                let product = |terms: f64| (terms + primal.min(1.0)) * (pull + dual.min(1.0));
                let mut gauge = rule.gauge(f64::MAX, primal * dual);
                gauge.floor = gauge.floor.max(gauge.noise);
                let (error, least) = (slack * multiplier.abs(), product(value.abs()));
                worst.judge((name(k), error), (rule, gauge), least, || product(self.terms(k)));
                worst.slackness = worst.slackness.max(error / rule.allowed(gauge, least));
            }
        }
    }

    /// The terms of the gap are what a relative change of each entry of the answer does to it. An operator's products
    /// add their own errors, with random signs.
    fn gap(&self, gauges: &impl Gauges<T>, worst: &mut Worst) {
        let ((n, m), Residual { value, scale }) = (self.qp.shape(), self.measures.gap);
        let is_blurred = self.is_opaque() && worst.is_met() && !self.is_plainly_sharp(gauges);
        let probed = (0..n).take_while(|_| is_blurred);
        let blur =
            probed.map(|j| (self.value(j) * self.gradient_terms(j)).powi(2)).sum::<f64>().sqrt();
        let terms = || {
            let pull = |k| self.meter.largest_terms.get(k).copied().unwrap_or(self.multiplier(k));
            scale.max(blur + (0..n + m).map(|k| (self.value(k) * pull(k)).abs()).sum::<f64>())
        };
        // Far out on a ray those errors swamp the objective, and now and then cancel the gap.
        let (gauge, noise) = (gauges.gap(self), self.rule.noise * blur);
        let terms = || terms().min(scale.max(gauge.data / T::epsilon().wide().sqrt()));
        let linear = self.meter.objective_terms[1].abs();
        let is_swamped = linear > gauge.floor && noise > linear.max(0.5 * scale);
        let error = value + self.meter.uncertainty.gap + if is_swamped { noise } else { 0.0 };
        worst.judge((Condition::Gap, error), (&self.rule, gauge), scale, terms);
    }

    /// Whether the gap passes without the allowance for an operator's errors, and those cannot swamp it. No entry of a convex H
    /// is beyond the roots of two on its diagonal, so that takes no product.
    fn is_plainly_sharp(&self, gauges: &impl Gauges<T>) -> bool {
        let (qp, Residual { value, scale }) = (self.qp, self.measures.gap);
        let mut diagonal = zeros(qp.dim());
        let passes = value <= self.rule.allowed(Gauge { noise: 0.0, ..gauges.gap(self) }, scale);
        passes && qp.definiteness.is_convex() && qp.hessian.diagonal(&mut diagonal) && {
            let sum = |term: &dyn Fn(usize) -> f64| {
                (0..qp.dim()).map(|j| self.value(j).abs() * term(j)).sum::<f64>()
            };
            let bound = sum(&|j| diagonal[j].wide().abs().sqrt()).powi(2)
                + 3.0 * sum(&|j| self.meter.largest_terms[j]);
            self.rule.noise * bound <= 0.5 * scale
        }
    }

    /// The constraints that a point within tolerance meets, and those among them whose multiplier is as good as zero.
    pub fn face(&self, gauges: &impl Gauges<T>) -> (Face, Vec<usize>) {
        let ((n, m), c, rule) = (self.qp.shape(), self.qp.constraints, &self.rule);
        let (mut face, mut weak) = (Face::free(n, m), Vec::new());
        for k in 0..n + m {
            let (data, share) = (gauges.primal(self, k).data, rule.relative.max(rule.noise));
            let near = match (rule.follows_data, self.multiplier(k) == 0.0) {
                (false, _) => rule.absolute + share * self.terms(k),
                (true, true) => share * (self.terms(k) + data.min(1.0)),
                (true, false) => share * (self.terms(k) + data),
            };
            // Neither a spring nor a soft row that is violated holds anything in place.
            let is_loose = |i| {
                self.qp.is_spring(i) || self.qp.price(i) == T::zero() || self.violation(k).0 > near
            };
            if k >= n && self.qp.is_soft(k - n) && is_loose(k - n) {
                continue;
            }
            // However large its offset, an interval has an inside.
            let (lower, upper) = (c.interval(k).0.wide(), c.interval(k).1.wide());
            let near = if lower < upper { near.min(0.25 * (upper - lower)) } else { near };
            *face.activity_mut(k) = Activity::at(self.value(k), lower, upper, near);
            // A multiplier may also be what is left of a slack that has not quite closed.
            let unsettled =
                if rule.follows_data { NOISE * self.violation(k).0.abs() / data } else { 0.0 };
            let is_lost = |(j, entry): (usize, T)| {
                let gauge = gauges.dual(self, j);
                let allowed = rule.allowed(gauge, self.gradient_terms(j)) + unsettled * gauge.data;
                (self.multiplier(k) * entry.wide()).abs() <= allowed
            };
            if matches!(face.activity(k), Activity::Lower | Activity::Upper)
                && if k < n { is_lost((k, T::one())) } else { c.normals.column(k - n).all(is_lost) }
            {
                weak.push(k);
            }
        }
        (face, weak)
    }

    #[inline(always)]
    pub fn value(&self, k: usize) -> f64 {
        let x = &self.point.x;
        x.get(k).map_or_else(|| self.meter.activities[k - x.len()].value(), |x| x.wide())
    }

    #[inline(always)]
    pub fn multiplier(&self, k: usize) -> f64 {
        let z = &self.point.z;
        z.get(k).unwrap_or_else(|| &self.point.y[k - z.len()]).wide()
    }

    /// The side that constraint k's multiplier presses on.
    #[inline(always)]
    pub fn side(&self, k: usize) -> f64 {
        let (lower, upper) = self.qp.constraints.interval(k);
        if self.multiplier(k) > 0.0 { lower } else { upper }.wide()
    }

    /// The most by which constraint k may be violated, and the side that it is nearer to violating.
    #[inline(always)]
    pub fn violation(&self, k: usize) -> (f64, f64) {
        let ((lower, upper), x) = (self.qp.constraints.interval(k), &self.point.x);
        let (below, above, uncertainty) = match x.get(k) {
            Some(&x) => ((lower - x).wide(), (x - upper).wide(), 0.0),
            None => {
                let activity = self.meter.activities[k - x.len()];
                (-activity.minus(lower), activity.minus(upper), self.meter.uncertainty.primal)
            }
        };
        (larger(below, above) + uncertainty, if below > above { lower } else { upper }.wide())
    }

    /// Entry k of `|x|`, and then of `|A| |x|`.
    pub(super) fn terms(&self, k: usize) -> f64 {
        let (x, normals) = (&self.point.x, &self.qp.constraints.normals);
        let of_row = |i: usize| normals.column_dot_with_size(i, x).1 + self.operator_terms(0, i);
        x.get(k).map_or_else(|| of_row(k - x.len()), |x| x.abs()).wide()
    }

    /// Entry j of `|H| |x| + |g| + |Aᵀ| |y| + |z|`.
    fn gradient_terms(&self, j: usize) -> f64 {
        let (qp, Solution { x, y, z, .. }) = (self.qp, self.point);
        let curvature = product_size(qp.hessian.structure(), j, x).unwrap_or_else(|| {
            let (sizes, is_probed) = &mut *self.probes.borrow_mut();
            if !std::mem::replace(is_probed, true) {
                sizes.afresh(qp.hessian, x, PROBES);
            }
            sizes.last()[j]
        });
        let rows = qp.constraints.rows.column_dot_with_size(j, y).1 + self.operator_terms(1, j);
        let sum = [curvature, qp.gradient[j].abs(), rows, z[j].abs()].map(T::wide).iter().sum();
        at_least(sum, self.meter.largest_terms[j])
    }

    fn operator_terms(&self, product: usize, index: usize) -> T {
        self.meter.operator_sizes[product].last().get(index).copied().unwrap_or_default()
    }

    fn is_opaque(&self) -> bool {
        !self.qp.hessian.structure().has_plain_entries()
    }
}
