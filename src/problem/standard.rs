//! What an answer is held to.

use super::Tolerances;
use crate::scalar::Scalar;

/// By default, an error of this many units of rounding in an equation's terms is always allowed.
const ROUNDING: f64 = 4.0;

/// In the problem's own units, the floor is the relative tolerance to this power: 1e-11 in `f64`. It
/// serves equations whose terms all vanish.
const FLOOR: f64 = 1.4;

/// The tolerances, and how they are meant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Standard {
    pub tolerances: Tolerances,
    /// Whether the absolute tolerance is the default one, which follows the data's units and rounding.
    pub follows_data: bool,
}

impl Standard {
    /// Tolerances that mean just what they say.
    pub fn given(tolerances: Tolerances) -> Self {
        Self { tolerances, follows_data: false }
    }

    /// The share of its terms by which any equation may err.
    pub fn rounding<T: Scalar>(self) -> f64 {
        if self.follows_data { ROUNDING * T::epsilon().wide() } else { 0.0 }
    }

    /// The share of its block's level by which any equation may err.
    pub fn floor_share(self) -> f64 {
        self.tolerances.relative.max(self.tolerances.absolute).powf(FLOOR)
    }
}
