//! A point on a face, with the residuals of that face's optimality conditions.

use crate::check::Meter;
use crate::linalg::vector::{axpy, dot, norm_inf, zeros};
use crate::problem::QpRef;
use crate::scalar::Scalar;
use crate::sets::Face;
use std::iter::zip;

/// Bounds and rows are numbered together, in that order.
pub struct Point<T> {
    pub face: Face,
    /// x, and `Ax` as of the last survey.
    pub values: Vec<T>,
    /// `Hx + g − Aᵀy`, which is z on the held variables, and y.
    pub multipliers: Vec<T>,
    /// That of the ℓ1 term in each variable, which counts in g. It is empty without such a term.
    pub slopes: Vec<T>,
    /// What each held row lacks.
    pub targets: Vec<T>,
    pub objective: f64,
    /// The largest terms of the constraints and of the gradient.
    pub primal_scale: T,
    pub dual_scale: T,
    /// For residuals in twice the working precision, with the z that the slopes make.
    pub meter: Option<(Meter<T>, Vec<T>)>,
}

impl<T: Scalar> Point<T> {
    pub fn new((n, m): (usize, usize)) -> Self {
        let (objective, primal_scale, dual_scale, meter) = Default::default();
        let [values, multipliers, targets] = [n + m, n + m, m].map(zeros);
        Self {
            face: Face::free(n, m),
            values,
            multipliers,
            slopes: Vec::new(),
            targets,
            objective,
            primal_scale,
            dual_scale,
            meter,
        }
    }

    /// Puts x and y on the face, and forms the residuals. Only a `survey` is sure to evaluate the rows that are not held.
    pub fn settle(&mut self, qp: &QpRef<T>, survey: bool) {
        for j in 0..qp.dim() {
            let activity = self.face.variables()[j];
            if !activity.is_free() {
                let (lower, upper) = self.interval(qp, j);
                self.values[j] = activity.restrict(lower, upper).0;
            }
        }
        let (c, n, face) = (qp.constraints, qp.dim(), &self.face);
        let side = |k: usize| {
            let (lower, upper) = c.interval(k);
            face.activity(k).restrict(lower, upper).0
        };
        let ((x, ax), (gradient, y)) =
            (self.values.split_at_mut(n), self.multipliers.split_at_mut(n));

        face.mask_rows(y);
        self.targets.fill(T::zero());
        let held = (0..y.len()).filter(|&i| !face.rows()[i].is_free());
        if let Some((meter, z)) = &mut self.meter {
            zip(&mut *z, &self.slopes).for_each(|(z, &slope)| *z = -slope);
            let measures = meter.measure(qp, x, y, z);
            gradient.copy_from_slice(&meter.stationarity);
            zip(ax, &meter.activities).for_each(|(value, sum)| *value = T::of(sum.value()));
            held.for_each(|i| self.targets[i] = T::of(-meter.activities[i].minus(side(n + i))));
            (self.primal_scale, self.dual_scale) =
                (T::of(measures.primal.scale), T::of(measures.dual.scale));
            self.objective = measures.objective;
            return;
        }
        qp.hessian.apply(x, gradient);
        self.objective = (T::of(0.5) * dot(x, gradient) + dot(x, qp.gradient) + qp.constant).wide();
        self.dual_scale = norm_inf(gradient).max(norm_inf(qp.gradient));
        axpy(gradient, T::one(), qp.gradient);
        if let Some(l1) = qp.l1 {
            self.objective += l1.wide_value(x);
            self.dual_scale = self.dual_scale.max(norm_inf(&self.slopes));
            axpy(gradient, T::one(), &self.slopes);
        }
        c.normals.add_product(-T::one(), y, gradient);
        self.dual_scale = self.dual_scale.max(norm_inf(gradient));
        if survey {
            c.normals.apply_transpose(x, ax);
        }
        let value = |i: usize| if survey { ax[i] } else { c.normals.column_dot(i, x) };
        held.for_each(|i| self.targets[i] = side(n + i) - value(i));
        self.primal_scale = norm_inf(&self.values);
    }

    /// Adds this multiple of a step to x, and that to y.
    pub fn advance(&mut self, (primal, dx): (T, &[T]), (dual, dy): (T, &[T])) {
        axpy(&mut self.values[..dx.len()], primal, dx);
        axpy(&mut self.multipliers[dx.len()..], dual, dy);
    }

    /// The largest error in the face's own equations, relative to their terms. Those of the rows count for this at least.
    pub fn error(&self, least: T) -> f64 {
        let free = zip(self.face.variables(), &self.multipliers).filter(|(a, _)| a.is_free());
        let dual = free.fold(T::zero(), |most, (_, r)| r.abs().max(most));
        let relative =
            |error: T, scale: T| if error == T::zero() { 0.0 } else { error.wide() / scale.wide() };
        relative(dual, self.dual_scale)
            .max(relative(norm_inf(&self.targets), self.primal_scale.max(least)))
    }
}
