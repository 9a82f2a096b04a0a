//! argmin's `Operator` as a Hessian.

use super::parameter::{Parameter, unpack};
use crate::hessian::HessianOp;
use crate::linalg::Scratch;
use crate::scalar::Scalar;
use ::argmin::core::{Error, Operator};

/// An argmin `Operator` on a [`Parameter`], as a [`HessianOp`]. It must be linear and symmetric.
///
/// A product cannot fail, so an error gives NaN, which no check accepts, and is kept for
/// [`take_error`](Self::take_error). Lend the operator to the problem to reach that afterwards.
///
/// ```
/// use argmin::core::{Error, Operator};
/// use orthant::{Qp, argmin::OperatorHessian};
///
/// struct Twice;
///
/// impl Operator for Twice {
///     type Param = Vec<f64>;
///     type Output = Vec<f64>;
///
///     fn apply(&self, v: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(v.iter().map(|v| 2.0 * v).collect())
///     }
/// }
///
/// let hessian = OperatorHessian::new(Twice, 2);
/// let qp = Qp::builder(&hessian, [-1.0, 4.0]).assume_convex().bounds(0.0, 1.0).build()?;
/// assert_eq!(orthant::solve(&qp)?.x, [0.5, 0.0]);
/// assert!(hessian.take_error().is_none());
/// # Ok::<(), Error>(())
/// ```
pub struct OperatorHessian<O> {
    operator: O,
    dim: usize,
    error: Scratch<Option<Error>>,
}

impl<O> OperatorHessian<O> {
    /// For vectors of length `dim`.
    pub fn new(operator: O, dim: usize) -> Self {
        Self { operator, dim, error: Scratch::default() }
    }

    /// The first error of a product since this was last called.
    pub fn take_error(&self) -> Option<Error> {
        self.error.borrow().take()
    }
}

impl<T: Scalar, P: Parameter<T>, O: Operator<Param = P, Output = P>> HessianOp<T>
    for OperatorHessian<O>
{
    fn dim(&self) -> usize {
        self.dim
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        let mut product = || -> Result<(), Error> {
            let product = self.operator.apply(&P::from_entries(v)?)?;
            Ok(unpack("the length of the product", &product, out)?)
        };
        if let Err(error) = product() {
            out.fill(T::nan());
            self.error.borrow().get_or_insert(error);
        }
    }
}
