//! `solve` beside PIQP, DAQP, Clarabel and OSQP on a folder of problems. PIQP's time is that of its fastest back end
//! on each.
//!
//!     cargo bench --bench compare -- FOLDER [--abs 1e-6] [--rel 0] [--limit 30] [--threads 1]
//!
//! Every answer is held to the same check, whatever its solver says of it. A table and a performance
//! profile are written to `target/tmp`.

mod profile;
#[path = "../support/mod.rs"]
mod support;

use orthant::io::Reader;
use orthant::{Qp, Settings, Tolerances};
use serde_json::json;
use std::time::Duration;
use support::peer::Peer;
use support::{Outcome, geometric_mean, grader, timed, wire};

const SOLVERS: [&str; 5] = ["orthant", "PIQP", "DAQP", "Clarabel", "OSQP"];
/// The most entries of H and A together that a dense solver is given.
const DENSE_ENTRIES: usize = 20_000_000;
/// A solve shorter than this is repeated, and its least time counts.
const BRIEF: f64 = 0.05;
const REPEATS: usize = 3;
/// Added to each time in a geometric mean, so that timer noise weighs little.
const SHIFT: f64 = 1e-3;

fn option(name: &str, default: f64) -> Outcome<f64> {
    let value = support::arguments().into_iter().skip_while(|argument| argument != name).nth(1);
    Ok(value.map_or(Ok(default), |value| value.parse())?)
}

/// The peer's back ends that can hold the problem, by their own names.
fn back_ends(peer: &str, qp: &Qp) -> &'static [&'static str] {
    const PIQP: [&str; 4] =
        ["dense_cholesky", "sparse_ldlt", "sparse_ldlt_ineq_cond", "sparse_multistage"];
    let fits = qp.dim() * (qp.dim() + qp.constraints().row_count()) <= DENSE_ENTRIES;
    match (peer, fits) {
        ("PIQP", true) => &PIQP,
        ("PIQP", false) => &PIQP[1..],
        ("DAQP", false) => &[],
        _ => &["default"],
    }
}

fn ours(qp: &Qp, settings: &Settings, tolerances: Tolerances) -> Option<f64> {
    let mut least = f64::INFINITY;
    for _ in 0..REPEATS {
        let (solution, seconds) = timed(|| orthant::solve_with(qp, settings));
        solution.ok().filter(|s| grader::accepts(qp, [&s.x, &s.y, &s.z], tolerances))?;
        least = least.min(seconds);
        if least > BRIEF {
            break;
        }
    }
    Some(least)
}

fn summary(times: &[Vec<Option<f64>>], limit: f64) -> String {
    let mean = |seconds: Vec<f64>| {
        geometric_mean(&seconds.iter().map(|s| s + SHIFT).collect::<Vec<_>>()) - SHIFT
    };
    let line = |(s, name): (usize, &&str)| {
        let (theirs, ours): (Vec<f64>, Vec<f64>) =
            times.iter().filter_map(|row| row[s].zip(row[0])).unzip();
        let (solved, all) = (
            times.iter().filter(|row| row[s].is_some()).count(),
            times.iter().map(|row| row[s].unwrap_or(limit)).collect(),
        );
        format!(
            "| {name} | {solved} of {} | {:.1} | {:.2} |\n",
            times.len(),
            1e3 * mean(all),
            mean(theirs) / mean(ours)
        )
    };
    let lines: String = SOLVERS.iter().enumerate().map(line).collect();
    format!(
        "| Solver | Solved | Mean ms, a failure as the limit | Time over ours, where both solve |\n|---|---|---|---|\n{lines}"
    )
}

fn main() -> Outcome {
    let files =
        support::problem_files(support::arguments().first().ok_or("give a folder of QPS files")?)?;
    let (absolute, relative, limit) =
        (option("--abs", 1e-6)?, option("--rel", 0.0)?, option("--limit", 30.0)?);
    let tolerances = Tolerances { absolute, relative };
    let settings = Settings::default()
        .abs_tol(absolute)
        .rel_tol(relative)
        .time_limit(Duration::try_from_secs_f64(limit)?);
    let (settings, mut script) =
        (settings.threads(option("--threads", 1.0)? as usize), Peer::start("cold")?);
    let (mut times, mut table) = (
        Vec::new(),
        format!(
            "| Milliseconds | {} |\n|---|{}\n",
            SOLVERS.join(" | "),
            "---|".repeat(SOLVERS.len())
        ),
    );
    print!("{table}");
    for (name, path) in files {
        let qp =
            Reader::default().open::<f64>(&path).map_err(|error| format!("{name}: {error}"))?.qp;
        let mut row = vec![ours(&qp, &settings, tolerances)];
        let mut request = json!({"absolute": absolute, "relative": relative, "limit": limit, "brief": BRIEF, "repeats": REPEATS});
        request["problem"] = wire::problem(&qp);
        for peer in &SOLVERS[1..] {
            request["peer"] = (*peer).into();
            let mut solved = Vec::new();
            for &back_end in back_ends(peer, &qp) {
                request["back_end"] = back_end.into();
                let answer = script.ask(&request)?;
                let accepted = grader::accepts_reply(&qp, &answer, tolerances);
                solved.extend(answer["seconds"].as_f64().filter(|&s| accepted && s <= limit));
            }
            row.push(solved.into_iter().reduce(f64::min));
        }
        let cells: Vec<String> = row
            .iter()
            .map(|time| time.map_or("failed".to_owned(), |s| format!("{:.3}", 1e3 * s)))
            .collect();
        let line = format!("| {name} | {} |\n", cells.join(" | "));
        print!("{line}");
        table += &line;
        times.push(row);
    }
    let (summary, folder) =
        (summary(&times, limit), std::path::Path::new(env!("CARGO_TARGET_TMPDIR")));
    std::fs::write(folder.join("compare.md"), format!("{summary}\n{table}"))?;
    std::fs::write(folder.join("profile.svg"), profile::draw(&SOLVERS, &times))?;
    println!("\n{summary}\nWrote compare.md and profile.svg to {}", folder.display());
    Ok(())
}
