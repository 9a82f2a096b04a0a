//! Minimization on a face: [`LinearSolver`] and its kinds.

mod adaptive;
mod cg;
mod conformance;
mod for_hessian;
mod fredholm;
mod lsqr;
mod preconditioner;
mod projection;
mod projector;
mod range_space;
mod schur_updated;

pub use adaptive::Adaptive;
pub use cg::{Cg, Metric};
pub use conformance::check_linear_solver;
pub use for_hessian::ForHessian;
pub use fredholm::Fredholm;
#[cfg(test)]
pub(crate) use fredholm::tests::beam;
pub use lsqr::Lsqr;
pub use preconditioner::{IncompleteCholesky, Jacobi, Nystrom, Preconditioner};
pub use projection::ProjectedBy;
pub use range_space::RangeSpace;
pub use schur_updated::SchurUpdated;

use crate::context::Context;
use crate::cost;
use crate::error::{Result, ensure_setting, ensure_size};
use crate::hessian::HessianOp;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{dot, reset, scale};
use crate::problem::Limits;
use crate::scalar::Scalar;
use crate::sets::Face;

/// Solves the subproblem that every method shares: minimize `½dᵀHd + rᵀd` with `A_W d = 0` on the
/// active rows W, and `d = 0` on the held variables.
///
/// ```
/// use orthant::linsolve::{FaceStep, Fredholm, LinearSolver, Outcome, Subproblem};
/// use orthant::sets::{Activity, Face};
/// use orthant::{IntoMatrix, Limits, hessian::DiagonalHessian};
///
/// let (h, a) = (DiagonalHessian::identity(2), [[1.0, 1.0]].to_matrix()?);
/// let mut face = Face::free(2, 1);
/// face.rows_mut()[0] = Activity::Fixed;
/// let (limits, mut step) = (Limits::default(), FaceStep::default());
/// let subproblem = Subproblem::new(&h, &a, &face, &[2.0_f64, 0.0], &limits);
/// assert_eq!(Fredholm::default().solve(&subproblem, &mut step)?, Outcome::Minimizer);
/// assert!((step.direction[1] - 1.0).abs() < 1e-12 && (step.multipliers[0] - 1.0).abs() < 1e-12);
/// # Ok::<(), orthant::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is no `LinearSolver` for the operator `{H}`",
    note = "`Cg` and `Adaptive` take any operator, `Fredholm` and `SchurUpdated` one with entries, and `Lsqr` only a `&Gram`; in a stage, `ForHessian` lends a solver the type that it needs",
    note = "a `Factorization` becomes a linear solver by `Fredholm::new`"
)]
pub trait LinearSolver<T: Scalar, H: HessianOp<T>> {
    /// Forgets earlier data and readies the solver for this H and A. Every subproblem until the next
    /// call has the same two. The built-in solvers call it themselves if nobody has.
    ///
    /// # Errors
    /// If the solver cannot work with this kind of H. The message names one that can.
    fn prepare(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()>;

    /// Tells the solver that the values of H have changed, while A has not. By default it prepares anew.
    ///
    /// # Errors
    /// As [`prepare`](Self::prepare).
    fn hessian_changed(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()> {
        self.prepare(hessian, rows)
    }

    /// Called before [`prepare`](Self::prepare) by the matrix-free methods, with the deadline and the memory of the solve.
    fn work_within(&mut self, _context: Context) {}

    /// Writes a direction into `step`, and says what it is.
    ///
    /// # Errors
    /// If sizes disagree, or a factorization does not fit in memory.
    fn solve(&mut self, subproblem: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome>;
}

impl<T: Scalar, H: HessianOp<T>, L: LinearSolver<T, H> + ?Sized> LinearSolver<T, H> for Box<L> {
    fn prepare(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()> {
        (**self).prepare(hessian, rows)
    }

    fn hessian_changed(&mut self, hessian: &H, rows: &SparseMatrix<T>) -> Result<()> {
        (**self).hessian_changed(hessian, rows)
    }

    fn work_within(&mut self, context: Context) {
        (**self).work_within(context);
    }

    fn solve(&mut self, subproblem: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        (**self).solve(subproblem, step)
    }
}

/// A solver for any borrowed operator.
pub(crate) type AnySolver<T> = dyn for<'h> LinearSolver<T, &'h dyn HessianOp<T>> + Send;

/// One face's quadratic.
#[non_exhaustive]
pub struct Subproblem<'a, T, H> {
    /// H.
    pub hessian: &'a H,
    /// A, with all of its rows.
    pub rows: &'a SparseMatrix<T>,
    /// Which rows are active and which variables are held.
    pub face: &'a Face,
    /// The gradient r at `d = 0`.
    pub gradient: &'a [T],
    /// The point that d starts from, if there is one. [`Lsqr`] needs it.
    pub origin: Option<&'a [T]>,
    /// Values for the active rows of `Ad` other than zero.
    pub row_targets: Option<&'a [T]>,
    /// A diagonal to add to H, none of it negative, such as a barrier's.
    pub diagonal: Option<&'a [T]>,
    /// The diagonal of what H has grown by since the solver was prepared. Unlike the last, H's products include it.
    pub growth: Option<&'a [T]>,
    /// The longest step, in the norm of the solver's preconditioner if it has one. It counts from a short step
    /// that meets the row targets as nearly as any can. A solver that takes it fills in [`FaceStep::region`].
    pub radius: Option<T>,
    /// For a solver without a preconditioner: the positive w of the radius's norm `√(Σ wⱼdⱼ²)`. Without
    /// them, that is the Euclidean norm.
    pub weights: Option<&'a [T]>,
    /// Whether an iterative solver must look for negative curvature that the gradient does not lead
    /// to, before it reports a minimizer. That costs about one more solve, unless H is known to be convex.
    pub second_order: bool,
    /// The share of the first residual that may remain. A caller that solves again from the new
    /// point needs few digits each time. With zero, the solver chooses.
    pub accuracy: T,
    /// The size of the rounding error in the gradient. Descent below it is not reported.
    pub negligible: T,
    /// Whether this is the last subproblem again, after its whole step was taken. An iterative
    /// solver may then go on where it stopped.
    pub resumed: bool,
    /// When to give up, and how many threads to use.
    pub limits: &'a Limits,
}

impl<'a, T: Scalar, H: HessianOp<T>> Subproblem<'a, T, H> {
    /// A new subproblem with exact data, of the second order, and with no row targets, diagonal or radius.
    pub fn new(
        hessian: &'a H,
        rows: &'a SparseMatrix<T>,
        face: &'a Face,
        gradient: &'a [T],
        limits: &'a Limits,
    ) -> Self {
        let (row_targets, accuracy, negligible, resumed) = (None, T::zero(), T::zero(), false);
        Self {
            hessian,
            rows,
            face,
            gradient,
            origin: None,
            row_targets,
            diagonal: None,
            growth: None,
            radius: None,
            weights: None,
            second_order: true,
            accuracy,
            negligible,
            resumed,
            limits,
        }
    }

    /// Has a solver, which may be a user's, write a direction, and checks its length. Every method solves through this.
    pub(crate) fn direction_by(
        &self,
        solver: &mut (impl LinearSolver<T, H> + ?Sized),
        step: &mut FaceStep<T>,
    ) -> Result<Outcome> {
        let outcome = solver.solve(self, step)?;
        ensure_size("the length of the face step", self.gradient.len(), step.direction.len())?;
        Ok(outcome)
    }

    /// The same for a method that needs the multipliers too.
    pub(crate) fn step_by(
        &self,
        solver: &mut (impl LinearSolver<T, H> + ?Sized),
        step: &mut FaceStep<T>,
    ) -> Result<Outcome> {
        let (outcome, rows) = (self.direction_by(solver, step)?, self.rows.nrows());
        ensure_size("the number of the face step's multipliers", rows, step.multipliers.len())?;
        Ok(outcome)
    }

    /// Checks the sizes, and makes `step` zero. A solver calls this first.
    ///
    /// # Errors
    /// If a size disagrees with H or A, or the radius is not positive.
    pub fn begin(&self, step: &mut FaceStep<T>) -> Result<()> {
        let (n, m) = (self.hessian.dim(), self.rows.nrows());
        ensure_size("the number of columns of A", n, self.rows.ncols())?;
        ensure_size("the length of the gradient", n, self.gradient.len())?;
        self.face.ensure_shape((n, m))?;
        ensure_size("the number of row targets", m, self.row_targets.map_or(m, <[T]>::len))?;
        ensure_size("the length of the diagonal", n, self.diagonal.map_or(n, <[T]>::len))?;
        ensure_size("the length of the growth", n, self.growth.map_or(n, <[T]>::len))?;
        ensure_size("the number of weights", n, self.weights.map_or(n, <[T]>::len))?;
        ensure_setting(
            self.radius.is_none_or(|r| r > T::zero() && r.is_finite()),
            "the radius",
            "positive and finite",
        )?;
        step.region = None;
        reset(&mut step.direction, n);
        reset(&mut step.multipliers, m);
        Ok(())
    }

    /// The product with H and the added diagonal.
    fn apply(&self, v: &[T], out: &mut [T]) {
        let entries = self.hessian.structure().product_entries(v.len());
        self.limits.context().charge(cost::product(entries, v.len()));
        self.hessian.apply_on(v, out, self.limits.threads);
        if let Some(diagonal) = self.diagonal {
            out.iter_mut().zip(diagonal.iter().zip(v)).for_each(|(out, (&d, &v))| *out += d * v);
        }
    }

    /// Turns a direction round if it points uphill.
    fn point_downhill(&self, direction: &mut [T]) {
        if dot(self.gradient, direction) > T::zero() {
            scale(direction, -T::one());
        }
    }
}

/// The vectors that a [`LinearSolver`] writes. It sizes them itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FaceStep<T> {
    /// The step or the direction d.
    pub direction: Vec<T>,
    /// The multipliers y of the rows, zero on inactive ones.
    pub multipliers: Vec<T>,
    /// What a solve within a radius has learnt.
    pub region: Option<RegionStep<T>>,
}

/// The measures of a step within a radius. M is the matrix of its norm, and all are taken on the face.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct RegionStep<T> {
    /// The gradient at `d = 0`, in the norm of M⁻¹.
    pub gradient: T,
    /// The step, in the norm of M.
    pub length: T,
    /// The least curvature that was met, relative to M: an upper bound on the leftmost eigenvalue.
    pub leftmost: T,
}

/// What a [`FaceStep`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// A minimizer, with `Hd + r = Aᵀy` on the free variables.
    Minimizer,
    /// A step that stopped short of the minimizer.
    Truncated,
    /// A step to the boundary of the radius.
    Boundary,
    /// A direction of linear infinite descent: `dᵀHd = 0` and `rᵀd < 0`.
    LinearDescent,
    /// A direction with `dᵀHd < 0` and `rᵀd ≤ 0`.
    NegativeCurvature,
    /// No step meets the row targets c. The multipliers prove it: `Aᵀy = 0` on the free variables,
    /// and `cᵀy > 0`.
    Inconsistent,
}
