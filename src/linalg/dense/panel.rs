//! A small dense matrix whose columns are padded to whole blocks, so that its loops need no remainders.
//!
//! Every kernel is inlined, for a caller that is [`vectorized`](crate::linalg::vector::vectorized) as a whole.

use crate::scalar::Scalar;
use std::array::from_fn;
use std::iter::zip;

pub const WIDTH: usize = 16;
pub type Block<T> = [T; WIDTH];

/// Makes `v` a padded vector of `len` zeros.
pub fn reset_blocks<T: Scalar>(v: &mut Vec<Block<T>>, len: usize) {
    v.clear();
    v.resize(len.div_ceil(WIDTH).max(1), [T::zero(); WIDTH]);
}

/// A block that shares no line of the cache with another. A vector that straddles two is slow to read, and slower to write.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Aligned<T>(Block<T>);

/// The first block of every column comes first, then the second of each, and so on.
#[derive(Default)]
pub struct Panel<T> {
    ncols: usize,
    blocks: Vec<Aligned<T>>,
}

#[inline(always)]
fn combination<T: Scalar>(blocks: &[Aligned<T>], weights: &[T]) -> Block<T> {
    let mut sum = [T::zero(); WIDTH];
    for (Aligned(block), &weight) in zip(blocks, weights) {
        sum = from_fn(|i| sum[i] + weight * block[i]);
    }
    sum
}

impl<T: Scalar> Panel<T> {
    pub fn reset(&mut self, nrows: usize, ncols: usize) {
        self.ncols = ncols;
        self.blocks.clear();
        self.blocks.resize(nrows.div_ceil(WIDTH).max(1) * ncols, Aligned([T::zero(); WIDTH]));
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.ncols = other.ncols;
        self.blocks.clone_from(&other.blocks);
    }

    #[inline(always)]
    pub fn entry(&mut self, i: usize, j: usize) -> &mut T {
        &mut self.block(i / WIDTH, j)[i % WIDTH]
    }

    /// Block b of column j.
    #[inline(always)]
    pub fn block(&mut self, b: usize, j: usize) -> &mut Block<T> {
        &mut self.blocks[b * self.ncols + j].0
    }

    /// Block b of each column.
    #[inline(always)]
    fn band(&self, b: usize) -> &[Aligned<T>] {
        &self.blocks[b * self.ncols..][..self.ncols]
    }

    #[inline(always)]
    fn bands_mut(&mut self) -> impl Iterator<Item = &mut [Aligned<T>]> {
        self.blocks.chunks_exact_mut(self.ncols.max(1))
    }

    /// Block b of the combination of the columns from `first` on.
    #[inline(always)]
    pub fn combine(&self, b: usize, first: usize, weights: &[T]) -> Block<T> {
        combination(&self.band(b)[first..], weights)
    }

    /// Adds `factor` times row i to `out`.
    #[inline(always)]
    pub fn add_row(&self, i: usize, factor: T, out: &mut [T]) {
        for (out, Aligned(block)) in zip(out, self.band(i / WIDTH)) {
            *out += factor * block[i % WIDTH];
        }
    }

    /// The product of v with each column.
    #[inline(always)]
    pub fn products(&self, v: &[Block<T>], out: &mut [T]) {
        for (k, out) in out.iter_mut().enumerate() {
            let mut sums = [T::zero(); 4];
            for (b, v) in v.iter().enumerate() {
                let block = &self.blocks[b * self.ncols + k].0;
                let term = |i: usize| block[i] * v[i];
                sums =
                    from_fn(|i| sums[i] + ((term(i) + term(i + 4)) + (term(i + 8) + term(i + 12))));
            }
            *out = (sums[0] + sums[2]) + (sums[1] + sums[3]);
        }
    }

    /// Multiplies the columns from `first` on by `I + factor · w wᵀ`.
    #[inline(always)]
    pub fn reflect(&mut self, first: usize, factor: T, w: &[T]) {
        for band in self.bands_mut() {
            let v = combination(&band[first..], w);
            let v: Block<T> = from_fn(|i| factor * v[i]);
            for (Aligned(block), &weight) in zip(&mut band[first..], w) {
                *block = from_fn(|i| block[i] + weight * v[i]);
            }
        }
    }

    /// Rotates columns k and k + 1.
    #[inline(always)]
    pub fn rotate(&mut self, k: usize, (c, s): (T, T)) {
        for band in self.bands_mut() {
            let (left, right) = (band[k].0, band[k + 1].0);
            band[k].0 = from_fn(|i| c * left[i] + s * right[i]);
            band[k + 1].0 = from_fn(|i| c * right[i] - s * left[i]);
        }
    }
}
