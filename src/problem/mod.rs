//! What a user states and gets back: problems, settings and answers.

mod candidate;
mod certificate;
mod conflict;
mod derivative_check;
mod limits;
mod measures;
mod objective;
mod penalty;
mod progress;
mod qp;
mod settings;
mod shortfall;
mod solution;
mod stage_report;
#[cfg(feature = "serde")]
mod stored;
mod summary;
mod view;
mod warm_start;

pub use candidate::{Candidate, OverSet, Problem, Region, Smooth};
pub use certificate::Certificate;
pub use conflict::Conflict;
pub use derivative_check::{DerivativeCheck, check_gradient, check_hessian, check_hessian_product};
pub(crate) use limits::Backends;
pub use limits::Limits;
pub(crate) use measures::Standard;
pub use measures::{Measures, Residual, Tolerances};
pub use objective::{Evaluation, Objective, ObjectiveValue, WithHessian};
pub use penalty::Penalty;
pub use progress::{Progress, print_steps};
pub use qp::{Qp, QpBuilder};
pub use settings::{Algorithm, Settings};
pub use shortfall::{Condition, Shortfall, Suspect};
pub use solution::{Solution, Starts, Status};
pub use stage_report::{Ending, Refusal, StageReport};
pub use summary::Summary;
pub(crate) use view::Findings;
pub use view::QpRef;
pub use warm_start::WarmStart;
