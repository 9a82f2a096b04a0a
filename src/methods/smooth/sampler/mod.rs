//! A user's objective as a smooth method sees it: with a gradient even if it has none, and with its accuracy.

mod differences;
mod digits;
mod gradient;
mod noise;
mod room;

use crate::error::{Error, ObjectiveError, Result};
use crate::linalg::vector::{dot, norm_inf, sum_of_sizes};
use crate::problem::{Accuracy, Evaluation, L1Term, Objective};
use crate::scalar::Scalar;
use crate::sets::Constraints;
pub use differences::FORWARD_LOSS;
pub use digits::Digits;
use noise::{Noise, PLACES};
pub use room::{Axis, Room};

/// The finite slope that stands in for an infinite one is this many times the largest of the others.
const STEEPER: f64 = 1e3;

/// Noise counts if it is this multiple of the rounding, or of what was known before.
const NOTABLE: f64 = 4.0;

/// A gradient is wrong if it misses a short rise by this multiple of the noise, and by this share.
const BEYOND_NOISE: f64 = 32.0;
const WRONG: f64 = 0.1;

/// What has been learnt of the objective's digits, noise and curvatures.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Sampler<T> {
    /// Those of the values, and of the gradients.
    digits: [Digits; 2],
    /// Zero unless it is notably above rounding.
    noise: Noise,
    /// For each variable, the curvature that its steps reckon with. It is empty before the first difference.
    reckoned: Vec<f64>,
    /// Whether the next differences take one value for each variable, and not two.
    pub is_forward: bool,
    /// Whether a point above the method's own may be taken, and so needs its differences too.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub may_climb: bool,
    /// That of the last evaluation.
    #[cfg_attr(feature = "serde", serde(skip))]
    accuracy: Accuracy,
    #[cfg_attr(feature = "serde", serde(skip, default = "Vec::new"))]
    copy: Vec<T>,
}

impl<T: Scalar> Sampler<T> {
    /// The precision of the values.
    fn epsilon(&self) -> f64 {
        if self.digits[0].is_single() { f32::EPSILON.wide() } else { T::epsilon().wide() }
    }

    /// Whether the objective has fewer digits than its type.
    pub fn is_noisy(&self, point: &Evaluation<T>) -> bool {
        let rounding = T::epsilon().wide().powf(0.75) * point.value().wide().abs();
        point.accuracy.is_flat || point.accuracy.is_single || point.accuracy.noise > rounding
    }
}

/// A [`Sampler`] at work. An infinite slope that holds a variable on its bound becomes a finite one: if a point is stationary with the one,
/// it is with the other.
pub struct Sampling<'a, T> {
    pub sampler: &'a mut Sampler<T>,
    pub objective: &'a mut dyn Objective<T>,
    /// Those that differences keep to.
    pub constraints: Option<&'a Constraints<T>>,
    /// The method's point. A higher one gets no differences, and so NaN for its gradient.
    pub origin: &'a Evaluation<T>,
    /// What counts in that height beside the objective.
    pub l1: Option<&'a L1Term<T>>,
}

/// What a close look along a line has shown.
#[derive(Clone, Copy, PartialEq)]
pub enum Finding {
    Nothing,
    MoreNoise,
    WrongGradient,
}

impl<T: Scalar> Sampling<'_, T> {
    fn sample(&mut self, x: &[T]) -> Result<f64> {
        let value = self.objective.value(x).map_err(Error::Objective)?.wide();
        self.sampler.digits[0].observe([value].into_iter());
        Ok(value)
    }

    /// That of the value and of x.
    fn rounding(&self, value: f64) -> f64 {
        let terms = sum_of_sizes(self.origin.x(), self.origin.gradient()).wide();
        self.sampler.epsilon() * (value.abs() + terms)
    }

    fn noise_at(&self, value: f64) -> f64 {
        self.rounding(value).max(self.sampler.noise.at(value))
    }

    /// True if this is far more than was reckoned with.
    fn adopt(&mut self, noise: Noise, value: f64) -> bool {
        let is_more = noise.level > NOTABLE * self.noise_at(value);
        let is_notable = noise.level > NOTABLE * self.rounding(noise.among);
        self.sampler.noise = if is_notable { noise } else { Noise::default() };
        is_more && is_notable
    }

    /// The noise at the origin, by what has been found since it was evaluated.
    pub fn revised_noise(&self) -> f64 {
        self.noise_at(self.origin.value().wide())
    }

    /// Measures the noise on a short way from the origin along d, and tests the user's gradient there. `place` is as for a search.
    pub fn examine(
        &mut self,
        d: &[T],
        longest: T,
        mut place: impl FnMut(T, &mut [T]) -> Result<()>,
    ) -> Result<Finding> {
        let (origin, mut point, mut seen) = (self.origin, Evaluation::default(), Vec::new());
        let (value, mut x) = (origin.value().wide(), origin.x().to_vec());
        let ratio = Some((norm_inf(&x) / norm_inf(d)).wide()).filter(|ratio| ratio.is_normal());
        let span = self.sampler.epsilon().powf(noise::LENGTH) * ratio.unwrap_or(1.0);
        let along = |t: f64| {
            (0..x.len()).for_each(|j| x[j] = origin.x()[j] + T::of(t) * d[j]);
            place(T::of(t), &mut x)?;
            let value = if point.evaluate(self, &x)? { point.value().wide() } else { f64::NAN };
            seen.push([t, value, dot(point.gradient(), d).wide()]);
            Ok(value)
        };
        let noise = Noise::measure(along, value, span, longest.wide())?;
        let is_more = self.adopt(noise, value);
        let last = &seen[seen.len().saturating_sub(PLACES.len() - 1)..];
        Ok(match () {
            () if noise.among > 0.0
                && is_contradicted(last, self.noise_at(value).max(noise.level)) =>
            {
                Finding::WrongGradient
            }
            () if is_more => Finding::MoreNoise,
            () => Finding::Nothing,
        })
    }

    fn flatten(&self, x: &[T], gradient: &mut [T]) {
        let Some(c) = self.constraints.filter(|_| !norm_inf(gradient).is_finite()) else { return };
        let finite = gradient.iter().filter(|g| g.is_finite());
        let steep = T::of(STEEPER) * finite.fold(T::zero(), |most, g| most.max(g.abs()));
        for (j, g) in gradient.iter_mut().enumerate() {
            if g.is_infinite() && x[j] == if *g > T::zero() { c.lower[j] } else { c.upper[j] } {
                let size = steep.max(self.origin.gradient().get(j).map_or(T::zero(), |g| g.abs()));
                *g = if size.is_normal() { size } else { T::one() }.copysign(*g);
            }
        }
    }
}

/// Whether the values at some places on a line, each given with its slope, rise by other than those slopes explain. Slopes that
/// scatter, as at a kink, explain much.
fn is_contradicted(points: &[[f64; 3]], noise: f64) -> bool {
    let [first, .., last] = points else { return false };
    let by_slopes: f64 =
        points.windows(2).map(|p| 0.5 * (p[1][0] - p[0][0]) * (p[0][2] + p[1][2])).sum();
    let scatter: f64 = points.windows(2).map(|p| (p[1][2] - p[0][2]).abs()).sum();
    let rise = last[1] - first[1];
    let allowed = BEYOND_NOISE * noise
        + WRONG * rise.abs().max(by_slopes.abs())
        + scatter * (last[0] - first[0]);
    (rise - by_slopes).abs() > allowed
}

impl<T: Scalar> Objective<T> for Sampling<'_, T> {
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        let has_gradient = self.objective.has_gradient();
        let value = if has_gradient {
            self.objective.evaluate(x, gradient)?
        } else {
            self.objective.value(x)?
        };
        self.sampler.digits[0].observe([value.wide()].into_iter());
        let rise = || self.l1.map_or(T::zero(), |l1| l1.rise(self.origin.x(), x));
        let is_higher = || {
            !self.origin.x().is_empty() && value + rise() > self.origin.value() + self.origin.blur()
        };
        if has_gradient {
            self.sampler.digits[1].observe(gradient.iter().map(|g| g.wide()));
            self.flatten(x, gradient);
            let is_known =
                self.sampler.noise.level > 0.0 || self.sampler.epsilon() > T::epsilon().wide();
            self.sampler.accuracy.noise = if is_known { self.noise_at(value.wide()) } else { 0.0 };
        } else if !value.is_finite() || (!self.sampler.may_climb && is_higher()) {
            gradient.fill(T::nan());
        } else {
            self.take_differences(x, value.wide(), gradient).map_err(Error::into_user)?;
        }
        let is_single = self.sampler.digits[usize::from(has_gradient)].is_single();
        self.sampler.accuracy.is_single = is_single && T::epsilon().wide() < f32::EPSILON.wide();
        Ok(value)
    }

    fn describe(&self, accuracy: &mut Accuracy) {
        accuracy.copy_from(&self.sampler.accuracy);
    }
}
