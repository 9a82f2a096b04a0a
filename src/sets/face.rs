//! Which constraints hold with equality.

use crate::error::{Result, ensure_size};
use crate::scalar::Scalar;
use std::iter::zip;

/// The state of one bound or row on a face.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Activity {
    /// Not held.
    #[default]
    Free,
    /// Held at its lower bound.
    Lower,
    /// Held at its upper bound.
    Upper,
    /// Held by two equal bounds.
    Fixed,
}

impl Activity {
    /// Whether the constraint is not held.
    #[inline(always)]
    pub fn is_free(self) -> bool {
        self == Self::Free
    }

    /// The activity of `value` between two bounds, within `slack` of either.
    #[inline(always)]
    pub(crate) fn at<T: Scalar>(value: T, lower: T, upper: T, slack: T) -> Self {
        match (value - slack <= lower, value + slack >= upper) {
            _ if lower == upper => Self::Fixed,
            (true, true) => Self::Fixed,
            (true, false) => Self::Lower,
            (false, true) => Self::Upper,
            (false, false) => Self::Free,
        }
    }

    /// What an active-set Newton step makes of it: a free constraint that `value` violates by more than the first margin is
    /// held, and a held one whose multiplier has the wrong sign by more than the second is freed.
    #[inline(always)]
    pub(crate) fn repaired<T: Scalar>(
        self,
        (value, multiplier): (T, T),
        (lower, upper): (T, T),
        (primal, dual): (T, T),
    ) -> Self {
        match self {
            Self::Free if value - upper > primal => Self::Upper,
            Self::Free if lower - value > primal => Self::Lower,
            Self::Lower if -multiplier > dual => Self::Free,
            Self::Upper if multiplier > dual => Self::Free,
            same => same,
        }
    }

    /// The nearest multiplier that this activity allows.
    #[inline(always)]
    pub(crate) fn admissible<T: Scalar>(self, multiplier: T) -> T {
        // Without branches, a loop of these runs in vectors.
        let is_allowed = (self == Self::Lower) & (multiplier > T::zero())
            | (self == Self::Upper) & (multiplier < T::zero())
            | (self == Self::Fixed);
        if is_allowed { multiplier } else { T::zero() }
    }

    /// The interval of those multipliers.
    #[inline(always)]
    pub(crate) fn multipliers<T: Scalar>(self) -> (T, T) {
        (self.admissible(T::neg_infinity()), self.admissible(T::infinity()))
    }

    /// What remains of `[lower, upper]` on the face.
    #[inline(always)]
    pub(crate) fn restrict<T: Scalar>(self, lower: T, upper: T) -> (T, T) {
        match self {
            Self::Lower => (lower, lower),
            Self::Upper => (upper, upper),
            Self::Free | Self::Fixed => (lower, upper),
        }
    }

    /// The interval of the directions that stay on the face.
    #[inline(always)]
    pub(crate) fn subspace<T: Scalar>(self) -> (T, T) {
        if self.is_free() { self } else { Self::Fixed }.cone()
    }

    /// The interval of feasible directions.
    #[inline(always)]
    pub(crate) fn cone<T: Scalar>(self) -> (T, T) {
        let reach = |open: bool| if open { T::infinity() } else { T::zero() };
        (
            -reach(matches!(self, Self::Free | Self::Upper)),
            reach(matches!(self, Self::Free | Self::Lower)),
        )
    }
}

/// A face of a polyhedron: the [`Activity`] of each variable and of each row.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Face {
    variables: Vec<Activity>,
    rows: Vec<Activity>,
}

impl Face {
    /// The face on which nothing is held.
    pub fn free(variables: usize, rows: usize) -> Self {
        Self { variables: vec![Activity::Free; variables], rows: vec![Activity::Free; rows] }
    }

    /// The activity of each variable.
    pub fn variables(&self) -> &[Activity] {
        &self.variables
    }

    /// The activity of each row.
    pub fn rows(&self) -> &[Activity] {
        &self.rows
    }

    /// The activity of each variable, to change.
    pub fn variables_mut(&mut self) -> &mut [Activity] {
        &mut self.variables
    }

    /// The activity of each row, to change.
    pub fn rows_mut(&mut self) -> &mut [Activity] {
        &mut self.rows
    }

    /// The number of variables and rows whose activity differs on `other`.
    pub fn changes(&self, other: &Self) -> usize {
        let count = |a: &[Activity], b: &[Activity]| zip(a, b).filter(|(a, b)| a != b).count();
        count(&self.variables, &other.variables) + count(&self.rows, &other.rows)
    }

    /// The variables whose activity differs on `other`. Long runs without any are passed over quickly.
    pub(crate) fn changed_variables<'f>(
        &'f self,
        other: &'f Self,
    ) -> impl Iterator<Item = usize> + 'f {
        const RUN: usize = 64;
        let runs =
            zip((0..).step_by(RUN), zip(self.variables.chunks(RUN), other.variables.chunks(RUN)));
        runs.filter(|(_, (a, b))| zip(*a, *b).fold(false, |differs, (a, b)| differs | (a != b)))
            .flat_map(|(first, (a, b))| {
                zip(first.., zip(a, b)).filter(|(_, (a, b))| a != b).map(|(j, _)| j)
            })
    }

    /// The activity of constraint k. Bounds and rows are numbered together, in that order.
    #[inline(always)]
    pub(crate) fn activity(&self, k: usize) -> Activity {
        k.checked_sub(self.variables.len()).map_or_else(|| self.variables[k], |i| self.rows[i])
    }

    pub(crate) fn activity_mut(&mut self, k: usize) -> &mut Activity {
        match k.checked_sub(self.variables.len()) {
            None => &mut self.variables[k],
            Some(i) => &mut self.rows[i],
        }
    }

    pub(crate) fn ensure_shape(&self, (n, m): (usize, usize)) -> Result<()> {
        ensure_size("the number of variables of the face", n, self.variables.len())?;
        ensure_size("the number of rows of the face", m, self.rows.len())
    }

    pub(crate) fn resize(&mut self, variables: usize, rows: usize) {
        self.variables.resize(variables, Activity::Free);
        self.rows.resize(rows, Activity::Free);
    }

    /// Whether each row is held.
    pub(crate) fn active_rows(&self) -> impl Iterator<Item = bool> {
        self.rows.iter().map(|a| !a.is_free())
    }

    /// Whether each variable, and then each row, is an unknown of the face's saddle-point system.
    pub(crate) fn unknowns(&self) -> impl Iterator<Item = bool> {
        self.variables.iter().map(|a| a.is_free()).chain(self.active_rows())
    }

    /// Zeroes the entries of the rows that are not active.
    pub(crate) fn mask_rows<T: Scalar>(&self, v: &mut [T]) {
        zip(v, &self.rows).filter(|(_, a)| a.is_free()).for_each(|(v, _)| *v = T::zero());
    }

    /// Zeroes the entries of the held variables.
    pub(crate) fn mask<T: Scalar>(&self, v: &mut [T]) {
        zip(v, &self.variables).for_each(|(v, a)| *v = if a.is_free() { *v } else { T::zero() });
    }
}

impl Clone for Face {
    fn clone(&self) -> Self {
        Self { variables: self.variables.clone(), rows: self.rows.clone() }
    }

    /// Reuses the memory, which a derived `Clone` would not.
    fn clone_from(&mut self, source: &Self) {
        self.variables.clone_from(&source.variables);
        self.rows.clone_from(&source.rows);
    }
}
