//! From a Hessian's structure and some rows to one sparse saddle-point matrix.

use super::{HessianOp, Structure};
use crate::error::{Result, ensure_size, not_applicable};
use crate::linalg::dense::{SignedTerms, columns};
use crate::linalg::{Entries, Role, Saddle, SparseMatrix};
use crate::scalar::Scalar;
use std::iter::{repeat_n, zip};

/// Whether [`saddle`] can be formed for this operator.
pub fn is_explicit<T: Scalar>(hessian: &dyn HessianOp<T>) -> bool {
    match hessian.structure() {
        Structure::Opaque => false,
        Structure::Condensed { inner, .. } => {
            !matches!(inner.structure(), Structure::Opaque | Structure::Condensed { .. })
        }
        _ => true,
    }
}

/// The matrix `[H Aᵀ; A 0]`, kept sparse by further unknowns after those of the rows: eliminating
/// them gives back H. A low-rank term `±qqᵀ` adds the border `[· q; qᵀ ∓1]`, as in Gould and
/// Robinson's (38), and `BᵀC⁻¹B` adds `[0 Bᵀ; B −C]`, as in their (30). It is not yet ordered.
pub fn saddle<T: Scalar>(hessian: &dyn HessianOp<T>, rows: &SparseMatrix<T>) -> Result<Saddle<T>> {
    saddle_of_part(hessian, rows, |_| true)
}

/// The same with only some of the variables and rows, which are numbered together in that order.
pub fn saddle_of_part<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    rows: &SparseMatrix<T>,
    keep: impl Fn(usize) -> bool,
) -> Result<Saddle<T>> {
    if !is_explicit(hessian) {
        let reason = "it needs the entries of H, and this operator gives only products; use `Cg`";
        return Err(not_applicable("a direct solver", reason));
    }
    let (n, m) = (hessian.dim(), rows.nrows());
    ensure_size("the number of columns of A", n, rows.ncols())?;
    let (block, coupling) = match hessian.structure() {
        Structure::Condensed { coupling, inner } => {
            ensure_size("the number of columns of B", n, coupling.ncols())?;
            ensure_size("the number of rows of B", inner.dim(), coupling.nrows())?;
            (Block::new(inner, n + m, -T::one())?, Some(coupling))
        }
        _ => (Block::new(hessian, 0, T::one())?, None),
    };
    let mut roles: Vec<_> = repeat_n(Role::Variable, n).chain(repeat_n(Role::Row, m)).collect();
    roles.extend(repeat_n(Role::Inner, coupling.map_or(0, SparseMatrix::nrows)));
    let first_term = roles.len();
    let term = |&sign: &T| Role::Term { positive: sign * block.sign < T::zero() };
    roles.extend(block.terms.signs.iter().map(term));

    let matrix =
        SparseMatrix::collect_sorted(roles.len(), &Parts { block, rows, coupling, first_term })?;
    Ok(Saddle::new(matrix, roles, |k| k >= n + m || keep(k)))
}

struct Parts<'a, T: Scalar> {
    block: Block<'a, T>,
    rows: &'a SparseMatrix<T>,
    coupling: Option<&'a SparseMatrix<T>>,
    first_term: usize,
}

impl<T: Scalar> Entries<T> for Parts<'_, T> {
    #[inline(always)]
    fn visit(&self, mut emit: impl FnMut(usize, usize, T)) {
        let (n, m) = (self.rows.ncols(), self.rows.nrows());
        match self.coupling {
            None => self.block.emit(&mut emit),
            Some(_) => (0..n).for_each(|j| emit(j, j, T::zero())),
        }
        emit_mirrored(self.rows, n, &mut emit);
        (n..n + m).for_each(|i| emit(i, i, T::zero()));
        if let Some(coupling) = self.coupling {
            emit_mirrored(coupling, n + m, &mut emit);
            self.block.emit(&mut emit);
        }
        self.block.emit_terms(self.first_term, &mut emit);
    }
}

#[inline(always)]
fn emit_mirrored<T: Scalar>(
    matrix: &SparseMatrix<T>,
    first_row: usize,
    emit: &mut impl FnMut(usize, usize, T),
) {
    for j in 0..matrix.ncols() {
        for (i, value) in matrix.column(j) {
            emit(first_row + i, j, value);
            emit(j, first_row + i, value);
        }
    }
}

/// An explicit symmetric matrix, times `sign`, on the diagonal from `first` on.
struct Block<'a, T: Scalar> {
    structure: Structure<'a, T>,
    terms: SignedTerms<T>,
    dim: usize,
    first: usize,
    sign: T,
}

impl<'a, T: Scalar> Block<'a, T> {
    fn new(hessian: &'a dyn HessianOp<T>, first: usize, sign: T) -> Result<Self> {
        let (structure, dim) = (hessian.structure(), hessian.dim());
        super::convert::ensure_consistent(hessian)?;
        let terms = match structure {
            Structure::SparsePlusLowRank { factor, middle, .. } => {
                SignedTerms::new(factor, middle, dim)?
            }
            _ => SignedTerms::default(),
        };
        Ok(Self { structure, terms, dim, first, sign })
    }

    /// Emits all but the low-rank terms, in order and with the whole diagonal.
    fn emit(&self, emit: &mut impl FnMut(usize, usize, T)) {
        let mut put = |i, j, value| emit(self.first + i, self.first + j, self.sign * value);
        for j in 0..self.dim {
            match self.structure {
                Structure::Diagonal(d) => put(j, j, d[j]),
                Structure::Dense(h) => {
                    h[j * self.dim..][..self.dim]
                        .iter()
                        .enumerate()
                        .for_each(|(i, &v)| put(i, j, v));
                }
                Structure::Sparse(sparse) | Structure::SparsePlusLowRank { sparse, .. } => {
                    let mut column = sparse.column(j).peekable();
                    while let Some((i, v)) = column.next_if(|entry| entry.0 < j) {
                        put(i, j, v);
                    }
                    put(
                        j,
                        j,
                        column.next_if(|entry| entry.0 == j).map_or(T::zero(), |entry| entry.1),
                    );
                    column.for_each(|(i, v)| put(i, j, v));
                }
                Structure::Condensed { .. } | Structure::Opaque => {}
            }
        }
    }

    fn emit_terms(&self, first_term: usize, emit: &mut impl FnMut(usize, usize, T)) {
        let terms = zip(columns(&self.terms.columns, self.dim), &self.terms.signs);
        for (k, (column, &sign)) in zip(first_term.., terms) {
            for (i, &value) in zip(self.first.., column) {
                emit(i, k, value);
                emit(k, i, value);
            }
            emit(k, k, -sign * self.sign);
        }
    }
}
