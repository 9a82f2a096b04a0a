//! Smooth constraints on a user's `CostFunction` or `Operator`.

use super::derivatives::{ByDifferences, Derivatives, NoHessian};
use super::fit::{self, ByJacobian, Slopes};
use super::parameter::{Parameter, ParameterState};
use super::run::{Reported, Run};
use super::smooth;
use crate::error::Result;
use crate::methods::{Method, Sqp};
use crate::problem::{Settings, SmoothConstraints, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::sequential::Fit;
use ::argmin::core::{ArgminFloat, CostFunction, Error, Operator, Problem, Solver, State};
use std::marker::PhantomData;

/// The keys under which argmin counts evaluations.
const COUNTS: [&str; 4] = ["cost_count", "gradient_count", "operator_count", "jacobian_count"];

/// A problem that has smooth constraints. They belong to the problem and not to the solver, since no checkpoint can hold a function.
/// [`SqpSolver`] has an example.
pub trait SubjectTo<T: Scalar> {
    /// The constraints. They are asked for in each iteration, and may borrow nothing from the problem, so share large data by an `Arc`.
    fn constraints(&self) -> Box<dyn SmoothConstraints<T>>;
}

/// Marks an [`SqpSolver`] for the residuals of an `Operator`, whose Jacobian is found as C says.
#[derive(Debug)]
pub struct ForFit<C = ByJacobian>(PhantomData<C>);

/// Runs [`Sqp`] on a problem with a `CostFunction` and a `Gradient`, or [with residuals](Self::for_fit), that is [`SubjectTo`] constraints.
///
/// An iterate that violates them has an infinite cost, so it never counts as the best over one that meets them.
///
/// ```
/// use argmin::core::{CostFunction, Error, Executor, State};
/// use orthant::argmin::{SqpSolver, SubjectTo};
/// use orthant::{Between, SmoothConstraints, methods::Sqp, sets::Bounds};
///
/// struct Fence;
///
/// impl CostFunction for Fence {
///     type Param = Vec<f64>;
///     type Output = f64;
///
///     fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
///         Ok(2.0 * x[0] + x[1])
///     }
/// }
///
/// impl SubjectTo<f64> for Fence {
///     fn constraints(&self) -> Box<dyn SmoothConstraints<f64>> {
///         Box::new(Between(50.0, |x: &[f64]| [x[0] * x[1]], f64::INFINITY))
///     }
/// }
///
/// let solver = SqpSolver::new(Sqp::new(Bounds::nonnegative(2))).without_gradient();
/// let result = Executor::new(Fence, solver).configure(|state| state.param(vec![1.0, 1.0])).run()?;
/// assert!((result.state().get_best_cost() - 20.0).abs() < 1e-5);
/// # Ok::<(), Error>(())
/// ```
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(
    feature = "serde",
    serde(bound(
        serialize = "Sqp<T>: serde::Serialize",
        deserialize = "Sqp<T>: serde::Deserialize<'de>"
    ))
)]
pub struct SqpSolver<T: Scalar, C = NoHessian> {
    run: Run<T>,
    method: Sqp<T>,
    /// argmin counts from zero again after a checkpoint.
    counts: [u64; 4],
    #[cfg_attr(feature = "serde", serde(skip))]
    asked: PhantomData<C>,
}

impl<T: Scalar> SqpSolver<T> {
    /// With the default settings.
    pub fn new(method: Sqp<T>) -> Self {
        Self { run: Run::default(), method, counts: [0; 4], asked: PhantomData }
    }

    /// For a problem that has only a `CostFunction`.
    #[must_use]
    pub fn without_gradient(self) -> SqpSolver<T, ByDifferences> {
        self.asking()
    }

    /// For a problem with an `Operator` and a `Jacobian`, as a [`FitSolver`](super::FitSolver) takes it.
    #[must_use]
    pub fn for_fit(self) -> SqpSolver<T, ForFit> {
        self.asking()
    }
}

impl<T: Scalar> SqpSolver<T, ForFit> {
    /// For a problem that has only an `Operator`.
    #[must_use]
    pub fn without_jacobian(self) -> SqpSolver<T, ForFit<ByDifferences>> {
        self.asking()
    }
}

impl<T: Scalar, C> SqpSolver<T, ForFit<C>> {
    /// The solution with its residuals and its uncertainty, if it is the last iterate. After a checkpoint, those need one iteration.
    pub fn fit(&self) -> Option<Fit<T>> {
        self.solution().map(|solution| self.method.answer(solution.clone()))
    }
}

impl<T: Scalar, C> SqpSolver<T, C> {
    fn asking<D>(self) -> SqpSolver<T, D> {
        SqpSolver { run: self.run, method: self.method, counts: self.counts, asked: PhantomData }
    }

    /// The tolerances and limits. The executor's own limits apply as well.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { run: Run::new(settings), ..self }
    }

    /// The checked answer at the last iterate, with its multipliers. Its status is `IterationLimit` if the executor ended the run first.
    pub fn solution(&self) -> Option<&Solution<T>> {
        self.run.solution.as_ref()
    }

    /// The error that ended the run, if the constraints or a part of the method failed in a step.
    pub fn error(&self) -> Option<&crate::Error> {
        self.run.error.as_ref()
    }

    fn advance<O: SubjectTo<T>, P: Parameter<T>>(
        &mut self,
        problem: &mut Problem<O>,
        state: ParameterState<P, T>,
        first: bool,
    ) -> Result<Reported<P, T>, Error>
    where
        T: ArgminFloat,
        C: Lends<O, P, T>,
    {
        if first {
            self.run = Run::new(self.run.settings.clone());
        } else if self.run.driver.is_none() {
            problem.counts.extend(COUNTS.into_iter().zip(self.counts).filter(|count| count.1 > 0));
        }
        let mut constraints = problem
            .problem
            .as_ref()
            .ok_or_else(|| Error::msg("the executor has no problem"))?
            .constraints();
        let x = state.get_param().map(P::entries);
        let start = first.then(|| WarmStart { x: x.as_deref(), ..WarmStart::default() });
        let (outcome, own) = C::lend(problem, (&mut self.method, &mut *constraints), &mut |both| {
            self.run.advance_smooth(both, start.as_ref(), state.get_iter())
        });
        self.counts = COUNTS.map(|key| problem.counts.get(key).copied().unwrap_or(0));
        self.run.conclude(state, (outcome, own), first)
    }
}

type Work<'a, T> = &'a mut dyn FnMut(&mut dyn Method<T>) -> Result<()>;
type Parts<'a, T> = (&'a mut Sqp<T>, &'a mut dyn SmoothConstraints<T>);

/// How a problem O with the parameter P is put to the method. It gives the outcome of the work, and the problem's own error.
pub trait Lends<O, P, T: Scalar> {
    fn lend(
        problem: &mut Problem<O>,
        parts: Parts<T>,
        work: Work<T>,
    ) -> (Result<()>, Option<Error>);
}

macro_rules! lend_cost {
    ($($marker:ty),*) => {$(
        impl<T: Scalar, P: Parameter<T>, O: CostFunction<Param = P, Output = T>> Lends<O, P, T> for $marker where Self: Derivatives<O, P, T> {
            fn lend(problem: &mut Problem<O>, (method, constraints): Parts<T>, work: Work<T>) -> (Result<()>, Option<Error>) {
                let mut objective = smooth::Borrowed::new::<Self>(problem);
                (work(&mut method.on(&mut objective, constraints)), objective.error)
            }
        }
    )*};
}
lend_cost!(NoHessian, ByDifferences);

impl<T: Scalar, P: Parameter<T>, O: Operator<Param = P, Output: Parameter<T>>, C: Slopes<O, P, T>>
    Lends<O, P, T> for ForFit<C>
{
    fn lend(
        problem: &mut Problem<O>,
        (method, constraints): Parts<T>,
        work: Work<T>,
    ) -> (Result<()>, Option<Error>) {
        let mut residuals = fit::Borrowed::new::<C>(problem);
        (work(&mut method.on_residuals(&mut residuals, constraints)), residuals.error)
    }
}

impl<O: SubjectTo<T>, T: Scalar + ArgminFloat, P: Parameter<T>, C: Lends<O, P, T>>
    Solver<O, ParameterState<P, T>> for SqpSolver<T, C>
{
    fn name(&self) -> &str {
        "sqp"
    }

    fn init(
        &mut self,
        problem: &mut Problem<O>,
        state: ParameterState<P, T>,
    ) -> Result<Reported<P, T>, Error> {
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
