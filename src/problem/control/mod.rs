//! How a solve starts, what it may take, and who watches it.

mod branching;
mod limits;
mod progress;
mod settings;
mod warm_start;

pub use branching::{Branch, BranchingRule, ProductOfGains};
pub(crate) use limits::Backends;
pub use limits::Limits;
#[cfg(feature = "python")]
pub(crate) use progress::Thinning;
pub use progress::{Progress, print_steps};
pub use settings::{Algorithm, Settings};
pub use warm_start::WarmStart;
