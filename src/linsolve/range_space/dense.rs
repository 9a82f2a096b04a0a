//! Dense factors of the free variables and the held rows alone.
//!
//! With `H = CCᵀ` on the free variables, a row a has the image `C⁻¹a`, and the multipliers solve a system of the images'
//! products. All of these are kept while the free variables stay, so that a face then pays only for its new rows.

use crate::context::Context;
use crate::cost;
use crate::error::Result;
use crate::hessian::{HessianOp, Structure};
use crate::linalg::dense::{SINGULAR, columns};
use crate::linalg::vector::{add_terms, dot, update};
use crate::linalg::{ABSENT, Ldlt, Pivots, SparseMatrix};
use crate::linsolve::Subproblem;
use crate::scalar::{Scalar, eps_to};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::iter::zip;

/// Images are formed for so many rows at a time, and by faer's kernels from so many multiplications on.
const BATCH: usize = 128;
const BLOCKED: usize = 200_000;

#[derive(Default)]
pub struct DenseFactors<T> {
    variables: Vec<u32>,
    rows: Vec<u32>,
    /// The place of each variable among the free ones. Empty unless those have been factorized.
    places: Vec<u32>,
    of_variables: Ldlt<T>,
    /// The roots of its inverse pivots.
    roots: Vec<T>,
    of_rows: Ldlt<T>,
    /// The slot of each row, and for each slot its image and where its products with all earlier ones start.
    slots: Vec<u32>,
    images: Vec<T>,
    starts: Vec<usize>,
    products: Vec<T>,
    compact: Vec<T>,
}

impl<T: Scalar> DenseFactors<T> {
    /// False unless H is safely positive definite on the free variables, where it gets this `diagonal`. Each row is
    /// regularized by its entry of `shifts`.
    pub fn factorize<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        diagonal: &[T],
        shifts: &[T],
    ) -> Result<bool> {
        let free = || zip(0.., sub.face.variables()).filter(|j| j.1.is_free()).map(|j| j.0);
        let has_moved = self.places.is_empty() || !free().eq(self.variables.iter().copied());
        let cx = sub.limits.context();
        if has_moved {
            self.variables = free().collect();
            if !self.factorize_variables(sub.hessian.structure(), diagonal, cx)? {
                return Ok(false);
            }
        }
        if has_moved || self.starts.len() > 2 * diagonal.len() {
            self.slots.clear();
            self.slots.resize(shifts.len(), ABSENT);
            self.images.clear();
            self.starts.clear();
            self.products.clear();
        }
        self.rows = zip(0.., sub.face.active_rows()).filter(|i| i.1).map(|i| i.0).collect();
        let new: Vec<u32> =
            self.rows.iter().copied().filter(|&i| self.slots[i as usize] == ABSENT).collect();
        let mut poll = cx.poll();
        for batch in new.chunks(BATCH) {
            let work = self.add_images(sub.rows, batch);
            cx.charge(cost::blocked(2.0 * work as f64));
            poll.after(work)?;
        }
        self.factorize_rows(shifts, cx)
    }

    fn factorize_variables(
        &mut self,
        h: Structure<T>,
        diagonal: &[T],
        cx: Context,
    ) -> Result<bool> {
        let (n, mut places) = (diagonal.len(), std::mem::take(&mut self.places));
        places.clear();
        places.resize(n, ABSENT);
        zip(&self.variables, 0..).for_each(|(&j, place)| places[j as usize] = place);
        self.of_variables.clear_dense(self.variables.len(), cx)?;
        for (place, &j) in self.variables.iter().enumerate() {
            let (j, later, out) =
                (j as usize, &self.variables[place..], self.of_variables.dense_column(place));
            match h {
                Structure::Dense(h) => {
                    zip(&mut *out, later).for_each(|(out, &i)| *out = h[j * n + i as usize])
                }
                Structure::Sparse(h) => gather(h, j, later, (&places, place), |k, h| out[k] = h),
                _ => {}
            }
            out[0] = diagonal[j];
        }
        let (singular, least) = (eps_to::<T>(SINGULAR), T::min_positive_value().sqrt());
        let floors: Vec<T> =
            self.variables.iter().map(|&j| (singular * diagonal[j as usize]).max(least)).collect();
        let is_finite = self.of_variables.eliminate(Pivots::Floored(&floors), cx)?;
        let inverses = self.of_variables.inverse_pivots();
        self.roots = inverses.iter().map(|inverse| inverse.sqrt()).collect();
        let is_definite =
            is_finite && zip(inverses, floors).all(|(&inverse, floor)| inverse < floor.recip());
        self.places = if is_definite { places } else { Vec::new() };
        Ok(is_definite)
    }

    /// Gives these rows of A the next slots. Says how many multiplications that took.
    fn add_images(&mut self, matrix: &SparseMatrix<T>, rows: &[u32]) -> usize {
        let (n, old, count) = (self.variables.len(), self.starts.len(), rows.len());
        let (all, first_product) = (old + count, self.products.len());
        for &i in rows {
            self.slots[i as usize] = self.starts.len() as u32;
            self.starts.push(first_product + (self.starts.len() - old) * all);
        }
        self.images.resize(all * n, T::zero());
        self.products.resize(first_product + all * count, T::zero());
        let (work, new) = (count * n * (n / 2 + all), &mut self.images[old * n..]);
        for (place, &j) in self.variables.iter().enumerate() {
            gather(matrix, j as usize, rows, (&self.slots, old), |k, a| new[k * n + place] = a);
        }
        let is_blocked = work >= BLOCKED && count >= 8;
        if is_blocked {
            self.of_variables.forward_dense(MatMut::from_column_major_slice_mut(new, n, count));
        } else {
            new.chunks_exact_mut(n.max(1)).for_each(|image| self.of_variables.forward(image));
        }
        new.chunks_exact_mut(n.max(1))
            .for_each(|image| update(image, &self.roots, |a, root| a * root));

        let products = &mut self.products[first_product..];
        if is_blocked {
            let images = MatRef::from_column_major_slice(&self.images, n, all);
            let out = MatMut::from_column_major_slice_mut(products, all, count);
            matmul(
                out,
                Accum::Replace,
                images.transpose(),
                images.subcols(old, count),
                T::one(),
                Par::Seq,
            );
            return work;
        }
        for (slot, (out, image)) in
            zip(old.., zip(products.chunks_exact_mut(all), columns(&self.images[old * n..], n)))
        {
            zip(&mut out[..=slot], columns(&self.images, n))
                .for_each(|(out, other)| *out = dot(image, other));
        }
        work
    }

    fn factorize_rows(&mut self, shifts: &[T], cx: Context) -> Result<bool> {
        // In the order of their slots, and those from the last, each row's products are one column.
        self.rows.sort_unstable_by_key(|&i| std::cmp::Reverse(self.slots[i as usize]));
        let slots: Vec<usize> =
            self.rows.iter().map(|&i| self.slots[i as usize] as usize).collect();
        let floors: Vec<T> = self.rows.iter().map(|&i| shifts[i as usize]).collect();
        self.of_rows.clear_dense(slots.len(), cx)?;
        for (place, &slot) in slots.iter().enumerate() {
            let (out, products) =
                (self.of_rows.dense_column(place), &self.products[self.starts[slot]..]);
            zip(&mut *out, &slots[place..]).for_each(|(out, &other)| *out = products[other]);
            out[0] += floors[place];
        }
        self.of_rows.eliminate(Pivots::Floored(&floors), cx)
    }

    /// Overwrites the right-hand sides on the face with the solution of `[H Aᵀ; A −δ] [x; w]`.
    pub fn solve(&mut self, whole_x: &mut [T], whole_w: &mut [T]) {
        let n = self.variables.len();
        self.compact.clear();
        self.compact.extend(self.variables.iter().map(|&j| whole_x[j as usize]));
        self.compact.extend(self.rows.iter().map(|&i| whole_w[i as usize]));
        let (x, w) = self.compact.split_at_mut(n);
        let images =
            || self.rows.iter().map(|&i| &self.images[self.slots[i as usize] as usize * n..][..n]);
        self.of_variables.forward(x);
        update(x, &self.roots, |x, root| x * root);
        zip(&mut *w, images()).for_each(|(w, image)| *w = dot(image, x) - *w);
        self.of_rows.solve(w);
        add_terms(x, zip(w.iter().map(|&w| -w), images()));
        update(x, &self.roots, |x, root| x / root);
        self.of_variables.backward(x);
        zip(&self.variables, x).for_each(|(&j, x)| whole_x[j as usize] = *x);
        zip(&self.rows, w).for_each(|(&i, w)| whole_w[i as usize] = *w);
    }
}

/// Gives `write` the entries of column j on the `wanted` rows, with their numbers among those. Their `places` are
/// consecutive, from `first` on.
fn gather<T: Scalar>(
    matrix: &SparseMatrix<T>,
    j: usize,
    wanted: &[u32],
    (places, first): (&[u32], usize),
    mut write: impl FnMut(usize, T),
) {
    if let Some((top, run)) = matrix.run(j) {
        let entry = |i: u32| run.get((i as usize).wrapping_sub(top)).copied().unwrap_or(T::zero());
        return wanted.iter().enumerate().for_each(|(k, &i)| write(k, entry(i)));
    }
    let numbered = matrix.column(j).map(|(i, a)| ((places[i] as usize).wrapping_sub(first), a));
    numbered.filter(|entry| entry.0 < wanted.len()).for_each(|(k, a)| write(k, a));
}
