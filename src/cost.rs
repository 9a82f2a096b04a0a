//! About how many seconds the kernels take.
//!
//! Every choice between two ways compares such estimates, so it depends on no clock and is the same on every machine.
//! They were measured in `f64` on one core that multiplies dense matrices at 25 Gflop/s, and only their ratios matter.
//! Use them for the [`Estimate`](crate::kkt::Estimate) of a back end of your own, and for a stage's
//! [trial](crate::Stage::on_trial).

/// So many multiplications and additions in products of dense matrices.
pub fn blocked(flops: f64) -> f64 {
    flops / 2.5e10
}

/// So many in products of a dense matrix with a vector.
pub fn streamed(flops: f64) -> f64 {
    1.5e-10 * flops
}

/// A step of an iteration that reads so many entries of sparse matrices, and has vectors of this length.
pub fn product(entries: usize, len: usize) -> f64 {
    2e-7 + 1.2e-9 * entries as f64 + 6e-9 * len as f64
}

/// Minimum degree, given the sum of the squares of the degrees: it reads an index's list whenever a neighbour goes.
pub(crate) fn minimum_degree(squares: f64) -> f64 {
    2.5e-9 * squares
}

/// Nested dissection of a matrix with so many entries.
pub(crate) fn dissection(entries: usize) -> f64 {
    6e-7 * entries as f64
}

/// Loading and factorizing a sparse saddle-point matrix of this order and so many entries in A, before any fill.
pub(crate) fn unfilled(order: usize, entries: usize) -> f64 {
    5e-8 * order as f64 + 2e-8 * entries as f64
}

/// The size of a triangular factor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fill {
    /// Its nonzeros, with the diagonal.
    pub entries: f64,
    /// The multiplications and additions that compute them.
    pub flops: f64,
}

impl Fill {
    /// That of a dense matrix.
    pub fn dense(order: usize) -> Self {
        let mut fill = Self::default();
        fill.add_block(order, 0);
        fill
    }

    /// Counts `width` columns that share `below` rows under their dense triangle, as a stage of a banded matrix has.
    pub fn add_block(&mut self, width: usize, below: usize) {
        let (top, bottom) = ((below + width) as f64, below as f64);
        let squares = |n: f64| n * (n + 1.0) * (2.0 * n + 1.0) / 6.0;
        self.entries += 0.5 * width as f64 * (top + bottom + 1.0);
        self.flops += squares(top) - squares(bottom);
    }

    /// The factorization, if no entry needs an index.
    pub fn dense_seconds(self) -> f64 {
        4e-9 * self.entries + blocked(self.flops)
    }

    /// The same with the indexing of a sparse one.
    pub fn sparse_seconds(self) -> f64 {
        8e-9 * self.entries + blocked(self.flops)
    }

    /// A solve with dense factors.
    pub fn dense_solve_seconds(self) -> f64 {
        streamed(4.0 * self.entries)
    }

    /// A solve with sparse ones.
    pub fn sparse_solve_seconds(self) -> f64 {
        1.5e-9 * self.entries
    }
}
