//! After Table 5.4 of Gould and Toint: each problem is solved, perturbed by up to 1e-8, and solved again
//! by the working-set method from that answer, by the barrier method from nothing, and by `auto` in both ways.
//! Dependent rows may no longer agree after that, so a proof of infeasibility is as true as a point within tolerance.
//!
//!     cargo bench --bench warm_nonconvex [FOLDER]

mod support;

use orthant::hessian::SparseHessian;
use orthant::io::Reader;
use orthant::{Algorithm, Qp, Settings, Triplets, WarmStart};
use std::time::Duration;
use support::{Outcome, generated, geometric_mean, timed};

const PERTURBATION: f64 = 1e-8;

/// Changes every stored number. The two bounds of a constraint move together.
fn perturbed(qp: &Qp, random: &mut fastrand::Rng) -> orthant::Result<Qp> {
    let (c, n, mut noise) = (qp.constraints(), qp.dim(), || PERTURBATION * random.f64());
    let upper = qp.hessian().matrix().entries().filter(|(i, j, _)| i <= j);
    let hessian =
        SparseHessian::upper(Triplets::new(n, n, upper.map(|(i, j, h)| (i, j, h + noise()))))?;
    let rows =
        Triplets::new(c.row_count(), n, c.rows().entries().map(|(i, j, a)| (i, j, a + noise())));
    let gradient: Vec<f64> = qp.gradient().iter().map(|g| g + noise()).collect();
    let [of_rows, of_variables] =
        [c.row_bounds(), c.bounds()].map(|(lower, upper)| -> (Vec<f64>, Vec<f64>) {
            lower
                .iter()
                .zip(upper)
                .map(|sides| (sides, noise()))
                .map(|((l, u), shift)| (l + shift, u + shift))
                .unzip()
        });
    Qp::builder(hessian, gradient)
        .rows(rows, of_rows.0, of_rows.1)
        .bounds(of_variables.0, of_variables.1)
        .build()
}

fn main() -> Outcome {
    let settings =
        Settings::default().abs_tol(1e-6).rel_tol(1e-8).time_limit(Duration::from_secs(30));
    let [working_set, barrier] =
        [Algorithm::WorkingSet, Algorithm::Barrier].map(|method| settings.clone().method(method));
    let (mut random, mut ratios, mut unsolved) = (fastrand::Rng::with_seed(0), [vec![], vec![]], 0);
    let files = support::problem_files(generated::indefinite)?;
    print!("{:12}", "steps, ms:");
    ["warm working set", "cold barrier", "warm auto", "cold auto"]
        .iter()
        .for_each(|title| print!("{title:>32}"));
    println!();
    for (name, path) in files {
        let qp = Reader::default().open::<f64>(path)?.qp;
        let (earlier, nearby) = (orthant::solve_with(&qp, &barrier)?, perturbed(&qp, &mut random)?);
        let (warm, cold) = (WarmStart::from(&earlier), WarmStart::default());
        let mut times = Vec::new();
        print!("{name:12}");
        for (from, settings) in
            [(warm, &working_set), (cold, &barrier), (warm, &settings), (cold, &settings)]
        {
            let (run, seconds) = timed(|| orthant::solve_from(&nearby, &from, settings));
            let run = run?;
            print!("{:>16}{:7}{:9.1}", run.status, run.iterations, 1e3 * seconds);
            unsolved += usize::from(!run.status.is_conclusive());
            times.push(seconds);
        }
        println!();
        ratios[0].push(times[1] / times[0]);
        ratios[1].push(times[3] / times[2]);
    }
    println!("{unsolved} runs end with neither a solution nor a proof");
    for (kind, ratios) in ["By name", "By auto"].iter().zip(ratios) {
        let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
        println!(
            "{kind}, cold takes {:.1} times as long as warm in the mean of {}, and at least {least:.2}",
            geometric_mean(&ratios),
            ratios.len()
        );
    }
    Ok(())
}
