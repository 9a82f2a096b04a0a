//! The `orthant` command.

mod arguments;
mod destination;
mod earlier;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod heap;
mod memory;
mod progress;
mod report;
mod signals;
mod summary;

use arguments::{Cli, Command, Convert, Precision, Solve};
use clap::Parser;
use destination::Destination;
use earlier::EarlierReport;
use orthant::io::{Format, Model, Reader, printable};
use orthant::{Scalar, Settings, Solution, Status, WarmStart};
use progress::Display;
use report::Report;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

/// The exit status of an answer that is no solution, and that of bad usage or input.
const UNSOLVED: u8 = 1;
const REFUSED: u8 = 2;

/// A message for the user.
type Failure = String;

fn main() -> ExitCode {
    let command = Cli::parse().command;
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    heap::prefer_huge_pages();
    let outcome = match command {
        Command::Solve(arguments) => match arguments.precision {
            Precision::F32 => solve::<f32>(&arguments),
            Precision::F64 => solve::<f64>(&arguments),
        },
        Command::Convert(arguments) => convert(&arguments).map(|()| ExitCode::SUCCESS),
    };
    outcome.unwrap_or_else(|failure| {
        note(&format!("error: {failure}"));
        ExitCode::from(REFUSED)
    })
}

/// Writes a line to standard error. If that is closed there is nobody to tell.
fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

fn about(path: &Path, error: impl std::fmt::Display) -> Failure {
    format!("{}: {error}", printable(&path.to_string_lossy(), usize::MAX))
}

fn solve<T: Scalar>(arguments: &Solve) -> Result<ExitCode, Failure> {
    let output = arguments.output.as_deref().map(report::Output::create).transpose()?;
    let mut model = read::<T>(&arguments.file, arguments.relax)?;
    if arguments.assume_convex {
        model.qp = model.qp.assume_convex();
    }
    let earlier = arguments
        .warm_start
        .as_deref()
        .map(|path| EarlierReport::read(path, &model))
        .transpose()?;
    let start = earlier.as_ref().map_or_else(WarmStart::default, EarlierReport::warm_start);

    let display = Display::new(arguments.verbose);
    let (solution, conflict, solving, seconds) = signals::interruptible(|flag| {
        let quiet = arguments.settings().interrupt_on(flag);
        let clock = Instant::now();
        let solution = orthant::solve_from(
            &model.qp,
            &start,
            &display.attach(quiet.clone(), model.objective_in_file(T::one()).wide()),
        );
        let solving = clock.elapsed().as_secs_f64();
        let is_wanted =
            |answer: &&Solution<T>| arguments.explain && answer.status == Status::Infeasible;
        let conflict = solution.as_ref().ok().filter(is_wanted).map(|answer| {
            let left = arguments.time_limit().map(|limit| limit.saturating_sub(clock.elapsed()));
            orthant::conflict(
                &model.qp,
                answer,
                &left.into_iter().fold(quiet, Settings::time_limit),
            )
        });
        (solution, conflict, solving, clock.elapsed().as_secs_f64())
    });
    display.finish();
    let solution = solution.map_err(|error| about(&arguments.file, error))?;
    let conflict = conflict
        .and_then(|found| found.inspect_err(|error| note(&format!("warning: {error}"))).ok());
    if arguments.verbose {
        for (k, stage) in solution.stages.iter().enumerate() {
            let reason = solution.refusal(k).map(|refusal| format!(" ({})", refusal.reason));
            note(&format!("stage {stage}{}", reason.unwrap_or_default()));
        }
    }

    let report = Report::new(&model, &solution, conflict.as_ref(), seconds);
    let saved = output.map_or(Ok(()), |output| output.save(&report));
    let mut out = io::BufWriter::new(io::stdout().lock());
    let printed = if arguments.json {
        report.write_json(&mut out)
    } else {
        summary::write(&mut out, &model, (&solution, conflict.as_ref()), solving)
    };
    match printed.and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("standard output: {error}"))
        }
        _ => saved.map(|()| ExitCode::from(if solution.status.is_solved() { 0 } else { UNSOLVED })),
    }
}

fn convert(Convert { input, output, relax }: &Convert) -> Result<(), Failure> {
    let is_packed =
        output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let format =
        Format::of_path(if is_packed { output.with_extension("") } else { output.clone() })
            .ok_or_else(|| {
                about(
                    output,
                    "the name must end in .lp, .qps or .mps, and perhaps in .gz after that",
                )
            })?;
    let (destination, model) = (Destination::new(output)?, read::<f64>(input, *relax)?);
    let mut text = Vec::new();
    let mut write = || {
        if !is_packed {
            return model.write(format, &mut text);
        }
        let mut packer = flate2::write::GzEncoder::new(&mut text, flate2::Compression::default());
        let warnings = model.write(format, &mut packer)?;
        Ok(packer.finish().map(|_| warnings)?)
    };
    let warnings = write().map_err(|error| about(output, error))?;
    destination.save(&text)?;
    warnings.iter().for_each(|warning| note(&format!("warning: {}", about(output, warning))));
    Ok(())
}

fn read<T: Scalar>(path: &Path, relax: bool) -> Result<Model<T>, Failure> {
    let reader = Reader::default().integers(true).relax(relax);
    let model =
        if path == Path::new("-") { reader.read(io::stdin().lock()) } else { reader.open(path) };
    let model: Model<T> = model.map_err(|error| about(path, error))?;
    model.warnings.iter().for_each(|warning| note(&format!("warning: {}", about(path, warning))));
    Ok(model)
}
