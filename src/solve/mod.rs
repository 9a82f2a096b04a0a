//! `solve` and [`Solver`]: the entry points for quadratic programs, which send each to the engine for its class.

mod reusable;

pub use reusable::Solver;

use crate::compiled::compiled;
use crate::error::{Error, Result};
use crate::hessian::HessianOp;
use crate::integer::branch_and_bound;
use crate::methods::{Driver, QuadraticSqp};
use crate::minimize::{from_guess, prove_constraints_empty};
use crate::problem::{Algorithm, Qp, QpRef, Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::stages::Chain;

/// Solves a quadratic program with the default [`Settings`].
///
/// ```
/// use orthant::prelude::*;
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [-2.0, -6.0]).rows([[1.0, 1.0]], 0.0, 1.0).bounds(0.0, 2.0).build()?;
/// let solution = solve(&qp)?;
/// assert!(solution.status == Status::Optimal && solution.x[0] == 0.0);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// If no method applies to the problem. Failure to converge is a [`Status`](crate::Status).
pub fn solve<T: Scalar, H: HessianOp<T>>(qp: &Qp<T, H>) -> Result<Solution<T>> {
    solve_with(qp, &Settings::default())
}

/// Solves a quadratic program.
///
/// ```
/// use orthant::prelude::*;
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [-2.0, -6.0]).rows([[1.0, 1.0]], 0.0, 1.0).bounds(0.0, 2.0).build()?;
/// let solution = solve_with(&qp, &Settings::default().abs_tol(1e-6).rel_tol(0.0))?;
/// assert!(solution.measures.primal.value <= 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// If a setting is out of range, or the method that it names does not apply.
pub fn solve_with<T: Scalar, H: HessianOp<T>>(
    qp: &Qp<T, H>,
    settings: &Settings,
) -> Result<Solution<T>> {
    solve_from(qp, &WarmStart::default(), settings)
}

/// Solves a quadratic program from a guess.
///
/// For many solves, a [`Solver`] is faster, since it keeps the factors too.
///
/// ```
/// use orthant::prelude::*;
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [-2.0, -6.0]).rows([[1.0, 1.0]], 0.0, 1.0).bounds(0.0, 2.0).build()?;
/// let earlier = solve(&qp)?;
/// assert!(solve_from(&qp, &WarmStart::from(&earlier), &Settings::default())?.status.is_solved());
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`solve_with`], or if the guess has a wrong length or is not finite.
pub fn solve_from<T: Scalar, H: HessianOp<T>>(
    qp: &Qp<T, H>,
    from: &WarmStart<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    match engine(qp.view()) {
        Some(solve) => solve(qp.view(), from, (settings, None)),
        None => Chain::named(settings.algorithm).solve_from(qp, from, settings),
    }
}

/// Solves a problem by a sequence of plain ones. The chain, if one is given, is for those.
type Engine<T> = fn(QpRef<T>, &WarmStart<T>, (&Settings, Option<&Chain<T>>)) -> Result<Solution<T>>;

/// The engine for a problem that no chain takes.
pub(crate) fn engine<T: Scalar>(qp: QpRef<T>) -> Option<Engine<T>> {
    match qp.discrete {
        Some(_) => Some(compiled!(branch_and_bound, Engine<T>)),
        None => {
            qp.constraints.has_quadratic_rows().then(|| compiled!(with_quadratic_rows, Engine<T>))
        }
    }
}

fn with_quadratic_rows<T: Scalar>(
    qp: QpRef<T>,
    from: &WarmStart<T>,
    (settings, chain): (&Settings, Option<&Chain<T>>),
) -> Result<Solution<T>> {
    if settings.algorithm != Algorithm::Auto {
        qp.constraints.ensure_flat(settings.algorithm.name())?;
    }
    let mut method = chain.cloned().into_iter().fold(QuadraticSqp::new(qp)?, QuadraticSqp::chain);
    match from_guess(&mut method, from, settings) {
        Err(error @ (Error::EmptySet | Error::ProjectionFailed)) => {
            prove_constraints_empty(&mut Driver::new(settings)?, (&method.relaxed(), "sqp"), error)
        }
        outcome => outcome,
    }
}
