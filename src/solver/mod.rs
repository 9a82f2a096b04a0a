//! `solve` and the reusable `Solver`: the choice of a method, and what goes before and after it.

mod bounded;
mod choice;
pub(crate) mod convex;
mod derivatives;
mod finish;
mod least_squares;
mod matrix_free;
mod nonconvex;
mod reusable;
mod smooth;
pub(crate) mod warm;

pub use derivatives::{Change, Degeneracy, Derivatives, Gradients, Sensitivity};
pub use least_squares::{least_squares, least_squares_matrix_free};
pub use reusable::Solver;
#[cfg(feature = "argmin")]
pub(crate) use smooth::refute_empty;
pub use smooth::{minimize, minimize_by, minimize_with};

use crate::error::Result;
use crate::hessian::HessianOp;
use crate::methods::Driver;
use crate::methods::face_newton as polish;
use crate::problem::{Algorithm, Qp, QpRef, Settings, Solution, Status, WarmStart};
use crate::scalar::Scalar;
use crate::stages::{
    cache as memory, elastic, presolve, proof as refute, reformulation as restated,
    rounding as last_digits, scaling,
};

/// Solves a quadratic program with the default [`Settings`].
///
/// # Errors
/// If no method applies to the problem. Failure to converge is a [`Status`](crate::Status).
pub fn solve<T: Scalar, H: HessianOp<T>>(qp: &Qp<T, H>) -> Result<Solution<T>> {
    solve_with(qp, &Settings::default())
}

/// Solves a quadratic program.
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
/// # Errors
/// As [`solve_with`], or if the guess has a wrong length or is not finite.
pub fn solve_from<T: Scalar, H: HessianOp<T>>(
    qp: &Qp<T, H>,
    from: &WarmStart<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    run(qp.view(), from, settings)
}

fn run<T: Scalar>(qp: QpRef<T>, from: &WarmStart<T>, settings: &Settings) -> Result<Solution<T>> {
    let mut driver = Driver::new(settings)?;
    from.ensure_shape(qp.shape())?;
    let ending = driver.supervise(qp, from, |driver| dispatch(driver, qp, from))?;
    Ok(driver.finish(ending))
}

/// Runs the method that the driver's settings name, in the units that suit it.
pub(crate) fn dispatch<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
) -> Result<Status> {
    let ending = scaling::solve(driver, qp, from, past_saddles)?;
    last_digits::settle(driver, qp, ending)
}

/// Runs that method, and goes on from below each saddle that it ends on.
fn past_saddles<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    from: &WarmStart<T>,
) -> Result<Status> {
    let mut ending = named(driver, qp, from)?;
    while let Some(below) = driver.leave_saddle(ending) {
        let from = WarmStart::point(&below);
        ending = match driver.settings().algorithm {
            Algorithm::TwoPhase | Algorithm::TrustRegion => named(driver, qp, &from),
            // The others would start from the inside again.
            _ => nonconvex::working_set(driver, qp, &from, usize::MAX),
        }?;
    }
    Ok(ending)
}

fn named<T: Scalar>(driver: &mut Driver<T>, qp: QpRef<T>, from: &WarmStart<T>) -> Result<Status> {
    match driver.settings().algorithm {
        Algorithm::Auto => choice::solve(driver, qp, from),
        Algorithm::InteriorPoint => convex::solve(driver, qp),
        Algorithm::SemismoothNewton => bounded::solve(driver, qp, from, usize::MAX),
        Algorithm::TwoPhase => matrix_free::solve(driver, qp, from, usize::MAX),
        Algorithm::WorkingSet => nonconvex::working_set(driver, qp, from, usize::MAX),
        Algorithm::Barrier => nonconvex::barrier(driver, qp, from),
        Algorithm::TrustRegion => smooth::solve_quadratic(driver, qp, from),
        Algorithm::DualGradient => choice::dual(driver, qp, from, usize::MAX),
    }
}

/// A debug build shares the instances that this crate holds. Without them, each test, example and
/// dependent would compile every method again.
#[cfg(all(debug_assertions, not(test)))]
const _: () = {
    type Dispatch<T> = fn(&mut Driver<T>, QpRef<T>, &WarmStart<T>) -> Result<Status>;
    #[used]
    static INSTANCES: (Dispatch<f32>, Dispatch<f64>) = (dispatch, dispatch);
};
