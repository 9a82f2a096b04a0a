//! Methods that work on one problem and answer another.

use crate::error::Result;
use crate::methods::{Candidate, Method, Problem, Step};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;

/// The way between a problem and an equivalent one.
pub trait Reformulation<T> {
    /// Turns a guess for the outer problem into one for the inner.
    fn reduce(&self, guess: &mut Guess<T>);
    /// Turns an answer to the inner problem into one to the outer.
    fn restore(&self, candidate: &mut Candidate<T>);
}

/// The reformulations that are in force, from the innermost out.
#[derive(Clone, Copy, Default)]
pub struct Scope<'a, T>(pub Option<(&'a dyn Reformulation<T>, &'a Scope<'a, T>)>);

impl<T> Reformulation<T> for Scope<'_, T> {
    fn reduce(&self, guess: &mut Guess<T>) {
        if let Some((innermost, outer)) = self.0 {
            outer.reduce(guess);
            innermost.reduce(guess);
        }
    }

    fn restore(&self, candidate: &mut Candidate<T>) {
        if let Some((innermost, outer)) = self.0 {
            innermost.restore(candidate);
            outer.restore(candidate);
        }
    }
}

/// A [`WarmStart`] that owns its vectors.
#[derive(Default)]
pub struct Guess<T> {
    pub x: Option<Vec<T>>,
    pub multipliers: Option<(Vec<T>, Vec<T>)>,
}

impl<T: Scalar> Guess<T> {
    pub fn of(from: &WarmStart<T>) -> Self {
        let multipliers = from.multipliers.map(|(y, z)| (y.to_vec(), z.to_vec()));
        Self { x: from.x.map(<[T]>::to_vec), multipliers }
    }

    pub fn view(&self) -> WarmStart<'_, T> {
        let multipliers = self.multipliers.as_ref().map(|(y, z)| (&y[..], &z[..]));
        WarmStart { x: self.x.as_deref(), multipliers, face: None }
    }
}

/// A method whose answers are restored, and checked against the user's problem.
pub struct Restated<'a, T: Scalar> {
    pub method: &'a mut dyn Method<T>,
    pub name: &'static str,
    /// Where it starts, in its own terms.
    pub from: WarmStart<'a, T>,
    pub scope: Scope<'a, T>,
    pub original: QpRef<'a, T>,
}

impl<T: Scalar> Method<T> for Restated<'_, T> {
    fn name(&self) -> &'static str {
        self.name
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.original)
    }

    fn start(&mut self, _: &WarmStart<T>, limits: &Limits) -> Result<()> {
        self.method.start(&self.from, limits)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.method.step(limits)
    }

    fn estimate(&self) -> Measures {
        self.method.estimate()
    }

    fn descends(&self) -> bool {
        self.method.descends()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        let shape = self.method.problem().shape();
        out.reset(shape);
        let written = self.method.candidate(out);
        out.ensure_shape(shape)?;
        self.scope.restore(out);
        written
    }
}

/// A candidate that was found by other means, to be checked as it is.
pub struct Offer<'a, T: Scalar> {
    pub qp: QpRef<'a, T>,
    pub name: &'static str,
    pub candidate: Candidate<T>,
}

impl<T: Scalar> Method<T> for Offer<'_, T> {
    fn name(&self) -> &'static str {
        self.name
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, _: &WarmStart<T>, _: &Limits) -> Result<()> {
        Ok(())
    }

    fn step(&mut self, _: &Limits) -> Result<Step> {
        Ok(Step::Last)
    }

    fn estimate(&self) -> Measures {
        Measures::unknown()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        out.copy_from(&self.candidate);
        Ok(())
    }
}
