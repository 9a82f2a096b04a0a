//! The quadratic program for a step d: minimize `gᵀd + ½dᵀWd` within the bounds, the linear rows, the linearized constraints and a box.
//!
//! It is posed in the [`Scales`], where one absolute tolerance suits all of it. That falls with the error of the point, as in an inexact
//! Newton method, so no solver is asked for digits that the step cannot use.

use super::convexify::convexifying_damping;
use super::curvature::Term;
use super::functions::Point;
use super::scales::Scales;
use crate::check::Meter;
use crate::error::{Error, Result};
use crate::hessian::{
    Combination, Definiteness, DiagonalHessian, HessianOp, Scaled, is_explicit, verify_definiteness,
};
use crate::linalg::vector::{axpy, clip, dot, power_of_two, update, zeros};
use crate::problem::{Algorithm, L1Term, Limits, Penalty, QpRef, Solution, Status, WarmStart};
use crate::scalar::{Scalar, eps_to};
use crate::sequential::step_problem::{admit_zero, end_of_step, for_steps, shift};
use crate::sets::Constraints;
use crate::solver::Sequence;
use crate::stages::Chain;
use std::iter::zip;

/// A step may keep this share of the point's error, and epsilon to this power of its terms.
const FORCING: f64 = 1e-4;
const ROUNDING: f64 = 0.8;

/// The steps that an indefinite program gets before it is made convex.
const INDEFINITE_STEPS: usize = 50;

/// After a step of so many sizes, its face is no guide to the next.
const STRIDE: f64 = 3.0;

/// A step, and the multipliers at its end.
#[derive(Clone, Default)]
pub struct Proposal<T> {
    pub step: Vec<T>,
    /// `x + d`, exactly on the bounds and kinks that d reaches.
    pub end: Vec<T>,
    pub y: Vec<T>,
    pub z: Vec<T>,
    /// The change of each smooth constraint, to first order.
    pub changes: Vec<T>,
    /// `dᵀWd`.
    pub curvature: f64,
}

/// What is minimized.
#[derive(Clone, Copy)]
pub enum Aim<'a, T> {
    /// The objective's model, with any ℓ1 term.
    Objective(Option<&'a L1Term<T>>),
    /// Half the square of the violation. The smooth constraints are then elastic.
    Violation,
}

/// All that a step depends on, in the user's units.
pub struct Request<'a, T: Scalar> {
    pub point: &'a Point<T>,
    pub scales: &'a Scales<T>,
    /// What stands for the values of the smooth constraints there.
    pub values: &'a [T],
    pub aim: Aim<'a, T>,
    /// The size of what is minimized, and the terms of its Hessian.
    pub gain: f64,
    pub terms: &'a [Term<'a, T>],
    /// What is added to them in the scales, unless they are a model and so are convex.
    pub damping: Option<f64>,
    pub radius: f64,
    /// The last step with this aim, whose face is the guess.
    pub last: &'a Proposal<T>,
}

/// Solves such programs, each with the orderings of the last.
pub struct Subproblem<T> {
    /// For each aim.
    sequences: [Option<Sequence<T>>; 2],
    /// The unit of each variable and then of each row, unless they are out of date, and the constraints in those.
    units: Vec<f64>,
    scaled: Constraints<T>,
    /// The same with the sides of a step.
    shifted: Constraints<T>,
}

impl<T: Scalar> Default for Subproblem<T> {
    fn default() -> Self {
        Self {
            sequences: [None, None],
            units: Vec::new(),
            scaled: Constraints::none(0),
            shifted: Constraints::none(0),
        }
    }
}

impl<T: Scalar> Subproblem<T> {
    /// To be called when the point or the scales have changed.
    pub fn forget_rows(&mut self) {
        self.units.clear();
    }

    /// `None` if no step is found that meets the rows. The chain is the user's.
    pub fn solve(
        &mut self,
        request: &Request<T>,
        chain: Option<&Chain<T>>,
        limits: &Limits,
    ) -> Result<Option<Proposal<T>>> {
        self.sequences[usize::from(matches!(request.aim, Aim::Violation))].get_or_insert_with(
            || {
                // W is new at each step, so the factors of a term of low rank are not worth keeping.
                let mut sequence = Sequence::new(for_steps::<T>(limits));
                sequence.set_chain(chain.cloned().unwrap_or_else(|| {
                    Chain::new().lift().then(Chain::for_sequences(Algorithm::Auto))
                }));
                sequence
            },
        );
        if self.units.is_empty() {
            self.take_rows(request);
        }
        self.set_sides(request);
        let least = request.damping.unwrap_or(0.0);
        let whole = self.damped(request, &vec![least; self.scaled.dim()])?;
        let known = if request.damping.is_none() {
            Definiteness::Semidefinite
        } else {
            verify_definiteness(&whole, limits.context())?
        };
        let hessian = self.scaled_hessian(request, &whole, known)?;
        if known.is_convex() || !is_explicit(&hessian) {
            return Ok(self.attempt(request, &hessian, usize::MAX, limits)?.ok());
        }
        // Near a solution an indefinite W is convex on the face, and any damping would spoil Newton's step.
        match self.attempt(request, &hessian, INDEFINITE_STEPS, limits)? {
            Err(ending) if ending != Status::Infeasible => {
                let mut damping = convexifying_damping(&hessian, &self.shifted, limits)?;
                damping.iter_mut().for_each(|entry| *entry += least);
                let whole = self.damped(request, &damping)?;
                Ok(self
                    .attempt(
                        request,
                        &self.scaled_hessian(request, &whole, Definiteness::Unknown)?,
                        4 * INDEFINITE_STEPS,
                        limits,
                    )?
                    .ok())
            }
            outcome => Ok(outcome.ok()),
        }
    }

    /// The units of the variables are powers of two, so that a step reaches a bound exactly.
    fn take_rows(&mut self, Request { point, scales, .. }: &Request<T>) {
        let (c, sizes) = (&point.rows.constraints, scales.sizes(point.x()));
        let of_row = |i: usize| {
            Some(c.normals.column_dot_with_size(i, &sizes).1)
                .filter(|size| size.is_normal())
                .unwrap_or(T::one())
        };
        let own =
            sizes.iter().copied().chain((0..point.rows.first()).map(of_row)).map(power_of_two);
        self.units = own.chain(scales.rows.iter().copied()).map(T::wide).collect();
        self.scaled = c.in_units(&self.units);
        self.shifted.clone_from(&self.scaled);
        self.sequences
            .iter_mut()
            .flatten()
            .for_each(|sequence| sequence.rows_changed(c.row_count()));
    }

    fn set_sides(&mut self, Request { point, values, radius, .. }: &Request<T>) {
        let (c, first, radius) = (&point.rows.constraints, point.rows.first(), T::of(*radius));
        let x: Vec<T> = zip(point.x(), &self.units).map(|(&x, &unit)| x / T::of(unit)).collect();
        shift(&self.scaled, &x, &mut self.shifted);
        let Constraints { lower, upper, row_lower, row_upper, .. } = &mut self.shifted;
        lower.iter_mut().chain(upper).for_each(|bound| *bound = clip(*bound, -radius, radius));
        // The point meets the linear rows but for rounding, which the zero step must not be refused for.
        (0..first).for_each(|i| admit_zero(&mut row_lower[i], &mut row_upper[i]));
        for (i, (&value, &unit)) in zip(first.., zip(*values, &self.units[x.len() + first..])) {
            (row_lower[i], row_upper[i]) =
                ((c.row_lower[i] - value) / T::of(unit), (c.row_upper[i] - value) / T::of(unit));
        }
    }

    /// W in the user's units, with this damping of each variable.
    fn damped<'a>(&self, request: &Request<'a, T>, damping: &[f64]) -> Result<Combination<'a, T>> {
        let entry = |(damping, unit): (&f64, &f64)| {
            T::of(damping * request.gain / unit / unit).min(T::max_value())
        };
        let diagonal =
            DiagonalHessian::new(zip(damping, &self.units).map(entry).collect::<Vec<_>>())?;
        let is_damped = damping.iter().any(|&entry| entry > 0.0);
        let terms = request.terms.iter().map(|term| Box::new(term) as Box<dyn HessianOp<T>>);
        Combination::new(
            terms
                .chain((is_damped || request.terms.is_empty()).then(|| Box::new(diagonal) as _))
                .map(|term| (T::one(), term))
                .collect(),
        )
    }

    fn scaled_hessian<'a>(
        &self,
        request: &Request<T>,
        whole: &'a Combination<T>,
        known: Definiteness,
    ) -> Result<Scaled<'a, T>> {
        Scaled::new(
            whole,
            known,
            self.units[..self.scaled.dim()]
                .iter()
                .map(|unit| T::of(unit / request.gain.sqrt()))
                .collect(),
        )
    }

    /// Solves in at most so many steps, or else says how that has ended.
    fn attempt(
        &mut self,
        request: &Request<T>,
        hessian: &dyn HessianOp<T>,
        budget: usize,
        limits: &Limits,
    ) -> Result<Result<Proposal<T>, Status>> {
        let (Request { point, gain, last, .. }, (n, m)) =
            (request, (self.scaled.dim(), self.scaled.row_count()));
        let per_gain = |v: &[T], units: &[f64], len: usize| -> Vec<T> {
            (0..len)
                .map(|k| v.get(k).map_or(T::zero(), |v| T::of(v.wide() * units[k] / gain)))
                .collect()
        };
        let (origin, y, z) =
            (zeros(n), per_gain(&last.y, &self.units[n..], m), per_gain(&last.z, &self.units, n));
        let (mut gradient, mut weights, mut l1) = (zeros(n), Vec::new(), None);
        match request.aim {
            Aim::Objective(term) => {
                gradient = per_gain(point.objective.gradient(), &self.units, n);
                l1 = term.map(|term| term.seen_from(point.x())).map(
                    |L1Term { weights, centres }| L1Term {
                        weights: per_gain(&weights, &self.units, n),
                        centres: zip(centres, &self.units)
                            .map(|(centre, &unit)| centre / T::of(unit))
                            .collect(),
                    },
                );
            }
            Aim::Violation => weights.extend(
                (0..m).map(|i| if i < point.rows.first() { T::infinity() } else { T::one() }),
            ),
        }
        let penalty = (!weights.is_empty()).then(|| Penalty::L2(T::of(gain.recip())));
        let qp = QpRef {
            penalty,
            row_weights: &weights,
            l1: l1.as_ref(),
            ..QpRef::of(hessian, &gradient, &self.shifted)
        };
        let error = Meter::default().measure(&qp, &origin, &y, &z);
        let tolerance = (FORCING * error.primal.value.max(error.dual.value).max(error.gap.value))
            .min(eps_to::<T>(0.5).wide());

        let Some(sequence) = &mut self.sequences[usize::from(penalty.is_some())] else {
            return Ok(Err(Status::Stalled));
        };
        sequence.hessian_changed();
        sequence.change_settings(|settings| {
            settings.work_within(limits.context());
            *settings = std::mem::take(settings)
                .max_iterations(budget)
                .abs_tol(tolerance)
                .rel_tol(eps_to::<T>(ROUNDING).wide());
        });
        let guess = if last.step.is_empty() || request.scales.length(point.x(), &last.step) > STRIDE
        {
            WarmStart::default()
        } else {
            WarmStart::both(&origin, &y, &z)
        };

        let solution = sequence.solve(qp, Some(&guess))?;
        if matches!(solution.status, Status::TimeLimit | Status::Interrupted) {
            return Err(Error::Stopped);
        }
        // An answer that misses only the last digits still gives a good step.
        let misses = [solution.measures.primal, solution.measures.dual];
        let is_near = solution.certificate.is_none()
            && misses.iter().all(|miss| {
                miss.value <= tolerance / FORCING.sqrt() + eps_to::<T>(0.5).wide() * miss.scale
            });
        if !(WarmStart::from(solution).is_finite() && (solution.status.is_solved() || is_near)) {
            return Ok(Err(solution.status));
        }
        let solution = solution.clone();
        Ok(Ok(self.proposal(request, solution, (hessian, l1.as_ref()))))
    }

    /// From the answer in the scales.
    fn proposal(
        &self,
        request: &Request<T>,
        solution: Solution<T>,
        (hessian, l1): (&dyn HessianOp<T>, Option<&L1Term<T>>),
    ) -> Proposal<T> {
        let (Solution { x: d, y, z, .. }, Request { point, gain, .. }) = (solution, request);
        let (c, (of_variables, of_rows), mut product) =
            (&point.rows.constraints, self.units.split_at(d.len()), zeros(d.len()));
        hessian.apply(&d, &mut product);
        let mut step = d.clone();
        update(
            &mut step,
            &of_variables.iter().map(|&unit| T::of(unit)).collect::<Vec<_>>(),
            |d, unit| d * unit,
        );
        let end = |j: usize| match (request.aim, l1) {
            (Aim::Objective(Some(term)), Some(shifted)) if shifted.is_on_kink(j, d[j]) => {
                clip(term.centres[j], c.lower[j], c.upper[j])
            }
            _ => end_of_step(point.x()[j], step[j], c.interval(j)),
        };
        let times_gain = |v: &[T], units: &[f64]| {
            zip(v, units).map(|(v, unit)| T::of(v.wide() * gain / unit)).collect()
        };
        Proposal {
            end: (0..d.len()).map(end).collect(),
            y: times_gain(&y, of_rows),
            z: times_gain(&z, of_variables),
            changes: (point.rows.first()..c.row_count())
                .map(|i| c.normals.column_dot(i, &step))
                .collect(),
            curvature: gain * dot(&d, &product).wide(),
            step,
        }
    }
}

impl<T: Scalar> Proposal<T> {
    /// What the constraints are expected to be after this share of the step, if they had these values.
    pub fn expected(&self, values: &[T], share: T) -> Vec<T> {
        let mut expected = values.to_vec();
        axpy(&mut expected, share, &self.changes);
        expected
    }
}
