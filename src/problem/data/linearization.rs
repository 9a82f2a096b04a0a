//! Linear and smooth constraints at one point.

use super::{Jacobian, SmoothConstraints};
use crate::error::{Error, Result, ensure_size};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{clip, norm_inf};
use crate::scalar::Scalar;
use crate::sets::{Constraints, overwrite};
use std::iter::zip;

/// The bounds and the linear rows, and after those a row for each of some [`SmoothConstraints`]: its gradient at a point, with its
/// value there and its own sides. As with an [`Evaluation`](super::Evaluation), only the functions can write it, so the check trusts it.
#[derive(Clone, Debug)]
pub struct Linearization<T = f64> {
    pub(crate) constraints: Constraints<T>,
    /// Those of the smooth constraints.
    pub(crate) values: Vec<T>,
}

impl<T: Scalar> Linearization<T> {
    /// Evaluates the constraints and their Jacobian at x. `None` if that is outside their domain.
    ///
    /// # Errors
    /// The functions' own, or if a size or a side is wrong, or they give no Jacobian.
    pub fn new(
        linear: &Constraints<T>,
        smooth: &mut dyn SmoothConstraints<T>,
        x: &[T],
    ) -> Result<Option<Self>> {
        ensure_size("the length of the point", linear.dim(), x.len())?;
        let (mut values, mut jacobian) = (Vec::new(), Jacobian::default());
        smooth.values(x, &mut values).map_err(Error::Objective)?;
        jacobian.reset((values.len(), x.len()));
        smooth.jacobian(x, &mut jacobian).map_err(Error::of_user)?;
        Self::of(linear, smooth, values, &jacobian)
    }

    /// The same from what has been evaluated.
    pub(crate) fn of(
        linear: &Constraints<T>,
        smooth: &dyn SmoothConstraints<T>,
        values: Vec<T>,
        jacobian: &Jacobian<T>,
    ) -> Result<Option<Self>> {
        let [mut lower, mut upper] =
            [T::neg_infinity(), T::infinity()].map(|side| vec![side; values.len()]);
        smooth.sides(&mut lower, &mut upper)?;
        overwrite("constraint", (&mut lower.clone(), &mut upper.clone()), (&lower, &upper))?;
        let entries: SparseMatrix<T> = jacobian.to_sparse()?;
        if !(norm_inf(&values).is_finite() && norm_inf(entries.values()).is_finite()) {
            return Ok(None);
        }
        Ok(Some(Self { constraints: linear.clone().with_rows(entries, lower, upper)?, values }))
    }

    /// Before the smooth constraints have been evaluated.
    pub(crate) fn without_smooth(linear: Constraints<T>) -> Self {
        Self { constraints: linear, values: Vec::new() }
    }

    /// The bounds, and all rows with their sides. A step d from the point keeps a smooth constraint, to first order, if its value
    /// plus its row times d is between its sides.
    pub fn constraints(&self) -> &Constraints<T> {
        &self.constraints
    }

    /// The values of the smooth constraints.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The number of linear rows, and so the row of the first smooth constraint.
    pub(crate) fn first(&self) -> usize {
        self.constraints.row_count() - self.values.len()
    }

    /// By how much such values of the smooth constraints are beyond their sides, with the sign.
    pub(crate) fn misses<'a>(&'a self, values: &'a [T]) -> impl Iterator<Item = T> + Clone + 'a {
        let (lower, upper) = self.constraints.row_bounds();
        let sides = zip(&lower[self.first()..], &upper[self.first()..]);
        zip(values, sides).map(|(&value, (&lower, &upper))| value - clip(value, lower, upper))
    }
}
