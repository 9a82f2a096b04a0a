//! Orders of elimination that keep the factors sparse.

mod dissection;
mod graph;
mod minimum_degree;
mod separator;

use crate::context::Context;
use crate::cost::{self, Fill};
use crate::error::{Error, Result};
use crate::linalg::SparseMatrix;
use crate::scalar::Scalar;
use minimum_degree::{DENSE, minimum_degree};

/// An index with more neighbours than this times the root of their number is always dense.
const ALWAYS_DENSE: f64 = 10.0;
/// To save minimum degree its time, an index may be dense if its degree is this many times the mean of the others, and the squares sum
/// to this many times the entries.
const STANDS_OUT: f64 = 4.0;
const COSTLY: f64 = 30.0;

/// The levels of a dissection, and the share of the flops that it tends
/// to save.
const LEVELS: u8 = 5;

const SAVING: f64 = 0.3;

/// The most by which a dissection has been seen to shrink a factor. Minimum degree gives up once even that would
/// not bring it within what the context allows.
const MOST_GAIN: Fill = Fill { entries: 4.0, flops: 8.0 };

/// The order that is cheapest to find and to use for so many factorizations, of a symmetric matrix with both
/// triangles and the whole diagonal. It is an error if its factors are far beyond what the context allows.
pub fn fill_reducing_order<T: Scalar>(
    matrix: &SparseMatrix<T>,
    uses: f64,
    cx: Context,
) -> Result<(Vec<u32>, Fill)> {
    let (n, pattern) = (matrix.ncols(), matrix.pattern());
    if matrix.nnz() <= n {
        return Ok(((0..n as u32).collect(), Fill { entries: n as f64, flops: n as f64 }));
    }
    let mut stages = dense_stages(pattern.0, uses);
    let admit = |fill: Fill| {
        cx.ensure_room(size_of::<T>() as f64 * fill.entries / MOST_GAIN.entries)?;
        match cost::blocked(fill.flops / MOST_GAIN.flops) > cx.seconds {
            true => Err(Error::TooCostly { seconds: 0.5 * fill.sparse_seconds() }),
            false => Ok(()),
        }
    };
    let mut best = minimum_degree(pattern, &stages, &admit, cx)?;
    admit(best.1)?;
    let settled = Fill::dense(stages.iter().filter(|&&stage| stage == DENSE).count());
    let saving = SAVING * uses * cost::blocked(best.1.flops - settled.flops);
    if saving > cost::dissection(matrix.nnz()) {
        dissection::dissect(pattern, &mut stages, LEVELS, cx)?;
        let dissected = minimum_degree(pattern, &stages, &|_| Ok(()), cx)?;
        best = if dissected.1.flops < best.1.flops { dissected } else { best };
    }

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
        let gain = cost::minimum_degree(squares) - uses * cost::blocked(Fill::dense(count).flops);
        let stands_out = degree * (n - count) as f64 > STANDS_OUT * (stored - sum);
        if gain > best && stands_out && squares > COSTLY * stored {
            (best, least) = (gain, alike[0]);
        }
    }
    degrees().map(|degree| if degree >= least { DENSE } else { 0 }).collect()
}
