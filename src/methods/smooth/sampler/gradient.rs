//! A whole gradient by differences.

use super::Sampling;
use super::differences::{Section, Slope, central_step};
use super::noise::{LENGTH, Noise};
use super::room::{Axis, Room};
use crate::error::Result;
use crate::linalg::vector::{assign, reset};
use crate::scalar::Scalar;

impl<T: Scalar> Sampling<'_, T> {
    /// Writes the gradient at x, where the objective has this value. An entry that cannot be found is NaN.
    pub(super) fn take_differences(
        &mut self,
        x: &[T],
        value: f64,
        gradient: &mut [T],
    ) -> Result<()> {
        let (n, room) = (x.len(), Room::new(self.constraints, x));
        if self.sampler.reckoned.len() != n {
            reset(&mut self.sampler.reckoned, n);
            self.measure_around(x, value)?;
        }
        let mut copy = std::mem::take(&mut self.sampler.copy);
        assign(&mut copy, x);
        self.sampler.accuracy.noise = self.noise_at(value);
        reset(&mut self.sampler.accuracy.errors, n);
        reset(&mut self.sampler.accuracy.curvatures, n);
        // A variable in a corner comes last, and moves together with one whose slope is known by then.
        let is_cornered = |j: usize| {
            let [in_rows, in_bounds] =
                [room.in_rows(Axis::of(j)), room.in_bounds(Axis::of(j))].map(|r| r[0].max(r[1]));
            in_rows < in_bounds.min(2.0 * self.step(j, x[j]).0)
        };
        let cornered: Vec<usize> = (0..n).filter(|&j| room.has_rows() && is_cornered(j)).collect();
        let is_open = |j: usize| cornered.binary_search(&j).is_err();
        let (mut flat, mut has_moved) = (Vec::new(), false);
        for j in (0..n).filter(|&j| is_open(j)).chain(cornered.iter().copied()) {
            let way_out = || room.way_out(j, 2.0 * self.step(j, x[j]).0, is_open);
            let (axis, space) = match if is_open(j) { Some(Axis::of(j)) } else { way_out() } {
                Some(axis) => (axis, room.in_rows(axis)),
                None => (Axis::of(j), room.in_bounds(Axis::of(j))),
            };
            let mut slope = self.slope_along(axis, (&room, space), (&mut copy, value))?;
            if let Some((k, share)) = axis.partner {
                slope.value -= share * gradient[k].wide();
                slope.error += share.abs() * self.sampler.accuracy.errors[k];
            }
            let accuracy = &mut self.sampler.accuracy;
            (gradient[j], accuracy.errors[j], accuracy.curvatures[j]) =
                (T::of(slope.value), slope.error, slope.curvature);
            if slope.value.is_nan() {
                break;
            }
            has_moved |= !slope.is_flat;
            flat.extend(slope.is_flat.then_some(j));
        }
        // Beside one that changes the value, a variable that does not even over a long way plays no part.
        let accuracy = &mut self.sampler.accuracy;
        accuracy.is_flat = !has_moved;
        flat.iter()
            .filter(|_| has_moved && !self.sampler.is_forward)
            .for_each(|&j| accuracy.errors[j] = 0.0);
        self.sampler.copy = copy;
        Ok(())
    }

    /// The central step of variable j, and whether the user has given it.
    fn step(&self, j: usize, x: T) -> (f64, bool) {
        let (sampler, size) = (&self.sampler, x.wide().abs());
        let own =
            || central_step(sampler.reckoned[j], size, sampler.accuracy.noise, sampler.epsilon());
        let given = self.objective.difference_step(j, x).map(|step| step.wide().abs());
        given.filter(|step| step.is_normal()).map_or_else(|| (own(), false), |step| (step, true))
    }

    fn slope_along(
        &mut self,
        axis: Axis,
        (room, space): (&Room<T>, [f64; 2]),
        (x, value): (&mut [T], f64),
    ) -> Result<Slope> {
        let (j, is_forward) = (axis.variable, self.sampler.is_forward);
        let ((step, is_given), size) = (self.step(j, x[j]), x[j].wide().abs());
        let (noise, epsilon) = (self.sampler.accuracy.noise, self.sampler.epsilon());
        let mut rise = |length: f64| {
            let length = room.place(x, axis, length);
            let there = if length == 0.0 { Ok(value) } else { self.sample(x) };
            room.place(x, axis, 0.0);
            there.map(|there| (length, there - value))
        };
        let mut section = Section { rise: &mut rise, room: space, size, noise, epsilon };
        if let Some(slope) = if is_forward { section.forward(step, is_given)? } else { None } {
            return Ok(slope);
        }
        let slope = section.central(step, is_given)?;
        self.sampler.reckoned[j] = if slope.reckoned.is_finite() { slope.reckoned } else { 0.0 };
        Ok(slope)
    }

    /// Measures the noise on a line that moves every variable. True if there is far more than was reckoned with.
    pub fn measure_around(&mut self, x: &[T], value: f64) -> Result<bool> {
        let (room, share) = (Room::new(self.constraints, x), self.sampler.epsilon().powf(LENGTH));
        // The mean of feasible steps is feasible.
        let count = if room.has_rows() { x.len() as f64 } else { 1.0 };
        let reach = |j: usize| {
            let [back, ahead] = room.in_rows(Axis::of(j));
            let known = self.sampler.reckoned.get(j).is_some();
            let size =
                x[j].wide().abs().max(if known { self.step(j, x[j]).0 / share } else { 0.0 });
            if ahead >= size.min(back) { size.min(ahead) } else { -size.min(back) }
        };
        let direction: Vec<f64> = (0..x.len()).map(|j| reach(j) / count).collect();
        let mut there = x.to_vec();
        let along = |t: f64| {
            (0..x.len()).for_each(|j| there[j] = room.clipped(j, x[j] + T::of(t * direction[j])));
            self.sample(&there)
        };
        let noise = Noise::measure(along, value, share * count, 1.0)?;
        Ok(self.adopt(noise, value))
    }
}
