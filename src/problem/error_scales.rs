//! The floors and scales that errors are measured against, in the user's units or in the problem's own.

use super::standard::Standard;
use super::units::{Level, Units};
use super::{Measures, Meter};
use crate::linalg::vector::at_least;
use crate::scalar::Scalar;

/// For an answer that falls short in the user's units, the floor is this many units of rounding, and holds for
/// terms of up to as many times itself.
const LEAST_FLOOR: f64 = 32.0;

/// What the value or the multiplier of one constraint is measured against.
#[derive(Clone, Copy)]
pub(super) struct Gauge {
    /// The error that is allowed whatever the terms.
    pub floor: f64,
    /// The largest terms for which the floor holds.
    pub reach: f64,
    /// The most that the terms count for.
    pub scale: f64,
    /// A size that is ordinary for it.
    pub unit: f64,
}

impl Gauge {
    pub fn new(floor: f64, scale: f64, unit: f64) -> Self {
        Self { floor, reach: f64::INFINITY, scale, unit }
    }
}

/// Bounds and rows are numbered together, in that order.
pub(super) trait ErrorScales {
    fn primal(&self, k: usize) -> Gauge;
    fn dual(&self, k: usize) -> Gauge;
    /// The duality gap of a block that is allowed whatever its terms.
    fn gap_floor(&self, block: usize) -> f64;

    /// The number of blocks that have a gap of their own.
    fn block_count(&self) -> usize {
        1
    }

    fn block(&self, _k: usize) -> usize {
        0
    }
}

/// The user's units.
pub(super) struct Nominal {
    pub absolute: f64,
    pub measures: Measures,
}

impl ErrorScales for Nominal {
    #[inline(always)]
    fn primal(&self, _: usize) -> Gauge {
        Gauge::new(self.absolute, self.measures.primal.scale, 1.0)
    }

    #[inline(always)]
    fn dual(&self, _: usize) -> Gauge {
        Gauge::new(self.absolute, self.measures.dual.scale, 1.0)
    }

    fn gap_floor(&self, _: usize) -> f64 {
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
    /// At the levels of the data, raised to those of the point if one is given. `gauges` is workspace.
    ///
    /// These units may be far too large for some equations. If the point falls short `in_given_units`, nothing
    /// else holds those. The floors are then mere rounding, and serve only equations whose terms are too.
    pub fn new(
        units: &'a Units<T>,
        point: Option<(&[T], &Meter<T>)>,
        (standard, in_given_units): (Standard, bool),
        gauges: &'a mut Vec<[Gauge; 2]>,
    ) -> Self {
        let at = |level: f64| Gauge::new(0.0, level, level);
        gauges.clear();
        gauges.extend(units.levels.iter().map(|level| [at(level.primal), at(level.dual)]));
        if let Some((x, meter)) = point {
            let rows = meter.activities.iter().map(|a| a.value().abs() - meter.uncertainty.primal);
            for (k, size) in x.iter().map(|x| x.wide().abs()).chain(rows).enumerate() {
                let ([primal, dual], unit) = (&mut gauges[units.block(k)], units.unit(k));
                primal.scale = at_least(primal.scale, size / unit);
                dual.scale =
                    at_least(dual.scale, meter.largest_terms.get(k).map_or(0.0, |t| t * unit));
            }
        }
        let (rounding, mut share) = (standard.rounding::<T>(), standard.floor_share());
        if !in_given_units {
            share = share.min(LEAST_FLOOR * T::epsilon().wide());
        }
        for (block, [primal, dual]) in gauges.iter_mut().enumerate() {
            let Level { primal: size, dual: slope } = units.levels[block];
            let curved = units.is_curved(block) && size > 0.0;
            primal.unit = if size > 0.0 { primal.scale } else { 0.0 };
            dual.unit = match () {
                () if slope > 0.0 => dual.scale,
                () if curved => dual.scale.max(primal.scale),
                () => 0.0,
            };
            primal.floor = share * primal.unit;
            dual.floor = share * dual.unit + if curved { rounding * size } else { 0.0 };
            if !in_given_units {
                (primal.reach, dual.reach) = (LEAST_FLOOR * primal.floor, LEAST_FLOOR * dual.floor);
            }
        }
        Self { units, gauges, absolute: standard.tolerances.absolute }
    }

    /// Where all data of one kind is zero, it has no unit of its own, and the user's stands in.
    #[inline(always)]
    fn gauge(&self, Gauge { floor, reach, scale, unit }: Gauge, factor: f64) -> Gauge {
        match unit > 0.0 {
            true => Gauge {
                floor: floor * factor,
                reach: reach * factor,
                scale: scale * factor,
                unit: unit * factor,
            },
            false => Gauge::new(self.absolute, scale * factor, 1.0),
        }
    }
}

impl<T: Scalar> ErrorScales for Balanced<'_, T> {
    #[inline(always)]
    fn primal(&self, k: usize) -> Gauge {
        self.gauge(self.gauges[self.units.block(k)][0], self.units.unit(k))
    }

    #[inline(always)]
    fn dual(&self, k: usize) -> Gauge {
        self.gauge(self.gauges[self.units.block(k)][1], self.units.unit(k).recip())
    }

    fn gap_floor(&self, block: usize) -> f64 {
        let [primal, dual] = self.gauges[block];
        if primal.unit * dual.unit > 0.0 { primal.unit * dual.floor } else { self.absolute }
    }

    fn block_count(&self) -> usize {
        self.gauges.len()
    }

    #[inline(always)]
    fn block(&self, k: usize) -> usize {
        self.units.block(k)
    }
}
