//! What one solve of a sequence leaves to the next.

use crate::check::definiteness;
use crate::error::{Error, Result};
use crate::hessian::{Definiteness, is_explicit};
use crate::linsolve::{AnySolver, Cg, Metric, SchurUpdated};
use crate::methods::{DenseState, DualActiveSet};
use crate::problem::QpRef;
use crate::scalar::Scalar;

/// After shortcuts that failed, twice as many solves each time go without one, up to this many.
const LONGEST_PAUSE: usize = 16;

#[derive(Default)]
pub struct Cache<T> {
    /// What has been verified of H, and whether its dense factors exist, with what they showed. `None` after a change.
    definiteness: Option<Definiteness>,
    has_dense: Option<(bool, Option<Definiteness>)>,
    dense: Option<Box<DenseState<T>>>,
    /// Whether the dense state has the present A, and the set that the last answer holds.
    dense_has_rows: bool,
    dense_has_face: bool,
    face_solver: Option<Box<AnySolver<T>>>,
    /// Whether that is a direct one, and whether it has the present H and A.
    is_direct: bool,
    is_prepared: bool,
    pub(super) backoff: Backoff,
}

#[derive(Default)]
pub(super) struct Backoff {
    /// The length of the last pause, and what is left of it.
    length: usize,
    left: usize,
}

impl Backoff {
    /// Whether to go without a shortcut this time.
    pub fn skips(&mut self) -> bool {
        let skips = self.left > 0;
        self.left -= usize::from(skips);
        skips
    }

    pub fn record(&mut self, has_paid: bool) {
        (self.left, self.length) =
            if has_paid { (0, 0) } else { (self.length, (2 * self.length + 1).min(LONGEST_PAUSE)) };
    }
}

impl<T: Scalar> Cache<T> {
    pub fn hessian_changed(&mut self) {
        (self.definiteness, self.has_dense) = (None, None);
        self.rows_changed();
    }

    pub fn rows_changed(&mut self) {
        (self.dense_has_rows, self.is_prepared) = (false, false);
    }

    /// The next solve starts from its guess, and not from the last face.
    pub fn forget_face(&mut self) {
        self.dense_has_face = false;
    }

    /// The next solve gives the bits that a first one would.
    pub fn forget_history(&mut self) {
        self.forget_face();
        (self.backoff, self.face_solver, self.definiteness) = Default::default();
    }

    /// The problem, with what has been verified of its H.
    pub fn recall<'a>(&self, qp: QpRef<'a, T>) -> QpRef<'a, T> {
        match self.definiteness {
            Some(definiteness) if !qp.definiteness.is_convex() => QpRef { definiteness, ..qp },
            _ => qp,
        }
    }

    /// The same, after verifying it if nothing is known.
    pub fn verify<'a>(&mut self, qp: QpRef<'a, T>) -> Result<QpRef<'a, T>> {
        let mut qp = self.recall(qp);
        if qp.definiteness == Definiteness::Unknown {
            qp.definiteness = *self.definiteness.insert(definiteness(&qp)?);
        }
        Ok(qp)
    }

    /// The solver for faces, with the factors of the last one.
    pub fn face_solver(&mut self, qp: &QpRef<T>) -> Result<&mut AnySolver<T>> {
        let solver = self.lend_face_solver(qp)?;
        Ok(&mut **self.face_solver.insert(solver))
    }

    pub(super) fn lend_face_solver(&mut self, qp: &QpRef<T>) -> Result<Box<AnySolver<T>>> {
        let is_direct = is_explicit(qp.hessian);
        let kept = self.face_solver.take().filter(|_| self.is_direct == is_direct);
        let is_prepared = self.is_prepared && kept.is_some();
        let mut solver = kept.unwrap_or_else(|| match is_direct {
            true => Box::new(SchurUpdated::default().when_cheaper()),
            false => Box::new(Cg::default().constraint_preconditioner(Metric::Diagonal)),
        });
        if !is_prepared {
            solver.prepare(&qp.hessian, qp.constraints.rows())?;
        }
        (self.is_direct, self.is_prepared) = (is_direct, true);
        Ok(solver)
    }

    pub(super) fn take_back_face_solver(&mut self, solver: Box<AnySolver<T>>) {
        self.face_solver = Some(solver);
    }

    /// The dense method on the kept factors. If it `may_resume`, it prefers the last answer's set to a guess.
    pub(super) fn lend_dense<'a>(
        &mut self,
        qp: QpRef<'a, T>,
        may_resume: bool,
    ) -> Result<DualActiveSet<'a, T>> {
        let has_face = std::mem::take(&mut self.dense_has_face);
        qp.ensure_plain(DualActiveSet::<T>::NAME)?;
        let Some(mut state) = self.factorize_dense(qp)?.then(|| self.dense.take()).flatten() else {
            let evidence = "it has a negative eigenvalue, or is not known to have none".to_owned();
            return Err(Error::NotPositiveDefinite { what: "H", evidence });
        };
        if !std::mem::replace(&mut self.dense_has_rows, true) {
            state.take_rows(qp.constraints);
        }
        Ok(DualActiveSet::resumed(self.recall(qp), state, has_face && may_resume))
    }

    /// Whether the dense factors exist. A singular H is shifted, which takes knowing that it is convex.
    fn factorize_dense(&mut self, qp: QpRef<T>) -> Result<bool> {
        if let Some((has_dense, shown)) = self.has_dense.filter(|_| self.dense.is_some()) {
            self.definiteness = self.definiteness.or(shown);
            return Ok(has_dense);
        }
        self.dense_has_rows = false;
        let mut has_dense = self.dense.get_or_insert_default().factorize(qp.hessian, false)?;
        if has_dense {
            self.definiteness = Some(Definiteness::Positive);
        } else if self.verify(qp)?.definiteness.is_convex() {
            has_dense = self.dense.get_or_insert_default().factorize(qp.hessian, true)?;
        }
        self.has_dense = Some((has_dense, self.definiteness));
        Ok(has_dense)
    }

    pub(super) fn take_back_dense(&mut self, method: DualActiveSet<T>, is_solved: bool) {
        (self.dense, self.dense_has_face) = (Some(method.into_state()), is_solved);
    }
}
