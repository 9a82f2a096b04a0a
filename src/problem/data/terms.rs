//! The terms of an objective that are not quadratic, for a problem that owns its data.

use crate::error::{Result, ensure_setting, ensure_size};
use crate::problem::{L1Term, Penalty, QpRef};
use crate::scalar::Scalar;
use crate::sets::ensure_weights;

#[derive(Clone, Debug, Default)]
pub(crate) struct Terms<T> {
    pub penalty: Option<Penalty<T>>,
    /// Empty if all are one.
    pub row_weights: Vec<T>,
    pub l1: Option<L1Term<T>>,
}

impl<T: Scalar> Terms<T> {
    /// Those of a problem, for one of a larger shape. Its further variables have no kink, and its further rows are hard.
    pub fn padded(qp: &QpRef<T>, (n, m): (usize, usize)) -> Self {
        let weight = |i: usize| if i < qp.shape().1 { qp.row_weight(i) } else { T::infinity() };
        let row_weights = (0..qp.penalty.map_or(0, |_| m)).map(weight).collect();
        Self { penalty: qp.penalty, row_weights, l1: qp.l1.map(|l1| l1.clone().padded(n)) }
    }

    /// The problem with these terms in place of its own.
    pub fn on<'a>(&'a self, qp: QpRef<'a, T>) -> QpRef<'a, T> {
        QpRef { penalty: self.penalty, row_weights: &self.row_weights, l1: self.l1.as_ref(), ..qp }
    }
}

/// Checks the weights of so many rows.
pub(crate) fn ensure_row_weights<T: Scalar>(weights: &[T], count: usize) -> Result<()> {
    ensure_size("the number of row weights", count, weights.len())?;
    ensure_weights("each row weight", weights)
}

pub(crate) fn ensure_penalty<T: Scalar>(penalty: Penalty<T>) -> Result<()> {
    let is_usable = penalty.weight() > T::zero() && penalty.weight().is_finite();
    ensure_setting(is_usable, "the penalty's weight", "positive and finite")
}
