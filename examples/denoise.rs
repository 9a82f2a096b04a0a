//! Restores a blurred and noisy image of a million pixels by its total variation. No matrix is formed: H is the
//! blur's Gram operator, and the rows of A are the differences of neighbouring pixels, at an ℓ1 price.
//!
//!     cargo run --release --example denoise [SIDE] [FOLDER]

#[path = "picture/greys.rs"]
mod greys;

use orthant::hessian::Gram;
use orthant::{LinearMap, Measures, Penalty, Progress, Qp, Settings};
use std::{error::Error, iter::zip, ops::ControlFlow, path::Path, time::Instant};

const NOISE: f64 = 0.2;
const PRICE: f64 = 0.08;

/// Each pixel gives a twentieth to each of its neighbours, on a square of this side.
struct Blur(usize);

impl LinearMap<f64> for Blur {
    fn shape(&self) -> (usize, usize) {
        (self.0 * self.0, self.0 * self.0)
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        let (side, last) = (self.0, self.0 - 1);
        let line = |i: usize| &v[i * side..][..side];
        for (i, out) in out.chunks_exact_mut(side).enumerate() {
            let (above, own, below) = (line(i.saturating_sub(1)), line(i), line(last.min(i + 1)));
            for j in 0..side {
                let beside = own[j.saturating_sub(1)] + own[last.min(j + 1)];
                out[j] = 0.8 * own[j] + 0.05 * (above[j] + below[j] + beside);
            }
        }
    }

    /// It is symmetric.
    fn apply_transpose(&self, u: &[f64], out: &mut [f64]) {
        self.apply(u, out);
    }
}

/// The differences down each column, and then those along each line.
struct Differences(usize);

impl LinearMap<f64> for Differences {
    fn shape(&self) -> (usize, usize) {
        (2 * self.0 * (self.0 - 1), self.0 * self.0)
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        let (side, (down, along)) = (self.0, out.split_at_mut(v.len() - self.0));
        zip(down, zip(v, &v[side..])).for_each(|(out, (from, to))| *out = to - from);
        for (out, line) in zip(along.chunks_exact_mut(side - 1), v.chunks_exact(side)) {
            zip(out, zip(line, &line[1..])).for_each(|(out, (from, to))| *out = to - from);
        }
    }

    fn apply_transpose(&self, u: &[f64], out: &mut [f64]) {
        let spread = |out: &mut [f64], u: &[f64], offset: usize| {
            zip(&mut *out, u).for_each(|(out, u)| *out -= u);
            zip(&mut out[offset..], u).for_each(|(out, u)| *out += u);
        };
        let (side, (down, along)) = (self.0, u.split_at(out.len() - self.0));
        out.fill(0.0);
        spread(out, down, side);
        zip(out.chunks_exact_mut(side), along.chunks_exact(side - 1))
            .for_each(|(out, u)| spread(out, u, 1));
    }

    fn row_norms(&self, out: &mut [f64]) -> bool {
        out.fill(2f64.sqrt());
        true
    }
}

/// Rings around a chequered square.
fn scene(x: f64, y: f64) -> f64 {
    let (x, y) = (x - 0.5, y - 0.5);
    match x.abs().max(y.abs()) < 0.18 {
        true => ((x * 22.0).floor() + (y * 22.0).floor()).rem_euclid(2.0),
        false => 0.25 + 0.25 * (x.hypot(y) * 18.0).floor().rem_euclid(3.0),
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let side = arguments.next().map_or(Ok(1000), |side| side.parse::<usize>())?.max(2);
    let folder = arguments.next().unwrap_or_else(|| ".".to_owned());

    let (n, mut random) = (side * side, fastrand::Rng::with_seed(0));
    let place = |k: usize| k as f64 / side as f64;
    let truth: Vec<f64> = (0..n).map(|k| scene(place(k % side), place(k / side))).collect();
    let (mut seen, mut gradient) = (vec![0.0; n], vec![0.0; n]);
    Blur(side).apply(&truth, &mut seen);
    seen.iter_mut().for_each(|grey| *grey += NOISE * (2.0 * random.f64() - 1.0));

    // ½‖Bx − seen‖² + PRICE · ‖Dx‖₁, for greys between zero and one.
    Blur(side).apply_transpose(&seen, &mut gradient);
    gradient.iter_mut().for_each(|g| *g = -*g);
    let qp = Qp::builder(Gram::new(Blur(side)), gradient)
        .operator_rows(Differences(side), 0.0, 0.0)
        .soft_rows(Penalty::L1(PRICE))
        .bounds(0.0, 1.0)
        .build()?;

    let report = |step: &Progress| {
        if step.iteration.is_multiple_of(10) {
            let Measures { dual, gap, .. } = step.estimate;
            println!(
                "step {}: dual residual {:.1e}, gap {:.1e}",
                step.iteration, dual.value, gap.value
            );
        }
        ControlFlow::Continue(())
    };
    let settings = Settings::default().abs_tol(1.0 / 255.0).rel_tol(1e-4).callback(report);
    let clock = Instant::now();
    let solution = orthant::solve_with(&qp, &settings)?;
    println!(
        "{n} variables: {} by {} in {:.2?}",
        solution.status,
        solution.method,
        clock.elapsed()
    );

    for (name, image) in [("before.png", &seen), ("after.png", &solution.x)] {
        let error = zip(image, &truth).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / n as f64;
        greys::save(&[image], side, &Path::new(&folder).join(name))?;
        println!("{name}: the root mean square error is {:.4}", error.sqrt());
    }
    Ok(())
}
