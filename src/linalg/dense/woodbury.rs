//! Solves with a diagonal plus a term of low rank, while the diagonal and the columns change.

use super::columns;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::linalg::vector::{add_terms, combine, dots, reset, update};
use crate::linalg::{Ldlt, Pivots};
use crate::scalar::Scalar;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::iter::zip;
use std::slice::ChunksExact;

/// Changed rows of Z are gathered so many at a time.
const BATCH: usize = 128;

/// `(W⁻¹ + Z C⁻¹ Zᵀ)⁻¹ = W − W Z (C + ZᵀWZ)⁻¹ Zᵀ W` for a diagonal W, in which a zero holds its variable.
///
/// It keeps `ZᵀWZ` up to date, so that a new column costs one pass over Z, and a new weight one row of it.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(bound(deserialize = "T: Default + serde::Deserialize<'de>")))]
pub struct Woodbury<T> {
    /// Z, by columns.
    matrix: Vec<T>,
    weights: Vec<T>,
    /// `ZᵀWZ`, and the largest that each entry of its diagonal has been since it was formed whole.
    products: Vec<T>,
    peaks: Vec<T>,
    /// The columns that were factorized, in their order.
    #[cfg_attr(feature = "serde", serde(skip))]
    chosen: Vec<usize>,
    #[cfg_attr(feature = "serde", serde(skip))]
    factors: Ldlt<T>,
    #[cfg_attr(feature = "serde", serde(skip))]
    changes: Vec<(usize, T)>,
    #[cfg_attr(feature = "serde", serde(skip))]
    work: [Vec<T>; 3],
}

impl<T: Scalar> Woodbury<T> {
    /// Drops all columns, and holds all n variables.
    pub fn reset(&mut self, n: usize) {
        self.matrix.clear();
        self.products.clear();
        self.peaks.clear();
        reset(&mut self.weights, n);
    }

    /// Takes the memory for so many columns in all.
    pub fn reserve(&mut self, columns: usize) -> Result<()> {
        let more = (columns * self.weights.len()).saturating_sub(self.matrix.len());
        self.matrix
            .try_reserve_exact(more)
            .map_err(|_| Error::TooLarge { what: "a model of low rank" })
    }

    pub fn matrix(&self) -> &[T] {
        &self.matrix
    }

    pub fn columns(&self) -> ChunksExact<'_, T> {
        columns(&self.matrix, self.weights.len())
    }

    pub fn column(&self, k: usize) -> &[T] {
        &self.matrix[k * self.weights.len()..][..self.weights.len()]
    }

    /// Whether one that was read from outside has this shape.
    #[cfg(feature = "serde")]
    pub fn fits(&self, (n, len): (usize, usize)) -> bool {
        [&self.weights, &self.peaks, &self.matrix, &self.products].map(Vec::len)
            == [n, len, n * len, len * len]
    }

    /// Multiplies each row by its factor, in the chosen columns. All variables are held from then on.
    pub fn scale_rows(&mut self, factors: &[T], chosen: impl Iterator<Item = usize>) {
        [&mut self.weights, &mut self.products, &mut self.peaks]
            .into_iter()
            .for_each(|v| v.fill(T::zero()));
        for k in chosen {
            update(&mut self.matrix[k * factors.len()..][..factors.len()], factors, |z, factor| {
                z * factor
            });
        }
    }

    /// Replaces column k, or adds it if it is the next.
    pub fn set_column(&mut self, k: usize, entries: impl Iterator<Item = T>) -> Result<()> {
        let n = self.weights.len();
        if k == self.peaks.len() {
            self.grow()?;
            self.matrix.extend(entries);
        } else {
            zip(&mut self.matrix[k * n..][..n], entries).for_each(|(z, entry)| *z = entry);
        }
        let (len, [weighted, products, _]) = (self.peaks.len(), &mut self.work);
        weighted.resize(n, T::zero());
        combine(weighted, &self.matrix[k * n..][..n], &self.weights, |z, w| z * w);
        dots(columns(&self.matrix, n), weighted, products);
        for (i, &product) in products.iter().enumerate() {
            (self.products[k * len + i], self.products[i * len + k]) = (product, product);
        }
        self.peaks[k] = self.products[k * len + k];
        Ok(())
    }

    fn grow(&mut self) -> Result<()> {
        let len = self.peaks.len();
        self.reserve(len + 1)?;
        self.peaks.push(T::zero());
        self.products.resize((len + 1).pow(2), T::zero());
        (0..len)
            .rev()
            .for_each(|k| self.products.copy_within(k * len..(k + 1) * len, k * (len + 1)));
        Ok(())
    }

    /// Takes these entries of a new W.
    pub fn reweigh(&mut self, weights: impl Iterator<Item = (usize, T)>) {
        self.changes.clear();
        for (j, new) in weights {
            let old = &mut self.weights[j];
            if *old != new {
                self.changes.push((j, new - std::mem::replace(old, new)));
            }
        }
        self.add_changes();
        let (len, mut has_cancelled) = (self.peaks.len(), false);
        for (k, peak) in self.peaks.iter_mut().enumerate() {
            *peak = peak.max(self.products[k * len + k]);
            has_cancelled |= self.products[k * len + k] < T::epsilon().sqrt().sqrt() * *peak;
        }
        if has_cancelled {
            self.changes.clear();
            self.changes
                .extend(self.weights.iter().copied().enumerate().filter(|w| w.1 != T::zero()));
            self.products.fill(T::zero());
            self.add_changes();
            (0..len).for_each(|k| self.peaks[k] = self.products[k * len + k]);
        }
    }

    fn add_changes(&mut self) {
        let (len, [_, rows, weighted]) = (self.peaks.len(), &mut self.work);
        for batch in self.changes.chunks(BATCH).filter(|_| len > 0) {
            rows.clear();
            weighted.clear();
            for column in columns(&self.matrix, self.weights.len()) {
                rows.extend(batch.iter().map(|&(j, _)| column[j]));
                weighted.extend(batch.iter().map(|&(j, change)| column[j] * change));
            }
            let [left, right] =
                [&*rows, &*weighted].map(|m| MatRef::from_column_major_slice(m, batch.len(), len));
            let out = MatMut::from_column_major_slice_mut(&mut self.products, len, len);
            matmul(out, Accum::Add, left.transpose(), right, T::one(), Par::Seq);
        }
    }

    /// Factorizes `C + ZᵀWZ` on the chosen columns, without pivoting, so their order must suit it. `entry` gets two of them
    /// and their product, and adds C to that. False if a pivot fails.
    pub fn factorize(
        &mut self,
        chosen: impl Iterator<Item = usize>,
        entry: impl Fn(usize, usize, T) -> T,
    ) -> Result<bool> {
        // These factors are too small for the limits of a solve, and count as none of its factorizations.
        let (len, unlimited) = (self.peaks.len(), Context::default());
        self.chosen.clear();
        self.chosen.extend(chosen);
        self.factors.clear_dense(self.chosen.len(), unlimited)?;
        for (place, &k) in self.chosen.iter().enumerate() {
            for (out, &i) in zip(self.factors.dense_column(place), &self.chosen[place..]) {
                *out = entry(i, k, self.products[k * len + i]);
            }
        }
        self.factors.eliminate(Pivots::Natural, unlimited)
    }

    /// Overwrites `out` with `factor` times the solution for the right-hand side r.
    pub fn solve(&mut self, r: &[T], factor: T, out: &mut [T]) {
        let (n, c) = (r.len(), &mut self.work[1]);
        let chosen = || self.chosen.iter().map(|&k| &self.matrix[k * n..][..n]);
        combine(out, r, &self.weights, |r, w| r * w);
        dots(chosen(), out, c);
        self.factors.solve(c);
        out.copy_from_slice(r);
        add_terms(out, zip(c.iter().map(|&c| -c), chosen()));
        update(out, &self.weights, |r, w| factor * w * r);
    }
}
