//! Ruiz's equilibration of `[H Aᵀ; A 0]` in the Euclidean norm, from products where there are no entries.
//!
//! Products with random signs are about as large as a row is long (Bradley and Murray, *Matrix-free approximate
//! equilibration*). Only the diagonal of H takes part, since it bounds the rest if H is convex.

use super::QpRef;
use crate::hessian::probe::estimate_diagonal;
use crate::linalg::scaling::ruiz;
use crate::linalg::vector::{assign, update, zeros};
use crate::linalg::{Random, SparseMatrix};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::iter::zip;

/// Each round halves the logarithm of the lengths. They end when all are within this factor of one.
const ROUNDS: usize = 12;
const EVEN: f64 = 4.0;

/// The products behind an estimate. It may be off by the second number, so that much is taken for chance.
const PROBES: usize = 4;
const CHANCE: f64 = 3.0;

/// A row's length over the mean size of such a product.
const LENGTH: f64 = 1.6;

pub struct Equilibrium<T> {
    /// The factor of each column, and then of each row.
    pub scales: Vec<T>,
    /// The magnitudes on the diagonal of H, which may be estimates.
    pub curvatures: Vec<T>,
}

impl<T: Scalar> Equilibrium<T> {
    /// The iteration has many fixed points, and in most of them H is negligible. So it starts where H has a unit
    /// diagonal and the rows a unit length, whatever their units were.
    pub fn of(qp: &QpRef<T>) -> Self {
        let (c, (n, m)) = (qp.constraints, qp.shape());
        let mut curvatures = zeros(n);
        if !qp.hessian.diagonal(&mut curvatures) {
            curvatures = estimate_diagonal(qp.hessian);
        }
        curvatures.iter_mut().for_each(|h| *h = h.abs());
        let curved = || curvatures.iter().filter(|h| h.is_normal());
        let mean = curved().map(|h| h.wide().ln()).sum::<f64>() / curved().count().max(1) as f64;
        let typical = T::of(mean.exp());

        let mut scales = vec![T::one(); n + m];
        let (of_columns, of_rows) = scales.split_at_mut(n);
        update(of_columns, &curvatures, |_, h| {
            if h.is_normal() { h } else { typical }.sqrt().recip()
        });
        let invert = |scale: T, length: T| if length.is_normal() { length.recip() } else { scale };
        update(of_rows, &row_lengths(c, of_columns), invert);
        for _ in 0..ROUNDS {
            let mut columns = column_lengths(c, of_rows);
            zip(&mut columns, zip(&curvatures, &*of_columns))
                .for_each(|(length, (&h, &scale))| *length = length.hypot(h * scale));
            let rows = row_lengths(c, of_columns);

            let is_even = zip(of_columns.iter().chain(&*of_rows), columns.iter().chain(&rows)).all(
                |(&scale, &length)| {
                    !length.is_normal() || (EVEN.recip()..EVEN).contains(&(scale * length).wide())
                },
            );
            update(of_columns, &columns, ruiz);
            update(of_rows, &rows, ruiz);
            if is_even {
                break;
            }
        }
        Self { scales, curvatures }
    }
}

/// The length of each row, with the columns times these factors.
pub fn row_lengths<T: Scalar>(c: &Constraints<T>, factors: &[T]) -> Vec<T> {
    let mut lengths = exact_lengths(&c.normals, factors);
    if !c.operators.is_empty() {
        let mut norms = vec![None; lengths.len()];
        c.operators.write_norms(&mut norms);
        let expected = |i: usize| norms[i].map_or(T::one(), T::abs);
        let product = |v: &[T], out: &mut [T]| c.operators.add_product(v, out);
        update(&mut lengths, &estimated_lengths(product, factors, norms.len(), expected), T::hypot);
    }
    lengths
}

fn column_lengths<T: Scalar>(c: &Constraints<T>, factors: &[T]) -> Vec<T> {
    let mut lengths = exact_lengths(&c.rows, factors);
    if !c.operators.is_empty() {
        update(&mut lengths, &operator_column_lengths(c, factors), T::hypot);
    }
    lengths
}

/// An estimate of each column's length in the operator rows, with the rows times these factors.
pub fn operator_column_lengths<T: Scalar>(c: &Constraints<T>, factors: &[T]) -> Vec<T> {
    let product = |u: &[T], out: &mut [T]| c.operators.add_transposed(u, out);
    estimated_lengths(product, factors, c.dim(), |_| T::one())
}

fn exact_lengths<T: Scalar>(matrix: &SparseMatrix<T>, factors: &[T]) -> Vec<T> {
    let length = |j: usize| {
        let entries = || matrix.column(j).map(|(i, a)| a * factors[i]);
        match entries().map(|a| a * a).sum::<T>() {
            square if square.is_normal() => square.sqrt(),
            _ => entries().fold(T::zero(), T::hypot),
        }
    };
    (0..matrix.ncols()).map(length).collect()
}

/// An estimate that is within chance of the typical multiple of what is `expected` becomes that. Noise in the scales
/// would spoil a problem whose rows are alike, as those of an image are.
fn estimated_lengths<T: Scalar>(
    add_product: impl Fn(&[T], &mut [T]),
    factors: &[T],
    len: usize,
    expected: impl Fn(usize) -> T,
) -> Vec<T> {
    let (mut probe, mut product, mut lengths) = (Vec::new(), zeros(len), zeros::<T>(len));
    let mut random = Random::default();
    for _ in 0..PROBES {
        assign(&mut probe, factors);
        probe.iter_mut().for_each(|v| *v *= random.uneven_sign::<T>());
        product.fill(T::zero());
        add_product(&probe, &mut product);
        update(&mut lengths, &product, |sum, p| sum + p.abs() * T::of(LENGTH / PROBES as f64));
    }
    let mut ratios: Vec<T> = (0..len).map(|i| lengths[i] / expected(i)).collect();
    ratios.retain(|ratio| ratio.is_normal());
    if ratios.is_empty() {
        return lengths;
    }
    let middle = ratios.len() / 2;
    let typical = *ratios.select_nth_unstable_by(middle, |a, b| a.wide().total_cmp(&b.wide())).1;
    for (i, length) in lengths.iter_mut().enumerate().filter(|(_, length)| length.is_normal()) {
        // A mean of few products is often far too small, and seldom far too large.
        let (least, most) = (*length / T::of(CHANCE), *length * T::of(CHANCE * CHANCE));
        *length = (typical * expected(i)).max(least).min(most);
    }
    lengths
}
