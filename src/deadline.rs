//! The end of a solve's time, as seen from inside its longest loops.
//!
//! An ordering, a factorization or a projection may be reached through traits that know nothing of limits,
//! and through a user's own parts. So while a solve runs, its thread holds the deadline, and each such loop
//! keeps a [`Poll`]. Outside a solve nothing is ever stopped.

use crate::error::{Error, Result};
use std::cell::RefCell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Instant;

/// The operations between two looks at the clock: some milliseconds. Shorter work is never cut off.
const QUANTUM: usize = 1 << 21;

#[derive(Clone, Debug, Default)]
pub struct Deadline {
    pub time: Option<Instant>,
    pub interrupt: Option<Interrupt>,
}

/// Says whether the user wants the solve to end.
#[derive(Clone)]
pub struct Interrupt(pub Arc<dyn Fn() -> bool + Send + Sync>);

// It is only ever asked.
impl UnwindSafe for Interrupt {}
impl RefUnwindSafe for Interrupt {}

impl std::fmt::Debug for Interrupt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Interrupt")
    }
}

thread_local! {
    static CURRENT: RefCell<Deadline> = const { RefCell::new(Deadline { time: None, interrupt: None }) };
}

impl Deadline {
    /// That of this thread.
    pub fn current() -> Self {
        CURRENT.with_borrow(Self::clone)
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(|interrupt| interrupt.0())
    }

    pub fn is_overdue(&self) -> bool {
        self.time.is_some_and(|time| Instant::now() >= time)
    }

    /// Makes this the thread's deadline, until the result is dropped.
    #[inline]
    pub fn enforce(&self) -> Enforced {
        let flag = |deadline: &Self| {
            deadline.interrupt.as_ref().map(|own| Arc::as_ptr(&own.0).cast::<()>())
        };
        let is_in_force =
            CURRENT.with_borrow(|now| now.time == self.time && flag(now) == flag(self));
        Enforced((!is_in_force).then(|| CURRENT.replace(self.clone())))
    }
}

/// Holds the thread's earlier deadline, if that was another.
#[must_use]
pub struct Enforced(Option<Deadline>);

impl Drop for Enforced {
    #[inline]
    fn drop(&mut self) {
        if let Some(earlier) = self.0.take() {
            CURRENT.set(earlier);
        }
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
        // A copy, since the user's function may start a solve of its own.
        let deadline = Deadline::current();
        match deadline.is_interrupted() || deadline.is_overdue() {
            true => Err(Error::Stopped),
            false => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hessian::{SparseHessian, saddle, verify_definiteness};
    use crate::linalg::{Ldlt, Pivots, Random, SparseMatrix, SparseQr};
    use crate::sets::{Constraints, FeasibleSet, Polyhedron};

    /// Symmetric, with a positive diagonal that does not dominate, and no structure.
    fn scattered(n: usize) -> SparseMatrix {
        let entries = |emit: crate::linalg::Emit<f64>| {
            let mut random = Random::default();
            for j in 0..8 * n {
                let (i, j) = ((random.signed::<f64>().abs() * n as f64) as usize % n, j % n);
                [(i, j), (j, i), (j, j)].into_iter().for_each(|(i, j)| emit(i, j, 1.0));
            }
        };
        SparseMatrix::collect(n, n, entries).unwrap()
    }

    #[test]
    fn each_long_loop_stops_at_the_deadline_and_only_under_one() {
        let [small, large] = [800, 6000].map(|n| SparseHessian::full(scattered(n)).unwrap());
        let ordered =
            |h: &SparseHessian| saddle(h, &SparseMatrix::zeros(0, h.matrix().ncols()))?.ordered();
        let (matrix, larger) = (ordered(&small).unwrap().matrix, ordered(&large).unwrap().matrix);
        let mut factors = Ldlt::analyse(&matrix).unwrap();
        let rows = Constraints::none(800).with_rows(small.matrix(), 1.0, 2.0).unwrap();
        let mut set = Polyhedron::new(rows.with_bounds(0.0, 1.0).unwrap());
        {
            let interrupt = Some(Interrupt(Arc::new(|| true)));
            let _deadline = Deadline { time: None, interrupt }.enforce();
            let outcomes = [
                ordered(&large).map(drop),
                Ldlt::analyse(&larger).map(drop),
                factors.factorize(matrix.values(), Pivots::Natural, 1).map(drop),
                verify_definiteness(&small).map(drop),
                SparseQr::new(&matrix, 1e-9, false).map(drop),
                set.project(&mut [0.5; 800]),
            ];
            for (k, outcome) in outcomes.iter().enumerate() {
                assert!(matches!(outcome, Err(Error::Stopped)), "{k}: {outcome:?}");
            }
        }
        assert!(factors.factorize(matrix.values(), Pivots::Natural, 1).unwrap());
    }
}
