//! The one loop that runs every method.

use super::{Method, Problem, Step};
use crate::error::{Error, Result};
use crate::linalg::vector::assign;
use crate::problem::{
    Candidate, Checker, Ending, Limits, Measures, Progress, QpRef, Settings, Solution, StageReport,
    Standard, Status, Tolerances, Units, Verdict, WarmStart,
};
use crate::scalar::Scalar;

/// An estimate may be within tolerance long before each entry is. After the check has refused a method
/// this often, it waits one step more each time.
const REFUSALS_PER_PAUSE: usize = 8;

/// Runs one method, or several in turn under the same limits, and keeps the best checked answer.
pub(crate) struct Driver<T> {
    /// A change takes effect at the next restart.
    pub settings: Settings,
    limits: Limits,
    iterations: usize,
    /// Whether the callback or a part has asked to stop.
    stopped: bool,
    /// The refusals of the present method's estimate, and the steps left until it is believed again.
    refusals: usize,
    pause: usize,
    /// The factor and the constant that bring a method's objective to the user's units.
    objective_units: (f64, f64),
    stages: Vec<StageReport>,
    record: Record<T>,
    candidate: Candidate<T>,
    latest: Solution<T>,
    /// Memory for the next answer.
    spare: Option<Solution<T>>,
}

/// All that has been learnt of one problem.
#[derive(Default)]
struct Record<T> {
    checker: Checker<T>,
    best: Option<(Solution<T>, Verdict<T>)>,
    /// The objective at the lowest saddle, and a point below it unless that has been taken.
    saddle: Option<(f64, Option<Vec<T>>)>,
}

/// Lower is better.
fn rank<T>(solution: &Solution<T>, verdict: &Verdict<T>) -> (bool, bool, f64) {
    (!solution.status.is_conclusive(), verdict.provisional.is_none(), verdict.excess)
}

#[cfg(all(feature = "argmin", feature = "serde"))]
impl<T> Driver<T> {
    pub fn observed(&self) -> &crate::problem::Observed {
        &self.record.checker.observed
    }
}

impl<T: Scalar> Driver<T> {
    /// Starts the clock.
    pub fn new(settings: &Settings) -> Result<Self> {
        Ok(Self::under(settings.start::<T>()?, settings.clone()))
    }

    /// A driver for one of `count` further starts, after so many steps in all. It has the same deadline, one thread,
    /// and its share of the steps that are left.
    pub fn beside(&self, iterations: usize, count: usize) -> Self {
        let (mut limits, mut settings) = (self.limits.clone(), self.settings.clone());
        (limits.threads, limits.allowance.threads) = (1, 1);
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
            refusals: 0,
            pause: 0,
            objective_units: (1.0, 0.0),
            stages: Vec::new(),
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

    fn unreported_steps(&self) -> usize {
        self.iterations - self.stages.iter().map(|stage| stage.steps).sum::<usize>()
    }

    pub fn stage_count(&self) -> usize {
        self.stages.len()
    }

    /// Leaves the steps of all later stages to the next that is reported.
    pub fn forget_stages_after(&mut self, count: usize) {
        self.stages.truncate(count);
    }

    /// Starts the clock again, for another solve with the same H and A.
    pub fn restart(&mut self) -> Result<()> {
        self.limits = self.settings.start::<T>()?;
        (self.iterations, self.stopped) = (0, false);
        self.stages.clear();
        self.record.checker.tries_plain_sums = true;
        (self.record.best, self.record.saddle) = (None, None);
        Ok(())
    }

    /// To be called when H or A has changed.
    pub fn forget_matrices(&mut self) {
        self.record.checker.forget_matrices();
    }

    /// The problem's own units.
    pub fn units(&mut self, qp: &QpRef<T>) -> &Units<T> {
        self.record.checker.units.fit(qp);
        &self.record.checker.units
    }

    /// Takes the memory of an answer that is no longer needed, and readies enough for a next solve like this
    /// one to allocate nothing.
    pub fn recycle(&mut self, old: Option<Solution<T>>, (n, m): (usize, usize)) {
        self.record.checker.reserve((n, m));
        for solution in [self.spare.insert(old.unwrap_or_else(Solution::blank)), &mut self.latest] {
            for (vector, len) in [(&mut solution.x, n), (&mut solution.y, m), (&mut solution.z, n)]
            {
                vector.resize(len, T::zero());
            }
            solution.stages.clear();
            solution.stages.reserve(self.stages.len().max(1));
        }
    }

    /// Goes on from the steps of an earlier run, and from the sizes that it saw.
    #[cfg(feature = "argmin")]
    pub fn after(mut self, iterations: usize, observed: crate::problem::Observed) -> Self {
        self.record.checker.observed = observed;
        Self { iterations, ..self }
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Sets the most estimated seconds of a factorization, and gives the earlier limit.
    pub fn allow_seconds(&mut self, seconds: f64) -> f64 {
        std::mem::replace(&mut self.limits.allowance.seconds, seconds)
    }

    /// Runs a method to its end, and says why it ended.
    pub fn run(&mut self, method: &mut dyn Method<T>, from: &WarmStart<T>) -> Result<Status> {
        let mut ending = self.start(method, from)?;
        loop {
            match ending {
                Some(status) => return Ok(status),
                None => ending = self.advance(method)?,
            }
        }
    }

    /// Lets `solve` work under the deadline, also between methods. If that passes before any point has been
    /// checked, the guess is the answer.
    pub fn supervise(
        &mut self,
        qp: QpRef<T>,
        from: &WarmStart<T>,
        solve: impl FnOnce(&mut Self) -> Result<Status>,
    ) -> Result<Status> {
        let _limits = self.limits.enforce();
        match solve(self) {
            Err(Error::Stopped) => {
                self.fall_back_on(from, Problem::Quadratic(qp), self.settings.algorithm.name())
            }
            other => other,
        }
    }

    /// Lets `solve` work on an auxiliary problem, to its own standard but under the same limits.
    pub fn aside(
        &mut self,
        standard: Standard,
        solve: impl FnOnce(&mut Self) -> Result<Status>,
    ) -> Result<Solution<T>> {
        let ours = (std::mem::take(&mut self.record), self.limits.standard());
        self.limits.hold_to(standard);
        let solution = solve(self).map(|ending| self.take_best(ending));
        self.record = ours.0;
        self.limits.hold_to(ours.1);
        solution
    }

    /// The callback is to see `factor · objective + constant`.
    pub fn show_objective_as(&mut self, factor: f64, constant: f64) {
        self.objective_units = (factor, constant);
    }

    /// The best checked answer so far.
    pub fn best(&self) -> Option<&Solution<T>> {
        self.record.best.as_ref().map(|(solution, _)| solution)
    }

    /// Whether that is conclusive in the problem's own units, and only there.
    pub fn is_provisional(&self) -> bool {
        self.record.best.as_ref().is_some_and(|(_, verdict)| verdict.provisional.is_some())
    }

    /// Whether the best answer is a solution to about half the digits, if not to those asked for.
    pub fn is_near_solution(&self) -> bool {
        let half = Tolerances { absolute: 0.0, relative: T::epsilon().wide().sqrt() };
        self.record.best.as_ref().is_some_and(|(best, verdict)| {
            best.measures.within(half) && verdict.excess * self.limits.tolerances.relative < 1e-4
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
        if !self.can_go_on(ending) || self.is_provisional() {
            return None;
        }
        let below = self.record.saddle.as_mut()?.1.take()?;
        self.record.best = None;
        Some(below)
    }

    /// Starts a method, which ends at once if its first point is an answer.
    pub fn start(
        &mut self,
        method: &mut dyn Method<T>,
        from: &WarmStart<T>,
    ) -> Result<Option<Status>> {
        let _limits = self.limits.enforce();
        from.ensure_shape(method.problem().shape())?;
        (self.refusals, self.pause) = (0, 0);
        match method.start(from, &self.limits) {
            Err(Error::Stopped) => {
                self.stopped |= self.exhausted().is_none();
                let name = method.name();
                return self.fall_back_on(from, method.problem(), name).map(Some);
            }
            started => started?,
        }
        // A set that has only a projection gets its size from the first point.
        let first = matches!(method.problem(), Problem::OverSet(_));
        self.review(method, if first { Step::Check } else { Step::Continue })
    }

    /// Takes one step, and says why the method ends if it does.
    pub fn advance(&mut self, method: &mut dyn Method<T>) -> Result<Option<Status>> {
        let _limits = self.limits.enforce();
        let step = match method.step(&self.limits) {
            Err(Error::Stopped) => {
                self.stopped |= self.exhausted().is_none();
                return self.review(method, Step::Last);
            }
            step => step?,
        };
        self.iterations += 1;
        if let Some(callback) = &self.settings.callback {
            let ((factor, constant), mut estimate) = (self.objective_units, method.estimate());
            estimate.objective = factor * estimate.objective + constant;
            let progress = Progress { iteration: self.iterations, method: method.name(), estimate };
            self.stopped |= callback(&progress).is_break();
        }
        self.review(method, step)
    }

    fn review(&mut self, method: &mut dyn Method<T>, step: Step) -> Result<Option<Status>> {
        if let Problem::Smooth(smooth) = method.problem() {
            self.record.checker.observed.observe(smooth.point.x(), smooth.point.gradient());
        }
        let ending = self.exhausted().or((step == Step::Last).then_some(Status::Stalled));
        if ending.is_none() && step == Step::Continue {
            self.pause = self.pause.saturating_sub(1);
            if self.pause > 0 || !method.estimate().within(self.limits.tolerances) {
                return Ok(None);
            }
            self.refusals += 1;
            self.pause = self.refusals / REFUSALS_PER_PAUSE;
        }
        let status = self.check_at(method, ending == Some(Status::Stalled))?.status;
        Ok(if status.is_conclusive() { Some(status) } else { ending })
    }

    /// Checks the method's candidate, and keeps it if it is the best so far.
    pub fn check(&mut self, method: &mut dyn Method<T>) -> Result<&Solution<T>> {
        self.check_at(method, false)
    }

    /// A probe of a smooth objective costs evaluations, so it is made only where it may decide: at a settled
    /// point that is within tolerance in the user's units, or at the `last` one.
    fn check_at(&mut self, method: &mut dyn Method<T>, last: bool) -> Result<&Solution<T>> {
        let _limits = self.limits.enforce();
        self.candidate.reset(method.problem().shape());
        match method.candidate(&mut self.candidate) {
            // What has been written by then is checked.
            Err(Error::Stopped) => {}
            written => written?,
        }
        let mut verdict = self.judge(method.problem())?;
        if !verdict.excess.is_finite() && self.candidate.clear_non_finite() {
            verdict = self.judge(method.problem())?;
        }
        let observed = &mut self.record.checker.observed;
        let may_decide = last || (verdict.in_given_units && observed.has_settled);
        if verdict.could_probe && may_decide && !self.latest.status.is_conclusive() {
            let Problem::Smooth(smooth) = method.problem() else { return Ok(&self.latest) };
            let gradient = smooth.point.gradient().to_vec();
            match observed.probe(&gradient, &mut |x, out| method.gradient_near(x, out)) {
                Err(Error::Stopped) => {}
                probed => probed?,
            }
            verdict = self.judge(method.problem())?;
        }
        // A smooth method only descends, so that its latest point is its best.
        let descends = matches!(method.problem(), Problem::Smooth(_));
        Ok(self.keep(method.name(), verdict, descends))
    }

    /// Checks the candidate into `latest`. If the deadline passes meanwhile, it is no answer.
    fn judge(&mut self, problem: Problem<T>) -> Result<Verdict<T>> {
        let (standard, latest) = (self.limits.standard(), &mut self.latest);
        (latest.status, latest.certificate, latest.shortfall) = (Status::Stalled, None, None);
        latest.starts = None;
        (latest.objective, latest.measures) = (T::nan(), Measures::unknown());
        if self.settings.is_bounded {
            self.candidate.primal_ray.clear();
        }
        let suspect = problem.suspect();
        let verdict = self.record.checker.check(problem, &self.candidate, standard, latest);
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
        let (latest, Record { best, saddle, .. }) = (&mut self.latest, &mut self.record);
        (latest.method, latest.iterations) = (name, self.iterations);

        let objective = latest.measures.objective;
        if verdict.way_down.is_some() && saddle.as_ref().is_none_or(|lowest| objective < lowest.0) {
            *saddle = Some((objective, verdict.way_down.take()));
        }
        if !preferred && best.as_ref().is_some_and(|b| rank(&b.0, &b.1) <= rank(latest, &verdict)) {
            return latest;
        }
        let spare = best.take().map(|(old, _)| old).or_else(|| self.spare.take());
        &best.insert((std::mem::replace(latest, spare.unwrap_or_else(Solution::blank)), verdict)).0
    }

    /// Ends a solve whose deadline passed while a method was being set up.
    pub fn fall_back_on(
        &mut self,
        from: &WarmStart<T>,
        problem: Problem<T>,
        name: &'static str,
    ) -> Result<Status> {
        if self.record.best.is_none() {
            self.candidate.reset(problem.shape());
            from.x.inspect(|x| assign(&mut self.candidate.x, x));
            if let Some((y, z)) = from.multipliers {
                assign(&mut self.candidate.y, y);
                assign(&mut self.candidate.z, z);
            }
            let verdict = if let Problem::Smooth(_) = problem {
                // The objective has not been evaluated, and may be only at a feasible point.
                let Candidate { x, y, z, .. } = self.candidate.clone();
                self.latest = Solution { x, y, z, ..Solution::blank() };
                Verdict::undecided(f64::INFINITY)
            } else {
                self.judge(problem)?
            };
            self.keep(name, verdict, true);
        }
        Ok(self.exhausted().unwrap_or(Status::Interrupted))
    }

    /// The best answer, with the stages that led to it. A method on its own is the only one.
    pub fn finish(&mut self, ending: Status) -> Solution<T> {
        let mut solution = self.take_best(ending);
        let (name, steps) = (solution.method, self.unreported_steps());
        solution.stages.clone_from(&self.stages);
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
        let (mut solution, provisional) = match self.record.best.take() {
            Some((solution, verdict)) => (solution, verdict.provisional),
            None => (Solution::blank(), None),
        };
        if let Some((status, certificate)) = provisional {
            (solution.status, solution.certificate, solution.shortfall) =
                (status, certificate, None);
        }
        if !solution.status.is_conclusive() && !ending.is_conclusive() {
            solution.status = self.exhausted().unwrap_or(ending);
        }
        if solution.status != Status::Stalled {
            solution.shortfall.iter_mut().for_each(|shortfall| shortfall.suspect = None);
        }
        solution.iterations = self.iterations;
        solution
    }
}
