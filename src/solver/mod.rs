//! The entry points for quadratic programs, and the one place where a problem's chain is chosen.

mod batch;
mod choice;
mod conflict;
mod costs;
mod derivatives;
mod gram_fit;
mod reusable;
mod sequence;

#[cfg(feature = "python")]
pub(crate) use batch::Worker;
pub use batch::{solve_batch, solve_batch_with};
pub use conflict::conflict;
pub use derivatives::{Change, Degeneracy, Derivatives, Gradients, Sensitivity};
pub(crate) use gram_fit::fit_through_gram;
pub use reusable::Solver;
pub(crate) use sequence::Sequence;

use crate::compiled::compiled;
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::problem::{Algorithm, Qp, Settings, Solution, WarmStart};
use crate::scalar::Scalar;
use crate::stages::Chain;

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
    Chain::named(settings.algorithm).solve_from(qp, from, settings)
}

type Choice<T> = fn(Algorithm) -> Chain<T>;

impl<T: Scalar> Chain<T> {
    /// The chain that [`solve_with`] runs for this method, to go before or after your own stages.
    pub fn named(algorithm: Algorithm) -> Self {
        compiled!(choice::named, Choice<T>)(algorithm)
    }

    /// The chain that a [`Solver`] runs for it.
    pub fn for_sequences(algorithm: Algorithm) -> Self {
        compiled!(choice::for_sequences, Choice<T>)(algorithm)
    }
}
