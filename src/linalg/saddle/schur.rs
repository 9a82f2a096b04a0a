//! A change of face as a border on the factors of an earlier face.
//!
//! With K₀ factorized, the new system is `[K₀ B; Bᵀ C]`. An index that joins brings its column of
//! the matrix. One that leaves brings a unit column, which holds its unknown at zero and frees its
//! equation. Only the small Schur complement `C − BᵀK₀⁻¹B` is factorized anew, by updating its QR.
//!
//! Inertia is controlled as in section 3.2 of Gould and Toint, *Numerical methods for large-scale
//! non-convex quadratic programming*. The face is convex while the complement has a negative eigenvalue
//! for each added constraint and a positive one for each deleted. The sign of each change's pivot keeps
//! count. A deletion whose pivot is not positive gets σ on its diagonal, which adds `σaaᵀ` to H.

use super::factors::Factors;
use super::{Role, Saddle};
use crate::linalg::qr::updated::UpdatedQr;
use crate::linalg::vector::{assign, dot, reset};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;

/// A Schur complement whose condition exceeds epsilon to this power has lost rank.
const RANK_LOSS: f64 = 0.5;

#[derive(Default)]
pub struct Border<T> {
    indices: Vec<usize>,
    /// The σ of each index, which is zero for most.
    sigmas: Vec<T>,
    bordered: Vec<bool>,
    qr: UpdatedQr<T>,
    long: Vec<T>,
    short: Vec<T>,
    solved: Vec<T>,
}

impl<T: Scalar> Border<T> {
    pub fn len(&self) -> usize {
        self.indices.len()
    }

    pub fn is_empty(&self) -> bool {
        self.indices.is_empty()
    }

    pub fn least_pivot(&self) -> T {
        self.qr.least_pivot()
    }

    pub fn clear(&mut self) {
        self.indices.drain(..).for_each(|i| self.bordered[i] = false);
        self.sigmas.clear();
        self.qr.clear();
    }

    /// The deleted constraints that needed a σ, and their σ.
    pub fn corrections(&self) -> impl Iterator<Item = (usize, T)> {
        zip(&self.indices, &self.sigmas)
            .filter(|e| *e.1 != T::zero())
            .map(|(&i, &sigma)| (i, sigma))
    }

    /// Changes the border so that the system is that of `face`. False if that takes more than
    /// `limit` rows, or `budget` new ones, loses rank, or leaves a face that is not convex.
    pub(super) fn reach(
        &mut self,
        saddle: &Saddle<T>,
        factors: &mut Factors<T>,
        face: &[bool],
        limit: usize,
        budget: usize,
    ) -> bool {
        self.bordered.resize(face.len(), false);
        let differing = || (0..face.len()).filter(|&i| face[i] != factors.face[i]);
        if differing().count() > limit
            || differing().filter(|&i| !self.bordered[i]).count() > budget
        {
            return false;
        }
        // Constraints are deleted before any is added, since only adding one can lose rank.
        for deleting in [true, false] {
            for (i, &kept) in face.iter().enumerate() {
                let deletes = kept == (saddle.roles[i] == Role::Variable);
                if deletes != deleting || (kept != factors.face[i]) == self.bordered[i] {
                    continue;
                }
                match self.indices.iter().position(|&index| index == i) {
                    // A row that leaves the complement takes no σ.
                    Some(k) if deleting && !self.is_negative(k) => return false,
                    Some(k) => {
                        self.indices.remove(k);
                        self.sigmas.remove(k);
                        self.qr.remove(k);
                    }
                    None => self.append(saddle, factors, i, deleting),
                }
                self.bordered[i] = !self.bordered[i];
            }
        }
        self.qr.least_pivot() > eps_to::<T>(RANK_LOSS) * self.qr.largest_pivot().max(T::one())
    }

    /// Whether row k takes a negative eigenvalue with it when it leaves.
    fn is_negative(&mut self, k: usize) -> bool {
        reset(&mut self.solved, self.indices.len());
        self.solved[k] = T::one();
        self.qr.solve(&mut self.solved);
        self.solved[k] < T::zero()
    }

    fn append(&mut self, saddle: &Saddle<T>, factors: &mut Factors<T>, new: usize, deleting: bool) {
        reset(&mut self.long, saddle.dim());
        add_column(saddle, factors, new, T::one(), &mut self.long);
        factors.solve(&mut self.long);
        self.indices.push(new);
        self.short.clear();
        for &i in &self.indices {
            let joined = !factors.face[i] && !factors.face[new];
            let shift = if i == new { factors.shift(saddle.roles[i]) } else { T::zero() };
            let corner = if joined { saddle.matrix.get(i, new) + shift } else { T::zero() };
            self.short.push(corner - column_dot(saddle, factors, i, &self.long));
        }
        let (last, mut sigma) = (self.len() - 1, T::zero());
        if deleting {
            assign(&mut self.solved, &self.short[..last]);
            self.qr.solve(&mut self.solved);
            let pivot = self.short[last] - dot(&self.solved, &self.short[..last]);
            if pivot < eps_to(RANK_LOSS) {
                sigma = pivot.abs().max(T::one()) - pivot;
            }
        }
        self.short[last] += sigma;
        self.sigmas.push(sigma);
        self.qr.append(&self.short);
    }

    /// Solves the bordered system in place.
    pub(super) fn solve(&mut self, saddle: &Saddle<T>, factors: &mut Factors<T>, r: &mut [T]) {
        if self.is_empty() {
            return factors.solve(r);
        }
        assign(&mut self.long, r);
        factors.solve(&mut self.long);
        self.short.clear();
        for &i in &self.indices {
            let side = if factors.face[i] { T::zero() } else { r[i] };
            self.short.push(side - column_dot(saddle, factors, i, &self.long));
        }
        self.qr.solve(&mut self.short);
        zip(&self.indices, &self.short).for_each(|(&i, &w)| add_column(saddle, factors, i, -w, r));
        factors.solve(r);
        for (&i, &w) in zip(&self.indices, &self.short) {
            r[i] = if factors.face[i] { T::zero() } else { w };
        }
    }
}

/// `out += factor ·` the column of B for index i.
fn add_column<T: Scalar>(
    saddle: &Saddle<T>,
    base: &Factors<T>,
    i: usize,
    factor: T,
    out: &mut [T],
) {
    if base.face[i] { out[i] += factor } else { saddle.matrix.add_column(i, factor, out) }
}

/// The product of `v` with the column of B for index i.
fn column_dot<T: Scalar>(saddle: &Saddle<T>, base: &Factors<T>, i: usize, v: &[T]) -> T {
    if base.face[i] { v[i] } else { saddle.matrix.column_dot(i, v) }
}

#[cfg(test)]
mod tests {
    use crate::linalg::dense::eigen;
    use crate::linalg::{FaceSystem, Preconditioned, Random, Role, Saddle, SparseMatrix};

    const N: usize = 7;
    const ORDER: usize = N + 3;

    const DELTA: f64 = 1e-9;

    /// The negative eigenvalues of the true matrix, which has no regularization.
    fn negative_eigenvalues(system: &mut FaceSystem<f64>) -> usize {
        let mut matrix = vec![0.0; ORDER * ORDER];
        for (k, column) in matrix.chunks_exact_mut(ORDER).enumerate() {
            let mut unit = [0.0; ORDER];
            system.load(k, [1.0].into_iter(), &mut unit);
            let size: f64 = unit.iter().sum();
            unit.iter_mut().filter(|u| **u != 0.0).for_each(|u| *u /= size);
            system.multiply(&unit, column);
        }
        eigen(&matrix, ORDER).unwrap().0.iter().filter(|&&value| value < -1e-13).count()
    }

    #[test]
    fn the_tracked_inertia_is_the_dense_count() {
        let (mut random, mut corrected, mut plain) = (Random::default(), 0, 0);
        let roles: Vec<Role> =
            (0..ORDER).map(|k| if k < N { Role::Variable } else { Role::Row }).collect();
        for _ in 0..3000 {
            let entries: Vec<f64> = (0..ORDER * ORDER).map(|_| random.signed()).collect();
            let entry = |i: usize, j: usize| {
                if i.min(j) < N {
                    entries[i.max(j) * ORDER + i.min(j)] + f64::from(i == j)
                } else {
                    0.0
                }
            };
            let all = |emit: crate::linalg::Emit<f64>| {
                (0..ORDER * ORDER)
                    .for_each(|k| emit(k % ORDER, k / ORDER, entry(k % ORDER, k / ORDER)))
            };
            let saddle = Saddle::new(
                SparseMatrix::collect(ORDER, ORDER, all).unwrap(),
                roles.clone(),
                |_| true,
            );
            let (mut system, mut truth) =
                (FaceSystem::new(saddle.clone()), FaceSystem::new(saddle));
            let mut kept: Vec<bool> = (0..ORDER).map(|k| k > 2).collect();
            system.select(kept.iter().copied());
            let mut sound = system.factorize(0.0, DELTA, Default::default()).unwrap();
            while sound && !system.is_corrected() && system.border_len() < 5 {
                kept[(random.signed::<f64>().abs() * ORDER as f64) as usize] ^= true;
                system.select(kept.iter().copied());
                truth.select(kept.iter().copied());
                sound = system.update(10, 10);
                if sound {
                    let rows = kept[N..].iter().filter(|&&kept| kept).count();
                    assert_eq!(negative_eigenvalues(&mut system), rows);
                    assert_eq!(
                        negative_eigenvalues(&mut truth),
                        rows + usize::from(system.is_corrected())
                    );
                    *if system.is_corrected() { &mut corrected } else { &mut plain } += 1;
                }
            }
        }
        assert!(corrected > 30 && plain > 100, "{corrected}, {plain}");
    }
}
