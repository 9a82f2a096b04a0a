//! Sums of products in twice the precision of `f64` (Ogita, Rump and Oishi's `Dot2`).
//!
//! Call these inside [`vectorized`](super::vectorized), where `mul_add` is one instruction.

use crate::scalar::Scalar;

/// The unevaluated sum `high + low`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sum {
    high: f64,
    low: f64,
}

impl Sum {
    #[inline(always)]
    pub fn of<T: Scalar>(term: T) -> Self {
        Self { high: term.wide(), low: 0.0 }
    }

    #[inline(always)]
    pub fn add<T: Scalar>(&mut self, term: T) {
        let term = term.wide();
        let high = self.high + term;
        let absorbed = high - self.high;
        self.low += (self.high - (high - absorbed)) + (term - absorbed);
        self.high = high;
    }

    #[inline(always)]
    pub fn add_product<T: Scalar>(&mut self, a: T, b: T) {
        let (a, b) = (a.wide(), b.wide());
        let product = a * b;
        self.add(product);
        self.low += a.mul_add(b, -product);
    }

    #[inline(always)]
    pub fn add_scaled<T: Scalar>(&mut self, factor: T, other: Sum) {
        self.add_product(factor.wide(), other.high);
        self.low += factor.wide() * other.low;
    }

    /// The product of two slices, in four lanes.
    #[inline(always)]
    pub fn of_products<T: Scalar>(a: &[T], b: &[T]) -> Self {
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
        let (mut high, mut low) = ([0.0; 4], [0.0; 4]);
        for (a, b) in a.iter().zip(b) {
            for k in 0..4 {
                let mut lane = Self { high: high[k], low: low[k] };
                lane.add_product(a[k], b[k]);
                (high[k], low[k]) = (lane.high, lane.low);
            }
        }
        let mut sum = Self { high: high[0], low: (low[0] + low[1]) + (low[2] + low[3]) };
        high[1..].iter().for_each(|&high| sum.add(high));
        for (&a, &b) in a_rest.iter().zip(b_rest) {
            sum.add_product(a, b);
        }
        sum
    }

    /// `self + other`.
    #[inline(always)]
    pub fn add_sum(&mut self, other: Sum) {
        self.add(other.high);
        self.low += other.low;
    }

    #[inline(always)]
    pub fn value(self) -> f64 {
        self.high + self.low
    }

    /// `self − offset`, rounded once. `offset` may be infinite.
    #[inline(always)]
    pub fn minus<T: Scalar>(self, offset: T) -> f64 {
        (self.high - offset.wide()) + self.low
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_what_plain_arithmetic_loses() {
        let tiny = 2f64.powi(-40);
        let mut sum = Sum::default();
        sum.add_product(1.0 + tiny, 1.0 - tiny);
        sum.add(-1.0);
        assert_eq!(sum.value(), -tiny * tiny);
    }
}
