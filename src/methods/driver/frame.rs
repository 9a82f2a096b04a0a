//! Showing the steps to the callback, in the user's terms.

use super::Driver;
use crate::error::Result;
use crate::methods::{Method, Problem};
use crate::problem::Progress;
use crate::scalar::Scalar;

/// How the problem that is being solved stands to the user's. The default is that problem itself.
#[derive(Default)]
pub struct Frame {
    /// The user's x over this one's, unless they are the same.
    units: Vec<f64>,
    /// The factor and the constant that bring its objective to the user's units.
    objective: Option<(f64, f64)>,
    /// The factor of each variable's part of that, if they differ. A method that descends may then raise the user's objective.
    pub(super) weights: Vec<f64>,
    /// Whether its variables are others.
    pub is_auxiliary: bool,
}

impl Frame {
    /// The user's objective is the sum of each variable's part times its weight, plus the constant. The callback sees it at the
    /// largest weight.
    pub fn scaled(&self, units: &[f64], weights: &[f64], constant: f64) -> Self {
        let largest = weights.iter().copied().reduce(f64::max).unwrap_or(1.0);
        let weights =
            if weights.iter().all(|&w| w == largest) { Vec::new() } else { weights.to_vec() };
        Self { units: units.to_vec(), objective: Some((largest, constant)), weights, ..*self }
    }
}

impl<T: Scalar> Driver<T> {
    pub(super) fn call_back(&mut self, method: &mut dyn Method<T>) -> Result<()> {
        if self.settings.shows_point && !self.frame.is_auxiliary {
            let x = match method.problem() {
                Problem::Smooth(smooth) => smooth.point.x(),
                _ => self.fetch(method).map(|()| &self.candidate.x)?,
            };
            let unit = |j: usize| self.frame.units.get(j).unwrap_or(&1.0);
            self.shown.clear();
            self.shown.extend(x.iter().enumerate().map(|(j, x)| x.wide() * unit(j)));
        }
        if let Some(callback) = &self.settings.callback {
            let ((factor, constant), mut estimate) =
                (self.frame.objective.unwrap_or((1.0, 0.0)), method.estimate());
            estimate.objective = factor * estimate.objective + constant;
            let progress = Progress {
                iteration: self.iterations,
                method: method.name(),
                estimate,
                search: None,
            };
            self.stopped |= callback(&progress, &self.shown).is_break();
        }
        Ok(())
    }
}
