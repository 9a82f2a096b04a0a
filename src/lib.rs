//! Quadratic programming, and the constrained optimization that stands on it, with checked answers.
//!
//! ```
//! use orthant::prelude::*;
//!
//! // Minimize ½xᵀHx + gᵀx, with x₀ + x₁ = 1 and 0 ≤ x ≤ 0.7.
//! let qp = Qp::builder([[4.0_f64, 1.0], [1.0, 2.0]], [1.0, 1.0]).equalities([[1.0, 1.0]], 1.0).bounds(0.0, 0.7).build()?;
//! let solution = solve(&qp)?;
//! assert!(solution.status == Status::Optimal && solution.x[1] == 0.7);
//! # Ok::<(), orthant::Error>(())
//! ```
//!
//! This page is a map of the crate. The tutorials and recipes are in the repository's folder `design/`. Everything is generic over `f32` and
//! `f64`, and the [`prelude`] has what most programs need.
//!
//! # Solving
//!
//! | You have | Start from | With more control |
//! |---|---|---|
//! | A quadratic program, perhaps with an ℓ1 term, soft or quadratic rows, or integers | [`Qp::builder`] and [`solve`] | [`solve_with`], [`solve_from`] |
//! | The same again and again, with changing data | [`Solver`] | [`Solver::shift`], [`Solver::derivatives`] |
//! | Many unrelated ones | [`solve_batch`] | [`solve_batch_with`] |
//! | A smooth objective over a set | [`minimize`] | [`minimize_with`], [`minimize_by`], [`minimize_subject_to`] |
//! | A model and its data | [`fit`] | [`fit_by`], [`fit_batch`], [`fit_subject_to`] |
//! | A linear fit | [`least_squares`] | [`least_squares_under`], [`lasso`] |
//! | A file | [`io::Reader`] | [`io::write_lp`], [`io::write_qps`] |
//! | A problem for argmin | The module `argmin`, with its `SmoothSolver` | Its `FitSolver`, `SqpSolver` and `MethodSolver` |
//!
//! [`Settings`] has the tolerances and the limits. An answer is a [`Solution`], whose [`Status`] says what has been established. Bad input is an
//! [`Error`]. If a solve is infeasible, [`conflict`] says why. If it stalls, [`check_hessian`], [`check_gradient`] and [`check_jacobian`] test your code.
//!
//! # Composing
//!
//! Methods are generic over four traits. Implement one, or take a kind from its module.
//!
//! | Trait | Answers | Kinds |
//! |---|---|---|
//! | [`HessianOp`] | What is H times this vector? | [`hessian`]: sparse, dense, [low rank](hessian::LowRankHessian), a [closure](hessian::FnHessian), sums and blocks |
//! | [`FeasibleSet`] | Which feasible point is nearest? | [`sets`]: bounds, a simplex, a polyhedron, balls, a cone, products |
//! | [`LinearSolver`] | Where is the minimum with these constraints held? | [`linsolve`]: factors, conjugate gradients, preconditioners. [`kkt`] has the back ends of the factors. |
//! | [`PhaseSwitch`] | Is it time to leave this phase? | [`switch`]: stagnation, proportionality, a count, a closure |
//!
//! [`methods`] has the built-in methods and the [`Method`] trait for your own. A [`Chain`] runs [`Stage`]s in turn, with presolve, polish and proofs
//! around them; [`solve`] is such a chain. [`search`] has the line searches that they share, and [`cost`] the estimates by which they are chosen.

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
pub mod prelude;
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

/// The code in the manual runs as tests. `tests/manual.rs` sees that no page is left out, and runs the tutorials.
#[cfg(doctest)]
#[cfg_attr(feature = "argmin", doc = include_str!("../README.md"))]
#[doc = include_str!("../design/internals/dual-gradient.md")]
#[doc = include_str!("../design/internals/interior-point.md")]
#[doc = include_str!("../design/internals/semismooth-newton.md")]
#[doc = include_str!("../design/internals/two-phase.md")]
#[doc = include_str!("../design/recipes/constraints.md")]
#[doc = include_str!("../design/recipes/control.md")]
#[doc = include_str!("../design/recipes/first-steps.md")]
#[doc = include_str!("../design/recipes/fits.md")]
#[doc = include_str!("../design/recipes/integers.md")]
#[doc = include_str!("../design/recipes/nonconvex.md")]
#[doc = include_str!("../design/recipes/operators.md")]
#[doc = include_str!("../design/recipes/sequences.md")]
#[doc = include_str!("../design/recipes/smooth.md")]
#[doc = include_str!("../design/recipes/terms.md")]
#[doc = include_str!("../design/reference/chains.md")]
#[doc = include_str!("../design/reference/own-parts.md")]
struct Manual;
