//! A general polyhedron.

mod projection;

use super::{Constraints, Face, FeasibleSet, OwnSet, Polyhedral};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{assign, scale};
use crate::scalar::Scalar;
pub(crate) use projection::{Precision, Projection};

/// The set `cl ≤ Ax ≤ cu`, `xl ≤ x ≤ xu`. Rows may be equalities, and may be dependent.
///
/// A projection is a Newton iteration on the rows' multipliers, started from the last ones. A few
/// dense rows take dense kernels and O(nm) memory; many sparse ones take a sparse factorization.
///
/// ```
/// use orthant::{FeasibleSet, sets::{Constraints, Polyhedron}};
///
/// let rows = [[1.0, 1.0, 1.0], [1.0, -1.0, 0.0]];
/// let constraints = Constraints::none(3).with_rows(rows, [1.0, 0.0], [1.0, 0.2])?.with_bounds(0.0, 1.0)?;
/// let mut x = [2.0_f64, 0.0, -1.0];
/// Polyhedron::new(constraints).project(&mut x)?;
/// assert!((x[0] - 0.6).abs() < 1e-14 && (x[1] - 0.4).abs() < 1e-14 && x[2] == 0.0);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Polyhedron<T = f64> {
    constraints: Constraints<T>,
    /// Each use keeps its own multipliers and factors, which its next call is near to.
    points: Projection<T>,
    cone: Projection<T>,
    subspace: Projection<T>,
    descent: Vec<T>,
}

impl<T: Scalar> Polyhedron<T> {
    /// The set of the points that meet these constraints. If there are none, a projection says so.
    pub fn new(constraints: Constraints<T>) -> Self {
        let [points, cone, subspace] =
            [Precision::OfResult, Precision::OfInput, Precision::OfInput]
                .map(|precision| Projection::new(&constraints, precision));
        Self { constraints, points, cone, subspace, descent: Vec::new() }
    }
}

/// A clone makes its own factors.
impl<T: Scalar> Clone for Polyhedron<T> {
    fn clone(&self) -> Self {
        Self::new(self.constraints.clone())
    }
}

impl<T: Scalar> FeasibleSet<T> for Polyhedron<T> {
    fn dim(&self) -> usize {
        self.constraints.dim()
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.constraints.ensure_point(x)?;
        let c = &self.constraints;
        self.points.project(
            c,
            |j| (c.lower[j], c.upper[j]),
            |i| (c.row_lower[i], c.row_upper[i]),
            x,
        )
    }

    fn work_within(&mut self, context: Context) {
        for projection in [&mut self.points, &mut self.cone, &mut self.subspace] {
            projection.lease = context.lease();
        }
    }

    fn polyhedral(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        Some(self)
    }
}

impl<T: Scalar> OwnSet<T> for Polyhedron<T> {
    fn bounds_mut(&mut self) -> [&mut [T]; 2] {
        [&mut self.constraints.lower, &mut self.constraints.upper]
    }
}

impl<T: Scalar> Polyhedral<T> for Polyhedron<T> {
    fn constraints(&self) -> &Constraints<T> {
        &self.constraints
    }

    fn project_onto_face(&mut self, face: &Face, x: &mut [T]) -> Result<()> {
        self.constraints.ensure_face(face, &[x])?;
        let c = &self.constraints;
        let variable = |j: usize| face.variables()[j].restrict(c.lower[j], c.upper[j]);
        self.points.project(
            c,
            variable,
            |i| face.rows()[i].restrict(c.row_lower[i], c.row_upper[i]),
            x,
        )
    }

    fn free_gradient(&mut self, face: &Face, gradient: &[T], free: &mut [T]) -> Result<()> {
        self.constraints.ensure_face(face, &[gradient, free])?;
        free.copy_from_slice(gradient);
        self.subspace.project(
            &self.constraints,
            |j| face.variables()[j].subspace(),
            |i| face.rows()[i].subspace(),
            free,
        )
    }

    /// The multipliers are those of the projection of the negative gradient onto the tangent cone.
    fn row_multipliers(&mut self, face: &Face, gradient: &[T], y: &mut [T]) -> Result<()> {
        self.constraints.ensure_multipliers(face, gradient, y)?;
        assign(&mut self.descent, gradient);
        scale(&mut self.descent, -T::one());
        self.cone.project(
            &self.constraints,
            |j| face.variables()[j].cone(),
            |i| face.rows()[i].cone(),
            &mut self.descent,
        )?;
        y.copy_from_slice(self.cone.multipliers());
        Ok(())
    }
}
