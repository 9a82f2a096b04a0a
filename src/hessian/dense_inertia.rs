//! The inertia of a dense H with a positive diagonal, without the analysis that a sparse one needs.

use super::{HessianOp, Structure};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::zeros;
use crate::linalg::{Ldlt, Pivots};
use crate::scalar::Scalar;
use std::iter::zip;

pub struct DenseInertia<'a, T: Scalar> {
    structure: Structure<'a, T>,
    /// Those that give H a unit diagonal.
    pub scales: Vec<T>,
    pub factors: Ldlt<T>,
}

impl<'a, T: Scalar> DenseInertia<'a, T> {
    /// Nothing unless half of H is stored.
    pub fn of(hessian: &'a dyn HessianOp<T>) -> Option<Self> {
        let (structure, n) = (hessian.structure(), hessian.dim());
        let stored = match structure {
            Structure::Dense(h) if Some(h.len()) == n.checked_mul(n) => h.len(),
            Structure::Sparse(h) if (h.nrows(), h.ncols()) == (n, n) => h.nnz(),
            _ => return None,
        };
        if 2.0 * (stored as f64) < (n as f64).powi(2) {
            return None;
        }
        let mut this = Self { structure, scales: zeros(n), factors: Ldlt::default() };
        for j in 0..n {
            let diagonal = match structure {
                Structure::Sparse(h) => h.get(j, j),
                Structure::Dense(h) => h[j * n + j],
                _ => T::zero(),
            };
            this.scales[j] = Some(diagonal.sqrt().recip()).filter(|scale| scale.is_normal())?;
        }
        Some(this)
    }

    /// The negative pivots of the scaled H plus `shift`, or the order if one is zero. Only a count of none is proof,
    /// since any other comes from an elimination that may be unstable.
    pub fn negative_pivots(&mut self, shift: T, cx: Context) -> Result<usize> {
        let n = self.scales.len();
        self.factors.clear_dense(n, cx)?;
        for (j, &scale) in self.scales.iter().enumerate() {
            let column = &mut self.factors.dense_column(j)[..n - j];
            write_lower(self.structure, j, column);
            zip(&mut *column, &self.scales[j..]).for_each(|(h, &other)| *h *= scale * other);
            column[0] += shift;
        }
        Ok(if self.factors.eliminate(Pivots::Natural, cx)? {
            self.factors.negative_pivots()
        } else {
            n
        })
    }

    /// The greatest length of a column of the scaled H.
    pub fn longest_column(&self) -> T {
        let n = self.scales.len();
        let square = |j: usize| -> T {
            let term = |(i, h): (usize, T)| (h * self.scales[i] * self.scales[j]).powi(2);
            match self.structure {
                Structure::Sparse(h) => h.column(j).map(term).sum(),
                Structure::Dense(h) => h[j * n..][..n].iter().copied().enumerate().map(term).sum(),
                _ => T::zero(),
            }
        };
        (0..n).map(square).fold(T::zero(), T::max).sqrt()
    }
}

/// Column j from the diagonal down, over zeros.
fn write_lower<T: Scalar>(structure: Structure<T>, j: usize, out: &mut [T]) {
    let n = j + out.len();
    match structure {
        Structure::Dense(h) => out.copy_from_slice(&h[j * n + j..][..n - j]),
        Structure::Sparse(h) => match h.run(j) {
            Some((0, whole)) if whole.len() == n => out.copy_from_slice(&whole[j..]),
            _ => h.column(j).filter(|entry| entry.0 >= j).for_each(|(i, value)| out[i - j] = value),
        },
        _ => {}
    }
}
