//! Newton's model of an objective that has products with its Hessian.

use super::domain::{Domain, TWO_PHASE_STEPS, by_projection};
use crate::error::{Error, ObjectiveError, Result};
use crate::hessian::HessianOp;
use crate::linalg::vector::{dot, norm_inf, zeros};
use crate::linsolve::Cg;
use crate::methods::TwoPhase;
use crate::problem::{Evaluation, L1Term, Limits, Objective};
use crate::scalar::Scalar;
use crate::sequential::inexact::{ACCURACY, descend};
use std::cell::{Cell, RefCell};
use std::iter::zip;

/// The minimizer of Newton's model, if there is one that is finite, and convex along the way.
pub fn newton_target<T: Scalar>(
    domain: &mut dyn Domain<T>,
    (objective, l1): (&mut dyn Objective<T>, Option<&L1Term<T>>),
    point: &Evaluation<T>,
    limits: &Limits,
) -> Result<Option<Vec<T>>> {
    if !objective.has_hessian() {
        return Ok(None);
    }
    let (hessian, mut target) = (HessianAt::new(objective, point), Vec::new());
    let (model, solver): (&dyn HessianOp<T>, _) =
        (&hessian, Cg::default().tolerance(T::of(ACCURACY)));
    let outcome = match domain.faces() {
        None => by_projection(domain.set(), model, point, limits, &mut target).map(drop),
        Some(set) => {
            let inner = TwoPhase::new(model, point.gradient(), set).face_solver(solver);
            let mut inner = l1.cloned().into_iter().fold(inner, TwoPhase::l1);
            let outcome = inner.recentre(point.x(), point.gradient(), |_| {});
            outcome
                .and_then(|()| descend(&mut inner, TWO_PHASE_STEPS, limits))
                .map(|()| target = inner.x().to_vec())
        }
    };
    let target = Some(target).filter(|target| outcome.is_ok() && hessian.is_promising(target, l1));
    hessian.finish().map(|()| target)
}

/// The objective's Hessian at a point. A product cannot fail, so an error gives NaN and is kept. After any NaN, the
/// objective is not asked again.
struct HessianAt<'a, T> {
    point: &'a Evaluation<T>,
    objective: RefCell<&'a mut dyn Objective<T>>,
    error: RefCell<Option<ObjectiveError>>,
    has_failed: Cell<bool>,
}

impl<'a, T: Scalar> HessianAt<'a, T> {
    fn new(objective: &'a mut dyn Objective<T>, point: &'a Evaluation<T>) -> Self {
        Self {
            point,
            objective: RefCell::new(objective),
            error: RefCell::new(None),
            has_failed: Cell::new(false),
        }
    }

    /// Whether the chord to `target` descends, and bends upward. Otherwise the model says nothing of how far to go.
    fn is_promising(&self, target: &[T], l1: Option<&L1Term<T>>) -> bool {
        let chord: Vec<T> = zip(target, self.point.x()).map(|(&to, &from)| to - from).collect();
        let mut product = zeros(chord.len());
        self.apply(&chord, &mut product);
        let (slope, curvature) = (dot(self.point.gradient(), &chord), dot(&chord, &product));
        slope + l1.map_or(T::zero(), |l1| l1.rise(self.point.x(), target)) < T::zero()
            && curvature.is_normal()
            && curvature > T::zero()
    }

    /// The objective's own error, if it gave one.
    fn finish(self) -> Result<()> {
        self.error.into_inner().map_or(Ok(()), |error| Err(Error::Objective(error)))
    }
}

impl<T: Scalar> HessianOp<T> for HessianAt<'_, T> {
    fn dim(&self) -> usize {
        self.point.x().len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        if !self.has_failed.get() {
            out.fill(T::zero());
            let error = self.objective.borrow_mut().hessian_product(self.point.x(), v, out).err();
            self.has_failed.set(error.is_some() || !norm_inf(out).is_finite());
            self.error.replace(error);
        }
        if self.has_failed.get() {
            out.fill(T::nan());
        }
    }
}
