//! What a callback sees, and one that prints it.

use crate::problem::{Measures, TreeSearch};
use std::fmt;
use std::io::Write;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

/// What the callback sees after each step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The steps so far.
    pub iteration: usize,
    /// The method that took this step.
    pub method: &'static str,
    /// The method's own running estimate, which has not been checked.
    pub estimate: Measures,
    /// Where branch and bound stands, if a step is one of its nodes.
    pub search: Option<TreeSearch>,
}

impl Progress {
    /// The heading of the table whose line a `Progress` displays as.
    pub const HEADING: &str = " step         objective   primal     dual      gap  method";
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Measures { objective, primal, dual, gap } = self.estimate;
        write!(f, "{:>5}", self.iteration)?;
        let gap = self.search.map_or(gap.value, |search| search.gap);
        for (value, width, digits) in
            [(objective, 18, 9), (primal.value, 9, 1), (dual.value, 9, 1), (gap, 9, 1)]
        {
            // Some methods keep no estimate.
            match value.is_finite() {
                true => write!(f, "{value:>width$.digits$e}")?,
                false => write!(f, "{:>width$}", "-")?,
            }
        }
        write!(f, "  {}", self.method)?;
        self.search.map_or(Ok(()), |search| write!(f, ", bound {:.9e}", search.bound))
    }
}

/// Picks the steps that a log shows. It keeps the bits of the last best objective.
#[derive(Default)]
pub(crate) struct Thinning(AtomicU64);

impl Thinning {
    pub fn shows(&self, progress: &Progress) -> bool {
        progress.search.is_none_or(|TreeSearch { best, nodes, .. }| {
            self.0.swap(best.to_bits(), Ordering::Relaxed) != best.to_bits()
                || nodes.is_power_of_two()
        })
    }
}

/// A [callback](crate::Settings::callback) that prints a line for each step, under a heading for each solve. Of the nodes of
/// branch and bound it prints those that bring a better point, and ever fewer of the others. A
/// writer's error does not end the solve.
///
/// ```
/// let settings = orthant::Settings::default().callback(orthant::print_steps(std::io::stderr()));
/// ```
pub fn print_steps(
    writer: impl Write + Send + 'static,
) -> impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static {
    let (writer, thinning) = (Mutex::new(writer), Thinning::default());
    move |progress| {
        if !thinning.shows(progress) {
            return ControlFlow::Continue(());
        }
        let text = match progress.iteration {
            1 => format!("{}\n{progress}\n", Progress::HEADING),
            _ => format!("{progress}\n"),
        };

        let mut writer = writer.lock().unwrap_or_else(PoisonError::into_inner);
        let _ = writer.write_all(text.as_bytes()).and_then(|()| writer.flush());
        ControlFlow::Continue(())
    }
}
