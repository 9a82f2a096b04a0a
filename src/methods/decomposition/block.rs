//! The problem in a few of the variables, with the others held.

use crate::cost::Fill;
use crate::error::{Error, Result};
use crate::hessian::{HessianOp, Structure};
use crate::linalg::SparseMatrix;
use crate::linalg::dense::add_combination;
use crate::linalg::vector::{dot, zeros};
use crate::linsolve::RangeSpace;
use crate::methods::{ActiveSetNewton, Candidate, Method, Step};
use crate::problem::{Limits, QpRef, WarmStart};
use crate::scalar::Scalar;
use crate::sets::{Constraints, Face, Polyhedral, polyhedral_set};
use std::iter::zip;

/// If a block is not definite with its proximal term, or so near a linear program that Newton's steps find no face, that term grows by
/// this factor, up to the second share of the diagonal.
const STIFFENING: f64 = 30.0;
const STIFFEST: f64 = 1e-2;

/// A block may take so many Newton steps, or as many as fit in these estimated seconds.
const STEPS: usize = 12;
const SECONDS: f64 = 5e-3;

/// A step that has this share of the proximal term's curvature, or less, was stopped by that term and not by H.
const FLAT: f64 = 1e-3;

/// `½dᵀHd + rᵀd` for the change d of some variables.
#[derive(Default)]
pub struct Block<T> {
    /// Those variables, and H and r on them.
    pub variables: Vec<usize>,
    pub entries: Vec<T>,
    pub gradient: Vec<T>,
    /// The face that it starts from.
    pub face: Face,
    /// The share of the diagonal that is added to it, since a kernel is singular to rounding: for small blocks, and for large ones.
    pub proximities: [T; 2],
}

/// The best change that was found.
pub struct Move<T> {
    pub change: Vec<T>,
    pub multipliers: Vec<T>,
    pub decrease: T,
    /// Whether the objective seems to fall without end along it.
    pub is_endless: bool,
}

impl<T: Scalar> HessianOp<T> for Block<T> {
    fn dim(&self) -> usize {
        self.variables.len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        out.fill(T::zero());
        add_combination(out, &self.entries, v);
    }

    fn structure(&self) -> Structure<'_, T> {
        Structure::Dense(&self.entries)
    }
}

impl<T: Scalar> Block<T> {
    /// The constraints on the change from x, where the rows have these values. What rounding has left of a violation is no
    /// matter for a block, so that no change at all is feasible.
    pub fn constraints(&self, c: &Constraints<T>, x: &[T], values: &[T]) -> Result<Constraints<T>> {
        let rows = SparseMatrix::collect(c.row_count(), self.dim(), |emit| {
            for (place, &j) in self.variables.iter().enumerate() {
                c.rows.column(j).for_each(|(i, a)| emit(i, place, a));
            }
        })?;
        let room = |(lower, upper): (T, T), value: T| match lower == upper {
            true => (T::zero(), T::zero()),
            false => ((lower - value).min(T::zero()), (upper - value).max(T::zero())),
        };
        let (lower, upper): (Vec<T>, Vec<T>) =
            self.variables.iter().map(|&j| room(c.interval(j), x[j])).unzip();
        let (row_lower, row_upper): (Vec<T>, Vec<T>) =
            zip(c.dim().., values).map(|(k, &value)| room(c.interval(k), value)).unzip();
        Constraints::none(self.dim())
            .with_bounds(lower, upper)?
            .with_rows(rows, row_lower, row_upper)
    }

    /// Takes active-set Newton steps, and then the best feasible change toward where they end.
    pub fn minimize(
        &mut self,
        c: Constraints<T>,
        is_large: bool,
        limits: &Limits,
    ) -> Result<Move<T>> {
        let (q, kind) = (self.dim(), usize::from(is_large));
        let diagonal: Vec<T> = (0..q).map(|j| self.entries[j * q + j]).collect();
        let largest = diagonal.iter().fold(T::zero(), |most, &h| most.max(h));
        let unit = |h: T| {
            if h.is_normal() {
                h
            } else if largest.is_normal() {
                largest
            } else {
                T::one()
            }
        };
        let mut proximity = self.proximities[kind].max(T::epsilon().sqrt());
        let mut set = polyhedral_set(c);
        let (point, _) = loop {
            (0..q).for_each(|j| {
                self.entries[j * q + j] = diagonal[j] + proximity * unit(diagonal[j])
            });
            match self.newton(&mut *set, limits) {
                Err(Error::NotPositiveDefinite { .. }) if proximity < T::of(STIFFEST) => {
                    proximity *= T::of(STIFFENING)
                }
                Err(Error::NotPositiveDefinite { what, .. }) => {
                    let evidence = "a block of it has negative curvature; use auto".to_owned();
                    return Err(Error::NotPositiveDefinite { what, evidence });
                }
                Ok((_, false)) if proximity < T::of(STIFFEST) => proximity *= T::of(STIFFENING),
                outcome => break outcome?,
            }
        };
        // The next block of this kind tries a little less.
        self.proximities[kind] = (proximity * T::of(0.5)).max(T::epsilon().sqrt());
        (0..q).for_each(|j| self.entries[j * q + j] = diagonal[j]);

        let (mut change, mut product) = (point.x, zeros(q));
        self.apply(&change, &mut product);
        let (descent, curvature) = (-dot(&change, &self.gradient), dot(&change, &product));
        let proximal: T = zip(&change, &diagonal).map(|(&d, &h)| proximity * unit(h) * d * d).sum();
        let is_endless = descent > T::zero() && curvature <= T::of(FLAT) * proximal && {
            let j = (0..q)
                .fold(0, |best, j| if change[j].abs() > change[best].abs() { j } else { best });
            let (lower, upper) = set.constraints().interval(j);
            // A step that a constraint has stopped gains more than the proximal term takes.
            descent < T::of(2.0) * proximal
                && if change[j] > T::zero() { upper } else { lower }.is_infinite()
        };
        // The whole step lands on its bounds, and is taken unless it is clearly too long.
        let length = match () {
            () if !(descent > T::zero()) => T::zero(),
            () if descent < T::of(0.9) * curvature => descent / curvature,
            () => T::one(),
        };
        change
            .iter_mut()
            .for_each(|d| *d = if length > T::zero() { *d * length } else { T::zero() });
        let decrease = (length * (descent - T::of(0.5) * length * curvature)).max(T::zero());
        Ok(Move { change, multipliers: point.y, decrease, is_endless })
    }

    /// Gives a feasible point, and whether the steps have settled on a face that has one.
    fn newton(&self, set: &mut dyn Polyhedral<T>, limits: &Limits) -> Result<(Candidate<T>, bool)> {
        let c = set.constraints();
        let qp = QpRef { context: limits.context(), ..QpRef::of(self, &self.gradient, c) };
        let mut method = ActiveSetNewton::new(qp)?.face_solver(RangeSpace::default());
        method.start(&WarmStart { face: Some(&self.face), ..WarmStart::default() }, limits)?;
        let (mut face, mut has_settled) = (self.face.clone(), false);
        let affordable = SECONDS / Fill::dense(self.dim()).dense_seconds();
        for _ in 0..STEPS.max(affordable as usize) {
            let step = method.step(limits)?;
            let next = method.predicted_face().unwrap_or_default();
            has_settled = std::mem::replace(&mut face, next) == face;
            if has_settled || step == Step::Last {
                break;
            }
        }
        let mut point = Candidate::of(&mut method)?;
        let end = point.x.clone();
        if set.project_onto_face(&face, &mut point.x).is_err() {
            (point.x, has_settled) = (end, false);
            set.project(&mut point.x).unwrap_or_else(|_| point.x.fill(T::zero()));
        }
        Ok((point, has_settled))
    }
}
