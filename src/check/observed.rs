//! The sizes that a solve has seen, which stand in for the units of a problem that has no data to read.

use super::rule::NOISE;
use crate::error::Result;
use crate::linalg::Random;
use crate::linalg::vector::{at_least, norm_inf, vectorized, zeros};
use crate::problem::Evaluation;
use crate::scalar::{Scalar, eps_to, ulps};
use std::iter::zip;

/// A variable that tends to zero keeps this share of the largest size that it had.
const KEPT_SHARE: f64 = 1e-3;

/// A point has settled once no variable moves by more than this share of its size, or by more than the rounding of the largest.
const SETTLED: f64 = 1e-3;

/// The length of a probe beside x, as a power of epsilon.
const PROBE_LENGTH: f64 = 0.3;

/// A probe that shows this multiple of the opposite one has crossed a pole or a jump.
const LOPSIDED: f64 = 1e4;

/// Moves its first argument to a feasible point nearby, and writes the gradient there. False if it cannot.
pub(crate) type GradientNear<'a, T> = &'a mut dyn FnMut(&mut [T], &mut [T]) -> Result<bool>;

#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Observed {
    /// The largest size of each variable and of each entry of the gradient, over all iterates.
    largest_x: Vec<f64>,
    pub largest_gradient: Vec<f64>,
    latest: Vec<f64>,
    /// Whether the latest point is the first, or near the one before it.
    pub has_settled: bool,
    /// A lower bound on `|∇²f| |x|`: the size of the terms that cancel in the gradient. It is empty
    /// unless the gradient has been probed near the latest point.
    pub terms: Vec<f64>,
    /// It is stored beside the rest, whose form is fixed.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub path: Path,
}

/// What the steps of a smooth objective have shown.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Path {
    /// The highest value.
    pub highest: Option<f64>,
    /// How far each variable has moved to the latest point.
    pub step: Vec<f64>,
    /// The gradient at the latest point.
    gradient: Vec<f64>,
    /// The terms that the steps have shown since the point settled, each as a probe would.
    terms: Vec<f64>,
}

/// A step below this share of x, as one that the set has all but undone, would show only the gradient's own rounding.
fn shortest<T: Scalar>() -> f64 {
    eps_to::<T>(1.5 * PROBE_LENGTH).wide()
}

impl Observed {
    /// Takes in an iterate.
    pub fn observe<T: Scalar>(&mut self, x: &[T], gradient: &[T]) {
        self.move_to(x, gradient);
    }

    /// Gives the largest share of its size that a variable has moved by, if the point has settled.
    fn move_to<T: Scalar>(&mut self, x: &[T], gradient: &[T]) -> Option<f64> {
        let n = x.len();
        if [&self.latest, &self.largest_x, &self.largest_gradient].map(Vec::len) != [n; 3] {
            let latest = x.iter().map(|x| x.wide()).collect();
            let [largest_x, largest_gradient] = [zeros(n), zeros(n)];
            *self =
                Self { largest_x, largest_gradient, latest, has_settled: true, ..Self::default() };
        }
        for (largest, now) in [(&mut self.largest_x, x), (&mut self.largest_gradient, gradient)] {
            vectorized(
                #[inline(always)]
                || {
                    zip(largest, now)
                        .for_each(|(most, now)| *most = at_least(*most, now.wide().abs()))
                },
            );
        }
        let rounding = (ulps::<T>(NOISE) * norm_inf(x)).wide();
        let moved = (0..n).try_fold(0.0, |most, j| {
            let (step, size) = ((x[j].wide() - self.latest[j]).abs(), self.size(j));
            (step <= at_least(SETTLED * size, rounding))
                .then(|| if step > most * size { step / size } else { most })
        });
        if moved != Some(0.0) {
            self.has_settled = moved.is_some();
            zip(&mut self.latest, x).for_each(|(latest, x)| *latest = x.wide());
        }
        if !self.has_settled {
            self.terms.clear();
        }
        moved.filter(|_| self.has_settled)
    }

    /// Takes in an iterate of a smooth objective, which is held to this relative tolerance.
    pub fn follow<T: Scalar>(&mut self, point: &Evaluation<T>, tolerance: f64) {
        if zip(point.x(), &self.latest).any(|(x, &latest)| x.wide() != latest) {
            self.path.step.clear();
            self.path
                .step
                .extend(zip(point.x(), &self.latest).map(|(x, latest)| (x.wide() - latest).abs()));
        }
        let (moved, value) = (self.move_to(point.x(), point.gradient()), point.value().wide());
        let Path { highest, gradient, terms, .. } = &mut self.path;
        *highest = Some(highest.map_or(value, |highest| highest.max(value)));
        match moved {
            None => terms.clear(),
            // A shorter step would turn the gradient's noise into an allowance as large.
            Some(moved) if moved > shortest::<T>().max(4.0 * tolerance) => {
                terms.resize(gradient.len(), 0.0);
                for (term, (&here, &there)) in zip(terms, zip(point.gradient(), &*gradient)) {
                    *term = at_least(*term, (here.wide() - there).abs() / moved);
                }
            }
            Some(_) => {}
        }
        gradient.clear();
        gradient.extend(point.gradient().iter().map(|g| g.wide()));
    }

    /// To be called when no further step can be found, however long the last was.
    pub fn come_to_rest(&mut self) {
        self.has_settled = true;
        self.path.step.clear();
    }

    /// The [`terms`](Self::terms) that are known without a probe: from the steps, and from the `curvatures` of differences.
    pub fn recall(&mut self, curvatures: &[f64]) {
        let known = |j: usize| {
            let by_curvature = curvatures.get(j).map_or(0.0, |curvature| curvature * self.size(j));
            at_least(by_curvature, self.path.terms.get(j).copied().unwrap_or(0.0))
        };
        self.terms = (0..self.latest.len()).map(known).collect();
    }

    pub fn size(&self, j: usize) -> f64 {
        at_least(self.latest[j].abs(), KEPT_SHARE * self.largest_x[j])
    }

    /// The size of the largest variable.
    pub fn size_of_x(&self) -> f64 {
        (0..self.latest.len()).map(|j| self.size(j)).fold(0.0, at_least)
    }

    /// Finds the [`terms`](Self::terms) from the gradient at the latest point, and at two near it.
    pub fn probe<T: Scalar>(&mut self, gradient: &[T], near: GradientNear<T>) -> Result<()> {
        let (n, mut random) = (self.latest.len(), Random::default());
        let sizes: Vec<f64> = (0..n).map(|j| self.size(j)).collect();
        let signs: Vec<f64> = (0..n).map(|_| random.signed()).collect();
        let length = eps_to::<T>(PROBE_LENGTH).wide();
        self.terms.resize(n, 0.0);
        let mut found = Vec::new();
        // Opposite steps, since the set may stop one of them. Their lengths differ, so that no sum cancels twice.
        for side in [length, -length] {
            let mut step = |j: usize| {
                side * sizes[j] * (0.75 + 0.25 * random.signed::<f64>()).copysign(signs[j])
            };
            let mut x: Vec<T> = (0..n).map(|j| T::of(self.latest[j] + step(j))).collect();
            let mut other = zeros(n);
            if sizes.iter().all(|&size| size == 0.0) || !near(&mut x, &mut other)? {
                continue;
            }
            let shares = (0..n).filter(|&j| sizes[j] > 0.0);
            let moved =
                shares.map(|j| (x[j].wide() - self.latest[j]).abs() / sizes[j]).fold(0.0, at_least);
            if moved > shortest::<T>() {
                let terms: Vec<f64> = zip(other, gradient)
                    .map(|(there, &here)| (there - here).wide().abs() / moved)
                    .collect();
                found.push((
                    zip(&terms, &sizes).map(|(term, size)| term * size).fold(0.0, at_least),
                    terms,
                ));
            }
        }
        let least = found.iter().map(|side| side.0).fold(f64::INFINITY, f64::min);
        for (_, terms) in found.iter().filter(|side| side.0 <= LOPSIDED * least || least == 0.0) {
            zip(&mut self.terms, terms).for_each(|(term, &found)| *term = at_least(*term, found));
        }
        Ok(())
    }
}
