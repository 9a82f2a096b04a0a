//! A quadratic program with quadratic rows, as the functions of the engine.

use super::engine::Engine;
use super::functions::{Call, Goal};
use super::{NAME, Sqp};
use crate::error::{Error, ObjectiveError, Result, not_applicable};
use crate::hessian::fault_of_product;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::compensated::Sum;
use crate::linalg::vector::{axpy, dot, zeros};
use crate::methods::{Candidate, Method, Problem, Step};
use crate::problem::{Curvature, Jacobian, Limits, Measures, QpRef, SmoothConstraints, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use crate::stages::Chain;
use std::iter::zip;

/// [`Sqp`] on a [`Qp`](crate::Qp) with [quadratic rows](crate::QpBuilder::quadratic_row), with its exact second derivatives. `solve` chooses it
/// for such a problem.
///
/// ```
/// use orthant::{Method, Qp, Settings, Status, methods::QuadraticSqp};
///
/// // No point of the unit disc has x ≥ 2.
/// let qp = Qp::builder([[1.0, 0.0], [0.0, 1.0]], [0.0, 1.0])
///     .quadratic_row([[2.0, 0.0], [0.0, 2.0]], [0.0, 0.0], f64::NEG_INFINITY, 1.0)
///     .rows([[1.0, 0.0]], 2.0, f64::INFINITY)
///     .build()?;
/// assert_eq!(QuadraticSqp::new(&qp)?.solve(&Settings::default())?.status, Status::Infeasible);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct QuadraticSqp<'a, T: Scalar> {
    rows: Rows<'a, T>,
    method: Sqp<T>,
    /// The problem's row for each of the engine's, which has the linear ones first.
    order: Vec<usize>,
}

impl<'a, T: Scalar> QuadraticSqp<'a, T> {
    /// # Errors
    /// If rows are soft or an operator's, or the problem has a set.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into();
        let (c, squares) = (qp.constraints, &qp.constraints.quadratics.all);
        c.ensure_linear(NAME).and(qp.ensure_continuous(NAME))?;
        if qp.penalty.is_some() || !c.operators.is_empty() {
            return Err(not_applicable(
                NAME,
                "beside quadratic rows, the others must be hard and have entries",
            ));
        }
        let (mut order, linear) = c.linear_part()?;
        let mut method = Sqp::within(linear);
        method.engine.l1 = qp.l1.cloned();
        order.extend(squares.iter().map(|square| square.row));
        Ok(Self { rows: Rows { qp, products: Vec::new() }, method, order })
    }

    /// As [`Sqp::chain`].
    #[must_use]
    pub fn chain(self, chain: impl Into<Chain<T>>) -> Self {
        Self { method: self.method.chain(chain), ..self }
    }

    /// The bounds and the linear rows, in the shape of the whole.
    pub(crate) fn relaxed(&self) -> Constraints<T> {
        let mut c = self.rows.qp.constraints.clone();
        for square in std::mem::take(&mut c.quadratics.all) {
            (c.row_lower[square.row], c.row_upper[square.row]) = (T::neg_infinity(), T::infinity());
        }
        c
    }

    fn lend<R>(
        &mut self,
        limits: &Limits,
        work: impl FnOnce(&mut Engine<T>, &mut Call<T>) -> Result<R>,
    ) -> Result<R> {
        let qp = self.rows.qp;
        let objective = &mut |x: &[T], gradient: &mut [T]| -> Result<T> {
            qp.hessian.apply(x, gradient);
            qp.hessian
                .take_error()
                .or_else(|| fault_of_product(x, gradient))
                .map_or(Ok(()), Err)?;
            let value = T::of(0.5) * dot(x, gradient) + dot(x, qp.gradient);
            axpy(gradient, T::one(), qp.gradient);
            Ok(value)
        };
        let call = &mut Call {
            goal: Goal::Smooth(objective),
            smooth: &mut self.rows,
            linear: &self.method.linear,
            limits,
        };
        work(&mut self.method.engine, call).map_err(|error| {
            if let Error::Objective(own) = error { Error::of_user(own) } else { error }
        })
    }

    /// From the engine's order of rows to the problem's.
    fn reordered(&self, weights: &[T]) -> Vec<T> {
        let mut out = zeros(if weights.is_empty() { 0 } else { self.order.len() });
        zip(&self.order, weights).for_each(|(&i, &weight)| out[i] = weight);
        out
    }
}

impl<T: Scalar> Method<T> for QuadraticSqp<'_, T> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::QuadraticRows(self.rows.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let known = QpRef { context: limits.context(), ..self.rows.qp }.verified()?.definiteness;
        self.rows.qp.definiteness = known;
        let y: Option<Vec<T>> =
            from.multipliers.map(|(y, _)| self.order.iter().map(|&i| y[i]).collect());
        self.lend(limits, |engine, call| engine.start(call, from.x, y.as_deref()))
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        self.lend(limits, Engine::step)
    }

    fn estimate(&self) -> Measures {
        let estimate = self.method.engine.estimate();
        Measures { objective: estimate.objective + self.rows.qp.constant.wide(), ..estimate }
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.method.engine.candidate(out);
        (out.y, out.dual_ray) = (self.reordered(&out.y), self.reordered(&out.dual_ray));
        Ok(())
    }
}

struct Rows<'a, T> {
    qp: QpRef<'a, T>,
    /// Each `Qx` at the last point.
    products: Vec<Vec<T>>,
}

impl<T: Scalar> SmoothConstraints<T> for Rows<'_, T> {
    fn values(&mut self, x: &[T], out: &mut Vec<T>) -> Result<(), ObjectiveError> {
        let c = self.qp.constraints;
        self.products =
            c.quadratics.all.iter().map(|square| square.product(x)).collect::<Result<_>>()?;
        for (square, product) in zip(&c.quadratics.all, &self.products) {
            let mut value = c.normals.precise_column_dot(square.row, x);
            value.add_scaled(0.5, Sum::of_products(&square.gather(x), product));
            out.push(T::of(value.value()));
        }
        Ok(())
    }

    fn sides(&self, lower: &mut [T], upper: &mut [T]) -> Result<()> {
        let c = self.qp.constraints;
        for (k, square) in c.quadratics.all.iter().enumerate() {
            (lower[k], upper[k]) = (c.row_lower[square.row], c.row_upper[square.row]);
        }
        Ok(())
    }

    /// The engine asks for it just after the values.
    fn jacobian(&mut self, _: &[T], out: &mut Jacobian<T>) -> Result<(), ObjectiveError> {
        let c = self.qp.constraints;
        let normals = SparseMatrix::collect(c.dim(), self.products.len(), |emit| {
            for (k, (square, product)) in zip(&c.quadratics.all, &self.products).enumerate() {
                c.normals.column(square.row).for_each(|(j, q)| emit(j, k, q));
                zip(&square.variables, product).for_each(|(&j, &entry)| emit(j, k, entry));
            }
        })?;
        Ok(out.set(normals.transpose())?)
    }

    fn lagrangian(
        &mut self,
        _: &[T],
        weight: T,
        y: &[T],
    ) -> Result<Curvature<'_, T>, ObjectiveError> {
        let qp = self.qp;
        Ok(Some(Box::new(
            qp.constraints
                .quadratics
                .lagrangian((weight, qp.hessian, qp.definiteness), |k| y[k])?,
        )))
    }
}
