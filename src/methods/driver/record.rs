//! The points that a solve keeps of those that it has checked.

use crate::check::{Checker, Verdict};
use crate::linalg::vector::{assign, reset};
use crate::problem::{Candidate, QpRef, Solution, Status, Tolerances};
use crate::scalar::Scalar;

/// All that has been learnt of one problem.
#[derive(Default)]
pub(super) struct Record<T> {
    pub checker: Checker<T>,
    /// The point that is nearest to being an answer, from which later stages go on.
    pub nearest: Option<(Solution<T>, Verdict<T>)>,
    /// The objective at the lowest saddle, and a point below it unless that has been taken.
    pub saddle: Option<(f64, Option<Vec<T>>)>,
    /// The lowest feasible point, if it has a `height`. Its memory outlasts a solve.
    lowest: Option<Solution<T>>,
    height: Option<f64>,
    /// The lowest point that has been set aside unchecked, with its height and its method if there is one.
    unchecked: (Candidate<T>, Option<(f64, &'static str)>),
    product: Vec<T>,
    pub tried: f64,
}

impl<T: Scalar> Record<T> {
    /// For another solve with the same H and A.
    pub fn restart(&mut self) {
        self.checker.restart();
        (self.nearest, self.saddle, self.height) = (None, None, None);
        (self.unchecked.1, self.tried) = (None, 0.0);
    }

    /// Takes the memory that a solve of this shape may need.
    pub fn reserve(&mut self, shape: (usize, usize)) {
        self.checker.reserve(shape);
        self.lowest.get_or_insert_with(Solution::blank).resize(shape);
        self.unchecked.0.reset(shape);
        self.product.resize(shape.0, T::zero());
    }

    /// Whether a checked point is nearer to being an answer than all before it.
    pub fn is_nearer(&self, point: &Solution<T>, verdict: &Verdict<T>) -> bool {
        let rank = |point: &Solution<T>, excess: f64| (!point.status.is_conclusive(), excess);
        let ours = rank(point, verdict.excess);
        self.nearest.as_ref().is_none_or(|(point, verdict)| ours < rank(point, verdict.excess))
    }

    /// The objective at x without its constant, with each variable's part times its weight if there are `weights`.
    pub fn height(&mut self, qp: &QpRef<T>, x: &[T], weights: &[f64]) -> f64 {
        reset(&mut self.product, x.len());
        qp.hessian.apply(x, &mut self.product);
        let part = |j: usize| {
            x[j].wide() * (0.5 * self.product[j].wide() + qp.gradient[j].wide())
                + qp.l1.map_or(0.0, |l1| l1.part(j, x[j]))
        };
        (0..x.len()).map(|j| part(j) * weights.get(j).unwrap_or(&1.0)).sum()
    }

    /// Takes note of a checked and feasible point that a limit might have to return.
    pub fn note(&mut self, point: &Solution<T>, height: f64) {
        if height.is_finite() && self.height.is_none_or(|least| height < least) {
            let lowest = self.lowest.get_or_insert_with(Solution::blank);
            assign(&mut lowest.x, &point.x);
            assign(&mut lowest.y, &point.y);
            assign(&mut lowest.z, &point.z);
            assign(&mut lowest.misses, &point.misses);
            (lowest.objective, lowest.measures) = (point.objective, point.measures);
            (lowest.method, lowest.shortfall) = (point.method, point.shortfall);
            // One that is an answer, but was only noted on the way, stays one.
            lowest.status = if point.status.is_solved() { point.status } else { Status::Stalled };
            self.height = Some(height);
        }
    }

    /// The same for a point within the bounds of a problem without rows. It is checked only if it is wanted.
    pub fn set_aside(&mut self, point: &Candidate<T>, height: f64, name: &'static str) {
        if height < self.unchecked.1.map_or(f64::INFINITY, |lowest| lowest.0) {
            self.unchecked.0.copy_from(point);
            self.unchecked.1 = Some((height, name));
        }
    }

    /// Writes the point that was set aside, if one was, and gives its method.
    pub fn take_aside(&mut self, out: &mut Candidate<T>) -> Option<&'static str> {
        let (_, name) = self.unchecked.1.take()?;
        out.copy_from(&self.unchecked.0);
        Some(name)
    }

    pub fn lowest(&self) -> Option<&Solution<T>> {
        self.lowest.as_ref().filter(|_| self.height.is_some())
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
            self.height = None;
        }
        point
    }
}
