//! A search for a point that meets Wolfe's conditions, along a feasible chord of a smooth objective.

use crate::error::Result;
use crate::linalg::vector::{assign, axpy, clip, dot, sum_of_sizes};
use crate::problem::{Evaluation, Limits, Objective};
use crate::scalar::{Scalar, ulps};
use std::iter::zip;

/// The shares of the first slope that the decrease must reach, and that the slope may keep.
const SUFFICIENT: f64 = 1e-4;
const CURVATURE: f64 = 0.9;
/// A trial keeps this share of the bracket from its ends, and extrapolates by this factor.
const MARGIN: f64 = 0.1;
const GROWTH: f64 = 4.0;
/// The most evaluations in all, and after a lower point has been found.
const TRIALS: usize = 60;
const REFINING_TRIALS: usize = 12;

/// Two ratios are the same if they differ by less than this share.
const STEADY: f64 = 1e-3;

/// A feasible stretch of a line.
#[derive(Clone, Copy, Debug)]
pub struct Chord<'a, T> {
    /// Where it starts.
    pub origin: &'a Evaluation<T>,
    /// Its direction d. The first trial is one whole step.
    pub direction: &'a [T],
    /// The longest feasible step, which is at least one.
    pub longest: T,
    /// What does not count of every slope `∇ᵀd`, such as the part that is due to d leaving its active rows by rounding.
    pub stray_slope: T,
}

#[derive(Clone, Copy)]
struct Trial<T> {
    length: T,
    rise: T,
    slope: T,
}

/// The workspace of the search, which holds the point found.
#[derive(Default)]
pub struct WolfeSearch<T> {
    found: Evaluation<T>,
    trial: Evaluation<T>,
    x: Vec<T>,
}

/// The rise from one point to another, less a `stray` part that does not count. Where rounding hides it in the values, the trapezoidal rule
/// `by_slopes` stands in, as in the approximate conditions of Hager and Zhang.
pub(crate) fn rise<T: Scalar>(
    [from, to]: [&Evaluation<T>; 2],
    stray: T,
    by_slopes: impl FnOnce() -> T,
) -> T {
    let (rise, noise) = (to.value() - from.value() - stray, from.blur());
    if rise.abs() > noise {
        return rise;
    }
    // Slopes that promise more than the values could hide are not believed, unless those have cancelled to the very same number.
    let is_believed = |estimate: &T| {
        estimate.abs() <= T::of(2.0) * noise || (to.value() == from.value() && estimate.is_finite())
    };
    Some(by_slopes()).filter(is_believed).unwrap_or(rise)
}

/// Tells when the values show that the gradient is wrong: on two trials in a row, they rise by the same
/// multiple of the fall that the slopes promise. Neither noise nor curvature does that.
#[derive(Default)]
pub(crate) struct Contradiction<T> {
    ratio: T,
}

impl<T: Scalar> Contradiction<T> {
    pub fn is_shown_by(&mut self, rise: T, by_slopes: T) -> bool {
        let ratio = if rise > T::zero() { -rise / by_slopes } else { T::zero() };
        let earlier = std::mem::replace(&mut self.ratio, ratio);
        (ratio - earlier).abs() < T::of(STEADY) * ratio
    }
}

impl<T: Scalar> WolfeSearch<T> {
    /// The point found, to be swapped out.
    pub fn found(&mut self) -> &mut Evaluation<T> {
        &mut self.found
    }

    /// Searches, and gives the decrease if it found a lower point. `place(length, x)` removes rounding
    /// error from each trial point, so that it is feasible, or writes NaN if it cannot.
    ///
    /// # Errors
    /// Those of the objective and of `place`.
    pub fn search(
        &mut self,
        objective: &mut dyn Objective<T>,
        chord: &Chord<T>,
        limits: &Limits,
        mut place: impl FnMut(T, &mut [T]) -> Result<()>,
    ) -> Result<Option<T>> {
        let (origin, d) = (chord.origin, chord.direction);
        let slope_at = |point: &Evaluation<T>| dot(point.gradient(), d) - chord.stray_slope;
        let first = Trial { length: T::zero(), rise: T::zero(), slope: slope_at(origin) };
        let (mut low, mut high, mut length, mut refinements) = (first, None, T::one(), 0);
        let mut contradiction = Contradiction::default();
        for _ in 0..TRIALS {
            assign(&mut self.x, origin.x());
            axpy(&mut self.x, length, d);
            place(length, &mut self.x)?;
            if self.x == origin.x() {
                break;
            }
            let finite = self.trial.evaluate(objective, &self.x)?;
            let slope = if finite { slope_at(&self.trial) } else { T::nan() };
            let by_slopes = || T::of(0.5) * length * (first.slope + slope);
            let rise = rise([origin, &self.trial], length * chord.stray_slope, by_slopes);
            // A higher value without a gradient still tells how far to go back.
            let is_known = finite || (rise > T::zero() && rise.is_finite());
            let trial = Trial { length, rise: if is_known { rise } else { T::nan() }, slope };
            if finite && is_below_rounding(chord, trial.rise.abs().max(first.slope.abs())) {
                std::mem::swap(&mut self.found, &mut self.trial);
                return Ok(Some(T::zero()));
            }
            if contradiction.is_shown_by(trial.rise, by_slopes()) {
                break;
            }
            let enough = T::of(SUFFICIENT) * length * first.slope;
            if trial.rise < low.rise && trial.rise <= enough {
                std::mem::swap(&mut self.found, &mut self.trial);
                if slope >= T::of(CURVATURE) * first.slope
                    || (slope < T::zero() && length >= chord.longest)
                {
                    return Ok(Some(-trial.rise));
                }
                if slope * (length - low.length) > T::zero() {
                    high = Some(low);
                }
                low = trial;
            } else {
                high = Some(trial);
            }
            refinements += usize::from(low.length > T::zero());
            if refinements > REFINING_TRIALS || limits.reached().is_some() {
                break;
            }
            length =
                high.map_or((T::of(GROWTH) * length).min(chord.longest), |high| between(low, high));
        }
        Ok((low.length > T::zero()).then_some(-low.rise))
    }
}

/// Whether the mere rounding of the variables that move can change the objective by this much. A step that
/// promises and loses no more cannot be judged, and is taken on trust.
fn is_below_rounding<T: Scalar>(chord: &Chord<T>, change: T) -> bool {
    let (x, gradient, least) = (chord.origin.x(), chord.origin.gradient(), change / ulps::<T>(4.0));
    let moving = zip(chord.direction, zip(x, gradient)).filter(|(d, _)| **d != T::zero());
    least <= sum_of_sizes(x, gradient) && least <= moving.map(|(_, (&x, &g))| (x * g).abs()).sum()
}

/// The minimizer of the cubic through two trials, or of the parabola if one has no slope, kept inside them.
fn between<T: Scalar>(low: Trial<T>, high: Trial<T>) -> T {
    let width = high.length - low.length;
    let (a, b, rise) = (low.slope * width, high.slope * width, high.rise - low.rise);
    let (square, cube) = match b.is_nan() {
        true => (rise - a, T::zero()),
        false => (T::of(3.0) * rise - (a + a) - b, a + b - (rise + rise)),
    };
    let share = -a / (square + (square * square - T::of(3.0) * cube * a).sqrt());
    let share = if share.is_finite() && share > T::zero() { share } else { T::of(0.3) };
    // From the origin a step may be far too long, and the cubic may then be trusted further.
    let least = if low.length == T::zero() { MARGIN * MARGIN } else { MARGIN };
    low.length + width * clip(share, T::of(least), T::of(1.0 - MARGIN))
}
