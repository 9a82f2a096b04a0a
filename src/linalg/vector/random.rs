//! A seeded source of start vectors, so that results repeat bit for bit.

use crate::scalar::Scalar;

/// Steele, Lea and Flood's SplitMix64.
#[derive(Clone, Debug, Default)]
pub struct Random(u64);

impl Random {
    pub fn seeded(seed: u64) -> Self {
        Self(seed)
    }

    /// Uniform in [−1, 1).
    pub fn signed<T: Scalar>(&mut self) -> T {
        T::of(self.bits() as i64 as f64 / i64::MAX as f64)
    }

    /// Of either sign, and between a half and one in size, so that equal terms cannot cancel exactly.
    pub fn uneven_sign<T: Scalar>(&mut self) -> T {
        let share = self.signed::<T>() * T::of(0.25);
        T::of(0.75).copysign(share) + share
    }

    /// Uniform in `0..count`.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.bits()) * count as u128) >> 64) as usize
    }

    #[inline]
    fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }
}
