//! A dense Hessian.

use super::symmetry::check_symmetry;
use super::{HessianOp, Structure};
use crate::error::{Error, Result, ensure_size, not_finite};
use crate::linalg::dense::add_combination;
use crate::scalar::Scalar;

/// A dense symmetric matrix.
///
/// ```
/// # use orthant::hessian::DenseHessian;
/// let kernel = DenseHessian::from_fn(3, |i, j| (-(i as f64 - j as f64).powi(2)).exp())?;
/// let small = DenseHessian::full(2, vec![2.0, 1.0, 1.0, 3.0])?;
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct DenseHessian<T = f64> {
    dim: usize,
    entries: Vec<T>,
}

impl<T: Scalar> DenseHessian<T> {
    /// From all `dim × dim` entries, without a copy if they come as a `Vec`. Mirror entries that
    /// differ by rounding are averaged, as in [`SparseHessian::full`](super::SparseHessian::full).
    ///
    /// # Errors
    /// If their number is wrong, or they are not finite and symmetric.
    pub fn full(dim: usize, entries: impl Into<Vec<T>>) -> Result<Self> {
        let mut entries = entries.into();
        ensure_size("the number of entries of H", dim.saturating_mul(dim), entries.len())?;
        if let Some(k) = entries.iter().position(|v| !v.is_finite()) {
            return Err(not_finite(format!("entry ({}, {}) of H", k / dim, k % dim), entries[k]));
        }
        let lower = || (0..dim).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let pair = |(i, j)| (i, j, entries[i * dim + j], entries[j * dim + i]);
        if !check_symmetry(dim, || lower().map(pair))? {
            for (i, j) in lower() {
                let (value, mirror) = (entries[i * dim + j], entries[j * dim + i]);
                let mean = value + T::of(0.5) * (mirror - value);
                (entries[i * dim + j], entries[j * dim + i]) = (mean, mean);
            }
        }
        Ok(Self { dim, entries })
    }

    /// From `entry(i, j)`, which is called for the lower triangle `i ≥ j` alone.
    ///
    /// # Errors
    /// If an entry is not finite, or the matrix does not fit in memory.
    pub fn from_fn(dim: usize, mut entry: impl FnMut(usize, usize) -> T) -> Result<Self> {
        let (mut entries, len) = (Vec::new(), dim.saturating_mul(dim));
        entries.try_reserve_exact(len).map_err(|_| Error::TooLarge { what: "a dense Hessian" })?;
        entries.resize(len, T::zero());
        for i in 0..dim {
            for j in 0..=i {
                let value = entry(i, j);
                (entries[i * dim + j], entries[j * dim + i]) = (value, value);
            }
        }
        Self::full(dim, entries)
    }
}

impl<T: Scalar> HessianOp<T> for DenseHessian<T> {
    fn dim(&self) -> usize {
        self.dim
    }

    /// Columns of zeros in v are skipped, which is most of them on a small face.
    fn apply(&self, v: &[T], out: &mut [T]) {
        out.fill(T::zero());
        add_combination(out, &self.entries, v);
    }

    fn structure(&self) -> Structure<'_, T> {
        Structure::Dense(&self.entries)
    }
}
