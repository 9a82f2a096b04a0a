//! The sizes that a solve has seen, which stand in for the units of a problem that has no data to read.

use crate::error::Result;
use crate::linalg::Random;
use crate::linalg::vector::{at_least, zeros};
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

#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Observed {
    /// The largest size of each variable and of each entry of the gradient, over all iterates.
    largest_x: Vec<f64>,
    pub largest_gradient: Vec<f64>,
    latest: Vec<f64>,
    /// Whether the latest point is the first, or near the one before it.
    pub has_settled: bool,
    /// A lower bound on `|∇²f| |x|`: the size of the terms that cancel in the gradient. It is empty
    /// unless the gradient has been probed near the latest point.
    pub terms: Vec<f64>,
}

impl Observed {
    /// Takes in an iterate.
    pub fn observe<T: Scalar>(&mut self, x: &[T], gradient: &[T]) {
        let n = x.len();
        if [&self.latest, &self.largest_x, &self.largest_gradient].map(Vec::len) != [n; 3] {
            let latest = x.iter().map(|x| x.wide()).collect();
            let [largest_x, largest_gradient] = [zeros(n), zeros(n)];
            *self =
                Self { largest_x, largest_gradient, latest, has_settled: true, terms: Vec::new() };
        }
        for (largest, now) in [(&mut self.largest_x, x), (&mut self.largest_gradient, gradient)] {
            zip(largest, now).for_each(|(most, now)| *most = at_least(*most, now.wide().abs()));
        }
        if zip(&self.latest, x).any(|(&latest, x)| latest != x.wide()) {
            let is_near = |j: usize| (x[j].wide() - self.latest[j]).abs() <= SETTLED * self.size(j);
            self.has_settled = (0..n).all(is_near);
            zip(&mut self.latest, x).for_each(|(latest, x)| *latest = x.wide());
        }
        if !self.has_settled {
            self.terms.clear();
        }
    }

    fn size(&self, j: usize) -> f64 {
        at_least(self.latest[j].abs(), KEPT_SHARE * self.largest_x[j])
    }

    /// The size of the largest variable.
    pub fn size_of_x(&self) -> f64 {
        (0..self.latest.len()).map(|j| self.size(j)).fold(0.0, at_least)
    }

    /// Finds the [`terms`](Self::terms) from the gradient at the latest point, and at two near it.
    pub fn probe<T: Scalar>(&mut self, gradient: &[T], near: GradientNear<T>) -> Result<()> {
        let (n, mut random) = (self.latest.len(), Random::default());
        let sizes: Vec<f64> = (0..n).map(|j| self.size(j)).collect();
        let signs: Vec<f64> = (0..n).map(|_| random.signed()).collect();
        let length = eps_to::<T>(PROBE_LENGTH).wide();
        self.terms = zeros(n);
        // Opposite steps, since the set may stop one of them. Their lengths differ, so that no sum cancels twice.
        for side in [length, -length] {
            let mut step = |j: usize| {
                side * sizes[j] * (0.75 + 0.25 * random.signed::<f64>()).copysign(signs[j])
            };
            let mut x: Vec<T> = (0..n).map(|j| T::of(self.latest[j] + step(j))).collect();
            let mut other = zeros(n);
            if sizes.iter().all(|&size| size == 0.0) || !near(&mut x, &mut other)? {
                continue;
            }
            let shares = (0..n).filter(|&j| sizes[j] > 0.0);
            let moved =
                shares.map(|j| (x[j].wide() - self.latest[j]).abs() / sizes[j]).fold(0.0, at_least);
            // A step that the set has all but undone would show only the gradient's own noise.
            if moved > length.powf(1.5) {
                for (term, (&there, &here)) in zip(&mut self.terms, zip(&other, gradient)) {
                    *term = at_least(*term, (there - here).wide().abs() / moved);
                }
            }
        }
        Ok(())
    }
}
