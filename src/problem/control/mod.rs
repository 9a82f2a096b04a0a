//! How a solve starts, what it may take, and who watches it.

mod limits;
mod progress;
mod settings;
mod warm_start;

pub(crate) use limits::Backends;
pub use limits::Limits;
pub use progress::{Progress, print_steps};
pub use settings::{Algorithm, Settings};
pub use warm_start::WarmStart;
