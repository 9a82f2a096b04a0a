//! The numeric factorization: thin columns push their products ahead, and panels pull theirs in.

use super::Pivots;
use super::symbolic::{LANES, Node, Symbolic, THIN, Update, WIDEST};
use crate::deadline::Poll;
use crate::error::Result;
use crate::linalg::vector::vectorized;
use crate::scalar::Scalar;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::array::from_fn;
use std::iter::zip;

/// Products of panels are formed in tiles of this many rows, and [`LANES`] columns.
const TILE: usize = 2 * LANES;
/// The multiplications from which faer's packed product is the faster one, and from which threads pay.
/// Unit tests share every packed product, since their matrices are far too small for the latter.
const PACKED: usize = 150_000;
const THREADED: usize = if cfg!(test) { PACKED } else { 30_000_000 };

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
            _ => pivot,
        }
    }
}

/// Overwrites the loaded matrix with L, and writes D⁻¹.
pub fn factorize<T: Scalar>(
    symbolic: &Symbolic,
    (values, inverses): (&mut [T], &mut [T]),
    work: &mut Workspace<T>,
    pivots: Pivots<T>,
    threads: usize,
) -> Result<()> {
    thin_columns(symbolic, values, inverses, pivots);
    let (mut start, mut poll) = (0, Poll::default());
    for (node, &end) in zip(&symbolic.nodes[symbolic.thin..], &symbolic.update_ends) {
        let (earlier, rest) = values.split_at_mut(node.values as usize);
        let rows = &symbolic.rows[node.row_span()];
        let mut panel = Panel {
            values: &mut rest[..node.width as usize * node.stride() + TILE],
            stride: node.stride(),
            work,
        };
        zip(rows, 0..).for_each(|(&i, place)| panel.work.places[i as usize] = place);
        vectorized(
            #[inline(always)]
            || {
                for update in &symbolic.updates[start..end as usize] {
                    let source = Source::new(symbolic, earlier, update);
                    panel.pull(&source, threads);
                    poll.after(source.width * source.count * source.rows.len())?;
                }
                panel.eliminate(&rows[..node.width as usize], inverses, pivots);
                poll.after(rows.len() * (node.width * node.width) as usize)
            },
        )?;
        start = end as usize;
    }
    Ok(())
}

fn thin_columns<T: Scalar>(
    symbolic: &Symbolic,
    values: &mut [T],
    inverses: &mut [T],
    pivots: Pivots<T>,
) {
    let (mut destinations, mut unscaled, mut scaled) =
        (&symbolic.destinations[..], [T::zero(); THIN], [T::zero(); THIN]);
    for node in &symbolic.nodes[..symbolic.thin] {
        let (j, at) = (symbolic.rows[node.rows as usize] as usize, node.values as usize);
        let inverse = pivots.guard(j, values[at]).recip();
        inverses[j] = inverse;
        with_known_count!(node.height as usize - 1, |count| {
            for (k, value) in values[at + 1..][..count].iter_mut().enumerate() {
                (unscaled[k], scaled[k]) = (*value, *value * inverse);
                *value = scaled[k];
            }
            for (k, &factor) in unscaled[..count].iter().enumerate() {
                let (these, later) = destinations.split_at(count - k);
                zip(these, &scaled[k..count])
                    .for_each(|(&to, &l)| values[to as usize] -= factor * l);
                destinations = later;
            }
        });
    }
}

/// The rows of a finished panel that bear on a later one.
#[derive(Clone, Copy)]
struct Source<'a, T> {
    /// The whole panel, with D on its diagonal.
    values: &'a [T],
    stride: usize,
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
            values: &values[node.values as usize..],
            stride: node.stride(),
            width,
            first,
            rows,
            count: update.count as usize,
        }
    }
}

/// Rows `first..first + LANES` of the first `width` columns, times D.
#[inline(always)]
fn weigh<T: Scalar>(
    values: &[T],
    (stride, width): (usize, usize),
    first: usize,
    weights: &mut Vec<[T; LANES]>,
) {
    weights.clear();
    for p in 0..width {
        let (pivot, row) = (values[p * stride + p], &values[p * stride + first..][..LANES]);
        weights.push(from_fn(|c| pivot * row[c]));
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
    fn pull(&mut self, source: &Source<T>, threads: usize) {
        let Workspace { places, relative, weights, .. } = self.work;
        relative.clear();
        relative.extend(source.rows.iter().map(|&i| places[i as usize]));
        let (height, count) = (relative.len(), source.count);
        if source.width == 1 {
            let column = &source.values[source.first..][..height];
            for c in 0..count {
                let (out, factor) = (
                    &mut self.values[relative[c] as usize * self.stride..],
                    source.values[0] * column[c],
                );
                zip(&relative[c..], &column[c..])
                    .for_each(|(&to, &l)| out[to as usize] -= factor * l);
            }
            return;
        }
        if source.width * count * height >= PACKED && source.width.min(count) >= 4 * LANES {
            return self.pull_packed(source, threads);
        }
        for c in (0..count).step_by(LANES) {
            weigh(source.values, (source.stride, source.width), source.first + c, weights);
            for a in (c..height).step_by(TILE) {
                let (sums, to) = (
                    tile(source.values, source.stride, source.first + a, weights),
                    &relative[a..height.min(a + TILE)],
                );
                let contiguous = to.len() == TILE && (to[TILE - 1] - to[0]) as usize == TILE - 1;
                for (&column, sums) in zip(&relative[c..count], &sums) {
                    let out = &mut self.values[column as usize * self.stride..];
                    if contiguous {
                        subtract(&mut out[to[0] as usize..], *sums);
                    } else {
                        zip(to, sums).for_each(|(&to, &sum)| out[to as usize] -= sum);
                    }
                }
            }
        }
    }

    fn pull_packed(&mut self, source: &Source<T>, threads: usize) {
        let Workspace { relative, scaled, product, .. } = self.work;
        let (height, Source { values, stride, width, first, count, .. }) =
            (relative.len(), *source);
        scaled.clear();
        (0..width).for_each(|p| {
            scaled.extend(
                values[p * stride + first..][..count].iter().map(|&l| values[p * stride + p] * l),
            )
        });
        let left =
            MatRef::from_column_major_slice_with_stride(&values[first..], height, width, stride);
        let right = MatRef::from_row_major_slice(scaled, width, count);
        let par = if threads > 1 && width * count * height >= THREADED {
            Par::rayon(threads)
        } else {
            Par::Seq
        };
        let corner = relative[0] as usize;
        if relative[height - 1] as usize - corner == height - 1 {
            let out = MatMut::from_column_major_slice_with_stride_mut(
                &mut self.values[corner * (self.stride + 1)..],
                height,
                count,
                self.stride,
            );
            return matmul(out, Accum::Add, left, right, -T::one(), par);
        }
        product.resize(product.len().max(height * count), T::zero());
        matmul(
            MatMut::from_column_major_slice_mut(&mut product[..height * count], height, count),
            Accum::Replace,
            left,
            right,
            T::one(),
            par,
        );
        for (c, column) in product.chunks_exact(height).take(count).enumerate() {
            let out = &mut self.values[relative[c] as usize * self.stride..];
            zip(&relative[c..], &column[c..]).for_each(|(&to, &sum)| out[to as usize] -= sum);
        }
    }

    /// The dense factorization, [`LANES`] columns at a time.
    #[inline(always)]
    fn eliminate(&mut self, columns: &[u32], inverses: &mut [T], pivots: Pivots<T>) {
        let stride = self.stride;
        for first in (0..columns.len()).step_by(LANES) {
            let block = first..columns.len().min(first + LANES);
            weigh(self.values, (stride, first), first, &mut self.work.weights);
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
                inverses[columns[k] as usize] = inverse;
                column[first..=k].fill(T::zero());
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
