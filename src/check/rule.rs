//! The one rule for the error of a row, of an entry of the gradient, and of the gap.
//!
//! ```text
//! allowed = floor + min(rel_tol · size + rounding, ceiling)
//! ```
//!
//! An equation's terms grow with the answer, and the size of its data does not. So the data sets the ceiling and, by
//! default, the floor.

use crate::linalg::vector::{at_least, at_most};
use crate::problem::{Condition, Shortfall, Standard, Tolerances};
use crate::scalar::Scalar;

/// By default, an equation may err by this many epsilons of its terms.
pub(super) const ROUNDING: f64 = 4.0;

/// By default, the floor is the data's size times `rel_tol` to this power: 1e-11 in `f64`.
const FLOOR: f64 = 1.4;

/// Larger numbers leave this many epsilons of themselves in an equation that they are solved together with.
pub(super) const NOISE: f64 = 32.0;

#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub absolute: f64,
    pub relative: f64,
    pub follows_data: bool,
    /// Shares of the terms and of the data. Tolerances that are given have only the ceiling.
    pub rounding: f64,
    pub floor: f64,
    pub noise: f64,
    pub ceiling: f64,
}

/// What the rule makes of the sizes around one equation.
#[derive(Clone, Copy)]
pub(super) struct Gauge {
    /// The size of its data.
    pub data: f64,
    /// The most that its terms count for.
    pub scale: f64,
    pub floor: f64,
    /// What stands for the floor if its terms are themselves no more than noise.
    pub noise: f64,
}

impl Rule {
    pub fn new<T: Scalar>(Standard { tolerances, follows_data }: Standard) -> Self {
        let (Tolerances { absolute, relative }, epsilon) = (tolerances, T::epsilon().wide());
        let by_default = |share: f64| if follows_data { share } else { 0.0 };
        Self {
            absolute,
            relative,
            follows_data,
            rounding: by_default(ROUNDING * epsilon),
            floor: if follows_data { relative.powf(FLOOR) } else { 0.0 },
            noise: by_default(NOISE * epsilon),
            ceiling: relative.max(epsilon.sqrt()).sqrt(),
        }
    }

    /// For an equation whose kind has this `scale`, among `data` of this size.
    #[inline(always)]
    pub fn gauge(&self, scale: f64, data: f64) -> Gauge {
        if !self.follows_data {
            return Gauge { data, scale, floor: self.absolute, noise: 0.0 };
        }
        let floor = at_most(self.absolute, self.floor * data);
        Gauge { data, scale: at_most(data, scale), floor, noise: self.noise * data }
    }

    /// The error that an equation may have, given the sum of its terms' magnitudes.
    #[inline(always)]
    pub fn allowed(&self, gauge: Gauge, terms: f64) -> f64 {
        let floor =
            at_least(gauge.floor, if terms <= NOISE * gauge.noise { gauge.noise } else { 0.0 });
        let size = at_most(gauge.scale, terms);
        floor + at_most(self.ceiling * gauge.data, self.relative * size + self.rounding * terms)
    }
}

impl Gauge {
    /// For an equation with this side or cost. One that is not zero is the user's number, and no noise.
    #[inline(always)]
    pub fn with_datum(self, datum: f64) -> Self {
        Self { noise: if datum == 0.0 { self.noise } else { 0.0 }, ..self }
    }
}

/// The worst of some conditions, if any is missed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Worst {
    /// Its error over what is allowed: infinite for NaN, and one if none is missed.
    pub excess: f64,
    pub shortfall: Option<Shortfall>,
    /// About the same for the products of slacks and multipliers alone, also where they pass.
    pub slackness: f64,
}

impl Default for Worst {
    fn default() -> Self {
        Self { excess: 1.0, shortfall: None, slackness: 0.0 }
    }
}

impl Worst {
    pub fn is_met(&self) -> bool {
        self.shortfall.is_none()
    }

    /// Holds a condition to the rule. Its `terms` are summed only if the `least` that they can be does not pass it.
    #[inline(always)]
    pub fn judge(
        &mut self,
        (condition, error): (Condition, f64),
        (rule, gauge): (&Rule, Gauge),
        least: f64,
        terms: impl FnOnce() -> f64,
    ) {
        if self.is_exceeded(error, rule.allowed(Gauge { noise: 0.0, ..gauge }, least)) {
            self.include(condition, error, rule.allowed(gauge, terms()));
        }
    }

    /// Data that has overflowed would allow any error.
    #[inline(always)]
    fn is_exceeded(&self, error: f64, allowed: f64) -> bool {
        !(error <= self.excess * at_least(f64::MIN_POSITIVE.sqrt(), allowed) && allowed.is_finite())
    }

    #[inline(always)]
    pub fn include(&mut self, condition: Condition, error: f64, allowed: f64) {
        if self.excess.is_finite() && self.is_exceeded(error, allowed) {
            let ratio = error / allowed.max(f64::MIN_POSITIVE.sqrt());
            self.excess = if ratio > 1.0 { ratio } else { f64::INFINITY };
            self.shortfall = Some(Shortfall { condition, error, allowed, suspect: None });
        }
    }
}
