//! The step within a radius: Moré and Sorensen, *Computing a trust region step*, on a face.
//!
//! With W the weights of the norm, the minimizer solves `(H + σW) d = −r` on the face, for the least σ ≥ 0
//! that makes this convex and d short enough. Newton's method on `1/‖d(σ)‖` finds it within a bracket. In the
//! hard case, the leftmost eigenvector makes up the length that is missing.

use super::State;
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::linalg::vector::{assign, axpy, dot, reset, scale, update};
use crate::linalg::{Random, inverse_iteration};
use crate::linsolve::{FaceStep, Outcome, RegionStep, Subproblem};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// The most values of σ.
const TRIALS: usize = 40;
/// The step is found to epsilon to this power, unless the subproblem asks for less.
const ACCURACY: f64 = 0.45;
/// H is negligible beside σW once σ is its norm times epsilon to this power.
const DOMINANT: f64 = -0.35;
/// The steps of the power method for that norm, and of inverse iteration for each σ.
const POWER_STEPS: usize = 3;
const INVERSE_STEPS: usize = 3;
/// In place of a Newton step that leaves the bracket, σ goes this share into it. Inverse iteration has by then
/// brought its lower end near the leftmost eigenvalue.
const INTO_BRACKET: f64 = 0.1;

#[derive(Default)]
pub struct Region<T> {
    weights: Vec<T>,
    diagonal: Vec<T>,
    /// The step to the row targets, and the gradient at its end.
    offset: Vec<T>,
    gradient: Vec<T>,
    /// The latest guess of the leftmost eigenvector, of unit length.
    eigenvector: Vec<T>,
    side: Vec<T>,
    trial: FaceStep<T>,
    spare: FaceStep<T>,
}

impl<T: Scalar> Region<T> {
    pub fn minimize<H: HessianOp<T>>(
        &mut self,
        state: &mut State<T>,
        sub: &Subproblem<T, H>,
        radius: T,
        step: &mut FaceStep<T>,
    ) -> Result<Outcome> {
        let mut region = RegionStep { leftmost: T::infinity(), ..RegionStep::default() };
        let size = self.begin(sub, step);
        let dominant = eps_to::<T>(DOMINANT) * size;
        let mut outcome = Outcome::Truncated;
        if self.shift(state, sub, dominant)? {
            self.reach_targets(state, sub);
            state.solve_for((&self.gradient, &[]), T::zero(), &mut self.trial);
            region.gradient = dominant * self.length(&self.trial.direction);
            let scales = (size, region.gradient / radius + dominant);
            outcome = self.search(state, sub, (radius, scales), &mut region, step)?;
            region.length = self.length(&step.direction);
            axpy(&mut step.direction, T::one(), &self.offset);
        }
        step.region = Some(region);
        Ok(outcome)
    }

    /// Sizes the vectors. Gives about the norm of H relative to W, or one.
    fn begin<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>, step: &FaceStep<T>) -> T {
        let (n, mut random) = (sub.gradient.len(), Random::default());
        self.weights.clear();
        self.weights.extend((0..n).map(|j| sub.weights.map_or(T::one(), |w| w[j])));
        self.trial.clone_from(step);
        self.spare.clone_from(step);
        reset(&mut self.side, n);
        self.eigenvector.clear();
        self.eigenvector.extend(self.weights.iter().map(|w| random.signed::<T>() / w.sqrt()));
        assign(&mut self.offset, &self.eigenvector);
        let mut size = T::zero();
        for _ in 0..POWER_STEPS {
            let length = self.length(&self.offset);
            sub.apply(&self.offset, &mut self.side);
            update(&mut self.side, &self.weights, |product, w| product / (w * length));
            std::mem::swap(&mut self.offset, &mut self.side);
            size = size.max(self.length(&self.offset));
        }
        if size.is_normal() { size } else { T::one() }
    }

    fn product(&self, a: &[T], b: &[T]) -> T {
        zip(&self.weights, zip(a, b)).map(|(&w, (&a, &b))| w * a * b).sum()
    }

    fn length(&self, v: &[T]) -> T {
        self.product(v, v).sqrt()
    }

    /// Factorizes `H + σW`, and says whether it is convex on the face.
    fn shift<H: HessianOp<T>>(
        &mut self,
        state: &mut State<T>,
        sub: &Subproblem<T, H>,
        sigma: T,
    ) -> Result<bool> {
        assign(&mut self.diagonal, &self.weights);
        scale(&mut self.diagonal, sigma);
        sub.diagonal.inspect(|added| axpy(&mut self.diagonal, T::one(), added));
        state.select(sub.face, Some(&self.diagonal));
        state.is_convex(sub)
    }

    fn reach_targets<H: HessianOp<T>>(&mut self, state: &mut State<T>, sub: &Subproblem<T, H>) {
        reset(&mut self.offset, sub.gradient.len());
        reset(&mut self.gradient, sub.gradient.len());
        if let Some(targets) = sub.row_targets {
            state.solve_for((&self.offset, targets), T::zero(), &mut self.trial);
            assign(&mut self.offset, &self.trial.direction);
            sub.apply(&self.offset, &mut self.gradient);
        }
        axpy(&mut self.gradient, T::one(), sub.gradient);
    }

    /// Writes `(H + σW)⁻¹ W v` into `spare`, for the v in `side`.
    fn invert(&mut self, state: &mut State<T>) {
        update(&mut self.side, &self.weights, |v, w| -w * v);
        state.solve_for((&self.side, &[]), T::zero(), &mut self.spare);
    }

    /// Improves the eigenvector by inverse iteration, and leaves its multipliers in `spare`. Gives its curvature
    /// in H, unless the face is a vertex.
    fn leftmost<H: HessianOp<T>>(
        &mut self,
        state: &mut State<T>,
        sub: &Subproblem<T, H>,
    ) -> Option<T> {
        let mut eigenvector = std::mem::take(&mut self.eigenvector);
        let has_room = inverse_iteration(&mut eigenvector, INVERSE_STEPS, |v| {
            assign(&mut self.side, v);
            self.invert(state);
            let length = Some(self.length(&self.spare.direction)).filter(|l| l.is_normal())?;
            v.copy_from_slice(&self.spare.direction);
            scale(&mut self.spare.multipliers, length.recip());
            Some(length)
        });
        self.eigenvector = eigenvector;
        sub.apply(&self.eigenvector, &mut self.side);
        has_room.then(|| dot(&self.eigenvector, &self.side))
    }

    /// Looks for σ, which is about `size` or more, and at most `high`. `step` holds the best step so far.
    fn search<H: HessianOp<T>>(
        &mut self,
        state: &mut State<T>,
        sub: &Subproblem<T, H>,
        (radius, (size, mut high)): (T, (T, T)),
        region: &mut RegionStep<T>,
        step: &mut FaceStep<T>,
    ) -> Result<Outcome> {
        let accuracy = sub.accuracy.max(eps_to(ACCURACY));
        let (mut sigma, mut low) = (T::zero(), T::zero());
        let (mut is_indefinite, mut best) = (false, T::infinity());
        for _ in 0..TRIALS {
            let mut next = T::nan();
            if !self.shift(state, sub, sigma)? {
                (low, is_indefinite) = (sigma, true);
                region.leftmost = region.leftmost.min(-sigma.max(T::epsilon() * size));
            } else if state.solve_for((&self.gradient, &[]), sub.negligible, &mut self.trial)
                || sigma > T::zero()
            {
                let length = self.length(&self.trial.direction);
                let energy = -dot(&self.gradient, &self.trial.direction);
                if length.is_normal() && !is_indefinite {
                    let curvature = energy / (length * length) - sigma;
                    region.leftmost = region.leftmost.min(curvature.max(T::zero()));
                }
                if sigma == T::zero() && length <= radius {
                    step.clone_from(&self.trial);
                    return Ok(Outcome::Minimizer);
                }
                assign(&mut self.side, &self.trial.direction);
                self.invert(state);
                let rate = self.product(&self.trial.direction, &self.spare.direction);
                next = sigma + (length / radius - T::one()) * length * (length / rate);
                *if length > radius { &mut low } else { &mut high } = sigma;

                // No step within the radius is lower than `−most / 2`, and this one is higher by `loss / 2`.
                let most = energy + sigma * radius * radius;
                let curvature = is_indefinite.then(|| self.leftmost(state, sub)).flatten();
                let loss = self.complete(radius, (length, energy), curvature.map(|c| c + sigma));
                if let Some(curvature) = curvature {
                    (low, region.leftmost) = (low.max(-curvature), region.leftmost.min(curvature));
                }
                // Near the leftmost eigenvalue that difference is all rounding, so the value is computed.
                sub.apply(&self.trial.direction, &mut self.side);
                axpy(&mut self.side, T::of(2.0), &self.gradient);
                let value = dot(&self.trial.direction, &self.side);
                let is_found = loss.max(T::of(0.5) * accuracy * (value + most).abs())
                    <= accuracy * accuracy * most;
                if value < best || is_found {
                    best = value;
                    step.clone_from(&self.trial);
                }
                if is_found {
                    break;
                }
            }
            if !(high - low > eps_to::<T>(0.75) * high) || sub.limits.reached().is_some() {
                break;
            }
            sigma = match next {
                newton if low < newton && newton < high => newton,
                _ if best.is_infinite() => {
                    (T::of(4.0) * low).max(size.min(T::of(0.5) * high)).min(high)
                }
                _ => low + T::of(INTO_BRACKET) * (high - low),
            };
        }
        Ok(if best.is_finite() { Outcome::Boundary } else { Outcome::Truncated })
    }

    /// Brings the trial step d to the boundary, by scaling it or along the eigenvector, whose curvature in
    /// `K = H + σW` is given. Gives the lesser `eᵀKe` of the two changes e.
    fn complete(&mut self, radius: T, (length, energy): (T, T), curvature: Option<T>) -> T {
        let factor = radius / length;
        let by_scaling =
            if factor.is_finite() { (factor - T::one()).powi(2) * energy } else { T::infinity() };
        if let Some(curvature) = curvature.filter(|_| length < radius) {
            let along = self.product(&self.trial.direction, &self.eigenvector);
            let room = (radius - length) * (radius + length);
            let tau = room / (along + (along * along + room).sqrt().copysign(along));
            // A far shorter step may be all rounding, which scaling would carry off the face.
            if tau * tau * curvature < by_scaling || factor > T::of(2.0) {
                axpy(&mut self.trial.direction, tau, &self.eigenvector);
                axpy(&mut self.trial.multipliers, tau, &self.spare.multipliers);
                return tau * tau * curvature;
            }
        }
        scale(&mut self.trial.direction, factor);
        by_scaling
    }
}
