//! What a method offers, and what the user gets back.

mod candidate;
mod certificate;
mod conflict;
mod measures;
mod shortfall;
mod solution;
mod stage_report;
mod summary;
mod tree_search;

pub use candidate::{Candidate, LinearFit, OverSet, Problem, Region, Smooth};
pub use certificate::Certificate;
pub use conflict::Conflict;
pub(crate) use measures::Standard;
pub use measures::{Measures, Residual, Tolerances};
pub use shortfall::{Condition, Shortfall, Suspect};
pub use solution::{Solution, Starts, Status};
pub use stage_report::{Ending, Refusal, StageReport};
pub use summary::Summary;
pub use tree_search::TreeSearch;
