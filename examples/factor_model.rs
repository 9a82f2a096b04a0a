//! A portfolio of many assets whose covariance is a factor model, which is never formed.
//!
//!     cargo run --release --example factor_model [ASSETS]

use orthant::hessian::{DiagonalHessian, LowRankHessian, Multiple};
use orthant::{HessianOp, Qp};
use std::{error::Error, iter::zip, time::Instant};

const FACTORS: usize = 30;

fn main() -> Result<(), Box<dyn Error>> {
    let n: usize = std::env::args().nth(1).map_or(Ok(5000), |n| n.parse())?;
    let mut random = fastrand::Rng::with_seed(1);
    let mut draw = |low: f64, high: f64| low + (high - low) * random.f64();

    // The first factor is the market, which moves every asset the same way.
    let mut exposure = |k: usize| if k == 0 { draw(0.5, 1.5) } else { draw(-1.0, 1.0) };
    let exposures: Vec<Vec<f64>> =
        (0..n).map(|_| (0..FACTORS).map(&mut exposure).collect()).collect();
    let factor_risk = faer::Mat::from_fn(FACTORS, FACTORS, |i, k| {
        0.03 * 0.3_f64.powi(i.abs_diff(k) as i32) / ((1 + i) * (1 + k)) as f64
    });
    let own_risk: Vec<f64> = (0..n).map(|_| draw(0.02, 0.2)).collect();
    let returns: Vec<f64> = exposures.iter().map(|row| 0.06 * row[0] + draw(-0.01, 0.01)).collect();
    let covariance =
        LowRankHessian::new(DiagonalHessian::new(own_risk)?, exposures)?.middle(factor_risk)?;

    println!("aversion  return    risk  names  seconds");
    for aversion in [1.0, 3.0, 10.0] {
        let losses: Vec<f64> = returns.iter().map(|r| -r).collect();
        let qp = Qp::builder(Multiple::new(&covariance, aversion)?, losses)
            .equalities([vec![1.0; n]], 1.0)
            .bounds(0.0, 50.0 / n as f64)
            .build()?;
        let clock = Instant::now();
        let solution = orthant::solve(&qp)?;
        let seconds = clock.elapsed().as_secs_f64();
        if !solution.status.is_solved() {
            return Err(solution.to_string().into());
        }

        let (x, mut spread) = (&solution.x, vec![0.0; n]);
        covariance.apply(x, &mut spread);
        let [gain, variance] = [&returns, &spread].map(|v| zip(v, x).map(|(v, x)| v * x).sum());
        let (gain, risk): (f64, _) = (100.0 * gain, 100.0 * f64::sqrt(variance));
        let names = x.iter().filter(|&&x| x > 0.0).count();
        println!("{aversion:8} {gain:6.2}% {risk:6.2}% {names:6} {seconds:8.3}");
    }
    Ok(())
}
