//! One method in a chain: how it is made, where it starts, and when it ends.

use super::Chain;
use super::cache::Lender;
use crate::error::Result;
use crate::methods::{Method, Runner, Unchanged};
use crate::problem::QpRef;
use crate::scalar::Scalar;
use crate::switch::PhaseSwitch;
use std::any::TypeId;
use std::fmt;
use std::sync::Arc;

/// One method in a [`Chain`]. It is made when its turn comes, for the problem as earlier stages have restated it.
///
/// ```
/// use orthant::linsolve::SchurUpdated;
/// use orthant::{Stage, methods::WorkingSet};
///
/// let stage: Stage = Stage::new(|qp| Ok(Box::new(WorkingSet::new(qp)?.face_solver(SchurUpdated::default())))).budget(50);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Stage<T = f64> {
    pub(super) name: &'static str,
    pub(super) maker: Maker<T>,
    pub(super) budget: usize,
    /// The seconds of the fallback, and of each step.
    pub(super) trial: Option<(f64, f64)>,
    pub(super) rule: Option<Arc<RuleMaker<T>>>,
    pub(super) start: Start,
    pub(super) opening: Chain<T>,
    pub(super) interlude: Chain<T>,
    pub(super) credit: Option<&'static str>,
}

type RuleMaker<T> = dyn Fn() -> Box<dyn PhaseSwitch<T>> + Send + Sync;
type Lend<T> = dyn Fn(QpRef<T>, Runner<T>) -> Result<()> + Send + Sync;

#[derive(Clone)]
pub(super) enum Maker<T> {
    Anew(Arc<Lend<T>>),
    Kept(TypeId, Arc<dyn Fn() -> Lender<T> + Send + Sync>),
}

/// Where a [`Stage`] starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// From the best checked answer so far, or else from the solve's guess.
    #[default]
    Best,
    /// From the point and the face at which the last method stopped, or else as `Best`. If that method ran off
    /// along a ray, the stage is skipped.
    Last,
    /// From the solve's guess.
    Guess,
    /// From nothing.
    Cold,
}

impl<T: Scalar> Stage<T> {
    /// Any method. Its variables and rows must be those of the problem that `make` is given.
    pub fn new(
        make: impl for<'a> Fn(QpRef<'a, T>) -> Result<Box<dyn Method<T> + 'a>> + Send + Sync + 'static,
    ) -> Self {
        Self::lending("custom", move |qp, run| run(&mut *make(qp)?))
    }

    /// The same for a method that borrows from the closure, which hands it to the [`Runner`]. A refusal is reported under
    /// this name.
    pub fn lending(
        name: &'static str,
        lend: impl Fn(QpRef<T>, Runner<T>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self::of(name, Maker::Anew(Arc::new(lend)))
    }

    /// The same for a method that keeps something, such as a linear solver with its factors, between the solves of a
    /// [`Solver`](crate::Solver). `new` makes that, and `lend` gets it with what is [`Unchanged`] since its last call.
    /// Stages with the same name and the same `lend` share it.
    ///
    /// ```
    /// use orthant::{Stage, linsolve::SchurUpdated, methods::WorkingSet};
    ///
    /// let stage: Stage = Stage::keeping("working-set", SchurUpdated::default, |solver, qp, unchanged, run| {
    ///     let solver = unchanged.prepare(solver, qp)?;
    ///     run(&mut WorkingSet::new(qp)?.face_solver(solver))
    /// });
    /// ```
    pub fn keeping<Kept: Send + 'static, F>(
        name: &'static str,
        new: impl Fn() -> Kept + Send + Sync + 'static,
        lend: F,
    ) -> Self
    where
        F: Fn(&mut Kept, QpRef<T>, Unchanged, Runner<T>) -> Result<()> + Send + Sync + 'static,
    {
        let lend = Arc::new(lend);
        let lender = move || -> Lender<T> {
            let (mut kept, lend) = (new(), Arc::clone(&lend));
            Box::new(move |qp, unchanged, run| lend(&mut kept, qp, unchanged, run))
        };
        Self::of(name, Maker::Kept(TypeId::of::<F>(), Arc::new(lender)))
    }

    fn of(name: &'static str, maker: Maker<T>) -> Self {
        let (trial, rule, start, opening, interlude, credit) = Default::default();
        Self { name, maker, budget: usize::MAX, trial, rule, start, opening, interlude, credit }
    }

    /// For a method that may fail, before a fallback of these [seconds](crate::cost). All stages on trial share one budget:
    /// they end, or are skipped, once together they have cost as much as the fallback would. That is taken to be at least
    /// twelve of the dearest factorization so far.
    ///
    /// Each step counts for the second number, besides the work that its parts [charge](crate::Context::charge).
    pub fn on_trial(self, fallback_seconds: f64, step_seconds: f64) -> Self {
        Self { trial: Some((fallback_seconds, step_seconds)), ..self }
    }

    /// Ends the stage after this many steps.
    pub fn budget(self, steps: usize) -> Self {
        Self { budget: steps, ..self }
    }

    /// Ends the stage when the rule says so. It sees each step's changes of the
    /// [predicted face](Method::predicted_face), and as its decrease the size of the objective's change, since a
    /// method that is not feasible may approach from below.
    pub fn until(self, rule: impl PhaseSwitch<T> + Clone + Send + Sync + 'static) -> Self {
        Self { rule: Some(Arc::new(move || Box::new(rule.clone()))), ..self }
    }

    /// Where the method starts.
    pub fn start(self, start: Start) -> Self {
        Self { start, ..self }
    }

    /// If the method applies but has nothing to start from, it starts where `chain` gets at a quarter of the digits.
    pub fn opening(self, chain: impl Into<Chain<T>>) -> Self {
        Self { opening: chain.into(), ..self }
    }

    /// If the method crawls, as along a ray, `chain` has one chance to conclude before the method goes on. That is
    /// after 500 steps, and 8 more for each variable and row.
    pub fn interlude(self, chain: impl Into<Chain<T>>) -> Self {
        Self { interlude: chain.into(), ..self }
    }

    /// Its answers go out under this name in [`Solution::method`](crate::Solution::method), as when it only finishes
    /// another method's work.
    pub fn credited_to(self, name: &'static str) -> Self {
        Self { credit: Some(name), ..self }
    }
}

impl<T: Scalar> fmt::Debug for Stage<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stage")
            .field("name", &self.name)
            .field("budget", &self.budget)
            .field("start", &self.start)
            .finish_non_exhaustive()
    }
}
