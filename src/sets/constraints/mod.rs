//! The data of `cl ≤ Ax ≤ cu`, `xl ≤ x ≤ xu`.

mod position;
mod products;

use super::FeasibleSet;
use super::face::{Activity, Face};
use super::operator_rows::{OperatorRows, ensure_usable};
use super::quadratic_rows::QuadraticRows;
use super::shared::SharedSet;
use super::side::{Side, Sides, overwrite};
use crate::error::{Error, Result, ensure_size, ensure_vector, not_applicable};
use crate::hessian::LinearMap;
use crate::linalg::vector::{norm, zeros};
use crate::linalg::{IntoMatrix, SparseMatrix};
use crate::scalar::Scalar;
use std::iter::zip;
use std::sync::Arc;

/// Checked bounds on the variables and on some linear rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Constraints<T = f64> {
    pub(crate) rows: SparseMatrix<T>,
    /// The transpose of `rows`, in which a row is contiguous.
    pub(crate) normals: SparseMatrix<T>,
    /// The rows that have no entries in those two.
    pub(crate) operators: OperatorRows<T>,
    pub(crate) row_lower: Vec<T>,
    pub(crate) row_upper: Vec<T>,
    pub(crate) lower: Vec<T>,
    pub(crate) upper: Vec<T>,
    /// A user's set, which then stands in for all the rest.
    pub(crate) set: Option<SharedSet<T>>,
    /// What some rows have beside their entries. Only a [`Qp`](crate::Qp) has any.
    pub(crate) quadratics: QuadraticRows<T>,
}

impl<T: Scalar> Constraints<T> {
    /// No constraint on `dim` variables.
    pub fn none(dim: usize) -> Self {
        Self {
            rows: SparseMatrix::zeros(0, dim),
            normals: SparseMatrix::zeros(dim, 0),
            operators: OperatorRows::default(),
            row_lower: Vec::new(),
            row_upper: Vec::new(),
            lower: vec![T::neg_infinity(); dim],
            upper: vec![T::infinity(); dim],
            set: None,
            quadratics: QuadraticRows::default(),
        }
    }

    /// Sets the bounds on the variables.
    ///
    /// # Errors
    /// If a length is wrong, a bound is NaN, or a lower bound exceeds its upper one.
    pub fn with_bounds(mut self, lower: impl Side<T>, upper: impl Side<T>) -> Result<Self> {
        self.set_bounds(lower, upper).map(|()| self)
    }

    pub(crate) fn set_bounds(&mut self, lower: impl Side<T>, upper: impl Side<T>) -> Result<()> {
        self.ensure_linear("a bound")?;
        overwrite("variable", (&mut self.lower, &mut self.upper), (&lower, &upper))
    }

    pub(crate) fn set_row_bounds(
        &mut self,
        lower: impl Side<T>,
        upper: impl Side<T>,
    ) -> Result<()> {
        overwrite("row", (&mut self.row_lower, &mut self.row_upper), (&lower, &upper))
    }

    /// Replaces A by a matrix of its shape.
    pub(crate) fn set_rows(&mut self, matrix: SparseMatrix<T>) -> Result<()> {
        self.ensure_entries("an update of A")?;
        ensure_size("the number of rows of A", self.row_count(), matrix.nrows())?;
        ensure_size("the number of columns of A", self.dim(), matrix.ncols())?;
        matrix.ensure_finite("A")?;
        (self.normals, self.rows) = (matrix.transpose(), matrix);
        Ok(())
    }

    /// Replaces the stored entries of A.
    pub(crate) fn set_row_values(&mut self, values: &[T]) -> Result<()> {
        ensure_vector("the values of A", self.rows.nnz(), values)?;
        self.rows.values_mut().copy_from_slice(values);
        self.normals.map_entries(|j, i, _| self.rows.get(i, j));
        Ok(())
    }

    /// Adds the rows `lower ≤ matrix · x ≤ upper` after any earlier ones.
    ///
    /// # Errors
    /// As [`with_bounds`](Self::with_bounds), or if the matrix has the wrong width or is not finite.
    pub fn with_rows(
        mut self,
        matrix: impl IntoMatrix<T>,
        lower: impl Side<T>,
        upper: impl Side<T>,
    ) -> Result<Self> {
        self.add_rows(matrix.into_matrix()?, (&lower, &upper)).map(|()| self)
    }

    /// The same for rows that are known only by their products, as in
    /// [`QpBuilder::operator_rows`](crate::QpBuilder::operator_rows). No set can project onto them.
    ///
    /// # Errors
    /// As [`with_rows`](Self::with_rows), or if the two products are not each other's adjoints.
    pub fn with_operator_rows(
        self,
        map: impl LinearMap<T> + Send + Sync + 'static,
        lower: impl Side<T>,
        upper: impl Side<T>,
    ) -> Result<Self> {
        if let Some(matrix) = map.matrix() {
            return self.with_rows(matrix, lower, upper);
        }
        ensure_usable(&map, self.dim())?;
        let (first, blank) = (self.row_count(), SparseMatrix::zeros(map.shape().0, self.dim()));
        let mut extended = self.with_rows(blank, lower, upper)?;
        extended.operators.push(Arc::new(map), first);
        Ok(extended)
    }

    pub(crate) fn add_rows(&mut self, matrix: SparseMatrix<T>, sides: Sides<T>) -> Result<()> {
        self.ensure_linear("a row")?;
        // An empty list of dense rows has no width.
        let is_empty = (matrix.nrows(), matrix.ncols()) == (0, 0);
        if !is_empty {
            ensure_size("the number of columns of A", self.dim(), matrix.ncols())?;
        }
        let (earlier, mut lower, mut upper) =
            (self.row_count(), zeros(matrix.nrows()), zeros(matrix.nrows()));
        overwrite("row", (&mut lower, &mut upper), sides)?;
        if is_empty {
            return Ok(());
        }
        matrix.ensure_finite("A")?;
        self.rows = match earlier {
            0 => matrix,
            _ => SparseMatrix::collect(earlier + matrix.nrows(), self.dim(), |emit| {
                self.rows.entries().for_each(|(i, j, a)| emit(i, j, a));
                matrix.entries().for_each(|(i, j, a)| emit(earlier + i, j, a));
            })?,
        };
        self.normals = self.rows.transpose();
        self.row_lower.extend(lower);
        self.row_upper.extend(upper);
        Ok(())
    }

    /// Removes rows, and gives whether each of the earlier ones is kept.
    pub(crate) fn remove_rows(&mut self, rows: &[usize]) -> Result<Vec<bool>> {
        self.ensure_entries("a removal of rows")?;
        let count = self.row_count();
        let mut is_kept = vec![true; count];
        for &row in rows {
            let flag = is_kept.get_mut(row).ok_or(Error::NoSuchRow { row, count })?;
            if !std::mem::take(flag) {
                return Err(Error::RepeatedRow { row });
            }
        }
        let kept: Vec<usize> = (0..count).filter(|&i| is_kept[i]).collect();
        *self = self.part(&kept, &(0..self.dim()).collect::<Vec<_>>())?;
        Ok(is_kept)
    }

    /// These rows, on these variables. The variables are in increasing order, and the rows' other entries are dropped.
    pub(crate) fn part(&self, rows: &[usize], variables: &[usize]) -> Result<Self> {
        let normals = SparseMatrix::collect(variables.len(), rows.len(), |emit| {
            for (place, &i) in rows.iter().enumerate() {
                for (j, a) in self.normals.column(i) {
                    variables.binary_search(&j).into_iter().for_each(|j| emit(j, place, a));
                }
            }
        })?;
        let pick = |bounds: &[T], places: &[usize]| places.iter().map(|&k| bounds[k]).collect();
        Ok(Self {
            rows: normals.transpose(),
            normals,
            operators: OperatorRows::default(),
            row_lower: pick(&self.row_lower, rows),
            row_upper: pick(&self.row_upper, rows),
            lower: pick(&self.lower, variables),
            upper: pick(&self.upper, variables),
            set: None,
            quadratics: QuadraticRows::default(),
        })
    }

    /// The number of variables.
    pub fn dim(&self) -> usize {
        self.lower.len()
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.row_lower.len()
    }

    /// Those of a polyhedral set, or else the set itself.
    pub(crate) fn of_set(
        dim: usize,
        mut set: impl FeasibleSet<T> + Send + 'static,
    ) -> Result<Self> {
        ensure_size("the dimension of the feasible set", dim, set.dim())?;
        let Some(faces) = set.polyhedral() else {
            return Ok(Self { set: Some(SharedSet::new(set)), ..Self::none(dim) });
        };
        ensure_size("the dimension of the set's constraints", dim, faces.constraints().dim())?;
        Ok(faces.constraints().clone())
    }

    /// The [set](crate::QpBuilder::set) that stands in for bounds and rows, if there is one.
    pub fn set(&self) -> Option<SharedSet<T>> {
        self.set.clone()
    }

    /// Refuses such a set in the name of a part.
    pub(crate) fn ensure_linear(&self, part: &'static str) -> Result<()> {
        let reason = "the problem has a set that is known only by its projection; only projected gradients take that, as `auto` chooses, with no rows, bounds or ℓ1 term beside it";
        self.set.as_ref().map_or(Ok(()), |_| Err(not_applicable(part, reason)))
    }

    /// Whether all of A is in [`rows`](Self::rows), and there is no operator, no [set](Self::set) and no quadratic row.
    #[inline]
    pub fn has_explicit_rows(&self) -> bool {
        self.operators.is_empty() && self.set.is_none() && !self.has_quadratic_rows()
    }

    /// Whether some rows are [quadratic](crate::QpBuilder::quadratic_row). [`rows`](Self::rows) has only their linear terms.
    #[inline]
    pub fn has_quadratic_rows(&self) -> bool {
        !self.quadratics.all.is_empty()
    }

    /// The other rows, and the constraints that have only those.
    pub(crate) fn linear_part(&self) -> Result<(Vec<usize>, Self)> {
        let rows: Vec<usize> =
            (0..self.row_count()).filter(|&i| self.quadratics.of_row(i).is_none()).collect();
        let part = self.part(&rows, &(0..self.dim()).collect::<Vec<_>>())?;
        Ok((rows, part))
    }

    /// Refuses such rows in the name of a part.
    pub(crate) fn ensure_flat(&self, part: &'static str) -> Result<()> {
        let reason =
            "the problem has quadratic rows, which can only be solved for, by the method auto";
        if self.has_quadratic_rows() { Err(not_applicable(part, reason)) } else { Ok(()) }
    }

    /// Refuses those, a set, and an operator's rows.
    pub(crate) fn ensure_entries(&self, part: &'static str) -> Result<()> {
        self.ensure_flat(part).and_then(|()| self.ensure_stored(part))
    }

    /// Refuses the last two alone.
    pub(crate) fn ensure_stored(&self, part: &'static str) -> Result<()> {
        self.ensure_linear(part)?;
        let reason = "it needs the entries of A, and an operator gives only products; the augmented-lagrangian method takes those";
        if self.operators.is_empty() { Ok(()) } else { Err(not_applicable(part, reason)) }
    }

    /// The entries of A. The rows of an [operator](Self::has_explicit_rows) have none.
    pub fn rows(&self) -> &SparseMatrix<T> {
        &self.rows
    }

    /// The lower and upper bounds of the rows.
    pub fn row_bounds(&self) -> (&[T], &[T]) {
        (&self.row_lower, &self.row_upper)
    }

    /// The lower and upper bounds of the variables.
    pub fn bounds(&self) -> (&[T], &[T]) {
        (&self.lower, &self.upper)
    }

    pub(super) fn ensure_point(&self, x: &[T]) -> Result<()> {
        self.ensure_entries("a projection")?;
        ensure_size("the length of a vector given to the set", self.dim(), x.len())
    }

    pub(super) fn ensure_face(&self, face: &Face, vectors: &[&[T]]) -> Result<()> {
        face.ensure_shape((self.dim(), self.row_count()))?;
        vectors.iter().try_for_each(|v| self.ensure_point(v))
    }

    pub(super) fn ensure_multipliers(&self, face: &Face, gradient: &[T], y: &[T]) -> Result<()> {
        ensure_size("the length of y", self.row_count(), y.len())?;
        self.ensure_face(face, &[gradient])
    }

    /// The only face, if every constraint is an equality or no constraint at all.
    pub(crate) fn only_face(&self) -> Option<Face> {
        let activity = |(&lower, &upper): (&T, &T)| match lower == upper {
            true => Some(Activity::Fixed),
            false => (lower.is_infinite() && upper.is_infinite()).then_some(Activity::Free),
        };
        let mut face = Face::free(self.dim(), self.row_count());
        for (slot, interval) in zip(face.variables_mut(), zip(&self.lower, &self.upper)) {
            *slot = activity(interval)?;
        }
        for (slot, interval) in zip(face.rows_mut(), zip(&self.row_lower, &self.row_upper)) {
            *slot = activity(interval)?;
        }
        Some(face)
    }

    /// The same constraints, with the value of each counted in its unit. Bounds and rows are numbered together.
    pub(crate) fn in_units(&self, units: &[f64]) -> Self {
        let (of_variables, of_rows) = units.split_at(self.dim());
        let entry = |i: usize, j: usize, a: T| T::of(a.wide() * of_variables[j] / of_rows[i]);
        let mut scaled = self.clone();
        scaled.rows.map_entries(entry);
        scaled.normals.map_entries(|j, i, a| entry(i, j, a));
        scaled.operators = self.operators.in_units(of_variables, of_rows);
        let Self { lower, upper, row_lower, row_upper, .. } = &mut scaled;
        for (bounds, row_bounds) in [(lower, row_lower), (upper, row_upper)] {
            zip(bounds.iter_mut().chain(row_bounds), units)
                .for_each(|(bound, unit)| *bound = T::of(bound.wide() / unit));
        }
        scaled
    }

    /// The size that the bounds alone force on `max(‖Ax‖, ‖x‖)`.
    pub(crate) fn least_size(&self) -> T {
        let intervals = zip(&self.row_lower, &self.row_upper).chain(zip(&self.lower, &self.upper));
        intervals.fold(T::zero(), |size, (&lower, &upper)| size.max(lower).max(-upper))
    }

    /// The Euclidean length of row i.
    pub(crate) fn row_length(&self, i: usize) -> T {
        norm(&self.normals.values()[self.normals.span(i)])
    }

    /// The two bounds of constraint k. Bounds and rows are numbered together, in that order.
    #[inline(always)]
    pub(crate) fn interval(&self, k: usize) -> (T, T) {
        match k.checked_sub(self.dim()) {
            None => (self.lower[k], self.upper[k]),
            Some(i) => (self.row_lower[i], self.row_upper[i]),
        }
    }
}

impl<T> AsRef<Self> for Constraints<T> {
    fn as_ref(&self) -> &Self {
        self
    }
}
