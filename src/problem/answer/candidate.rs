//! What a method hands to the check: its problem, and its answer.

use crate::error::{Result, ensure_size};
use crate::hessian::{HessianOp, Structure};
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{assign, reset};
use crate::problem::{Certificate, Evaluation, L1Term, Linearization, QpRef, Solution, Suspect};
use crate::scalar::Scalar;
use crate::sets::{Constraints, FeasibleSet};

/// The problem that a method's answers are checked against.
#[non_exhaustive]
pub enum Problem<'a, T: Scalar> {
    /// A quadratic program.
    Quadratic(QpRef<'a, T>),
    /// A quadratic over a set that has only a projection. The check computes z itself.
    OverSet(OverSet<'a, T>),
    /// A smooth objective. The answer's x is that of its evaluation, whatever the candidate holds.
    Smooth(Smooth<'a, T>),
    /// A linear fit, which is checked without its normal equations.
    Fit(LinearFit<'a, T>),
    /// A quadratic program with [quadratic rows](crate::QpBuilder::quadratic_row). A method that takes those says so by this.
    QuadraticRows(QpRef<'a, T>),
}

/// Minimize `½‖Bx − d‖²` under linear constraints.
#[derive(Clone, Copy)]
pub struct LinearFit<'a, T> {
    pub(crate) matrix: &'a SparseMatrix<T>,
    pub(crate) target: &'a [T],
    pub(crate) constraints: &'a Constraints<T>,
    /// The step from the candidate to the minimizer, which may be below the rounding of x.
    pub(crate) correction: &'a [T],
    pub(crate) l1: Option<&'a L1Term<T>>,
}

/// Minimize `½xᵀHx + gᵀx` over any closed convex set.
pub struct OverSet<'a, T: Scalar> {
    /// H.
    pub hessian: &'a dyn HessianOp<T>,
    /// g.
    pub gradient: &'a [T],
    /// The set.
    pub set: &'a mut dyn FeasibleSet<T>,
}

/// A smooth objective at one point, and where it is minimized.
pub struct Smooth<'a, T: Scalar> {
    /// The point.
    pub point: &'a Evaluation<T>,
    /// The feasible set.
    pub region: Region<'a, T>,
}

/// The feasible set of a [`Smooth`] problem.
#[non_exhaustive]
pub enum Region<'a, T: Scalar> {
    /// Linear constraints, for which the candidate holds multipliers.
    Linear(&'a Constraints<T>),
    /// A set that has only a projection. The check computes z itself.
    Set(&'a mut dyn FeasibleSet<T>),
    /// Linear constraints, and an ℓ1 term that counts in the objective. The evaluation leaves it out.
    Kinked(&'a Constraints<T>, &'a L1Term<T>),
    /// Linear and smooth constraints, evaluated at the point, and any ℓ1 term. The candidate has a multiplier for each row.
    Curved(&'a Linearization<T>, Option<&'a L1Term<T>>),
}

impl<'a, T: Scalar> Region<'a, T> {
    /// The same with this term, if it is linear.
    pub(crate) fn with_l1(self, l1: Option<&'a L1Term<T>>) -> Self {
        self.constraints().zip(l1).map_or(self, |(c, l1)| Self::Kinked(c, l1))
    }

    pub(crate) fn constraints(&self) -> Option<&'a Constraints<T>> {
        match *self {
            Self::Linear(c) | Self::Kinked(c, _) => Some(c),
            Self::Curved(rows, _) => Some(&rows.constraints),
            Self::Set(_) => None,
        }
    }

    pub(crate) fn l1(&self) -> Option<&'a L1Term<T>> {
        if let Self::Kinked(_, l1) | Self::Curved(_, Some(l1)) = *self { Some(l1) } else { None }
    }
}

impl<T: Scalar> Problem<'_, T> {
    /// H, if the objective is quadratic.
    pub(crate) fn hessian(&self) -> Option<&dyn HessianOp<T>> {
        match self {
            Self::Smooth(_) | Self::Fit(_) => None,
            Self::Quadratic(qp) | Self::QuadraticRows(qp) => Some(qp.hessian),
            Self::OverSet(problem) => Some(problem.hessian),
        }
    }

    /// An operator in the problem, which cannot be tested on the way.
    pub(crate) fn suspect(&self) -> Option<Suspect> {
        matches!(self.hessian()?.structure(), Structure::Opaque).then_some(Suspect::Hessian)
    }

    /// Whether the set is known only by its projection, and so gets its size from the points.
    pub(crate) fn is_over_set(&self) -> bool {
        matches!(self, Self::OverSet(_))
            || matches!(self, Self::Quadratic(qp) if qp.constraints.set().is_some())
    }

    /// Whether some rows are not linear, so that no method keeps to them on its way.
    pub(crate) fn is_curved(&self) -> bool {
        matches!(
            self,
            Self::QuadraticRows(_) | Self::Smooth(Smooth { region: Region::Curved(..), .. })
        )
    }

    /// The numbers of variables and of rows.
    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Quadratic(qp) | Self::QuadraticRows(qp) => qp.shape(),
            Self::Smooth(Smooth { region: Region::Curved(rows, _), .. }) => {
                (rows.constraints.dim(), rows.constraints.row_count())
            }
            Self::OverSet(problem) => (problem.hessian.dim(), 0),
            Self::Smooth(Smooth { region: Region::Linear(c) | Region::Kinked(c, _), .. })
            | Self::Fit(LinearFit { constraints: c, .. }) => (c.dim(), c.row_count()),
            Self::Smooth(Smooth { region: Region::Set(set), .. }) => (set.dim(), 0),
        }
    }
}

/// What a method offers as its answer. The check decides what it is worth.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Candidate<T> {
    /// The variables.
    pub x: Vec<T>,
    /// The multipliers of the rows.
    pub y: Vec<T>,
    /// The multipliers of the bounds.
    pub z: Vec<T>,
    /// Weights of the rows that may prove infeasibility, or nothing. With rows that are not linear they are for the tangents at x.
    pub dual_ray: Vec<T>,
    /// A direction from x that may prove unboundedness, or nothing.
    pub primal_ray: Vec<T>,
    /// A direction in which the method has met negative curvature, or nothing. If H does bend down there, a declaration
    /// that it is convex no longer counts.
    pub bend: Vec<T>,
    /// What has stalled the method, if it knows.
    pub suspect: Option<Suspect>,
}

impl<T: Scalar> Candidate<T> {
    /// Zeros for a problem of this shape, and no rays.
    pub(crate) fn zeros(shape: (usize, usize)) -> Self {
        let mut candidate = Self::default();
        candidate.reset(shape);
        candidate
    }

    /// Becomes [`zeros`](Self::zeros), in its own memory.
    pub(crate) fn reset(&mut self, (n, m): (usize, usize)) {
        reset(&mut self.x, n);
        reset(&mut self.y, m);
        reset(&mut self.z, n);
        self.dual_ray.clear();
        self.primal_ray.clear();
        self.bend.clear();
        self.suspect = None;
    }

    /// The vectors of an answer, without its proof.
    pub(crate) fn at(solution: &Solution<T>) -> Self {
        let Solution { x, y, z, .. } = solution;
        Self { x: x.clone(), y: y.clone(), z: z.clone(), ..Self::default() }
    }

    /// The same with its proof.
    pub(crate) fn with_proof(solution: &Solution<T>) -> Self {
        match (Self::at(solution), solution.certificate.clone()) {
            (point, Some(Certificate::Infeasible { y, .. })) => Self { dual_ray: y, ..point },
            (point, Some(Certificate::Unbounded { direction })) => {
                Self { primal_ray: direction, ..point }
            }
            (point, None) => point,
        }
    }

    /// Becomes a copy of `other`, in its own memory.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        assign(&mut self.x, &other.x);
        assign(&mut self.y, &other.y);
        assign(&mut self.z, &other.z);
        assign(&mut self.dual_ray, &other.dual_ray);
        assign(&mut self.primal_ray, &other.primal_ray);
        assign(&mut self.bend, &other.bend);
        self.suspect = other.suspect;
    }

    /// Puts zero for each entry of x, y and z that is no number, so that an answer is always a point. True if
    /// there was one.
    pub(crate) fn clear_non_finite(&mut self) -> bool {
        let entries = self.x.iter_mut().chain(&mut self.y).chain(&mut self.z);
        entries.filter(|v| !v.is_finite()).map(|v| *v = T::zero()).count() > 0
    }

    pub(crate) fn ensure_shape(&self, (n, m): (usize, usize)) -> Result<()> {
        let optional = |ray: &[T], len| if ray.is_empty() { len } else { ray.len() };
        ensure_size("the length of a method's x", n, self.x.len())?;
        ensure_size("the length of a method's y", m, self.y.len())?;
        ensure_size("the length of a method's z", n, self.z.len())?;
        ensure_size("the length of the dual ray", m, optional(&self.dual_ray, m))?;
        ensure_size("the length of the bend", n, optional(&self.bend, n))?;
        ensure_size("the length of the primal ray", n, optional(&self.primal_ray, n))
    }
}
