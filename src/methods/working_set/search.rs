//! The first minimizer of the ℓ1 penalty function (3.14) along a line, across its breakpoints.

use super::iterate::Iterate;
use crate::linalg::vector::{assign, axpy, norm_inf};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Activity;
use crate::sets::ratio_test::{room, step_to_bound};

/// A constraint is parallel to the line if their cosine is below epsilon to this power.
const PARALLEL: f64 = 0.65;

#[derive(Clone, Copy)]
struct Breakpoint<T> {
    length: T,
    /// How fast the line crosses the constraint, as a distance.
    speed: T,
    index: usize,
    side: Activity,
}

/// Where the search ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Stop<T> {
    /// Between breakpoints, at this length.
    Inside(T),
    /// At this length, on one side of this constraint.
    Blocked(T, usize, Activity),
    /// Nowhere. The violation grows on the way if `violating`.
    Endless { violating: bool },
}

#[derive(Default)]
pub struct LineSearch<T> {
    /// d, then `Ad`, with zero for what is parallel.
    pub rates: Vec<T>,
    breakpoints: Vec<Breakpoint<T>>,
    /// The number of breakpoints that were crossed.
    pub crossed: usize,
}

impl<T: Scalar> LineSearch<T> {
    /// Sets the direction.
    pub fn aim(&mut self, iterate: &Iterate<T>, d: &[T]) {
        assign(&mut self.rates, d);
        self.rates.resize(iterate.count(), T::zero());
        iterate.constraints.normals.apply_transpose(d, &mut self.rates[d.len()..]);
        let least = eps_to::<T>(PARALLEL) * norm_inf(d);
        self.rates
            .iter_mut()
            .zip(&iterate.lengths)
            .filter(|(rate, length)| rate.abs() <= least * **length)
            .for_each(|(rate, _)| *rate = T::zero());
    }

    /// Whether the direction fails to keep the working rows, as one that is all rounding error does.
    pub fn leaves_face(&self, iterate: &Iterate<T>) -> bool {
        let most = eps_to::<T>(0.2) * norm_inf(&self.rates[..iterate.dim()]);
        (iterate.dim()..iterate.count()).any(|k| {
            !iterate.activity(k).is_free() && self.rates[k].abs() > most * iterate.lengths[k]
        })
    }

    fn collect(&mut self, iterate: &Iterate<T>) {
        self.breakpoints.clear();
        for (index, &rate) in self
            .rates
            .iter()
            .enumerate()
            .filter(|&(k, &rate)| rate != T::zero() && iterate.activity(k).is_free())
        {
            let sides =
                [(Activity::Lower, iterate.lower[index]), (Activity::Upper, iterate.upper[index])];
            let (ahead, place) = if rate > T::zero() {
                (sides, iterate.excess[index])
            } else {
                ([sides[1], sides[0]], -iterate.excess[index])
            };
            for &(side, bound) in
                ahead[(place + 1) as usize..].iter().filter(|side| side.1.is_finite())
            {
                let (value, wall) = (iterate.values[index], (bound, bound));
                let is_clear = room(value, rate, wall) > T::of(0.01) * iterate.noise(index);
                let length = if is_clear { step_to_bound(value, rate, wall) } else { T::zero() };
                self.breakpoints.push(Breakpoint {
                    length,
                    speed: rate.abs() / iterate.lengths[index],
                    index,
                    side,
                });
            }
        }
    }

    /// Searches with this slope and curvature at the start. Of tied constraints, the one that is crossed
    /// fastest comes first, which keeps the working set well conditioned.
    pub fn search(&mut self, iterate: &Iterate<T>, mut slope: T, curvature: T) -> Stop<T> {
        self.collect(iterate);
        let wall = self
            .breakpoints
            .iter()
            .filter(|b| b.index < iterate.dim())
            .fold(T::infinity(), |least, b| least.min(b.length));
        self.breakpoints.retain(|b| b.length <= wall);
        let key = |b: &Breakpoint<T>| {
            (b.length.wide().to_bits(), std::cmp::Reverse(b.speed.wide().to_bits()))
        };
        self.breakpoints.sort_unstable_by_key(key);
        self.crossed = 0;
        for b in &self.breakpoints {
            if curvature > T::zero() && slope + b.length * curvature >= T::zero() {
                break;
            }
            slope += iterate.penalty * b.speed;
            if b.index < iterate.dim() || slope + b.length * curvature >= T::zero() {
                return Stop::Blocked(b.length, b.index, b.side);
            }
            self.crossed += 1;
        }
        if curvature > T::zero() {
            return Stop::Inside((-slope / curvature).max(T::zero()));
        }
        Stop::Endless { violating: !self.recedes(iterate) }
    }

    /// Whether the line would stay feasible for ever, from a feasible point.
    pub fn recedes(&self, iterate: &Iterate<T>) -> bool {
        let open = |k: usize, rate: T| {
            if rate > T::zero() { iterate.upper[k] } else { iterate.lower[k] }.is_infinite()
        };
        self.rates
            .iter()
            .enumerate()
            .all(|(k, &rate)| rate == T::zero() || !iterate.activity(k).is_free() || open(k, rate))
    }

    /// Moves by `length · d`, over the breakpoints that were crossed.
    pub fn advance(&self, iterate: &mut Iterate<T>, length: T, d: &[T]) {
        axpy(&mut iterate.values[..d.len()], length, d);
        for b in &self.breakpoints[..self.crossed] {
            iterate.excess[b.index] += if self.rates[b.index] > T::zero() { 1 } else { -1 };
        }
    }
}
