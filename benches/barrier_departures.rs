//! What each departure from Gould and Toint's barrier method gains. The method runs alone, with no polish.
//!
//!     cargo bench --bench barrier_departures FOLDER

mod support;

use orthant::io::Reader;
use orthant::linsolve::{Cg, Metric};
use orthant::methods::Barrier;
use orthant::{Method, Qp, Result, Settings};
use std::time::Duration;
use support::{Outcome, geometric_mean, timed};

type Variant = fn(&Qp) -> Result<Barrier<f64>>;

const VARIANTS: [(&str, Variant); 5] = [
    ("default", |qp| Barrier::new(qp)),
    ("steps rejected", |qp| Ok(Barrier::new(qp)?.cut_back(false))),
    ("no damping", |qp| Ok(Barrier::new(qp)?.damping(false))),
    ("GLTR", |qp| {
        let solver = Cg::default().constraint_preconditioner(Metric::Adaptive);
        Ok(Barrier::new(qp)?.face_solver(solver.boundary_iterations(5)))
    }),
    ("as printed", |qp| Barrier::as_printed(qp)),
];

fn main() -> Outcome {
    let settings =
        Settings::default().abs_tol(1e-6).rel_tol(1e-8).time_limit(Duration::from_secs(2));
    let folder = support::arguments().into_iter().next().ok_or("give a folder of QPS files")?;
    let mut runs = VARIANTS.map(|_| Vec::new());
    for (_, path) in support::problem_files(&folder)? {
        let qp = Reader::default().open::<f64>(path)?.qp;
        for (runs, (_, variant)) in runs.iter_mut().zip(VARIANTS) {
            let (solution, seconds) = timed(|| variant(&qp)?.solve(&settings));
            let solution = solution?;
            runs.push(solution.status.is_solved().then_some([solution.iterations as f64, seconds]));
        }
    }
    println!(
        "{:16}{:>8}{:>8}{:>8}   over the default's, where both solve",
        "", "solved", "steps", "time"
    );
    for (own, (name, _)) in runs.iter().zip(VARIANTS) {
        let both = || own.iter().zip(&runs[0]).filter_map(|(a, b)| a.zip(*b));
        let [steps, time] =
            [0, 1].map(|k| geometric_mean(&both().map(|(a, b)| a[k] / b[k]).collect::<Vec<_>>()));
        println!("{name:16}{:8}{steps:8.2}{time:8.2}", own.iter().flatten().count());
    }
    Ok(())
}
