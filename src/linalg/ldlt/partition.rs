//! The columns of L, sorted into three kinds of node.
//!
//! Most columns of a sparse factor are short, and cost more in indexing and mispredicted loops than in
//! arithmetic. These *thin* columns are sorted so that like lengths follow each other. Of the others, those that
//! follow each other up the elimination tree are joined into dense *panels*. Those that stand side by side under
//! one panel, as the samples of a regression or the rows of a dense A do, are gathered into dense *bundles*.

use super::too_large;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::sparse::SparseMatrix;
use crate::scalar::Scalar;
use std::ops::Range;

/// The most entries below the diagonal of a thin column. All columns below it in the tree must be thin too.
pub const THIN: usize = 16;
/// Thin columns are sorted within stretches of this many, whose data stays in the cache.
const WINDOW: usize = 2048;
/// The most columns of a panel or a bundle, and the share of a panel that may be zeros.
pub const WIDEST: usize = 96;
const ZEROS: f64 = 0.15;
/// A column joins a bundle if it fills this share of its rows. Dense products are some ten times as fast as indexed
/// ones, but solves only twice.
const BUNDLED_SHARE: f64 = 0.4;
const NARROWEST_BUNDLE: usize = 4;
pub const NONE: u32 = u32::MAX;

/// The rows of column j above the diagonal.
#[inline(always)]
pub fn above<T: Scalar>(matrix: &SparseMatrix<T>, j: usize) -> impl Iterator<Item = usize> {
    matrix.pattern().1[matrix.span(j)].iter().map(|&i| i as usize).take_while(move |&i| i < j)
}

/// The elimination tree, and the number of entries below each diagonal.
pub struct Tree {
    pub parents: Vec<u32>,
    pub counts: Vec<u32>,
}

impl Tree {
    /// By Liu's row subtrees.
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>, cx: Context) -> Result<Self> {
        // The parent, the count, and the last row that came by.
        let (mut columns, mut total) = (vec![[NONE, 0, NONE]; matrix.ncols()], 0usize);
        let mut poll = cx.poll();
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
        let (parents, counts) =
            columns.into_iter().map(|[parent, count, _]| (parent, count)).unzip();
        Ok(Self { parents, counts })
    }
}

/// A panel or a bundle.
#[derive(Clone)]
pub struct Block {
    /// Its columns, among the partition's.
    pub columns: Range<usize>,
    /// The number of rows under them, and the first of those.
    pub below: u32,
    pub parent: u32,
    pub is_bundle: bool,
}

pub struct Partition {
    /// In the order of elimination, which is before all others.
    pub thin: Vec<u32>,
    /// Each right after its subtree.
    pub blocks: Vec<Block>,
    pub columns: Vec<u32>,
    /// The block of each column that is not thin, while they are being formed.
    owners: Vec<u32>,
}

impl Partition {
    /// `thin` is at most [`THIN`].
    pub fn new(tree: &Tree, thin: usize) -> Self {
        let (thin, lasts, before) = chains(tree, thin);
        let owners = vec![NONE; if lasts.is_empty() { 0 } else { before.len() }];
        let mut this = Self { thin, blocks: Vec::new(), columns: Vec::new(), owners };
        let mut has_child = vec![false; this.owners.len()];
        for parent in lasts.iter().map(|&j| tree.parents[j as usize]).filter(|&p| p != NONE) {
            has_child[parent as usize] = true;
        }
        let (mut leaves, others): (Vec<u32>, Vec<u32>) = lasts.iter().partition(|&&j| {
            before[j as usize] == NONE && !has_child[j as usize] && tree.parents[j as usize] != NONE
        });
        for last in others {
            let start = this.columns.len();
            let earlier = |&j: &u32| Some(before[j as usize]).filter(|&j| j != NONE);
            this.columns.extend(std::iter::successors(Some(last), earlier));
            this.columns[start..].reverse();
            this.close(start, tree.counts[last as usize], tree.parents[last as usize], false);
        }
        leaves.sort_by_key(|&j| {
            (this.owners[tree.parents[j as usize] as usize], tree.parents[j as usize])
        });
        this.gather(&leaves, tree);
        this.postorder();
        this
    }

    /// Makes a block of the columns from `start` on.
    fn close(&mut self, start: usize, below: u32, parent: u32, is_bundle: bool) {
        let block = self.blocks.len() as u32;
        self.columns[start..].iter().for_each(|&j| self.owners[j as usize] = block);
        self.blocks.push(Block { columns: start..self.columns.len(), below, parent, is_bundle });
    }

    /// A bundle has all the rows of the panel above it, from its first column's parent on.
    fn gather(&mut self, leaves: &[u32], Tree { parents, counts }: &Tree) {
        let mut rest = leaves;
        while let Some(&first) = rest.first() {
            let parent = parents[first as usize];
            let owner = self.owners[parent as usize];
            let panel = &self.blocks[owner as usize];
            let own = &self.columns[panel.columns.clone()];
            let below = panel.below + (own.len() - own.partition_point(|&j| j < parent)) as u32;
            let fills = |j: u32| f64::from(counts[j as usize]) >= BUNDLED_SHARE * f64::from(below);
            let start = self.columns.len();
            let mut taken = 1;
            if fills(first) {
                let is_sibling = |&&j: &&u32| self.owners[parents[j as usize] as usize] == owner;
                taken = rest.iter().take(WIDEST).take_while(is_sibling).count();
                self.columns.extend(rest[..taken].iter().filter(|&&j| fills(j)));
            }
            let is_bundle = self.columns.len() - start >= NARROWEST_BUNDLE;
            if is_bundle {
                self.columns[start..].sort_unstable();
                self.close(start, below, parent, true);
            } else {
                self.columns.truncate(start);
            }
            for &j in rest[..taken].iter().filter(|&&j| !(is_bundle && fills(j))) {
                self.columns.push(j);
                self.close(self.columns.len() - 1, counts[j as usize], parents[j as usize], false);
            }
            rest = &rest[taken..];
        }
    }

    fn postorder(&mut self) {
        let count = self.blocks.len();
        // The first child and the next sibling of each block. The roots are the children of one more.
        let (mut children, mut siblings) = (vec![NONE; count + 1], vec![NONE; count]);
        for (k, block) in self.blocks.iter().enumerate().rev() {
            let parent = self.owners.get(block.parent as usize).map_or(count, |&p| p as usize);
            siblings[k] = std::mem::replace(&mut children[parent], k as u32);
        }
        let (mut path, mut ordered) = (vec![count], Vec::with_capacity(count));
        while let Some(&k) = path.last() {
            match children[k] {
                NONE => ordered.extend(path.pop().and_then(|k| self.blocks.get(k)).cloned()),
                child => {
                    children[k] = siblings[child as usize];
                    path.push(child as usize);
                }
            }
        }
        self.blocks = ordered;
    }
}

/// The thin columns in their order, the last column of each panel, and the column before each in its panel.
fn chains(Tree { parents, counts }: &Tree, thin: usize) -> (Vec<u32>, Vec<u32>, Vec<u32>) {
    let n = parents.len();
    // A thin column's height in the tree; and a panel's width and zeros, up to each of its columns.
    let (mut levels, mut sizes, mut before) = (vec![0u32; n], vec![(1u32, 0u32); n], vec![NONE; n]);
    let (mut keys, mut is_last) = (Vec::with_capacity(n), vec![false; n]);
    for j in 0..n {
        let (count, parent, child) = (counts[j] as usize, parents[j] as usize, before[j] as usize);
        if child >= n && count <= thin {
            // Columns of one level do not depend on each other.
            keys.push((levels[j] * (THIN as u32 + 1) + count as u32, j as u32));
            if parent / WINDOW == j / WINDOW && parent < n {
                levels[parent] = levels[parent].max(levels[j] + 1);
            }
            continue;
        }
        is_last[j] = true;
        if child < n {
            let (width, zeros) = (sizes[child].0 as usize, sizes[child].1 as usize);
            let zeros = zeros + width * (count + 1 - counts[child] as usize);
            if width < WIDEST
                && zeros as f64 <= ZEROS * ((width + 1) * (count + 1 + width / 2)) as f64
            {
                (sizes[j], is_last[child]) = ((width as u32 + 1, zeros as u32), false);
            } else {
                before[j] = NONE;
            }
        }
        if parent < n && (before[parent] == NONE || counts[j] >= counts[before[parent] as usize]) {
            before[parent] = j as u32;
        }
    }
    (sort_in_windows(&keys), (0..n as u32).filter(|&j| is_last[j as usize]).collect(), before)
}

/// A counting sort of each window's columns by their keys.
fn sort_in_windows(keys: &[(u32, u32)]) -> Vec<u32> {
    let (mut sorted, mut places, mut next) = (vec![0; keys.len()], Vec::new(), 0);
    for window in keys.chunk_by(|a, b| a.1 as usize / WINDOW == b.1 as usize / WINDOW) {
        places.clear();
        places.resize(window.iter().map(|&(key, _)| key as usize + 1).max().unwrap_or(0), 0u32);
        window.iter().for_each(|&(key, _)| places[key as usize] += 1);
        places.iter_mut().for_each(|place| next += std::mem::replace(place, next));
        for &(key, j) in window {
            sorted[places[key as usize] as usize] = j;
            places[key as usize] += 1;
        }
    }
    sorted
}
