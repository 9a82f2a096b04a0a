//! The search along a step, with a second-order correction.

use super::engine::{Engine, Plan};
use super::functions::{Call, Point, Trial};
use super::funnel::{Change, Funnel};
use crate::error::{Error, Result};
use crate::linalg::vector::dot;
use crate::scalar::{Scalar, ulps};
use std::iter::zip;

/// The trials along one step. After those, the program is solved again in a smaller box.
const TRIALS: usize = 8;

/// A refused trial is followed by one between these shares of its length.
const SHORTENED: (f64, f64) = (0.1, 0.5);

/// The next box is at least this many times as wide as a whole step, and at most the second multiple of a shortened one.
const GROWTH: (f64, f64) = (2.0, 4.0);

/// A correction is tried if the step has left this share of the violation, and if it is at most this share of the step.
const BENT: f64 = 0.5;

impl<T: Scalar> Engine<T> {
    /// Gives a point that is taken. Otherwise there is a new plan, or none.
    pub fn search(&mut self, call: &mut Call<T>) -> Result<Option<Point<T>>> {
        let (length, mut share) = (self.length(&self.proposal().step), 1.0);
        for attempt in 0..TRIALS {
            let (x, proposal) = (self.point.x(), self.proposal());
            let end = if attempt == 0 {
                proposal.end.clone()
            } else {
                zip(x, &proposal.step).map(|(&x, &d)| x + T::of(share) * d).collect()
            };
            if end == x {
                self.plan = Plan::Failed;
                return Ok(None);
            }
            let mut trial = self.try_point(call, end)?;
            let (mut verdict, next) = (self.judge(&trial, share), self.shortened(&trial, share));
            if attempt == 0
                && verdict.is_none()
                && let Some(corrected) = self.correct(call, &trial)?
            {
                (verdict, trial) = (self.judge(&corrected, share), corrected);
            }
            if let Some(funnel) = verdict
                && let Some(point) = self.complete(call, trial)?
            {
                let radius = self.state.radius;
                self.state.radius = if attempt == 0 {
                    radius.max(GROWTH.0 * length)
                } else {
                    radius.min(GROWTH.1 * share * length)
                };
                self.state.funnel = funnel;
                return Ok(Some(point));
            }
            share = next;
        }
        (self.state.radius, self.plan) = (share * length, Plan::Failed);
        if self.state.radius > ulps::<T>(4.0).wide() {
            self.plan(call)?;
        }
        Ok(None)
    }

    /// Evaluates the values at x, or near it if rounding has taken it off the linear rows.
    pub fn try_point(&mut self, call: &mut Call<T>, mut x: Vec<T>) -> Result<Trial<T>> {
        call.limits.context().go_on()?;
        call.linear.clip(&mut x);
        if !call.linear.meets_rows(&x) {
            match call.move_into_set(&mut x) {
                Err(Error::EmptySet | Error::ProjectionFailed | Error::NotFinite { .. }) => {
                    x.fill(T::nan())
                }
                moved => moved?,
            }
        }
        self.state.evaluator.sample(call, &self.point, x)
    }

    /// Adds the derivatives, if those are finite.
    pub fn complete(
        &mut self,
        call: &mut Call<T>,
        mut trial: Trial<T>,
    ) -> Result<Option<Point<T>>> {
        let objective = self.state.evaluator.objective(call, &self.point, &mut trial)?;
        self.state.evaluator.linearize(call, objective, trial.values, &self.state.scales.rows)
    }

    fn violation_at(&self, values: &[T]) -> f64 {
        self.state.scales.violation(&self.point.rows, values)
    }

    /// The rise of the objective from the point to x, if its smooth part rises by this much.
    fn rise(&self, smooth: T, x: &[T]) -> f64 {
        (smooth + self.l1.as_ref().map_or(T::zero(), |l1| l1.rise(self.point.x(), x))).wide()
    }

    /// The slope along the whole step. An ℓ1 term counts by its secant, which lies above it.
    fn slope(&self) -> f64 {
        self.rise(dot(self.point.objective.gradient(), &self.proposal().step), &self.proposal().end)
    }

    /// The funnel after a trial at this share of the step, if that is taken.
    fn judge(&self, trial: &Trial<T>, share: f64) -> Option<Funnel> {
        let (point, proposal, state, [blur, noise]) =
            (&self.point, self.proposal(), &self.state, self.blurs());
        let (before, after) = (self.violation(), self.violation_at(&trial.values));
        if !trial.value.is_finite() {
            return None;
        }
        if state.is_restoring {
            let left = self.violation_at(&proposal.expected(&point.rows.values, T::of(share)));
            let promise = before * before - left * left - share * share * proposal.curvature;
            return Change { fall: before * before - after * after, promise, blur: noise * before }
                .restores()
                .then_some(state.funnel);
        }
        let gain = state.scales.gain(point, self.l1.as_ref()).max(f64::MIN_POSITIVE.sqrt());
        let fall = -self.rise(trial.value - point.objective.value(), &trial.x);
        let promise = -share * (self.slope() + 0.5 * share * proposal.curvature);
        state.funnel.admit(
            Change { fall: fall / gain, promise: promise / gain, blur: blur / gain },
            [before, after],
            noise,
        )
    }

    /// The share of the step to try next: where a parabola has the objective least, and the violation half of what is admitted.
    fn shortened(&self, trial: &Trial<T>, share: f64) -> f64 {
        let (slope, rise) =
            (share * self.slope(), self.rise(trial.value - self.point.objective.value(), &trial.x));
        let (is_restoring, after) = (self.state.is_restoring, self.violation_at(&trial.values));
        let most = if is_restoring { self.violation() } else { self.state.funnel.width };
        let by_objective = if !is_restoring && slope < 0.0 && rise > slope {
            0.5 * slope / (slope - rise)
        } else {
            1.0
        };
        let by_violation = if after > most { (0.5 * most / after).sqrt() } else { 1.0 };
        share
            * if rise.is_finite() {
                by_objective.min(by_violation).clamp(SHORTENED.0, SHORTENED.1)
            } else {
                SHORTENED.1 * SHORTENED.1
            }
    }

    /// Fletcher's correction for the Maratos effect: the step again, for constraints that are right at the end of the first.
    fn correct(&mut self, call: &mut Call<T>, trial: &Trial<T>) -> Result<Option<Trial<T>>> {
        let (after, is_restoring) = (self.violation_at(&trial.values), self.state.is_restoring);
        if !(trial.value.is_finite()
            && after > BENT * self.violation()
            && (is_restoring || after <= self.state.funnel.width))
        {
            return Ok(None);
        }
        let values = self.proposal().expected(&trial.values, -T::one());
        let Some(corrected) = self.propose(call, is_restoring, &values)? else { return Ok(None) };
        let turn: Vec<T> =
            zip(&corrected.step, &self.proposal().step).map(|(&new, &old)| new - old).collect();
        let expected = trial.value - self.point.objective.value()
            + dot(self.point.objective.gradient(), &turn);
        let is_hopeful = (is_restoring || self.rise(expected, &corrected.end) < 0.0)
            && self.length(&turn) <= BENT * self.length(&self.proposal().step);
        is_hopeful.then(|| self.try_point(call, corrected.end)).transpose()
    }
}
