//! The best return within a limit on the tracking error, for 500 assets and a factor model. It draws what each limit gains.
//!
//!     cargo run --release --example tracking_error [-- tracking_error.svg]

mod picture;

use orthant::hessian::{DiagonalHessian, LowRankHessian, SparseHessian};
use orthant::{HessianOp, Qp, Solver};
use picture::picture;
use std::{error::Error, iter::zip};

const ASSETS: usize = 500;
const FACTORS: usize = 20;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    zip(a, b).map(|(a, b)| a * b).sum()
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut draw = |count: usize, low: f64, high: f64| -> Vec<f64> {
        (0..count).map(|_| low + (high - low) * random.f64()).collect()
    };
    let exposures: Vec<_> = (0..ASSETS).map(|_| draw(FACTORS, -0.1, 0.1)).collect();
    let covariance =
        LowRankHessian::new(DiagonalHessian::new(draw(ASSETS, 0.01, 0.09))?, exposures)?;
    let (losses, index) = (draw(ASSETS, -0.08, -0.02), vec![1.0 / ASSETS as f64; ASSETS]);

    // With the covariance C and the index b, ½(x − b)ᵀC(x − b) is ½xᵀCx + qᵀx and a constant.
    let mut q = vec![0.0; ASSETS];
    covariance.apply(&index, &mut q);
    q.iter_mut().for_each(|q| *q = -*q);
    let (constant, loss_of_index) = (-0.5 * dot(&q, &index), dot(&losses, &index));
    let qp = Qp::builder(SparseHessian::zeros(ASSETS), losses)
        .equalities([vec![1.0; ASSETS]], 1.0)
        .quadratic_row(covariance, q, f64::NEG_INFINITY, f64::INFINITY)
        .bounds(0.0, 0.05)
        .build()?;

    let mut solver = Solver::new(qp);
    let mut series = [
        "return above the index (%), for limits from 0.1% to 4%",
        "its slope, from the multiplier",
        "assets held",
    ]
    .map(|name| (name, Vec::new()));
    for limit in (1..=40).map(|k| 0.001 * f64::from(k)) {
        solver
            .update_row_bounds([1.0, f64::NEG_INFINITY], [1.0, 0.5 * limit * limit - constant])?;
        let best = solver.solve()?;
        if !best.status.is_solved() {
            return Err(best.to_string().into());
        }
        let held = best.x.iter().filter(|&&weight| weight > 0.0).count();
        let values = [100.0 * (loss_of_index - best.objective), -best.y[1] * limit, held as f64];
        zip(&mut series, values).for_each(|(line, value)| line.1.push(value));
    }

    let file = std::env::args().nth(1).unwrap_or_else(|| "tracking_error.svg".to_owned());
    std::fs::write(&file, picture(&series))?;
    println!(
        "a tracking error of 2% gains {:.2}% with {} assets; see {file}",
        series[0].1[19], series[2].1[19]
    );
    Ok(())
}
