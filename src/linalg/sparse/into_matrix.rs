//! Matrices as users hold them.

use super::{MAX_INDEX, SparseMatrix};
use crate::error::{Error, Result, ensure_size};
use crate::linalg::vector::vectorized;
use crate::scalar::Scalar;
use faer::sparse::{SparseColMat, SparseColMatRef, SparseRowMat, SparseRowMatRef};
use std::ops::Deref;

/// Anything that can be read as a matrix, by value or by reference: sprs and faer matrices (sparse
/// or dense), [`Triplets`], dense rows as arrays or vectors, and with their features the matrices and views of ndarray
/// and nalgebra.
///
/// Sparse entries may come in any order, and duplicates are summed.
pub trait IntoMatrix<T: Scalar> {
    /// A copy in compressed columns.
    ///
    /// # Errors
    /// If an index is out of range, or dense rows differ in length.
    fn to_matrix(&self) -> Result<SparseMatrix<T>>;

    /// The same as [`to_matrix`](Self::to_matrix), without a copy where possible.
    ///
    /// # Errors
    /// As [`to_matrix`](Self::to_matrix).
    fn into_matrix(self) -> Result<SparseMatrix<T>>
    where
        Self: Sized,
    {
        self.to_matrix()
    }
}

/// A matrix as a list of `(row, column, value)`.
///
/// ```
/// # use orthant::{IntoMatrix, Triplets};
/// let mut a = Triplets::new(2, 3, [(0, 2, 1.0), (1, 0, 5.0)]);
/// a.push(0, 2, 0.5);
/// assert_eq!(a.to_matrix()?.column(2).collect::<Vec<_>>(), [(0, 1.5)]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Triplets<T = f64> {
    shape: (usize, usize),
    entries: Vec<(usize, usize, T)>,
}

impl<T: Scalar> Triplets<T> {
    /// An `nrows × ncols` matrix with these entries.
    pub fn new(
        nrows: usize,
        ncols: usize,
        entries: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Self {
        Self { shape: (nrows, ncols), entries: entries.into_iter().collect() }
    }

    /// Adds `value` to an entry.
    pub fn push(&mut self, row: usize, column: usize, value: T) {
        self.entries.push((row, column, value));
    }
}

fn from_entries<T: Scalar, E: Iterator<Item = (usize, usize, T)>>(
    (nrows, ncols): (usize, usize),
    entries: impl Fn() -> E,
) -> Result<SparseMatrix<T>> {
    SparseMatrix::collect(nrows, ncols, |emit| entries().for_each(|(i, j, v)| emit(i, j, v)))
}

pub fn from_dense<T: Scalar>(
    shape: (usize, usize),
    entry: impl Fn(usize, usize) -> T,
) -> Result<SparseMatrix<T>> {
    let mut column = Vec::new();
    // A small matrix is allocated once, and a large one grows with its nonzeros.
    compress(shape, shape.0.saturating_mul(shape.1).min(1 << 12), |j, matrix| {
        column.clear();
        column.extend((0..shape.0).map(|i| entry(i, j)));
        matrix.append_nonzeros(&column);
    })
}

/// From entries that lie column by column.
pub fn from_columns<T: Scalar>(shape: (usize, usize), entries: &[T]) -> Result<SparseMatrix<T>> {
    compress(
        shape,
        room_for(entries),
        #[inline(always)]
        |j, matrix| matrix.append_nonzeros(&entries[j * shape.0..][..shape.0]),
    )
}

/// From entries that lie row by row. A few columns are gathered at a time, so that each row is read in whole cache lines.
#[cfg(feature = "python")]
pub fn from_rows<T: Scalar>((m, n): (usize, usize), entries: &[T]) -> Result<SparseMatrix<T>> {
    const STRIP: usize = 8;
    let mut strip = vec![T::zero(); m * STRIP.min(n)];
    compress((m, n), room_for(entries), |j, matrix| {
        if j % STRIP == 0 {
            for (i, row) in entries.chunks_exact(n).enumerate() {
                row[j..n.min(j + STRIP)]
                    .iter()
                    .enumerate()
                    .for_each(|(k, &entry)| strip[k * m + i] = entry);
            }
        }
        matrix.append_nonzeros(&strip[j % STRIP * m..][..m]);
    })
}

fn room_for<T: Scalar>(entries: &[T]) -> usize {
    if entries.len() <= 1 << 12 {
        entries.len()
    } else {
        entries.iter().filter(|&&entry| entry != T::zero()).count()
    }
}

fn compress<T: Scalar>(
    (nrows, ncols): (usize, usize),
    room: usize,
    mut append: impl FnMut(usize, &mut SparseMatrix<T>),
) -> Result<SparseMatrix<T>> {
    let too_large = || Error::TooLarge { what: "a sparse matrix" };
    if nrows.max(ncols) > MAX_INDEX {
        return Err(too_large());
    }
    let (indices, values) = (Vec::with_capacity(room), Vec::with_capacity(room));
    let mut matrix = SparseMatrix { nrows, starts: vec![0; ncols + 1], indices, values };
    let fits = vectorized(
        #[inline(always)]
        || {
            for j in 0..ncols {
                append(j, &mut matrix);
                matrix.starts[j + 1] = matrix.values.len() as u32;
                if matrix.values.len() > MAX_INDEX {
                    return false;
                }
            }
            true
        },
    );
    if matrix.values.len() > room {
        matrix.indices.shrink_to_fit();
        matrix.values.shrink_to_fit();
    }
    fits.then_some(matrix).ok_or_else(too_large)
}

impl<T: Scalar> SparseMatrix<T> {
    /// Zeros are found many at a time, so that they cost no branch.
    #[inline(always)]
    fn append_nonzeros(&mut self, column: &[T]) {
        for (first, run) in (0u32..).step_by(64).zip(column.chunks(64)) {
            let mut present = run
                .iter()
                .enumerate()
                .fold(0u64, |bits, (k, &v)| bits | u64::from(v != T::zero()) << k);
            if present.count_ones() as usize == run.len() {
                self.indices.extend(first..first + run.len() as u32);
                self.values.extend_from_slice(run);
                continue;
            }
            while present != 0 {
                self.indices.push(first + present.trailing_zeros());
                self.values.push(run[present.trailing_zeros() as usize]);
                present &= present - 1;
            }
        }
    }
}

impl<T: Scalar, M: IntoMatrix<T> + ?Sized> IntoMatrix<T> for &M {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        (**self).to_matrix()
    }
}

impl<T: Scalar> IntoMatrix<T> for SparseMatrix<T> {
    fn to_matrix(&self) -> Result<Self> {
        Ok(self.clone())
    }

    fn into_matrix(self) -> Result<Self> {
        Ok(self)
    }
}

impl<T: Scalar> IntoMatrix<T> for Triplets<T> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        from_entries(self.shape, || self.entries.iter().copied())
    }
}

impl<T: Scalar, R: AsRef<[T]>> IntoMatrix<T> for [R] {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        let ncols = self.first().map_or(0, |row| row.as_ref().len());
        if let Some(i) = self.iter().position(|row| row.as_ref().len() != ncols) {
            ensure_size(&format!("the length of row {i}"), ncols, self[i].as_ref().len())?;
        }
        from_dense((self.len(), ncols), |i, j| self[i].as_ref()[j])
    }
}

impl<T: Scalar, R: AsRef<[T]>, const M: usize> IntoMatrix<T> for [R; M] {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        self.as_slice().to_matrix()
    }
}

impl<T: Scalar, R: AsRef<[T]>> IntoMatrix<T> for Vec<R> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        self.as_slice().to_matrix()
    }
}

impl<T, I, P, Starts, Indices, Values> IntoMatrix<T>
    for sprs::CsMatBase<T, I, Starts, Indices, Values, P>
where
    T: Scalar,
    I: sprs::SpIndex,
    P: sprs::SpIndex,
    Starts: Deref<Target = [P]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [T]>,
{
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        from_entries(self.shape(), || self.iter().map(|(&v, (i, j))| (i.index(), j.index(), v)))
    }
}

impl<T: Scalar, I: sprs::SpIndex> IntoMatrix<T> for sprs::TriMatI<T, I> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        let entries = || self.triplet_iter().map(|(&v, (i, j))| (i.index(), j.index(), v));
        from_entries(self.shape(), entries)
    }
}

impl<T: Scalar, I: faer::Index> IntoMatrix<T> for SparseColMatRef<'_, I, T> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        from_entries(self.shape(), || self.triplet_iter().map(|t| (t.row, t.col, *t.val)))
    }
}

impl<T: Scalar, I: faer::Index> IntoMatrix<T> for SparseRowMatRef<'_, I, T> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        Ok(self.transpose().to_matrix()?.transpose())
    }
}

impl<T: Scalar> IntoMatrix<T> for faer::MatRef<'_, T> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        from_dense(self.shape(), |i, j| self[(i, j)])
    }
}

impl<T: Scalar, I: faer::Index> IntoMatrix<T> for SparseColMat<I, T> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        self.as_ref().to_matrix()
    }
}

impl<T: Scalar, I: faer::Index> IntoMatrix<T> for SparseRowMat<I, T> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        self.as_ref().to_matrix()
    }
}

impl<T: Scalar> IntoMatrix<T> for faer::Mat<T> {
    fn to_matrix(&self) -> Result<SparseMatrix<T>> {
        self.as_ref().to_matrix()
    }
}
