//! How far the value and the gradient of an objective can be trusted.

use crate::scalar::Scalar;

/// The default tolerance for a gradient by differences is epsilon to this power: 1e-6 in `f64`.
const BY_DIFFERENCES: f64 = 0.385;

/// A difference is taken for zero within this multiple of its error.
const DOUBT: f64 = 3.0;

/// What limits an evaluation, besides the rounding of its type.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Accuracy {
    /// The standard deviation of the value, or zero if none is known.
    pub(crate) noise: f64,
    /// Whether the gradient comes from numbers of single precision.
    pub(crate) is_single: bool,
    /// If it comes from differences: the error of each entry, and the curvature that was seen along with it.
    pub(crate) errors: Vec<f64>,
    pub(crate) curvatures: Vec<f64>,
    /// The size of the terms that cancel in each entry of the gradient, if they are known, as a fit's are.
    pub(crate) terms: Vec<f64>,
    /// Whether no variable has changed the value at all.
    pub(crate) is_flat: bool,
}

impl Accuracy {
    /// Becomes a copy of `other`, in its own memory.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        (self.noise, self.is_single, self.is_flat) = (other.noise, other.is_single, other.is_flat);
        self.terms.clone_from(&other.terms);
        self.errors.clone_from(&other.errors);
        self.curvatures.clone_from(&other.curvatures);
    }

    pub(crate) fn is_by_differences(&self) -> bool {
        !self.errors.is_empty()
    }

    /// The default relative tolerance.
    pub(crate) fn tolerance<T: Scalar>(&self) -> f64 {
        let epsilon = if self.is_single { f32::EPSILON.wide() } else { T::epsilon().wide() };
        if self.is_by_differences() { epsilon.powf(BY_DIFFERENCES) } else { epsilon.sqrt() }
    }

    /// Whether no entry of a projected gradient can be told from zero.
    pub(crate) fn hides<T: Scalar>(&self, projected: &[T]) -> bool {
        let is_hidden = |(j, slope): (usize, &T)| slope.wide().abs() <= self.resolution(j);
        self.is_by_differences() && projected.iter().enumerate().all(is_hidden)
    }

    /// The size up to which entry j of the gradient cannot be told from zero.
    pub(crate) fn resolution(&self, j: usize) -> f64 {
        self.errors.get(j).map_or(0.0, |error| DOUBT * error)
    }
}
