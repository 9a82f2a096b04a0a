//! The curvature of each variable, as far as steps show it.
//!
//! `√(Σyⱼ² / Σsⱼ²)` is the diagonal of H if that is all of H, and follows the variables' units whatever H is.

use crate::linalg::vector::{clip, reset, vectorized};
use crate::scalar::Scalar;
use std::iter::zip;

/// The weight that the sums keep at each step.
const KEPT: f64 = 0.9;

/// An entry is changed once it is off by this factor, and then by at most the second. Smaller differences are mostly
/// the couplings of H, and following them would lose what conjugate directions gain.
const TOLERATED: f64 = 4.0;
const BOLDEST: f64 = 1e3;

#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LearntDiagonal<T> {
    /// `Σsⱼ²` and `Σyⱼ²`, over the steps that moved the variable.
    sums: [Vec<T>; 2],
}

impl<T: Scalar> LearntDiagonal<T> {
    pub fn clear(&mut self) {
        self.sums.iter_mut().for_each(Vec::clear);
    }

    /// Takes in a pair with this `sᵀy`.
    pub fn observe(&mut self, s: &[T], y: &[T], curvature: T) {
        let unit = curvature.sqrt().recip();
        let kept = T::of(crate::knob("KEPT", KEPT));
        for (sums, v) in zip(&mut self.sums, [s, y]) {
            if sums.len() != s.len() {
                reset(sums, s.len());
            }
            vectorized(
                #[inline(always)]
                || {
                    for (sum, (&s, &v)) in zip(sums, zip(s, v)) {
                        let next = kept * *sum + (unit * v) * (unit * v);
                        *sum = if s == T::zero() { *sum } else { next };
                    }
                },
            );
        }
    }

    /// The factors that `diagonal` is off by, but for a common one, among the variables that the step s moves.
    pub fn corrections(&self, diagonal: &[T], s: &[T], out: &mut Vec<(usize, T)>) {
        let [steps, changes] = &self.sums;
        let moved = || {
            let all = zip(zip(s, diagonal), zip(steps, changes)).enumerate();
            all.filter(|(_, ((s, _), _))| **s != T::zero())
                .map(|(j, ((_, &d), (&step, &change)))| (j, step * d, change / d))
        };
        let (all_steps, all_changes) =
            moved().fold((T::zero(), T::zero()), |sum, (_, step, change)| (sum.0 + step, sum.1 + change));
        let (common, tolerated) = (all_changes / all_steps, T::of(crate::knob("TOL", TOLERATED).powi(2)));
        let boldest = T::of(crate::knob("BOLD", BOLDEST));
        out.clear();
        for (j, step, change) in moved() {
            let expected = common * step;
            if change > tolerated * expected || expected > tolerated * change {
                let factor = clip((change / expected).sqrt(), boldest.recip(), boldest);
                // Half of the exponent is left for the variables' own sizes.
                if (factor * diagonal[j]).powi(2).is_normal() {
                    out.push((j, factor));
                }
            }
        }
    }
}
