//! A kernel that is computed on demand, beside LIBSVM; and a factor model, beside its form with a variable for each factor.
//!
//!     cargo bench --bench operators [-- svm | factors]

mod support;

use orthant::hessian::{Definiteness, DiagonalHessian, LowRankHessian};
use orthant::{HessianOp, Qp, Settings, Triplets};
use serde_json::json;
use std::cell::Cell;
use std::iter::{repeat_n, zip};
use support::{Outcome, dot, normal, peer::Peer, timed};

const FEATURES: usize = 10;
const GAMMA: f64 = 0.1;
const TOLERANCE: f64 = 1e-6;

struct Kernel {
    /// One vector for each feature.
    features: [Vec<f64>; FEATURES],
    labels: Vec<f64>,
    columns: Cell<usize>,
}

impl Kernel {
    fn column(&self, j: usize, out: &mut [f64]) {
        let (features, label) =
            (self.features.each_ref().map(|all| (&all[..out.len()], all[j])), self.labels[j]);
        for (i, out) in out.iter_mut().enumerate() {
            *out = -GAMMA
                * features.iter().map(|(all, centre)| (all[i] - centre).powi(2)).sum::<f64>();
        }
        zip(out, &self.labels).for_each(|(out, other)| *out = label * other * out.exp());
        self.columns.set(self.columns.get() + 1);
    }

    fn objective(&self, x: &[f64]) -> f64 {
        let mut product = vec![0.0; x.len()];
        self.apply(x, &mut product);
        0.5 * dot(x, &product) - x.iter().sum::<f64>()
    }
}

impl HessianOp<f64> for Kernel {
    fn dim(&self) -> usize {
        self.labels.len()
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        let mut column = vec![0.0; v.len()];
        out.fill(0.0);
        for (j, v) in v.iter().enumerate().filter(|(_, v)| **v != 0.0) {
            self.column(j, &mut column);
            zip(&mut *out, &column).for_each(|(out, h)| *out += v * h);
        }
    }

    fn columns(&self, indices: &[usize], out: &mut [f64]) -> bool {
        zip(indices, out.chunks_exact_mut(self.dim())).for_each(|(&j, out)| self.column(j, out));
        true
    }

    fn diagonal(&self, out: &mut [f64]) -> bool {
        out.fill(1.0);
        true
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Semidefinite
    }
}

fn machines() -> Outcome {
    let mut libsvm = Peer::start("svm")?;
    println!("points     C  support  columns  seconds  LIBSVM's over ours  its objective's excess");
    for (n, cost) in [(3000, 1.0), (8000, 1.0), (3000, 100.0), (8000, 100.0)] {
        let random = &mut fastrand::Rng::with_seed(n as u64);
        let points: Vec<[f64; FEATURES]> =
            (0..n).map(|_| std::array::from_fn(|_| normal(random))).collect();
        let label =
            |p: &[f64; FEATURES]| ((p[0] * p[1]).sin() + p[2] + 0.3 * normal(random)).signum();
        let labels: Vec<f64> = points.iter().map(label).collect();
        let answer = libsvm.ask(
            &json!({"points": points, "labels": labels, "cost": cost, "gamma": GAMMA, "tolerance": TOLERANCE}),
        )?;
        let features = std::array::from_fn(|k| points.iter().map(|point| point[k]).collect());
        let kernel = Kernel { features, labels, columns: Cell::new(0) };
        let solve = || {
            kernel.columns.set(0);
            let qp = Qp::builder(&kernel, vec![-1.0; n])
                .equalities([&kernel.labels], 0.0)
                .bounds(0.0, cost);
            orthant::solve_with(&qp.build()?, &Settings::default().rel_tol(TOLERANCE))
        };
        // The peer's time is also the better of two runs.
        let ((_, first), (solution, second)) = (timed(solve), timed(solve));
        let seconds = first.min(second);
        let (solution, columns) = (solution?, kernel.columns.get());
        let support = solution.x.iter().filter(|&&x| x > 0.0).count();
        let theirs: Vec<f64> = serde_json::from_value(answer["x"].clone())?;
        let excess = 1.0 - kernel.objective(&theirs) / kernel.objective(&solution.x);
        let ratio = answer["seconds"].as_f64().unwrap_or(f64::NAN) / seconds;
        println!(
            "{n:6}{cost:6}{support:9}{columns:9}{seconds:9.2}{ratio:20.2}{excess:24.1e}  {}",
            solution.status
        );
    }
    Ok(())
}

fn factor_models() -> Outcome {
    println!("assets  factors  milliseconds  over the lifted form's  difference of objectives");
    for (n, k) in [(500, 10), (3000, 60), (10_000, 30), (10_000, 100)] {
        let random = &mut fastrand::Rng::with_seed(n as u64);
        let exposures: Vec<Vec<f64>> =
            (0..n).map(|_| (0..k).map(|_| 0.05 * normal(random)).collect()).collect();
        let own: Vec<f64> = (0..n).map(|_| 0.01 + 0.08 * random.f64()).collect();
        let gradient: Vec<f64> = (0..n).map(|_| -0.005 - 0.001 * normal(random)).collect();
        let most = 10.0 / n as f64;

        let risk = LowRankHessian::new(DiagonalHessian::new(own.clone())?, &exposures)?;
        let direct = Qp::builder(risk, &gradient)
            .equalities([vec![1.0; n]], 1.0)
            .bounds(0.0, most)
            .build()?;
        let padded =
            |v: &[f64], with: f64| v.iter().copied().chain(repeat_n(with, k)).collect::<Vec<_>>();
        let ties =
            (0..k).flat_map(|i| (0..n).map(move |j| (i, j))).map(|(i, j)| (i, j, exposures[j][i]));
        let lifted = Qp::builder(DiagonalHessian::new(padded(&own, 1.0))?, padded(&gradient, 0.0))
            .equalities([padded(&vec![1.0; n], 0.0)], 1.0)
            .equalities(Triplets::new(k, n + k, ties.chain((0..k).map(|i| (i, n + i, -1.0)))), 0.0)
            .bounds(padded(&vec![0.0; n], f64::NEG_INFINITY), padded(&vec![most; n], f64::INFINITY))
            .build()?;
        let (mut least, mut difference) = ([f64::INFINITY; 2], f64::NAN);
        for _ in 0..9 {
            let (ours, theirs) =
                (timed(|| orthant::solve(&direct)), timed(|| orthant::solve(&lifted)));
            least = [least[0].min(ours.1), least[1].min(theirs.1)];
            difference = ours.0?.objective / theirs.0?.objective - 1.0;
        }
        println!("{n:6}{k:9}{:14.1}{:24.2}{difference:26.0e}", 1e3 * least[0], least[0] / least[1]);
    }
    Ok(())
}

fn main() -> Outcome {
    let wants = |part: &str| support::arguments().first().is_none_or(|only| only == part);
    if wants("factors") {
        factor_models()?;
    }
    if wants("svm") { machines() } else { Ok(()) }
}
