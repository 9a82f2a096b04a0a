//! Small dense fits beside the `levenberg-marquardt` crate, and the growth of a sparse bounded one.
//!
//!     cargo bench --bench fits --features nalgebra
//!
//! Both get the same residuals and Jacobians, and have their default tolerances. `families/curves.py` has the same curves.

mod support;

use levenberg_marquardt::LeastSquaresProblem;
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use orthant::sets::Bounds;
use orthant::{Jacobian, ObjectiveError, Residuals, Triplets, WithJacobian};
use support::{Outcome, geometric_mean, normal, timed};

const FITS: usize = 200;
const ROUNDS: usize = 7;

/// The value at t, and the slope in each parameter if there is room for them.
type Curve = fn(&[f64], f64, &mut [f64]) -> f64;

fn decays(p: &[f64], t: f64, slopes: &mut [f64]) -> f64 {
    let mut sum = p[p.len() - 1];
    slopes.last_mut().into_iter().for_each(|slope| *slope = 1.0);
    for (k, term) in p.chunks_exact(2).enumerate() {
        let fall = (-term[1] * t).exp();
        sum += term[0] * fall;
        if let Some(own) = slopes.get_mut(2 * k..2 * k + 2) {
            own.copy_from_slice(&[fall, -term[0] * t * fall]);
        }
    }
    sum
}

fn peaks(p: &[f64], t: f64, slopes: &mut [f64]) -> f64 {
    let mut sum = p[p.len() - 1];
    slopes.last_mut().into_iter().for_each(|slope| *slope = 1.0);
    for (k, peak) in p.chunks_exact(3).enumerate() {
        let u = (t - peak[1]) / peak[2];
        let shape = (-0.5 * u * u).exp();
        sum += peak[0] * shape;
        if let Some(own) = slopes.get_mut(3 * k..3 * k + 3) {
            own.copy_from_slice(&[
                shape,
                peak[0] * shape * u / peak[2],
                peak[0] * shape * u * u / peak[2],
            ]);
        }
    }
    sum
}

#[derive(Clone)]
struct Data<'a> {
    curve: Curve,
    points: &'a [(f64, f64)],
    /// The peer's parameters.
    now: DVector<f64>,
}

impl Data<'_> {
    fn misfits<'a>(&'a self, p: &'a [f64]) -> impl Iterator<Item = f64> {
        self.points.iter().map(move |&(t, y)| (self.curve)(p, t, &mut []) - y)
    }

    fn write_slopes(&self, p: &[f64], by_columns: &mut [f64]) {
        let row = &mut [0.0; 16][..p.len()];
        for (i, &(t, _)) in self.points.iter().enumerate() {
            (self.curve)(p, t, row);
            row.iter()
                .enumerate()
                .for_each(|(j, &slope)| by_columns[j * self.points.len() + i] = slope);
        }
    }
}

impl Residuals<f64> for Data<'_> {
    fn residuals(&mut self, p: &[f64], out: &mut Vec<f64>) -> Result<(), ObjectiveError> {
        out.extend(self.misfits(p));
        Ok(())
    }

    fn jacobian(&mut self, p: &[f64], out: &mut Jacobian) -> Result<(), ObjectiveError> {
        self.write_slopes(p, out.entries());
        Ok(())
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Data<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, p: &DVector<f64>) {
        self.now.copy_from(p);
    }

    fn params(&self) -> DVector<f64> {
        self.now.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        Some(DVector::from_iterator(self.points.len(), self.misfits(self.now.as_slice())))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let mut matrix = DMatrix::zeros(self.points.len(), self.now.len());
        self.write_slopes(self.now.as_slice(), matrix.as_mut_slice());
        Some(matrix)
    }
}

/// The peer's time over ours.
fn compare(name: &str, curve: Curve, truth: &[f64], count: usize) -> Outcome<f64> {
    let random = &mut fastrand::Rng::with_seed(0);
    let times = (0..count).map(|i| 10.0 * i as f64 / count as f64);
    let mut draw = || {
        let points: Vec<_> =
            times.clone().map(|t| (t, curve(truth, t, &mut []) + 0.02 * normal(random))).collect();
        (
            points,
            DVector::from_iterator(
                truth.len(),
                truth.iter().map(|p| p + 0.2 * p.min(1.0) * normal(random)),
            ),
        )
    };
    let drawn: Vec<_> = (0..FITS).map(|_| draw()).collect();
    let problems =
        || drawn.iter().map(|(points, start)| Data { curve, points, now: start.clone() });
    let ours = |data: Data| {
        let (start, open) =
            (data.now.clone(), Bounds::new(truth.len(), f64::NEG_INFINITY, f64::INFINITY)?);
        Ok(orthant::fit(data, open, start.as_slice())?.solution.objective)
    };
    let theirs = |data: Data| {
        levenberg_marquardt::LevenbergMarquardt::new().minimize(data).1.objective_function
    };
    let mut best = [(0.0, f64::INFINITY); 2];
    for _ in 0..ROUNDS {
        let (cost, seconds) = timed(|| problems().map(ours).sum::<Outcome<f64>>());
        for (best, now) in
            best.iter_mut().zip([(cost?, seconds), timed(|| problems().map(theirs).sum::<f64>())])
        {
            *best = (now.0, now.1.min(best.1));
        }
    }
    let [ours, theirs] = best.map(|(cost, seconds)| {
        format!("{:9.1} µs {:.8}", 1e6 * seconds / FITS as f64, cost / FITS as f64)
    });
    println!("{name:12}{:3} × {count:4}{ours}{theirs}{:7.2}", truth.len(), best[1].1 / best[0].1);
    Ok(best[1].1 / best[0].1)
}

/// The seconds and the most bytes of a smoothing with n parameters, a third of which end on a bound.
fn smoothing(n: usize) -> Outcome<(f64, f64)> {
    let random = &mut fastrand::Rng::with_seed(0);
    let data: Vec<f64> =
        (0..n).map(|j| (j as f64 / 7.0).sin().exp() + 0.05 * normal(random)).collect();
    let residuals = |x: &[f64]| {
        (0..n)
            .map(|j| x[j].exp() - data[j])
            .chain(x.windows(2).map(|x| 3.0 * (x[0] - x[1]) + 0.1 * x[1] * x[1]))
            .collect::<Vec<_>>()
    };
    let slopes = |x: &[f64]| {
        let links =
            (1..n).flat_map(|j| [(n + j - 1, j - 1, 3.0), (n + j - 1, j, 0.2 * x[j] - 3.0)]);
        Triplets::new(2 * n - 1, n, (0..n).map(|j| (j, j, x[j].exp())).chain(links))
    };
    let solve = || {
        Outcome::Ok(
            orthant::fit(WithJacobian(residuals, slopes), Bounds::new(n, -0.7, 0.7)?, &[])?
                .solution,
        )
    };
    let bytes = allocation_counter::measure(|| drop(solve())).bytes_max as f64;
    let (solution, seconds) =
        (0..3).map(|_| timed(solve)).min_by(|a, b| a.1.total_cmp(&b.1)).ok_or("no round")?;
    let solution = solution?;
    println!(
        "{n:7} parameters: {} in {} steps, {seconds:.3} s, {:.1} MB",
        solution.status,
        solution.iterations,
        1e-6 * bytes
    );
    Ok((seconds, bytes))
}

fn main() -> Outcome {
    println!("Time and mean cost: ours, the peer's, and its time over ours");
    let ratios = [
        compare("decay", decays, &[2.5, 0.7, 0.5], 30)?,
        compare("two decays", decays, &[2.0, 0.3, 3.0, 2.0, 0.5], 100)?,
        compare("peak", peaks, &[3.0, 5.0, 1.0, 0.5], 50)?,
        compare("three peaks", peaks, &[3.0, 2.5, 0.6, 2.0, 5.0, 0.8, 1.0, 7.5, 0.7, 0.5], 300)?,
    ];
    println!("In the geometric mean: {:.2}", geometric_mean(&ratios));
    let (small, large) = (smoothing(10_000)?, smoothing(100_000)?);
    println!(
        "The time grows {:.1}-fold, and the memory {:.1}-fold",
        large.0 / small.0,
        large.1 / small.1
    );
    Ok(())
}
