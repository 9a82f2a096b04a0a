//! Searches for a lower value of a quadratic along a projected arc and of a smooth
//! objective along a chord, and rules for a first step.

mod arc;
mod arc_search;
mod bend;
mod spectral;
mod split_step;
mod walk;
mod wolfe;

pub use arc::BoxArc;
pub use arc_search::{ArcSearch, Found, Line};
pub use spectral::SpectralStep;
pub(crate) use split_step::has_cheap_columns;
pub use walk::{BreakpointWalk, Segment};
pub use wolfe::{Chord, WolfeSearch};
pub(crate) use wolfe::{Contradiction, rise};

/// How the two-phase loop searches along a projected arc.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Search {
    /// Shortens the step until the decrease is sufficient. For any set and any operator.
    #[default]
    Backtracking,
    /// Walks the breakpoints to the first minimizer. For boxes, and operators with cheap columns.
    Exact,
}

/// How far the two-phase loop searches along a face step: Gould and Robinson's α_max.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Reach {
    /// Along the whole projected arc.
    #[default]
    Unlimited,
    /// Up to this positive multiple of the step.
    AtMost(f64),
    /// Up to the first bound. The minimizer is then known, and no arc is searched.
    FirstBound,
}
pub(crate) use bend::Bend;
