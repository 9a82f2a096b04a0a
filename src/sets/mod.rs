//! Feasible sets: [`FeasibleSet`], its kinds, and the polyhedral ones' [`Face`]s.

mod affine;
mod balls;
mod bounds;
mod cone;
mod conformance;
mod constraints;
mod face;
mod one_row;
mod operator_rows;
mod polyhedron;
mod product;
mod quadratic_rows;
pub(crate) mod ratio_test;
mod shared;
mod side;
mod simplex;
#[cfg(feature = "serde")]
mod stored;
mod threshold;

pub use affine::{Affine, Projector};
pub use balls::{Ball, L1Ball};
pub use bounds::Bounds;
pub use cone::SecondOrderCone;
pub use conformance::check_set;
pub use constraints::Constraints;
pub use face::{Activity, Face};
pub use one_row::BoxWithRow;
pub use polyhedron::Polyhedron;
pub(crate) use polyhedron::{Precision, Projection};
pub use product::Product;
pub(crate) use quadratic_rows::Square;
pub use shared::SharedSet;
pub use side::Side;
pub(crate) use side::{ensure_weights, overwrite, spread};
pub use simplex::Simplex;

use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{update, vectorized};
use crate::scalar::Scalar;
use std::iter::zip;

/// A closed convex set, known by its projection.
///
/// ```
/// use orthant::prelude::*;
///
/// /// The vectors whose entries are all equal.
/// struct Level(usize);
///
/// impl FeasibleSet<f64> for Level {
///     fn dim(&self) -> usize {
///         self.0
///     }
///
///     fn project(&mut self, x: &mut [f64]) -> orthant::Result<()> {
///         x.fill(x.iter().sum::<f64>() / self.0 as f64);
///         Ok(())
///     }
/// }
///
/// let qp = Qp::builder(DiagonalHessian::identity(2), [-1.0, -3.0]).set(Level(2)).build()?;
/// assert!((solve(&qp)?.x[0] - 2.0).abs() < 1e-6);
/// # Ok::<(), orthant::Error>(())
/// ```
pub trait FeasibleSet<T: Scalar> {
    /// The number of variables.
    fn dim(&self) -> usize;

    /// Replaces x by the nearest point of the set. The set may keep state to start from next time.
    ///
    /// # Errors
    /// [`Error::EmptySet`](crate::Error::EmptySet) if there is no such point.
    fn project(&mut self, x: &mut [T]) -> Result<()>;

    /// Tells the set the deadline and the memory of the solve that it now serves. One whose projections take long keeps a
    /// [lease](Context::lease) on it, and one that wraps another passes it on.
    fn work_within(&mut self, _context: Context) {}

    /// `Some(self)`, if this type implements [`Polyhedral`]. [`minimize`](crate::minimize) then works
    /// on its faces.
    fn polyhedral(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        None
    }
}

/// A set given by linear constraints, which therefore has faces.
///
/// Projections must put a variable exactly on a bound that stops it.
///
/// ```
/// use orthant::sets::{Face, Polyhedral, Simplex};
///
/// let (mut simplex, mut face, mut free) = (Simplex::unit(3), Face::free(3, 1), [0.0_f64; 3]);
/// simplex.face_at(&[0.5, 0.5, 0.0], &mut face);
/// simplex.free_gradient(&face, &[1.0, 3.0, 7.0], &mut free)?;
/// assert!((free[0] + 1.0).abs() < 1e-12 && free[2] == 0.0);
/// # Ok::<(), orthant::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no faces: it is not `Polyhedral`",
    note = "for a set that has only a projection, use `QuasiNewton::by_projection` or `ProjectedGradient`"
)]
pub trait Polyhedral<T: Scalar>: FeasibleSet<T> {
    /// The bounds and rows that define the set.
    fn constraints(&self) -> &Constraints<T>;

    /// Replaces x by the nearest point of the set that keeps every constraint of `face` active.
    ///
    /// # Errors
    /// If there is no such point.
    fn project_onto_face(&mut self, face: &Face, x: &mut [T]) -> Result<()>;

    /// The free gradient φ: the projection of `gradient` onto the directions that stay on `face`.
    ///
    /// # Errors
    /// If a factorization does not fit in memory.
    fn free_gradient(&mut self, face: &Face, gradient: &[T], free: &mut [T]) -> Result<()>;

    /// The multipliers y of the rows that, with multipliers z of the bounds, make
    /// `gradient − Aᵀy − z` least. Only constraints of `face` get one, each with its right sign.
    ///
    /// # Errors
    /// If a factorization does not fit in memory.
    fn row_multipliers(&mut self, face: &Face, gradient: &[T], y: &mut [T]) -> Result<()>;

    /// The constraints that are active at x, a point of the set.
    fn face_at(&self, x: &[T], face: &mut Face) {
        self.constraints().face_at(x, face);
    }

    /// Writes the multipliers y and z, and what they leave: `projected = gradient − Aᵀy − z`. Its
    /// negative is the steepest feasible descent, and it vanishes at a stationary point.
    ///
    /// # Errors
    /// As [`row_multipliers`](Self::row_multipliers).
    fn projected_gradient(
        &mut self,
        face: &Face,
        gradient: &[T],
        (y, z): (&mut [T], &mut [T]),
        projected: &mut [T],
    ) -> Result<()> {
        self.constraints().ensure_face(face, &[gradient, z, projected])?;
        self.row_multipliers(face, gradient, y)?;
        let rows = self.constraints().rows();
        projected.copy_from_slice(gradient);
        if !y.is_empty() {
            projected
                .iter_mut()
                .enumerate()
                .for_each(|(j, reduced)| *reduced -= rows.column_dot(j, y));
        }
        vectorized(
            #[inline(always)]
            || {
                for (activity, (z, reduced)) in zip(face.variables(), zip(z, projected)) {
                    *z = activity.admissible(*reduced);
                    *reduced -= *z;
                }
            },
        );
        Ok(())
    }

    /// Splits the projected gradient into the free gradient φ and the chopped gradient β, which are
    /// orthogonal. φ vanishes at a stationary point of the face, β where its multipliers have the
    /// right signs.
    ///
    /// # Errors
    /// As [`row_multipliers`](Self::row_multipliers).
    fn split_gradient(
        &mut self,
        face: &Face,
        gradient: &[T],
        free: &mut [T],
        chopped: &mut [T],
    ) -> Result<()> {
        let mut y = vec![T::zero(); face.rows().len()];
        self.projected_gradient(face, gradient, (&mut y, free), chopped)?;
        self.free_gradient(face, gradient, free)?;
        update(chopped, free, |projected, free| projected - free);
        Ok(())
    }
}

/// One of the sets that hold any constraints. Its bounds can be moved.
pub(crate) trait OwnSet<T: Scalar>: Polyhedral<T> + Send + Sync {
    fn bounds_mut(&mut self) -> [&mut [T]; 2];
}

/// The kind of set that suits these constraints.
pub(crate) fn own_set<T: Scalar>(constraints: Constraints<T>) -> Box<dyn OwnSet<T>> {
    match constraints.row_count() {
        0 => Box::new(Bounds(constraints)),
        1 => Box::new(BoxWithRow::from_constraints(constraints)),
        _ => Box::new(Polyhedron::new(constraints)),
    }
}

/// The same, as methods take it.
pub(crate) fn polyhedral_set<T: Scalar>(constraints: Constraints<T>) -> Box<dyn Polyhedral<T>> {
    own_set(constraints)
}

/// Implements both traits for a type by handing every call to one of its parts.
macro_rules! delegate_set {
    ([$($generics:tt)*] $type:ty $(where $inner:ident)?, $self:ident => $part:expr) => {
        impl<$($generics)*> $crate::sets::FeasibleSet<T> for $type $(where $inner: FeasibleSet<T>)? {
            fn dim(&$self) -> usize {
                $part.dim()
            }
            fn project(&mut $self, x: &mut [T]) -> Result<()> {
                $part.project(x)
            }
            fn work_within(&mut $self, context: $crate::Context) {
                $part.work_within(context);
            }

            fn polyhedral(&mut $self) -> Option<&mut dyn $crate::sets::Polyhedral<T>> {
                $part.polyhedral()
            }
        }

        impl<$($generics)*> $crate::sets::Polyhedral<T> for $type $(where $inner: Polyhedral<T>)? {
            fn constraints(&$self) -> &Constraints<T> {
                $part.constraints()
            }
            fn project_onto_face(&mut $self, face: &Face, x: &mut [T]) -> Result<()> {
                $part.project_onto_face(face, x)
            }
            fn free_gradient(&mut $self, face: &Face, gradient: &[T], free: &mut [T]) -> Result<()> {
                $part.free_gradient(face, gradient, free)
            }
            fn row_multipliers(&mut $self, face: &Face, gradient: &[T], y: &mut [T]) -> Result<()> {
                $part.row_multipliers(face, gradient, y)
            }
            fn face_at(&$self, x: &[T], face: &mut Face) {
                $part.face_at(x, face);
            }
        }
    };
}
use delegate_set;

delegate_set!([T: Scalar, S: ?Sized] Box<S> where S, self => (**self));
delegate_set!([T: Scalar, S: ?Sized] &mut S where S, self => (**self));
