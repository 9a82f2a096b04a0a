//! A vector that knows where its nonzeros are.

use super::SparseMatrix;
use crate::linalg::vector::zeros;
use crate::scalar::Scalar;

/// A vector stored in full beside a list of the entries that may be nonzero, so that reading,
/// adding and clearing cost only as much as that list is long.
#[derive(Clone, Debug, Default)]
pub struct SparseVector<T> {
    values: Vec<T>,
    listed: Vec<bool>,
    indices: Vec<usize>,
}

impl<T: Scalar> SparseVector<T> {
    /// A zero vector.
    pub fn zeros(len: usize) -> Self {
        Self { values: zeros(len), listed: vec![false; len], indices: Vec::with_capacity(len) }
    }

    /// Adds `value` to entry `index`.
    ///
    /// # Panics
    /// If there is no such entry.
    #[inline(always)]
    pub fn add(&mut self, index: usize, value: T) {
        self.values[index] += value;
        if !self.listed[index] {
            self.listed[index] = true;
            self.indices.push(index);
        }
    }

    /// The listed `(index, value)` pairs, in no particular order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (usize, T)> + '_ {
        self.indices.iter().map(|&i| (i, self.values[i]))
    }

    /// All entries, zeros included.
    pub fn as_slice(&self) -> &[T] {
        &self.values
    }

    /// Lists every entry, and gives them all to write.
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        if self.indices.len() < self.values.len() {
            self.listed.fill(true);
            self.indices.clear();
            self.indices.extend(0..self.values.len());
        }
        &mut self.values
    }

    /// Sets the vector to zero.
    pub fn clear(&mut self) {
        for i in self.indices.drain(..) {
            (self.values[i], self.listed[i]) = (T::zero(), false);
        }
    }

    /// Adds `matrix · v`.
    pub(crate) fn add_product(&mut self, matrix: &SparseMatrix<T>, v: &Self) {
        for (j, v) in v.iter() {
            matrix.column(j).for_each(|(i, a)| self.add(i, a * v));
        }
    }

    /// Makes this a zero vector of `len` entries, reusing its memory if it has that length.
    pub(crate) fn reset(&mut self, len: usize) {
        if self.values.len() == len { self.clear() } else { *self = Self::zeros(len) }
    }

    /// Lists every ancestor of a listed entry too. Gives the list in increasing order, and the
    /// values, of which only listed ones may be written.
    pub(crate) fn close_under(
        &mut self,
        parent: impl Fn(usize) -> Option<usize>,
    ) -> (&[usize], &mut [T]) {
        for k in 0..self.indices.len() {
            let mut node = self.indices[k];
            while let Some(next) = parent(node).filter(|&next| !self.listed[next]) {
                self.add(next, T::zero());
                node = next;
            }
        }
        self.indices.sort_unstable();
        (&self.indices, &mut self.values)
    }
}
