//! Re-solves of a sequence of problems that share H and A, beside OSQP, PIQP and DAQP.
//!
//!     cargo bench --bench sequence [FOLDER]
//!
//! The files are taken in the order of their names. Each solver is set up once for each round, and its
//! time for a step is the least of any round. Updates and the first solve are not counted, and
//! the peers are timed by their own clocks.

mod support;

use orthant::io::Reader;
use orthant::{Qp, Settings, Solution, Solver};
use serde_json::{Value, json};
use support::peer::Peer;
use support::{Outcome, generated, timed, wire};

const TOLERANCE: f64 = 1e-6;
const ROUNDS: usize = 200;

fn report(name: &str, seconds: &[f64], solved: &Value) {
    let mean = seconds[1..].iter().sum::<f64>() / (seconds.len() - 1) as f64;
    println!(
        "{name:8}{:9.2} µs for a re-solve; {solved} of {} within tolerance",
        1e6 * mean,
        seconds.len()
    );
}

fn main() -> Outcome {
    let files = support::problem_files(generated::controller)?;
    let problems: Vec<Qp> = files
        .iter()
        .map(|(_, path)| Ok(Reader::default().open(path)?.qp))
        .collect::<Outcome<_>>()?;
    let alike = |qp: &Qp| {
        qp.hessian() == problems[0].hessian()
            && qp.constraints().rows() == problems[0].constraints().rows()
    };
    if problems.len() < 2 || !problems.iter().all(alike) {
        return Err("the folder must hold two or more problems with the same H and A".into());
    }
    let (mut seconds, mut answers) = (vec![f64::INFINITY; problems.len()], Vec::new());
    for _ in 0..ROUNDS {
        let mut solver = Solver::with_settings(
            problems[0].clone(),
            Settings::default().abs_tol(TOLERANCE).rel_tol(0.0),
        );
        answers.clear();
        for (qp, least) in problems.iter().zip(&mut seconds) {
            let c = qp.constraints();
            solver.update_gradient(qp.gradient())?;
            solver.update_bounds(c.bounds().0, c.bounds().1)?;
            solver.update_row_bounds(c.row_bounds().0, c.row_bounds().1)?;
            let (answer, time) = timed(|| solver.solve());
            let Solution { x, y, z, .. } = answer?;
            *least = least.min(time);
            answers.push([x, y, z].map(Vec::clone));
        }
    }

    let (mut script, sent) =
        (Peer::start("sequence")?, problems.iter().map(wire::problem).collect::<Vec<_>>());
    let mut question =
        json!({"problems": sent, "tolerance": TOLERANCE, "rounds": ROUNDS, "answers": answers});
    report("orthant", &seconds, &script.ask(&question)?["solved"]);
    for peer in ["DAQP", "OSQP", "PIQP"] {
        question["peer"] = peer.into();
        let mut reply = script.ask(&question)?;
        let seconds: Vec<f64> = serde_json::from_value(reply["seconds"].take())?;
        report(peer, &seconds, &reply["solved"]);
    }
    Ok(())
}
