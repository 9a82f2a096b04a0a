//! Which trial points are taken: the funnel of Kiessling, Leyffer and Vanaret, *A unified funnel restoration SQP algorithm*.
//!
//! The violation θ must stay within a width. A step that promises enough for the objective must keep some of that promise. Any other
//! need only end well within the width, which then narrows. So no penalty has to be chosen, and few steps are refused.

/// The first width, and its least multiple of the first violation.
pub const WIDTH: f64 = 1.0;
const ROOM: f64 = 1.25;

/// Their σ, δ, β and κ: the share of a promise to keep, the least promise beside θ², what "well within" means, and the share of the
/// width that is kept.
const SUFFICIENT: f64 = 1e-4;
const SWITCH: f64 = 1e-3;
const WITHIN: f64 = 0.99;
const KEPT: f64 = 0.5;

/// The share of its promise that a step must keep while only the violation counts.
const RESTORING: f64 = 0.01;

/// What a trial has done to one measure, and what the model has promised of it.
#[derive(Clone, Copy)]
pub struct Change {
    pub fall: f64,
    pub promise: f64,
    /// The fall that may be no more than rounding.
    pub blur: f64,
}

impl Change {
    fn keeps(self, share: f64) -> bool {
        self.fall + self.blur >= share * self.promise.max(0.0)
    }

    /// Whether this change of θ² is enough in the restoration phase.
    pub fn restores(self) -> bool {
        self.keeps(RESTORING)
    }
}

#[derive(Clone, Copy, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Funnel {
    pub width: f64,
}

impl Funnel {
    /// At least this wide, around a point of this violation.
    pub fn around(violation: f64, width: f64) -> Self {
        Self { width: width.max(ROOM * violation) }
    }

    pub fn is_well_within(self, violation: f64) -> bool {
        violation <= WITHIN * self.width
    }

    pub fn narrowed_to(self, violation: f64) -> Self {
        Self { width: (KEPT * self.width + (1.0 - KEPT) * violation).max(violation) }
    }

    /// The funnel after a trial, if that is taken. The objective is in units of its gain, and θ is uncertain by `noise`.
    pub fn admit(self, objective: Change, [before, after]: [f64; 2], noise: f64) -> Option<Self> {
        match objective.promise > SWITCH * before * before {
            true => (after <= self.width.max(noise) && objective.keeps(SUFFICIENT)).then_some(self),
            false => {
                (self.is_well_within(after) || after <= noise).then(|| self.narrowed_to(after))
            }
        }
    }
}
