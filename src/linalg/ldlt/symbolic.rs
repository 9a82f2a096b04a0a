//! The structure of L, and a schedule for computing it.

use super::partition::{NONE, Partition, Tree, above};
use super::{refill, too_large};
use crate::context::Context;
use crate::error::Result;
use crate::linalg::sparse::SparseMatrix;
use crate::scalar::Scalar;
use std::iter::zip;
use std::ops::Range;

/// A block's columns are padded to a multiple of this, and so is its end.
pub const LANES: usize = 4;

/// Columns of L with one pattern. Each holds its pivot and the entries below it. In a panel the pivots are a
/// diagonal, and in a bundle they share the first row.
#[derive(Clone, Copy, Default)]
pub struct Node {
    pub width: u16,
    pub is_bundle: bool,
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

    /// The leading rows that take no room.
    #[inline(always)]
    pub fn skipped(&self) -> usize {
        if self.is_bundle { self.width as usize - 1 } else { 0 }
    }

    /// The distance between a block's columns.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        (self.height as usize - self.skipped()).next_multiple_of(LANES)
    }

    /// The distance between its pivots.
    #[inline(always)]
    pub fn pivot_stride(&self) -> usize {
        self.stride() + usize::from(!self.is_bundle)
    }

    /// The room for a block's values.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.width as usize * self.stride() + 2 * LANES
    }
}

/// `count` rows of the block `source`, from its row `first` on, are columns of a later one.
#[derive(Clone, Copy, Default)]
pub struct Update {
    pub source: u32,
    pub first: u32,
    pub count: u32,
}

#[derive(Clone, Default)]
pub struct Symbolic {
    /// In the order of elimination: the thin columns, and then the blocks.
    pub nodes: Vec<Node>,
    pub thin: usize,
    /// Thin columns of one height in a row: that height, and where their rows and their values are alike.
    pub runs: Vec<(u32, Range<u32>)>,
    pub rows: Vec<u32>,
    /// The node of each column, and its place in it.
    pub columns: Vec<(u32, u32)>,
    /// For each entry of the lower triangle, its place among the matrix's values and among the factors'.
    pub loads: Vec<(u32, u32)>,
    /// For each pair of entries of each thin column, where their product goes.
    pub destinations: Vec<u32>,
    /// The updates of each block in turn, by their sources, and where each block's start.
    updates: Vec<Update>,
    update_starts: Vec<u32>,
    pub len: usize,
    pub tallest: usize,
    /// The nonzeros of L, and the multiplications and additions that they take.
    pub entries: f64,
    pub flops: f64,
}

/// For each row in turn, the thin columns that have it, and its place in them.
struct Visits {
    starts: Vec<u32>,
    places: Vec<(u32, u32)>,
}

impl Symbolic {
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>, thin: usize, cx: Context) -> Result<Self> {
        let tree = Tree::new(matrix, cx)?;
        let (mut this, parents) = Self::lay_out(&tree, Partition::new(&tree, thin), cx)?;
        let visits = this.find_rows(matrix, &parents, cx)?;
        this.find_destinations(matrix, &visits, cx)?;
        this.find_updates();
        Ok(this)
    }

    /// That of a dense matrix, which has no loads.
    pub fn dense(order: usize, cx: Context) -> Result<Self> {
        let n = u16::try_from(order).map(u32::from).map_err(too_large)?;
        let parents = (1..=n).map(|j| if j < n { j } else { NONE }).collect();
        let tree = Tree { parents, counts: (0..n).rev().collect() };
        let (mut this, _) = Self::lay_out(&tree, Partition::new(&tree, 0), cx)?;
        for node in &this.nodes {
            zip(&mut this.rows[node.row_span()], n - node.height..).for_each(|(row, i)| *row = i);
        }
        this.find_updates();
        Ok(this)
    }

    /// What earlier blocks add to node t.
    #[inline(always)]
    pub fn updates(&self, t: usize) -> &[Update] {
        let starts = &self.update_starts[t - self.thin..];
        &self.updates[starts[0] as usize..starts[1] as usize]
    }

    /// The node above a block in the tree.
    pub fn parent(&self, node: &Node) -> Option<usize> {
        let first = self.rows[node.row_span()].get(node.width as usize)?;
        Some(self.columns[*first as usize].0 as usize)
    }

    /// Forms the nodes, with their own columns among their rows. Gives the first row below each.
    fn lay_out(tree: &Tree, partition: Partition, cx: Context) -> Result<(Self, Vec<u32>)> {
        let Partition { thin, blocks, columns, .. } = partition;
        let mut this = Self { thin: thin.len(), ..Self::default() };
        this.columns = vec![(0, 0); tree.parents.len()];
        this.nodes.reserve_exact(thin.len() + blocks.len());
        for (s, &j) in zip(0.., &thin) {
            let (height, at) = (tree.counts[j as usize] + 1, this.len as u32);
            this.nodes.push(Node { width: 1, is_bundle: false, height, rows: at, values: at });
            (this.columns[j as usize], this.len) = ((s, 0), this.len + height as usize);
            match this.runs.last_mut() {
                Some(run) if run.0 == height => run.1.end = this.len as u32,
                _ => this.runs.push((height, at..this.len as u32)),
            }
        }
        let mut rows = this.len;
        for block in &blocks {
            let (s, width) = (this.nodes.len() as u32, block.columns.len());
            let node = Node {
                width: width as u16,
                is_bundle: block.is_bundle,
                height: width as u32 + block.below,
                rows: rows as u32,
                values: this.len as u32,
            };
            zip(0.., &columns[block.columns.clone()])
                .for_each(|(k, &j)| this.columns[j as usize] = (s, k));
            (rows, this.len) = (rows + node.height as usize, this.len + node.len());
            this.tallest = this.tallest.max(node.stride());
            this.nodes.push(node);
        }
        u32::try_from(this.len).map_err(too_large)?;
        refill(&mut this.rows, rows, 0, cx)?;
        for (j, &(s, k)) in this.columns.iter().enumerate() {
            this.rows[(this.nodes[s as usize].rows + k) as usize] = j as u32;
        }
        let heights = tree.counts.iter().map(|&c| u64::from(c + 1));
        let (entries, flops) = heights.fold((0, 0), |sums, c| (sums.0 + c, sums.1 + c * c));
        (this.entries, this.flops) = (entries as f64, flops as f64);
        let parents = thin.iter().map(|&j| tree.parents[j as usize]);
        Ok((this, parents.chain(blocks.iter().map(|block| block.parent)).collect()))
    }

    /// Fills in the rows below each node.
    fn find_rows<T: Scalar>(
        &mut self,
        matrix: &SparseMatrix<T>,
        parents: &[u32],
        cx: Context,
    ) -> Result<Visits> {
        // The parent, where the next row goes, and the last of them.
        let start = |(node, &parent): (&Node, &u32)| {
            let parent = self.columns.get(parent as usize).map_or(NONE, |column| column.0);
            [parent, node.rows + u32::from(node.width), NONE]
        };
        let mut states: Vec<[u32; 3]> = zip(&self.nodes, parents).map(start).collect();
        let mut visits =
            Visits { starts: Vec::with_capacity(matrix.ncols() + 1), places: Vec::new() };
        let thin_entries = self.runs.last().map_or(0, |run| run.1.end as usize) - self.thin;
        visits.places.try_reserve_exact(thin_entries).map_err(too_large)?;
        visits.starts.push(0);
        let mut poll = cx.poll();
        for row in 0..matrix.ncols() as u32 {
            states[self.columns[row as usize].0 as usize][2] = row;
            for j in above(matrix, row as usize) {
                let mut s = self.columns[j].0 as usize;
                while states[s][2] != row {
                    let [parent, at, _] = states[s];
                    self.rows[at as usize] = row;
                    if s < self.thin {
                        visits.places.push((s as u32, at));
                    }
                    states[s] = [parent, at + 1, row];
                    s = parent as usize;
                    poll.after(1)?;
                }
            }
            visits.starts.push(visits.places.len() as u32);
        }
        for (node, state) in
            zip(&self.nodes, &states).skip(self.thin).filter(|(node, _)| node.is_bundle)
        {
            let (end, width) = (self.nodes[state[0] as usize].row_span().end, node.width as usize);
            self.rows
                .copy_within(end + width - node.height as usize..end, node.rows as usize + width);
        }
        Ok(visits)
    }

    /// Works out where the matrix's entries and the thin columns' products go.
    fn find_destinations<T: Scalar>(
        &mut self,
        matrix: &SparseMatrix<T>,
        visits: &Visits,
        cx: Context,
    ) -> Result<()> {
        let (pairs, mut total) = (|count: usize| count * (count + 1) / 2, 0);
        // Where each thin column's rows and products end.
        let mut ends = Vec::with_capacity(self.thin);
        for node in &self.nodes[..self.thin] {
            total += pairs(node.height as usize - 1);
            ends.push((node.row_span().end, total));
        }
        refill(&mut self.destinations, total, 0, cx)?;
        self.loads.reserve_exact((matrix.nnz() + matrix.ncols()) / 2);
        let (mut places, mut poll) = (vec![0; matrix.ncols()], cx.poll());
        for node in &self.nodes {
            let (rows, skipped) = (&self.rows[node.row_span()], node.skipped() as u32);
            zip(rows, 0u32..)
                .for_each(|(&i, place)| places[i as usize] = place.saturating_sub(skipped));
            for (k, &j) in rows[..node.width as usize].iter().enumerate() {
                let (j, base) = (j as usize, node.values + (k * node.stride()) as u32);
                let stored = matrix.span(j).zip(&matrix.pattern().1[matrix.span(j)]).rev();
                for (stored, &i) in stored.take_while(|entry| *entry.1 as usize >= j) {
                    self.loads.push((stored as u32, base + places[i as usize]));
                }
                poll.after((visits.starts[j + 1] - visits.starts[j] + node.height) as usize)?;
                for &(s, at) in
                    &visits.places[visits.starts[j] as usize..visits.starts[j + 1] as usize]
                {
                    let (end_of_rows, end_of_products) = ends[s as usize];
                    let rest = &self.rows[at as usize..end_of_rows];
                    let out = &mut self.destinations[end_of_products - pairs(rest.len())..];
                    zip(out, rest).for_each(|(out, &i)| *out = base + places[i as usize]);
                }
            }
        }
        Ok(())
    }

    /// Cuts the rows below each block by the blocks whose columns they are.
    fn find_updates(&mut self) {
        let Self { nodes, thin, rows, columns, updates, update_starts: starts, .. } = self;
        let each = |visit: &mut dyn FnMut(usize, Update)| {
            for (source, node) in zip(0.., &*nodes).skip(*thin) {
                let (owner, mut first) = (|i: &u32| columns[*i as usize].0, u32::from(node.width));
                for part in
                    rows[node.row_span()][first as usize..].chunk_by(|a, b| owner(a) == owner(b))
                {
                    visit(
                        owner(&part[0]) as usize - *thin,
                        Update { source, first, count: part.len() as u32 },
                    );
                    first += part.len() as u32;
                }
            }
        };
        *starts = vec![0; nodes.len() - *thin + 2];
        each(&mut |t, _| starts[t + 2] += 1);
        (1..starts.len()).for_each(|t| starts[t] += starts[t - 1]);
        *updates = vec![Update::default(); starts.pop().unwrap_or(0) as usize];
        each(&mut |t, update| {
            updates[starts[t + 1] as usize] = update;
            starts[t + 1] += 1;
        });
    }
}
