//! A solver for one type of Hessian, where a method has only a `dyn HessianOp`.

use super::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::error::{Result, not_applicable};
use crate::hessian::HessianOp;
use crate::hessian::probe::are_alike;
use crate::linalg::SparseMatrix;
use crate::scalar::Scalar;
use std::sync::Arc;

/// A solver that is written for your own type of Hessian, together with that Hessian. It then serves any method, such as
/// one that a [`Stage`](crate::Stage) makes, which sees H only as an operator.
///
/// Give the problem a clone of the same `Arc`. A product with each shows whether they still agree. They do not after soft rows
/// or a change of units have restated the problem, or after a [`Solver`](crate::Solver)'s H was replaced, and it then refuses.
pub struct ForHessian<H, L> {
    hessian: Arc<H>,
    solver: L,
}

impl<H, L> ForHessian<H, L> {
    /// The solver gets this H in place of the method's.
    pub fn new(hessian: Arc<H>, solver: L) -> Self {
        Self { hessian, solver }
    }
}

impl<T: Scalar, H: HessianOp<T>, L: LinearSolver<T, H>, Other: HessianOp<T>> LinearSolver<T, Other>
    for ForHessian<H, L>
{
    fn prepare(&mut self, hessian: &Other, rows: &SparseMatrix<T>) -> Result<()> {
        if !are_alike(&*self.hessian, hessian) {
            let reason = "the method's H is not the one that it holds; use `Cg`, which takes any";
            return Err(not_applicable("`ForHessian`", reason));
        }
        self.solver.prepare(&self.hessian, rows)
    }

    fn solve(&mut self, sub: &Subproblem<T, Other>, step: &mut FaceStep<T>) -> Result<Outcome> {
        let mut own = Subproblem::new(&*self.hessian, sub.rows, sub.face, sub.gradient, sub.limits);
        (own.origin, own.row_targets, own.diagonal) = (sub.origin, sub.row_targets, sub.diagonal);
        (own.radius, own.weights, own.second_order) = (sub.radius, sub.weights, sub.second_order);
        (own.accuracy, own.negligible, own.resumed) = (sub.accuracy, sub.negligible, sub.resumed);
        self.solver.solve(&own, step)
    }
}
