//! The open nodes, and the order in which they are taken.

use super::branching::Step;
use super::relaxation::Start;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

pub struct Node {
    /// No feasible point of it has a lower objective.
    pub bound: f64,
    /// The bounds of the integers, where they differ from the root's.
    pub ranges: Box<[(usize, (f64, f64))]>,
    /// The face of its parent.
    pub start: Start,
    /// The split that has made it.
    pub step: Step,
}

impl Node {
    fn bytes(&self) -> usize {
        // A list may have twice the room that it uses.
        2 * size_of::<Ranked>() + size_of_val(&*self.ranges) + size_of_val(&*self.start)
    }
}

/// A node with its age. Of two with one bound the older comes first, so that no endless branch can starve another.
struct Ranked(Node, usize);

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.bound.total_cmp(&self.0.bound).then(other.1.cmp(&self.1))
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ranked {}

/// The node with the lowest bound comes first, while they take at most half of the room. Further ones are taken depth first, which
/// keeps only one for each level.
pub struct Pool {
    by_bound: BinaryHeap<Ranked>,
    /// Each with the lowest bound up to it.
    by_depth: Vec<(Node, f64)>,
    count: usize,
    bytes: usize,
    room: usize,
}

impl Pool {
    pub fn with_room(bytes: usize) -> Self {
        Self { by_bound: BinaryHeap::new(), by_depth: Vec::new(), count: 0, bytes: 0, room: bytes }
    }

    /// False if there is no room for it.
    #[must_use]
    pub fn push(&mut self, node: Node) -> bool {
        if self.bytes + node.bytes() > self.room {
            return false;
        }
        (self.bytes, self.count) = (self.bytes + node.bytes(), self.count + 1);
        match self.by_depth.last() {
            None if 2 * self.bytes <= self.room => self.by_bound.push(Ranked(node, self.count)),
            last => {
                let lowest = last.map_or(node.bound, |last| last.1.min(node.bound));
                self.by_depth.push((node, lowest));
            }
        }
        true
    }

    pub fn pop(&mut self) -> Option<Node> {
        let node = self
            .by_depth
            .pop()
            .map(|last| last.0)
            .or_else(|| self.by_bound.pop().map(|first| first.0))?;
        self.bytes -= node.bytes();
        Some(node)
    }

    pub fn lowest_bound(&self) -> f64 {
        let (first, last) = (
            self.by_bound.peek().map(|first| first.0.bound),
            self.by_depth.last().map(|last| last.1),
        );
        first.into_iter().chain(last).fold(f64::INFINITY, f64::min)
    }
}
