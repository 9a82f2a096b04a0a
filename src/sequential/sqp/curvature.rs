//! The Hessian of a step's program: the user's, or what the steps have taught.

use super::functions::{Call, Goal, Point};
use crate::error::{Error, Result, ensure_size};
use crate::hessian::{HessianOp, verify_definiteness};
use crate::linalg::vector::{axpy, dot, update, zeros};
use crate::problem::{Curvature, Evaluation, SmoothConstraints};
use crate::scalar::Scalar;
use crate::sequential::secant::model::Model;
use crate::sequential::secant::pair::Pair;
use std::iter::zip;

/// A pair keeps at least this share of the model's curvature along it.
const DAMPED: f64 = 0.2;

pub type Term<'a, T> = Box<dyn HessianOp<T> + 'a>;

/// A quasi-Newton model of `weight · ∇²f − Σ yᵢ∇²cᵢ`. For a fit it leaves out `JᵀJ`, which is known.
#[derive(Default)]
pub struct Secant<T> {
    pub model: Model<T>,
    pub taught: Pair<T>,
}

/// The Lagrangian whose curvature is wanted.
#[derive(Clone, Copy)]
pub struct Lagrangian<'a, T> {
    /// One, or zero while only the violation counts.
    pub weight: T,
    /// For all rows.
    pub y: &'a [T],
}

impl<T: Scalar> Lagrangian<'_, T> {
    /// The user's, if there is one.
    fn hessian<'a>(
        self,
        smooth: &'a mut dyn SmoothConstraints<T>,
        point: &Point<T>,
    ) -> Result<Curvature<'a, T>> {
        let own = smooth
            .lagrangian(point.x(), self.weight, &self.y[point.rows.first()..])
            .map_err(Error::of_user)?;
        own.iter().try_for_each(|own| {
            ensure_size(
                "the dimension of the Hessian of the Lagrangian",
                point.x().len(),
                own.dim(),
            )
        })?;
        Ok(own)
    }

    /// Its value and gradient at a point, without the linear rows.
    fn at(self, point: &Point<T>) -> Result<Evaluation<T>> {
        let (rows, mut out) = (&point.rows, Evaluation::default());
        let mut known = |_: &[T], gradient: &mut [T]| {
            axpy(gradient, self.weight, point.objective.gradient());
            zip(rows.first().., &self.y[rows.first()..])
                .for_each(|(i, &y)| rows.constraints.normals.add_column(i, -y, gradient));
            self.weight * point.objective.value() - dot(&self.y[rows.first()..], &rows.values)
        };
        out.evaluate(&mut known, point.x())?;
        out.accuracy.copy_from(&point.objective.accuracy);
        Ok(out)
    }
}

impl<T: Scalar> Secant<T> {
    pub fn restart(&mut self, diagonal: &[T]) {
        self.taught.clear();
        self.model.get(diagonal.len()).restart(diagonal);
    }

    /// Learns from the step between two points. A Lagrangian need not bend upward along it, and the pair then gets Powell's damping.
    pub fn learn(
        &mut self,
        goal: &Goal<T>,
        lagrangian: Lagrangian<T>,
        [old, new]: [&Point<T>; 2],
        planned: &[T],
    ) -> Result<()> {
        let (model, from, to) =
            (self.model.get(planned.len()), lagrangian.at(old)?, lagrangian.at(new)?);
        let (s, mut y, mut bs) = (
            difference(new.x(), old.x()),
            difference(to.gradient(), from.gradient()),
            zeros(planned.len()),
        );
        let last = std::mem::take(&mut self.taught);
        match goal {
            Goal::Fit(squares) if lagrangian.weight > T::zero() => {
                squares.state.gauss_newton()?.apply(&s, &mut bs);
                axpy(&mut y, -T::one(), &bs);
            }
            _ if dot(&s, &y) > T::zero() => {
                return self.taught.teach(model, [&from, &to], planned, &last);
            }
            _ => {}
        }
        model.apply(&s, &mut bs);
        let (shown, modelled) = (dot(&s, &y), dot(&s, &bs));
        if shown < T::of(DAMPED) * modelled {
            let share = T::of(1.0 - DAMPED) * modelled / (modelled - shown);
            update(&mut y, &bs, |y, bs| share * y + (T::one() - share) * bs);
        }
        model.learn(&s, &y).map(drop)
    }

    /// The terms of the Lagrangian's Hessian, and whether they are the user's.
    pub fn terms<'a>(
        &'a mut self,
        call: &'a mut Call<T>,
        point: &Point<T>,
        y: &[T],
    ) -> Result<(Vec<Term<'a, T>>, bool)> {
        let (weight, mut terms) = (if call.is_fit() { T::zero() } else { T::one() }, Vec::new());
        if let Goal::Fit(squares) = &mut call.goal {
            squares.move_to(point.x())?;
            terms.push(squares.state.gauss_newton()?);
        }
        let own = Lagrangian { weight, y }.hessian(call.smooth, point)?;
        let is_exact = own.is_some();
        terms.push(own.unwrap_or_else(|| Box::new(&*self.model.get(point.x().len()))));
        Ok((terms, is_exact))
    }

    /// What the constraints' curvature adds to the Hessian of the violation: the user's if that is convex, and else the model.
    pub fn convex_term<'a>(
        &'a mut self,
        call: &'a mut Call<T>,
        point: &Point<T>,
        pulls: &[T],
    ) -> Result<Term<'a, T>> {
        Ok(match (Lagrangian { weight: T::zero(), y: pulls }).hessian(call.smooth, point)? {
            Some(own) if verify_definiteness(&own, call.limits.context())?.is_convex() => own,
            _ => Box::new(&*self.model.get(point.x().len())),
        })
    }
}

fn difference<T: Scalar>(to: &[T], from: &[T]) -> Vec<T> {
    zip(to, from).map(|(&to, &from)| to - from).collect()
}

/// Gives multipliers to the constraints that the way of the last step would run into, though its program has not felt them.
///
/// Without that, a linear objective inside a ball would have no curvature until the ball was left. Each function is taken for a
/// parabola along the step, and the multiplier is that which would stop the fall of the Lagrangian at the constraint's side.
pub fn anticipate<T: Scalar>([old, new]: [&Point<T>; 2], y: &mut [T]) {
    let (rows, first) = (&old.rows, old.rows.first());
    let s = difference(new.x(), old.x());
    let slopes =
        |i: usize| [old, new].map(|point| point.rows.constraints.normals.column_dot(i, &s));
    let [mut before, mut after] = [old, new].map(|point| dot(point.objective.gradient(), &s));
    for i in (first..y.len()).filter(|&i| y[i] != T::zero()) {
        (before, after) = (before - y[i] * slopes(i)[0], after - y[i] * slopes(i)[1]);
    }
    let estimate = |i: usize| {
        let ([earlier, slope], value) = (slopes(i), rows.values[i - first]);
        let (bend, (lower, upper)) = (slope - earlier, rows.constraints.interval(s.len() + i));
        let room = if bend > T::zero() { upper - value } else { lower - value };
        let arrival = (earlier * earlier + T::of(2.0) * bend * room).sqrt().copysign(bend);
        let fall = before + (after - before) * (arrival - earlier) / bend;
        Some((i, fall / arrival))
            .filter(|(_, y)| y.is_normal() && fall < T::zero() && room * bend > T::zero())
    };
    let estimates: Vec<(usize, T)> =
        (first..y.len()).filter(|&i| y[i] == T::zero()).filter_map(estimate).collect();
    estimates.iter().for_each(|&(i, estimate)| y[i] = estimate / T::of(estimates.len() as f64));
}
