//! Methods in turn, and what goes before and after them: [`Chain`] and [`Stage`].

mod attempt;
mod builtin;
mod cache;
mod elastic;
mod far_bounds;
mod fit;
mod lift;
mod links;
mod monitor;
mod polish;
mod presolve;
mod proof;
mod reformulation;
mod restarts;
mod rounding;
mod run;
mod scaling;
mod split;
mod stage;

pub(crate) use cache::{Cache, Edition};
pub(crate) use elastic::restate as harden;
pub(crate) use lift::restate as lift;
pub(crate) use links::{prove_empty, solve_after};
pub(crate) use proof::normalize;
pub(crate) use reformulation::Offer;
pub use reformulation::{Guess, Reformulation, Restatement};
pub(crate) use restarts::best_of_starts;
pub(crate) use split::{Split, restate as split_l1};
pub use stage::{Stage, Start};

pub use crate::problem::{Ending, Refusal, StageReport};

use crate::compiled::compiled;
use crate::error::Result;

use crate::methods::Driver;
use crate::problem::{QpRef, Settings, Solution, Status, WarmStart};
use crate::scalar::Scalar;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

/// Stages that run in turn under one driver, until the check accepts an answer or a limit is reached.
///
/// ```
/// use orthant::{Chain, Qp, Settings, Stage, stages::Start, switch::SettledFace};
///
/// let hybrid = Chain::new()
///     .then(Stage::interior_point().until(SettledFace::default()))
///     .then(Stage::working_set().start(Start::Last));
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [-2.0, -6.0]).rows([[1.0, 1.0]], 0.0, 1.0).bounds(0.0, 2.0).build()?;
/// let solution = hybrid.solve(&qp, &Settings::default())?;
/// assert!(solution.status.is_solved() && solution.x[0] == 0.0);
/// assert_eq!(solution.stages[0].name, "interior-point");
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// A chain holds no problem and no state, so one serves many solves and threads. Every answer is checked against
/// the problem that it was given, whatever its stages work on.
///
/// [`restate`](Self::restate), [`presolve`](Self::presolve), [`soft_rows`](Self::soft_rows), [`split_l1`](Self::split_l1), [`own_units`](Self::own_units) and
/// [`cold`](Self::cold) hold for the rest of their chain. To end one sooner, put it in an inner chain.
#[derive(Clone, Default)]
#[must_use]
pub struct Chain<T = f64> {
    links: Vec<Link<T>>,
}

type Question<T, Answer> = Arc<dyn Fn(QpRef<T>, &WarmStart<T>) -> Answer + Send + Sync>;

type Restate<T> = dyn for<'a> Fn(QpRef<'a, T>) -> Result<Restatement<'a, T>> + Send + Sync;
type BuiltIn<T> = for<'a> fn(QpRef<'a, T>) -> Result<Restatement<'a, T>>;

#[derive(Clone)]
enum Link<T> {
    Method(Stage<T>),
    Inner(Chain<T>),
    Optional(Chain<T>),
    Shortcut(Chain<T>),
    WithoutBackEnd(Chain<T>),
    When(Question<T, bool>, Chain<T>),
    Choose(Question<T, Chain<T>>),
    UnlessCostly(Question<T, f64>, Chain<T>, Arc<dyn Fn(f64) -> Chain<T> + Send + Sync>),
    LeaveSaddles(Chain<T>),
    VerifyConvexity,
    Restate(&'static str, Arc<Restate<T>>),
    OwnUnits { equilibrates: bool },
    Cold,
    Polish,
    Prove,
    Round,
}

impl<T: Scalar> Chain<T> {
    /// No stage yet.
    pub fn new() -> Self {
        Self { links: Vec::new() }
    }

    fn with(mut self, link: Link<T>) -> Self {
        self.links.push(link);
        self
    }

    /// Runs a [`Stage`], or an inner chain, unless an answer has been accepted. It is an error if one of its
    /// methods does not apply.
    pub fn then(self, next: impl Into<Self>) -> Self {
        let mut next = next.into();
        match &next.links[..] {
            [Link::Method(_)] => self.with(next.links.remove(0)),
            _ => self.with(Link::Inner(next)),
        }
    }

    /// The same, but gives it up at a method that does not apply, or whose factors would not fit in memory. If
    /// no stage of the whole chain gives a point, the reason is the error.
    pub fn optional(self, next: impl Into<Self>) -> Self {
        self.with(Link::Optional(next.into()))
    }

    /// The same as [`optional`](Self::optional), for a warm start that may not pay. When it fails in a
    /// [`Solver`](crate::Solver), the next solves skip the chain's shortcuts: twice as many each time, up to 16. Those within another
    /// shortcut keep a count of their own.
    pub fn shortcut(self, next: impl Into<Self>) -> Self {
        self.with(Link::Shortcut(next.into()))
    }

    /// The same as [`optional`](Self::optional), for methods whose solvers use no back end. They are skipped if the
    /// settings name a [factorization](crate::Settings::factorization).
    pub fn without_back_end(self, next: impl Into<Self>) -> Self {
        self.with(Link::WithoutBackEnd(next.into()))
    }

    /// Runs `next` if the condition holds for the problem and the solve's guess.
    pub fn when(
        self,
        condition: impl Fn(QpRef<T>, &WarmStart<T>) -> bool + Send + Sync + 'static,
        next: impl Into<Self>,
    ) -> Self {
        self.with(Link::When(Arc::new(condition), next.into()))
    }

    /// Runs the chain that `choice` makes for the problem and the solve's guess, once its turn has come.
    pub fn choose(
        self,
        choice: impl Fn(QpRef<T>, &WarmStart<T>) -> Self + Send + Sync + 'static,
    ) -> Self {
        self.with(Link::Choose(Arc::new(choice)))
    }

    /// Runs `direct`, but gives it up before any sparse factorization that is [estimated](crate::kkt::Estimate) to take
    /// more than these seconds. `otherwise` is then told that estimate, which is infinite if the factors would not fit
    /// in memory, and makes the chain to go on with.
    ///
    /// The estimate comes from the ordering that the factorization needs anyway. That is cut short once its fill is far
    /// beyond the limit, and the estimate may then be too low.
    pub fn unless_costly(
        self,
        seconds: f64,
        direct: impl Into<Self>,
        otherwise: impl Fn(f64) -> Self + Send + Sync + 'static,
    ) -> Self {
        self.unless_costly_for(move |_| seconds, direct, otherwise)
    }

    /// The same, with seconds that depend on the problem.
    pub fn unless_costly_for(
        self,
        seconds: impl Fn(QpRef<T>) -> f64 + Send + Sync + 'static,
        direct: impl Into<Self>,
        otherwise: impl Fn(f64) -> Self + Send + Sync + 'static,
    ) -> Self {
        self.with(Link::UnlessCostly(
            Arc::new(move |qp, _| seconds(qp)),
            direct.into(),
            Arc::new(otherwise),
        ))
    }

    /// Finds out whether an explicit H is convex, so that [`QpRef::definiteness`] tells later stages and
    /// conditions. That may take a factorization, which the check then need not repeat.
    pub fn verify_convexity(self) -> Self {
        self.with(Link::VerifyConvexity)
    }

    /// Has the later stages work on the [`Reformulation`] that `make` gives, if it gives one. It is reported under this name.
    pub fn restate(
        self,
        name: &'static str,
        make: impl for<'a> Fn(QpRef<'a, T>) -> Result<Restatement<'a, T>> + Send + Sync + 'static,
    ) -> Self {
        self.with(Link::Restate(name, Arc::new(make)))
    }

    /// Turns each row with one moving variable into bounds. Later stages see the same variables and rows, with
    /// such rows free and some variables fixed.
    pub fn presolve(self) -> Self {
        self.restate("presolve", compiled!(presolve::restate, BuiltIn<T>))
    }

    /// Gives soft rows elastic variables, so that later stages see hard rows only. Without soft rows it does nothing.
    pub fn soft_rows(self) -> Self {
        self.restate("soft-rows", compiled!(elastic::restate, BuiltIn<T>))
    }

    /// Gives each kink of [an ℓ1 term](crate::L1Term) a row and two variables, so that later stages see a plain objective. Without
    /// such a term it does nothing.
    pub fn split_l1(self) -> Self {
        self.restate("split-l1", compiled!(split::restate, BuiltIn<T>))
    }

    /// If H is a sparse matrix plus a term of low rank, both convex, the later stages see that term as further variables and
    /// equalities. A [factor model](crate::hessian::LowRankHessian) then has a diagonal H.
    pub fn lift(self) -> Self {
        self.restate("lift", compiled!(lift::restate, BuiltIn<T>))
    }

    /// Runs the later stages on the problem in its own units if it is badly scaled. If they settle nothing in one
    /// set of units, they run again in the other. Bounds of 1e10 and more are left out at first.
    pub fn own_units(self) -> Self {
        self.with(Link::OwnUnits { equilibrates: false })
    }

    /// The same for stages that equilibrate the problem themselves, as the direct methods do. They start in your units
    /// unless those are further apart than the number type has digits.
    pub fn own_units_if_needed(self) -> Self {
        self.with(Link::OwnUnits { equilibrates: true })
    }

    /// Hides the solve's guess from the later stages.
    pub fn cold(self) -> Self {
        self.with(Link::Cold)
    }

    /// Solves exactly on the face that the last method was approaching, and repairs that face a few times. It
    /// also runs after an accepted answer, which stands unless the polished one is better.
    pub fn polish(self) -> Self {
        self.with(Link::Polish)
    }

    /// Looks for a proof that there is no solution, by two linear programs, unless the best answer is nearly one.
    /// If it finds a feasible point instead, that is where [`Start::Last`] goes on from.
    pub fn prove(self) -> Self {
        self.with(Link::Prove)
    }

    /// Changes the last digits of the best answer, if their rounding alone keeps a residual above its tolerance.
    /// It also runs after an accepted answer.
    pub fn round(self) -> Self {
        self.with(Link::Round)
    }

    /// While the check has found the best point to be a saddle, runs `next` with a lower point as its guess.
    pub fn leave_saddles(self, next: impl Into<Self>) -> Self {
        self.with(Link::LeaveSaddles(next.into()))
    }

    /// Solves a problem. The method that `settings` name is ignored.
    ///
    /// # Errors
    /// If a setting is out of range, a method does not apply, or a part fails.
    pub fn solve<'a>(
        &self,
        qp: impl Into<QpRef<'a, T>>,
        settings: &Settings,
    ) -> Result<Solution<T>> {
        self.solve_from(qp, &WarmStart::default(), settings)
    }

    /// Solves a problem from a guess.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), or if the guess has a wrong length or is not finite.
    pub fn solve_from<'a>(
        &self,
        qp: impl Into<QpRef<'a, T>>,
        from: &WarmStart<T>,
        settings: &Settings,
    ) -> Result<Solution<T>> {
        type Solve<T> = fn(&Chain<T>, QpRef<T>, &WarmStart<T>, &Settings) -> Result<Solution<T>>;
        compiled!(Chain::solve_once, Solve<T>)(self, qp.into(), from, settings)
    }

    fn solve_once(
        &self,
        qp: QpRef<T>,
        from: &WarmStart<T>,
        settings: &Settings,
    ) -> Result<Solution<T>> {
        let (mut settings, mut cache) = (Cow::Borrowed(settings), Cache::default());
        if settings.starts > 1 {
            settings.to_mut().backends = settings.backends.remembering();
        }
        let mut driver = Driver::new(&settings)?;
        from.ensure_shape(qp.shape())?;
        let ending = self.drive(&mut driver, &mut cache, qp, from)?;
        self.restart(driver.finish(ending), &driver, &cache, qp)
    }

    /// Runs under a driver that has been started, with what earlier solves have left in the cache.
    pub(crate) fn drive(
        &self,
        driver: &mut Driver<T>,
        cache: &mut Cache<T>,
        qp: QpRef<T>,
        from: &WarmStart<T>,
    ) -> Result<Status> {
        qp.ensure_polyhedral("a chain")?;
        cache.begin();
        let qp = QpRef { findings: Some(&cache.findings), ..qp };
        run::watching(qp, |qp| {
            run::supervised(driver, (&mut cache.kept, cache::GIVEN), qp, from, &mut |run| {
                links::follow(&self.links, run)
            })
        })
    }
}

impl<T: Scalar> From<Stage<T>> for Chain<T> {
    fn from(stage: Stage<T>) -> Self {
        Self::new().with(Link::Method(stage))
    }
}

impl<T: Scalar> fmt::Debug for Chain<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chain").field("links", &self.links.len()).finish_non_exhaustive()
    }
}
