//! New data in the form's old pattern and scales. Nothing here allocates.

use super::form::{Form, Kind};
use crate::hessian::Structure;
use crate::linalg::ABSENT;
use crate::linalg::vector::{power_of_two, scale};
use crate::problem::QpRef;
use crate::scalar::Scalar;
use std::iter::zip;

/// The scales serve while A keeps its size to within this factor, and the factor on the objective to within the second.
const DRIFT: (f64, f64) = (16.0, 2.0);

fn is_within<T: Scalar>(factor: T, most: f64) -> bool {
    (most.recip()..=most).contains(&factor.wide())
}

impl<T: Scalar> Form<T> {
    /// Whether the same variables are fixed, the same rows are equalities, and the same sides are finite.
    pub fn suits(&self, qp: &QpRef<T>) -> bool {
        let (c, (n, m), mut finite) = (qp.constraints, qp.shape(), 0);
        let has_its_kind = |k: usize| {
            let (kind, (lower, upper)) = (Kind::of(c, k), c.interval(k));
            if kind.is_some_and(Kind::has_sides) {
                finite += usize::from(lower.is_finite()) + usize::from(upper.is_finite());
            }
            kind == self.kinds.get(self.saddle.position[k] as usize).copied()
        };
        (self.fixed.len(), self.offsets.len()) == (n, n + m)
            && (0..n + m).all(has_its_kind)
            && finite == self.sides.len()
            && self.sides.iter().all(|side| side.of(c).is_finite())
    }

    /// Takes g and the sides of a problem that it suits.
    pub fn take_vectors(&mut self, qp: &QpRef<T>) {
        let (c, n) = (qp.constraints, qp.dim());
        for (x, (&lower, &upper)) in zip(&mut self.fixed, zip(&c.lower, &c.upper)) {
            *x = if lower == upper { lower } else { T::zero() };
        }
        self.offsets.fill(T::zero());
        self.fixed_objective = qp.constant.wide();
        if self.fixed.iter().any(|&x| x != T::zero()) {
            let (hx, ax) = self.offsets.split_at_mut(n);
            qp.hessian.apply(&self.fixed, hx);
            c.rows.apply(&self.fixed, ax);
            let part = |j: usize| (self.fixed[j] * (qp.gradient[j] + T::of(0.5) * hx[j])).wide();
            self.fixed_objective += (0..n).map(part).sum::<f64>();
        }
        for (k, (&place, &offset)) in zip(&self.saddle.position, &self.offsets).enumerate() {
            let place = place as usize;
            match self.kinds.get(place) {
                Some(Kind::Variable) => {
                    self.constant[place] =
                        self.cost * self.scales[place] * (qp.gradient[k] + offset)
                }
                Some(Kind::Equality) => {
                    self.constant[place] = self.scales[place] * (offset - c.row_lower[k - n])
                }
                _ => {}
            }
        }
        for side in &mut self.sides {
            side.bound = match side.is_row {
                true => (side.of(c) - self.offsets[side.origin as usize]) * self.scales[side.index],
                false => side.of(c) * self.units[side.index],
            };
        }
    }

    /// Takes the values of H and A. False, and the form is spoilt, unless they have its pattern and about its size. `work` is zero.
    pub fn take_matrices(&mut self, qp: &QpRef<T>, work: &mut [T]) -> bool {
        let (c, n, hessian) = (qp.constraints, qp.dim(), qp.hessian.structure());
        if self.kinds.contains(&Kind::Hidden) {
            return false;
        }
        let (position, (starts, indices, values)) =
            (&self.saddle.position, self.saddle.matrix.parts_mut());
        for (k, &place) in position.iter().enumerate().filter(|(_, place)| **place != ABSENT) {
            let mut unplaced = 0;
            let mut put = |(other, value): (usize, T)| {
                if let Some(entry) =
                    work.get_mut(position[other] as usize).filter(|_| value != T::zero())
                {
                    (*entry, unplaced) = (value, unplaced + 1);
                }
            };
            match hessian {
                _ if k >= n => c.normals.column(k - n).for_each(&mut put),
                Structure::Diagonal(h) => put((k, h[k])),
                Structure::Dense(h) => {
                    h[k * n..][..n].iter().copied().enumerate().for_each(&mut put)
                }
                Structure::Sparse(h) => h.column(k).for_each(&mut put),
                _ => return false,
            }
            if k < n {
                c.rows.column(k).for_each(|(i, a)| put((n + i, a)));
            }
            let place = place as usize;
            self.diagonal[place] = self.cost * self.scales[place].powi(2) * work[place];
            for at in starts[place] as usize..starts[place + 1] as usize {
                values[at] = std::mem::take(&mut work[indices[at] as usize]);
                unplaced -= usize::from(values[at] != T::zero());
            }
            if unplaced > 0 {
                return false;
            }
        }
        let (matrix, is_coupling) = (&self.saddle.matrix, |i: usize, j: usize| {
            self.kinds[i].is_row() || self.kinds[j].is_row()
        });
        let Some(growth) = self.coupling.refill(matrix, is_coupling, T::one(), &self.scales) else {
            return false;
        };
        self.drift *= growth;
        is_within(self.drift, DRIFT.0)
            && self
                .curvature
                .refill(matrix, |i, j| !is_coupling(i, j), self.cost, &self.scales)
                .is_some()
    }

    /// Multiplies the objective by a factor, which it gives, if the multipliers would no longer be about as large as the variables.
    pub fn rebalance(&mut self) -> Option<T> {
        let factor = Some(power_of_two(self.balancing_cost(true)))
            .filter(|&factor| !is_within(factor, DRIFT.1) && (factor * self.cost).is_normal())?;
        self.cost *= factor;
        scale(&mut self.diagonal, factor);
        self.curvature.multiply(factor);
        self.groups[0].iter().for_each(|&k| self.constant[k as usize] *= factor);
        Some(factor)
    }
}
