//! A model of a Hessian that learns from steps.

use super::HessianOp;
use crate::error::Result;
use crate::scalar::Scalar;

/// A positive definite model B of an objective's Hessian, as [`QuasiNewton`](crate::methods::QuasiNewton) keeps one.
/// [`FullMemory`](super::FullMemory) and [`LimitedMemory`](super::LimitedMemory) are two.
///
/// ```
/// use orthant::hessian::SecantModel;
/// use orthant::{HessianOp, Settings, methods::QuasiNewton, sets::Bounds};
///
/// /// For a sum of functions of one variable each.
/// struct Separable(Vec<f64>);
///
/// impl HessianOp<f64> for Separable {
///     fn dim(&self) -> usize {
///         self.0.len()
///     }
///
///     fn apply(&self, v: &[f64], out: &mut [f64]) {
///         (0..v.len()).for_each(|j| out[j] = self.0[j] * v[j]);
///     }
/// }
///
/// impl SecantModel<f64> for Separable {
///     fn restart(&mut self, diagonal: &[f64]) {
///         self.0 = diagonal.to_vec();
///     }
///
///     fn learn(&mut self, s: &[f64], y: &[f64]) -> orthant::Result<bool> {
///         (0..s.len()).filter(|&j| s[j] * y[j] > 0.0).for_each(|j| self.0[j] = y[j] / s[j]);
///         Ok(true)
///     }
/// }
///
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[x[0].sinh(), 1e3 * x[1].sinh()]);
///     x[0].cosh() + 1e3 * x[1].cosh()
/// };
/// let mut method = QuasiNewton::new(Bounds::new(2, -3.0, 3.0)?).model(Separable(vec![1.0; 2]));
/// let solution = orthant::minimize_by(&mut method, f, &[2.0, 1.0], &Settings::default())?;
/// assert!(solution.status.is_solved() && solution.x[0].abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait SecantModel<T: Scalar>: HessianOp<T> {
    /// Forgets all steps, and becomes this positive diagonal. Its entries are right beside each other, but their common size is
    /// only a guess.
    fn restart(&mut self, diagonal: &[T]);

    /// Takes in a step s and the change y of the gradient along it, so that `Bs` comes near y. Gives false if it cannot.
    ///
    /// # Errors
    /// Any error ends the solve.
    fn learn(&mut self, s: &[T], y: &[T]) -> Result<bool>;

    /// Solves `Bd = r` on the variables that are free, with zero for the others, and gives true. With this, a model is
    /// minimized within bounds by a few such solves. Otherwise a [`Solver`](crate::Solver) does that.
    ///
    /// # Errors
    /// Any error ends the solve.
    fn solve_on(&mut self, is_free: &[bool], r: &[T], d: &mut [T]) -> Result<bool> {
        let _ = (is_free, r, d);
        Ok(false)
    }
}
