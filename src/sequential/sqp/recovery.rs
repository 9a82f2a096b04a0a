//! What is tried when no step helps, and what is then to blame.

use super::engine::{Engine, Plan};
use super::functions::{Call, Point};
use super::funnel::WIDTH;
use super::scales::Scales;
use crate::error::{Error, Result};
use crate::linalg::Random;
use crate::linalg::vector::{assign, dot, largest_product, norm_inf, scale};
use crate::methods::{Runaway, Step};
use crate::problem::Suspect;
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// The steps in a row that may change nothing visibly, and are no shorter than half of those before.
const PATIENCE: usize = 8;

/// The new attempts in all. Each narrows the funnel by the second number, or goes that much further from a level violation.
const ATTEMPTS: i32 = 3;
const CAUTION: f64 = 10.0;

/// A violation counts from this multiple of its rounding on.
const NOTABLE: f64 = 1e3;

/// The multipliers rise in a step by this factor, and keep growing after so many such steps. They have settled within the last share.
const RISING: f64 = 1.3;
const RISES: usize = 4;
const SETTLED: f64 = 0.02;

/// The lengths of the two steps that test the derivatives, as powers of epsilon.
const PROBES: [f64; 2] = [0.3, 0.36];

#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Recovery<T> {
    pub runaway: Runaway,
    /// The point of least violation so far, and the values of the smooth constraints there.
    pub safest: [Vec<T>; 2],
    attempts: i32,
    /// The steps since the last progress, and the shortest of them.
    idle: usize,
    shortest: f64,
    pub last_length: f64,
    /// The largest multiplier of a smooth constraint, and by how many steps those that raised it lead the others.
    multiplier: f64,
    rises: usize,
}

impl<T: Scalar> Recovery<T> {
    pub fn at(start: &Point<T>) -> Self {
        Self {
            runaway: Runaway::from(&start.objective),
            safest: [start.x().to_vec(), start.rows.values.clone()],
            ..Self::default()
        }
    }

    pub fn is_idle(&self) -> bool {
        self.idle > PATIENCE
    }

    /// Takes in those of a step. In the scales it is no rise if one row takes over from its copy in other units.
    pub fn note_multipliers(&mut self, y: &[T], scales: &Scales<T>) {
        let largest = largest_product(y, &scales.rows).wide();
        let ratio = largest / std::mem::replace(&mut self.multiplier, largest);
        self.rises = match ratio {
            _ if ratio > RISING => (self.rises + 1).min(2 * RISES),
            _ if (ratio - 1.0).abs() > SETTLED && ratio > 0.0 => self.rises.saturating_sub(1),
            _ => 0,
        };
    }

    /// Whether the multipliers keep growing. Toward a point where the constraints' gradients vanish or are dependent, they would meet any
    /// tolerance in the end, whether it is a minimizer or not.
    pub fn has_rising_multipliers(&self) -> bool {
        self.rises >= RISES
    }

    /// Why further steps would be of no use, if that is so.
    pub fn reason_to_end(&self, point: &Point<T>) -> Option<Suspect> {
        let is_degenerate =
            self.has_rising_multipliers() && self.last_length < eps_to::<T>(0.75).wide();
        self.runaway
            .is_endless(&point.objective)
            .then_some(Suspect::Unbounded)
            .or(is_degenerate.then_some(Suspect::Degenerate))
    }

    /// Takes in a step of this length to a point.
    pub fn note(&mut self, point: &Point<T>, scales: &Scales<T>, is_visible: bool, length: f64) {
        (self.idle, self.shortest) = if is_visible || length < 0.5 * self.shortest {
            (0, length)
        } else {
            (self.idle + 1, self.shortest.min(length))
        };
        self.last_length = length;
        let [x, values] = &mut self.safest;
        if scales.violation(&point.rows, &point.rows.values)
            <= scales.violation(&point.rows, values)
        {
            assign(x, point.x());
            assign(values, &point.rows.values);
        }
    }
}

impl<T: Scalar> Engine<T> {
    pub fn recover(&mut self, call: &mut Call<T>) -> Result<Step> {
        self.state.recovery.idle = 0;
        if self.state.is_rough {
            (self.state.evaluator.is_rough, self.state.radius) = (false, 1.0);
            return Ok(Step::Continue);
        }
        if self.state.recovery.attempts == ATTEMPTS {
            self.plan = Plan::Failed;
            let has_run_off = self.state.recovery.runaway.explains_stall(&self.point.objective);
            let is_degenerate =
                self.state.recovery.has_rising_multipliers() && !self.state.is_restoring;
            self.suspect = if has_run_off {
                Some(Suspect::Unbounded)
            } else {
                self.wrong_derivative(call)?.or(is_degenerate.then_some(Suspect::Degenerate))
            };
            return Ok(Step::Last);
        }
        self.state.recovery.attempts += 1;
        let (violation, attempts, [safest, values]) =
            (self.violation(), self.state.recovery.attempts, self.state.recovery.safest.clone());
        let mut width = WIDTH;
        if self.state.is_restoring && violation > NOTABLE * self.blurs()[1] {
            // Either a bold step has led astray, or the sizes are far too small, or this is a saddle of θ, as a start at zero often is.
            let x = match self.state.scales.violation(&self.point.rows, &values) < 0.5 * violation {
                true => {
                    width /= CAUTION.powi(attempts);
                    safest
                }
                false => self.far_down(call)?.unwrap_or_else(|| {
                    self.nudged(CAUTION.powi(attempts - ATTEMPTS), attempts as u64)
                }),
            };
            let trial = self.try_point(call, x)?;
            match self.begin_at(call, &trial.x) {
                Err(Error::NotFinite { .. }) => return Ok(Step::Continue),
                begun => begun?,
            }
        }
        self.restart(call, width).map(|()| Step::Check)
    }

    /// Follows the slopes of θ that the rows agree on by ever longer steps, until it rises. Gives the lowest point, if that is notably lower
    /// and beyond the sizes.
    fn far_down(&mut self, call: &mut Call<T>) -> Result<Option<Vec<T>>> {
        let (x, start) = (self.point.x().to_vec(), self.violation());
        let (pulls, mut step) =
            (self.state.scales.pulls(&self.point.rows), self.state.scales.sizes(&x));
        for (j, size) in step.iter_mut().enumerate() {
            let (slope, terms) = self.point.rows.constraints.rows.column_dot_with_size(j, &pulls);
            *size *= if slope.abs() > T::of(0.5) * terms { slope.signum() } else { T::zero() };
        }
        let (mut lowest, mut least) = (x.clone(), start);
        while least > 0.0 && norm_inf(&step).is_normal() {
            let trial = self.try_point(call, zip(&x, &step).map(|(&x, &d)| x + d).collect())?;
            let violation = self.state.scales.violation(&self.point.rows, &trial.values);
            let is_too_far = self.length(&step) > eps_to::<T>(-1.5).wide();
            if !trial.value.is_finite() || violation > least || trial.x == lowest || is_too_far {
                break;
            }
            (lowest, least) = (trial.x, violation);
            scale(&mut step, T::of(CAUTION));
        }
        Ok((start - least > start / NOTABLE && self.length(&step) > CAUTION).then_some(lowest))
    }

    /// The point after a random step of about this length. A whole one doubts the sizes below one, which a start that is small by
    /// chance has given.
    fn nudged(&self, length: f64, seed: u64) -> Vec<T> {
        let (mut random, x) = (Random::seeded(seed), self.point.x());
        zip(x, self.state.scales.sizes(x))
            .map(|(&x, size)| {
                x + T::of(length) * size.max(T::of(length.floor())) * random.uneven_sign::<T>()
            })
            .collect()
    }

    /// What a function misses its tangent by falls with the square of a short step, and only with the step if that is wrong.
    fn wrong_derivative(&mut self, call: &mut Call<T>) -> Result<Option<Suspect>> {
        let mut errors = Vec::new();
        for length in PROBES.map(|power| eps_to::<T>(power).wide()) {
            let trial = self.try_point(call, self.nudged(length, 0))?;
            let (Point { objective, rows, .. }, step): (_, Vec<T>) = (
                &self.point,
                zip(&trial.x, self.point.x()).map(|(&to, &from)| to - from).collect(),
            );
            let of_rows =
                zip(rows.first().., zip(&trial.values, &rows.values)).map(|(i, (&to, &from))| {
                    (to - from, rows.constraints.normals.column_dot(i, &step))
                });
            let changes = [(trial.value - objective.value(), dot(objective.gradient(), &step))]
                .into_iter()
                .chain(of_rows);
            errors.push(
                changes
                    .map(|(found, expected)| {
                        [(found - expected).wide() / length, expected.wide() / length]
                    })
                    .collect::<Vec<_>>(),
            );
        }
        let is_wrong = |(long, short): (&[f64; 2], &[f64; 2])| {
            (long[0] - short[0]).abs() < 0.05 * short[0].abs()
                && short[0].abs() > 0.01 * short[1].abs()
        };
        let wrong = zip(&errors[0], &errors[1])
            .position(is_wrong)
            .filter(|&k| self.point.errors[usize::from(k > 0)].is_empty());
        Ok(wrong.map(|k| match (k, call.is_fit()) {
            (0, false) => Suspect::Gradient,
            _ => Suspect::Jacobian,
        }))
    }
}
