//! The Fredholm alternative for `K u = b`, from the factors of a regularized K.
//!
//! With P the inverse of the regularized matrix, refinement multiplies the error by `I − PK`. That
//! damps every direction but those of K's null space. On a consistent system the residual vanishes;
//! on an inconsistent one the corrections tend to a null vector. Eigenvalues as small as the
//! regularization fade slowly, and the generalized conjugate residual method removes them.

use crate::linalg::dense::columns;
use crate::linalg::vector::{assign, axpy, distance, dot, norm, norm_inf, reset, scale};
use crate::scalar::{Scalar, eps_to, ulps};
use std::iter::zip;

/// Plain refinement goes on while each step leaves at most this share of the residual.
const FAST: f64 = 0.1;

/// The most steps spent on purifying a null vector.
const PURIFICATIONS: usize = 12;

/// The most Krylov steps in deciding an alternative.
const KRYLOV_STEPS: usize = 30;

/// Krylov steps end once this many in a row have each left more than [`STAGNANT`] of the residual.
const PATIENCE: usize = 4;
const STAGNANT: f64 = 0.99;

/// A symmetric matrix with an approximate inverse.
pub trait Preconditioned<T> {
    /// `out = K u`.
    fn multiply(&mut self, u: &[T], out: &mut [T]);
    /// `r = P r`.
    fn precondition(&mut self, r: &mut [T]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alternative {
    /// `K u = b`.
    Solution,
    /// [`Refiner::null_vector`] has `K v = 0` and `bᵀv ≠ 0`; u solves the regularized system.
    NullVector,
    /// Neither could be verified; u has the least residual that was found.
    Undecided,
}

#[derive(Default)]
pub struct Refiner<T> {
    residual: Vec<T>,
    correction: Vec<T>,
    image: Vec<T>,
    directions: Vec<T>,
    /// K times the directions: orthonormal.
    images: Vec<T>,
}

impl<T: Scalar> Refiner<T> {
    /// With all the memory that [`improve`](Self::improve) takes for this size and number of steps.
    pub fn with_capacity(len: usize, steps: usize) -> Self {
        let [residual, correction, image, directions, images] =
            [1, 1, 1, steps, steps].map(|count| Vec::with_capacity(count * len));
        Self { residual, correction, image, directions, images }
    }

    /// Decides the alternative for a matrix scaled to entries near one. A residual of `share`
    /// of b is small enough, and an inconsistency up to `negligible` is rounding error in b.
    pub fn decide(
        &mut self,
        system: &mut impl Preconditioned<T>,
        b: &[T],
        (share, negligible): (T, T),
        u: &mut [T],
    ) -> Alternative {
        match self.search(system, b, (share, negligible), u) {
            // The residual of so large a u is all rounding error, however small it came out.
            Alternative::Solution if T::epsilon() * norm(u) > norm(b) => Alternative::Undecided,
            alternative => alternative,
        }
    }

    fn search(
        &mut self,
        system: &mut impl Preconditioned<T>,
        b: &[T],
        (share, negligible): (T, T),
        u: &mut [T],
    ) -> Alternative {
        let size = norm(b);
        let target = share.max(eps_to(0.85)) * size;
        let acceptable = (eps_to::<T>(0.6) * size).max(target).max(negligible);
        assign(&mut self.residual, b);
        reset(&mut self.image, b.len());
        u.fill(T::zero());
        let (mut left, mut first) = (size, true);
        while left > target {
            self.correct(system);
            let next = distance(&self.residual, &self.image);
            if !(first || next < T::of(FAST) * left) {
                break;
            }
            axpy(u, T::one(), &self.correction);
            axpy(&mut self.residual, -T::one(), &self.image);
            (left, first) = (next, false);
        }
        if left <= acceptable {
            return Alternative::Solution;
        }
        if self.purify(system, b, acceptable) {
            return Alternative::NullVector;
        }
        if self.accelerate(system, u, acceptable, KRYLOV_STEPS) <= acceptable {
            return Alternative::Solution;
        }
        self.correct(system);
        if self.purify(system, b, acceptable) {
            Alternative::NullVector
        } else {
            Alternative::Undecided
        }
    }

    /// Takes up to `steps` Krylov steps from u, whose residual is r, until that is at most `target`.
    pub fn improve(
        &mut self,
        system: &mut impl Preconditioned<T>,
        r: &[T],
        u: &mut [T],
        target: T,
        steps: usize,
    ) {
        assign(&mut self.residual, r);
        reset(&mut self.image, r.len());
        self.accelerate(system, u, target, steps);
    }

    pub fn null_vector(&self) -> &[T] {
        &self.correction
    }

    /// The correction `P r` and its image.
    fn correct(&mut self, system: &mut impl Preconditioned<T>) {
        assign(&mut self.correction, &self.residual);
        system.precondition(&mut self.correction);
        system.multiply(&self.correction, &mut self.image);
    }

    /// Turns the correction into a null vector on which b has a share above `least`, if it can.
    fn purify(&mut self, system: &mut impl Preconditioned<T>, b: &[T], least: T) -> bool {
        let mut before = T::infinity();
        for _ in 0..PURIFICATIONS {
            let defect = norm_inf(&self.image) / norm_inf(&self.correction);
            let improving = defect < T::of(0.5) * before;
            if defect <= ulps(if improving { 2.0 } else { 32.0 }) {
                return dot(b, &self.correction).abs() > least * norm(&self.correction);
            }
            if !improving {
                break;
            }
            before = defect;
            system.precondition(&mut self.image);
            axpy(&mut self.correction, -T::one(), &self.image);
            system.multiply(&self.correction, &mut self.image);
        }
        false
    }

    /// Generalized conjugate residuals from u and its residual. Gives the norm of what is left.
    fn accelerate(
        &mut self,
        system: &mut impl Preconditioned<T>,
        u: &mut [T],
        target: T,
        steps: usize,
    ) -> T {
        self.directions.clear();
        self.images.clear();
        let (mut left, mut stagnant) = (norm(&self.residual), 0);
        for _ in 0..steps {
            if left <= target || stagnant == PATIENCE {
                break;
            }
            self.correct(system);
            for (z, w) in zip(columns(&self.directions, u.len()), columns(&self.images, u.len())) {
                let share = dot(w, &self.image);
                axpy(&mut self.image, -share, w);
                axpy(&mut self.correction, -share, z);
            }
            // An image at the level of rounding error says nothing about its direction.
            let length = norm(&self.image);
            if !(length > ulps::<T>(1.0) * norm(&self.correction)) {
                break;
            }
            scale(&mut self.image, length.recip());
            scale(&mut self.correction, length.recip());
            let step = dot(&self.image, &self.residual);
            axpy(u, step, &self.correction);
            axpy(&mut self.residual, -step, &self.image);
            self.directions.extend_from_slice(&self.correction);
            self.images.extend_from_slice(&self.image);
            let next = norm(&self.residual);
            stagnant = if next > T::of(STAGNANT) * left { stagnant + 1 } else { 0 };
            left = next;
        }
        left
    }
}
