//! The latest steps and changes of the gradient, with all their inner products.
//!
//! These are `colUpdate` and `prodUpdate` of Brust, Marcia, Petra and Saunders. A new pair overwrites
//! the oldest, so that no column moves.

use crate::linalg::dense::columns;
use crate::linalg::vector::{dot, norm};
use crate::scalar::Scalar;
use std::iter::zip;

/// `Ψ = [s y s y …]` and `ΨᵀΨ`. A pair may be scaled freely, and is kept with `sᵀy = 1`.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct History<T> {
    dim: usize,
    memory: usize,
    vectors: Vec<T>,
    oldest: usize,
    gram: Vec<Vec<T>>,
}

impl<T: Scalar> History<T> {
    /// Keeps `memory` pairs, and at least one.
    pub fn new(dim: usize, memory: usize) -> Self {
        Self { dim, memory: memory.max(1), vectors: Vec::new(), oldest: 0, gram: Vec::new() }
    }

    /// The most pairs that it holds.
    #[cfg(feature = "serde")]
    pub fn memory(&self) -> usize {
        self.memory
    }

    /// The number of pairs held.
    pub fn len(&self) -> usize {
        self.gram.len() / 2
    }

    /// Ψ, by columns.
    pub fn vectors(&self) -> &[T] {
        &self.vectors
    }

    pub fn gram(&self) -> &[Vec<T>] {
        &self.gram
    }

    /// The columns of each pair's s and y, oldest first.
    pub fn columns_by_age(&self) -> impl Iterator<Item = (usize, usize)> + Clone + use<T> {
        let (oldest, len) = (self.oldest, self.len());
        (0..len).map(move |k| (oldest + k) % len).map(|slot| (2 * slot, 2 * slot + 1))
    }

    pub fn clear(&mut self) {
        self.vectors.clear();
        self.gram.clear();
        self.oldest = 0;
    }

    /// Takes in a pair, unless its product is not safely positive.
    pub fn push(&mut self, s: &[T], y: &[T]) -> bool {
        let (n, curvature) = (self.dim, dot(s, y));
        if !(curvature > T::epsilon().sqrt() * norm(s) * norm(y)
            && (dot(y, y) / curvature).is_normal())
        {
            return false;
        }
        let (slot, unit) = (self.next_slot(), curvature.sqrt().recip());
        let stored = &mut self.vectors[2 * slot * n..][..2 * n];
        zip(stored, s.iter().chain(y)).for_each(|(stored, &value)| *stored = unit * value);
        for k in [2 * slot, 2 * slot + 1] {
            for (i, column) in columns(&self.vectors, n).enumerate() {
                let product = dot(column, &self.vectors[k * n..][..n]);
                (self.gram[i][k], self.gram[k][i]) = (product, product);
            }
        }
        true
    }

    fn next_slot(&mut self) -> usize {
        let held = self.len();
        if held == self.memory {
            let slot = self.oldest;
            self.oldest = (slot + 1) % held;
            return slot;
        }
        self.vectors.resize(2 * (held + 1) * self.dim, T::zero());
        self.gram.resize(2 * (held + 1), Vec::new());
        self.gram.iter_mut().for_each(|column| column.resize(2 * (held + 1), T::zero()));
        held
    }

    /// Whether a history that was read from outside has the sizes that it must have.
    #[cfg(feature = "serde")]
    pub fn fits(&self, dim: usize) -> bool {
        let t = self.gram.len();
        let square = t.is_multiple_of(2) && self.gram.iter().all(|column| column.len() == t);
        square
            && self.dim == dim
            && self.vectors.len() == t * dim
            && self.len() <= self.memory
            && self.memory > 0
            && self.oldest < self.len().max(1)
    }
}
