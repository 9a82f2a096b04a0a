//! What a callback sees, and one that prints it.

use crate::problem::Measures;
use std::fmt;
use std::io::Write;
use std::ops::ControlFlow;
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
}

impl Progress {
    /// The heading of the table whose line a `Progress` displays as.
    pub const HEADING: &str = " step         objective   primal     dual      gap  method";
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Measures { objective, primal, dual, gap } = self.estimate;
        write!(f, "{:>5}", self.iteration)?;
        for (value, width, digits) in
            [(objective, 18, 9), (primal.value, 9, 1), (dual.value, 9, 1), (gap.value, 9, 1)]
        {
            // Some methods keep no estimate.
            match value.is_finite() {
                true => write!(f, "{value:>width$.digits$e}")?,
                false => write!(f, "{:>width$}", "-")?,
            }
        }
        write!(f, "  {}", self.method)
    }
}

/// A [callback](crate::Settings::callback) that prints a line for each step, under a heading for each solve. A
/// writer's error does not end the solve.
///
/// ```
/// let settings = orthant::Settings::default().callback(orthant::print_steps(std::io::stderr()));
/// ```
pub fn print_steps(
    writer: impl Write + Send + 'static,
) -> impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static {
    let writer = Mutex::new(writer);
    move |progress| {
        let text = match progress.iteration {
            1 => format!("{}\n{progress}\n", Progress::HEADING),
            _ => format!("{progress}\n"),
        };
        let mut writer = writer.lock().unwrap_or_else(PoisonError::into_inner);
        let _ = writer.write_all(text.as_bytes()).and_then(|()| writer.flush());
        ControlFlow::Continue(())
    }
}
