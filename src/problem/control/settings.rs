//! What a caller may ask of a solve.

use crate::context::{Allowance, Context, Interrupt};
use crate::linalg::factorization::Factorization;
use crate::problem::{Backends, Limits};
use crate::problem::{BranchingRule, Progress};
use crate::problem::{Standard, Tolerances};

use crate::error::{Error, Result, ensure_setting};
use crate::scalar::Scalar;

use std::fmt;
use std::ops::ControlFlow;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// A built-in method, by name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Chosen from the problem's structure.
    #[default]
    Auto,
    /// [`InteriorPoint`](crate::methods::InteriorPoint) with presolve and polish, for a convex problem.
    InteriorPoint,
    /// [`DualGradient`](crate::methods::DualGradient), for a positive definite H.
    DualGradient,
    /// [`SemismoothNewton`](crate::methods::SemismoothNewton), for a positive definite H with bounds only.
    SemismoothNewton,
    /// [`TwoPhase`](crate::methods::TwoPhase), which needs only products with H.
    TwoPhase,
    /// [`WorkingSet`](crate::methods::WorkingSet), for any H, and best from a warm start.
    WorkingSet,
    /// [`Barrier`](crate::methods::Barrier) with polish, for any H.
    Barrier,
    /// [`TrustRegion`](crate::methods::TrustRegion), for a problem with only equalities.
    TrustRegion,
    /// [`AugmentedLagrangian`](crate::methods::AugmentedLagrangian), for a convex problem that is too large to
    /// factorize. It needs only products with H, A and Aᵀ.
    AugmentedLagrangian,
    /// [`Multisecant`](crate::methods::Multisecant), for bounds and a few rows, with the fewest products.
    Multisecant,
    /// [`Decomposition`](crate::methods::Decomposition), for bounds and a few rows, and a convex H with cheap columns.
    Decomposition,
}

impl Algorithm {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::InteriorPoint,
        Self::DualGradient,
        Self::SemismoothNewton,
        Self::TwoPhase,
        Self::WorkingSet,
        Self::Barrier,
        Self::TrustRegion,
        Self::AugmentedLagrangian,
        Self::Multisecant,
        Self::Decomposition,
    ];

    /// The name on the command line and in [`Solution::method`](crate::Solution::method).
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::InteriorPoint => "interior-point",
            Self::DualGradient => "dual-gradient",
            Self::SemismoothNewton => "semismooth-newton",
            Self::TwoPhase => "two-phase",
            Self::WorkingSet => "working-set",
            Self::Barrier => "barrier",
            Self::TrustRegion => "trust-region",
            Self::AugmentedLagrangian => "augmented-lagrangian",
            Self::Multisecant => "multisecant",
            Self::Decomposition => "decomposition",
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|a| a.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|a| a.name()).collect();
            Error::InvalidSetting {
                name: "the method",
                requirement: format!("one of {}", names.join(", ")),
            }
        })
    }
}

#[cfg(all(feature = "serde", feature = "argmin"))]
type StoredSettings = (Option<f64>, Option<f64>, usize, Option<Duration>, usize);

/// `Instant::now` panics on WebAssembly without an operating system.
const HAS_CLOCK: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

const MOST_STEPS: usize = 1_000_000;
const REL_GAP: f64 = 1e-4;

type Callback = dyn Fn(&Progress, &[f64]) -> ControlFlow<()> + Send + Sync;

/// The method, the tolerances and the limits of a solve.
///
/// ```
/// # use orthant::Settings;
/// # use std::time::Duration;
/// let settings = Settings::default().abs_tol(1e-6).rel_tol(0.0).time_limit(Duration::from_secs(1));
/// ```
#[derive(Clone)]
#[must_use]
pub struct Settings {
    pub(crate) algorithm: Algorithm,
    pub(crate) abs_tol: Option<f64>,
    pub(crate) rel_tol: Option<f64>,
    pub(crate) rel_gap: f64,
    pub(crate) branching: Option<Arc<dyn BranchingRule>>,
    pub(crate) max_iterations: usize,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) threads: usize,
    pub(crate) starts: usize,
    pub(crate) memory_limit: Option<usize>,
    pub(crate) interrupt: Option<Interrupt>,
    pub(crate) callback: Option<Arc<Callback>>,
    pub(crate) shows_point: bool,
    pub(crate) backends: Backends,
    /// Whether the objective is known to be bounded below, so that any ray is an artefact of rounding.
    pub(crate) is_bounded: bool,
    /// Whether a stationary point will do for an indefinite H, as in a step of another method.
    pub(crate) is_first_order: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::Auto,
            abs_tol: None,
            rel_tol: None,
            rel_gap: REL_GAP,
            branching: None,
            max_iterations: MOST_STEPS,
            time_limit: None,
            threads: 1,
            starts: 1,
            memory_limit: None,
            interrupt: None,
            callback: None,
            shows_point: false,
            backends: Backends::default(),
            is_bounded: false,
            is_first_order: false,
        }
    }
}

impl Settings {
    /// The method that [`solve_with`](crate::solve_with) uses.
    pub fn method(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// The absolute tolerance, in your units. By default it follows the units and the rounding of the data,
    /// for each row and each variable, so that a change of units changes neither status nor answer.
    pub fn abs_tol(self, tolerance: f64) -> Self {
        Self { abs_tol: Some(tolerance), ..self }
    }

    /// The relative tolerance. By default the square root of the number type's epsilon.
    pub fn rel_tol(self, tolerance: f64) -> Self {
        Self { rel_tol: Some(tolerance), ..self }
    }

    /// With integers, a point is optimal once no other can be lower by more than this share of its objective. By default 1e-4.
    pub fn rel_gap(self, rel_gap: f64) -> Self {
        Self { rel_gap, ..self }
    }

    /// The rule by which branch and bound splits a node. By default [`ProductOfGains`](crate::ProductOfGains).
    pub fn branching(self, rule: impl BranchingRule + 'static) -> Self {
        Self { branching: Some(Arc::new(rule)), ..self }
    }

    /// The most steps, of all methods together. With integers, a step is a node. By default a million.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// The longest that a solve may take. Orderings, factorizations and projections are cut short
    /// for it, but not a call of your own operator or objective. On `wasm32-unknown-unknown` there is no clock, and a
    /// solve with a time limit is refused.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// The most threads for a large ordering, factorization or sparse product: those of the caller's rayon pool if it
    /// runs in one, and else new ones. By default one. Their number changes no bit of the answer.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The number of starts for a problem that may have several local minimizers. By default one.
    ///
    /// The first is the usual one. The others are seeded, and are drawn within the bounds or near the best answers so
    /// far. The limits cover all of them, and they share the threads if H has entries. The lowest answer is returned, with
    /// [a count](crate::Solution::starts). It is still local. A convex problem is solved once.
    ///
    /// For `minimize`, the objective must be finite at the first start. A later one where it is not is passed over.
    pub fn starts(self, starts: usize) -> Self {
        Self { starts, ..self }
    }

    /// The most bytes for the factors of any one matrix. A method that would need more is refused with
    /// [`Error::TooLarge`] before it takes them, and `auto` then iterates. Vectors and copies of the data do not
    /// count. By default the limit is what the allocator will grant.
    ///
    /// It also bounds what a method keeps of an operator: its columns, its steps or a sketch. It bounds the open nodes of
    /// branch and bound too. Each of those takes at most 1 GiB by default.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// The back end for every direct solve. By default it is [`SparseLdlt`](crate::kkt::SparseLdlt), or
    /// [`DenseLdlt`](crate::kkt::DenseLdlt) where that is estimated to be faster. A method or a linear solver that was
    /// given one of its own keeps that.
    ///
    /// ```
    /// use orthant::{Qp, Settings, kkt::DenseLdlt};
    ///
    /// let lp = Qp::builder([[0.0, 0.0], [0.0, 0.0]], [-1.0, -2.0]).rows([[1.0, 1.0]], 0.0, 3.0).bounds(0.0, 2.0).build()?;
    /// let settings = Settings::default().factorization(DenseLdlt::<f64>::default());
    /// assert_eq!(orthant::solve_with(&lp, &settings)?.x, [1.0, 2.0]);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn factorization<T: Scalar>(
        self,
        backend: impl Factorization<T> + Clone + 'static,
    ) -> Self {
        Self { backends: Backends::named(backend), ..self }
    }

    /// A flag that another thread, or a signal handler, sets to end the solve as `interrupted`.
    pub fn interrupt_on(self, flag: Arc<AtomicBool>) -> Self {
        self.interrupt_when(move || flag.load(Ordering::Relaxed))
    }

    /// The same by a function, in place of a flag. It is asked at each step and within long kernels, on any of the solve's
    /// threads, so it should be cheap. Once it is true, it must stay so for the rest of the solve.
    pub fn interrupt_when(self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { interrupt: Some(Arc::new(should_stop)), ..self }
    }

    /// A function to call after each step. `Break` ends the solve as `interrupted`.
    pub fn callback(
        self,
        callback: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self {
            shows_point: false,
            ..self.callback_with_point(move |progress, _| callback(progress))
        }
    }

    /// The same for a function that also sees the method's x, in your variables and units. That may cost a product with H in each
    /// step. x need not be feasible. While a stage works on an auxiliary problem, or in other units within a reformulation, it stays as it
    /// last was, or is empty. The two-phase method forms its gradient anew for each look, which may change the answer's last digits.
    pub fn callback_with_point(
        self,
        callback: impl Fn(&Progress, &[f64]) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { callback: Some(Arc::new(callback)), shows_point: true, ..self }
    }

    /// What a checkpoint keeps: the two tolerances, the limits on steps and time, and the threads.
    #[cfg(all(feature = "serde", feature = "argmin"))]
    pub(crate) fn stored(&self) -> StoredSettings {
        (self.abs_tol, self.rel_tol, self.max_iterations, self.time_limit, self.threads)
    }

    #[cfg(all(feature = "serde", feature = "argmin"))]
    pub(crate) fn from_stored(
        (abs_tol, rel_tol, max_iterations, time_limit, threads): StoredSettings,
    ) -> Self {
        Self { abs_tol, rel_tol, max_iterations, time_limit, threads, ..Self::default() }
    }

    /// Whether the caller may end the solve after any step.
    pub(crate) fn limits_steps(&self) -> bool {
        self.max_iterations < MOST_STEPS || self.callback.is_some()
    }

    /// The tolerances for a smooth objective, whose accuracy sets this `default`. Its gradient has no terms to be relative to,
    /// so a looser `rel_tol` loosens the default `abs_tol` too.
    pub(crate) fn for_objective(&self, default: f64) -> Tolerances {
        let relative = self.rel_tol.unwrap_or(default);
        Tolerances { absolute: self.abs_tol.unwrap_or(default.max(relative)), relative }
    }

    /// Takes over what is left of the time, and the other limits, of the solve that this one is a step of.
    pub(crate) fn work_within(&mut self, context: Context) {
        let outer = context.allowance;
        let left = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
        self.time_limit = outer.and_then(|outer| outer.deadline).map(left);
        self.interrupt = outer.and_then(|outer| outer.interrupt.0.clone());
        self.memory_limit =
            outer.map(|outer| outer.bytes).filter(|b| b.is_finite()).map(|b| b as usize);
        self.threads = context.threads;
    }

    /// Checks the settings and starts the clock. `earlier` lends its memory.
    pub(crate) fn start<T: Scalar>(&self, earlier: Option<Limits>) -> Result<Limits> {
        let default = T::epsilon().wide().sqrt();
        let (absolute, relative) =
            (self.abs_tol.unwrap_or(default), self.rel_tol.unwrap_or(default));
        for (name, value) in
            [("abs_tol", absolute), ("rel_tol", relative), ("rel_gap", self.rel_gap)]
        {
            ensure_setting(value >= 0.0 && value.is_finite(), name, "finite and not negative")?;
        }
        ensure_setting(self.threads > 0, "threads", "at least 1")?;
        ensure_setting(self.starts > 0, "the number of starts", "at least one")?;
        ensure_setting(
            HAS_CLOCK || self.time_limit.is_none(),
            "the time limit",
            "left out on this target, which has no clock; limit the steps, or give a clock to `interrupt_when`",
        )?;
        let after = |share: u32| {
            self.time_limit.and_then(|limit| Instant::now().checked_add(limit / share))
        };
        let bytes = self.memory_limit.map_or(f64::INFINITY, |bytes| bytes as f64);
        let standard = Standard {
            tolerances: Tolerances { absolute, relative },
            follows_data: self.abs_tol.is_none(),
        };
        let mut limits = earlier.unwrap_or_default();
        limits.hold_to(standard);
        limits.allow(Allowance::new(after(1), self.interrupt.clone(), bytes));
        (limits.threads, limits.late, limits.backends) =
            (self.threads, after(4), self.backends.clone());
        Ok(limits)
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("method", &self.algorithm)
            .field("abs_tol", &self.abs_tol)
            .field("rel_tol", &self.rel_tol)
            .field("rel_gap", &self.rel_gap)
            .field("max_iterations", &self.max_iterations)
            .field("time_limit", &self.time_limit)
            .field("threads", &self.threads)
            .field("starts", &self.starts)
            .field("memory_limit", &self.memory_limit)
            .finish_non_exhaustive()
    }
}
