//! Methods for a smooth objective, and what they share.

mod reduced;
mod runaway;
mod sampler;
mod subproblem;
mod trust_region;

pub(crate) use runaway::Runaway;
pub(crate) use sampler::{Axis, Digits, FORWARD_LOSS, Finding, Room, Sampler, Sampling};
pub use subproblem::Norm;
pub use trust_region::TrustRegion;

use super::{Candidate, Evaluation, Method, Problem, Region, Smooth, Step};
use crate::error::{Error, Result, ensure_vector};
use crate::linalg::vector::{norm_inf, zeros};
use crate::problem::{Limits, Measures, Objective, Residual, WarmStart};
use crate::scalar::Scalar;
use crate::sets::FeasibleSet;

/// A [`Method`] without its objective, which each call lends it. argmin and checkpoints need the two
/// apart. [`minimize_by`](crate::minimize_by) runs one.
///
/// ```
/// use orthant::{methods::{QuasiNewton, SmoothMethod}, prelude::*};
///
/// fn least(method: &mut impl SmoothMethod<f64>) -> orthant::Result<f64> {
///     let objective = orthant::WithoutGradient(|x: &[f64]| (x[0] + 1.0).powi(4));
///     Ok(orthant::minimize_by(method, objective, &[3.0], &Settings::default())?.x[0])
/// }
/// assert_eq!(least(&mut QuasiNewton::new(Bounds::nonnegative(1)))?, 0.0);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait SmoothMethod<T: Scalar> {
    /// The name in reports.
    fn name(&self) -> &'static str;

    /// The present point and the set, for the check.
    fn problem(&mut self) -> Smooth<'_, T>;

    /// Goes to x, or to zero, or else to a feasible point near that, and evaluates the objective there.
    ///
    /// # Errors
    /// If the set is empty or does not suit the method, or the objective fails or is not finite there.
    fn start(&mut self, objective: &mut dyn Objective<T>, x: Option<&[T]>) -> Result<()>;

    /// The same, for a method that needs the limits to start. The driver calls this one.
    ///
    /// # Errors
    /// As [`start`](Self::start).
    fn start_within(
        &mut self,
        objective: &mut dyn Objective<T>,
        x: Option<&[T]>,
        _limits: &Limits,
    ) -> Result<()> {
        self.start(objective, x)
    }

    /// Moves to a lower point.
    ///
    /// # Errors
    /// If the objective or a part fails. The method then stays at its last point.
    fn step(&mut self, objective: &mut dyn Objective<T>, limits: &Limits) -> Result<Step>;

    /// As [`Method::estimate`].
    fn estimate(&self) -> Measures;

    /// As [`Method::candidate`].
    ///
    /// # Errors
    /// If a part fails.
    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()>;

    /// The set, if the check may project onto it: see [`Method::gradient_near`].
    fn feasible_set(&mut self) -> Option<&mut dyn FeasibleSet<T>> {
        None
    }

    /// Moves x to a feasible point near it, for the check. False if it cannot. By default the [set](Self::feasible_set) projects.
    ///
    /// # Errors
    /// If a part fails.
    fn move_into_set(&mut self, x: &mut [T]) -> Result<bool> {
        self.feasible_set().map_or(Ok(false), |set| set.project(x).map(|()| true))
    }
}

/// A [`SmoothMethod`] with its objective, which together are a [`Method`].
pub struct Minimization<'a, T: Scalar> {
    /// The method.
    pub method: &'a mut dyn SmoothMethod<T>,
    /// The objective.
    pub objective: &'a mut dyn Objective<T>,
}

impl<T: Scalar> Method<T> for Minimization<'_, T> {
    fn name(&self) -> &'static str {
        self.method.name()
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Smooth(self.method.problem())
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        inform_set(self.method, limits);
        self.method.start_within(self.objective, from.x, limits)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        // A checkpoint resumes without a start.
        inform_set(self.method, limits);
        self.method.step(self.objective, limits)
    }

    fn estimate(&self) -> Measures {
        self.method.estimate()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.method.candidate(out)
    }

    fn gradient_near(&mut self, x: &mut [T], gradient: &mut [T]) -> Result<bool> {
        let is_moved = match self.method.move_into_set(x) {
            Err(Error::EmptySet | Error::ProjectionFailed) => false,
            moved => moved?,
        };
        let is_feasible = match self.method.problem().region {
            Region::Linear(c) | Region::Kinked(c, _) => is_moved && c.meets_rows(x),
            Region::Set(_) | Region::Curved(..) => is_moved,
        };
        if !is_feasible {
            return Ok(false);
        }
        let mut point = Evaluation::default();
        let finite = point.evaluate(self.objective, x)?;
        gradient.copy_from_slice(point.gradient());
        Ok(finite)
    }
}

fn inform_set<T: Scalar>(method: &mut dyn SmoothMethod<T>, limits: &Limits) {
    method.feasible_set().into_iter().for_each(|set| set.work_within(limits.context()));
}

/// The start that was given, or zero.
pub(crate) fn given_start<T: Scalar>(x: Option<&[T]>, dim: usize) -> Result<Vec<T>> {
    let x = x.map_or_else(|| zeros(dim), <[T]>::to_vec);
    ensure_vector("the starting x", dim, &x).map(|()| x)
}

/// The length of a step that no curvature has been seen for.
pub(crate) fn first_length<T: Scalar>(x: &[T]) -> T {
    T::one().max(T::epsilon().sqrt().sqrt() * norm_inf(x))
}

/// The measures of a feasible point whose projected gradient has this size.
fn estimate_at<T: Scalar>(point: &Evaluation<T>, projected: f64) -> Measures {
    let primal = Residual { value: 0.0, scale: norm_inf(point.x()).wide() };
    let dual = Residual { value: projected, scale: norm_inf(point.gradient()).wide() };
    Measures::new(point.value().wide(), primal, dual, Residual::default())
}
