//! The units in which steps and violations are measured, which are all that the user's units bear on.

use super::curvature::Term;
use super::functions::Point;
use crate::linalg::vector::{at_least, clip, largest_product, safe_norm, sum_of_sizes, zeros};
use crate::problem::{L1Term, Linearization};
use crate::scalar::Scalar;
use crate::sequential::secant::units::guess_sizes;
use std::iter::zip;

/// No constraint counts as further than this many of its scales from its side, however flat it is.
const FAR: f64 = 10.0;

/// A row's scale is out of date once its slopes show this multiple of it.
const OUTGROWN: f64 = 100.0;

/// The rounding of a function, in units of that of its terms.
const ROUNDING: f64 = 4.0;

#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Scales<T> {
    /// About how far each variable may have to move.
    pub variables: Vec<T>,
    /// The change of each smooth constraint over that way.
    pub rows: Vec<T>,
}

impl<T: Scalar> Scales<T> {
    /// At the start. A variable's slope is its share in the objective and in each row, whose own units so drop out.
    pub fn guess(point: &Point<T>, given: Option<&[T]>) -> Self {
        let (x, c, gradient) = (point.x(), &point.rows.constraints, point.objective.gradient());
        let or_one: Vec<T> =
            x.iter().map(|&x| if x == T::zero() { T::one() } else { x.abs() }).collect();
        let per_terms = |terms: T| if terms.is_normal() { terms.recip() } else { T::zero() };
        let weights: Vec<T> = (0..c.row_count())
            .map(|i| per_terms(c.normals.column_dot_with_size(i, &or_one).1))
            .collect();
        let weight = per_terms(zip(gradient, &or_one).map(|(g, &x)| g.abs() * x).sum());
        let slopes: Vec<T> = (0..x.len())
            .map(|j| weight * gradient[j].abs() + c.rows.column_dot_with_size(j, &weights).1)
            .collect();
        let variables = given
            .map_or_else(|| guess_sizes(x, &slopes, |j| c.upper[j] - c.lower[j]), <[T]>::to_vec);
        let mut scales = Self { variables, rows: Vec::new() };
        scales.renew(point);
        scales
    }

    /// The size of each variable at x.
    pub fn sizes(&self, x: &[T]) -> Vec<T> {
        zip(&self.variables, x).map(|(&size, x)| size.max(x.abs())).collect()
    }

    /// Takes the rows' scales from this point. A row that has no slope there keeps its last.
    pub fn renew(&mut self, point: &Point<T>) {
        let (rows, sizes) = (&point.rows, self.sizes(point.x()));
        self.rows.resize(rows.values.len(), T::one());
        for (i, (scale, miss)) in
            zip(rows.first().., zip(&mut self.rows, rows.misses(&rows.values)))
        {
            let new = at_least(change_of(rows, i, &sizes), miss.abs() * T::of(FAR.recip()));
            *scale = if (new * new).is_normal() { new } else { *scale };
        }
    }

    /// Raises the scales that were taken where their rows were nearly flat, or x was far smaller, and says whether there were any.
    /// A violated row keeps its own, or else the funnel could not hold back a point that runs away.
    pub fn catch_up(&mut self, point: &Point<T>) -> bool {
        let (sizes, mut has_grown) = (self.sizes(point.x()), false);
        for (i, (scale, miss)) in
            zip(point.rows.first().., zip(&mut self.rows, point.rows.misses(&point.rows.values)))
        {
            let new = change_of(&point.rows, i, &sizes);
            if miss == T::zero() && new > T::of(OUTGROWN) * *scale && (new * new).is_normal() {
                (*scale, has_grown) = (new, true);
            }
        }
        has_grown
    }

    /// The largest share of its size that a step from x changes a variable by.
    pub fn length(&self, x: &[T], step: &[T]) -> f64 {
        zip(step, self.sizes(x)).map(|(&d, size)| (d / size).abs().wide()).fold(0.0, f64::max)
    }

    /// The Hessian that is this multiple of the identity in the sizes at x.
    pub fn diagonal(&self, x: &[T], multiple: f64) -> Vec<T> {
        self.sizes(x)
            .iter()
            .map(|&size| {
                clip(
                    T::of(multiple) / size / size,
                    T::min_positive_value().sqrt(),
                    T::max_value().sqrt(),
                )
            })
            .collect()
    }

    /// The most that the objective changes by if one variable moves by its size.
    pub fn gain(&self, point: &Point<T>, l1: Option<&L1Term<T>>) -> f64 {
        let sizes = self.sizes(point.x());
        l1.iter()
            .fold(largest_product(&sizes, point.objective.gradient()), |most, l1| {
                most.max(largest_product(&sizes, l1.weights()))
            })
            .wide()
    }

    /// The same to second order, for a Hessian of these terms.
    pub fn bend(&self, x: &[T], terms: &[Term<T>]) -> f64 {
        let (sizes, mut product) = (self.sizes(x), zeros(x.len()));
        let of_term = |term: &Term<T>| {
            term.apply(&sizes, &mut product);
            largest_product(&sizes, &product).wide()
        };
        terms.iter().map(of_term).sum()
    }

    /// The changes of the objective and of θ that may be no more than rounding.
    pub fn blurs(&self, Point { objective, rows, .. }: &Point<T>) -> [f64; 2] {
        let rounding = ROUNDING
            * if objective.accuracy.is_single { f32::EPSILON.wide() } else { T::epsilon().wide() };
        let terms = |i: usize| {
            rows.constraints.normals.column_dot_with_size(rows.first() + i, objective.x()).1
                + rows.values[i].abs()
        };
        let of_rows = self
            .rows
            .iter()
            .enumerate()
            .map(|(i, &scale)| (terms(i) / scale).wide().powi(2))
            .sum::<f64>()
            .sqrt();
        [
            objective.blur().wide()
                + rounding * sum_of_sizes(objective.x(), objective.gradient()).wide(),
            rounding * of_rows,
        ]
    }

    /// The multipliers of all rows in the gradient of `½θ²`.
    pub fn pulls(&self, rows: &Linearization<T>) -> Vec<T> {
        let of_smooth =
            zip(rows.misses(&rows.values), &self.rows).map(|(miss, &scale)| -miss / scale / scale);
        std::iter::repeat_n(T::zero(), rows.first()).chain(of_smooth).collect()
    }

    /// θ: the length of the misses of these values, each over its scale.
    pub fn violation(&self, rows: &Linearization<T>, values: &[T]) -> f64 {
        zip(rows.misses(values), &self.rows)
            .map(|(miss, &scale)| (miss / scale).wide().powi(2))
            .sum::<f64>()
            .sqrt()
    }
}

/// The change of row i over the variables' sizes, to first order.
fn change_of<T: Scalar>(rows: &Linearization<T>, i: usize, sizes: &[T]) -> T {
    safe_norm(
        &rows.constraints.normals.column(i).map(|(j, slope)| slope * sizes[j]).collect::<Vec<_>>(),
    )
}
