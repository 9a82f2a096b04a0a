//! A small set of vertices that cuts a graph in two: Karypis and Kumar, *A fast and high quality multilevel scheme
//! for partitioning irregular graphs*.
//!
//! The graph is coarsened by matching, cut while it is small, and the cut is improved at each level on the way back.

use super::graph::Graph;
use crate::context::Poll;
use crate::error::Result;
use crate::linalg::Random;
use std::collections::BinaryHeap;

/// The side of a vertex is 0, 1 or this.
pub const SEPARATOR: u8 = 2;

/// Coarsening ends at this many vertices, or when it leaves this share of them.
const COARSEST: usize = 100;
const LEAST_GAIN: f64 = 0.9;
/// The cuts that are tried on the coarsest graph.
const TRIALS: usize = 6;
/// The most weight of a side, as a share of all.
const HEAVIEST: f64 = 0.62;
/// The most passes at a level, and the most moves in a row that gain nothing.
const PASSES: usize = 10;
const PATIENCE: usize = 1000;

/// The side of each vertex.
pub fn bisect(graph: &Graph, random: &mut Random, poll: &mut Poll) -> Result<Vec<u8>> {
    poll.after(8 * graph.edge_count())?;
    let coarser = (graph.len() > COARSEST).then(|| graph.coarsen(COARSEST, random));
    let has_shrunk =
        |(coarse, _): &(Graph, _)| (coarse.len() as f64) < LEAST_GAIN * graph.len() as f64;
    if let Some((coarse, map)) = coarser.filter(has_shrunk) {
        let sides = bisect(&coarse, random, poll)?;
        let sides = map.iter().map(|&v| sides[v as usize]).collect();
        return Ok(Cut::new(graph, sides).improved(poll)?.sides);
    }
    let mut best = Cut::grown(graph, random).improved(poll)?;
    for _ in 1..TRIALS {
        let cut = Cut::grown(graph, random).improved(poll)?;
        best = if cut.cost() < best.cost() { cut } else { best };
    }
    Ok(best.sides)
}

struct Cut<'a> {
    graph: &'a Graph,
    sides: Vec<u8>,
    weights: [i64; 3],
    /// For a vertex of the separator, what that would lose by its move in the present pass.
    gains: Vec<i32>,
    queue: BinaryHeap<(i32, u32, u32)>,
    /// The changes since the best cut: each vertex with the side that it had.
    undo: Vec<(u32, u8)>,
    /// Counts entries to the queue. Of equal gains the latest goes first, which keeps the moves together.
    clock: u32,
}

impl<'a> Cut<'a> {
    fn new(graph: &'a Graph, sides: Vec<u8>) -> Self {
        let mut weights = [0; 3];
        sides
            .iter()
            .enumerate()
            .for_each(|(v, &side)| weights[side as usize] += i64::from(graph.weight(v)));
        let (queue, undo, clock) = Default::default();
        Self { graph, gains: vec![0; sides.len()], sides, weights, queue, undo, clock }
    }

    /// Side 0 grows from a random vertex, breadth first, to about half the weight.
    fn grown(graph: &'a Graph, random: &mut Random) -> Self {
        let (n, mut cut) = (graph.len(), Self::new(graph, vec![1; graph.len()]));
        let (first, mut frontier) = (random.below(n), std::collections::VecDeque::new());
        let mut seeds = (first..n).chain(0..first);
        while cut.weights[0] < cut.weights[1] {
            let Some(v) = frontier.pop_front().or_else(|| seeds.find(|&v| cut.sides[v] == 1))
            else {
                break;
            };
            cut.place(v, 0);
            for u in graph.neighbours(v) {
                if cut.sides[u] == 1 {
                    cut.place(u, SEPARATOR);
                    frontier.push_back(u);
                }
            }
        }
        cut
    }

    /// The separator's weight, and somewhat more if the sides are unequal.
    fn cost(&self) -> f64 {
        let [left, right, separator] = self.weights.map(|weight| weight as f64);
        let imbalance = (left - right) / (left + right + separator);
        (separator + 1.0) * (1.0 + imbalance * imbalance)
    }

    fn place(&mut self, v: usize, side: u8) {
        let (weight, old) =
            (i64::from(self.graph.weight(v)), std::mem::replace(&mut self.sides[v], side));
        self.weights[old as usize] -= weight;
        self.weights[side as usize] += weight;
    }

    fn improved(mut self, poll: &mut Poll) -> Result<Self> {
        let (lighter, mut idle) = (u8::from(self.weights[1] < self.weights[0]), 0);
        for pass in 0..PASSES {
            let before = self.weights[2];
            self.pass(lighter ^ (pass % 2) as u8);
            poll.after(self.graph.edge_count())?;
            idle = if self.weights[2] < before { 0 } else { idle + 1 };
            if idle == 2 {
                break;
            }
        }
        Ok(self)
    }

    fn enqueue(&mut self, v: usize, gain: i32) {
        (self.gains[v], self.clock) = (gain, self.clock.wrapping_add(1));
        self.queue.push((gain, self.clock, v as u32));
    }

    /// A vertex that leaves the separator pulls its neighbours on the `other` side into it.
    fn gain(&self, v: usize, other: u8) -> i32 {
        let pulled = self
            .graph
            .neighbours(v)
            .map(|u| self.graph.weight(u) * i32::from(self.sides[u] == other));
        self.graph.weight(v) - pulled.sum::<i32>()
    }

    /// Fiduccia and Mattheyses's moves toward one side, the best first, and back to the best cut on the way.
    fn pass(&mut self, to: u8) {
        let (graph, other) = (self.graph, 1 - to);
        self.queue.clear();
        for v in 0..graph.len() {
            if self.sides[v] == SEPARATOR {
                self.enqueue(v, self.gain(v, other));
            }
        }
        let most = (HEAVIEST * self.weights.iter().sum::<i64>() as f64) as i64;
        let (patience, mut best, mut idle) = (PATIENCE.min(3 * self.queue.len()), self.cost(), 0);
        while let Some((gain, _, v)) = self.queue.pop() {
            let v = v as usize;
            if self.sides[v] != SEPARATOR || self.gains[v] != gain {
                continue;
            }
            if idle > patience || self.weights[to as usize] + i64::from(graph.weight(v)) > most {
                break;
            }
            self.place(v, to);
            self.undo.push((v as u32, SEPARATOR));
            for u in graph.neighbours(v) {
                if self.sides[u] == other {
                    self.pull(u, other);
                }
            }
            idle += 1;
            if self.cost() < best {
                (best, idle) = (self.cost(), 0);
                self.undo.clear();
            }
        }
        while let Some((v, side)) = self.undo.pop() {
            self.place(v as usize, side);
        }
    }

    fn pull(&mut self, u: usize, other: u8) {
        let (graph, mut gain) = (self.graph, self.graph.weight(u));
        for v in graph.neighbours(u) {
            match self.sides[v] {
                SEPARATOR => self.enqueue(v, self.gains[v] + graph.weight(u)),
                side if side == other => gain -= graph.weight(v),
                _ => {}
            }
        }
        self.place(u, SEPARATOR);
        self.undo.push((u as u32, other));
        self.enqueue(u, gain);
    }
}
