//! A fit to a user's `Operator` and `Jacobian`.

use super::derivatives::ByDifferences;
use super::parameter::{Parameter, ParameterState};
use super::run::{Reported, Run};
use crate::error::ObjectiveError;
use crate::linalg::IntoMatrix;
use crate::methods::LevenbergMarquardt;
use crate::problem::{Jacobian, Residuals, Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::sequential::Fit;
use crate::sets::FeasibleSet;
use ::argmin::core::{self, ArgminFloat, Error, Operator, Problem, Solver, State};
use std::marker::PhantomData;

/// The keys under which argmin counts evaluations.
const COUNTS: [&str; 2] = ["operator_count", "jacobian_count"];

/// Marks a [`FitSolver`] that asks for argmin's `Jacobian`.
#[derive(Debug)]
pub enum ByJacobian {}

type Write<O, P, T> = fn(&mut Problem<O>, &P, &mut Jacobian<T>) -> Result<(), Error>;

/// How a problem O with the parameter P is asked for its Jacobian.
#[diagnostic::on_unimplemented(
    message = "`{O}` has no `Jacobian` whose type is a matrix",
    note = "without one, use `FitSolver::without_jacobian`"
)]
pub trait Slopes<O, P, T: Scalar> {
    const JACOBIAN: Option<Write<O, P, T>> = None;
}

impl<O, P, T: Scalar> Slopes<O, P, T> for ByDifferences {}

impl<T: Scalar, P, O: core::Jacobian<Param = P, Jacobian: IntoMatrix<T>>> Slopes<O, P, T>
    for ByJacobian
{
    const JACOBIAN: Option<Write<O, P, T>> =
        Some(|problem, x, out| Ok(out.set(problem.jacobian(x)?)?));
}

/// Runs [`LevenbergMarquardt`] on a problem that was written for argmin's `GaussNewton`: an `Operator` that gives the residuals, and
/// their `Jacobian` as any [matrix](IntoMatrix). It takes the steps of [`fit`](crate::fit). argmin's cost is half the sum of squares.
///
/// ```
/// use argmin::core::{Error, Executor, Operator};
/// use orthant::{argmin::FitSolver, methods::LevenbergMarquardt, sets::Bounds};
///
/// struct Growth;
///
/// impl Operator for Growth {
///     type Param = Vec<f64>;
///     type Output = Vec<f64>;
///
///     fn apply(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(vec![x[0].exp() - 2.1, (2.0 * x[0]).exp() - 3.9])
///     }
/// }
///
/// let solver = FitSolver::new(LevenbergMarquardt::new(Bounds::nonnegative(1))).without_jacobian();
/// let result = Executor::new(Growth, solver).configure(|state| state.param(vec![0.1])).run()?;
/// let fit = result.solver().fit().expect("the run has ended");
/// assert!((fit.solution.x[0] - 2_f64.ln()).abs() < fit.uncertainty()?.errors[0]);
/// # Ok::<(), Error>(())
/// ```
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(
    feature = "serde",
    serde(bound(
        serialize = "LevenbergMarquardt<T, S>: serde::Serialize",
        deserialize = "LevenbergMarquardt<T, S>: serde::Deserialize<'de>"
    ))
)]
pub struct FitSolver<T: Scalar, S, C = ByJacobian> {
    run: Run<T>,
    method: LevenbergMarquardt<T, S>,
    /// argmin counts from zero again after a checkpoint.
    counts: [u64; 2],
    #[cfg_attr(feature = "serde", serde(skip))]
    asked: PhantomData<C>,
}

/// The user's problem as [`Residuals`]. Its error is kept aside, since boxing it would hide its type.
pub struct Borrowed<'a, O, P, T: Scalar> {
    problem: &'a mut Problem<O>,
    jacobian: Option<Write<O, P, T>>,
    pub error: Option<Error>,
}

impl<'a, O, P, T: Scalar> Borrowed<'a, O, P, T> {
    pub fn new<C: Slopes<O, P, T>>(problem: &'a mut Problem<O>) -> Self {
        Self { problem, jacobian: C::JACOBIAN, error: None }
    }
}

impl<T: Scalar, P: Parameter<T>, O: Operator<Param = P, Output: Parameter<T>>> Residuals<T>
    for Borrowed<'_, O, P, T>
{
    fn residuals(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        let values = self
            .problem
            .apply(&P::from_entries(x)?)
            .map_err(|error| self.error.insert(error).to_string())?;
        out.extend_from_slice(&values.entries());
        Ok(())
    }

    fn jacobian(&mut self, x: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
        let Some(write) = self.jacobian else { return Ok(()) };
        Ok(write(self.problem, &P::from_entries(x)?, out)
            .map_err(|error| self.error.insert(error).to_string())?)
    }
}

impl<T: Scalar, S> FitSolver<T, S> {
    /// With the default settings.
    pub fn new(method: LevenbergMarquardt<T, S>) -> Self {
        Self { run: Run::default(), method, counts: [0; 2], asked: PhantomData }
    }

    /// For a problem that has only an `Operator`. The method then takes differences.
    #[must_use]
    pub fn without_jacobian(self) -> FitSolver<T, S, ByDifferences> {
        FitSolver { run: self.run, method: self.method, counts: self.counts, asked: PhantomData }
    }
}

impl<T: Scalar + ArgminFloat, S: FeasibleSet<T>, C> FitSolver<T, S, C> {
    /// The tolerances and limits. The executor's own limits apply as well.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { run: Run::new(settings), ..self }
    }

    /// The checked answer at the last iterate. Its status is `IterationLimit` if the executor ended the run first.
    pub fn solution(&self) -> Option<&Solution<T>> {
        self.run.solution.as_ref()
    }

    /// The same with its residuals and its uncertainty. After a checkpoint, those need one iteration.
    pub fn fit(&self) -> Option<Fit<T>> {
        self.solution().map(|solution| self.method.answer(solution.clone()))
    }

    /// The error that ended the run, if a part of the method failed in a step.
    pub fn error(&self) -> Option<&crate::Error> {
        self.run.error.as_ref()
    }

    fn advance<O: Operator<Param = P, Output: Parameter<T>>, P: Parameter<T>>(
        &mut self,
        problem: &mut Problem<O>,
        state: ParameterState<P, T>,
        first: bool,
    ) -> Result<Reported<P, T>, Error>
    where
        C: Slopes<O, P, T>,
    {
        if !first && self.run.driver.is_none() {
            problem.counts.extend(COUNTS.into_iter().zip(self.counts));
        }
        let x = state.get_param().map(P::entries);
        let start = first.then(|| WarmStart { x: x.as_deref(), ..WarmStart::default() });
        let mut residuals = Borrowed::new::<C>(problem);
        let outcome =
            self.run.advance_fit(self.method.on(&mut residuals), start.as_ref(), state.get_iter());
        self.counts = COUNTS.map(|key| residuals.problem.counts.get(key).copied().unwrap_or(0));
        self.run.conclude(state, (outcome, residuals.error), first)
    }
}

impl<O, T: Scalar + ArgminFloat, P: Parameter<T>, S: FeasibleSet<T>, C>
    Solver<O, ParameterState<P, T>> for FitSolver<T, S, C>
where
    O: Operator<Param = P, Output: Parameter<T>>,
    C: Slopes<O, P, T>,
{
    fn name(&self) -> &str {
        "levenberg-marquardt"
    }

    fn init(
        &mut self,
        problem: &mut Problem<O>,
        state: ParameterState<P, T>,
    ) -> Result<Reported<P, T>, Error> {
        self.run = Run::new(self.run.settings.clone());
        self.advance(problem, state, true)
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        state: ParameterState<P, T>,
    ) -> Result<Reported<P, T>, Error> {
        self.advance(problem, state, false)
    }
}
