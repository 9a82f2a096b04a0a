//! The structure of L, and a schedule for computing it.
//!
//! Most columns of a sparse factor are short, and cost more in indexing and mispredicted loops than in
//! arithmetic. These *thin* columns get the destination of each product worked out once, and are sorted
//! so that like lengths follow each other. The others are joined into dense *panels*.

use super::{refill, too_large};
use crate::deadline::Poll;
use crate::error::Result;
use crate::linalg::sparse::SparseMatrix;
use crate::scalar::Scalar;
use std::ops::Range;

/// The most entries below the diagonal of a thin column. All columns below it in the tree must be thin too.
pub const THIN: usize = 16;
/// Thin columns are sorted within stretches of this many, whose data stays in the cache.
const WINDOW: usize = 2048;
/// The most columns of a panel, and the share of it that may be zeros.
pub const WIDEST: usize = 96;
const ZEROS: f64 = 0.15;
/// A panel's columns are padded to a multiple of this, and so is its end.
pub const LANES: usize = 4;
const NONE: u32 = u32::MAX;

/// Columns of L with one pattern, each the parent of the one before.
#[derive(Clone, Copy, Default)]
pub struct Node {
    pub width: u32,
    /// The number of rows: its own columns, and then those below.
    pub height: u32,
    /// Where its rows and its values start.
    pub rows: u32,
    pub values: u32,
}

impl Node {
    #[inline(always)]
    pub fn row_span(&self) -> Range<usize> {
        self.rows as usize..(self.rows + self.height) as usize
    }

    /// The distance between a panel's columns.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        (self.height as usize).next_multiple_of(LANES)
    }
}

/// `count` rows of the panel `source`, from its row `first` on, are columns of a later one.
#[derive(Clone, Copy)]
pub struct Update {
    pub source: u32,
    pub first: u32,
    pub count: u32,
}

#[derive(Clone, Default)]
pub struct Symbolic {
    /// In the order of elimination: the thin columns, and then the panels.
    pub nodes: Vec<Node>,
    pub thin: usize,
    pub rows: Vec<u32>,
    /// The node of each column, and its place in it.
    pub columns: Vec<(u32, u32)>,
    /// For each entry of the lower triangle, its place among the matrix's values and among the factors'.
    pub loads: Vec<(u32, u32)>,
    /// For each pair of entries of each thin column, where their product goes.
    pub destinations: Vec<u32>,
    /// The updates of each panel in turn, and where each panel's end.
    pub updates: Vec<Update>,
    pub update_ends: Vec<u32>,
    pub len: usize,
    pub tallest: usize,
    /// The nonzeros of L, and the multiplications and additions that they take.
    pub entries: f64,
    pub flops: f64,
}

/// The rows of column j above the diagonal.
#[inline(always)]
fn above<T: Scalar>(matrix: &SparseMatrix<T>, j: usize) -> impl Iterator<Item = usize> {
    matrix.pattern().1[matrix.span(j)].iter().map(|&i| i as usize).take_while(move |&i| i < j)
}

/// The elimination tree, and the number of entries below each diagonal, by Liu's row subtrees.
fn tree<T: Scalar>(matrix: &SparseMatrix<T>) -> Result<(Vec<u32>, Vec<u32>)> {
    // The parent, the count, and the last row that came by.
    let (mut columns, mut total) = (vec![[NONE, 0, NONE]; matrix.ncols()], 0usize);
    let mut poll = Poll::default();
    for row in 0..matrix.ncols() {
        let before = total;
        columns[row][2] = row as u32;
        for mut j in above(matrix, row) {
            while columns[j][2] != row as u32 {
                let [parent, count, _] = columns[j];
                columns[j] = [parent.min(row as u32), count + 1, row as u32];
                (j, total) = (columns[j][0] as usize, total + 1);
            }
        }
        if total > i32::MAX as usize {
            return Err(too_large(()));
        }
        poll.after(total - before)?;
    }
    Ok(columns.into_iter().map(|[parent, count, _]| (parent, count)).unzip())
}

/// The last column of each node in the order of elimination, the number of thin ones, and the column
/// before each in its panel.
fn partition(parents: &[u32], counts: &[u32], thin: usize) -> (Vec<u32>, usize, Vec<u32>) {
    let n = parents.len();
    // A thin column's height in the tree; and a panel's width and zeros, up to each of its columns.
    let (mut levels, mut sizes, mut before) = (vec![0u32; n], vec![(1, 0); n], vec![NONE; n]);
    let (mut keys, mut is_last) = (Vec::with_capacity(n), vec![false; n]);
    for j in 0..n {
        let (count, parent, child) = (counts[j] as usize, parents[j] as usize, before[j] as usize);
        if child >= n && count <= thin {
            // Columns of one level do not depend on each other.
            keys.push(
                (u64::from(levels[j]) << 24)
                    | (count as u64) << 16
                    | (j % WINDOW) as u64
                    | ((j / WINDOW) as u64) << 40,
            );
            if parent / WINDOW == j / WINDOW && parent < n {
                levels[parent] = levels[parent].max(levels[j] + 1);
            }
            continue;
        }
        is_last[j] = true;
        if child < n {
            let (width, zeros) = sizes[child];
            let zeros = zeros + width * (count + 1 - counts[child] as usize);
            if width < WIDEST
                && zeros as f64 <= ZEROS * ((width + 1) * (count + 1 + width / 2)) as f64
            {
                (sizes[j], is_last[child]) = ((width + 1, zeros), false);
            } else {
                before[j] = NONE;
            }
        }
        if parent < n && (before[parent] == NONE || counts[j] >= counts[before[parent] as usize]) {
            before[parent] = j as u32;
        }
    }
    keys.sort_unstable();
    let thin = keys.iter().map(|&key| (key >> 40) as u32 * WINDOW as u32 + (key & 0xffff) as u32);
    (thin.chain((0..n as u32).filter(|&j| is_last[j as usize])).collect(), keys.len(), before)
}

impl Symbolic {
    /// `thin` is at most [`THIN`].
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>, thin: usize) -> Result<Self> {
        let (parents, counts) = tree(matrix)?;
        let mut this = Self::lay_out(&parents, &counts, thin)?;
        let visits = this.find_rows(matrix, &parents)?;
        this.schedule(matrix, &visits)?;
        Ok(this)
    }

    /// Forms the nodes, with their own columns among their rows.
    fn lay_out(parents: &[u32], counts: &[u32], thin: usize) -> Result<Self> {
        let (lasts, thin, before) = partition(parents, counts, thin);
        let chain = |last: u32| {
            std::iter::successors(Some(last), |&j| Some(before[j as usize]).filter(|&j| j != NONE))
        };
        let (mut this, mut rows) =
            (Self { thin, columns: vec![(0, 0); parents.len()], ..Self::default() }, 0);
        this.nodes.reserve_exact(lasts.len());
        for (s, &last) in lasts.iter().enumerate() {
            let width = chain(last).count() as u32;
            let node = Node {
                width,
                height: width + counts[last as usize],
                rows: rows as u32,
                values: this.len as u32,
            };
            chain(last)
                .zip((0..width).rev())
                .for_each(|(j, k)| this.columns[j as usize] = (s as u32, k));
            this.len += if s < thin {
                node.height as usize
            } else {
                width as usize * node.stride() + 2 * LANES
            };
            (rows, this.tallest) = (rows + node.height as usize, this.tallest.max(node.stride()));
            this.nodes.push(node);
        }
        u32::try_from(this.len).map_err(too_large)?;
        refill(&mut this.rows, rows, 0)?;
        for (j, &(s, k)) in this.columns.iter().enumerate() {
            this.rows[(this.nodes[s as usize].rows + k) as usize] = j as u32;
        }
        (this.entries, this.flops) = counts
            .iter()
            .map(|&c| f64::from(c + 1))
            .fold((0.0, 0.0), |sums, c| (sums.0 + c, sums.1 + c * c));
        Ok(this)
    }

    /// Fills in the rows below each node. Gives, for each row in turn, the nodes that have it and its place
    /// in them.
    fn find_rows<T: Scalar>(
        &mut self,
        matrix: &SparseMatrix<T>,
        parents: &[u32],
    ) -> Result<Visits> {
        // The parent, the rows so far, and the last of them.
        let start = |node: &Node| {
            let parent = parents[self.rows[(node.rows + node.width - 1) as usize] as usize];
            [self.columns.get(parent as usize).map_or(NONE, |column| column.0), node.width, NONE]
        };
        let mut states: Vec<[u32; 3]> = self.nodes.iter().map(start).collect();
        let mut visits =
            Visits { starts: Vec::with_capacity(parents.len() + 1), places: Vec::new() };
        visits.places.try_reserve_exact(self.rows.len() - parents.len()).map_err(too_large)?;
        visits.starts.push(0);
        let mut poll = Poll::default();
        for row in 0..parents.len() {
            states[self.columns[row].0 as usize][2] = row as u32;
            for j in above(matrix, row) {
                let mut s = self.columns[j].0 as usize;
                while states[s][2] != row as u32 {
                    let [parent, place, _] = states[s];
                    self.rows[(self.nodes[s].rows + place) as usize] = row as u32;
                    visits.places.push((s as u32, place));
                    states[s] = [parent, place + 1, row as u32];
                    s = parent as usize;
                }
            }
            poll.after(visits.places.len() - visits.starts[row] as usize)?;
            visits.starts.push(visits.places.len() as u32);
        }
        Ok(visits)
    }

    /// Works out where the matrix's entries and the thin columns' products go, and which panels update which.
    fn schedule<T: Scalar>(&mut self, matrix: &SparseMatrix<T>, visits: &Visits) -> Result<()> {
        let (pairs, mut total) = (|count: u32| (count * (count + 1) / 2) as usize, 0);
        let mut ends = Vec::with_capacity(self.thin);
        for node in &self.nodes[..self.thin] {
            total += pairs(node.height - 1);
            ends.push(total);
        }
        refill(&mut self.destinations, total, 0)?;
        self.loads.reserve_exact((matrix.nnz() + matrix.ncols()) / 2);
        let (mut places, mut latest) =
            (vec![0; matrix.ncols()], vec![usize::MAX; self.nodes.len() - self.thin]);
        let mut poll = Poll::default();
        for (t, node) in self.nodes.iter().enumerate() {
            let (rows, own) = (&self.rows[node.row_span()], self.updates.len());
            rows.iter().zip(0..).for_each(|(&i, place)| places[i as usize] = place);
            for (k, &j) in rows[..node.width as usize].iter().enumerate() {
                let (j, base) = (j as usize, node.values + (k * node.stride()) as u32);
                for (stored, &i) in matrix.span(j).zip(&matrix.pattern().1[matrix.span(j)]).rev() {
                    if (i as usize) < j {
                        break;
                    }
                    self.loads.push((stored as u32, base + places[i as usize]));
                }
                poll.after((visits.starts[j + 1] - visits.starts[j] + node.height) as usize)?;
                for &(source, first) in
                    &visits.places[visits.starts[j] as usize..visits.starts[j + 1] as usize]
                {
                    let (s, from) = (source as usize, &self.nodes[source as usize]);
                    if s < self.thin {
                        let rest = &self.rows[from.row_span()][first as usize..];
                        let out = &mut self.destinations[ends[s] - pairs(rest.len() as u32)..];
                        out.iter_mut()
                            .zip(rest)
                            .for_each(|(out, &i)| *out = base + places[i as usize]);
                    } else if (own..self.updates.len()).contains(&latest[s - self.thin]) {
                        self.updates[latest[s - self.thin]].count += 1;
                    } else {
                        latest[s - self.thin] = self.updates.len();
                        self.updates.push(Update { source, first, count: 1 });
                    }
                }
            }
            self.update_ends.extend((t >= self.thin).then_some(self.updates.len() as u32));
        }
        Ok(())
    }
}

struct Visits {
    starts: Vec<u32>,
    places: Vec<(u32, u32)>,
}
