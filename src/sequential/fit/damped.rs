//! The linear fit behind a step: minimize `‖Jd + r‖² + ‖Δd‖²` for a diagonal Δ, with `x + d` in the set. An ℓ1 term of
//! `x + d` counts twice beside those squares.

use super::active_set::ActiveSet;
use super::normal::Normal;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::hessian::{Gram, HessianOp, LinearMap};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{assign, combine, zeros};
use crate::linsolve::{AnySolver, FaceStep, LinearSolver, Outcome, Subproblem};
use crate::methods::{Candidate, ProjectedGradient, TwoPhase};
use crate::problem::{L1Term, Limits};
use crate::scalar::Scalar;
use crate::sequential::inexact::descend;
use crate::sequential::step_problem::{StepProblem, Target};
use crate::sets::{Constraints, FeasibleSet};
use std::iter::zip;

/// The most steps of the two-phase loop, and of gradient projection.
const TWO_PHASE_STEPS: usize = 100;
const PROJECTED_STEPS: usize = 1000;

/// The data of one such fit. An empty `damping` is none.
#[derive(Clone, Copy)]
pub struct Damped<'a, T: Scalar> {
    pub jacobian: &'a dyn LinearMap<T>,
    pub x: &'a [T],
    pub residual: &'a [T],
    pub damping: &'a [T],
    pub l1: Option<&'a L1Term<T>>,
}

/// The solvers for them.
pub struct Solvers<T: Scalar> {
    /// It serves if it has the factors of the present J.
    pub dense: ActiveSet<T>,
    pub is_factorized: bool,
    /// `JᵀJ`, if an ℓ1 term keeps those from serving and J is dense.
    pub gram: Option<Normal<T>>,
    pub general: Option<Box<StepProblem<T>>>,
    /// The user's solver for faces.
    pub own: Option<Box<AnySolver<T>>>,
}

impl<T: Scalar> Default for Solvers<T> {
    fn default() -> Self {
        Self {
            dense: ActiveSet::default(),
            is_factorized: false,
            gram: None,
            general: None,
            own: None,
        }
    }
}

impl<T: Scalar> Solvers<T> {
    /// Takes the dense factors of the J whose columns `fill` writes, or its products if there are kinks, unless they do not fit in memory.
    pub fn factorize(
        &mut self,
        (shape, has_kinks): ((usize, usize), bool),
        cx: Context,
        fill: impl FnMut(usize, &mut [T]),
    ) -> Result<()> {
        (self.is_factorized, self.gram) = (false, None);
        if has_kinks {
            self.gram = Normal::of(shape, cx, fill);
            return Ok(());
        }
        match self.dense.qr.factorize(shape, cx, fill) {
            Err(Error::TooLarge { .. }) => Ok(()),
            other => other.map(|()| self.is_factorized = true),
        }
    }

    pub fn general(&mut self, c: &Constraints<T>, limits: &Limits) -> &mut StepProblem<T> {
        let general = self.general.get_or_insert_with(|| Box::new(StepProblem::new(c, limits)));
        general.work_within(limits);
        general
    }

    /// Writes the end of the step, which is x itself if no solver finds one.
    pub fn solve(
        &mut self,
        set: &mut dyn FeasibleSet<T>,
        fit: Damped<T>,
        limits: &Limits,
        target: &mut Target<T>,
    ) -> Result<()> {
        if self.is_factorized && self.solve_densely(set, fit, limits, target)? {
            return Ok(());
        }
        assign(&mut target.x, fit.x);
        let (stacked, mut gradient) = (Stacked::new(fit)?, zeros(fit.x.len()));
        let (products, formed) =
            (Gram::new(&stacked), self.gram.as_ref().map(|gram| gram.damped(fit.damping)));
        let hessian = formed.as_ref().map_or(&products as &dyn HessianOp<T>, |formed| formed);
        fit.jacobian.apply_transpose(fit.residual, &mut gradient);
        let Some(faces) = set.polyhedral() else {
            let mut inner = ProjectedGradient::new(hessian, &gradient, set);
            inner.recentre(fit.x, &gradient, |_| {})?;
            return descend(&mut inner, PROJECTED_STEPS, limits)
                .map(|()| assign(&mut target.x, inner.x()));
        };
        if let Some(own) = &mut self.own {
            let inner = TwoPhase::new(hessian, &gradient, faces).face_solver(Lent(&mut **own));
            let mut inner = fit.l1.cloned().into_iter().fold(inner, TwoPhase::l1);
            inner.recentre(fit.x, &gradient, |_| {})?;
            descend(&mut inner, TWO_PHASE_STEPS, limits)?;
            return Candidate::of(&mut inner)
                .map(|Candidate { x, y, z, .. }| *target = Target { x, y, z });
        }
        let c = faces.constraints();
        match self.general(c, limits).solve(c, (hessian, &gradient, fit.l1), fit.x, target) {
            // The point itself shows that the set is not empty.
            Err(Error::EmptySet) => Ok(()),
            other => other.map(drop),
        }
    }

    /// True if the target is feasible. A set without faces is left out, and must happen to hold it.
    fn solve_densely(
        &mut self,
        set: &mut dyn FeasibleSet<T>,
        fit: Damped<T>,
        limits: &Limits,
        target: &mut Target<T>,
    ) -> Result<bool> {
        let mut solve = |c: &Constraints<T>| {
            self.dense.solve(c, fit.x, [fit.residual, fit.damping], limits.context(), target)
        };
        if let Some(set) = set.polyhedral() {
            solve(set.constraints());
            return Ok(set.constraints().meets_rows(&target.x));
        }
        solve(&Constraints::none(fit.x.len()));
        let mut nearest = target.x.clone();
        set.project(&mut nearest).map(|()| nearest == target.x)
    }
}

/// J above Δ.
struct Stacked<'a, T: Scalar> {
    fit: Damped<'a, T>,
    matrix: Option<SparseMatrix<T>>,
}

impl<'a, T: Scalar> Stacked<'a, T> {
    fn new(fit: Damped<'a, T>) -> Result<Self> {
        let (m, n) = fit.jacobian.shape();
        let stack = |top: &SparseMatrix<T>| {
            SparseMatrix::collect(m + fit.damping.len(), n, |emit| {
                top.entries().for_each(|(i, j, entry)| emit(i, j, entry));
                fit.damping.iter().enumerate().for_each(|(j, &entry)| emit(m + j, j, entry));
            })
        };
        Ok(Self { fit, matrix: fit.jacobian.matrix().map(stack).transpose()? })
    }
}

impl<T: Scalar> LinearMap<T> for Stacked<'_, T> {
    fn shape(&self) -> (usize, usize) {
        (self.fit.residual.len() + self.fit.damping.len(), self.fit.x.len())
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        let (top, bottom) = out.split_at_mut(self.fit.residual.len());
        self.fit.jacobian.apply(v, top);
        combine(bottom, self.fit.damping, &v[..self.fit.damping.len()], |damping, v| damping * v);
    }

    fn apply_transpose(&self, u: &[T], out: &mut [T]) {
        let (top, bottom) = u.split_at(self.fit.residual.len());
        self.fit.jacobian.apply_transpose(top, out);
        zip(out, zip(self.fit.damping, bottom))
            .for_each(|(out, (&damping, &u))| *out += damping * u);
    }

    fn matrix(&self) -> Option<&SparseMatrix<T>> {
        self.matrix.as_ref()
    }
}

/// A solver that outlives the loop that uses it.
struct Lent<'a, T: Scalar>(&'a mut AnySolver<T>);

impl<'h, T: Scalar> LinearSolver<T, &'h dyn HessianOp<T>> for Lent<'_, T> {
    fn prepare(&mut self, hessian: &&'h dyn HessianOp<T>, rows: &SparseMatrix<T>) -> Result<()> {
        self.0.prepare(hessian, rows)
    }

    fn work_within(&mut self, context: Context) {
        self.0.work_within(context);
    }

    fn solve(
        &mut self,
        subproblem: &Subproblem<T, &'h dyn HessianOp<T>>,
        step: &mut FaceStep<T>,
    ) -> Result<Outcome> {
        self.0.solve(subproblem, step)
    }
}
