//! Columns that share no row, so that one difference gives them all: Curtis, Powell and Reid.

use crate::linalg::SparseMatrix;
use crate::scalar::Scalar;

/// Puts each column into the first group that it fits.
pub fn groups<T: Scalar>(pattern: &SparseMatrix<T>) -> Vec<Vec<usize>> {
    let (mut groups, mut in_row) =
        (Vec::<Vec<usize>>::new(), vec![Vec::<usize>::new(); pattern.nrows()]);
    // The last column that each group has been ruled out for.
    let mut barred = Vec::new();
    for j in 0..pattern.ncols() {
        pattern.column(j).flat_map(|(i, _)| &in_row[i]).for_each(|&group| barred[group] = j);
        let group = barred.iter().position(|&last| last != j).unwrap_or_else(|| {
            barred.push(j);
            groups.push(Vec::new());
            groups.len() - 1
        });
        groups[group].push(j);
        pattern.column(j).for_each(|(i, _)| in_row[i].push(group));
    }
    groups
}
