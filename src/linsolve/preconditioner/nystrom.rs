//! The randomized Nyström preconditioner of Frangella, Tropp and Udell.

use super::{Jacobi, Preconditioner};
use crate::context::{Context, Lease};
use crate::error::Result;
use crate::hessian::{HessianOp, Remainder, relative_diagonal};
use crate::linalg::vector::{add_terms, assign, axpy, dot, norm, reset, zeros};
use crate::linalg::{Random, Woodbury};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Face;
use std::iter::zip;

/// The most terms by default.
const RANK: usize = 256;

/// Curvature below the largest times epsilon to this power is taken for rounding error, and μ is never less.
const NOISE: f64 = 0.7;

/// A preconditioner from products alone, for a convex H whose spectrum falls: a kernel, a factor model, a smoothing operator.
///
/// It is `LLᵀ + μD` with any added diagonal, on the free variables. `LLᵀ` is Nyström's approximation of H, at one product for
/// each column, μ is the level of what that leaves, and D is H's diagonal if that is known. The rank grows until the rest of
/// the spectrum is flat. If it does not fall to begin with, one product shows that, and this is then [`Jacobi`]. A new face
/// takes no product.
///
/// ```
/// use orthant::hessian::DenseHessian;
/// use orthant::linsolve::{Cg, Nystrom};
/// use orthant::{Method, Settings, methods::TwoPhase, sets::Bounds};
///
/// let kernel = DenseHessian::from_fn(300, |i, j| (-((i - j) as f64 / 50.0).powi(2)).exp() + f64::from(i == j) * 1e-4)?;
/// let gradient: Vec<f64> = (0..300).map(|j| f64::from(j).sin()).collect();
/// let solution = TwoPhase::new(&kernel, gradient, Bounds::new(300, -1e5, 1e5)?)
///     .face_solver(Cg::default().preconditioned_by(Nystrom::default()))
///     .solve(&Settings::default())?;
/// assert!(solution.status.is_solved());
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Nystrom<T = f64> {
    most: usize,
    seed: u64,
    lease: Lease,
    /// L, and μD.
    system: Woodbury<T>,
    base: Vec<T>,
    growth: Vec<T>,
    /// What stands in where there is no sketch, or its factors have failed.
    jacobi: Jacobi<T>,
    is_factorized: bool,
}

impl<T: Scalar> Default for Nystrom<T> {
    fn default() -> Self {
        let (seed, lease, system, base, growth, jacobi, is_factorized) = Default::default();
        Self { most: RANK, seed, lease, system, base, growth, jacobi, is_factorized }
    }
}

impl<T: Scalar> Nystrom<T> {
    /// The most columns of L: by default 256, or as many as fit in the [memory limit](crate::Settings::memory_limit) or else in 1 GiB.
    #[must_use]
    pub fn max_rank(self, rank: usize) -> Self {
        Self { most: rank, ..self }
    }

    /// The seed of its random vectors. By default zero.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The columns of L that the last sketch has found.
    pub fn rank(&self) -> usize {
        self.system.columns().len()
    }

    /// Each test vector is the remainder's product with a random one, which is a step of the power method for nothing. With
    /// the paper's independent vectors, a long flat tail of the spectrum would swamp its top.
    fn sketch(&mut self, hessian: &dyn HessianOp<T>, cx: Context) -> Result<()> {
        let (n, diagonal, random) =
            (hessian.dim(), relative_diagonal(hessian), &mut Random::seeded(self.seed));
        let (most, mut remainder) =
            (self.most.min(n).min(cx.room_for::<T>(n)), Remainder::of(hessian, &diagonal, random));
        let (mut source, mut test, mut column) = (None, zeros(n), zeros(n));
        let (mut noise, mut stands_out) = (T::zero(), false);
        self.system.reset(n);
        // The remainder's one probe may all but miss an eigenvector. So the last column must not stand out either.
        while self.rank() < most && remainder.fits_in(most) && (stands_out || !remainder.is_flat())
        {
            cx.go_on()?;
            let is_new = source.is_none();
            let (krylov, first) = source.get_or_insert_with(|| {
                let mut fresh = Remainder::of(hessian, &diagonal, random);
                self.system.columns().for_each(|l| fresh.subtract(l));
                let length = norm(fresh.image());
                (fresh, length)
            });
            zip(&mut test, zip(krylov.image(), &diagonal))
                .for_each(|(test, (&e, &d))| *test = e / (d * *first));
            hessian.apply_on(&test, &mut column, cx.threads);
            let terms = self.system.columns().map(|l| (-dot(l, &test), l));
            add_terms(&mut column, terms);
            let square: T = zip(&test, &diagonal).map(|(&v, &d)| v * v * d).sum();
            let curvature = dot(&test, &column);
            noise = noise.max(eps_to::<T>(NOISE) * curvature / square);
            let is_clear = curvature > noise * square && curvature.is_normal();
            if is_clear {
                column.iter_mut().for_each(|l| *l /= curvature.sqrt());
                self.system.set_column(self.rank(), column.iter().copied())?;
                remainder.subtract(&column);
                krylov.subtract(&column);
                let weight = zip(&column, &diagonal).map(|(&l, &d)| l * l / d).sum();
                stands_out = remainder.is_outdone_by(weight);
            } else if is_new {
                break;
            }
            // One random vector leads to one eigenvector of a cluster, and is then spent.
            if !is_clear || norm(krylov.image()) < eps_to::<T>(0.25) * *first {
                source = None;
            }
        }
        let level = noise.max(remainder.level());
        self.base = diagonal.iter().map(|&d| level * d).collect();
        Ok(())
    }
}

impl<T: Scalar> Preconditioner<T> for Nystrom<T> {
    fn prepare(&mut self, hessian: &dyn HessianOp<T>) -> Result<()> {
        self.is_factorized = false;
        self.lease.clone().with(|cx| self.sketch(hessian, cx))?;
        reset(&mut self.growth, hessian.dim());
        self.jacobi.prepare(hessian)
    }

    fn work_within(&mut self, context: Context) {
        self.lease = context.lease();
    }

    fn hessian_grew(&mut self, diagonal: &[T]) {
        assign(&mut self.growth, diagonal);
    }

    fn update(
        &mut self,
        hessian: &dyn HessianOp<T>,
        face: &Face,
        added: Option<&[T]>,
    ) -> Result<()> {
        self.is_factorized = self.rank() > 0 && {
            let mut whole = self.base.clone();
            axpy(&mut whole, T::one(), &self.growth);
            added.inspect(|added| axpy(&mut whole, T::one(), added));
            let inverse = |(j, d): (usize, &T)| {
                if face.variables()[j].is_free() { d.recip() } else { T::zero() }
            };
            self.system.reweigh(whole.iter().enumerate().map(inverse).enumerate());
            self.system.factorize(0..self.rank(), |i, k, product| {
                if i == k { product + T::one() } else { product }
            })?
        };
        self.jacobi.update(hessian, face, added)
    }

    fn apply(&mut self, residual: &[T], out: &mut [T]) {
        match self.is_factorized {
            true => self.system.solve(residual, T::one(), out),
            false => self.jacobi.apply(residual, out),
        }
    }

    fn is_identity(&self) -> bool {
        !self.is_factorized && self.jacobi.is_identity()
    }
}
