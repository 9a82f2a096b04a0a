//! The self-scaled BFGS matrix, kept as a triangular factor.
//!
//! The update of the factor is that of Dennis and Schnabel, section 9.2. The scaling is Oren and Luenberger's, and after the
//! first step only downward, as Al-Baali proposes: BFGS soon mends curvature that is too low, and slowly what is too high. Of their
//! two quotients, `yᵀB⁻¹y / sᵀy` is the milder and the better, but needs the inverse on the face. Under rows it is `sᵀy / sᵀBs`.

use super::learnt_diagonal::LearntDiagonal;
use super::{Definiteness, HessianOp, SecantModel, Structure};
use crate::error::{Result, ensure_size};
use crate::linalg::Scratch;
use crate::linalg::vector::{
    add_terms, assign, axpy, dot, reset, scale, sum_of_sizes, vectorized, weighted_square,
};
use crate::scalar::{Scalar, eps_to};
use std::iter::zip;
use std::sync::OnceLock;

/// `sᵀy` is taken for positive above the sum of its terms' sizes times epsilon to this power.
const CURVED: f64 = 0.75;

/// A variable has other units than was thought if its curvature is off by this factor. Up to so many are left to the updates.
const MISJUDGED: f64 = 10.0;
const FEW: usize = 8;

/// The BFGS matrix of all steps so far. It takes n² numbers, and as many operations for a step. Rounding cannot make it
/// indefinite.
///
/// ```
/// # use orthant::HessianOp;
/// use orthant::hessian::{FullMemory, SecantModel};
///
/// let mut b = FullMemory::new(2);
/// assert!(b.learn(&[1.0, 0.0], &[2.0, 1.0])?);
/// let mut out = [0.0_f64; 2];
/// b.apply(&[1.0, 0.0], &mut out); // the secant equation
/// assert!((out[0] - 2.0).abs() < 1e-14 && (out[1] - 1.0).abs() < 1e-14);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FullMemory<T = f64> {
    root: Root<T>,
    /// `RᵀR` in the variables' own order, once a solver has asked for it.
    entries: OnceLock<Vec<T>>,
    work: Scratch<[Vec<T>; 2]>,
}

/// The upper triangular R of `B = RᵀR`, by rows. The free variables stand first, so that its leading block is the factor on their face.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(bound(deserialize = "T: Default + serde::Deserialize<'de>")))]
pub struct Root<T> {
    rows: Vec<T>,
    /// The variable in each place.
    order: Vec<usize>,
    is_diagonal: bool,
    /// Whether the order is that of a face, which the steps then keep to.
    is_on_face: bool,
    /// The diagonal that the matrix has started from, that which the steps have shown since, and their number.
    first: Vec<T>,
    shown: Vec<T>,
    learnt: LearntDiagonal<T>,
    steps: usize,
}

impl<T: Scalar> Root<T> {
    /// Becomes the diagonal that was shown.
    fn begin(&mut self) {
        let n = self.shown.len();
        reset(&mut self.rows, n * n);
        zip(self.rows.iter_mut().step_by(n + 1), &self.shown).for_each(|(r, d)| *r = d.sqrt());
        assign(&mut self.first, &self.shown);
        self.order.clear();
        self.order.extend(0..n);
        (self.is_diagonal, self.is_on_face, self.steps) = (true, false, 0);
    }

    /// BFGS mends one direction in a step. So while it has taken few, it pays to begin again if many variables prove to have other units.
    fn has_wrong_units(&mut self, [s, y]: [&[T]; 2], curvature: T) -> bool {
        self.steps += 1;
        if self.steps + FEW > s.len() {
            return false;
        }
        let change = zip(y, &self.shown).map(|(&y, &d)| y * y / d).sum();
        if !self.learnt.observe(
            &self.shown,
            [weighted_square(s, &self.shown), change],
            [s, y],
            curvature,
        ) {
            return false;
        }
        assign(&mut self.shown, self.learnt.rival());
        let logarithms =
            || zip(&self.shown, &self.first).map(|(&now, &then)| (now / then).wide().ln());
        let mean = logarithms().sum::<f64>() / s.len() as f64;
        logarithms().filter(|logarithm| (logarithm - mean).abs() > MISJUDGED.ln()).count()
            >= self.steps.max(FEW)
    }

    #[inline(always)]
    fn row(&self, i: usize) -> &[T] {
        let n = self.order.len();
        &self.rows[i * n + i..(i + 1) * n]
    }

    #[inline(always)]
    fn gather(&self, v: &[T], out: &mut Vec<T>) {
        out.clear();
        out.extend(self.order.iter().map(|&j| v[j]));
    }

    /// `v = Rv`.
    #[inline(always)]
    fn multiply(&self, v: &mut [T]) {
        (0..v.len()).for_each(|i| v[i] = dot(&self.row(i)[..v.len() - i], &v[i..]));
    }

    /// `v = R⁻ᵀv`, on the leading block that v fits.
    #[inline(always)]
    fn solve_transposed(&self, v: &mut [T]) {
        for i in 0..v.len() {
            let (row, rest) = (self.row(i), &mut v[i..]);
            rest[0] /= row[0];
            let (factor, len) = (-rest[0], rest.len());
            axpy(&mut rest[1..], factor, &row[1..len]);
        }
    }

    /// Rotates rows i and i + 1, from column i on, by what would turn `(a, b)` into `(r, 0)`. Gives r.
    #[inline(always)]
    fn rotate(&mut self, i: usize, (a, b): (T, T)) -> T {
        let (n, length) = (self.order.len(), (a * a + b * b).sqrt());
        if b == T::zero() || length == T::zero() {
            return a;
        }
        let (cosine, sine) = (a / length, b / length);
        let (upper, lower) = self.rows[i * n..][..2 * n].split_at_mut(n);
        for (p, q) in zip(&mut upper[i..], &mut lower[i..]) {
            (*p, *q) = (cosine * *p + sine * *q, cosine * *q - sine * *p);
        }
        length
    }

    /// Removes the entry below the diagonal in column i.
    #[inline(always)]
    fn restore(&mut self, i: usize) {
        let n = self.order.len();
        self.rotate(i, (self.rows[i * n + i], self.rows[(i + 1) * n + i]));
        self.rows[(i + 1) * n + i] = T::zero();
    }

    /// Swaps the variables in places i and i + 1.
    #[inline(always)]
    fn swap(&mut self, i: usize) {
        let n = self.order.len();
        self.order.swap(i, i + 1);
        if self.is_diagonal {
            return self.rows.swap(i * n + i, (i + 1) * (n + 1));
        }
        (0..i + 2).for_each(|row| self.rows.swap(row * n + i, row * n + i + 1));
        self.restore(i);
    }

    /// Brings the free variables to the front, and gives their number.
    #[inline(always)]
    fn arrange(&mut self, is_free: &[bool]) -> usize {
        let mut count = 0;
        self.is_on_face = true;
        for place in 0..self.order.len() {
            if is_free[self.order[place]] {
                (count..place).rev().for_each(|i| self.swap(i));
                count += 1;
            }
        }
        count
    }

    /// The update, given y and any multiple of `Rs`, which is zero beyond its length. Rotations bring `sᵀB / √(sᵀBs)` into
    /// the first row of R, and there it is exchanged for `yᵀ / √(sᵀy)`.
    #[inline(always)]
    fn update(&mut self, v: &mut [T], y: &[T], curvature: T) {
        let (last, unit) = (v.len() - 1, curvature.sqrt().recip());
        (0..last).rev().for_each(|i| v[i] = self.rotate(i, (v[i], v[i + 1])));
        zip(&mut self.rows, y).for_each(|(r, &y)| *r = unit * y);
        (0..last).for_each(|i| self.restore(i));
        self.is_diagonal = false;
    }
}

impl<T: Scalar> FullMemory<T> {
    /// The identity with `dim` rows.
    pub fn new(dim: usize) -> Self {
        let mut matrix = Self::around(Root::default());
        matrix.restart(&vec![T::one(); dim]);
        matrix
    }

    fn around(root: Root<T>) -> Self {
        Self { root, entries: OnceLock::new(), work: Scratch::default() }
    }

    #[cfg(feature = "serde")]
    pub(crate) fn stored(&self) -> &Root<T> {
        &self.root
    }

    /// `None` unless what was read from outside has this dimension.
    #[cfg(feature = "serde")]
    pub(crate) fn from_stored(root: Root<T>, dim: usize) -> Option<Self> {
        let mut sorted = root.order.clone();
        sorted.sort_unstable();
        (sorted.into_iter().eq(0..dim)
            && [&root.rows, &root.first, &root.shown].map(Vec::len) == [dim * dim, dim, dim])
        .then(|| Self::around(root))
    }

    fn form(&self) -> Vec<T> {
        let (Root { rows, order, .. }, n) = (&self.root, self.dim());
        let (mut entries, mut column) = (vec![T::zero(); n * n], Vec::new());
        for (k, &j) in order.iter().enumerate() {
            reset(&mut column, n - k);
            let terms = (0..=k).map(|i| (rows[i * n + k], &rows[i * n + k..(i + 1) * n]));
            add_terms(&mut column, terms);
            for (&i, &entry) in zip(&order[k..], &column) {
                (entries[j * n + i], entries[i * n + j]) = (entry, entry);
            }
        }
        entries
    }
}

impl<T: Scalar> HessianOp<T> for FullMemory<T> {
    fn dim(&self) -> usize {
        self.root.order.len()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        let (root, [half, whole]) = (&self.root, &mut *self.work.borrow());
        root.gather(v, half);
        root.multiply(half);
        reset(whole, v.len());
        half.iter().enumerate().for_each(|(i, &w)| axpy(&mut whole[i..], w, root.row(i)));
        zip(&root.order, whole).for_each(|(&j, product)| out[j] = *product);
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Positive
    }

    fn structure(&self) -> Structure<'_, T> {
        Structure::Dense(self.entries.get_or_init(|| self.form()))
    }
}

impl<T: Scalar> SecantModel<T> for FullMemory<T> {
    fn restart(&mut self, diagonal: &[T]) {
        assign(&mut self.root.shown, diagonal);
        self.root.learnt.clear();
        self.root.begin();
        self.entries.take();
    }

    fn learn(&mut self, s: &[T], y: &[T]) -> Result<bool> {
        ensure_size("the length of the step", self.dim(), s.len())?;
        ensure_size("the length of the change of the gradient", self.dim(), y.len())?;
        let (root, [first, second]) = (&mut self.root, self.work.get_mut());
        let (curvature, terms) = (dot(s, y), sum_of_sizes(s, y));
        if !(curvature > eps_to::<T>(CURVED) * terms) {
            return Ok(false);
        }
        if root.has_wrong_units([s, y], curvature) {
            root.begin();
        }
        let moved = root.order.iter().rposition(|&j| s[j] != T::zero()).map_or(0, |last| last + 1);
        root.gather(s, first);
        root.multiply(&mut first[..moved]);
        let mut quotient = curvature / dot(first, first);
        if quotient < T::one() && root.is_on_face && !root.is_diagonal {
            root.gather(y, second);
            root.solve_transposed(&mut second[..moved]);
            quotient = dot(&second[..moved], &second[..moved]) / curvature;
        }
        if !quotient.is_normal() {
            return Ok(false);
        }
        if quotient < T::one() || root.is_diagonal {
            scale(&mut root.rows, quotient.sqrt());
        }
        root.gather(y, second);
        vectorized(
            #[inline(always)]
            || root.update(&mut first[..moved], second, curvature),
        );
        self.entries.take();
        Ok(true)
    }

    fn solve_on(&mut self, is_free: &[bool], r: &[T], d: &mut [T]) -> Result<bool> {
        for len in [is_free.len(), r.len(), d.len()] {
            ensure_size("the length of a vector given to the model", self.dim(), len)?;
        }
        let (root, [v, _]) = (&mut self.root, self.work.get_mut());
        let count = vectorized(
            #[inline(always)]
            || root.arrange(is_free),
        );
        root.gather(r, v);
        v[count..].fill(T::zero());
        root.solve_transposed(&mut v[..count]);
        for i in (0..count).rev() {
            let row = &root.row(i)[..count - i];
            v[i] = (v[i] - dot(&row[1..], &v[i + 1..count])) / row[0];
        }
        zip(&root.order, &*v).for_each(|(&j, &step)| d[j] = step);
        Ok(v.iter().all(|step| step.is_finite()))
    }
}
