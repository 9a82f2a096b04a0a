//! A symmetric saddle-point matrix, ordered once for all of its factorizations.

pub(super) mod face_system;
pub(super) mod null_space;
mod scaling;
mod schur;

use crate::error::Result;
use crate::linalg::ordering::minimum_degree::minimum_degree;
use crate::linalg::sparse::SparseMatrix;
use crate::linalg::vector::scratch::Scratch;
use crate::scalar::Scalar;

/// The position of an index that was left out.
pub const ABSENT: u32 = u32::MAX;

/// What an index of the matrix stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A variable: its pivot is positive if the problem is convex.
    Variable,
    /// A constraint: its pivot is negative.
    Row,
    /// An unknown of the definite matrix C in a Hessian `BᵀC⁻¹B`: its pivot is negative.
    Inner,
    /// A low-rank term, eliminated last. `positive` is the sign of its pivot.
    Term { positive: bool },
}

impl Role {
    pub fn sign(self) -> i8 {
        match self {
            Role::Variable | Role::Term { positive: true } => 1,
            _ => -1,
        }
    }
}

/// The matrix in pivot order, with both triangles and the whole diagonal stored.
#[derive(Clone)]
pub struct Saddle<T> {
    pub matrix: SparseMatrix<T>,
    /// The role of each index, in pivot order.
    pub roles: Vec<Role>,
    /// Where each original index stands in the pivot order, or [`ABSENT`].
    pub position: Vec<u32>,
}

/// The pivot orders of the latest few patterns, for a sequence of problems.
#[derive(Default)]
pub struct Orderings(Scratch<Vec<Ordered>>);

struct Ordered {
    starts: Vec<u32>,
    indices: Vec<u32>,
    order: Vec<u32>,
}

impl Orderings {
    const KEPT: usize = 4;

    fn order<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> Result<Vec<u32>> {
        let ((starts, indices), mut known) = (matrix.pattern(), self.0.borrow());
        if let Some(same) = known.iter().find(|k| k.starts == starts && k.indices == indices) {
            return Ok(same.order.clone());
        }
        let order = fill_reducing_order(matrix)?;
        known.truncate(Self::KEPT - 1);
        known.insert(
            0,
            Ordered { starts: starts.to_vec(), indices: indices.to_vec(), order: order.clone() },
        );
        Ok(order)
    }
}

/// By approximate minimum degree.
fn fill_reducing_order<T: Scalar>(matrix: &SparseMatrix<T>) -> Result<Vec<u32>> {
    let (n, (starts, indices)) = (matrix.ncols(), matrix.pattern());
    if matrix.nnz() > n && matrix.nnz() < n * n {
        return minimum_degree(starts, indices);
    }
    Ok((0..n as u32).collect())
}

impl<T: Scalar> Saddle<T> {
    /// Orders the matrix. Indices with the role `Term` must be the last.
    pub fn new(matrix: &SparseMatrix<T>, roles: &[Role]) -> Result<Self> {
        Self::ordered(matrix, roles, None)
    }

    fn ordered(
        matrix: &SparseMatrix<T>,
        roles: &[Role],
        known: Option<&Orderings>,
    ) -> Result<Self> {
        let mut order =
            known.map_or_else(|| fill_reducing_order(matrix), |known| known.order(matrix))?;
        order.retain(|&i| !matches!(roles[i as usize], Role::Term { .. }));
        order.extend(order.len() as u32..roles.len() as u32);
        let mut position = vec![0; roles.len()];
        order.iter().zip(0..).for_each(|(&i, k)| position[i as usize] = k);
        let roles = order.iter().map(|&i| roles[i as usize]).collect();
        Ok(Self { matrix: matrix.permute_symmetric(&order, &position), roles, position })
    }

    /// The same for the principal submatrix of the indices to keep.
    pub fn of_part(
        matrix: &SparseMatrix<T>,
        roles: &[Role],
        keep: impl Fn(usize) -> bool,
        known: Option<&Orderings>,
    ) -> Result<Self> {
        let kept: Vec<u32> = (0..roles.len() as u32).filter(|&i| keep(i as usize)).collect();
        if kept.len() == roles.len() {
            return Self::ordered(matrix, roles, known);
        }
        let kept_roles: Vec<Role> = kept.iter().map(|&i| roles[i as usize]).collect();
        let part = Self::ordered(&matrix.select(&kept, &kept), &kept_roles, known)?;
        let mut position = vec![ABSENT; roles.len()];
        kept.iter().zip(&part.position).for_each(|(&i, &k)| position[i as usize] = k);
        Ok(Self { position, ..part })
    }

    pub fn dim(&self) -> usize {
        self.roles.len()
    }
}
