//! A weighted distance from a centre, as a term of the objective.

use crate::error::{Result, ensure_size, ensure_vector};
use crate::linalg::vector::{clip, zeros};
use crate::scalar::Scalar;
use crate::sets::{Side, ensure_weights, spread};
use std::iter::zip;

/// The term `Σ wⱼ |xⱼ − cⱼ|` of an objective, with a weight w and a centre c for each variable.
///
/// It has a *kink* at each centre that has a weight. A variable that rests there equals its centre exactly. The multipliers z of an
/// answer include the term's slope: `z = w` below the centre, `z = −w` above it, and z is between the two on it. A bound adds its own
/// multiplier to that.
///
/// ```
/// let term = orthant::L1Term::new(2, [1.0, 10.0], 0.5)?;
/// assert_eq!(term.value(&[2.0, 0.0]), 6.5);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct L1Term<T = f64> {
    pub(crate) weights: Vec<T>,
    pub(crate) centres: Vec<T>,
}

impl<T: Scalar> L1Term<T> {
    /// For `dim` variables. One number may stand for all weights, or for all centres.
    ///
    /// # Errors
    /// If a length is wrong, a number is not finite, or a weight is negative.
    pub fn new(dim: usize, weights: impl Side<T>, centres: impl Side<T>) -> Result<Self> {
        let (weights, centres) = (spread(&weights, dim), spread(&centres, dim));
        ensure_vector("the ℓ1 weights", dim, &weights)?;
        ensure_vector("the ℓ1 centres", dim, &centres)?;
        ensure_weights("each ℓ1 weight", &weights).map(|()| Self { weights, centres })
    }

    /// w.
    pub fn weights(&self) -> &[T] {
        &self.weights
    }

    /// c.
    pub fn centres(&self) -> &[T] {
        &self.centres
    }

    /// The term at x.
    pub fn value(&self, x: &[T]) -> T {
        T::of(self.wide_value(x))
    }

    pub(crate) fn wide_value(&self, x: &[T]) -> f64 {
        (0..x.len().min(self.weights.len())).map(|j| self.part(j, x[j])).sum()
    }

    /// Variable j's part of it.
    pub(crate) fn part(&self, j: usize, x: T) -> f64 {
        self.weights[j].wide() * (x.wide() - self.centres[j].wide()).abs()
    }

    /// Its change from one point to another, with the digits of a short step.
    pub(crate) fn rise(&self, from: &[T], to: &[T]) -> T {
        let rise = |j: usize| match (self.slope(j, from[j]), self.slope(j, to[j])) {
            (here, there) if here == there => here * (to[j] - from[j]),
            _ => T::of(self.part(j, to[j]) - self.part(j, from[j])),
        };
        (0..from.len()).map(rise).sum()
    }

    pub(crate) fn ensure_dim(&self, dim: usize) -> Result<()> {
        ensure_size("the dimension of the ℓ1 term", dim, self.weights.len())
    }

    /// The same with further variables that have no weight.
    pub(crate) fn padded(mut self, dim: usize) -> Self {
        self.weights.resize(dim, T::zero());
        self.centres.resize(dim, T::zero());
        self
    }

    /// The same in terms of a step from x.
    pub(crate) fn seen_from(&self, x: &[T]) -> Self {
        let centres = zip(&self.centres, x).map(|(&centre, &x)| centre - x).collect();
        Self { weights: self.weights.clone(), centres }
    }

    /// Where a solve without a guess starts: on each kink, and otherwise at zero.
    pub(crate) fn resting_point(term: Option<&Self>, dim: usize) -> Vec<T> {
        let mut x = zeros(dim);
        term.inspect(|term| term.kinks().for_each(|j| x[j] = term.centres[j]));
        x
    }

    /// The variables that have a weight.
    pub(crate) fn kinks(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.weights.len()).filter(|&j| self.weights[j] > T::zero())
    }

    #[inline(always)]
    pub(crate) fn is_on_kink(&self, j: usize, x: T) -> bool {
        x == self.centres[j] && self.weights[j] > T::zero()
    }

    /// The derivative in variable j, or zero on the kink.
    #[inline(always)]
    pub(crate) fn slope(&self, j: usize, x: T) -> T {
        self.slope_toward(j, x, T::zero())
    }

    /// The same for a variable that moves at this rate, and so may leave the kink.
    #[inline(always)]
    pub(crate) fn slope_toward(&self, j: usize, x: T, rate: T) -> T {
        match if x == self.centres[j] { rate } else { x - self.centres[j] } {
            way if way > T::zero() => self.weights[j],
            way if way < T::zero() => -self.weights[j],
            _ => T::zero(),
        }
    }

    /// The part of a variable's bounds in which the term has this slope.
    #[inline(always)]
    pub(crate) fn piece(&self, j: usize, slope: T, (lower, upper): (T, T)) -> (T, T) {
        let kink = clip(self.centres[j], lower, upper);
        match () {
            () if self.weights[j] == T::zero() => (lower, upper),
            () if slope > T::zero() => (kink, upper),
            () if slope < T::zero() => (lower, kink),
            () => (kink, kink),
        }
    }

    /// The interval of the z that keep a variable at x, within these bounds.
    #[inline(always)]
    pub(crate) fn multipliers(&self, j: usize, x: T, (lower, upper): (T, T)) -> (T, T) {
        let against = |rate: T| T::zero() - self.slope_toward(j, x, rate);
        (
            if x >= upper { T::neg_infinity() } else { against(T::one()) },
            if x <= lower { T::infinity() } else { against(-T::one()) },
        )
    }

    /// The longest step from x along d before a variable meets a kink.
    pub(crate) fn longest_step(&self, x: &[T], d: &[T]) -> T {
        let steps = self.kinks().map(|j| (self.centres[j] - x[j]) / d[j]);
        steps.filter(|&step| step > T::zero()).fold(T::infinity(), T::min)
    }
}
