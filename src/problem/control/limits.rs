//! What a running method is told of the settings.

use crate::compiled::{either, either_mut};
use crate::context::{Allowance, Context};
use crate::error::{Error, Result};
use crate::linalg::factorization::{Factorization, Prototype};
use crate::problem::Status;
use crate::problem::{Standard, Tolerances};
use crate::scalar::Scalar;
use std::fmt;
use std::sync::Arc;
use std::time::Instant;

/// The back end of the settings, which do not know the number type.
#[derive(Clone, Default)]
pub(crate) struct Backends {
    single: Prototype<f32>,
    double: Prototype<f64>,
    /// The size of the number type that the user has named one for.
    named: Option<usize>,
}

impl Backends {
    pub fn named<T: Scalar>(backend: impl Factorization<T> + Clone + 'static) -> Self {
        let mut this = Self { named: Some(size_of::<T>()), ..Self::default() };
        *either_mut(&mut this.single, &mut this.double) = Prototype::new(backend);
        this
    }

    /// The same for a run of solves, which share their orders and analyses.
    pub fn remembering(&self) -> Self {
        Self { single: self.single.remembering(), double: self.double.remembering(), ..*self }
    }

    pub fn is(&self, other: &Self) -> bool {
        self.single.is(&other.single) && self.double.is(&other.double)
    }
}

/// What a running method is told of the settings. Pass it on to each [`Subproblem`](crate::linsolve::Subproblem),
/// since it also carries their deadline and their choice of factorization.
#[derive(Clone)]
pub struct Limits {
    /// What the answer will be held to. Where the absolute tolerance follows the data, this is the most
    /// that is aimed at.
    pub tolerances: Tolerances,
    /// The most threads to use.
    pub threads: usize,
    follows_data: bool,
    allowance: Option<Arc<Allowance>>,
    /// The most estimated seconds of one factorization.
    pub(crate) seconds: f64,
    /// When a quarter of the time is up.
    pub(super) late: Option<Instant>,
    pub(crate) backends: Backends,
}

impl Limits {
    /// The status to end with, if time is up or the solve was interrupted. A long inner loop should
    /// ask this now and then.
    pub fn reached(&self) -> Option<Status> {
        if self.context().is_interrupted() {
            return Some(Status::Interrupted);
        }
        self.context().is_overdue().then_some(Status::TimeLimit)
    }

    /// The part that kernels and sets need.
    #[inline]
    pub fn context(&self) -> Context<'_> {
        Context { allowance: self.allowance.as_ref(), threads: self.threads, seconds: self.seconds }
    }

    /// The default ones, within a context.
    pub(crate) fn within(Context { allowance, threads, seconds }: Context) -> Self {
        Self { allowance: allowance.cloned(), threads, seconds, ..Self::default() }
    }

    /// Begins a new allowance, in the memory of the last unless something still holds that.
    pub(super) fn allow(&mut self, allowance: Allowance) {
        self.seconds = f64::INFINITY;
        match self.allowance.as_mut().and_then(Arc::get_mut) {
            Some(unshared) => *unshared = allowance,
            None => self.allowance = Some(Arc::new(allowance)),
        }
    }

    /// For a solve beside this one: with one thread, and its own count of work.
    pub(crate) fn beside(&self) -> Self {
        let copy =
            |own: &Arc<Allowance>| Allowance::new(own.deadline, own.interrupt.clone(), own.bytes);
        Self {
            allowance: self.allowance.as_ref().map(copy).map(Arc::new),
            threads: 1,
            ..self.clone()
        }
    }

    /// A part's `own` back end if it has one, and else that of the settings.
    pub(crate) fn backend<'a, T: Scalar>(
        &'a self,
        own: &'a Prototype<T>,
    ) -> Result<&'a Prototype<T>> {
        let Backends { single, double, named } = &self.backends;
        match named {
            _ if !own.is_default() => Ok(own),
            Some(size) if *size != size_of::<T>() => Err(Error::InvalidSetting {
                name: "the factorization",
                requirement: format!("for {}, as the problem is", std::any::type_name::<T>()),
            }),
            _ => Ok(either(single, double)),
        }
    }

    pub(crate) fn names_backend(&self) -> bool {
        self.backends.named.is_some()
    }

    /// Whether the time limit is near enough to reckon with.
    pub(crate) fn is_late(&self) -> bool {
        self.late.is_some_and(|late| Instant::now() >= late)
    }

    pub(crate) fn standard(&self) -> Standard {
        Standard { tolerances: self.tolerances, follows_data: self.follows_data }
    }

    pub(crate) fn hold_to(&mut self, standard: Standard) {
        (self.tolerances, self.follows_data) = (standard.tolerances, standard.follows_data);
    }
}

/// No limit, one thread, and tolerances of zero.
impl Default for Limits {
    fn default() -> Self {
        let (follows_data, allowance, late, backends) = Default::default();
        let (tolerances, seconds) = (Tolerances { absolute: 0.0, relative: 0.0 }, f64::INFINITY);
        Self { tolerances, threads: 1, follows_data, allowance, seconds, late, backends }
    }
}

impl fmt::Debug for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { tolerances, threads, .. } = self;
        f.debug_struct("Limits")
            .field("tolerances", tolerances)
            .field("threads", threads)
            .finish_non_exhaustive()
    }
}
