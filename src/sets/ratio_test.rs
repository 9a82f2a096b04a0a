//! The ratio test: how far a value can move at a given rate before it leaves its interval.

use super::Activity;
use crate::linalg::vector::{at_least, largest_fall, vectorized};
use crate::scalar::Scalar;

/// How far a value is from the bound that it moves toward, and zero if it is past it.
#[inline(always)]
pub fn room<T: Scalar>(value: T, rate: T, (lower, upper): (T, T)) -> T {
    if rate > T::zero() { upper - value } else { value - lower }.max(T::zero())
}

/// The step at which it gets there: infinite if it does not move, or nothing stops it.
#[inline(always)]
pub fn step_to_bound<T: Scalar>(value: T, rate: T, interval: (T, T)) -> T {
    if rate == T::zero() { T::infinity() } else { room(value, rate, interval) / rate.abs() }
}

/// The least of some steps below `most`, and the place of the first that has it.
#[inline(always)]
pub fn first_blocking<T: Scalar>(steps: impl Iterator<Item = T>, most: T) -> (T, Option<usize>) {
    let lesser =
        |least: (T, _), (place, step)| if step < least.0 { (step, Some(place)) } else { least };
    steps.enumerate().fold((most, None), lesser)
}

/// The least such step of the free variables. It works on a batch at a time, without branches, so that it runs in vectors.
pub fn longest_in_box<T: Scalar>(
    face: &[Activity],
    (x, d): (&[T], &[T]),
    (lower, upper): (&[T], &[T]),
) -> T {
    const BATCH: usize = 64;
    vectorized(
        #[inline(always)]
        || {
            let mut least = [T::infinity(); BATCH];
            for first in (0..face.len()).step_by(BATCH) {
                let len = BATCH.min(face.len() - first);
                let (face, [x, d, lower, upper]) =
                    (&face[first..][..len], [x, d, lower, upper].map(|v| &v[first..][..len]));
                for k in 0..len {
                    let ahead = if d[k] > T::zero() { upper[k] - x[k] } else { x[k] - lower[k] };
                    let step = at_least(T::zero(), ahead) / d[k].abs();
                    least[k] = if face[k].is_free() & (step < least[k]) { step } else { least[k] };
                }
            }
            first_blocking(least.into_iter().take(face.len()), T::infinity()).0
        },
    )
}

/// The least step to zero of positive values, given as their reciprocals. With no division, it runs in vectors.
#[inline(always)]
pub fn step_to_zero<T: Scalar>(reciprocals: &[T], rates: &[T]) -> T {
    largest_fall(rates, reciprocals).abs().recip()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_ends_at_the_bound_ahead_and_never_goes_back() {
        let steps = [(1.0, 2.0), (1.0, -4.0), (0.0, 0.0), (-1.0, -1.0), (3.0, 1.0), (-1.0, 1.0)];
        let steps = steps.map(|(value, rate)| step_to_bound(value, rate, (0.0, 3.0)));
        assert_eq!(steps, [1.0, 0.25, f64::INFINITY, 0.0, 0.0, 4.0]);
        assert_eq!(first_blocking(steps.into_iter(), 1.0), (0.0, Some(3)));
        assert_eq!(first_blocking(steps[..3].iter().copied(), 0.25), (0.25, None));
        assert_eq!(step_to_zero(&[1.0, 0.5, 4.0], &[-4.0, -1.0, 9.0]), 0.25);
        assert_eq!(step_to_zero(&[1.0], &[1.0]), f64::INFINITY);
    }
}
