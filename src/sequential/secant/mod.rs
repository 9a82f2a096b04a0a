//! The quasi-Newton model of a Hessian: which one is kept, what it starts from, and what a step teaches it.

pub mod model;
pub mod pair;
pub mod units;
