//! Methods for a smooth objective.

mod model;
mod quasi_newton;
mod reduced;
mod rescaled;
mod second_order;
mod steep;
mod subproblem;
mod trust_region;

pub use quasi_newton::QuasiNewton;
pub(crate) use rescaled::Rescaled;
pub use subproblem::Norm;
pub use trust_region::TrustRegion;

use super::{Candidate, Evaluation, Method, Problem, Smooth, Step};
use crate::error::{Result, ensure_vector};
use crate::linalg::vector::{norm_inf, zeros};
use crate::problem::{Limits, Measures, Objective, Residual, WarmStart};
use crate::scalar::Scalar;
use crate::sets::FeasibleSet;

/// A [`Method`] without its objective, which each call lends it. argmin and checkpoints need the two
/// apart. [`minimize_by`](crate::minimize_by) runs one.
pub trait SmoothMethod<T: Scalar> {
    /// The name in reports.
    fn name(&self) -> &'static str;

    /// The present point and the set, for the check.
    fn problem(&mut self) -> Smooth<'_, T>;

    /// Goes to the projection of x, or of zero, and evaluates the objective there.
    ///
    /// # Errors
    /// If the set is empty or does not suit the method, or the objective fails or is not finite there.
    fn start(&mut self, objective: &mut dyn Objective<T>, x: Option<&[T]>) -> Result<()>;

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
        self.method.start(self.objective, from.x)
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
        let Some(set) = self.method.feasible_set() else { return Ok(false) };
        set.project(x)?;
        let mut point = Evaluation::default();
        let finite = point.evaluate(self.objective, x)?;
        gradient.copy_from_slice(point.gradient());
        Ok(finite)
    }
}

fn inform_set<T: Scalar>(method: &mut dyn SmoothMethod<T>, limits: &Limits) {
    method.feasible_set().into_iter().for_each(|set| set.work_within(limits.context()));
}

/// The objective at the feasible point nearest to x or to zero: the start of Brust et al., section 9.
fn first_point<T: Scalar>(
    objective: &mut dyn Objective<T>,
    set: &mut dyn FeasibleSet<T>,
    x: Option<&[T]>,
) -> Result<Evaluation<T>> {
    let mut x = x.map_or_else(|| zeros(set.dim()), <[T]>::to_vec);
    ensure_vector("the starting x", set.dim(), &x)?;
    set.project(&mut x)?;
    let mut point = Evaluation::default();
    point.evaluate(objective, &x)?;
    point.ensure_usable(set.dim()).map(|()| point)
}

/// The length of a step that no curvature has been seen for.
fn first_length<T: Scalar>(x: &[T]) -> T {
    T::one().max(T::epsilon().sqrt().sqrt() * norm_inf(x))
}

/// The measures of a feasible point whose projected gradient has this size.
fn estimate_at<T: Scalar>(point: &Evaluation<T>, projected: f64) -> Measures {
    let primal = Residual { value: 0.0, scale: norm_inf(point.x()).wide() };
    let dual = Residual { value: projected, scale: norm_inf(point.gradient()).wide() };
    Measures::new(point.value().wide(), primal, dual, Residual::default())
}
