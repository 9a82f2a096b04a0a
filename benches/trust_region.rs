//! Experiment I of Brust, Marcia, Petra and Saunders, beside their Table 3 and IPOPT with L-BFGS.
//!
//!     cargo bench --bench trust_region [FOLDER] [-- --alone]
//!
//! FOLDER holds Netlib's linear programs as `NAME.mps` or `NAME.mps.gz`. Without it the rows are generated,
//! and there is no table to compare with.

#[path = "../examples/netlib_rosenbrock/experiment.rs"]
mod experiment;
mod support;

use experiment::{Experiment, TOLERANCE};
use orthant::methods::Norm;
use orthant::sets::Projector;
use serde_json::json;
use support::peer::Peer;
use support::{Outcome, dot, generated, geometric_mean, timed};

const VARIANTS: [(Norm, Projector); 4] = [
    (Norm::Euclidean, Projector::Direct),
    (Norm::Euclidean, Projector::Lsqr),
    (Norm::ShapeChanging, Projector::Direct),
    (Norm::ShapeChanging, Projector::Lsqr),
];
/// The paper's iterations for those variants. Where its LSQR version failed, the direct one's stand.
const TABLE_3: &[(&str, [usize; 4])] = &[
    ("25fv47", [62, 62, 60, 60]),
    ("agg2", [42, 42, 40, 40]),
    ("agg3", [39, 39, 39, 39]),
    ("bnl1", [67, 67, 70, 70]),
    ("bnl2", [69, 69, 69, 69]),
    ("czprob", [17, 17, 17, 17]),
    ("d6cube", [36, 36, 35, 35]),
    ("degen3", [39, 39, 39, 39]),
    ("dfl001", [226, 238, 226, 231]),
    ("etamacro", [86, 86, 78, 78]),
    ("fffff800", [59, 59, 61, 61]),
    ("finnis", [155, 155, 151, 156]),
    ("fit2d", [261, 279, 266, 258]),
    ("ganges", [41, 41, 41, 41]),
    ("gfrd-pnc", [54, 54, 54, 54]),
    ("greenbea", [153, 150, 149, 149]),
    ("greenbeb", [153, 150, 149, 149]),
    ("grow22", [79, 79, 79, 79]),
    ("maros", [74, 74, 74, 74]),
    ("maros-r7", [57, 57, 57, 57]),
    ("modszk1", [71, 71, 71, 71]),
    ("perold", [58, 58, 58, 58]),
    ("pilot", [109, 109, 105, 105]),
    ("pilot87", [104, 104, 102, 102]),
    ("pilotnov", [77, 77, 77, 77]),
    ("scfxm1", [44, 44, 45, 45]),
    ("scfxm2", [57, 57, 52, 52]),
    ("scfxm3", [45, 45, 45, 45]),
    ("scsd1", [74, 74, 74, 74]),
    ("scsd6", [92, 92, 84, 84]),
    ("scsd8", [65, 65, 66, 66]),
    ("sctap1", [102, 102, 107, 107]),
    ("sctap2", [143, 146, 146, 146]),
    ("sctap3", [197, 202, 205, 201]),
    ("ship04l", [84, 84, 84, 84]),
    ("ship04s", [74, 74, 74, 74]),
    ("stair", [47, 47, 47, 47]),
    ("standata", [79, 79, 78, 78]),
    ("standmps", [52, 52, 52, 52]),
];
/// The bound (9.1) on `‖Ax − b‖₂`.
const FEASIBILITY: f64 = 1e-7;

fn in_table_3(name: &str) -> Option<[usize; 4]> {
    TABLE_3.iter().find(|(listed, _)| *listed == name).map(|(_, iterations)| *iterations)
}

fn violation(experiment: &Experiment, x: &[f64]) -> f64 {
    let mut error = experiment.target.clone();
    experiment.matrix.apply(x, &mut error);
    error.iter_mut().zip(&experiment.target).for_each(|(ax, b)| *ax -= b);
    dot(&error, &error).sqrt()
}

fn main() -> Outcome {
    let mut files = support::problem_files(generated::small_convex)?;
    if support::folder().is_some() {
        files.retain(|(name, _)| in_table_3(name).is_some());
    }
    let is_alone = support::arguments().iter().any(|argument| argument == "--alone");
    let mut ipopt = (!is_alone).then(|| Peer::start("ipopt_rosenbrock")).transpose()?;
    let (mut runs, mut met, mut near, mut ratios) = (0, 0, 0, [const { Vec::new() }; 4]);
    println!(
        "Iterations (Table 3) and milliseconds: ℓ2 direct, ℓ2 LSQR, shape-changing direct and LSQR"
    );
    for (name, file) in &files {
        let paper = in_table_3(name);
        let (experiment, mut seconds, mut objective) = (Experiment::read(file)?, [0.0; 4], 0.0);
        print!("{name:9}");
        for (k, (norm, projector)) in VARIANTS.into_iter().enumerate() {
            let (outcome, time) = timed(|| experiment.solve(norm, projector));
            let (solution, method) = outcome?;
            let meets = solution.status.is_solved()
                && method.projected_gradient().iter().all(|g| g.abs() < TOLERANCE)
                && violation(&experiment, &solution.x) < FEASIBILITY;
            let printed = paper.map(|iterations| iterations[k]);
            let is_near =
                printed.is_some_and(|count| solution.iterations as f64 <= 1.3 * count as f64 + 5.0);
            (runs, met, near) = (runs + 1, met + usize::from(meets), near + usize::from(is_near));
            (seconds[k], objective) = (time, solution.objective);
            let mark = if !meets {
                '!'
            } else if is_near || printed.is_none() {
                ' '
            } else {
                '+'
            };
            let printed = printed.map_or(String::new(), |count| format!("({count:3})"));
            print!("{:5} {printed:5}{mark}{:7.1}", solution.iterations, 1e3 * time);
        }
        print!("{objective:17.8}");
        if let Some(ipopt) = &mut ipopt {
            let entries: Vec<_> = experiment.matrix.entries().collect();
            let answer = ipopt.ask(&json!({"entries": entries, "target": experiment.target, "start": experiment.start}))?;
            let time = answer["seconds"].as_f64().ok_or("IPOPT gave no time")?;
            print!("  IPOPT {} {:.1} {}", answer["iterations"], 1e3 * time, answer["status"]);
            if answer["success"] == true {
                (0..4).for_each(|k| ratios[k].push(time / seconds[k]));
            }
        }
        println!();
    }
    println!("{met} of {runs} runs meet (9.1)");
    if support::folder().is_some() {
        println!("{near} are within 1.3 times Table 3, plus 5");
    }
    if !ratios[0].is_empty() {
        println!(
            "IPOPT's time over ours, on the {} that it solves: {:.1?}",
            ratios[0].len(),
            ratios.each_ref().map(|r| geometric_mean(r))
        );
    }
    Ok(())
}
