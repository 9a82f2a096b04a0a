//! The minimizer of a model within bounds, by Newton steps on faces and searches along their projections.

use crate::error::Result;
use crate::hessian::SecantModel;
use crate::linalg::vector::{assign, axpy, clip, dot, reset, vectorized};
use crate::scalar::Scalar;
use crate::sequential::step_problem::end_of_step;
use std::iter::zip;

/// A projected step is taken if it gains this share of what its slope promises. Otherwise it is shortened by the factor.
const SUFFICIENT: f64 = 0.01;
const SHORTENING: f64 = 0.25;
const TRIALS: usize = 4;

/// The share of its slope that a step must keep to be taken unseen.
const KEPT: f64 = 0.5;

/// The most faces for a model that need not be minimized exactly.
const FEW_FACES: usize = 4;

/// The workspace. Everything is in terms of the step d from the point.
#[derive(Default)]
pub struct InBox<T> {
    is_free: Vec<bool>,
    sides: [Vec<T>; 2],
    step: Vec<T>,
    /// The model's gradient at the step.
    slopes: Vec<T>,
    /// The reverse of Newton's step from there.
    ascent: Vec<T>,
    trial: Vec<T>,
    change: Vec<T>,
    product: Vec<T>,
}

impl<T: Scalar> InBox<T> {
    /// Writes the minimizer into `target`. Unless it must be `exact`, the first face that serves is taken. False if the model does not
    /// solve on faces.
    pub fn minimize(
        &mut self,
        model: &mut dyn SecantModel<T>,
        (lower, upper): (&[T], &[T]),
        (x, gradient): (&[T], &[T]),
        exact: bool,
        target: &mut Vec<T>,
    ) -> Result<bool> {
        let n = x.len();
        for (side, bounds) in zip(&mut self.sides, [lower, upper]) {
            side.clear();
            side.extend(zip(bounds, x).map(|(&bound, &x)| bound - x));
        }
        reset(&mut self.step, n);
        assign(&mut self.slopes, gradient);
        self.is_free.resize(n, false);
        [&mut self.ascent, &mut self.trial, &mut self.product]
            .into_iter()
            .for_each(|v| v.resize(n, T::zero()));
        let mut held = self.choose_face(true).0;
        for face in 0..if exact { 2 * n + FEW_FACES } else { FEW_FACES } {
            if !model.solve_on(&self.is_free, &self.slopes, &mut self.ascent)? {
                if face == 0 {
                    return Ok(false);
                }
                break;
            }
            let is_whole = self.project(T::one());
            if if exact {
                is_whole && held == 0
            } else {
                is_whole || (face == 0 && self.keeps_slope())
            } {
                std::mem::swap(&mut self.step, &mut self.trial);
                break;
            }
            let length = self.search(model, is_whole);
            let has_changed;
            // Until a face's minimizer is reached, variables are only held. So no face comes twice.
            (held, has_changed) = self.choose_face(is_whole);
            let serves = !exact && length == T::one();
            if serves || (!has_changed && (is_whole || length == T::zero())) {
                break;
            }
        }
        target.resize(n, T::zero());
        let ends = zip(zip(x, &self.step), zip(lower, upper));
        vectorized(
            #[inline(always)]
            || {
                zip(target, ends)
                    .for_each(|(end, ((&x, &d), (&l, &u)))| *end = end_of_step(x, d, (l, u)))
            },
        );
        Ok(true)
    }

    /// Holds the variables on a bound, but for those that their slope or the last step leads away from it. Gives their number,
    /// and whether the face has changed.
    fn choose_face(&mut self, by_slopes: bool) -> (usize, bool) {
        let ([lower, upper], pull) =
            (&self.sides, if by_slopes { &self.slopes } else { &self.ascent });
        let all = zip(&mut self.is_free, zip(zip(&self.step, pull), zip(lower, upper)));
        vectorized(
            #[inline(always)]
            || {
                all.fold((0, false), |(held, has_changed), (is_free, ((&d, &pull), (&l, &u)))| {
                    let is_held = (d <= l) & (pull >= T::zero()) | (d >= u) & (pull <= T::zero());
                    (
                        held + usize::from(is_held),
                        has_changed | (std::mem::replace(is_free, !is_held) == is_held),
                    )
                })
            },
        )
    }

    /// Makes the trial the projection of this multiple of Newton's step. True if no bound has stopped it.
    fn project(&mut self, length: T) -> bool {
        let [lower, upper] = &self.sides;
        let all = zip(&mut self.trial, zip(zip(&self.step, &self.ascent), zip(lower, upper)));
        vectorized(
            #[inline(always)]
            || {
                all.fold(true, |is_whole, (trial, ((&d, &ascent), (&l, &u)))| {
                    let free = d - length * ascent;
                    *trial = clip(free, l, u);
                    is_whole & (*trial == free)
                })
            },
        )
    }

    /// Whether the bounds have left the first trial most of the slope of Newton's step. That spares a product with the model.
    fn keeps_slope(&self) -> bool {
        let slope = dot(&self.slopes, &self.trial);
        slope < T::zero() && slope < -T::of(KEPT) * dot(&self.slopes, &self.ascent)
    }

    /// Moves to a lower point on the projected path, no nearer than its first bend, and gives its length.
    fn search(&mut self, model: &dyn SecantModel<T>, is_whole: bool) -> T {
        let (mut length, mut first) = (T::one(), None);
        for trial in 1.. {
            self.change.clear();
            self.change.extend(zip(&self.trial, &self.step).map(|(&to, &from)| to - from));
            model.apply(&self.change, &mut self.product);
            let (slope, curvature) =
                (dot(&self.slopes, &self.change), dot(&self.change, &self.product));
            let is_lower =
                slope < T::zero() && slope + T::of(0.5) * curvature <= T::of(SUFFICIENT) * slope;
            if is_whole || is_lower {
                break;
            }
            let first = *first.get_or_insert_with(|| self.first_bend());
            // Variables that cannot move at all may have spoilt the step. They are held next.
            if length <= first {
                return T::zero();
            }
            length = if trial < TRIALS { first.max(T::of(SHORTENING) * length) } else { first };
            self.project(length);
        }
        std::mem::swap(&mut self.step, &mut self.trial);
        axpy(&mut self.slopes, T::one(), &self.product);
        length
    }

    /// The length just beyond which the next variable reaches its bound.
    fn first_bend(&self) -> T {
        let [lower, upper] = &self.sides;
        let reach = |((&d, &ascent), (&l, &u)): ((&T, &T), (&T, &T))| {
            (d - if ascent > T::zero() { l } else { u }) / ascent
        };
        let lengths = zip(zip(&self.step, &self.ascent), zip(lower, upper)).map(reach);
        let first = lengths.filter(|&length| length > T::zero()).fold(T::one(), T::min);
        T::one().min(first * (T::one() + T::of(4.0) * T::epsilon()))
    }
}
