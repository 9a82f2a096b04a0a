//! A smooth method on a user's `CostFunction` and `Gradient`.

use super::derivatives::{
    ByDifferences, ByMatrix, ByProducts, Derivatives, Known, NoHessian, Product, Slopes,
};
use super::parameter::{Parameter, ParameterState, unpack};
use super::run::{Reported, Run};
use crate::error::ObjectiveError;
use crate::methods::{Minimization, QuasiNewton, SmoothMethod};
use crate::problem::{Objective, Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use ::argmin::core::{ArgminFloat, CostFunction, Error, Problem, Solver, State};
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
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct SmoothSolver<T, M, C = NoHessian> {
    #[cfg_attr(feature = "serde", serde(bound = "T: Scalar"))]
    run: Run<T>,
    method: M,
    /// argmin counts from zero again after a checkpoint.
    counts: [u64; 2],
    #[cfg_attr(feature = "serde", serde(skip))]
    asked: PhantomData<C>,
}

#[cfg(feature = "serde")]
impl<'de, T: Scalar, M: SmoothMethod<T> + serde::Deserialize<'de>, C> serde::Deserialize<'de>
    for SmoothSolver<T, M, C>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        #[serde(rename = "SmoothSolver")]
        struct Form<R, M> {
            run: R,
            method: M,
            counts: [u64; 2],
        }
        let Form { mut run, mut method, counts } = Form::<Run<T>, M>::deserialize(deserializer)?;
        run.recover_solution(&mut method);
        Ok(Self { run, method, counts, asked: PhantomData })
    }
}

/// The user's problem as an [`Objective`]. Its error is kept aside, since boxing it would hide its type.
pub struct Borrowed<'a, O, P, T> {
    problem: &'a mut Problem<O>,
    gradient: Option<Slopes<O, P>>,
    product: Option<Product<O, T>>,
    known: Known<T>,
    pub error: Option<Error>,
}

impl<'a, O, P, T: Scalar> Borrowed<'a, O, P, T> {
    pub fn new<C: Derivatives<O, P, T>>(problem: &'a mut Problem<O>) -> Self {
        Self { problem, gradient: C::GRADIENT, product: C::PRODUCT, known: None, error: None }
    }

    fn keep(&mut self, error: Error) -> ObjectiveError {
        self.error.insert(error).to_string().into()
    }
}

impl<T: Scalar, P: Parameter<T>, O: CostFunction<Param = P, Output = T>> Objective<T>
    for Borrowed<'_, O, P, T>
{
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        let (problem, slopes) =
            (&mut *self.problem, self.gradient.ok_or("no gradient was offered")?);
        let mut both = || -> Result<T, Error> {
            let x = P::from_entries(x)?;
            let cost = problem.cost(&x)?;
            if cost.is_finite() {
                unpack("the length of the gradient", &slopes(problem, &x)?, gradient)?;
            }
            Ok(cost)
        };
        both().map_err(|error| self.keep(error))
    }

    fn has_gradient(&self) -> bool {
        self.gradient.is_some()
    }

    fn value(&mut self, x: &[T]) -> Result<T, ObjectiveError> {
        let x = P::from_entries(x).map_err(Error::from);
        x.and_then(|x| self.problem.cost(&x)).map_err(|error| self.keep(error))
    }

    fn has_hessian(&self) -> bool {
        self.product.is_some()
    }

    fn hessian_product(&mut self, x: &[T], v: &[T], out: &mut [T]) -> Result<(), ObjectiveError> {
        let product = self.product.ok_or("no Hessian was offered")?;
        product(self.problem, &mut self.known, x, v, out).map_err(|error| self.keep(error))
    }
}

impl<T: Scalar + ArgminFloat, M: SmoothMethod<T>> SmoothSolver<T, M> {
    /// With the default settings.
    pub fn new(method: M) -> Self {
        Self { run: Run::default(), method, counts: [0; 2], asked: PhantomData }
    }

    /// For a problem that has only a `CostFunction`. The method then takes [differences](crate::WithoutGradient).
    #[must_use]
    pub fn without_gradient(self) -> SmoothSolver<T, M, ByDifferences> {
        self.asking()
    }
}

impl<T, M> SmoothSolver<T, M> {
    fn asking<C>(self) -> SmoothSolver<T, M, C> {
        let Self { run, method, counts, .. } = self;
        SmoothSolver { run, method, counts, asked: PhantomData }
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
        O: CostFunction<Param = P, Output = T>,
        C: Derivatives<O, P, T>,
    {
        if !first && self.run.driver.is_none() {
            problem.counts.extend(COUNTS.into_iter().zip(self.counts));
        }
        let x = state.get_param().map(P::entries);
        let start = first.then(|| WarmStart { x: x.as_deref(), ..WarmStart::default() });
        let mut objective = Borrowed::new::<C>(problem);
        let both = &mut Minimization { method: &mut self.method, objective: &mut objective };
        let outcome = self.run.advance_smooth(both, start.as_ref(), state.get_iter());
        self.counts = COUNTS.map(|key| objective.problem.counts.get(key).copied().unwrap_or(0));
        let gradient = self.method.problem().point.gradient();
        if outcome.is_ok() && !gradient.is_empty() {
            state = state.gradient(P::from_entries(gradient)?);
        }
        self.run.conclude(state, (outcome, objective.error), first)
    }
}

impl<O, T: Scalar + ArgminFloat, P: Parameter<T>, M: SmoothMethod<T>, C>
    Solver<O, ParameterState<P, T>> for SmoothSolver<T, M, C>
where
    O: CostFunction<Param = P, Output = T>,
    C: Derivatives<O, P, T>,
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
