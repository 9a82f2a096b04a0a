//! The command line's grammar.

use crate::memory;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use orthant::{Algorithm, Settings};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

/// Quadratic programming with checked answers.
#[derive(Parser)]
#[command(version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a quadratic or linear program from a file.
    #[command(after_help = "Exit status: 0 with a solution; 1 with any other status; 2 for bad \
                            usage, bad input, or a method that does not apply.")]
    Solve(Solve),

    /// Write a problem file in another format.
    Convert(Convert),
}

#[derive(Args)]
pub struct Convert {
    /// A QPS, MPS, LP or QPLIB file, plain or gzipped; `-` is standard input.
    #[arg(value_name = "IN")]
    pub input: PathBuf,

    /// The file to write. Its name ends in .lp, .qps or .mps, and perhaps in .gz after that.
    #[arg(value_name = "OUT")]
    pub output: PathBuf,

    /// Write integer and semicontinuous variables as continuous ones.
    #[arg(long)]
    pub relax: bool,
}

#[derive(Args)]
pub struct Solve {
    /// A QPS, MPS, LP or QPLIB file, plain or gzipped; `-` is standard input.
    pub file: PathBuf,

    /// The method.
    #[arg(long, value_name = "M", default_value = "auto", value_parser = methods())]
    method: Algorithm,

    /// The absolute tolerance, in the file's units [default: one that follows the data].
    #[arg(long, value_name = "A", value_parser = not_negative, allow_negative_numbers = true)]
    abs_tol: Option<f64>,

    /// The relative tolerance [default: 1.5e-8, or 3.5e-4 in f32].
    #[arg(long, value_name = "R", value_parser = not_negative, allow_negative_numbers = true)]
    rel_tol: Option<f64>,

    /// With integers, stop once no point can be better by more than this share [default: 1e-4].
    #[arg(long, value_name = "G", value_parser = not_negative, allow_negative_numbers = true)]
    rel_gap: Option<f64>,
    /// Stop after this long, with the best point so far.
    #[arg(long, value_name = "SECONDS", value_parser = not_negative, allow_negative_numbers = true)]
    time_limit: Option<f64>,

    /// Stop after this many steps or nodes, with the best point so far.
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,

    /// The most threads for large factorizations and products.
    #[arg(long, value_name = "N", default_value = "1")]
    threads: NonZeroUsize,

    /// The most memory for one factorization or for open nodes, such as 500M or 2G [default: what is available].
    #[arg(long, value_name = "BYTES", value_parser = memory::parse)]
    memory_limit: Option<usize>,

    /// Solves a problem that is not convex from this many starts, and gives the best answer.
    #[arg(long, value_name = "N", default_value = "1")]
    starts: NonZeroUsize,

    /// Trusts that H is positive semidefinite, as a rounded covariance is meant to be.
    #[arg(long)]
    pub assume_convex: bool,

    /// If the problem is infeasible, name rows and bounds that cannot hold together.
    #[arg(long)]
    pub explain: bool,

    /// The number type.
    #[arg(long, default_value = "f64")]
    pub precision: Precision,

    /// Print one JSON object and nothing else.
    #[arg(long)]
    pub json: bool,

    /// Write the solution to a .json or .csv file.
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Start from an earlier --json or --output report.
    #[arg(long, value_name = "FILE")]
    pub warm_start: Option<PathBuf>,

    /// Treat integer and semicontinuous variables as continuous.
    #[arg(long)]
    pub relax: bool,

    /// Log each step, and then each stage, on standard error.
    #[arg(long)]
    pub verbose: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Precision {
    F32,
    F64,
}

fn methods() -> impl TypedValueParser<Value = Algorithm> {
    PossibleValuesParser::new(Algorithm::ALL.iter().map(|a| a.name()))
        .try_map(|name| name.parse::<Algorithm>())
}

fn not_negative(text: &str) -> Result<f64, &'static str> {
    let usable = |value: &f64| *value >= 0.0 && value.is_finite();
    text.parse().ok().filter(usable).ok_or("expected a finite number that is not negative")
}

impl Solve {
    pub fn time_limit(&self) -> Option<Duration> {
        self.time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
    }

    pub fn settings(&self) -> Settings {
        let settings = Settings::default().method(self.method).threads(self.threads.get());
        let settings = self.abs_tol.into_iter().fold(settings, Settings::abs_tol);
        let settings = self.rel_tol.into_iter().fold(settings, Settings::rel_tol);
        let settings = self.rel_gap.into_iter().fold(settings, Settings::rel_gap);
        let settings = self.max_iterations.into_iter().fold(settings, Settings::max_iterations);
        let memory = self.memory_limit.or_else(memory::available);
        let settings = memory.into_iter().fold(settings, Settings::memory_limit);
        self.time_limit().into_iter().fold(settings.starts(self.starts.get()), Settings::time_limit)
    }
}
