//! What is minimized, and under which constraints.

mod accuracy;
mod equilibrium;
mod evaluation;
mod objective;
mod penalty;
mod qp;
mod view;

pub(crate) use accuracy::Accuracy;
pub(crate) use equilibrium::{Equilibrium, operator_column_lengths, row_lengths};
pub use evaluation::Evaluation;
pub use objective::{Objective, ObjectiveValue, WithHessian, WithoutGradient};
pub use penalty::Penalty;
pub use qp::{Qp, QpBuilder};
pub(crate) use view::Findings;
pub use view::QpRef;
