//! The next step of a fit, which is planned as soon as a point is reached. It costs no evaluation, and shows how near the solution is.

use super::damped::{Damped, Solvers};
use super::model::{Model, scaled_length};
use super::region::{LONGEST, TrustRegion};
use crate::error::Result;
use crate::hessian::LinearMap;
use crate::linalg::vector::{combine, dot, reset, safe_norm};
use crate::problem::{L1Term, Limits};
use crate::scalar::Scalar;
use crate::sequential::step_problem::Target;
use crate::sets::FeasibleSet;

/// Where J lacks full rank, λ is at least epsilon to this power, so that the step is about the shortest. The second is for solvers that
/// do not tell.
const SINGULAR: f64 = 1.0;
const UNKNOWN: f64 = 1.5;

/// A step d, and what the model says of it.
#[derive(Clone, Default)]
pub struct Proposal<T> {
    pub target: Target<T>,
    pub damping: f64,
    pub step: Vec<T>,
    /// `Jd`, and its length.
    pub image: Vec<T>,
    pub change: f64,
    /// The rise of the ℓ1 term, which the last two count.
    pub rise: f64,
    /// `‖Dd‖`, `−gᵀd`, and the fall of the model.
    pub length: f64,
    pub slope: f64,
    pub promise: f64,
}

/// What a plan is made from.
pub struct Around<'a, T: Scalar> {
    pub set: &'a mut dyn FeasibleSet<T>,
    pub x: &'a [T],
    pub model: &'a Model<T>,
    pub l1: Option<&'a L1Term<T>>,
    pub limits: &'a Limits,
}

#[derive(Default)]
pub struct Planner<T: Scalar> {
    pub solvers: Solvers<T>,
    /// The Gauss–Newton step, and the one within the region if that is too long.
    pub whole: Proposal<T>,
    damped: Proposal<T>,
    pub is_damped: bool,
    damping: Vec<T>,
}

impl<T: Scalar> Planner<T> {
    pub fn proposal(&self) -> &Proposal<T> {
        if self.is_damped { &self.damped } else { &self.whole }
    }

    /// Finds the Gauss–Newton step of a new model.
    pub fn survey(&mut self, around: &mut Around<T>, is_dense: bool, scales: &[T]) -> Result<()> {
        let (jacobian, epsilon) = (&around.model.jacobian, T::epsilon().wide());
        (self.solvers.is_factorized, self.solvers.gram) = (false, None);
        if is_dense && self.solvers.own.is_none() {
            self.solvers.factorize(
                (jacobian.shape(), around.l1.is_some()),
                around.limits.context(),
                |j, column| jacobian.write_column(j, column),
            )?;
        }
        let mut whole = std::mem::take(&mut self.whole);
        let damping = if self.solvers.is_factorized { 0.0 } else { epsilon.powf(UNKNOWN) };
        self.propose(around, &around.model.residual, (damping, scales), &mut whole)?;
        if self.solvers.is_factorized && self.solvers.dense.is_undetermined() {
            self.propose(
                around,
                &around.model.residual,
                (epsilon.powf(SINGULAR), &around.model.lengths),
                &mut whole,
            )?;
        }
        self.whole = whole;
        self.whole.length = scaled_length(scales, self.whole.step.iter().copied());
        Ok(())
    }

    /// Keeps the step within the region.
    pub fn plan(&mut self, around: &mut Around<T>, region: &mut TrustRegion<T>) -> Result<()> {
        // A solver that has found no step may do better with damping.
        let has_failed = !self.solvers.is_factorized && self.whole.length == 0.0;
        self.is_damped = has_failed || !(self.whole.length <= LONGEST * region.radius);
        if !self.is_damped {
            return Ok(());
        }
        let (model, scales, mut damped) =
            (around.model, std::mem::take(&mut region.scales), std::mem::take(&mut self.damped));
        let steepest =
            |j: usize| model.gradient[j].abs() + around.l1.map_or(T::zero(), |l1| l1.weights[j]);
        let slopes = (0..scales.len())
            .filter(|&j| scales[j].is_normal())
            .map(|j| (steepest(j) / scales[j]).wide().powi(2));
        let least = if has_failed {
            T::epsilon().wide().sqrt()
        } else {
            T::min_positive_value().wide().sqrt()
        };
        let found = region.find_damping(slopes.sum::<f64>().sqrt(), least, |damping| {
            self.propose(around, &model.residual, (damping, &scales), &mut damped)
                .map(|()| damped.length)
        });
        (region.scales, self.damped) = (scales, damped);
        found.map(drop)
    }

    /// Solves for this residual in the model's place, with the damping `λ‖Dd‖²`.
    pub fn propose(
        &mut self,
        around: &mut Around<T>,
        residual: &[T],
        (damping, scales): (f64, &[T]),
        out: &mut Proposal<T>,
    ) -> Result<()> {
        let (x, model) = (around.x, around.model);
        self.damping.clear();
        self.damping.extend(
            scales.iter().filter(|_| damping > 0.0).map(|&scale| T::of(damping.sqrt()) * scale),
        );
        let fit = Damped {
            jacobian: &model.jacobian,
            x,
            residual,
            damping: &self.damping,
            l1: around.l1,
        };
        self.solvers.solve(around.set, fit, around.limits, &mut out.target)?;
        reset(&mut out.step, x.len());
        combine(&mut out.step, &out.target.x, x, |to, from| to - from);
        reset(&mut out.image, residual.len());
        model.jacobian.apply(&out.step, &mut out.image);
        out.rise = around.l1.map_or(0.0, |l1| l1.rise(x, &out.target.x).wide());
        (out.damping, out.change, out.slope) = (
            damping,
            safe_norm(&out.image).wide(),
            -dot(&out.image, &model.residual).wide() - out.rise,
        );
        (out.length, out.promise) = (
            scaled_length(scales, out.step.iter().copied()),
            out.slope - 0.5 * out.change * out.change,
        );
        Ok(())
    }
}
