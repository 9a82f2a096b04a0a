//! Solves with a diagonal plus a term of low rank, while the diagonal and the columns change.

use crate::context::Context;
use crate::error::{Error, Result};
use crate::linalg::vector::{add_terms, combine, dots, reset, update};
use crate::linalg::{Ldlt, Pivots};
use crate::scalar::Scalar;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::iter::zip;

/// Changed rows of Z are gathered so many at a time.
const BATCH: usize = 128;

/// `(W⁻¹ + Z C⁻¹ Zᵀ)⁻¹ = W − W Z (C + ZᵀWZ)⁻¹ Zᵀ W` for a diagonal W, in which a zero holds its variable.
///
/// It keeps `ZᵀWZ` up to date, so that a new column costs one pass over Z, and a new weight one row of it.
#[derive(Default)]
pub struct Woodbury<T> {
    columns: Vec<Vec<T>>,
    weights: Vec<T>,
    /// `ZᵀWZ`, and the largest that each entry of its diagonal has been since it was formed whole.
    products: Vec<T>,
    peaks: Vec<T>,
    /// The columns that were factorized, in their order.
    chosen: Vec<usize>,
    factors: Ldlt<T>,
    changes: Vec<(usize, T)>,
    work: [Vec<T>; 3],
}

impl<T: Scalar> Woodbury<T> {
    /// Drops all columns, and holds all n variables.
    pub fn reset(&mut self, n: usize) {
        self.columns.clear();
        self.products.clear();
        self.peaks.clear();
        reset(&mut self.weights, n);
    }

    pub fn columns(&self) -> &[Vec<T>] {
        &self.columns
    }

    /// Replaces column k, or adds it if it is the next.
    pub fn set_column(&mut self, k: usize, entries: impl Iterator<Item = T>) -> Result<()> {
        if k == self.columns.len() {
            self.grow()?;
        }
        self.columns[k].clear();
        self.columns[k].extend(entries);
        let (len, [weighted, products, _]) = (self.columns.len(), &mut self.work);
        weighted.resize(self.weights.len(), T::zero());
        combine(weighted, &self.columns[k], &self.weights, |z, w| z * w);
        dots(self.columns.iter().map(Vec::as_slice), weighted, products);
        for (i, &product) in products.iter().enumerate() {
            (self.products[k * len + i], self.products[i * len + k]) = (product, product);
        }
        self.peaks[k] = self.products[k * len + k];
        Ok(())
    }

    fn grow(&mut self) -> Result<()> {
        let (len, mut column) = (self.columns.len(), Vec::new());
        column
            .try_reserve_exact(self.weights.len())
            .map_err(|_| Error::TooLarge { what: "a model of low rank" })?;
        self.columns.push(column);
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
        let (len, mut has_cancelled) = (self.columns.len(), false);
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
        let (len, [_, rows, weighted]) = (self.columns.len(), &mut self.work);
        for batch in self.changes.chunks(BATCH).filter(|_| len > 0) {
            rows.clear();
            weighted.clear();
            for column in &self.columns {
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
        let (len, unlimited) = (self.columns.len(), Context::default());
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
        let (chosen, c) = (|| self.chosen.iter().map(|&k| &self.columns[k][..]), &mut self.work[1]);
        combine(out, r, &self.weights, |r, w| r * w);
        dots(chosen(), out, c);
        self.factors.solve(c);
        out.copy_from_slice(r);
        add_terms(out, zip(c.iter().map(|&c| -c), chosen()));
        update(out, &self.weights, |r, w| factor * w * r);
    }
}
