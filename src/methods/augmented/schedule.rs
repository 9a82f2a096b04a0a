//! How far each subproblem is solved, and how the penalties and the proximal weight change between two.
//!
//! The constants are those that took the fewest products on the Maros–Mészáros set and on generated families.

use super::subproblem::Subproblem;
use crate::scalar::{Scalar, eps_to};

/// The first σ and ρ, as multiples of the metric.
const FIRST_PENALTY: f64 = 4.0;
const FIRST_PROXIMITY: f64 = 0.1;
const MOST_PROXIMITY: f64 = 1e4;

/// A subproblem is solved until its gradient is this multiple of the errors that its solution would leave.
const INEXACTNESS: f64 = 2.0;

/// An error is slow if more than this share of it is left after an outer iteration. Its weight then changes by the
/// second number.
const SLOW: f64 = 0.5;
const GROWTH: f64 = 2.0;

/// The subproblems get harder only after one that took at most so many Newton steps. One is cut off at the second number.
const EASY_STEPS: usize = 5;
const MOST_STEPS: usize = 100;

/// If one error is this many times the other, both weights shift in its favour, which leaves the subproblems as hard
/// as they were. An error that is smaller than the other by the second factor is left alone.
const LOPSIDED: f64 = 3.0;
const NEGLIGIBLE: f64 = 10.0;

/// Lengths in the metric, so that they can be compared.
#[derive(Clone, Copy, Debug)]
pub struct Errors {
    /// That of ∇φ.
    pub gradient: f64,
    /// The infeasibility, and the pull of the proximal term.
    pub primal: f64,
    pub dual: f64,
}

impl Errors {
    pub const UNKNOWN: Self =
        Self { gradient: f64::INFINITY, primal: f64::INFINITY, dual: f64::INFINITY };

    pub fn of<T: Scalar>(sub: &Subproblem<T>) -> Self {
        let (mut gradient, mut primal, mut dual) = (0.0, 0.0, 0.0);
        for (k, weight) in sub.metric.iter().map(|weight| weight.wide()).enumerate() {
            primal += weight * sub.infeasibility(k).wide().powi(2);
            if let Some(&centre) = sub.centre.get(k) {
                gradient += sub.gradient[k].wide().powi(2) / weight;
                dual += weight * (sub.values[k] - centre).wide().powi(2);
            }
        }
        let dual = sub.proximity.wide() * dual.sqrt();
        Self { gradient: gradient.sqrt(), primal: primal.sqrt(), dual }
    }

    pub fn total(&self) -> f64 {
        self.gradient.hypot(self.primal).hypot(self.dual)
    }

    /// The gradient that may remain: a relative rule, which needs no sequence of tolerances.
    pub fn allowed_gradient(&self) -> f64 {
        INEXACTNESS * self.primal.hypot(self.dual)
    }
}

pub struct Schedule {
    /// The Newton steps on the present subproblem.
    pub steps: usize,
    /// The errors at the end of the last one.
    last: Errors,
    least_proximity: f64,
}

/// The largest σ, and the reciprocal of the least ρ.
fn ceiling<T: Scalar>() -> f64 {
    eps_to::<T>(-0.5).wide()
}

impl Schedule {
    /// Sets the first weights.
    pub fn begin<T: Scalar>(sub: &mut Subproblem<T>) -> Self {
        let first = sub.metric.iter().map(|&weight| T::of(FIRST_PENALTY) * weight);
        sub.penalties.iter_mut().zip(first).for_each(|(penalty, first)| *penalty = first);
        sub.proximity = T::of(FIRST_PROXIMITY);
        Self { steps: 0, last: Errors::UNKNOWN, least_proximity: ceiling::<T>().recip() }
    }

    pub fn is_cut_off(&self) -> bool {
        self.steps >= MOST_STEPS
    }

    /// After negative curvature. A large enough ρ makes the subproblems convex.
    pub fn convexify<T: Scalar>(&mut self, sub: &mut Subproblem<T>) {
        self.least_proximity = GROWTH * GROWTH * sub.proximity.wide();
        sub.proximity = T::of(self.least_proximity);
    }

    /// Sets the weights of the next subproblem, from the errors at the end of this one.
    pub fn adapt<T: Scalar>(&mut self, sub: &mut Subproblem<T>, errors: Errors) {
        let (of_penalties, of_proximity) = self.factors(errors);
        let proximity = (sub.proximity.wide() * of_proximity).min(MOST_PROXIMITY);
        sub.proximity = T::of(proximity.max(self.least_proximity));
        if of_penalties != 1.0 {
            scale_penalties(sub, T::of(of_penalties));
        }
        (self.steps, self.last) = (0, errors);
    }

    /// Those of σ and of ρ. A larger σ hastens feasibility, and a smaller ρ optimality, and both cost products.
    fn factors(&self, Errors { primal, dual, .. }: Errors) -> (f64, f64) {
        let is_slow =
            |now: f64, last: f64, other: f64| now > SLOW * last && NEGLIGIBLE * now > other;
        let slow_primal = is_slow(primal, self.last.primal, dual);
        let slow_dual = is_slow(dual, self.last.dual, primal);
        match () {
            () if self.is_cut_off() && primal > dual => (1.0, GROWTH),
            () if self.is_cut_off() => (1.0 / GROWTH, 1.0),
            () if slow_primal && primal > LOPSIDED * dual => (GROWTH, GROWTH),
            () if slow_dual && dual > LOPSIDED * primal => (1.0 / GROWTH, 1.0 / GROWTH),
            () if self.steps > EASY_STEPS => (1.0, 1.0),
            () => {
                (if slow_primal { GROWTH } else { 1.0 }, if slow_dual { 1.0 / GROWTH } else { 1.0 })
            }
        }
    }
}

/// A penalty grows the less, the further its constraint is from the worst, as in Hermans, Themelis and Patrinos.
fn scale_penalties<T: Scalar>(sub: &mut Subproblem<T>, factor: T) {
    let all = 0..sub.metric.len();
    let square = |sub: &Subproblem<T>, k: usize| sub.metric[k] * sub.infeasibility(k).powi(2);
    let worst = all.clone().map(|k| square(sub, k)).fold(T::min_positive_value(), T::max);
    let most = T::of(ceiling::<T>());
    for k in all {
        let own = match factor > T::one() {
            true => (factor * (square(sub, k) / worst).sqrt().sqrt()).max(T::one()),
            false => factor,
        };
        let weight = sub.metric[k];
        sub.penalties[k] = (own * sub.penalties[k]).min(most * weight).max(weight / most);
    }
}
