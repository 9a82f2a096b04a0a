//! The one loop that runs every method.

mod frame;
mod lowest;
mod record;
#[cfg(feature = "argmin")]
mod resumed;
mod smooth;

use super::{Method, Problem, Step};
use crate::check::{Units, Verdict};
use crate::error::{Error, Result};
use crate::hessian::{Definiteness, HessianOp};
use crate::problem::{
    Candidate, Ending, Limits, Measures, QpRef, Refusal, Settings, Solution, StageReport, Standard,
    Status, Suspect, Tolerances, WarmStart,
};
use crate::scalar::Scalar;
pub use frame::Frame;
use record::Record;
#[cfg(feature = "argmin")]
pub use resumed::Memory;

/// An estimate may be within tolerance long before each entry is. After the check has refused a method
/// this often, it waits one step more each time.
const REFUSALS_PER_PAUSE: usize = 8;

/// With an operator, a check costs several products. After a refusal the estimate must fall by as much as the check missed, unless
/// one step has passed for so many that the method has taken.
const STEPS_PER_CHECK: usize = 8;

/// Runs one method, or several in turn under the same limits, and keeps the best checked answer.
pub(crate) struct Driver<T> {
    /// A change takes effect at the next restart.
    pub settings: Settings,
    limits: Limits,
    iterations: usize,
    /// Whether the callback or a part has asked to stop.
    stopped: bool,
    /// The refusals of the present method's estimate, and the steps left until it is believed again.
    doubts: usize,
    pause: usize,
    /// The excess of the estimate that ends a pause early, that of the last check, and the step at which the method began.
    awaited: f64,
    missed_by: f64,
    began: usize,
    /// Whether the last point that was checked meets the constraints.
    is_feasible: bool,
    pub frame: Frame,
    /// The x that the callback last saw.
    shown: Vec<f64>,
    stages: Vec<StageReport>,
    refusals: Vec<Refusal>,
    record: Record<T>,
    candidate: Candidate<T>,
    latest: Solution<T>,
    /// Memory for the next answer.
    spare: Option<Solution<T>>,
}

impl<T: Scalar> Driver<T> {
    /// Starts the clock.
    pub fn new(settings: &Settings) -> Result<Self> {
        Ok(Self::under(settings.start::<T>(None)?, settings.clone()))
    }

    /// A driver for one of `count` further starts, after so many steps in all. It has the same deadline, one thread,
    /// and its share of the steps that are left.
    pub fn beside(&self, iterations: usize, count: usize) -> Self {
        let (limits, mut settings) = (self.limits.beside(), self.settings.clone());
        settings.max_iterations = settings.max_iterations.saturating_sub(iterations) / count;
        Self::under(limits, settings)
    }

    pub fn starts(&self) -> usize {
        self.settings.starts
    }

    fn under(limits: Limits, settings: Settings) -> Self {
        Self {
            limits,
            settings,
            iterations: 0,
            stopped: false,
            doubts: 0,
            pause: 0,
            awaited: 0.0,
            missed_by: 1.0,
            began: 0,
            is_feasible: false,
            frame: Frame::default(),
            shown: Vec::new(),
            stages: Vec::new(),
            refusals: Vec::new(),
            record: Record::default(),
            candidate: Candidate::default(),
            latest: Solution::blank(),
            spare: None,
        }
    }

    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Records a stage, which took all steps since the last one.
    pub fn report(&mut self, name: &'static str, ending: Ending) {
        self.stages.push(StageReport { name, steps: self.unreported_steps(), ending });
    }

    /// Records a stage that does not apply, if that is what its error says.
    pub fn report_refusal(&mut self, name: &'static str, error: &Error) {
        if error.is_refusal() {
            self.refusals.push(Refusal { stage: self.stages.len(), reason: error.to_string() });
            self.report(name, Ending::Refused);
        }
    }

    fn unreported_steps(&self) -> usize {
        self.iterations - self.stages.iter().map(|stage| stage.steps).sum::<usize>()
    }

    pub fn stage_count(&self) -> usize {
        self.stages.len()
    }

    /// Leaves the steps of all later stages to the next that is reported.
    pub fn forget_stages_after(&mut self, count: usize) {
        self.stages.truncate(count);
        self.refusals.retain(|refusal| refusal.stage < count);
    }

    /// Starts the clock again, for another solve with the same H and A.
    pub fn restart(&mut self) -> Result<()> {
        self.limits = self.settings.start::<T>(Some(std::mem::take(&mut self.limits)))?;
        (self.iterations, self.stopped) = (0, false);
        self.forget_stages_after(0);
        self.shown.clear();
        self.record.restart();
        Ok(())
    }

    /// To be called when H or A has changed.
    pub fn forget_matrices(&mut self) {
        self.record.checker.forget_matrices();
    }

    /// The problem's own units.
    pub fn units(&mut self, qp: &QpRef<T>) -> &Units<T> {
        self.record.checker.units.fit(qp, false);
        &self.record.checker.units
    }

    /// The size of x that the nearest point is judged at, in each block of those units.
    pub fn sizes(&mut self, qp: &QpRef<T>) -> Option<Vec<f64>> {
        let Record { checker, nearest, .. } = &mut self.record;
        nearest.as_ref().map(|(point, _)| checker.sizes_at(qp, point, self.limits.standard()))
    }

    /// What is known of H, once a method has found it not to be definite.
    pub fn doubt_convexity(&mut self, qp: &QpRef<T>) -> Definiteness {
        self.record.checker.curvature.doubt(qp)
    }

    /// The estimated seconds that stages on trial have taken on the present problem.
    pub fn tried(&mut self) -> &mut f64 {
        &mut self.record.tried
    }

    /// From now on they are data like any other.
    pub fn accept_far_bounds(&mut self) {
        self.record.checker.units.accept_far_bounds();
    }

    /// Takes the memory of an answer that is no longer needed, and readies enough for a next solve like this
    /// one to allocate nothing.
    pub fn recycle(&mut self, old: Option<Solution<T>>, shape: (usize, usize)) {
        self.record.reserve(shape);
        for solution in [self.spare.insert(old.unwrap_or_else(Solution::blank)), &mut self.latest] {
            solution.resize(shape);
            solution.stages.clear();
            solution.refusals.clear();
            solution.stages.reserve(self.stages.len().max(1));
        }
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// In place of the settings' tolerances, until the next restart.
    pub fn hold_to(&mut self, standard: Standard) {
        self.limits.hold_to(standard);
    }

    /// Sets the most estimated seconds of a factorization, and gives the earlier limit.
    pub fn allow_seconds(&mut self, seconds: f64) -> f64 {
        std::mem::replace(&mut self.limits.seconds, seconds)
    }

    /// Runs a method to its end, and says why it ended.
    pub fn run(&mut self, method: &mut dyn Method<T>, from: &WarmStart<T>) -> Result<Status> {
        let mut ending = self.start(method, from)?;
        loop {
            match ending {
                Some(status) => {
                    let name = method.name();
                    return self.fall_back_on(from, method.problem(), name).map(|()| status);
                }
                None => ending = self.advance(method)?,
            }
        }
    }

    /// The same, and again from below each saddle that it ends on.
    pub fn run_below_saddles(
        &mut self,
        method: &mut dyn Method<T>,
        from: &WarmStart<T>,
    ) -> Result<Status> {
        let mut ending = self.run(method, from)?;
        while let Some(below) = self.leave_saddle(ending) {
            ending = self.run(method, &WarmStart::point(&below))?;
        }
        Ok(ending)
    }

    /// Lets `solve` work under the deadline, also between methods. The guess is the answer if nothing better is found.
    pub fn supervise(
        &mut self,
        qp: QpRef<T>,
        from: &WarmStart<T>,
        solve: impl FnOnce(&mut Self) -> Result<Status>,
    ) -> Result<Status> {
        let name = self.settings.algorithm.name();
        let ending = match solve(self) {
            Err(Error::Stopped) => self.exhausted().unwrap_or(Status::Interrupted),
            other => other?,
        };
        self.fall_back_on(from, Problem::Quadratic(qp), name)?;
        Ok(ending)
    }

    /// Lets `solve` work on an auxiliary problem, to its own standard but under the same limits. Gives the point that is
    /// nearest to an answer, and the lowest feasible one before it.
    pub fn aside(
        &mut self,
        standard: Standard,
        solve: impl FnOnce(&mut Self) -> Result<Status>,
    ) -> Result<(Solution<T>, Option<Solution<T>>)> {
        let ours = (std::mem::take(&mut self.record), self.limits.standard());
        self.limits.hold_to(standard);
        let outcome = solve(self);
        let mut record = std::mem::replace(&mut self.record, ours.0);
        self.limits.hold_to(ours.1);
        let nearest = record.nearest.take().map_or_else(Solution::blank, |nearest| nearest.0);
        outcome.map(|_| (nearest, record.lowest().cloned()))
    }

    /// The checked point that is nearest to being an answer.
    pub fn best(&self) -> Option<&Solution<T>> {
        self.record.nearest.as_ref().map(|(solution, _)| solution)
    }

    /// Whether the best answer is a solution to about half the digits, if not to those asked for. Far along a ray the gradient is
    /// small beside its terms too, but then a lower point has been seen.
    pub fn is_near_solution(&self) -> bool {
        let half = Tolerances { absolute: 0.0, relative: T::epsilon().wide().sqrt() };
        self.record.nearest.as_ref().is_some_and(|(best, verdict)| {
            let floor = best.measures.objective - half.allowance(best.measures.gap.scale);
            best.measures.within(half)
                && verdict.excess * self.limits.tolerances.relative < 1e-4
                && self.record.lowest().is_none_or(|lowest| lowest.measures.objective >= floor)
        })
    }

    /// Whether another method should follow one that ended so.
    pub fn can_go_on(&self, ending: Status) -> bool {
        !ending.is_conclusive() && self.exhausted().is_none()
    }

    /// The limit that has been reached, if any has.
    pub fn exhausted(&self) -> Option<Status> {
        let spent = self.iterations >= self.settings.max_iterations;
        let stopped = self.stopped.then_some(Status::Interrupted);
        stopped.or_else(|| self.limits.reached()).or(spent.then_some(Status::IterationLimit))
    }

    /// A point below the saddle that a solve has ended on, to go on from. The saddle is given up, since its
    /// small residuals would outrank all later points. Each saddle must be lower than the last.
    pub fn leave_saddle(&mut self, ending: Status) -> Option<Vec<T>> {
        if !self.can_go_on(ending) {
            return None;
        }
        let below = self.record.saddle.as_mut()?.1.take()?;
        self.record.nearest = None;
        Some(below)
    }

    /// Starts a method, which ends at once if its first point is an answer.
    pub fn start(
        &mut self,
        method: &mut dyn Method<T>,
        from: &WarmStart<T>,
    ) -> Result<Option<Status>> {
        let name = method.name();
        if let Problem::Quadratic(qp) = method.problem() {
            qp.ensure_polyhedral(name)?;
        }
        from.ensure_shape(method.problem().shape())?;
        (self.doubts, self.pause, self.awaited, self.began) = (0, 0, 0.0, self.iterations);
        match method.start(from, &self.limits) {
            Err(Error::Stopped) => {
                self.stopped |= self.exhausted().is_none();
                self.fall_back_on(from, method.problem(), name)?;
                return Ok(self.exhausted());
            }
            started => started?,
        }
        let first = method.problem().is_over_set();
        self.review(method, if first { Step::Check } else { Step::Continue })
    }

    /// Takes one step, and says why the method ends if it does.
    pub fn advance(&mut self, method: &mut dyn Method<T>) -> Result<Option<Status>> {
        let step = match method.step(&self.limits) {
            Err(Error::Stopped) => {
                self.stopped |= self.exhausted().is_none();
                return self.review(method, Step::Last);
            }
            step => step?,
        };
        self.iterations += 1;
        self.call_back(method)?;
        self.review(method, step)
    }

    fn review(&mut self, method: &mut dyn Method<T>, step: Step) -> Result<Option<Status>> {
        method.problem().hessian().and_then(HessianOp::take_error).map_or(Ok(()), Err)?;
        if let Problem::Smooth(smooth) = method.problem() {
            self.follow(smooth.point);
        }
        let ending = self.exhausted().or((step == Step::Last).then_some(Status::Stalled));
        if ending.is_none() && step == Step::Continue {
            self.pause = self.pause.saturating_sub(1);
            let excess = method.estimate().excess(self.limits.tolerances);
            if (self.pause > 0 && !(excess < self.awaited)) || excess > 1.0 {
                return self.watch(method).map(|()| None);
            }
            self.doubts += 1;
            self.pause = self.doubts / REFUSALS_PER_PAUSE;
        }
        let status = self.check_at(method, ending == Some(Status::Stalled))?.status;
        if step == Step::Continue && method.problem().suspect() == Some(Suspect::Hessian) {
            self.pause = self.pause.max((self.iterations - self.began) / STEPS_PER_CHECK);
            self.awaited = method.estimate().excess(self.limits.tolerances) / self.missed_by;
        }
        Ok(if status.is_conclusive() { Some(status) } else { ending })
    }

    /// Checks the method's candidate, and keeps it if it is the best so far.
    pub fn check(&mut self, method: &mut dyn Method<T>) -> Result<&Solution<T>> {
        self.check_at(method, false)
    }

    /// If the deadline passes meanwhile, what has been written by then is the candidate.
    fn fetch(&mut self, method: &mut dyn Method<T>) -> Result<()> {
        self.candidate.reset(method.problem().shape());
        match method.candidate(&mut self.candidate) {
            Err(Error::Stopped) => Ok(()),
            written => written,
        }
    }

    /// The same, at a point that may be the `last`.
    fn check_at(&mut self, method: &mut dyn Method<T>, last: bool) -> Result<&Solution<T>> {
        self.fetch(method)?;
        let mut verdict = self.judge(method.problem())?;
        if !verdict.excess.is_finite() && self.candidate.clear_non_finite() {
            verdict = self.judge(method.problem())?;
        }
        let name = method.name();
        let (is_smooth, is_curved) =
            (matches!(method.problem(), Problem::Smooth(_)), method.problem().is_curved());
        if is_smooth {
            verdict = self.judge_with_terms(method, last)?.unwrap_or(verdict);
        }
        // Only the method knows whether a level violation is the end, or a place that it will leave.
        if self.latest.status == Status::LocallyInfeasible && !last {
            (self.latest.status, self.latest.misses) = (Status::Stalled, Vec::new());
        }
        // A smooth method on linear rows only descends, so that its latest point is its best.
        if !self.latest.status.is_solved() && (is_curved || !is_smooth) {
            self.note_latest(method.problem(), &verdict, name);
        }
        Ok(self.keep(name, verdict, is_smooth || is_curved))
    }

    /// Checks the candidate into `latest`. If the deadline passes meanwhile, it is no answer.
    fn judge(&mut self, problem: Problem<T>) -> Result<Verdict<T>> {
        let (standard, latest) = (self.limits.standard(), &mut self.latest);
        (latest.status, latest.certificate, latest.shortfall) = (Status::Stalled, None, None);
        (latest.starts, latest.search) = (None, None);
        (latest.objective, latest.measures) = (T::nan(), Measures::unknown());
        if self.settings.is_bounded {
            self.candidate.primal_ray.clear();
        }
        self.record.checker.is_first_order = self.settings.is_first_order;
        let suspect = self.candidate.suspect.or(problem.suspect());
        let verdict = self.record.checker.check(problem, &self.candidate, &self.limits, latest);
        latest.shortfall.iter_mut().for_each(|shortfall| shortfall.suspect = suspect);
        match verdict {
            Err(Error::Stopped) => {
                Ok(Verdict::undecided(latest.measures.excess(standard.tolerances)))
            }
            verdict => verdict,
        }
    }

    /// Records the latest answer, as the best if it is that or is `preferred`.
    fn keep(
        &mut self,
        name: &'static str,
        mut verdict: Verdict<T>,
        preferred: bool,
    ) -> &Solution<T> {
        (self.latest.method, self.latest.iterations, self.missed_by) =
            (name, self.iterations, verdict.excess);
        self.is_feasible = verdict.is_feasible;
        let is_kept = preferred || self.record.is_nearer(&self.latest, &verdict);
        let (latest, Record { nearest: best, saddle, .. }) = (&mut self.latest, &mut self.record);
        let objective = latest.measures.objective;
        if verdict.way_down.is_some() && saddle.as_ref().is_none_or(|lowest| objective < lowest.0) {
            *saddle = Some((objective, verdict.way_down.take()));
        }
        if !is_kept {
            return latest;
        }
        let spare = best.take().map(|(old, _)| old).or_else(|| self.spare.take());
        &best.insert((std::mem::replace(latest, spare.unwrap_or_else(Solution::blank)), verdict)).0
    }

    /// The best answer, with the stages that led to it. A method on its own is the only one.
    pub fn finish(&mut self, ending: Status) -> Solution<T> {
        let mut solution = self.take_best(ending);
        let (name, steps) = (solution.method, self.unreported_steps());
        solution.stages.clone_from(&self.stages);
        solution.refusals.clone_from(&self.refusals);
        if steps > 0 || self.stages.is_empty() {
            solution.stages.push(StageReport {
                name,
                steps,
                ending: Ending::Status(solution.status),
            });
        }
        solution
    }

    /// The best answer. Unless it is conclusive, its status is the reason for ending.
    fn take_best(&mut self, ending: Status) -> Solution<T> {
        let mut solution = self.record.take_best(self.limits.tolerances);
        let is_least = solution.status == Status::LocallyInfeasible;
        if !solution.status.is_conclusive() && !ending.is_conclusive() && !is_least {
            solution.status = self.exhausted().unwrap_or(ending);
        }
        if solution.status != Status::Stalled {
            solution.shortfall.iter_mut().for_each(|shortfall| shortfall.suspect = None);
        }
        solution.iterations = self.iterations;
        solution
    }
}
