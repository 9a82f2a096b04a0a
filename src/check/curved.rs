//! What the check adds for rows that are not linear.
//!
//! At a point x with multipliers y, a problem with quadratic rows has the optimality conditions of its tangent program: the quadratic
//! program with the Hessian of the Lagrangian, and with each row's tangent in its place. If that Hessian is convex, x minimizes the
//! Lagrangian, and so is a global solution, whatever the rows are one by one.

use super::conditions::{Gauges, Measured};
use super::proofs::{MARGIN, VANISHING, prove_infeasible};
use super::rule::Worst;
use crate::error::Result;
use crate::hessian::probe::product_sizes;
use crate::hessian::{Combination, HessianOp, verify_definiteness};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::{axpy, norm_inf, power_of_two, zeros};
use crate::problem::{Certificate, QpRef};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::Constraints;
use std::iter::zip;

/// The tangent program, which has the objective of the whole at its point.
pub(super) struct Tangent<'a, T: Scalar> {
    hessian: Combination<'a, T>,
    gradient: Vec<T>,
    constant: T,
    constraints: Constraints<T>,
}

impl<'a, T: Scalar> Tangent<'a, T> {
    pub fn at(qp: &QpRef<'a, T>, x: &[T], y: &[T]) -> Result<Self> {
        let (c, squares) = (qp.constraints, &qp.constraints.quadratics.all);
        let hessian = c
            .quadratics
            .lagrangian((T::one(), qp.hessian, qp.definiteness), |k| y[squares[k].row])?;
        let products =
            squares.iter().map(|square| square.product(x)).collect::<Result<Vec<_>>>()?;
        let normals = SparseMatrix::collect(c.dim(), c.row_count(), |emit| {
            c.normals.entries().for_each(|(j, i, a)| emit(j, i, a));
            for (square, product) in zip(squares, &products) {
                zip(&square.variables, product).for_each(|(&j, &entry)| emit(j, square.row, entry));
            }
        })?;
        let (mut gradient, mut constant) = (qp.gradient.to_vec(), qp.constant);
        let mut constraints = Constraints {
            rows: normals.transpose(),
            normals,
            quadratics: Default::default(),
            ..c.clone()
        };
        for (square, product) in zip(squares, &products) {
            let (i, half) =
                (square.row, T::of(0.5 * Sum::of_products(&square.gather(x), product).value()));
            zip(&square.variables, product).for_each(|(&j, &entry)| gradient[j] += y[i] * entry);
            constant -= y[i] * half;
            constraints.row_lower[i] += half;
            constraints.row_upper[i] += half;
        }
        Ok(Self { hessian, gradient, constant, constraints })
    }

    pub fn view<'b>(&'b self, qp: &QpRef<'b, T>) -> QpRef<'b, T> {
        let own = QpRef::of(&self.hessian, &self.gradient, &self.constraints);
        QpRef { constant: self.constant, l1: qp.l1, context: qp.context, ..own }
    }

    /// The proof that these weights lead to, if they do. The sum of the rows that they make must be convex, and then lies above its tangent.
    pub fn prove_infeasible(
        &self,
        qp: &QpRef<T>,
        x: &[T],
        weights: &[T],
        must_be_decisive: bool,
    ) -> Result<Option<Certificate<T>>> {
        let (c, squares, size) = (&self.constraints, &qp.constraints.quadratics, norm_inf(weights));
        let convex_sum = |w: &[T]| -> Result<_> {
            let sum = squares
                .lagrangian((T::zero(), qp.hessian, qp.definiteness), |k| w[squares.all[k].row])?;
            Ok(verify_definiteness(&sum, qp.context)?.is_convex().then_some(sum))
        };
        if !size.is_normal() {
            return Ok(None);
        }
        let y: Vec<T> = weights.iter().map(|&w| w / power_of_two(size)).collect();
        let Some(sum) = convex_sum(&y)? else { return Ok(None) };
        if let Some(z) = self.balance(qp, (x, &y), &sum) {
            return Ok(Some(Certificate::Infeasible { y, z }));
        }
        Ok(match prove_infeasible(c, &y, must_be_decisive, qp.context)? {
            Some(Certificate::Infeasible { y, z })
                if convex_sum(&y)?.is_some() && self.has_margin(qp, x, [&y, &z]).is_some() =>
            {
                Some(Certificate::Infeasible { y, z })
            }
            _ => None,
        })
    }

    /// The weights of the bounds, if the rest of `Jᵀy` is within the rounding of `Qx + q`. Where x tends to zero those terms do too, so
    /// each also has the size that q would need to bear on the margin.
    fn balance(
        &self,
        qp: &QpRef<T>,
        (x, y): (&[T], &[T]),
        sum: &dyn HessianOp<T>,
    ) -> Option<Vec<T>> {
        let (c, mut curvatures) = (&self.constraints, zeros(x.len()));
        let sums: Vec<T> =
            (0..x.len()).map(|j| T::of(c.rows.precise_column_dot(j, y).value())).collect();
        let is_held = |j: usize| x[j] == if sums[j] < T::zero() { c.lower[j] } else { c.upper[j] };
        let z: Vec<T> =
            (0..x.len()).map(|j| if is_held(j) { -sums[j] } else { T::zero() }).collect();
        let (margin, terms) = self.has_margin(qp, x, [y, &z])?;
        if !sum.diagonal(&mut curvatures) {
            curvatures.fill(T::zero());
        }
        let vanishes = |j: usize| {
            sums[j].abs()
                <= ulps::<T>(VANISHING) * (terms[j] + (margin * curvatures[j]).abs().sqrt())
        };
        (0..x.len()).all(|j| is_held(j) || vanishes(j)).then_some(z)
    }

    /// The support of the weights, if it is positive beyond the rounding of the rows at x. With it come the terms of `Jᵀy`.
    fn has_margin(&self, qp: &QpRef<T>, x: &[T], [y, z]: [&[T]; 2]) -> Option<(T, Vec<T>)> {
        let mut terms: Vec<T> =
            (0..x.len()).map(|j| qp.constraints.rows.column_dot_with_size(j, y).1).collect();
        for square in &qp.constraints.quadratics.all {
            let mut own = zeros(square.variables.len());
            axpy(&mut own, y[square.row].abs(), &product_sizes(&square.hessian, &square.gather(x)));
            zip(&square.variables, own).for_each(|(&j, size)| terms[j] += size);
        }
        let (mut margin, mut size) =
            (Sum::default(), zip(&terms, x).map(|(&term, x)| term * x.abs()).sum::<T>());
        for (k, &weight) in z.iter().chain(y).enumerate().filter(|weight| *weight.1 != T::zero()) {
            let (lower, upper) = self.constraints.interval(k);
            let side = if weight > T::zero() { lower } else { upper };
            margin.add_product(weight, side);
            size += (weight * side).abs();
        }
        let margin = T::of(margin.value());
        (margin > eps_to::<T>(MARGIN) * size).then_some((margin, terms))
    }
}

impl<T: Scalar> Measured<'_, T> {
    /// The misses of the rows, if the weights show that no short step lessens them: they press on violated sides, and what they leave
    /// of `Jᵀw` is small beside its terms, or beside the slope that would remove the violation within the variables' sizes.
    pub(super) fn least_misses(&self, weights: &[T], gauges: &impl Gauges<T>) -> Option<Vec<T>> {
        let (c, n) = (self.qp.constraints, self.qp.dim());
        let press = |(k, &weight): (usize, &T)| {
            let (lower, upper) = c.interval(k);
            weight.wide() * (if weight > T::zero() { lower } else { upper }.wide() - self.value(k))
        };
        let margin: f64 =
            zip(n.., weights).filter(|weight| *weight.1 != T::zero()).map(press).sum();
        let is_level = |j: usize| {
            let ((slope, terms), size) =
                (c.rows.column_dot_with_size(j, weights), gauges.primal(self, j).data);
            let room = (if slope > T::zero() { c.upper[j] } else { c.lower[j] }.wide()
                - self.value(j))
            .abs();
            (slope.abs() - T::of(self.rule.ceiling) * terms).wide() * room.min(size)
                <= self.rule.ceiling * margin
        };
        let miss = |k: usize| {
            let mut worst = Worst::default();
            self.hold((k, 1.0), gauges, &self.rule, &mut worst);
            if worst.is_met() { T::zero() } else { T::of(self.value(k) - self.violation(k).1) }
        };
        (margin > 0.0 && (0..n).all(is_level)).then(|| (n..n + c.row_count()).map(miss).collect())
    }
}
