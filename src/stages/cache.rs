//! What one solve of a sequence leaves to the next, and the choice of method that follows from it.

use crate::error::Result;
use crate::hessian::{Definiteness, is_explicit};
use crate::linsolve::{AnySolver, Cg, LinearSolver, Metric, SchurUpdated};
use crate::methods::{DenseDual, DenseState, Driver};
use crate::problem::{Algorithm, QpRef, Status, WarmStart, definiteness};
use crate::scalar::Scalar;
use crate::solver::{dispatch, warm};

/// After warm starts that failed, twice as many solves each time go without one, up to this many.
const LONGEST_PAUSE: usize = 16;

#[derive(Default)]
pub struct Memory<T> {
    /// What has been verified of H, and whether its dense factors exist. `None` after a change.
    definiteness: Option<Definiteness>,
    has_dense: Option<bool>,
    dense: DenseState<T>,
    /// Whether the dense state has the present A, and the set that the last answer holds.
    dense_has_rows: bool,
    dense_has_face: bool,
    direct: Option<SchurUpdated<T>>,
    iterative: Option<Cg<T>>,
    direct_is_current: bool,
    /// The length of the last pause, and what is left of it.
    pause: usize,
    paused: usize,
}

impl<T: Scalar> Memory<T> {
    pub fn hessian_changed(&mut self) {
        (self.definiteness, self.has_dense) = (None, None);
        self.rows_changed();
    }

    pub fn rows_changed(&mut self) {
        (self.dense_has_rows, self.direct_is_current, self.iterative) = (false, false, None);
    }

    /// The next solve starts from its guess, and not from the last face.
    pub fn forget_face(&mut self) {
        self.dense_has_face = false;
    }

    /// The solver for faces, with the factors of the last one.
    pub fn face_solver(&mut self, qp: &QpRef<T>) -> Result<&mut AnySolver<T>> {
        if !is_explicit(qp.hessian) {
            return Ok(self
                .iterative
                .get_or_insert_with(|| Cg::default().constraint_preconditioner(Metric::Diagonal)));
        }
        let (direct, rows) = (
            self.direct.get_or_insert_with(|| SchurUpdated::default().when_cheaper()),
            qp.constraints.rows(),
        );
        if !self.direct_is_current {
            direct.prepare(&qp.hessian, rows)?;
            self.direct_is_current = true;
        }
        Ok(direct)
    }

    /// The problem, with what has been verified of its H.
    pub fn informed<'a>(&mut self, qp: QpRef<'a, T>) -> Result<QpRef<'a, T>> {
        let known = self.definiteness.map_or_else(|| definiteness(&qp), Ok)?;
        Ok(QpRef { definiteness: *self.definiteness.insert(known), ..qp })
    }

    /// Whether the dense method applies. A singular H is shifted, which takes knowing that it is convex.
    fn prepare_dense(&mut self, qp: QpRef<T>) -> Result<bool> {
        if self.has_dense.is_none() && warm::suits_dense_factors(&qp, true) {
            let definite = self.dense.factorize(qp.hessian, false);
            self.definiteness = definite.then_some(Definiteness::Positive).or(self.definiteness);
            self.has_dense = Some(
                definite
                    || (self.informed(qp)?.definiteness.is_convex()
                        && self.dense.factorize(qp.hessian, true)),
            );
        }
        let applies = self.has_dense == Some(true);
        if applies && !std::mem::replace(&mut self.dense_has_rows, true) {
            self.dense.take_rows(qp.constraints);
        }
        Ok(applies)
    }

    pub fn solve(
        &mut self,
        driver: &mut Driver<T>,
        qp: QpRef<T>,
        from: &WarmStart<T>,
    ) -> Result<Status> {
        let (cold, auto) = (WarmStart::default(), driver.settings().algorithm == Algorithm::Auto);
        let (dense, has_face) =
            (auto && self.prepare_dense(qp)?, std::mem::take(&mut self.dense_has_face));
        let qp = self.informed(qp)?;
        let sparse = auto
            && from.is_given()
            && qp.penalty.is_none()
            && is_explicit(qp.hessian)
            && qp.definiteness.is_convex();
        if !dense && !sparse {
            return dispatch(driver, qp, from);
        }
        if self.paused == 0 {
            let ending = if dense {
                if !has_face {
                    self.dense.forget();
                }
                warm::dense(
                    driver,
                    DenseDual { qp, state: &mut self.dense, refined: false },
                    if has_face { &cold } else { from },
                )?
            } else {
                warm::resume(driver, qp, self.face_solver(&qp)?, from)?
            };
            if !driver.can_go_on(ending) {
                (self.dense_has_face, self.pause) = (dense && ending.is_solved(), 0);
                return Ok(ending);
            }
            (self.paused, self.pause) = (self.pause + 1, (2 * self.pause + 1).min(LONGEST_PAUSE));
        }
        self.paused -= 1;
        dispatch(driver, qp, &cold)
    }
}
