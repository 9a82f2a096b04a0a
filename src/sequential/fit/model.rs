//! The residuals at a point, and the linear fit that stands for them near it.

use crate::error::{Result, ensure_setting, ensure_size};
use crate::hessian::LinearMap;
use crate::linalg::vector::{assign, dot, norm_inf, reset, safe_norm, update};
use crate::problem::{Jacobian, Loss, Residuals};
use crate::scalar::Scalar;
use std::iter::zip;

/// How residuals add up to a cost.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Cost<T> {
    /// The factor of each residual, if they have any.
    pub weights: Option<Vec<T>>,
    pub loss: Loss,
}

impl<T: Scalar> Cost<T> {
    /// For so many residuals.
    fn ensure_usable(&self, count: usize) -> Result<()> {
        let Some(weights) = &self.weights else { return self.loss.ensure_usable() };
        ensure_size("the number of weights", count, weights.len())?;
        let stray = weights.iter().position(|weight| !(weight.is_finite() && *weight >= T::zero()));
        stray.map_or(Ok(()), |i| {
            ensure_setting(
                false,
                "each weight",
                &format!("finite and not negative, but weight {i} is {}", weights[i]),
            )
        })?;
        self.loss.ensure_usable()
    }

    pub fn weight(&self, i: usize) -> T {
        self.weights.as_ref().map_or(T::one(), |weights| weights[i])
    }

    fn is_plain(&self) -> bool {
        self.weights.is_none() && self.loss == Loss::Squares
    }

    /// What [`Loss::at`] gives for residual i.
    pub fn at(&self, i: usize, residual: T) -> [f64; 3] {
        self.loss.at((self.weight(i) * residual).wide())
    }

    /// It is not finite unless each residual is.
    fn of(&self, residuals: &[T]) -> f64 {
        match self.is_plain() && T::epsilon().wide() == f64::EPSILON {
            true => 0.5 * dot(residuals, residuals).wide(),
            false => {
                residuals.iter().enumerate().map(|(i, &r)| self.at(i, r)[0] + 0.0 * r.wide()).sum()
            }
        }
    }
}

/// A point, and the user's residuals there.
#[derive(Default)]
pub struct Sample<T> {
    pub x: Vec<T>,
    pub residuals: Vec<T>,
    pub cost: f64,
}

impl<T: Scalar> Sample<T> {
    /// Moves to x, and gives the cost. There must be `count` residuals, unless that is zero since these are the first.
    pub fn evaluate(
        &mut self,
        function: &mut dyn Residuals<T>,
        x: &[T],
        cost: &Cost<T>,
        count: usize,
    ) -> Result<f64> {
        assign(&mut self.x, x);
        function.write(x, Some(count).filter(|&count| count > 0), &mut self.residuals)?;
        if count == 0 {
            ensure_setting(!self.residuals.is_empty(), "the number of residuals", "at least one")?;
            cost.ensure_usable(self.residuals.len())?;
        }
        self.cost = cost.of(&self.residuals);
        Ok(self.cost)
    }
}

/// `½‖Jd + r‖²` has the slope of the cost, and its curvature but for that of the residuals. The rows of J are the user's times a factor.
#[derive(Default)]
pub struct Model<T: Scalar> {
    pub jacobian: Jacobian<T>,
    pub residual: Vec<T>,
    /// Those factors, unless all are one.
    pub factors: Vec<T>,
    pub lengths: Vec<T>,
    pub gradient: Vec<T>,
    /// The length of the residuals as the cost weighs them, and of their terms.
    pub size: f64,
    pub terms: f64,
}

impl<T: Scalar> Model<T> {
    /// Completes the model around the user's Jacobian. False unless it is finite.
    ///
    /// A robust loss has little curvature at an outlier, or less than none. So each row keeps this `share` of the curvature that would
    /// make its parabola lie above the loss, as in reweighted least squares.
    pub fn complete(&mut self, at: &Sample<T>, cost: &Cost<T>, share: f64) -> bool {
        assign(&mut self.residual, &at.residuals);
        self.factors.clear();
        if !cost.is_plain() {
            for (i, r) in self.residual.iter_mut().enumerate() {
                let [_, slope, curvature] = cost.at(i, *r);
                let root = curvature.max(share * slope).sqrt();
                self.factors.push(cost.weight(i) * T::of(root));
                *r = if root > 0.0 { cost.weight(i) * *r * T::of(slope / root) } else { T::zero() };
            }
            self.jacobian.scale_rows(&self.factors);
        }
        self.jacobian.lengths(&mut self.lengths);
        reset(&mut self.gradient, at.x.len());
        self.jacobian.apply_transpose(&self.residual, &mut self.gradient);
        self.size = safe_norm(&self.residual).wide().min((2.0 * at.cost).sqrt());
        self.terms = scaled_length(&self.lengths, at.x.iter().copied());
        self.terms.is_finite() && norm_inf(&self.gradient).is_finite()
    }

    /// Overwrites the user's residuals at another point by the model's. Its own point has these.
    pub fn restate(&self, others: &mut [T], own: &[T]) {
        update(others, own, |there, here| there - here);
        zip(&mut *others, &self.factors).for_each(|(change, &factor)| *change *= factor);
        update(others, &self.residual, |change, r| r + change);
    }
}

/// `‖Dv‖` for a diagonal D.
pub fn scaled_length<T: Scalar>(scales: &[T], v: impl Iterator<Item = T>) -> f64 {
    zip(scales, v).map(|(scale, v)| (scale.wide() * v.wide()).powi(2)).sum::<f64>().sqrt()
}
