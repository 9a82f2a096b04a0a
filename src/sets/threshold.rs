//! The projection onto a simplex, which subtracts one threshold from all entries and keeps what is left above zero.
//!
//! For any subset of the entries, their sum less the simplex's, over their number, is at most that threshold (Michelot; Condat). So
//! entries below such a bound can be dropped, which raises the bound, until none is left to drop.

use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::{at_least, clip, first_not_finite, vectorized};
use crate::scalar::Scalar;

/// The entries are sifted in runs that start at this length and double, each against the bound from those before it.
const FIRST_RUN: usize = 64;

/// The workspace.
#[derive(Clone, Debug, Default)]
pub struct Threshold<T> {
    kept: Vec<T>,
}

impl<T: Scalar> Threshold<T> {
    /// Projects x onto `x ≥ 0`, `least ≤ Σ x ≤ most`, where `most` is finite and not negative. False, and nothing changed, unless x is finite.
    pub fn project(&mut self, x: &mut [T], (least, most): (T, T)) -> bool {
        if x.is_empty() || first_not_finite(x).is_some() {
            return false;
        }
        let positive = || total(x, |x| at_least(T::zero(), x));
        let sum = match if least == most { T::infinity() } else { positive() } {
            sum if sum < least => least,
            sum if sum <= most => {
                x.iter_mut().for_each(|x| *x = at_least(T::zero(), *x));
                return true;
            }
            _ => most,
        };
        let mut origin = T::zero();
        let mut level = self.find(x, origin, (T::neg_infinity(), sum));
        // Far from the set, the entries that stay are near each other, and only their differences have the digits.
        if !(level.abs() <= sum) {
            origin = x.iter().copied().fold(T::neg_infinity(), at_least);
            level = self.find(x, origin, (-sum, sum));
        }
        // The threshold's own rounding would be in each of them.
        let rest = (total(&self.kept, |v| v - level) - sum) / T::of(self.kept.len() as f64);
        vectorized(
            #[inline(always)]
            || {
                for x in x {
                    let above = *x - origin - level;
                    *x = if above > T::zero() {
                        clip(above - rest, T::zero(), sum)
                    } else {
                        T::zero()
                    };
                }
            },
        );
        true
    }

    /// The threshold of `x − origin`, from a lower bound on it. The entries above it are kept.
    fn find(&mut self, x: &[T], origin: T, (mut level, sum): (T, T)) -> T {
        self.kept.clear();
        let (mut rest, mut length) = (x, FIRST_RUN);
        while !rest.is_empty() {
            let (run, later) = rest.split_at(length.min(rest.len()));
            self.kept.extend(run.iter().map(|&x| x - origin).filter(|&v| v > level));
            (level, rest, length) = (self.sift(level, sum), later, 2 * length);
        }
        loop {
            let count = self.kept.len();
            level = self.sift(level, sum);
            if self.kept.len() == count {
                return level;
            }
        }
    }

    /// Raises the bound by the entries that are kept, and drops those below it.
    fn sift(&mut self, level: T, sum: T) -> T {
        let mean = (total(&self.kept, |v| v) - sum) / T::of(self.kept.len() as f64);
        let (level, mut count) = (at_least(level, mean), 0);
        for k in 0..self.kept.len() {
            let v = self.kept[k];
            self.kept[count] = v;
            count += usize::from(v > level);
        }
        self.kept.truncate(count);
        level
    }
}

/// `Σ term(v)`, to the last place.
fn total<T: Scalar>(values: &[T], term: impl Fn(T) -> T) -> T {
    let (mut lanes, (fours, rest)) = ([Sum::default(); 4], values.as_chunks::<4>());
    fours.iter().for_each(|four| (0..4).for_each(|k| lanes[k].add(term(four[k]))));
    let mut sum = Sum::default();
    lanes.into_iter().for_each(|lane| sum.add_sum(lane));
    rest.iter().for_each(|&v| sum.add(term(v)));
    T::of(sum.value())
}
