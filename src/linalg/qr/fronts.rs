//! The symbolic part of a multifrontal QR factorization: an order of the columns, and its fronts.

use crate::context::Context;
use crate::error::Result;
use crate::linalg::ldlt::{buffer, too_large};
use crate::linalg::sparse::SparseMatrix;
use crate::scalar::Scalar;
use faer::dyn_stack::MemStack;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::colamd;

/// Some pivot columns with nearly one pattern in R, which are eliminated as one dense matrix.
#[derive(Default)]
pub struct Front {
    /// In the order of elimination. The first `pivots` are the front's own.
    pub columns: Vec<u32>,
    pub pivots: usize,
    /// The rows of the matrix that start at one of the pivots.
    pub rows: Vec<u32>,
    /// The earlier fronts whose remainders it takes in.
    pub children: Vec<usize>,
}

/// The fronts of `matrix`, whose transpose is `by_rows`, with children before their parent.
pub fn fronts<T: Scalar>(
    matrix: &SparseMatrix<T>,
    by_rows: &SparseMatrix<T>,
    cx: Context,
) -> Result<Vec<Front>> {
    let ((order, position), width) = (order_columns(matrix)?, matrix.ncols());
    let pattern = |i: u32| by_rows.column(i as usize).map(|(j, _)| position[j]);
    let mut starting = vec![Vec::new(); width];
    for i in 0..matrix.nrows() as u32 {
        pattern(i).min().into_iter().for_each(|k| starting[k as usize].push(i));
    }
    // Until the end, columns go by their position. A front waits at its first column that is no pivot.
    let mut waiting: Vec<Vec<Front>> = (0..width).map(|_| Vec::new()).collect();
    let (mut done, mut seen_at, mut added) = (Vec::new(), vec![usize::MAX; width], Vec::new());
    let mut poll = cx.poll();
    for (k, rows) in starting.into_iter().enumerate() {
        let mut children = std::mem::take(&mut waiting[k]);
        children.sort_by_key(|child| child.later().len());
        let mut front = children.pop().unwrap_or_default();
        front.later().iter().for_each(|&c| seen_at[c as usize] = k);
        let others = children.iter().flat_map(|child| child.later().iter().copied());
        let all = rows.iter().flat_map(|&i| pattern(i)).chain(others).chain([k as u32]);
        added.clear();
        added.extend(all.filter(|&c| std::mem::replace(&mut seen_at[c as usize], k) != k));
        // The widest child takes this pivot too, unless that would store more than a row of zeros.
        if added.len() * front.pivots > front.later().len() {
            let parent = Front { columns: front.later().to_vec(), ..Front::default() };
            children.push(std::mem::replace(&mut front, parent));
        }
        if !added.is_empty() {
            front.columns.extend(&added);
            front.columns[front.pivots..].sort();
        }
        poll.after(front.columns.len())?;
        front.pivots += 1;
        front.rows.extend(rows);
        front.children.extend(done.len()..done.len() + children.len());
        done.extend(children);
        match front.later().first() {
            Some(&next) => waiting[next as usize].push(front),
            None => done.push(front),
        }
    }
    done.iter_mut().flat_map(|front| &mut front.columns).for_each(|c| *c = order[*c as usize]);
    Ok(done)
}

impl Front {
    fn later(&self) -> &[u32] {
        &self.columns[self.pivots..]
    }
}

/// The columns in a fill-reducing order, and the position of each in it.
fn order_columns<T: Scalar>(matrix: &SparseMatrix<T>) -> Result<(Vec<u32>, Vec<u32>)> {
    let (height, width, (starts, indices)) = (matrix.nrows(), matrix.ncols(), matrix.pattern());
    let mut order: Vec<u32> = (0..width as u32).collect();
    let mut position = order.clone();
    if matrix.nnz() > width && width > 2 {
        let pattern = SymbolicSparseColMatRef::new_checked(height, width, starts, None, indices);
        let mut memory = buffer(colamd::order_scratch::<u32>(height, width, matrix.nnz()))?;
        colamd::order(
            &mut order,
            &mut position,
            pattern,
            Default::default(),
            MemStack::new(&mut memory),
        )
        .map_err(too_large)?;
    }
    Ok((order, position))
}
