//! Running one stage's method, from its start to its ending.

use super::Chain;
use super::fit::ensure_fit;
use super::monitor::Monitor;
use super::reformulation::{Guess, Offer, Restated};
use super::run::{Handover, Run};
use super::stage::{Maker, Stage, Start};
use crate::error::{Error, Result};
use crate::methods::{Candidate, Method, Unchanged};
use crate::problem::{Ending, Standard, Status, Tolerances, WarmStart};
use crate::scalar::{Scalar, eps_to};

/// A method crawls after this many steps, and the second number more for each variable and row. Beside those,
/// the search for a proof costs little.
const PATIENCE: (usize, usize) = (500, 8);

/// An opening ends at a relative accuracy of epsilon to this power.
const OPENING_ACCURACY: f64 = 0.25;

/// A fallback is taken to need at least this many factorizations, as the interior-point method does.
const FACTORIZATIONS: f64 = 12.0;

pub struct Attempt<'s, T: Scalar> {
    pub stage: &'s Stage<T>,
    /// Whether a polish comes next, which needs to know where the method stopped even if that is an answer.
    pub is_polished: bool,
    /// Runs the stage's opening and its interlude.
    pub follow: fn(&Chain<T>, &mut Run<T>) -> Result<()>,
    /// The estimated seconds of all work before it.
    pub began: f64,
}

impl<T: Scalar> Attempt<'_, T> {
    /// Makes the stage's method and runs it.
    pub fn run(&self, run: &mut Run<T>) -> Result<()> {
        // Its factors would only take memory.
        run.last.iter_mut().for_each(|last| last.system = None);
        let has_no_start = self.stage.start == Start::Last
            && run.last.as_ref().is_some_and(|last| last.has_diverged);
        if has_no_start || self.is_overdrawn(run) && run.driver.best().is_some() {
            return Ok(());
        }
        let (qp, is_first, mut name) = (run.qp, run.driver.best().is_none(), self.stage.name);
        let key = |id| (self.stage.name, id);
        let kept = match &self.stage.maker {
            Maker::Kept(id, _) => run.kept.take(key(*id), run.form),
            Maker::Anew(_) => None,
        };
        let runner = &mut |method: &mut dyn Method<T>| {
            name = method.name();
            self.run_method(run, method)
        };
        let outcome = match &self.stage.maker {
            Maker::Anew(lend) => lend(qp, runner),
            Maker::Kept(id, new) => {
                let (mut lender, unchanged) = kept.unwrap_or_else(|| (new(), Unchanged::default()));
                let outcome = lender(
                    qp,
                    Unchanged {
                        answer: unchanged.answer && is_first,
                        was_stopped: unchanged.was_stopped && is_first,
                        ..unchanged
                    },
                    runner,
                );
                let form = run.form.filter(|_| outcome.is_ok());
                let is_cut = !run.ending.is_conclusive() && run.driver.exhausted().is_some();
                run.kept.put_back(key(*id), lender, form, (run.ending.is_solved(), is_cut));
                outcome
            }
        };
        run.recall();
        *run.driver.tried() += self.spent(run);
        outcome.inspect_err(|error| run.driver.report_refusal(name, error))
    }

    /// Runs a method in the place of the stage's own.
    pub fn run_method(&self, run: &mut Run<T>, method: &mut dyn Method<T>) -> Result<()> {
        ensure_fit(&run.qp, method.problem())?;
        run.recall();
        self.start(run, method)
    }

    /// The seconds since the stage began, if it is on trial.
    fn spent(&self, run: &Run<T>) -> f64 {
        self.stage.trial.map_or(0.0, |_| run.qp.context.ledger()[0] - self.began)
    }

    fn is_overdrawn(&self, run: &mut Run<T>) -> bool {
        self.stage.trial.is_some_and(|(fallback, _)| {
            let fallback = fallback.max(FACTORIZATIONS * run.qp.context.ledger()[1]);
            self.spent(run) + *run.driver.tried() >= fallback
        })
    }

    fn start(&self, run: &mut Run<T>, method: &mut dyn Method<T>) -> Result<()> {
        let last = run.last.take();
        let owned: Guess<T>;
        let from = match (self.stage.start, &last, run.best()) {
            (Start::Cold, ..) => WarmStart::default(),
            (Start::Last, Some(last), _) => last.as_start(),
            (Start::Best | Start::Last, _, Some(best)) => {
                owned = run.reduced(&best)?;
                owned.view()
            }
            _ if run.scope.0.is_none() => run.guess,
            _ => {
                owned = run.reduced(&run.guess)?;
                owned.view()
            }
        };
        if from.is_given() || self.stage.opening.links.is_empty() {
            return self.iterate(run, method, from);
        }
        let rough = Tolerances { absolute: 0.0, relative: eps_to::<T>(OPENING_ACCURACY).wide() };
        let opening = &mut |run: &mut Run<T>| (self.follow)(&self.stage.opening, run);
        let (mut reached, lowest) = run.aside(Standard::given(rough), (run.qp, false), opening)?;
        reached.x.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = T::zero());
        for point in lowest.iter().chain([&reached]) {
            let mut candidate = Candidate::at(point);
            run.scope.restore(&mut candidate)?;
            run.driver.note(&mut Offer { qp: run.original, name: point.method, candidate })?;
        }
        let Some(limit) = run.driver.exhausted() else {
            return self.iterate(run, method, WarmStart::point(&reached.x));
        };
        let status = run.offer(reached.method, Candidate::at(&reached))?;
        run.ending = if status.is_conclusive() { status } else { limit };
        Ok(())
    }

    fn iterate(
        &self,
        run: &mut Run<T>,
        method: &mut dyn Method<T>,
        from: WarmStart<T>,
    ) -> Result<()> {
        let (own_name, first) = (method.name(), run.driver.iterations());
        let name = self.stage.credit.unwrap_or(own_name);
        let restated = &mut Restated {
            method,
            name: self.stage.credit,
            from,
            scope: run.scope,
            original: run.original,
        };
        match self.advance(run, restated) {
            // A projection's word that the set is empty is no proof, and its failure is no fault of the input.
            Err(Error::EmptySet | Error::ProjectionFailed) => {
                let mut point = Candidate::zeros(run.qp.shape());
                if run.driver.iterations() > first {
                    _ = method.candidate(&mut point);
                } else {
                    from.x.inspect(|x| point.x.copy_from_slice(x));
                }
                point.ensure_shape(run.qp.shape())?;
                let status = run.offer(name, point)?;
                run.end(own_name, Ending::Status(status));
            }
            Err(error) => return Err(error),
            Ok(ending) => {
                let is_wanted = run.is_open() || (self.is_polished && run.ending.is_solved());
                if is_wanted && run.driver.exhausted().is_none() {
                    run.last = hand_over(method, name, ending)?;
                }
            }
        }
        Ok(())
    }

    /// Counts a step against the trial, and asks the rule.
    fn leaves(
        &self,
        run: &mut Run<T>,
        method: &mut dyn Method<T>,
        monitor: &mut Option<Monitor<T>>,
    ) -> Result<Option<Ending>> {
        self.stage.trial.inspect(|&(_, step)| run.qp.context.charge(step));
        Ok(match monitor {
            _ if self.is_overdrawn(run) => Some(Ending::Budget),
            Some(monitor) => monitor.leaves(method, &run.qp)?.then_some(Ending::Rule),
            None => None,
        })
    }

    /// Takes the steps, with the interlude among them.
    fn advance(&self, run: &mut Run<T>, restated: &mut Restated<T>) -> Result<Ending> {
        let (Stage { budget, rule, interlude, .. }, (n, m)) = (self.stage, run.original.shape());
        let mut monitor = rule.as_ref().map(|make| Monitor::new(make())).transpose()?;
        let patience =
            if interlude.links.is_empty() { usize::MAX } else { PATIENCE.0 + PATIENCE.1 * (n + m) };
        let mut take = |run: &mut Run<T>, restated: &mut Restated<T>, count: usize| {
            monitor.iter_mut().try_for_each(|monitor| monitor.begin(restated.method, &run.qp))?;
            steps(run, restated, count, &mut |run, method| self.leaves(run, method, &mut monitor))
        };
        let mut ending = match run.driver.start(restated, &run.guess)? {
            Some(status) => Ending::Status(status),
            None => take(run, restated, patience.min(*budget))?,
        };
        if ending == Ending::Budget && *budget > patience && !self.is_overdrawn(run) {
            ending = Ending::Paused;
        }
        let name = restated.method.name();
        run.end(name, ending);
        if ending == Ending::Paused && run.is_open() {
            (self.follow)(interlude, run)?;
            run.last = None;
            if run.is_open() {
                ending = take(run, restated, budget - patience)?;
                run.end(name, ending);
            }
        }
        Ok(ending)
    }
}

/// Sees a method after each step, and may give a reason to end them.
type Leaves<'l, T> = &'l mut dyn FnMut(&mut Run<T>, &mut dyn Method<T>) -> Result<Option<Ending>>;

/// Takes up to `budget` steps of a method that has started, and checks where they end.
pub fn steps<T: Scalar>(
    run: &mut Run<T>,
    restated: &mut Restated<T>,
    budget: usize,
    leaves: Leaves<T>,
) -> Result<Ending> {
    let mut cut = Ending::Budget;

    for _ in 0..budget {
        if let Some(status) = run.driver.advance(restated)? {
            return Ok(Ending::Status(status));
        }
        if let Some(reason) = leaves(run, restated.method)? {
            cut = reason;
            break;
        }
    }
    let status = run.driver.check(restated)?.status;
    Ok(if status.is_conclusive() { Ending::Status(status) } else { cut })
}

fn hand_over<T: Scalar>(
    method: &mut dyn Method<T>,
    name: &'static str,
    ending: Ending,
) -> Result<Option<Handover<T>>> {
    let point = match Candidate::of(method) {
        Err(Error::Stopped | Error::EmptySet | Error::ProjectionFailed) => return Ok(None),
        point => point?,
    };
    let (face, system) = (method.predicted_face(), method.take_system());
    face.iter().try_for_each(|face| face.ensure_shape(method.problem().shape()))?;
    let is_on_ray = !point.primal_ray.is_empty() || (face.is_none() && !point.dual_ray.is_empty());
    let has_diverged = !WarmStart::both(&point.x, &point.y, &point.z).is_finite()
        || (is_on_ray && ending == Ending::Status(Status::Stalled));
    Ok(Some(Handover { name, point, has_multipliers: true, face, system, has_diverged }))
}
