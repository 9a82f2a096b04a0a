//! The size of the data around each equation, which neither the answer nor a bound that plays no part can inflate.
//!
//! A point shows only what all solutions of a convex problem share: `Hx`, `gᵀx`, and the sides that hold it in place.
//! Moving along a flat direction changes none of these, nor does adding multipliers that cancel.

use super::conditions::{Gauges, Measured};
use super::rule::Gauge;
use super::units::{Level, Units, is_far};
use crate::linalg::vector::{at_least, at_most};
use crate::scalar::Scalar;

/// The share of the gradient that the rounding of cancelling terms may hide.
const HIDDEN: f64 = 0.01;

/// The sizes in one block of the problem, in its own units.
#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    /// Those of the variables and of the gradient.
    pub primal: f64,
    dual: f64,
    /// The terms that H makes of the sides. They may cancel, and leave only their noise in the gradient.
    bend: f64,
    /// `‖x‖`, `xᵀHx`, `gᵀx` and the product of x with the gradient's error, and whether a far bound holds the point.
    length: f64,
    quadratic: f64,
    linear: f64,
    gap: f64,
    is_far_out: bool,
}

pub(super) struct Sizes<'a, T> {
    units: &'a Units<T>,
    blocks: &'a [Block],
    /// The size of the objective.
    energy: f64,
}

impl<'a, T: Scalar> Sizes<'a, T> {
    /// Those of the data, and of what the point shows if one is given. `blocks` is workspace.
    pub fn new(
        units: &'a Units<T>,
        point: Option<&Measured<T>>,
        blocks: &'a mut Vec<Block>,
    ) -> Self {
        let of_data = |level: &Level| Block {
            primal: level.least_size(),
            dual: level.slope,
            ..Block::default()
        };
        blocks.clear();
        blocks.extend(units.levels.iter().map(of_data));
        point.inspect(|point| take_in(point, units, blocks));
        let mut energy = 0.0;
        for (block, level) in blocks.iter_mut().zip(&units.levels) {
            block.bend = if level.is_curved { block.primal } else { 0.0 };
            let root = T::epsilon().wide().sqrt();
            // The ceiling must admit the rounding of those terms, unless that would hide the costs.
            let has_costs = level.finest[1].is_finite();
            let most = if has_costs { HIDDEN * block.dual / root.sqrt() } else { f64::INFINITY };
            block.dual =
                block.dual.max(most.min(if level.slope > 0.0 { root } else { 1.0 } * block.bend));
            if block.dual > 0.0 && !block.is_far_out {
                let Block { length, dual, .. } = *block;
                let shown = |part: f64| length.min(part.abs() / dual);
                block.primal = at_least(block.primal, shown(block.linear));
                // Where curvature holds x, a stiff H has terms far beyond the gradient, and the ceiling must admit their rounding.
                if block.gap.abs() < root.sqrt() * block.quadratic {
                    let most = 0.25 * block.dual / root.sqrt();
                    block.dual = block.dual.max(most.min(root * shown(block.quadratic)));
                }
            }
            energy += block.primal * block.dual;
            if block.dual == 0.0 {
                block.dual = level.least_unit;
            }
        }
        Self { units, blocks, energy: if energy > 0.0 { energy } else { 1.0 } }
    }
}

/// Raises the sizes to `Hx`, to the price that a soft row pays, and to the sides that the point is on and that bear a share of
/// the gradient.
fn take_in<T: Scalar>(point: &Measured<T>, units: &Units<T>, blocks: &mut [Block]) {
    let (n, m) = point.qp.shape();
    for j in 0..n {
        let (block, unit, x) = (&mut blocks[units.block(j)], units.unit(j), point.value(j));
        block.dual = at_least(block.dual, point.meter.hx[j].abs() * unit);
        block.gap += point.meter.stationarity[j].wide() * x;
        block.quadratic += point.meter.hx[j] * x;
        block.length = at_least(block.length, x.abs() * units.per_unit(j));
        block.linear += point.qp.gradient[j].wide() * x;
    }
    for k in (0..n + m).filter(|&k| point.multiplier(k) != 0.0) {
        let (side, unit, level) = (point.side(k), units.unit(k), &units.levels[units.block(k)]);
        let block = &mut blocks[units.block(k)];
        if k >= n && point.qp.is_soft(k - n) && point.meter.misses[k - n] != 0.0 {
            block.dual = at_least(block.dual, point.multiplier(k).abs() * unit);
        }
        if !(side.abs() <= 2.0 * point.value(k).abs()) {
            continue;
        }
        // Out there, rounding could hide that the constraints which force x away from zero contradict each other.
        let is_suspect = level.forced > 0.0 && !units.needs_far_bounds;
        if is_suspect && is_far(side) && side * point.multiplier(k) < 0.0 {
            block.is_far_out = true;
        } else if point.multiplier(k).abs() * unit > T::epsilon().wide().sqrt() * block.dual {
            block.primal = at_least(block.primal, side.abs() * units.per_unit(k));
        }
    }
}

impl<T: Scalar> Gauges<T> for Sizes<'_, T> {
    #[inline(always)]
    fn primal(&self, point: &Measured<T>, k: usize) -> Gauge {
        let (block, unit) = (self.units.block(k), self.units.unit(k));
        let gauge = point.rule.gauge(point.measures.primal.scale, self.blocks[block].primal * unit);
        Gauge {
            noise: at_most(
                gauge.noise,
                point.rule.ceiling * self.units.levels[block].least_meant() * unit,
            ),
            ..gauge
        }
    }

    #[inline(always)]
    fn dual(&self, point: &Measured<T>, k: usize) -> Gauge {
        let (block, per_unit) = (&self.blocks[self.units.block(k)], self.units.per_unit(k));
        let most = point.rule.ceiling * self.units.levels[self.units.block(k)].finest[1];
        let noise = at_most(most, point.rule.noise * at_least(block.dual, block.bend)) * per_unit;
        Gauge { noise, ..point.rule.gauge(point.measures.dual.scale, block.dual * per_unit) }
    }

    fn gap(&self, point: &Measured<T>) -> Gauge {
        let [quadratic, linear] = point.meter.objective_terms.map(f64::abs);
        point.rule.gauge(point.measures.gap.scale, self.energy.max(quadratic).max(linear))
    }
}
