//! Products with a part of a symmetric matrix.

use super::{Entries, SparseMatrix};
use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::scale;
use crate::scalar::Scalar;

/// Beyond this many entries in a mean column, a loop for each column is the faster form.
const SHORT: usize = 12;

/// The entries above the diagonal that some rule picks, each standing for its mirror image too.
pub struct Pairs<T> {
    /// One loop over all of them, since loops over short columns mostly mispredict their ends.
    pub entries: Vec<(u32, u32, T)>,
    columns: Option<SparseMatrix<T>>,
}

impl<T: Scalar> Pairs<T> {
    /// The entries for which `is_first` holds, and the others.
    pub fn split(matrix: &SparseMatrix<T>, is_first: impl Fn(usize, usize) -> bool) -> [Self; 2] {
        let mut parts = [(); 2].map(|()| Self {
            entries: Vec::with_capacity((matrix.nnz() - matrix.ncols()) / 2),
            columns: None,
        });
        for j in 0..matrix.ncols() {
            for (i, value) in
                matrix.column(j).take_while(|&(i, _)| i < j).filter(|e| e.1 != T::zero())
            {
                parts[usize::from(!is_first(i, j))].entries.push((i as u32, j as u32, value));
            }
        }
        parts
    }

    /// Multiplies each entry by `factor` and by the scales of its row and column. It must precede products, and may
    /// leave no `entries`.
    pub fn scale(&mut self, factor: T, scales: &[T]) {
        self.entries
            .iter_mut()
            .for_each(|(i, j, value)| *value *= factor * scales[*i as usize] * scales[*j as usize]);
        if 2 * self.entries.len() > SHORT * scales.len() {
            self.columns = SparseMatrix::collect_sorted(scales.len(), self).ok();
            if self.columns.is_some() {
                self.entries = Vec::new();
            }
        }
    }

    /// Takes new values from the matrix that it was split from, and scales them likewise. Gives the growth of the largest, unless other
    /// entries are zero than were.
    pub fn refill(
        &mut self,
        matrix: &SparseMatrix<T>,
        is_own: impl Fn(usize, usize) -> bool,
        factor: T,
        scales: &[T],
    ) -> Option<T> {
        let has_mirrors = self.columns.is_some();
        let mut new = matrix.entries().filter(|&(i, j, value)| {
            (i < j || (has_mirrors && i > j)) && value != T::zero() && is_own(i, j)
        });
        let (mut largest, mut is_alike) = ([T::min_positive_value(); 2], true);
        let mut replace = |i: usize, j: usize, old: T| {
            let value = new
                .next()
                .filter(|entry| (entry.0, entry.1) == (i, j))
                .map(|entry| entry.2 * factor * scales[i] * scales[j]);
            is_alike &= value.is_some();
            let value = value.unwrap_or(old);
            largest = [largest[0].max(old.abs()), largest[1].max(value.abs())];
            value
        };
        self.columns.iter_mut().for_each(|columns| columns.map_entries(&mut replace));
        self.entries
            .iter_mut()
            .for_each(|(i, j, value)| *value = replace(*i as usize, *j as usize, *value));
        (is_alike && new.next().is_none()).then(|| largest[1] / largest[0])
    }

    pub fn multiply(&mut self, factor: T) {
        self.columns.iter_mut().for_each(|columns| scale(columns.values_mut(), factor));
        self.entries.iter_mut().for_each(|entry| entry.2 *= factor);
    }

    /// The same as [`add_product`](Self::add_product), in twice the precision.
    #[inline(always)]
    pub fn add_precise_product(&self, v: &[T], out: &mut [Sum]) {
        if let Some(matrix) = &self.columns {
            for (j, out) in out.iter_mut().enumerate() {
                out.add_sum(matrix.precise_column_dot(j, v));
            }
        }
        for &(i, j, value) in &self.entries {
            out[i as usize].add_product(value, v[j as usize]);
            out[j as usize].add_product(value, v[i as usize]);
        }
    }

    /// `out += M v`.
    pub fn add_product(&self, v: &[T], out: &mut [T]) {
        if let Some(matrix) = &self.columns {
            return out.iter_mut().enumerate().for_each(|(j, out)| *out += matrix.column_dot(j, v));
        }
        let out = &mut out[..v.len()];
        for &(i, j, value) in &self.entries {
            out[i as usize] += value * v[j as usize];
            out[j as usize] += value * v[i as usize];
        }
    }
}

impl<T: Scalar> Entries<T> for Pairs<T> {
    #[inline(always)]
    fn visit(&self, mut emit: impl FnMut(usize, usize, T)) {
        for &(i, j, value) in &self.entries {
            emit(i as usize, j as usize, value);
            emit(j as usize, i as usize, value);
        }
    }
}
