//! Running without the interpreter's lock, while Ctrl-C and the exceptions of callbacks still get through.

use crate::error::{Error, Result};
use crate::linalg::Scratch;
use crate::problem::QpRef;
use crate::scalar::Scalar;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// The error of a callback that has raised. The watch keeps the exception itself.
pub const RAISED: &str = "the callback raised an exception";

/// Between two looks at Python's signals.
const PAUSE: Duration = Duration::from_millis(100);

/// With so many variables and rows, this many polls take far less than that.
const SMALL: (usize, usize) = (500, 64);

thread_local! {
    /// On a thread that came from Python: the time of the next look at the signals.
    static DUE: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// The first exception of a solve, which ends it.
#[derive(Default)]
pub struct Watch {
    has_failed: AtomicBool,
    /// The polls that need not look at the clock.
    unhurried: AtomicUsize,
    exception: Scratch<Option<PyErr>>,
    /// The user's latest callback, for Python's collector of cycles.
    pub callback: Scratch<Option<Arc<Py<PyAny>>>>,
}

impl Watch {
    /// Calls into Python, unless an earlier call has failed.
    pub fn call<R>(&self, call: impl FnOnce(Python) -> PyResult<R>) -> Option<R> {
        if self.has_failed.load(Ordering::Relaxed) {
            return None;
        }
        let keep = |exception| {
            self.exception.borrow().get_or_insert(exception);
            self.has_failed.store(true, Ordering::Relaxed);
        };
        Python::attach(|py| call(py).map_err(keep).ok())
    }

    /// Whether to stop. Now and then this runs Python's signal handlers.
    ///
    /// Polls read the clock, since on a large problem they can be a tenth of a second apart.
    pub fn poll(&self) -> bool {
        if let Some(left) = self.unhurried.load(Ordering::Relaxed).checked_sub(1) {
            self.unhurried.store(left, Ordering::Relaxed);
        } else if DUE.get().is_some_and(|due| Instant::now() >= due) {
            self.call(|py| py.check_signals());
            DUE.set(Some(Instant::now() + PAUSE));
        }
        self.has_failed.load(Ordering::Relaxed)
    }

    /// Spares the first polls of a small problem the clock, which would be a twentieth of its solve.
    pub fn expect<T: Scalar>(&self, qp: QpRef<T>) {
        let (n, m) = qp.shape();
        let is_small =
            n + m <= SMALL.0 && qp.has_explicit_hessian() && qp.constraints.has_explicit_rows();
        self.unhurried.store(if is_small { SMALL.1 } else { 0 }, Ordering::Relaxed);
    }

    /// The exception that was kept, in place of the outcome.
    pub fn finish<R>(&self, outcome: PyResult<R>) -> PyResult<R> {
        match self.has_failed.swap(false, Ordering::Relaxed) {
            true => self.exception.borrow().take().map_or(outcome, Err),
            false => outcome,
        }
    }

    /// Does the work without the lock. With several threads, the caller's might wait for the others and poll nothing, so
    /// it only watches.
    pub fn run<R: Send>(
        &self,
        py: Python,
        threads: usize,
        work: impl FnOnce() -> Result<R> + Send,
    ) -> PyResult<R> {
        let outcome = py.detach(|| {
            if threads > 1 {
                return std::thread::scope(|scope| {
                    let (running, ended) = channel::<()>();
                    let worker = std::thread::Builder::new().stack_size(STACK).spawn_scoped(
                        scope,
                        move || {
                            let _running = running;
                            work()
                        },
                    );
                    while ended.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
                        self.call(|py| py.check_signals());
                    }
                    worker.map_or_else(|error| Ok(Err(error.into())), |worker| worker.join())
                });
            }
            let outer = DUE.replace(Some(Instant::now() + PAUSE));
            let outcome = catch_unwind(AssertUnwindSafe(work));
            DUE.set(outer);
            outcome
        });
        self.finish(match outcome {
            Ok(outcome) => outcome.map_err(exception),
            Err(panic) => {
                let text = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref::<&str>().copied());
                Err(PyRuntimeError::new_err(format!(
                    "a fault in orthant; please report it: {}",
                    text.unwrap_or("")
                )))
            }
        })
    }
}

/// That of a main thread, since callbacks run on it.
const STACK: usize = 8 << 20;

/// Our error in Python's terms.
pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Io(cause) if cause.kind() != std::io::ErrorKind::InvalidData => cause.into(),
        Error::TooLarge { .. } => PyMemoryError::new_err(error.to_string()),
        _ => PyValueError::new_err(message(&error)),
    }
}

pub fn message(error: &Error) -> String {
    match error {
        Error::Asymmetric { row, column, value, mirror } => format!(
            "H is not symmetric: H[{row}, {column}] is {value}, but H[{column}, {row}] is {mirror}; give both triangles, \
             or (H + H.T) / 2 if they differ by error"
        ),
        Error::NotAdjoint { .. } => format!("A: {error}")
            .replace("`apply_transpose`", "`rmatvec`")
            .replace("`apply`", "`matvec`"),
        _ => error.to_string().replace(
            "; see `Derivatives::degeneracy`",
            ": it is not unique, or its active rows are dependent",
        ),
    }
}
