//! A smooth objective over any feasible set.
//!
//! Each iteration minimizes a limited-memory BFGS model over the set, which costs no evaluation, and
//! searches along the chord to that point. On a box this is the plan of Byrd, Lu, Nocedal and Zhu's
//! L-BFGS-B; with a projection alone, that of Schmidt, van den Berg, Friedlander and Murphy. If the objective has
//! products with its Hessian, Newton's model competes with that one.

use super::model::{self, DefaultLoop, ModelLoop};
use super::second_order::HessianAt;
use super::steep::Steep;
use super::{SmoothMethod, estimate_at, first_length, first_point};
use crate::error::Result;
use crate::hessian::LimitedMemory;
use crate::linalg::vector::{assign, axpy, norm, update};
use crate::linsolve::LinearSolver;
use crate::methods::watchdog::Watchdog;
use crate::methods::{Candidate, Evaluation, ProjectedGradient, Region, Smooth, Step, TwoPhase};
use crate::problem::{Limits, Measures, Objective};
use crate::scalar::Scalar;
use crate::search::{Chord, WolfeSearch};
use crate::sets::{Face, FeasibleSet, Polyhedral};
use std::iter::zip;

const MEMORY: usize = 10;
/// After steps without positive curvature, the next is this many times as long as the last.
const GROWTH: f64 = 4.0;

/// A limited-memory quasi-Newton method over a box, a simplex, a polyhedron or any other convex set.
/// `M` is the loop that minimizes each model.
///
/// ```
/// use orthant::{Settings, methods::QuasiNewton, sets::Simplex};
///
/// let entropy = |x: &[f64], gradient: &mut [f64]| {
///     gradient.iter_mut().zip(x).for_each(|(g, x)| *g = x.ln() + 1.0);
///     x.iter().map(|x| x * x.ln()).sum::<f64>()
/// };
/// let mut method = QuasiNewton::new(Simplex::unit(3)).memory(5);
/// let solution = orthant::minimize_by(&mut method, entropy, &[0.8, 0.1, 0.1], &Settings::default())?;
/// assert!((solution.x[0] - 1.0 / 3.0).abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct QuasiNewton<T, M> {
    /// Between steps, it stands at the point with the objective's own gradient.
    inner: M,
    state: State<T>,
    search: WolfeSearch<T>,
    centre: Candidate<T>,
    faces: [Face; 2],
    direction: Vec<T>,
    target: Vec<T>,
    /// Those of the variables, if the set says what they are.
    bounds: Vec<(T, T)>,
}

/// With the set and the model, all that the next step depends on.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct State<T> {
    point: Evaluation<T>,
    /// The pairs in a row that had no positive curvature.
    skipped: usize,
    watchdog: Watchdog,
}

impl<T: Scalar, S: Polyhedral<T>> QuasiNewton<T, TwoPhase<T, LimitedMemory<T>, S>> {
    /// On a polyhedral set, with the two-phase loop for the models, and ten pairs.
    pub fn new(set: S) -> Self {
        Self::around(DefaultLoop::with(LimitedMemory::new(set.dim(), MEMORY), set))
    }

    /// The solver for the faces of each model. By default [`Cg`](crate::linsolve::Cg). The model is a diagonal
    /// plus a low-rank term, so direct solvers take it too.
    pub fn face_solver<L>(self, solver: L) -> QuasiNewton<T, TwoPhase<T, LimitedMemory<T>, S, L>>
    where
        L: LinearSolver<T, LimitedMemory<T>>,
    {
        QuasiNewton::around(self.inner.face_solver(solver))
    }
}

impl<T: Scalar, S: FeasibleSet<T>> QuasiNewton<T, ProjectedGradient<T, LimitedMemory<T>, S>> {
    /// On a set that has only a projection, with gradient projection for the models.
    pub fn by_projection(set: S) -> Self {
        Self::around(DefaultLoop::with(LimitedMemory::new(set.dim(), MEMORY), set))
    }
}

impl<T: Scalar, M: ModelLoop<T>> QuasiNewton<T, M> {
    fn around(mut inner: M) -> Self {
        let (state, search, centre, faces, direction, target) = Default::default();
        let bounds = match inner.region() {
            Region::Linear(c) => (0..c.dim()).map(|j| c.interval(j)).collect(),
            Region::Set(_) => Vec::new(),
        };
        Self { inner, state, search, centre, faces, direction, target, bounds }
    }

    /// The number of pairs to keep, and at least one.
    #[must_use]
    pub fn memory(mut self, pairs: usize) -> Self {
        *self.inner.model_mut() = LimitedMemory::new(self.inner.parts().1.dim(), pairs);
        Self::around(self.inner)
    }

    fn recentre(&mut self, change: impl FnOnce(&mut LimitedMemory<T>)) -> Result<()> {
        self.inner.recentre(self.state.point.x(), self.state.point.gradient(), change)
    }

    /// Makes the next step one of steepest descent, of about this length.
    fn forget(&mut self, length: T) -> Result<()> {
        // The gradient of a model with far more curvature would be lost in its rounding.
        let point = &self.state.point;
        let gamma = norm(point.gradient()) / norm(point.x()).max(length);
        self.restart(gamma)?;
        self.find_multipliers()?;
        let Candidate { y, z, .. } = &self.centre;
        assign(&mut self.direction, self.state.point.gradient());
        axpy(&mut self.direction, -T::one(), z);
        if let Region::Linear(c) = self.inner.region() {
            y.iter()
                .enumerate()
                .for_each(|(i, &y)| c.normals.add_column(i, -y, &mut self.direction));
        }
        self.restart(norm(&self.direction) / length)
    }

    fn restart(&mut self, gamma: T) -> Result<()> {
        self.recentre(|model| model.restart(if gamma.is_normal() { gamma } else { T::one() }))
    }

    fn find_multipliers(&mut self) -> Result<()> {
        self.centre.reset(self.inner.problem().shape());
        self.inner.candidate(&mut self.centre)
    }

    /// Minimizes the model, and searches toward its minimizer.
    fn descend(&mut self, objective: &mut dyn Objective<T>, limits: &Limits) -> Result<Option<T>> {
        let by_newton = self.try_newton(objective, limits)?;
        model::minimize(&mut self.inner, M::STEPS, limits)?;
        assign(&mut self.target, self.inner.parts().2);
        let Some(gain) = by_newton else { return self.search(objective, limits) };

        // Far from a solution, or in unlike units, Newton's model can gain little for ever.
        let point = &self.state.point;
        let slope: T = zip(point.gradient(), zip(&self.target, point.x()))
            .map(|(&g, (&to, &from))| g * (to - from))
            .sum();
        if gain >= T::of(-0.5) * slope {
            return Ok(by_newton);
        }
        let reached = self.search.found().clone();
        let better = self.search(objective, limits)?.filter(|&decrease| decrease > gain);
        if better.is_none() {
            *self.search.found() = reached;
        }
        Ok(better.or(by_newton))
    }

    /// Searches toward the minimizer of Newton's model, if there is one that is finite, and convex along the way.
    fn try_newton(
        &mut self,
        objective: &mut dyn Objective<T>,
        limits: &Limits,
    ) -> Result<Option<T>> {
        if !objective.has_hessian() {
            return Ok(None);
        }
        let hessian = HessianAt::new(objective, &self.state.point);
        let target = self.inner.minimize_other(&hessian, &self.state.point, limits);
        let target = target.ok().filter(|target| hessian.is_promising(target));
        hessian.finish()?;
        let Some(target) = target else { return Ok(None) };
        self.target = target;
        self.search(objective, limits)
    }

    /// The longest feasible step along the direction, and the slope that is due to rounding in the rows
    /// that stay active.
    fn survey(&mut self) -> (T, T) {
        let Region::Linear(c) = self.inner.region() else { return (T::one(), T::zero()) };
        let ([here, there], d) = (&mut self.faces, &self.direction);
        c.face_at(self.state.point.x(), here);
        c.face_at(&self.target, there);
        let kept = (0..c.row_count()).filter(|&i| here.rows()[i] == there.rows()[i]);
        let stray = kept.map(|i| self.centre.y[i] * c.normals.column_dot(i, d)).sum();
        let mut pairs =
            zip(here.variables(), there.variables()).chain(zip(here.rows(), there.rows()));
        let blocked = pairs.any(|(here, there)| here != there && !there.is_free());
        (if blocked { T::one() } else { T::one() + c.longest_step(there, &self.target, d) }, stray)
    }

    fn search(&mut self, objective: &mut dyn Objective<T>, limits: &Limits) -> Result<Option<T>> {
        assign(&mut self.direction, &self.target);
        axpy(&mut self.direction, -T::one(), self.state.point.x());
        let (longest, stray_slope) = self.survey();
        let chord =
            Chord { origin: &self.state.point, direction: &self.direction, longest, stray_slope };
        let earlier = self.state.point.gradient();
        let objective = &mut Steep { objective, bounds: &self.bounds, earlier };
        self.search.search(objective, &chord, limits, |length, x| {
            if length != T::one() {
                return self.inner.set_mut().project(x);
            }
            x.copy_from_slice(&self.target);
            Ok(())
        })
    }

    /// Moves to the point found, and learns from the step.
    fn accept(&mut self) -> Result<()> {
        let (old, new, s, y) =
            (self.search.found(), &mut self.state.point, &mut self.direction, &mut self.target);
        std::mem::swap(old, new);
        assign(s, new.x());
        axpy(s, -T::one(), old.x());
        assign(y, new.gradient());
        axpy(y, -T::one(), old.gradient());
        // The change in a variable that did not move says nothing of the curvature on the face.
        update(y, s, |y, s| if s == T::zero() { s } else { y });
        let mut learnt = false;
        self.inner.recentre(new.x(), new.gradient(), |model| {
            learnt = model.update(s, y).unwrap_or(false)
        })?;
        self.state.skipped = if learnt { 0 } else { self.state.skipped + 1 };
        if !learnt && (self.state.skipped > 1 || self.inner.parts().0.pairs() == 0) {
            self.forget(T::of(GROWTH) * norm(&self.direction))?;
        }
        Ok(())
    }
}

impl<T: Scalar, M: ModelLoop<T>> SmoothMethod<T> for QuasiNewton<T, M> {
    fn name(&self) -> &'static str {
        "quasi-newton"
    }

    fn problem(&mut self) -> Smooth<'_, T> {
        Smooth { point: &self.state.point, region: self.inner.region() }
    }

    fn start(&mut self, objective: &mut dyn Objective<T>, x: Option<&[T]>) -> Result<()> {
        let objective = &mut Steep { objective, bounds: &self.bounds, earlier: &[] };
        self.state =
            State { point: first_point(objective, self.inner.set_mut(), x)?, ..State::default() };
        self.forget(first_length(self.state.point.x()))
    }

    fn step(&mut self, objective: &mut dyn Objective<T>, limits: &Limits) -> Result<Step> {
        self.find_multipliers()?;
        let found = self.descend(objective, limits);
        let Ok(Some(decrease)) = found else {
            let informed = self.inner.parts().0.pairs() > 0;
            self.forget(first_length(self.state.point.x()))?;
            return found.map(|_| if informed { Step::Continue } else { Step::Last });
        };
        self.accept()?;
        let estimate = self.estimate();
        self.state.watchdog.observe(decrease, &estimate, decrease > T::zero());
        Ok(if self.state.watchdog.has_expired() { Step::Last } else { Step::Continue })
    }

    fn estimate(&self) -> Measures {
        estimate_at(&self.state.point, self.inner.estimate().dual.value)
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.inner.candidate(out)
    }

    fn feasible_set(&mut self) -> Option<&mut dyn FeasibleSet<T>> {
        Some(self.inner.set_mut())
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use crate::hessian::History;
    use crate::version::Version;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    impl<T: Scalar + Serialize, M: ModelLoop<T, Set: Serialize>> Serialize for QuasiNewton<T, M> {
        fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
            let (model, set, _) = self.inner.parts();
            (Version::<1>, set, &self.state, model.parts()).serialize(serializer)
        }
    }

    impl<'de, T: Scalar + Deserialize<'de>, M: DefaultLoop<T, Set: Deserialize<'de>>>
        Deserialize<'de> for QuasiNewton<T, M>
    {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            let (Version::<1>, set, state, (history, gamma)): (
                _,
                M::Set,
                State<T>,
                (History<T>, T),
            ) = Deserialize::deserialize(deserializer)?;
            if !history.fits(set.dim()) {
                return Err(D::Error::custom("the stored sizes disagree"));
            }
            let mut method = Self {
                state,
                ..Self::around(M::with(LimitedMemory::from_history(history, gamma), set))
            };
            if !method.state.point.x().is_empty() {
                method.recentre(|_| {}).map_err(D::Error::custom)?;
            }
            Ok(method)
        }
    }
}
