//! What the driver does for a smooth objective, whose tolerance and sizes show only on the way.

use super::Driver;
use crate::check::Verdict;
use crate::error::{Error, Result};
use crate::methods::Method;
use crate::problem::{Evaluation, Problem, Suspect};
use crate::scalar::Scalar;

/// One more step may well close a miss of this factor.
const ONE_STEP: f64 = 100.0;

impl<T: Scalar> Driver<T> {
    /// Takes in an iterate.
    pub(super) fn follow(&mut self, point: &Evaluation<T>) {
        self.limits.tolerances = self.settings.for_objective(point.accuracy.tolerance::<T>());
        self.record.checker.observed.follow(point, self.limits.tolerances.relative);
    }

    /// Judges a point that has failed again, beside the terms that cancel in its gradient. In a narrow valley those would excuse
    /// too much, so they count only at a settled point that the method takes for a solution, or at the `last` one.
    /// A probe costs more evaluations than a step, and is made only if the steps have shown too little.
    pub(super) fn judge_with_terms(
        &mut self,
        method: &mut dyn Method<T>,
        last: bool,
    ) -> Result<Option<Verdict<T>>> {
        let (standard, estimate) = (self.limits.standard(), method.estimate());
        let (observed, Problem::Smooth(smooth)) =
            (&mut self.record.checker.observed, method.problem())
        else {
            return Ok(None);
        };
        let is_near = observed.has_settled && estimate.within(standard.tolerances);
        let is_small = observed.has_settled && self.latest.measures.within(standard.tolerances);

        let is_open = !self.latest.status.is_conclusive() && observed.terms.is_empty();
        let has_run_off = self.candidate.suspect == Some(Suspect::Unbounded);
        if !(standard.follows_data && is_open && (last || is_small || is_near)) || has_run_off {
            return Ok(None);
        }
        if last {
            observed.come_to_rest();
        }
        observed.recall(&smooth.point.accuracy.curvatures);
        let (gradient, is_final) =
            (smooth.point.gradient().to_vec(), smooth.point.accuracy.is_by_differences());
        let verdict = self.judge(method.problem())?;
        let observed = &mut self.record.checker.observed;
        let may_probe = last || (is_small && verdict.excess > ONE_STEP);
        if self.latest.status.is_conclusive() || is_final || !may_probe {
            observed.terms.truncate(if self.latest.status.is_conclusive() {
                usize::MAX
            } else {
                0
            });
            return Ok(Some(verdict));
        }
        match observed.probe(&gradient, &mut |x, out| method.gradient_near(x, out)) {
            Err(Error::Stopped) => {}
            probed => probed?,
        }
        self.judge(method.problem()).map(Some)
    }
}
