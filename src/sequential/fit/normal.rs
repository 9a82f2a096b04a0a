//! `JᵀJ` with its entries, for a step that has kinks. The updated QR factor of other steps cannot take a linear term.

use crate::context::Context;
use crate::hessian::{Definiteness, HessianOp, Structure};
use crate::linalg::dense::add_combination;
use crate::linalg::vector::zeros;
use crate::scalar::Scalar;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

/// It is formed if it is no larger than J, or has at most this order.
const SMALL: usize = 500;

#[derive(Clone)]
pub struct Normal<T> {
    dim: usize,
    entries: Vec<T>,
}

impl<T: Scalar> Normal<T> {
    /// For the J whose columns `fill` writes over zeros.
    pub fn of(
        (m, n): (usize, usize),
        cx: Context,
        mut fill: impl FnMut(usize, &mut [T]),
    ) -> Option<Self> {
        if n > m.max(SMALL) || m + 2 * n > cx.room_for::<T>(n) {
            return None;
        }
        let (mut columns, mut entries) = (zeros(m * n), zeros(n * n));
        columns.chunks_exact_mut(m).enumerate().for_each(|(j, column)| fill(j, column));
        let (jacobian, whole) =
            (MatRef::from_column_major_slice(&columns, m, n), BlockStructure::Rectangular);
        let lower = MatMut::from_column_major_slice_mut(&mut entries, n, n);
        matmul(
            lower,
            BlockStructure::TriangularLower,
            Accum::Replace,
            jacobian.transpose(),
            whole,
            jacobian,
            whole,
            T::one(),
            Par::Seq,
        );
        (0..n).for_each(|j| (0..j).for_each(|i| entries[j * n + i] = entries[i * n + j]));
        Some(Self { dim: n, entries })
    }

    /// With the squares of these added to its diagonal.
    pub fn damped(&self, damping: &[T]) -> Self {
        let mut sum = self.clone();
        damping
            .iter()
            .enumerate()
            .for_each(|(j, &root)| sum.entries[j * self.dim + j] += root * root);
        sum
    }
}

impl<T: Scalar> HessianOp<T> for Normal<T> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        out.fill(T::zero());
        add_combination(out, &self.entries, v);
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Semidefinite
    }

    fn structure(&self) -> Structure<'_, T> {
        Structure::Dense(&self.entries)
    }
}
