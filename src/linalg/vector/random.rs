//! A seeded source of start vectors, so that results repeat bit for bit.

use crate::scalar::Scalar;

/// Steele, Lea and Flood's SplitMix64.
#[derive(Clone, Debug, Default)]
pub struct Random(u64);

impl Random {
    /// Uniform in [−1, 1).
    pub fn signed<T: Scalar>(&mut self) -> T {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        T::of((z ^ (z >> 31)) as i64 as f64 / i64::MAX as f64)
    }
}
