//! An affine set whose projections are the work of a linear solver.

use super::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::context::{Context, Lease};
use crate::error::{Error, Result, ensure_size, not_applicable};
use crate::hessian::DiagonalHessian;
use crate::linalg::vector::{axpy, norm_inf, update, zeros};
use crate::problem::Limits;
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::{Constraints, Face, FeasibleSet, Polyhedral};

/// The equations are inconsistent if an error above epsilon to this power remains.
const INCONSISTENT: f64 = 0.55;
const REFINEMENTS: usize = 6;

/// A set of equalities that projects by a [`LinearSolver`], on the subproblem with `H = I` and row targets.
/// [`TrustRegion::face_solver`](crate::methods::TrustRegion::face_solver) makes one.
pub struct ProjectedBy<T, S, L> {
    set: S,
    solver: L,
    identity: DiagonalHessian<T>,
    /// `None` until the solver has been prepared.
    face: Option<Face>,
    step: FaceStep<T>,
    lease: Lease,
}

impl<T: Scalar, S: Polyhedral<T>, L: LinearSolver<T, DiagonalHessian<T>>> ProjectedBy<T, S, L> {
    pub(crate) fn new(set: S, solver: L) -> Self {
        let identity = DiagonalHessian::identity(set.dim());
        Self {
            set,
            solver,
            identity,
            face: None,
            step: FaceStep::default(),
            lease: Lease::default(),
        }
    }

    fn solve(&mut self, gradient: &[T], row_targets: Option<&[T]>) -> Result<Outcome> {
        let (c, limits) = (self.set.constraints(), self.lease.with(Limits::within));
        let face = match &mut self.face {
            Some(face) => face,
            none => {
                let reason = "there are inequalities; use `QuasiNewton`";
                let face =
                    c.only_face().ok_or_else(|| not_applicable("this projection", reason))?;
                self.solver.prepare(&self.identity, c.rows())?;
                none.insert(face)
            }
        };
        let sub = Subproblem::new(&self.identity, c.rows(), face, gradient, &limits);
        Subproblem { row_targets, ..sub }.step_by(&mut self.solver, &mut self.step)
    }
}

impl<T: Scalar, S: Polyhedral<T>, L: LinearSolver<T, DiagonalHessian<T>>> FeasibleSet<T>
    for ProjectedBy<T, S, L>
{
    fn dim(&self) -> usize {
        self.set.dim()
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        ensure_size("the length of a vector given to the set", self.dim(), x.len())?;
        self.constraints().clip(x);
        let (level, mut targets) = (zeros(x.len()), zeros(self.constraints().row_count()));
        let (floor, mut error) = (T::epsilon().sqrt() * norm_inf(x), T::infinity());
        let mut failure = Error::ProjectionFailed;
        for _ in 0..REFINEMENTS {
            let (size, before) = (norm_inf(x).max(floor), error);
            error = self.constraints().equation_error(x, size, |i, missing| targets[i] = missing);
            if error <= ulps(2.0) || error > T::of(0.5) * before {
                break;
            }
            if self.solve(&level, Some(&targets))? == Outcome::Inconsistent {
                failure = Error::EmptySet;
                break;
            }
            if !norm_inf(&self.step.direction).is_finite() {
                return Err(Error::ProjectionFailed);
            }
            axpy(x, T::one(), &self.step.direction);
        }
        if error > eps_to(INCONSISTENT) { Err(failure) } else { Ok(()) }
    }

    fn work_within(&mut self, context: Context) {
        self.lease = context.lease();
    }

    fn polyhedral(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        Some(self)
    }
}

/// The set is its own only face.
impl<T: Scalar, S: Polyhedral<T>, L: LinearSolver<T, DiagonalHessian<T>>> Polyhedral<T>
    for ProjectedBy<T, S, L>
{
    fn constraints(&self) -> &Constraints<T> {
        self.set.constraints()
    }

    fn project_onto_face(&mut self, _: &Face, x: &mut [T]) -> Result<()> {
        self.project(x)
    }

    fn free_gradient(&mut self, _: &Face, gradient: &[T], free: &mut [T]) -> Result<()> {
        ensure_size("the length of a vector given to the set", self.dim(), free.len())?;
        self.solve(gradient, None)?;
        update(free, &self.step.direction, |_, d| -d);
        Ok(())
    }

    fn row_multipliers(&mut self, _: &Face, gradient: &[T], y: &mut [T]) -> Result<()> {
        ensure_size("the length of y", self.constraints().row_count(), y.len())?;
        self.solve(gradient, None)?;
        y.copy_from_slice(&self.step.multipliers);
        Ok(())
    }
}
