//! The state of a chain while it runs.

use super::cache::{Form, Kept};
use super::reformulation::{Guess, Offer, Reformulation, Scope, fingerprint};
use crate::error::{Error, Result, not_applicable};
use crate::hessian::{HessianOp, Watched};
use crate::kkt::System;
use crate::methods::{Candidate, Driver};
use crate::problem::{Ending, Findings, QpRef, Solution, Standard, Status, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Face;

/// Some stages, such as the rest of a chain.
pub type Stages<'s, T> = &'s mut dyn FnMut(&mut Run<T>) -> Result<()>;

pub struct Run<'a, T: Scalar> {
    pub driver: &'a mut Driver<T>,
    pub kept: &'a mut Kept<T>,
    /// How H and A come from the user's, whose changes are counted.
    pub form: Form,
    /// What methods work on, and the way back from it to what answers are checked against.
    pub qp: QpRef<'a, T>,
    pub scope: Scope<'a, T>,
    pub original: QpRef<'a, T>,
    /// For the original.
    pub guess: WarmStart<'a, T>,
    /// That of the last stage, or `Stalled`.
    pub ending: Status,
    pub last: Option<Handover<T>>,
    /// Why a method that was given up did not apply.
    pub refusal: Option<Error>,
}

/// Where a method stopped, in the terms of its own problem.
#[derive(Default)]
pub struct Handover<T> {
    pub name: &'static str,
    pub point: Candidate<T>,
    /// False if only x is known.
    pub has_multipliers: bool,
    pub face: Option<Face>,
    pub system: Option<System<T>>,
    /// Whether it ran off along a ray, or to no number.
    pub has_diverged: bool,
}

impl<T: Scalar> Handover<T> {
    pub fn as_start(&self) -> WarmStart<'_, T> {
        let Candidate { x, y, z, .. } = &self.point;
        let multipliers = self.has_multipliers.then_some((&y[..], &z[..]));
        WarmStart { x: Some(x), multipliers, face: self.face.as_ref() }
    }
}

/// Runs stages on a problem of their own.
pub fn supervised<T: Scalar>(
    driver: &mut Driver<T>,
    (kept, form): (&mut Kept<T>, Form),
    qp: QpRef<T>,
    from: &WarmStart<T>,
    stages: Stages<T>,
) -> Result<Status> {
    let (limits, fresh) = (driver.limits().clone(), Findings::default());
    let qp = QpRef { context: limits.context(), findings: qp.findings.or(Some(&fresh)), ..qp };
    driver.supervise(qp, from, |driver| Run::new(driver, (kept, form), qp, *from).conclude(stages))
}

/// Solves with an operator's products watched. Its failure is the cause of any other error.
pub fn watching<T: Scalar>(
    qp: QpRef<T>,
    solve: impl FnOnce(QpRef<T>) -> Result<Status>,
) -> Result<Status> {
    if qp.has_explicit_hessian() {
        return solve(qp);
    }
    let watched = Watched::new(qp.hessian);
    let ending = solve(QpRef { hessian: &watched, ..qp });
    watched.take_error().map_or(ending, Err)
}

impl<'a, T: Scalar> Run<'a, T> {
    pub fn new(
        driver: &'a mut Driver<T>,
        (kept, form): (&'a mut Kept<T>, Form),
        qp: QpRef<'a, T>,
        guess: WarmStart<'a, T>,
    ) -> Self {
        let (qp, ending, (scope, last, refusal)) =
            (qp.recalled(), Status::Stalled, Default::default());
        Self { driver, kept, form, qp, scope, original: qp, guess, ending, last, refusal }
    }

    /// Runs all stages. It is an error if none of them gave a point. One that has been found outlasts a lack of memory.
    pub fn conclude(mut self, stages: Stages<T>) -> Result<Status> {
        match stages(&mut self) {
            Err(Error::TooLarge { .. }) if self.driver.best().is_some() => {}
            outcome => outcome?,
        }
        if self.driver.best().is_some() {
            return Ok(self.ending);
        }
        Err(self.refusal.unwrap_or_else(|| {
            not_applicable("the chain", "none of its methods ran; add one by `then`")
        }))
    }

    /// Whether another stage should run. Even at a limit, one must give a point.
    pub fn is_open(&self) -> bool {
        self.driver.can_go_on(self.ending) || self.driver.best().is_none()
    }

    /// Whether the best point, solved or not, is still worth improving.
    pub fn can_refine(&self) -> bool {
        self.driver.exhausted().is_none()
            && (self.ending.is_solved() || self.ending == Status::Stalled)
    }

    /// Records a stage. An answer that has been accepted stands.
    pub fn end(&mut self, name: &'static str, ending: Ending) {
        self.driver.report(name, ending);
        if !self.ending.is_solved() {
            self.ending = ending.status();
        }
    }

    /// Records why a method was given up. That a fallback needs a definite H explains less than any earlier reason.
    pub fn refuse(&mut self, reason: Error) {
        let is_not_definite = matches!(reason, Error::NotPositiveDefinite { .. });
        if is_not_definite && self.scope.0.is_none() {
            self.qp.definiteness = self.driver.doubt_convexity(&self.qp);
            self.original.definiteness = self.qp.definiteness;
        }
        if self.refusal.is_none() || !is_not_definite {
            self.refusal = Some(reason);
        }
    }

    /// Checks a candidate for the present problem.
    pub fn offer(&mut self, name: &'static str, mut candidate: Candidate<T>) -> Result<Status> {
        self.scope.restore(&mut candidate)?;
        Ok(self.driver.check(&mut Offer { qp: self.original, name, candidate })?.status)
    }

    /// A guess for the original, in the terms of the present problem.
    pub fn reduced(&self, from: &WarmStart<T>) -> Result<Guess<T>> {
        let mut guess = Guess::of(from);
        self.scope.reduce(&mut guess).map(|()| guess)
    }

    /// The best answer so far, unless it is no number.
    pub fn best(&self) -> Option<WarmStart<'_, T>> {
        self.driver.best().map(WarmStart::from).filter(WarmStart::is_finite)
    }

    /// Takes in what has been found of H.
    pub fn recall(&mut self) {
        (self.qp, self.original) = (self.qp.recalled(), self.original.recalled());
    }

    pub fn verify_convexity(&mut self) -> Result<()> {
        self.qp.verified().map(|_| self.recall())
    }

    /// Sets the most estimated seconds of a factorization, and gives the earlier limit.
    pub fn allow_seconds(&mut self, seconds: f64) -> f64 {
        self.qp.context.seconds = seconds;
        self.driver.allow_seconds(seconds)
    }

    /// Runs stages on a reformulation of the present problem.
    pub fn within(
        &mut self,
        reformulation: &dyn Reformulation<T>,
        stages: Stages<T>,
    ) -> Result<()> {
        let (outer, fresh, own) = (self.scope, Findings::default(), reformulation.problem());
        let qp = QpRef { context: self.qp.context, findings: own.findings.or(Some(&fresh)), ..own };
        let form = if reformulation.keeps_matrices() {
            self.form
        } else {
            self.form.zip(reformulation.form()).map(fingerprint)
        };
        self.last = None;
        let mut inner = Run {
            scope: Scope(Some((reformulation, self.qp.shape(), &outer))),
            original: self.original,
            ending: self.ending,
            ..Run::new(self.driver, (self.kept, form), qp, self.guess)
        };
        let outcome = stages(&mut inner);
        let Run { ending, refusal, .. } = inner;
        (self.ending, self.refusal) = (ending, refusal.or(self.refusal.take()));
        self.recall();
        outcome
    }

    /// Runs stages with another guess for the original.
    pub fn with_guess(&mut self, guess: WarmStart<T>, stages: Stages<T>) -> Result<()> {
        let mut inner = Run {
            scope: self.scope,
            original: self.original,
            last: self.last.take(),
            ..Run::new(self.driver, (self.kept, self.form), self.qp, guess)
        };
        let outcome = stages(&mut inner);
        let Run { ending, refusal, last, .. } = inner;
        (self.ending, self.last, self.refusal) = (ending, last, refusal.or(self.refusal.take()));
        self.recall();
        outcome
    }

    /// Runs stages on the present problem or an auxiliary one, to a standard of their own. Gives what [`Driver::aside`] does.
    pub fn aside(
        &mut self,
        standard: Standard,
        (qp, is_auxiliary): (QpRef<T>, bool),
        stages: Stages<T>,
    ) -> Result<(Solution<T>, Option<Solution<T>>)> {
        let solve = |driver: &mut Driver<T>, _: &mut Kept<T>| {
            supervised(driver, (&mut Kept::default(), None), qp, &WarmStart::default(), stages)
        };
        self.step_aside(standard, is_auxiliary, solve)
    }

    fn step_aside(
        &mut self,
        standard: Standard,
        is_auxiliary: bool,
        solve: impl FnOnce(&mut Driver<T>, &mut Kept<T>) -> Result<Status>,
    ) -> Result<(Solution<T>, Option<Solution<T>>)> {
        let outer = self.driver.frame.is_auxiliary;
        self.driver.frame.is_auxiliary |= is_auxiliary || self.scope.0.is_some();
        let outcome = self.driver.aside(standard, |driver| solve(driver, self.kept));
        self.driver.frame.is_auxiliary = outer;
        outcome
    }

    /// Lets `solve` work on a problem with the same H whose answers, once restored, may be the present one's. Gives the nearest.
    pub fn solve_equivalent(
        &mut self,
        standard: Standard,
        solve: impl FnOnce(&mut Driver<T>, &mut Kept<T>) -> Result<Status>,
        restore: impl Fn(&Solution<T>) -> Candidate<T>,
    ) -> Result<Solution<T>> {
        self.last = None;
        let (nearest, lowest) = self.step_aside(standard, false, solve)?;
        if nearest.status == Status::Optimal && !self.qp.definiteness.is_convex() {
            self.qp.convex_where_free();
        }
        self.recall();
        self.ending = self.offer(nearest.method, restore(&nearest))?;
        if let Some(lowest) = lowest.filter(|_| !self.ending.is_conclusive()) {
            self.ending = self.offer(lowest.method, restore(&lowest))?;
        }
        Ok(nearest)
    }
}
