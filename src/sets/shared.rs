//! A user's set inside a problem.

use super::FeasibleSet;
use crate::context::Context;
use crate::error::Result;
use crate::scalar::Scalar;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// The set that was given to [`QpBuilder::set`](crate::QpBuilder::set). Its clones project by that one set, in turn.
#[derive(Clone)]
pub struct SharedSet<T = f64>(Arc<Mutex<dyn FeasibleSet<T> + Send>>);

impl<T: Scalar> SharedSet<T> {
    pub(super) fn new(set: impl FeasibleSet<T> + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(set)))
    }

    fn with<R>(&self, call: impl FnOnce(&mut dyn FeasibleSet<T>) -> R) -> R {
        call(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl<T: Scalar> FeasibleSet<T> for SharedSet<T> {
    fn dim(&self) -> usize {
        self.with(|set| set.dim())
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.with(|set| set.project(x))
    }

    fn work_within(&mut self, context: Context) {
        self.with(|set| set.work_within(context));
    }
}

/// Only clones are equal.
impl<T> PartialEq for SharedSet<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> fmt::Debug for SharedSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SharedSet")
    }
}
