//! What is minimized, and under which constraints.

mod equilibrium;
mod objective;
mod penalty;
mod qp;
mod view;

pub(crate) use equilibrium::{Equilibrium, operator_column_lengths, row_lengths};
pub use objective::{Evaluation, Objective, ObjectiveValue, WithHessian};
pub use penalty::Penalty;
pub use qp::{Qp, QpBuilder};
pub(crate) use view::Findings;
pub use view::QpRef;
