//! The [`Method`] trait, the driver that runs one, and the built-in methods.

mod active_set_newton;
mod augmented;
mod barrier;
mod coordinate;
mod decomposition;
mod driver;
mod dual;
mod dual_active_set;
mod dual_newton;

mod interior;
mod iterate;
mod kept;
mod multisecant;
mod newton;
mod projected_gradient;
mod smooth;
mod terrain;
mod two_phase;
mod watchdog;
mod working_set;

pub use active_set_newton::ActiveSetNewton;
pub use augmented::{AugmentedHessian, AugmentedLagrangian};
pub use barrier::Barrier;
pub use coordinate::CoordinateDescent;
pub use decomposition::Decomposition;
pub(crate) use driver::Driver;
#[cfg(feature = "argmin")]
pub(crate) use driver::Memory;
pub use dual::{DualGradient, DualHessian, DualStart};
pub(crate) use dual_active_set::KeptBasis;
pub use dual_active_set::{Climb, DualActiveSet, DualAscent};
pub use dual_newton::DualNewton;
pub use multisecant::Multisecant;

pub(crate) use interior::KeptPath;
pub use interior::{Equilibration, InteriorPoint};
pub(crate) use kept::KeptSolver;
pub use kept::{Prepared, Runner, Unchanged};
pub use newton::{SemismoothNewton, Variant};
pub use projected_gradient::ProjectedGradient;
pub(crate) use smooth::{
    Axis, Digits, FORWARD_LOSS, Finding, Room, Runaway, Sampler, Sampling, first_length,
    given_start,
};
pub use smooth::{Minimization, Norm, SmoothMethod, TrustRegion};
pub use two_phase::{Phase, TwoPhase};
#[cfg(feature = "serde")]
pub(crate) use watchdog::Watchdog;
pub use working_set::WorkingSet;

// These stand above the solver of quadratic programs, which takes their steps.
pub use crate::sequential::{
    Constrained, Fitting, LevenbergMarquardt, QuadraticSqp, QuasiNewton, Sqp,
};

pub use crate::problem::{
    Candidate, Evaluation, LinearFit, Linearization, OverSet, Problem, Region, Smooth,
};

use crate::compiled::compiled;
use crate::error::Result;
use crate::hessian::fault_of_product;
use crate::kkt::System;
use crate::linalg::vector::zeros;
use crate::problem::{Limits, Measures, Settings, Solution, Status, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Face;

/// An iteration that advances by one [`step`](Self::step).
///
/// A method gives no status. The driver behind [`solve`](Self::solve) owns the limits, the callback
/// and interruption, and checks the method's [`candidate`](Self::candidate) against its
/// [`problem`](Self::problem).
///
/// `design/reference/chains.md` shows how to write one.
///
/// ```
/// use orthant::{methods::InteriorPoint, prelude::*};
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [-2.0, -6.0]).rows([[1.0, 1.0]], 0.0, 1.0).bounds(0.0, 2.0).build()?;
/// assert_eq!(InteriorPoint::new(&qp)?.solve(&Settings::default())?.status, Status::Optimal);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait Method<T: Scalar> {
    /// The name in reports.
    fn name(&self) -> &'static str;

    /// What the answers are checked against.
    fn problem(&mut self) -> Problem<'_, T>;

    /// Sets up, and goes to the first point. It is called before any of the methods below.
    ///
    /// # Errors
    /// If the method or one of its parts does not apply to the problem.
    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()>;

    /// Takes one step.
    ///
    /// # Errors
    /// If a part fails. Lack of progress is no error, but [`Step::Last`].
    fn step(&mut self, limits: &Limits) -> Result<Step>;

    /// A cheap estimate at the present point. The candidate is checked when this is within tolerance.
    fn estimate(&self) -> Measures;

    /// Writes the best answer so far over the zeros in `out`.
    ///
    /// # Errors
    /// If a part fails.
    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()>;

    /// Whether no step takes a feasible point to a worse one. Otherwise, under a limit, the driver measures the points on the
    /// way so that it can return the best, at a product with H each.
    fn descends(&self) -> bool {
        false
    }

    /// For a smooth objective: moves x to the nearest feasible point, and writes the gradient there. False
    /// if it cannot. From such points the check learns the size of the terms that cancel in the gradient.
    ///
    /// # Errors
    /// If the objective or a part fails.
    fn gradient_near(&mut self, _x: &mut [T], _gradient: &mut [T]) -> Result<bool> {
        Ok(false)
    }

    /// The constraints that the method takes for active, if it keeps track. Polish and a stage's rule ask for
    /// them, and otherwise read them off the candidate's multipliers.
    fn predicted_face(&self) -> Option<Face> {
        None
    }

    /// Gives up the ordered matrix after the last step, for a polish on the predicted face.
    #[doc(hidden)]
    fn take_system(&mut self) -> Option<System<T>> {
        None
    }

    /// Runs the method to a checked answer.
    ///
    /// # Errors
    /// If a setting is out of range, or as [`start`](Self::start) and [`step`](Self::step).
    fn solve(&mut self, settings: &Settings) -> Result<Solution<T>>
    where
        Self: Sized,
    {
        self.solve_from(&WarmStart::default(), settings)
    }

    /// Runs the method from a guess.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), or if the guess has a wrong length or is not finite.
    fn solve_from(&mut self, from: &WarmStart<T>, settings: &Settings) -> Result<Solution<T>>
    where
        Self: Sized,
    {
        type Solve<T> = fn(&mut dyn Method<T>, &WarmStart<T>, &Settings) -> Result<Solution<T>>;
        compiled!(solve_alone, Solve<T>)(self, from, settings)
    }
}

/// Runs a method, and again from below each saddle that it ends on.
fn solve_alone<T: Scalar>(
    method: &mut dyn Method<T>,
    from: &WarmStart<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    let mut driver = Driver::new(settings)?;
    let solution = driver.run_below_saddles(method, from).map(|status| driver.finish(status));
    let problem = method.problem();
    let Some(hessian) = problem.hessian() else { return solution };
    hessian.take_error().map_or(Ok(()), Err)?;
    // A chain watches each product of an operator. Here one more shows whether it is to blame.
    match solution {
        Ok(solution) if solution.status == Status::Stalled && !solution.objective.is_finite() => {
            let mut product = zeros(solution.x.len());
            hessian.apply(&solution.x, &mut product);
            fault_of_product(&solution.x, &product).map_or(Ok(solution), Err)
        }
        other => other,
    }
}

impl<T: Scalar, M: Method<T> + ?Sized> Method<T> for Box<M> {
    fn name(&self) -> &'static str {
        (**self).name()
    }
    fn problem(&mut self) -> Problem<'_, T> {
        (**self).problem()
    }
    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        (**self).start(from, limits)
    }
    fn step(&mut self, limits: &Limits) -> Result<Step> {
        (**self).step(limits)
    }
    fn estimate(&self) -> Measures {
        (**self).estimate()
    }
    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        (**self).candidate(out)
    }
    fn descends(&self) -> bool {
        (**self).descends()
    }
    fn gradient_near(&mut self, x: &mut [T], gradient: &mut [T]) -> Result<bool> {
        (**self).gradient_near(x, gradient)
    }
    fn predicted_face(&self) -> Option<Face> {
        (**self).predicted_face()
    }
    fn take_system(&mut self) -> Option<System<T>> {
        (**self).take_system()
    }
}

/// What a method says after a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// Go on, unless the estimate is within tolerance and the check agrees.
    Continue,
    /// Check the candidate whatever the estimate, since it may hold a proof. If it fails, go on.
    Check,
    /// No further step would help.
    Last,
}

impl<T: Scalar> Candidate<T> {
    /// A method's best answer so far.
    pub(crate) fn of(method: &mut dyn Method<T>) -> Result<Self> {
        let shape = method.problem().shape();
        let mut candidate = Self::zeros(shape);
        method.candidate(&mut candidate)?;
        candidate.ensure_shape(shape).map(|()| candidate)
    }
}
