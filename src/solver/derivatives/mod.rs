//! Derivatives of a solution with respect to the data.
//!
//! While the active set stays, the solution solves the linear optimality conditions of its face. Their
//! derivative is one more problem on that face, and so is its adjoint. With an ℓ1 term they are those of the solution's piece, in which
//! a weight is part of the gradient, and a centre is a bound.

mod critical_cone;

use crate::error::{Result, ensure_size, ensure_vector, not_applicable};
use crate::hessian::HessianOp;
use crate::hessian::probe::product_sizes;
use crate::linalg::vector::{axpy, norm_inf, zeros};
use crate::linalg::{Random, SparseMatrix, drop_dependent};
use crate::linsolve::{AnySolver, FaceStep, Outcome, Subproblem};
use crate::problem::{L1Term, Limits, Piece, QpRef, Solution, Tolerances, WarmStart};
use crate::scalar::{Scalar, ulps};
use crate::sets::{Activity, Face};
use critical_cone::hold_implied;

/// A slack or a multiplier is zero within this many units of rounding of the largest of its kind.
const NOISE: f64 = 64.0;

/// A direction in which the data changes. What is left out does not change.
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct Change<'a, T: Scalar> {
    gradient: Option<&'a [T]>,
    bounds: Option<(&'a [T], &'a [T])>,
    row_bounds: Option<(&'a [T], &'a [T])>,
    hessian: Option<&'a dyn HessianOp<T>>,
    rows: Option<&'a SparseMatrix<T>>,
    l1: Option<(&'a [T], &'a [T])>,
}

impl<'a, T: Scalar> Change<'a, T> {
    /// The change of g.
    pub fn gradient(self, change: &'a [T]) -> Self {
        Self { gradient: Some(change), ..self }
    }

    /// The changes of the bounds on the variables.
    pub fn bounds(self, lower: &'a [T], upper: &'a [T]) -> Self {
        Self { bounds: Some((lower, upper)), ..self }
    }

    /// The changes of the bounds on the rows.
    pub fn row_bounds(self, lower: &'a [T], upper: &'a [T]) -> Self {
        Self { row_bounds: Some((lower, upper)), ..self }
    }

    /// The changes of the weights and the centres of the ℓ1 term.
    pub fn l1(self, weights: &'a [T], centres: &'a [T]) -> Self {
        Self { l1: Some((weights, centres)), ..self }
    }

    /// The change of H.
    pub fn hessian(self, change: &'a dyn HessianOp<T>) -> Self {
        Self { hessian: Some(change), ..self }
    }

    /// The change of A.
    pub fn rows(self, change: &'a SparseMatrix<T>) -> Self {
        Self { rows: Some(change), ..self }
    }
}

/// The derivative of a solution along a [`Change`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensitivity<T = f64> {
    /// That of the variables.
    pub x: Vec<T>,
    /// That of the rows' multipliers.
    pub y: Vec<T>,
    /// That of the bounds' multipliers.
    pub z: Vec<T>,
}

/// The gradient of a loss with respect to the data. Of two equal bounds, the one that the multiplier
/// presses on gets the derivative of moving both.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gradients<T = f64> {
    /// With respect to g.
    pub gradient: Vec<T>,
    /// With respect to the variables' lower bounds.
    pub lower: Vec<T>,
    /// With respect to their upper bounds.
    pub upper: Vec<T>,
    /// With respect to the rows' lower bounds.
    pub row_lower: Vec<T>,
    /// With respect to their upper bounds.
    pub row_upper: Vec<T>,
    /// With respect to the weights of the ℓ1 term. Without one it is empty.
    pub l1_weights: Vec<T>,
    /// With respect to its centres, likewise.
    pub l1_centres: Vec<T>,
    pub(crate) x: Vec<T>,
    pub(crate) y: Vec<T>,
}

impl<T: Scalar> Gradients<T> {
    /// With respect to entry (i, j) of H. It is symmetric: changing both mirror entries gives twice this.
    ///
    /// # Panics
    /// If there is no such entry.
    pub fn hessian(&self, i: usize, j: usize) -> T {
        T::of(0.5) * (self.gradient[i] * self.x[j] + self.gradient[j] * self.x[i])
    }

    /// With respect to entry (i, j) of A.
    ///
    /// # Panics
    /// If there is no such entry.
    pub fn rows(&self, i: usize, j: usize) -> T {
        -(self.row_lower[i] + self.row_upper[i]) * self.x[j] - self.y[i] * self.gradient[j]
    }
}

/// Why a solution may have no derivative. Those that are given are then of one of the faces that meet there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Degeneracy {
    /// H is singular on the face, so x need not be unique.
    Flat,
    /// The active constraints are dependent, so the multipliers are not unique. Derivatives of x with respect
    /// to g and H are not harmed by this alone.
    Dependent,
    /// A constraint is met with a zero multiplier, so derivatives are one-sided.
    WeaklyActive,
}

/// The derivatives at one solution, from [`Solver::derivatives`](crate::Solver::derivatives). Each costs
/// one solve with the factors of the final face.
///
/// ```
/// use orthant::{Change, Qp, Solver};
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [0.0, 0.0]).equalities([[1.0, 1.0]], 1.0).build()?;
/// let mut solver = Solver::new(qp);
/// solver.solve()?;
/// let mut derivatives = solver.derivatives()?;
/// let moved = derivatives.forward(&Change::default().gradient(&[1.0, 0.0]))?;
/// let of_first_variable = derivatives.adjoint(&[1.0, 0.0])?;
/// assert!((moved.x[0] + 0.25).abs() < 1e-12 && (of_first_variable.gradient[0] + 0.25).abs() < 1e-12);
/// assert_eq!(derivatives.degeneracy(), None);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Derivatives<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    solution: &'a Solution<T>,
    /// The term that `qp` is a piece for, and the multipliers of the piece's bounds.
    l1: Option<&'a L1Term<T>>,
    z: &'a [T],
    solver: &'a mut AnySolver<T>,
    limits: Limits,
    face: Face,
    degeneracy: Option<Degeneracy>,
}

/// Of a constraint's two sides, the one that its activity or else its multiplier picks.
fn pressed<S, T: Scalar>(activity: Activity, multiplier: T, (lower, upper): (S, S)) -> Option<S> {
    match activity {
        Activity::Free => None,
        Activity::Lower => Some(lower),
        Activity::Upper => Some(upper),
        Activity::Fixed => Some(if multiplier < T::zero() { upper } else { lower }),
    }
}

impl<'a, T: Scalar> Derivatives<'a, T> {
    pub(super) fn new(
        (qp, piece): (QpRef<'a, T>, Option<&'a Piece<T>>),
        solution: &'a Solution<T>,
        limits: Limits,
        solver: &'a mut AnySolver<T>,
    ) -> Result<Self> {
        qp.constraints.ensure_entries("a derivative").and(qp.ensure_continuous("a derivative"))?;
        if qp.penalty.is_some() {
            return Err(not_applicable(
                "a derivative",
                "the rows are soft; give them elastic variables of your own",
            ));
        }
        let (tolerances, bounds) = (limits.tolerances, qp.constraints.bounds());
        let (l1, (qp, z)) =
            (qp.l1, piece.map_or((qp, &solution.z), |piece| (piece.view(&qp), &piece.z)));
        let mut this = Self {
            limits,
            qp,
            solution,
            l1,
            z,
            solver,
            face: WarmStart::both(&solution.x, &solution.y, z).face(qp.constraints),
            degeneracy: None,
        };
        this.degeneracy = this.diagnose(bounds, tolerances)?;
        Ok(this)
    }

    /// Settles the face, and says what is degenerate about it. The bounds are those of the whole problem.
    fn diagnose(
        &mut self,
        (lower, upper): (&[T], &[T]),
        tolerances: Tolerances,
    ) -> Result<Option<Degeneracy>> {
        let (c, mut random) = (self.qp.constraints, Random::default());
        let mut weak = self.weakly_active(tolerances);
        hold_implied(c, &mut self.face, &mut weak, self.limits.context())?;
        let probe: Vec<T> = (0..c.dim()).map(|_| random.signed()).collect();
        if self.solve(&probe, None)?.is_none() {
            return Ok(Some(Degeneracy::Flat));
        }
        let mut active: Vec<bool> = self.face.active_rows().collect();
        let all = active.clone();
        drop_dependent(
            (&c.rows, &c.normals),
            |j| self.face.variables()[j].is_free(),
            &mut active,
            self.limits.context(),
        )?;
        // A bound that lies on a kink which holds the variable is met, and bears nothing.
        let is_doubled =
            |j: usize| self.is_on_kink(j) && [lower[j], upper[j]].contains(&self.solution.x[j]);
        let is_weak = !weak.is_empty() || (0..c.dim()).any(is_doubled);
        Ok((active != all)
            .then_some(Degeneracy::Dependent)
            .or(is_weak.then_some(Degeneracy::WeaklyActive)))
    }

    /// The inequalities that are met with a zero multiplier, each on its own terms, and the sides that are met.
    fn weakly_active(&self, tolerances: Tolerances) -> Vec<(usize, Activity)> {
        let (c, Solution { x, y, .. }, z) = (self.qp.constraints, self.solution, self.z);
        let (n, share) = (x.len(), T::of(tolerances.relative).max(T::epsilon().sqrt()));
        let mut pulls = product_sizes(self.qp.hessian, x);
        for (j, pull) in pulls.iter_mut().enumerate() {
            *pull += self.qp.gradient[j].abs()
                + (z[j] - self.solution.z[j]).abs()
                + c.rows.column_dot_with_size(j, y).1
                + z[j].abs();
        }
        let (primal_noise, dual_noise) =
            (ulps::<T>(NOISE) * norm_inf(x), ulps::<T>(NOISE) * norm_inf(&pulls));
        let is_lost = |j: usize, force: T| force.abs() <= share * pulls[j] + dual_noise;
        let weak = |k: usize| {
            let ((value, size), length, is_idle) = match k.checked_sub(n) {
                None => ((x[k], x[k].abs()), T::one(), is_lost(k, z[k])),
                Some(i) => (
                    c.normals.column_dot_with_size(i, x),
                    c.row_length(i),
                    c.normals.column(i).all(|(j, a)| is_lost(j, a * y[i])),
                ),
            };
            let (lower, upper) = c.interval(k);
            let side = Activity::at(value, lower, upper, share * size + primal_noise * length);
            (is_idle && matches!(side, Activity::Lower | Activity::Upper)).then_some((k, side))
        };
        (0..n + y.len()).filter_map(weak).collect()
    }

    /// What makes this solution degenerate, if anything does.
    pub fn degeneracy(&self) -> Option<Degeneracy> {
        self.degeneracy
    }

    /// Whether variable j is held by its kink, and not by a bound.
    fn is_on_kink(&self, j: usize) -> bool {
        let is_its = |l1: &L1Term<T>| {
            l1.is_on_kink(j, self.solution.x[j]) && self.solution.z[j].abs() <= l1.weights[j]
        };
        !self.face.variables()[j].is_free() && self.l1.is_some_and(is_its)
    }

    /// The derivative of the term's slope in variable j by its weight.
    fn side(&self, l1: &L1Term<T>, j: usize) -> T {
        let (x, z) = (self.solution.x[j], self.solution.z[j]);
        match x == l1.centres[j] {
            true if self.face.variables()[j].is_free() && z != T::zero() => -z.signum(),
            true => T::zero(),
            false => (x - l1.centres[j]).signum(),
        }
    }

    /// The minimizer on the face for this gradient and these row targets, if there is one.
    fn solve(&mut self, gradient: &[T], targets: Option<&[T]>) -> Result<Option<Sensitivity<T>>> {
        let (rows, mut step) = (self.qp.constraints.rows(), FaceStep::default());
        let mut subproblem =
            Subproblem::new(&self.qp.hessian, rows, &self.face, gradient, &self.limits);
        (subproblem.row_targets, subproblem.second_order) = (targets, false);
        if subproblem.step_by(self.solver, &mut step)? != Outcome::Minimizer {
            return Ok(None);
        }
        let (x, y, mut z) = (step.direction, step.multipliers, zeros(gradient.len()));
        self.qp.hessian.apply(&x, &mut z);
        for (j, activity) in self.face.variables().iter().enumerate() {
            z[j] = if activity.is_free() {
                T::zero()
            } else {
                z[j] + gradient[j] - rows.column_dot(j, &y)
            };
        }
        Ok(Some(Sensitivity { x, y, z }))
    }

    fn must_solve(&mut self, gradient: &[T], targets: Option<&[T]>) -> Result<Sensitivity<T>> {
        let reason = "the solution is degenerate, and has none in this direction; see `Derivatives::degeneracy`";
        self.solve(gradient, targets)?.ok_or_else(|| not_applicable("a derivative", reason))
    }

    /// How the solution moves with the data.
    ///
    /// # Errors
    /// If a size is wrong or a number is not finite, or the solution jumps in this direction.
    pub fn forward(&mut self, change: &Change<T>) -> Result<Sensitivity<T>> {
        let ((n, m), Solution { x, y, .. }, z) = (self.qp.shape(), self.solution, self.z);
        let moved = |sides: Option<(&[T], &[T])>,
                     activities: &[Activity],
                     w: &[T]|
         -> Result<Vec<T>> {
            let Some((lower, upper)) = sides else { return Ok(zeros(w.len())) };
            [lower, upper]
                .iter()
                .try_for_each(|side| ensure_vector("a change of bounds", w.len(), side))?;
            Ok((0..w.len())
                .map(|k| pressed(activities[k], w[k], (lower[k], upper[k])).unwrap_or(T::zero()))
                .collect())
        };
        let (mut held, mut targets) = (
            moved(change.bounds, self.face.variables(), z)?,
            moved(change.row_bounds, self.face.rows(), y)?,
        );
        let (mut gradient, mut long, mut short, mut slopes) =
            (zeros(n), zeros(n), zeros(m), zeros(n));
        (0..n).filter(|&j| self.is_on_kink(j)).for_each(|j| held[j] = T::zero());
        if let Some((weights, centres)) = change.l1 {
            let l1 = self
                .l1
                .ok_or_else(|| not_applicable("a change of the ℓ1 term", "the problem has none"))?;
            ensure_vector("the change of the ℓ1 weights", n, weights)?;
            ensure_vector("the change of the ℓ1 centres", n, centres)?;
            (0..n).for_each(|j| slopes[j] = self.side(l1, j) * weights[j]);
            (0..n).filter(|&j| self.is_on_kink(j)).for_each(|j| held[j] = centres[j]);
        }
        self.qp.hessian.apply(&held, &mut gradient);
        axpy(&mut gradient, T::one(), &slopes);
        self.qp.constraints.rows.apply(&held, &mut short);
        axpy(&mut targets, -T::one(), &short);
        if let Some(dg) = change.gradient {
            ensure_vector("the change of the gradient", n, dg)?;
            axpy(&mut gradient, T::one(), dg);
        }
        if let Some(dh) = change.hessian {
            ensure_size("the dimension of the change of H", n, dh.dim())?;
            dh.apply(x, &mut long);
            ensure_vector("the change of H, times x,", n, &long)?;
            axpy(&mut gradient, T::one(), &long);
        }
        if let Some(da) = change.rows {
            ensure_size("the number of rows of the change of A", m, da.nrows())?;
            ensure_size("the number of columns of the change of A", n, da.ncols())?;
            da.ensure_finite("the change of A")?;
            da.apply_transpose(y, &mut long);
            da.apply(x, &mut short);
            axpy(&mut gradient, -T::one(), &long);
            axpy(&mut targets, -T::one(), &short);
        }
        let mut sensitivity = self.must_solve(&gradient, Some(&targets))?;
        axpy(&mut sensitivity.x, T::one(), &held);
        axpy(&mut sensitivity.z, -T::one(), &slopes);
        Ok(sensitivity)
    }

    /// The gradient of a loss with respect to all the data, from its gradient with respect to x.
    ///
    /// # Errors
    /// As [`forward`](Self::forward).
    pub fn adjoint(&mut self, loss_gradient: &[T]) -> Result<Gradients<T>> {
        ensure_vector("the gradient of the loss", self.qp.shape().0, loss_gradient)?;
        let (adjoint, Solution { x, y, .. }, z) =
            (self.must_solve(loss_gradient, None)?, self.solution, self.z);
        let split = |values: &[T], activities: &[Activity], w: &[T]| -> (Vec<T>, Vec<T>) {
            let sides = |k: usize| {
                pressed(activities[k], w[k], ((values[k], T::zero()), (T::zero(), values[k])))
            };
            (0..w.len()).map(|k| sides(k).unwrap_or_default()).unzip()
        };
        let ((mut lower, mut upper), (row_lower, row_upper)) =
            (split(&adjoint.z, self.face.variables(), z), split(&adjoint.y, self.face.rows(), y));
        let (mut l1_weights, mut l1_centres) = (Vec::new(), Vec::new());
        if let Some(l1) = self.l1 {
            l1_weights.extend((0..x.len()).map(|j| self.side(l1, j) * adjoint.x[j]));
            l1_centres.extend((0..x.len()).map(|j| match self.is_on_kink(j) {
                true => std::mem::take(&mut lower[j]) + std::mem::take(&mut upper[j]),
                false => T::zero(),
            }));
        }
        Ok(Gradients {
            l1_weights,
            l1_centres,
            gradient: adjoint.x,
            lower,
            upper,
            row_lower,
            row_upper,
            x: x.clone(),
            y: y.clone(),
        })
    }
}
