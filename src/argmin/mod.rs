//! Our methods as argmin solvers, and argmin's operators as Hessians.
//!
//! | Type | The executor's problem |
//! |---|---|
//! | [`SmoothSolver`] | Your own `CostFunction`, with or without a `Gradient` |
//! | [`FitSolver`] | Your own `Operator` of residuals, with or without a `Jacobian` |
//! | [`SqpSolver`] | Either of those, [`SubjectTo`] smooth constraints |
//! | [`MethodSolver`] | Any [`Method`](crate::Method), which holds its quadratic program |
//!
//! The state's [`Parameter`], if set, is the starting point. Observers also get `objective`,
//! `primal_residual`, `dual_residual` and `gap`. With the feature `serde`, each can be checkpointed.

mod derivatives;
mod fit;
mod method;
mod operator;
mod parameter;
mod run;
mod smooth;
mod sqp;

pub use derivatives::{ByDifferences, ByMatrix, ByProducts, HessianProduct, NoHessian};
pub use fit::{ByJacobian, FitSolver};
pub use method::MethodSolver;
pub use operator::OperatorHessian;
pub use parameter::{Parameter, ParameterState, VecState};
pub use smooth::SmoothSolver;
pub use sqp::{ForFit, SqpSolver, SubjectTo};
