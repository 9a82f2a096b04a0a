//! Orders of elimination that keep the factors sparse.

pub mod minimum_degree;
