//! What a solve hands down to its longest loops: when to stop, and what they may take.

use crate::error::{Error, Result};
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Instant;

/// The operations between two looks at the clock: some milliseconds. Shorter work is never cut off.
const QUANTUM: usize = 1 << 21;

/// The bytes that a cache or a sketch may take if there is no memory limit.
const DEFAULT_ROOM: f64 = (1 << 30) as f64;

/// Says whether the user wants the solve to end.
pub type Interrupt = Arc<dyn Fn() -> bool + Send + Sync>;

/// What lasts through one solve.
pub struct Allowance {
    pub deadline: Option<Instant>,
    pub interrupt: AssertUnwindSafe<Option<Interrupt>>,
    /// The most bytes of one factorization.
    pub bytes: f64,
    /// The bits of the estimated seconds of all work so far, and of the dearest factorization.
    ledger: [AtomicU64; 2],
}

impl Allowance {
    pub fn new(deadline: Option<Instant>, interrupt: Option<Interrupt>, bytes: f64) -> Self {
        Self { deadline, interrupt: AssertUnwindSafe(interrupt), bytes, ledger: Default::default() }
    }
}

/// The deadline, the threads and the memory of a solve, as its parts get them. [`Limits`](crate::Limits),
/// a stage's [`QpRef`](crate::QpRef) and a [`KktMatrix`](crate::kkt::KktMatrix) each have one. The default has
/// one thread and no limit.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub(crate) allowance: Option<&'a Arc<Allowance>>,
    /// The most threads to use.
    pub threads: usize,
    /// The most estimated seconds of one factorization.
    pub(crate) seconds: f64,
}

impl Default for Context<'_> {
    fn default() -> Self {
        Self { allowance: None, threads: 1, seconds: f64::INFINITY }
    }
}

impl<'a> Context<'a> {
    /// Ask this now and then in a long loop, and pass its error on.
    ///
    /// # Errors
    /// [`Error::Stopped`], if time is up or the solve was interrupted.
    pub fn go_on(self) -> Result<()> {
        if self.is_interrupted() || self.is_overdue() { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Counts work of about these [seconds](crate::cost) against a [trial](crate::Stage::on_trial)'s budget.
    /// The built-in factorizations and linear solvers count their own.
    #[inline]
    pub fn charge(self, seconds: f64) {
        self.record(0, self.ledger()[0] + seconds);
    }

    pub(crate) fn charge_factorization(self, seconds: f64) {
        self.charge(seconds);
        self.record(1, self.ledger()[1].max(seconds));
    }

    /// The seconds of all work so far, and of the dearest factorization.
    #[inline]
    pub(crate) fn ledger(self) -> [f64; 2] {
        let read = |entry: &AtomicU64| f64::from_bits(entry.load(Relaxed));
        self.allowance.map_or([0.0; 2], |own| own.ledger.each_ref().map(read))
    }

    #[inline]
    fn record(self, entry: usize, seconds: f64) {
        self.allowance.inspect(|own| own.ledger[entry].store(seconds.to_bits(), Relaxed));
    }

    pub(crate) fn is_interrupted(self) -> bool {
        self.allowance.and_then(|own| own.interrupt.as_ref()).is_some_and(|is_set| is_set())
    }

    pub(crate) fn is_overdue(self) -> bool {
        self.allowance.and_then(|own| own.deadline).is_some_and(|time| Instant::now() >= time)
    }

    /// Whether factors of so many bytes fit.
    pub(crate) fn ensure_room(self, bytes: f64) -> Result<()> {
        match self.allowance.is_some_and(|own| bytes > own.bytes) {
            true => Err(Error::TooLarge { what: "the factorization" }),
            false => Ok(()),
        }
    }

    /// How many vectors of this length a cache or a sketch may keep.
    pub(crate) fn room_for<T>(self, len: usize) -> usize {
        let bytes = self.allowance.map(|own| own.bytes).filter(|bytes| bytes.is_finite());
        (bytes.unwrap_or(DEFAULT_ROOM) / (size_of::<T>() * len.max(1)) as f64) as usize
    }

    pub(crate) fn ensure_time(self, seconds: f64) -> Result<()> {
        if seconds <= self.seconds { Ok(()) } else { Err(Error::TooCostly { seconds }) }
    }

    pub(crate) fn poll(self) -> Poll<'a> {
        Poll { context: self, operations: 0 }
    }

    /// A hold on it that a set can keep.
    pub fn lease(self) -> Lease {
        let Self { allowance, threads, seconds } = self;
        Lease(allowance.map(|own| (Arc::downgrade(own), threads, seconds)))
    }
}

/// A [`Context`] that is kept between calls. It lapses with its solve, so that no old deadline stops a later call.
#[derive(Clone, Debug, Default)]
pub struct Lease(Option<(Weak<Allowance>, usize, f64)>);

impl Lease {
    /// Does some work in that context, or in the default one if it has lapsed.
    pub fn with<R>(&self, work: impl FnOnce(Context) -> R) -> R {
        match self.0.as_ref().map(|(own, threads, seconds)| (own.upgrade(), *threads, *seconds)) {
            Some((Some(own), threads, seconds)) => {
                work(Context { allowance: Some(&own), threads, seconds })
            }
            _ => work(Context::default()),
        }
    }
}

/// Counts the work of one loop.
pub struct Poll<'a> {
    context: Context<'a>,
    operations: usize,
}

impl Poll<'_> {
    /// Adds about this many operations. It is [`Error::Stopped`] if the deadline has passed.
    #[inline(always)]
    pub fn after(&mut self, operations: usize) -> Result<()> {
        self.operations += operations;
        if self.operations < QUANTUM { Ok(()) } else { self.look() }
    }

    #[cold]
    fn look(&mut self) -> Result<()> {
        self.operations = 0;
        self.context.go_on()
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
        let ordered = |h: &SparseHessian, cx: Context| {
            saddle(h, &SparseMatrix::zeros(0, h.matrix().ncols()))?.ordered(cx)
        };
        let free = Context::default();
        let [matrix, larger] = [&small, &large].map(|h| ordered(h, free).unwrap().matrix);
        let mut factors = Ldlt::analyse(&matrix, free).unwrap();
        let rows = Constraints::none(800).with_rows(small.matrix(), -1.0, 2.0).unwrap();
        let mut set = Polyhedron::new(rows.with_bounds(0.0, 1.0).unwrap());
        let allowance = Arc::new(Allowance::new(None, Some(Arc::new(|| true)), f64::INFINITY));
        let cx = Context { allowance: Some(&allowance), ..free };
        set.work_within(cx);
        let outcomes = [
            ordered(&large, cx).map(drop),
            Ldlt::analyse(&larger, cx).map(drop),
            factors.factorize(matrix.values(), Pivots::Natural, cx).map(drop),
            verify_definiteness(&small, cx).map(drop),
            SparseQr::new(&matrix, 1e-9, false, cx).map(drop),
            set.project(&mut [0.5; 800]),
        ];
        for (k, outcome) in outcomes.iter().enumerate() {
            assert!(matches!(outcome, Err(Error::Stopped)), "{k}: {outcome:?}");
        }
        drop(allowance);
        set.project(&mut [0.5; 800]).unwrap();
    }
}
