//! The matrix as a back end sees it.

use crate::context::Context;
use crate::error::{Error, Result, ensure_size, not_applicable};
use crate::linalg::{Pivots, SparseMatrix};
use crate::scalar::Scalar;
use std::iter::zip;

/// What an unknown of a saddle-point matrix stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A variable: its pivot is positive if the problem is convex.
    Variable,
    /// A constraint: its pivot is negative.
    Row,
    /// An unknown of the definite matrix C in a Hessian `BᵀC⁻¹B`: its pivot is negative.
    Inner,
    /// A low-rank term of the Hessian, which is eliminated last.
    Term {
        /// The sign of its pivot.
        positive: bool,
    },
}

impl Role {
    /// The sign of its pivot in a convex problem: 1 or −1.
    pub fn sign(self) -> i8 {
        match self {
            Role::Variable | Role::Term { positive: true } => 1,
            _ => -1,
        }
    }

    /// A number below four, which all terms share.
    pub(crate) fn class(self) -> usize {
        match self {
            Role::Variable => 0,
            Role::Row => 1,
            Role::Inner => 2,
            Role::Term { .. } => 3,
        }
    }
}

/// A symmetric saddle-point matrix, with both triangles and the whole diagonal stored. Stored entries may be
/// zero.
#[derive(Clone, Copy)]
pub struct KktMatrix<'a, T = f64> {
    pub(crate) pattern: &'a SparseMatrix<T>,
    pub(crate) values: &'a [T],
    pub(crate) roles: &'a [Role],
    /// Empty, if they are in the problem's own order.
    pub(crate) places: &'a [u32],
    pub(crate) pivots: Pivots<'a, T>,
    pub(crate) context: Context<'a>,
}

impl<'a, T: Scalar> KktMatrix<'a, T> {
    /// From its entries and the role of each unknown, to try a back end on.
    ///
    /// # Errors
    /// If the sizes disagree, the matrix is not symmetric, or a diagonal entry is not stored.
    pub fn new(matrix: &'a SparseMatrix<T>, roles: &'a [Role]) -> Result<Self> {
        ensure_size("the number of columns of the matrix", matrix.nrows(), matrix.ncols())?;
        ensure_size("the number of roles", matrix.nrows(), roles.len())?;
        matrix.ensure_finite("the matrix")?;
        if let Some(j) = (0..roles.len()).find(|&j| matrix.locate(j, j).is_none()) {
            let reason = format!("entry ({j}, {j}) is not stored; regularize it");
            return Err(not_applicable("a factorization", &reason));
        }
        let is_lone = |&(i, j, v): &_| matrix.locate(j, i).is_none() || matrix.get(j, i) != v;
        match matrix.entries().find(is_lone) {
            Some((row, column, value)) => {
                let (value, mirror) = (value.wide(), matrix.get(column, row).wide());
                Err(Error::Asymmetric { row, column, value, mirror })
            }
            None => Ok(Self::of(matrix, (roles, &[]), Context::default())),
        }
    }

    pub(crate) fn of(
        pattern: &'a SparseMatrix<T>,
        (roles, places): (&'a [Role], &'a [u32]),
        context: Context<'a>,
    ) -> Self {
        Self { pattern, values: pattern.values(), roles, places, pivots: Pivots::Natural, context }
    }

    /// The same pattern with other values.
    pub(crate) fn with(self, values: &'a [T], pivots: Pivots<'a, T>) -> Self {
        Self { values, pivots, ..self }
    }

    /// The number of unknowns.
    pub fn dim(&self) -> usize {
        self.roles.len()
    }

    /// The number of stored entries.
    pub fn nnz(&self) -> usize {
        self.values.len()
    }

    /// What each unknown stands for.
    pub fn roles(&self) -> &'a [Role] {
        self.roles
    }

    /// Which variable or row of the problem unknown `j` is, as its [role](Self::roles) says. The matrix may be in another
    /// order than the problem, and lacks the variables that are held and the rows that are not.
    ///
    /// # Panics
    /// If there is no such unknown.
    pub fn place(&self, j: usize) -> usize {
        let alike = |role: &&Role| role.class() == self.roles[j].class();
        let count = || self.roles[..=j].iter().filter(alike).count() - 1;
        self.places.get(j).map_or_else(count, |&place| place as usize)
    }

    /// The deadline and the threads of the solve.
    pub fn context(&self) -> Context<'a> {
        self.context
    }

    /// The `(row, value)` pairs of column `j`, by increasing row.
    ///
    /// # Panics
    /// If there is no such column.
    pub fn column(
        &self,
        j: usize,
    ) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + use<'a, T> {
        let (span, rows) = (self.pattern.span(j), self.pattern.pattern().1);
        zip(&rows[span.clone()], &self.values[span]).map(|(&i, &v)| (i as usize, v))
    }

    /// Every stored `(row, column, value)` on and below the diagonal, column by column.
    pub fn lower_triangle(&self) -> impl Iterator<Item = (usize, usize, T)> + use<'a, T> {
        let matrix = *self;
        let below =
            move |j| matrix.column(j).filter(move |e| e.0 >= j).map(move |(i, v)| (i, j, v));
        (0..self.dim()).flat_map(below)
    }

    /// The pivot to use for unknown `j`, given the one that elimination has left. Where the caller knows the
    /// signs, one that rounding has swamped is replaced, and refinement makes up for it. A back end that does
    /// not pivot should ask this.
    ///
    /// # Panics
    /// If there is no such unknown.
    #[inline]
    pub fn guard_pivot(&self, j: usize, pivot: T) -> T {
        self.pivots.guard(j, pivot)
    }
}
