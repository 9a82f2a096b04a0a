//! What is minimized, and under which constraints.

mod accuracy;
mod equilibrium;
mod evaluation;
mod jacobian;
mod l1;
mod linearization;
mod loss;
mod objective;
mod penalty;
mod piece;
mod qp;
mod residuals;
mod smooth_constraints;
mod terms;
mod view;

pub(crate) use accuracy::Accuracy;
pub(crate) use equilibrium::{Equilibrium, operator_column_lengths, row_lengths};
pub use evaluation::Evaluation;
pub use jacobian::Jacobian;
pub(crate) use jacobian::suits_dense;
pub use l1::L1Term;
pub use linearization::Linearization;
pub use loss::Loss;
pub use objective::{Objective, ObjectiveValue, WithHessian, WithoutGradient};
pub use penalty::Penalty;
pub(crate) use piece::Piece;
pub use qp::{Qp, QpBuilder};
pub use residuals::{ResidualValues, Residuals, WithJacobian, WithPattern, WithProducts};
pub use smooth_constraints::{Between, Curvature, SmoothConstraints, WithLagrangian};
pub(crate) use terms::{Terms, ensure_penalty, ensure_row_weights};
pub(crate) use view::Findings;
pub use view::QpRef;
