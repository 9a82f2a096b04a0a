//! `minimize`: a smooth objective over a set.

use crate::compiled::compiled;
use crate::error::{Error, Result, not_applicable};
use crate::hessian::SparseHessian;
use crate::linalg::vector::zeros;
use crate::methods::{
    Driver, Method, Minimization, Problem, QuasiNewton, SmoothMethod, TrustRegion,
};
use crate::problem::{
    Algorithm, Measures, Objective, QpRef, Settings, Solution, Status, WarmStart,
};
use crate::scalar::Scalar;
use crate::sets::{Constraints, FeasibleSet};
use crate::stages::{best_of_starts, prove_empty};

/// Minimizes a smooth objective over a set by [`QuasiNewton`], from `x0`. An empty `x0` stands for zero, and an infeasible one is
/// moved into the set. For an objective that has only values, see [`WithoutGradient`](crate::WithoutGradient).
/// For an ℓ1 term, see [`QuasiNewton::l1`].
///
/// A solution has the status `stationary`. An empty polyhedral set gives `infeasible`, with its certificate.
///
/// ```
/// let rosenbrock = |x: &[f64], gradient: &mut [f64]| {
///     let valley = x[1] - x[0] * x[0];
///     gradient[0] = 2.0 * (x[0] - 1.0) - 400.0 * x[0] * valley;
///     gradient[1] = 200.0 * valley;
///     (x[0] - 1.0).powi(2) + 100.0 * valley * valley
/// };
/// let square = orthant::sets::Bounds::new(2, -2.0, 0.5)?;
/// let solution = orthant::minimize(rosenbrock, square, &[-1.2, 1.0])?;
/// assert!(solution.x[0] == 0.5 && (solution.x[1] - 0.25).abs() < 1e-8);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// If `x0` has a wrong length or is not finite, the objective is not finite at the start, or the
/// objective returns an error.
pub fn minimize<T: Scalar>(
    objective: impl Objective<T>,
    set: impl FeasibleSet<T>,
    x0: &[T],
) -> Result<Solution<T>> {
    minimize_with(objective, set, x0, &Settings::default())
}

/// The same as [`minimize`], with settings. For a set with only equalities, they may name the [trust-region method](TrustRegion).
///
/// ```
/// use orthant::prelude::*;
///
/// let objective = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = x[0].exp() - 2.0;
///     x[0].exp() - 2.0 * x[0]
/// };
/// let solution = orthant::minimize_with(objective, Bounds::nonnegative(1), &[3.0], &Settings::default().abs_tol(1e-4))?;
/// assert!((solution.x[0] - 2_f64.ln()).abs() < 1e-4);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`minimize`], or if a setting is out of range or names a method that does not apply.
pub fn minimize_with<T: Scalar>(
    mut objective: impl Objective<T>,
    mut set: impl FeasibleSet<T>,
    x0: &[T],
    settings: &Settings,
) -> Result<Solution<T>> {
    type Choose<T> =
        fn(&mut dyn Objective<T>, &mut dyn FeasibleSet<T>, &[T], &Settings) -> Result<Solution<T>>;
    compiled!(choose, Choose<T>)(&mut objective, &mut set, x0, settings)
}

/// The same as [`minimize_with`], by a method that you have set up.
///
/// ```
/// use orthant::{methods::QuasiNewton, prelude::*};
///
/// let objective = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = x[0].exp() - 2.0;
///     x[0].exp() - 2.0 * x[0]
/// };
/// let mut method = QuasiNewton::new(Bounds::nonnegative(1)).memory(5);
/// assert!(orthant::minimize_by(&mut method, objective, &[3.0], &Settings::default())?.status.is_solved());
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`minimize_with`].
pub fn minimize_by<T: Scalar>(
    method: &mut impl SmoothMethod<T>,
    mut objective: impl Objective<T>,
    x0: &[T],
    settings: &Settings,
) -> Result<Solution<T>> {
    type Run<T> =
        fn(&mut dyn SmoothMethod<T>, &mut dyn Objective<T>, &[T], &Settings) -> Result<Solution<T>>;
    compiled!(run, Run<T>)(method, &mut objective, x0, settings)
}

fn choose<T: Scalar>(
    objective: &mut dyn Objective<T>,
    set: &mut dyn FeasibleSet<T>,
    x0: &[T],
    settings: &Settings,
) -> Result<Solution<T>> {
    let mut run = |method: &mut dyn SmoothMethod<T>| run(method, objective, x0, settings);
    match (settings.algorithm, set.polyhedral()) {
        (Algorithm::TrustRegion, Some(set)) => run(&mut TrustRegion::new(set)),
        (Algorithm::Auto | Algorithm::TwoPhase, Some(set)) => run(&mut QuasiNewton::new(set)),
        (Algorithm::Auto, None) => run(&mut QuasiNewton::by_projection(set)),
        (named, _) => Err(refusal(named)),
    }
}

pub(crate) fn refusal(named: Algorithm) -> Error {
    not_applicable(named.name(), "it does not take a smooth objective on this set; use auto")
}

fn run<T: Scalar>(
    method: &mut dyn SmoothMethod<T>,
    objective: &mut dyn Objective<T>,
    x0: &[T],
    settings: &Settings,
) -> Result<Solution<T>> {
    from_starts(&mut Minimization { method, objective }, x0, settings)
}

/// Runs a method for a smooth problem from `x0`, and from any further starts.
pub fn from_starts<T: Scalar>(
    method: &mut dyn Method<T>,
    x0: &[T],
    settings: &Settings,
) -> Result<Solution<T>> {
    from_guess(
        method,
        &if x0.is_empty() { WarmStart::default() } else { WarmStart::point(x0) },
        settings,
    )
}

/// The same from any guess.
pub fn from_guess<T: Scalar>(
    method: &mut dyn Method<T>,
    from: &WarmStart<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    let mut driver = Driver::new(settings)?;
    let first = match driver.run_below_saddles(method, from) {
        Ok(ending) => driver.finish(ending),
        Err(error) => return prove_set_empty(&mut driver, method, error),
    };
    if driver.starts() == 1 {
        return Ok(first);
    }
    let constraints = match method.problem() {
        Problem::Smooth(smooth) => smooth.region.constraints(),
        Problem::QuadraticRows(qp) => Some(qp.constraints),
        _ => None,
    };
    let bounds = constraints.map(|c| (c.lower.clone(), c.upper.clone()));
    let bounds = bounds.as_ref().map(|(lower, upper)| (&lower[..], &upper[..]));
    best_of_starts(first, &driver, bounds, &mut |trials| {
        trials.iter_mut().try_for_each(|trial| {
            trial.run(|driver, from| {
                match driver.run_below_saddles(method, from) {
                    // A point that was drawn may lie outside the objective's domain.
                    Err(Error::NotFinite { .. } | Error::ProjectionFailed) => Ok(None),
                    ending => ending.map(Some),
                }
            })
        })
    })
}

/// The proof that the method's set is empty, if that is what `error` suggests and one is found.
/// Otherwise the error stands.
pub fn prove_set_empty<T: Scalar>(
    driver: &mut Driver<T>,
    method: &mut dyn Method<T>,
    error: Error,
) -> Result<Solution<T>> {
    let name = method.name();
    match (&error, method.problem()) {
        (Error::EmptySet | Error::ProjectionFailed, Problem::Smooth(smooth)) => {
            match smooth.region.constraints() {
                Some(c) => prove_constraints_empty(driver, (c, name), error),
                None => Err(error),
            }
        }
        _ => Err(error),
    }
}

/// The same for linear constraints, in the name of a method.
pub fn prove_constraints_empty<T: Scalar>(
    driver: &mut Driver<T>,
    (c, name): (&Constraints<T>, &'static str),
    error: Error,
) -> Result<Solution<T>> {
    let (flat, nothing) = (SparseHessian::zeros(c.dim()), zeros(c.dim()));
    match prove_empty(driver, QpRef::of(&flat, &nothing, c))? {
        Status::Infeasible => {
            let proof = driver.finish(Status::Infeasible);
            let measures = Measures { primal: proof.measures.primal, ..Measures::unknown() };
            Ok(Solution { objective: T::nan(), measures, method: name, ..proof })
        }
        _ => Err(error),
    }
}
