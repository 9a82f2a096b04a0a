//! The blocks of a factor, cut into tasks for several threads.
//!
//! Small subtrees are tasks that need nothing from outside. Each block above them is one too, and takes in its
//! sources as they are finished. So one thread can start on a panel of a large front while another completes the
//! panel before it: Ng and Peyton's *A supernodal Cholesky factorization algorithm for shared-memory multiprocessors*.

use super::symbolic::Symbolic;
use std::ops::Range;

/// A subtree is small if it has at most this share of the work.
const SMALL: f64 = 1.0 / 64.0;

/// An indexed entry of an update takes about as long as this many multiplications of a dense product.
const INDEXING: f64 = 16.0;

#[derive(Clone, Default)]
pub struct Tasks {
    /// The nodes of each, in their order.
    pub nodes: Vec<Range<usize>>,
    /// Whether it is a block above the subtrees.
    pub is_top: Vec<bool>,
    /// The task of each block.
    pub owners: Vec<u32>,
}

impl Tasks {
    pub fn new(symbolic: &Symbolic) -> Self {
        let (first, nodes) = (symbolic.thin, &symbolic.nodes);
        let work = |t: usize| {
            let pulls = symbolic.updates(t).iter().map(|update| {
                let source = &nodes[update.source as usize];
                f64::from(update.count)
                    * f64::from(source.height - update.first)
                    * (f64::from(source.width) + INDEXING)
            });
            pulls.sum::<f64>() + f64::from(nodes[t].width) * nodes[t].len() as f64
        };
        let mut subtrees: Vec<f64> = (first..nodes.len()).map(work).collect();
        let small = SMALL * subtrees.iter().sum::<f64>();
        let parent = |k: usize| symbolic.parent(&nodes[first + k]).map(|p| p - first);
        for k in 0..subtrees.len() {
            parent(k).into_iter().for_each(|p| subtrees[p] += subtrees[k]);
        }
        let (mut tasks, mut start, mut gathered) = (Self::default(), first, 0.0);
        let is_top = |k: usize| subtrees.get(k).is_none_or(|&work| work > small);
        for (k, work) in subtrees.iter().enumerate() {
            tasks.owners.push(tasks.nodes.len() as u32);
            if parent(k).is_none_or(is_top) {
                gathered += work;
                if gathered > small || is_top(k + 1) {
                    tasks.nodes.push(start..first + k + 1);
                    tasks.is_top.push(is_top(k));
                    (start, gathered) = (first + k + 1, 0.0);
                }
            }
        }
        tasks
    }
}
