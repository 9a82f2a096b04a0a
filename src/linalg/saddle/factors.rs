//! The factors of one face's regularized system.

use super::{Saddle, pick};
use crate::context::Context;
use crate::cost;
use crate::error::Result;
use crate::linalg::factorization::{Factorization, KktMatrix, Role};
use crate::linalg::sparse::SparseMatrix;
use crate::linalg::vector::zeros;
use crate::scalar::Scalar;
use std::iter::zip;
use std::panic::AssertUnwindSafe;

/// A symbolic analysis is reused for every face inside it that has this share of its indices.
const REUSE_SHARE: f64 = 0.6;

/// Up to this size the whole matrix is analysed once, since a smaller analysis saves nothing.
const SMALL: usize = 48;

pub struct Factors<T> {
    pub backend: AssertUnwindSafe<Box<dyn Factorization<T>>>,
    /// Whether the back end has come with the analysis of the whole matrix.
    has_whole: bool,
    /// The matrix that it has analysed, with the latest values, and the roles and places of its indices.
    part: (SparseMatrix<T>, Vec<Role>, Vec<u32>),
    /// Whether its last factorization succeeded, whatever the inertia.
    is_factorized: bool,
    /// The estimated seconds of a solve and its residual, and of those that have not been charged.
    solve_seconds: f64,
    pub uncharged: f64,
    /// The indices that it has analysed, as a list and as a mask. The mask is empty if it has not.
    pub support: Vec<u32>,
    analysed: Vec<bool>,

    compact: Vec<T>,
    /// The indices that were factorized, of all.
    pub face: Vec<bool>,
    /// The shifts of the variables and of the rows.
    pub shifts: (T, T),
    /// Whether they are sound, and those of the present values.
    pub current: bool,
}

impl<T: Scalar> Factors<T> {
    pub fn new(backend: Box<dyn Factorization<T>>, has_whole: bool) -> Self {
        let (support, analysed, compact, face, shifts) = Default::default();
        let (backend, part) =
            (AssertUnwindSafe(backend), (SparseMatrix::zeros(0, 0), Vec::new(), Vec::new()));
        Self {
            backend,
            has_whole,
            part,
            is_factorized: false,
            solve_seconds: 0.0,
            uncharged: 0.0,
            support,
            analysed,
            compact,
            face,
            shifts,
            current: false,
        }
    }

    pub fn is_analysed(&self) -> bool {
        !self.analysed.is_empty()
    }

    /// Keeps the last symbolic analysis if it suits the face, or else makes a new one in the same order.
    fn analyse(&mut self, saddle: &Saddle<T>, face: &[bool], cx: Context) -> Result<()> {
        let size = face.iter().filter(|&&on| on).count();
        let fills = |total: usize| total <= SMALL || size as f64 >= REUSE_SHARE * total as f64;
        let covered = self.support.iter().filter(|&&i| face[i as usize]).count();
        if self.is_analysed() && fills(self.support.len()) && covered == size {
            return Ok(());
        }
        let whole = fills(face.len());
        self.analysed.clear();
        self.support = (0..face.len() as u32).filter(|&i| whole || face[i as usize]).collect();
        let (matrix, indices) = (&saddle.matrix, &self.support);
        self.part = (
            matrix.select(indices, indices),
            pick(&saddle.roles, indices),
            pick(&saddle.places, indices),
        );
        self.compact = zeros(indices.len());
        if !(std::mem::take(&mut self.has_whole) && whole) {
            self.backend.analyse(&KktMatrix::of(&self.part.0, (&self.part.1, &self.part.2), cx))?;
        }
        self.analysed.extend(face.iter().map(|&on| whole || on));
        Ok(())
    }

    /// Factorizes a face with these shifts. An analysed index that is not on it gets a unit pivot of its
    /// sign. True unless the factors fail, or show an inertia that is not that of a convex problem.
    pub fn factorize(
        &mut self,
        saddle: &Saddle<T>,
        face: &[bool],
        shifts: (T, T),
        cx: Context,
    ) -> Result<bool> {
        (self.current, self.is_factorized, self.shifts) = (false, false, shifts);
        self.face.clear();
        self.face.extend_from_slice(face);
        self.analyse(saddle, face, cx)?;
        let mut negative = 0;
        for (place, k) in self.support.iter().map(|&k| k as usize).enumerate() {
            let (role, shift) = (saddle.roles[k], self.shift(saddle.roles[k]));
            negative += usize::from(role.sign() < 0);
            let column = saddle.matrix.column(k).filter(|&(i, _)| self.analysed[i]);
            let span = self.part.0.span(place);
            for (value, (i, entry)) in zip(&mut self.part.0.values_mut()[span], column) {
                *value = match (i == k, face[k] && face[i]) {
                    (true, true) => entry + shift,
                    (true, false) => T::of(role.sign().into()),
                    (false, true) => entry,
                    (false, false) => T::zero(),
                };
            }
        }
        let matrix = KktMatrix::of(&self.part.0, (&self.part.1, &self.part.2), cx);
        let (before, pass) = (cx.ledger()[0], cost::product(matrix.nnz(), saddle.dim()));
        self.is_factorized = self.backend.factorize(&matrix, cx.threads)?;
        let solves = self.backend.solves_per_factorization().max(1.0);
        if cx.ledger()[0] == before {
            // A back end that does not count its work.
            cx.charge_factorization(solves * pass);
        }
        self.solve_seconds = pass + (cx.ledger()[0] - before) / solves;
        self.current = self.is_factorized
            && self.backend.negative_eigenvalues().is_none_or(|count| count == negative);
        Ok(self.current)
    }

    /// What regularization adds to the diagonal entry of an index.
    pub fn shift(&self, role: Role) -> T {
        match role {
            Role::Variable => self.shifts.0,
            Role::Row => -self.shifts.1,
            Role::Inner | Role::Term { .. } => T::zero(),
        }
    }

    /// Solves in place on the factorized indices, and zeroes the others.
    pub fn solve(&mut self, x: &mut [T]) {
        self.uncharged += self.solve_seconds;
        for (c, &i) in zip(&mut self.compact, &self.support) {
            *c = if self.face[i as usize] { x[i as usize] } else { T::zero() };
        }
        match self.is_factorized {
            true => self.backend.solve(&mut self.compact),
            false => self.compact.fill(T::nan()),
        }
        x.fill(T::zero());
        for (&c, i) in zip(&self.compact, self.support.iter().map(|&i| i as usize)) {
            x[i] = if self.face[i] { c } else { T::zero() };
        }
    }
}
