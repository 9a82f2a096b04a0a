//! The user's own problem with each discrete choice fixed. Every answer is a checked one to that.

use super::NAME;
use super::formulation::Choice;
use super::ledger::inner_settings;
use super::model::divided;
use super::rounding::{Sum, is_exact, margin};
use crate::error::Result;
use crate::hessian::Definiteness;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::clip;
use crate::methods::{Candidate, Driver};
use crate::problem::{Algorithm, Discrete, Limits, QpRef, Settings, Solution, Status, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use crate::solver::Sequence;
use crate::stages::{Chain, Offer};
use std::iter::zip;

/// What the check says of a choice.
pub enum Ruling {
    /// It has this least objective, which is made of terms of this size.
    Feasible {
        objective: f64,
        terms: f64,
    },
    Infeasible,
    /// It is feasible, and the whole problem is unbounded.
    Unbounded,
    Undecided,
}

/// The part of the search that depends on the user's number type.
pub trait Judge {
    /// Keeps the answer if it is the best so far. `has_ray` says that the relaxation is unbounded, with the same variables off.
    fn examine(&mut self, choice: &Choice, has_ray: bool) -> Result<Ruling>;

    /// The x of that answer.
    fn best(&self) -> Vec<f64>;
}

pub struct Fixed<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    discrete: Discrete,
    constraints: Constraints<T>,
    settings: Settings,
    sequence: Sequence<T>,
    best: Option<Solution<T>>,
}

impl<'a, T: Scalar> Fixed<'a, T> {
    pub fn new(qp: QpRef<'a, T>, settings: &Settings, limits: &Limits) -> Self {
        let settings = Settings {
            abs_tol: settings.abs_tol,
            rel_tol: settings.rel_tol,
            backends: settings.backends.clone(),
            ..inner_settings(settings, limits)
        };
        let (discrete, constraints) =
            (qp.discrete.cloned().unwrap_or_default(), qp.constraints.clone());
        // Nothing is examined before the formulation has verified this.
        let qp = QpRef { discrete: None, definiteness: Definiteness::Semidefinite, ..qp };
        let mut sequence = Sequence::new(settings.clone());
        sequence.set_chain(Chain::new().presolve().then(Chain::for_sequences(Algorithm::Auto)));
        Self { qp, discrete, constraints, sequence, settings, best: None }
    }

    /// Fixes the variables that are off and, unless they are to be `relaxed`, the integers. Gives the point within those bounds.
    fn fix(&mut self, choice: &Choice, relaxed: bool) -> Vec<T> {
        let mut place = |j: usize| {
            let (x, (lower, upper)) = (T::of(choice.x[j]), self.qp.constraints.interval(j));
            let whole =
                clip(x.round().max(lower.ceil()).min(upper.floor()), lower, upper) + T::zero();
            let range = match self.discrete.kind(j).is_whole() && !relaxed {
                _ if choice.is_off[j] => (T::zero(), T::zero()),
                true => (whole, whole),
                false => (lower, upper),
            };
            (self.constraints.lower[j], self.constraints.upper[j]) = range;
            clip(x, range.0, range.1)
        };
        (0..choice.x.len()).map(&mut place).collect()
    }

    /// Moves the terms of the fixed variables into the sides of the rows, and lists those variables. Left in a row, a big M would make the
    /// check take its other terms for large, and so buy them tolerance.
    fn substitute(&mut self) -> Result<Vec<usize>> {
        let (stated, c, (n, m)) = (self.qp.constraints, &mut self.constraints, self.qp.shape());
        if !c.has_explicit_rows() {
            return Ok(Vec::new());
        }
        let is_fixed = |j: usize| c.lower[j] == c.upper[j];
        for i in 0..m {
            let fixed = stated
                .normals
                .column(i)
                .filter(|entry| is_fixed(entry.0))
                .map(|(j, a)| (a.wide(), c.lower[j].wide()));
            let taken = fixed.fold(Sum::default(), |sum, (a, x)| sum.plus(a, x, is_exact(x)));
            let moved = |side: T| {
                Some(side.wide() - taken.value)
                    .filter(|left| left.abs() > margin(T::epsilon().wide()) * taken.doubtful())
                    .map_or(T::zero(), T::of)
            };
            (c.row_lower[i], c.row_upper[i]) =
                (moved(stated.row_lower[i]), moved(stated.row_upper[i]));
        }
        let kept = SparseMatrix::collect(m, n, |emit| {
            stated
                .rows
                .entries()
                .filter(|entry| !is_fixed(entry.1))
                .for_each(|(i, j, a)| emit(i, j, a));
        })?;
        let fixed = (0..n).filter(|&j| is_fixed(j)).collect();
        c.set_rows(kept).map(|()| fixed)
    }

    /// Makes a bound of each hard row that has one variable left, so that what a big M switches off is exactly zero. Gives the variable, the
    /// row and the entry of each bound that has moved.
    fn bound_by_rows(&mut self) -> Vec<(usize, usize, T)> {
        let (c, mut moved) = (&mut self.constraints, Vec::new());
        for i in (0..self.qp.shape().1).filter(|&i| !self.qp.is_soft(i)) {
            let mut entries = c.normals.column(i).filter(|entry| entry.1 != T::zero());
            let (Some((j, a)), None) = (entries.next(), entries.next()) else { continue };
            let (least, most) = divided((c.row_lower[i], c.row_upper[i]), a);
            let range = ((least + T::zero()).max(c.lower[j]), (most + T::zero()).min(c.upper[j]));
            if range.0 <= range.1 && range != (c.lower[j], c.upper[j]) {
                (c.lower[j], c.upper[j]) = range;
                moved.push((j, i, a));
            }
        }
        moved
    }

    /// Whether the choice that has been fixed keeps to the integers' bounds, and leaves few enough variables that may be nonzero.
    fn is_allowed(&self, x: &[T]) -> bool {
        let is_on = |&&j: &&usize| self.constraints.interval(j) != (T::zero(), T::zero());
        zip(&self.discrete.kinds, x).all(|(kind, x)| !kind.is_whole() || x.fract() == T::zero())
            && self
                .discrete
                .limits
                .iter()
                .all(|limit| limit.variables.iter().filter(is_on).count() <= limit.most)
    }

    fn solve_afresh(&self, constraints: &Constraints<T>) -> Result<Solution<T>> {
        Chain::named(Algorithm::Auto).solve(QpRef { constraints, ..self.qp }, &self.settings)
    }

    /// The best answer. Without one it is a proof that the relaxation is infeasible, or else the guess with its true residuals.
    pub fn answer(mut self, ending: Status, guess: &[f64]) -> Result<Solution<T>> {
        if let Some(best) = self.best {
            return Ok(best);
        }
        if ending == Status::Infeasible && !self.discrete.kinds.iter().any(|kind| kind.is_semi()) {
            let relaxed = self.solve_afresh(self.qp.constraints)?;
            if relaxed.status == Status::Infeasible {
                return Ok(relaxed);
            }
        }
        let x = guess.iter().map(|&x| if T::of(x).is_finite() { x } else { 0.0 }).collect();
        let is_off =
            (0..guess.len()).map(|j| guess[j] == 0.0 && self.discrete.kind(j).is_semi()).collect();
        let mut candidate = Candidate::zeros(self.qp.shape());
        candidate.x = self.fix(&Choice { x, is_off }, false);
        self.substitute()?;
        let mut offer = Offer {
            qp: QpRef { constraints: &self.constraints, ..self.qp },
            name: NAME,
            candidate,
        };
        Driver::new(&Settings { interrupt: None, ..self.settings })?.check(&mut offer).cloned()
    }
}

impl<T: Scalar> Judge for Fixed<'_, T> {
    fn examine(&mut self, choice: &Choice, has_ray: bool) -> Result<Ruling> {
        let x = self.fix(choice, false);
        if !self.is_allowed(&x) {
            return Ok(Ruling::Infeasible);
        }
        let fixed = self.substitute()?;
        let moved =
            if self.constraints.has_explicit_rows() { self.bound_by_rows() } else { Vec::new() };
        self.sequence.rows_changed(self.qp.shape().1);
        let from = Some(WarmStart::point(&x)).filter(WarmStart::is_finite).unwrap_or_default();
        let mut solution = self
            .sequence
            .solve(QpRef { constraints: &self.constraints, ..self.qp }, Some(&from))?
            .clone();
        for (j, i, a) in moved {
            // The multiplier goes back to the row, if that is what holds the variable.
            let (c, z, free) =
                (&self.constraints, solution.z[j], (T::neg_infinity(), T::infinity()));
            let of_kink = self.qp.l1.map(|term| term.multipliers(j, solution.x[j], free));
            let held = z - of_kink.map_or(T::zero(), |range| clip(z, range.0, range.1));
            let side = if held / a > T::zero() { c.row_lower[i] } else { c.row_upper[i] };
            if side / a == if held > T::zero() { c.lower[j] } else { c.upper[j] } {
                (solution.y[i], solution.z[j]) = (solution.y[i] + held / a, z - held);
            }
        }
        for j in fixed {
            solution.z[j] -= self.qp.constraints.rows.column_dot(j, &solution.y);
        }
        if has_ray && solution.status == Status::Optimal {
            // A ray of a convex problem serves from any feasible point, and one of rational entries meets whole points for ever.
            self.fix(choice, true);
            self.substitute()?;
            let relaxed = self.solve_afresh(&self.constraints)?;
            if relaxed.status == Status::Unbounded {
                (solution.status, solution.certificate) = (relaxed.status, relaxed.certificate);
            }
        }
        let objective = solution.measures.objective;
        let ruling = match solution.status {
            Status::Optimal => Ruling::Feasible {
                objective,
                terms: solution.measures.gap.scale + self.qp.constant.wide().abs(),
            },
            Status::Unbounded => Ruling::Unbounded,
            Status::Infeasible => return Ok(Ruling::Infeasible),
            _ => return Ok(Ruling::Undecided),
        };
        if solution.status == Status::Unbounded
            || self.best.as_ref().is_none_or(|best| objective < best.measures.objective)
        {
            self.best = Some(solution);
        }
        Ok(ruling)
    }

    fn best(&self) -> Vec<f64> {
        self.best.iter().flat_map(|best| &best.x).map(|x| x.wide()).collect()
    }
}
