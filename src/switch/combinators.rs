//! Rules made of other rules, or of a closure.

use super::{PhaseSwitch, View};
use crate::error::Result;
use crate::scalar::Scalar;

/// Leaves when either rule would.
#[derive(Clone, Copy, Debug)]
pub struct Or<A, B>(pub(super) A, pub(super) B);

/// Leaves when both rules would.
#[derive(Clone, Copy, Debug)]
pub struct And<A, B>(pub(super) A, pub(super) B);

// Neither short-circuits, because a rule may adapt to what it sees.
impl<T: Scalar, A: PhaseSwitch<T>, B: PhaseSwitch<T>> PhaseSwitch<T> for Or<A, B> {
    fn leave(&mut self, view: &mut View<T>) -> bool {
        self.0.leave(view) | self.1.leave(view)
    }

    fn reset(&mut self) {
        self.0.reset();
        self.1.reset();
    }

    fn validate(&self) -> Result<()> {
        self.0.validate().and(self.1.validate())
    }
}

impl<T: Scalar, A: PhaseSwitch<T>, B: PhaseSwitch<T>> PhaseSwitch<T> for And<A, B> {
    fn leave(&mut self, view: &mut View<T>) -> bool {
        self.0.leave(view) & self.1.leave(view)
    }

    fn reset(&mut self) {
        self.0.reset();
        self.1.reset();
    }

    fn validate(&self) -> Result<()> {
        self.0.validate().and(self.1.validate())
    }
}

/// Leaves when a closure says so.
#[derive(Clone, Copy, Debug)]
pub struct FnSwitch<F>(F);

impl<F> FnSwitch<F> {
    /// `rule(view)` is true to leave.
    pub fn new<T: Scalar>(rule: F) -> Self
    where
        F: FnMut(&mut View<T>) -> bool,
    {
        Self(rule)
    }
}

impl<T: Scalar, F: FnMut(&mut View<T>) -> bool> PhaseSwitch<T> for FnSwitch<F> {
    fn leave(&mut self, view: &mut View<T>) -> bool {
        (self.0)(view)
    }
}
