//! The answer to a problem.

use crate::problem::{Certificate, Measures, Refusal, Shortfall, StageReport, TreeSearch};
use crate::scalar::Scalar;
use std::fmt;

/// How a solve ended. It is given from the user's own data and the vectors that are returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// Within tolerance, and the problem is convex: verified, or declared by the user. With integers, no other choice of them
    /// is better by more than [`rel_gap`](crate::Settings::rel_gap).
    Optimal,
    /// Within tolerance, and H has no negative curvature on the active face. None was found across
    /// constraints with zero multipliers either.
    LocallyOptimal,
    /// Within tolerance; the curvature is not known, or is negative only by [rounding](Solution::rounding_curvature).
    Stationary,
    /// No point meets the constraints, as [`Certificate::Infeasible`] proves. With integers, the proof may be the whole
    /// search, and there is then no certificate.
    Infeasible,
    /// The objective falls without end from the feasible x, as [`Certificate::Unbounded`] proves.
    Unbounded,
    /// The limit on steps was reached.
    IterationLimit,
    /// The limit on time was reached.
    TimeLimit,
    /// The flag was set, or the callback asked to stop.
    Interrupted,
    /// The method could make no more progress. [`Solution::shortfall`] says what is missing.
    Stalled,
    /// x violates quadratic or smooth constraints, and no short step makes that less. This is no proof: another start may
    /// find a feasible point. [`Solution::misses`] says which are violated.
    LocallyInfeasible,
}

impl Status {
    /// Whether the answer is a solution within tolerance.
    pub fn is_solved(self) -> bool {
        matches!(self, Self::Optimal | Self::LocallyOptimal | Self::Stationary)
    }

    /// Whether the answer is a solution, or a proof that there is none.
    pub fn is_conclusive(self) -> bool {
        self.is_solved() || matches!(self, Self::Infeasible | Self::Unbounded)
    }

    /// The name in reports, such as `locally_optimal`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::LocallyOptimal => "locally_optimal",
            Self::Stationary => "stationary",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
            Self::Stalled => "stalled",
            Self::LocallyInfeasible => "locally_infeasible",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A checked answer: a solution, a proof that there is none, or the best point so far.
///
/// Multipliers satisfy `Hx + g = Aᵀy + z`: positive at a lower bound, negative at an upper one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<T = f64> {
    /// What has been established.
    pub status: Status,
    /// The variables, exactly within their bounds.
    pub x: Vec<T>,
    /// The multipliers of the rows, and after them those of any [smooth constraints](crate::SmoothConstraints).
    pub y: Vec<T>,
    /// The multipliers of the bounds, together with those of [an ℓ1 term](crate::L1Term).
    pub z: Vec<T>,
    /// By how much each soft row has given way: negative below its lower side, and positive above its upper one. It is zero for a
    /// row that is met within tolerance, and for a hard row. Without soft rows it is empty, unless the status is
    /// [`LocallyInfeasible`](Status::LocallyInfeasible): it then has the misses of the hard rows.
    pub misses: Vec<T>,
    /// The objective at x, with its constant, any ℓ1 term and any penalty.
    pub objective: T,
    /// The true residuals of x, y and z.
    pub measures: Measures,
    /// The proof, if the status is infeasible or unbounded.
    pub certificate: Option<Certificate<T>>,
    /// What keeps x from being a solution, unless the status is conclusive.
    pub shortfall: Option<Shortfall>,
    /// The steps taken.
    pub iterations: usize,
    /// The name of the method that gave this answer.
    pub method: &'static str,
    /// The stages that ran, in their order.
    pub stages: Vec<StageReport>,
    /// The reasons of those that were refused.
    pub refusals: Vec<Refusal>,
    /// About the least eigenvalue of H, if that is negative by no more than rounding to single precision explains. The
    /// problem was then most likely meant to be convex: see [`assume_convex`](crate::QpBuilder::assume_convex).
    pub rounding_curvature: Option<f64>,
    /// What came of the [starts](crate::Settings::starts), if several were asked for. `iterations` then counts the steps
    /// of all, and `stages` are those of the best.
    pub starts: Option<Starts>,
    /// The bound, the gap and the nodes, if the problem has integer or on-or-off variables. The multipliers and the measures are
    /// then those of the problem with all such choices fixed as in x.
    pub search: Option<TreeSearch>,
}

/// The starts of one solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Starts {
    /// How many were made. That is fewer than were asked for if a limit came first, or no other could do better.
    pub tried: usize,
    /// How many of them ended with the objective of the answer.
    pub reached: usize,
}

impl<T: Scalar> Solution<T> {
    /// The rows that have [a miss](Self::misses).
    pub fn gave_way(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.misses.len()).filter(|&i| self.misses[i] != T::zero())
    }

    /// Why the stage with this index was refused, if it was.
    pub fn refusal(&self, stage: usize) -> Option<&Refusal> {
        self.refusals.iter().find(|refusal| refusal.stage == stage)
    }

    /// Gives the vectors the lengths for a problem of this shape.
    pub(crate) fn resize(&mut self, (n, m): (usize, usize)) {
        for (vector, len) in [(&mut self.x, n), (&mut self.y, m), (&mut self.z, n)] {
            vector.resize(len, T::zero());
        }
    }

    /// A place for the check to write into.
    pub(crate) fn blank() -> Self {
        Self {
            status: Status::Stalled,
            x: Vec::new(),
            y: Vec::new(),
            z: Vec::new(),
            misses: Vec::new(),
            objective: T::nan(),
            measures: Measures::unknown(),
            certificate: None,
            shortfall: None,
            iterations: 0,
            method: "",
            stages: Vec::new(),
            refusals: Vec::new(),
            rounding_curvature: None,
            starts: None,
            search: None,
        }
    }
}
