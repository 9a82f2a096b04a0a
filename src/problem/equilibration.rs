//! Ruiz's equilibration of `[H Aᵀ; A 0]` in the Euclidean norm, from products where there are no entries.
//!
//! The mean square of products with random signs is the square of a row's length (Bradley and Murray, *Matrix-free
//! approximate equilibration*). Only the diagonal of H takes part, since it bounds the rest if H is convex.

use super::QpRef;
use crate::hessian::probe::estimate_diagonal;
use crate::linalg::vector::{axpy, update, zeros};
use crate::linalg::{Random, SparseMatrix};
use crate::scalar::Scalar;
use crate::sets::Constraints;
use std::iter::zip;

const ROUNDS: usize = 6;

/// The products behind an estimate. Its square may be off by the second number, so that much is taken for chance.
const PROBES: usize = 4;
const CHANCE: f64 = 8.0;

pub struct Equilibrium<T> {
    /// The factor of each column, and then of each row.
    pub scales: Vec<T>,
    /// The magnitudes on the diagonal of H, which may be estimates.
    pub curvatures: Vec<T>,
}

impl<T: Scalar> Equilibrium<T> {
    pub fn of(qp: &QpRef<T>) -> Self {
        let (c, (n, m)) = (qp.constraints, qp.shape());
        let mut curvatures = zeros(n);
        if !qp.hessian.diagonal(&mut curvatures) {
            curvatures = estimate_diagonal(qp.hessian);
        }
        curvatures.iter_mut().for_each(|h| *h = h.abs());
        let mut scales = vec![T::one(); n + m];
        let (of_columns, of_rows) = scales.split_at_mut(n);
        for _ in 0..ROUNDS {
            let mut columns = column_squares(c, of_rows);
            zip(&mut columns, zip(&curvatures, &*of_columns))
                .for_each(|(square, (&h, &scale))| *square += (h * scale).powi(2));
            let mut rows = row_squares(c, of_columns);
            for (scales, squares) in [(&mut *of_columns, &mut columns), (&mut *of_rows, &mut rows)]
            {
                update(scales, squares, |scale, square| match square.is_normal() {
                    true => (scale / square.sqrt()).sqrt(),
                    false => scale,
                });
            }
        }
        Self { scales, curvatures }
    }
}

/// The square of each row's length, with the columns times these factors.
pub fn row_squares<T: Scalar>(c: &Constraints<T>, factors: &[T]) -> Vec<T> {
    let mut squares = exact_squares(&c.normals, factors);
    if !c.operators.is_empty() {
        let mut norms = vec![None; squares.len()];
        c.operators.write_norms(&mut norms);
        let expected = |i: usize| norms[i].map_or(T::one(), |norm| norm * norm);
        let product = |v: &[T], out: &mut [T]| c.operators.add_product(v, out);
        let estimates = estimated_squares(product, factors, norms.len(), expected);
        axpy(&mut squares, T::one(), &estimates);
    }
    squares
}

fn column_squares<T: Scalar>(c: &Constraints<T>, factors: &[T]) -> Vec<T> {
    let mut squares = exact_squares(&c.rows, factors);
    if !c.operators.is_empty() {
        axpy(&mut squares, T::one(), &operator_column_squares(c, factors));
    }
    squares
}

/// An estimate of the square of each column's length in the operator rows, with the rows times these factors.
pub fn operator_column_squares<T: Scalar>(c: &Constraints<T>, factors: &[T]) -> Vec<T> {
    let product = |u: &[T], out: &mut [T]| c.operators.add_transposed(u, out);
    estimated_squares(product, factors, c.dim(), |_| T::one())
}

fn exact_squares<T: Scalar>(matrix: &SparseMatrix<T>, factors: &[T]) -> Vec<T> {
    let square = |j| matrix.column(j).map(|(i, a)| (a * factors[i]).powi(2)).sum();
    (0..matrix.ncols()).map(square).collect()
}

/// An estimate that is within chance of the typical multiple of what is `expected` becomes that. Noise in the scales
/// would spoil a problem whose rows are alike, as those of an image are.
fn estimated_squares<T: Scalar>(
    add_product: impl Fn(&[T], &mut [T]),
    factors: &[T],
    len: usize,
    expected: impl Fn(usize) -> T,
) -> Vec<T> {
    let (mut probe, mut product, mut squares) = (zeros(factors.len()), zeros(len), zeros::<T>(len));
    let mut random = Random::default();
    for _ in 0..PROBES {
        update(&mut probe, factors, |_, factor| factor);
        probe.iter_mut().for_each(|v| *v *= random.uneven_sign::<T>());
        product.fill(T::zero());
        add_product(&probe, &mut product);
        update(&mut squares, &product, |sum, p| sum + p * p / T::of(PROBES as f64));
    }
    let mut ratios: Vec<T> = (0..len).map(|i| squares[i] / expected(i)).collect();
    ratios.retain(|ratio| ratio.is_normal());
    if ratios.is_empty() {
        return squares;
    }
    let middle = ratios.len() / 2;
    let typical = *ratios.select_nth_unstable_by(middle, |a, b| a.wide().total_cmp(&b.wide())).1;
    for (i, square) in squares.iter_mut().enumerate().filter(|(_, square)| square.is_normal()) {
        // A sum of few squares is often far too small, and seldom far too large.
        let (least, most) = (*square / T::of(CHANCE), *square * T::of(CHANCE * CHANCE));
        *square = (typical * expected(i)).max(least).min(most);
    }
    squares
}
