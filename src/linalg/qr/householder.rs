//! A rank-revealing QR factorization of a tall matrix, with Q kept as Householder reflections.

use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{axpy, axpy_dot, dot, norm, scale};
use crate::scalar::{Scalar, ulps};

/// `M Π = Q R`, with column pivoting, after each column has been scaled to unit length.
#[derive(Default)]
pub struct Householder<T> {
    height: usize,
    rank: usize,
    /// By columns: R above the diagonal; from it down, the vector w of the reflection `I − wwᵀ`.
    packed: Vec<T>,
    diagonal: Vec<T>,
    /// For each column in pivot order: its original place, its length, and the square of what
    /// remains of it outside the span of the earlier ones.
    columns: Vec<(usize, T, T)>,
}

impl<T: Scalar> Householder<T> {
    /// Factorizes the matrix that `fill` writes, by columns, over zeros.
    pub fn factorize(
        &mut self,
        height: usize,
        width: usize,
        cx: Context,
        fill: impl FnOnce(&mut [T]),
    ) -> Result<()> {
        crate::linalg::vector::reset(&mut self.packed, height * width);
        fill(&mut self.packed);
        (self.height, self.rank) = (height, 0);
        self.diagonal.clear();
        self.columns.clear();
        for k in 0..width {
            let column = &mut self.packed[k * height..][..height];
            let length = norm(column);
            let usable = length > T::zero();
            scale(column, if usable { length.recip() } else { T::zero() });
            self.columns.push((k, length, if usable { T::one() } else { T::zero() }));
        }
        let mut poll = cx.poll();
        while self.rank < width.min(height) && self.reflect_next() {
            self.rank += 1;
            poll.after(height * (width - self.rank))?;
        }
        Ok(())
    }

    /// Reflects the most independent of the remaining columns. False if none is independent.
    fn reflect_next(&mut self) -> bool {
        let (k, height) = (self.rank, self.height);
        let more =
            |best: usize, j: usize| if self.columns[j].2 > self.columns[best].2 { j } else { best };
        let pivot = (k..self.columns.len()).fold(k, more);
        self.columns.swap(k, pivot);
        let (head, tail) = self.packed[k * height..].split_at_mut(height);
        if pivot > k {
            head.swap_with_slice(&mut tail[(pivot - k - 1) * height..][..height]);
        }
        let w = &mut head[k..];
        let length = norm(w);
        if !(length > ulps(16.0 + 2.0 * (height as f64).sqrt())) {
            return false;
        }
        let diagonal = -length.copysign(w[0]);
        w[0] -= diagonal;
        scale(w, (length * w[0].abs()).sqrt().recip());
        self.diagonal.push(diagonal);
        for (column, (_, _, left)) in tail.chunks_exact_mut(height).zip(&mut self.columns[k + 1..])
        {
            let column = &mut column[k..];
            axpy(column, -dot(w, column), w);
            *left -= column[0] * column[0];
            // The running square loses its digits as it shrinks.
            if *left < T::epsilon().sqrt() {
                *left = dot(&column[1..], &column[1..]);
            }
        }
        true
    }

    /// Applies the reflections in this order. The pass that ends one begins the next.
    fn reflect(&self, mut order: impl Iterator<Item = usize>, v: &mut [T]) {
        let w = |k: usize| &self.packed[k * self.height..][..self.height];
        let Some(mut k) = order.next() else { return };
        let mut share = dot(&w(k)[k..], &v[k..]);
        for next in order {
            let common = k.max(next);
            axpy(&mut v[k..common], -share, &w(k)[k..common]);
            share = dot(&w(next)[next..common], &v[next..common])
                + axpy_dot(&mut v[common..], -share, &w(k)[common..], &w(next)[common..]);
            k = next;
        }
        axpy(&mut v[k..], -share, &w(k)[k..]);
    }

    /// Replaces v by its part orthogonal to the columns. `coefficient` receives `(column, weight)`
    /// of a combination of independent columns that makes up the rest.
    pub fn split(&self, v: &mut [T], mut coefficient: impl FnMut(usize, T)) {
        self.reflect(0..self.rank, v);
        for k in (0..self.rank).rev() {
            let weight = std::mem::take(&mut v[k]) / self.diagonal[k];
            axpy(&mut v[..k], -weight, &self.packed[k * self.height..][..k]);
            coefficient(self.columns[k].0, weight / self.columns[k].1);
        }
        self.reflect((0..self.rank).rev(), v);
    }
}
