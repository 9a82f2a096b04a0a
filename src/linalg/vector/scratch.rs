//! Workspace for operators, whose products take `&self`.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A value that can be borrowed mutably through a shared reference, from any thread. Its content
/// means nothing between uses, so a clone starts afresh and a poisoned lock is harmless.
#[derive(Debug, Default)]
pub struct Scratch<W>(Mutex<W>);

impl<W> Scratch<W> {
    pub fn new(value: W) -> Self {
        Self(Mutex::new(value))
    }

    pub fn get_mut(&mut self) -> &mut W {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn borrow(&self) -> MutexGuard<'_, W> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<W: Default> Clone for Scratch<W> {
    fn clone(&self) -> Self {
        Self::default()
    }
}
