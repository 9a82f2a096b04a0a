//! The points that a solve keeps of those that it has checked.

use crate::check::{Checker, Verdict};
use crate::linalg::vector::assign;
use crate::problem::{Solution, Status, Tolerances};
use crate::scalar::Scalar;

/// All that has been learnt of one problem.
#[derive(Default)]
pub(super) struct Record<T> {
    pub checker: Checker<T>,
    /// The point that is nearest to being an answer, from which later stages go on.
    pub nearest: Option<(Solution<T>, Verdict<T>)>,
    /// The objective at the lowest saddle, and a point below it unless that has been taken.
    pub saddle: Option<(f64, Option<Vec<T>>)>,
    /// The lowest feasible point, if `has_lowest`. Its memory outlasts a solve.
    lowest: Option<Solution<T>>,
    has_lowest: bool,
}

impl<T: Scalar> Record<T> {
    /// For another solve with the same H and A.
    pub fn restart(&mut self) {
        self.checker.restart();
        (self.nearest, self.saddle, self.has_lowest) = (None, None, false);
    }

    /// Takes the memory that a solve of this shape may need.
    pub fn reserve(&mut self, shape: (usize, usize)) {
        self.checker.reserve(shape);
        self.lowest.get_or_insert_with(Solution::blank).resize(shape);
    }

    /// Whether a checked point is nearer to being an answer than all before it.
    pub fn is_nearer(&self, point: &Solution<T>, verdict: &Verdict<T>) -> bool {
        let rank = |point: &Solution<T>, excess: f64| (!point.status.is_conclusive(), excess);
        let ours = rank(point, verdict.excess);
        self.nearest.as_ref().is_none_or(|(point, verdict)| ours < rank(point, verdict.excess))
    }

    /// Takes note of a checked point that a limit might have to return.
    pub fn note(&mut self, point: &Solution<T>, verdict: &Verdict<T>) {
        let objective = point.measures.objective;
        let is_lower = self.lowest().is_none_or(|lowest| objective < lowest.measures.objective);
        if verdict.is_feasible && is_lower && objective.is_finite() {
            let lowest = self.lowest.get_or_insert_with(Solution::blank);
            assign(&mut lowest.x, &point.x);
            assign(&mut lowest.y, &point.y);
            assign(&mut lowest.z, &point.z);
            (lowest.objective, lowest.measures) = (point.objective, point.measures);
            (lowest.method, lowest.shortfall) = (point.method, point.shortfall);
            // One that is an answer, but was only noted on the way, stays one.
            lowest.status = if point.status.is_solved() { point.status } else { Status::Stalled };
            self.has_lowest = true;
        }
    }

    pub fn lowest(&self) -> Option<&Solution<T>> {
        self.lowest.as_ref().filter(|_| self.has_lowest)
    }

    /// An answer, or else the lowest feasible point, or else the nearest. Where the objectives differ by no more than the
    /// gap may, the nearest is taken for its multipliers.
    pub fn take_best(&mut self, tolerances: Tolerances) -> Solution<T> {
        let Some((mut point, verdict)) = self.nearest.take() else { return Solution::blank() };
        let tie = tolerances.relative * point.measures.objective.abs();
        let is_better = |lowest: &Solution<T>| {
            !(verdict.is_feasible && point.measures.objective - tie <= lowest.measures.objective)
        };
        if !point.status.is_conclusive() && self.lowest().is_some_and(is_better) {
            self.lowest.iter_mut().for_each(|lowest| std::mem::swap(lowest, &mut point));
            self.has_lowest = false;
        }
        point
    }
}
