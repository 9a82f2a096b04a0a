//! Progress on standard error: a log of every step, or one changing line on a terminal.

use indicatif::ProgressBar;
use orthant::{Progress, Settings};
use std::io::IsTerminal;
use std::ops::ControlFlow;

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

    pub fn attach(&self, settings: Settings) -> Settings {
        match self {
            Self::Silent => settings,
            Self::Log => settings.callback(orthant::print_steps(std::io::stderr())),
            Self::Spinner(spinner) => {
                let spinner = spinner.clone();
                settings.callback(move |progress| {
                    spinner.set_message(line(progress));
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

fn line(progress: &Progress) -> String {
    let m = &progress.estimate;
    format!(
        "{:>5} {}  objective {:.9e}  primal {:.1e}  dual {:.1e}  gap {:.1e}",
        progress.iteration, progress.method, m.objective, m.primal.value, m.dual.value, m.gap.value
    )
}
