//! Orthogonal projection onto the directions that keep to a face.

use super::face_system::FaceSystem;
use super::{Role, Saddle};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::iterative::refinement::Refiner;
use crate::linalg::qr::householder::Householder;
use crate::linalg::sparse::SparseMatrix;
use crate::linalg::vector::{reset, zeros};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// Up to this many rows, the Householder form is used however sparse they are.
const FEW_ROWS: usize = 16;

/// So it is for any number of rows that hold this share of their possible entries.
const DENSE_SHARE: f64 = 0.25;

/// The null space of the active rows of A within the free variables. Rows may be dependent.
#[derive(Default)]
pub struct NullSpace<T> {
    free: Vec<usize>,
    active: Vec<usize>,
    householder: Householder<T>,
    /// `[I Aᵀ; A 0]`, for many sparse rows.
    sparse: Option<(FaceSystem<T>, Refiner<T>, Vec<T>)>,
    uses_sparse: bool,
    places: Vec<usize>,
    compact: Vec<T>,
}

impl<T: Scalar> NullSpace<T> {
    /// Factorizes for a face. `rows` must be the same matrix in every call.
    pub fn select(
        &mut self,
        rows: &SparseMatrix<T>,
        is_free: impl Fn(usize) -> bool,
        is_active: impl Fn(usize) -> bool,
        cx: Context,
    ) -> Result<()> {
        let (m, n) = (rows.nrows(), rows.ncols());
        self.free.clear();
        self.free.extend((0..n).filter(|&j| is_free(j)));
        self.active.clear();
        self.active.extend((0..m).filter(|&i| is_active(i)));
        let dense = rows.nnz() as f64 >= DENSE_SHARE * m as f64 * n as f64;
        self.uses_sparse = self.active.len() > FEW_ROWS && !dense;
        if self.uses_sparse {
            let (system, ..) = match &mut self.sparse {
                Some(sparse) => sparse,
                none => {
                    none.insert((least_squares_system(rows, cx)?, Refiner::default(), zeros(n + m)))
                }
            };
            system.select((0..n).map(is_free).chain((0..m).map(is_active)));
            return system.factorize_rows(eps_to(0.65), cx);
        }
        self.places.clear();
        self.places.resize(m, usize::MAX);
        self.active.iter().enumerate().for_each(|(k, &i)| self.places[i] = k);
        let height = if self.active.is_empty() { 0 } else { self.free.len() };
        self.householder.factorize(height, self.active.len(), cx, |packed| {
            for (k, &j) in self.free[..height].iter().enumerate() {
                for (i, a) in rows.column(j).filter(|&(i, _)| self.places[i] != usize::MAX) {
                    packed[self.places[i] * height + k] = a;
                }
            }
        })
    }

    /// Replaces v by its projection. If `y` is not empty it receives least-squares multipliers: on
    /// the free variables, the old v is the new one plus `Aᵀy`.
    pub fn project(&mut self, v: &mut [T], y: &mut [T]) {
        y.fill(T::zero());
        if let (true, Some((system, refiner, u))) = (self.uses_sparse, &mut self.sparse) {
            reset(&mut self.compact, system.dim());
            system.load(0, v.iter().copied(), &mut self.compact);
            refiner.decide(system, &self.compact, (T::zero(), T::zero()), u);
            system.unload(0, u, T::one(), v);
            return system.unload(v.len(), u, T::one(), y);
        }
        self.compact.clear();
        self.compact.extend(self.free.iter().map(|&j| v[j]));
        self.householder.split(&mut self.compact, |k, weight| {
            y.get_mut(self.active[k]).into_iter().for_each(|y| *y = weight);
        });
        v.fill(T::zero());
        zip(&self.free, &self.compact).for_each(|(&j, &value)| v[j] = value);
    }
}

/// `[I Aᵀ; A 0]`.
pub fn least_squares_system<T: Scalar>(
    rows: &SparseMatrix<T>,
    cx: Context,
) -> Result<FaceSystem<T>> {
    Ok(FaceSystem::new(least_squares_saddle(rows)?.ordered(cx)?))
}

/// Its matrix, not yet ordered.
pub fn least_squares_saddle<T: Scalar>(rows: &SparseMatrix<T>) -> Result<Saddle<T>> {
    let (m, n) = (rows.nrows(), rows.ncols());
    let matrix = SparseMatrix::collect(n + m, n + m, |emit| {
        (0..n).for_each(|j| emit(j, j, T::one()));
        for (i, j, a) in rows.entries() {
            emit(n + i, j, a);
            emit(j, n + i, a);
        }
        (n..n + m).for_each(|i| emit(i, i, T::zero()));
    })?;
    let roles: Vec<_> =
        (0..n + m).map(|k| if k < n { Role::Variable } else { Role::Row }).collect();
    Ok(Saddle::new(matrix, roles, |_| true))
}
