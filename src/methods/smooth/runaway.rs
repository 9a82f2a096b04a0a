//! Tells when an objective appears to fall without end.

use crate::linalg::vector::norm_inf;
use crate::problem::Evaluation;
use crate::scalar::Scalar;

/// As powers of epsilon: the growth of x that ends a solve, and that which explains a stall.
const ENDLESS: f64 = -2.0;
const FAR: f64 = -0.625;

/// The sizes of x and of the value at the start.
#[derive(Clone, Copy, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Runaway {
    size: f64,
    value: f64,
}

impl Runaway {
    pub fn from<T: Scalar>(start: &Evaluation<T>) -> Self {
        Self { size: norm_inf(start.x()).wide().max(1.0), value: start.value().wide().abs() }
    }

    /// Whether x has grown beyond all proportion, and the method is still descending.
    pub fn is_endless<T: Scalar>(self, point: &Evaluation<T>) -> bool {
        norm_inf(point.x()).wide() > self.size * T::epsilon().wide().powf(ENDLESS)
    }

    /// Whether a method has stalled because x has outgrown its digits on the way down, or the value its range.
    pub fn explains_stall<T: Scalar>(self, point: &Evaluation<T>) -> bool {
        let (far, depth) = (T::epsilon().wide().powf(FAR), -point.value().wide());
        let has_run = norm_inf(point.x()).wide() > far * self.size;
        self.is_endless(point)
            || (depth > far * self.value && (has_run || depth > T::max_value().wide().sqrt()))
    }
}
