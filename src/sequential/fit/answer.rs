//! The result of a fit.

use super::engine::Engine;
use super::model::{Model, Sample};
use super::uncertainty::{Evidence, SettledBy, Uncertainty};
use crate::error::{Result, not_applicable};
use crate::printable::printable_name;
use crate::problem::{Jacobian, Solution};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::fmt;

/// A table has errors for up to so many parameters, and lines for so many.
const MOST_FOR_ERRORS: usize = 1000;
const LINES: usize = 50;

/// The answer of [`fit`](crate::fit). It prints as a table of the parameters with their errors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit<T: Scalar = f64> {
    /// The status, the parameters as `x`, the multipliers, and the cost as `objective`.
    pub solution: Solution<T>,
    /// The residuals there, without weights. They are empty if the set is.
    pub residuals: Vec<T>,
    /// The gradient of the cost there, without any ℓ1 term.
    pub gradient: Vec<T>,
    evidence: Option<Evidence<T>>,
    names: Vec<String>,
}

impl<T: Scalar> Fit<T> {
    pub(super) fn of(engine: &Engine<T>, solution: Solution<T>) -> Self {
        let Engine { point, model, cost, errors, constraints, l1, .. } = engine;
        Self::at((point, model), solution, || {
            let constraints =
                constraints.clone().unwrap_or_else(|| Constraints::none(point.x.len()));
            Evidence::of((point, model), (errors, cost), constraints, l1.as_ref())
        })
    }

    /// The point and its model count only if they are the solution's.
    pub(super) fn at(
        (point, model): (&Sample<T>, &Model<T>),
        solution: Solution<T>,
        evidence: impl FnOnce() -> Evidence<T>,
    ) -> Self {
        let is_known =
            solution.objective.is_finite() && point.x == solution.x && !point.residuals.is_empty();
        let [residuals, gradient] = [&point.residuals, &model.gradient]
            .map(|v| if is_known { v.clone() } else { Vec::new() });
        Self { solution, residuals, gradient, evidence: is_known.then(evidence), names: Vec::new() }
    }

    /// The errors of the parameters, for a noise as large as the residuals show. Weights then need only be right beside each other.
    /// It takes a dense factorization.
    ///
    /// # Errors
    /// If the fit has reached no point, or the factors do not fit in memory.
    pub fn uncertainty(&self) -> Result<Uncertainty<T>> {
        self.uncertainty_for(None)
    }

    /// The same if each weight is one over the true standard deviation of its residual.
    ///
    /// # Errors
    /// As [`uncertainty`](Self::uncertainty).
    pub fn absolute_uncertainty(&self) -> Result<Uncertainty<T>> {
        self.uncertainty_for(Some(T::one()))
    }

    fn uncertainty_for(&self, variance: Option<T>) -> Result<Uncertainty<T>> {
        let evidence = self
            .evidence
            .as_ref()
            .ok_or_else(|| not_applicable("a covariance", "the fit has reached no point"))?;
        evidence.uncertainty(&self.solution.x, variance)
    }

    /// The Jacobian at the answer, with each row times its weight and the root of the loss's curvature.
    pub fn jacobian(&self) -> Option<&Jacobian<T>> {
        self.evidence.as_ref().map(|evidence| &evidence.jacobian)
    }

    /// The names of the parameters in the table. One without a name gets its index.
    #[must_use]
    pub fn named(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: names.into_iter().map(Into::into).collect(), ..self }
    }
}

impl<T: Scalar> fmt::Display for Fit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Solution { status, x, objective, iterations, shortfall, .. } = &self.solution;
        if self.evidence.is_none() {
            return self.solution.fmt(f);
        }
        write!(f, "{status} after {iterations} steps, at a cost of {:.6e}", objective.wide())?;
        let uncertainty = (x.len() <= MOST_FOR_ERRORS).then(|| self.uncertainty().ok()).flatten();
        if let Some(Uncertainty { degrees_of_freedom, .. }) = uncertainty {
            write!(f, ", with {degrees_of_freedom} degrees of freedom")?;
        }
        if let Some(shortfall) = shortfall {
            write!(f, "\nThis is not a solution: {}", shortfall.describe(&[], &self.names))?;
        }
        let name = |j: usize| {
            self.names.get(j).map_or_else(|| format!("x[{j}]"), |name| printable_name(name))
        };
        let width = (0..x.len().min(LINES))
            .map(|j| name(j).chars().count())
            .fold("parameter".len(), usize::max);
        write!(f, "\n{:width$} {:>15} {:>10}", "parameter", "value", "error")?;
        for (j, value) in x.iter().enumerate().take(LINES) {
            write!(f, "\n{:width$} {:15.7e}", name(j), value.wide())?;
            match uncertainty.as_ref().map(|known| (known.settled_by[j], known.errors[j].wide())) {
                Some((SettledBy::Data, error)) => write!(f, " {error:10.2e}")?,
                Some((SettledBy::Bound, _)) => write!(f, " {:>10}  on a bound", 0)?,
                Some((SettledBy::Kink, _)) => write!(f, " {:>10}  on its kink", 0)?,
                Some((SettledBy::Rows, _)) => write!(f, " {:>10}  fixed by the constraints", 0)?,
                Some((SettledBy::Nothing, _)) => {
                    write!(f, " {:>10}  not determined by the data", "inf")?
                }
                None => {}
            }
        }
        if x.len() > LINES { write!(f, "\nand {} more", x.len() - LINES) } else { Ok(()) }
    }
}
