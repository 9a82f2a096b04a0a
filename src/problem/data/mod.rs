//! What is minimized, and under which constraints.

mod accuracy;
mod equilibrium;
mod evaluation;
mod jacobian;
mod loss;
mod objective;
mod penalty;
mod qp;
mod residuals;
mod view;

pub(crate) use accuracy::Accuracy;
pub(crate) use equilibrium::{Equilibrium, operator_column_lengths, row_lengths};
pub use evaluation::Evaluation;
pub use jacobian::Jacobian;
pub(crate) use jacobian::suits_dense;
pub use loss::Loss;
pub use objective::{Objective, ObjectiveValue, WithHessian, WithoutGradient};
pub use penalty::Penalty;
pub use qp::{Qp, QpBuilder};
pub use residuals::{ResidualValues, Residuals, WithJacobian, WithPattern, WithProducts};
pub(crate) use view::Findings;
pub use view::QpRef;
