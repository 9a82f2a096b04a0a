//! Tests of a user's derivatives, by finite differences and by symmetry.

mod differences;
mod operator;

pub use operator::check_hessian;

use super::Objective;
use crate::error::{Error, Result, not_applicable};
use crate::linalg::vector::zeros;
use crate::scalar::Scalar;
use differences::{Probe, Slope};
use std::fmt;
use std::iter::zip;

/// The entry of a derivative that is furthest from what it should be, beside what rounding allows.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DerivativeCheck {
    /// Its index in a gradient, or its row in a Hessian.
    pub row: usize,
    /// Its column in a Hessian, unless it is an entry of a product.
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
    /// Whether even this entry is right, as far as [`allowed`](Self::allowed) can tell.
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
        f.write_str(if self.passes() { "no error found: at worst, " } else { "wrong: " })?;
        match self.column {
            Some(column) => write!(f, "entry ({row}, {column}) of the Hessian")?,
            None if *source == DIFFERENCES => write!(f, "entry {row} of the gradient")?,
            None => write!(f, "entry {row} of a product with a random vector")?,
        }
        write!(f, " is {given:.8e}, and {source} {expected:.8e}, within {allowed:.1e}")
    }
}

const DIFFERENCES: &str = "finite differences give";

/// Compares an objective's gradient at x with finite differences of its values. That takes 6 to 60 evaluations for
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
    let mut probe = Probe::new(&mut objective, x, |point| vec![point.value().wide()])?;
    let mut worst = DerivativeCheck::blank(None, DIFFERENCES);
    for row in 0..x.len() {
        let given = probe.centre.gradient()[row];
        let Slope { value: expected, allowed } = probe.slopes(row, &[given])?[0];
        worst.include(DerivativeCheck { row, given: given.wide(), expected, allowed, ..worst });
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
    let mut probe =
        Probe::new(&mut objective, x, |point| point.gradient().iter().map(|g| g.wide()).collect())?;
    let mut worst = DerivativeCheck::blank(Some(0), DIFFERENCES);
    for j in 0..x.len() {
        let mut column = zeros(x.len());
        probe.centre.evaluate(probe.objective, x)?;
        probe
            .objective
            .hessian_product(x, &axis(x.len(), j), &mut column)
            .map_err(Error::Objective)?;
        for (row, (given, Slope { value: expected, allowed })) in
            zip(&column, probe.slopes(j, &column)?).enumerate()
        {
            let (column, given) = (Some(j), given.wide());
            worst.include(DerivativeCheck { row, column, given, expected, allowed, ..worst });
        }
    }
    Ok(worst)
}

fn axis<T: Scalar>(n: usize, j: usize) -> Vec<T> {
    (0..n).map(|i| if i == j { T::one() } else { T::zero() }).collect()
}
