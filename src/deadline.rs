//! The end of a solve's time, as seen from inside its longest loops.
//!
//! An ordering, a factorization or a projection may be reached through traits that know nothing of limits,
//! and through a user's own parts. So while a solve runs, its thread holds the deadline, and each such loop
//! keeps a [`Poll`]. Outside a solve nothing is ever stopped.

use crate::error::{Error, Result};
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// The operations between two looks at the clock: some milliseconds. Shorter work is never cut off.
const QUANTUM: usize = 1 << 21;

#[derive(Clone, Debug, Default)]
pub struct Deadline {
    pub time: Option<Instant>,
    pub interrupt: Option<Arc<AtomicBool>>,
}

thread_local! {
    static CURRENT: RefCell<Deadline> = const { RefCell::new(Deadline { time: None, interrupt: None }) };
}

impl Deadline {
    pub fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    pub fn is_overdue(&self) -> bool {
        self.time.is_some_and(|time| Instant::now() >= time)
    }

    /// Makes this the thread's deadline, until the result is dropped.
    pub fn enforce(&self) -> Enforced {
        Enforced(CURRENT.replace(self.clone()))
    }
}

/// Holds the thread's earlier deadline.
#[must_use]
pub struct Enforced(Deadline);

impl Drop for Enforced {
    fn drop(&mut self) {
        CURRENT.set(std::mem::take(&mut self.0));
    }
}

/// Counts the work of one loop.
#[derive(Default)]
pub struct Poll(usize);

impl Poll {
    /// Adds about this many operations. It is [`Error::Stopped`] if the deadline has passed.
    #[inline(always)]
    pub fn after(&mut self, operations: usize) -> Result<()> {
        self.0 += operations;
        if self.0 < QUANTUM { Ok(()) } else { self.look() }
    }

    #[cold]
    fn look(&mut self) -> Result<()> {
        self.0 = 0;
        match CURRENT.with_borrow(|deadline| deadline.is_interrupted() || deadline.is_overdue()) {
            true => Err(Error::Stopped),
            false => Ok(()),
        }
    }
}
