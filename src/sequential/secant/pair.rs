//! What a step teaches the model: a step s, and the change y of the gradient along it.

use crate::error::Result;
use crate::hessian::SecantModel;
use crate::linalg::vector::{axpy, clip, combine, distance, dot, norm, scale, update};
use crate::methods::Evaluation;
use crate::scalar::Scalar;
use std::iter::zip;

/// The values change the curvature of a step by at most this factor, and only if it is the second multiple of their blur.
const MOST_CORRECTION: f64 = 3.0;
const LEGIBLE: f64 = 100.0;

/// Two pairs are taken for those of one quadratic if they are symmetric to this share, and the second share of the later is new.
const SYMMETRIC: f64 = 3e-3;
const NEW: f64 = 1e-3;

/// After a step without positive curvature, the model's next along it is this many times as long.
const GROWTH: f64 = 4.0;

#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Pair<T> {
    s: Vec<T>,
    y: Vec<T>,
}

impl<T: Scalar> Pair<T> {
    /// Becomes the pair between two points, and teaches it. `last` is the one that was taught before, and `planned` the end that the
    /// model gave this step.
    pub fn teach(
        &mut self,
        model: &mut dyn SecantModel<T>,
        [old, new]: [&Evaluation<T>; 2],
        planned: &[T],
        last: &Self,
    ) -> Result<()> {
        let Self { s, y } = self;
        [&mut *s, &mut *y].into_iter().for_each(|v| v.resize(planned.len(), T::zero()));
        combine(s, new.x(), old.x(), |to, from| to - from);
        combine(y, new.gradient(), old.gradient(), |to, from| to - from);
        // The change in a variable that did not move says nothing of the curvature on the face.
        update(y, s, |y, s| if s == T::zero() { s } else { y });
        let (curvature, fall) = (dot(s, y), old.value() - new.value());
        let doubt =
            T::of(zip(&new.accuracy.errors, &*s).map(|(error, s)| error * s.wide().abs()).sum());
        if curvature > T::of(LEGIBLE) * (old.blur() + doubt) {
            // The curvature at the end of the cubic through both values and slopes: Zhang, Deng and Chen.
            let excess = T::of(2.0) * (fall + dot(new.gradient(), s)) - curvature;
            let most = T::of(MOST_CORRECTION);
            scale(y, clip(T::one() + T::of(3.0) * excess / curvature, most.recip(), most));
        }
        let is_taught = curvature > doubt && {
            self.conjugate_to(last);
            model.learn(&self.s, &self.y)?
        };
        if !is_taught && fall > old.blur() {
            let stretch = (norm(&self.s) / distance(planned, old.x())).max(T::one());
            model.apply(&self.s, &mut self.y);
            scale(&mut self.y, (T::of(GROWTH) * stretch).recip());
            model.learn(&self.s, &self.y)?;
        }
        if !is_taught {
            self.clear();
        }
        Ok(())
    }

    pub fn clear(&mut self) {
        self.s.clear();
    }

    /// Where the objective is quadratic, this makes the pair that an exact search would have led to, at no evaluation. The model then
    /// keeps what it has learnt, as conjugate gradients do. It is Vlček and Lukšan's correction.
    fn conjugate_to(&mut self, last: &Self) {
        let Self { s, y } = self;
        if last.s.len() != s.len() || last.y.len() != s.len() {
            return;
        }
        let earlier = dot(&last.s, &last.y);
        let (share, mirror) = (dot(s, &last.y) / earlier, dot(y, &last.s) / earlier);
        let curvature = dot(s, y);
        let left = curvature - share * mirror * earlier;
        let is_quadratic = (share - mirror).abs() < T::of(SYMMETRIC) * (left / earlier).sqrt();
        if is_quadratic && left > T::of(NEW) * curvature {
            axpy(s, -share, &last.s);
            axpy(y, -share, &last.y);
        }
    }
}
