//! Whether an operator is a symmetric matrix.

use super::{DerivativeCheck, axis};
use crate::hessian::HessianOp;
use crate::linalg::Random;
use crate::linalg::vector::{dot, norm_inf, zeros};
use crate::scalar::{Scalar, eps_to, ulps};
use std::iter::zip;
use std::ops::Range;

/// Up to this order, all columns of an operator are compared. Above, so many at random, and two suspects.
const ALL_COLUMNS: usize = 2000;
const SAMPLE: usize = 16;
/// An operator's rounding is epsilon to this power of a whole product, as that of a transform is.
const ROUNDING: f64 = 0.6;

const MIRROR: &str = "its mirror image is";

/// Tests that an operator is a symmetric matrix: that `apply` overwrites its output, is linear, and has equal mirror
/// entries, and that `diagonal` and `columns` agree with it. Up to 2000 variables, that takes a product for each and names
/// the worst entry. Above, a few dozen products lead to a pair that differs if there is any, and the other two are only
/// sampled.
///
/// ```
/// use orthant::hessian::FnHessian;
///
/// let one_triangle = FnHessian::new(2, |v: &[f64], out: &mut [f64]| out.copy_from_slice(&[v[0] + v[1], v[1]]));
/// let worst = orthant::check_hessian(&one_triangle);
/// assert!(!worst.passes() && (worst.row, worst.column) == (1, Some(0)));
/// ```
pub fn check_hessian<T: Scalar>(hessian: &impl HessianOp<T>) -> DerivativeCheck {
    let (hessian, n): (&dyn HessianOp<T>, _) = (hessian, hessian.dim());
    let (mut worst, mut random) = (DerivativeCheck::blank(Some(0), MIRROR), Random::default());
    let mut compare = |(row, column), given: T, expected: T, size: T, source| {
        let (given, expected, allowed) =
            (given.wide(), expected.wide(), (eps_to::<T>(ROUNDING) * size).wide());
        worst.include(DerivativeCheck { row, column, given, expected, allowed, source, ..worst });
    };
    let mut places: Vec<usize> = match n {
        ..=ALL_COLUMNS => (0..n).collect(),
        _ => (0..SAMPLE).map(|_| random.below(n)).chain(suspects(hessian)).collect(),
    };
    places.sort_unstable();
    let columns: Vec<Vec<T>> = places.iter().map(|&j| product(hessian, &axis(n, j))).collect();
    let sizes: Vec<T> = columns.iter().map(|column| norm_inf(column)).collect();
    let (mut diagonal, mut own) = (zeros(n), zeros(n));
    let has_diagonal = hessian.diagonal(&mut diagonal);
    for (b, &j) in places.iter().enumerate() {
        for (a, &i) in places.iter().enumerate().skip(b) {
            compare((i, Some(j)), columns[b][i], columns[a][j], sizes[a].max(sizes[b]), MIRROR);
        }
        if has_diagonal {
            compare((j, Some(j)), columns[b][j], diagonal[j], sizes[b], "`diagonal` gives");
        }
        if hessian.columns(&[j], &mut own) {
            zip(&columns[b], &own).enumerate().for_each(|(i, (&given, &expected))| {
                compare((i, Some(j)), given, expected, sizes[b], "`columns` gives")
            });
        }
    }

    let [u, v] = [(); 2].map(|()| (0..n).map(|_| random.uneven_sign()).collect::<Vec<T>>());
    let both: Vec<T> = zip(&u, &v).map(|(&u, &v)| u - (v + v)).collect();
    let ([hu, hv, whole], mut again) =
        ([&u, &v, &both].map(|v| product(hessian, v)), vec![T::nan(); n]);
    hessian.apply(&both, &mut again);
    let size = norm_inf(&hu) + norm_inf(&hv) + norm_inf(&sizes);
    for i in 0..n {
        compare(
            (i, None),
            whole[i],
            hu[i] - (hv[i] + hv[i]),
            size,
            "the products with its two parts sum to",
        );
        compare(
            (i, None),
            again[i],
            whole[i],
            size,
            "with an output that held zeros and not NaN it is",
        );
    }
    worst
}

fn product<T: Scalar>(hessian: &dyn HessianOp<T>, v: &[T]) -> Vec<T> {
    let mut out = zeros(v.len());
    hessian.apply(v, &mut out);
    out
}

/// A row and a column whose mirror entries differ, if any do. `uᵀHv − vᵀHu` sums the differences with random weights,
/// so halving the support of u and then of v, toward the larger sum, leads to one.
fn suspects<T: Scalar>(hessian: &dyn HessianOp<T>) -> [usize; 2] {
    let (n, mut random) = (hessian.dim(), Random::default());
    let mut narrow = |v: &[T]| {
        let (hv, weights) =
            (product(hessian, v), (0..n).map(|_| random.uneven_sign()).collect::<Vec<T>>());
        let skew = |span: &Range<usize>| {
            let mut u = zeros(n);
            u[span.clone()].copy_from_slice(&weights[span.clone()]);
            let (forward, backward) = (dot(&u, &hv), dot(v, &product(hessian, &u)));
            let beyond_rounding = (forward - backward).abs() - ulps::<T>(4.0) * forward.abs();
            if beyond_rounding.is_nan() { T::infinity() } else { beyond_rounding }
        };
        let mut span = 0..n;
        while span.len() > 1 {
            let middle = span.start + span.len() / 2;
            let (first, second) = (span.start..middle, middle..span.end);
            span = if skew(&first) >= skew(&second) { first } else { second };
        }
        span.start
    };
    let wavy: Vec<T> = (0..n).map(|j| T::of(1.5 + (j as f64).sin())).collect();
    let row = narrow(&wavy);
    let column = narrow(&axis(n, row));
    [row.min(column), row.max(column)]
}
