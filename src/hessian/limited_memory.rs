//! Limited-memory BFGS in the compact form of Byrd, Nocedal and Schnabel.

use super::learnt_diagonal::LearntDiagonal;
use super::{Definiteness, HessianOp, SecantModel, Structure};
use crate::error::{Result, ensure_size, ensure_vector};
use crate::linalg::dense::{add_combination, add_low_rank};
use crate::linalg::vector::{
    assign, axpy, combine, dot, dots, reset, scale, update, weighted_square,
};
use crate::linalg::{SparseMatrix, Woodbury};
use crate::scalar::Scalar;
use std::fmt;
use std::iter::zip;

/// Room for up to so many pairs is taken at once.
const RESERVED: usize = 32;

/// The BFGS matrix `γD + Z W Zᵀ` of the latest pairs, with `Z = [y₁ Ds₁ y₂ Ds₂ …]`, and `γ = yᵀD⁻¹y / sᵀy` from the last one.
/// It starts as the identity and stays positive definite. [`update`](Self::update) leaves the diagonal D as it is, and
/// [`learn`](SecantModel::learn) adapts it to the variables' units.
///
/// ```
/// # use orthant::{HessianOp, hessian::LimitedMemory};
/// let mut b = LimitedMemory::new(2, 5);
/// assert!(b.update(&[1.0, 0.0], &[2.0, 1.0])?);
/// let mut out = [0.0_f64; 2];
/// b.apply(&[1.0, 0.0], &mut out); // the secant equation
/// assert!((out[0] - 2.0).abs() < 1e-14 && (out[1] - 1.0).abs() < 1e-14);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone)]
pub struct LimitedMemory<T = f64> {
    pairs: Pairs<T>,
    /// `D⁻¹`, `γD` and W.
    inverse: Vec<T>,
    base: SparseMatrix<T>,
    middle: Vec<T>,
    work: [Vec<T>; 2],
}

/// All that the matrix depends on. A pair is kept with `sᵀy = 1`, and a new one overwrites the oldest.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(bound(deserialize = "T: Default + serde::Deserialize<'de>")))]
pub struct Pairs<T> {
    memory: usize,
    /// The number of pairs that were ever taken.
    count: usize,
    gamma: T,
    diagonal: Vec<T>,
    learnt: LearntDiagonal<T>,
    /// Z, and its products on the last face.
    system: Woodbury<T>,
    /// `Zᵀs` for each pair. Only the entries for that pair and for older ones count.
    overlaps: Vec<Vec<T>>,
}

impl<T> Pairs<T> {
    /// Their places, oldest first.
    fn by_age(&self) -> impl Iterator<Item = usize> + Clone + use<T> {
        let memory = self.memory;
        (self.count - self.overlaps.len()..self.count).map(move |number| number % memory)
    }
}

impl<T: Scalar> LimitedMemory<T> {
    /// The identity with `dim` rows, which will keep the latest `memory` pairs, and at least one.
    pub fn new(dim: usize, memory: usize) -> Self {
        let (memory, diagonal) = (memory.max(1), vec![T::one(); dim]);
        let mut pairs = Pairs { memory, gamma: T::one(), diagonal, ..Pairs::default() };
        pairs.system.reset(dim);
        Self::around(pairs)
    }

    fn around(pairs: Pairs<T>) -> Self {
        let (middle, work) = Default::default();
        let inverse = pairs.diagonal.iter().map(|d| d.recip()).collect();
        let base = SparseMatrix::from_diagonal(&pairs.diagonal);
        Self { pairs, inverse, base, middle, work }
    }

    #[cfg(feature = "serde")]
    pub(crate) fn stored(&self) -> &Pairs<T> {
        &self.pairs
    }

    /// `None` unless what was read from outside has this dimension.
    #[cfg(feature = "serde")]
    pub(crate) fn from_stored(pairs: Pairs<T>, dim: usize) -> Option<Self> {
        let len = pairs.overlaps.len();
        let fits = pairs.memory > 0
            && len == pairs.count.min(pairs.memory)
            && pairs.diagonal.len() == dim
            && pairs.system.fits((dim, 2 * len))
            && pairs.overlaps.iter().all(|overlaps| overlaps.len() == 2 * len);
        let mut matrix = fits.then(|| Self::around(pairs))?;
        matrix.rebuild();
        Some(matrix)
    }

    /// The number of pairs held.
    pub fn pairs(&self) -> usize {
        self.pairs.overlaps.len()
    }

    /// Forgets every pair.
    pub fn clear(&mut self) {
        self.restart(&vec![T::one(); self.dim()]);
    }

    /// Takes in a step and the change of the gradient along it. Returns false, and changes nothing,
    /// if their product is not safely positive.
    ///
    /// # Errors
    /// If a vector has the wrong length or is not finite.
    pub fn update(&mut self, step: &[T], gradient_change: &[T]) -> Result<bool> {
        ensure_vector("the step", self.dim(), step)?;
        ensure_vector("the change of the gradient", self.dim(), gradient_change)?;
        self.push(
            step,
            gradient_change,
            dot(step, gradient_change),
            self.squares(step, gradient_change),
        )
    }

    fn push(&mut self, s: &[T], y: &[T], curvature: T, [length, change]: [T; 2]) -> Result<bool> {
        let Pairs { memory, count, gamma, diagonal, system, overlaps, .. } = &mut self.pairs;
        let is_curved = curvature > T::epsilon().sqrt() * length.sqrt() * change.sqrt();
        let is_taken = is_curved && (change / curvature).is_normal();
        if is_taken {
            let (place, unit) = (*count % *memory, curvature.sqrt().recip());
            system.reserve(2 * RESERVED.min(*memory))?;
            system.write_column(2 * place, y.iter().map(|&y| unit * y))?;
            system.write_column(2 * place + 1, zip(s, &*diagonal).map(|(&s, &d)| unit * s * d))?;
            (*count, *gamma) = (*count + 1, change / curvature);
            let len = (*count).min(*memory);
            overlaps.resize_with(len, Vec::new);
            overlaps.iter_mut().for_each(|overlaps| overlaps.resize(2 * len, T::zero()));
            overlaps[place].fill(T::zero());
            system.multiply(2 * place..2 * place + 2, Some((s, &mut overlaps[place])));
            scale(&mut overlaps[place], unit);
        }
        self.rebuild();
        Ok(is_taken)
    }

    /// Makes D the diagonal that was learnt, and keeps the pairs.
    fn change_diagonal(&mut self) {
        let (of_steps, [step, products]) =
            (self.pairs.by_age().map(|place| 2 * place + 1), &mut self.work);
        let Pairs { diagonal, learnt, system, overlaps, .. } = &mut self.pairs;
        assign(diagonal, learnt.rival());
        update(&mut self.inverse, diagonal, |inverse, new| new * inverse);
        system.scale_rows(&self.inverse, of_steps.clone());
        update(&mut self.inverse, diagonal, |_, new| new.recip());
        step.resize(diagonal.len(), T::zero());
        for (older, k) in of_steps.clone().enumerate() {
            combine(step, system.column(k), &self.inverse, |scaled, inverse| scaled * inverse);
            dots(of_steps.clone().take(older + 1).map(|i| system.column(i)), step, products);
            zip(of_steps.clone(), &*products)
                .for_each(|(i, &product)| overlaps[k / 2][i] = product);
        }
    }

    /// `sᵀDs` and `yᵀD⁻¹y`.
    fn squares(&self, s: &[T], y: &[T]) -> [T; 2] {
        [weighted_square(s, &self.pairs.diagonal), weighted_square(y, &self.inverse)]
    }

    /// Runs the BFGS updates on W, oldest pair first: `Bs = Zc` with `c = γeₛ + W Zᵀs`.
    fn rebuild(&mut self) {
        let (Pairs { gamma, diagonal, overlaps, .. }, c) = (&self.pairs, &mut self.work[1]);
        zip(self.base.values_mut(), diagonal).for_each(|(base, &d)| *base = *gamma * d);
        let t = 2 * overlaps.len();
        reset(&mut self.middle, t * t);
        for place in self.pairs.by_age() {
            let (y, s) = (2 * place, 2 * place + 1);
            reset(c, t);
            c[s] = *gamma;
            add_combination(c, &self.middle, &overlaps[place]);
            let curvature = dot(c, &overlaps[place]);
            if curvature > T::zero() {
                for (column, &ck) in
                    zip(self.middle.chunks_exact_mut(t), &*c).filter(|(_, ck)| **ck != T::zero())
                {
                    axpy(column, -ck / curvature, c);
                }
                self.middle[y * t + y] += overlaps[place][y].recip();
            }
        }
    }
}

impl<T: Scalar> HessianOp<T> for LimitedMemory<T> {
    fn dim(&self) -> usize {
        self.base.ncols()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        combine(out, self.base.values(), v, |base, v| base * v);
        add_low_rank(out, self.pairs.system.matrix(), &self.middle, v);
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Positive
    }

    fn structure(&self) -> Structure<'_, T> {
        let (sparse, factor) = (&self.base, self.pairs.system.matrix());
        Structure::SparsePlusLowRank { sparse, factor, middle: &self.middle }
    }
}

impl<T: Scalar> SecantModel<T> for LimitedMemory<T> {
    fn restart(&mut self, diagonal: &[T]) {
        if diagonal.len() != self.dim() {
            *self = Self::new(diagonal.len(), self.pairs.memory);
        }
        let pairs = &mut self.pairs;
        (pairs.count, pairs.gamma) = (0, T::one());
        assign(&mut pairs.diagonal, diagonal);
        zip(&mut self.inverse, diagonal).for_each(|(inverse, d)| *inverse = d.recip());
        pairs.learnt.clear();
        pairs.system.reset(diagonal.len());
        pairs.overlaps.clear();
        self.rebuild();
    }

    fn learn(&mut self, s: &[T], y: &[T]) -> Result<bool> {
        ensure_size("the length of the step", self.dim(), s.len())?;
        ensure_size("the length of the change of the gradient", self.dim(), y.len())?;
        let curvature = dot(s, y);
        if !(curvature > T::zero() && curvature.is_normal()) {
            return Ok(false);
        }
        let mut squares = self.squares(s, y);
        if self.pairs.learnt.observe(self.base.values(), squares, [s, y], curvature) {
            self.change_diagonal();
            squares = self.squares(s, y);
        }
        self.push(s, y, curvature, squares)
    }

    /// By Woodbury's formula and their (2.17). With each y before any s, the pivots are positive and then negative.
    fn solve_on(&mut self, is_free: &[bool], r: &[T], d: &mut [T]) -> Result<bool> {
        for len in [is_free.len(), r.len(), d.len()] {
            ensure_size("the length of a vector given to the model", self.dim(), len)?;
        }
        let by_age = self.pairs.by_age();
        let Pairs { memory, count, gamma, ref overlaps, ref mut system, .. } = self.pairs;
        let weight = |(&is_free, &inverse)| if is_free { inverse } else { T::zero() };
        system.reweigh(zip(is_free, &self.inverse).map(weight).enumerate());
        let oldest = (count - overlaps.len()) % memory;
        let age = |column: usize| (column / 2 < oldest, column / 2);
        let order = [0, 1].into_iter().flat_map(|half| by_age.clone().map(move |k| 2 * k + half));
        let is_sound = system.factorize(order, |i, k, product| match (i % 2 == 1, k % 2 == 1) {
            (true, true) => product - overlaps[i / 2][k],
            (true, false) if age(i) > age(k) => product - overlaps[i / 2][k],
            _ if i == k => product + gamma,
            _ => product,
        })?;
        system.solve(r, gamma.recip(), d);
        Ok(is_sound)
    }
}

impl<T: fmt::Debug> fmt::Debug for LimitedMemory<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Pairs { memory, gamma, overlaps, .. } = &self.pairs;
        f.debug_struct("LimitedMemory")
            .field("memory", memory)
            .field("pairs", &overlaps.len())
            .field("gamma", gamma)
            .finish_non_exhaustive()
    }
}
