//! Rows that are really bounds, or say nothing.
//!
//! Presolve changes bounds only. A row with at most one variable that is not fixed becomes free, and
//! tightens that variable's bounds, which may fix it in turn. The methods then leave fixed variables
//! and free rows out of their factorizations, so no index changes and H is not copied. A row that
//! contradicts the bounds is kept, for the method to prove it so.

use super::reformulation::{Guess, Reformulation, Restatement};
use crate::error::Result;
use crate::linalg::vector::clip;
use crate::methods::Candidate;
use crate::problem::QpRef;
use crate::scalar::{Scalar, ulps};
use crate::sets::Constraints;

/// A row is met if it is violated by at most this many units of rounding in its terms.
const ROUNDING: f64 = 4.0;

/// A chain of rows that each fix a variable is a triangular solve with no choice of pivots. Its errors
/// and its multipliers can grow exponentially, so it is followed only this far.
const PASSES: usize = 6;

/// A row that tightened the bounds of one variable.
struct Singleton<T> {
    row: usize,
    column: usize,
    entry: T,
    gave_lower: bool,
    gave_upper: bool,
}

pub fn restate<T: Scalar>(qp: QpRef<T>) -> Result<Restatement<T>> {
    // A soft row is no bound, and the multiplier of a kink is no row's.
    let is_plain = qp.constraints.has_explicit_rows() && qp.penalty.is_none() && qp.l1.is_none();
    Ok(is_plain.then(|| Presolve::new(qp)).flatten().map(|presolve| Box::new(presolve) as _))
}

struct Presolve<'a, T> {
    qp: QpRef<'a, T>,
    reduced: Constraints<T>,
    singletons: Vec<Singleton<T>>,
}

impl<'a, T: Scalar> Presolve<'a, T> {
    /// Nothing if no row can be removed.
    fn new(qp: QpRef<'a, T>) -> Option<Self> {
        let original = qp.constraints;
        let moves = |&(j, a): &(usize, T)| a != T::zero() && original.lower[j] < original.upper[j];
        let mut counts: Vec<usize> = (0..original.row_count())
            .map(|i| original.normals.column(i).filter(moves).count())
            .collect();
        let mut queue: Vec<usize> = (0..counts.len()).filter(|&i| counts[i] <= 1).collect();
        let mut presolve = queue.first().map(|_| Self {
            qp,
            reduced: original.clone(),
            singletons: Vec::new(),
        })?;
        for _ in 0..PASSES {
            for row in std::mem::take(&mut queue) {
                let Some(fixed) = presolve.absorb(row) else { continue };
                for (i, _) in
                    original.rows.column(fixed).filter(|&(i, a)| i != row && a != T::zero())
                {
                    counts[i] -= 1;
                    queue.extend((counts[i] == 1).then_some(i));
                }
            }
        }
        Some(presolve)
    }

    /// Turns a row into bounds if that loses nothing. Gives the variable that this fixed, if any.
    fn absorb(&mut self, row: usize) -> Option<usize> {
        let c = &mut self.reduced;
        let (mut offset, mut size, mut moving) = (T::zero(), T::zero(), None);
        for (j, a) in c.normals.column(row).filter(|e| e.1 != T::zero()) {
            if c.lower[j] < c.upper[j] {
                moving = Some((j, a));
            } else {
                (offset, size) = (offset + a * c.lower[j], size + (a * c.lower[j]).abs());
            }
        }
        let (low, high) = (c.row_lower[row] - offset, c.row_upper[row] - offset);
        let is_met = |term: T| {
            (term - clip(term, low, high)).abs() <= ulps::<T>(ROUNDING) * (size + term.abs())
        };
        let mut fixed = None;
        if let Some((column, entry)) = moving {
            let (from, to) = if entry > T::zero() {
                (low / entry, high / entry)
            } else {
                (high / entry, low / entry)
            };
            let (old_lower, old_upper) = (c.lower[column], c.upper[column]);
            let (lower, upper) = (clip(from, old_lower, old_upper), clip(to, old_lower, old_upper));
            if lower == upper && !(lower.is_finite() && is_met(entry * lower)) {
                return None;
            }
            (c.lower[column], c.upper[column]) = (lower, upper);
            self.singletons.push(Singleton {
                row,
                column,
                entry,
                gave_lower: lower > old_lower,
                gave_upper: upper < old_upper,
            });
            fixed = (lower == upper).then_some(column);
        } else if !is_met(T::zero()) {
            return None;
        }
        (c.row_lower[row], c.row_upper[row]) = (T::neg_infinity(), T::infinity());
        fixed
    }

    fn hand_back(&self, y: &mut [T], z: &mut [T]) {
        for &Singleton { row, column, entry, gave_lower, gave_upper } in
            self.singletons.iter().rev()
        {
            if (gave_lower && z[column] > T::zero()) || (gave_upper && z[column] < T::zero()) {
                y[row] = z[column] / entry;
                self.reduced.normals.add_column(row, -y[row], z);
                z[column] = T::zero();
            }
        }
    }
}

impl<T: Scalar> Reformulation<T> for Presolve<'_, T> {
    fn problem(&self) -> QpRef<'_, T> {
        QpRef { constraints: &self.reduced, ..self.qp }
    }

    fn keeps_matrices(&self) -> bool {
        true
    }

    /// Gives the multiplier of each row that became a bound to its variables.
    fn reduce(&self, guess: &mut Guess<T>) {
        let Some((y, z)) = &mut guess.multipliers else { return };
        for &Singleton { row, .. } in &self.singletons {
            self.reduced.normals.add_column(row, std::mem::take(&mut y[row]), z);
        }
    }

    /// Gives each multiplier of a tightened bound back to the row that the bound came from.
    fn restore(&self, candidate: &mut Candidate<T>) {
        self.hand_back(&mut candidate.y, &mut candidate.z);
        if !candidate.dual_ray.is_empty() {
            let c = &self.reduced;
            let mut z: Vec<T> =
                (0..c.dim()).map(|j| -c.rows.column_dot(j, &candidate.dual_ray)).collect();
            self.hand_back(&mut candidate.dual_ray, &mut z);
        }
    }
}
