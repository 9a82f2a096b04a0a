//! How near a fit is to its solution, and what the check is told of it.

use super::differences::Memory;
use super::engine::State;
use super::model::{Cost, Model, Sample};
use super::plan::Planner;
use crate::error::Result;
use crate::linalg::vector::{assign, norm_inf, sum_of_sizes};
use crate::problem::{Accuracy, Evaluation, L1Term, Measures, Residual};
use crate::scalar::Scalar;
use crate::sequential::multipliers::{carry_over, split};
use crate::sets::{Face, FeasibleSet};
use std::iter::zip;

/// Two costs may differ by this multiple of their noise.
const BLUR: f64 = 2.0;

/// A parameter that tends to zero keeps this share of the largest size that it had.
const KEPT_SHARE: f64 = 1e-3;

#[derive(Default)]
pub struct Standing<T> {
    pub evaluation: Evaluation<T>,
    /// The multipliers of the rows, and what all multipliers leave of the gradient.
    pub y: Vec<T>,
    projected: Vec<T>,
    face: Face,
    /// The size of the Gauss–Newton step, as the tolerance takes it.
    pub distance: f64,
    /// The noise of the residuals and of the cost.
    pub noise: f64,
    pub blur: f64,
}

impl<T: Scalar> Standing<T> {
    /// `errors` are those of the user's columns, if differences gave them.
    pub fn move_to(
        &mut self,
        point: &Sample<T>,
        model: &Model<T>,
        state: &State<T>,
        (errors, cost): (&[f64], &Cost<T>),
    ) -> Result<()> {
        let mut known = |_: &[T], gradient: &mut [T]| {
            gradient.copy_from_slice(&model.gradient);
            T::of(point.cost)
        };
        self.evaluation.evaluate(&mut known, &point.x)?;
        let noise = describe(
            model,
            (errors, cost),
            (&state.differences, state.first_size),
            &mut self.evaluation.accuracy,
        );
        self.allow_for(noise.max(state.noise), model);
        Ok(())
    }

    pub fn allow_for(&mut self, noise: f64, model: &Model<T>) {
        let of_rows = T::epsilon() * sum_of_sizes(self.evaluation.x(), &model.gradient);
        let value = T::epsilon() * self.evaluation.value();
        let count = model.residual.len() as f64;
        (self.noise, self.blur) = (
            noise,
            BLUR * (noise * (model.size / count.sqrt() + noise) + (of_rows + value).wide()),
        );
    }

    /// A fit is done once the Gauss–Newton step would hardly change the residuals. If those tend to zero, or the parameters are sharply
    /// determined, it is enough that it would hardly change any parameter or the cost.
    pub fn measure(
        &mut self,
        (set, l1): (&mut dyn FeasibleSet<T>, Option<&L1Term<T>>),
        planner: &Planner<T>,
        (model, state): (&Model<T>, &State<T>),
    ) {
        let whole = &planner.whole;
        let sizes = zip(&state.x, &state.largest)
            .map(|(x, &largest)| x.abs().max(T::of(KEPT_SHARE) * largest));
        let moved = zip(&whole.step, sizes)
            .map(|(step, size)| (*step / size).abs().wide())
            .fold(0.0, f64::max);
        let change = (whole.change - self.noise).max(0.0);
        let share = change / model.size;
        self.distance = if change == 0.0 {
            0.0
        } else {
            share.min((moved).max((share * share).min(change / state.first_size)))
        };
        assign(&mut self.projected, &model.gradient);
        if let Some(c) = set.polyhedral().map(|set| set.constraints()) {
            carry_over(c, &state.x, &planner.proposal().target.y, &mut self.face, &mut self.y);
            split((c, l1), &self.evaluation, &self.y, &mut self.projected, |_, rest| rest);
        }
    }

    /// Its gap is the distance. Differences loosen the default tolerance of the check, but not that of the method.
    pub fn estimate(&self) -> Measures {
        let (point, projected) = (&self.evaluation, norm_inf(&self.projected).wide());
        let strictness = if point.accuracy.is_single {
            1.0
        } else {
            point.accuracy.tolerance::<T>() / T::epsilon().wide().sqrt()
        };
        let primal = Residual { value: 0.0, scale: norm_inf(point.x()).wide() };
        let dual = Residual {
            value: projected,
            scale: projected / self.distance.max(f64::EPSILON.powi(2)),
        };
        Measures::new(
            point.value().wide(),
            primal,
            dual,
            Residual { value: strictness * self.distance, scale: 1.0 },
        )
    }
}

/// Writes how far the gradient of a model can be trusted, and gives the noise of its residuals. `first_size` is their length at the start.
pub fn describe<T: Scalar>(
    model: &Model<T>,
    (errors, cost): (&[f64], &Cost<T>),
    (memory, first_size): (&Memory, f64),
    accuracy: &mut Accuracy,
) -> f64 {
    let epsilon = T::epsilon().wide();
    let factor = cost.weights.as_ref().map_or(1.0, |weights| {
        weights.iter().map(|w| w.wide().powi(2)).sum::<f64>().sqrt() / (weights.len() as f64).sqrt()
    });
    accuracy.is_single = memory.is_single() && epsilon < f32::EPSILON.wide();
    accuracy.is_flat = memory.strides.iter().any(|stride| stride.is_known())
        && norm_inf(&model.lengths) == T::zero();
    accuracy.errors.clear();
    accuracy.errors.extend(errors.iter().map(|error| {
        if accuracy.is_flat {
            model.size
        } else {
            factor * error * model.size / (model.residual.len() as f64).sqrt()
        }
    }));
    // The terms of the residuals count as in a quadratic program, unless they dwarf all that the residuals have been.
    let rounding = epsilon * (model.terms + model.size);
    let terms = model.size
        + model.terms.min(first_size + model.size / epsilon.powf(0.25))
        + 8.0 * rounding / epsilon.sqrt();
    accuracy.terms.clear();
    accuracy.terms.extend(model.lengths.iter().map(|length| length.wide() * terms));
    let single = if accuracy.is_single { f32::EPSILON.wide() * model.terms } else { 0.0 };
    rounding.max(single).max(factor * memory.noise())
}
