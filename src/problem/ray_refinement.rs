//! From a ray that is right to a few digits to one that is right to all.

use super::QpRef;
use crate::deadline::Poll;
use crate::error::Result;
use crate::hessian::probe::product_sizes;
use crate::linalg::vector::{axpy, dot, norm, norm_inf, update, vectorized, zeros};
use crate::linalg::{Refiner, SparseMatrix, least_squares_system};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Constraints;
use std::iter::zip;

const ROUNDS: usize = 12;

/// A sum beyond this many units of rounding in its terms, on a side where it may not be, is corrected.
const ROUNDING: f64 = 2.0;

/// If a round does not halve the worst error, this many times that is good enough. Otherwise the sums with
/// this share of that error lose their terms.
const GOOD_ENOUGH: f64 = 7.0;
const STUCK_SHARE: f64 = 0.1;

/// `Aᵀy` may be nonzero only where a bound can take it up.
pub fn refine_dual_ray<T: Scalar>(c: &Constraints<T>, y: &mut [T]) -> Result<()> {
    refine_ray(&c.rows, y, |j, sum| if sum > 0.0 { c.upper[j] } else { c.lower[j] }.is_finite())
}

/// Changes each entry of `ray` by the least share of itself that makes `allows(k, sum)` hold for its
/// product with every column k of `sums`, or else makes that product vanish. No entry changes sign,
/// and those that were only noise become zero.
pub fn refine_ray<T: Scalar>(
    sums: &SparseMatrix<T>,
    ray: &mut [T],
    allows: impl Fn(usize, f64) -> bool,
) -> Result<()> {
    let rounding = ROUNDING * T::epsilon().wide();
    let (mut held, mut before) = (vec![false; sums.ncols()], f64::INFINITY);
    for _ in 0..ROUNDS {
        let products: Vec<_> = (0..sums.ncols()).map(|k| sum_and_size(sums, k, ray)).collect();
        let per_size = |k: usize| products[k].1.max(f64::MIN_POSITIVE).recip();
        let offences = || {
            let barred = products.iter().enumerate().filter(|&(k, p)| !allows(k, p.0));
            barred.map(|(k, p)| (k, p.0.abs() * per_size(k)))
        };
        offences().for_each(|(k, _)| held[k] = true);
        let worst = offences().fold(0.0, |worst, (_, error)| error.max(worst));
        let is_stuck = worst < 0.5 && worst > 0.5 * before && worst <= before;
        before = worst;
        if worst <= if is_stuck { GOOD_ENOUGH * rounding } else { rounding } {
            break;
        }
        // Sums that only a tiny entry tells apart cannot all vanish, unless their terms do.
        if is_stuck {
            for (k, _) in offences().filter(|&(_, error)| error > STUCK_SHARE * worst) {
                sums.column(k).for_each(|(i, _)| ray[i] = T::zero());
            }
            continue;
        }
        let shares = SparseMatrix::collect(sums.ncols(), ray.len(), |emit| {
            for (i, k, entry) in sums.entries().filter(|&(i, k, _)| held[k] && ray[i] != T::zero())
            {
                emit(k, i, entry.wide() * ray[i].wide() * per_size(k));
            }
        })?;
        let errors = (0..held.len()).map(|k| products[k].0 * per_size(k));
        let changes = shortest_solution(&shares, &held, errors, 0.25 * rounding)?;
        for (entry, change) in zip(&mut *ray, changes) {
            let kept = 1.0 - change > T::epsilon().wide().sqrt();
            *entry = if kept { T::of(entry.wide() - entry.wide() * change) } else { T::zero() };
        }
    }
    Ok(())
}

/// Takes out of the ray what an opaque H does not annihilate, by conjugate gradients on its nonzero entries.
/// The hard rows that it runs along join H as squares, so that it keeps to them.
pub(super) fn flatten<T: Scalar>(qp: &QpRef<T>, ray: &mut [T]) -> Result<()> {
    let (c, n) = (qp.constraints, ray.len());
    let stiffness = norm_inf(&product_sizes(qp.hessian, ray)) / norm_inf(ray);
    let is_along = |&i: &usize| {
        let (drift, size) = c.normals.column_dot_with_size(i, ray);
        qp.penalty.is_none() && size > T::zero() && drift.abs() <= T::epsilon().sqrt() * size
    };
    let weight = |i: usize| (i, stiffness / c.row_length(i).powi(2));
    let rows: Vec<(usize, T)> = (0..c.row_count()).filter(is_along).map(weight).collect();
    let moves: Vec<bool> = ray.iter().map(|&d| d != T::zero()).collect();
    let apply = |v: &[T], out: &mut [T]| {
        qp.hessian.apply(v, out);
        rows.iter()
            .for_each(|&(i, w)| c.normals.add_column(i, w * c.normals.column_dot(i, v), out));
        zip(out, &moves).filter(|(_, moves)| !**moves).for_each(|(out, _)| *out = T::zero());
    };
    let (mut residual, mut image, mut poll) = (zeros(n), zeros(n), Poll::default());
    apply(ray, &mut residual);
    let (mut direction, mut rho) = (residual.clone(), dot(&residual, &residual));
    let enough = T::epsilon() * stiffness * norm(ray);
    for _ in 0..4 * n {
        apply(&direction, &mut image);
        let curvature = dot(&direction, &image);
        if !(rho.sqrt() > enough
            && curvature > T::epsilon() * stiffness * dot(&direction, &direction))
        {
            break;
        }
        axpy(ray, -rho / curvature, &direction);
        axpy(&mut residual, -rho / curvature, &image);
        let earlier = std::mem::replace(&mut rho, dot(&residual, &residual));
        update(&mut direction, &residual, |p, r| r + rho / earlier * p);
        poll.after(16 * n)?;
    }
    Ok(())
}

/// The product of column k with v, rounded once, and the sum of the magnitudes of its terms.
pub(super) fn sum_and_size<T: Scalar>(sums: &SparseMatrix<T>, k: usize, v: &[T]) -> (f64, f64) {
    let sum = vectorized(
        #[inline(always)]
        || sums.precise_column_dot(k, v).value(),
    );
    (sum, sums.column(k).map(|(i, entry)| (entry.wide() * v[i].wide()).abs()).sum())
}

/// The shortest u that gives the chosen rows these values, each to within `noise`.
fn shortest_solution(
    rows: &SparseMatrix,
    chosen: &[bool],
    values: impl Iterator<Item = f64>,
    noise: f64,
) -> Result<Vec<f64>> {
    let n = rows.ncols();
    let mut system = least_squares_system(rows)?.without_pairs();
    system.select(std::iter::repeat_n(true, n).chain(chosen.iter().copied()));
    system.factorize_rows(eps_to(0.7))?;
    let (mut b, mut u, mut solution) = (zeros(system.dim()), zeros(system.dim()), zeros(n));
    let magnification = system.load(n, values, &mut b);
    let count = chosen.iter().filter(|&&chosen| chosen).count() as f64;
    Refiner::default().decide(&mut system, &b, (0.0, noise * magnification * count.sqrt()), &mut u);
    system.unload(0, &u, 1.0, &mut solution);
    Ok(solution)
}
