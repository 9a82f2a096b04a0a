//! Whether a measured point is within tolerance: each row and each entry of the gradient on its own terms.
//!
//! An equation's error may be `floor + relative · size`. Its size is the sum of its terms' magnitudes,
//! but no more than the scale of its kind of residual, so that one test serves entries and norms.
//! [`ErrorScales`] gives the floors and the scales, in the user's units or in the problem's own.

use super::error_scales::{ErrorScales, Gauge, Nominal};
use super::shortfall::{Condition, Worst};
use super::standard::Standard;
use super::{Meter, QpRef, Residual, Solution};
use crate::hessian::probe::{ProductSizes, product_size};
use crate::linalg::vector::{at_least, clip, larger};
use crate::scalar::{Scalar, eps_to};
use crate::sets::{Activity, Face};

/// Rounding excuses no error beyond this share of its scale. Far out on a ray, rounding would excuse any gradient.
const MOST_NOISE: f64 = 0.25;

/// Terms that cancel in a row should count only for epsilon to this power of their size: 1e-4 in `f64`.
const OFFSET: f64 = 0.25;

/// The products that stand in for `|H| |x|` if H is opaque.
const PROBES: usize = 3;

/// How a point stands to the first-order conditions.
pub(super) struct Grade {
    /// The worst of all that an answer should meet.
    pub worst: Worst,
    /// Whether it meets the default tolerances in the problem's own units, if not in the user's.
    pub in_own_units: bool,
    /// Whether it meets the tolerances in the user's units.
    pub in_given_units: bool,
    /// Whether a probe of the gradient could show more.
    pub could_probe: bool,
}

impl Grade {
    /// From the tests in the user's units and in the problem's own. The second counts only by default.
    pub fn new(standard: Standard, nominal: Worst, own: Worst, in_own_units: bool) -> Self {
        Self {
            worst: if standard.follows_data { nominal.or(own) } else { nominal },
            in_own_units: standard.follows_data && in_own_units,
            in_given_units: nominal.is_met(),
            could_probe: false,
        }
    }

    pub fn is_acceptable(&self) -> bool {
        self.worst.is_met() || self.in_own_units
    }
}

/// The sums that make up the duality gap of one block.
#[derive(Clone, Copy, Default)]
struct Gap {
    value: f64,
    linear: f64,
    supports: [f64; 2],
    /// What a relative change of each entry of the answer does to it, and the square of what one of each
    /// term of an operator's product does.
    rounding: f64,
    noise: f64,
}

impl Gap {
    fn residual(&self) -> Residual {
        let quadratic = self.value - self.linear + self.supports[0] + self.supports[1];
        let terms = [quadratic, self.linear, self.supports[0], self.supports[1]];
        Residual {
            value: self.value.abs(),
            scale: terms.map(f64::abs).into_iter().fold(0.0, larger),
        }
    }
}

#[derive(Default)]
pub(super) struct Workspace<T> {
    gaps: Vec<Gap>,
    /// For an opaque H, and whether they are those of the present point.
    product_sizes: ProductSizes<T>,
    has_sizes: bool,
}

impl<T> Workspace<T> {
    pub fn reserve(&mut self, blocks: usize) {
        self.gaps.clear();
        self.gaps.reserve(blocks);
    }
}

/// A point that the meter has just measured.
pub(super) struct Measured<'a, T: Scalar> {
    pub qp: &'a QpRef<'a, T>,
    pub point: &'a Solution<T>,
    pub meter: &'a Meter<T>,
    pub standard: Standard,
    workspace: &'a mut Workspace<T>,
}

impl<'a, T: Scalar> Measured<'a, T> {
    pub fn new(
        qp: &'a QpRef<'a, T>,
        point: &'a Solution<T>,
        meter: &'a Meter<T>,
        standard: Standard,
        workspace: &'a mut Workspace<T>,
    ) -> Self {
        workspace.has_sizes = false;
        Self { qp, point, meter, standard, workspace }
    }

    /// The worst of all first-order conditions.
    pub fn worst(&mut self, scales: &impl ErrorScales) -> Worst {
        self.worst_residual(scales).or(self.worst_product(scales))
    }

    /// Whether all three residuals are within the absolute tolerance, which then no entry can miss.
    pub fn is_within_absolute(&self) -> bool {
        let (measures, uncertainty) = (&self.point.measures, self.meter.uncertainty);
        let is_within = |residual: Residual, uncertainty: f64| {
            residual.value + uncertainty <= self.standard.tolerances.absolute
                && residual.scale.is_finite()
        };
        is_within(measures.primal, uncertainty.primal)
            && is_within(measures.dual, uncertainty.dual)
            && is_within(measures.gap, uncertainty.gap)
    }

    /// The worst of those that a given tolerance asks for too.
    pub fn worst_residual(&mut self, scales: &impl ErrorScales) -> Worst {
        let mut worst = self.worst_violation(scales);
        self.stationarity(scales, &mut worst);
        self.row_multipliers(scales, &mut worst);
        self.gap(scales, &mut worst);
        worst
    }

    /// The value of constraint k.
    #[inline(always)]
    pub fn value(&self, k: usize) -> f64 {
        let x = &self.point.x;
        x.get(k).map_or_else(|| self.meter.activities[k - x.len()].value(), |x| x.wide())
    }

    /// The most by which row i may be violated.
    #[inline(always)]
    fn outside(&self, i: usize) -> f64 {
        let (c, activity) = (self.qp.constraints, self.meter.activities[i]);
        let outside = larger(-activity.minus(c.row_lower[i]), activity.minus(c.row_upper[i]));
        outside + self.meter.uncertainty.primal
    }

    /// The sum of the magnitudes of constraint k's terms.
    pub fn size(&self, k: usize) -> f64 {
        let (x, normals) = (&self.point.x, &self.qp.constraints.normals);
        let of_row = |i: usize| normals.column_dot_with_size(i, x).1 + self.operator_size(0, i);
        x.get(k).map_or_else(|| of_row(k - x.len()), |x| x.abs()).wide()
    }

    fn operator_size(&self, product: usize, index: usize) -> T {
        self.meter.operator_sizes[product].last().get(index).copied().unwrap_or_default()
    }

    #[inline(always)]
    pub fn multiplier(&self, k: usize) -> f64 {
        let z = &self.point.z;
        z.get(k).unwrap_or_else(|| &self.point.y[k - z.len()]).wide()
    }

    /// The error that an equation with terms of this size may have.
    #[inline(always)]
    pub fn allowed(&self, gauge: Gauge, size: f64) -> f64 {
        let relative = self.standard.tolerances.relative * size.min(gauge.scale);
        let floor = if size <= gauge.reach { gauge.floor } else { 0.0 };
        floor + relative + (self.standard.rounding::<T>() * size).min(MOST_NOISE * gauge.scale)
    }

    /// The least that is allowed for terms of this size or more.
    #[inline(always)]
    fn surely_allowed(&self, gauge: Gauge, size: f64) -> f64 {
        let floor = if gauge.reach.is_finite() { 0.0 } else { gauge.floor };
        self.allowed(Gauge { floor, ..gauge }, size)
    }

    /// The worst of the bounds and the hard rows. Here and below, the terms of an equation are summed
    /// only if its value alone is too small to pass it.
    fn worst_violation(&self, scales: &impl ErrorScales) -> Worst {
        let (c, mut worst) = (self.qp.constraints, Worst::default());
        for (j, &x) in self.point.x.iter().enumerate() {
            let outside = larger(c.lower[j] - x, x - c.upper[j]).wide();
            if !(outside <= 0.0) {
                let allowed = self.allowed(scales.primal(j), x.wide().abs());
                worst.include(Condition::Bound(j), outside, allowed);
            }
        }
        let hard = if self.qp.penalty.is_none() { &self.meter.activities[..] } else { &[] };
        for (i, activity) in hard.iter().enumerate() {
            let outside = self.outside(i);
            if outside <= 0.0 {
                continue;
            }
            let mut gauge = scales.primal(c.dim() + i);
            if gauge.reach.is_finite() && self.has_exact_term(i) {
                gauge.floor = 0.0;
            }
            if worst.is_exceeded(outside, self.surely_allowed(gauge, activity.value().abs())) {
                let allowed = self.allowed(gauge, self.size(c.dim() + i));
                worst.include(Condition::Row(i), outside, allowed);
            }
        }
        worst
    }

    /// Whether the nearest side of row i, or a bound that one of its variables is on, is not zero. Such a term is the
    /// user's own number, and no rounding error of far larger variables. An operator's row may have one.
    fn has_exact_term(&self, i: usize) -> bool {
        let (c, x) = (self.qp.constraints, &self.point.x);
        let side = clip(T::of(self.meter.activities[i].value()), c.row_lower[i], c.row_upper[i]);
        let is_exact = |(j, a): (usize, T)| {
            a * x[j] != T::zero() && (x[j] == c.lower[j] || x[j] == c.upper[j])
        };
        side != T::zero() || c.operators.holds(i) || c.normals.column(i).any(is_exact)
    }

    /// The same for the origin of a ray. Far out on it, any violation is small beside the terms, so they
    /// count only as far as their scale, which is to be that of the data.
    pub fn worst_violation_on_ray(&self, scales: &impl ErrorScales) -> Worst {
        let standard = Standard::given(self.standard.tolerances);
        let unused = &mut Workspace::default();
        Measured::new(self.qp, self.point, self.meter, standard, unused).worst_violation(scales)
    }

    /// Entry j of `|H| |x| + |g| + |Aᵀ| |y| + |z|`.
    pub fn gradient_size(&mut self, j: usize) -> f64 {
        let (qp, Solution { x, y, z, .. }) = (self.qp, self.point);
        let curvature = product_size(qp.hessian.structure(), j, x).unwrap_or_else(|| {
            let Workspace { product_sizes: sizes, has_sizes, .. } = &mut self.workspace;
            if !std::mem::replace(has_sizes, true) {
                sizes.afresh(qp.hessian, x, PROBES);
            }
            sizes.last()[j]
        });
        let rows = qp.constraints.rows.column_dot_with_size(j, y).1 + self.operator_size(1, j);
        let size = [curvature, qp.gradient[j].abs(), rows, z[j].abs()].map(T::wide).iter().sum();
        at_least(size, self.meter.largest_terms[j])
    }

    fn stationarity(&mut self, scales: &impl ErrorScales, worst: &mut Worst) {
        let (c, meter) = (self.qp.constraints, self.meter);
        for (j, &z) in self.point.z.iter().enumerate() {
            let bound = if z > T::zero() { c.lower[j] } else { c.upper[j] };
            let stray = if bound.is_finite() { T::zero() } else { z.abs() };
            let error = larger(meter.stationarity[j].abs(), stray).wide() + meter.uncertainty.dual;
            let gauge = scales.dual(j);
            if worst.is_exceeded(error, self.surely_allowed(gauge, meter.largest_terms[j])) {
                let size = self.gradient_size(j);
                worst.include(Condition::Gradient(j), error, self.allowed(gauge, size));
            }
        }
    }

    /// The distance of constraint k from the side that its multiplier presses on.
    #[inline(always)]
    fn slack(&self, k: usize) -> f64 {
        let ((lower, upper), value) = (self.qp.constraints.interval(k), self.value(k));
        if self.multiplier(k) > 0.0 { value - lower.wide() } else { upper.wide() - value }
    }

    /// The gap sums the products of slacks and multipliers, and a large objective hides the small ones.
    /// So by default each product is held to its own factors' sizes too.
    pub fn worst_product(&self, scales: &impl ErrorScales) -> Worst {
        let ((n, m), mut worst) = (self.qp.shape(), Worst::default());
        if !self.standard.follows_data {
            return worst;
        }
        let share = self.standard.tolerances.relative.max(self.standard.floor_share());
        for k in (0..n + m).filter(|&k| self.multiplier(k) != 0.0) {
            let slack = self.slack(k) + if k < n { 0.0 } else { self.meter.uncertainty.primal };
            let multiplier = self.multiplier(k).abs();
            if slack.is_finite() && slack > share * self.value(k).abs() {
                let pull = self.meter.largest_terms.get(k).copied().unwrap_or(multiplier);
                let (primal, dual) = (scales.primal(k), scales.dual(k));
                let allowed = share * (self.size(k) + primal.unit) * (pull + dual.unit);
                let condition = k
                    .checked_sub(n)
                    .map_or(Condition::BoundMultiplier(k), Condition::RowMultiplier);
                worst.include(condition, slack * multiplier, allowed);
            }
        }
        worst
    }

    /// In a row such as `t₁ − t₀ ≥ 10` on clock times, the terms are mostly an offset. So by default they count
    /// for little beside the row's value.
    pub fn worst_beside_offset(&self, nominal: &Nominal) -> Worst {
        let (c, mut worst) = (self.qp.constraints, Worst::default());
        if !self.standard.follows_data || self.qp.penalty.is_some() {
            return worst;
        }
        let share = eps_to::<T>(OFFSET).wide();
        for (i, activity) in self.meter.activities.iter().enumerate() {
            let outside = self.outside(i);
            if outside > nominal.absolute {
                let (gauge, size) = (nominal.primal(c.dim() + i), self.size(c.dim() + i));
                let scale = activity.value().abs() + share * size;
                worst.include(
                    Condition::Row(i),
                    outside,
                    self.allowed(Gauge { scale, ..gauge }, size),
                );
            }
        }
        worst
    }

    /// No multiplier may press on an infinite side, or exceed the price of a soft row.
    fn row_multipliers(&self, scales: &impl ErrorScales, worst: &mut Worst) {
        let ((n, m), relative) = (self.qp.shape(), self.standard.tolerances.relative);
        for k in (n..n + m).filter(|&k| self.multiplier(k) != 0.0 && !self.slack(k).is_finite()) {
            let dual = scales.dual(k);
            let allowed = dual.floor + relative * dual.scale;
            worst.include(Condition::RowMultiplier(k - n), self.multiplier(k).abs(), allowed);
        }
        if let Some(penalty) = self.qp.penalty.filter(|_| self.meter.overdrawn > 0.0) {
            let size = |k: &usize| self.multiplier(*k).abs();
            let k = (n..n + m).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(n);
            let allowed = self.allowed(scales.dual(k), penalty.weight().wide());
            worst.include(Condition::RowMultiplier(k - n), self.meter.overdrawn, allowed);
        }
    }

    /// By default each block has its own gap, which is the sum of `xᵀr` and of the products of slacks and
    /// multipliers.
    fn gap(&mut self, scales: &impl ErrorScales, worst: &mut Worst) {
        let (whole, relative) = (self.point.measures.gap, self.standard.tolerances.relative);
        let uncertainty = self.meter.uncertainty.gap;
        if scales.block_count() == 1 {
            let allowed = scales.gap_floor(0) + relative * whole.scale;
            if whole.value + uncertainty <= allowed || !self.standard.follows_data {
                return worst.include(Condition::Gap, whole.value + uncertainty, allowed);
            }
        }
        let ((n, m), mut gaps) = (self.qp.shape(), std::mem::take(&mut self.workspace.gaps));
        let is_opaque =
            n > 0 && product_size(self.qp.hessian.structure(), 0, &self.point.x).is_none();
        gaps.clear();
        gaps.resize(scales.block_count(), Gap::default());
        let y = &self.point.y;
        for k in (0..n + m).filter(|&k| k < n || y[k - n] != T::zero()) {
            let (gap, value, multiplier) =
                (&mut gaps[scales.block(k)], self.value(k), self.multiplier(k));
            let (lower, upper) = self.qp.constraints.interval(k);
            let side = if multiplier > 0.0 { lower } else { upper }.wide();
            if side.is_finite() {
                gap.value += multiplier * (value - side);
                gap.supports[usize::from(k < n)] += multiplier * side;
            }
            gap.rounding +=
                value.abs() * self.meter.largest_terms.get(k).unwrap_or(&multiplier).abs();
            if k < n {
                gap.value += value * self.meter.stationarity[k].wide();
                gap.linear += value * self.qp.gradient[k].wide();
                if is_opaque {
                    gap.noise += (value * self.gradient_size(k)).powi(2);
                }
            }
        }
        for (block, gap) in gaps.iter().enumerate() {
            let Residual { value, scale } = if gaps.len() == 1 { whole } else { gap.residual() };
            let (floor, share) = (scales.gap_floor(block), self.standard.rounding::<T>());
            let (rounding, noise) = (share * gap.rounding, share * gap.noise.sqrt());
            // Far out on a ray, an operator's noise swamps the gap, and now and then cancels it.
            let is_swamped =
                gap.linear.abs() > floor && noise > MOST_NOISE * gap.linear.abs().max(scale / 2.0);
            let allowed = floor + relative * scale + (rounding + noise).min(MOST_NOISE * scale);
            worst.include(
                Condition::Gap,
                if is_swamped { value + noise + allowed } else { value + uncertainty },
                allowed,
            );
        }
        self.workspace.gaps = gaps;
    }
}

/// The face of a point within tolerance.
impl<T: Scalar> Measured<'_, T> {
    /// The constraints that the point meets, and those among them whose multiplier is as good as zero.
    /// `own` are the scales in the problem's own units, or else the nominal ones again.
    pub fn face(&mut self, nominal: &Nominal, own: &impl ErrorScales) -> (Face, Vec<usize>) {
        let ((n, m), c) = (self.qp.shape(), self.qp.constraints);
        let share = self.standard.tolerances.relative.max(self.standard.floor_share());
        let (mut face, mut weak) = (Face::free(n, m), Vec::new());
        for k in 0..n + m {
            let unit = own.primal(k).unit;
            let near = match (self.standard.follows_data, self.multiplier(k) == 0.0) {
                (false, _) => self.standard.tolerances.allowance(self.size(k)),
                (true, true) => share * (self.size(k) + unit.min(1.0)),
                (true, false) => share * (self.size(k) + unit),
            };
            let (value, (lower, upper)) = (self.value(k), c.interval(k));
            let (lower, upper) = (lower.wide(), upper.wide());
            // A soft row that is violated holds nothing in place.
            if k >= n && self.qp.penalty.is_some() && (value < lower - near || value > upper + near)
            {
                continue;
            }
            // However large its offset, an interval has an inside.
            let near = if lower < upper { near.min(0.25 * (upper - lower)) } else { near };
            *face.activity_mut(k) = Activity::at(value, lower, upper, near);
            if matches!(face.activity(k), Activity::Lower | Activity::Upper)
                && self.is_negligible(k, nominal)
                && self.is_negligible(k, own)
            {
                weak.push(k);
            }
        }
        (face, weak)
    }

    /// Whether constraint k's multiplier is within the tolerance of each entry of the gradient that it is in.
    fn is_negligible(&mut self, k: usize, scales: &impl ErrorScales) -> bool {
        let (c, multiplier) = (self.qp.constraints, self.multiplier(k).abs());
        let mut is_lost = |(j, entry): (usize, T)| {
            let size = self.gradient_size(j);
            multiplier * entry.wide().abs() <= self.allowed(scales.dual(j), size)
        };
        match k.checked_sub(c.dim()) {
            _ if multiplier == 0.0 => true,
            None => is_lost((k, T::one())),
            Some(i) => c.normals.column(i).all(is_lost),
        }
    }
}
