//! Sparse or dense LDLᵀ without pivoting, with triangular solves for dense and sparse vectors.
//!
//! The matrix comes already in its pivot order, with both triangles and the whole diagonal stored. Large
//! products are faer's. Its own sparse kernels spend most of their time in indexing and in calls on the
//! short columns and small supernodes that the factors of saddle-point matrices mostly have.

mod numeric;
mod partition;
mod symbolic;
mod tasks;
mod thin;
mod triangular;

use crate::context::Context;
use crate::cost::Fill;
use crate::error::{Error, Result};
use crate::linalg::sparse::SparseMatrix;
use crate::linalg::sparse::vector::SparseVector;
use crate::linalg::vector::scratch::Scratch;
use crate::linalg::vector::{norm_inf, zeros};
use crate::scalar::Scalar;
use faer::dyn_stack::{MemBuffer, StackReq};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::prelude::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};
use numeric::Workspace;
use partition::THIN;
use std::iter::zip;
use symbolic::Symbolic;
use tasks::Tasks;

/// The flops from which threads pay for their start. Unit tests share far smaller factorizations.
const THREADED: f64 = if cfg!(test) { 0.0 } else { 2e7 };

/// What to do about small pivots.
#[derive(Clone, Copy)]
pub enum Pivots<'a, T> {
    /// Take them as they come.
    Natural,
    /// A pivot that is not beyond `least` on the side of its sign becomes `±replacement`.
    Signed { signs: &'a [i8], least: T, replacement: T },
    /// A pivot below its own floor becomes that.
    Floored(&'a [T]),
}

/// One symbolic analysis, and the numeric factors of the latest values.
#[derive(Clone, Default)]
pub struct Ldlt<T> {
    symbolic: Symbolic,
    values: Vec<T>,
    inverse_pivots: Vec<T>,
    work: Workspace<T>,
    /// Found when threads first want them.
    tasks: Option<Tasks>,
    buffer: Scratch<Vec<T>>,
}

pub(super) fn too_large<E>(_: E) -> Error {
    Error::TooLarge { what: "the factorization" }
}

pub(super) fn buffer(size: StackReq) -> Result<MemBuffer> {
    MemBuffer::try_new(size).map_err(too_large)
}

/// Makes `vector` hold `len` copies of `value`. The first touch of gigabytes takes seconds, so it is polled.
fn refill<V: Clone>(vector: &mut Vec<V>, len: usize, value: V, cx: Context) -> Result<()> {
    const STRETCH: usize = 1 << 20;
    let mut poll = cx.poll();
    vector.clear();
    vector.try_reserve_exact(len).map_err(too_large)?;
    while vector.len() < len {
        let stretch = STRETCH.min(len - vector.len());
        vector.resize(vector.len() + stretch, value.clone());
        poll.after(stretch)?;
    }
    Ok(())
}

impl<T: Scalar> Ldlt<T> {
    pub fn analyse(matrix: &SparseMatrix<T>, cx: Context) -> Result<Self> {
        Self::analyse_with(matrix, THIN, cx)
    }

    fn analyse_with(matrix: &SparseMatrix<T>, thin: usize, cx: Context) -> Result<Self> {
        Self::with_structure(Symbolic::new(matrix, thin, cx)?, Vec::new(), cx)
    }

    /// For factors that have only ever been dense: becomes a matrix of zeros, to be written by [`dense_column`](Self::dense_column) and then
    /// [eliminated](Self::eliminate).
    pub fn clear_dense(&mut self, order: usize, cx: Context) -> Result<()> {
        if self.dim() != order {
            let memory = std::mem::take(self).values;
            *self = Self::with_structure(Symbolic::dense(order, cx)?, memory, cx)?;
        }
        refill(&mut self.values, self.symbolic.len, T::zero(), cx)
    }

    /// Column j of a dense matrix, from its diagonal down.
    pub fn dense_column(&mut self, j: usize) -> &mut [T] {
        let (s, k) = self.symbolic.columns[j];
        let node = &self.symbolic.nodes[s as usize];
        &mut self.values[node.values as usize + k as usize * node.pivot_stride()..]
            [..(node.height - k) as usize]
    }

    fn with_structure(symbolic: Symbolic, mut values: Vec<T>, cx: Context) -> Result<Self> {
        let buffer = Scratch::<Vec<T>>::default();
        cx.ensure_room(size_of::<T>() as f64 * symbolic.len as f64)?;
        values.clear();
        values.try_reserve_exact(symbolic.len).map_err(too_large)?;
        *buffer.borrow() = zeros(symbolic.tallest);
        Ok(Self {
            values,
            inverse_pivots: vec![T::one(); symbolic.columns.len()],
            work: Workspace::new(&symbolic),
            tasks: None,
            buffer,
            symbolic,
        })
    }

    /// Factorizes the analysed pattern with these values. False if a pivot is zero or not finite.
    pub fn factorize(&mut self, values: &[T], pivots: Pivots<T>, cx: Context) -> Result<bool> {
        refill(&mut self.values, self.symbolic.len, T::zero(), cx)?;
        self.symbolic
            .loads
            .iter()
            .for_each(|&(from, to)| self.values[to as usize] = values[from as usize]);
        self.eliminate(pivots, cx)
    }

    /// Turns the loaded matrix into its factors, with the same result.
    pub fn eliminate(&mut self, pivots: Pivots<T>, cx: Context) -> Result<bool> {
        let (symbolic, values) = (&self.symbolic, &mut self.values[..]);
        let fill = Fill { entries: symbolic.entries, flops: symbolic.flops };
        let is_dense = symbolic.loads.is_empty();
        cx.charge_factorization(if is_dense {
            fill.dense_seconds()
        } else {
            fill.sparse_seconds()
        });
        thin::factorize(symbolic, values, &mut self.inverse_pivots, pivots);
        if cx.threads > 1 && symbolic.flops >= THREADED {
            let tasks = self.tasks.get_or_insert_with(|| Tasks::new(symbolic));
            numeric::factorize_shared(symbolic, tasks, values, pivots, cx)?;
        } else {
            numeric::factorize(symbolic, values, &mut self.work, pivots, cx)?;
        }
        for node in &symbolic.nodes[symbolic.thin..] {
            let pivots = values[node.values as usize..].iter().step_by(node.pivot_stride());
            for (&j, pivot) in zip(&symbolic.rows[node.row_span()][..node.width as usize], pivots) {
                self.inverse_pivots[j as usize] = pivot.recip();
            }
        }
        let has_zero = self.inverse_pivots.iter().fold(false, |any, &d| any | (d == T::zero()));
        Ok(norm_inf(&self.inverse_pivots).is_finite() && !has_zero)
    }

    pub fn dim(&self) -> usize {
        self.inverse_pivots.len()
    }

    /// The diagonal of D⁻¹.
    pub fn inverse_pivots(&self) -> &[T] {
        &self.inverse_pivots
    }

    pub fn negative_pivots(&self) -> usize {
        self.inverse_pivots.iter().filter(|&&d| d < T::zero()).count()
    }

    /// The `(row, value)` pairs of column j of L, below its unit diagonal.
    #[inline(always)]
    pub fn below_diagonal(&self, j: usize) -> impl Iterator<Item = (usize, T)> {
        let (s, k) = self.symbolic.columns[j];
        let (node, k) = (&self.symbolic.nodes[s as usize], k as usize);
        let (rows, column) = (
            &self.symbolic.rows[node.row_span()],
            &self.values[node.values as usize + k * node.stride()..],
        );
        let first = k.max(node.skipped()) + 1;
        zip(&rows[first..], &column[first - node.skipped()..]).map(|(&i, &l)| (i as usize, l))
    }

    /// Roughly how many solves take as long as one factorization.
    pub fn solves_per_factorization(&self) -> f64 {
        // A solve takes four flops for each entry. Dense kernels run some five times as fast as it.
        let per_entry = self.symbolic.flops / self.symbolic.entries.max(1.0);
        (2.0 + per_entry / 4.0).min(5.0 + per_entry / 20.0)
    }

    /// `x = (LDLᵀ)⁻¹ x`.
    pub fn solve(&self, x: &mut [T]) {
        self.forward(x);
        self.backward(x);
    }

    /// `x = L⁻ᵀ D⁻¹ x`, after a [`forward`](Self::forward) solve.
    pub fn backward(&self, x: &mut [T]) {
        let factors = (&self.values[..], &self.inverse_pivots[..]);
        triangular::backward(&self.symbolic, factors, x, &mut self.buffer.borrow());
        thin::backward(&self.symbolic, &self.values, x);
    }

    /// `x = L⁻¹ x`.
    pub fn forward(&self, x: &mut [T]) {
        let buffer = &mut *self.buffer.borrow();
        // A clone's is empty.
        buffer.resize(self.symbolic.tallest, T::zero());
        thin::forward(&self.symbolic, &self.values, x);
        triangular::forward(&self.symbolic, &self.values, x, buffer);
    }

    /// `X = L⁻¹ X` for a dense L, panel by panel.
    pub fn forward_dense(&self, mut x: MatMut<T>) {
        for node in &self.symbolic.nodes[self.symbolic.thin..] {
            let (height, width) = (node.height as usize, node.width as usize);
            let values = &self.values[node.values as usize..];
            let panel =
                MatRef::from_column_major_slice_with_stride(values, height, width, node.stride());
            let (triangle, below) = panel.split_at_row(width);
            let (mut own, rest) = x.split_at_row_mut(width);
            x = rest;
            solve_unit_lower_triangular_in_place(triangle, own.rb_mut(), Par::Seq);
            matmul(x.rb_mut(), Accum::Add, below, own, -T::one(), Par::Seq);
        }
    }

    /// `x = L⁻¹ x`, visiting only the columns that the nonzeros reach in the elimination tree.
    pub fn forward_sparse(&self, x: &mut SparseVector<T>) {
        let (reach, x) = x.close_under(|j| self.below_diagonal(j).next().map(|(i, _)| i));
        for &j in reach {
            let known = x[j];
            self.below_diagonal(j).for_each(|(i, l)| x[i] -= l * known);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Random;
    use crate::linalg::vector::{distance, zeros};

    /// Diagonally dominant, with every third pivot negative.
    /// The first `apart` indices have no entries among themselves.
    fn matrix(n: usize, density: f64, apart: usize) -> SparseMatrix {
        let built = SparseMatrix::collect(n, n, |emit| {
            let mut random = Random::default();
            for j in 0..n {
                emit(j, j, if j % 3 == 0 { -(n as f64) } else { n as f64 });
                for i in 0..j {
                    if random.signed::<f64>().abs() < density && j >= apart {
                        let value = random.signed();
                        emit(i, j, value);
                        emit(j, i, value);
                    }
                }
            }
        });
        built.unwrap()
    }

    #[test]
    fn every_kind_of_node_solves_and_counts_inertia_on_any_threads() {
        let plain = [(1, 0.0, 0), (60, 0.02, 0), (60, 0.3, 0), (700, 0.002, 0), (700, 0.02, 0)];
        let tall = [(60, 0.6, 45), (400, 0.4, 330), (500, 0.9, 250), (600, 0.1, 400)];
        for (n, density, apart) in plain.into_iter().chain(tall) {
            for thin in [0, THIN] {
                let a = matrix(n, density, apart);
                let mut ldlt = Ldlt::analyse_with(&a, thin, Context::default()).unwrap();
                assert!(ldlt.factorize(a.values(), Pivots::Natural, Context::default()).unwrap());
                let alone = ldlt.values.clone();
                assert!(
                    ldlt.factorize(
                        a.values(),
                        Pivots::Natural,
                        Context { threads: 3, ..Context::default() }
                    )
                    .unwrap()
                );
                assert_eq!(ldlt.values, alone);
                let has_bundle = ldlt.symbolic.nodes.iter().any(|node| node.is_bundle);
                assert!(has_bundle || apart == 0 || density < 0.5 || thin > 0);
                assert_eq!(ldlt.negative_pivots(), n.div_ceil(3));

                let x: Vec<f64> = (0..n).map(|i| (i as f64).sin()).collect();
                let mut b = zeros(n);
                a.apply(&x, &mut b);
                ldlt.solve(&mut b);
                assert!(distance(&x, &b) < 1e-12);

                let mut sparse = SparseVector::zeros(n);
                sparse.add(n / 2, 1.0);
                sparse.add(n / 7, -2.0);
                let mut dense = sparse.as_slice().to_vec();
                ldlt.forward(&mut dense);
                ldlt.forward_sparse(&mut sparse);
                assert!(distance(&dense, sparse.as_slice()) < 1e-14);
                sparse.clear();
                assert_eq!(sparse.as_slice(), zeros::<f64>(n));
            }
        }
    }
}
