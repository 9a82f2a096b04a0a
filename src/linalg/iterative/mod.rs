//! Iterations on a linear system that need only products.

pub mod conjugate;
pub mod inverse;
pub mod lsqr;
pub mod refinement;
