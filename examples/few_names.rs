//! Follows an index of 200 assets with at most 30 of them, each held with at least 2%.
//!
//!     cargo run --release --example few_names

use orthant::hessian::{DiagonalHessian, LowRankHessian};
use orthant::{HessianOp, Qp, Settings};
use std::{error::Error, iter::zip, time::Duration};

const ASSETS: usize = 200;
const FACTORS: usize = 8;

fn main() -> Result<(), Box<dyn Error>> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut draw = |count: usize, low: f64, high: f64| -> Vec<f64> {
        (0..count).map(|_| low + (high - low) * random.f64()).collect()
    };
    let exposures: Vec<_> = (0..ASSETS).map(|_| draw(FACTORS, -0.1, 0.1)).collect();
    let covariance =
        LowRankHessian::new(DiagonalHessian::new(draw(ASSETS, 0.01, 0.09))?, exposures)?;
    let sizes: Vec<f64> = draw(ASSETS, 0.0, 4.0).into_iter().map(f64::exp).collect();
    let total: f64 = sizes.iter().sum();
    let index: Vec<f64> = sizes.iter().map(|size| size / total).collect();

    // Half the variance of x − index. The constant matters, since the gap is relative to the objective.
    let mut pull = vec![0.0; ASSETS];
    covariance.apply(&index, &mut pull);
    let constant = 0.5 * zip(&pull, &index).map(|(p, w)| p * w).sum::<f64>();
    let qp = Qp::builder(covariance, pull.iter().map(|p| -p).collect::<Vec<_>>())
        .constant(constant)
        .equalities([vec![1.0; ASSETS]], 1.0)
        .bounds(0.02, 0.1)
        .semicontinuous(0..ASSETS)
        .max_nonzeros(0..ASSETS, 30)
        .build()?;

    let best = orthant::solve_with(&qp, &Settings::default().time_limit(Duration::from_secs(10)))?;
    let search = best.search.filter(|search| search.has_point()).ok_or_else(|| best.to_string())?;
    let percent = |objective: f64| 100.0 * (2.0 * objective.max(0.0)).sqrt();
    let held: Vec<f64> = best.x.iter().copied().filter(|&weight| weight != 0.0).collect();
    println!("{} after {} nodes", best.status, search.nodes);
    println!(
        "{} names, the least with {:.1}%",
        held.len(),
        100.0 * held.iter().copied().fold(1.0, f64::min)
    );
    println!(
        "tracking error {:.3}%, and none can be below {:.3}%",
        percent(best.objective),
        percent(search.bound)
    );
    Ok(())
}
