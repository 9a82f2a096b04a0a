//! A model that is minimized only roughly, by a loop that needs no more than its products.

use crate::error::Result;
use crate::methods::{Method, Step};
use crate::problem::Limits;
use crate::scalar::Scalar;

/// The share to which its projected gradient must fall.
pub const ACCURACY: f64 = 1e-3;

/// Takes at most so many steps on a model.
pub fn descend<T: Scalar>(model: &mut dyn Method<T>, steps: usize, limits: &Limits) -> Result<()> {
    let enough = ACCURACY * model.estimate().dual.value;
    for _ in 0..steps {
        if model.step(limits)? != Step::Continue
            || model.estimate().dual.value <= enough
            || limits.reached().is_some()
        {
            break;
        }
    }
    Ok(())
}
