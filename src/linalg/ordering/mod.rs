//! Orders of elimination that keep the factors sparse.

mod minimum_degree;

use crate::error::Result;
use crate::linalg::SparseMatrix;
use crate::scalar::Scalar;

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

    /// Counts `width` columns that share `below` rows under their dense triangle.
    fn add_block(&mut self, width: usize, below: usize) {
        let (top, bottom) = ((below + width) as f64, below as f64);
        let squares = |n: f64| n * (n + 1.0) * (2.0 * n + 1.0) / 6.0;
        self.entries += 0.5 * width as f64 * (top + bottom + 1.0);
        self.flops += squares(top) - squares(bottom);
    }
}

/// By approximate minimum degree, for a symmetric matrix with both triangles and the whole diagonal.
pub fn fill_reducing_order<T: Scalar>(matrix: &SparseMatrix<T>) -> Result<(Vec<u32>, Fill)> {
    let (n, (starts, indices)) = (matrix.ncols(), matrix.pattern());
    let fill = match matrix.nnz() {
        stored if stored <= n => Fill { entries: n as f64, flops: n as f64 },
        stored if stored >= n * n => Fill::dense(n),
        _ => return minimum_degree::minimum_degree(starts, indices),
    };
    Ok(((0..n as u32).collect(), fill))
}
