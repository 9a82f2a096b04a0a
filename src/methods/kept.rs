//! Parts that outlive their method, from one solve of a sequence to the next.

use super::Method;
use crate::error::{Result, not_applicable};
use crate::hessian::probe::are_alike;
use crate::hessian::{HessianOp, is_explicit};
use crate::linalg::SparseMatrix;
use crate::linsolve::{
    AnySolver, Cg, FaceStep, LinearSolver, Metric, Outcome, SchurUpdated, Subproblem,
};
use crate::problem::QpRef;
use crate::scalar::Scalar;

/// Runs the method that a stage has made. Call it once, and return what it returns.
pub type Runner<'r, T> = &'r mut dyn FnMut(&mut dyn Method<T>) -> Result<()>;

/// What is as it was when a [stage that keeps something](crate::Stage::keeping) last had its turn. At first nothing is, nor
/// after a turn that ended in an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unchanged {
    /// H.
    pub hessian: bool,
    /// A.
    pub rows: bool,
    /// Whether the stage solved the last problem or was stopped by a limit, and this solve is to go on from there.
    pub answer: bool,
    /// Whether, of those two, it was stopped.
    pub was_stopped: bool,
}

impl Unchanged {
    /// Prepares a kept solver for what has changed, and lends it to a method, which would otherwise prepare it anew.
    ///
    /// # Errors
    /// As [`LinearSolver::prepare`].
    pub fn prepare<'a, 's, T: Scalar, L: LinearSolver<T, &'a dyn HessianOp<T>> + ?Sized>(
        self,
        solver: &'s mut L,
        qp: QpRef<'a, T>,
    ) -> Result<Prepared<'s, T, L>>
    where
        'a: 's,
    {
        match (self.hessian, self.rows) {
            (true, true) => {}
            (false, true) => solver.hessian_changed(&qp.hessian, qp.constraints.rows())?,
            (_, false) => solver.prepare(&qp.hessian, qp.constraints.rows())?,
        }
        Ok(Prepared(solver, Some(qp)))
    }
}

/// A solver that has the problem's H and A already, and keeps its factors when a method starts. It refuses a method that gives it
/// other matrices, as the dual and the barrier method do.
pub struct Prepared<'s, T: Scalar, L: ?Sized>(pub(crate) &'s mut L, Option<QpRef<'s, T>>);

impl<T: Scalar, H: HessianOp<T>, L: LinearSolver<T, H> + ?Sized> LinearSolver<T, H>
    for Prepared<'_, T, L>
{
    fn prepare(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()> {
        let is_its = |qp: QpRef<T>| rows == qp.constraints.rows() && are_alike(qp.hessian, hessian);
        let reason = "the method solves with other matrices than the problem's; give it a new solver each time";
        if self.1.is_none_or(is_its) {
            Ok(())
        } else {
            Err(not_applicable("a kept solver", reason))
        }
    }

    fn solve(&mut self, subproblem: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        self.0.solve(subproblem, step)
    }
}

/// A solver that suits H: a direct one if it has entries.
#[derive(Default)]
pub struct KeptSolver<T>(Option<(bool, Box<AnySolver<T>>)>);

impl<T: Scalar> KeptSolver<T> {
    pub fn prepare(
        &mut self,
        qp: QpRef<T>,
        unchanged: Unchanged,
    ) -> Result<Prepared<'_, T, AnySolver<T>>> {
        let is_direct = is_explicit(qp.hessian);
        let kept = self.0.take().filter(|kept| kept.0 == is_direct);
        let unchanged = if kept.is_some() { unchanged } else { Unchanged::default() };
        let mut solver = kept.map_or_else(
            || match is_direct {
                true => Box::new(SchurUpdated::default().when_cheaper()) as Box<AnySolver<T>>,
                false => Box::new(Cg::default().constraint_preconditioner(Metric::Diagonal)),
            },
            |kept| kept.1,
        );
        unchanged.prepare(&mut *solver, qp)?;
        Ok(Prepared(&mut *self.0.insert((is_direct, solver)).1, None))
    }
}
