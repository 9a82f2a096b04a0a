//! Adds constraints and error bars to a fit that was written for argmin. `design/tutorials/argmin-pipeline.md` goes through it.
//!
//!     cargo run --release --example argmin_pipeline [FOLDER]

#[path = "picture/chart.rs"]
mod chart;

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{CostFunction, Error, Executor, Gradient, KV, Operator, State};
use argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
use orthant::argmin::{FitSolver, SmoothSolver, VecState};
use orthant::methods::{LevenbergMarquardt, QuasiNewton};
use orthant::prelude::*;
use std::path::Path;

/// Hours after the injection, and milligrams in a litre of blood.
const SAMPLES: [(f64, f64); 10] = [
    (0.5, 7.9),
    (1.0, 5.2),
    (1.5, 4.5),
    (2.0, 3.4),
    (3.0, 3.0),
    (4.0, 2.1),
    (6.0, 1.8),
    (8.0, 1.0),
    (10.0, 0.9),
    (12.0, 0.4),
];

/// A fast and a slow decay, each with its amount and its rate. Gives the level, and its gradient in the four.
fn level(p: &[f64], hours: f64) -> (f64, [f64; 4]) {
    let (fast, slow) = ((-p[1] * hours).exp(), (-p[3] * hours).exp());
    (p[0] * fast + p[2] * slow, [fast, -hours * p[0] * fast, slow, -hours * p[2] * slow])
}

struct Misfit;

impl CostFunction for Misfit {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, p: &Vec<f64>) -> Result<f64, Error> {
        Ok(SAMPLES.iter().map(|&(hours, seen)| 0.5 * (level(p, hours).0 - seen).powi(2)).sum())
    }
}

impl Gradient for Misfit {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, p: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let term =
            |j: usize, (hours, seen): (f64, f64)| (level(p, hours).0 - seen) * level(p, hours).1[j];
        Ok((0..4).map(|j| SAMPLES.into_iter().map(|sample| term(j, sample)).sum()).collect())
    }
}

impl Operator for Misfit {
    type Param = Vec<f64>;
    type Output = Vec<f64>;

    fn apply(&self, p: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(SAMPLES.iter().map(|&(hours, seen)| level(p, hours).0 - seen).collect())
    }
}

struct Log;

impl Observe<VecState<f64>> for Log {
    fn observe_iter(&mut self, state: &VecState<f64>, values: &KV) -> Result<(), Error> {
        let slope = values.get("dual_residual").and_then(|value| value.get_float());
        println!(
            "iteration {:2}: cost {:.5}, slope {:.0e}",
            state.get_iter(),
            state.get_cost(),
            slope.unwrap_or(f64::NAN)
        );
        Ok(())
    }
}

/// The same cost, with a slip of the sign in one entry of its gradient.
struct Mistaken;

impl CostFunction for Mistaken {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, p: &Vec<f64>) -> Result<f64, Error> {
        Misfit.cost(p)
    }
}

impl Gradient for Mistaken {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, p: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Misfit.gradient(p).map(|g| vec![g[0], -g[1], g[2], g[3]])
    }
}

pub(crate) fn run(folder: &Path) -> Result<(), Error> {
    let start = vec![5.0, 1.0, 4.0, 0.2];
    let stock = LBFGS::new(MoreThuenteLineSearch::new(), 7).with_tolerance_grad(1e-6)?;
    let mut result = Executor::new(Misfit, stock)
        .configure(|state| state.param(start.clone()).max_iters(200))
        .run()?;
    let free = result.state.take_best_param().unwrap_or_default();
    println!("L-BFGS: {free:.2?}, which starts from {:.1} mg/l", free[0] + free[2]);

    let possible = Constraints::none(4).with_bounds(0.0, f64::INFINITY)?.with_rows(
        [[1.0, 0.0, 1.0, 0.0]],
        f64::NEG_INFINITY,
        11.0,
    )?;
    let set = || Polyhedron::new(possible.clone());

    let ours = SmoothSolver::new(QuasiNewton::new(set()));
    let executor = Executor::new(Misfit, ours).configure(|state| state.param(free.clone()));
    let result = executor.add_observer(Log, ObserverMode::Every(4)).run()?;
    let solution = result.solver().solution().ok_or_else(|| Error::msg("the run has not ended"))?;
    println!(
        "{}: {:.2?}, and the row's multiplier is {:.3}",
        solution.status, solution.x, solution.y[0]
    );

    let ours = FitSolver::new(LevenbergMarquardt::new(set())).without_jacobian();
    let result =
        Executor::new(Misfit, ours).configure(|state| state.param(solution.x.clone())).run()?;
    let fit = result.solver().fit().ok_or_else(|| Error::msg("the run has not ended"))?;
    let fit = fit.named(["fast amount", "fast rate", "slow amount", "slow rate"]);
    println!("{fit}");

    let uncertainty = fit.uncertainty()?;
    let with_error = |hours: f64| {
        let (level, slopes) = level(&fit.solution.x, hours);
        uncertainty.error_of(&slopes).map(|error| (hours, level, error))
    };
    let (_, late, error) = with_error(16.0)?;
    println!("after 16 hours: {late:.2} ± {error:.2} mg/l");

    let ours = SmoothSolver::new(QuasiNewton::new(set()));
    let result =
        Executor::new(Mistaken, ours).configure(|state| state.param(start.clone())).run()?;
    println!("{}", result.state.get_termination_status());
    result
        .solver()
        .solution()
        .and_then(|failed| failed.shortfall)
        .inspect(|shortfall| println!("{shortfall}"));

    let objective = |p: &[f64], gradient: &mut [f64]| -> Result<f64, Error> {
        gradient.copy_from_slice(&Mistaken.gradient(&p.to_vec())?);
        Mistaken.cost(&p.to_vec())
    };
    println!("{}", orthant::check_gradient(objective, &start)?);

    let curve = (0..=160).map(|k| with_error(0.1 * f64::from(k))).collect::<Result<Vec<_>, _>>()?;
    let chart = chart::Chart::new(
        ("hours", &[0.0, 4.0, 8.0, 12.0, 16.0]),
        ("mg/l", &[0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0]),
    )
    .band(&curve)
    .curve(
        "with the constraint, and two errors to each side",
        curve.iter().map(|point| (point.0, point.1)),
    )
    .curve("without it", curve.iter().map(|point| (point.0, level(&free, point.0).0)))
    .dots(&SAMPLES);
    Ok(std::fs::write(folder.join("fit.svg"), chart.to_string())?)
}

fn main() -> Result<(), Error> {
    run(std::env::args().nth(1).unwrap_or_default().as_ref())
}
