//! Iterations on a linear system that need only products.

pub mod lsqr;
pub mod refinement;
