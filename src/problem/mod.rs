//! What a user states and gets back: problems, settings and answers.

mod attachment;
mod candidate;
mod certificate;
mod conflict;
mod derivative_check;
mod measures;
mod objective;
mod progress;
mod qp;
mod settings;
mod shortfall;
mod solution;
mod stage_report;
#[cfg(feature = "serde")]
mod stored;
mod summary;
mod warm_start;

pub(crate) use attachment::Attachment;
pub use candidate::{Candidate, OverSet, Problem, Region, Smooth};
pub use certificate::Certificate;
pub use conflict::Conflict;
pub use derivative_check::{DerivativeCheck, check_gradient, check_hessian, check_hessian_product};
pub(crate) use measures::Standard;
pub use measures::{Measures, Residual, Tolerances};
pub use objective::{Evaluation, Objective, ObjectiveValue, WithHessian};
pub use progress::{Progress, print_steps};
pub use qp::{Penalty, Qp, QpBuilder, QpRef};
pub use settings::{Algorithm, Limits, Settings};
pub use shortfall::{Condition, Shortfall, Suspect};
pub use solution::{Solution, Starts, Status};
pub use stage_report::{Ending, StageReport};
pub use summary::Summary;
pub use warm_start::WarmStart;
