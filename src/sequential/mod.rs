//! Methods whose step is a whole quadratic program.

mod fit;
mod inexact;
mod inside;
mod multipliers;
mod quasi_newton;
mod secant;
mod sqp;
mod step_problem;

pub use fit::{Fit, Fitting, LevenbergMarquardt, Refinement, SettledBy, Uncertainty};
pub use quasi_newton::QuasiNewton;
pub use sqp::{Constrained, QuadraticSqp, Sqp};
