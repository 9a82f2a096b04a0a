//! Direct solves that update their factors: Gould and Robinson's section 5.1.

use super::{FaceStep, Fredholm, LinearSolver, Outcome, Subproblem};
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::linalg::SparseMatrix;
use crate::scalar::Scalar;

/// The paper's limit on the order of the Schur complement.
const DEFAULT_LIMIT: usize = 100;

/// A border doubles the cost of each of the refinement's solves, which are about this many.
const REFINEMENT_SOLVES: f64 = 3.0;

/// A [`Fredholm`] solver that reaches a nearby face without factorizing, through the updated QR
/// factors of a small Schur complement.
///
/// It factorizes anew when the complement would pass its limit or loses rank, for a new added diagonal, and
/// within a radius. The complement's inertia
/// is tracked, so that a deletion which opens negative curvature gives that direction.
pub struct SchurUpdated<T = f64> {
    direct: Fredholm<T>,
    limit: usize,
    economical: bool,
}

impl<T: Scalar> Default for SchurUpdated<T> {
    fn default() -> Self {
        Self::new(Fredholm::default())
    }
}

impl<T: Scalar> SchurUpdated<T> {
    /// Wraps a direct solver.
    pub fn new(direct: Fredholm<T>) -> Self {
        Self { direct, limit: DEFAULT_LIMIT, economical: false }
    }

    /// The largest order of the Schur complement: 100 by default. Zero turns updating off.
    #[must_use]
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Updates only when, by a count of operations, that is cheaper than factorizing.
    #[must_use]
    pub fn when_cheaper(self) -> Self {
        Self { economical: true, ..self }
    }

    /// Forgets the matrix and its factors.
    pub(super) fn clear(&mut self) {
        self.direct.clear();
    }

    /// The present order of the Schur complement.
    pub fn order(&self) -> usize {
        self.direct.border_len()
    }
}

impl<T: Scalar, H: HessianOp<T>> LinearSolver<T, H> for SchurUpdated<T> {
    fn prepare(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()> {
        self.direct.prepare(hessian, rows)
    }

    fn solve(&mut self, sub: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        if sub.radius.is_some() {
            return self.direct.solve(sub, step);
        }
        let state = self.direct.select(sub, step)?;
        let affordable = (state.system.solves_per_factorization() - REFINEMENT_SOLVES) as usize;
        let budget = if self.economical { affordable } else { self.limit };
        if !state.system.is_factorized()
            && state.is_unshifted()
            && state.system.update(self.limit, budget)
        {
            if !state.system.is_corrected() {
                if state.decide(sub, step) == Outcome::Minimizer {
                    return Ok(Outcome::Minimizer);
                }
            } else if !sub.hessian.definiteness().is_convex()
                && state.follow_correction(sub, &mut step.direction)
            {
                return Ok(Outcome::NegativeCurvature);
            }
        }
        state.solve_afresh(sub, step)
    }
}
