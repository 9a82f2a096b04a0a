//! Hungerländer and Rendl, *An infeasible active set method with combinatorial line search for convex
//! quadratic problems with bound constraints*: Tables 1 to 4, in the appendix's form for boxes.
//!
//! Each step guesses the active set from the signs of the last solve, and solves on it. The guess
//! can cycle; the modified variants accept it only if its projection lowers the objective.

mod configuration;
mod line_search;
mod updates;

use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, ensure_size};
use crate::hessian::{
    Definiteness, HessianOp, MethodHessian, Proof, is_explicit, prove_definite_on,
};
use crate::linalg::AsVector;
use crate::linalg::vector::{assign, reset};
use crate::linsolve::{Cg, LinearSolver, SchurUpdated};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;
use crate::sets::{Activity, Bounds, Face, Polyhedral};
use std::iter::zip;
use updates::Updates;

/// The paper's four methods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variant {
    /// SN: takes every guess. It may cycle, and then stalls and says so.
    Plain,
    /// MSN: replaces a guess that does not lower the objective by a cautious one.
    Safeguarded,
    /// MSNa: first tries the breakpoints on the way to the guess's solution.
    Combinatorial,
    /// MSNb: then also tries the points between them.
    #[default]
    Continuous,
}

/// The semismooth Newton method for a positive definite H and bounds. It gives the exact solution,
/// usually in a few solves.
///
/// It starts from [`active_set`](Self::active_set), or from the bounds that a warm start meets or
/// has multipliers for, or else from no active bound.
/// [`Algorithm::SemismoothNewton`](crate::Algorithm) finds a better start than that first.
///
/// ```
/// use orthant::{Method, Settings, hessian::SparseHessian, methods::SemismoothNewton, sets::Bounds};
///
/// let hessian = SparseHessian::full([[2.0_f64, -1.0], [-1.0, 2.0]])?;
/// let mut method = SemismoothNewton::new(&hessian, [-4.0, 5.0], Bounds::nonnegative(2));
/// let x = method.solve(&Settings::default())?.x;
/// assert!((x[0] - 2.0).abs() < 1e-12 && x[1] == 0.0 && method.solves() == 2);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct SemismoothNewton<T, H, L = Box<dyn LinearSolver<T, H> + Send>> {
    updates: Updates<T, H>,
    face_solver: L,
    first_face: Option<Face>,
}

impl<'a, T: Scalar, H: HessianOp<T> + 'a>
    SemismoothNewton<T, H, Box<dyn LinearSolver<T, H> + Send + 'a>>
{
    /// Minimizes `½xᵀHx + gᵀx` in a box. Faces are solved by sparse or dense Cholesky, with Schur
    /// updates where those are cheaper, or by conjugate gradients if H is opaque.
    pub fn new<Form, Kind>(
        hessian: impl MethodHessian<T, Form, Op = H>,
        gradient: impl AsVector<T, Kind>,
        bounds: Bounds<T>,
    ) -> Self {
        let (hessian, fault) = hessian.or_fault();
        let face_solver: Box<dyn LinearSolver<T, H> + Send> = match is_explicit(&hessian) {
            true => Box::new(SchurUpdated::default().when_cheaper()),
            false => Box::new(Cg::default().jacobi()),
        };
        Self {
            updates: Updates::new((hessian, fault), gradient.as_vector().into_owned(), bounds),
            face_solver,
            first_face: None,
        }
    }
}

impl<T: Scalar, H: HessianOp<T>, L> SemismoothNewton<T, H, L> {
    /// The solver for the faces.
    pub fn face_solver<New: LinearSolver<T, H>>(
        self,
        face_solver: New,
    ) -> SemismoothNewton<T, H, New> {
        SemismoothNewton { updates: self.updates, face_solver, first_face: self.first_face }
    }

    /// Which of the paper's methods to run.
    #[must_use]
    pub fn variant(mut self, variant: Variant) -> Self {
        self.updates.variant = variant;
        self
    }

    /// The active set to start from. An infinite bound in it is ignored.
    #[must_use]
    pub fn active_set(self, face: Face) -> Self {
        Self { first_face: Some(face), ..self }
    }

    /// Declares H positive definite, which saves the factorization that would verify it.
    #[must_use]
    pub fn assume_definite(mut self) -> Self {
        self.updates.definite = true;
        self
    }

    /// The present active set.
    pub fn face(&self) -> &Face {
        &self.updates.current.face
    }

    /// The faces solved so far, as the paper counts them: one with no free variable is not.
    pub fn solves(&self) -> usize {
        self.updates.solves
    }

    /// Whether an active set has come round again, so that [`Variant::Plain`] would never end.
    pub fn has_cycled(&self) -> bool {
        self.updates.cycled
    }

    /// The first active set, and a point on it.
    fn place(&mut self, from: &WarmStart<T>) -> Result<()> {
        let (c, first) = (self.updates.bounds.constraints(), &mut self.updates.current);
        match from.x {
            Some(x) => assign(&mut first.x, x),
            None => reset(&mut first.x, c.dim()),
        }
        c.clip(&mut first.x);
        match (&self.first_face, from.x) {
            (Some(face), _) => first.face.clone_from(face),
            (None, Some(_)) => c.face_at(&first.x, &mut first.face),
            (None, None) => first.face = Face::free(c.dim(), 0),
        }
        ensure_size(
            "the number of variables of the active set",
            c.dim(),
            first.face.variables().len(),
        )?;
        first.face.resize(c.dim(), 0);
        let multipliers = from.multipliers.filter(|_| self.first_face.is_none());
        for (j, (activity, x)) in zip(first.face.variables_mut(), &mut first.x).enumerate() {
            let z = multipliers.map_or(T::zero(), |(_, z)| z[j]);
            let (lower, upper) = (c.lower[j], c.upper[j]);
            // Near an interior point's answer, a bound is active if its multiplier outweighs its slack.
            let slack = if z > T::zero() { *x - lower } else { upper - *x };
            let z = if from.x.is_none() || z.abs() > slack { z } else { T::zero() };
            (*activity, *x) = match *activity {
                _ if lower == upper => (Activity::Fixed, lower),
                held if lower.is_finite() && (held == Activity::Lower || z > T::zero()) => {
                    (Activity::Lower, lower)
                }
                held if upper.is_finite() && (held == Activity::Upper || z < T::zero()) => {
                    (Activity::Upper, upper)
                }
                _ => (Activity::Free, *x),
            };
        }
        Ok(())
    }
}

impl<T: Scalar, H: HessianOp<T>, L: LinearSolver<T, H>> Method<T> for SemismoothNewton<T, H, L> {
    fn name(&self) -> &'static str {
        "semismooth-newton"
    }

    fn problem(&mut self) -> Problem<'_, T> {
        let Updates { hessian, linear, bounds, definite, .. } = &self.updates;
        let qp = QpRef::of(hessian, linear, bounds.constraints());
        // Only the variables that can move bear on convexity.
        Problem::Quadratic(if *definite {
            QpRef { definiteness: Definiteness::Semidefinite, ..qp }
        } else {
            qp
        })
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        self.updates.fault.raise()?;
        let Updates { hessian, linear, bounds, definite, .. } = &mut self.updates;
        let qp = QpRef::new(hessian, linear, bounds.constraints())?;
        from.ensure_shape(qp.shape())?;
        let c = qp.constraints;
        *definite = *definite
            || !matches!(
                prove_definite_on(hessian, |j| c.lower[j] < c.upper[j], limits.context())?,
                Proof::None
            );
        self.face_solver.prepare(hessian, c.rows())?;
        self.place(from)?;
        self.updates.start(&mut self.face_solver, limits)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.updates.step(&mut self.face_solver, limits)
    }

    fn estimate(&self) -> Measures {
        self.updates.estimate
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        assign(&mut out.x, &self.updates.current.u);
        assign(&mut out.z, &self.updates.multipliers);
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        Some(self.face().clone())
    }
}
