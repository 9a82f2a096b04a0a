//! Symmetric saddle-point matrices, ordered once for all of their factorizations, and their faces.

pub(super) mod face_system;
pub(super) mod factors;
pub(super) mod null_space;
mod scaling;
mod schur;

use crate::error::Result;
use crate::linalg::ordering::fill_reducing_order;
use crate::linalg::sparse::SparseMatrix;
use crate::scalar::Scalar;

/// The position of an index that was left out.
pub const ABSENT: u32 = u32::MAX;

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
}

/// The matrix, with both triangles and the whole diagonal stored.
#[derive(Clone)]
pub struct Saddle<T> {
    pub matrix: SparseMatrix<T>,
    pub roles: Vec<Role>,
    /// Where each original index stands, or [`ABSENT`].
    pub position: Vec<u32>,
}

impl<T: Scalar> Saddle<T> {
    /// The principal submatrix of the indices to keep, in their own order. Those with the role `Term` must be
    /// the last.
    pub fn new(matrix: SparseMatrix<T>, roles: Vec<Role>, keep: impl Fn(usize) -> bool) -> Self {
        let kept: Vec<u32> = (0..roles.len() as u32).filter(|&i| keep(i as usize)).collect();
        if kept.len() == roles.len() {
            return Self { matrix, roles, position: kept };
        }
        let mut position = vec![ABSENT; roles.len()];
        kept.iter().zip(0..).for_each(|(&i, k)| position[i as usize] = k);
        let roles = kept.iter().map(|&i| roles[i as usize]).collect();
        Self { matrix: matrix.select(&kept, &kept), roles, position }
    }

    /// In the order that suits the sparse LDLᵀ, for a factorization or two.
    pub fn ordered(self) -> Result<Self> {
        let (order, _) = fill_reducing_order(&self.matrix, 2.0, 1)?;
        Ok(self.permuted(order))
    }

    /// With the indices in this order, except that the terms stay last.
    pub fn permuted(mut self, mut order: Vec<u32>) -> Self {
        order.retain(|&i| !matches!(self.roles[i as usize], Role::Term { .. }));
        order.extend(order.len() as u32..self.dim() as u32);
        if order.is_sorted() {
            return self;
        }
        let mut moved = vec![0; self.dim()];
        order.iter().zip(0..).for_each(|(&i, k)| moved[i as usize] = k);
        self.position.iter_mut().filter(|k| **k != ABSENT).for_each(|k| *k = moved[*k as usize]);
        Self {
            matrix: self.matrix.permute_symmetric(&order, &moved),
            roles: order.iter().map(|&i| self.roles[i as usize]).collect(),
            position: self.position,
        }
    }

    pub fn dim(&self) -> usize {
        self.roles.len()
    }
}
