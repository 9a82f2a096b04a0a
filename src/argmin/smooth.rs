//! A smooth method on a user's `CostFunction` and `Gradient`.

use super::curvature::{ByMatrix, ByProducts, Curvature, Known, NoHessian, Product};
use super::parameter::{Parameter, ParameterState, unpack};
use super::run::{Reported, Run};
use crate::error::ObjectiveError;
use crate::methods::{Minimization, QuasiNewton, SmoothMethod};
use crate::problem::{Objective, Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::solver::prove_set_empty;
use ::argmin::core::{ArgminFloat, CostFunction, Error, Gradient, Problem, Solver, State};
use std::marker::PhantomData;

/// The keys under which argmin counts evaluations.
const COUNTS: [&str; 2] = ["cost_count", "gradient_count"];

/// Runs a [`SmoothMethod`] on a problem that was written for argmin's own solvers, with any [`Parameter`].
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
pub struct SmoothSolver<T, M, C = NoHessian> {
    #[cfg_attr(feature = "serde", serde(bound = ""))]
    run: Run<T>,
    method: M,
    /// argmin counts from zero again after a checkpoint.
    counts: [u64; 2],
    #[cfg_attr(feature = "serde", serde(skip))]
    curvature: PhantomData<C>,
}

/// The user's problem as an [`Objective`]. Its error is kept aside, since boxing it would hide its type.
struct Borrowed<'a, O, T> {
    problem: &'a mut Problem<O>,
    product: Option<Product<O, T>>,
    known: Known<T>,
    error: Option<Error>,
}

impl<T: Scalar, P: Parameter<T>, O> Objective<T> for Borrowed<'_, O, T>
where
    O: CostFunction<Param = P, Output = T> + Gradient<Param = P, Gradient = P>,
{
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        let problem = &mut *self.problem;
        let mut both = || -> Result<T, Error> {
            let x = P::from_entries(x)?;
            let cost = problem.cost(&x)?;
            if cost.is_finite() {
                unpack("the length of the gradient", &problem.gradient(&x)?, gradient)?;
            }
            Ok(cost)
        };
        both().map_err(|error| self.error.insert(error).to_string().into())
    }

    fn has_hessian(&self) -> bool {
        self.product.is_some()
    }

    fn hessian_product(&mut self, x: &[T], v: &[T], out: &mut [T]) -> Result<(), ObjectiveError> {
        let product = self.product.ok_or("no Hessian was offered")?;
        product(self.problem, &mut self.known, x, v, out)
            .map_err(|error| self.error.insert(error).to_string().into())
    }
}

impl<T: Scalar + ArgminFloat, M: SmoothMethod<T>> SmoothSolver<T, M> {
    /// With the default settings.
    pub fn new(method: M) -> Self {
        Self { run: Run::default(), method, counts: [0; 2], curvature: PhantomData }
    }
}

/// Rust cannot ask whether a type has a trait, so second derivatives are offered by one of these calls.
impl<T, Loop> SmoothSolver<T, QuasiNewton<T, Loop>> {
    /// Takes Newton steps, from the problem's `Hessian`. That may be any [`IntoMatrix`](crate::IntoMatrix), with both
    /// triangles, and is asked for once in an iteration.
    #[must_use]
    pub fn with_hessian(self) -> SmoothSolver<T, QuasiNewton<T, Loop>, ByMatrix> {
        self.asking()
    }

    /// Takes Newton steps, from the problem's [`HessianProduct`](super::HessianProduct).
    #[must_use]
    pub fn with_hessian_product(self) -> SmoothSolver<T, QuasiNewton<T, Loop>, ByProducts> {
        self.asking()
    }

    fn asking<C>(self) -> SmoothSolver<T, QuasiNewton<T, Loop>, C> {
        let Self { run, method, counts, .. } = self;
        SmoothSolver { run, method, counts, curvature: PhantomData }
    }
}

impl<T: Scalar + ArgminFloat, M: SmoothMethod<T>, C> SmoothSolver<T, M, C> {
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

    fn advance<O, P: Parameter<T>>(
        &mut self,
        problem: &mut Problem<O>,
        mut state: ParameterState<P, T>,
        first: bool,
    ) -> Result<Reported<P, T>, Error>
    where
        O: CostFunction<Param = P, Output = T> + Gradient<Param = P, Gradient = P>,
        C: Curvature<O, T>,
    {
        if !first && self.run.driver.is_none() {
            problem.counts.extend(COUNTS.into_iter().zip(self.counts));
        }
        let x = state.get_param().map(P::entries);
        let start = first.then(|| WarmStart { x: x.as_deref(), ..WarmStart::default() });
        let mut objective = Borrowed { problem, product: C::PRODUCT, known: None, error: None };
        let mut both = Minimization { method: &mut self.method, objective: &mut objective };
        let outcome = self.run.advance(&mut both, start.as_ref(), state.get_iter());
        self.counts = COUNTS.map(|key| objective.problem.counts.get(key).copied().unwrap_or(0));
        match (outcome, objective.error) {
            (_, Some(own)) => return Err(own),
            (Ok(()), _) => {
                state = state.gradient(P::from_entries(self.method.problem().point.gradient())?)
            }
            (Err(error), _) if first => {
                let proof = prove_set_empty(self.run.driver(0)?, &mut self.method, error)?;
                self.run.end_with(proof);
            }
            (Err(error), _) => return Ok(self.run.fail(state, error)),
        }
        Ok(self.run.report(state)?)
    }
}

impl<O, T: Scalar + ArgminFloat, P: Parameter<T>, M: SmoothMethod<T>, C>
    Solver<O, ParameterState<P, T>> for SmoothSolver<T, M, C>
where
    O: CostFunction<Param = P, Output = T> + Gradient<Param = P, Gradient = P>,
    C: Curvature<O, T>,
{
    fn name(&self) -> &str {
        self.method.name()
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
