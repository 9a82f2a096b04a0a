//! The price of soft rows.

use crate::scalar::Scalar;

/// The price of soft rows: a weight σ times a measure of their *misses*, which are the distances from `Ax` to `[cl, cu]`. Each
/// row may also have [a weight w of its own](crate::QpBuilder::row_weights), which is otherwise one.
///
/// With one-sided rows and with equalities, the first two are the four problems in section 4 of Gould and
/// Robinson. They are exact: a price above the multipliers of the hard problem gives that problem's solution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Penalty<T = f64> {
    /// `σ Σ wᵢ missᵢ`. Each row's multiplier is then at most `σ wᵢ` in size.
    L1(T),
    /// `σ max wᵢ missᵢ`. The multipliers' sizes, each over its weight, then sum to at most σ.
    LInfinity(T),
    /// `½ σ Σ wᵢ missᵢ²`. Each row's multiplier is then `σ wᵢ` times its miss, so a row that presses always gives way a little.
    L2(T),
}

impl<T: Scalar> Penalty<T> {
    /// The weight σ.
    pub fn weight(self) -> T {
        match self {
            Self::L1(weight) | Self::LInfinity(weight) | Self::L2(weight) => weight,
        }
    }

    /// The same kind, with another weight.
    pub(crate) fn with_weight<New>(self, weight: New) -> Penalty<New> {
        match self {
            Self::L1(_) => Penalty::L1(weight),
            Self::LInfinity(_) => Penalty::LInfinity(weight),
            Self::L2(_) => Penalty::L2(weight),
        }
    }
}
