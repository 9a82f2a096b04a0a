//! A proximal augmented Lagrangian, after Rockafellar and after Hermans, Themelis and Patrinos, *QPALM: a proximal
//! augmented Lagrangian method for nonconvex quadratic programs*. Conjugate gradients take the place of its factors.
//!
//! Each step is one semismooth Newton step on the piecewise quadratic [`Subproblem`], with an exact search. Once that is
//! solved well enough, its solution and its multipliers are the centre of the next.

mod hessian;
mod metric;
mod pace;
mod rays;
mod schedule;
mod subproblem;

pub use hessian::AugmentedHessian;

use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, not_applicable};
use crate::hessian::Definiteness;
use crate::linalg::SparseMatrix;
use crate::linsolve::{self, Cg, FaceStep, LinearSolver, Outcome, Preconditioner};
use crate::problem::Equilibrium;
use crate::problem::{Limits, Measures, Penalty, QpRef, Residual, Tolerances, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Face;
use pace::Pace;
use rays::Rays;
use schedule::{Errors, Schedule};
use subproblem::Subproblem;

const NAME: &str = "augmented-lagrangian";

/// The share of the gradient that a Newton step may leave while the active set changes, and the least after that.
const ROUGH: f64 = 0.1;
const FINEST: f64 = 1e-4;

/// The most products of one Newton step with the default solver.
const MOST_PRODUCTS: usize = 1000;

/// The rest of a step takes about as long as this many products.
const OVERHEAD: usize = 5;

/// The method for convex problems that are too large to factorize. It needs only products with H, A and Aᵀ, and memory
/// for a few vectors, so H and [the rows](crate::QpBuilder::operator_rows) may be operators.
///
/// Its time grows with the problem's condition. It takes warm starts and soft rows at an ℓ1 price, and ends
/// with a proof if there is no solution.
///
/// ```
/// use orthant::{Method, Qp, Settings, methods::AugmentedLagrangian};
///
/// let qp = Qp::builder([[1.0_f64, 0.0], [0.0, 0.0]], [0.0, 1.0])
///     .equalities([[1.0, 1.0]], 2.0)
///     .bounds(0.0, 5.0)
///     .build()?;
/// let solution = AugmentedLagrangian::new(&qp)?.solve(&Settings::default())?;
/// assert!((solution.x[0] - 1.0).abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct AugmentedLagrangian<'a, T: Scalar, L = Cg<T>> {
    state: State<'a, T>,
    solver: L,
}

struct State<'a, T: Scalar> {
    sub: Subproblem<'a, T>,
    schedule: Schedule,
    pace: Pace,
    rival_seconds: f64,
    rays: Rays<T>,
    estimate: Measures,
    /// Whether rounding keeps the subproblem from being solved any better.
    is_at_rounding: bool,
    /// The Newton system, which has no constraints of its own, and its solution.
    hessian: AugmentedHessian<'a, T>,
    face: Face,
    no_rows: SparseMatrix<T>,
    direction: FaceStep<T>,
    /// The last direction of negative curvature.
    bend: Vec<T>,
}

impl<'a, T: Scalar> AugmentedLagrangian<'a, T> {
    /// With conjugate gradients, preconditioned by the diagonal.
    ///
    /// # Errors
    /// If H is indefinite, the rows are soft at another price than ℓ1, or the objective has an ℓ1 term.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into().ensure_quadratic(NAME)?.verified()?;
        qp.constraints.ensure_linear(NAME)?;
        if qp.definiteness == Definiteness::Indefinite {
            let reason = match qp.constraints.has_explicit_rows() {
                true => "H is not positive semidefinite; use auto",
                false => {
                    "H is not positive semidefinite, and the methods for that need the entries of A"
                }
            };
            return Err(not_applicable(NAME, reason));
        }
        if let Some(Penalty::LInfinity(_) | Penalty::L2(_)) = qp.penalty {
            return Err(not_applicable(NAME, "soft rows must have an ℓ1 price; use auto"));
        }
        let equilibrium = Equilibrium::of(&qp);
        let mut sub = Subproblem::new(qp, metric::metric(&qp, &equilibrium));
        let state = State {
            schedule: Schedule::begin(&mut sub),
            sub,
            pace: Pace::default(),
            rival_seconds: f64::INFINITY,
            rays: Rays::default(),
            estimate: Measures::unknown(),
            is_at_rounding: false,
            hessian: AugmentedHessian::new(qp, equilibrium.curvatures),
            face: Face::free(qp.dim(), 0),
            no_rows: SparseMatrix::zeros(0, qp.dim()),
            direction: FaceStep::default(),
            bend: Vec::new(),
        };
        Ok(Self { state, solver: Cg::default().max_iterations(MOST_PRODUCTS) })
    }

    /// Preconditions those by this, such as [`Nystrom`](crate::linsolve::Nystrom). It is prepared with H alone, and is then told
    /// the diagonal of all that is added.
    #[must_use]
    pub fn preconditioned_by(
        self,
        preconditioner: impl Preconditioner<T> + Send + 'static,
    ) -> Self {
        Self { solver: self.solver.preconditioned_by(preconditioner), ..self }
    }
}

impl<'a, T: Scalar, L> AugmentedLagrangian<'a, T, L> {
    /// The solver for the Newton systems, such as a [`Cg`] with another preconditioner. It is given the proximal term
    /// and the penalties of the bounds as an added diagonal, and the whole matrix's diagonal as weights.
    pub fn face_solver<New: LinearSolver<T, AugmentedHessian<'a, T>>>(
        self,
        solver: New,
    ) -> AugmentedLagrangian<'a, T, New> {
        AugmentedLagrangian { state: self.state, solver }
    }

    /// Gives up as soon as its pace shows that a method of these seconds is the better bet. Its own are
    /// [estimated](QpRef::product_seconds) from its products, so the choice does not depend on the clock.
    #[must_use]
    pub fn to_beat(mut self, seconds: f64) -> Self {
        self.state.rival_seconds = seconds;
        self
    }
}

impl<'a, T: Scalar> State<'a, T> {
    fn begin(&mut self, from: &WarmStart<T>) {
        self.schedule = Schedule::begin(&mut self.sub);
        self.sub.move_to(from);
        (self.pace, self.is_at_rounding) = (Pace::default(), false);
        self.estimate = self.sub.estimate();
    }

    fn is_solved(&self, errors: &Errors, tolerances: Tolerances) -> bool {
        let is_enough = errors.gradient <= errors.allowed_gradient() && !self.is_last(tolerances);
        self.schedule.steps > 0 && (is_enough || self.is_at_rounding || self.schedule.is_cut_off())
    }

    /// Whether the subproblem's own solution would be within tolerance, while this point is not. A few large entries
    /// of ∇φ, which its length hides, are then all that is left.
    fn is_last(&self, tolerances: Tolerances) -> bool {
        let pull =
            || Residual { value: 2.0 * self.sub.largest_pull().wide(), ..self.estimate.dual };
        let is_met = |residual: Residual| residual.excess(tolerances) <= 1.0;
        let Measures { primal, dual, gap, .. } = self.estimate;
        is_met(primal) && is_met(gap) && !is_met(dual) && is_met(pull())
    }

    /// Goes on to the next subproblem. False if there is to be none.
    fn next_subproblem(&mut self, errors: Errors, limits: &Limits) -> Result<bool> {
        // Without a solution, one of the errors cannot fall.
        let had_ray = !self.rays.primal.is_empty();
        if !self.pace.advances(errors.total(), self.is_at_rounding) {
            self.rays.seek(&self.sub, limits.context())?;
        }
        if !self.rays.dual.is_empty() {
            return Ok(false);
        }
        if !had_ray && !self.rays.primal.is_empty() {
            // The ray needs a feasible point to start from, and x has run too far to be an accurate one.
            self.sub.linear.fill(T::zero());
            self.begin(&WarmStart::default());
            return Ok(true);
        }
        if self.pace.has_stalled() || !errors.total().is_finite() {
            return Ok(false);
        }
        self.schedule.adapt(&mut self.sub, errors);
        self.sub.recentre();
        self.hessian.forget_estimates();
        Ok(true)
    }

    fn newton_step(
        &mut self,
        solver: &mut impl LinearSolver<T, AugmentedHessian<'a, T>>,
        errors: Errors,
        limits: &Limits,
    ) -> Result<()> {
        let has_changed = self.hessian.follow(&self.sub);
        let needed = 0.5 * errors.allowed_gradient() / errors.gradient;
        let mut system = linsolve::Subproblem::new(
            &self.hessian,
            &self.no_rows,
            &self.face,
            &self.sub.gradient,
            limits,
        );
        system.diagonal = Some(&self.hessian.added);
        system.weights = Some(&self.hessian.whole_diagonal);
        system.growth = has_changed.then_some(&self.hessian.of_rows);
        system.second_order = false;
        system.accuracy =
            T::of(if !has_changed && needed < ROUGH { needed.max(FINEST) } else { ROUGH });

        let outcome = system.direction_by(solver, &mut self.direction)?;
        self.hessian.count_products(OVERHEAD);
        if outcome == Outcome::NegativeCurvature {
            self.bend.clone_from(&self.direction.direction);
        }
        if outcome == Outcome::NegativeCurvature && !self.sub.qp.definiteness.is_convex() {
            self.schedule.convexify(&mut self.sub);
            self.sub.recentre();
        } else {
            let length = self.sub.minimize_along(&self.direction.direction);
            self.is_at_rounding = !(length > T::zero()) || errors.gradient <= self.sub.rounding;
        }
        self.schedule.steps += 1;
        self.estimate = self.sub.estimate();
        Ok(())
    }

    fn is_beaten(&mut self, limits: &Limits) -> bool {
        let spent = self.hessian.products() as f64 * self.sub.qp.product_seconds();
        self.pace.is_beaten(spent, self.estimate.excess(limits.tolerances), self.rival_seconds)
    }
}

impl<'a, T: Scalar, L: LinearSolver<T, AugmentedHessian<'a, T>>> Method<T>
    for AugmentedLagrangian<'a, T, L>
{
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.state.sub.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let state = &mut self.state;
        state.sub.threads = limits.threads;
        from.ensure_shape(state.sub.qp.shape())?;
        state.rays = Rays::new(state.sub.qp.shape());
        state.sub.linear.copy_from_slice(state.sub.qp.gradient);
        state.hessian.reset();
        state.begin(from);
        self.solver.work_within(limits.context());
        self.solver.prepare(&state.hessian, &state.no_rows)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let state = &mut self.state;
        let mut errors = Errors::of(&state.sub);
        if state.is_solved(&errors, limits.tolerances) {
            if !state.next_subproblem(errors, limits)? {
                return Ok(Step::Last);
            }
            errors = Errors::of(&state.sub);
        }
        state.newton_step(&mut self.solver, errors, limits)?;
        Ok(if state.is_beaten(limits) { Step::Last } else { Step::Continue })
    }

    /// With a ray at hand, only feasibility matters.
    fn estimate(&self) -> Measures {
        match self.state.rays.primal.is_empty() {
            true => self.state.estimate,
            false => Measures {
                dual: Residual::default(),
                gap: Residual::default(),
                ..self.state.estimate
            },
        }
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.state.sub.write(out);
        out.dual_ray.clone_from(&self.state.rays.dual);
        out.primal_ray.clone_from(&self.state.rays.primal);
        out.bend.clone_from(&self.state.bend);
        Ok(())
    }
}
