//! The trust region `‖Dd‖ ≤ Δ`, and the damping λ that keeps a step in it.
//!
//! D and the rule for Δ are those of Moré, *The Levenberg–Marquardt algorithm: implementation and theory*. His iteration for λ needs a
//! derivative that constraints spoil, so a secant in the logarithms takes its place.

use crate::error::Result;
use crate::linalg::vector::update;
use crate::scalar::Scalar;

/// A step is poor below this share of its promise, and good above the second.
pub const POOR: f64 = 0.25;
pub const GOOD: f64 = 0.75;

/// A damped step may have these multiples of the radius as its length. So many are tried.
const SHORTEST: f64 = 0.75;
pub const LONGEST: f64 = 1.1;
const TRIALS: usize = 16;

#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TrustRegion<T> {
    /// D: the greatest length that each column has had.
    pub scales: Vec<T>,
    pub radius: f64,
    /// The last λ times its radius.
    pull: f64,
}

impl<T: Scalar> TrustRegion<T> {
    pub fn rescale(&mut self, lengths: &[T]) {
        self.scales.resize(lengths.len(), T::zero());
        update(&mut self.scales, lengths, T::max);
    }

    /// After a step of this length, whose `fall` was to be `promised`, and along which the cost first fell at this rate.
    pub fn resize(&mut self, length: f64, [fall, promised, slope]: [f64; 3]) {
        if fall >= GOOD * promised {
            self.radius = 2.0 * length;
        } else if !(fall >= POOR * promised) {
            let by_parabola = 0.5 * slope / (slope - fall);
            self.radius = self.radius.min(length)
                * if by_parabola.is_nan() { POOR } else { by_parabola.clamp(0.1, 0.5) };
        }
    }

    /// Finds a λ whose step is about as long as the radius. `length_at` solves for one, and the last call stands. The gradient has this
    /// length beside D, so that `λ = slope / Δ` is surely enough.
    pub fn find_damping(
        &mut self,
        slope: f64,
        least: f64,
        mut length_at: impl FnMut(f64) -> Result<f64>,
    ) -> Result<f64> {
        let (mut low, mut high) = (least.ln(), (slope / self.radius).max(least).ln());
        let guess = if self.pull > 0.0 { (self.pull / self.radius).ln() } else { high - 5.0 };
        let (mut now, mut last) = (guess.min(high).max(low), None::<(f64, f64)>);
        for trial in 1..=TRIALS {
            let miss = (length_at(now.exp())? / self.radius).ln();
            *if miss > 0.0 { &mut low } else { &mut high } = now;
            if (SHORTEST.ln()..=LONGEST.ln()).contains(&miss)
                || trial == TRIALS
                || (miss < 0.0 && high - low < 0.1)
            {
                break;
            }
            // The length falls at most as fast as λ grows.
            let rate = last
                .replace((now, miss))
                .map_or(0.5, |(then, missed)| ((missed - miss) / (now - then)).clamp(0.02, 1.0));
            let next = now + miss / rate;
            now = match () {
                () if trial + 1 == TRIALS => high,
                () if low < next && next < high => next,
                () => 0.5 * (low + high),
            };
        }
        self.pull = now.exp() * self.radius;
        Ok(now.exp())
    }
}
