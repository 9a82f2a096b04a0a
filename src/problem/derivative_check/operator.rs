//! Whether an operator is a symmetric matrix.

use super::{DerivativeCheck, Subject, axis};
use crate::hessian::HessianOp;
use crate::linalg::vector::{axpy, dot, norm_inf, zeros};
use crate::linalg::{Conjugate, Random};
use crate::scalar::{Scalar, eps_to, ulps};
use std::iter::zip;
use std::ops::Range;

/// Up to this order, all columns of an operator are compared. Above, so many at random, and two suspects.
const ALL_COLUMNS: usize = 2000;
const SAMPLE: usize = 16;
/// An operator's rounding is epsilon to this power of a whole product, as that of a transform is.
const ROUNDING: f64 = 0.6;

/// The products that look for negative curvature, and the share of a product, as a power of epsilon, from which that counts.
const CURVATURE_STEPS: usize = 50;
const CONTRADICTS: f64 = 0.25;

const HESSIAN: Subject = Subject::Matrix("Hessian");
const MIRROR: &str = "its mirror image is";
const OVERWRITE: &str = "`apply` must overwrite its output: into zeros, it gives";

/// Tests that an operator is a symmetric matrix: that `apply` overwrites its output, is linear, and has equal mirror
/// entries, and that `diagonal` and `columns` agree with it. Up to 2000 variables, that takes a product for each and names
/// the worst entry. Above, a few dozen products lead to a pair that differs if there is any, and the other two are only
/// sampled. If the operator is declared convex, up to 50 more look for negative curvature.
///
/// ```
/// use orthant::hessian::FnHessian;
///
/// let one_triangle = FnHessian::new(2, |v: &[f64], out: &mut [f64]| out.copy_from_slice(&[v[0] + v[1], v[1]]));
/// let worst = orthant::check_hessian(&one_triangle);
/// assert!(!worst.passes() && (worst.row, worst.column) == (1, Some(0)));
/// ```
pub fn check_hessian<T: Scalar>(hessian: &impl HessianOp<T>) -> DerivativeCheck {
    let mut trial = Trial {
        hessian,
        random: Random::default(),
        size: T::zero(),
        worst: DerivativeCheck::blank(HESSIAN, MIRROR),
    };
    // Each fault would also fail the later tests, under a misleading name.
    for test in [Trial::zero, Trial::entries, Trial::sums, Trial::curvature] {
        if trial.worst.passes() {
            test(&mut trial);
        }
    }
    trial.worst
}

struct Trial<'a, T: Scalar> {
    hessian: &'a dyn HessianOp<T>,
    random: Random,
    /// The largest entry of any product so far.
    size: T,
    worst: DerivativeCheck,
}

impl<T: Scalar> Trial<'_, T> {
    fn compare(&mut self, what: DerivativeCheck, given: T, expected: T, size: T) {
        let allowed = (eps_to::<T>(ROUNDING) * size).wide();
        self.worst.include(DerivativeCheck {
            given: given.wide(),
            expected: expected.wide(),
            allowed,
            ..what
        });
    }

    fn random_vector(&mut self) -> Vec<T> {
        (0..self.hessian.dim()).map(|_| self.random.uneven_sign()).collect()
    }

    /// A gradient in the place of a product has a constant term.
    fn zero(&mut self) {
        let what =
            DerivativeCheck::blank(Subject::Vector("the product with zero"), "for a matrix it is");
        let size = norm_inf(&product(self.hessian, &self.random_vector()));
        for (row, given) in
            product(self.hessian, &zeros(self.hessian.dim())).into_iter().enumerate()
        {
            if given != T::zero() {
                self.compare(DerivativeCheck { row, ..what }, given, T::zero(), size);
            }
        }
    }

    fn entries(&mut self) {
        let (hessian, n) = (self.hessian, self.hessian.dim());
        let mut places: Vec<usize> = match n {
            ..=ALL_COLUMNS => (0..n).collect(),
            _ => (0..SAMPLE).map(|_| self.random.below(n)).chain(suspects(hessian)).collect(),
        };
        places.sort_unstable();
        let columns: Vec<Vec<T>> = places.iter().map(|&j| product(hessian, &axis(n, j))).collect();
        let sizes: Vec<T> = columns.iter().map(|column| norm_inf(column)).collect();
        let (mut diagonal, mut own) = (zeros(n), zeros(n));
        let has_diagonal = hessian.diagonal(&mut diagonal);
        for (b, &j) in places.iter().enumerate() {
            let at = |row, source| DerivativeCheck {
                row,
                column: Some(j),
                ..DerivativeCheck::blank(HESSIAN, source)
            };
            for (a, &i) in places.iter().enumerate().skip(b) {
                self.compare(at(i, MIRROR), columns[b][i], columns[a][j], sizes[a].max(sizes[b]));
            }
            if has_diagonal {
                self.compare(at(j, "`diagonal` gives"), columns[b][j], diagonal[j], sizes[b]);
            }
            if hessian.columns(&[j], &mut own) {
                for (i, (&given, &expected)) in zip(&columns[b], &own).enumerate() {
                    self.compare(at(i, "`columns` gives"), given, expected, sizes[b]);
                }
            }
        }
        self.size = norm_inf(&sizes);
    }

    fn sums(&mut self) {
        let [u, v] = [(); 2].map(|()| self.random_vector());
        let both: Vec<T> = zip(&u, &v).map(|(&u, &v)| u - (v + v)).collect();
        let [hu, hv, whole] = [&u, &v, &both].map(|v| product(self.hessian, v));
        let mut again = vec![T::nan(); both.len()];
        self.hessian.apply(&both, &mut again);
        self.size += norm_inf(&hu) + norm_inf(&hv);
        for row in 0..both.len() {
            let by = |source| DerivativeCheck {
                row,
                ..DerivativeCheck::blank(Subject::Vector("a product with a random vector"), source)
            };
            let parts = hu[row] - (hv[row] + hv[row]);
            self.compare(
                by("the products with its two parts sum to"),
                whole[row],
                parts,
                self.size,
            );
            self.compare(by(OVERWRITE), again[row], whole[row], self.size);
        }
    }

    /// Conjugate gradients meet negative curvature about as soon as Lanczos's method would.
    fn curvature(&mut self) {
        if !self.hessian.definiteness().is_convex() {
            return;
        }
        let shift = eps_to::<T>(CONTRADICTS) * self.size;
        let mut cg = Conjugate::from_gradient(self.random_vector());
        let least = T::epsilon() * cg.rho;
        for _ in 0..CURVATURE_STEPS {
            let shifted = cg.bend(|p, out| {
                self.hessian.apply(p, out);
                axpy(out, shift, p);
            });
            if shifted < T::zero() {
                let largest = norm_inf(&cg.p);
                return self.worst.include(DerivativeCheck {
                    row: cg.p.iter().position(|p| p.abs() == largest).unwrap_or_default(),
                    given: (shifted / dot(&cg.p, &cg.p) - shift).wide(),
                    allowed: shift.wide(),
                    ..DerivativeCheck::blank(Subject::Curvature, "`definiteness` promises at least")
                });
            }
            cg.descend(shifted);
            cg.turn(dot(&cg.r, &cg.r));
            if !(cg.rho > least) {
                return;
            }
        }
    }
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
