//! Moving the point onto its working set, and keeping that set independent.

use super::iterate::Iterate;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{axpy, reset};
use crate::linalg::{FaceSystem, Refiner, drop_dependent, least_squares_system};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Activity;

/// The most corrections, each of which may run into further bounds.
const ROUNDS: usize = 12;
/// A row that stays further off than this many times its rounding error leaves the working set.
const UNMET: f64 = 100.0;

#[derive(Default)]
pub struct Projection<T> {
    system: Option<FaceSystem<T>>,
    refiner: Refiner<T>,
    b: Vec<T>,
    u: Vec<T>,
    correction: Vec<T>,
    /// Whether the working set is known to be independent. Steps keep it so.
    pub independent: bool,
}

/// How many times its rounding error row k is off its target.
fn miss<T: Scalar>(iterate: &Iterate<T>, k: usize) -> T {
    if iterate.activity(k).is_free() {
        T::zero()
    } else {
        (iterate.target(k) - iterate.values[k]).abs() / iterate.noise(k)
    }
}

fn largest_miss<T: Scalar>(iterate: &Iterate<T>) -> T {
    (iterate.dim()..iterate.count()).map(|k| miss(iterate, k)).fold(T::zero(), T::max)
}

impl<T: Scalar> Projection<T> {
    /// Whether rounding has carried the point off its working set.
    pub fn has_drifted(iterate: &Iterate<T>) -> bool {
        largest_miss(iterate) > T::of(UNMET * UNMET)
    }

    /// Takes dependent rows out of the working set. True if there were any.
    pub fn make_independent(&mut self, iterate: &mut Iterate<T>, cx: Context) -> Result<bool> {
        if std::mem::replace(&mut self.independent, true) {
            return Ok(false);
        }
        let (c, n, mut dropped) = (iterate.constraints, iterate.dim(), false);
        let mut active: Vec<bool> = iterate.face.active_rows().collect();
        drop_dependent((&c.rows, &c.normals), |j| iterate.activity(j).is_free(), &mut active, cx)?;
        for k in (n..iterate.count()).filter(|&k| !active[k - n]) {
            dropped |= !iterate.activity(k).is_free();
            iterate.set(k, Activity::Free);
        }
        Ok(dropped)
    }

    /// Moves x the shortest way onto the working set, and holds the bounds that stop it. Rows that it
    /// cannot meet are left to the penalty.
    pub fn settle(&mut self, iterate: &mut Iterate<T>, cx: Context) -> Result<()> {
        iterate.refresh();
        let mut before = T::infinity();
        for _ in 0..ROUNDS {
            let error = largest_miss(iterate);
            let stuck = !(error < T::of(0.5) * before) && error.is_finite();
            if !(error > T::of(0.01))
                || (stuck && (error <= T::one() || !self.make_independent(iterate, cx)?))
            {
                break;
            }
            before = if self.correct(iterate, cx)? { T::infinity() } else { error };
        }
        for k in iterate.dim()..iterate.count() {
            if miss(iterate, k) > T::of(UNMET) {
                iterate.set(k, Activity::Free);
            }
        }
        iterate.classify();
        Ok(())
    }

    /// One correction. True if it ran into bounds.
    fn correct(&mut self, iterate: &mut Iterate<T>, cx: Context) -> Result<bool> {
        let n = iterate.dim();
        let system = match &mut self.system {
            Some(system) => system,
            none => {
                none.insert(least_squares_system(&iterate.constraints.rows, cx)?.without_pairs())
            }
        };
        system.select(iterate.face.unknowns());
        if !system.is_factorized() {
            system.factorize_rows(eps_to(0.75), cx)?;
        }
        reset(&mut self.b, system.dim());
        reset(&mut self.u, system.dim());
        system.load(
            n,
            (n..iterate.count()).map(|k| iterate.target(k) - iterate.values[k]),
            &mut self.b,
        );
        self.refiner.decide(system, &self.b, (T::zero(), T::zero()), &mut self.u);
        self.correction.resize(n, T::zero());
        system.unload(0, &self.u, T::one(), &mut self.correction);
        axpy(&mut iterate.values[..n], T::one(), &self.correction);
        let mut blocked = false;
        for j in 0..n {
            let crossed = Activity::at(
                iterate.values[j],
                iterate.lower[j],
                iterate.upper[j],
                -iterate.noise(j),
            );
            if !crossed.is_free() && iterate.activity(j).is_free() {
                iterate.set(j, crossed);
                (blocked, self.independent) = (true, false);
            }
        }
        iterate.refresh();
        Ok(blocked)
    }
}
