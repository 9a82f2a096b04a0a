//! An ℓ1 term as further variables and rows, for the methods and the files that know no kinks.

use super::reformulation::{Guess, Reformulation, Restatement, fingerprint};
use crate::error::Result;
use crate::hessian::Padded;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{clip, norm_inf, zeros};
use crate::methods::Candidate;
use crate::problem::{L1Term, QpRef, Terms};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;
use std::iter::{repeat_n, zip};

/// A new variable counts as zero within epsilon to this power of x, if its bound bears the second share of its weight.
const NEAR: f64 = 0.6;
const FIRM: f64 = 0.01;

pub fn restate<T: Scalar>(qp: QpRef<T>) -> Result<Restatement<T>> {
    let Some(l1) = qp.l1 else { return Ok(None) };
    Ok(Some(Box::new(Split::new(&qp.verified()?, l1)?)))
}

/// A variable whose kink is inside its bounds gets the row `x − above + below = c`, with two new variables that are not
/// negative and cost its weight. For any other, the term is linear.
pub struct Split<'a, T: Scalar> {
    hessian: Padded<'a, T>,
    gradient: Vec<T>,
    constraints: Constraints<T>,
    constant: T,
    terms: Terms<T>,
    l1: &'a L1Term<T>,
    shape: (usize, usize),
    /// The variables that are split, and the slope of each other.
    pub kinks: Vec<usize>,
    slopes: Vec<T>,
}

impl<'a, T: Scalar> Split<'a, T> {
    pub fn new(qp: &QpRef<'a, T>, l1: &'a L1Term<T>) -> Result<Self> {
        let (c, (n, m)) = (qp.constraints, qp.shape());
        let (mut kinks, mut slopes, mut constant) = (Vec::new(), zeros(n), qp.constant);
        for j in l1.kinks() {
            match l1.centres[j] {
                centre if centre <= c.lower[j] => slopes[j] = l1.weights[j],
                centre if centre >= c.upper[j] => slopes[j] = -l1.weights[j],
                _ => kinks.push(j),
            }
            constant -= slopes[j] * l1.centres[j];
        }
        let shape = (n + 2 * kinks.len(), m + kinks.len());
        let rows = SparseMatrix::collect(shape.1, shape.0, |emit| {
            c.rows.entries().for_each(|(i, j, a)| emit(i, j, a));
            for (k, &j) in kinks.iter().enumerate() {
                emit(m + k, j, T::one());
                emit(m + k, n + 2 * k, -T::one());
                emit(m + k, n + 2 * k + 1, T::one());
            }
        })?;
        let bounds = |own: &[T], new: T| {
            own.iter().copied().chain(repeat_n(new, shape.0 - n)).collect::<Vec<_>>()
        };
        let sides = |own: &[T]| {
            own.iter().copied().chain(kinks.iter().map(|&j| l1.centres[j])).collect::<Vec<_>>()
        };
        let mut constraints = Constraints::none(shape.0)
            .with_bounds(bounds(&c.lower, T::zero()), bounds(&c.upper, T::infinity()))?
            .with_rows(rows, sides(&c.row_lower), sides(&c.row_upper))?;
        constraints.operators = c.operators.clone();
        let costs = kinks.iter().flat_map(|&j| [l1.weights[j]; 2]);
        Ok(Self {
            hessian: Padded::new(qp.hessian, qp.definiteness, zeros(shape.0 - n))?,
            gradient: zip(qp.gradient, &slopes)
                .map(|(&g, &slope)| g + slope)
                .chain(costs)
                .collect(),
            constraints,
            constant,
            terms: Terms::padded(&QpRef { l1: None, ..*qp }, shape),
            l1,
            shape: (n, m),
            kinks,
            slopes,
        })
    }
}

impl<T: Scalar> Reformulation<T> for Split<'_, T> {
    fn problem(&self) -> QpRef<'_, T> {
        self.terms.on(QpRef::of(&self.hessian, &self.gradient, &self.constraints)
            .with_constant(self.constant))
    }

    fn form(&self) -> Option<u64> {
        Some(fingerprint(&self.kinks))
    }

    /// Each new row takes as much of its variable's multiplier as the weight allows.
    fn reduce(&self, guess: &mut Guess<T>) {
        for &j in &self.kinks {
            let (weight, centre) = (self.l1.weights[j], self.l1.centres[j]);
            if let Some(x) = &mut guess.x {
                x.extend([x[j] - centre, centre - x[j]].map(|part| part.max(T::zero())));
            }
            if let Some((y, z)) = &mut guess.multipliers {
                let pull = clip(z[j], -weight, weight);
                y.push(pull);
                z[j] -= pull;
                z.extend([weight + pull, weight - pull]);
            }
        }
        guess
            .multipliers
            .iter_mut()
            .for_each(|(_, z)| zip(z, &self.slopes).for_each(|(z, &slope)| *z += slope));
    }

    /// What the new variables' bounds show is taken as exact: that x is on its kink, or that z has the term's slope.
    fn restore(&self, candidate: &mut Candidate<T>) {
        let (Candidate { x, y, z, primal_ray, dual_ray, bend, .. }, (n, m)) =
            (candidate, self.shape);
        let near = eps_to::<T>(NEAR) * norm_inf(&x[..n]);
        for (k, &j) in self.kinks.iter().enumerate() {
            let (weight, [above, below]) = (self.l1.weights[j], [n + 2 * k, n + 2 * k + 1]);
            // An interior point is never quite on its bounds.
            let is_held = |part: usize| {
                x[part] <= T::zero() || (z[part] > T::of(FIRM) * weight && x[part] <= near)
            };
            if is_held(above) && is_held(below) {
                x[j] = self.l1.centres[j];
            }
            let pull = match [above, below].map(|part| z[part] == T::zero() && x[part] > T::zero())
            {
                [true, false] => -weight,
                [false, true] => weight,
                _ => clip(y[m + k], -weight, weight),
            };
            z[j] += pull;
        }
        zip(&mut *z, &self.slopes).for_each(|(z, &slope)| *z -= slope);
        [x, z, primal_ray, bend].into_iter().for_each(|vector| vector.truncate(n));
        [y, dual_ray].into_iter().for_each(|vector| vector.truncate(m));
    }
}
