//! Trains a support vector machine with a Gaussian kernel: a box, one equality, and a Hessian that is never formed.
//!
//!     cargo run --release --example svm [POINTS]

use orthant::{HessianOp, Qp};
use std::{cell::Cell, error::Error, iter::zip, time::Instant};

type Sample = ([f64; 2], f64);

/// A point of one of two noisy, interlocking half moons, and its label.
fn sample(random: &mut fastrand::Rng) -> Sample {
    let (label, angle) =
        (if random.bool() { 1.0 } else { -1.0 }, std::f64::consts::PI * random.f64());
    let centre = [label * (angle.cos() - 0.5), label * (angle.sin() - 0.25)];
    (centre.map(|c| c + 0.5 * (random.f64() - random.f64())), label)
}

fn kernel(a: [f64; 2], b: [f64; 2]) -> f64 {
    (-2.0 * ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2))).exp()
}

/// The kernel between all samples, times their labels.
struct Kernel<'a> {
    samples: &'a [Sample],
    computed: Cell<usize>,
}

impl Kernel<'_> {
    fn column(&self, j: usize) -> impl Iterator<Item = f64> {
        self.computed.set(self.computed.get() + 1);
        let (centre, sign) = self.samples[j];
        self.samples.iter().map(move |&(point, label)| sign * label * kernel(point, centre))
    }
}

impl HessianOp<f64> for Kernel<'_> {
    fn dim(&self) -> usize {
        self.samples.len()
    }

    /// The solver's vectors are mostly zeros, so it pays to skip those.
    fn apply(&self, v: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for j in (0..v.len()).filter(|&j| v[j] != 0.0) {
            zip(&mut *out, self.column(j)).for_each(|(out, h)| *out += h * v[j]);
        }
    }

    fn columns(&self, indices: &[usize], out: &mut [f64]) -> bool {
        zip(out, indices.iter().flat_map(|&j| self.column(j))).for_each(|(out, h)| *out = h);
        true
    }

    fn diagonal(&self, out: &mut [f64]) -> bool {
        out.fill(1.0);
        true
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let n: usize = std::env::args().nth(1).map_or(Ok(10_000), |n| n.parse())?;
    let random = &mut fastrand::Rng::with_seed(1);
    let samples: Vec<Sample> = (0..n).map(|_| sample(random)).collect();
    let (points, labels): (Vec<_>, Vec<_>) = samples.iter().copied().unzip();

    let hessian = Kernel { samples: &samples, computed: Cell::new(0) };
    let qp = Qp::builder(hessian, vec![-1.0; n])
        .assume_convex()
        .equalities([&labels], 0.0)
        .bounds(0.0, 1.0)
        .build()?;
    let clock = Instant::now();
    let solution = orthant::solve(&qp)?;
    println!("{n} points: {} by {} in {:.2?}", solution.status, solution.method, clock.elapsed());
    println!("{} columns of the kernel were computed", qp.hessian().computed.get());

    // The classifier's offset is the equality's multiplier.
    let support: Vec<usize> = (0..n).filter(|&i| solution.x[i] > 0.0).collect();
    let score = |point| {
        let votes = support.iter().map(|&i| solution.x[i] * labels[i] * kernel(points[i], point));
        votes.sum::<f64>() - solution.y[0]
    };
    let right =
        (0..1000).map(|_| sample(random)).filter(|&(point, label)| label * score(point) > 0.0);
    println!(
        "{} support vectors; {} of 1000 new points classified right",
        support.len(),
        right.count()
    );
    Ok(())
}
