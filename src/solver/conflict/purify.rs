//! From a certificate to one whose members have no other dependence, as a point of a polyhedron is moved to a vertex.
//!
//! Without any one of them, the rest are then independent, and so can all be met. Each term counts as a share of its sum in `Aᵀy`.
//! So a weight may be tiny, as it is far along a chain of stages, as long as it is not noise where it stands.

use super::{Filter, NOISE_LEVELS};
use crate::check::{prove_infeasible, refine_dual_ray};
use crate::error::{Error, Result};
use crate::linalg::vector::zeros;
use crate::linalg::{SparseMatrix, SparseQr};
use crate::problem::{Certificate, Conflict};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// Each further dependence takes a factorization. Beyond this many, leaving out whole groups is faster.
const DEPENDENCES: usize = 100;

enum Dependence<T> {
    Only,
    /// The weights of another, as multiples of the certificate's.
    Another(Vec<T>),
    Unknown,
}

impl<T: Scalar> Filter<'_, T> {
    /// Shrinks the conflict. True if it then has no member to spare.
    pub(super) fn purify(&mut self) -> Result<bool> {
        loop {
            for power in NOISE_LEVELS {
                let firm = self.firm_bounds(power);
                if firm == self.conflict.bounds || self.adopt(self.conflict.y.clone(), &firm)? {
                    break;
                }
            }
            match self.dependence()? {
                Dependence::Only => {
                    return Ok(self.firm_bounds(NOISE_LEVELS[1]) == self.conflict.bounds);
                }
                Dependence::Another(shares) if self.eliminate(&shares)? => {}
                _ => return Ok(false),
            }
        }
    }

    /// Makes these weights the conflict, if they can be refined into a proof that takes no other bounds.
    pub(super) fn adopt(&mut self, mut y: Vec<T>, bounds: &[usize]) -> Result<bool> {
        let (mut relaxed, context) = (self.c.clone(), self.clock.limits().context());
        for j in (0..relaxed.dim()).filter(|j| bounds.binary_search(j).is_err()) {
            (relaxed.lower[j], relaxed.upper[j]) = (T::neg_infinity(), T::infinity());
        }
        let refined = context.go_on().and_then(|()| refine_dual_ray(&relaxed, &mut y, context));
        match refined.and_then(|()| prove_infeasible(&relaxed, &y, false, context)) {
            Ok(Some(Certificate::Infeasible { y, z })) => {
                self.conflict = Conflict::of(self.c, y, z)
            }
            Ok(_) | Err(Error::Stopped) => return Ok(false),
            Err(error) => return Err(error),
        }
        Ok(true)
    }

    /// The terms of variable j's entry of `Aᵀy`.
    fn terms(&self, j: usize) -> T {
        self.c.rows.column_dot_with_size(j, &self.conflict.y).1
    }

    /// The bounds whose weights are above epsilon to this power of those terms.
    fn firm_bounds(&self, power: f64) -> Vec<usize> {
        let is_firm = |&j: &usize| self.conflict.z[j].abs() > eps_to::<T>(power) * self.terms(j);
        self.conflict.bounds.iter().copied().filter(is_firm).collect()
    }

    fn dependence(&self) -> Result<Dependence<T>> {
        let (Conflict { rows, y, z, .. }, n) = (&self.conflict, self.c.dim());
        let terms: Vec<T> =
            (0..n).map(|j| if z[j] == T::zero() { self.terms(j) } else { T::zero() }).collect();
        let shares = SparseMatrix::collect(n, rows.len(), |emit| {
            for (k, &i) in rows.iter().enumerate() {
                let on_free = self.c.normals.column(i).filter(|&(j, _)| terms[j] > T::zero());
                on_free.for_each(|(j, a)| emit(j, k, a * y[i] / terms[j]));
            }
        })?;
        let Ok(mut factors) =
            SparseQr::new(&shares, eps_to(NOISE_LEVELS[0]), true, self.clock.limits().context())
        else {
            return Ok(Dependence::Unknown);
        };
        let mut is_dependent = vec![true; rows.len()];
        factors.independent().for_each(|k| is_dependent[k] = false);
        Ok(match (rows.len() - factors.rank(), is_dependent.iter().position(|&is| is)) {
            (1, _) => Dependence::Only,
            (..=DEPENDENCES, Some(k)) => {
                let (mut column, mut weights) = (zeros(n), zeros(rows.len()));
                shares.add_column(k, -T::one(), &mut column);
                factors.split(&mut column, &mut weights);
                weights[k] = T::one();
                Dependence::Another(weights)
            }
            _ => Dependence::Unknown,
        })
    }

    /// Adds as much of another dependence as leaves a member without weight, and changes no sign. The certificate is a sum of the
    /// two ways to do that, so one of them is a proof.
    fn eliminate(&mut self, of_rows: &[T]) -> Result<bool> {
        let Conflict { rows, bounds, y, z, .. } = self.conflict.clone();
        let mut other = zeros(y.len());
        zip(&rows, of_rows).for_each(|(&i, &share)| other[i] = share * y[i]);
        let of_bounds: Vec<T> =
            bounds.iter().map(|&j| -self.c.rows.column_dot(j, &other) / z[j]).collect();
        for sign in [T::one(), -T::one()] {
            let least = of_rows
                .iter()
                .chain(&of_bounds)
                .fold(T::infinity(), |least, &share| least.min(sign * share));
            let left = |share: T| {
                Some(sign * share - least)
                    .filter(|&left| left > eps_to::<T>(NOISE_LEVELS[1]) * least.abs())
            };
            let mut weights = zeros(y.len());
            zip(&rows, of_rows)
                .for_each(|(&i, &share)| weights[i] = y[i] * left(share).unwrap_or_default());
            let kept: Vec<usize> = zip(&bounds, &of_bounds)
                .filter_map(|(&j, &share)| left(share).map(|_| j))
                .collect();
            if least.is_finite() && self.adopt(weights, &kept)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
