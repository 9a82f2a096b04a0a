//! Progress on standard error: a log of every step, or one changing line on a terminal.

use indicatif::ProgressBar;
use orthant::{Progress, Settings};
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const PAUSE: Duration = Duration::from_millis(30);

pub enum Display {
    Silent,
    Log,
    Spinner(ProgressBar),
}

impl Display {
    pub fn new(verbose: bool) -> Self {
        match (verbose, std::io::stderr().is_terminal()) {
            (true, _) => Self::Log,
            (false, true) => Self::Spinner(ProgressBar::new_spinner()),
            (false, false) => Self::Silent,
        }
    }

    /// `sense` is minus one for a file that maximizes.
    pub fn attach(&self, settings: Settings, sense: f64) -> Settings {
        match self {
            Self::Silent => settings,
            Self::Log => settings.callback(orthant::print_steps(std::io::stderr())),
            Self::Spinner(spinner) => {
                let (spinner, shown) = (spinner.clone(), Mutex::new(None));
                settings.callback(move |progress| {
                    // Nodes come far faster than a terminal shows them.
                    let mut last = shown.lock().unwrap_or_else(PoisonError::into_inner);
                    if last.is_none_or(|last: Instant| last.elapsed() >= PAUSE) {
                        *last = Some(Instant::now());
                        spinner.set_message(line(progress, sense));
                    }
                    ControlFlow::Continue(())
                })
            }
        }
    }

    pub fn finish(&self) {
        if let Self::Spinner(spinner) = self {
            spinner.finish_and_clear();
        }
    }
}

fn line(progress: &Progress, sense: f64) -> String {
    if let Some(search) = progress.search {
        let best = match search.has_point() {
            true => format!("best {:.7e}  gap {:.3}%", sense * search.best, 100.0 * search.gap),
            false => "no point yet".to_owned(),
        };
        return format!("{:>7} nodes  bound {:.7e}  {best}", search.nodes, sense * search.bound);
    }
    let m = &progress.estimate;
    format!(
        "{:>5} {}  objective {:.9e}  primal {:.1e}  dual {:.1e}  gap {:.1e}",
        progress.iteration, progress.method, m.objective, m.primal.value, m.dual.value, m.gap.value
    )
}
