//! A banded Cholesky factorization in the interior-point method. It fits a smooth rising curve to noisy data.
//!
//!     cargo run --release --example custom_factorization

use orthant::kkt::{Estimate, Factorization, KktMatrix, Role};
use orthant::{Chain, Qp, Result, Settings, Stage, Triplets, methods::InteriorPoint};
use std::time::Instant;

/// Cholesky's method without square roots, `LDLᵀ`, so that the rows' negative pivots do no harm.
#[derive(Clone, Default)]
struct Banded {
    /// The diagonals on and below the main one.
    width: usize,
    /// Column by column: D, and then L below it.
    band: Vec<f64>,
}

impl Factorization<f64> for Banded {
    /// Each row goes right after its last variable, which keeps the band narrow.
    fn estimate(&self, matrix: &KktMatrix) -> Result<Estimate> {
        let place = |k: usize| match matrix.roles()[k] {
            Role::Row => matrix.column(k).map(|(j, _)| j).filter(|&j| j < k).max().unwrap_or(0),
            _ => k,
        };
        let mut order: Vec<usize> = (0..matrix.dim()).collect();
        order.sort_by_cached_key(|&k| place(k));
        Ok(Estimate::default().in_order(order))
    }

    fn analyse(&mut self, matrix: &KktMatrix) -> Result<()> {
        self.width = 1 + matrix.lower_triangle().map(|(i, j, _)| i - j).max().unwrap_or(0);
        Ok(())
    }

    fn factorize(&mut self, matrix: &KktMatrix, _threads: usize) -> Result<bool> {
        let (n, w) = (matrix.dim(), self.width);
        self.band.clear();
        self.band.resize(n * w, 0.0);
        matrix.lower_triangle().for_each(|(i, j, value)| self.band[j * w + i - j] = value);
        for j in 0..n {
            let (column, later) = self.band[j * w..].split_at_mut(w);
            column[0] = matrix.guard_pivot(j, column[0]);
            for (k, other) in (1..w).zip(later.chunks_exact_mut(w)) {
                let multiple = column[k] / column[0];
                other.iter_mut().zip(&column[k..]).for_each(|(a, b)| *a -= multiple * b);
                column[k] = multiple;
            }
        }
        Ok(self.band.iter().step_by(w).all(|pivot| pivot.is_normal()))
    }

    fn solve(&mut self, x: &mut [f64]) {
        let columns = || self.band.chunks_exact(self.width).enumerate();
        for (j, column) in columns() {
            let known = x[j];
            x[j + 1..].iter_mut().zip(&column[1..]).for_each(|(x, l)| *x -= l * known);
        }
        for (j, column) in columns().rev() {
            let later: f64 = x[j + 1..].iter().zip(&column[1..]).map(|(x, l)| l * x).sum();
            x[j] = x[j] / column[0] - later;
        }
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        Some(self.band.iter().step_by(self.width).filter(|&&pivot| pivot < 0.0).count())
    }
}

/// Minimizes `½‖x − data‖² + ½‖Dx‖²` subject to `Dx ≥ 0`, where D takes differences.
fn monotone_fit(n: usize) -> Result<Qp> {
    let (mut hessian, mut differences) = (Triplets::new(n, n, []), Triplets::new(n - 1, n, []));
    (0..n).for_each(|j| hessian.push(j, j, 1.0));
    for i in 0..n - 1 {
        for (j, sign) in [(i, -1.0), (i + 1, 1.0)] {
            differences.push(i, j, sign);
            hessian.push(j, i, -sign);
            hessian.push(j, i + 1, sign);
        }
    }
    let data = |j: usize| 0.01 * j as f64 + (0.05 * j as f64).sin() + 0.3 * (7.0 * j as f64).cos();
    let gradient: Vec<f64> = (0..n).map(|j| -data(j)).collect();
    Qp::builder(hessian, gradient).rows(differences, 0.0, f64::INFINITY).build()
}

fn main() -> Result<()> {
    let qp = monotone_fit(100_000)?;
    let own =
        Stage::new(|qp| Ok(Box::new(InteriorPoint::new(qp)?.factorization(Banded::default()))));
    for (name, stage) in [("sparse", Stage::interior_point()), ("banded", own)] {
        // The polish goes on with the method's back end.
        let (chain, clock) = (Chain::new().then(stage).polish(), Instant::now());
        let fit = chain.solve(&qp, &Settings::default())?;
        println!(
            "{name}: {}, objective {:.9e}, in {:.2?}",
            fit.status,
            fit.objective,
            clock.elapsed()
        );
    }

    // Through the settings, it serves every direct solve of whichever method is chosen.
    let fit = orthant::solve_with(&qp, &Settings::default().factorization(Banded::default()))?;
    println!("solve:  {}, objective {:.9e}", fit.status, fit.objective);
    Ok(())
}
