//! What a residual costs.

use crate::error::{Result, ensure_setting};

/// The cost of a residual r. A robust loss has a scale s, beyond which a residual counts as an outlier. With `z = (r / s)²`, the cost is
/// `½ s² ρ(z)`, as in SciPy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Loss {
    /// `½r²`.
    #[default]
    Squares,
    /// `ρ = z` up to one, and `2√z − 1` beyond.
    Huber(f64),
    /// `ρ = 2(√(1 + z) − 1)`.
    SoftL1(f64),
    /// `ρ = ln(1 + z)`. It is not convex, so the start matters.
    Cauchy(f64),
    /// `ρ = arctan z`, which is bounded, and not convex either.
    Arctan(f64),
}

impl Loss {
    fn scale(self) -> f64 {
        match self {
            Self::Squares => 1.0,
            Self::Huber(scale)
            | Self::SoftL1(scale)
            | Self::Cauchy(scale)
            | Self::Arctan(scale) => scale,
        }
    }

    pub(crate) fn ensure_usable(self) -> Result<()> {
        ensure_setting(
            self.scale().is_normal() && self.scale() > 0.0,
            "the scale of the loss",
            "positive and finite",
        )
    }

    /// The cost of r, its slope over r, and its curvature.
    pub(crate) fn at(self, r: f64) -> [f64; 3] {
        let z = (r / self.scale()).powi(2);
        let [rho, slope, curvature] = match self {
            Self::Huber(_) if z > 1.0 => [2.0 * z.sqrt() - 1.0, z.sqrt().recip(), 0.0],
            Self::Squares | Self::Huber(_) => [z, 1.0, 1.0],
            Self::SoftL1(_) => {
                let root = (1.0 + z).sqrt();
                [2.0 * z / (root + 1.0), root.recip(), root.powi(-3)]
            }
            Self::Cauchy(_) => [z.ln_1p(), (1.0 + z).recip(), (1.0 - z) / (1.0 + z).powi(2)],
            Self::Arctan(_) => {
                [z.atan(), (1.0 + z * z).recip(), (1.0 - 3.0 * z * z) / (1.0 + z * z).powi(2)]
            }
        };
        [0.5 * self.scale().powi(2) * rho, slope, curvature]
    }
}
