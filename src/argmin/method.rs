//! Any method as an argmin solver.

use super::parameter::{Parameter, ParameterState};
use super::run::{Reported, Run};
use crate::methods::Method;
use crate::problem::{Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use ::argmin::core::{ArgminFloat, Error, Problem, Solver, State};
use std::marker::PhantomData;

/// Runs any [`Method`] under argmin's `Executor`, one step for each iteration. The method holds its
/// problem, and so takes the problem's place.
///
/// A checkpoint holds the last point and its multipliers, and a resumed run is a warm start from them.
///
/// ```
/// use argmin::core::{Executor, State};
/// use orthant::{Qp, Status, argmin::MethodSolver, methods::DualGradient};
///
/// let qp = Qp::builder([[2.0]], [-6.0]).bounds(0.0, 1.0).build()?;
/// let result = Executor::new(DualGradient::new(&qp)?, MethodSolver::default()).run()?;
/// assert_eq!(result.state().get_best_param(), Some(&vec![1.0]));
/// assert_eq!(result.solver().solution().map(|s| s.status), Some(Status::Optimal));
/// # Ok::<(), argmin::core::Error>(())
/// ```
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(
    feature = "serde",
    serde(bound(
        serialize = "T: Scalar + serde::Serialize",
        deserialize = "T: Scalar + serde::Deserialize<'de>"
    ))
)]
pub struct MethodSolver<T = f64, P = Vec<T>> {
    run: Run<T>,
    name: String,
    multipliers: Option<(Vec<T>, Vec<T>)>,
    #[cfg_attr(feature = "serde", serde(skip))]
    parameter: PhantomData<fn() -> P>,
}

impl<T: Default> Default for MethodSolver<T> {
    fn default() -> Self {
        Self { run: Run::default(), name: String::new(), multipliers: None, parameter: PhantomData }
    }
}

impl<T: Scalar + ArgminFloat, P: Parameter<T>> MethodSolver<T, P> {
    /// With another type than `Vec<T>` in the state.
    #[must_use]
    pub fn parameter<New: Parameter<T>>(self) -> MethodSolver<T, New> {
        let Self { run, name, multipliers, .. } = self;
        MethodSolver { run, name, multipliers, parameter: PhantomData }
    }

    /// The tolerances and limits. The executor's own limits apply as well.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { run: Run::new(settings), ..self }
    }

    /// The checked answer at the last iterate. Its status is `IterationLimit` if the executor ended
    /// the run first.
    pub fn solution(&self) -> Option<&Solution<T>> {
        self.run.solution.as_ref()
    }

    /// The error that ended the run, if a step failed.
    pub fn error(&self) -> Option<&crate::Error> {
        self.run.error.as_ref()
    }

    fn advance<M: Method<T>>(
        &mut self,
        problem: &mut Problem<M>,
        state: &ParameterState<P, T>,
    ) -> crate::Result<()> {
        let method = problem.problem.as_mut().ok_or_else(|| {
            crate::error::not_applicable(
                "`MethodSolver`",
                "the method has been taken out of the problem",
            )
        })?;
        let x = state.get_param().map(P::entries);
        let start = self.run.driver.is_none().then(|| WarmStart {
            x: x.as_deref(),
            multipliers: self.multipliers.as_ref().map(|(y, z)| (y.as_slice(), z.as_slice())),
            face: None,
        });
        self.run.advance(method, start.as_ref(), state.get_iter())?;
        method.name().clone_into(&mut self.name);
        self.multipliers =
            self.run.solution.as_ref().map(|solution| (solution.y.clone(), solution.z.clone()));
        Ok(())
    }
}

impl<T: Scalar + ArgminFloat, P: Parameter<T>, M: Method<T>> Solver<M, ParameterState<P, T>>
    for MethodSolver<T, P>
{
    fn name(&self) -> &str {
        &self.name
    }

    fn init(
        &mut self,
        problem: &mut Problem<M>,
        state: ParameterState<P, T>,
    ) -> Result<Reported<P, T>, Error> {
        *self = MethodSolver::default().settings(self.run.settings.clone()).parameter();
        self.advance(problem, &state)?;
        Ok(self.run.report(state)?)
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<M>,
        state: ParameterState<P, T>,
    ) -> Result<Reported<P, T>, Error> {
        Ok(match self.advance(problem, &state) {
            Ok(()) => self.run.report(state)?,
            Err(error) => self.run.fail(state, error),
        })
    }
}
