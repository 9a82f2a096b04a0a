//! A driver that someone else advances, and stores between steps.

use super::Driver;
use crate::check::Observed;
use crate::error::Result;
use crate::methods::{Method, Problem};
use crate::problem::Solution;
use crate::scalar::Scalar;

/// All that a driver's later verdicts depend on.
#[derive(Clone, Default)]
pub struct Memory {
    pub observed: Observed,
    /// The refusals of the method's estimate, and the steps until it is believed again.
    pub doubts: (usize, usize),
}

#[cfg(feature = "serde")]
impl<T> Driver<T> {
    pub fn memory(&self) -> (&Observed, (usize, usize)) {
        (&self.record.checker.observed, (self.doubts, self.pause))
    }
}

impl<T: Scalar> Driver<T> {
    /// Goes on from the steps of an earlier run.
    pub fn after(
        mut self,
        iterations: usize,
        Memory { observed, doubts: (doubts, pause) }: Memory,
    ) -> Self {
        self.record.checker.observed = observed;
        Self { iterations, doubts, pause, ..self }
    }

    /// Whether the last point that was checked meets the constraints, or the one that `finish` would give.
    pub fn is_feasible(&self, at_end: bool) -> bool {
        self.is_feasible || (at_end && self.record.lowest().is_some())
    }

    /// Measures the method's point for an observer. A smooth method then goes on exactly as it would have.
    pub fn glance(&mut self, method: &mut dyn Method<T>) -> Result<&Solution<T>> {
        let Problem::Smooth(smooth) = method.problem() else { return self.check(method) };
        self.follow(smooth.point);
        self.fetch(method)?;
        let verdict = self.judge(method.problem())?;
        Ok(self.keep(method.name(), verdict, true))
    }
}
