//! What products can tell of a Hessian whose entries are not at hand.

use super::{HessianOp, SparseHessian, Structure, parts};
use crate::error::{Result, not_finite};
use crate::linalg::dense::{add_combination, add_low_rank, columns};
use crate::linalg::vector::{distance, dot, larger, norm, norm_inf, reset, update, zeros};
use crate::linalg::{Emit, Random, SparseMatrix, SparseVector};
use crate::scalar::Scalar;
use std::iter::zip;

/// Up to this order an operator's entries are read off its products with unit vectors.
pub const READABLE: usize = 128;

/// Each round of [`estimate_diagonal`] halves the error in the exponents. They end after the most, or
/// once all but a few of the rows are within a factor of the others.
const ROUNDS: usize = 12;
const ALIKE: f64 = 16.0;
const PROBES: usize = 3;

/// Shows the nonzero entries on and below the diagonal, column by column, whatever that takes. `name` is for an error.
pub fn visit_triangle<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    name: &str,
    mut visit: impl FnMut(usize, usize, T) -> Result<()>,
) -> Result<()> {
    let n = hessian.dim();
    let (mut unit, mut column) = (SparseVector::zeros(n), SparseVector::zeros(n));
    for j in 0..n {
        unit.add(j, T::one());
        hessian.apply_sparse(&unit, &mut column);
        for (i, h) in column.iter().filter(|&(i, h)| i >= j && h != T::zero()) {
            if !h.is_finite() {
                return Err(not_finite(format!("entry ({i}, {j}) of {name}"), h));
            }
            visit(i, j, h)?;
        }
        unit.clear();
        column.clear();
    }
    Ok(())
}

/// Emits the nonzero entries column by column, each with its column's diagonal entry. False, with none
/// emitted, if that would take too many products. `work` is workspace.
pub fn visit_entries<T: Scalar>(
    hessian: &dyn HessianOp<T>,
    work: &mut Vec<T>,
    mut emit: impl FnMut(usize, usize, T, T),
) -> bool {
    let n = hessian.dim();
    let mut column = |j: usize, entries: &[T]| {
        let nonzero = entries.iter().enumerate().filter(|(_, h)| **h != T::zero());
        nonzero.for_each(|(i, &h)| emit(i, j, h, entries[j]));
    };
    match hessian.structure() {
        Structure::Dense(h) => (0..n).for_each(|j| column(j, &h[j * n..][..n])),
        Structure::Diagonal(d) => {
            (0..n).filter(|&j| d[j] != T::zero()).for_each(|j| emit(j, j, d[j], d[j]))
        }
        Structure::Sparse(h) => {
            for j in 0..n {
                let corner = h.get(j, j);
                h.column(j).filter(|e| e.1 != T::zero()).for_each(|(i, h)| emit(i, j, h, corner));
            }
        }
        _ if n > READABLE => return false,
        _ => {
            reset(work, 2 * n);
            let (unit, product) = work.split_at_mut(n);
            for j in 0..n {
                unit[j] = T::one();
                hessian.apply(unit, product);
                unit[j] = T::zero();
                column(j, product);
            }
        }
    }
    true
}

/// The size of each diagonal entry, roughly: `1/d²` for the scaling d that gives each row of H about
/// unit length (Bradley and Murray, *Matrix-free approximate equilibration*). It is zero for a zero row.
pub fn estimate_diagonal<T: Scalar>(hessian: &dyn HessianOp<T>) -> Vec<T> {
    let n = hessian.dim();
    let (mut scales, mut sizes) = (vec![T::one(); n], ProductSizes::default());
    for _ in 0..ROUNDS {
        let lengths = sizes.estimate(hessian, &scales, PROBES);
        update(lengths, &scales, |length, scale| length * scale);
        let count = lengths.iter().filter(|length| length.is_normal()).count();
        let least = norm_inf(lengths) / T::of(ALIKE);
        let short = lengths.iter().filter(|length| length.is_normal() && **length < least).count();
        // A random product is small by chance in a few rows. They are given the common length.
        let settled = short <= count / 32;
        let floor = if settled { least * T::of(ALIKE / 2.0) } else { T::zero() };
        let mut remote = false;
        for (scale, &length) in zip(&mut scales, &*lengths).filter(|(_, l)| l.is_normal()) {
            let chance = length > least / T::of(ALIKE * ALIKE);
            *scale /= if chance { length.max(floor) } else { length }.sqrt();
            remote |= !chance;
        }
        if settled && !remote {
            break;
        }
    }
    let entry =
        |(&d, length): (&T, &T)| if length.is_normal() { (d * d).recip() } else { T::zero() };
    zip(&scales, &sizes.sizes).map(entry).collect()
}

/// Lower bounds on `|H| |v|`, from products with v under random signs.
#[derive(Default)]
pub struct ProductSizes<T> {
    probe: Vec<T>,
    product: Vec<T>,
    sizes: Vec<T>,
    random: Random,
}

impl<T: Scalar> ProductSizes<T> {
    pub fn estimate(&mut self, hessian: &dyn HessianOp<T>, v: &[T], probes: usize) -> &mut [T] {
        self.estimate_by(&|v, out| hessian.apply(v, out), (v, v.len()), probes)
    }

    /// The same for any matrix with `len` rows. `apply` finds zeros in its output.
    pub fn estimate_by(
        &mut self,
        apply: &dyn Fn(&[T], &mut [T]),
        (v, len): (&[T], usize),
        probes: usize,
    ) -> &mut [T] {
        reset(&mut self.sizes, len);
        for _ in 0..probes {
            reset(&mut self.product, len);
            self.probe.clear();
            self.probe.extend(v.iter().map(|&v| v * self.random.uneven_sign::<T>()));
            apply(&self.probe, &mut self.product);
            update(&mut self.sizes, &self.product, |size, p| larger(size, p.abs()));
        }
        &mut self.sizes
    }

    /// The same from the first seed, so that one v always gives one result.
    pub fn afresh(&mut self, hessian: &dyn HessianOp<T>, v: &[T], probes: usize) -> &mut [T] {
        self.random = Random::default();
        self.estimate(hessian, v, probes)
    }

    /// Writes a product, and makes [`last`](Self::last) a lower bound on the sizes of its terms.
    pub fn measure(&mut self, apply: &dyn Fn(&[T], &mut [T]), v: &[T], product: &mut [T]) {
        const PROBES: usize = 4;
        product.fill(T::zero());
        apply(v, product);
        self.random = Random::default();
        let sizes = self.estimate_by(apply, (v, product.len()), PROBES);
        update(sizes, product, |size, p| larger(size, p.abs()));
    }

    /// The last estimate.
    pub fn last(&self) -> &[T] {
        &self.sizes
    }
}

/// Entry j of `|H| |v|`, if the entries of H are at hand.
pub fn product_size<T: Scalar>(structure: Structure<T>, j: usize, v: &[T]) -> Option<T> {
    match structure {
        Structure::Diagonal(d) => Some((d[j] * v[j]).abs()),
        Structure::Dense(h) => Some(zip(&h[j * v.len()..], v).map(|(&h, &v)| (h * v).abs()).sum()),
        Structure::Sparse(h) => Some(h.column_dot_with_size(j, v).1),
        _ => None,
    }
}

/// All of `|H| |v|`, or a lower bound on it.
pub fn product_sizes<T: Scalar>(hessian: &dyn HessianOp<T>, v: &[T]) -> Vec<T> {
    const PROBES: usize = 8;
    let exact: Option<Vec<T>> =
        (0..v.len()).map(|j| product_size(hessian.structure(), j, v)).collect();
    exact.unwrap_or_else(|| ProductSizes::default().estimate(hessian, v, PROBES).to_vec())
}

/// `Hd` and `|H| |d|`, and their products with d and |d|.
pub struct Bending<T> {
    pub product: Vec<T>,
    pub sizes: Vec<T>,
    pub curvature: T,
    pub terms: T,
}

impl<T: Scalar> Bending<T> {
    pub fn along(hessian: &dyn HessianOp<T>, d: &[T]) -> Self {
        let mut product = zeros(d.len());
        hessian.apply(d, &mut product);
        let sizes = match hessian.structure() {
            // Its product is rounded by the terms of its parts, which may cancel in an entry of H.
            Structure::SparsePlusLowRank { sparse, factor, middle } => {
                let [z, w, v] =
                    [factor, middle, d].map(|v| v.iter().map(|v| v.abs()).collect::<Vec<_>>());
                let mut sizes: Vec<T> =
                    (0..d.len()).map(|j| sparse.column_dot_with_size(j, d).1).collect();
                add_low_rank(&mut sizes, &z, &w, &v);
                sizes
            }
            _ => product_sizes(hessian, d),
        };
        let terms = zip(d, &sizes).map(|(&d, &size)| d.abs() * size).sum();
        Self { curvature: dot(d, &product), product, sizes, terms }
    }

    /// Whether H bends down by more than this share of its terms, and than the product's rounding.
    pub fn is_below(&self, share: f64) -> bool {
        self.curvature < -T::of(share).max(T::epsilon().sqrt()) * self.terms
    }
}

/// The symmetric part of an operator as a matrix, unless it is too large to read or not finite.
pub fn read_entries<T: Scalar>(hessian: &dyn HessianOp<T>) -> Result<Option<SparseHessian<T>>> {
    let (n, mut halves) = (hessian.dim(), Vec::new());
    let known = visit_entries(hessian, &mut Vec::new(), |i, j, h, _| {
        halves.extend([(i, j, T::of(0.5) * h), (j, i, T::of(0.5) * h)])
    });
    if !(known && halves.iter().all(|half| half.2.is_finite())) {
        return Ok(None);
    }
    let visit = |emit: Emit<T>| halves.iter().for_each(|&(i, j, h)| emit(i, j, h));
    SparseHessian::mirrored(SparseMatrix::collect(n, n, visit)?).map(Some)
}

/// Whether [`null_rows`] can be formed.
pub fn has_rows<T: Scalar>(hessian: &dyn HessianOp<T>) -> bool {
    !matches!(hessian.structure(), Structure::Opaque) || hessian.dim() <= READABLE
}

/// Rows whose null space lies within that of H.
pub fn null_rows<T: Scalar>(hessian: &dyn HessianOp<T>) -> Result<Option<SparseMatrix<T>>> {
    let n = hessian.dim();
    if matches!(hessian.structure(), Structure::Opaque) {
        return Ok(read_entries(hessian)?.map(|h| h.matrix().clone()));
    }
    let (sparse, mut factor) = parts(hessian, n)?;
    // With a singular W, `W Zᵀ` annihilates more than `Zᵀ` does.
    if let Structure::SparsePlusLowRank { factor: z, middle, .. } = hessian.structure() {
        factor.fill(T::zero());
        zip(factor.chunks_exact_mut(n.max(1)), columns(middle, middle.len().isqrt()))
            .for_each(|(out, w)| add_combination(out, z, w));
    }
    let rows = SparseMatrix::collect(sparse.nrows() + columns(&factor, n).len(), n, |emit| {
        sparse.entries().for_each(|(i, j, h)| emit(i, j, h));
        for (i, column) in zip(sparse.nrows().., columns(&factor, n)) {
            column.iter().enumerate().for_each(|(j, &z)| emit(i, j, z));
        }
    });
    rows.map(Some)
}

/// How far each of Gershgorin's discs reaches below zero, if H has plain entries.
pub fn disc_deficits<T: Scalar>(hessian: &dyn HessianOp<T>) -> Option<Vec<T>> {
    let (n, mut reach) = (hessian.dim(), vec![T::zero(); hessian.dim()]);
    let mut add = |i: usize, j: usize, h: T| reach[j] += if i == j { -h } else { h.abs() };
    match hessian.structure() {
        Structure::Diagonal(d) => d.iter().enumerate().for_each(|(j, &d)| add(j, j, d)),
        Structure::Dense(h) => h.iter().enumerate().for_each(|(k, &h)| add(k % n, k / n, h)),
        Structure::Sparse(h) => h.entries().for_each(|(i, j, h)| add(i, j, h)),
        _ => return None,
    }
    Some(reach.into_iter().map(|reach| reach.max(T::zero())).collect())
}

/// Whether two products, or a few columns if those are cheap, show `uᵀHv` and `vᵀHu` to differ by more than an operator of finite
/// differences would.
#[cfg(feature = "python")]
pub fn shows_asymmetry<T: Scalar>(hessian: &dyn HessianOp<T>) -> bool {
    use crate::linalg::vector::norm;
    const SHARE: f64 = 1e-3;
    const COLUMNS: usize = 16;
    let (n, mut random) = (hessian.dim(), Random::default());
    if hessian.columns(&[], &mut []) {
        let some: Vec<usize> = (0..n).step_by(n.div_ceil(COLUMNS).max(1)).collect();
        let mut entries = zeros(n * some.len());
        hessian.columns(&some, &mut entries);
        let (at, allowed) =
            (|i: usize, k: usize| entries[k * n + some[i]], T::of(SHARE) * norm_inf(&entries));
        return (0..some.len()).any(|i| (0..i).any(|k| (at(i, k) - at(k, i)).abs() > allowed));
    }
    let [u, v] = [(); 2].map(|()| (0..n).map(|_| random.signed()).collect::<Vec<T>>());
    let [forward, backward] = [(&u, &v), (&v, &u)].map(|(left, right)| {
        let mut terms = vec![T::zero(); hessian.dim()];
        hessian.apply(right, &mut terms);
        update(&mut terms, left, |product, left| product * left);
        (terms.iter().copied().sum::<T>(), norm(&terms))
    });
    (forward.0 - backward.0).abs() > T::of(SHARE) * (forward.1 + backward.1)
}

/// Whether two operators give the same product with a seeded vector, to half of the digits.
pub fn are_alike<T: Scalar>(a: &dyn HessianOp<T>, b: &dyn HessianOp<T>) -> bool {
    let mut random = Random::default();
    let v: Vec<T> = (0..a.dim()).map(|_| random.signed()).collect();
    let product = |h: &dyn HessianOp<T>| {
        let mut out = zeros(v.len());
        h.apply(&v, &mut out);
        out
    };
    let ours = product(a);
    a.dim() == b.dim() && distance(&ours, &product(b)) <= T::epsilon().sqrt() * norm(&ours)
}
