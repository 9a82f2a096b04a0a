//! Solving one quadratic program or a sequence, and the one place where a problem's chain is chosen.

mod batch;
mod choice;
mod conflict;
mod costs;
mod derivatives;
mod gram_fit;
mod sequence;

#[cfg(feature = "python")]
pub(crate) use batch::Worker;
pub use batch::{solve_batch, solve_batch_with};
pub use conflict::conflict;
pub use derivatives::{Change, Degeneracy, Derivatives, Gradients, Sensitivity};
pub(crate) use gram_fit::fit_through_gram;
pub(crate) use sequence::Sequence;

use crate::compiled::compiled;
use crate::problem::Algorithm;
use crate::scalar::Scalar;
use crate::stages::Chain;

type Choice<T> = fn(Algorithm) -> Chain<T>;

impl<T: Scalar> Chain<T> {
    /// The chain that [`solve_with`](crate::solve_with) runs for this method, to go before or after your own stages.
    pub fn named(algorithm: Algorithm) -> Self {
        compiled!(choice::named, Choice<T>)(algorithm)
    }

    /// The chain that a [`Solver`](crate::Solver) runs for it.
    pub fn for_sequences(algorithm: Algorithm) -> Self {
        compiled!(choice::for_sequences, Choice<T>)(algorithm)
    }
}
