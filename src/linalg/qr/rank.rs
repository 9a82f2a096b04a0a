//! Which of some rows are linearly independent.

use super::multifrontal::SparseQr;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::sparse::SparseMatrix;
use crate::linalg::vector::zeros;
use crate::scalar::{Scalar, eps_to};

/// A row of unit length is dependent if all but epsilon to this power of it lies in the span of others.
const DEPENDENT: f64 = 0.6;

/// Clears `active` for each row that depends on the others, on the free variables. `normals` is the
/// transpose of `rows`.
pub fn drop_dependent<T: Scalar>(
    (rows, normals): (&SparseMatrix<T>, &SparseMatrix<T>),
    is_free: impl Fn(usize) -> bool,
    active: &mut [bool],
    cx: Context,
) -> Result<()> {
    let (mut lengths, tolerance) = (zeros::<T>(active.len()), eps_to::<T>(DEPENDENT));
    let mut counts = vec![0usize; rows.ncols()];
    for (i, j, a) in rows.entries().filter(|&(i, j, a)| active[i] && is_free(j) && a != T::zero()) {
        lengths[i] = lengths[i].hypot(a);
        counts[j] += 1;
    }
    // A row with a variable to itself is independent. Peeling those off spares the QR most dense columns.
    let mut open = active.to_vec();
    let mut lone: Vec<usize> = (0..counts.len()).filter(|&j| counts[j] == 1).collect();
    while let Some(j) = lone.pop() {
        let Some((i, _)) =
            rows.column(j).find(|&(i, a)| open[i] && a.abs() > tolerance.sqrt() * lengths[i])
        else {
            continue;
        };
        open[i] = false;
        for (j, _) in normals.column(i).filter(|&(j, a)| is_free(j) && a != T::zero()) {
            counts[j] -= 1;
            lone.extend((counts[j] == 1).then_some(j));
        }
    }
    let core: Vec<usize> = (0..open.len()).filter(|&i| open[i]).collect();
    let matrix = SparseMatrix::collect(rows.ncols(), core.len(), |emit| {
        for (k, &i) in core.iter().enumerate() {
            normals
                .column(i)
                .filter(|&(j, a)| is_free(j) && a != T::zero())
                .for_each(|(j, a)| emit(j, k, a / lengths[i]));
        }
    })?;
    core.iter().for_each(|&i| active[i] = false);
    SparseQr::new(&matrix, tolerance, false, cx)?
        .independent()
        .for_each(|k| active[core[k]] = true);
    Ok(())
}
