//! The quadratic program for a step d from a point x: minimize `gᵀd + ½dᵀBd`, and any ℓ1 term of `x + d`, with `x + d` feasible.
//!
//! It is stated in d, so that a short step keeps its digits beside a large x.

use crate::error::{Error, Result};
use crate::hessian::{DiagonalHessian, HessianOp};
use crate::linalg::vector::{assign, axpy, clip, norm_inf, reset, zeros};
use crate::problem::{L1Term, Limits, QpRef, Settings, Status, WarmStart};
use crate::scalar::{Scalar, ulps};
use crate::sets::{Constraints, FeasibleSet};
use crate::solver::Sequence;
use std::iter::zip;

/// The relative tolerance of a step is epsilon to this power, well below that of the point.
const TOLERANCE: f64 = 0.65;

/// A row is at its side within this many units of rounding of its terms.
const AT_SIDE: f64 = 8.0;

/// Multipliers are not carried over if they pull this many times as hard as the gradient.
const OUTSIZED: f64 = 100.0;

/// Moves x into the set. Rows go to the solver of quadratic programs, which is surer than a set's own projection.
pub fn project<'a, T: Scalar>(
    set: &mut dyn FeasibleSet<T>,
    x: &mut [T],
    solver: impl FnOnce(&Constraints<T>) -> &'a mut StepProblem<T>,
) -> Result<()> {
    let is_met = |c: &Constraints<T>, x: &[T]| {
        zip(x, zip(&c.lower, &c.upper)).all(|(x, (l, u))| l <= x && x <= u)
            && c.plainly_meets_rows(x)
    };
    if set
        .polyhedral()
        .map(|set| set.constraints())
        .is_none_or(|c| c.row_count() <= 1 && !is_met(c, x))
    {
        set.project(x)?;
    }
    match set.polyhedral().map(|set| set.constraints()) {
        Some(c) if !is_met(c, x) => solver(c).project(c, x),
        _ => Ok(()),
    }
}

/// The end of a step, and the multipliers of the rows and of the bounds there. They are empty if they are not known.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Target<T> {
    pub x: Vec<T>,
    pub y: Vec<T>,
    pub z: Vec<T>,
}

/// B, g, and the ℓ1 term.
pub type StepModel<'a, T> = (&'a dyn HessianOp<T>, &'a [T], Option<&'a L1Term<T>>);

/// Solves such programs over one set of constraints, each warm from the last.
pub struct StepProblem<T> {
    sequence: Sequence<T>,
    shifted: Constraints<T>,
    origin: Vec<T>,
    reduced: Vec<T>,
    multipliers: [Vec<T>; 2],
}

impl<T: Scalar> StepProblem<T> {
    pub fn new(c: &Constraints<T>, limits: &Limits) -> Self {
        let (origin, reduced, multipliers) = Default::default();
        // A fixed variable takes no step, and its units must not bear on the rows.
        let (mut shifted, is_fixed) = (c.clone(), |j: usize| c.lower[j] == c.upper[j]);
        shifted.rows.map_entries(|_, j, a| if is_fixed(j) { T::zero() } else { a });
        shifted.normals.map_entries(|j, _, a| if is_fixed(j) { T::zero() } else { a });
        Self {
            sequence: Sequence::new(for_steps::<T>(limits)),
            shifted,
            origin,
            reduced,
            multipliers,
        }
    }

    /// Takes on the deadline of a solve.
    pub fn work_within(&mut self, limits: &Limits) {
        self.sequence.work_within(limits.context());
    }

    /// Moves `target` to the minimizer, from the face of its multipliers. False, and nothing changed, if no point is found
    /// that meets the rows.
    ///
    /// # Errors
    /// If the set is empty, or a limit is reached.
    pub fn solve(
        &mut self,
        c: &Constraints<T>,
        model: StepModel<T>,
        x: &[T],
        target: &mut Target<T>,
    ) -> Result<bool> {
        shift(c, x, &mut self.shifted);
        match self.solve_shifted(c, model, x, target) {
            // Rows that contradict each other within the tolerance are left as x has them.
            Err(Error::EmptySet) if c.meets_rows(x) && self.widen() => {
                self.solve_shifted(c, model, x, target)
            }
            outcome => outcome,
        }
    }

    fn solve_shifted(
        &mut self,
        c: &Constraints<T>,
        model: StepModel<T>,
        x: &[T],
        target: &mut Target<T>,
    ) -> Result<bool> {
        let ((hessian, gradient, l1), shifted_l1) = (model, model.2.map(|l1| l1.seen_from(x)));
        let is_warm = (target.z.len(), target.y.len()) == (x.len(), c.row_count());
        // The part of g that equalities took up last time is taken out, so that the tolerance is relative to the rest.
        let [taken, left] = &mut self.multipliers;
        reset(taken, c.row_count());
        assign(left, &target.y);
        let equalities =
            (0..c.row_count()).filter(|&i| is_warm && c.row_lower[i] == c.row_upper[i]);
        equalities.for_each(|i| taken[i] = std::mem::take(&mut left[i]));
        // Dependent rows would keep the cancelling multipliers of a far larger gradient for ever.
        let most = T::of(OUTSIZED) * norm_inf(gradient);
        if taken.iter().enumerate().any(|(i, y)| y.abs() * c.row_length(i) > most) {
            taken.fill(T::zero());
        }
        assign(&mut self.reduced, gradient);
        c.normals.add_product(-T::one(), taken, &mut self.reduced);
        reset(&mut self.origin, x.len());
        let guess = if is_warm {
            WarmStart::both(&self.origin, left, &target.z)
        } else {
            WarmStart::default()
        };
        self.sequence.hessian_changed();
        let step = match self.sequence.solve(
            QpRef { l1: shifted_l1.as_ref(), ..QpRef::of(hessian, &self.reduced, &self.shifted) },
            Some(&guess),
        ) {
            Err(error) if error.is_refusal() => return Ok(false),
            // Far down an endless fall, the model overflows.
            Err(Error::NotFinite { .. }) => return Ok(false),
            step => step?,
        };
        match step.status {
            Status::Infeasible => return Err(Error::EmptySet),
            Status::TimeLimit | Status::Interrupted => return Err(Error::Stopped),
            _ => {}
        }
        for (j, (end, &d)) in self.origin.iter_mut().zip(&step.x).enumerate() {
            let kink =
                l1.filter(|_| shifted_l1.as_ref().is_some_and(|shifted| shifted.is_on_kink(j, d)));
            *end = kink.map_or(end_of_step(x[j], d, c.interval(j)), |l1| {
                clip(l1.centres[j], c.lower[j], c.upper[j])
            });
        }
        let is_found = WarmStart::from(step).is_finite()
            && (c.plainly_meets_rows(&self.origin)
                || (step.status.is_solved() && c.meets_rows(&self.origin)));
        if is_found {
            assign(&mut target.x, &self.origin);
            assign(&mut target.y, &step.y);
            axpy(&mut target.y, T::one(), taken);
            assign(&mut target.z, &step.z);
        }
        Ok(is_found)
    }

    /// The last step, before its end was rounded.
    pub fn step(&self) -> Option<&[T]> {
        self.sequence.solution().map(|step| &step.x[..])
    }

    /// Replaces x by the nearest feasible point.
    pub fn project(&mut self, c: &Constraints<T>, x: &mut [T]) -> Result<()> {
        (0..x.len()).filter(|&j| c.lower[j] == c.upper[j]).for_each(|j| x[j] = c.lower[j]);
        let (identity, flat, mut nearest) =
            (DiagonalHessian::identity(x.len()), zeros(x.len()), Target::default());
        if !self.solve(c, (&identity, &flat, None), x, &mut nearest)? {
            // The rounding of a long step is mended by a short one.
            let mut near = x.to_vec();
            self.sequence
                .solution()
                .inspect(|step| near.iter_mut().zip(&step.x).for_each(|(x, &d)| *x += d));
            if !self.solve(c, (&identity, &flat, None), &near, &mut nearest)? {
                return Err(Error::ProjectionFailed);
            }
        }
        x.copy_from_slice(&nearest.x);
        Ok(())
    }

    /// Moves the sides so that the zero step meets the rows. True if one has moved.
    fn widen(&mut self) -> bool {
        let Constraints { row_lower, row_upper, .. } = &mut self.shifted;
        let missed = zip(row_lower, row_upper)
            .filter(|(lower, upper)| **lower > T::zero() || **upper < T::zero());
        missed.map(|(lower, upper)| admit_zero(lower, upper)).count() > 0
    }
}

/// The settings of the solver of steps.
pub fn for_steps<T: Scalar>(limits: &Limits) -> Settings {
    let mut settings = Settings::default().rel_tol(T::epsilon().wide().powf(TOLERANCE));
    (settings.backends, settings.is_bounded, settings.is_first_order) =
        (limits.backends.clone(), true, true);
    settings
}

/// Moves the sides of a row as little as lets a step of zero meet it.
pub fn admit_zero<T: Scalar>(lower: &mut T, upper: &mut T) {
    (*lower, *upper) = if lower == upper {
        (T::zero(), T::zero())
    } else {
        (lower.min(T::zero()), upper.max(T::zero()))
    };
}

/// Writes the sides that a step from x has.
pub fn shift<T: Scalar>(c: &Constraints<T>, x: &[T], shifted: &mut Constraints<T>) {
    let Constraints { lower, upper, row_lower, row_upper, .. } = shifted;
    for (j, &x) in x.iter().enumerate() {
        (lower[j], upper[j]) = (c.lower[j] - x, c.upper[j] - x);
    }
    for i in 0..c.row_count() {
        let (value, terms) = c.normals.column_dot_with_size(i, x);
        // Sides of mere rounding would contradict each other in dependent rows.
        let left = |side: T| {
            Some(side - value)
                .filter(|left| left.abs() > ulps::<T>(AT_SIDE) * terms)
                .unwrap_or_default()
        };
        (row_lower[i], row_upper[i]) = (left(c.row_lower[i]), left(c.row_upper[i]));
    }
}

/// `x + d`, which is exactly on a bound that d goes as far as.
#[inline(always)]
pub fn end_of_step<T: Scalar>(x: T, d: T, (lower, upper): (T, T)) -> T {
    let inside = clip(x + d, lower, upper);
    let raised = if d >= upper - x { upper } else { inside };
    if d <= lower - x { lower } else { raised }
}
