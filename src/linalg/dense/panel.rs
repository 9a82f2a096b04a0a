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

#[derive(Default)]
pub struct Panel<T> {
    /// The blocks in a column.
    height: usize,
    blocks: Vec<Block<T>>,
}

impl<T: Scalar> Panel<T> {
    pub fn reset(&mut self, nrows: usize, ncols: usize) {
        self.height = nrows.div_ceil(WIDTH).max(1);
        reset_blocks(&mut self.blocks, self.height * WIDTH * ncols);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.height = other.height;
        self.blocks.clone_from(&other.blocks);
    }

    #[inline(always)]
    pub fn entry(&mut self, i: usize, j: usize) -> &mut T {
        &mut self.blocks[j * self.height + i / WIDTH][i % WIDTH]
    }

    #[inline(always)]
    pub fn column(&mut self, j: usize) -> &mut [Block<T>] {
        &mut self.blocks[j * self.height..][..self.height]
    }

    /// `out` becomes the combination of the columns from `first` on.
    #[inline(always)]
    pub fn combine(&self, first: usize, weights: &[T], out: &mut [Block<T>]) {
        for (b, out) in out.iter_mut().enumerate() {
            let mut sum = [T::zero(); WIDTH];
            for (k, &weight) in zip(first.., weights) {
                let block = &self.blocks[k * self.height + b];
                sum = from_fn(|i| sum[i] + weight * block[i]);
            }
            *out = sum;
        }
    }

    /// The product of v with each column.
    #[inline(always)]
    pub fn products(&self, v: &[Block<T>], out: &mut [T]) {
        out.fill(T::zero());
        for (b, v) in v.iter().enumerate() {
            for (k, out) in out.iter_mut().enumerate() {
                let block = &self.blocks[k * self.height + b];
                let term = |i: usize| block[i] * v[i];
                let sums: [T; 4] =
                    from_fn(|i| (term(i) + term(i + 4)) + (term(i + 8) + term(i + 12)));
                *out += (sums[0] + sums[2]) + (sums[1] + sums[3]);
            }
        }
    }

    /// Adds `factor · weights[k] · v` to each column from `first` on.
    #[inline(always)]
    pub fn add_outer(&mut self, first: usize, factor: T, weights: &[T], v: &[Block<T>]) {
        for (b, v) in v.iter().enumerate() {
            let v: Block<T> = from_fn(|i| factor * v[i]);
            for (k, &weight) in zip(first.., weights) {
                let block = &mut self.blocks[k * self.height + b];
                *block = from_fn(|i| block[i] + weight * v[i]);
            }
        }
    }

    /// Rotates columns k and k + 1.
    #[inline(always)]
    pub fn rotate(&mut self, k: usize, (c, s): (T, T)) {
        for b in k * self.height..(k + 1) * self.height {
            let (left, right) = (self.blocks[b], self.blocks[b + self.height]);
            self.blocks[b] = from_fn(|i| c * left[i] + s * right[i]);
            self.blocks[b + self.height] = from_fn(|i| c * right[i] - s * left[i]);
        }
    }
}
