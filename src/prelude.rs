//! What most programs need, for `use orthant::prelude::*`.
//!
//! ```
//! use orthant::prelude::*;
//!
//! let qp = Qp::builder(DiagonalHessian::identity(2), [-3.0, 1.0]).bounds(0.0, 2.0).build()?;
//! assert_eq!(solve(&qp)?.x, [2.0, 0.0]);
//! # Ok::<(), orthant::Error>(())
//! ```
//!
//! It leaves out [`Error`](crate::Error) and [`Result`](crate::Result), which would clash with your own.

pub use crate::hessian::{
    Definiteness, DenseHessian, DiagonalHessian, FnHessian, LowRankHessian, SparseHessian,
};
pub use crate::sets::{Bounds, Constraints, Polyhedron, Simplex};
pub use crate::stages::Start;
pub use crate::{
    Chain, FeasibleSet, HessianOp, LinearSolver, Method, Penalty, PhaseSwitch, Qp, Settings,
    Solution, Solver, Stage, Status, Triplets, WarmStart, fit, minimize, solve, solve_from,
    solve_with,
};
