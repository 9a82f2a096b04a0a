//! The function that one outer iteration minimizes:
//!
//! `φ(x) = ½xᵀHx + gᵀx + ½ρ‖x − x̄‖²_M + Σₖ ŵₖ(x)² / 2σₖ`, with `ŵₖ = clip(0, wₖ + σₖ(lowerₖ − vₖ), wₖ + σₖ(upperₖ − vₖ))`.
//!
//! Bounds and rows are numbered together, in that order. v holds x and `Ax`, and w their multipliers. Where rows
//! have an ℓ1 price, ŵ stops at that, and the term goes on as a straight line.

use crate::linalg::vector::{assign, axpy, clip, dot, zeros};
use crate::problem::{Candidate, Measures, QpRef, Residual, WarmStart};
use crate::scalar::Scalar;
use std::iter::zip;

/// The search ends at this share of the first slope, or after so many steps.
const FLAT_ENOUGH: f64 = 1e-3;
const SEARCH_STEPS: usize = 40;

/// ŵ, from its two ends and its price.
#[inline(always)]
fn multiplier<T: Scalar>((low, high): (T, T), price: T) -> T {
    clip(clip(T::zero(), low, high), -price, price)
}

pub struct Subproblem<'a, T: Scalar> {
    pub qp: QpRef<'a, T>,
    /// The most for a product.
    pub threads: usize,
    /// g, or zeros while only a feasible point is sought.
    pub linear: Vec<T>,
    /// v, and x̄ and w.
    pub values: Vec<T>,
    pub centre: Vec<T>,
    pub anchors: Vec<T>,
    /// M, σ and ρ.
    pub metric: Vec<T>,
    pub penalties: Vec<T>,
    pub proximity: T,
    /// The most that each multiplier can be in size.
    prices: Vec<T>,
    /// The two ends in ŵ. They follow each step, so that no penalty magnifies the rounding error of v.
    ends: Vec<(T, T)>,
    /// Whether ŵ has changed its sign since the centre.
    has_crossed: Vec<bool>,
    /// ŵ, `Hx`, `Aᵀŷ` and ∇φ.
    pub multipliers: Vec<T>,
    hx: Vec<T>,
    aty: Vec<T>,
    pub gradient: Vec<T>,
    /// The length in the metric of ∇φ's rounding error at the centre.
    pub rounding: f64,
    /// The rate of v along a direction, and that of `Hx`.
    rates: Vec<T>,
    hd: Vec<T>,
}

impl<'a, T: Scalar> Subproblem<'a, T> {
    pub fn new(qp: QpRef<'a, T>, metric: Vec<T>) -> Self {
        let (n, all) = (qp.dim(), metric.len());
        Self {
            qp,
            threads: 1,
            linear: qp.gradient.to_vec(),
            values: zeros(all),
            centre: zeros(n),
            anchors: zeros(all),
            metric,
            penalties: zeros(all),
            proximity: T::one(),
            prices: (0..all).map(|k| if k < n { T::infinity() } else { qp.price(k - n) }).collect(),
            ends: vec![Default::default(); all],
            has_crossed: vec![false; all],
            multipliers: zeros(all),
            hx: zeros(n),
            aty: zeros(n),
            gradient: zeros(n),
            rounding: 0.0,
            rates: zeros(all),
            hd: zeros(n),
        }
    }

    /// Centres at a guess, with zeros for what it lacks.
    pub fn move_to(&mut self, from: &WarmStart<T>) {
        let n = self.qp.dim();
        self.values.fill(T::zero());
        from.x.inspect(|x| self.values[..n].copy_from_slice(x));
        self.qp.constraints.clip(&mut self.values[..n]);
        self.multipliers.fill(T::zero());
        if let Some((y, z)) = from.multipliers {
            self.multipliers[..n].copy_from_slice(z);
            self.multipliers[n..].copy_from_slice(y);
        }
        self.recentre();
    }

    /// Makes the present x and ŵ the new x̄ and w, and forms all products afresh.
    pub fn recentre(&mut self) {
        let (c, (x, ax)) = (self.qp.constraints, self.values.split_at_mut(self.qp.dim()));
        self.centre.copy_from_slice(x);
        self.has_crossed.fill(false);
        self.anchors.copy_from_slice(&self.multipliers);
        self.qp.hessian.apply_on(x, &mut self.hx, self.threads);
        c.apply_on(x, ax, self.threads);
        for (k, ends) in self.ends.iter_mut().enumerate() {
            let end = |side: T| self.anchors[k] + self.penalties[k] * (side - self.values[k]);
            let (lower, upper) = c.interval(k);
            *ends = (end(lower), end(upper));
        }
        self.evaluate();
        let terms = |j: usize| (self.hx[j].abs() + self.linear[j].abs() + self.aty[j].abs()).wide();
        let squares = (0..self.centre.len()).map(|j| terms(j).powi(2) / self.metric[j].wide());
        self.rounding = T::epsilon().wide() * squares.sum::<f64>().sqrt();
    }

    fn evaluate(&mut self) {
        let n = self.qp.dim();
        for (k, &ends) in self.ends.iter().enumerate() {
            let new = multiplier(ends, self.prices[k]);
            self.has_crossed[k] |=
                new * std::mem::replace(&mut self.multipliers[k], new) < T::zero();
        }
        self.qp.constraints.apply_transpose_on(&self.multipliers[n..], &mut self.aty, self.threads);
        for (j, gradient) in self.gradient.iter_mut().enumerate() {
            let pull = self.proximity * self.metric[j] * (self.values[j] - self.centre[j]);
            *gradient = self.hx[j] + self.linear[j] - self.aty[j] - self.multipliers[j] + pull;
        }
    }

    /// The largest entry of the proximal term's gradient.
    pub fn largest_pull(&self) -> T {
        let pulls = zip(&self.centre, zip(&self.values, &self.metric))
            .map(|(&centre, (&x, &weight))| weight * (x - centre).abs());
        self.proximity * pulls.fold(T::zero(), T::max)
    }

    /// The penalty of constraint k if it is active, and else zero. A soft row that has leapt over its narrow active
    /// band would do so in every step, so it gets the secant's slope, as in reweighted least squares.
    #[inline(always)]
    pub fn stiffness(&self, k: usize) -> T {
        let (low, high) = self.ends[k];
        match self.multipliers[k].abs() == self.prices[k] {
            true if self.has_crossed[k] => {
                self.penalties[k] * self.prices[k] / clip(T::zero(), low, high).abs()
            }
            false if low >= T::zero() || high <= T::zero() => self.penalties[k],
            _ => T::zero(),
        }
    }

    /// Moves to the minimizer along d. Gives the length of that step.
    pub fn minimize_along(&mut self, d: &[T]) -> T {
        let (dx, adx) = self.rates.split_at_mut(d.len());
        dx.copy_from_slice(d);
        self.qp.constraints.apply_on(d, adx, self.threads);
        self.qp.hessian.apply_on(d, &mut self.hd, self.threads);
        let length = self.search(d);
        if length > T::zero() {
            axpy(&mut self.values, length, &self.rates);
            axpy(&mut self.hx, length, &self.hd);
            for (ends, (&rate, &penalty)) in zip(&mut self.ends, zip(&self.rates, &self.penalties))
            {
                let fall = length * penalty * rate;
                *ends = (ends.0 - fall, ends.1 - fall);
            }
            self.evaluate();
        }
        length
    }

    /// The root of φ's derivative along d, which is increasing and piecewise linear, by Newton's method in a bracket.
    fn search(&self, d: &[T]) -> T {
        let descent = -dot(&self.gradient, d);
        let proximal: T = zip(d, &self.metric).map(|(&d, &weight)| weight * d * d).sum();
        let smooth = dot(d, &self.hd) + self.proximity * proximal;
        if !(descent > T::zero()) {
            return T::zero();
        }
        let (mut low, mut high, mut length) = (T::zero(), T::infinity(), T::one());
        for _ in 0..SEARCH_STEPS {
            let (mut slope, mut curvature) = (length * smooth - descent, smooth);
            let constraints =
                zip(zip(&self.ends, &self.multipliers), zip(&self.rates, &self.penalties));
            for (((ends, &before), (&rate, &penalty)), &price) in zip(constraints, &self.prices) {
                let fall = length * penalty * rate;
                let after = multiplier((ends.0 - fall, ends.1 - fall), price);
                slope += rate * (before - after);
                curvature += if after == T::zero() || after.abs() == price {
                    T::zero()
                } else {
                    penalty * rate * rate
                };
            }
            if slope.abs() <= T::of(FLAT_ENOUGH) * descent {
                return length;
            }
            *(if slope < T::zero() { &mut low } else { &mut high }) = length;
            length = match length - slope / curvature {
                newton if low < newton && newton < high => newton,
                _ if high.is_infinite() => T::of(2.0) * length,
                _ => T::of(0.5) * (low + high),
            };
        }
        low
    }

    /// By how much constraint k is violated or, if it has lost its multiplier, that over its penalty.
    #[inline(always)]
    pub fn infeasibility(&self, k: usize) -> T {
        (self.multipliers[k] - self.anchors[k]) / self.penalties[k]
    }

    /// The multiplier of variable j's bound that leaves the least of the gradient, if the bound is active.
    #[inline(always)]
    fn bound_multiplier(&self, j: usize) -> T {
        let (z, (lower, upper)) = (self.multipliers[j], self.qp.constraints.interval(j));
        let rest = self.hx[j] + self.qp.gradient[j] - self.aty[j];
        if lower == upper || z * rest > T::zero() { rest } else { T::zero() }
    }

    /// The side that the multiplier of constraint k presses on, or else its value.
    #[inline(always)]
    fn target(&self, k: usize) -> T {
        let (lower, upper) = self.qp.constraints.interval(k);
        match self.multipliers[k] {
            w if w > T::zero() => lower,
            w if w < T::zero() => upper,
            _ => clip(self.values[k], lower, upper),
        }
    }

    pub fn estimate(&self) -> Measures {
        let (n, g) = (self.qp.dim(), self.qp.gradient);
        let [mut primal, mut dual, mut gap] = [Residual::default(); 3];
        let (mut supports, mut products, mut paid) = ([0.0; 2], 0.0, 0.0);
        for (k, &value) in self.values.iter().enumerate() {
            let (target, mut w) = (self.target(k), self.multipliers[k]);
            if k < n {
                w = self.bound_multiplier(k);
                let error = self.hx[k] + g[k] - self.aty[k] - w;
                dual.include(error.wide().abs(), [self.hx[k], g[k], self.aty[k], w].map(T::wide));
                products += (value * error).wide();
            }
            if self.prices[k].is_finite() {
                let (lower, upper) = self.qp.constraints.interval(k);
                paid += (self.prices[k] * (value - clip(value, lower, upper)).abs()).wide();
            } else {
                primal.include((value - target).wide().abs(), []);
            }
            primal.include(0.0, [value.wide()]);
            supports[usize::from(k < n)] += (w * target).wide();
            products += (w * (value - target)).wide();
        }
        let x = &self.values[..n];
        let (quadratic, linear) = (dot(x, &self.hx).wide(), dot(x, g).wide());
        gap.include((products + paid).abs(), [quadratic, linear, supports[0], supports[1], paid]);
        Measures::new(0.5 * quadratic + linear + paid + self.qp.constant.wide(), primal, dual, gap)
    }

    /// The point on the face of its multipliers.
    pub fn write(&self, out: &mut Candidate<T>) {
        let n = self.qp.dim();
        (0..n).for_each(|j| out.x[j] = self.target(j));
        assign(&mut out.y, &self.multipliers[n..]);
        self.qp.hessian.apply(&out.x, &mut out.z);
        for (j, z) in out.z.iter_mut().enumerate() {
            let (rest, (lower, upper)) =
                (*z + self.qp.gradient[j] - self.aty[j], self.qp.constraints.interval(j));
            *z = if out.x[j] == if rest > T::zero() { lower } else { upper } {
                rest
            } else {
                T::zero()
            };
        }
    }
}
