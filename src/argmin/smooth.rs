//! A smooth method on a user's `CostFunction` and `Gradient`.

use super::VecState;
use super::run::Run;
use crate::error::{ObjectiveError, ensure_size};
use crate::methods::{Minimization, SmoothMethod};
use crate::problem::{Objective, Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::solver::prove_set_empty;
use ::argmin::core::{ArgminFloat, CostFunction, Error, Gradient, KV, Problem, Solver, State};

/// The keys under which argmin counts evaluations.
const COUNTS: [&str; 2] = ["cost_count", "gradient_count"];

/// Runs a [`SmoothMethod`] on a problem that was written for argmin's own solvers.
///
/// An error of the problem's own comes back from `Executor::run` as it was. A checkpoint holds the set
/// and the whole model, so a resumed run takes the steps of an unbroken one.
///
/// ```
/// use argmin::core::{CostFunction, Error, Executor, Gradient, State};
/// use orthant::{argmin::SmoothSolver, methods::QuasiNewton, sets::Bounds};
///
/// struct Bowl;
///
/// impl CostFunction for Bowl {
///     type Param = Vec<f64>;
///     type Output = f64;
///
///     fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
///         Ok(x[0].cosh())
///     }
/// }
///
/// impl Gradient for Bowl {
///     type Param = Vec<f64>;
///     type Gradient = Vec<f64>;
///
///     fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(vec![x[0].sinh()])
///     }
/// }
///
/// let solver = SmoothSolver::new(QuasiNewton::new(Bounds::new(1, 1.0, 9.0)?));
/// let result = Executor::new(Bowl, solver).configure(|state| state.param(vec![5.0])).run()?;
/// assert_eq!(result.state().get_best_param(), Some(&vec![1.0]));
/// # Ok::<(), Error>(())
/// ```
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct SmoothSolver<T, M> {
    #[cfg_attr(feature = "serde", serde(bound = ""))]
    run: Run<T>,
    method: M,
    /// argmin counts from zero again after a checkpoint.
    counts: [u64; 2],
}

/// The user's problem as an [`Objective`]. Its error is kept aside, since boxing it would hide its type.
struct Borrowed<'a, O> {
    problem: &'a mut Problem<O>,
    error: Option<Error>,
}

impl<T: Scalar, O> Objective<T> for Borrowed<'_, O>
where
    O: CostFunction<Param = Vec<T>, Output = T> + Gradient<Param = Vec<T>, Gradient = Vec<T>>,
{
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        let (problem, x) = (&mut *self.problem, x.to_vec());
        let mut both = || -> Result<T, Error> {
            let cost = problem.cost(&x)?;
            if cost.is_finite() {
                let given = problem.gradient(&x)?;
                ensure_size("the length of the gradient", gradient.len(), given.len())?;
                gradient.copy_from_slice(&given);
            }
            Ok(cost)
        };
        both().map_err(|error| self.error.insert(error).to_string().into())
    }
}

impl<T: Scalar + ArgminFloat, M: SmoothMethod<T>> SmoothSolver<T, M> {
    /// With the default settings.
    pub fn new(method: M) -> Self {
        Self { run: Run::default(), method, counts: [0; 2] }
    }

    /// The tolerances and limits. The executor's own limits apply as well.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { run: Run::new(settings), ..self }
    }

    /// The checked answer at the last iterate, with its multipliers. Its status is `IterationLimit` if
    /// the executor ended the run first.
    pub fn solution(&self) -> Option<&Solution<T>> {
        self.run.solution.as_ref()
    }

    /// The error that ended the run, if a part of the method failed in a step.
    pub fn error(&self) -> Option<&crate::Error> {
        self.run.error.as_ref()
    }

    /// The method.
    pub fn method(&self) -> &M {
        &self.method
    }

    fn advance<O>(
        &mut self,
        problem: &mut Problem<O>,
        mut state: VecState<T>,
        first: bool,
    ) -> Result<(VecState<T>, Option<KV>), Error>
    where
        O: CostFunction<Param = Vec<T>, Output = T> + Gradient<Param = Vec<T>, Gradient = Vec<T>>,
    {
        if !first && self.run.driver.is_none() {
            problem.counts.extend(COUNTS.into_iter().zip(self.counts));
        }
        let start = first
            .then(|| WarmStart { x: state.get_param().map(Vec::as_slice), ..WarmStart::default() });
        let mut objective = Borrowed { problem, error: None };
        let mut both = Minimization { method: &mut self.method, objective: &mut objective };
        let outcome = self.run.advance(&mut both, start.as_ref(), state.get_iter());
        self.counts = COUNTS.map(|key| objective.problem.counts.get(key).copied().unwrap_or(0));
        match (outcome, objective.error) {
            (_, Some(own)) => return Err(own),
            (Ok(()), _) => state = state.gradient(self.method.problem().point.gradient().to_vec()),
            (Err(error), _) if first => {
                let proof = prove_set_empty(self.run.driver(0)?, &mut self.method, error)?;
                self.run.end_with(proof);
            }
            (Err(error), _) => return Ok(self.run.fail(state, error)),
        }
        Ok(self.run.report(state))
    }
}

impl<O, T: Scalar + ArgminFloat, M: SmoothMethod<T>> Solver<O, VecState<T>> for SmoothSolver<T, M>
where
    O: CostFunction<Param = Vec<T>, Output = T> + Gradient<Param = Vec<T>, Gradient = Vec<T>>,
{
    fn name(&self) -> &str {
        self.method.name()
    }

    fn init(
        &mut self,
        problem: &mut Problem<O>,
        state: VecState<T>,
    ) -> Result<(VecState<T>, Option<KV>), Error> {
        self.run = Run::new(self.run.settings.clone());
        self.advance(problem, state, true)
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        state: VecState<T>,
    ) -> Result<(VecState<T>, Option<KV>), Error> {
        self.advance(problem, state, false)
    }
}
