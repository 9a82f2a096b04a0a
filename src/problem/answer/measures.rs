//! How far a point is from the optimality conditions.

use crate::linalg::vector::{at_least, dot, larger, largest_difference, norm_inf};
use crate::problem::L1Term;
use crate::scalar::Scalar;

/// A residual is accepted up to `absolute + relative · scale`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tolerances {
    /// The absolute part.
    pub absolute: f64,
    /// The relative part.
    pub relative: f64,
}

impl Tolerances {
    /// The largest residual accepted at this scale.
    pub fn allowance(self, scale: f64) -> f64 {
        self.absolute + self.relative * scale
    }
}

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
}

/// An error in the infinity norm, with the size of the terms that it is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Residual {
    /// The error.
    pub value: f64,
    /// The largest of its terms.
    pub scale: f64,
}

impl Residual {
    /// The error as a multiple of what is accepted; infinite for NaN.
    pub(crate) fn excess(self, tolerances: Tolerances) -> f64 {
        let ratio = self.value / tolerances.allowance(self.scale).max(f64::MIN_POSITIVE.sqrt());
        if ratio.is_nan() || !self.scale.is_finite() { f64::INFINITY } else { ratio }
    }

    #[inline(always)]
    pub(crate) fn include<const N: usize>(&mut self, error: f64, terms: [f64; N]) {
        self.value = larger(self.value, error);
        // A term that is NaN shows in the error.
        for term in terms {
            self.scale = at_least(self.scale, term.abs());
        }
    }
}

/// The objective and the three residuals of a point with its multipliers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// The objective.
    pub objective: f64,
    /// The largest violation of a constraint, beside `max(‖Ax‖, ‖x‖)`.
    pub primal: Residual,
    /// `‖Hx + g − Aᵀy − z‖`, or a multiplier on an infinite bound, beside the largest of the four.
    pub dual: Residual,
    /// `|xᵀHx + gᵀx − support(y) − support(z)|`, beside the largest of the four.
    pub gap: Residual,
}

impl Measures {
    /// From its parts.
    pub fn new(objective: f64, primal: Residual, dual: Residual, gap: Residual) -> Self {
        Self { objective, primal, dual, gap }
    }

    /// Measures that meet no tolerance, for a method that has no estimate yet.
    pub fn unknown() -> Self {
        let unknown = Residual { value: f64::INFINITY, scale: 0.0 };
        Self::new(f64::NAN, unknown, unknown, unknown)
    }

    /// An estimate in the working precision, for a feasible x with complementary multipliers that leave
    /// `projected` of the gradient `Hx + linear`.
    pub(crate) fn at_feasible_point<T: Scalar>(
        x: &[T],
        gradient: &[T],
        linear: &[T],
        z: &[T],
        projected: &[T],
    ) -> Self {
        let (gx, cx) = (dot(gradient, x).wide(), dot(linear, x).wide());
        let dual_scale =
            largest_difference(gradient, linear).max(norm_inf(linear)).max(norm_inf(z)).wide();
        let gap_scale = (gx - cx).abs().max(cx.abs()).max(dot(z, x).abs().wide());
        Self::new(
            0.5 * (gx + cx),
            Residual { value: 0.0, scale: norm_inf(x).wide() },
            Residual { value: norm_inf(projected).wide(), scale: dual_scale },
            Residual { value: dot(projected, x).abs().wide(), scale: gap_scale },
        )
    }

    /// The same with this term at x in the objective.
    pub(crate) fn with_l1<T: Scalar>(self, l1: Option<&L1Term<T>>, x: &[T]) -> Self {
        Self {
            objective: l1.iter().fold(self.objective, |objective, l1| objective + l1.wide_value(x)),
            ..self
        }
    }

    /// Whether all three residuals are accepted. A solution needs more: each row and each entry of the
    /// gradient must meet the tolerance on its own terms.
    pub fn within(&self, tolerances: Tolerances) -> bool {
        self.excess(tolerances) <= 1.0
    }

    /// The worst residual, as a multiple of what is accepted.
    pub(crate) fn excess(&self, tolerances: Tolerances) -> f64 {
        [self.primal, self.dual, self.gap]
            .iter()
            .fold(0.0, |worst, r| r.excess(tolerances).max(worst))
    }
}
