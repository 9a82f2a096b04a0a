//! Tests of a user's derivatives, by finite differences and by symmetry.

mod differences;
mod operator;

pub use operator::check_hessian;

use super::{Evaluation, Jacobian, Objective, Residuals};
use crate::error::{Error, Result, ensure_vector, not_applicable};
use crate::linalg::vector::{norm_inf, zeros};
use crate::scalar::Scalar;
use differences::{Probe, Slope};
use std::cell::RefCell;
use std::fmt;
use std::iter::zip;

/// The entry of a derivative that is furthest from what it should be, beside what rounding allows.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DerivativeCheck {
    /// Its index in a gradient, or its row in a matrix.
    pub row: usize,
    /// Its column in a matrix, unless it is an entry of a product.
    pub column: Option<usize>,
    /// What your code gives.
    pub given: f64,
    /// What it is compared with.
    pub expected: f64,
    /// The largest difference that the error of the comparison explains.
    pub allowed: f64,
    source: &'static str,
    subject: Subject,
}

/// What an entry is of.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Subject {
    Vector(&'static str),
    Matrix(&'static str),
    /// The curvature along a direction, whose largest entry stands for it.
    Curvature,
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
    fn blank(subject: Subject, source: &'static str) -> Self {
        let column = matches!(subject, Subject::Matrix(_)).then_some(0);
        Self { row: 0, column, given: 0.0, expected: 0.0, allowed: 0.0, source, subject }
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
        match (self.subject, self.column.unwrap_or_default()) {
            (Subject::Matrix(name), column) => write!(f, "entry ({row}, {column}) of the {name}")?,
            (Subject::Vector(name), _) => write!(f, "entry {row} of {name}")?,
            (Subject::Curvature, _) => {
                write!(f, "the curvature along a direction led by entry {row}")?
            }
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
    ensure_vector("the point", x.len(), x)?;
    let centre = evaluated(&mut objective, x)?.unwrap_or_default();
    let mut value =
        |x: &[T]| Ok(evaluated(&mut objective, x)?.map(|point| vec![point.value().wide()]));
    let (mut probe, mut worst) = (
        Probe::new(&mut value, x)?,
        DerivativeCheck::blank(Subject::Vector("the gradient"), DIFFERENCES),
    );
    for (row, &given) in centre.gradient().iter().enumerate() {
        let Slope { value: expected, allowed } = probe.slopes(row, &[given])?[0];
        worst.include(DerivativeCheck { row, given: given.wide(), expected, allowed, ..worst });
    }
    Ok(worst)
}

/// Compares an objective's [Hessian](Objective::hessian_product) at x, column by column, with finite differences of its
/// gradient. So check that first.
///
/// ```
/// let objective = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = x[0].exp() - 2.0;
///     x[0].exp() - 2.0 * x[0]
/// };
/// let product = |x: &[f64], v: &[f64], out: &mut [f64]| out[0] = x[0].exp() * v[0];
/// let check = orthant::check_hessian_product(orthant::WithHessian(objective, product), &[0.5])?;
/// assert!(check.to_string().starts_with("no error found"));
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`check_gradient`], or if the objective has no Hessian.
pub fn check_hessian_product<T: Scalar>(
    objective: impl Objective<T>,
    x: &[T],
) -> Result<DerivativeCheck> {
    if !objective.has_hessian() {
        return Err(not_applicable(
            "a check of the Hessian",
            "the objective has none; see `WithHessian`",
        ));
    }
    let objective = RefCell::new(objective);
    let at = |x: &[T]| evaluated(&mut *objective.borrow_mut(), x);
    let mut gradient =
        |x: &[T]| Ok(at(x)?.map(|point| point.gradient().iter().map(|g| g.wide()).collect()));
    by_columns(Probe::new(&mut gradient, x)?, (x.len(), x.len()), "Hessian", &mut |j, column| {
        at(x)?;
        objective
            .borrow_mut()
            .hessian_product(x, &axis(x.len(), j), column)
            .map_err(Error::Objective)
    })
}

/// Compares the Jacobian of some residuals at x, column by column, with their finite differences.
///
/// ```
/// let forgets_the_two = orthant::WithJacobian(|x: &[f64]| [x[0].sin(), x[0] * x[0]], |x: &[f64]| [[x[0].cos()], [x[0]]]);
/// let worst = orthant::check_jacobian(forgets_the_two, &[0.7])?;
/// assert!(!worst.passes() && (worst.row, worst.column) == (1, Some(0)));
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`check_gradient`], or if there is no Jacobian or its shape is wrong.
pub fn check_jacobian<T: Scalar>(
    mut residuals: impl Residuals<T>,
    x: &[T],
) -> Result<DerivativeCheck> {
    let (residuals, mut values, mut jacobian) =
        (residuals.by_ref(), Vec::new(), Jacobian::default());
    ensure_vector("the point", x.len(), x)?;
    residuals.write(x, None, &mut values)?;
    let count = values.len();
    ensure_vector("the residuals at the point", count, &values)?;
    residuals.write_jacobian(x, count, &mut jacobian)?;
    if !jacobian.is_known() {
        return Err(not_applicable(
            "a check of the Jacobian",
            "the residuals have none; see `WithJacobian`",
        ));
    }
    let mut read = |x: &[T]| {
        residuals.write(x, Some(count), &mut values)?;
        Ok(norm_inf(&values).is_finite().then(|| values.iter().map(|r| r.wide()).collect()))
    };
    by_columns(Probe::new(&mut read, x)?, (count, x.len()), "Jacobian", &mut |j, column| {
        jacobian.write_column(j, column);
        Ok(())
    })
}

fn evaluated<T: Scalar>(
    objective: &mut dyn Objective<T>,
    x: &[T],
) -> Result<Option<Evaluation<T>>> {
    let mut point = Evaluation::default();
    point.evaluate(objective, x)?;
    Ok(Some(point).filter(|point| point.value().is_finite()))
}

fn by_columns<T: Scalar>(
    mut probe: Probe<T>,
    (m, n): (usize, usize),
    matrix: &'static str,
    write: &mut dyn FnMut(usize, &mut [T]) -> Result<()>,
) -> Result<DerivativeCheck> {
    let mut worst = DerivativeCheck::blank(Subject::Matrix(matrix), DIFFERENCES);
    for j in 0..n {
        let mut column = zeros(m);
        write(j, &mut column)?;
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
