//! The answer, for a person.

use orthant::io::{Model, printable};
use orthant::{Conflict, Scalar, Solution, Status};
use std::io::{self, Write};

/// Above this many variables, the summary says how to get all of them.
const FEW: usize = 12;
/// The most members of a conflict that are listed.
const MEMBERS: usize = 250;
/// The most characters of the problem's name.
const TITLE: usize = 64;

pub fn write<T: Scalar>(
    out: &mut impl Write,
    model: &Model<T>,
    (solution, conflict): (&Solution<T>, Option<&Conflict<T>>),
    seconds: f64,
) -> io::Result<()> {
    let (rows, columns) = (&model.row_names, &model.column_names);
    let name = printable(&model.name, TITLE);
    writeln!(out, "problem     {name} ({} variables, {} rows)", columns.len(), rows.len())?;
    let mut summary = solution
        .summary()
        .names(rows, columns)
        .objective(model.objective_in_file(solution.objective))
        .seconds(seconds);
    if solution.rounding_curvature.is_some() {
        summary = summary.line("hint", "if H is meant to be convex, give --assume-convex");
    }
    summary = match (solution.status, conflict) {
        (_, Some(conflict)) => {
            let text = conflict.describe(rows, columns);
            let (shown, more) =
                (text.lines().take(1 + MEMBERS), text.lines().skip(1 + MEMBERS).count());
            let rest = (more > 0).then(|| format!("  and {more} more; --json lists them all"));
            summary.line("conflict", shown.chain(rest.as_deref()).collect::<Vec<_>>().join("\n"))
        }
        (Status::Infeasible, _) if solution.certificate.is_none() => summary.line(
            "hint",
            "every choice of the integers fails; --relax shows whether the rows alone can be met",
        ),
        (Status::Infeasible, _) if model.qp.constraints().has_quadratic_rows() => {
            summary.line("hint", "--json prints the proof")
        }
        (Status::LocallyInfeasible, _) => {
            summary.line("hint", "--starts tries other starting points")
        }
        (Status::Infeasible, _) => {
            summary.line("hint", "--explain names the rows at fault; --json prints the proof")
        }
        (Status::Unbounded, _) => summary.line("hint", "--json prints the whole ray"),
        _ if columns.len() > FEW => summary.line("hint", "--output writes all variables"),
        _ => summary,
    };
    writeln!(out, "{summary}")
}
