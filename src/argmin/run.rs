//! What both solvers share: the driver, advanced one step for each of argmin's iterations.

use super::parameter::{Parameter, ParameterState};
use crate::compiled::compiled;
use crate::error::{Error, Result};
#[cfg(feature = "serde")]
use crate::methods::Minimization;
use crate::methods::{Driver, Fitting, Memory, Method, Problem};
use crate::minimize::prove_set_empty;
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
    /// Whether the solution violates constraints that are not linear, each in its own units.
    is_astray: bool,
    /// From a checkpoint, until the driver takes it.
    memory: Memory,
}

impl<T: Scalar> Run<T> {
    pub fn new(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    /// The driver, which counts on from `iterations` if it is new.
    fn driver(&mut self, iterations: u64) -> Result<&mut Driver<T>> {
        Ok(match &mut self.driver {
            Some(driver) => driver,
            none => none.insert(
                Driver::new(&self.settings)?
                    .after(iterations as usize, std::mem::take(&mut self.memory)),
            ),
        })
    }

    /// Starts the method from `start`, or without one takes a step, and checks the point reached.
    pub fn advance(
        &mut self,
        method: &mut dyn Method<T>,
        start: Option<&WarmStart<T>>,
        iterations: u64,
    ) -> Result<()> {
        type Advance<T> =
            fn(&mut Run<T>, &mut dyn Method<T>, Option<&WarmStart<T>>, u64) -> Result<()>;
        compiled!(Run::take_step, Advance<T>)(self, method, start, iterations)
    }

    fn take_step(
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
        let was_feasible = driver.is_feasible(true);
        let solution = match ending {
            Some(status) => driver.finish(status),
            None => driver.glance(method)?.clone(),
        };
        self.is_astray = method.problem().is_curved()
            && !if ending.is_some() { was_feasible } else { driver.is_feasible(false) };
        // A smooth method ends just where `minimize` would.
        let is_smooth = matches!(method.problem(), Problem::Smooth(_));
        self.ended = ending.is_some() || (solution.status.is_conclusive() && !is_smooth);
        self.solution = Some(if self.ended { solution } else { unfinished(solution) });
        Ok(())
    }

    /// The same for a smooth method. If its start shows an empty set, the run ends with the proof.
    pub fn advance_smooth(
        &mut self,
        both: &mut dyn Method<T>,
        start: Option<&WarmStart<T>>,
        iterations: u64,
    ) -> Result<()> {
        type Advance<T> =
            fn(&mut Run<T>, &mut dyn Method<T>, Option<&WarmStart<T>>, u64) -> Result<()>;
        compiled!(Run::take_smooth_step, Advance<T>)(self, both, start, iterations)
    }

    /// The same for a fit, whose method is then compiled here too.
    pub fn advance_fit(
        &mut self,
        both: Fitting<T>,
        start: Option<&WarmStart<T>>,
        iterations: u64,
    ) -> Result<()> {
        type Advance<T> = fn(&mut Run<T>, Fitting<T>, Option<&WarmStart<T>>, u64) -> Result<()>;
        compiled!(
            |run, mut both, start, steps| run.take_smooth_step(&mut both, start, steps),
            Advance<T>
        )(self, both, start, iterations)
    }

    fn take_smooth_step(
        &mut self,
        both: &mut dyn Method<T>,
        start: Option<&WarmStart<T>>,
        iterations: u64,
    ) -> Result<()> {
        match self.take_step(both, start, iterations) {
            Err(error) if start.is_some() => {
                let proof = prove_set_empty(self.driver(0)?, both, error)?;
                (self.solution, self.ended) = (Some(proof), true);
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Checks the point of a method again, if it comes from a checkpoint that held no solution.
    #[cfg(feature = "serde")]
    pub fn recover_solution(&mut self, method: &mut dyn crate::methods::SmoothMethod<T>) {
        type Check<T> = fn(&Run<T>, Minimization<T>) -> Result<Solution<T>>;
        if self.solution.is_none() && !method.problem().point.x().is_empty() {
            let objective = &mut |_: &[T], _: &mut [T]| T::nan();
            self.solution =
                compiled!(Run::check_again, Check<T>)(self, Minimization { method, objective })
                    .ok();
        }
    }

    #[cfg(feature = "serde")]
    fn check_again(&self, mut both: Minimization<T>) -> Result<Solution<T>> {
        let mut memory = self.memory.clone();
        memory.observed.path.highest = Some(f64::MAX);
        let solution = Driver::new(&self.settings)?.after(0, memory).glance(&mut both)?.clone();
        Ok(if solution.status.is_solved() { solution } else { unfinished(solution) })
    }
}

fn unfinished<T>(mut solution: Solution<T>) -> Solution<T> {
    solution.status = Status::IterationLimit;
    solution.shortfall.iter_mut().for_each(|shortfall| shortfall.suspect = None);
    solution
}

impl<T: Scalar + ArgminFloat> Run<T> {
    /// Hands the last point to argmin. An infeasible one has infinite cost, so that argmin neither keeps
    /// it as the best nor stops at it for the target cost.
    pub fn report<P: Parameter<T>>(&self, state: ParameterState<P, T>) -> Result<Reported<P, T>> {
        let (Some(solution), Some(driver)) = (&self.solution, &self.driver) else {
            return Ok((state, None));
        };
        let m = solution.measures;
        let feasible = !self.is_astray
            && (solution.status.is_solved() || m.primal.excess(driver.limits().tolerances) <= 1.0);
        let mut state = state.param(P::from_entries(&solution.x)?).cost(if feasible {
            solution.objective
        } else {
            T::of(f64::INFINITY)
        });
        if self.ended {
            // An earlier point may have had a lower cost by rounding, or by being less feasible.
            if !self.is_astray {
                state.best_cost = T::of(f64::INFINITY);
            }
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

    /// Reports the outcome of a step, or of the `first` call. An error of the problem's own comes back as it was.
    pub fn conclude<P: Parameter<T>>(
        &mut self,
        state: ParameterState<P, T>,
        outcome: (Result<()>, Option<::argmin::core::Error>),
        first: bool,
    ) -> Result<Reported<P, T>, ::argmin::core::Error> {
        match outcome {
            (_, Some(own)) => Err(own),
            (Ok(()), _) => Ok(self.report(state)?),
            (Err(error), _) if first => Err(error.into()),
            (Err(error), _) => Ok(self.fail(state, error)),
        }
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

/// The settings are stored, without their flag and callback. Version 2 adds the sizes that were seen, and version 3 the rest of the
/// driver's memory, and the solution.
#[cfg(feature = "serde")]
mod stored {
    use super::{Driver, Memory, Run, Scalar, Settings};
    use crate::version::{next_field, refuse_later};
    use serde::de::{SeqAccess, Visitor};
    use serde::{Deserialize, Deserializer, Serialize, Serializer};
    use std::marker::PhantomData;

    const VERSION: u32 = 3;

    impl<T: Scalar> Serialize for Run<T> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let (observed, doubts) = self
                .driver
                .as_ref()
                .map_or((&self.memory.observed, self.memory.doubts), Driver::memory);
            (VERSION, self.settings.stored(), observed, (&observed.path, doubts, &self.solution))
                .serialize(serializer)
        }
    }

    impl<'de, T: Scalar> Deserialize<'de> for Run<T> {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            deserializer.deserialize_tuple(4, Fields(PhantomData))
        }
    }

    struct Fields<T>(PhantomData<T>);

    impl<'de, T: Scalar> Visitor<'de> for Fields<T> {
        type Value = Run<T>;

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("a version and the state of a run")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
            let version = next_field(&mut fields)?;
            refuse_later(version, VERSION)?;
            let mut run = Run::new(Settings::from_stored(next_field(&mut fields)?));
            let Memory { observed, doubts } = &mut run.memory;
            if version >= 2 {
                *observed = next_field(&mut fields)?;
            }
            if version >= 3 {
                (observed.path, *doubts, run.solution) = next_field(&mut fields)?;
            }
            Ok(run)
        }
    }
}
