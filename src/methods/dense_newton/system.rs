//! The optimality conditions on one face, by dense factors of its free variables and held rows alone.
//!
//! With `H = CCᵀ` on the free variables, a row a has the image `C⁻¹a`, and the multipliers solve a system of the images'
//! products. All of these are kept while the free variables stay, so that a step then pays only for its new rows.

use crate::deadline::Poll;
use crate::error::Result;
use crate::hessian::Structure;
use crate::linalg::dense::{SINGULAR, columns};
use crate::linalg::vector::{add_terms, dot, update, zeros};
use crate::linalg::{ABSENT, Fill, Ldlt, Pivots, SparseMatrix};
use crate::problem::QpRef;
use crate::scalar::{Scalar, eps_to};
use crate::sets::Face;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::iter::zip;

/// A row is regularized by its own curvature times epsilon to this power. If it contradicts others, their
/// multipliers then become huge along that conflict.
const DEPENDENT: f64 = 0.72;
/// Images are formed for so many rows at a time, and by faer's kernels from so many multiplications on.
const BATCH: usize = 128;
const BLOCKED: usize = 200_000;

#[derive(Default)]
pub struct FaceFactors<T> {
    pub variables: Vec<u32>,
    pub rows: Vec<u32>,
    /// The place of each variable among the free ones.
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
    /// The least pivot of each variable and row.
    floors: Vec<T>,
}

impl<T: Scalar> FaceFactors<T> {
    pub fn new(qp: &QpRef<T>) -> Self {
        let ((n, m), normals) = (qp.shape(), &qp.constraints.normals);
        let mut floors = zeros(n);
        qp.hessian.diagonal(&mut floors);
        let inverses: Vec<T> =
            floors.iter().map(|&h| if h > T::zero() { h.recip() } else { h }).collect();
        let (singular, dependent) = (eps_to::<T>(SINGULAR), eps_to::<T>(DEPENDENT));
        let least = T::min_positive_value().sqrt();
        floors.iter_mut().for_each(|h| *h = (singular * *h).max(least));
        let curvature =
            |i| normals.column(i).fold(T::zero(), |sum, (j, a)| sum + a * a * inverses[j]);
        floors.extend((0..m).map(|i| (dependent * curvature(i)).max(least)));
        Self { places: vec![ABSENT; n], slots: vec![ABSENT; m], floors, ..Self::default() }
    }

    /// The seconds of the present factors, if they were all new.
    pub fn cost(&self) -> f64 {
        Fill::dense(self.variables.len() + self.rows.len()).dense_seconds()
    }

    /// False unless H is safely positive definite on the free variables.
    pub fn factorize(&mut self, qp: &QpRef<T>, face: &Face, threads: usize) -> Result<bool> {
        let free = || zip(0.., face.variables()).filter(|j| j.1.is_free()).map(|j| j.0);
        let has_moved = !free().eq(self.variables.iter().copied());
        if has_moved {
            self.variables = free().collect();
            if !self.factorize_variables(qp, threads)? {
                return Ok(false);
            }
        }
        if has_moved || self.starts.len() > 2 * qp.dim() {
            self.slots.fill(ABSENT);
            self.images.clear();
            self.starts.clear();
            self.products.clear();
        }
        self.rows = zip(0.., face.active_rows()).filter(|i| i.1).map(|i| i.0).collect();
        let new: Vec<u32> =
            self.rows.iter().copied().filter(|&i| self.slots[i as usize] == ABSENT).collect();
        let mut poll = Poll::default();
        for batch in new.chunks(BATCH) {
            poll.after(self.add_images(&qp.constraints.normals, batch))?;
        }
        self.factorize_rows(threads)
    }

    fn factorize_variables(&mut self, qp: &QpRef<T>, threads: usize) -> Result<bool> {
        self.places.fill(ABSENT);
        zip(&self.variables, 0..).for_each(|(&j, place)| self.places[j as usize] = place);
        self.of_variables.clear_dense(self.variables.len())?;
        for (place, &j) in self.variables.iter().enumerate() {
            let (j, later, out) =
                (j as usize, &self.variables[place..], self.of_variables.dense_column(place));
            match qp.hessian.structure() {
                Structure::Dense(h) => {
                    zip(out, later).for_each(|(out, &i)| *out = h[j * qp.dim() + i as usize])
                }
                Structure::Sparse(h) => gather(h, j, later, &self.places, out),
                Structure::Diagonal(h) => out[0] = h[j],
                _ => return Ok(false),
            }
        }
        let floors: Vec<T> = self.variables.iter().map(|&j| self.floors[j as usize]).collect();
        let is_finite = self.of_variables.eliminate(Pivots::Floored(&floors), threads)?;
        let inverses = self.of_variables.inverse_pivots();
        self.roots = inverses.iter().map(|inverse| inverse.sqrt()).collect();
        Ok(is_finite && zip(inverses, floors).all(|(&inverse, floor)| inverse < floor.recip()))
    }

    /// Gives these rows the next slots. Says how many multiplications that took.
    fn add_images(&mut self, normals: &SparseMatrix<T>, rows: &[u32]) -> usize {
        let (n, old, count) = (self.variables.len(), self.starts.len(), rows.len());
        let (all, first_product) = (old + count, self.products.len());
        for &i in rows {
            self.slots[i as usize] = self.starts.len() as u32;
            self.starts.push(first_product + (self.starts.len() - old) * all);
        }
        self.images.resize(all * n, T::zero());
        self.products.resize(first_product + all * count, T::zero());
        let (work, new) = (count * n * (n / 2 + all), &mut self.images[old * n..]);
        for (&i, image) in zip(rows, new.chunks_exact_mut(n.max(1))) {
            gather(normals, i as usize, &self.variables, &self.places, image);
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

    fn factorize_rows(&mut self, threads: usize) -> Result<bool> {
        // In the order of their slots, and those from the last, each row's products are one column.
        self.rows.sort_unstable_by_key(|&i| std::cmp::Reverse(self.slots[i as usize]));
        let slots: Vec<usize> =
            self.rows.iter().map(|&i| self.slots[i as usize] as usize).collect();
        let floors: Vec<T> =
            self.rows.iter().map(|&i| self.floors[self.places.len() + i as usize]).collect();
        self.of_rows.clear_dense(slots.len())?;
        for (place, &slot) in slots.iter().enumerate() {
            let (out, products) =
                (self.of_rows.dense_column(place), &self.products[self.starts[slot]..]);
            zip(&mut *out, &slots[place..]).for_each(|(out, &other)| *out = products[other]);
            out[0] += floors[place];
        }
        self.of_rows.eliminate(Pivots::Floored(&floors), threads)
    }

    /// Overwrites the right-hand sides with the solution of `[H Aᵀ; A −δ] [x; w]`.
    pub fn solve(&self, x: &mut [T], w: &mut [T]) {
        let n = self.variables.len();
        let images =
            || self.rows.iter().map(|&i| &self.images[self.slots[i as usize] as usize * n..][..n]);
        self.of_variables.forward(x);
        update(x, &self.roots, |x, root| x * root);
        zip(&mut *w, images()).for_each(|(w, image)| *w = dot(image, x) - *w);
        self.of_rows.solve(w);
        add_terms(x, zip(w.iter().map(|&w| -w), images()));
        update(x, &self.roots, |x, root| x / root);
        self.of_variables.backward(x);
    }
}

/// Writes column j on the `wanted` rows, whose places are consecutive.
fn gather<T: Scalar>(
    matrix: &SparseMatrix<T>,
    j: usize,
    wanted: &[u32],
    places: &[u32],
    out: &mut [T],
) {
    let Some(first) = wanted.first().map(|&i| places[i as usize]) else { return };
    if let Some((top, run)) = matrix.run(j) {
        let entry = |i: u32| run.get((i as usize).wrapping_sub(top)).copied().unwrap_or(T::zero());
        return zip(out, wanted).for_each(|(out, &i)| *out = entry(i));
    }
    for (i, value) in matrix.column(j) {
        if let Some(out) = out.get_mut(places[i].wrapping_sub(first) as usize) {
            *out = value;
        }
    }
}
