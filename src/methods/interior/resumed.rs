//! The method from one solve of a sequence to the next.
//!
//! It keeps its form and its analysis. A solve first takes active-set Newton steps from the face of the guess, which are those
//! that end a cold solve, and cost about half an iteration each. Once these look lost, it recentres the guess and follows the path.

use super::progress::Iterates;
use super::termination::keep_nearer;
use super::{InteriorPoint, NAME};
use crate::error::Result;
use crate::kkt::Prototype;
use crate::methods::{Candidate, Method, Problem, Runner, Step, Unchanged};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Face;
use std::iter::zip;

/// The iterations that the path is taken to need until it has been followed, and the fewest that it counts for.
const ITERATIONS: (usize, usize) = (8, 6);
/// A step on a face leaves at best about one in this many of the wrong constraints.
const GAIN: f64 = 3.0;
/// From this many on, each step must leave fewer than the last.
const FEW: usize = 20;

#[derive(Clone, Copy, Default)]
enum Phase {
    /// With so many steps left, and so many wrong constraints after the last.
    OnFaces {
        left: usize,
        before: usize,
    },
    /// On a face that needs no repair.
    #[default]
    Landed,
    OnPath,
}

/// What one solve leaves to the next.
#[derive(Default)]
pub struct KeptPath<T> {
    started: Option<(Iterates<T>, Prototype<T>)>,
    phase: Phase,
}

struct Resumed<'a, T: Scalar> {
    method: InteriorPoint<'a, T>,
    phase: Phase,
    most_faces: usize,
    /// Whether a limit has stopped the last solve, and this one is to go on from there.
    goes_on: bool,
}

impl<T: Scalar> KeptPath<T> {
    /// Lends the method to `run`. It tries at most so many faces.
    pub fn lend(
        &mut self,
        qp: QpRef<T>,
        (unchanged, most_faces): (Unchanged, usize),
        run: Runner<T>,
    ) -> Result<()> {
        let mut started = self.started.take();
        let method = InteriorPoint::new(qp)?;
        started.take_if(|(iterates, _)| {
            !iterates.take_data(&method.qp, !(unchanged.hessian && unchanged.rows))
        });

        let mut resumed = Resumed {
            method: InteriorPoint { started, ..method },
            phase: self.phase,
            most_faces,
            goes_on: unchanged.was_stopped,
        };
        let outcome = run(&mut resumed);
        (self.started, self.phase) = (resumed.method.started, resumed.phase);
        outcome
    }
}

impl<T: Scalar> Iterates<T> {
    /// False if the problem needs another form.
    fn take_data(&mut self, qp: &QpRef<T>, has_new_matrices: bool) -> bool {
        if !self.path.take_data(qp, has_new_matrices) {
            return false;
        }
        let (path, termination) = (&mut self.path, &mut self.termination);
        let factor = path.form.rebalance();
        if let Some(factor) = factor {
            path.point.reprice(&path.form, factor);
            termination.point.reprice(&path.form, factor);
        }
        if has_new_matrices || factor.is_some() {
            path.newton.take_values(&path.form);
            termination.has_factors = false;
        }
        true
    }

    /// Whether the path's point is one to go on from.
    fn is_under_way(&self) -> bool {
        self.on_face.is_none()
            && !self.path.residuals.diverging
            && self.path.residuals.estimate.dual.value.is_finite()
    }

    /// Holds each side whose multiplier outweighs its slack.
    fn go_to_face(&mut self) {
        let (point, termination) = (&self.path.point, &mut self.termination);
        termination.point.copy_from(point);
        for (held, (&s, &lambda)) in
            zip(&mut termination.held, zip(&point.slack, &point.multiplier))
        {
            *held = lambda > s.max(T::zero());
        }
        keep_nearer(&mut termination.held, &self.path.form, point);
        self.path.newton.restart();
        (self.on_face, self.path.residuals.diverging) = (Some(Measures::unknown()), false);
    }

    fn go_to_path(&mut self, is_interior: bool, limits: &Limits) -> Phase {
        self.path.recentre_start(is_interior);
        self.set_out(limits);
        Phase::OnPath
    }
}

impl<T: Scalar> Method<T> for Resumed<'_, T> {
    fn name(&self) -> &'static str {
        if let Phase::OnPath = self.phase { NAME } else { "face-newton" }
    }

    fn problem(&mut self) -> Problem<'_, T> {
        self.method.problem()
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let (iterates, is_new) = self.method.prepared(from, limits)?;
        let faces = if is_new { ITERATIONS.0 } else { iterates.iterations.max(ITERATIONS.1) };
        let faces = faces.min(self.most_faces);
        self.phase = match self.phase {
            Phase::OnFaces { left, .. } if self.goes_on && !is_new => {
                Phase::OnFaces { left, before: usize::MAX }
            }
            Phase::OnPath if self.goes_on && !is_new && iterates.is_under_way() => {
                iterates.go_to_path(true, limits)
            }
            _ if from.x.is_none() || from.multipliers.is_none() => {
                iterates.start(from, limits).map(|()| Phase::OnPath)?
            }
            _ => {
                iterates.path.read_guess(from);
                if faces > 0 {
                    iterates.go_to_face();
                    Phase::OnFaces { left: faces, before: usize::MAX }
                } else {
                    iterates.go_to_path(false, limits)
                }
            }
        };
        Ok(())
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let Some((iterates, _)) = &mut self.method.started else { return Ok(Step::Last) };
        let (left, before) = match self.phase {
            Phase::OnFaces { left, before } => (left - 1, before),
            Phase::OnPath => return iterates.step(limits),
            // The check has refused that point.
            Phase::Landed => {
                self.phase = iterates.go_to_path(false, limits);
                return iterates.step(limits);
            }
        };
        let (path, termination) = (&mut iterates.path, &mut iterates.termination);
        let repairs =
            termination.step(&path.form, &mut path.newton, false, (false, limits.context()))?;

        self.phase = match repairs {
            Some(0) => {
                termination.point.tie_multipliers(&path.form);
                self.phase = Phase::Landed;
                return Ok(Step::Check);
            }
            Some(wrong) if (wrong as f64) < GAIN.powi(left as i32) && wrong < before.max(FEW) => {
                Phase::OnFaces { left, before: wrong }
            }

            _ => iterates.go_to_path(false, limits),
        };
        Ok(Step::Continue)
    }

    fn estimate(&self) -> Measures {
        self.method.estimate()
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.method.candidate(out)
    }

    fn predicted_face(&self) -> Option<Face> {
        self.method.predicted_face()
    }
}
