//! What both solvers share: the driver, advanced one step for each of argmin's iterations.

use super::parameter::{Parameter, ParameterState};
use crate::check::Observed;
use crate::error::{Error, Result};
use crate::methods::{Driver, Method};
use crate::problem::{Settings, Solution, Status, WarmStart};
use crate::scalar::Scalar;
use ::argmin::core::{ArgminFloat, KV, State, TerminationReason};
use ::argmin::kv;

/// The state, and the values for observers.
pub type Reported<P, T> = (ParameterState<P, T>, Option<KV>);

#[derive(Default)]
pub struct Run<T> {
    pub settings: Settings,
    /// `None` before the start, and after a checkpoint has been read.
    pub driver: Option<Driver<T>>,
    pub solution: Option<Solution<T>>,
    pub error: Option<Error>,
    ended: bool,
    /// From a checkpoint, until the driver takes it.
    observed: Observed,
}

impl<T: Scalar + ArgminFloat> Run<T> {
    pub fn new(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    /// The driver, which counts on from `iterations` if it is new.
    pub fn driver(&mut self, iterations: u64) -> Result<&mut Driver<T>> {
        Ok(match &mut self.driver {
            Some(driver) => driver,
            none => {
                let observed = std::mem::take(&mut self.observed);
                none.insert(Driver::new(&self.settings)?.after(iterations as usize, observed))
            }
        })
    }

    /// Starts the method from `start`, or without one takes a step, and checks the point reached.
    pub fn advance(
        &mut self,
        method: &mut dyn Method<T>,
        start: Option<&WarmStart<T>>,
        iterations: u64,
    ) -> Result<()> {
        let driver = self.driver(iterations)?;
        let mut ending = match start {
            Some(from) => driver.start(method, from)?,
            None => driver.advance(method)?,
        };
        while let Some(below) = ending.and_then(|ending| driver.leave_saddle(ending)) {
            ending = driver.start(method, &WarmStart::point(&below))?;
        }
        let mut solution = match ending {
            Some(status) => driver.finish(status),
            None => driver.check(method)?.clone(),
        };
        let ended = ending.is_some() || solution.status.is_conclusive();
        if !ended {
            solution.status = Status::IterationLimit;
            solution.shortfall.iter_mut().for_each(|shortfall| shortfall.suspect = None);
        }
        (self.solution, self.ended) = (Some(solution), ended);
        Ok(())
    }

    pub fn end_with(&mut self, solution: Solution<T>) {
        (self.solution, self.ended) = (Some(solution), true);
    }

    /// Hands the last point to argmin. An infeasible one has infinite cost, so that argmin neither keeps
    /// it as the best nor stops at it for the target cost.
    pub fn report<P: Parameter<T>>(&self, state: ParameterState<P, T>) -> Result<Reported<P, T>> {
        let (Some(solution), Some(driver)) = (&self.solution, &self.driver) else {
            return Ok((state, None));
        };
        let m = solution.measures;
        let feasible = m.primal.excess(driver.limits().tolerances) <= 1.0;
        let mut state = state.param(P::from_entries(&solution.x)?).cost(if feasible {
            solution.objective
        } else {
            T::of(f64::INFINITY)
        });
        if self.ended {
            // An earlier point may have had a lower cost by rounding, or by being less feasible.
            state.best_cost = T::of(f64::INFINITY);
            state = state.terminate_with(reason(solution.status));
        }
        let values = kv!(
            "objective" => m.objective;
            "primal_residual" => m.primal.value;
            "dual_residual" => m.dual.value;
            "gap" => m.gap.value;
        );
        Ok((state, Some(values)))
    }

    /// Ends the run by a reason. Returning the error to the executor would lose the solver and the state.
    pub fn fail<P: Clone>(&mut self, state: ParameterState<P, T>, error: Error) -> Reported<P, T> {
        let reason = TerminationReason::SolverExit(error.to_string());
        self.error = Some(error);
        (state.terminate_with(reason), None)
    }
}

fn reason(status: Status) -> TerminationReason {
    match status {
        solved if solved.is_solved() => TerminationReason::SolverConverged,
        Status::IterationLimit => TerminationReason::MaxItersReached,
        Status::TimeLimit => TerminationReason::Timeout,
        Status::Interrupted => TerminationReason::Interrupt,
        other => TerminationReason::SolverExit(other.name().to_owned()),
    }
}

/// The settings are stored, without their flag and callback, and from version 2 on the sizes that were seen.
#[cfg(feature = "serde")]
mod stored {
    use super::{Driver, Observed, Run, Settings};
    use crate::version::refuse_later;
    use serde::de::{Error, SeqAccess, Visitor};
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    const VERSION: u32 = 2;

    impl<T> Serialize for Run<T> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let observed = self.driver.as_ref().map_or(&self.observed, Driver::observed);
            (VERSION, self.settings.stored(), observed).serialize(serializer)
        }
    }

    impl<'de, T> Deserialize<'de> for Run<T> {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            let (settings, observed) = deserializer.deserialize_tuple(3, Fields)?;
            Ok(Self { settings, driver: None, solution: None, error: None, ended: false, observed })
        }
    }

    struct Fields;

    impl<'de> Visitor<'de> for Fields {
        type Value = (Settings, Observed);

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("a version and the state of a run")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
            let missing = |index| A::Error::invalid_length(index, &self);
            let version: u32 = fields.next_element()?.ok_or_else(|| missing(0))?;
            refuse_later(version, VERSION)?;
            let settings = Settings::from_stored(fields.next_element()?.ok_or_else(|| missing(1))?);
            let observed = match version {
                1 => Observed::default(),
                _ => fields.next_element()?.ok_or_else(|| missing(2))?,
            };
            Ok((settings, observed))
        }
    }
}
