//! A method that works on one problem and answers another.

use crate::error::Result;
use crate::methods::{Candidate, Method, Problem, Step};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;

/// Turns an answer to a reformulated problem into one to the original.
pub type Restore<'a, T> = &'a dyn Fn(&mut Candidate<T>);

/// The user's problem, and the way back to it.
#[derive(Clone, Copy)]
pub struct Original<'a, T: Scalar> {
    pub qp: QpRef<'a, T>,
    pub restore: Restore<'a, T>,
}

impl<'a, T: Scalar> Original<'a, T> {
    /// For a method that holds the same problem in parts of its own.
    pub fn same(qp: QpRef<'a, T>) -> Self {
        Self { qp, restore: &|_| {} }
    }

    /// `method`, with its answers restored and checked against this problem.
    pub fn via(self, method: &'a mut dyn Method<T>) -> Restated<'a, T> {
        Restated { original: self, method }
    }
}

pub struct Restated<'a, T: Scalar> {
    original: Original<'a, T>,
    method: &'a mut dyn Method<T>,
}

impl<T: Scalar> Method<T> for Restated<'_, T> {
    fn name(&self) -> &'static str {
        self.method.name()
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.original.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        self.method.start(from, limits)
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.method.step(limits)
    }

    fn estimate(&self) -> Measures {
        self.method.estimate()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        out.reset(self.method.problem().shape());
        self.method.candidate(out)?;
        (self.original.restore)(out);
        Ok(())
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
