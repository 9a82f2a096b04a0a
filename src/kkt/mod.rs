//! Direct solves of saddle-point systems: [`Factorization`] and its back ends.

mod heap;
mod system;

pub(crate) use crate::linalg::factorization::Prototype;
pub use crate::linalg::factorization::{
    DenseLdlt, Estimate, Factorization, KktMatrix, Remembering, Role, SparseLdlt,
};
#[doc(hidden)]
pub use system::System;
pub(crate) use system::ensure_telling;
