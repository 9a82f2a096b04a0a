//! The simplex.

use super::{BoxWithRow, Constraints, Face, delegate_set};
use crate::error::{Result, ensure_setting};
use crate::linalg::SparseMatrix;
use crate::scalar::Scalar;

/// The set `x ≥ 0` with `Σ x = σ`, or with `Σ x ≤ σ`. A projection takes linear time.
///
/// ```
/// # use orthant::{FeasibleSet, sets::Simplex};
/// let mut x = [1.0, 0.5, -3.0];
/// Simplex::unit(3).project(&mut x)?;
/// assert_eq!(x, [0.75, 0.25, 0.0]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Simplex<T = f64>(pub(super) BoxWithRow<T>);

impl<T: Scalar> Simplex<T> {
    /// The probability simplex: `Σ x = 1`.
    pub fn unit(dim: usize) -> Self {
        Self::between(dim, T::one(), T::one())
    }

    /// `Σ x = sum`.
    ///
    /// # Errors
    /// If `sum` is negative or not finite.
    pub fn with_sum(dim: usize, sum: T) -> Result<Self> {
        ensure_sum(sum).map(|()| Self::between(dim, sum, sum))
    }

    /// `Σ x ≤ sum`.
    ///
    /// # Errors
    /// If `sum` is negative or not finite.
    pub fn with_sum_at_most(dim: usize, sum: T) -> Result<Self> {
        ensure_sum(sum).map(|()| Self::between(dim, T::neg_infinity(), sum))
    }

    fn between(dim: usize, least: T, most: T) -> Self {
        let normals = SparseMatrix::from_column(&vec![T::one(); dim]);
        Self(BoxWithRow::from_constraints(Constraints {
            operators: Default::default(),
            set: None,
            quadratics: Default::default(),
            rows: normals.transpose(),
            normals,
            row_lower: vec![least],
            row_upper: vec![most],
            lower: vec![T::zero(); dim],
            upper: vec![T::infinity(); dim],
        }))
    }
}

fn ensure_sum<T: Scalar>(sum: T) -> Result<()> {
    ensure_setting(
        sum >= T::zero() && sum.is_finite(),
        "a simplex's sum",
        "finite and not negative",
    )
}

delegate_set!([T: Scalar] Simplex<T>, self => self.0);
