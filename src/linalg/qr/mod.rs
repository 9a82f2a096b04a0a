//! QR factorizations: dense, sparse, and updated.

mod frontal;
mod fronts;
pub mod householder;
pub mod multifrontal;
pub mod rank;
pub mod tableau;
pub mod tall;
pub mod updated;
