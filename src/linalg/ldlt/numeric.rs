//! The blocks' share of the numeric factorization: each pulls in the products of earlier ones.

use super::Pivots;
use super::partition::WIDEST;
use super::symbolic::{LANES, Node, Symbolic, Update};
use super::tasks::Tasks;
use crate::context::{Context, Poll};
use crate::error::Result;
use crate::linalg::vector::vectorized;
use crate::scalar::Scalar;
use crate::threads::{share, wait_for};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};
use std::array::from_fn;
use std::iter::zip;
use std::ops::Range;
use std::sync::OnceLock;

/// Products of blocks are formed in tiles of this many rows, and [`LANES`] columns.
const TILE: usize = 2 * LANES;
/// The multiplications from which faer's packed product is the faster one.
const PACKED: usize = 150_000;

#[derive(Clone, Default)]
pub struct Workspace<T> {
    /// Each row's place in the present panel, and the places of an update's rows.
    places: Vec<u32>,
    relative: Vec<u32>,
    weights: Vec<[T; LANES]>,
    scaled: Vec<T>,
    product: Vec<T>,
}

impl<T: Scalar> Workspace<T> {
    pub fn new(symbolic: &Symbolic) -> Self {
        let (tallest, large) = (symbolic.tallest, symbolic.tallest * WIDEST * WIDEST >= PACKED);
        Self {
            places: vec![0; symbolic.columns.len()],
            relative: Vec::with_capacity(tallest),
            weights: Vec::with_capacity(tallest.min(WIDEST)),
            scaled: Vec::with_capacity(if large { WIDEST * WIDEST } else { 0 }),
            product: Vec::with_capacity(if large { tallest * WIDEST } else { 0 }),
        }
    }
}

impl<T: Scalar> Pivots<'_, T> {
    #[inline(always)]
    pub fn guard(&self, j: usize, pivot: T) -> T {
        match *self {
            Self::Signed { signs, least, replacement }
                if pivot * T::of(signs[j].into()) <= least =>
            {
                replacement * T::of(signs[j].into())
            }
            Self::Floored(floors) if pivot <= floors[j] => floors[j],
            _ => pivot,
        }
    }
}

/// Overwrites the blocks with L and D. The thin columns have been eliminated.
pub fn factorize<T: Scalar>(
    symbolic: &Symbolic,
    values: &mut [T],
    work: &mut Workspace<T>,
    pivots: Pivots<T>,
    cx: Context,
) -> Result<()> {
    let blocks = symbolic.thin..symbolic.nodes.len();
    factorize_some(symbolic, blocks, (values, 0), &|_| &[], work, pivots, &mut cx.poll())
}

/// The same on several threads.
pub fn factorize_shared<T: Scalar>(
    symbolic: &Symbolic,
    tasks: &Tasks,
    mut values: &mut [T],
    pivots: Pivots<T>,
    cx: Context,
) -> Result<()> {
    let start = |task: usize| symbolic.nodes[tasks.nodes[task].start].values as usize;
    let mut parts = Vec::with_capacity(tasks.nodes.len());
    for task in (0..tasks.nodes.len()).rev() {
        let own;
        (values, own) = values.split_at_mut(start(task));
        parts.push((task, own));
    }
    parts.sort_by_key(|&(task, _)| (tasks.is_top[task], task));
    let finished: Vec<OnceLock<&[T]>> = parts.iter().map(|_| OnceLock::new()).collect();
    let outside = |source: usize| {
        let task = tasks.owners[source - symbolic.thin] as usize;
        &wait_for(&finished[task])[symbolic.nodes[source].values as usize - start(task)..]
    };
    let make = || (Workspace::new(symbolic), cx.poll());
    share(cx.threads, parts.into_iter(), make, |(task, own), (work, poll)| {
        let blocks = tasks.nodes[task].clone();
        let outcome =
            factorize_some(symbolic, blocks, (own, start(task)), &outside, work, pivots, poll);
        // Even if it was stopped, since others may be waiting.
        _ = finished[task].set(own);
        outcome
    })
}

/// `values` start at the `offset`. `outside` gives those of an earlier node.
fn factorize_some<'a, T: Scalar>(
    symbolic: &Symbolic,
    blocks: Range<usize>,
    (values, offset): (&mut [T], usize),
    outside: &dyn Fn(usize) -> &'a [T],
    work: &mut Workspace<T>,
    pivots: Pivots<T>,
    poll: &mut Poll,
) -> Result<()> {
    vectorized(
        #[inline(always)]
        || {
            for t in blocks {
                let (node, updates) = (&symbolic.nodes[t], symbolic.updates(t));
                let (earlier, rest) = values.split_at_mut(node.values as usize - offset);
                let rows = &symbolic.rows[node.row_span()];
                let mut panel =
                    Panel { values: &mut rest[..node.len()], stride: node.stride(), work };
                if !updates.is_empty() {
                    zip(rows, 0..).for_each(|(&i, place)| panel.work.places[i as usize] = place);
                }
                for update in updates {
                    let at = symbolic.nodes[update.source as usize].values as usize;
                    let values = match at.checked_sub(offset) {
                        Some(at) => &earlier[at..],
                        None => outside(update.source as usize),
                    };
                    let source = Source::new(symbolic, values, update);
                    panel.pull(&source);
                    poll.after(source.width * source.count * source.rows.len())?;
                }
                let own = &rows[..node.width as usize];
                if node.is_bundle || node.width == 1 {
                    panel.divide(own, pivots);
                } else {
                    panel.eliminate(own, pivots);
                }
                poll.after(node.len() * own.len())?;
            }
            Ok(())
        },
    )
}

/// The rows of a finished block that bear on a later one.
#[derive(Clone, Copy)]
struct Source<'a, T> {
    /// The whole block, and the distances between its columns and between its pivots.
    values: &'a [T],
    strides: (usize, usize),
    width: usize,
    first: usize,
    rows: &'a [u32],
    /// The rows that are columns of the later panel.
    count: usize,
}

impl<'a, T: Scalar> Source<'a, T> {
    #[inline(always)]
    fn new(symbolic: &'a Symbolic, values: &'a [T], update: &Update) -> Self {
        let (node, first): (&Node, _) =
            (&symbolic.nodes[update.source as usize], update.first as usize);
        let (width, rows) = (node.width as usize, &symbolic.rows[node.row_span()][first..]);
        Self {
            values,
            strides: (node.stride(), node.pivot_stride()),
            width,
            first: first - node.skipped(),
            rows,
            count: update.count as usize,
        }
    }
}

/// Rows `first..first + LANES` of the first `width` columns, times D.
#[inline(always)]
fn weigh<T: Scalar>(
    values: &[T],
    (stride, pivot_stride): (usize, usize),
    width: usize,
    first: usize,
    weights: &mut Vec<[T; LANES]>,
) {
    weights.resize(width, [T::zero(); LANES]);
    for (p, weight) in weights.iter_mut().enumerate() {
        let (pivot, row) = (values[p * pivot_stride], &values[p * stride + first..][..LANES]);
        *weight = from_fn(|c| pivot * row[c]);
    }
}

/// The product of the [`TILE`] rows from `first` on with the weights. It may read into the next column.
#[inline(always)]
fn tile<T: Scalar>(
    values: &[T],
    stride: usize,
    first: usize,
    weights: &[[T; LANES]],
) -> [[T; TILE]; LANES] {
    let mut sums = [[T::zero(); TILE]; LANES];
    for (p, weight) in weights.iter().enumerate() {
        let column = &values[p * stride + first..][..TILE];
        for c in 0..LANES {
            for a in 0..TILE {
                sums[c][a] += weight[c] * column[a];
            }
        }
    }
    sums
}

#[inline(always)]
fn subtract<T: Scalar, const N: usize>(out: &mut [T], terms: [T; N]) {
    let out = &mut out[..N];
    let result: [T; N] = from_fn(|a| out[a] - terms[a]);
    out.copy_from_slice(&result);
}

/// The panel that is being computed. What stands above its diagonal means nothing.
struct Panel<'a, T> {
    values: &'a mut [T],
    stride: usize,
    work: &'a mut Workspace<T>,
}

impl<T: Scalar> Panel<'_, T> {
    /// Subtracts an earlier panel's share.
    #[inline(always)]
    fn pull(&mut self, source: &Source<T>) {
        let Workspace { places, relative, weights, .. } = self.work;
        relative.clear();
        relative.extend(source.rows.iter().map(|&i| places[i as usize]));
        let (height, count) = (relative.len(), source.count);
        if source.width == 1 {
            return self.pull_column(source);
        }
        if source.width * count * height >= PACKED && source.width.min(count) >= 4 * LANES {
            return self.pull_packed(source);
        }
        for c in (0..count).step_by(LANES) {
            weigh(source.values, source.strides, source.width, source.first + c, weights);
            for a in (c..height).step_by(TILE) {
                let (sums, to) = (
                    tile(source.values, source.strides.0, source.first + a, weights),
                    &relative[a..height.min(a + TILE)],
                );
                let whole: Option<[u32; TILE]> = to.try_into().ok();
                for (&column, sums) in zip(&relative[c..count], &sums) {
                    let out = &mut self.values[column as usize * self.stride..];
                    match whole {
                        Some(to) if (to[TILE - 1] - to[0]) as usize == TILE - 1 => {
                            subtract(&mut out[to[0] as usize..], *sums)
                        }
                        Some(to) => (0..TILE).for_each(|a| out[to[a] as usize] -= sums[a]),
                        None => zip(to, sums).for_each(|(&to, &sum)| out[to as usize] -= sum),
                    }
                }
            }
        }
    }

    /// Two columns of this panel at a time, which share the reading of the source.
    #[inline(always)]
    fn pull_column(&mut self, source: &Source<T>) {
        let (relative, pivot) = (&self.work.relative[..], source.values[0]);
        let column = &source.values[source.first..][..relative.len()];
        for c in (0..source.count).step_by(2) {
            let (first, later) =
                self.values[relative[c] as usize * self.stride..].split_at_mut(self.stride);
            let entries = zip(&relative[c..], &column[c..]);
            let factor = pivot * column[c];
            if c + 1 == source.count {
                return entries.for_each(|(&to, &l)| first[to as usize] -= factor * l);
            }
            let second = &mut later[(relative[c + 1] - relative[c] - 1) as usize * self.stride..]
                [..first.len()];
            let next = pivot * column[c + 1];
            for (&to, &l) in entries {
                first[to as usize] -= factor * l;
                second[to as usize] -= next * l;
            }
        }
    }

    fn pull_packed(&mut self, source: &Source<T>) {
        let Workspace { relative, scaled, product, .. } = self.work;
        let Source { values, strides: (stride, pivot_stride), width, first, count, .. } = *source;
        let height = relative.len();
        scaled.clear();
        for p in 0..width {
            let pivot = values[p * pivot_stride];
            scaled.extend(values[p * stride + first..][..count].iter().map(|&l| -pivot * l));
        }
        let left =
            MatRef::from_column_major_slice_with_stride(&values[first..], height, width, stride);
        let right = MatRef::from_row_major_slice(scaled, width, count);
        let corner = relative[0] as usize;
        if relative[height - 1] as usize - corner == height - 1 {
            let out = &mut self.values[corner * (self.stride + 1)..];
            let out =
                MatMut::from_column_major_slice_with_stride_mut(out, height, count, self.stride);
            return lower_product(out, Accum::Add, left, right);
        }
        product.resize(product.len().max(height * count), T::zero());
        let out =
            MatMut::from_column_major_slice_mut(&mut product[..height * count], height, count);
        lower_product(out, Accum::Replace, left, right);
        for (c, column) in product.chunks_exact(height).take(count).enumerate() {
            let out = &mut self.values[relative[c] as usize * self.stride..];
            zip(&relative[c..], &column[c..]).for_each(|(&to, &sum)| out[to as usize] += sum);
        }
    }

    /// The factorization of columns that do not depend on each other.
    #[inline(always)]
    fn divide(&mut self, columns: &[u32], pivots: Pivots<T>) {
        for (&j, column) in zip(columns, self.values.chunks_exact_mut(self.stride)) {
            let pivot = pivots.guard(j as usize, column[0]);
            let inverse = pivot.recip();
            for chunk in column.as_chunks_mut::<LANES>().0 {
                *chunk = from_fn(|a| inverse * chunk[a]);
            }
            column[0] = pivot;
        }
    }

    /// The dense factorization, [`LANES`] columns at a time.
    #[inline(always)]
    fn eliminate(&mut self, columns: &[u32], pivots: Pivots<T>) {
        let stride = self.stride;
        for first in (0..columns.len()).step_by(LANES) {
            let block = first..columns.len().min(first + LANES);
            weigh(self.values, (stride, stride + 1), first, first, &mut self.work.weights);
            for a in (first..if first > 0 { stride } else { 0 }).step_by(TILE) {
                for (k, sums) in
                    zip(block.clone(), tile(self.values, stride, a, &self.work.weights))
                {
                    let out = &mut self.values[k * stride + a..];
                    if a + TILE <= stride {
                        subtract(out, sums)
                    } else {
                        subtract::<T, LANES>(out, from_fn(|a| sums[a]))
                    }
                }
            }
            for k in block.clone() {
                let (column, later) = self.values[k * stride..].split_at_mut(stride);
                let pivot = pivots.guard(columns[k] as usize, column[k]);
                let inverse = pivot.recip();
                let head = &mut column[first..][..LANES];
                (0..LANES).for_each(|a| head[a] = if first + a > k { head[a] } else { T::zero() });
                for other in k + 1..block.end {
                    let (out, factor) = (
                        &mut later[(other - k - 1) * stride..][first..stride],
                        column[other] * inverse,
                    );
                    for (out, column) in
                        zip(out.as_chunks_mut::<LANES>().0, column[first..].as_chunks::<LANES>().0)
                    {
                        *out = from_fn(|a| out[a] - factor * column[a]);
                    }
                }
                for chunk in column[first..].as_chunks_mut::<LANES>().0 {
                    *chunk = from_fn(|a| inverse * chunk[a]);
                }
                column[k] = pivot;
            }
        }
    }
}

/// The product, at least on and below the diagonal. A tall one gains too little from a second call.
fn lower_product<T: Scalar>(out: MatMut<T>, accum: Accum, left: MatRef<T>, right: MatRef<T>) {
    let count = out.ncols();
    if out.nrows() > 4 * count {
        return matmul(out, accum, left, right, T::one(), Par::Seq);
    }
    let ((square, below), (top, bottom)) = (out.split_at_row_mut(count), left.split_at_row(count));
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(square, lower, accum, top, full, right, full, T::one(), Par::Seq);
    matmul(below, accum, bottom, right, T::one(), Par::Seq);
}
