//! Which derivatives a user's problem is asked for, and how.

use super::parameter::{Parameter, unpack};
use crate::error::{Result, ensure_size};
use crate::linalg::{IntoMatrix, SparseMatrix};
use crate::scalar::Scalar;
use ::argmin::core::{Error, Gradient, Hessian, Problem};

/// The product of a problem's Hessian with a vector, for which argmin has no trait.
///
/// ```
/// use argmin::core::{CostFunction, Error, Executor, Gradient, State};
/// use orthant::argmin::{HessianProduct, SmoothSolver};
/// use orthant::{methods::QuasiNewton, sets::Bounds};
///
/// struct Valley;
///
/// impl CostFunction for Valley {
///     type Param = Vec<f64>;
///     type Output = f64;
///     fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
///         Ok((x[0] - 1.0).cosh())
///     }
/// }
///
/// impl Gradient for Valley {
///     type Param = Vec<f64>;
///     type Gradient = Vec<f64>;
///     fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(vec![(x[0] - 1.0).sinh()])
///     }
/// }
///
/// impl HessianProduct for Valley {
///     type Param = Vec<f64>;
///     fn hessian_product(&self, x: &Vec<f64>, v: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(vec![self.cost(x)? * v[0]])
///     }
/// }
///
/// let solver = SmoothSolver::new(QuasiNewton::new(Bounds::nonnegative(1))).with_hessian_product();
/// let result = Executor::new(Valley, solver).configure(|state| state.param(vec![3.0])).run()?;
/// assert!(result.state.get_best_cost() < 1.0 + 1e-12);
/// # Ok::<(), Error>(())
/// ```
pub trait HessianProduct {
    /// The type of the point and of the vectors.
    type Param;

    /// `∇²f(x) v`.
    ///
    /// # Errors
    /// Any error ends the run, and comes back from `Executor::run`.
    fn hessian_product(&self, x: &Self::Param, v: &Self::Param) -> Result<Self::Param, Error>;
}

/// Marks a [`SmoothSolver`](super::SmoothSolver) that asks for no second derivatives.
#[derive(Debug)]
pub enum NoHessian {}

/// Marks one that asks for no derivatives at all.
#[derive(Debug)]
pub enum ByDifferences {}

/// Marks one that asks for argmin's `Hessian`.
#[derive(Debug)]
pub enum ByMatrix {}

/// Marks one that asks for a [`HessianProduct`].
#[derive(Debug)]
pub enum ByProducts {}

/// The last matrix, and the point that it is for.
pub type Known<T> = Option<(Vec<T>, SparseMatrix<T>)>;

pub type Product<O, T> =
    fn(&mut Problem<O>, &mut Known<T>, &[T], &[T], &mut [T]) -> Result<(), Error>;

pub type Slopes<O, P> = fn(&mut Problem<O>, &P) -> Result<P, Error>;

/// How a problem O with the parameter P is asked.
#[diagnostic::on_unimplemented(
    message = "`{O}` lacks a derivative that this solver asks for",
    note = "without a `Gradient`, use `SmoothSolver::without_gradient`"
)]
pub trait Derivatives<O, P, T> {
    const GRADIENT: Option<Slopes<O, P>> = None;
    const PRODUCT: Option<Product<O, T>> = None;
}

impl<O, P, T> Derivatives<O, P, T> for ByDifferences {}

impl<O: Gradient<Param = P, Gradient = P>, P, T> Derivatives<O, P, T> for NoHessian {
    const GRADIENT: Option<Slopes<O, P>> = Some(Problem::gradient);
}

impl<T: Scalar, O, P> Derivatives<O, P, T> for ByMatrix
where
    O: Gradient<Param = P, Gradient = P> + Hessian<Param: Parameter<T>, Hessian: IntoMatrix<T>>,
{
    const GRADIENT: Option<Slopes<O, P>> = Some(Problem::gradient);
    const PRODUCT: Option<Product<O, T>> = Some(|problem, known, x, v, out| {
        if known.as_ref().is_none_or(|(at, _)| at != x) {
            let matrix = problem.hessian(&Parameter::from_entries(x)?)?.into_matrix()?;
            ensure_size("the number of rows of the Hessian", x.len(), matrix.nrows())?;
            ensure_size("the number of columns of the Hessian", x.len(), matrix.ncols())?;
            ensure_nearly_symmetric(&matrix)?;
            *known = Some((x.to_vec(), matrix));
        }
        known.iter().for_each(|(_, matrix)| matrix.apply_transpose(v, out));
        Ok(())
    });
}

impl<T: Scalar, O, P> Derivatives<O, P, T> for ByProducts
where
    O: Gradient<Param = P, Gradient = P> + HessianProduct<Param: Parameter<T>>,
{
    const GRADIENT: Option<Slopes<O, P>> = Some(Problem::gradient);
    const PRODUCT: Option<Product<O, T>> = Some(|problem, _, x, v, out| {
        let (x, v) = (Parameter::from_entries(x)?, Parameter::from_entries(v)?);
        let product =
            problem.problem("hessian_product_count", |own| own.hessian_product(&x, &v))?;
        Ok(unpack("the length of the Hessian's product", &product, out)?)
    });
}

/// Lets the errors of finite differences pass, but no missing triangle.
fn ensure_nearly_symmetric<T: Scalar>(h: &SparseMatrix<T>) -> Result<()> {
    const SHARE: f64 = 0.01;
    let largest = h.entries().fold(T::zero(), |most, (.., value)| most.max(value.abs()));
    let stray =
        h.entries().find(|&(i, j, value)| (value - h.get(j, i)).abs() > T::of(SHARE) * largest);
    stray.map_or(Ok(()), |(row, column, value)| {
        Err(crate::Error::Asymmetric {
            row,
            column,
            value: value.wide(),
            mirror: h.get(column, row).wide(),
        })
    })
}
