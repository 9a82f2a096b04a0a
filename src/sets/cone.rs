//! The second-order cone.

use super::FeasibleSet;
use crate::error::{Result, ensure_size};
use crate::linalg::vector::{safe_norm, scale};
use crate::scalar::Scalar;

/// The cone `‖(x₁, x₂, …)‖₂ ≤ x₀`, in which the first variable bounds the length of the others.
///
/// ```
/// # use orthant::{FeasibleSet, sets::SecondOrderCone};
/// let mut x = [0.0, 6.0, 8.0];
/// SecondOrderCone::new(3).project(&mut x)?;
/// assert_eq!(x, [5.0, 3.0, 4.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SecondOrderCone(pub(super) usize);

impl SecondOrderCone {
    /// In `dim` variables, the first among them.
    pub fn new(dim: usize) -> Self {
        Self(dim)
    }
}

impl<T: Scalar> FeasibleSet<T> for SecondOrderCone {
    fn dim(&self) -> usize {
        self.0
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        ensure_size("the length of a vector given to the set", self.0, x.len())?;
        let Some((height, rest)) = x.split_first_mut() else { return Ok(()) };
        let (radius, half) = (safe_norm(rest), T::of(0.5));
        if radius <= -*height {
            x.fill(T::zero());
        } else if radius > *height {
            *height = half * *height + half * radius;
            scale(rest, *height / radius);
        }
        Ok(())
    }
}
