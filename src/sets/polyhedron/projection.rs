//! Projection onto a polyhedron by Newton's method on the dual.
//!
//! For multipliers λ the nearest point of the box is `x(λ) = clip(v + Aᵀλ)`. The dual function is
//! convex and piecewise quadratic, with gradient `Ax(λ) − b`, where b is the side of each row that
//! the sign of its multiplier picks. Each step solves regularized normal equations on the free
//! variables, minimizes exactly along the result, and stops multipliers at zero that would cross it.

use crate::context::{Context, Lease};
use crate::error::{Error, Result};
use crate::linalg::NormalEquations;
use crate::linalg::vector::{assign, axpy, clip, dot, norm_inf, reset, zeros};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::Constraints;
use crate::sets::ratio_test::step_to_bound;
use std::iter::zip;

/// A row is met to this many units of rounding or, if steps no longer help, to epsilon to this power.
const TIGHT: f64 = 4.0;
const LOOSE: f64 = 0.6;

/// The regularization ranges between epsilon to this power and one.
const LEAST_DAMPING: f64 = 0.7;

/// Steps without a new least error before rounding is blamed, and the most steps in all.
const PATIENCE: usize = 4;
const MOST_STEPS: usize = 600;

/// After this many such steps the rows are being traded back and forth. They then only leave the
/// active set until a step is taken whole, as in Hager and Zhang's dual active set algorithm.
const CAUTIOUS_AFTER: usize = 12;
/// Halvings of a step that crosses zeros, before it is cut at the first.
const BENT_TRIALS: usize = 6;

/// Newton steps in one variable, for the exact search.
const SEARCH_STEPS: usize = 60;

/// A step takes about this many passes over the data.
const PASSES: usize = 32;

/// What the rounding error of a projection is measured against.
#[derive(Clone, Copy, PartialEq)]
pub enum Precision {
    OfResult,
    /// For cones, on which the result may vanish.
    OfInput,
}

pub struct Projection<T> {
    pub(super) lease: Lease,
    precision: Precision,
    pub equations: NormalEquations<T>,
    /// The Euclidean length of each row, or one.
    lengths: Vec<T>,
    lower: Vec<T>,
    upper: Vec<T>,
    ranges: Vec<(T, T)>,
    lambda: Vec<T>,
    /// `v + Aᵀλ`.
    shifted: Vec<T>,
    /// `b − Ax` on the active rows.
    residual: Vec<T>,
    free: Vec<bool>,
    active: Vec<bool>,
    /// The Newton direction, and a step bent from it; Aᵀ times each.
    direction: Vec<T>,
    bent: Vec<T>,
    image: Vec<T>,
    bent_image: Vec<T>,
    progress: Progress<T>,
}

#[derive(Clone, Copy, Default)]
struct Progress<T> {
    /// The least size that x counts for.
    floor: T,
    damping: T,
    error: T,
    least_error: T,
    steps: usize,
    /// The steps since the error last halved.
    idle: usize,
    /// Whether a multiplier stopped at zero in the last step.
    was_cut: bool,
}

impl<T: Scalar> Projection<T> {
    pub fn new(c: &Constraints<T>, precision: Precision) -> Self {
        let (n, m) = (c.dim(), c.row_count());
        Self {
            lease: Lease::default(),
            precision,
            equations: NormalEquations::new(&c.rows),
            lengths: (0..m)
                .map(|i| c.row_length(i))
                .map(|length| if length > T::zero() { length } else { T::one() })
                .collect(),
            lower: zeros(n),
            upper: zeros(n),
            ranges: vec![Default::default(); m],
            lambda: zeros(m),
            shifted: zeros(n),
            residual: zeros(m),
            free: vec![false; n],
            active: vec![false; m],
            direction: zeros(m),
            bent: zeros(m),
            image: zeros(n),
            bent_image: zeros(n),
            progress: Progress::default(),
        }
    }

    pub fn multipliers(&self) -> &[T] {
        &self.lambda
    }

    /// Takes these for the last multipliers.
    pub fn guess(&mut self, multipliers: &[T]) {
        self.lambda.copy_from_slice(multipliers);
    }

    /// `v + Aᵀλ`.
    pub fn unclipped(&self) -> &[T] {
        &self.shifted
    }

    /// Projects x onto the set with the rows of `c`, and these intervals for variables and rows.
    pub fn project(
        &mut self,
        c: &Constraints<T>,
        variable: impl Fn(usize) -> (T, T),
        row: impl Fn(usize) -> (T, T),
        x: &mut [T],
    ) -> Result<()> {
        if !norm_inf(x).is_finite() {
            return Ok(());
        }
        self.begin(c, variable, row, x);
        self.lease
            .clone()
            .with(|cx| self.iterate(c, x, cx))
            .inspect_err(|_| self.lambda.fill(T::zero()))
    }

    fn iterate(&mut self, c: &Constraints<T>, x: &mut [T], cx: Context) -> Result<()> {
        let mut poll = cx.poll();
        while !self.has_arrived(c, x) {
            poll.after(PASSES * (c.rows.nnz() + x.len()))?;
            self.step(c, cx)?;
        }
        Ok(())
    }

    /// Sets out to project v.
    pub fn begin(
        &mut self,
        c: &Constraints<T>,
        variable: impl Fn(usize) -> (T, T),
        row: impl Fn(usize) -> (T, T),
        v: &[T],
    ) {
        (0..v.len()).for_each(|j| (self.lower[j], self.upper[j]) = variable(j));
        (0..self.ranges.len()).for_each(|i| self.ranges[i] = row(i));
        let share =
            if self.precision == Precision::OfInput { T::one() } else { T::epsilon().sqrt() };
        self.progress = Progress {
            floor: share * norm_inf(v),
            damping: eps_to(LEAST_DAMPING),
            least_error: T::infinity(),
            ..Progress::default()
        };
        self.warm_start(c, v);
    }

    /// Writes the present point, and says whether that is the projection.
    pub fn has_arrived(&mut self, c: &Constraints<T>, x: &mut [T]) -> bool {
        let error = self.evaluate(c, self.progress.floor, x);
        let progress = &mut self.progress;
        progress.error = error;
        progress.idle += 1;
        if error < T::of(0.5) * progress.least_error {
            (progress.least_error, progress.idle) = (error, 0);
        }
        error <= ulps(TIGHT) || (progress.idle >= PATIENCE && error <= eps_to(LOOSE))
    }

    /// The largest residual at that point, relative to the terms of its row.
    pub fn error(&self) -> T {
        self.progress.error
    }

    /// Steps on from it.
    pub fn step(&mut self, c: &Constraints<T>, cx: Context) -> Result<()> {
        self.progress.steps += 1;
        let Progress { steps, idle, error, damping, was_cut, .. } = self.progress;
        if idle >= PATIENCE && self.proves_empty(c) {
            return Err(Error::EmptySet);
        }
        if steps >= MOST_STEPS {
            return Err(Error::ProjectionFailed);
        }
        if idle >= CAUTIOUS_AFTER {
            self.find_cautious_direction(c, was_cut, cx)?;
        } else {
            self.find_direction(c, damping, cx)?;
        }
        let length;
        (length, self.progress.was_cut) = self.advance(c, error > eps_to(LOOSE))?;
        // A direction that is mostly null space gains little; damping turns it toward the gradient.
        let factor = match length.wide() {
            ..0.1 => 100.0,
            0.5.. => 0.01,
            _ => 1.0,
        };
        self.progress.damping = clip(damping * T::of(factor), eps_to(LEAST_DAMPING), T::one());
        Ok(())
    }

    fn find_direction(&mut self, c: &Constraints<T>, damping: T, cx: Context) -> Result<()> {
        assign(&mut self.direction, &self.residual);
        let face = (&self.free[..], &self.active[..]);
        self.equations.factorize((&c.rows, &self.lengths), face, damping, cx)?;
        self.equations.solve(&mut self.direction);
        Ok(())
    }

    /// The undamped direction, without the inequalities whose zero multiplier it would give the wrong
    /// sign. After a `cut` step, none with a zero multiplier takes part.
    fn find_cautious_direction(
        &mut self,
        c: &Constraints<T>,
        cut: bool,
        cx: Context,
    ) -> Result<()> {
        let drop_where = |this: &mut Self, unwanted: fn(T, T) -> bool| {
            let mut dropped = false;
            for (i, &(lower, upper)) in this.ranges.iter().enumerate() {
                let joins = this.active[i] && lower < upper && this.lambda[i] == T::zero();
                if joins && unwanted(this.direction[i], this.residual[i]) {
                    (this.active[i], this.residual[i], dropped) = (false, T::zero(), true);
                }
            }
            dropped
        };
        if cut {
            drop_where(self, |_, _| true);
        }
        let mut poll = cx.poll();
        loop {
            poll.after(PASSES * c.rows.nnz())?;
            self.find_direction(c, eps_to(LEAST_DAMPING), cx)?;
            if !drop_where(self, |d, residual| d * residual <= T::zero()) {
                return Ok(());
            }
        }
    }

    /// Whether the multipliers have run off along a Farkas ray: no point of the box gives `λᵀAx` the
    /// value that the rows ask for.
    fn proves_empty(&self, c: &Constraints<T>) -> bool {
        let (loose, mut margin, mut doubt) = (eps_to::<T>(LOOSE), T::zero(), T::zero());
        let mut add = |term: T| (margin, doubt) = (margin + term, doubt + term.abs());
        for (&lambda, &(lower, upper)) in
            zip(&self.lambda, &self.ranges).filter(|e| *e.0 != T::zero())
        {
            add(lambda * if lambda > T::zero() { lower } else { upper });
        }
        let size = zip(&self.lambda, &self.lengths)
            .fold(T::zero(), |most, (&l, &a)| most.max(l.abs() * a));
        for j in 0..c.dim() {
            let pull = c.rows.column_dot(j, &self.lambda);
            match if pull > T::zero() { self.upper[j] } else { self.lower[j] } {
                bound if bound.is_finite() => add(-pull * bound),
                _ if pull.abs() <= loose * size => {
                    add(-pull * clip(self.shifted[j], self.lower[j], self.upper[j]))
                }
                _ => return false,
            }
        }
        margin > loose * doubt
    }

    /// Starts from the last multipliers, unless zero has the lower dual value.
    fn warm_start(&mut self, c: &Constraints<T>, v: &[T]) {
        assign(&mut self.shifted, v);
        let mut support = T::zero();
        for (lambda, &(lower, upper)) in zip(&mut self.lambda, &self.ranges) {
            let side = if *lambda > T::zero() { lower } else { upper };
            if side.is_finite() { support += *lambda * side } else { *lambda = T::zero() }
        }
        if self.lambda.iter().all(|&lambda| lambda == T::zero()) {
            return;
        }
        c.normals.apply(&self.lambda, &mut self.image);
        let linear: T =
            (0..v.len()).map(|j| self.image[j] * clip(v[j], self.lower[j], self.upper[j])).sum();
        if linear + self.curvature_term(&self.image, T::one()) < support {
            axpy(&mut self.shifted, T::one(), &self.image);
        } else {
            self.lambda.fill(T::zero());
        }
    }

    /// Forms x, the free variables, the active rows and their residuals. Gives the largest residual,
    /// relative to the terms of its row.
    fn evaluate(&mut self, c: &Constraints<T>, floor: T, x: &mut [T]) -> T {
        for (j, x) in x.iter_mut().enumerate() {
            *x = clip(self.shifted[j], self.lower[j], self.upper[j]);
            self.free[j] = *x == self.shifted[j] && self.lower[j] < self.upper[j];
        }
        let (size, mut error) = (norm_inf(x).max(floor), T::zero());
        for (i, &(lower, upper)) in self.ranges.iter().enumerate() {
            let value = if lower.is_finite() || upper.is_finite() {
                c.normals.column_dot(i, x)
            } else {
                T::zero()
            };
            let side = match self.lambda[i] {
                lambda if lambda > T::zero() => lower,
                lambda if lambda < T::zero() => upper,
                _ => clip(value, lower, upper),
            };
            self.residual[i] = side - value;
            self.active[i] = lower == upper || self.lambda[i] != T::zero() || side != value;
            error = error.max(self.residual[i].abs() / (self.lengths[i] * size + side.abs()));
        }
        error
    }

    /// Steps along the direction. Gives the length taken, and whether a multiplier stopped at zero.
    /// `trusted` says that the residual is far above rounding, so that endless descent proves the set
    /// empty.
    fn advance(&mut self, c: &Constraints<T>, trusted: bool) -> Result<(T, bool)> {
        let mut straight = T::infinity();
        for (i, d) in self
            .direction
            .iter_mut()
            .enumerate()
            .filter(|&(i, _)| self.ranges[i].0 < self.ranges[i].1)
        {
            match self.lambda[i] {
                lambda if lambda * *d < T::zero() => straight = straight.min(-lambda / *d),
                lambda if lambda == T::zero() && *d * self.residual[i] <= T::zero() => {
                    *d = T::zero()
                }
                _ => {}
            }
        }
        c.normals.apply(&self.direction, &mut self.image);
        let descent = dot(&self.residual, &self.direction);
        let best = if descent > T::zero() { self.search(descent) } else { T::zero() };
        if best.is_infinite() && straight.is_infinite() {
            return if trusted { Err(Error::EmptySet) } else { Ok((T::zero(), false)) };
        }
        let mut length = best.min(straight);
        if best > straight {
            let cut = self.curvature_term(&self.image, straight) - straight * descent;
            let first = best.min(straight.max(T::one()));
            let trials = (0..BENT_TRIALS).map(|k| first * T::of(0.5f64.powi(k as i32)));
            let mut trials = trials.take_while(|&trial| trial > straight);
            if let Some(longer) = trials.find(|&trial| self.bend(c, trial) < cut) {
                axpy(&mut self.shifted, T::one(), &self.bent_image);
                axpy(&mut self.lambda, T::one(), &self.bent);
                return Ok((longer, true));
            }
            length = straight;
        }
        self.stop_at_zero(length);
        axpy(&mut self.shifted, length, &self.image);
        axpy(&mut self.lambda, T::one(), &self.bent);
        Ok((length, best >= straight))
    }

    /// The step of this length, with each inequality's multiplier stopped exactly at zero.
    fn stop_at_zero(&mut self, length: T) {
        reset(&mut self.bent, self.lambda.len());
        for (i, (&lambda, &d)) in zip(&self.lambda, &self.direction).enumerate() {
            let crosses = self.ranges[i].0 < self.ranges[i].1
                && lambda * d < T::zero()
                && step_to_bound(lambda, d, (T::zero(), T::zero())) <= length;
            self.bent[i] = if crosses { -lambda } else { length * d };
        }
    }

    /// Forms that step and its image, and gives the change of the dual function along it.
    fn bend(&mut self, c: &Constraints<T>, length: T) -> T {
        self.stop_at_zero(length);
        c.normals.apply(&self.bent, &mut self.bent_image);
        self.curvature_term(&self.bent_image, T::one()) - dot(&self.residual, &self.bent)
    }

    /// The change of the dual function beyond its linear term, when `v + Aᵀλ` moves by `length · image`.
    /// It is a sum of terms that are not negative, and so free of cancellation.
    fn curvature_term(&self, image: &[T], length: T) -> T {
        let term = |j: usize| {
            let (before, after) = (self.shifted[j], self.shifted[j] + length * image[j]);
            let (old, new) = (
                clip(before, self.lower[j], self.upper[j]),
                clip(after, self.lower[j], self.upper[j]),
            );
            (new - old) * (after - T::of(0.5) * (old + new))
        };
        (0..image.len()).map(term).sum()
    }

    /// The minimizer along the direction, whose slope at zero is `−descent`: the root of an increasing,
    /// piecewise linear derivative, by Newton's method within a bracket.
    fn search(&self, descent: T) -> T {
        let noise = ulps::<T>(16.0)
            * zip(&self.direction, &self.lengths)
                .fold(T::zero(), |most, (&d, &length)| most.max(d.abs() * length));
        let (mut low, mut high, mut length) = (T::zero(), T::infinity(), T::one());
        for _ in 0..SEARCH_STEPS {
            let (mut slope, mut curvature, mut wait) = (-descent, T::zero(), T::infinity());
            for (j, &w) in self.image.iter().enumerate().filter(|(_, w)| w.abs() > noise) {
                let (lower, upper, after) =
                    (self.lower[j], self.upper[j], self.shifted[j] + length * w);
                let new = clip(after, lower, upper);
                // A free variable's move is known better than the difference of its two places.
                let old = clip(self.shifted[j], lower, upper);
                slope +=
                    w * if new == after && old == self.shifted[j] { length * w } else { new - old };
                if new == after && lower < upper {
                    curvature += w * w;
                } else if (new - after) * w > T::zero() && lower < upper {
                    wait = wait.min((new - after) / w);
                }
            }
            if slope.abs() <= T::of(0.01) * descent {
                return length;
            }
            if slope < T::zero() {
                low = length
            } else {
                high = length
            }
            if high.is_infinite() && curvature == T::zero() && wait.is_infinite() {
                return high;
            }
            length = match length - slope / curvature {
                newton if low < newton && newton < high => newton,
                _ if high.is_infinite() => T::of(2.0) * (length + wait),
                _ if low == T::zero() => high * (descent / (slope.abs() + descent)).min(T::of(0.5)),
                _ => (low * high).sqrt(),
            };
        }
        low
    }
}
