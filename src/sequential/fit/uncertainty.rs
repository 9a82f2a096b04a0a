//! The covariance of a fit's parameters on its final face, from the QR factor of the Jacobian.

use super::active_set::{ActiveSet, least_independence};
use super::model::{Cost, Model, Sample};
use crate::context::Context;
use crate::error::{Result, ensure_size};
use crate::hessian::LinearMap;
use crate::linalg::vector::{dot, norm, norm_inf, reset, zeros};
use crate::problem::{Jacobian, L1Term};
use crate::scalar::Scalar;
use crate::sets::{Activity, Constraints, Face};
use std::iter::zip;

/// A column by differences is independent only by this multiple of its error.
const DOUBT: f64 = 3.0;

/// What settles a parameter's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SettledBy {
    /// The data.
    Data,
    /// It is on a bound, and has no error as long as it stays there.
    Bound,
    /// It is on the kink of an ℓ1 term, and has no error as long as it stays there.
    Kink,
    /// The active rows leave it no room, and so it has no error either.
    Rows,
    /// It can change, perhaps with others, and leave the residuals as they are. Its error is infinite.
    Nothing,
}

/// How well the data determine the parameters, to first order and with the active constraints held.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Uncertainty<T = f64> {
    /// The standard error of each parameter.
    pub errors: Vec<T>,
    /// Their covariance, row by row. The row and the column of one that is not determined are infinite.
    pub covariance: Vec<Vec<T>>,
    /// What settles each.
    pub settled_by: Vec<SettledBy>,
    /// The number of residuals, less the number of directions that they determine.
    pub degrees_of_freedom: usize,
    /// The variance of a weighted residual that the rest is for.
    pub variance: T,
}

impl<T: Scalar> Uncertainty<T> {
    /// The standard error of a function of the parameters that has this gradient, such as the model at one point.
    ///
    /// # Errors
    /// If the length is wrong.
    pub fn error_of(&self, gradient: &[T]) -> Result<T> {
        ensure_size("the length of the gradient", self.errors.len(), gradient.len())?;
        let used = || gradient.iter().enumerate().filter(|(_, slope)| **slope != T::zero());
        if used().any(|(j, _)| self.errors[j].is_infinite()) {
            return Ok(T::infinity());
        }
        let square: T = used()
            .flat_map(|(i, &a)| used().map(move |(j, &b)| a * self.covariance[i][j] * b))
            .sum();
        Ok(square.abs().sqrt())
    }
}

/// What the uncertainty is computed from.
#[derive(Clone, Debug)]
pub struct Evidence<T: Scalar> {
    pub jacobian: Jacobian<T>,
    pub constraints: Constraints<T>,
    /// The parameters that are on a kink.
    pub kinks: Vec<usize>,
    /// The error of each column over its length, if differences gave it.
    pub doubts: Vec<f64>,
    /// The residuals that have a weight, and the sum of their squares. Under a robust loss that is Huber's `m Σψ² / Σψ′`.
    pub count: usize,
    pub squares: f64,
}

impl<T: Scalar> Evidence<T> {
    /// `errors` are those of the columns, if differences gave them.
    pub fn of(
        (point, model): (&Sample<T>, &Model<T>),
        (errors, cost): (&[f64], &Cost<T>),
        constraints: Constraints<T>,
        l1: Option<&L1Term<T>>,
    ) -> Self {
        let (mut count, mut squares, mut curvature) = (0, 0.0, 0.0);
        for (i, &r) in
            point.residuals.iter().enumerate().filter(|&(i, _)| cost.weight(i) > T::zero())
        {
            let factor =
                model.factors.get(i).map_or(1.0, |&factor| (factor / cost.weight(i)).wide());
            (count, curvature) = (count + 1, curvature + factor * factor);
            squares += (cost.at(i, r)[1] * (cost.weight(i) * r).wide()).powi(2);
        }
        let typical = (model.factors.iter().map(|f| f.wide().powi(2)).sum::<f64>()
            / model.factors.len() as f64)
            .sqrt();
        let doubt = |(error, length): (&f64, &T)| {
            error * if model.factors.is_empty() { 1.0 } else { typical } / length.wide()
        };

        let kinks = (0..point.x.len())
            .filter(|&j| l1.is_some_and(|l1| l1.is_on_kink(j, point.x[j])))
            .collect();
        let doubts = zip(errors, &model.lengths).map(doubt).collect();
        Self {
            jacobian: model.jacobian.clone(),
            constraints,
            kinks,
            doubts,
            count,
            squares: squares * count as f64 / curvature,
        }
    }

    /// For residuals of this variance, or else of the one that they show.
    pub fn uncertainty(&self, x: &[T], variance: Option<T>) -> Result<Uncertainty<T>> {
        let (n, mut face) = (x.len(), Face::default());
        self.constraints.face_at(x, &mut face);
        self.kinks.iter().for_each(|&j| *face.activity_mut(j) = Activity::Fixed);
        let (factors, least) = self.factorize(&face)?;
        let (tableau, rank) = (&factors.tableau, factors.tableau.free);
        let degrees_of_freedom = self.count.saturating_sub(rank);
        let variance = variance.unwrap_or(if degrees_of_freedom > 0 {
            T::of(self.squares / degrees_of_freedom as f64)
        } else {
            T::infinity()
        });

        // The change of each parameter, in its unit, along a change of the unknowns.
        let spread = |unknowns: &[T]| {
            let mut changes = zeros(n);
            for (place, &j) in tableau.members.iter().enumerate().filter(|(_, j)| **j < n) {
                changes[j] = unknowns
                    .get(place)
                    .copied()
                    .unwrap_or_else(|| dot(tableau.dependent(place - n), unknowns));
            }
            changes
        };
        let (mut root, mut v) = (vec![zeros::<T>(rank); n], Vec::new());
        for k in 0..rank {
            reset(&mut v, n);
            v[k] = T::one();
            tableau.solve(&mut v[..=k]);
            zip(&mut root, spread(&v)).for_each(|(row, change)| row[k] = change);
        }
        let settled = |j: usize| match () {
            () if self.kinks.binary_search(&j).is_ok() => SettledBy::Kink,
            () if !face.activity(j).is_free() => SettledBy::Bound,
            () if norm(&root[j]) == T::zero() => SettledBy::Rows,
            () => SettledBy::Data,
        };
        let mut settled_by: Vec<SettledBy> = (0..n).map(settled).collect();
        for p in (rank..n).filter(|&p| face.activity(tableau.members[p]).is_free()) {
            tableau.combination(p, &mut v);
            v.resize(n, T::zero());
            v[p] = -T::one();
            // An error of the column shows in each parameter as noise in the data would.
            let changes = spread(&v);
            let is_moved = |&j: &usize| {
                changes[j].abs()
                    > (least * norm(&root[j])).min(least.sqrt()).max(least) * norm_inf(&changes)
            };
            (0..n).filter(is_moved).for_each(|j| settled_by[j] = SettledBy::Nothing);
        }

        let entry =
            |i: usize, j: usize| match ([i, j].map(|k| settled_by[k]), dot(&root[i], &root[j])) {
                ([SettledBy::Data, SettledBy::Data], product) if product != T::zero() => {
                    variance / factors.units[i] * product / factors.units[j]
                }
                (both, _) if both.contains(&SettledBy::Nothing) => T::infinity(),
                _ => T::zero(),
            };
        let covariance =
            (0..n).map(|i| (0..n).map(|j| entry(i.min(j), i.max(j))).collect()).collect();
        let error = |j: usize| {
            if settled_by[j] == SettledBy::Data {
                variance.sqrt() * norm(&root[j]) / factors.units[j]
            } else {
                entry(j, j)
            }
        };
        Ok(Uncertainty {
            errors: (0..n).map(error).collect(),
            covariance,
            settled_by,
            degrees_of_freedom,
            variance,
        })
    }

    /// The factors with the face held, and with as many other unknowns free as are independent, by the share that is given too.
    fn factorize(&self, face: &Face) -> Result<(ActiveSet<T>, T)> {
        let ((m, n), mut factors) = (self.jacobian.shape(), ActiveSet::default());
        let is_legible = |j: usize| {
            face.activity(j).is_free() && self.doubts.get(j).is_none_or(|doubt| DOUBT * doubt < 0.1)
        };
        let fill = |j: usize, column: &mut [T]| {
            if is_legible(j) {
                self.jacobian.write_column(j, column)
            }
        };
        factors.qr.factorize((m, n), Context::default(), fill)?;
        factors.reset(&self.constraints, &zeros(m), &[]);
        let tableau = &mut factors.tableau;
        let best = |members: &[usize], first: usize, size: &dyn Fn(usize) -> T| {
            let open = (first..n).filter(|&p| face.activity(members[p]).is_free());
            open.map(|p| (p, size(p))).max_by(|a, b| a.1.wide().total_cmp(&b.1.wide()))
        };
        for i in (0..face.rows().len()).filter(|&i| !face.rows()[i].is_free()) {
            if let Some((p, _)) = best(&tableau.members, 0, &|p| tableau.dependent(i)[p].abs())
                .filter(|pivot| pivot.1 > T::zero())
            {
                tableau.exchange(i, p);
            }
        }
        let doubts = (0..self.doubts.len())
            .filter(|&j| is_legible(j))
            .map(|j| T::of(DOUBT * self.doubts[j]));
        let least = doubts.fold(least_independence::<T>(), T::max);
        while let Some((p, _)) = best(&tableau.members, tableau.free, &|p| tableau.remaining(p))
            .filter(|next| next.1 > least)
        {
            tableau.release(p);
        }
        Ok((factors, least))
    }
}
