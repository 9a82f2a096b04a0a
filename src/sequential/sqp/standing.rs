//! What the driver and the check are told of the point.

use super::engine::Engine;
use super::functions::{Call, Goal};
use crate::error::Result;
use crate::linalg::vector::{assign, largest_product, norm_inf, zeros};
use crate::methods::Candidate;
use crate::problem::{Measures, Residual};
use crate::scalar::{Scalar, eps_to};
use crate::sequential::multipliers::split;

impl<T: Scalar> Engine<T> {
    /// Those of the last step, unless they are no guide: where the objective is flat they are noise.
    pub fn multipliers(&self) -> Vec<T> {
        let (count, y) = (self.point.rows.constraints.row_count(), &self.proposals[0].y);
        let are_sound = self.state.scales.gain(&self.point, self.l1.as_ref()) > 0.0
            && !self.state.recovery.has_rising_multipliers();
        if y.len() == count && are_sound { y.clone() } else { zeros(count) }
    }

    /// Whether the point is nearly a solution in the scales, or the violation has nearly levelled off.
    pub fn may_be_done(&self) -> bool {
        let near = eps_to::<T>(0.5).wide();
        (self.estimate().gap.value <= near && self.violation() <= near.sqrt())
            || (self.state.is_restoring && self.state.is_slow)
    }

    /// Its gap is the square of the error in the scales. A slope may be slight in the user's units, and yet lead far down.
    pub fn estimate(&self) -> Measures {
        let (point, rows, mut projected) = (&self.point.objective, &self.point.rows, Vec::new());
        if point.x().is_empty() {
            return Measures::unknown();
        }
        split(
            (&rows.constraints, self.l1.as_ref()),
            point,
            &self.multipliers(),
            &mut projected,
            |_, rest| rest,
        );
        let miss = rows.misses(&rows.values).fold(0.0, |most, miss| miss.abs().wide().max(most));
        let primal =
            Residual { value: miss, scale: norm_inf(point.x()).max(norm_inf(&rows.values)).wide() };
        let dual = Residual {
            value: norm_inf(&projected).wide(),
            scale: norm_inf(point.gradient()).wide(),
        };
        let (scales, x) = (&self.state.scales, point.x());
        let gain = scales
            .gain(&self.point, self.l1.as_ref())
            .max(self.state.largest_gain)
            .max(f64::MIN_POSITIVE);
        let gap = Residual {
            value: (largest_product(&projected, &scales.sizes(x)).wide() / gain).powi(2),
            scale: 1.0,
        };
        Measures::new(point.value().wide(), primal, dual, gap).with_l1(self.l1.as_ref(), point.x())
    }

    /// The multipliers of an elastic step weigh the violations, and so may prove that those cannot be removed.
    pub fn candidate(&self, out: &mut Candidate<T>) {
        let (point, c) = (&self.point.objective, &self.point.rows.constraints);
        if point.x().is_empty() {
            return;
        }
        assign(&mut out.x, point.x());
        (out.y, out.suspect) = (self.multipliers(), self.suspect);
        split((c, self.l1.as_ref()), point, &out.y, &mut out.z, |z, _| z);
        if self.state.is_restoring && self.suspect.is_none() {
            assign(&mut out.dual_ray, &self.proposals[1].y);
        }
    }

    /// Writes what the objective's gradient would be at x if it had the curvature of the whole Lagrangian.
    pub fn gradient_near(
        &mut self,
        call: &mut Call<T>,
        x: &mut [T],
        out: &mut [T],
    ) -> Result<bool> {
        let (y, trial) = (self.multipliers(), self.try_point(call, x.to_vec())?);
        let Some(near) = (if trial.value.is_finite() { self.complete(call, trial)? } else { None })
        else {
            return Ok(false);
        };
        x.copy_from_slice(near.x());
        out.copy_from_slice(near.objective.gradient());
        near.rows.constraints.normals.add_product(-T::one(), &y, out);
        self.point.rows.constraints.normals.add_product(T::one(), &y, out);
        Ok(true)
    }

    /// Has all evaluated at x, which need not be the last point.
    pub fn return_to(&mut self, call: &mut Call<T>, x: &[T]) -> Result<()> {
        match &mut call.goal {
            _ if self.point.x() != x => self.begin_at(call, x),
            Goal::Fit(squares) => squares.move_to(x).map(drop),
            Goal::Smooth(_) => Ok(()),
        }
    }
}
