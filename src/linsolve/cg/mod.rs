//! Conjugate gradients on a face, projected and preconditioned: section 2 of Gould and Toint, *Numerical
//! methods for large-scale non-convex quadratic programming*.

mod constrained;
mod lanczos;
mod recurrence;
mod space;

pub use constrained::Metric;

use super::preconditioner::Fixed;
use super::projector::default_iterations;
use super::{FaceStep, Jacobi, LinearSolver, Outcome, Preconditioner, RegionStep, Subproblem};
use crate::context::Context;
use crate::error::{Result, ensure_setting};
use crate::hessian::HessianOp;
use crate::kkt::{Factorization, Prototype};
use crate::linalg::vector::{assign, axpy, dot, norm, reset};
use crate::linalg::{Random, SparseMatrix};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::Face;
use lanczos::Lanczos;
use recurrence::{Goal, Recurrence};
use space::{Kind, Space};

/// A run from a random vector has found no negative curvature once its residual has fallen to this
/// share. It cannot fall below its share of a negative eigenvector, so this is about the chance of a miss.
const PROBE_ACCURACY: f64 = 3e-6;
/// The iterations that [`Metric::Adaptive`] allows the diagonal.
const TRIAL_ITERATIONS: usize = 30;
/// GLTR keeps its vectors, and is left out if the boundary took more iterations than this to reach.
const MOST_KEPT: usize = 60;

/// A matrix-free solver: conjugate gradients in the null space of the face.
///
/// It stops at a small residual, at the subproblem's radius, with a direction of zero or negative
/// curvature, or early by [`max_iterations`](Self::max_iterations) or [`stop_below`](Self::stop_below).
/// If the next subproblem is [`resumed`](Subproblem::resumed), it goes on with its last direction.
///
/// ```
/// use orthant::linsolve::{Cg, FaceStep, LinearSolver, Metric, Outcome, Subproblem};
/// use orthant::sets::{Activity, Face};
/// use orthant::{IntoMatrix, Limits, hessian::DiagonalHessian};
///
/// // A saddle of `x₀² − x₁² + x₂²` on the plane `x₀ = x₂`: the gradient is zero.
/// let (h, a) = (DiagonalHessian::new([1.0_f64, -1.0, 1.0])?, [[1.0, 0.0, -1.0]].to_matrix()?);
/// let (mut face, limits, mut step) = (Face::free(3, 1), Limits::default(), FaceStep::default());
/// face.rows_mut()[0] = Activity::Fixed;
/// let subproblem = Subproblem::new(&h, &a, &face, &[0.0; 3], &limits);
/// let mut cg = Cg::default().constraint_preconditioner(Metric::Identity);
/// assert_eq!(cg.solve(&subproblem, &mut step)?, Outcome::NegativeCurvature);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Cg<T = f64> {
    tolerance: T,
    max_iterations: Option<usize>,
    least_share: T,
    boundary_iterations: usize,
    space: Space<T>,
    recurrence: Recurrence<T>,
    lanczos: Lanczos<T>,
    prepared: bool,
    resumable: bool,
    /// The step to the row targets, and the gradient at its end.
    offset: Vec<T>,
    moved_gradient: Vec<T>,
    spare: Vec<T>,
}

impl<T: Scalar> Default for Cg<T> {
    fn default() -> Self {
        Self {
            tolerance: eps_to(0.6),
            max_iterations: None,
            least_share: T::zero(),
            boundary_iterations: 0,
            space: Space::default(),
            recurrence: Recurrence::default(),
            lanczos: Lanczos::default(),
            prepared: false,
            resumable: false,
            offset: Vec::new(),
            moved_gradient: Vec::new(),
            spare: Vec::new(),
        }
    }
}

impl<T: Scalar> Cg<T> {
    /// With [`stop_below`](Self::stop_below) at PSAQP's ξ = 0.5, as the two-phase loop has it.
    pub fn brief() -> Self {
        Self::default().stop_below(T::of(0.5))
    }

    /// The share of the first residual at which to stop. By default epsilon to the power 0.6.
    #[must_use]
    pub fn tolerance(self, tolerance: T) -> Self {
        Self { tolerance, ..self }
    }

    /// The most iterations in one solve. By default a few times the dimension.
    #[must_use]
    pub fn max_iterations(self, limit: usize) -> Self {
        Self { max_iterations: Some(limit), ..self }
    }

    /// Stops once an iteration lowers the objective by at most this share of the best one before it:
    /// rule (64) of di Serafino, Hager, Toraldo and Viola. By default zero, which never stops.
    #[must_use]
    pub fn stop_below(self, share: T) -> Self {
        Self { least_share: share, ..self }
    }

    /// Preconditions by [`Jacobi`].
    #[must_use]
    pub fn jacobi(self) -> Self {
        self.preconditioned_by(Jacobi::default())
    }

    /// Preconditions by a fixed positive definite operator that approximates `H⁻¹`.
    #[must_use]
    pub fn preconditioner(self, inverse: impl HessianOp<T> + Send + 'static) -> Self {
        self.preconditioned_by(Fixed(inverse))
    }

    /// Preconditions by a part that follows the face and the added diagonal.
    #[must_use]
    pub fn preconditioned_by(
        self,
        preconditioner: impl Preconditioner<T> + Send + 'static,
    ) -> Self {
        self.with(Kind::Projected(Box::new(preconditioner)))
    }

    /// Projects and preconditions at once, by the factors of `[M Aᵀ; A 0]`.
    #[must_use]
    pub fn constraint_preconditioner(self, metric: Metric) -> Self {
        self.with(Kind::Constraint(metric))
    }

    /// The back end of the constraint preconditioner, and of the step to the row targets. By default that of the
    /// [settings](crate::Settings::factorization).
    #[must_use]
    pub fn factorization(mut self, backend: impl Factorization<T> + Clone + 'static) -> Self {
        (self.space.backend, self.prepared) = (Prototype::new(backend), false);
        self
    }

    /// On meeting the radius, goes on along the boundary by GLTR for at most this many iterations. By
    /// default none, which is the method of Steihaug and Toint.
    #[must_use]
    pub fn boundary_iterations(self, boundary_iterations: usize) -> Self {
        Self { boundary_iterations, ..self }
    }

    fn with(mut self, kind: Kind<T>) -> Self {
        (self.space.kind, self.prepared) = (kind, false);
        self
    }

    fn most_iterations(&self, unknowns: usize) -> usize {
        let limit = self.max_iterations.unwrap_or(default_iterations(unknowns));
        if self.space.is_on_trial() { limit.min(TRIAL_ITERATIONS) } else { limit }
    }

    /// Runs from the gradient, or goes on with the last run.
    fn descend<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        resume: bool,
        step: &mut FaceStep<T>,
    ) -> Outcome {
        let iterations = self.most_iterations(sub.gradient.len());
        let gradient = if sub.row_targets.is_some() { &self.moved_gradient } else { sub.gradient };
        let (run, d) = (&mut self.recurrence, &mut step.direction);
        if !resume {
            assign(&mut run.cg.r, gradient);
            run.restart(sub, &mut self.space);
        }
        let (share, first) = (self.tolerance.max(sub.accuracy), run.cg.rho.max(T::zero()));
        let noise = sub.negligible.max(ulps::<T>(4.0) * norm_on(sub.face, gradient));
        let (residual, rho) = match sub.radius {
            Some(_) => (noise, share * share * first),
            None => (noise.max(share * norm(&run.cg.r)), T::neg_infinity()),
        };

        let outcome = run.run(
            sub,
            &mut self.space,
            &Goal { residual, rho, iterations, least_share: self.least_share, radius: sub.radius },
            d,
        );
        let Some(radius) = sub.radius else { return outcome };
        step.region = Some(RegionStep {
            gradient: first.sqrt(),
            length: run.dd.sqrt(),
            leftmost: run.leftmost,
        });
        if outcome == Outcome::Boundary
            && self.boundary_iterations > 0
            && run.iterations <= MOST_KEPT
        {
            let ending = (run.iterations.saturating_add(self.boundary_iterations), share);
            step.region = self
                .lanczos
                .minimize((sub, gradient, radius), ending, &mut self.space, d)
                .or(step.region);
        }
        outcome
    }

    /// Runs from a seeded random vector, since the gradient of a saddle says nothing of the way down.
    fn probe<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        step: &mut FaceStep<T>,
    ) -> Outcome {
        let iterations = self.most_iterations(sub.gradient.len());
        let (run, n, mut random) = (&mut self.recurrence, step.direction.len(), Random::default());
        run.cg.r.fill_with(|| random.signed());
        run.restart(sub, &mut self.space);
        let goal = Goal {
            residual: eps_to::<T>(0.7) * T::of(n as f64).sqrt(),
            rho: T::of(PROBE_ACCURACY).powi(2) * run.cg.rho,
            iterations,
            least_share: T::zero(),
            radius: None,
        };
        reset(&mut self.spare, n);
        match run.run(sub, &mut self.space, &goal, &mut self.spare) {
            Outcome::NegativeCurvature => {}
            Outcome::Truncated if self.space.is_on_trial() => return Outcome::Truncated,
            _ => return Outcome::Minimizer,
        }
        let (Some(radius), Some(region)) = (sub.radius, &mut step.region) else {
            return Outcome::NegativeCurvature;
        };
        let length = (radius - region.length) / run.pp.sqrt();
        axpy(&mut step.direction, length.copysign(-dot(sub.gradient, &run.cg.p)), &run.cg.p);
        (region.length, region.leftmost) = (radius, run.leftmost);
        Outcome::Boundary
    }

    fn is_known_convex(&self, hessian: &dyn HessianOp<T>) -> bool {
        hessian.definiteness().is_convex()
            || self.space.constrained.as_ref().is_some_and(|c| c.proves_convex())
    }
}

fn norm_on<T: Scalar>(face: &Face, v: &[T]) -> T {
    let free = std::iter::zip(face.variables(), v).filter(|(a, _)| a.is_free());
    free.map(|(_, &v)| v * v).sum::<T>().sqrt()
}

impl<T: Scalar, H: HessianOp<T>> LinearSolver<T, H> for Cg<T> {
    fn prepare(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()> {
        self.space.forget_rows();
        self.hessian_changed(hessian, rows)
    }

    fn hessian_changed(&mut self, hessian: &H, _: &SparseMatrix<T>) -> Result<()> {
        let is_share = |share: T| share >= T::zero() && share < T::one();
        ensure_setting(is_share(self.tolerance), "the tolerance of `Cg`", "in [0, 1)")?;
        ensure_setting(is_share(self.least_share), "`Cg::stop_below`", "in [0, 1)")?;
        (self.resumable, self.recurrence.norm) = (false, T::zero());
        self.space.take_hessian(hessian)?;
        self.prepared = true;
        Ok(())
    }

    fn work_within(&mut self, context: Context) {
        self.space.work_within(context);
    }

    fn solve(&mut self, sub: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        sub.begin(step)?;
        if !self.prepared {
            self.space.work_within(sub.limits.context());
            self.prepare(sub.hessian, sub.rows)?;
        }
        if let Some(constrained) = self.space.set_up(sub)? {
            self.recurrence.norm = constrained.norm();
        }
        let moved = self.space.select(sub)?;
        if let Some(targets) = sub.row_targets {
            self.space.reach(sub, targets, &mut self.offset)?;
            reset(&mut self.moved_gradient, self.offset.len());
            sub.apply(&self.offset, &mut self.moved_gradient);
            axpy(&mut self.moved_gradient, T::one(), sub.gradient);
        }
        let plain = sub.row_targets.is_none() && sub.radius.is_none();
        let mut outcome = self.descend(sub, self.resumable && sub.resumed && !moved && plain, step);
        if outcome == Outcome::Minimizer && sub.second_order && !self.is_known_convex(sub.hessian) {
            outcome = self.probe(sub, step);
        }
        if outcome == Outcome::Truncated
            && self.space.is_on_trial()
            && self.recurrence.iterations == TRIAL_ITERATIONS
        {
            self.space.end_trial(sub)?;
            return self.solve(sub, step);
        }
        self.resumable = outcome == Outcome::Truncated && plain;
        if let Some(constrained) = &mut self.space.constrained {
            constrained.indefinite =
                step.region.map_or(self.recurrence.leftmost, |region| region.leftmost) < T::zero();
        }
        if matches!(outcome, Outcome::LinearDescent | Outcome::NegativeCurvature) {
            step.direction.copy_from_slice(&self.recurrence.cg.p);
            sub.point_downhill(&mut step.direction);
            return Ok(outcome);
        }
        if let Some(constrained) = self.space.constrained.as_mut().filter(|_| plain) {
            constrained.return_to_face(sub, &mut step.direction, eps_to(0.5));
        }
        if sub.row_targets.is_some() {
            axpy(&mut step.direction, T::one(), &self.offset);
        }
        if outcome == Outcome::Minimizer || sub.radius.is_some() {
            self.space.find_multipliers(sub, step, &mut self.recurrence.cg.r, &mut self.spare);
        }
        Ok(outcome)
    }
}
