//! Any method as an argmin solver.

use super::VecState;
use super::run::Run;
use crate::methods::Method;
use crate::problem::{Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use ::argmin::core::{ArgminFloat, Error, KV, Problem, Solver, State};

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
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct MethodSolver<T = f64> {
    run: Run<T>,
    name: String,
    multipliers: Option<(Vec<T>, Vec<T>)>,
}

impl<T: Scalar + ArgminFloat> MethodSolver<T> {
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
        state: &VecState<T>,
    ) -> crate::Result<()> {
        let method = problem.problem.as_mut().ok_or_else(|| {
            crate::error::not_applicable(
                "`MethodSolver`",
                "the method has been taken out of the problem",
            )
        })?;
        let start = self.run.driver.is_none().then(|| WarmStart {
            x: state.get_param().map(Vec::as_slice),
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

impl<T: Scalar + ArgminFloat, M: Method<T>> Solver<M, VecState<T>> for MethodSolver<T> {
    fn name(&self) -> &str {
        &self.name
    }

    fn init(
        &mut self,
        problem: &mut Problem<M>,
        state: VecState<T>,
    ) -> Result<(VecState<T>, Option<KV>), Error> {
        *self = Self::default().settings(self.run.settings.clone());
        self.advance(problem, &state)?;
        Ok(self.run.report(state))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<M>,
        state: VecState<T>,
    ) -> Result<(VecState<T>, Option<KV>), Error> {
        Ok(match self.advance(problem, &state) {
            Ok(()) => self.run.report(state),
            Err(error) => self.run.fail(state, error),
        })
    }
}
