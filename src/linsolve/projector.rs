//! The projection that keeps an iterative solver on its face.

use super::{FaceStep, Subproblem};
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::linalg::NullSpace;
use crate::linalg::vector::axpy;
use crate::scalar::Scalar;
use crate::sets::Face;

/// An iterative solver polls the limits once in this many iterations.
const POLL: usize = 16;

#[derive(Default)]
pub struct Projector<T> {
    face: Option<Face>,
    has_rows: bool,
    null_space: NullSpace<T>,
}

impl<T: Scalar> Projector<T> {
    pub fn is_fresh(&self) -> bool {
        self.face.is_none()
    }

    /// Moves to the subproblem's face. False if it was there already.
    pub fn select<H>(&mut self, sub: &Subproblem<T, H>) -> Result<bool> {
        if self.face.as_ref() == Some(sub.face) {
            return Ok(false);
        }
        let (variables, rows) = (sub.face.variables(), sub.face.rows());
        self.has_rows = rows.iter().any(|a| !a.is_free());
        // If the factorization is cut short, no face is selected.
        let mut face = self.face.take().unwrap_or_default();
        if self.has_rows {
            self.null_space.select(
                sub.rows,
                |j| variables[j].is_free(),
                |i| !rows[i].is_free(),
                sub.limits.context(),
            )?;
        }
        face.clone_from(sub.face);
        self.face = Some(face);
        Ok(true)
    }

    pub fn project(&mut self, v: &mut [T]) {
        match &self.face {
            _ if self.has_rows => self.null_space.project(v, &mut []),
            Some(face) => face.mask(v),
            None => {}
        }
    }

    /// Writes the least-squares multipliers at the end of the step.
    pub fn find_multipliers<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
        scratch: &mut Vec<T>,
    ) {
        if self.has_rows {
            scratch.resize(step.direction.len(), T::zero());
            sub.apply(&step.direction, scratch);
            axpy(scratch, T::one(), sub.gradient);
            self.null_space.project(scratch, &mut step.multipliers);
        }
    }
}

/// Whether an iterative solver should give up at this iteration.
pub fn is_out_of_time<T, H>(sub: &Subproblem<T, H>, iteration: usize) -> bool {
    iteration % POLL == POLL - 1 && sub.limits.reached().is_some()
}

/// The most iterations for this many unknowns, unless the user says otherwise. Rounding delays the
/// finite termination that theory promises.
pub fn default_iterations(unknowns: usize) -> usize {
    4 * unknowns + 20
}
