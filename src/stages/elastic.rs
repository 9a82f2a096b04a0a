//! Soft rows as hard ones, with variables that pay for the misses.

use super::reformulation::{Guess, Reformulation, Restatement, fingerprint};
use crate::error::Result;
use crate::hessian::Padded;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{clip, zeros};
use crate::methods::Candidate;
use crate::problem::{L1Term, Penalty, QpRef};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::iter::{repeat_n, zip};

pub fn restate<T: Scalar>(qp: QpRef<T>) -> Result<Restatement<T>> {
    let Some(penalty) = qp.penalty else { return Ok(None) };
    Ok(Some(Box::new(Elastic::new(&qp.verified()?, penalty)?)))
}

/// Under an ℓ1 penalty, each finite side of a soft row is moved by an elastic variable of its own. Under ℓ∞ one variable moves
/// them all apart, so that the two sides of a row then need a row each. Under a quadratic one, a free variable shifts each row.
pub struct Elastic<'a, T: Scalar> {
    hessian: Padded<'a, T>,
    gradient: Vec<T>,
    constraints: Constraints<T>,
    constant: T,
    l1: Option<L1Term<T>>,
    shape: (usize, usize),
    /// The user's row for each row past the user's own.
    copies: Vec<usize>,
    form: u64,
}

impl<'a, T: Scalar> Elastic<'a, T> {
    pub fn new(qp: &QpRef<'a, T>, penalty: Penalty<T>) -> Result<Self> {
        let (c, (n, m), is_shared) =
            (qp.constraints, qp.shape(), matches!(penalty, Penalty::LInfinity(_)));
        let (mut lower, mut upper) = (c.row_lower.clone(), c.row_upper.clone());
        for i in qp.soft_rows().filter(|&i| qp.price(i) == T::zero()) {
            (lower[i], upper[i]) = (T::neg_infinity(), T::infinity());
        }
        // An operator's rows can only be copied all together.
        let is_copied = |&i: &usize| {
            is_shared
                && (!c.has_explicit_rows()
                    || (qp.is_soft(i) && lower[i].is_finite() && upper[i].is_finite()))
        };
        let copies: Vec<usize> = (0..m).filter(is_copied).collect();
        for &i in &copies {
            lower.push(T::neg_infinity());
            let moved = std::mem::replace(&mut upper[i], T::infinity());
            upper.push(moved);
        }

        // A row, the user's row that it stands for, and its entry for an elastic variable.
        let mut entries = Vec::new();
        for (k, i) in
            (0..m).chain(copies.iter().copied()).enumerate().filter(|&(_, i)| qp.is_soft(i))
        {
            let size = if is_shared { qp.row_weight(i).recip() } else { T::one() };
            let sides =
                [(lower[k], size), (upper[k], -size)].into_iter().filter(|side| side.0.is_finite());
            entries.extend(
                sides.take(if qp.is_spring(i) { 1 } else { 2 }).map(|(_, entry)| (k, i, entry)),
            );
        }
        let prices: Vec<T> = entries.iter().map(|&(_, i, _)| qp.price(i)).collect();
        let (costs, curvatures, least) = match penalty {
            Penalty::L1(_) => (prices, zeros(entries.len()), T::zero()),
            Penalty::LInfinity(price) => (vec![price], zeros(1), T::zero()),
            Penalty::L2(_) => (zeros(entries.len()), prices, T::neg_infinity()),
        };

        let dim = n + costs.len();
        let rows = SparseMatrix::collect(lower.len(), dim, |emit| {
            c.rows.entries().for_each(|(i, j, a)| emit(i, j, a));
            zip(m.., &copies)
                .for_each(|(k, &i)| c.normals.column(i).for_each(|(j, a)| emit(k, j, a)));
            zip(n.., &entries)
                .for_each(|(own, &(k, _, entry))| emit(k, if is_shared { n } else { own }, entry));
        })?;
        let padded = |values: &[T], with: T| {
            values.iter().copied().chain(repeat_n(with, dim - n)).collect::<Vec<_>>()
        };
        let mut constraints = Constraints::none(dim)
            .with_bounds(padded(&c.lower, least), padded(&c.upper, T::infinity()))?
            .with_rows(rows, lower, upper)?;
        constraints.operators =
            if is_shared { c.operators.repeated(m) } else { c.operators.clone() };
        let bits = |value: T| value.wide().to_bits();
        let added: Vec<_> = entries.iter().map(|&(k, i, entry)| (k, i, bits(entry))).collect();
        Ok(Self {
            form: fingerprint((
                is_shared,
                added,
                curvatures.iter().map(|&h| bits(h)).collect::<Vec<_>>(),
            )),
            hessian: Padded::new(qp.hessian, qp.definiteness, curvatures)?,
            gradient: [qp.gradient, &costs].concat(),
            constraints,
            constant: qp.constant,
            l1: qp.l1.map(|l1| l1.clone().padded(dim)),
            shape: (n, m),
            copies,
        })
    }
}

impl<T: Scalar> Reformulation<T> for Elastic<'_, T> {
    fn problem(&self) -> QpRef<'_, T> {
        let qp = QpRef::of(&self.hessian, &self.gradient, &self.constraints);
        QpRef { constant: self.constant, l1: self.l1.as_ref(), ..qp }
    }

    fn form(&self) -> Option<u64> {
        Some(self.form)
    }

    /// Each elastic variable takes the least value that meets its rows, and its bound what is left of its price.
    fn reduce(&self, guess: &mut Guess<T>) {
        let (c, (n, _)) = (&self.constraints, self.shape);
        if let Some(x) = &mut guess.x {
            x.resize(c.dim(), T::zero());
            let mut values = zeros(c.row_count());
            c.apply(x, &mut values);
            let needed = |(i, entry): (usize, T)| {
                (clip(values[i], c.row_lower[i], c.row_upper[i]) - values[i]) / entry
            };
            for (j, x) in x.iter_mut().enumerate().skip(n) {
                *x = c.rows.column(j).map(needed).fold(c.lower[j], T::max);
            }
        }
        if let Some((y, z)) = &mut guess.multipliers {
            for &i in &self.copies {
                y.push(y[i].min(T::zero()));
                y[i] = y[i].max(T::zero());
            }
            let left = |j: usize| (self.gradient[j] - c.rows.column_dot(j, y)).max(T::zero());
            z.extend(
                (n..c.dim()).map(|j| if c.lower[j].is_finite() { left(j) } else { T::zero() }),
            );
        }
    }

    fn restore(&self, candidate: &mut Candidate<T>) {
        let (Candidate { x, y, z, primal_ray, dual_ray, bend, .. }, (n, m)) =
            (candidate, self.shape);
        for weights in [y, dual_ray].into_iter().filter(|weights| !weights.is_empty()) {
            zip(m.., &self.copies).for_each(|(k, &i)| weights[i] = weights[i] + weights[k]);
            weights.truncate(m);
        }
        [x, z, primal_ray, bend].into_iter().for_each(|vector| vector.truncate(n));
    }
}
