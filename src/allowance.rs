//! The threads, the memory and the time that a solve allows its linear algebra.
//!
//! Like the [deadline](crate::deadline), this must reach kernels through traits that know nothing of limits. So while a
//! solve runs, its thread holds the allowance. Outside a solve there is one thread, and no limit.

use crate::error::{Error, Result};
use std::cell::Cell;

#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// The most threads for a product.
    pub threads: usize,
    /// The most bytes, and the most estimated seconds, of one factorization.
    pub bytes: f64,
    pub seconds: f64,
}

thread_local! {
    static CURRENT: Cell<Allowance> = const { Cell::new(Allowance::UNLIMITED) };
}

impl Allowance {
    pub const UNLIMITED: Self = Self { threads: 1, bytes: f64::INFINITY, seconds: f64::INFINITY };

    /// That of this thread.
    #[inline]
    pub fn current() -> Self {
        CURRENT.get()
    }

    /// Makes this the thread's allowance, until the result is dropped.
    #[inline]
    pub fn grant(self) -> Granted {
        Granted(CURRENT.replace(self))
    }

    /// The same, but for another limit on time.
    pub fn for_seconds(self, seconds: f64) -> Self {
        Self { seconds, ..self }
    }

    /// Whether factors with so many entries of this type fit.
    pub fn ensure_room<T>(self, entries: f64) -> Result<()> {
        match entries * size_of::<T>() as f64 <= self.bytes {
            true => Ok(()),
            false => Err(Error::TooLarge { what: "the factorization" }),
        }
    }

    pub fn ensure_time(self, seconds: f64) -> Result<()> {
        if seconds <= self.seconds { Ok(()) } else { Err(Error::TooCostly { seconds }) }
    }
}

/// Holds the thread's earlier allowance.
#[must_use]
pub struct Granted(Allowance);

impl Drop for Granted {
    #[inline]
    fn drop(&mut self) {
        CURRENT.set(self.0);
    }
}
