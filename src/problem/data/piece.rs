//! The plain problem that agrees with one that has an ℓ1 term, around a point.

use crate::linalg::vector::clip;
use crate::linalg::vector::compensated::Sum;
use crate::problem::{L1Term, QpRef};
use crate::scalar::Scalar;
use crate::sets::Constraints;

/// Beside its kink, a variable's term is linear, and the kink is one more bound. A point is a solution just if it is one of
/// its piece, with multipliers that no kink needs more than its weight for.
#[derive(Clone)]
pub(crate) struct Piece<T> {
    gradient: Vec<T>,
    constraints: Constraints<T>,
    /// The multipliers of its bounds.
    pub z: Vec<T>,
    /// What its objective lacks of the whole one, at the point.
    pub offset: f64,
}

impl<T: Scalar> Piece<T> {
    pub fn at(qp: &QpRef<T>, l1: &L1Term<T>, x: &[T], z: &[T]) -> Self {
        let (mut gradient, mut constraints) = (qp.gradient.to_vec(), qp.constraints.clone());
        let (mut z, mut offset) = (z.to_vec(), Sum::of(l1.wide_value(x)));
        for j in l1.kinks() {
            let (weight, (lower, upper)) = (l1.weights[j], qp.constraints.interval(j));
            // A variable that is firmly on its kink is fixed there, so that a huge weight does not become data of the piece.
            let rate = if z[j].abs() > T::of(0.5) * weight { -z[j] } else { T::zero() };
            let slope = l1.slope_toward(j, clip(x[j], lower, upper), rate);
            let (low, high) = l1.piece(j, slope, (lower, upper));
            // A multiplier beyond the weight presses on the variable's own bound.
            constraints.lower[j] = if z[j] > weight { lower } else { low };
            constraints.upper[j] = if z[j] < -weight { upper } else { high };
            (gradient[j], z[j]) = (gradient[j] + slope, z[j] + slope);
            offset.add_product(qp.gradient[j], x[j]);
            offset.add_product(-gradient[j], x[j]);
        }
        Self { gradient, constraints, z, offset: offset.value() }
    }

    /// `whole` is the problem that it is a piece of.
    pub fn view<'a>(&'a self, whole: &QpRef<'a, T>) -> QpRef<'a, T> {
        QpRef { gradient: &self.gradient, constraints: &self.constraints, l1: None, ..*whole }
    }
}
