//! The price of soft rows.

use crate::scalar::Scalar;

/// The price of soft rows: a weight σ times a norm of the distances from `Ax` to `[cl, cu]`.
///
/// With one-sided rows and with equalities, these are the four problems in section 4 of Gould and
/// Robinson. A weight above the multipliers of the hard problem gives that problem's solution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Penalty<T = f64> {
    /// σ times the sum of the violations. Each row's multiplier is then at most σ in size.
    L1(T),
    /// σ times the largest violation. The multipliers' sizes then sum to at most σ.
    LInfinity(T),
}

impl<T: Scalar> Penalty<T> {
    /// The weight σ.
    pub fn weight(self) -> T {
        match self {
            Self::L1(weight) | Self::LInfinity(weight) => weight,
        }
    }
}
