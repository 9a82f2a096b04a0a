//! Least squares over any feasible set: minimize `½‖r(x)‖²`, or a robust cost of the residuals.
//!
//! Moré, *The Levenberg–Marquardt algorithm: implementation and theory*. Each step is a damped linear fit over the set itself, so every
//! trial is feasible.

mod active_set;
mod answer;
mod damped;
pub mod differences;
mod engine;
mod groups;
mod linear;
mod model;
mod normal;
mod plan;
mod region;
mod squares;
mod standing;
#[cfg(feature = "serde")]
mod stored;
mod stride;
mod uncertainty;

pub use answer::Fit;
pub use linear::Refinement;
pub use squares::{Squares, SquaresState};
pub use uncertainty::{SettledBy, Uncertainty};

use super::multipliers::split;
use crate::error::{Error, Result};
use crate::hessian::HessianOp;
use crate::linalg::AsVector;
use crate::linalg::vector::assign;
use crate::linsolve::LinearSolver;
use crate::methods::{Candidate, Method, Problem, Region, Smooth, Step};
use crate::problem::{L1Term, Limits, Loss, Measures, Residuals, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::sets::FeasibleSet;
use engine::{Call, Engine};

/// The Levenberg–Marquardt method over a set S. It is the method behind [`fit`](crate::fit). Set one up for weights, a robust loss or a
/// linear solver, and run it by [`fit_by`](crate::fit_by) or under argmin.
///
/// ```
/// use orthant::{Loss, Settings, methods::LevenbergMarquardt, sets::Bounds};
///
/// let data = [1.0, 1.1, 0.9, 1.0, 50.0];
/// let mut method = LevenbergMarquardt::new(Bounds::nonnegative(1)).loss(Loss::Cauchy(0.1));
/// let fit = orthant::fit_by(&mut method, |x: &[f64]| data.map(|y| x[0] - y), &[2.0], &Settings::default())?;
/// assert!((fit.solution.x[0] - 1.0).abs() < 1e-3);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct LevenbergMarquardt<T: Scalar, S> {
    set: S,
    engine: Box<Engine<T>>,
}

impl<T: Scalar, S: FeasibleSet<T>> LevenbergMarquardt<T, S> {
    /// On any set, with plain squares.
    pub fn new(mut set: S) -> Self {
        let mut engine = Box::<Engine<T>>::default();
        engine.constraints = set.polyhedral().map(|set| set.constraints().clone());
        Self { set, engine }
    }

    /// A factor for each residual, such as one over its standard deviation. One of zero leaves its residual out. A wrong length, or a
    /// weight that is negative or not finite, is an error at the start.
    #[must_use]
    pub fn weights<Kind>(mut self, weights: impl AsVector<T, Kind>) -> Self {
        self.engine.cost.weights = Some(weights.as_vector().into_owned());
        self
    }

    /// The cost of a weighted residual.
    #[must_use]
    pub fn loss(mut self, loss: Loss) -> Self {
        self.engine.cost.loss = loss;
        self
    }

    /// Adds an ℓ1 term of the parameters to the cost. A wrong dimension, or a set that is not polyhedral, is an error at the start.
    #[must_use]
    pub fn l1(mut self, term: L1Term<T>) -> Self {
        self.engine.l1 = Some(term);
        self
    }

    /// Takes each step by the two-phase loop, with this solver for the faces of a polyhedral set. Its operator is `JᵀJ + λD²`. No
    /// checkpoint holds it.
    #[must_use]
    pub fn face_solver(
        mut self,
        solver: impl for<'h> LinearSolver<T, &'h dyn HessianOp<T>> + Send + 'static,
    ) -> Self {
        self.engine.planner.solvers.own = Some(Box::new(solver));
        self
    }

    /// Adds to a checked answer what the method knows, if that is of its point.
    #[cfg(any(feature = "argmin", feature = "python"))]
    pub(crate) fn answer(&self, solution: Solution<T>) -> Fit<T> {
        Fit::of(&self.engine, solution)
    }

    /// The method with its residuals, which together are a [`Method`].
    pub fn on<'a>(&'a mut self, residuals: &'a mut dyn Residuals<T>) -> Fitting<'a, T> {
        Fitting { engine: &mut self.engine, set: &mut self.set, residuals }
    }
}

/// [`LevenbergMarquardt`] with its residuals.
pub struct Fitting<'a, T: Scalar> {
    engine: &'a mut Engine<T>,
    set: &'a mut dyn FeasibleSet<T>,
    residuals: &'a mut dyn Residuals<T>,
}

impl<T: Scalar> Fitting<'_, T> {
    /// Adds to a checked answer what the method knows of its point.
    pub(crate) fn answer(&mut self, solution: Solution<T>) -> Result<Fit<T>> {
        // The best of several starts need not be the last.
        if solution.objective.is_finite() && self.engine.point.x != solution.x {
            self.start(&WarmStart::point(&solution.x), &Limits::default())?;
        }
        Ok(Fit::of(self.engine, solution))
    }
}

impl<T: Scalar> Method<T> for Fitting<'_, T> {
    fn name(&self) -> &'static str {
        "levenberg-marquardt"
    }

    fn problem(&mut self) -> Problem<'_, T> {
        let region = self
            .engine
            .constraints
            .as_ref()
            .map_or(Region::Set(self.set), Region::Linear)
            .with_l1(self.engine.l1.as_ref());
        Problem::Smooth(Smooth { point: &self.engine.standing.evaluation, region })
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        self.set.work_within(limits.context());
        self.engine.start(&mut Call { set: self.set, residuals: self.residuals, limits }, from.x)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.engine.step(&mut Call { set: self.set, residuals: self.residuals, limits })
    }

    fn estimate(&self) -> Measures {
        self.engine.standing.estimate().with_l1(self.engine.l1.as_ref(), &self.engine.state.x)
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let standing = &self.engine.standing;
        assign(&mut out.x, standing.evaluation.x());
        out.suspect = self.engine.suspect;
        if let Some(set) = self.set.polyhedral() {
            if standing.y.len() == out.y.len() {
                assign(&mut out.y, &standing.y);
            }
            split(
                (set.constraints(), self.engine.l1.as_ref()),
                &standing.evaluation,
                &out.y,
                &mut out.z,
                |z, _| z,
            );
        }
        Ok(())
    }

    /// It serves where a column vanishes at the solution, so that the Jacobian does not show the terms.
    fn gradient_near(&mut self, x: &mut [T], gradient: &mut [T]) -> Result<bool> {
        let call =
            &mut Call { set: self.set, residuals: self.residuals, limits: &Limits::default() };
        match self.engine.project(call, x) {
            Err(Error::EmptySet | Error::ProjectionFailed) => return Ok(false),
            projected => projected?,
        }
        self.engine.gradient_at(call, x, gradient)
    }
}
