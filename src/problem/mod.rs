//! What a user states and gets back: problems, settings and answers.

mod answer;
mod control;
mod data;
mod derivative_check;
#[cfg(feature = "serde")]
mod stored;

pub use answer::*;
pub use control::*;
pub use data::*;
pub use derivative_check::{
    DerivativeCheck, check_gradient, check_hessian, check_hessian_product, check_jacobian,
};
