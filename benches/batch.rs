//! A batch of small problems of one pattern, against a loop of `solve`, and on one and two threads.

mod support;

use orthant::{Qp, Settings};
use support::{Outcome, signed, timed};

const COUNT: usize = 10_000;
const ROUNDS: usize = 7;

/// A factor model with bounds and dense rows. The vectors always vary, and the matrices if `varies`.
fn problem(k: usize, (n, m): (usize, usize), varies: bool) -> orthant::Result<Qp> {
    let random = &mut fastrand::Rng::with_seed(if varies { k as u64 } else { 0 });
    let mut matrix = |height| -> Vec<Vec<f64>> {
        (0..height).map(|_| (0..n).map(|_| signed(random)).collect()).collect()
    };
    let (factor, rows) = (matrix(n), matrix(m));
    let entry = |i: usize, j: usize| {
        support::dot(&factor[i], &factor[j]) / n as f64 + 0.1 * f64::from(i == j)
    };
    let hessian: Vec<Vec<f64>> = (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect();
    let random = &mut fastrand::Rng::with_seed((COUNT + k) as u64);
    let gradient: Vec<f64> = (0..n).map(|_| signed(random)).collect();
    let upper: Vec<f64> = (0..m).map(|_| 1.0 + 0.5 * signed(random)).collect();
    Qp::builder(hessian, gradient).rows(rows, -1.0, upper).bounds(-1.0, 1.0).build()
}

fn main() -> Outcome {
    println!("  n    m  matrices  loop, µs  batch, µs  batch/loop  two threads");
    for shape in [(4, 2), (10, 5), (20, 10), (40, 20)] {
        for varies in [false, true] {
            let problems =
                (0..COUNT).map(|k| problem(k, shape, varies)).collect::<Result<Vec<_>, _>>()?;
            let mut best = [f64::INFINITY; 3];
            for _ in 0..ROUNDS {
                for (threads, best) in best.iter_mut().enumerate() {
                    let (answers, seconds) = timed(|| match threads {
                        0 => problems.iter().map(orthant::solve).collect(),
                        _ => orthant::solve_batch(&problems, &Settings::default().threads(threads)),
                    });
                    assert!(
                        answers
                            .iter()
                            .all(|answer| answer.as_ref().is_ok_and(|a| a.status.is_solved()))
                    );
                    *best = best.min(1e6 * seconds / COUNT as f64);
                }
            }
            let ([looped, one, two], (n, m)) = (best, shape);
            let matrices = if varies { "vary" } else { "shared" };
            println!(
                "{n:3} {m:4}  {matrices:8} {looped:9.1} {one:10.1} {:11.2} {:12.2}",
                one / looped,
                one / two
            );
        }
    }
    Ok(())
}
