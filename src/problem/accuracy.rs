//! Whether a measured point is within tolerance: each row and each entry of the gradient on its own terms.
//!
//! An equation's error may be `floor + relative · size`. Its size is the sum of its terms' magnitudes,
//! but no more than the scale of its kind of residual, so that one test serves entries and norms. A
//! [`Yardstick`] gives the floors and the scales, in the user's units or in the problem's own.

use super::shortfall::{Condition, Worst};
use super::units::{Level, Units};
use super::{Measures, Meter, QpRef, Solution, Tolerances};
use crate::hessian::probe::{ProductSizes, product_size};
use crate::linalg::vector::{at_least, larger};
use crate::scalar::Scalar;
use crate::sets::{Activity, Face};

/// By default, an error of this many units of rounding in an equation's terms is always allowed.
const ROUNDING: f64 = 4.0;

/// In the problem's own units, the floor is the relative tolerance to this power: 1e-11 in `f64`. It
/// serves equations whose terms all vanish.
const FLOOR: f64 = 1.4;

/// For an answer that falls short in the user's units, the floor is this many units of rounding.
const LEAST_FLOOR: f64 = 32.0;

/// The products that stand in for `|H| |x|` if H is opaque.
const PROBES: usize = 3;

/// What an answer is held to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Standard {
    pub tolerances: Tolerances,
    /// Whether the absolute tolerance is the default one, which follows the data's units and rounding.
    pub follows_data: bool,
}

impl Standard {
    /// Tolerances that mean just what they say.
    pub fn given(tolerances: Tolerances) -> Self {
        Self { tolerances, follows_data: false }
    }

    /// The share of its terms by which any equation may err.
    pub fn rounding<T: Scalar>(self) -> f64 {
        if self.follows_data { ROUNDING * T::epsilon().wide() } else { 0.0 }
    }

    /// The share of its block's level by which any equation may err.
    pub fn floor_share(self) -> f64 {
        self.tolerances.relative.max(self.tolerances.absolute).powf(FLOOR)
    }

    /// The same for an answer that falls short in the user's units. The problem's own may be far too large
    /// for some of its equations, and nothing else then holds those.
    pub fn least_floor_share<T: Scalar>(self) -> f64 {
        self.floor_share().min(LEAST_FLOOR * T::epsilon().wide())
    }
}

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

/// What the value or the multiplier of one constraint is measured against.
#[derive(Clone, Copy)]
pub(super) struct Gauge {
    /// The error that is allowed whatever the terms.
    pub floor: f64,
    /// The most that the terms count for.
    pub scale: f64,
    /// A size that is ordinary for it.
    pub unit: f64,
}

/// Bounds and rows are numbered together, in that order.
pub(super) trait Yardstick {
    fn primal(&self, k: usize) -> Gauge;
    fn dual(&self, k: usize) -> Gauge;
    /// The duality gap that is allowed whatever its terms.
    fn gap_floor(&self) -> f64;
}

/// The user's units.
pub(super) struct Nominal {
    pub absolute: f64,
    pub measures: Measures,
}

impl Yardstick for Nominal {
    #[inline(always)]
    fn primal(&self, _: usize) -> Gauge {
        Gauge { floor: self.absolute, scale: self.measures.primal.scale, unit: 1.0 }
    }

    #[inline(always)]
    fn dual(&self, _: usize) -> Gauge {
        Gauge { floor: self.absolute, scale: self.measures.dual.scale, unit: 1.0 }
    }

    fn gap_floor(&self) -> f64 {
        self.absolute
    }
}

/// The problem's own units, at the level of each block.
pub(super) struct Balanced<'a, T> {
    units: &'a Units<T>,
    gauges: &'a [[Gauge; 2]],
    absolute: f64,
}

impl<'a, T: Scalar> Balanced<'a, T> {
    /// At the levels of the data, raised to those of the point if one is given. The floors are `share`
    /// of the levels. `gauges` is workspace.
    pub fn new(
        units: &'a Units<T>,
        point: Option<(&[T], &Meter<T>)>,
        (standard, share): (Standard, f64),
        gauges: &'a mut Vec<[Gauge; 2]>,
    ) -> Self {
        let at = |level: f64| Gauge { floor: 0.0, scale: level, unit: level };
        gauges.clear();
        gauges.extend(units.levels.iter().map(|level| [at(level.primal), at(level.dual)]));
        if let Some((x, meter)) = point {
            let values =
                x.iter().map(|x| x.wide()).chain(meter.activities.iter().map(|a| a.value()));
            for (k, value) in values.enumerate() {
                let ([primal, dual], unit) = (&mut gauges[units.block(k)], units.unit(k));
                primal.scale = at_least(primal.scale, value.abs() / unit);
                dual.scale =
                    at_least(dual.scale, meter.largest_terms.get(k).map_or(0.0, |t| t * unit));
            }
        }
        let rounding = standard.rounding::<T>();
        for (block, [primal, dual]) in gauges.iter_mut().enumerate() {
            let Level { primal: has_size, dual: has_slope } = units.levels[block];
            let curved = if units.is_curved(block) && has_size > 0.0 { primal.scale } else { 0.0 };
            primal.unit = if has_size > 0.0 { primal.scale } else { 0.0 };
            dual.unit = match () {
                () if has_slope > 0.0 => dual.scale,
                () if curved > 0.0 => dual.scale.max(curved),
                () => 0.0,
            };
            primal.floor = share * primal.unit;
            dual.floor = share * dual.unit + rounding * curved;
        }
        Self { units, gauges, absolute: standard.tolerances.absolute }
    }

    /// Where all data of one kind is zero, it has no unit of its own, and the user's stands in.
    #[inline(always)]
    fn gauge(&self, Gauge { floor, scale, unit }: Gauge, factor: f64) -> Gauge {
        match unit > 0.0 {
            true => Gauge { floor: floor * factor, scale: scale * factor, unit: unit * factor },
            false => Gauge { floor: self.absolute, scale: scale * factor, unit: 1.0 },
        }
    }
}

impl<T: Scalar> Yardstick for Balanced<'_, T> {
    #[inline(always)]
    fn primal(&self, k: usize) -> Gauge {
        self.gauge(self.gauges[self.units.block(k)][0], self.units.unit(k))
    }

    #[inline(always)]
    fn dual(&self, k: usize) -> Gauge {
        self.gauge(self.gauges[self.units.block(k)][1], self.units.unit(k).recip())
    }

    fn gap_floor(&self) -> f64 {
        let of_block = |[primal, dual]: &[Gauge; 2]| match primal.unit * dual.unit > 0.0 {
            true => primal.unit * dual.floor,
            false => self.absolute / self.gauges.len() as f64,
        };
        self.gauges.iter().map(of_block).sum()
    }
}

/// A point that the meter has just measured.
pub(super) struct Measured<'a, T: Scalar> {
    pub qp: &'a QpRef<'a, T>,
    pub point: &'a Solution<T>,
    pub meter: &'a Meter<T>,
    pub standard: Standard,
    /// For an opaque H, with whether they are those of this point.
    product_sizes: (&'a mut ProductSizes<T>, bool),
}

impl<'a, T: Scalar> Measured<'a, T> {
    /// `sizes` is workspace.
    pub fn new(
        qp: &'a QpRef<'a, T>,
        point: &'a Solution<T>,
        meter: &'a Meter<T>,
        standard: Standard,
        sizes: &'a mut ProductSizes<T>,
    ) -> Self {
        Self { qp, point, meter, standard, product_sizes: (sizes, false) }
    }

    /// The worst of all first-order conditions.
    pub fn worst(&mut self, yardstick: &impl Yardstick) -> Worst {
        let mut worst = self.worst_violation(yardstick);
        self.stationarity(yardstick, &mut worst);
        self.multipliers(yardstick, &mut worst);
        self.gap(yardstick, &mut worst);
        worst
    }

    /// The value of constraint k.
    #[inline(always)]
    pub fn value(&self, k: usize) -> f64 {
        let x = &self.point.x;
        x.get(k).map_or_else(|| self.meter.activities[k - x.len()].value(), |x| x.wide())
    }

    /// The sum of the magnitudes of its terms.
    pub fn size(&self, k: usize) -> f64 {
        let (x, normals) = (&self.point.x, &self.qp.constraints.normals);
        x.get(k).map_or_else(|| normals.column_dot_with_size(k - x.len(), x).1, |x| x.abs()).wide()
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
        gauge.floor + relative + self.standard.rounding::<T>() * size
    }

    /// The worst of the bounds and the hard rows. Here and below, the terms of an equation are summed
    /// only if its value alone is too small to pass it.
    fn worst_violation(&self, yardstick: &impl Yardstick) -> Worst {
        let (c, mut worst) = (self.qp.constraints, Worst::default());
        for (j, &x) in self.point.x.iter().enumerate() {
            let outside = larger(c.lower[j] - x, x - c.upper[j]).wide();
            if !(outside <= 0.0) {
                let allowed = self.allowed(yardstick.primal(j), x.wide().abs());
                worst.include(Condition::Bound(j), outside, allowed);
            }
        }
        let hard = if self.qp.penalty.is_none() { &self.meter.activities[..] } else { &[] };
        for (i, activity) in hard.iter().enumerate() {
            let outside = larger(-activity.minus(c.row_lower[i]), activity.minus(c.row_upper[i]));
            if outside <= 0.0 {
                continue;
            }
            let gauge = yardstick.primal(c.dim() + i);
            if worst.is_exceeded(outside, self.allowed(gauge, activity.value().abs())) {
                let allowed = self.allowed(gauge, self.size(c.dim() + i));
                worst.include(Condition::Row(i), outside, allowed);
            }
        }
        worst
    }

    /// The same for the origin of a ray. Far out on it, any violation is small beside the terms, so they
    /// count only as far as the yardstick's scale, which is to be that of the data.
    pub fn worst_violation_on_ray(&self, yardstick: &impl Yardstick) -> Worst {
        let standard = Standard::given(self.standard.tolerances);
        let unused = &mut ProductSizes::default();
        Measured::new(self.qp, self.point, self.meter, standard, unused).worst_violation(yardstick)
    }

    /// Entry j of `|H| |x| + |g| + |Aᵀ| |y| + |z|`.
    pub fn gradient_size(&mut self, j: usize) -> f64 {
        let (qp, Solution { x, y, z, .. }) = (self.qp, self.point);
        let curvature = product_size(qp.hessian.structure(), j, x).unwrap_or_else(|| {
            let (sizes, current) = &mut self.product_sizes;
            if !std::mem::replace(current, true) {
                sizes.afresh(qp.hessian, x, PROBES);
            }
            sizes.last()[j]
        });
        let rows = qp.constraints.rows.column_dot_with_size(j, y).1;
        let size = [curvature, qp.gradient[j].abs(), rows, z[j].abs()].map(T::wide).iter().sum();
        at_least(size, self.meter.largest_terms[j])
    }

    fn stationarity(&mut self, yardstick: &impl Yardstick, worst: &mut Worst) {
        let (c, meter) = (self.qp.constraints, self.meter);
        for (j, &z) in self.point.z.iter().enumerate() {
            let bound = if z > T::zero() { c.lower[j] } else { c.upper[j] };
            let stray = if bound.is_finite() { T::zero() } else { z.abs() };
            let (error, gauge) =
                (larger(meter.stationarity[j].abs(), stray).wide(), yardstick.dual(j));
            if worst.is_exceeded(error, self.allowed(gauge, meter.largest_terms[j])) {
                let size = self.gradient_size(j);
                worst.include(Condition::Gradient(j), error, self.allowed(gauge, size));
            }
        }
    }

    /// The gap sums the products of slacks and multipliers, and a large objective hides the small ones.
    /// So by default each product is held to its own factors' sizes too.
    fn multipliers(&self, yardstick: &impl Yardstick, worst: &mut Worst) {
        let ((n, m), relative) = (self.qp.shape(), self.standard.tolerances.relative);
        let share = relative.max(self.standard.floor_share());
        for k in if self.standard.follows_data { 0..n + m } else { n..n + m } {
            let multiplier = self.multiplier(k);
            if multiplier == 0.0 {
                continue;
            }
            let (lower, upper) = self.qp.constraints.interval(k);
            let (value, dual) = (self.value(k), yardstick.dual(k));
            let slack = if multiplier > 0.0 { value - lower.wide() } else { upper.wide() - value };
            let condition =
                k.checked_sub(n).map_or(Condition::BoundMultiplier(k), Condition::RowMultiplier);
            if !slack.is_finite() {
                worst.include(condition, multiplier.abs(), dual.floor + relative * dual.scale);
            } else if self.standard.follows_data && slack > share * value.abs() {
                let pull = self.meter.largest_terms.get(k).copied().unwrap_or(multiplier.abs());
                let allowed =
                    share * (self.size(k) + yardstick.primal(k).unit) * (pull + dual.unit);
                worst.include(condition, slack * multiplier.abs(), allowed);
            }
        }
        if let Some(penalty) = self.qp.penalty.filter(|_| self.meter.overdrawn > 0.0) {
            let size = |k: &usize| self.multiplier(*k).abs();
            let k = (n..n + m).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(n);
            let allowed = self.allowed(yardstick.dual(k), penalty.weight().wide());
            worst.include(Condition::RowMultiplier(k - n), self.meter.overdrawn, allowed);
        }
    }

    fn gap(&self, yardstick: &impl Yardstick, worst: &mut Worst) {
        let (gap, n) = (self.point.measures.gap, self.point.x.len());
        let mut allowed = yardstick.gap_floor() + self.standard.tolerances.relative * gap.scale;
        if self.standard.follows_data && gap.value > allowed {
            // What the rounding of each entry of the answer does to the gap.
            let slope = |k: usize| {
                self.meter.largest_terms.get(k).copied().unwrap_or_else(|| self.multiplier(k).abs())
            };
            let terms = (0..n + self.point.y.len()).map(|k| self.value(k).abs() * slope(k));
            allowed += self.standard.rounding::<T>() * terms.sum::<f64>();
        }
        worst.include(Condition::Gap, gap.value, allowed);
    }
}

/// The face of a point within tolerance.
impl<T: Scalar> Measured<'_, T> {
    /// The constraints that the point meets, and those among them whose multiplier is as good as zero.
    /// `own` is the yardstick in the problem's own units, or else the nominal one again.
    pub fn face(&mut self, nominal: &Nominal, own: &impl Yardstick) -> (Face, Vec<usize>) {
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
    fn is_negligible(&mut self, k: usize, yardstick: &impl Yardstick) -> bool {
        let (c, multiplier) = (self.qp.constraints, self.multiplier(k).abs());
        let mut is_lost = |(j, entry): (usize, T)| {
            let size = self.gradient_size(j);
            multiplier * entry.wide().abs() <= self.allowed(yardstick.dual(j), size)
        };
        match k.checked_sub(c.dim()) {
            _ if multiplier == 0.0 => true,
            None => is_lost((k, T::one())),
            Some(i) => c.normals.column(i).all(is_lost),
        }
    }
}
