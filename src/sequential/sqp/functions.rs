//! The user's functions, and what they gave at a point.

use crate::error::{Error, ObjectiveError, Result, ensure_size};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{norm_inf, power_of_two, update};
use crate::methods::{Sampler, Sampling};
use crate::problem::{
    Evaluation, Jacobian, Limits, Linearization, Objective, Residuals, SmoothConstraints,
};
use crate::scalar::Scalar;
use crate::sequential::fit::Squares;
use crate::sequential::fit::differences::{Differences, Memory, Origin};
use crate::sequential::step_problem::{StepProblem, project};
use crate::sets::{Constraints, polyhedral_set};
use std::iter::zip;

/// What is minimized.
pub enum Goal<'a, T: Scalar> {
    Smooth(&'a mut dyn Objective<T>),
    Fit(Squares<'a, T>),
}

/// What each call lends the engine.
pub struct Call<'a, T: Scalar> {
    pub goal: Goal<'a, T>,
    pub smooth: &'a mut dyn SmoothConstraints<T>,
    pub linear: &'a Constraints<T>,
    pub limits: &'a Limits,
}

impl<T: Scalar> Call<'_, T> {
    pub fn is_fit(&self) -> bool {
        matches!(self.goal, Goal::Fit(_))
    }

    /// Moves x to the nearest point that meets the bounds and the linear rows.
    pub fn move_into_set(&self, x: &mut [T]) -> Result<()> {
        let mut solver = None;
        project(&mut polyhedral_set(self.linear.clone()), x, |c| {
            let solver = solver.insert(StepProblem::new(c, self.limits));
            solver.work_within(self.limits);
            solver
        })
    }
}

impl<T: Scalar> Goal<'_, T> {
    fn objective(&mut self) -> &mut dyn Objective<T> {
        match self {
            Self::Smooth(objective) => *objective,
            Self::Fit(squares) => squares,
        }
    }
}

/// The values at a point that may yet be refused.
pub struct Trial<T> {
    pub x: Vec<T>,
    /// It is NaN unless all values are finite.
    pub value: T,
    pub values: Vec<T>,
    /// The objective with its gradient, if that came at no further cost.
    known: Option<Evaluation<T>>,
}

/// The same with all first derivatives.
pub struct Point<T> {
    pub objective: Evaluation<T>,
    pub rows: Linearization<T>,
    /// If differences gave them: the error of each entry of the gradient, and of each column of the Jacobian over the rows' scales.
    pub errors: [Vec<f64>; 2],
}

impl<T: Scalar> Point<T> {
    /// Before the first evaluation.
    pub fn none(linear: &Constraints<T>) -> Self {
        Self {
            objective: Evaluation::default(),
            rows: Linearization::without_smooth(linear.clone()),
            errors: Default::default(),
        }
    }

    pub fn x(&self) -> &[T] {
        self.objective.x()
    }

    /// Tells the check how far differences leave the gradient of the Lagrangian in doubt, for these multipliers and scales.
    pub fn weigh_errors(&mut self, y: &[T], scales: &[T]) {
        if self.is_by_differences() {
            let weight = zip(y.iter().skip(self.rows.first()), scales)
                .fold(0.0, |most, (&y, &scale)| (y * scale).abs().wide().max(most));
            let error = |j: usize| {
                self.errors[0].get(j).unwrap_or(&0.0)
                    + weight * self.errors[1].get(j).unwrap_or(&0.0)
            };
            self.objective.accuracy.errors = (0..self.x().len()).map(error).collect();
        }
    }

    pub fn is_by_differences(&self) -> bool {
        self.errors.iter().any(|errors| !errors.is_empty())
    }
}

/// What has been learnt of the functions' digits, and of the steps for their differences.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(bound(deserialize = "T: Default + serde::Deserialize<'de>")))]
pub struct Evaluator<T> {
    sampler: Sampler<T>,
    memory: Memory,
    /// The number of smooth constraints.
    pub count: Option<usize>,
    /// Whether forward differences may serve.
    pub is_rough: bool,
    #[cfg_attr(feature = "serde", serde(skip))]
    differences: Differences<T>,
}

impl<T: Scalar> Evaluator<T> {
    /// Evaluates the values at x. `from` is the method's point, if it has one.
    pub fn sample(&mut self, call: &mut Call<T>, from: &Point<T>, x: Vec<T>) -> Result<Trial<T>> {
        let mut trial = Trial { x, value: T::nan(), values: Vec::new(), known: None };
        if !norm_inf(&trial.x).is_finite() {
            return Ok(trial);
        }
        call.smooth.values(&trial.x, &mut trial.values).map_err(Error::of_user)?;
        ensure_size(
            "the number of constraints at a later point",
            *self.count.get_or_insert(trial.values.len()),
            trial.values.len(),
        )?;
        trial.value = match &mut call.goal {
            _ if !norm_inf(&trial.values).is_finite() => T::nan(),
            Goal::Smooth(objective) if objective.has_gradient() => {
                trial.known = Some(self.evaluate(call, from, &trial.x)?);
                trial.known.as_ref().map_or(T::nan(), Evaluation::value)
            }
            goal => goal.objective().value(&trial.x).map_err(Error::of_user)?,
        };
        Ok(trial)
    }

    fn evaluate(&mut self, call: &mut Call<T>, from: &Point<T>, x: &[T]) -> Result<Evaluation<T>> {
        let (sampler, mut out) = (&mut self.sampler, Evaluation::default());
        (sampler.is_forward, sampler.may_climb) = (self.is_rough, true);
        match &mut call.goal {
            Goal::Smooth(objective) => {
                let (constraints, origin) = (Some(call.linear), &from.objective);
                out.evaluate(
                    &mut Sampling { sampler, objective: *objective, constraints, origin, l1: None },
                    x,
                )?
            }
            Goal::Fit(squares) => squares.move_to(x).and_then(|_| out.evaluate(squares, x))?,
        };
        Ok(out)
    }

    /// The objective at a trial, with its gradient.
    pub fn objective(
        &mut self,
        call: &mut Call<T>,
        from: &Point<T>,
        trial: &mut Trial<T>,
    ) -> Result<Evaluation<T>> {
        trial.known.take().map_or_else(|| self.evaluate(call, from, &trial.x), Ok)
    }

    /// Adds the Jacobian. `None` unless all is finite. `scales` are those of the constraints, if they are known.
    pub fn linearize(
        &mut self,
        call: &mut Call<T>,
        objective: Evaluation<T>,
        values: Vec<T>,
        scales: &[T],
    ) -> Result<Option<Point<T>>> {
        let (x, mut jacobian, mut errors) = (objective.x(), Jacobian::default(), Vec::new());
        if !(objective.value().is_finite() && norm_inf(objective.gradient()).is_finite()) {
            return Ok(None);
        }
        jacobian.reset((values.len(), x.len()));
        call.smooth.jacobian(x, &mut jacobian).map_err(Error::of_user)?;
        if values.is_empty() {
            jacobian.entries();
        } else if !jacobian.is_known() {
            let units: Vec<T> = (0..values.len())
                .map(|i| scales.get(i).map_or(T::one(), |&scale| power_of_two(scale)))
                .collect();
            let (mut scaled, mut residuals) =
                (Scaled { smooth: call.smooth, units: &units }, values.clone());
            update(&mut residuals, &units, |value, unit| value / unit);
            let origin = Origin {
                x,
                residuals: &residuals,
                constraints: Some(call.linear),
                is_rough: self.is_rough,
            };
            self.differences.write(&mut scaled, &origin, &self.memory, &mut jacobian)?;
            jacobian.scale_rows(&units);
            errors.clone_from(&self.differences.errors);
            if !scales.is_empty() {
                self.memory.clone_from(&self.differences.memory);
            }
        }
        let errors = [objective.accuracy.errors.clone(), errors];
        Ok(Linearization::of(call.linear, call.smooth, values, &jacobian)?.map(|rows| Point {
            objective,
            rows,
            errors,
        }))
    }
}

/// The constraints in like units, so that one step of a difference suits all.
struct Scaled<'a, T> {
    smooth: &'a mut dyn SmoothConstraints<T>,
    units: &'a [T],
}

impl<T: Scalar> Residuals<T> for Scaled<'_, T> {
    fn residuals(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        self.smooth.values(x, out)?;
        zip(out, self.units).for_each(|(value, &unit)| *value /= unit);
        Ok(())
    }

    fn pattern(&self) -> Option<&SparseMatrix<T>> {
        self.smooth.pattern()
    }
}
