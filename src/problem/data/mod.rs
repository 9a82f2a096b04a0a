//! What is minimized, and under which constraints.

mod objective;
mod penalty;
mod qp;
mod view;

pub use objective::{Evaluation, Objective, ObjectiveValue, WithHessian};
pub use penalty::Penalty;
pub use qp::{Qp, QpBuilder};
pub(crate) use view::Findings;
pub use view::QpRef;
