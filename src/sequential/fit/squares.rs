//! The cost of a fit as an [`Objective`], for a method that has a loop of its own.

use super::answer::Fit;
use super::differences::{Differences, Memory, Origin};
use super::model::{Cost, Model, Sample};
use super::standing::describe;
use super::uncertainty::Evidence;
use crate::error::{Error, ObjectiveError, Result};
use crate::hessian::{DenseHessian, HessianOp, LinearMap, SparseHessian, SparseVector};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::dot;
use crate::problem::{Accuracy, L1Term, Objective, Residuals, Solution};
use crate::scalar::Scalar;
use crate::sets::Constraints;

/// An outlier keeps this [share](Model::complete) of its curvature.
const SHARE: f64 = 0.1;

/// The last point that was evaluated, and the last that has a model.
#[derive(Default)]
pub struct SquaresState<T: Scalar> {
    pub cost: Cost<T>,
    trial: Sample<T>,
    point: Sample<T>,
    model: Model<T>,
    differences: Differences<T>,
    memory: Memory,
    first_size: Option<f64>,
}

pub struct Squares<'a, T: Scalar> {
    pub state: &'a mut SquaresState<T>,
    pub residuals: &'a mut dyn Residuals<T>,
    /// Those that differences keep to.
    pub constraints: &'a Constraints<T>,
}

impl<T: Scalar> Squares<'_, T> {
    fn sample(&mut self, x: &[T]) -> Result<T> {
        let SquaresState { cost, trial, point, .. } = &mut *self.state;
        if trial.x != x {
            trial
                .evaluate(self.residuals, x, cost, point.residuals.len())
                .inspect_err(|_| trial.x.clear())?;
        }
        Ok(T::of(trial.cost))
    }

    /// Makes the model at x, unless it is there. Gives the cost, or NaN if either is not finite.
    pub fn move_to(&mut self, x: &[T]) -> Result<T> {
        if self.state.point.x == x {
            return Ok(T::of(self.state.point.cost));
        }
        let value = self.sample(x)?;
        let SquaresState { cost, trial, point, model, differences, memory, first_size } =
            &mut *self.state;
        if !value.is_finite() {
            return Ok(value);
        }
        point.x.clear();
        self.residuals.write_jacobian(x, trial.residuals.len(), &mut model.jacobian)?;
        if model.jacobian.is_known() {
            differences.recall(memory, &trial.residuals);
        } else {
            let origin = Origin {
                x,
                residuals: &trial.residuals,
                constraints: Some(self.constraints),
                is_rough: false,
            };
            differences.write(self.residuals, &origin, memory, &mut model.jacobian)?;
        }
        if !model.complete(trial, cost, SHARE) {
            return Ok(T::nan());
        }
        memory.clone_from(&differences.memory);
        first_size.get_or_insert(model.size);
        std::mem::swap(point, trial);
        Ok(value)
    }
}

impl<T: Scalar> Objective<T> for Squares<'_, T> {
    fn evaluate(&mut self, x: &[T], gradient: &mut [T]) -> Result<T, ObjectiveError> {
        let value = self.move_to(x).map_err(Error::into_user)?;
        if value.is_finite() {
            gradient.copy_from_slice(&self.state.model.gradient);
        }
        Ok(value)
    }

    fn value(&mut self, x: &[T]) -> Result<T, ObjectiveError> {
        self.sample(x).map_err(Error::into_user)
    }

    fn describe(&self, accuracy: &mut Accuracy) {
        let SquaresState { cost, model, differences, memory, first_size, .. } = &*self.state;
        let noise = describe(
            model,
            (&differences.errors, cost),
            (memory, first_size.unwrap_or(0.0)),
            accuracy,
        );
        accuracy.noise = noise * (model.size / (model.residual.len() as f64).sqrt() + noise);
    }
}

impl<T: Scalar> SquaresState<T> {
    /// For a new start, with the same cost.
    pub fn restart(&mut self) {
        *self = Self { cost: std::mem::take(&mut self.cost), ..Self::default() };
    }

    /// `JᵀJ`, by its entries.
    pub fn gauss_newton(&self) -> Result<Box<dyn HessianOp<T>>> {
        let (jacobian, (m, n)) = (&self.model.jacobian, self.model.jacobian.shape());
        if let Some(entries) = jacobian.dense() {
            return Ok(Box::new(DenseHessian::from_fn(n, |i, j| {
                dot(&entries[i * m..][..m], &entries[j * m..][..m])
            })?));
        }
        let (columns, mut entries) = (jacobian.to_sparse()?, Vec::new());
        let (rows, mut image, mut product) =
            (columns.transpose(), SparseVector::zeros(m), SparseVector::zeros(n));
        for j in 0..n {
            columns.column(j).for_each(|(i, entry)| image.add(i, entry));
            product.add_product(&rows, &image);
            entries.extend(
                product.iter().filter(|entry| entry.0 >= j).map(|(i, entry)| (i, j, entry)),
            );
            image.clear();
            product.clear();
        }
        let half = SparseMatrix::collect(n, n, |emit| {
            entries.iter().for_each(|&(i, j, entry)| emit(i, j, entry))
        })?;
        Ok(Box::new(SparseHessian::lower(half)?))
    }

    /// The answer, if it is that of the model's point. Its uncertainty is for the face of these constraints there.
    pub fn answer(
        &self,
        solution: Solution<T>,
        constraints: Constraints<T>,
        l1: Option<&L1Term<T>>,
    ) -> Fit<T> {
        let Self { point, model, cost, differences, .. } = self;
        Fit::at((point, model), solution, || {
            Evidence::of((point, model), (&differences.errors, cost), constraints, l1)
        })
    }
}
