//! The ratio test: how far a value can move at a given rate before it leaves its interval.

use crate::linalg::vector::largest_fall;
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
