//! Tests of a user's derivatives, by finite differences and by symmetry.

use super::{Evaluation, Objective};
use crate::error::{Error, Result, ensure_vector, not_applicable, not_finite};
use crate::hessian::HessianOp;
use crate::linalg::Random;
use crate::linalg::vector::{dot, zeros};
use crate::scalar::{Scalar, eps_to, ulps};
use std::fmt;
use std::iter::zip;
use std::ops::Range;

/// An entry may differ by this many times the estimated error of its difference quotient.
const SAFETY: f64 = 10.0;
/// The steps are tried at these multiples of the textbook's, which has the cube root of epsilon. Their ratio is no
/// power of two, so that their rounding errors differ.
const STEPS: [f64; 3] = [1.0, 2.3, 0.37];
/// Up to this order, each pair of mirror entries of an operator is compared.
const ALL_PAIRS: usize = 2000;

/// The entry of a derivative that is furthest from what it should be, beside what rounding allows.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DerivativeCheck {
    /// Its index in a gradient, or its row in a Hessian.
    pub row: usize,
    /// Its column in a Hessian.
    pub column: Option<usize>,
    /// What your code gives.
    pub given: f64,
    /// What it is compared with.
    pub expected: f64,
    /// The largest difference that the error of the comparison explains.
    pub allowed: f64,
    source: &'static str,
}

impl DerivativeCheck {
    /// Whether even this entry is right.
    pub fn passes(&self) -> bool {
        self.excess() <= 1.0
    }

    fn excess(&self) -> f64 {
        let ratio = (self.given - self.expected).abs() / self.allowed.max(f64::MIN_POSITIVE);
        if ratio.is_nan() { f64::INFINITY } else { ratio }
    }

    /// With nothing compared yet.
    fn blank(column: Option<usize>, source: &'static str) -> Self {
        Self { row: 0, column, given: 0.0, expected: 0.0, allowed: 0.0, source }
    }

    fn include(&mut self, other: Self) {
        if other.excess() >= self.excess() && self.excess().is_finite() {
            *self = other;
        }
    }
}

impl fmt::Display for DerivativeCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { row, given, expected, allowed, source, .. } = self;
        f.write_str(if self.passes() { "right: at worst, " } else { "wrong: " })?;
        match self.column {
            Some(column) => write!(f, "entry ({row}, {column}) of the Hessian")?,
            None => write!(f, "entry {row} of the gradient")?,
        }
        write!(f, " is {given:.8e}, and {source} {expected:.8e}, within {allowed:.1e}")
    }
}

const DIFFERENCES: &str = "finite differences give";
const MIRROR: &str = "its mirror image is";

/// Compares an objective's gradient at x with finite differences of its values. That takes up to 12 evaluations for
/// each variable, near x but in no set. Where a value is not finite, the other side serves.
///
/// ```
/// let forgets_the_two = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[x[0].cos(), x[1]]);
///     x[0].sin() + x[1] * x[1]
/// };
/// let worst = orthant::check_gradient(forgets_the_two, &[0.3, 0.7])?;
/// assert!(!worst.passes() && worst.row == 1);
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// If the objective fails, or is not finite at x or on both sides of it.
pub fn check_gradient<T: Scalar>(
    mut objective: impl Objective<T>,
    x: &[T],
) -> Result<DerivativeCheck> {
    let mut probe = Probe::new(&mut objective, x, |point, out| out.push(point.value().wide()))?;
    let mut worst = DerivativeCheck::blank(None, DIFFERENCES);
    for row in 0..x.len() {
        let (given, (expected, allowed)) =
            (probe.centre.gradient()[row].wide(), probe.slopes(row)?[0]);
        worst.include(DerivativeCheck { row, given, expected, allowed, ..worst });
    }
    Ok(worst)
}

/// Compares an objective's [Hessian](Objective::hessian_product) at x, column by column, with finite differences of its
/// gradient. So check that first.
///
/// # Errors
/// As [`check_gradient`], or if the objective has no Hessian.
pub fn check_hessian_product<T: Scalar>(
    mut objective: impl Objective<T>,
    x: &[T],
) -> Result<DerivativeCheck> {
    if !objective.has_hessian() {
        return Err(not_applicable(
            "a check of the Hessian",
            "the objective has none; see `WithHessian`",
        ));
    }
    let read = |point: &Evaluation<T>, out: &mut Vec<f64>| {
        out.extend(point.gradient().iter().map(|g| g.wide()))
    };
    let mut probe = Probe::new(&mut objective, x, read)?;
    let mut worst = DerivativeCheck::blank(Some(0), DIFFERENCES);
    for j in 0..x.len() {
        let mut column = zeros(x.len());
        probe.centre.evaluate(probe.objective, x)?;
        probe
            .objective
            .hessian_product(x, &axis(x.len(), j), &mut column)
            .map_err(Error::Objective)?;
        for (row, (given, (expected, allowed))) in zip(column, probe.slopes(j)?).enumerate() {
            let (column, given) = (Some(j), given.wide());
            worst.include(DerivativeCheck { row, column, given, expected, allowed, ..worst });
        }
    }
    Ok(worst)
}

/// Differences of some numbers that are read from an evaluation.
struct Probe<'a, T> {
    objective: &'a mut dyn Objective<T>,
    read: fn(&Evaluation<T>, &mut Vec<f64>),
    centre: Evaluation<T>,
    near: Evaluation<T>,
}

impl<'a, T: Scalar> Probe<'a, T> {
    fn new(
        objective: &'a mut dyn Objective<T>,
        x: &[T],
        read: fn(&Evaluation<T>, &mut Vec<f64>),
    ) -> Result<Self> {
        ensure_vector("the point", x.len(), x)?;
        let mut centre = Evaluation::default();
        centre.evaluate(objective, x)?;
        if !centre.value().is_finite() {
            return Err(not_finite("the objective at the point".to_owned(), centre.value()));
        }
        Ok(Self { objective, read, centre, near: Evaluation::default() })
    }

    /// The slope of each number along variable j, and how far a right derivative may be from it. The variable's scale
    /// is its size, or one: whichever gives the sharper answer.
    fn slopes(&mut self, j: usize) -> Result<Vec<(f64, f64)>> {
        let size = self.centre.x()[j].abs().wide();
        let mut best: Option<Vec<(f64, f64)>> = None;
        for scale in [size, 1.0].into_iter().filter(|scale| scale.is_normal()) {
            let Some(found) = self.slopes_at_scale(j, scale)? else { continue };
            let best = best.get_or_insert_with(|| found.clone());
            zip(best, found)
                .filter(|(best, found)| found.1 < best.1)
                .for_each(|(best, found)| *best = found);
        }
        best.ok_or_else(|| {
            not_finite(format!("the objective on both sides of variable {j}"), T::nan())
        })
    }

    fn slopes_at_scale(&mut self, j: usize, scale: f64) -> Result<Option<Vec<(f64, f64)>>> {
        let step = eps_to::<T>(1.0 / 3.0).wide() * scale;
        let mut quotients = Vec::new();
        for factor in STEPS {
            let Some(quotient) = self.quotients(j, T::of(factor * step))? else { return Ok(None) };
            quotients.push(quotient);
        }
        let entry = |(k, &(slope, rounding)): (usize, &(f64, f64))| {
            let spread =
                quotients.iter().fold(rounding, |most, other| most.max((other[k].0 - slope).abs()));
            (slope, SAFETY * spread + eps_to::<T>(0.5).wide() * slope.abs())
        };
        Ok(Some(quotients[0].iter().enumerate().map(entry).collect()))
    }

    /// The quotients over one step to each side that has a finite value, each with its rounding error.
    fn quotients(&mut self, j: usize, step: T) -> Result<Option<Vec<(f64, f64)>>> {
        let mut x = self.centre.x().to_vec();
        let mut ends = [(x[j] - step, Vec::new()), (x[j] + step, Vec::new())];
        for (place, numbers) in &mut ends {
            x[j] = *place;
            self.near.evaluate(self.objective, &x)?;
            let point = if self.near.value().is_finite() { &self.near } else { &self.centre };
            *place = point.x()[j];
            (self.read)(point, numbers);
        }
        let [(left, before), (right, after)] = ends;
        let width = (right - left).wide();
        let quotient = |(before, after): (f64, f64)| {
            ((after - before) / width, T::epsilon().wide() * (before.abs() + after.abs()) / width)
        };
        Ok((width > 0.0).then(|| zip(before, after).map(quotient).collect()))
    }
}

fn axis<T: Scalar>(n: usize, j: usize) -> Vec<T> {
    (0..n).map(|i| if i == j { T::one() } else { T::zero() }).collect()
}

/// Tests that an operator is a symmetric matrix: that `apply` overwrites its output, is linear, and has equal mirror
/// entries, and that `diagonal` agrees with it. Up to 2000 variables, that takes a product for each and names the
/// worst entry. Above, a few dozen products lead to a wrong one if there is any.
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
    let mut worst = DerivativeCheck::blank(Some(0), MIRROR);
    let places: Vec<usize> =
        if n <= ALL_PAIRS { (0..n).collect() } else { suspects(hessian).into() };
    let columns: Vec<Vec<T>> = places.iter().map(|&j| product(hessian, &axis(n, j))).collect();
    let sizes: Vec<f64> =
        columns.iter().map(|column| crate::linalg::vector::norm_inf(column).wide()).collect();
    // An operator's rounding goes by its whole column, as that of a transform does.
    let share = eps_to::<T>(0.6).wide();
    let mut diagonal = zeros(n);
    let has_diagonal = hessian.diagonal(&mut diagonal);
    for (b, &j) in places.iter().enumerate() {
        let mut compare = |row: usize, given: T, expected: T, size: f64, source| {
            let (given, expected) = (given.wide(), expected.wide());
            worst.include(DerivativeCheck {
                row,
                column: Some(j),
                given,
                expected,
                allowed: share * size,
                source,
            });
        };
        for (a, &i) in places.iter().enumerate().skip(b) {
            compare(i, columns[b][i], columns[a][j], sizes[a].max(sizes[b]), MIRROR);
        }
        if has_diagonal {
            compare(j, columns[b][j], diagonal[j], sizes[b], "`diagonal` gives");
        }
        let (factor, mut scaled) = (T::of(-4.0), columns[b].clone());
        hessian
            .apply(&axis::<T>(n, j).iter().map(|&e| factor * e).collect::<Vec<_>>(), &mut scaled);
        let source =
            "a product with another multiple of that axis, into an output that is not zero, gives";
        (0..n).for_each(|i| compare(i, columns[b][i], scaled[i] / factor, sizes[b], source));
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
