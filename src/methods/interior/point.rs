//! A primal-dual point, and its residuals.

use super::form::{Form, Kind};
use crate::linalg::vector::{at_least, scale, zeros};
use crate::problem::{Measures, Residual};
use crate::scalar::Scalar;
use std::iter::zip;

/// A point, or a direction.
pub struct Point<T> {
    /// `[x; −y]`.
    pub u: Vec<T>,
    /// The slack s and the multiplier λ of each side.
    pub slack: Vec<T>,
    pub multiplier: Vec<T>,
}

impl<T: Scalar> Point<T> {
    pub fn zeros(form: &Form<T>) -> Self {
        Self {
            u: zeros(form.dim()),
            slack: zeros(form.sides.len()),
            multiplier: zeros(form.sides.len()),
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.u.copy_from_slice(&other.u);
        self.slack.copy_from_slice(&other.slack);
        self.multiplier.copy_from_slice(&other.multiplier);
    }

    pub fn clear(&mut self) {
        [&mut self.u, &mut self.slack, &mut self.multiplier]
            .into_iter()
            .for_each(|v| v.fill(T::zero()));
    }

    /// For an objective that has been multiplied by this factor.
    pub fn reprice(&mut self, form: &Form<T>, factor: T) {
        scale(&mut self.multiplier, factor);
        form.groups[1].iter().for_each(|&k| self.u[k as usize] *= factor);
    }

    /// Sets each inequality's y from the multipliers of its sides.
    pub fn tie_multipliers(&mut self, form: &Form<T>) {
        let mut last = usize::MAX;
        for (side, &multiplier) in zip(&form.sides, &self.multiplier).skip(form.bound_count) {
            let earlier = if side.index == last { self.u[last] } else { T::zero() };
            (self.u[side.index], last) = (earlier - side.sign * multiplier, side.index);
        }
    }
}

/// The residuals of the optimality conditions, scaled, and their sizes in the user's units.
pub struct Residuals<T> {
    /// `Hx + g − Aᵀy − z` for a variable, `Ax − b` for an equality, and `Ax` for an inequality.
    pub equations: Vec<T>,
    /// `sign · (activity − bound) − s` for each side.
    pub sides: Vec<T>,
    /// `sᵀλ`.
    pub complementarity: T,
    /// The Euclidean norms of the two kinds of residual, and of the variables and multipliers.
    pub primal: T,
    pub dual: T,
    pub x_norm: T,
    pub y_norm: T,
    /// Whether the multipliers, or the variables, look like a proof that there is no solution.
    pub diverging: bool,
    pub estimate: Measures,
    /// The part of `Ku` that is due to A: `−Aᵀy` and `Ax`.
    coupled: Vec<T>,
    /// z.
    bounds: Vec<T>,
}

impl<T: Scalar> Residuals<T> {
    pub fn new(form: &Form<T>) -> Self {
        let zero = T::zero();
        Self {
            equations: zeros(form.dim()),
            sides: zeros(form.sides.len()),
            complementarity: zero,
            primal: zero,
            dual: zero,
            x_norm: zero,
            y_norm: zero,
            diverging: false,
            estimate: Measures::unknown(),
            coupled: zeros(form.dim()),
            bounds: zeros(form.dim()),
        }
    }

    pub fn evaluate(&mut self, form: &Form<T>, point: &Point<T>) {
        let (zero, mut totals) = (T::zero(), Totals::default());
        zip(&mut self.equations, zip(&form.diagonal, &point.u))
            .for_each(|(out, (&h, &u))| *out = h * u);
        form.curvature.add_product(&point.u, &mut self.equations);
        self.coupled.fill(zero);
        form.coupling.add_product(&point.u, &mut self.coupled);
        self.bounds.fill(zero);
        zip(&form.sides[..form.bound_count], &point.multiplier)
            .for_each(|(side, &lambda)| self.bounds[side.index] += side.sign * lambda);
        for k in form.groups[0].iter().map(|&k| k as usize) {
            let terms = [self.equations[k], form.constant[k], self.coupled[k], -self.bounds[k]];
            self.equations[k] = totals.variable(terms, point.u[k], form.scales[k], form.units[k]);
        }
        for k in form.groups[1].iter().map(|&k| k as usize) {
            let unit = form.units[k];
            self.equations[k] = self.coupled[k] + form.constant[k];
            totals.row(self.coupled[k], point.u[k], unit);
            if form.kinds[k] == Kind::Equality {
                totals.constraint(self.equations[k], zero, -point.u[k], -form.constant[k], unit);
            }
        }
        let states = zip(&point.slack, &point.multiplier);
        for ((out, side), (&slack, &lambda)) in zip(zip(&mut self.sides, &form.sides), states) {
            let (activity, unit) = if side.is_row {
                (self.equations[side.index], form.units[side.index])
            } else {
                (point.u[side.index], form.scales[side.index])
            };
            *out = side.sign * (activity - side.bound) - slack;
            totals.constraint(*out, slack, lambda, side.sign * side.bound, unit);
        }
        // The maxima drop a NaN, which the sums keep.
        if (totals.dual_square + totals.gap).is_nan() {
            totals.dual_error = T::nan();
        }
        self.conclude(form, &totals);
    }

    fn conclude(&mut self, form: &Form<T>, t: &Totals<T>) {
        (self.primal, self.dual) = (t.primal_square.sqrt(), t.dual_square.sqrt());
        (self.x_norm, self.y_norm, self.complementarity) =
            (t.x_square.sqrt(), t.y_square.sqrt(), t.complementarity);
        let decisive = T::of(DECISIVE);
        let infeasible = t.support * decisive > t.farkas_square.sqrt() * self.x_norm;
        let unbounded = -t.linear * decisive > t.quadratic.abs() + t.support.abs();
        self.diverging = infeasible || unbounded;

        let user = |value: T| value.wide() / form.cost.wide();
        let gap_scale = t.quadratic.abs().max(t.linear.abs()).max(T::of(0.5) * t.support.abs());
        self.estimate = Measures::new(
            user(T::of(0.5) * t.quadratic + t.linear) + form.fixed_objective,
            Residual { value: t.primal_error.wide(), scale: t.primal_scale.wide() },
            Residual { value: user(t.dual_error), scale: user(t.dual_scale) },
            Residual { value: user((t.gap + t.complementarity).abs()), scale: user(gap_scale) },
        );
    }
}

/// A point looks like a proof once the terms that would spoil it are this share of its margin.
const DECISIVE: f64 = 1e-4;

/// Sums over the equations. Errors and scales are in the user's units, but for the cost.
#[derive(Default)]
struct Totals<T> {
    primal_square: T,
    dual_square: T,
    x_square: T,
    y_square: T,
    /// `‖Aᵀy + z‖²`.
    farkas_square: T,
    complementarity: T,
    /// The part of the duality gap that is due to the residuals.
    gap: T,
    quadratic: T,
    linear: T,
    support: T,
    primal_error: T,
    primal_scale: T,
    dual_error: T,
    dual_scale: T,
}

impl<T: Scalar> Totals<T> {
    /// Takes the terms `Hx`, g, `−Aᵀy` and `−z` of one variable, and gives their sum.
    #[inline(always)]
    fn variable(&mut self, [hx, g, aty, z]: [T; 4], x: T, scale: T, unit: T) -> T {
        let error = hx + g + aty + z;
        self.dual_square += error * error;
        self.x_square += x * x;
        self.farkas_square += (aty + z) * (aty + z);
        self.gap += x * error;
        self.quadratic += x * hx;
        self.linear += x * g;
        self.dual_error = at_least(self.dual_error, error.abs() * unit);
        self.dual_scale = at_least(
            self.dual_scale,
            at_least(at_least(hx.abs(), g.abs()), at_least(aty.abs(), z.abs())) * unit,
        );
        self.primal_scale = at_least(self.primal_scale, x.abs() * scale);
        error
    }

    #[inline(always)]
    fn row(&mut self, activity: T, y: T, unit: T) {
        self.y_square += y * y;
        self.primal_scale = at_least(self.primal_scale, activity.abs() * unit);
    }

    /// An equality, or one side with its slack. Only an error beyond the slack violates a side.
    #[inline(always)]
    fn constraint(&mut self, error: T, slack: T, multiplier: T, bound: T, unit: T) {
        let violation = if slack > T::zero() { -(error + slack) } else { error.abs() };
        let beyond_rounding = at_least(T::zero(), error.abs() - T::of(4.0) * T::epsilon() * slack);
        self.primal_square += beyond_rounding * beyond_rounding;
        self.complementarity += slack * multiplier;
        self.gap += multiplier * error;
        self.support += multiplier * bound;
        self.primal_error = at_least(self.primal_error, violation * unit);
    }
}
