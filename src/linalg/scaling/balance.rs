//! The scaling of a symmetric matrix that brings its entries nearest to one.
//!
//! This is the least-squares fit of the logarithms by Curtis and Reid, *On the automatic scaling of
//! matrices for Gaussian elimination*. Unlike a scaling by norms, it undoes any earlier scaling.

use crate::linalg::iterative::conjugate::Conjugate;
use crate::linalg::vector::{axpy, dot, reset};
use crate::scalar::Scalar;
use std::iter::zip;

/// The fit ends once no exponent would move by more than this, or after the most steps.
const SETTLED: f32 = 0.25;
const MOST_STEPS: usize = 40;

/// An entry this many binary orders below one may be noise. It loses weight, and the fit is repeated.
const OUTLYING: f32 = 8.0;
const ROUNDS: usize = 3;

/// An entry and its mirror.
struct Entry {
    ends: [u32; 2],
    exponent: f32,
    weight: f32,
}

/// For a saddle-point matrix. It is filled by [`link`](Self::link) and [`add`](Self::add), and read
/// after [`fit`](Self::fit). A second use at the same size allocates nothing.
#[derive(Default)]
pub struct Balance {
    entries: Vec<Entry>,
    /// The parent of each index in a forest, and after the fit the number of its block.
    blocks: Vec<u32>,
    block_count: usize,
    exponents: Vec<f32>,
    means: Vec<[Mean; 2]>,
    cg: Conjugate<f32>,
    inverse: Vec<f32>,
}

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    fn value(self) -> f32 {
        (self.sum / self.count.max(1.0)) as f32
    }
}

/// The binary logarithm of a magnitude to within 0.05, read off its bits.
fn exponent_of(value: f64) -> f32 {
    const ONE: i64 = 1f64.to_bits() as i64;
    (value.abs().to_bits() as i64 - ONE) as f32 / (1u64 << 52) as f32 + 0.043
}

impl Balance {
    /// Starts a matrix of this order with no entries.
    pub fn reset(&mut self, order: usize) {
        self.entries.clear();
        self.blocks.clear();
        self.blocks.extend(0..order as u32);
    }

    fn root(&mut self, mut k: usize) -> usize {
        while self.blocks[k] as usize != k {
            self.blocks[k] = self.blocks[self.blocks[k] as usize];
            k = self.blocks[k] as usize;
        }
        k
    }

    /// Puts two indices into one block.
    #[inline]
    pub fn link(&mut self, i: usize, j: usize) {
        if self.blocks[i] != self.blocks[j] {
            let (i, j) = (self.root(i), self.root(j));
            self.blocks[i.max(j)] = i.min(j) as u32;
        }
    }

    /// Takes entry (i, j) into the fit, unless it is zero or not finite.
    #[inline]
    pub fn add<T: Scalar>(&mut self, i: usize, j: usize, value: T) {
        if value != T::zero() && value.is_finite() {
            self.link(i, j);
            let exponent = exponent_of(value.wide());
            self.entries.push(Entry { ends: [i as u32, j as u32], exponent, weight: 1.0 });
        }
    }

    /// Finds the blocks and the scales. No entry may join two rows.
    pub fn fit(&mut self, is_row: impl Fn(usize) -> bool) {
        self.number_blocks();
        self.fit_blocks(is_row);
        for _ in 0..ROUNDS {
            self.fit_indices();
            if !self.discount_outliers() {
                break;
            }
        }
    }

    /// Takes scales that were found otherwise, as one block.
    pub fn adopt<T: Scalar>(&mut self, scales: &[T], is_curved: bool) {
        self.exponents = scales.iter().map(|scale| exponent_of(scale.wide())).collect();
        (self.blocks, self.block_count) = (vec![0; scales.len()], 1);
        self.means = vec![[Mean { sum: 0.0, count: f64::from(is_curved) }; 2]];
    }

    /// A parent comes before its children, and so has its number already.
    fn number_blocks(&mut self) {
        self.block_count = 0;
        for k in 0..self.blocks.len() {
            let parent = self.blocks[k] as usize;
            self.blocks[k] =
                if parent == k { self.block_count as u32 } else { self.blocks[parent] };
            self.block_count += usize::from(parent == k);
        }
    }

    /// One scale for the variables of each block and one for its rows. An iteration would take as
    /// many steps to find these as the block is wide.
    fn fit_blocks(&mut self, is_row: impl Fn(usize) -> bool) {
        self.means.clear();
        self.means.resize(self.block_count, Default::default());
        for entry in &self.entries {
            let [i, j] = entry.ends.map(|k| k as usize);
            let mean =
                &mut self.means[self.blocks[i] as usize][usize::from(is_row(i) || is_row(j))];
            mean.sum += f64::from(entry.exponent);
            mean.count += 1.0;
        }
        self.exponents.clear();
        self.exponents.extend(self.blocks.iter().enumerate().map(|(k, &block)| {
            let [curvature, coupling] = self.means[block as usize].map(Mean::value);
            if is_row(k) { 0.5 * curvature - coupling } else { -0.5 * curvature }
        }));
    }

    /// Conjugate gradients on the normal equations, preconditioned by their diagonal.
    fn fit_indices(&mut self) {
        let Self { entries, exponents, cg, inverse, .. } = self;
        [&mut cg.r, &mut cg.z, &mut cg.p, &mut cg.hp, &mut *inverse]
            .into_iter()
            .for_each(|v| reset(v, exponents.len()));
        for entry in &*entries {
            let [i, j] = entry.ends.map(|k| k as usize);
            let misfit = entry.exponent + exponents[i] + exponents[j];
            for k in [i, j] {
                cg.r[k] += entry.weight * misfit;
                inverse[k] += entry.weight * if i == j { 2.0 } else { 1.0 };
            }
        }
        inverse.iter_mut().filter(|d| **d > 0.0).for_each(|d| *d = d.recip());
        for step in 0..MOST_STEPS {
            zip(&mut cg.z, zip(&cg.r, &*inverse)).for_each(|(z, (r, d))| *z = r * d);
            if cg.z.iter().all(|z| z.abs() <= SETTLED) {
                return;
            }
            let rho = dot(&cg.r, &cg.z);
            if step == 0 {
                cg.restart(rho)
            } else {
                _ = cg.turn(rho)
            }
            let curvature = cg.bend(|direction, image| {
                image.fill(0.0);
                for entry in &*entries {
                    let [i, j] = entry.ends.map(|k| k as usize);
                    let change = entry.weight * (direction[i] + direction[j]);
                    image[i] += change;
                    image[j] += change;
                }
            });
            if !(curvature > 0.0) {
                return;
            }
            axpy(exponents, cg.descend(curvature), &cg.p);
        }
    }

    /// False if no weight has changed by much.
    fn discount_outliers(&mut self) -> bool {
        let mut changed = false;
        for entry in &mut self.entries {
            let [i, j] = entry.ends.map(|k| self.exponents[k as usize]);
            let depth = -(entry.exponent + i + j);
            let weight = if depth > OUTLYING { (0.5 * OUTLYING / depth).powi(2) } else { 1.0 };
            changed |= weight < 0.5 * std::mem::replace(&mut entry.weight, weight);
        }
        changed
    }

    /// The power of two by which row and column k are to be multiplied.
    #[inline]
    pub fn scale(&self, k: usize) -> f64 {
        const BIAS: f32 = 1023.5;
        f64::from_bits(((self.exponents[k] + BIAS).clamp(1.0, 2046.0) as u64) << 52)
    }

    /// The number of k's block. No entry joins two blocks.
    #[inline]
    pub fn block(&self, k: usize) -> usize {
        self.blocks[k] as usize
    }

    pub fn block_count(&self) -> usize {
        self.block_count
    }

    /// Whether an entry joins two of the block's variables, or one with itself.
    pub fn is_curved(&self, block: usize) -> bool {
        self.means[block][0].count > 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Random;

    #[test]
    fn it_undoes_a_scaling_despite_an_entry_of_noise() {
        let mut random = Random::default();
        for _ in 0..50 {
            let units: Vec<f64> = (0..9).map(|_| 1e9f64.powf(random.signed())).collect();
            let pairs = || (0..5).flat_map(|j| (5..8).chain([j]).map(move |i| (i, j)));
            let mut balance = Balance::default();
            balance.reset(9);
            for (i, j) in pairs() {
                balance.add(i, j, units[i] * units[j] * if (i, j) == (6, 2) { 1e-17 } else { 1.0 });
            }
            balance.fit(|k| k >= 5);
            assert!((0..8).all(|k| (balance.scale(k) * units[k]).log2().abs() < 2.5));
            assert_eq!([balance.block(7), balance.block(8), balance.block_count()], [0, 1, 2]);
        }
    }
}
