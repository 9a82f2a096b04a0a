//! A choice between the iterative and the direct solvers, made as they run.

use super::{Cg, FaceStep, Fredholm, LinearSolver, Outcome, SchurUpdated, Subproblem};
use crate::error::{Error, Result};
use crate::hessian::{HessianOp, is_explicit};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::dot;
use crate::scalar::Scalar;

/// Conjugate gradients have stalled if this many iterations do not reach the minimizer. It is
/// roughly what an ordering and a sparse factorization cost.
const TRIAL_ITERATIONS: usize = 25;

/// The most iterations in one solve when they are all there is.
const FALLBACK_ITERATIONS: usize = 500;

/// Conjugate gradients while they converge quickly, then direct solves, with Schur updates where
/// those are cheaper. It falls back to conjugate gradients for a face on which the direct solver
/// finds no descent, and for good if H is opaque or its factors do not fit in memory.
pub struct Adaptive<T = f64> {
    trial: Cg<T>,
    direct: SchurUpdated<T>,
    fallback: Cg<T>,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Trial,
    Direct,
    Iterative,
}

impl<T: Scalar> Default for Adaptive<T> {
    fn default() -> Self {
        Self::new(Fredholm::default())
    }
}

impl<T: Scalar> Adaptive<T> {
    /// With this solver for the direct solves.
    pub fn new(direct: Fredholm<T>) -> Self {
        Self {
            trial: iterative(TRIAL_ITERATIONS),
            direct: SchurUpdated::new(direct).when_cheaper(),
            fallback: iterative(FALLBACK_ITERATIONS),
            stage: Stage::Trial,
        }
    }
}

fn iterative<T: Scalar>(iterations: usize) -> Cg<T> {
    Cg::default().jacobi().max_iterations(iterations)
}

impl<T: Scalar, H: HessianOp<T>> LinearSolver<T, H> for Adaptive<T> {
    /// Each solver prepares itself if its turn comes.
    fn prepare(&mut self, _: &H, _: &SparseMatrix<T>) -> Result<()> {
        (self.trial, self.fallback) = (iterative(TRIAL_ITERATIONS), iterative(FALLBACK_ITERATIONS));
        self.direct.clear();
        self.stage = Stage::Trial;
        Ok(())
    }

    fn solve(&mut self, sub: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        if !is_explicit(sub.hessian) {
            self.stage = Stage::Iterative;
        }
        if self.stage == Stage::Trial {
            let is_plain = sub.row_targets.is_none() && sub.radius.is_none();
            if is_plain && self.trial.solve(sub, step)? == Outcome::Minimizer {
                return Ok(Outcome::Minimizer);
            }
            self.stage = Stage::Direct;
        }
        if self.stage == Stage::Direct {
            let uphill = |step: &FaceStep<T>| !(dot(sub.gradient, &step.direction) < T::zero());
            match self.direct.solve(sub, step) {
                Ok(Outcome::Truncated) if sub.row_targets.is_none() && uphill(step) => {}
                Err(Error::TooLarge { .. }) => self.stage = Stage::Iterative,
                other => return other,
            }
            return self.fallback.solve(&Subproblem { resumed: false, ..*sub }, step);
        }
        self.fallback.solve(sub, step)
    }
}
