//! Symmetric saddle-point matrices, ordered once for all of their factorizations, and their faces.

pub(super) mod face_system;
pub(super) mod factors;
pub(super) mod normal_equations;
pub(super) mod null_space;
mod scales;
mod schur;

use crate::context::Context;
use crate::error::Result;
use crate::linalg::factorization::{KktMatrix, Role};
use crate::linalg::ordering::fill_reducing_order;
use crate::linalg::sparse::SparseMatrix;
use crate::scalar::Scalar;

/// The position of an index that was left out.
pub const ABSENT: u32 = u32::MAX;

/// The matrix, with both triangles and the whole diagonal stored.
#[derive(Clone)]
pub struct Saddle<T> {
    pub matrix: SparseMatrix<T>,
    pub roles: Vec<Role>,
    /// The number of each among the original indices of its role.
    pub places: Vec<u32>,
    /// Where each original index stands, or [`ABSENT`].
    pub position: Vec<u32>,
}

impl<T: Scalar> Saddle<T> {
    /// The principal submatrix of the indices to keep, in their own order. Those with the role `Term` must be
    /// the last.
    pub fn new(matrix: SparseMatrix<T>, roles: Vec<Role>, keep: impl Fn(usize) -> bool) -> Self {
        let places = number_by_role(&roles);
        let kept: Vec<u32> = (0..roles.len() as u32).filter(|&i| keep(i as usize)).collect();
        if kept.len() == roles.len() {
            return Self { matrix, roles, places, position: kept };
        }
        let mut position = vec![ABSENT; roles.len()];
        kept.iter().zip(0..).for_each(|(&i, k)| position[i as usize] = k);
        let (roles, places) = (pick(&roles, &kept), pick(&places, &kept));
        Self { matrix: matrix.select(&kept, &kept), roles, places, position }
    }

    /// In the order that suits the sparse LDLᵀ, for a factorization or two.
    pub fn ordered(self, cx: Context) -> Result<Self> {
        let (order, fill) = fill_reducing_order(&self.matrix, 2.0, cx)?;
        cx.ensure_time(fill.sparse_seconds())?;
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
            roles: pick(&self.roles, &order),
            places: pick(&self.places, &order),
            position: self.position,
        }
    }

    /// As a back end sees it.
    pub fn view<'a>(&'a self, cx: Context<'a>) -> KktMatrix<'a, T> {
        KktMatrix::of(&self.matrix, (&self.roles, &self.places), cx)
    }

    pub fn dim(&self) -> usize {
        self.roles.len()
    }
}

/// The entries with these indices.
fn pick<V: Copy>(entries: &[V], indices: &[u32]) -> Vec<V> {
    indices.iter().map(|&i| entries[i as usize]).collect()
}

/// Counts the indices of each role from zero.
fn number_by_role(roles: &[Role]) -> Vec<u32> {
    let mut counts = [0; 4];
    let number = |role: &Role| {
        let count = &mut counts[role.class()];
        std::mem::replace(count, *count + 1)
    };
    roles.iter().map(number).collect()
}
