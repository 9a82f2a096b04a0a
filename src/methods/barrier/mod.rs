//! Gould and Toint, *Numerical methods for large-scale non-convex quadratic programming*: section 4.
//!
//! Trust-region steps minimize `q(x) − μ Σ log(slack)` on the equations, with the primal-dual model
//! `H + X⁻¹Z`. Once they pass the tests (4.8) to (4.10), μ falls.

mod centre;
mod point;
mod standard;

use super::{Candidate, Method, Problem, Step};
use crate::error::{Result, not_applicable};
use crate::hessian::HessianOp;
use crate::linalg::vector::{assign, axpy, dot, largest_difference, norm_inf, update};
use crate::linsolve::{Cg, FaceStep, LinearSolver, Metric, Outcome, RegionStep, Subproblem};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Face;
use centre::Centre;
use point::Point;
use standard::Standard;
use std::iter::zip;

const NAME: &str = "barrier";
/// μ falls to this share, or to the share that it has of the first μ to this power if that is less.
const REDUCTION: f64 = 0.3;
const SUPERLINEAR: f64 = 0.3;
/// The forcing functions of (4.8) and (4.9), for each bound, as multiples of μ and of its root.
const CENTRED: f64 = 1.0;
const STATIONARY: f64 = 0.5;
/// That of (4.10) is this times the fourth root of μ's share of the first.
const CURVED: f64 = 0.1;
/// The share of the way to the nearest bound that a step may go, at first.
const TO_BOUNDARY: f64 = 0.99;
/// The shares of the predicted decrease that accept a step, and that enlarge the radius.
const ACCEPTABLE: f64 = 0.01;
const GOOD: f64 = 0.75;
const GROWTH: f64 = 2.0;
const HALVINGS: usize = 40;
/// A step that a bound cuts short leaves at least this share of the radius. The step before the cut
/// sets the duals, and a long one stiffens the barrier for every variable that it would have stopped.
const SHRINKAGE: f64 = 0.9;
/// A rejected step leaves this share of its length as the radius. The paper's GLTR takes so many more iterations.
const REJECTION: f64 = 0.5;
const BOUNDARY_ITERATIONS: usize = 5;
/// A step cut to less than this share is short. The first damping after one, and the least of all.
const SHORT: f64 = 0.3;
const DAMPING: (f64, f64) = (0.5, 0.05);
/// The share of the model's gradient that a step may leave, times the same root.
const ACCURACY: f64 = 0.1;
/// μ falls after this many steps, whatever the tests say.
const MOST_INNER_STEPS: usize = 200;
/// The way from the start is offered as a ray once it is this many times as long as the start is large.
const FAR: f64 = 1e3;

/// The primal-dual trust-region barrier method, for any H. It ends at a point without negative curvature
/// on its face, or with a ray. [`Algorithm::Barrier`](crate::Algorithm) adds a polish onto that face.
///
/// A feasible warm start is moved a little toward the centre of the set, and any other is ignored.
///
/// ```
/// use orthant::{Method, Qp, Settings, Status, methods::Barrier};
///
/// // The centre of the square is a saddle of x₀x₁.
/// let qp = Qp::builder([[0.0_f64, 1.0], [1.0, 0.0]], [0.0, 0.0]).bounds(-1.0, 1.0).build()?;
/// let solution = Barrier::new(&qp)?.solve(&Settings::default())?;
/// assert!(solution.status == Status::LocallyOptimal && (solution.objective + 1.0).abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Barrier<'a, T: Scalar, L = Cg<T>> {
    path: Path<'a, T>,
    solver: L,
}

struct Path<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    form: Standard<'a, T>,
    centre: Centre<T>,
    point: Point<T>,
    state: State<T>,
    cuts_back: bool,
    damps: bool,
    step: FaceStep<T>,
    gradient: Vec<T>,
    diagonal: Vec<T>,
    weights: Vec<T>,
    product: Vec<T>,
    /// A direction from the centre that may be a ray, or nothing.
    ray: Vec<T>,
}

#[derive(Default)]
struct State<T> {
    first_mu: T,
    mu: T,
    radius: T,
    /// The share of the concavity that the model's diagonal makes up for.
    damping: T,
    inner_steps: usize,
    /// Whether the last step met no negative curvature to speak of.
    convex: bool,
}

impl<'a, T: Scalar> Barrier<'a, T> {
    /// With conjugate gradients and the constraint preconditioner [`Metric::Adaptive`].
    ///
    /// # Errors
    /// If the rows are soft.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into().ensure_plain(NAME)?;
        let (centre, point, state, step, gradient, diagonal, weights, product, ray) =
            Default::default();
        Ok(Self {
            path: Path {
                form: Standard::new(&qp)?,
                qp,
                centre,
                point,
                state,
                cuts_back: true,
                damps: true,
                step,
                gradient,
                diagonal,
                weights,
                product,
                ray,
            },
            solver: Cg::default().constraint_preconditioner(Metric::Adaptive),
        })
    }

    /// The paper's algorithm: steps are rejected and not cut back, the model is not damped, and GLTR goes on along
    /// the boundary of the region.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn as_printed(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let Self { path, solver } = Self::new(qp)?.cut_back(false).damping(false);
        Ok(Self { path, solver: solver.boundary_iterations(BOUNDARY_ITERATIONS) })
    }
}

impl<'a, T: Scalar, L> Barrier<'a, T, L> {
    /// The solver for the steps. It must take a radius, an added diagonal and row targets, as all built-in
    /// ones but `Lsqr` do.
    pub fn face_solver<New>(self, solver: New) -> Barrier<'a, T, New>
    where
        New: for<'h> LinearSolver<T, &'h dyn HessianOp<T>>,
    {
        Barrier { path: self.path, solver }
    }

    /// Whether a step that leaves the set, or gains too little, is shortened. By default it is; else it is rejected.
    #[must_use]
    pub fn cut_back(mut self, cuts_back: bool) -> Self {
        self.path.cuts_back = cuts_back;
        self
    }

    /// Whether the model is made more convex after a step that a bound has stopped early. By default it is.
    #[must_use]
    pub fn damping(mut self, damps: bool) -> Self {
        self.path.damps = damps;
        self
    }

    /// The face that the point is approaching, if a feasible start was found.
    pub fn face(&self) -> Option<Face> {
        let Path { centre, point, state, form, qp, .. } = &self.path;
        let (mut face, (n, m)) = (centre.feasible.then(|| centre.face.clone())?, qp.shape());
        point.identify(state.first_mu, &mut face);
        zip(n.., &form.slacks).for_each(|(j, &(i, _))| face.rows_mut()[i] = face.variables()[j]);
        face.resize(n, m);
        Some(face)
    }
}

impl<T: Scalar> Path<'_, T> {
    /// The length of a step that changes each slack by about itself.
    fn natural_length(&self) -> T {
        (self.state.mu * T::of(self.point.sides.len().max(1) as f64)).sqrt()
    }

    /// Minimizes the model (4.4).
    fn solve(
        &mut self,
        solver: &mut impl for<'h> LinearSolver<T, &'h dyn HessianOp<T>>,
        limits: &Limits,
    ) -> Result<(Outcome, RegionStep<T>)> {
        self.point.model(self.state.mu, &mut self.gradient, &mut self.diagonal);
        axpy(&mut self.diagonal, self.state.damping, &self.form.concavity);
        assign(&mut self.weights, &self.form.sizes);
        axpy(&mut self.weights, T::one(), &self.diagonal);
        let hessian: &dyn HessianOp<T> = &self.form.hessian;
        let mut sub = Subproblem::new(
            &hessian,
            self.form.constraints.rows(),
            &self.centre.face,
            &self.gradient,
            limits,
        );
        (sub.diagonal, sub.radius, sub.accuracy) = (
            Some(&self.diagonal[..]),
            Some(self.state.radius),
            T::of(ACCURACY) * (self.state.mu / self.state.first_mu).sqrt().sqrt(),
        );
        sub.weights = Some(&self.weights);
        sub.second_order = self.state.damping == T::zero();
        sub.row_targets = self.point.has_drifted.then_some(&self.point.drift);
        let outcome = sub.step_by(solver, &mut self.step)?;
        let region = self.step.region.ok_or_else(|| {
            not_applicable(NAME, "its solver ignores the radius; use `Cg` or `Fredholm`")
        })?;
        Ok((outcome, region))
    }

    /// The share of the step to take, and the ratio of its decrease to the predicted one.
    fn search(&mut self) -> (T, T) {
        let (d, State { first_mu, mu, .. }) = (&self.step.direction, &self.state);
        self.product.resize(d.len(), T::zero());
        self.form.hessian.apply(d, &mut self.product);
        let (slope, curvature) = (dot(&self.gradient, d), dot(d, &self.product));
        let stiffness: T = zip(d, &self.diagonal).map(|(&d, &theta)| theta * d * d).sum();
        let margin = T::of(1.0 - TO_BOUNDARY).min((*mu / *first_mu).sqrt()).max(eps_to(0.4));
        let mut alpha = T::one().min((T::one() - margin) * self.point.longest_step(d));
        for _ in 0..HALVINGS {
            let quadratic = alpha * (slope + T::of(0.5) * alpha * curvature);
            let predicted = quadratic + T::of(0.5) * alpha * alpha * stiffness;
            let ratio = (quadratic + self.point.barrier_excess(*mu, alpha, d)) / predicted;
            // A step that promises nothing only mends the equations.
            if predicted >= T::zero() || ratio >= T::of(ACCEPTABLE) {
                return (alpha, ratio);
            }
            alpha *= T::of(0.5);
        }
        (T::zero(), T::zero())
    }

    fn resize_region(&mut self, outcome: Outcome, length: T, (alpha, ratio): (T, T)) {
        let least = eps_to::<T>(0.25) * self.natural_length();
        let radius = &mut self.state.radius;
        if outcome == Outcome::Boundary && alpha < T::one() {
            *radius = (length * alpha.max(T::of(SHRINKAGE))).max(least);
        } else if outcome == Outcome::Boundary && ratio >= T::of(GOOD) {
            *radius *= T::of(GROWTH);
        }
    }

    /// A step along negative curvature gathers in a few variables, whose bounds then cut it short for
    /// all. The next models are therefore made more convex, until the steps are long again.
    fn damp(&mut self, outcome: Outcome, alpha: T) {
        let damping = &mut self.state.damping;
        if self.damps && outcome == Outcome::Boundary && alpha < T::of(SHORT) {
            *damping = (T::of(4.0) * *damping).max(T::of(DAMPING.0)).min(T::one());
        } else if alpha >= T::of(SHORT) {
            *damping = if *damping > T::of(DAMPING.1) { *damping * T::of(0.5) } else { T::zero() };
        }
    }

    /// The tests (4.8) to (4.10). A step within the radius leaves `1 − α` of the model's gradient.
    fn has_converged(&mut self, outcome: Outcome, region: RegionStep<T>, alpha: T) -> bool {
        let (mu, length) = (self.state.mu, self.natural_length());
        let curved = T::of(CURVED) * (mu / self.state.first_mu).sqrt().sqrt();
        let hidden = self.state.damping;
        self.state.convex = region.leftmost >= T::zero() && hidden == T::zero();
        let left = if outcome == Outcome::Minimizer { T::one() - alpha } else { T::one() };
        (-region.leftmost).max(hidden * T::of(CURVED)) <= curved
            && left * region.gradient <= T::of(STATIONARY) * length
            && self.point.off_centre(mu) <= T::of(CENTRED) * mu.sqrt() * length
    }

    fn reduce_mu(&mut self) {
        let (length, state) = (self.natural_length(), &mut self.state);
        state.mu *= T::of(REDUCTION).min((state.mu / state.first_mu).powf(T::of(SUPERLINEAR)));
        (state.radius, state.inner_steps) = (state.radius.max(T::of(2.0) * length), 0);
    }

    /// Keeps the step, or the whole way from the start, if it may be a ray.
    fn look_for_ray(&mut self, outcome: Outcome) {
        let (x, origin, d) = (&self.point.x, &self.centre.point.x, &self.step.direction);
        self.ray.clear();
        if outcome != Outcome::Boundary {
            return;
        }
        if largest_difference(x, origin) > T::of(FAR) * norm_inf(origin).max(T::one()) {
            assign(&mut self.ray, x);
            update(&mut self.ray, origin, |x, origin| x - origin);
        } else if self.point.longest_step(d).is_infinite() {
            assign(&mut self.ray, d);
        }
    }
}

impl<T: Scalar, L: for<'h> LinearSolver<T, &'h dyn HessianOp<T>>> Method<T> for Barrier<'_, T, L> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.path.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let path = &mut self.path;
        from.ensure_shape(path.qp.shape())?;
        let (c, hessian): (_, &dyn HessianOp<T>) = (&path.form.constraints, &path.form.hessian);
        path.centre = Centre::find(c, limits)?;
        if let Some(x) = from.x {
            path.centre.adopt(c, &mut path.form.extend(path.qp.constraints, x));
        }
        let mu = path.point.start(&path.form, &path.centre);
        path.state = State { first_mu: mu, mu, ..State::default() };
        path.state.radius = T::of(2.0) * path.natural_length();
        path.ray.clear();
        self.solver.prepare(&hessian, c.rows())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let path = &mut self.path;
        if !path.centre.feasible || !path.state.radius.powi(2).is_normal() {
            return Ok(Step::Last);
        }
        let (outcome, region) = path.solve(&mut self.solver, limits)?;
        if !(norm_inf(&path.step.direction) + norm_inf(&path.step.multipliers)).is_finite() {
            return Ok(Step::Last);
        }
        let (alpha, ratio) = path.search();
        if !path.cuts_back && alpha < T::one() {
            path.state.radius = T::of(REJECTION) * region.length;
            path.damp(outcome, alpha);
            return Ok(Step::Continue);
        }
        path.point.advance((path.state.first_mu, path.state.mu), alpha, &path.step.direction);
        axpy(&mut path.point.y, alpha, &path.step.multipliers);
        path.point.evaluate(&path.form, &path.centre.face);
        path.resize_region(outcome, region.length, (alpha, ratio));
        path.look_for_ray(outcome);
        let converged = path.has_converged(outcome, region, alpha);
        path.damp(outcome, alpha);
        path.state.inner_steps += 1;
        if converged || path.state.inner_steps >= MOST_INNER_STEPS {
            path.reduce_mu();
        }
        let State { first_mu, mu, .. } = path.state;
        let size = norm_inf(&path.point.x) / norm_inf(&path.centre.point.x).max(T::one());
        Ok(match path.ray.is_empty() {
            _ if !(mu > eps_to::<T>(1.5) * first_mu && size < eps_to(-1.25)) => Step::Last,
            true => Step::Continue,
            false => Step::Check,
        })
    }

    /// The gap counts as unknown at what may be a saddle.
    fn estimate(&self) -> Measures {
        let estimate = self.path.point.estimate;
        if self.path.state.convex {
            estimate
        } else {
            Measures { gap: Measures::unknown().gap, ..estimate }
        }
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let (Path { point, form, centre, ray, .. }, n) = (&self.path, self.path.qp.gradient.len());

        assign(&mut out.x, &(if ray.is_empty() { &point.x } else { &centre.point.x })[..n]);
        assign(&mut out.primal_ray, &ray[..n.min(ray.len())]);
        if !centre.feasible {
            assign(&mut out.dual_ray, &centre.point.y);
            return Ok(());
        }
        point.multipliers(form, centre, &mut out.y, &mut out.z);
        zip(&out.z[n..], &form.slacks).for_each(|(&z, &(i, unit))| out.y[i] = z / unit);
        out.z.truncate(n);
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        self.face()
    }
}
