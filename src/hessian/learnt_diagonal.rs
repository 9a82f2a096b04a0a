//! The curvature of each variable, as far as steps show it.
//!
//! `√(Σyⱼ² / Σsⱼ²)` is the diagonal of H if that is all of H, and follows the variables' units whatever H is. But it also follows
//! the couplings of H, and a diagonal that keeps changing loses what conjugate directions gain. So it is put on trial. Only once it
//! has predicted new pairs better than the diagonal in use does that move, and then half of the way.

use crate::linalg::vector::{clip, reset, update, vectorized, weighted_square};
use crate::scalar::Scalar;
use std::iter::zip;

/// The weight that the sums keep at each step.
const KEPT: f64 = 0.97;

/// As logarithms: the factor by which a prediction may be better by chance, and that by which they must have been better beyond it. A
/// rival that holds back the variables just off their bounds is always a little better, and would keep them there.
const CHANCE: f64 = 0.3;
const CONVINCING: f64 = 1.0;

/// An entry on trial is within this factor of that in use.
const BOLDEST: f64 = 1e6;

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LearntDiagonal<T> {
    /// `Σsⱼ²` and `Σyⱼ²`, over the steps that moved the variable.
    sums: [Vec<T>; 2],
    /// The logarithm of the factor by which the latest predictions were better.
    lead: f64,
    /// The diagonal on trial, and its inverse.
    #[cfg_attr(feature = "serde", serde(skip))]
    rival: [Vec<T>; 2],
}

impl<T: Scalar> LearntDiagonal<T> {
    pub fn clear(&mut self) {
        self.sums.iter_mut().for_each(Vec::clear);
        self.lead = 0.0;
    }

    /// Takes in a pair with this `sᵀy`. The less the product of the `squares` `sᵀDs` and `yᵀD⁻¹y`, the better a diagonal D fits it.
    /// True if the [`rival`](Self::rival) should now replace the one in use.
    pub fn observe(
        &mut self,
        in_use: &[T],
        squares: [T; 2],
        [s, y]: [&[T]; 2],
        curvature: T,
    ) -> bool {
        self.sums
            .iter_mut()
            .filter(|sums| sums.len() != s.len())
            .for_each(|sums| reset(sums, s.len()));
        self.propose(in_use);
        let [length, change] =
            [weighted_square(s, &self.rival[0]), weighted_square(y, &self.rival[1])];
        let gain = (squares[0] / length * (squares[1] / change)).wide().ln();
        self.lead = (self.lead + gain - CHANCE).max(0.0);

        let (unit, kept) = (curvature.sqrt().recip(), T::of(KEPT));
        for (sums, v) in zip(&mut self.sums, [s, y]) {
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
        if self.lead <= CONVINCING {
            return false;
        }
        self.lead = 0.0;
        self.propose(in_use);
        update(&mut self.rival[0], in_use, |rival, d| d * (rival / d).sqrt());
        true
    }

    pub fn rival(&self) -> &[T] {
        &self.rival[0]
    }

    /// Forms the rival. A variable that has shown nothing keeps its entry.
    fn propose(&mut self, in_use: &[T]) {
        self.rival.iter_mut().for_each(|v| v.resize(in_use.len(), T::zero()));
        let ([steps, changes], [rival, inverse]) = (&self.sums, &mut self.rival);
        let (least, most) = (T::of(BOLDEST.recip()), T::of(BOLDEST));
        vectorized(
            #[inline(always)]
            || {
                for ((rival, inverse), (&d, (&step, &change))) in
                    zip(zip(rival, inverse), zip(in_use, zip(steps, changes)))
                {
                    // This leaves half of the exponent for the variables' own sizes.
                    let square = change / step;
                    let is_known = (square >= T::min_positive_value()) & (square <= T::max_value());
                    *rival = if is_known { clip(square.sqrt(), least * d, most * d) } else { d };
                    *inverse = rival.recip();
                }
            },
        );
    }
}
