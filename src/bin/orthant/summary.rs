//! The answer, for a person.

use crate::report::Report;
use orthant::{Scalar, Solution, Status};
use std::io::{self, Write};

/// The most variables that are listed.
const SHOWN: usize = 12;

pub fn write<T: Scalar>(
    out: &mut impl Write,
    report: &Report,
    solution: &Solution<T>,
) -> io::Result<()> {
    let (n, m, r) = (report.x.len(), report.y.len(), &report.residuals);
    writeln!(out, "problem     {} ({n} variables, {m} rows)", report.name)?;
    writeln!(out, "status      {}{}", report.status, meaning(solution))?;
    if solution.certificate.is_none() {
        writeln!(out, "objective   {}", number(report.objective))?;
        writeln!(
            out,
            "residuals   primal {:.1e}, dual {:.1e}, gap {:.1e}",
            r.primal, r.dual, r.gap
        )?;
    }
    if let Some(curvature) = solution.rounding_curvature {
        writeln!(
            out,
            "curvature   {curvature:.1e}, which rounding of H explains; if H is meant to be convex, give --assume-convex"
        )?;
    }
    if let Some(starts) = solution.starts {
        writeln!(out, "starts      {} of {} reached this objective", starts.reached, starts.tried)?;
    }
    if let Some(shortfall) = &report.shortfall {
        writeln!(out, "short       {}", shortfall.message)?;
    }
    writeln!(
        out,
        "method      {}, {} iterations, {:.3} ms",
        report.method,
        report.iterations,
        1e3 * report.seconds
    )?;
    if solution.certificate.is_some() {
        return Ok(());
    }
    writeln!(out)?;
    let width =
        report.column_names.iter().take(SHOWN).map(|name| name.chars().count()).max().unwrap_or(0);
    for (name, &x) in report.column_names.iter().zip(&report.x).take(SHOWN) {
        writeln!(out, "  {name:width$}  {}", number(x))?;
    }
    if n > SHOWN {
        writeln!(out, "  and {} more; --output writes them all", n - SHOWN)?;
    }
    Ok(())
}

fn meaning<T>(solution: &Solution<T>) -> &'static str {
    match solution.status {
        Status::Stationary if solution.rounding_curvature.is_some() => {
            ": the optimality conditions hold"
        }
        Status::Optimal => "",
        Status::LocallyOptimal => {
            ": the problem is not convex, so a better solution may lie elsewhere"
        }
        Status::Stationary => ": the optimality conditions hold, but curvature is not known",
        Status::Infeasible => ": no point meets the constraints; --json prints the proof",
        Status::Unbounded => ": the objective improves without end; --json prints the ray",
        _ => ": this is the best point so far, and not a solution",
    }
}

/// Ten significant digits, without trailing zeros.
fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e10).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}
