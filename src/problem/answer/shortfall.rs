//! What keeps a point from being a solution.

use crate::printable::printable_name;
use std::fmt;

/// One of the optimality conditions. Indices count from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// This row is within its bounds.
    Row(usize),
    /// This variable is within its bounds, or in the set.
    Bound(usize),
    /// This variable's entry of `Hx + g − Aᵀy − z` is zero.
    Gradient(usize),
    /// This row has a multiplier only at a side that it meets, and within the price if it is soft.
    RowMultiplier(usize),
    /// This variable has a multiplier only at a bound that it meets.
    BoundMultiplier(usize),
    /// The duality gap is zero.
    Gap,
    /// H has no negative curvature in a feasible direction of zero slope.
    Curvature,
}

impl Condition {
    /// The name in reports, such as `row_multiplier`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Row(_) => "row",
            Self::Bound(_) => "bound",
            Self::Gradient(_) => "gradient",
            Self::RowMultiplier(_) => "row_multiplier",
            Self::BoundMultiplier(_) => "bound_multiplier",
            Self::Gap => "gap",
            Self::Curvature => "curvature",
        }
    }

    /// The row or the variable, if it is about one.
    pub fn index(self) -> Option<usize> {
        match self {
            Self::Row(k) | Self::RowMultiplier(k) => Some(k),
            Self::Bound(k) | Self::Gradient(k) | Self::BoundMultiplier(k) => Some(k),
            Self::Gap | Self::Curvature => None,
        }
    }
}

/// The condition that a point misses by the largest multiple of its tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shortfall {
    /// Which it is.
    pub condition: Condition,
    /// Its error. That of a multiplier is its product with the slack, or the part that is not allowed.
    /// That of [`Condition::Curvature`] is `−dᵀHd / dᵀd`, or NaN if no such direction d was found.
    pub error: f64,
    /// The largest error that would have been accepted.
    pub allowed: f64,
    /// The likely cause in the user's code, if the solve has stalled and one is known.
    pub suspect: Option<Suspect>,
}

/// What may have stalled a solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suspect {
    /// The gradient of an [`Objective`](crate::Objective) disagrees with its values: see [`check_gradient`](crate::check_gradient).
    Gradient,
    /// An operator for H: see [`check_hessian`](crate::check_hessian).
    Hessian,
    /// The objective's values or gradients have too few digits to go on.
    Noise,
    /// The objective has kept falling while x ran off. That is no proof, so the status is not `unbounded`.
    Unbounded,
    /// The Jacobian of a fit or of constraints disagrees with their values: see [`check_jacobian`](crate::check_jacobian).
    Jacobian,
    /// The multipliers of smooth or quadratic constraints grow without bound, as where their gradients vanish or are dependent. The
    /// point may still be a minimizer.
    Degenerate,
}

impl Shortfall {
    /// A sentence that calls rows and variables by their names. One without a name gets its index.
    pub fn describe(&self, row_names: &[String], variable_names: &[String]) -> String {
        let name = |names: &[String], k: usize| {
            names.get(k).map_or(k.to_string(), |name| printable_name(name))
        };
        let (row, variable) = (|i| name(row_names, i), |j| name(variable_names, j));
        let what = match self.condition {
            Condition::Row(i) => format!("row {} is violated by", row(i)),
            Condition::Bound(j) => format!("variable {} is out of bounds by", variable(j)),
            Condition::Gradient(j) => format!("the gradient in variable {} is off by", variable(j)),
            Condition::RowMultiplier(i) => format!("the multiplier of row {} is off by", row(i)),
            Condition::BoundMultiplier(j) => {
                format!("the multiplier of variable {} is off by", variable(j))
            }
            Condition::Gap => "the duality gap is".to_owned(),
            Condition::Curvature if self.error.is_nan() => {
                return "the curvature on the active face may be negative".to_owned();
            }
            Condition::Curvature => {
                return format!("the point is a saddle, with curvature {:.1e}", -self.error);
            }
        };
        let advice = match self.suspect {
            Some(Suspect::Gradient) => {
                "; the gradient disagrees with the values, so try `check_gradient`"
            }
            Some(Suspect::Hessian) => {
                "; a wrong product with H is a common cause, so try `check_hessian`"
            }
            Some(Suspect::Jacobian) => {
                "; the Jacobian disagrees with the values, so try `check_jacobian`"
            }
            Some(Suspect::Noise) => "; the noise of the objective allows no more",
            Some(Suspect::Unbounded) => "; the objective appears to be unbounded below",
            Some(Suspect::Degenerate) => {
                "; the multipliers grow without bound, as where the gradients of active constraints vanish or are dependent"
            }
            None => "",
        };
        format!("{what} {:.1e}, where {:.1e} is allowed{advice}", self.error, self.allowed)
    }
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe(&[], &[]))
    }
}
