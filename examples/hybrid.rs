//! Joins two methods into one that is faster than either, for a membrane over an obstacle. `design/tutorials/hybrid.md` goes through it.
//!
//!     cargo run --release --example hybrid [FOLDER]

#[path = "picture/chart.rs"]
mod chart;

use orthant::linsolve::Cg;
use orthant::methods::TwoPhase;
use orthant::switch::{Stagnation, StepCount, View};
use orthant::{Algorithm, QpBuilder, prelude::*};
use std::sync::{Arc, Mutex};
use std::{error::Error, ops::ControlFlow, path::Path, time::Instant};

const SIDE: usize = 200;

/// A square membrane with a fixed rim is pressed down onto a rippled floor.
fn membrane() -> QpBuilder<f64, SparseHessian> {
    let (n, width) = (SIDE * SIDE, 1.0 / (SIDE + 1) as f64);
    let mut stiffness = Triplets::new(n, n, (0..n).map(|k| (k, k, 4.0)));
    for k in 0..n {
        for next in [k + 1, k + SIDE]
            .into_iter()
            .filter(|&next| next < n && (next > k + 1 || next % SIDE > 0))
        {
            stiffness.push(k, next, -1.0);
            stiffness.push(next, k, -1.0);
        }
    }
    let ripple = |k: usize| {
        (9.0 * width * (k % SIDE) as f64).sin() * (7.0 * width * (k / SIDE) as f64).cos()
    };
    let floor: Vec<f64> = (0..n).map(|k| 0.02 * ripple(k) - 0.15).collect();
    Qp::builder(stiffness, vec![5.0 * width * width; n]).bounds(floor, f64::INFINITY)
}

/// Leaves once a step gains less than this share of all that the stage has gained.
#[derive(Clone)]
struct Diminishing {
    share: f64,
    gained: f64,
}

impl PhaseSwitch<f64> for Diminishing {
    fn leave(&mut self, view: &mut View<f64>) -> bool {
        self.gained += view.decrease;
        view.decrease < self.share * self.gained
    }

    fn reset(&mut self) {
        self.gained = 0.0;
    }
}

/// The milliseconds and the objective after each step.
type History = Vec<(f64, f64)>;

fn race(name: &str, chain: &Chain, qp: &Qp) -> orthant::Result<(Solution, History)> {
    let (history, clock) = (Arc::new(Mutex::new(Vec::new())), Instant::now());
    let shared = Arc::clone(&history);
    let settings = Settings::default().callback(move |step| {
        shared.lock().unwrap().push((1e3 * clock.elapsed().as_secs_f64(), step.estimate.objective));
        ControlFlow::Continue(())
    });
    let solution = chain.solve(qp, &settings)?;
    println!("{name}: {}, objective {:.6}", solution.status, solution.objective);
    solution.stages.iter().for_each(|stage| println!("  {stage}"));
    Ok((solution, std::mem::take(&mut history.lock().unwrap())))
}

pub(crate) fn run(folder: &Path) -> Result<(), Box<dyn Error>> {
    let qp = membrane().build()?;

    let (_, by_products) = race("products alone", &Stage::two_phase().into(), &qp)?;
    let (exact, by_factors) = race("factors alone", &Stage::semismooth_newton().into(), &qp)?;

    let scout = Stage::new(|qp| {
        let (lower, upper) = qp.constraints().bounds();
        let method =
            TwoPhase::new(qp.hessian(), qp.gradient(), Bounds::new(qp.dim(), lower, upper)?);
        Ok(Box::new(method.face_solver(Cg::default().max_iterations(10)).leave_face(StepCount(1))))
    });

    let then_newton =
        |first: Stage| Chain::new().then(first).then(Stage::semismooth_newton().start(Start::Last));
    let hybrid = then_newton(scout.clone().until(Diminishing { share: 1e-5, gained: 0.0 }));
    let (_, by_both) = race("hybrid", &hybrid, &qp)?;

    race("hasty", &then_newton(scout.until(Stagnation::default())), &qp)?;

    let safe = Chain::new()
        .when(|qp, _| qp.constraints().row_count() == 0, hybrid)
        .then(Chain::named(Algorithm::Auto));
    let filled = membrane()
        .rows([vec![1.0; SIDE * SIDE]], -0.08 * (SIDE * SIDE) as f64, f64::INFINITY)
        .build()?;
    race("with a row", &safe, &filled)?;

    let digits = |history: History| {
        history
            .into_iter()
            .map(|(time, value)| (time, (value / exact.objective - 1.0).abs().log10()))
    };
    let end = by_products.iter().chain(&by_factors).fold(0.0, |end, step| step.0.max(end));
    let ticks = [0.0, 1.0, 2.0, 3.0, 4.0].map(|k| k * 10.0 * (end / 40.0).ceil());
    let chart = chart::Chart::new(
        ("milliseconds", &ticks),
        ("log₁₀ of the objective's relative error", &[-12.0, -9.0, -6.0, -3.0, 0.0, 3.0]),
    )
    .curve("products alone", digits(by_products))
    .curve("factors alone", digits(by_factors))
    .curve("hybrid", digits(by_both));
    Ok(std::fs::write(folder.join("hybrid.svg"), chart.to_string())?)
}

fn main() -> Result<(), Box<dyn Error>> {
    run(std::env::args().nth(1).unwrap_or_default().as_ref())
}
