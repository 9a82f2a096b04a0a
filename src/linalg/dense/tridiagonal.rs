//! The trust-region problem of a symmetric tridiagonal matrix, by Moré and Sorensen's method.

use crate::linalg::vector::{assign, axpy, dot, norm, norm_inf, reset, scale};
use crate::scalar::{Scalar, eps_to};

const BISECTIONS: usize = 56;
const NEWTON_STEPS: usize = 40;

#[derive(Default)]
pub struct Tridiagonal<T> {
    pub diagonal: Vec<T>,
    /// Entry k couples k − 1 and k. The first is the length γ of the gradient `γe₀`.
    pub beside: Vec<T>,
    /// The minimizer h, and the leftmost eigenvalue.
    pub solution: Vec<T>,
    pub leftmost: T,
    pivots: Vec<T>,
    other: Vec<T>,
}

impl<T: Scalar> Tridiagonal<T> {
    /// Factorizes `T + λI`. False unless it is positive definite.
    fn factorize(&mut self, lambda: T) -> bool {
        self.pivots.clear();
        for (&diagonal, &beside) in self.diagonal.iter().zip(&self.beside) {
            let pivot = diagonal + lambda
                - self.pivots.last().map_or(T::zero(), |&last| beside * beside / last);
            self.pivots.push(pivot);
        }
        self.pivots.iter().all(|&pivot| pivot > T::zero())
    }

    fn solve(pivots: &[T], beside: &[T], x: &mut [T]) {
        for k in 1..x.len() {
            let known = beside[k] / pivots[k - 1] * x[k - 1];
            x[k] -= known;
        }
        for k in (0..x.len()).rev() {
            x[k] =
                (x[k] - x.get(k + 1).map_or(T::zero(), |&next| beside[k + 1] * next)) / pivots[k];
        }
    }

    /// Minimizes `γh₀ + ½hᵀTh` within `‖h‖ ≤ radius`. Gives the minimum.
    pub fn minimize(&mut self, radius: T) -> T {
        let size = norm_inf(&self.diagonal) + T::of(2.0) * norm_inf(&self.beside[1..]);
        let (mut low, mut high) = (-T::of(1.01) * size, size);
        for _ in 0..BISECTIONS {
            let middle = T::of(0.5) * (low + high);
            if self.factorize(-middle) { low = middle } else { high = middle }
        }
        self.leftmost = low;
        let margin = eps_to::<T>(0.7) * size.max(self.beside[0] / radius);
        let mut lambda = (margin - low).max(T::zero());
        for _ in 0..NEWTON_STEPS {
            self.factorize(lambda);
            reset(&mut self.solution, self.diagonal.len());
            self.solution[0] = -self.beside[0];
            Self::solve(&self.pivots, &self.beside, &mut self.solution);
            let length = norm(&self.solution);
            if !(length > radius * (T::one() + eps_to::<T>(0.6))) {
                break;
            }
            assign(&mut self.other, &self.solution);
            scale(&mut self.other, length.recip());
            Self::solve(&self.pivots, &self.beside, &mut self.other);
            lambda += (length / radius - T::one()) * length / dot(&self.solution, &self.other);
        }
        if low < T::zero() && norm(&self.solution) < T::of(0.99) * radius {
            self.follow_eigenvector(radius);
        }
        // Near the hard case, no λ that the number type holds gives the length exactly.
        let excess = (norm(&self.solution) / radius).max(T::one());
        scale(&mut self.solution, excess.recip());
        let h = &self.solution;
        let before = |k: usize| if k == 0 { T::one() } else { h[k - 1] };
        (0..h.len())
            .map(|k| h[k] * (self.beside[k] * before(k) + T::of(0.5) * self.diagonal[k] * h[k]))
            .sum()
    }

    /// The hard case: the gradient says too little of the leftmost eigenvector to reach the boundary.
    fn follow_eigenvector(&mut self, radius: T) {
        let (h, e) = (&mut self.solution, &mut self.other);
        e.clear();
        e.extend((1..=h.len()).map(|k| T::of(k as f64).sqrt()));
        for _ in 0..2 {
            Self::solve(&self.pivots, &self.beside, e);
            let length = norm(e);
            scale(e, length.recip());
        }
        let along = dot(h, e);
        let step = (along * along + radius * radius - dot(h, h)).sqrt().copysign(along) - along;
        axpy(h, step, e);
    }
}
