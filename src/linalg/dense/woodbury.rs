//! Solves with a diagonal plus a term of low rank, while the diagonal and the columns change.

use super::columns;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::linalg::vector::{add_terms, axpy, combine, dots, reset, update};
use crate::linalg::{Ldlt, Pivots};
use crate::scalar::Scalar;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::iter::zip;
use std::ops::Range;
use std::slice::ChunksExact;

/// Changed rows of Z are gathered so many at a time.
const BATCH: usize = 128;

/// A gathered row costs this multiple of one in a whole pass.
const GATHERING: usize = 4;

/// So many rows of Z stay in the cache while several products use them.
const BLOCK: usize = 1024;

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
        self.write_column(k, entries).map(|()| self.multiply(k..k + 1, None))
    }

    /// The same, but its products are left to [`multiply`](Self::multiply).
    pub fn write_column(&mut self, k: usize, entries: impl Iterator<Item = T>) -> Result<()> {
        let n = self.weights.len();
        if k == self.peaks.len() {
            self.grow()?;
            self.matrix.extend(entries);
        } else {
            zip(&mut self.matrix[k * n..][..n], entries).for_each(|(z, entry)| *z = entry);
        }
        Ok(())
    }

    /// Forms the products of these columns. In the same pass over Z it adds `Zᵀv` to `out`, for an `extra` pair `(v, out)`.
    pub fn multiply(&mut self, new: Range<usize>, mut extra: Option<(&[T], &mut [T])>) {
        let (n, len, [weighted, part, _]) = (self.weights.len(), self.peaks.len(), &mut self.work);
        self.products[new.start * len..new.end * len].fill(T::zero());
        for rows in (0..n).step_by(BLOCK).map(|start| start..n.min(start + BLOCK)) {
            let block = |k: usize| &self.matrix[k * n..][rows.clone()];
            weighted.resize(rows.len(), T::zero());
            for k in new.clone() {
                combine(weighted, block(k), &self.weights[rows.clone()], |z, w| z * w);
                dots((0..k + 1).chain(new.end..len).map(block), weighted, part);
                zip((0..k + 1).chain(new.end..len), &*part)
                    .for_each(|(i, &part)| self.products[k * len + i] += part);
            }
            if let Some((v, out)) = &mut extra {
                dots((0..len).map(block), &v[rows.clone()], part);
                axpy(out, T::one(), part);
            }
        }
        for k in new.clone() {
            (0..k)
                .chain(new.end..len)
                .for_each(|i| self.products[i * len + k] = self.products[k * len + i]);
            self.peaks[k] = self.products[k * len + k];
        }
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
        let len = self.peaks.len();
        let mut is_due = self.changes.len() > self.weights.len() / GATHERING;
        if !is_due {
            self.add_changes();
            for (k, peak) in self.peaks.iter_mut().enumerate() {
                *peak = peak.max(self.products[k * len + k]);
                is_due |= self.products[k * len + k] < T::epsilon().sqrt().sqrt() * *peak;
            }
        }
        if is_due {
            self.multiply(0..len, None);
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
