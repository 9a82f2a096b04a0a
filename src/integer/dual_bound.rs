//! A lower bound from any point and any multipliers, however they were found.
//!
//! A convex objective lies above its tangent at x. With `r = Hx + g − Aᵀy`, every feasible u therefore has an objective of at least
//! `f − ½xᵀHx + support(y) + rᵀu`, and the least of that over a box is a sum of simple terms. Without an objective, a positive
//! bound is Farkas's proof that the box has no feasible point.
//!
//! If `H − diag(d)` is convex too, the objective is above the tangent by `½ Σ dⱼ (uⱼ − xⱼ)²`. That also is a sum of simple terms, and an
//! integer must pay its own for the way to a whole number.

use super::domain::Domain;
use super::model::{Model, Quadratic};
use super::rounding::margin;
use crate::linalg::vector::{dot, norm_inf, reset};

/// An entry of r below this share of its terms is rounding error. It is charged for a move of the variable's own size, and not for
/// the way to a bound that may be infinite.
const NOISE: f64 = 1e-11;
/// The same for an entry whose terms are all noise themselves, beside the largest of any.
const DUST: f64 = 1e-15;

/// Over a way this short, in the model's units, noise costs too little to look for.
const NEAR: f64 = 1e3;

#[derive(Clone, Default)]
pub struct DualBound {
    /// The bound by the tangent, and what the integers add to it.
    pub value: f64,
    pub surcharge: f64,
    /// The objective at x.
    pub objective: f64,
    /// The sum of the sizes of all terms.
    pub terms: f64,
    /// r, without what is noise.
    reduced_costs: Vec<f64>,
    /// The bound that each of those presses on.
    ends: Vec<f64>,
    /// Each integer with curvature to spare: that, the centre of its parabola, and the distance from there to a whole number.
    parabolas: Vec<(usize, [f64; 3])>,
    product: Vec<f64>,
    /// y, without what presses on no side.
    weights: Vec<f64>,
}

impl DualBound {
    pub fn evaluate(
        &mut self,
        objective: &Quadratic,
        (x, y): (&[f64], &[f64]),
        model: &Model,
        domain: &Domain,
    ) {
        let (h, g) = (objective.hessian.matrix(), &objective.gradient);
        reset(&mut self.product, x.len());
        h.apply(x, &mut self.product);
        let (curved, linear) = (0.5 * dot(x, &self.product), dot(x, g));
        self.objective = objective.constant + curved + linear;
        (self.value, self.terms) =
            (objective.constant - curved, objective.constant.abs() + curved.abs() + linear.abs());
        self.product.iter_mut().zip(g).for_each(|(hx, g)| *hx += g);
        self.add_linear(y, model, domain, |j| (x[j], g[j].abs() + h.column_dot_with_size(j, x).1));
        self.value -= 4.0 * f64::EPSILON * self.terms;

        self.parabolas.clear();
        self.surcharge = 0.0;
        for (j, &d) in
            objective.spare.iter().enumerate().filter(|(_, d)| **d > 0.0 && self.value.is_finite())
        {
            let (r, centre) = (self.reduced_costs[j], x[j] - self.reduced_costs[j] / d);
            let nearest = domain.round(j, centre);
            self.surcharge += 0.5 * d * (nearest - x[j]).powi(2)
                + if r == 0.0 { 0.0 } else { r * (nearest - self.ends[j]) };
            self.parabolas.push((j, [d, centre, nearest - centre]));
        }
    }

    /// The whole bound.
    pub fn total(&self) -> f64 {
        self.value + self.surcharge
    }

    /// Whether these weights of the rows show that the domain has no feasible point, by more than the data's rounding.
    pub fn proves_empty(&mut self, y: &[f64], model: &Model, domain: &Domain) -> bool {
        reset(&mut self.product, model.dim());
        (self.value, self.terms) =
            (0.0, y.iter().zip(&model.lost_terms).map(|(y, terms)| y.abs() * terms).sum());
        self.add_linear(y, model, domain, |_| (0.0, 0.0));
        self.value > margin(model.epsilon) * self.terms
    }

    /// Adds `support(y)` and the least of `rᵀu`, for the gradient in `product`. `at` gives xⱼ, and the terms of its gradient.
    fn add_linear(
        &mut self,
        y: &[f64],
        model: &Model,
        domain: &Domain,
        at: impl Fn(usize) -> (f64, f64),
    ) {
        let (c, Self { value, terms, reduced_costs, ends, product, weights, .. }) =
            (&model.constraints, self);
        let mut add = |term: f64| (*value, *terms) = (*value + term, *terms + term.abs());
        reset(weights, y.len());
        for (i, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            let side = if y > 0.0 { c.row_lower[i] } else { c.row_upper[i] };
            if side.is_finite() {
                weights[i] = y;
                add(y * side);
            }
        }
        reduced_costs.clone_from(product);
        c.normals.add_product(-1.0, weights, reduced_costs);
        reset(ends, product.len());
        let largest = norm_inf(product).max(norm_inf(reduced_costs));
        for (j, (r, end)) in
            reduced_costs.iter_mut().zip(ends).enumerate().filter(|(_, (r, _))| **r != 0.0)
        {
            *end = if *r > 0.0 { domain.lower[j] } else { domain.upper[j] };
            if end.abs() > NEAR {
                let (x, own) = at(j);
                let size = own + c.rows.column_dot_with_size(j, weights).1;
                if r.abs() <= NOISE * size + DUST * largest {
                    add(*r * x - r.abs() * (1.0 + x.abs()));
                    *r = 0.0;
                    continue;
                }
            }
            add(*r * *end);
        }
        if value.is_nan() {
            *value = f64::NEG_INFINITY;
        }
    }

    /// Keeps each integer to where its own term alone does not take the bound up to the cutoff. True if a bound has moved.
    pub fn narrow(&self, model: &Model, domain: &mut Domain, cutoff: f64) -> bool {
        let spare = cutoff - self.value;
        let lines = model.integers().filter(|&j| self.reduced_costs[j] != 0.0).map(|j| {
            let far = self.ends[j] + spare / self.reduced_costs[j];
            (
                j,
                if self.reduced_costs[j] > 0.0 {
                    (f64::NEG_INFINITY, far)
                } else {
                    (far, f64::INFINITY)
                },
            )
        });
        let parabolas = self.parabolas.iter().map(|&(j, [d, centre, least])| {
            let reach = (least * least + 2.0 * (spare - self.surcharge).max(0.0) / d).sqrt();
            (j, (centre - reach, centre + reach))
        });
        let mut has_moved = false;
        for (j, range) in lines.chain(parabolas).filter(|_| spare.is_finite()) {
            let old = (domain.lower[j], domain.upper[j]);
            domain.narrow(model, j, range);
            has_moved |= old != (domain.lower[j], domain.upper[j]);
        }
        has_moved
    }
}
