//! Problems, settings, answers, and the check that gives an answer its status.

mod accuracy;
mod attachment;
mod candidate;
mod certificate;
mod check;
mod curvature;
mod error_scales;
mod measures;
mod objective;
mod observed;
mod over_set;
mod plain_sums;
mod qp;
mod ray_refinement;
mod residuals;
mod settings;
mod shortfall;
mod smooth;
mod solution;
mod stage_report;
mod standard;
mod units;
mod warm_start;

pub(crate) use attachment::Attachment;
pub use candidate::{Candidate, Problem};
pub use certificate::Certificate;
pub(crate) use check::{Checker, Verdict};
pub(crate) use curvature::definiteness;
pub use measures::{Measures, Residual, Tolerances};
pub use objective::{Evaluation, Objective, ObjectiveValue};
#[cfg(feature = "argmin")]
pub(crate) use observed::Observed;
pub use over_set::OverSet;
pub use qp::{Penalty, Qp, QpBuilder, QpRef};
pub(crate) use ray_refinement::{refine_dual_ray, refine_ray};
pub(crate) use residuals::Meter;
pub use settings::{Algorithm, Limits, Progress, Settings};
pub use shortfall::{Condition, Shortfall};
pub use smooth::{Region, Smooth};
pub use solution::{Solution, Status};
pub use stage_report::{Ending, StageReport};
pub(crate) use standard::Standard;
pub(crate) use units::Units;
pub use warm_start::WarmStart;
