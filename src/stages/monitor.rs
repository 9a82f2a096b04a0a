//! Showing any method's steps to a [`PhaseSwitch`].

use crate::check::Meter;
use crate::error::Result;
use crate::methods::{Candidate, Method};
use crate::problem::{QpRef, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Face;
use crate::switch::{GradientSplit, PhaseSwitch, View};
use std::iter::zip;

pub struct Monitor<T> {
    rule: Box<dyn PhaseSwitch<T>>,
    steps: usize,
    best_decrease: T,
    /// After the last step.
    objective: f64,
    face: Face,
    meter: Meter<T>,
}

impl<T: Scalar> Monitor<T> {
    pub fn new(mut rule: Box<dyn PhaseSwitch<T>>) -> Result<Self> {
        rule.validate()?;
        rule.reset();
        let (steps, best_decrease, objective, face, meter) = Default::default();
        Ok(Self { rule, steps, best_decrease, objective, face, meter })
    }

    /// Takes note of where the method stands. What it does not track is read off its candidate.
    pub fn begin(&mut self, method: &mut dyn Method<T>, qp: &QpRef<T>) -> Result<()> {
        (self.objective, self.face) = match (method.estimate().objective, method.predicted_face()) {
            (objective, Some(face)) if objective.is_finite() => (objective, face),
            (_, face) => {
                let Candidate { x, y, z, .. } = &Candidate::of(method)?;
                let face = face.unwrap_or_else(|| WarmStart::both(x, y, z).face(qp.constraints));
                (self.meter.measure(qp, x, y, z).objective, face)
            }
        };
        self.face.ensure_shape(qp.shape())
    }

    /// Whether to leave after the step just taken.
    pub fn leaves(&mut self, method: &mut dyn Method<T>, qp: &QpRef<T>) -> Result<bool> {
        let (objective, face) = (self.objective, std::mem::take(&mut self.face));
        self.begin(method, qp)?;
        let mut failure = None;
        let mut compute = || {
            split(&mut self.meter, method, qp, &self.face).unwrap_or_else(|error| {
                failure = Some(error);
                GradientSplit { free: T::nan(), chopped: T::nan() }
            })
        };
        self.steps += 1;
        let mut view = View::new(&mut compute);
        view.steps = self.steps;
        view.changes = self.face.changes(&face);
        view.decrease = T::of((objective - self.objective).abs());
        view.best_decrease = self.best_decrease;
        self.best_decrease = self.best_decrease.max(view.decrease);
        let leaves = self.rule.leave(&mut view);
        failure.map_or(Ok(leaves), Err)
    }
}

/// From the method's own y: `Hx + g − Aᵀy` on the free variables, and the multipliers of the wrong sign.
fn split<T: Scalar>(
    meter: &mut Meter<T>,
    method: &mut dyn Method<T>,
    qp: &QpRef<T>,
    face: &Face,
) -> Result<GradientSplit<T>> {
    let Candidate { x, y, mut z, .. } = Candidate::of(method)?;
    z.iter_mut()
        .enumerate()
        .for_each(|(j, z)| *z = qp.l1.map_or(T::zero(), |l1| -l1.slope(j, x[j])));
    meter.measure(qp, &x, &y, &z);
    let (mut square, mut chopped) = (T::zero(), T::zero());
    for (&activity, &w) in zip(face.variables(), &meter.stationarity).chain(zip(face.rows(), &y)) {
        match activity.is_free() {
            true => square += w * w,
            false => chopped = chopped.max((w - activity.admissible(w)).abs()),
        }
    }
    Ok(GradientSplit { free: square.sqrt(), chopped })
}
