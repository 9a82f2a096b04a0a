//! The solutions of `Ax = b`: section 5 of Brust, Marcia, Petra and Saunders, *Large-scale optimization
//! with linear equality constraints using reduced compact representation*.

mod iterative;

use super::{Constraints, Face, FeasibleSet, Polyhedral, Side};
use crate::context::{Context, Lease};
use crate::error::{Error, Result, not_applicable};
use crate::linalg::vector::{axpy, norm_inf, update, zeros};
use crate::linalg::{IntoMatrix, SparseMatrix, SparseQr};
use crate::scalar::{Scalar, eps_to, ulps};
use iterative::Iterative;

/// A row of unit length is dependent if all but epsilon to this power of it lies in the span of others.
const DEPENDENT: f64 = 0.7;
/// The equations are inconsistent if an error above epsilon to this power remains.
const INCONSISTENT: f64 = 0.55;
const REFINEMENTS: usize = 6;

/// How an [`Affine`] set projects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Projector {
    /// By LSQR if A has dense columns, and directly otherwise.
    #[default]
    Auto,
    /// By the Householder reflections of a sparse QR factorization of Aᵀ.
    Direct,
    /// By LSQR, preconditioned with the R of A without its dense columns. It stores no Q.
    Lsqr,
}

/// The set `Ax = b`. Rows may be dependent. A is factorized at the first projection.
///
/// ```
/// # use orthant::{FeasibleSet, sets::Affine};
/// let mut x = [3.0_f64, 0.0];
/// Affine::new([[1.0, 1.0], [2.0, 2.0]], [1.0, 2.0])?.project(&mut x)?;
/// assert!((x[0] - 2.0).abs() < 1e-14 && (x[1] + 1.0).abs() < 1e-14);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Affine<T = f64> {
    constraints: Constraints<T>,
    pub(super) projector: Projector,
    factors: Option<Factors<T>>,
    lease: Lease,
}

struct Factors<T> {
    /// One over the length of each equality on the variables that can move, or zero.
    scales: Vec<T>,
    kind: Kind<T>,
    residual: Vec<T>,
    correction: Vec<T>,
}

enum Kind<T> {
    Direct(SparseQr<T>),
    Iterative(Box<Iterative<T>>),
}

impl<T: Scalar> Affine<T> {
    /// From A and b.
    ///
    /// # Errors
    /// If their sizes disagree, or a number is not finite.
    pub fn new(matrix: impl IntoMatrix<T>, target: impl Side<T> + Clone) -> Result<Self> {
        let matrix = matrix.into_matrix()?;
        Self::from_constraints(Constraints::none(matrix.ncols()).with_rows(
            matrix,
            target.clone(),
            target,
        )?)
    }

    /// From constraints that each either hold with equality or are absent.
    ///
    /// # Errors
    /// If one is an inequality.
    pub fn from_constraints(constraints: Constraints<T>) -> Result<Self> {
        constraints.ensure_entries("an affine set")?;
        match constraints.only_face() {
            Some(_) => Ok(Self {
                constraints,
                projector: Projector::Auto,
                factors: None,
                lease: Lease::default(),
            }),
            None => {
                Err(not_applicable("an affine set", "there are inequalities; use a `Polyhedron`"))
            }
        }
    }

    /// How to project.
    #[must_use]
    pub fn projector(self, projector: Projector) -> Self {
        Self { projector, factors: None, ..self }
    }

    /// The number of independent equations on the variables that are not fixed.
    ///
    /// # Errors
    /// If the factors do not fit in memory.
    pub fn rank(&self) -> Result<usize> {
        let (normals, _) = unit_normals(&self.constraints)?;
        Ok(SparseQr::new(&normals, eps_to(DEPENDENT), false, Context::default())?.rank())
    }

    fn parts(&mut self) -> Result<(&Constraints<T>, &mut Factors<T>)> {
        let factors = match &mut self.factors {
            Some(factors) => factors,
            none => none
                .insert(self.lease.with(|cx| Factors::new(&self.constraints, self.projector, cx))?),
        };
        Ok((&self.constraints, factors))
    }
}

/// A clone makes its own factors.
impl<T: Scalar> Clone for Affine<T> {
    fn clone(&self) -> Self {
        let (constraints, lease) = (self.constraints.clone(), Lease::default());
        Self { constraints, projector: self.projector, factors: None, lease }
    }
}

/// Aᵀ for the equalities and the variables that can move, with columns of unit length, and its scales.
fn unit_normals<T: Scalar>(c: &Constraints<T>) -> Result<(SparseMatrix<T>, Vec<T>)> {
    let counts = |&(j, i, a): &(usize, usize, T)| {
        a != T::zero() && c.lower[j] < c.upper[j] && c.row_lower[i] == c.row_upper[i]
    };
    let mut scales = zeros::<T>(c.row_count());
    c.normals.entries().filter(counts).for_each(|(_, i, a)| scales[i] = scales[i].hypot(a));
    scales
        .iter_mut()
        .for_each(|scale| *scale = if scale.is_normal() { scale.recip() } else { T::zero() });
    let normals = SparseMatrix::collect(c.dim(), c.row_count(), |emit| {
        c.normals.entries().filter(counts).for_each(|(j, i, a)| emit(j, i, a * scales[i]));
    })?;
    Ok((normals, scales))
}

impl<T: Scalar> Factors<T> {
    fn new(c: &Constraints<T>, projector: Projector, cx: Context) -> Result<Self> {
        let ((normals, scales), tolerance) = (unit_normals(c)?, eps_to(DEPENDENT));
        let dense = iterative::dense_columns(&normals);
        let kind = if projector == Projector::Lsqr
            || (projector == Projector::Auto && dense.contains(&true))
        {
            Kind::Iterative(Box::new(Iterative::new(normals, &dense, tolerance, cx)?))
        } else {
            Kind::Direct(SparseQr::new(&normals, tolerance, true, cx)?)
        };
        Ok(Self { scales, kind, residual: zeros(c.row_count()), correction: zeros(c.dim()) })
    }

    /// Replaces v by `Pv`. Unless y is empty, `Aᵀy` is the rest of it on the variables that can move.
    fn split(&mut self, face: &Face, v: &mut [T], y: &mut [T]) {
        face.mask(v);
        match &mut self.kind {
            Kind::Direct(qr) => qr.split(v, y),
            Kind::Iterative(iterative) => iterative.split(v, y),
        }
        update(y, &self.scales[..y.len()], |y, scale| y * scale);
    }

    /// Forms the scaled `b − Ax`. Gives its largest entry, relative to x and to `floor`.
    fn error(&mut self, c: &Constraints<T>, x: &[T], floor: T) -> T {
        c.equation_error(x, norm_inf(x).max(floor), |i, residual| {
            self.residual[i] = residual * self.scales[i]
        })
    }
}

impl<T: Scalar> FeasibleSet<T> for Affine<T> {
    fn dim(&self) -> usize {
        self.constraints.dim()
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.constraints.ensure_point(x)?;
        let (c, factors) = self.parts()?;
        c.clip(x);
        let floor = T::epsilon().sqrt() * norm_inf(x);
        let mut error = factors.error(c, x, floor);
        for _ in 0..REFINEMENTS {
            if !(error > ulps(0.5)) {
                break;
            }
            let Factors { kind, residual, correction, .. } = factors;
            match kind {
                Kind::Direct(qr) => qr.shortest(residual, correction),
                Kind::Iterative(iterative) => iterative.shortest(residual, correction),
            }
            axpy(x, T::one(), correction);
            let before = std::mem::replace(&mut error, factors.error(c, x, floor));
            if error <= ulps(2.0) || error > T::of(0.5) * before {
                break;
            }
        }
        if error > eps_to(INCONSISTENT) { Err(Error::EmptySet) } else { Ok(()) }
    }

    fn work_within(&mut self, context: Context) {
        self.lease = context.lease();
    }

    fn polyhedral(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        Some(self)
    }
}

/// The set is its own only face.
impl<T: Scalar> Polyhedral<T> for Affine<T> {
    fn constraints(&self) -> &Constraints<T> {
        &self.constraints
    }

    fn project_onto_face(&mut self, face: &Face, x: &mut [T]) -> Result<()> {
        self.constraints.ensure_face(face, &[x])?;
        self.project(x)
    }

    fn free_gradient(&mut self, face: &Face, gradient: &[T], free: &mut [T]) -> Result<()> {
        self.constraints.ensure_face(face, &[gradient, free])?;
        free.copy_from_slice(gradient);
        self.parts()?.1.split(face, free, &mut []);
        Ok(())
    }

    fn row_multipliers(&mut self, face: &Face, gradient: &[T], y: &mut [T]) -> Result<()> {
        self.constraints.ensure_multipliers(face, gradient, y)?;
        let factors = self.parts()?.1;
        let mut v = std::mem::take(&mut factors.correction);
        v.copy_from_slice(gradient);
        factors.split(face, &mut v, y);
        factors.correction = v;
        Ok(())
    }
}
