#![doc = include_str!("../README.md")]

mod check;
mod compiled;
mod context;
mod error;
mod fit;
#[cfg(any(
    feature = "nalgebra",
    feature = "nalgebra_0_35",
    feature = "ndarray",
    feature = "ndarray_0_17"
))]
mod foreign;
mod integer;
mod least_squares;
mod linalg;
mod minimize;
mod printable;
mod problem;
#[cfg(feature = "python")]
mod python;
mod scalar;
mod sequential;
mod solve;
mod solver;
mod subject_to;
mod threads;
#[cfg(feature = "serde")]
mod version;

#[cfg(feature = "argmin")]
pub mod argmin;
pub mod cost;
pub mod hessian;
pub mod io;
pub mod kkt;
pub mod linsolve;
pub mod methods;
pub mod search;
pub mod sets;
pub mod stages;
pub mod switch;

pub use context::{Context, Lease};
pub use error::{Error, ObjectiveError, Result};
pub use fit::{fit, fit_batch, fit_by};
pub use hessian::{HessianOp, LinearMap};
pub use kkt::Factorization;
pub use least_squares::{lasso, least_squares, least_squares_matrix_free, least_squares_under};
pub use linalg::{AsVector, IntoMatrix, IntoVector, SparseMatrix, Strided, Triplets, VectorKind};
pub use linsolve::{LinearSolver, check_linear_solver};
pub use methods::Method;
pub use minimize::{minimize, minimize_by, minimize_with};
pub use problem::{
    Algorithm, Between, Branch, BranchingRule, Certificate, Condition, Conflict, Curvature,
    DerivativeCheck, Integrality, Jacobian, L1Term, Limits, Loss, Measures, NonzeroLimit,
    Objective, ObjectiveValue, Penalty, ProductOfGains, Progress, Qp, QpBuilder, QpRef, Residual,
    ResidualValues, Residuals, Settings, Shortfall, SmoothConstraints, Solution, Starts, Status,
    Summary, Suspect, Tolerances, TreeSearch, WarmStart, WithHessian, WithJacobian, WithLagrangian,
    WithPattern, WithProducts, WithoutGradient, check_gradient, check_hessian,
    check_hessian_product, check_jacobian, print_steps,
};
pub use scalar::Scalar;
pub use sequential::{Fit, SettledBy, Uncertainty};
pub use sets::{FeasibleSet, check_set};
pub use solve::{Solver, solve, solve_from, solve_with};
pub use solver::{
    Change, Degeneracy, Derivatives, Gradients, Sensitivity, conflict, solve_batch,
    solve_batch_with,
};
pub use stages::{Chain, Stage};
pub use subject_to::{fit_subject_to, minimize_subject_to};
pub use switch::PhaseSwitch;

/// The code in the manual runs as tests.
#[cfg(doctest)]
#[doc = concat!(include_str!("../design/recipes.md"), include_str!("../design/own-parts.md"), include_str!("../design/operators.md"), include_str!("../design/chains.md"), include_str!("../design/sequences.md"), include_str!("../design/smooth.md"), include_str!("../design/fits.md"), include_str!("../design/terms.md"), include_str!("../design/control.md"), include_str!("../design/constraints.md"), include_str!("../design/integers.md"))]
struct Manual;
