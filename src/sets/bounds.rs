//! Bounds on the variables alone.

use super::{Constraints, Face, FeasibleSet, OwnSet, Polyhedral, Side};
use crate::error::Result;
use crate::linalg::vector::clip;
use crate::scalar::Scalar;

/// The box `lower ≤ x ≤ upper`. Any bound may be infinite, and two may be equal.
///
/// ```
/// # use orthant::{FeasibleSet, sets::Bounds};
/// let mut x = [-1.0, 0.5, 7.0];
/// Bounds::new(3, 0.0, [1.0, 1.0, f64::INFINITY])?.project(&mut x)?;
/// assert_eq!(x, [0.0, 0.5, 7.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Bounds<T = f64>(pub(super) Constraints<T>);

impl<T: Scalar> Bounds<T> {
    /// A box in `dim` variables.
    ///
    /// # Errors
    /// If a length is wrong, a bound is NaN, or a lower bound exceeds its upper one.
    pub fn new(dim: usize, lower: impl Side<T>, upper: impl Side<T>) -> Result<Self> {
        Constraints::none(dim).with_bounds(lower, upper).map(Self)
    }

    /// The orthant `x ≥ 0`.
    pub fn nonnegative(dim: usize) -> Self {
        Self(Constraints { lower: vec![T::zero(); dim], ..Constraints::none(dim) })
    }
}

impl<T: Scalar> FeasibleSet<T> for Bounds<T> {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.0.ensure_point(x)?;
        self.0.clip(x);
        Ok(())
    }

    fn polyhedral(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        Some(self)
    }
}

impl<T: Scalar> OwnSet<T> for Bounds<T> {
    fn bounds_mut(&mut self) -> [&mut [T]; 2] {
        [&mut self.0.lower, &mut self.0.upper]
    }
}

impl<T: Scalar> Polyhedral<T> for Bounds<T> {
    fn constraints(&self) -> &Constraints<T> {
        &self.0
    }

    fn project_onto_face(&mut self, face: &Face, x: &mut [T]) -> Result<()> {
        self.0.ensure_face(face, &[x])?;
        for (j, activity) in face.variables().iter().enumerate() {
            let (lower, upper) = activity.restrict(self.0.lower[j], self.0.upper[j]);
            x[j] = clip(x[j], lower, upper);
        }
        Ok(())
    }

    fn free_gradient(&mut self, face: &Face, gradient: &[T], free: &mut [T]) -> Result<()> {
        self.0.ensure_face(face, &[gradient, free])?;
        free.copy_from_slice(gradient);
        face.mask(free);
        Ok(())
    }

    fn row_multipliers(&mut self, _: &Face, _: &[T], _: &mut [T]) -> Result<()> {
        Ok(())
    }
}
