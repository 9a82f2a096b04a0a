//! Methods whose step is a whole quadratic program.

mod inside;
mod quasi_newton;
mod step_problem;

pub use quasi_newton::QuasiNewton;
