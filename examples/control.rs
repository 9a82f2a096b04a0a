//! A cart under predictive control, by stages, with a soft limit on its speed. It draws the loop and the time of each step.
//!
//!     cargo run --release --example control [-- control.svg]

mod picture;

use orthant::hessian::DiagonalHessian;
use orthant::{Penalty, Qp, Settings, Solver, Triplets};
use picture::picture;
use std::error::Error;
use std::time::{Duration, Instant};

const HORIZON: usize = 80;
const PERIOD: f64 = 0.1;
const MOST_SPEED: f64 = 1.5;

fn main() -> Result<(), Box<dyn Error>> {
    // Each stage has a force, and then the position and the speed that it leads to.
    let (mut dynamics, mut speeds) =
        (Triplets::new(2 * HORIZON, 3 * HORIZON, []), Triplets::new(HORIZON, 3 * HORIZON, []));
    for t in 0..HORIZON {
        dynamics.push(2 * t, 3 * t + 1, 1.0);
        dynamics.push(2 * t + 1, 3 * t + 2, 1.0);
        dynamics.push(2 * t + 1, 3 * t, -PERIOD);
        if t > 0 {
            dynamics.push(2 * t, 3 * t - 2, -1.0);
            dynamics.push(2 * t, 3 * t - 1, -PERIOD);
            dynamics.push(2 * t + 1, 3 * t - 1, -1.0);
        }
        speeds.push(t, 3 * t + 2, 1.0);
    }
    let free = f64::INFINITY;
    let qp = Qp::builder(
        DiagonalHessian::new([0.05, 1.0, 0.1].repeat(HORIZON))?,
        vec![0.0; 3 * HORIZON],
    )
    .equalities(dynamics, 0.0)
    .row_weights(f64::INFINITY)
    .rows(speeds, -MOST_SPEED, MOST_SPEED)
    .soft_rows(Penalty::L2(1e3))
    .bounds([-1.0, -free, -free].repeat(HORIZON), [1.0, free, free].repeat(HORIZON))
    .build()?;
    let (mut lower, mut upper) =
        (qp.constraints().row_bounds().0.to_vec(), qp.constraints().row_bounds().1.to_vec());
    let mut solver =
        Solver::with_settings(qp, Settings::default().time_limit(Duration::from_millis(50)));

    let mut series =
        ["position", "speed", "force", "time of the step (µs)"].map(|name| (name, Vec::new()));
    let (mut position, mut speed, mut missed) = (6.0, 0.0, 0);
    for step in 0..290 {
        if step % 100 == 99 {
            speed += 2.5;
        }
        let clock = Instant::now();
        lower[..2].copy_from_slice(&[position + PERIOD * speed, speed]);
        upper[..2].copy_from_slice(&lower[..2]);
        solver.update_row_bounds(&lower, &upper)?;
        solver.shift(&[(HORIZON, 3)], &[(HORIZON, 2), (HORIZON, 1)])?;
        let plan = solver.solve()?;
        // Whatever the status, the force is within its bounds.
        let (force, time) = (plan.x[0], 1e6 * clock.elapsed().as_secs_f64());
        missed += usize::from(!plan.status.is_solved());
        series
            .iter_mut()
            .zip([position, speed, force, time])
            .for_each(|(line, value)| line.1.push(value));
        (position, speed) = (position + PERIOD * speed, speed + PERIOD * force);
    }

    let file = std::env::args().nth(1).unwrap_or_else(|| "control.svg".to_owned());
    std::fs::write(&file, picture(&series))?;
    let times = &mut series[3].1;
    times.sort_by(f64::total_cmp);
    println!(
        "median step {:.0} µs, worst {:.0} µs, {missed} missed; see {file}",
        times[times.len() / 2],
        times[times.len() - 1]
    );
    Ok(())
}
