//! Orders of elimination that keep the factors sparse.

mod dissection;
mod graph;
mod minimum_degree;
mod separator;

use crate::allowance::Allowance;
use crate::error::{Error, Result};
use crate::linalg::SparseMatrix;
use crate::scalar::Scalar;
use minimum_degree::{DENSE, minimum_degree};

/// The flops a second of a dense product in `f64`, on the core that all times in estimates are for.
pub const DENSE_RATE: f64 = 2.5e10;

/// An index with more neighbours than this times the root of their number is always dense.
const ALWAYS_DENSE: f64 = 10.0;
/// Minimum degree reads an index's list whenever a neighbour goes. These are its seconds for each square of a degree.
const PER_SQUARE: f64 = 2.5e-9;
/// To save those, an index may be dense if its degree is this many times the mean of the others, and the squares sum
/// to this many times the entries.
const STANDS_OUT: f64 = 4.0;
const COSTLY: f64 = 30.0;

/// The levels of a dissection, its seconds for each entry of the matrix, and the share of the flops that it tends
/// to save.
const LEVELS: u8 = 5;
const PER_DISSECTED_ENTRY: f64 = 6e-7;
const SAVING: f64 = 0.3;

/// The most by which a dissection has been seen to shrink a factor. Minimum degree gives up once even that would
/// not bring it within the [`Allowance`].
const MOST_GAIN: Fill = Fill { entries: 4.0, flops: 8.0 };

/// The size of a triangular factor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fill {
    /// Its nonzeros, with the diagonal.
    pub entries: f64,
    /// The multiplications and additions that compute them.
    pub flops: f64,
}

impl Fill {
    pub fn dense(order: usize) -> Self {
        let mut fill = Self::default();
        fill.add_block(order, 0);
        fill
    }

    /// The seconds of the factorization, if no entry needs an index.
    pub fn dense_seconds(self) -> f64 {
        const PER_ENTRY: f64 = 4e-9;
        PER_ENTRY * self.entries + self.flops / DENSE_RATE
    }

    /// The same with the indexing of a sparse one.
    pub fn sparse_seconds(self) -> f64 {
        const PER_ENTRY: f64 = 8e-9;
        PER_ENTRY * self.entries + self.flops / DENSE_RATE
    }

    /// Counts `width` columns that share `below` rows under their dense triangle.
    fn add_block(&mut self, width: usize, below: usize) {
        let (top, bottom) = ((below + width) as f64, below as f64);
        let squares = |n: f64| n * (n + 1.0) * (2.0 * n + 1.0) / 6.0;
        self.entries += 0.5 * width as f64 * (top + bottom + 1.0);
        self.flops += squares(top) - squares(bottom);
    }
}

/// The order that is cheapest to find and to use for so many factorizations, of a symmetric matrix with both
/// triangles and the whole diagonal. It is an error if its factors are beyond the thread's [`Allowance`].
pub fn fill_reducing_order<T: Scalar>(
    matrix: &SparseMatrix<T>,
    uses: f64,
    threads: usize,
) -> Result<(Vec<u32>, Fill)> {
    let (n, pattern) = (matrix.ncols(), matrix.pattern());
    if matrix.nnz() <= n {
        return Ok(((0..n as u32).collect(), Fill { entries: n as f64, flops: n as f64 }));
    }
    let (mut stages, allowance) = (dense_stages(pattern.0, uses), Allowance::current());
    let admit = |fill: Fill| {
        allowance.ensure_room::<T>(fill.entries / MOST_GAIN.entries)?;
        match fill.flops / MOST_GAIN.flops / DENSE_RATE > allowance.seconds {
            true => Err(Error::TooCostly { seconds: 0.5 * fill.sparse_seconds() }),
            false => Ok(()),
        }
    };
    let mut best = minimum_degree(pattern, &stages, &admit)?;
    admit(best.1)?;
    let settled = Fill::dense(stages.iter().filter(|&&stage| stage == DENSE).count());
    let saving = SAVING * uses * (best.1.flops - settled.flops) / DENSE_RATE;
    if saving > PER_DISSECTED_ENTRY * matrix.nnz() as f64 {
        dissection::dissect(pattern, &mut stages, LEVELS, threads)?;
        let dissected = minimum_degree(pattern, &stages, &|_| Ok(()))?;
        best = if dissected.1.flops < best.1.flops { dissected } else { best };
    }
    allowance.ensure_time(best.1.sparse_seconds())?;
    Ok(best)
}

/// Marks the indices that come last, as one dense block. For tall data that is the condensed form, and finding it
/// would take minimum degree far longer than all factorizations.
fn dense_stages(starts: &[u32], uses: f64) -> Vec<u8> {
    let (n, stored) = (starts.len() - 1, f64::from(starts[starts.len() - 1]));
    let degrees = || starts.windows(2).map(|span| span[1] - span[0]);
    let mut least = ((ALWAYS_DENSE * (n as f64).sqrt()) as u32).max(16) + 2;
    let mut largest: Vec<u32> = degrees().filter(|&degree| f64::from(degree) > COSTLY).collect();
    largest.sort_unstable();
    let (mut count, mut sum, mut squares, mut best) = (0, 0.0, 0.0, 0.0);
    for alike in largest.chunk_by(|a, b| a == b).rev() {
        let (degree, total) = (f64::from(alike[0]), f64::from(alike[0]) * alike.len() as f64);
        (count, sum) = (count + alike.len(), sum + total);
        squares += if alike[0] < least { degree * total } else { 0.0 };
        let gain = PER_SQUARE * squares - uses * Fill::dense(count).flops / DENSE_RATE;
        let stands_out = degree * (n - count) as f64 > STANDS_OUT * (stored - sum);
        if gain > best && stands_out && squares > COSTLY * stored {
            (best, least) = (gain, alike[0]);
        }
    }
    degrees().map(|degree| if degree >= least { DENSE } else { 0 }).collect()
}
