//! The conjugate-gradient iteration: Gould and Robinson's Algorithm 9, and Gould and Toint's 2.1.

use super::space::Space;
use crate::hessian::HessianOp;
use crate::linalg::Conjugate;
use crate::linalg::vector::{axpy, dot, norm, zeros};
use crate::linsolve::projector::is_out_of_time;
use crate::linsolve::{Outcome, Subproblem};
use crate::scalar::{Scalar, ulps};

/// Curvature within this many units of rounding of the largest seen counts as zero.
const FLAT: f64 = 64.0;

/// When a run ends.
pub struct Goal<T> {
    /// At this `‖r‖`, or at this `rᵀz`.
    pub residual: T,
    pub rho: T,
    pub iterations: usize,
    /// At a step that gains this share of the best.
    pub least_share: T,
    pub radius: Option<T>,
}

#[derive(Default)]
pub struct Recurrence<T> {
    /// Its gradient is projected.
    pub cg: Conjugate<T>,
    /// The products in M of the step d and the direction p.
    pub dd: T,
    dp: T,
    pub pp: T,
    /// The least `pᵀHp / pᵀMp` of this run, and the largest `‖Hp‖ / ‖p‖` of any.
    pub leftmost: T,
    pub norm: T,
    pub iterations: usize,
}

impl<T: Scalar> Recurrence<T> {
    /// Starts from the gradient that r holds.
    pub fn restart<H>(&mut self, sub: &Subproblem<T, H>, space: &mut Space<T>) {
        let rho = space.apply_first(sub, &mut self.cg.r, &mut self.cg.z);
        self.cg.restart(rho);
        (self.dd, self.dp, self.pp, self.leftmost) = (T::zero(), T::zero(), rho, T::infinity());
    }

    fn advance(&mut self, alpha: T, d: &mut [T]) {
        axpy(d, alpha, &self.cg.p);
        self.dd += alpha * (self.dp + self.dp + alpha * self.pp);
        self.dp += alpha * self.pp;
    }

    /// The step along p to the boundary.
    fn reach(&self, radius: T) -> T {
        let (room, along) = ((radius * radius - self.dd).max(T::zero()), self.dp / self.pp.sqrt());
        room / (along + (along * along + room).sqrt()) / self.pp.sqrt()
    }

    /// Adds steps to d. A direction of endless descent is left in p.
    pub fn run<H: HessianOp<T>>(
        &mut self,
        sub: &Subproblem<T, H>,
        space: &mut Space<T>,
        goal: &Goal<T>,
        d: &mut [T],
    ) -> Outcome {
        let is_met = |this: &Self| norm(&this.cg.r) <= goal.residual || this.cg.rho <= goal.rho;
        let (mut best, mut total) = (T::zero(), T::zero());
        for iteration in 0..goal.iterations {
            if is_met(self) || !(self.cg.rho > T::zero()) || is_out_of_time(sub, iteration) {
                break;
            }
            let (rho, mut curvature) = (self.cg.rho, self.cg.bend(|p, out| sub.apply(p, out)));
            let flat = if goal.radius.is_none() { self.flat(sub) } else { T::neg_infinity() };
            // Off the face by a little, a direction may curve in a way that none on it does.
            if let Some(constrained) = space.constrained.as_mut().filter(|_| curvature <= flat)
                && constrained.return_to_face(sub, &mut self.cg.p, ulps(4.0))
            {
                curvature = self.cg.bend(|p, out| sub.apply(p, out));
            }
            let decrease = T::of(0.5) * rho * (rho / curvature);
            (self.iterations, self.leftmost) =
                (iteration + 1, self.leftmost.min(curvature / self.pp));
            if let Some(reach) = goal.radius.map(|radius| self.reach(radius)) {
                if curvature * reach <= rho {
                    self.advance(reach, d);
                    return Outcome::Boundary;
                }
            } else {
                // Gould and Robinson's test after (39), with ε∞ set by the decrease so far.
                if curvature <= flat || (iteration > 0 && T::epsilon().powi(2) * decrease > total) {
                    return if curvature < -flat && curvature < -self.flat_again(sub) {
                        Outcome::NegativeCurvature
                    } else {
                        Outcome::LinearDescent
                    };
                }
            }
            let length = self.cg.descend(curvature);
            self.advance(length, d);
            let next = space.apply(sub, &mut self.cg.r, &mut self.cg.z);
            let beta = self.cg.turn(next);
            (self.dp, self.pp) = (beta * self.dp, next + beta * beta * self.pp);
            if decrease <= goal.least_share * best {
                break;
            }
            (best, total) = (best.max(decrease), total + decrease);
        }
        if is_met(self) { Outcome::Minimizer } else { Outcome::Truncated }
    }

    /// The curvature along p that counts as zero. An added diagonal may span any range, so with one it
    /// is taken relative to M.
    fn flat<H>(&mut self, sub: &Subproblem<T, H>) -> T {
        if sub.diagonal.is_some() {
            return ulps::<T>(FLAT) * self.pp;
        }
        let square = dot(&self.cg.p, &self.cg.p);
        self.norm = self.norm.max(norm(&self.cg.hp) / square.sqrt());
        ulps::<T>(FLAT) * self.norm * square
    }

    /// The same after a step of the power method, since all directions so far may have been nearly flat.
    fn flat_again<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>) -> T {
        if sub.diagonal.is_none() {
            let mut product = zeros(self.cg.hp.len());
            sub.apply(&self.cg.hp, &mut product);
            self.norm = self.norm.max(norm(&product) / norm(&self.cg.hp));
        }
        self.flat(sub)
    }
}
