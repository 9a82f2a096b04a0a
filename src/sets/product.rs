//! Sets side by side, each on variables of its own.

use super::{Constraints, Face, FeasibleSet, Polyhedral, delegate_set};
use crate::context::Context;
use crate::error::{Result, ensure_size, not_applicable};
use crate::linalg::SparseMatrix;
use crate::scalar::Scalar;
use std::ops::Range;

/// The product of some sets: the first holds the first variables, the second the next, and so on. It is [`Polyhedral`] if they
/// all are, and then has their rows in the same order.
///
/// ```
/// use orthant::FeasibleSet;
/// use orthant::sets::{Ball, Product, Simplex};
///
/// let mut x = [2.0, 0.0, 0.5, 0.5];
/// Product::new(vec![Simplex::unit(2); 2])?.project(&mut x)?;
/// assert_eq!(x, [1.0, 0.0, 0.5, 0.5]);
///
/// let mut mixed = Product::of(Ball::new(2, 0.0, 0.5)?)?.and(Simplex::unit(2))?;
/// mixed.project(&mut x)?;
/// assert_eq!(x, [0.5, 0.0, 0.5, 0.5]);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone)]
pub struct Product<T = f64, S = Box<dyn FeasibleSet<T> + Send>>(pub(super) Parts<T, S>);

#[derive(Clone)]
pub(super) struct Parts<T, S> {
    pub sets: Vec<S>,
    /// The variables and the rows of each.
    spans: Vec<[Range<usize>; 2]>,
    /// The constraints of each that has any.
    own: Vec<Constraints<T>>,
    /// Those of all together. They are none unless all are polyhedral.
    constraints: Constraints<T>,
    is_polyhedral: bool,
    face: Face,
}

impl<T: Scalar, S: FeasibleSet<T>> Product<T, S> {
    /// Of sets of one type.
    ///
    /// # Errors
    /// If the constraints of one are not of its dimension, or have rows without entries.
    pub fn new(sets: impl IntoIterator<Item = S>) -> Result<Self> {
        let mut sets: Vec<S> = sets.into_iter().collect();
        let (mut spans, mut n, mut m, mut is_polyhedral) = (Vec::new(), 0, 0, true);
        let (mut sides, mut entries, mut each): ([Vec<T>; 4], Vec<_>, Vec<_>) = Default::default();
        for set in &mut sets {
            let (dim, own) =
                (set.dim(), set.polyhedral().map(|set| Polyhedral::constraints(&*set)));
            is_polyhedral &= own.is_some();
            let rows = own.map_or(0, Constraints::row_count);
            if let Some(c) = own {
                c.ensure_entries("a product of sets")?;
                ensure_size("the dimension of a part's constraints", dim, c.dim())?;
                sides
                    .iter_mut()
                    .zip([&c.lower, &c.upper, &c.row_lower, &c.row_upper])
                    .for_each(|(all, own)| all.extend(own));
                each.push(c.clone());
                entries.extend(c.rows.entries().map(|(i, j, a)| (m + i, n + j, a)));
            }
            spans.push([n..n + dim, m..m + rows]);
            (n, m) = (n + dim, m + rows);
        }
        let mut constraints = Constraints::none(n);
        if is_polyhedral {
            let [lower, upper, row_lower, row_upper] = sides;
            let rows = SparseMatrix::collect(m, n, |emit| {
                entries.iter().for_each(|&(i, j, a)| emit(i, j, a))
            })?;
            constraints =
                constraints.with_bounds(lower, upper)?.with_rows(rows, row_lower, row_upper)?;
        }
        Ok(Self(Parts {
            sets,
            spans,
            own: each,
            constraints,
            is_polyhedral,
            face: Face::default(),
        }))
    }

    /// The sets.
    pub fn parts(&self) -> &[S] {
        &self.0.sets
    }
}

impl<T: Scalar> Product<T> {
    /// Starts one of sets of several types.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn of(first: impl FeasibleSet<T> + Send + 'static) -> Result<Self> {
        Self::new([Box::new(first) as _])
    }

    /// With one more set, on further variables.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn and(self, next: impl FeasibleSet<T> + Send + 'static) -> Result<Self> {
        Self::new(self.0.sets.into_iter().chain([Box::new(next) as _]))
    }
}

impl<T: Scalar, S: FeasibleSet<T>> Parts<T, S> {
    /// Calls each set with its part of the face, its variables and its rows.
    fn on_faces(
        &mut self,
        face: &Face,
        mut call: impl FnMut(&mut dyn Polyhedral<T>, &Face, [Range<usize>; 2]) -> Result<()>,
    ) -> Result<()> {
        self.sets.iter_mut().zip(&self.spans).try_for_each(|(set, [variables, rows])| {
            self.face.resize(variables.len(), rows.len());
            self.face.variables_mut().copy_from_slice(&face.variables()[variables.clone()]);
            self.face.rows_mut().copy_from_slice(&face.rows()[rows.clone()]);
            let set = set
                .polyhedral()
                .ok_or_else(|| not_applicable("a face", "a part's `polyhedral` gives none"))?;
            call(set, &self.face, [variables.clone(), rows.clone()])
        })
    }
}

impl<T: Scalar, S: FeasibleSet<T>> FeasibleSet<T> for Parts<T, S> {
    fn dim(&self) -> usize {
        self.constraints.dim()
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.constraints.ensure_point(x)?;
        self.sets
            .iter_mut()
            .zip(&self.spans)
            .try_for_each(|(set, [variables, _])| set.project(&mut x[variables.clone()]))
    }

    fn work_within(&mut self, context: Context) {
        self.sets.iter_mut().for_each(|set| set.work_within(context));
    }

    fn polyhedral(&mut self) -> Option<&mut dyn Polyhedral<T>> {
        if self.is_polyhedral { Some(self) } else { None }
    }
}

impl<T: Scalar, S: FeasibleSet<T>> Polyhedral<T> for Parts<T, S> {
    fn constraints(&self) -> &Constraints<T> {
        &self.constraints
    }

    fn project_onto_face(&mut self, face: &Face, x: &mut [T]) -> Result<()> {
        self.constraints.ensure_face(face, &[x])?;
        self.on_faces(face, |set, face, [own, _]| set.project_onto_face(face, &mut x[own]))
    }

    fn free_gradient(&mut self, face: &Face, gradient: &[T], free: &mut [T]) -> Result<()> {
        self.constraints.ensure_face(face, &[gradient, free])?;
        self.on_faces(face, |set, face, [own, _]| {
            set.free_gradient(face, &gradient[own.clone()], &mut free[own])
        })
    }

    /// Each by itself, so that no part takes on the rounding of a larger one.
    fn face_at(&self, x: &[T], face: &mut Face) {
        face.resize(self.constraints.dim(), self.constraints.row_count());
        let mut part = Face::default();
        for (c, [variables, rows]) in self.own.iter().zip(&self.spans) {
            c.face_at(&x[variables.clone()], &mut part);
            face.variables_mut()[variables.clone()].copy_from_slice(part.variables());
            face.rows_mut()[rows.clone()].copy_from_slice(part.rows());
        }
    }

    fn row_multipliers(&mut self, face: &Face, gradient: &[T], y: &mut [T]) -> Result<()> {
        self.constraints.ensure_multipliers(face, gradient, y)?;
        self.on_faces(face, |set, face, [own, rows]| {
            set.row_multipliers(face, &gradient[own], &mut y[rows])
        })
    }
}

delegate_set!([T: Scalar, S] Product<T, S> where S, self => self.0);
