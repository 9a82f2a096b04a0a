//! Where a point stands to the constraints: which it meets, which it is on, and how far it can go.

use super::Constraints;
use crate::linalg::vector::{clip, norm_inf, vectorized};
use crate::scalar::{Scalar, eps_to, ulps};
use crate::sets::face::{Activity, Face};
use crate::sets::ratio_test::{first_blocking, longest_in_box, step_to_bound};
use std::cell::LazyCell;
use std::iter::zip;

/// A row is active within epsilon to this power, relative to the size of its terms.
const ACTIVE: f64 = 0.8;
/// The same for a row to be met, and relative to its surroundings.
const MET: f64 = 0.6;
const MET_BESIDE_X: f64 = 0.75;

impl<T: Scalar> Constraints<T> {
    /// The largest error of x in an equation, relative to its terms at a point of this size. Each row must
    /// be an equation or free. `visit` receives each equation's index and its `b − aᵀx`.
    pub(crate) fn equation_error(&self, x: &[T], size: T, mut visit: impl FnMut(usize, T)) -> T {
        let mut error = T::zero();
        for (i, &b) in self.row_lower.iter().enumerate().filter(|(_, b)| b.is_finite()) {
            let residual = b - self.normals.column_dot(i, x);
            visit(i, residual);
            error = error.max(residual.abs() / (size * self.row_length(i) + b.abs()));
        }
        error
    }

    /// Whether x meets every row, to more digits than the default tolerance asks for.
    pub(crate) fn meets_rows(&self, x: &[T]) -> bool {
        let surroundings = LazyCell::new(|| self.surroundings(x));
        self.meets_rows_but_for(x, |i| eps_to::<T>(MET_BESIDE_X) * surroundings(i))
    }

    /// The same by each row's own terms, which no units bear on. Where all of those are rounding errors, this is too strict.
    pub(crate) fn plainly_meets_rows(&self, x: &[T]) -> bool {
        self.meets_rows_but_for(x, |_| T::zero())
    }

    fn meets_rows_but_for(&self, x: &[T], noise: impl Fn(usize) -> T) -> bool {
        let share = eps_to::<T>(MET);
        (0..self.row_count()).all(|i| {
            let (value, size) = self.normals.column_dot_with_size(i, x);
            let error = (self.row_lower[i] - value).max(value - self.row_upper[i]);
            error <= share * size || error <= noise(i)
        })
    }

    /// For each row, the size of the numbers that it is solved together with, and whose rounding it may carry. The largest variable
    /// overstates that if the variables have unlike units, and the largest row if the rows have.
    pub(crate) fn surroundings(&self, x: &[T]) -> impl Fn(usize) -> T + use<'_, T> {
        let terms = (0..self.row_count()).map(|i| self.normals.column_dot_with_size(i, x).1);
        let in_no_row =
            (0..self.dim()).filter(|&j| self.rows.span(j).is_empty()).map(|j| x[j].abs());
        let (most, apart, largest) =
            (terms.fold(T::zero(), T::max), in_no_row.fold(T::zero(), T::max), norm_inf(x));
        move |i| {
            let length = self.row_length(i);
            (largest * length).min(most.max(apart * length))
        }
    }

    /// Moves x into its bounds.
    pub(crate) fn clip(&self, x: &mut [T]) {
        zip(x, zip(&self.lower, &self.upper)).for_each(|(x, (&l, &u))| *x = clip(*x, l, u));
    }

    /// The longest step from x along d before a constraint that `face` leaves free stops it.
    pub(crate) fn longest_step(&self, face: &Face, x: &[T], d: &[T]) -> T {
        let of_row = |(i, _)| {
            let (value, rate) = (self.normals.column_dot(i, x), self.normals.column_dot(i, d));
            step_to_bound(value, rate, self.interval(self.dim() + i))
        };
        let rows = face.rows().iter().enumerate().filter(|(_, a)| a.is_free());
        let most = longest_in_box(face.variables(), (x, d), (&self.lower, &self.upper));
        first_blocking(rows.map(of_row), most).0
    }

    /// The bounds that x meets exactly, and the rows that it meets to rounding error.
    pub(crate) fn face_at(&self, x: &[T], face: &mut Face) {
        face.resize(self.dim(), self.row_count());
        let bounds = zip(&self.lower, &self.upper);
        vectorized(
            #[inline(always)]
            || {
                for (activity, (&x, (&l, &u))) in zip(face.variables_mut(), zip(x, bounds)) {
                    *activity = Activity::at(x, l, u, T::zero());
                }
            },
        );
        if self.row_count() == 0 {
            return;
        }
        let (share, noise, surroundings) =
            (eps_to::<T>(ACTIVE), ulps::<T>(8.0), self.surroundings(x));
        for (i, activity) in face.rows_mut().iter_mut().enumerate() {
            let (lower, upper) = (self.row_lower[i], self.row_upper[i]);
            *activity = if lower == upper {
                Activity::Fixed
            } else {
                let (value, size) = self.normals.column_dot_with_size(i, x);
                Activity::at(value, lower, upper, share * size + noise * surroundings(i))
            };
        }
    }
}
