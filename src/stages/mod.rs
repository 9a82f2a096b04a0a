//! What goes before and after a method.

pub mod cache;
pub mod elastic;
pub mod presolve;
pub mod proof;
pub mod reformulation;
pub mod rounding;
pub mod scaling;
