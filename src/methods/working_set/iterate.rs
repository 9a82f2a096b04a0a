//! The point, and where it stands with each constraint. Bounds and rows are numbered together, in
//! that order.

use crate::linalg::Random;
use crate::linalg::vector::{norm_inf, zeros};
use crate::scalar::{Scalar, eps_to};
use crate::sets::{Activity, Constraints, Face};

/// A constraint is met to epsilon to this power, relative to its terms.
const MET: f64 = 0.8;

pub struct Iterate<'a, T> {
    pub constraints: &'a Constraints<T>,
    /// x, then `Ax`.
    pub values: Vec<T>,
    /// The working set.
    pub face: Face,
    /// The bounds, which may be perturbed.
    pub lower: Vec<T>,
    pub upper: Vec<T>,
    pub perturbed: bool,
    /// −1 below a row's lower bound, and 1 above its upper one. Bounds on variables are never violated.
    pub excess: Vec<i8>,
    /// The length of each normal, or one.
    pub lengths: Vec<T>,
    /// The penalty ρ on each unit of distance to a violated row.
    pub penalty: T,
    /// The size of x, or of the points that it came from, which sets its rounding error.
    pub size: T,
}

impl<'a, T: Scalar> Iterate<'a, T> {
    pub fn new(c: &'a Constraints<T>) -> Self {
        let (n, m) = (c.dim(), c.row_count());
        let length = |k: usize| {
            k.checked_sub(n).map(|i| c.row_length(i)).filter(|l| l.is_normal()).unwrap_or(T::one())
        };
        Self {
            constraints: c,
            values: zeros(n + m),
            face: Face::free(n, m),
            lower: [&c.lower[..], &c.row_lower].concat(),
            upper: [&c.upper[..], &c.row_upper].concat(),
            perturbed: false,
            excess: vec![0; n + m],
            lengths: (0..n + m).map(length).collect(),
            penalty: T::one(),
            size: T::zero(),
        }
    }

    pub fn dim(&self) -> usize {
        self.constraints.dim()
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    pub fn x(&self) -> &[T] {
        &self.values[..self.dim()]
    }

    #[inline(always)]
    pub fn activity(&self, k: usize) -> Activity {
        self.face.activity(k)
    }

    /// Puts constraint k into the working set at one side, or takes it out. An infinite side holds nothing.
    pub fn set(&mut self, k: usize, activity: Activity) {
        let activity = match activity {
            Activity::Free => activity,
            _ if self.lower[k] == self.upper[k] => Activity::Fixed,
            Activity::Lower | Activity::Fixed if self.lower[k].is_finite() => Activity::Lower,
            Activity::Upper if self.upper[k].is_finite() => Activity::Upper,
            _ => Activity::Free,
        };
        self.excess[k] = 0;
        *self.face.activity_mut(k) = activity;
    }

    /// The value that the working set asks of constraint k.
    pub fn target(&self, k: usize) -> T {
        self.activity(k).restrict(self.lower[k], self.upper[k]).0
    }

    /// Puts x within its bounds and on those that are held, and computes `Ax`.
    pub fn refresh(&mut self) {
        let (x, activities) = self.values.split_at_mut(self.constraints.dim());
        for (j, (x, activity)) in x.iter_mut().zip(self.face.variables()).enumerate() {
            let (lower, upper) = activity.restrict(self.lower[j], self.upper[j]);
            *x = x.max(lower).min(upper);
        }
        self.constraints.normals.apply_transpose(x, activities);
        self.size = norm_inf(x).max(T::of(0.01) * self.size);
    }

    /// The rounding error in the value of constraint k.
    pub fn noise(&self, k: usize) -> T {
        eps_to::<T>(MET) * self.size * self.lengths[k]
    }

    /// The side that constraint k is on, to rounding error.
    pub fn touched(&self, k: usize) -> Activity {
        Activity::at(self.values[k], self.lower[k], self.upper[k], self.noise(k))
    }

    /// Sets each row's excess from its value.
    pub fn classify(&mut self) {
        for k in self.dim()..self.count() {
            let (value, noise) = (self.values[k], self.noise(k));
            let outside =
                i8::from(value > self.upper[k] + noise) - i8::from(value < self.lower[k] - noise);
            self.excess[k] = if self.activity(k).is_free() { outside } else { 0 };
        }
    }

    pub fn is_feasible(&self) -> bool {
        self.excess.iter().all(|&excess| excess == 0)
    }

    pub fn violation(&self) -> T {
        (self.dim()..self.count()).fold(T::zero(), |most, k| {
            most.max(self.lower[k] - self.values[k]).max(self.values[k] - self.upper[k])
        })
    }

    /// The price of a unit of row k's value.
    pub fn weight(&self, k: usize) -> T {
        self.penalty / self.lengths[k]
    }

    /// Moves each inequality that is touched but not held away by a random share of `distance`.
    pub fn perturb(&mut self, distance: T, random: &mut Random) {
        for k in 0..self.count() {
            if self.activity(k).is_free()
                && self.excess[k] == 0
                && self.lower[k] < self.upper[k]
                && !self.touched(k).is_free()
            {
                let shift =
                    distance * self.lengths[k] * (T::of(1.5) + T::of(0.5) * random.signed::<T>());
                (self.lower[k], self.upper[k], self.perturbed) =
                    (self.lower[k] - shift, self.upper[k] + shift, true);
            }
        }
    }

    pub fn restore_bounds(&mut self) {
        let (c, n) = (self.constraints, self.dim());
        for (both, own, rows) in
            [(&mut self.lower, &c.lower, &c.row_lower), (&mut self.upper, &c.upper, &c.row_upper)]
        {
            both[..n].copy_from_slice(own);
            both[n..].copy_from_slice(rows);
        }
        self.perturbed = false;
    }
}
