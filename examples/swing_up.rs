//! A pole on a cart swings from hanging to upright with the least effort, on a short rail. It draws the plan.
//!
//!     cargo run --release --example swing_up [-- swing_up.svg]
//!
//! Each stage has the cart's place, the pole's angle, their rates, and the cart's acceleration. The trapezoidal rule ties each to the
//! next. Three of its four equations are linear, and so are rows of the set. The fourth is a smooth constraint.

mod picture;

use orthant::sets::{Constraints, Polyhedron};
use orthant::{Between, Triplets, WithJacobian, WithLagrangian};
use picture::picture;
use std::{error::Error, f64::consts::PI};

const STAGES: usize = 200;
const N: usize = 5 * STAGES;
const PERIOD: f64 = 3.0 / (STAGES - 1) as f64;
const HALF: f64 = 0.5 * PERIOD;

/// The place of each variable in a stage.
const PLACE: usize = 0;
const ANGLE: usize = 1;
const SPEED: usize = 2;
const TURN: usize = 3;
const PUSH: usize = 4;

/// The angular acceleration of a pole of one metre in stage t, and its derivatives by the angle and by the push.
fn swing(x: &[f64], t: usize) -> [f64; 3] {
    let ((sin, cos), push) = (x[5 * t + ANGLE].sin_cos(), x[5 * t + PUSH]);
    [9.81 * sin - push * cos, 9.81 * cos + push * sin, -cos]
}

fn effort(x: &[f64], gradient: &mut [f64]) -> f64 {
    (PUSH..N).step_by(5).for_each(|j| gradient[j] = PERIOD * x[j]);
    (PUSH..N).step_by(5).map(|j| HALF * x[j] * x[j]).sum()
}

fn defects(x: &[f64]) -> Vec<f64> {
    (0..STAGES - 1)
        .map(|t| {
            x[5 * t + 5 + TURN] - x[5 * t + TURN] - HALF * (swing(x, t)[0] + swing(x, t + 1)[0])
        })
        .collect()
}

fn jacobian(x: &[f64]) -> Triplets<f64> {
    let mut entries = Triplets::new(STAGES - 1, N, []);
    for (row, t, sign) in (0..STAGES - 1).flat_map(|t| [(t, t, -1.0), (t, t + 1, 1.0)]) {
        let [_, by_angle, by_push] = swing(x, t);
        entries.push(row, 5 * t + TURN, sign);
        entries.push(row, 5 * t + ANGLE, -HALF * by_angle);
        entries.push(row, 5 * t + PUSH, -HALF * by_push);
    }
    entries
}

fn lagrangian(x: &[f64], weight: f64, y: &[f64]) -> Triplets<f64> {
    let mut entries = Triplets::new(N, N, []);
    for t in 0..STAGES {
        let (angle, push, share) = (
            5 * t + ANGLE,
            5 * t + PUSH,
            HALF * y.iter().take(t + 1).skip(t.saturating_sub(1)).sum::<f64>(),
        );
        entries.push(angle, angle, -share * swing(x, t)[0]);
        entries.push(angle, push, share * x[angle].sin());
        entries.push(push, angle, share * x[angle].sin());
        entries.push(push, push, weight * PERIOD);
    }
    entries
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut motion = Triplets::new(3 * (STAGES - 1), N, []);
    for t in 0..STAGES - 1 {
        for (k, (value, rate)) in
            [(PLACE, SPEED), (ANGLE, TURN), (SPEED, PUSH)].into_iter().enumerate()
        {
            for (j, entry) in [(value, -1.0), (value + 5, 1.0), (rate, -HALF), (rate + 5, -HALF)] {
                motion.push(3 * t + k, 5 * t + j, entry);
            }
        }
    }
    let start: Vec<f64> = (0..STAGES)
        .flat_map(|t| [0.0, PI * (1.0 - t as f64 / (STAGES - 1) as f64), 0.0, 0.0, 0.0])
        .collect();
    let mut upper = [1.0, f64::INFINITY, f64::INFINITY, f64::INFINITY, 12.0].repeat(STAGES);
    let mut lower: Vec<f64> = upper.iter().map(|most| -most).collect();
    for j in (0..PUSH).chain(N - 5..N - 1) {
        (lower[j], upper[j]) = (start[j], start[j]);
    }
    let set = Polyhedron::new(
        Constraints::none(N).with_bounds(lower, upper)?.with_rows(motion, 0.0, 0.0)?,
    );

    let dynamics = WithLagrangian(Between(0.0, WithJacobian(defects, jacobian), 0.0), lagrangian);
    let plan = orthant::minimize_subject_to(effort, dynamics, set, &start)?;
    if !plan.status.is_solved() {
        return Err(plan.to_string().into());
    }

    let series = [
        ("place of the cart", PLACE),
        ("angle of the pole from upright", ANGLE),
        ("acceleration of the cart", PUSH),
    ]
    .map(|(name, first)| (name, plan.x[first..].iter().step_by(5).copied().collect()));
    let file = std::env::args().nth(1).unwrap_or_else(|| "swing_up.svg".to_owned());
    std::fs::write(&file, picture(&series))?;
    println!("an effort of {:.4} after {} steps; see {file}", plan.objective, plan.iterations);
    Ok(())
}
