//! The starting points of Gould and Robinson's section 5.1.

use crate::scalar::Scalar;

/// Where [`DualGradient`](super::DualGradient) starts without multipliers. Its variables are scaled, so that the dual
/// Hessian has a diagonal near one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DualStart {
    /// At zero, which puts each one-sided variable on its bound: no inequality is taken for active.
    #[default]
    Zero,
    /// With each variable off its bounds: all are taken for active.
    Free,
    /// At the minimizer of the dual's linear term. Where no bound stops a variable, it goes as far as the largest slope.
    Linear,
    /// At the dual's minimizer if its Hessian were the identity.
    Separable,
}

impl DualStart {
    /// The point before projection, from the gradient at zero. Nothing if it is zero, or no number.
    pub(super) fn point<T: Scalar>(
        self,
        slopes: &[T],
        (lower, upper): (&[T], &[T]),
    ) -> Option<Vec<T>> {
        let steepest = crate::linalg::vector::norm_inf(slopes);
        let entry = |k: usize| match self {
            Self::Free if lower[k] == T::zero() => steepest.min(T::of(0.5) * upper[k]),
            Self::Linear if slopes[k] != T::zero() => {
                let bound = if slopes[k] > T::zero() { lower[k] } else { upper[k] };
                if bound.is_finite() { bound } else { steepest.copysign(bound) }
            }
            Self::Separable => -slopes[k],
            _ => T::zero(),
        };
        (self != Self::Zero && steepest.is_finite()).then(|| (0..slopes.len()).map(entry).collect())
    }
}
