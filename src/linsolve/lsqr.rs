//! Least squares on a face.

use super::projector::{Projector, default_iterations, is_out_of_time};
use super::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::error::{Result, ensure_size, ensure_vector, not_applicable};
use crate::hessian::{Gram, LinearMap};
use crate::linalg::IntoVector;
use crate::linalg::vector::{assign, reset, update};
use crate::linalg::{LsqrIteration, Products, SparseMatrix};
use crate::scalar::{Scalar, eps_to, ulps};

/// The iteration ends once the gradient has fallen by epsilon to this power.
const REDUCTION: f64 = 0.6;

/// A matrix-free solver for `½‖Bx − d‖²`, whose Hessian is a [`Gram`] operator and whose linear term
/// is `−Bᵀd`. It works on the residual `Bx − d`, and so loses fewer digits than [`Cg`](super::Cg)
/// does on the gradient. If B lacks full rank on the face, it gives the shortest step.
pub struct Lsqr<T = f64> {
    target: Vec<T>,
    max_iterations: Option<usize>,
    projector: Projector<T>,
    iteration: LsqrIteration<T>,
    residual: Vec<T>,
    scratch: Vec<T>,
}

impl<T: Scalar> Lsqr<T> {
    /// For the target d.
    pub fn new<Kind>(target: impl IntoVector<T, Kind>) -> Self {
        let (projector, iteration) = Default::default();
        Self {
            target: target.into_vector(),
            max_iterations: None,
            projector,
            iteration,
            residual: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// The most iterations in one solve. By default a few times the dimension.
    #[must_use]
    pub fn max_iterations(self, limit: usize) -> Self {
        Self { max_iterations: Some(limit), ..self }
    }
}

/// B times the projector onto the face.
struct OnFace<'a, T, B> {
    map: &'a B,
    projector: &'a mut Projector<T>,
    scratch: &'a mut Vec<T>,
}

impl<T: Scalar, B: LinearMap<T>> Products<T> for OnFace<'_, T, B> {
    fn forward(&mut self, v: &[T], out: &mut [T]) {
        assign(self.scratch, v);
        self.projector.project(self.scratch);
        self.map.apply(self.scratch, out);
    }

    fn backward(&mut self, u: &[T], out: &mut [T]) {
        self.map.apply_transpose(u, out);
        self.projector.project(out);
    }
}

impl<'a, T: Scalar, B: LinearMap<T>> LinearSolver<T, &'a Gram<T, B>> for Lsqr<T> {
    fn prepare(&mut self, hessian: &&'a Gram<T, B>, _: &SparseMatrix<T>) -> Result<()> {
        self.projector = Projector::default();
        ensure_vector("the target", hessian.map().shape().0, &self.target)
    }

    fn solve(
        &mut self,
        sub: &Subproblem<T, &'a Gram<T, B>>,
        step: &mut FaceStep<T>,
    ) -> Result<Outcome> {
        if sub.diagonal.is_some() || sub.radius.is_some() || sub.row_targets.is_some() {
            let reason =
                "it takes no radius, added diagonal or row targets; use `Cg` or `Fredholm`";
            return Err(not_applicable("`Lsqr`", reason));
        }
        sub.begin(step)?;
        let (map, n) = (sub.hessian.map(), sub.gradient.len());
        let x = sub
            .origin
            .ok_or_else(|| not_applicable("`Lsqr`", "the subproblem has no origin; use `Cg`"))?;
        ensure_size("the length of the origin", n, x.len())?;
        if self.projector.is_fresh() {
            self.prepare(sub.hessian, sub.rows)?;
        }
        self.projector.select(sub)?;
        reset(&mut self.residual, self.target.len());
        map.apply(x, &mut self.residual);
        update(&mut self.residual, &self.target, |bx, d| d - bx);

        let matrix =
            &mut OnFace { map, projector: &mut self.projector, scratch: &mut self.scratch };
        let mut gradient = self.iteration.start(matrix, &self.residual, n);
        let (target, mut norm) =
            ((sub.accuracy.max(eps_to(REDUCTION)) * gradient).max(sub.negligible), T::zero());
        for iteration in 0..=self.max_iterations.unwrap_or(default_iterations(n)) {
            norm = norm.max(self.iteration.alpha());
            if gradient <= target.max(ulps::<T>(4.0) * norm * self.iteration.residual()) {
                self.projector.project(&mut step.direction);
                self.projector.find_multipliers(sub, step, &mut self.scratch);
                return Ok(Outcome::Minimizer);
            }
            if !gradient.is_finite()
                || Some(iteration) == self.max_iterations
                || is_out_of_time(sub, iteration)
            {
                break;
            }
            gradient = self.iteration.step(matrix, &mut step.direction);
        }
        Ok(Outcome::Truncated)
    }
}
