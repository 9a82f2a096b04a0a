//! The next step, which is planned as soon as a point is reached. It costs no evaluation, and shows how near the solution is.

use super::domain::{Domain, by_projection};
use super::in_box::InBox;
use crate::error::{Error, Result};
use crate::hessian::SecantModel;
use crate::linalg::Scratch;
use crate::linalg::vector::{assign, largest_product, norm_inf};
use crate::methods::{Evaluation, Region};
use crate::problem::{L1Term, Limits, Measures, Residual};
use crate::scalar::Scalar;
use crate::sequential::multipliers::{carry_over, split};
use crate::sequential::secant::model::{MOST_FOR_FULL, Model};
use crate::sequential::step_problem::{StepProblem, Target};
use crate::sets::{Constraints, Face};
use std::iter::zip;

/// The slope times x counts as a relative error beside this multiple of the value.
const LEVEL: f64 = 64.0;

/// The minimizer of the model, and what it says of the point.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Plan<T> {
    /// Its x is empty until a step has been planned.
    pub target: Target<T>,
    /// The multipliers of the rows that are active at the point already.
    pub y: Vec<T>,
    /// What all multipliers leave of the gradient. For a set without faces, it is the whole gradient.
    pub projected: Vec<T>,
    /// The size of the projected gradient, and the size that it is small beside.
    dual: (f64, f64),
}

impl<T: Scalar> Plan<T> {
    pub fn estimate(&self, point: &Evaluation<T>) -> Measures {
        let primal = Residual { value: 0.0, scale: norm_inf(point.x()).wide() };
        let dual = Residual { value: self.dual.0, scale: self.dual.1 };
        Measures::new(point.value().wide(), primal, dual, Residual::default())
    }

    pub fn projected_size(&self) -> f64 {
        self.dual.0
    }

    /// The fall of the objective that the slope promises along the step.
    pub fn promise(&self, x: &[T]) -> f64 {
        zip(&self.projected, zip(x, &self.target.x))
            .map(|(&g, (&from, &to))| g * (from - to))
            .sum::<T>()
            .wide()
            .abs()
    }

    /// The terms that cancel in the gradient are unknown. But if both the step and the slope promise little beside the
    /// value, the projected gradient is as small a share of them.
    fn measure(&mut self, point: &Evaluation<T>, projected: f64, slope: f64) {
        let (value, gradient) = (point.value().wide().abs(), norm_inf(point.gradient()).wide());
        let by_slope = slope / (LEVEL * value);
        let share = if by_slope < 1.0 {
            by_slope.max((0.5 * self.promise(point.x()) / value).sqrt())
        } else {
            f64::NAN
        };
        self.dual = (
            projected,
            Some(projected / share).filter(|scale| scale.is_finite()).unwrap_or(0.0).max(gradient),
        );
    }
}

/// The solvers of the model.
pub struct Planner<T> {
    in_box: InBox<T>,
    face: Face,
    /// The lock is never taken. It lets threads share the method.
    general: Scratch<Option<Box<StepProblem<T>>>>,
}

impl<T: Default> Default for Planner<T> {
    fn default() -> Self {
        Self { in_box: InBox::default(), face: Face::default(), general: Scratch::default() }
    }
}

impl<T: Scalar> Planner<T> {
    /// Without limits it keeps those of its last solve.
    pub fn general(&mut self, c: &Constraints<T>, limits: Option<&Limits>) -> &mut StepProblem<T> {
        let new = || Box::new(StepProblem::new(c, limits.unwrap_or(&Limits::default())));
        let general = self.general.get_mut().get_or_insert_with(new);
        limits.inspect(|limits| general.work_within(limits));
        general
    }

    /// Plans the step from a point. If the model cannot be minimized, the step is zero.
    pub fn plan(
        &mut self,
        domain: &mut dyn Domain<T>,
        (model, l1): (&mut Model<T>, Option<&L1Term<T>>),
        point: &Evaluation<T>,
        limits: &Limits,
        plan: &mut Plan<T>,
    ) -> Result<()> {
        let (x, gradient, target) = (point.x(), point.gradient(), &mut plan.target);
        assign(&mut target.x, x);
        let is_done = match model {
            Model::Limited(model) if l1.is_none() => domain.run(model, point, limits, target),
            _ => Ok(false),
        };
        let model = model.get(x.len());
        let c = match domain.region() {
            Region::Linear(c) | Region::Kinked(c, _) => c,
            Region::Curved(rows, _) => &rows.constraints,
            Region::Set(set) => {
                let projected = by_projection(set, model, point, limits, &mut target.x)?;
                assign(&mut plan.projected, gradient);
                plan.measure(point, projected, projected * norm_inf(x).wide());
                return Ok(());
            }
        };
        let solved = is_done.and_then(|is_done| {
            Ok(is_done
                || (c.row_count() == 0 && self.in_box(model, (c, l1), point, &mut target.x)?)
                || self.general(c, Some(limits)).solve(c, (model, gradient, l1), x, target)?)
        });
        self.settle((c, l1), point, plan);
        match solved {
            // The point itself shows that the set is not empty.
            Err(Error::EmptySet | Error::ProjectionFailed) => Ok(()),
            other => other.map(drop),
        }
    }

    /// With an ℓ1 term, each variable keeps to the side of its kink that it is on, or that the gradient pushes it to.
    fn in_box(
        &mut self,
        model: &mut dyn SecantModel<T>,
        (c, l1): (&Constraints<T>, Option<&L1Term<T>>),
        point: &Evaluation<T>,
        target: &mut Vec<T>,
    ) -> Result<bool> {
        let (x, exact) = (point.x(), c.dim() <= MOST_FOR_FULL);
        let Some(term) = l1 else {
            return self.in_box.minimize(model, c.bounds(), (x, point.gradient()), exact, target);
        };
        let [mut gradient, mut lower, mut upper] =
            [point.gradient(), &c.lower, &c.upper].map(<[T]>::to_vec);
        split((c, l1), point, &[], &mut gradient, |_, rest| rest);
        for (j, gradient) in gradient.iter_mut().enumerate() {
            let slope = term.slope_toward(j, x[j], -*gradient);
            (lower[j], upper[j]) = term.piece(j, slope, c.interval(j));
            *gradient = point.gradient()[j] + slope;
        }
        self.in_box.minimize(model, (&lower, &upper), (x, &gradient), exact, target)
    }

    /// Carries the target's multipliers over to the point.
    pub fn settle(
        &mut self,
        (c, l1): (&Constraints<T>, Option<&L1Term<T>>),
        point: &Evaluation<T>,
        plan: &mut Plan<T>,
    ) {
        carry_over(c, point.x(), &plan.target.y, &mut self.face, &mut plan.y);
        split((c, l1), point, &plan.y, &mut plan.projected, |_, rest| rest);
        let slope = largest_product(&plan.projected, point.x()).wide();
        plan.measure(point, norm_inf(&plan.projected).wide(), slope);
    }
}
