//! The search from the point toward a target.

use crate::error::Result;
use crate::linalg::vector::combine;
use crate::methods::{Evaluation, Finding, Region, Sampler, Sampling};
use crate::problem::{Limits, Objective};
use crate::scalar::Scalar;
use crate::search::{Chord, WolfeSearch};
use crate::sets::{Constraints, Face};
use std::iter::zip;

/// The workspace.
#[derive(Default)]
pub struct Searcher<T> {
    pub wolfe: WolfeSearch<T>,
    /// The points that the last search has tried.
    pub trials: usize,
    direction: Vec<T>,
    faces: [Face; 2],
}

/// A way from a point, with the multipliers y of its rows, to a feasible target.
pub struct Way<'a, T: Scalar> {
    pub region: Region<'a, T>,
    pub point: &'a Evaluation<T>,
    pub y: &'a [T],
    pub target: &'a [T],
}

impl<'a, T: Scalar> Way<'a, T> {
    fn constraints(&self) -> Option<&'a Constraints<T>> {
        self.region.constraints()
    }

    /// Removes the rounding from a point on the way. If it still misses a row it becomes NaN, and is not evaluated.
    fn place(&mut self, length: T, x: &mut [T]) -> Result<()> {
        match &mut self.region {
            _ if length == T::one() => x.copy_from_slice(self.target),
            Region::Linear(c) | Region::Kinked(c, _) => c.clip(x),
            Region::Curved(rows, _) => rows.constraints.clip(x),
            Region::Set(set) => set.project(x)?,
        }
        let is_met =
            |c: &Constraints<T>| match length > T::one() && c.plainly_meets_rows(self.target) {
                true => c.plainly_meets_rows(x),
                false => c.meets_rows(x),
            };
        if !self.constraints().is_none_or(is_met) {
            x.fill(T::nan());
        }
        Ok(())
    }
}

impl<T: Scalar> Searcher<T> {
    /// Finds the direction. Gives the longest step, and what to take from each slope of the objective.
    ///
    /// An ℓ1 term counts by its secant, which lies above it. The search goes beyond the target only as far as the two are the same.
    fn survey(&mut self, way: &Way<T>) -> (T, T) {
        let ((longest, stray), x) = (self.survey_set(way), way.point.x());
        let Some(l1) = way.region.l1() else { return (longest, stray) };
        (
            longest.min(l1.longest_step(x, &self.direction).max(T::one())),
            stray - l1.rise(x, way.target),
        )
    }

    /// The longest feasible step, and the slope that is due to rounding in the rows that stay active.
    fn survey_set(&mut self, way: &Way<T>) -> (T, T) {
        let (x, d) = (way.point.x(), &mut self.direction);
        d.resize(x.len(), T::zero());
        combine(d, way.target, x, |to, from| to - from);
        let (Some(c), [here, there]) = (way.constraints(), &mut self.faces) else {
            return (T::one(), T::zero());
        };
        if c.row_count() == 0 {
            here.resize(x.len(), 0);
            return (T::one() + c.longest_step(here, way.target, d), T::zero());
        }
        c.face_at(x, here);
        c.face_at(way.target, there);
        let kept = (0..c.row_count()).filter(|&i| here.rows()[i] == there.rows()[i]);
        let stray = kept.map(|i| way.y[i] * c.normals.column_dot(i, d)).sum();
        let mut pairs =
            zip(here.variables(), there.variables()).chain(zip(here.rows(), there.rows()));
        let is_blocked = pairs.any(|(here, there)| here != there && !there.is_free());
        (if is_blocked { T::one() } else { T::one() + c.longest_step(there, way.target, d) }, stray)
    }

    /// Gives the decrease, if a lower point was found.
    pub fn search(
        &mut self,
        mut way: Way<T>,
        sampler: &mut Sampler<T>,
        objective: &mut dyn Objective<T>,
        limits: &Limits,
    ) -> Result<Option<T>> {
        let ((longest, stray_slope), origin) = (self.survey(&way), way.point);
        let chord = Chord { origin, direction: &self.direction, longest, stray_slope };
        let objective = &mut Sampling {
            sampler,
            objective,
            constraints: way.constraints(),
            origin,
            l1: way.region.l1(),
        };
        self.trials = 0;
        self.wolfe.search(objective, &chord, limits, |length, x| {
            self.trials += 1;
            way.place(length, x)
        })
    }

    /// Looks for the reason that a search has failed. Also gives the noise at the point.
    pub fn examine(
        &mut self,
        mut way: Way<T>,
        sampler: &mut Sampler<T>,
        objective: &mut dyn Objective<T>,
    ) -> Result<(Finding, f64)> {
        let ((longest, _), origin, has_gradient) =
            (self.survey(&way), way.point, objective.has_gradient());
        let mut sampling = Sampling {
            sampler,
            objective,
            constraints: way.constraints(),
            origin,
            l1: way.region.l1(),
        };
        let finding = match has_gradient {
            true if way.target == origin.x() => Finding::Nothing,
            true => sampling.examine(&self.direction, longest, |length, x| way.place(length, x))?,
            false if sampling.measure_around(origin.x(), origin.value().wide())? => {
                Finding::MoreNoise
            }
            false => Finding::Nothing,
        };
        Ok((finding, sampling.revised_noise()))
    }
}
