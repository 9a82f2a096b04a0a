//! The sizes that a solve has seen, which stand in for the units of a problem that has no data to read.

use crate::error::Result;
use crate::linalg::Random;
use crate::linalg::vector::{assign, at_least, reset, update};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// A variable that tends to zero keeps this share of the largest size that it had.
const KEPT_SHARE: f64 = 1e-3;

/// A point has settled once no variable moves by more than this share of its size.
const SETTLED: f64 = 1e-3;

/// The length of a probe beside x, as a power of epsilon.
const PROBE_LENGTH: f64 = 0.3;

/// Moves its first argument to a feasible point nearby, and writes the gradient there. False if it cannot.
pub(crate) type GradientNear<'a, T> = &'a mut dyn FnMut(&mut [T], &mut [T]) -> Result<bool>;

#[derive(Default)]
pub(crate) struct Observed<T> {
    /// The largest size of each variable and of each entry of the gradient, over all iterates.
    largest_x: Vec<T>,
    pub largest_gradient: Vec<T>,
    latest: Vec<T>,
    /// Whether the latest point is the first, or near the one before it.
    pub has_settled: bool,
    /// A lower bound on `|∇²f| |x|`: the size of the terms that cancel in the gradient. It is empty
    /// unless the gradient has been probed near the latest point.
    pub terms: Vec<T>,
}

impl<T: Scalar> Observed<T> {
    /// Takes in an iterate.
    pub fn observe(&mut self, x: &[T], gradient: &[T]) {
        if self.latest.len() != x.len() {
            assign(&mut self.latest, x);
            reset(&mut self.largest_x, x.len());
            reset(&mut self.largest_gradient, x.len());
            self.has_settled = true;
        }
        update(&mut self.largest_x, x, |most, x| at_least(most, x.abs()));
        update(&mut self.largest_gradient, gradient, |most, g| at_least(most, g.abs()));
        if self.latest != x {
            let is_near = |j: usize| (x[j] - self.latest[j]).abs() <= T::of(SETTLED) * self.size(j);
            self.has_settled = (0..x.len()).all(is_near);
            self.latest.copy_from_slice(x);
        }
        if !self.has_settled {
            self.terms.clear();
        }
    }

    fn size(&self, j: usize) -> T {
        self.latest[j].abs().max(T::of(KEPT_SHARE) * self.largest_x[j])
    }

    /// The size of the largest variable.
    pub fn size_of_x(&self) -> T {
        (0..self.latest.len()).map(|j| self.size(j)).fold(T::zero(), at_least)
    }

    /// Finds the [`terms`](Self::terms) from the gradient at the latest point, and at a few near it.
    pub fn probe(&mut self, gradient: &[T], near: GradientNear<T>) -> Result<()> {
        let (n, mut random) = (self.latest.len(), Random::default());
        let sizes: Vec<T> = (0..n).map(|j| self.size(j)).collect();
        let signs: Vec<T> = (0..n).map(|_| random.signed()).collect();
        reset(&mut self.terms, n);
        // Opposite steps, since the set may stop one of them. Their lengths differ, so that no sum cancels twice.
        for side in [T::one(), -T::one()] {
            let mut step = |j: usize| {
                let share = T::of(0.75) + T::of(0.25) * random.signed::<T>();
                side * share.copysign(signs[j]) * eps_to::<T>(PROBE_LENGTH) * sizes[j]
            };
            let mut x: Vec<T> = (0..n).map(|j| self.latest[j] + step(j)).collect();
            let mut other = vec![T::zero(); n];
            if x == self.latest || !near(&mut x, &mut other)? {
                continue;
            }
            let shares = (0..n).filter(|&j| sizes[j] > T::zero());
            let moved =
                shares.map(|j| (x[j] - self.latest[j]).abs() / sizes[j]).fold(T::zero(), at_least);
            // A step that the set has all but undone would show only the gradient's own noise.
            if moved > eps_to::<T>(1.5 * PROBE_LENGTH) {
                for (term, (&there, &here)) in zip(&mut self.terms, zip(&other, gradient)) {
                    *term = at_least(*term, (there - here).abs() / moved);
                }
            }
        }
        Ok(())
    }
}
