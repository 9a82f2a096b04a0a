//! A strictly feasible point with its duals, and the barrier function along a step from it.

use super::centre::Centre;
use super::standard::Standard;
use crate::hessian::HessianOp;
use crate::linalg::Random;
use crate::linalg::vector::{assign, axpy, clip, dot, norm_inf, reset, zeros};
use crate::problem::{Measures, Residual};
use crate::scalar::Scalar;
use crate::sets::ratio_test::{first_blocking, step_to_bound};
use crate::sets::{Activity, Face};
use std::iter::zip;

/// A lone bound would push its variable away without end. A linear term stops that at this many times
/// the size of the start.
const REACH: f64 = 10.0;

/// One finite bound of a variable that can move.
pub struct Side<T> {
    pub index: usize,
    /// One at a lower bound, and minus one at an upper.
    pub sign: T,
    pub slack: T,
    pub dual: T,
    /// The slope of the linear term, over μ.
    damping: T,
    /// The slack at the start, but no more than the size of x.
    unit: T,
}

#[derive(Default)]
pub struct Point<T> {
    pub x: Vec<T>,
    pub y: Vec<T>,
    pub sides: Vec<Side<T>>,
    /// `Hx + g − Aᵀy`.
    pub lagrangian: Vec<T>,
    /// `b − Ax`, and whether that is more than rounding error.
    pub drift: Vec<T>,
    pub has_drifted: bool,
    pub estimate: Measures,
    residual: Vec<T>,
}

impl<T: Scalar> Point<T> {
    /// Moves to the centre. Gives a first μ, at which the barrier is about as strong as the objective.
    pub fn start(&mut self, form: &Standard<T>, centre: &Centre<T>) -> T {
        let (c, x) = (&form.constraints, &centre.point.x);
        let size = norm_inf(x).max(T::one());
        let (mut widths, mut random) = (zeros(x.len()), Random::default());
        assign(&mut self.x, x);
        reset(&mut self.y, c.row_count());
        self.sides.clear();
        for index in (0..x.len()).filter(|&j| centre.face.variables()[j].is_free()) {
            let slacks =
                [(T::one(), x[index] - c.lower[index]), (-T::one(), c.upper[index] - x[index])];
            let damping = if (slacks[0].1 + slacks[1].1).is_finite() {
                T::zero()
            } else {
                (T::of(REACH) * size).recip()
            };
            let side = |&(sign, slack): &(T, T)| Side {
                index,
                sign,
                slack,
                dual: T::zero(),
                damping,
                unit: slack.min(size),
            };
            self.sides.extend(slacks.iter().filter(|s| s.1.is_finite()).map(side));
            widths[index] = size.min(slacks[0].1).min(slacks[1].1) * random.signed::<T>().signum();
        }
        self.evaluate(form, &centre.face);
        form.hessian.apply(&widths, &mut self.residual);
        let changes = (0..x.len())
            .map(|j| widths[j].abs() * (self.lagrangian[j].abs() + self.residual[j].abs()));
        let mu = changes.sum::<T>() / T::of(self.sides.len().max(1) as f64);
        let mu = if mu.is_normal() { mu } else { T::one() };
        self.sides.iter_mut().for_each(|side| side.dual = mu / side.slack);
        self.evaluate(form, &centre.face);
        mu
    }

    pub fn evaluate(&mut self, form: &Standard<T>, face: &Face) {
        let (c, x) = (&form.constraints, &self.x);
        self.lagrangian.resize(x.len(), T::zero());
        form.hessian.apply(x, &mut self.lagrangian);
        let (quadratic, linear) = (dot(x, &self.lagrangian).wide(), dot(x, &form.gradient).wide());
        let dual_scale = norm_inf(&self.lagrangian).max(norm_inf(&form.gradient)).wide();
        for (j, out) in self.lagrangian.iter_mut().enumerate() {
            *out += form.gradient[j] - c.rows.column_dot(j, &self.y);
        }
        assign(&mut self.residual, &self.lagrangian);
        face.mask(&mut self.residual);
        self.sides.iter().for_each(|side| self.residual[side.index] -= side.sign * side.dual);
        reset(&mut self.drift, self.y.len());
        self.has_drifted = false;
        for (i, &b) in c.row_lower.iter().enumerate().filter(|(_, b)| b.is_finite()) {
            let (value, size) = c.normals.column_dot_with_size(i, x);
            self.drift[i] = b - value;
            self.has_drifted |= self.drift[i].abs() > T::of(256.0) * T::epsilon() * size;
        }
        let complementarity: T = self.sides.iter().map(|side| side.slack * side.dual).sum();
        self.estimate = Measures::new(
            0.5 * quadratic + linear + form.constant.wide(),
            Residual { value: norm_inf(&self.drift).wide(), scale: norm_inf(x).wide() },
            Residual { value: norm_inf(&self.residual).wide(), scale: dual_scale },
            Residual { value: complementarity.wide(), scale: quadratic.abs().max(linear.abs()) },
        );
    }

    /// The gradient of the barrier function, and the primal-dual diagonal `X⁻¹Z`.
    pub fn model(&self, mu: T, gradient: &mut Vec<T>, diagonal: &mut Vec<T>) {
        assign(gradient, &self.lagrangian);
        reset(diagonal, self.x.len());
        for side in &self.sides {
            gradient[side.index] += side.sign * mu * (side.damping - side.slack.recip());
            diagonal[side.index] += side.dual / side.slack;
        }
    }

    /// The step along d at which a slack first vanishes.
    pub fn longest_step(&self, d: &[T]) -> T {
        let step = |side: &Side<T>| {
            step_to_bound(side.slack, side.sign * d[side.index], (T::zero(), T::infinity()))
        };
        first_blocking(self.sides.iter().map(step), T::infinity()).0
    }

    /// How much more the logarithms rise along `α d` than their tangent does.
    pub fn barrier_excess(&self, mu: T, alpha: T, d: &[T]) -> T {
        let shares = self.sides.iter().map(|side| alpha * side.sign * d[side.index] / side.slack);
        mu * shares.map(|share| share - share.ln_1p()).sum::<T>()
    }

    /// Takes a share of the step. The duals' estimates, from the whole of it, are held to the interval of the paper's section 4.2.1, in
    /// which the start's duals stand for e.
    pub fn advance(&mut self, (first_mu, mu): (T, T), alpha: T, d: &[T]) {
        axpy(&mut self.x, alpha, d);
        let two = T::of(2.0);
        for side in &mut self.sides {
            let change = side.sign * d[side.index];
            let estimate = (mu - side.dual * change) / side.slack;
            side.slack += alpha * change;
            let (unit, primal) = (first_mu / side.unit, mu / side.slack);
            let (least, most) = (
                unit.min(side.dual).min(primal) / two,
                side.dual.max(two * primal.max(unit * first_mu / mu)),
            );
            side.dual = clip(estimate, least, most);
        }
    }

    /// `‖Xz − μe‖₂`.
    pub fn off_centre(&self, mu: T) -> T {
        mu * self
            .sides
            .iter()
            .map(|side| (side.slack * side.dual / mu - T::one()).powi(2))
            .sum::<T>()
            .sqrt()
    }

    /// Holds each bound whose barrier has grown stiffer since the start.
    pub fn identify(&self, first_mu: T, face: &mut Face) {
        let stiff = |side: &&Side<T>| {
            side.dual * side.unit * side.unit > first_mu * side.slack && side.slack < side.unit
        };
        for side in self.sides.iter().filter(stiff) {
            face.variables_mut()[side.index] =
                if side.sign > T::zero() { Activity::Lower } else { Activity::Upper };
        }
    }

    /// Writes y and z. A bound that holds everywhere may have a multiplier of the wrong sign, which
    /// enough of the centre's multipliers turns round.
    pub fn multipliers(
        &self,
        form: &Standard<T>,
        centre: &Centre<T>,
        y: &mut Vec<T>,
        z: &mut Vec<T>,
    ) {
        let held = || centre.face.variables().iter().enumerate().filter(|(_, a)| !a.is_free());
        let pull = |j: usize| -form.constraints.rows.column_dot(j, &centre.point.y);
        let needed = held().filter(|&(j, a)| {
            a.admissible(self.lagrangian[j]) == T::zero() && a.admissible(pull(j)) != T::zero()
        });
        let amount =
            T::of(2.0) * needed.map(|(j, _)| -self.lagrangian[j] / pull(j)).fold(T::zero(), T::max);
        assign(y, &self.y);
        zip(y, &centre.point.y).for_each(|(y, &ray)| *y += amount * ray);
        reset(z, self.x.len());
        self.sides.iter().for_each(|side| z[side.index] += side.sign * side.dual);
        held().for_each(|(j, a)| z[j] = a.admissible(self.lagrangian[j] + amount * pull(j)));
    }
}
