//! A box cut by one row: the continuous quadratic knapsack problem.
//!
//! The projection of v is `x(λ) = clip(v + λa)`, where λ makes the increasing, piecewise linear
//! `aᵀx(λ)` meet the row's bound. Halving the breakpoints at their median finds it in linear time
//! (Brucker; Kiwiel). A simplex has [a faster way](super::threshold).

use super::threshold::Threshold;
use super::{Constraints, Face, FeasibleSet, OwnSet, Polyhedral, Side};
use crate::error::{Error, Result, ensure_vector};
use crate::linalg::IntoVector;
use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::{assign, axpy, clip, dot};
use crate::scalar::{Scalar, ulps};
use std::iter::zip;

/// The set `lower ≤ x ≤ upper` with `row_lower ≤ aᵀx ≤ row_upper`.
///
/// ```
/// # use orthant::{FeasibleSet, sets::BoxWithRow};
/// let mut set = BoxWithRow::new([1.0, -1.0], (0.0, 0.0), 0.0, 1.0)?;
/// let mut x = [0.75, 0.25];
/// set.project(&mut x)?;
/// assert_eq!(x, [0.5, 0.5]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct BoxWithRow<T = f64> {
    constraints: Constraints<T>,
    knapsack: Knapsack<T>,
    is_simplex: bool,
    threshold: Threshold<T>,
}

impl<T: Scalar> BoxWithRow<T> {
    /// From the row a, its two bounds, and the bounds of the variables.
    ///
    /// # Errors
    /// If a length is wrong, a number is NaN, or a lower bound exceeds its upper one.
    pub fn new<Kind>(
        row: impl IntoVector<T, Kind>,
        (row_lower, row_upper): (T, T),
        lower: impl Side<T>,
        upper: impl Side<T>,
    ) -> Result<Self> {
        let row = row.into_vector();
        ensure_vector("the row", row.len(), &row)?;
        let constraints = Constraints::none(row.len()).with_bounds(lower, upper)?;
        Ok(Self::from_constraints(constraints.with_rows([&row], row_lower, row_upper)?))
    }

    /// `constraints` must have one row.
    pub(crate) fn from_constraints(constraints: Constraints<T>) -> Self {
        let row: Vec<T> = (0..constraints.dim()).map(|j| constraints.rows.get(0, j)).collect();
        let (c, most) = (&constraints, constraints.row_upper[0]);
        let is_simplex = most >= T::zero()
            && most.is_finite()
            && (0..c.dim())
                .all(|j| row[j] == T::one() && c.lower[j] == T::zero() && c.upper[j] >= most);
        Self {
            constraints,
            is_simplex,
            threshold: Threshold::default(),
            knapsack: Knapsack { row, ..Knapsack::default() },
        }
    }
}

impl<T: Scalar> FeasibleSet<T> for BoxWithRow<T> {
    fn dim(&self) -> usize {
        self.constraints.dim()
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.constraints.ensure_point(x)?;
        let c = &self.constraints;
        if self.is_simplex && self.threshold.project(x, (c.row_lower[0], c.row_upper[0])) {
            return Ok(());
        }
        self.knapsack.project(x, |j| (c.lower[j], c.upper[j]), (c.row_lower[0], c.row_upper[0]))
    }

    fn polyhedral(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        Some(self)
    }
}

impl<T: Scalar> OwnSet<T> for BoxWithRow<T> {
    fn bounds_mut(&mut self) -> [&mut [T]; 2] {
        self.is_simplex = false;
        [&mut self.constraints.lower, &mut self.constraints.upper]
    }
}

impl<T: Scalar> Polyhedral<T> for BoxWithRow<T> {
    fn constraints(&self) -> &Constraints<T> {
        &self.constraints
    }

    fn project_onto_face(&mut self, face: &Face, x: &mut [T]) -> Result<()> {
        self.constraints.ensure_face(face, &[x])?;
        let c = &self.constraints;
        let bounds = |j: usize| face.variables()[j].restrict(c.lower[j], c.upper[j]);
        self.knapsack.project(x, bounds, face.rows()[0].restrict(c.row_lower[0], c.row_upper[0]))
    }

    fn free_gradient(&mut self, face: &Face, gradient: &[T], free: &mut [T]) -> Result<()> {
        self.constraints.ensure_face(face, &[gradient, free])?;
        free.copy_from_slice(gradient);
        face.mask(free);
        if !face.rows()[0].is_free() {
            let Knapsack { row, scratch: normal, .. } = &mut self.knapsack;
            assign(normal, row);
            face.mask(normal);
            let square = dot(normal, normal);
            // The second pass removes the rounding error of the first, which may dwarf the result.
            for _ in 0..if square > T::zero() { 2 } else { 0 } {
                axpy(free, -dot(normal, free) / square, normal);
            }
        }
        Ok(())
    }

    /// The multiplier is that of the projection of the negative gradient onto the tangent cone.
    fn row_multipliers(&mut self, face: &Face, gradient: &[T], y: &mut [T]) -> Result<()> {
        self.constraints.ensure_multipliers(face, gradient, y)?;
        let cone = |j: usize| face.variables()[j].cone();
        y[0] = self.knapsack.multiplier(|j| -gradient[j], cone, face.rows()[0].cone());
        Ok(())
    }
}

#[derive(Clone, Debug, Default)]
struct Knapsack<T> {
    row: Vec<T>,
    pieces: Vec<Piece<T>>,
    scratch: Vec<T>,
}

/// The term `aⱼ xⱼ(λ) = clip(offset + slope · λ, least, most)`, with its two breakpoints.
#[derive(Clone, Copy, Debug)]
struct Piece<T> {
    offset: T,
    slope: T,
    least: T,
    most: T,
    rises: T,
    levels: T,
}

impl<T: Scalar> Knapsack<T> {
    /// Far from the set, `v + λa` loses digits to cancellation; another pass from the result, on
    /// the variables that it left free, restores them.
    fn project(
        &mut self,
        x: &mut [T],
        bounds: impl Fn(usize) -> (T, T),
        range: (T, T),
    ) -> Result<()> {
        const PASSES: usize = 4;
        // If the projection is zero, so is its size, and only the input can measure its error.
        let floor = T::epsilon() * zip(&*x, &self.row).map(|(&x, &a)| (a * x).abs()).sum::<T>();
        let mut range = range;
        for pass in 0..PASSES {
            let held = |j: usize, x: T| match bounds(j) {
                (lower, upper) if pass == 1 && (x <= lower || x >= upper) => (x, x),
                open => open,
            };
            let lambda = self.multiplier(|j| x[j], |j| held(j, x[j]), range);
            let (mut value, mut size) = (Sum::default(), floor * T::epsilon());
            for (j, (x, &a)) in zip(&mut *x, &self.row).enumerate() {
                let (lower, upper) = held(j, *x);
                *x = clip(*x + lambda * a, lower, upper);
                value.add(a * *x);
                size += (a * *x).abs();
            }
            if pass == 0 && lambda != T::zero() {
                range = if lambda > T::zero() { (range.0, range.0) } else { (range.1, range.1) };
            }
            let (value, allowed) = (T::of(value.value()), if pass == 0 { 4.0 } else { 16.0 });
            if !((value - clip(value, range.0, range.1)).abs() > ulps::<T>(allowed) * size) {
                return Ok(());
            }
        }
        Err(Error::EmptySet)
    }

    /// The λ of the projection of v, or of the point nearest to the row if the set is empty.
    fn multiplier(
        &mut self,
        v: impl Fn(usize) -> T,
        bounds: impl Fn(usize) -> (T, T),
        (row_lower, row_upper): (T, T),
    ) -> T {
        let (mut constant, mut at_zero) = (Sum::default(), Sum::default());
        self.pieces.clear();
        self.pieces.reserve_exact(self.row.len());
        for (j, &a) in self.row.iter().enumerate().filter(|&(_, &a)| a != T::zero()) {
            let (lower, upper) = bounds(j);
            let (least, most) =
                if a > T::zero() { (a * lower, a * upper) } else { (a * upper, a * lower) };
            let (offset, slope) = (a * v(j), a * a);
            at_zero.add(clip(offset, least, most));
            if least == most {
                constant.add(least);
            } else {
                let (rises, levels) = ((least - offset) / slope, (most - offset) / slope);
                self.pieces.push(Piece { offset, slope, least, most, rises, levels });
            }
        }
        let at_zero = T::of(at_zero.value());
        let target = clip(at_zero, row_lower, row_upper);
        constant.add(-target);
        match target - at_zero {
            short if short > T::zero() => self.root(constant, (T::zero(), T::infinity())),
            short if short < T::zero() => self.root(constant, (-T::infinity(), T::zero())),
            _ => T::zero(),
        }
    }

    /// The zero of `constant + Σ pieces` in `[low, high]`.
    fn root(&mut self, mut constant: Sum, (mut low, mut high): (T, T)) -> T {
        let mut slope = T::zero();
        loop {
            let breakpoints = &mut self.scratch;
            breakpoints.clear();
            self.pieces.retain(|p| {
                let before = breakpoints.len();
                breakpoints
                    .extend([p.rises, p.levels].into_iter().filter(|&t| low < t && t < high));
                match breakpoints.len() > before {
                    true => return true,
                    _ if p.levels <= low => constant.add(p.most),
                    _ if p.rises >= high => constant.add(p.least),
                    _ => {
                        constant.add(p.offset);
                        slope += p.slope;
                    }
                }
                false
            });
            if breakpoints.is_empty() {
                break;
            }
            let middle = breakpoints.len() / 2;
            let order = |a: &T, b: &T| a.wide().total_cmp(&b.wide());
            let lambda = *breakpoints.select_nth_unstable_by(middle, order).1;
            let mut excess = constant;
            excess.add(slope * lambda);
            self.pieces
                .iter()
                .for_each(|p| excess.add(clip(p.offset + p.slope * lambda, p.least, p.most)));
            if excess.value() < 0.0 {
                low = lambda;
            } else {
                high = lambda;
            }
        }
        if slope > T::zero() {
            return clip(-T::of(constant.value()) / slope, low, high);
        }
        // On a flat stretch, a point well inside puts every variable exactly on its bound.
        match (low.is_finite(), high.is_finite()) {
            (true, true) => T::of(0.5) * (low + high),
            (true, false) => low + low.abs(),
            _ => high - high.abs(),
        }
    }
}
