//! The built-in rules. Numbered equations and their defaults are those of di Serafino, Hager, Toraldo and Viola,
//! *On the stationarity for nonlinear optimization problems with polyhedral constraints*.

use super::{PhaseSwitch, View};
use crate::error::{Result, ensure_setting};
use crate::scalar::Scalar;

/// Leaves when the active set has settled, or a step gains at most a share η of the phase's best:
/// rule (55). The default is η = 0.1. It also leaves after 50 steps, since a cycle of faces along a ray
/// meets neither test.
#[derive(Clone, Copy, Debug)]
pub struct Stagnation {
    share: f64,
}

impl Stagnation {
    const MOST_STEPS: usize = 50;

    /// With this η, in [0, 1].
    pub fn below(share: f64) -> Self {
        Self { share }
    }
}

impl Default for Stagnation {
    fn default() -> Self {
        Self::below(0.1)
    }
}

impl<T: Scalar> PhaseSwitch<T> for Stagnation {
    fn leave(&mut self, view: &mut View<T>) -> bool {
        let gains = view.decrease > T::of(self.share) * view.best_decrease;
        view.changes == 0 || !gains || view.steps >= Self::MOST_STEPS
    }

    fn validate(&self) -> Result<()> {
        ensure_setting((0.0..=1.0).contains(&self.share), "the share of `Stagnation`", "in [0, 1]")
    }
}

/// Leaves once the active set has moved and come to rest: two steps in a row change at most a fiftieth as many
/// constraints as the phase's busiest one. It suits a method that is not feasible, such as the interior-point method, whose
/// first steps change nothing and whose objective says little.
#[derive(Clone, Copy, Debug, Default)]
pub struct SettledFace {
    most_changes: usize,
    was_quiet: bool,
}

impl<T: Scalar> PhaseSwitch<T> for SettledFace {
    fn leave(&mut self, view: &mut View<T>) -> bool {
        const BUSIER: usize = 50;
        let earlier = if view.steps > 1 { self.most_changes } else { 0 };
        self.most_changes = earlier.max(view.changes);
        let is_quiet = earlier > 0 && view.changes <= earlier / BUSIER;
        std::mem::replace(&mut self.was_quiet, is_quiet) && is_quiet
    }
}

/// Leaves a face when the point is disproportional, `‖β‖∞ > Γ‖φ‖₂`: rule (34). There is then more
/// to gain by releasing constraints than by staying.
#[derive(Clone, Copy, Debug)]
pub struct Proportionality {
    gamma: f64,
    adapts: bool,
}

impl Proportionality {
    const GROWTH: f64 = 1.1;
    const SHRINKAGE: f64 = 0.9;

    /// With a constant Γ, which is not negative.
    pub fn fixed(gamma: f64) -> Self {
        Self { gamma, adapts: false }
    }

    /// Γ starts at one and never falls below. It grows after a disproportional step, and shrinks
    /// after a proportional one that changed the active set.
    pub fn adaptive() -> Self {
        Self { gamma: 1.0, adapts: true }
    }

    /// The present Γ.
    pub fn gamma(&self) -> f64 {
        self.gamma
    }
}

impl Default for Proportionality {
    fn default() -> Self {
        Self::adaptive()
    }
}

impl<T: Scalar> PhaseSwitch<T> for Proportionality {
    fn leave(&mut self, view: &mut View<T>) -> bool {
        let split = view.split();
        let disproportional = split.chopped.wide() > self.gamma * split.free.wide()
            || (split.chopped + split.free).is_nan();
        if self.adapts && disproportional {
            self.gamma *= Self::GROWTH;
        } else if self.adapts && view.changes > 0 {
            self.gamma = (Self::SHRINKAGE * self.gamma).max(1.0);
        }
        disproportional
    }

    fn reset(&mut self) {
        if self.adapts {
            *self = Self::adaptive();
        }
    }

    fn validate(&self) -> Result<()> {
        ensure_setting(
            self.gamma >= 0.0,
            "the Γ of `Proportionality`",
            "a number that is not negative",
        )
    }
}

/// Leaves after this many steps.
#[derive(Clone, Copy, Debug)]
pub struct StepCount(pub usize);

impl<T: Scalar> PhaseSwitch<T> for StepCount {
    fn leave(&mut self, view: &mut View<T>) -> bool {
        view.steps >= self.0
    }
}

/// Stays as long as the phase makes progress.
#[derive(Clone, Copy, Debug, Default)]
pub struct Never;

impl<T: Scalar> PhaseSwitch<T> for Never {
    fn leave(&mut self, _: &mut View<T>) -> bool {
        false
    }
}
