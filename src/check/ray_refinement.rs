//! From a ray that is right to a few digits to one that is right to all.

use super::units::is_far;
use crate::context::Context;
use crate::cost;
use crate::error::Result;
use crate::hessian::probe::{ProductSizes, product_sizes};
use crate::linalg::vector::{axpy, dot, norm, norm_inf, vectorized, zeros};
use crate::linalg::{
    Conjugate, LsqrIteration, Products, Random, Refiner, SparseMatrix, least_squares_system,
};
use crate::problem::QpRef;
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

/// A factorization for the corrections may take as long as this many products. LSQR takes as many, or the second
/// number for each unknown, and ends at the third as a share of its residual.
const PRODUCTS: usize = 2000;
const PER_UNKNOWN: usize = 6;
const REDUCTION: f64 = 1e-8;

/// An operator's sums can be brought to epsilon to this power of their terms.
pub(super) const OPAQUE_ROUNDING: f64 = 0.8;

/// A ray is worth refining if its sums are within epsilon to this power of their terms.
pub(super) const PROMISING: f64 = 0.6;

/// Adds a product to its second argument.
pub(super) type AddProduct<'a, T> = &'a dyn Fn(&[T], &mut [T]);

/// Linear functions of a ray: one for each column of a matrix, plus an operator's product if there is one.
#[derive(Clone, Copy)]
pub(super) struct Sums<'a, T> {
    pub matrix: &'a SparseMatrix<T>,
    /// From the ray to the sums, and its transpose.
    pub operator: Option<[AddProduct<'a, T>; 2]>,
}

impl<T: Scalar> Sums<'_, T> {
    /// Calls `then` with those of `Aᵀy`.
    pub fn of_columns<R>(c: &Constraints<T>, then: impl FnOnce(Sums<T>) -> R) -> R {
        Sums::of_rows(c, |rows| {
            then(Sums { matrix: &c.rows, operator: rows.operator.map(|[a, at]| [at, a]) })
        })
    }

    /// Calls `then` with those of `Ad`.
    pub fn of_rows<R>(c: &Constraints<T>, then: impl FnOnce(Sums<T>) -> R) -> R {
        let operator: [AddProduct<T>; 2] =
            [&|v, out| c.operators.add_product(v, out), &|u, out| {
                c.operators.add_transposed(u, out)
            }];
        then(Sums { matrix: &c.normals, operator: (!c.has_explicit_rows()).then_some(operator) })
    }

    /// Each sum, rounded once if it has entries, and the sum of the magnitudes of its terms or a lower bound on it.
    pub fn at(&self, ray: &[T]) -> Vec<(f64, f64)> {
        let of_entries = |k: usize| {
            let sum = vectorized(
                #[inline(always)]
                || self.matrix.precise_column_dot(k, ray).value(),
            );
            (sum, self.matrix.column(k).map(|(i, a)| (a.wide() * ray[i].wide()).abs()).sum())
        };
        let mut sums: Vec<(f64, f64)> = (0..self.matrix.ncols()).map(of_entries).collect();
        if let Some([forward, _]) = self.operator {
            let (mut product, mut sizes) = (zeros(sums.len()), ProductSizes::default());
            sizes.measure(forward, ray, &mut product);
            for (sum, (value, size)) in zip(&mut sums, zip(product, sizes.last())) {
                *sum = (sum.0 + value.wide(), sum.1 + size.wide());
            }
        }
        sums
    }

    /// The share of its terms at which a sum vanishes, given that for entries.
    pub fn vanishing(&self, of_entries: f64) -> f64 {
        self.operator.map_or(of_entries, |_| of_entries.max(eps_to::<T>(OPAQUE_ROUNDING).wide()))
    }
}

/// Whether a bound of variable j takes up its entry of `Aᵀy`, given with its terms. A far one is not asked to if the entry is
/// within this share of them: that would cost a proof its margin, where an infinite bound would not.
pub(super) fn takes_up<T: Scalar>(
    c: &Constraints<T>,
    j: usize,
    (sum, size): (f64, f64),
    share: f64,
) -> bool {
    let bound = if sum > 0.0 { c.upper[j] } else { c.lower[j] }.wide();
    bound.is_finite() && !(is_far(bound) && sum.abs() <= share * size)
}

/// Whether constraint k lets its value go on for ever at this rate.
pub(super) fn is_open<T: Scalar>(c: &Constraints<T>, k: usize, rate: f64) -> bool {
    let (lower, upper) = c.interval(k);
    if rate > 0.0 { upper } else { lower }.is_infinite()
}

/// `Aᵀy` may be nonzero only where a bound takes it up.
pub fn refine_dual_ray<T: Scalar>(c: &Constraints<T>, y: &mut [T], cx: Context) -> Result<()> {
    let allows = |j, sum| takes_up(c, j, sum, eps_to::<T>(PROMISING).wide());
    Sums::of_columns(c, |sums| refine_ray(sums, y, cx, allows))
}

/// `Ad` may be nonzero only toward an infinite side.
pub fn refine_recession<T: Scalar>(c: &Constraints<T>, d: &mut [T], cx: Context) -> Result<()> {
    Sums::of_rows(c, |sums| refine_ray(sums, d, cx, |i, (drift, _)| is_open(c, c.dim() + i, drift)))
}

/// Changes each entry of `ray` by the least share of itself that makes `allows(k, (sum, terms))` hold for every sum k, or else
/// makes that vanish. No entry changes sign, and those that were only noise become zero.
pub(super) fn refine_ray<T: Scalar>(
    sums: Sums<T>,
    ray: &mut [T],
    cx: Context,
    allows: impl Fn(usize, (f64, f64)) -> bool,
) -> Result<()> {
    let rounding = (ROUNDING * T::epsilon().wide()).max(sums.vanishing(0.0) / (GOOD_ENOUGH + 1.0));
    let mut is_direct = sums.operator.is_none();
    let (mut held, mut before) = (vec![false; sums.matrix.ncols()], f64::INFINITY);
    for _ in 0..ROUNDS {
        let products = sums.at(ray);
        let per_size = |k: usize| products[k].1.max(f64::MIN_POSITIVE).recip();
        let offences = || {
            let barred = products.iter().enumerate().filter(|&(k, &p)| !allows(k, p));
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
            let is_culprit = |&(_, error): &(usize, f64)| error > STUCK_SHARE * worst;
            drop_terms(sums, ray, offences().filter(is_culprit).map(|(k, _)| k));
            continue;
        }
        let weights: Vec<f64> = (0..held.len())
            .map(|k| if held[k] && products[k].1 > 0.0 { per_size(k) } else { 0.0 })
            .collect();
        let errors: Vec<f64> = zip(&products, &weights).map(|(p, weight)| p.0 * weight).collect();
        let mut shares = Shares {
            cx,
            sums,
            ray,
            weights: &weights,
            work: [zeros(ray.len()), zeros(held.len())],
        };
        let changes =
            match is_direct.then(|| shares.solve_directly(&held, &errors, 0.25 * rounding)) {
                Some(Err(error)) if !error.is_unaffordable() => return Err(error),
                Some(Ok(changes)) => changes,
                _ => {
                    is_direct = false;
                    shares.solve_by_lsqr(&errors, 0.25 * rounding)?
                }
            };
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
    let (mut gradient, mut poll) = (zeros(n), qp.context.poll());
    apply(ray, &mut gradient);
    let (mut cg, flat) = (Conjugate::from_gradient(gradient), T::epsilon() * stiffness);
    let enough = flat * norm(ray);
    for _ in 0..4 * n {
        let curvature = cg.bend(apply);
        if !(cg.rho.sqrt() > enough && curvature > flat * dot(&cg.p, &cg.p)) {
            break;
        }
        axpy(ray, cg.descend(curvature), &cg.p);
        cg.turn(dot(&cg.r, &cg.r));
        poll.after(16 * n)?;
    }
    Ok(())
}

/// Zeroes the entries of the ray that are in these sums.
fn drop_terms<T: Scalar>(sums: Sums<T>, ray: &mut [T], chosen: impl Iterator<Item = usize>) {
    let (mut marks, mut random) = (zeros(sums.matrix.ncols()), Random::default());
    for k in chosen {
        sums.matrix.column(k).for_each(|(i, _)| ray[i] = T::zero());
        marks[k] = random.uneven_sign();
    }
    if let Some([_, backward]) = sums.operator {
        let mut reached = zeros(ray.len());
        backward(&marks, &mut reached);
        zip(ray, reached).filter(|e| e.1 != T::zero()).for_each(|(entry, _)| *entry = T::zero());
    }
}

/// The change of each sum, times its weight, for a relative change of each entry of the ray.
struct Shares<'a, T> {
    cx: Context<'a>,
    sums: Sums<'a, T>,
    ray: &'a [T],
    weights: &'a [f64],
    /// As long as the ray, and as the sums.
    work: [Vec<T>; 2],
}

impl<T: Scalar> Shares<'_, T> {
    /// The shortest changes that give the `held` sums these values, each to within `noise`.
    fn solve_directly(&self, held: &[bool], values: &[f64], noise: f64) -> Result<Vec<f64>> {
        let (matrix, n) = (self.sums.matrix, self.ray.len());
        let seconds = PRODUCTS as f64 * cost::product(2 * matrix.nnz(), n + held.len());
        let cx = Context { seconds, ..self.cx };
        let rows = SparseMatrix::collect(held.len(), n, |emit| {
            for (i, k, a) in
                matrix.entries().filter(|&(i, k, _)| held[k] && self.ray[i] != T::zero())
            {
                emit(k, i, a.wide() * self.ray[i].wide() * self.weights[k]);
            }
        })?;
        let mut system = least_squares_system(&rows, cx)?.without_pairs();
        system.select(std::iter::repeat_n(true, n).chain(held.iter().copied()));
        system.factorize_rows(eps_to(0.7), cx)?;
        let (mut b, mut u, mut solution) = (zeros(system.dim()), zeros(system.dim()), zeros(n));
        let magnification = system.load(n, values.iter().copied(), &mut b);
        let count = held.iter().filter(|&&held| held).count() as f64;
        Refiner::default().decide(
            &mut system,
            &b,
            (0.0, noise * magnification * count.sqrt()),
            &mut u,
        );
        system.unload(0, &u, 1.0, &mut solution);
        Ok(solution)
    }

    /// The same by products, as nearly as a bounded number of them gets.
    fn solve_by_lsqr(&mut self, values: &[f64], noise: f64) -> Result<Vec<f64>> {
        let (n, mut lsqr, mut poll) = (self.ray.len(), LsqrIteration::default(), self.cx.poll());
        let mut solution = zeros(n);
        let first = lsqr.start(self, values, n);
        let (mut slope, enough) = (first, noise.max(REDUCTION * lsqr.residual()));
        for _ in 0..PRODUCTS.min(PER_UNKNOWN * n) {
            if !(lsqr.residual() > enough && slope > T::epsilon().wide() * lsqr.residual()) {
                break;
            }
            slope = lsqr.step(self, &mut solution);
            poll.after(2 * self.sums.matrix.nnz() + 16 * (n + values.len()))?;
        }
        Ok(solution)
    }
}

impl<T: Scalar> Products<f64> for Shares<'_, T> {
    fn forward(&mut self, v: &[f64], out: &mut [f64]) {
        let [change, sums] = &mut self.work;
        zip(&mut *change, zip(v, self.ray))
            .for_each(|(change, (&v, &entry))| *change = T::of(v) * entry);
        self.sums.matrix.apply_transpose(change, sums);
        self.sums.operator.inspect(|[forward, _]| forward(change, sums));
        zip(out, zip(sums, self.weights))
            .for_each(|(out, (sum, weight))| *out = sum.wide() * weight);
    }

    fn backward(&mut self, u: &[f64], out: &mut [f64]) {
        let [change, sums] = &mut self.work;
        zip(&mut *sums, zip(u, self.weights))
            .for_each(|(sum, (u, weight))| *sum = T::of(u * weight));
        self.sums.matrix.apply(sums, change);
        self.sums.operator.inspect(|[_, backward]| backward(sums, change));
        zip(out, zip(change, self.ray))
            .for_each(|(out, (change, entry))| *out = change.wide() * entry.wide());
    }
}
