//! The shift that makes an indefinite problem's Newton system that of a convex one.
//!
//! The search is that of Wächter and Biegler's Algorithm IC. The shift is not uniform, but a share of what each of
//! Gershgorin's discs lacks. So a variable of a convex part keeps its Newton step, and the whole share always suffices.

use super::form::{Form, Kind};
use super::newton::Newton;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::axpy;
use crate::scalar::Scalar;

/// The first share, and its growth without and with an earlier share to go by.
const FIRST: f64 = 1e-4;
const GROWTH: (f64, f64) = (30.0, 4.0);
/// The next iteration first tries this much of the share, and none if that is below the second number.
const DECAY: f64 = 0.33;
const LEAST: f64 = 1e-12;
/// It also tries none after so many iterations in a row whose first try was enough.
const EASY: usize = 3;

pub struct Convexifier<T> {
    /// What the discs lack.
    pub deficits: Vec<T>,
    /// The share in the present factors, and the last that was not zero.
    pub share: T,
    last: T,
    /// The iterations in a row whose first try was enough.
    easy: usize,
}

impl<T: Scalar> Convexifier<T> {
    pub fn new(form: &Form<T>) -> Self {
        let (matrix, scales) = (&form.saddle.matrix, &form.scales);
        let deficit = |j: usize| {
            let curvatures = matrix.column(j).filter(|&(i, _)| !form.kinds[i].is_row());
            let reach: T =
                curvatures.map(|(i, h)| scales[i] * if i == j { -h } else { h.abs() }).sum();
            if form.kinds[j] == Kind::Variable {
                form.cost * scales[j] * reach.max(T::zero())
            } else {
                T::zero()
            }
        };
        let deficits = (0..form.dim()).map(deficit).collect();
        Self { deficits, share: T::zero(), last: T::zero(), easy: 0 }
    }

    pub fn restart(&mut self) {
        (self.share, self.last, self.easy) = (T::zero(), T::zero(), 0);
    }

    /// Factorizes with a share that gives the right inertia, and leaves that shift in the barrier's diagonal.
    pub fn factorize(
        &mut self,
        form: &Form<T>,
        newton: &mut Newton<T>,
        cx: Context,
    ) -> Result<bool> {
        let decayed = T::of(DECAY) * self.last;
        let tries_none = self.share == T::zero() || self.easy >= EASY || decayed < T::of(LEAST);
        let mut share = if tries_none { T::zero() } else { decayed };
        let (mut added, mut tries) = (T::zero(), 0);
        loop {
            axpy(&mut newton.barrier, share - added, &self.deficits);
            (added, tries) = (share, tries + 1);
            let is_convex = share >= T::one();
            if newton.factorize_checked(form, !is_convex, cx)? {
                break;
            } else if is_convex {
                return Ok(false);
            }
            let growth = T::of(if self.last == T::zero() { GROWTH.0 } else { GROWTH.1 });
            share = match () {
                () if share > T::zero() => (growth * share).min(T::one()),
                () if self.last > T::zero() => decayed.max(T::of(LEAST)),
                () => T::of(FIRST),
            };
        }
        self.easy = if tries == 1 && share > T::zero() { self.easy + 1 } else { 0 };
        (self.share, self.last) = (share, if share > T::zero() { share } else { self.last });
        Ok(true)
    }
}
