//! The noise of a function, from its differences along a short line: Moré and Wild, *Estimating computational noise*.
//!
//! The points are unevenly spaced, so that no periodic error can look smooth. The differences are then divided ones.

use crate::error::Result;

/// Where the points lie on the line.
pub const PLACES: [f64; 8] = [0.0, 0.1213, 0.2671, 0.4142, 0.5477, 0.6782, 0.8367, 1.0];

/// The first line is as long as x times epsilon to this power.
pub const LENGTH: f64 = 0.4;

/// Differences of two orders show noise if they agree within this factor.
const AGREEMENT: f64 = 4.0;

/// A line that is too short or too long changes by this factor, up to so many times.
const CHANGE: f64 = 300.0;
const TRIALS: usize = 4;

/// A standard deviation, the size of the value where it was measured, and the largest on the line.
#[derive(Clone, Copy, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Noise {
    pub level: f64,
    value: f64,
    pub among: f64,
}

impl Noise {
    /// Measures `value(t)` from t = 0, where it is `first`, up to about `span` and at most to `longest`.
    pub fn measure(
        mut value: impl FnMut(f64) -> Result<f64>,
        first: f64,
        span: f64,
        longest: f64,
    ) -> Result<Self> {
        let (mut span, mut change, mut found) = (span.min(longest), CHANGE, Self::default());
        let (mut was_flat, mut wider) = (None, f64::INFINITY);
        for _ in 0..TRIALS {
            let mut values = [first; PLACES.len()];
            for k in 1..PLACES.len() {
                values[k] =
                    if values[k - 1].is_finite() { value(span * PLACES[k])? } else { f64::NAN };
            }
            let is_flat =
                2 * values.windows(2).filter(|pair| pair[0] == pair[1]).count() > values.len();
            let [third, fourth] = [3, 4].map(|order| deviation(&values, order));
            let among = values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            let spread =
                values.iter().fold(0.0, |most: f64, value| most.max((value - first).abs()));
            // Values that have nothing in common are no small stretch of a function, unless they are about zero, or were
            // no further apart on a far longer line.
            let is_local = spread <= 0.1 * among
                || fourth <= 1e-3 * spread
                || was_flat == Some(true)
                || spread > 0.2 * std::mem::replace(&mut wider, spread);
            if !is_flat && is_local && third <= AGREEMENT * fourth.max(f64::EPSILON * among) {
                found = Self { level: third.max(fourth), value: first.abs(), among };
                break;
            }
            if is_flat && span >= longest {
                break;
            }
            if was_flat.replace(is_flat) == Some(!is_flat) {
                change = change.sqrt();
            }
            span = if is_flat { longest.min(span * change) } else { span / change };
        }
        Ok(found)
    }

    /// What it is taken to be at another value: no more, and less in proportion.
    pub fn at(self, value: f64) -> f64 {
        if value.abs() < self.value { self.level * value.abs() / self.value } else { self.level }
    }
}

/// The deviation of independent errors that would explain the differences of this order.
fn deviation(values: &[f64], order: usize) -> f64 {
    let scaled = |(places, values): (&[f64], &[f64])| {
        let weight = |i: usize| {
            (0..=order).filter(|&k| k != i).map(|k| places[i] - places[k]).product::<f64>().recip()
        };
        let difference: f64 = (0..=order).map(|i| weight(i) * (values[i] - values[0])).sum();
        difference / (0..=order).map(|i| weight(i).powi(2)).sum::<f64>().sqrt()
    };
    let windows = PLACES.windows(order + 1).zip(values.windows(order + 1));
    windows.map(scaled).fold(0.0, f64::hypot) / ((values.len() - order) as f64).sqrt()
}
