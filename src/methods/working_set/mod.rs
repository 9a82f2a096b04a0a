//! Gould and Toint, *Numerical methods for large-scale non-convex quadratic programming*: section 3.
//!
//! Each step solves the equality problem (3.2) of a working set, and minimizes the ℓ1 penalty function
//! (3.14) along the result. A constraint that stops the step joins the set. At the set's minimizer, one
//! whose multiplier has the wrong sign leaves it.

mod descent;
mod iterate;
mod projection;
mod search;

use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, ensure_size};
use crate::hessian::HessianOp;
use crate::linsolve::{Cg, LinearSolver, Metric};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Face;
use descent::Descent;

const NAME: &str = "working-set";

/// The working-set method, for any H. It changes one constraint in each step, and so suits small problems
/// and good warm starts. It ends at a point without negative curvature on its face, or with a ray.
///
/// It starts from [`working_set`](Self::working_set), or from the constraints that a warm start meets or
/// has multipliers for, or else from the equalities. The start need not be feasible.
///
/// ```
/// use orthant::{Method, Qp, Settings, WarmStart, methods::WorkingSet};
///
/// // Zero is the maximizer of −x².
/// let qp = Qp::builder([[-2.0]], [0.0]).bounds(0.0, 3.0).build()?;
/// let solution = WorkingSet::new(&qp)?.solve_from(&WarmStart::point(&[0.0]), &Settings::default())?;
/// assert_eq!(solution.x, [3.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct WorkingSet<'a, T: Scalar, L = Cg<T>> {
    descent: Descent<'a, T>,
    solver: L,
    first_face: Option<Face>,
}

impl<'a, T: Scalar> WorkingSet<'a, T> {
    /// With conjugate gradients and the constraint preconditioner [`Metric::Adaptive`].
    ///
    /// # Errors
    /// If the rows are soft.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let solver = Cg::default().constraint_preconditioner(Metric::Adaptive);
        Ok(Self { descent: Descent::new(qp.into().ensure_plain(NAME)?), solver, first_face: None })
    }
}

impl<'a, T: Scalar, L> WorkingSet<'a, T, L> {
    /// The solver for the equality problems.
    pub fn face_solver<New: LinearSolver<T, &'a dyn HessianOp<T>>>(
        self,
        solver: New,
    ) -> WorkingSet<'a, T, New> {
        WorkingSet { descent: self.descent, solver, first_face: self.first_face }
    }

    /// The working set to start from. Equalities are added to it, and infinite bounds are ignored. Its
    /// constraints may be dependent or inconsistent.
    #[must_use]
    pub fn working_set(self, face: Face) -> Self {
        Self { first_face: Some(face), ..self }
    }

    /// The present working set.
    pub fn face(&self) -> &Face {
        &self.descent.iterate.face
    }
}

impl<'a, T: Scalar, L: LinearSolver<T, &'a dyn HessianOp<T>>> Method<T> for WorkingSet<'a, T, L> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.descent.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let qp = self.descent.qp;
        from.ensure_shape(qp.shape())?;
        if let Some(face) = &self.first_face {
            ensure_size(
                "the number of variables of the working set",
                qp.shape().0,
                face.variables().len(),
            )?;
            ensure_size("the number of rows of the working set", qp.shape().1, face.rows().len())?;
        }
        self.solver.prepare(&qp.hessian, qp.constraints.rows())?;
        self.descent = Descent::new(qp);
        self.descent.start(from, self.first_face.as_ref(), limits)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.descent.step(&mut self.solver, limits)
    }

    /// Only the objective and the violation are known on the way. The method asks for the check itself.
    fn estimate(&self) -> Measures {
        self.descent.estimate()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.descent.candidate(out);
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        Some(self.face().clone())
    }
}
