//! What each stage of a solve did.

use crate::problem::Status;
use std::fmt;

/// One entry of [`Solution::stages`](crate::Solution::stages).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageReport {
    /// The name of its method, or one of `presolve`, `soft-rows`, `split-l1`, `far-bounds`, `own-units`, `polish`, `proof` and `rounding`.
    pub name: &'static str,
    /// The steps that it took. Those of all stages add up to the solution's.
    pub steps: usize,
    /// Why it ended.
    pub ending: Ending,
}

/// Why a stage ended as [refused](Ending::Refused).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// Its index in [`Solution::stages`](crate::Solution::stages).
    pub stage: usize,
    /// The message of its error.
    pub reason: String,
}

/// Why a stage ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It reached an answer or a limit of the solve, or could do no more.
    Status(Status),
    /// It took all of its steps.
    Budget,
    /// Its rule said to leave.
    Rule,
    /// It crawled, and its interlude came next.
    Paused,
    /// Its method does not apply to the problem.
    Refused,
    /// It restated the problem for the stages after it.
    Applied,
}

impl Ending {
    /// The name in reports: that of the status, or `budget`, `rule`, `paused`, `refused` or `applied`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Status(status) => status.name(),
            Self::Budget => "budget",
            Self::Rule => "rule",
            Self::Paused => "paused",
            Self::Refused => "refused",
            Self::Applied => "applied",
        }
    }

    /// A stage that was cut short counts as stalled.
    pub(crate) fn status(self) -> Status {
        if let Self::Status(status) = self { status } else { Status::Stalled }
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for StageReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.steps {
            0 => write!(f, "{}: {}", self.name, self.ending),
            1 => write!(f, "{}: {} after 1 step", self.name, self.ending),
            steps => write!(f, "{}: {} after {steps} steps", self.name, self.ending),
        }
    }
}
