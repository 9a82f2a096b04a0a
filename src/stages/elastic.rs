//! Soft rows as a plain QP, with variables that pay for the violations.

use super::reformulation::{Guess, Reformulation, Restatement};
use crate::error::Result;
use crate::hessian::Padded;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::zeros;
use crate::methods::Candidate;
use crate::problem::{Penalty, QpRef};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::iter::{repeat_n, zip};

pub fn restate<T: Scalar>(qp: QpRef<T>) -> Result<Restatement<T>> {
    let Some(penalty) = qp.penalty else { return Ok(None) };
    Ok(Some(Box::new(Elastic::new(&qp.verified()?, penalty)?)))
}

/// Each finite side of a row is moved by an elastic variable: its own for ℓ1, and one for all for ℓ∞.
/// A shared variable moves the two sides apart, so those then need a row each.
pub struct Elastic<'a, T: Scalar> {
    hessian: Padded<'a, T>,
    gradient: Vec<T>,
    constraints: Constraints<T>,
    constant: T,
    shape: (usize, usize),
    /// The user's row for each row past the user's own.
    copies: Vec<usize>,
}

impl<'a, T: Scalar> Elastic<'a, T> {
    pub fn new(qp: &QpRef<'a, T>, penalty: Penalty<T>) -> Result<Self> {
        let (c, (n, m), shared) =
            (qp.constraints, qp.shape(), matches!(penalty, Penalty::LInfinity(_)));
        let (mut lower, mut upper) = (c.row_lower.clone(), c.row_upper.clone());
        // An operator's rows can only be copied all together.
        let two_sided = |&i: &usize| {
            shared && (!c.has_explicit_rows() || (lower[i].is_finite() && upper[i].is_finite()))
        };
        let copies: Vec<usize> = (0..m).filter(two_sided).collect();
        for &i in &copies {
            lower.push(T::neg_infinity());
            let moved = std::mem::replace(&mut upper[i], T::infinity());
            upper.push(moved);
        }
        let sides = zip(&lower, &upper)
            .enumerate()
            .flat_map(|(i, (&l, &u))| [(i, l, T::one()), (i, u, -T::one())]);
        let sides: Vec<_> = sides.filter(|side| side.1.is_finite()).collect();
        let extra = if shared { 1 } else { sides.len() };

        let rows = SparseMatrix::collect(lower.len(), n + extra, |emit| {
            c.rows.entries().for_each(|(i, j, a)| emit(i, j, a));
            zip(m.., &copies)
                .for_each(|(k, &i)| c.normals.column(i).for_each(|(j, a)| emit(k, j, a)));
            zip(n.., &sides)
                .for_each(|(own, &(i, _, sign))| emit(i, if shared { n } else { own }, sign));
        })?;
        let padded = |values: &[T], with: T| {
            values.iter().copied().chain(repeat_n(with, extra)).collect::<Vec<_>>()
        };
        let mut constraints = Constraints::none(n + extra)
            .with_bounds(padded(&c.lower, T::zero()), padded(&c.upper, T::infinity()))?
            .with_rows(rows, lower, upper)?;
        constraints.operators = if shared { c.operators.repeated(m) } else { c.operators.clone() };
        Ok(Self {
            hessian: Padded::new(qp.hessian, qp.definiteness, n + extra)?,
            gradient: padded(qp.gradient, penalty.weight()),
            constraints,
            constant: qp.constant,
            shape: (n, m),
            copies,
        })
    }
}

impl<T: Scalar> Reformulation<T> for Elastic<'_, T> {
    fn problem(&self) -> QpRef<'_, T> {
        QpRef {
            constant: self.constant,
            ..QpRef::of(&self.hessian, &self.gradient, &self.constraints)
        }
    }

    /// Each elastic variable takes the least value that meets its rows, and its bound what is left of its price.
    fn reduce(&self, guess: &mut Guess<T>) {
        let (c, (n, _)) = (&self.constraints, self.shape);
        if let Some(x) = &mut guess.x {
            x.resize(c.dim(), T::zero());
            let mut values = zeros(c.row_count());
            c.apply(x, &mut values);
            let needed = |(i, sign): (usize, T)| {
                let side = if sign > T::zero() { c.row_lower[i] } else { c.row_upper[i] };
                sign * (side - values[i])
            };
            let elastic: Vec<T> = (n..c.dim())
                .map(|j| c.rows.column(j).map(needed).fold(T::zero(), T::max))
                .collect();
            x[n..].copy_from_slice(&elastic);
        }
        if let Some((y, z)) = &mut guess.multipliers {
            for &i in &self.copies {
                y.push(y[i].min(T::zero()));
                y[i] = y[i].max(T::zero());
            }
            z.extend(
                (n..c.dim()).map(|j| (self.gradient[j] - c.rows.column_dot(j, y)).max(T::zero())),
            );
        }
    }

    fn restore(&self, candidate: &mut Candidate<T>) {
        let (n, m) = self.shape;
        zip(m.., &self.copies).for_each(|(k, &i)| candidate.y[i] = candidate.y[i] + candidate.y[k]);
        candidate.y.truncate(m);
        candidate.dual_ray.clear();
        for vector in
            [&mut candidate.x, &mut candidate.z, &mut candidate.primal_ray, &mut candidate.bend]
        {
            vector.truncate(n);
        }
    }
}
