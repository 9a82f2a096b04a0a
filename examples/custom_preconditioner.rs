//! Multigrid that follows the face, on a membrane above an obstacle. Prints the iterations that it saves.
//!
//!     cargo run --release --example custom_preconditioner

use orthant::hessian::{Definiteness, FnHessian};
use orthant::linsolve::{Cg, Preconditioner};
use orthant::sets::{Bounds, Face};
use orthant::{HessianOp, Method, Result, Settings, methods::SemismoothNewton};
use std::{cell::Cell, time::Instant};

/// One less than a power of two, so that each grid holds the next.
const SIDE: usize = 127;

/// The five-point Laplacian at point k of a square grid.
fn laplacian(side: usize, v: &[f64], k: usize) -> f64 {
    let at = |exists: bool, k: usize| if exists { v[k] } else { 0.0 };
    let across = at(!k.is_multiple_of(side), k.wrapping_sub(1)) + at(k % side + 1 < side, k + 1);
    4.0 * v[k] - across - at(k >= side, k.wrapping_sub(side)) - at(k + side < v.len(), k + side)
}

/// The nine fine points around coarse point c, with their weights in bilinear interpolation.
fn around(side: usize, c: usize) -> impl Iterator<Item = (usize, f64)> {
    let corner = 2 * (c / (side / 2)) * side + 2 * (c % (side / 2));
    let weight = |offset: usize| if offset == 1 { 1.0 } else { 0.5 };
    (0..9).map(move |k| (corner + k / 3 * side + k % 3, weight(k / 3) * weight(k % 3)))
}

/// Which points are free on each grid, from the finest on.
struct Multigrid(Vec<Vec<bool>>);

/// A V-cycle from zero. Its sweeps go forward and then backward, so that it is symmetric.
fn cycle(grids: &[Vec<bool>], residual: &[f64], v: &mut [f64]) {
    let Some((free, coarser)) = grids.split_first() else { return };
    let side = free.len().isqrt();
    let defect =
        |v: &[f64], k: usize| if free[k] { residual[k] - laplacian(side, v, k) } else { 0.0 };
    v.fill(0.0);
    (0..v.len()).for_each(|k| v[k] += 0.25 * defect(v, k));
    let restricted = |c| around(side, c).map(|(k, weight)| weight * defect(v, k)).sum();
    let coarse: Vec<f64> = (0..(side / 2).pow(2)).map(restricted).collect();
    let mut correction = vec![0.0; coarse.len()];
    cycle(coarser, &coarse, &mut correction);
    for (c, correction) in correction.iter().enumerate() {
        around(side, c)
            .filter(|&(k, _)| free[k])
            .for_each(|(k, weight)| v[k] += weight * correction);
    }
    (0..v.len()).rev().for_each(|k| v[k] += 0.25 * defect(v, k));
}

impl Preconditioner<f64> for Multigrid {
    /// A coarse point is free if all fine points around it are.
    fn update(&mut self, _: &dyn HessianOp<f64>, face: &Face, _: Option<&[f64]>) -> Result<()> {
        let finest: Vec<bool> =
            face.variables().iter().map(|activity| activity.is_free()).collect();
        let coarsen = |fine: &Vec<bool>| {
            let side = fine.len().isqrt();
            let is_free = |c| around(side, c).all(|(k, _)| fine[k]);
            (side > 1).then(|| (0..(side / 2).pow(2)).map(is_free).collect())
        };
        self.0 = std::iter::successors(Some(finest), coarsen).collect();
        Ok(())
    }

    fn apply(&mut self, residual: &[f64], out: &mut [f64]) {
        cycle(&self.0, residual, out);
    }
}

fn main() -> Result<()> {
    let (n, h, products) = (SIDE * SIDE, 1.0 / (SIDE + 1) as f64, Cell::new(0));
    let hessian = FnHessian::new(n, |v: &[f64], out: &mut [f64]| {
        products.set(products.get() + 1);
        out.iter_mut().enumerate().for_each(|(k, out)| *out = laplacian(SIDE, v, k));
    })
    .assume(Definiteness::Positive);
    let from_centre = |i: usize| (i + 1) as f64 * h - 0.5;
    let hill =
        |k: usize| 0.1 - 4.0 * (from_centre(k % SIDE).powi(2) + from_centre(k / SIDE).powi(2));
    let obstacle: Vec<f64> = (0..n).map(hill).collect();

    let multigrid = Cg::default().preconditioned_by(Multigrid(Vec::new()));
    for (name, cg) in [("plain CG ", Cg::default()), ("multigrid", multigrid)] {
        let (bounds, clock) = (Bounds::new(n, &obstacle, f64::INFINITY)?, Instant::now());
        let mut newton = SemismoothNewton::new(&hessian, vec![h * h; n], bounds).face_solver(cg);
        let solution = newton.solve(&Settings::default())?;
        println!(
            "{name}: {}, objective {:.9e}, {} faces, {} products with H, in {:.2?}",
            solution.status,
            solution.objective,
            newton.solves(),
            products.take(),
            clock.elapsed()
        );
    }
    Ok(())
}
