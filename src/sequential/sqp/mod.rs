//! Smooth and quadratic constraints, by sequential quadratic programming. `design/internals/sqp.md` maps the method to the code.

mod convexify;
mod curvature;
mod engine;
mod functions;
mod funnel;
mod quadratic;
mod recovery;
mod scales;
mod search;
mod standing;
#[cfg(feature = "serde")]
mod stored;
mod subproblem;

pub use quadratic::QuadraticSqp;

use super::fit::{Fit, Squares, SquaresState};
use super::secant::model::Model;
use super::secant::units::ensure_sizes;
use crate::compiled::compiled;
use crate::error::{Result, not_applicable};
use crate::linalg::AsVector;
use crate::methods::{Candidate, Method, Problem, Region, Smooth, Step};
use crate::problem::{
    L1Term, Limits, Loss, Measures, Objective, Residuals, SmoothConstraints, Solution, WarmStart,
};
use crate::scalar::Scalar;
use crate::sets::{Constraints, FeasibleSet};
use crate::stages::Chain;
use engine::Engine;
use functions::{Call, Goal};

const NAME: &str = "sqp";

/// Sequential quadratic programming: a smooth objective or a fit under [`SmoothConstraints`], within a polyhedral set. It is the method
/// behind [`minimize_subject_to`](crate::minimize_subject_to) and [`fit_subject_to`](crate::fit_subject_to). Set one up for settings,
/// an ℓ1 term or a chain of your own, and run it by [`minimize`](Self::minimize), by [`fit`](Self::fit) or under argmin.
///
/// ```
/// use orthant::{Between, Settings, Stage, WithoutGradient, methods::Sqp, sets::Bounds};
///
/// let mut method = Sqp::new(Bounds::nonnegative(2)).chain(Stage::interior_point());
/// let (cost, product) = (WithoutGradient(|x: &[f64]| x[0] + 4.0 * x[1]), |x: &[f64]| [x[0] * x[1]]);
/// let solution = method.minimize(cost, Between(1.0, product, f64::INFINITY), &[3.0, 3.0], &Settings::default())?;
/// assert!(solution.status.is_solved() && (solution.x[0] - 2.0).abs() < 1e-4);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Sqp<T: Scalar = f64> {
    linear: Constraints<T>,
    is_polyhedral: bool,
    engine: Box<Engine<T>>,
    squares: Box<SquaresState<T>>,
}

impl<T: Scalar> Sqp<T> {
    /// The functions are evaluated only in this set. One that is not polyhedral is an error at the start.
    pub fn new(mut set: impl FeasibleSet<T>) -> Self {
        let linear = set.polyhedral().map(|set| set.constraints().clone());
        Self {
            is_polyhedral: linear.is_some(),
            ..Self::within(linear.unwrap_or_else(|| Constraints::none(set.dim())))
        }
    }

    fn within(linear: Constraints<T>) -> Self {
        Self {
            engine: Box::new(Engine::new(&linear)),
            linear,
            is_polyhedral: true,
            squares: Box::default(),
        }
    }

    /// Solves the program of each step by this chain, and not by that of a [`Solver`](crate::Solver). Its guess is the last step's face. It
    /// must take an indefinite H if you give the Hessian. No checkpoint holds it.
    #[must_use]
    pub fn chain(mut self, chain: impl Into<Chain<T>>) -> Self {
        self.engine.chain = Some(Chain::new().soft_rows().split_l1().then(chain));
        self
    }

    /// Makes the quasi-Newton model a [`LimitedMemory`](crate::hessian::LimitedMemory) of this many pairs. By default it is a full matrix
    /// for up to 300 variables, and has ten pairs beyond that.
    #[must_use]
    pub fn memory(mut self, pairs: usize) -> Self {
        self.engine
            .secants
            .iter_mut()
            .for_each(|secant| secant.model = Model::limited(self.linear.dim(), pairs));
        self
    }

    /// Adds an ℓ1 term to the objective, which is still evaluated without it.
    #[must_use]
    pub fn l1(mut self, term: L1Term<T>) -> Self {
        self.engine.l1 = Some(term);
        self
    }

    /// As [`QuasiNewton::sizes`](super::QuasiNewton::sizes).
    #[must_use]
    pub fn sizes<Kind>(mut self, sizes: impl AsVector<T, Kind>) -> Self {
        self.engine.sizes = Some(sizes.as_vector().into_owned());
        self
    }

    /// For a fit, as [`LevenbergMarquardt::weights`](super::LevenbergMarquardt::weights).
    #[must_use]
    pub fn weights<Kind>(mut self, weights: impl AsVector<T, Kind>) -> Self {
        self.squares.cost.weights = Some(weights.as_vector().into_owned());
        self
    }

    /// For a fit: the cost of a weighted residual.
    #[must_use]
    pub fn loss(mut self, loss: Loss) -> Self {
        self.squares.cost.loss = loss;
        self
    }

    /// The method with an objective and constraints, which together are a [`Method`].
    pub fn on<'a>(
        &'a mut self,
        objective: &'a mut dyn Objective<T>,
        constraints: &'a mut dyn SmoothConstraints<T>,
    ) -> Constrained<'a, T> {
        Constrained { method: self, functions: Functions::Objective(objective), constraints }
    }

    /// The same with the residuals of a fit.
    pub fn on_residuals<'a>(
        &'a mut self,
        residuals: &'a mut dyn Residuals<T>,
        constraints: &'a mut dyn SmoothConstraints<T>,
    ) -> Constrained<'a, T> {
        Constrained { method: self, functions: Functions::Residuals(residuals), constraints }
    }

    /// The gradient of the objective at the method's point.
    #[cfg(feature = "python")]
    pub(crate) fn gradient(&self) -> &[T] {
        self.engine.point.objective.gradient()
    }

    /// Adds to a checked answer what the method knows of a fit, if that is of its point. A smooth constraint is active if it has a multiplier.
    pub(crate) fn answer(&self, solution: Solution<T>) -> Fit<T> {
        let (rows, mut c) = (&self.engine.point.rows, self.engine.point.rows.constraints.clone());
        for i in rows.first()..c.row_count() {
            let is_active = c.row_lower[i] == c.row_upper[i]
                || solution.y.get(i).is_some_and(|&y| y != T::zero());
            (c.row_lower[i], c.row_upper[i]) =
                if is_active { (T::zero(), T::zero()) } else { (T::neg_infinity(), T::infinity()) };
        }
        self.squares.answer(solution, c, self.engine.l1.as_ref())
    }
}

enum Functions<'a, T> {
    Objective(&'a mut dyn Objective<T>),
    Residuals(&'a mut dyn Residuals<T>),
}

/// [`Sqp`] with its functions.
pub struct Constrained<'a, T: Scalar> {
    method: &'a mut Sqp<T>,
    functions: Functions<'a, T>,
    constraints: &'a mut dyn SmoothConstraints<T>,
}

impl<T: Scalar> Constrained<'_, T> {
    fn lend<R>(
        &mut self,
        limits: &Limits,
        work: impl FnOnce(&mut Engine<T>, &mut Call<T>) -> R,
    ) -> R {
        let Sqp { linear, engine, squares, .. } = &mut *self.method;
        let goal = match &mut self.functions {
            Functions::Objective(objective) => Goal::Smooth(*objective),
            Functions::Residuals(residuals) => {
                Goal::Fit(Squares { state: squares, residuals: *residuals, constraints: linear })
            }
        };
        work(engine, &mut Call { goal, smooth: self.constraints, linear, limits })
    }

    /// Evaluates all at the point of an answer, which need not be the last.
    pub(crate) fn return_to(&mut self, solution: &Solution<T>) -> Result<()> {
        match solution.objective.is_finite() {
            true => {
                self.lend(&Limits::default(), |engine, call| engine.return_to(call, &solution.x))
            }
            false => Ok(()),
        }
    }
}

impl<T: Scalar> Method<T> for Constrained<'_, T> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        let Engine { point, l1, .. } = &*self.method.engine;
        Problem::Smooth(Smooth {
            point: &point.objective,
            region: Region::Curved(&point.rows, l1.as_ref()),
        })
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let Sqp { linear, is_polyhedral, engine, squares } = &mut *self.method;
        if !*is_polyhedral {
            return Err(not_applicable(
                NAME,
                "it needs a polyhedral set; state a ball or a cone as one more smooth constraint",
            ));
        }
        linear.ensure_entries(NAME)?;
        engine.sizes.iter().try_for_each(|sizes| ensure_sizes(sizes, linear.dim()))?;
        squares.restart();
        type Start<T> = fn(&mut Engine<T>, &mut Call<T>, Option<&[T]>, Option<&[T]>) -> Result<()>;
        self.lend(limits, |engine, call| {
            compiled!(Engine::start, Start<T>)(engine, call, from.x, None)
        })
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        type Advance<T> = fn(&mut Engine<T>, &mut Call<T>) -> Result<Step>;
        self.lend(limits, compiled!(Engine::step, Advance<T>))
    }

    fn estimate(&self) -> Measures {
        self.method.engine.estimate()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.method.engine.candidate(out);
        Ok(())
    }

    fn gradient_near(&mut self, x: &mut [T], gradient: &mut [T]) -> Result<bool> {
        type Near<T> = fn(&mut Engine<T>, &mut Call<T>, &mut [T], &mut [T]) -> Result<bool>;
        self.lend(&Limits::default(), |engine, call| {
            compiled!(Engine::gradient_near, Near<T>)(engine, call, x, gradient)
        })
    }
}
