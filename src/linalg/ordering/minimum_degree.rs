//! A fill-reducing order: Amestoy, Davis and Duff, *An approximate minimum degree ordering algorithm*.
//!
//! Elimination turns a variable into an *element*: the clique of its neighbours. Each variable lists the
//! elements and then the variables that it touches, so the graph never grows. faer has this method too,
//! but cannot be stopped, and on a large graph without structure it takes longer than most time limits.

use crate::context::Context;
use crate::cost::Fill;
use crate::error::Result;
use std::ops::Range;

const NONE: u32 = u32::MAX;

/// No fill is worth a look before a pivot has this many neighbours.
const FIRST_LOOK: usize = 64;

/// The stage of a dense variable, which is left out of the graph and comes last.
pub const DENSE: u8 = u8::MAX;

#[derive(Clone, Copy)]
struct Node {
    /// Its list in the pool. A variable's has `elements` elements first.
    start: usize,
    len: u32,
    elements: u32,
    /// The variables that it stands for: none if it has been merged or eliminated, and counted negative
    /// while it is in the pivot's element.
    weight: i32,
    /// A variable's approximate external degree, and the weight of an element's variables.
    degree: u32,
    /// For an element, zero once it is absorbed. From the stamp on, it counts its weight outside the pivot's.
    mark: u64,
}

impl Node {
    fn list(&self) -> Range<usize> {
        self.start..self.start + self.len as usize
    }

    fn element_list(&self) -> Range<usize> {
        self.start..self.start + self.elements as usize
    }
}

/// Doubly linked lists of the variables, by degree.
struct Queue {
    heads: Vec<u32>,
    links: Vec<[u32; 2]>,
    least: usize,
}

impl Queue {
    fn insert(&mut self, i: u32, degree: u32) {
        let next = std::mem::replace(&mut self.heads[degree as usize], i);
        self.links[i as usize] = [NONE, next];
        if next != NONE {
            self.links[next as usize][0] = i;
        }
        self.least = self.least.min(degree as usize);
    }

    fn remove(&mut self, i: u32, degree: u32) {
        let [previous, next] = self.links[i as usize];
        if next != NONE {
            self.links[next as usize][0] = previous;
        }
        match previous {
            NONE => self.heads[degree as usize] = next,
            _ => self.links[previous as usize][1] = next,
        }
    }

    fn pop(&mut self) -> Option<u32> {
        while *self.heads.get(self.least)? == NONE {
            self.least += 1;
        }
        let i = self.heads[self.least];
        self.remove(i, self.least as u32);
        Some(i)
    }
}

struct Graph<'a> {
    /// The stage of each variable, and the last one whose variables are in the queue.
    stages: &'a [u8],
    stage: u8,
    /// At least as many as the dense neighbours of each variable and element, if there are any.
    dense_neighbours: Vec<u32>,
    nodes: Vec<Node>,
    pool: Vec<u32>,
    queue: Queue,
    /// The element that absorbed an element, and the variable or the pivot that took in a variable.
    parents: Vec<u32>,
    /// The first variable of each hash value. The queue's links hold a variable's hash and the next.
    buckets: Vec<u32>,
    stamp: u64,
    /// The weight of the variables that are left.
    remaining: u32,
    /// The entries visited since the last poll.
    work: usize,
}

/// The indices in the order of elimination, for a symmetric pattern with both triangles, and about what that
/// order fills. No variable is a pivot while one of a lower stage is left. The dense ones go by their degrees.
///
/// `admit` sees the fill that has become certain now and then, and may give up.
pub fn minimum_degree(
    pattern: (&[u32], &[u32]),
    stages: &[u8],
    admit: &dyn Fn(Fill) -> Result<()>,
    cx: Context,
) -> Result<(Vec<u32>, Fill)> {
    let (mut graph, mut poll) = (Graph::new(pattern, stages), cx.poll());
    let mut pivots = Vec::with_capacity(graph.nodes.len());
    let dense = graph.nodes.len() - graph.remaining as usize;
    let mut fill = Fill::dense(dense);
    let mut next_look = FIRST_LOOK;
    while graph.remaining > 0 {
        let (Some(pivot), before) = (graph.queue.pop(), graph.remaining) else {
            graph.stage += 1;
            graph.enqueue_stage();
            continue;
        };
        graph.eliminate(pivot);
        let outside = graph
            .dense_neighbours
            .get(pivot as usize)
            .map_or(0, |&count| dense.min(count as usize));
        let below = graph.nodes[pivot as usize].degree as usize + outside;
        fill.add_block((before - graph.remaining) as usize, below);
        if below > next_look {
            // The pivot's neighbours are a clique by now.
            let mut certain = fill;
            certain.add_block(below - outside, 0);
            admit(certain)?;
            next_look = below + below / 16;
        }
        pivots.push(pivot);
        poll.after(std::mem::take(&mut graph.work))?;
    }
    let mut order = postorder(&pivots, &mut graph.parents);
    order[stages.len() - dense..]
        .sort_by_key(|&j| pattern.0[j as usize + 1] - pattern.0[j as usize]);
    Ok((order, fill))
}

impl<'a> Graph<'a> {
    fn new((starts, indices): (&[u32], &[u32]), stages: &'a [u8]) -> Self {
        let n = stages.len();
        let column = |j: usize| match stages[j] {
            DENSE => &[],
            _ => &indices[starts[j] as usize..starts[j + 1] as usize],
        };
        let is_dense = |&&i: &&u32| stages[i as usize] == DENSE;
        let mut dense_neighbours = Vec::new();
        if stages.contains(&DENSE) {
            dense_neighbours
                .extend((0..n).map(|j| column(j).iter().filter(is_dense).count() as u32));
        }
        let stored = (0..n).map(|j| column(j).len()).sum::<usize>()
            - dense_neighbours.iter().sum::<u32>() as usize;
        let mut graph = Self {
            stages,
            stage: 0,
            dense_neighbours,
            nodes: Vec::with_capacity(n),
            pool: Vec::with_capacity(stored + stored / 2 + 2 * n),
            queue: Queue { heads: vec![NONE; n + 1], links: vec![[NONE; 2]; n], least: 0 },
            parents: vec![NONE; n],
            buckets: vec![NONE; n.next_power_of_two()],
            stamp: 2,
            remaining: 0,
            work: 0,
        };
        for (j, &stage) in stages.iter().enumerate() {
            let start = graph.pool.len();
            graph.pool.extend(column(j).iter().filter(|i| **i as usize != j && !is_dense(i)));
            let (len, weight) = ((graph.pool.len() - start) as u32, i32::from(stage != DENSE));
            let degree = len + graph.dense_neighbours.get(j).unwrap_or(&0);
            graph.nodes.push(Node { start, len, elements: 0, weight, degree, mark: 1 });
            graph.remaining += weight as u32;
        }
        graph.enqueue_stage();
        graph
    }

    fn enqueue_stage(&mut self) {
        for (i, node) in self.nodes.iter().enumerate() {
            if node.weight > 0 && self.stages[i] == self.stage {
                self.queue.insert(i as u32, node.degree);
            }
        }
    }

    fn eliminate(&mut self, pivot: u32) {
        if self.pool.len() + self.remaining as usize > self.pool.capacity() {
            self.compact();
        }
        self.form_element(pivot);
        self.count_outside(pivot);
        self.prune_neighbours(pivot);
        // Past every mark of this step, which counts no more than all variables.
        self.stamp += self.nodes.len() as u64 + 1;
        self.merge_twins(pivot);
        self.requeue_neighbours(pivot);
    }

    /// Drops the lists that are no longer used.
    fn compact(&mut self) {
        let mut pool = Vec::with_capacity(self.pool.capacity());
        for node in &mut self.nodes {
            let list = &self.pool[node.list()];
            node.start = pool.len();
            pool.extend_from_slice(list);
        }
        self.work += pool.len();
        self.pool = pool;
    }

    fn absorb(&mut self, element: u32, into: u32) {
        let node = &mut self.nodes[element as usize];
        (node.mark, node.len, self.parents[element as usize]) = (0, 0, into);
        self.pass_on_dense(element, into);
    }

    fn pass_on_dense(&mut self, from: u32, into: u32) {
        if let Some(&count) = self.dense_neighbours.get(from as usize) {
            let sum = &mut self.dense_neighbours[into as usize];
            *sum = sum.saturating_add(count);
        }
    }

    /// Gives a variable's weight to another variable, or to the pivot.
    fn dissolve(&mut self, i: u32, into: u32) -> i32 {
        self.pass_on_dense(i, into);
        let node = &mut self.nodes[i as usize];
        (node.len, node.elements, self.parents[i as usize]) = (0, 0, into);
        std::mem::take(&mut node.weight)
    }

    /// The pivot's list becomes the union of its variables and those of its elements, which it absorbs.
    fn form_element(&mut self, pivot: u32) {
        let own = self.nodes[pivot as usize];
        self.nodes[pivot as usize].weight = 0;
        self.remaining -= own.weight as u32;
        let (start, mut degree) = (self.pool.len(), 0);
        for place in own.start..=own.element_list().end {
            let mut members = place..own.list().end;
            if place < own.element_list().end {
                members = self.nodes[self.pool[place] as usize].list();
                self.absorb(self.pool[place], pivot);
            }
            self.work += members.len();
            for k in members {
                let i = self.pool[k];
                let node = &mut self.nodes[i as usize];
                if node.weight > 0 {
                    degree += node.weight as u32;
                    node.weight = -node.weight;
                    if self.stages[i as usize] <= self.stage {
                        self.queue.remove(i, node.degree);
                    }
                    self.pool.push(i);
                }
            }
        }
        let len = (self.pool.len() - start) as u32;
        self.nodes[pivot as usize] = Node { start, len, elements: 0, weight: 0, degree, mark: 1 };
    }

    /// Marks each element beside the pivot's with the weight that it has outside that: the paper's Algorithm 2.
    fn count_outside(&mut self, pivot: u32) {
        for &i in &self.pool[self.nodes[pivot as usize].list()] {
            let variable = self.nodes[i as usize];
            for &e in &self.pool[variable.element_list()] {
                let element = &mut self.nodes[e as usize];
                if element.mark != 0 {
                    let whole = self.stamp + u64::from(element.degree);
                    let before = if element.mark < self.stamp { whole } else { element.mark };
                    element.mark = before - u64::from(variable.weight.unsigned_abs());
                }
            }
        }
    }

    /// Takes what the new element covers out of each neighbour's list, and bounds the degree that is left.
    /// A neighbour with nothing left goes with the pivot, unless it has more dense neighbours.
    fn prune_neighbours(&mut self, pivot: u32) {
        for k in self.nodes[pivot as usize].list() {
            let i = self.pool[k];
            let variable = self.nodes[i as usize];
            let (mut end, mut degree, mut hash) = (variable.start, 0, 0u32);
            for place in variable.element_list() {
                let e = self.pool[place];
                match self.nodes[e as usize].mark {
                    0 => {}
                    mark if mark == self.stamp => self.absorb(e, pivot),
                    mark => {
                        self.pool[end] = e;
                        (end, degree, hash) =
                            (end + 1, degree + mark - self.stamp, hash.wrapping_add(e));
                    }
                }
            }
            let first_variable = end;
            for place in variable.element_list().end..variable.list().end {
                let j = self.pool[place];
                let weight = self.nodes[j as usize].weight;
                if weight > 0 {
                    self.pool[end] = j;
                    (end, degree, hash) = (end + 1, degree + weight as u64, hash.wrapping_add(j));
                }
            }
            self.work += 2 * variable.len as usize + 8;
            let dense = |k: u32| self.dense_neighbours.get(k as usize).copied().unwrap_or(0);
            degree += u64::from(dense(i) / variable.weight.unsigned_abs());
            if end == variable.start && dense(i) <= dense(pivot) {
                let weight = self.dissolve(i, pivot).unsigned_abs();
                self.nodes[pivot as usize].degree -= weight;
                self.remaining -= weight;
                continue;
            }
            // The pivot, or an element that it absorbed, has left a place. The new element goes first.
            self.pool[end] = self.pool[first_variable];
            self.pool[first_variable] = self.pool[variable.start];
            self.pool[variable.start] = pivot;
            let node = &mut self.nodes[i as usize];
            node.len = (end + 1 - variable.start) as u32;
            node.elements = (first_variable + 1 - variable.start) as u32;
            node.degree = degree.min(u64::from(node.degree)) as u32;
            let bucket = hash as usize & (self.buckets.len() - 1);
            self.queue.links[i as usize] =
                [bucket as u32, std::mem::replace(&mut self.buckets[bucket], i)];
        }
    }

    /// Neighbours with the same list become one variable.
    fn merge_twins(&mut self, pivot: u32) {
        for k in self.nodes[pivot as usize].list() {
            if self.nodes[self.pool[k] as usize].weight == 0 {
                continue;
            }
            let bucket = self.queue.links[self.pool[k] as usize][0] as usize;
            let mut i = std::mem::replace(&mut self.buckets[bucket], NONE);
            while i != NONE && self.queue.links[i as usize][1] != NONE {
                self.merge_twins_of(i);
                i = self.queue.links[i as usize][1];
            }
        }
    }

    /// Merges the twins of variable i among those after it in its bucket.
    fn merge_twins_of(&mut self, i: u32) {
        let variable = self.nodes[i as usize];
        self.pool[variable.list()][1..]
            .iter()
            .for_each(|&k| self.nodes[k as usize].mark = self.stamp);
        let (mut previous, mut j) = (i, self.queue.links[i as usize][1]);
        while j != NONE {
            let (other, next) = (self.nodes[j as usize], self.queue.links[j as usize][1]);
            let is_marked = |&k: &u32| self.nodes[k as usize].mark == self.stamp;
            if (other.len, other.elements) == (variable.len, variable.elements)
                && self.pool[other.list()][1..].iter().all(is_marked)
            {
                self.nodes[i as usize].weight += self.dissolve(j, i);
                self.queue.links[previous as usize][1] = next;
            } else {
                previous = j;
            }
            (j, self.work) = (next, self.work + 2);
        }
        self.stamp += 1;
    }

    /// Completes each neighbour's degree by the paper's (4), and leaves only those in the element's list.
    fn requeue_neighbours(&mut self, pivot: u32) {
        let element = self.nodes[pivot as usize];
        let mut end = element.start;
        for k in element.list() {
            let i = self.pool[k];
            let node = &mut self.nodes[i as usize];
            if node.weight != 0 {
                node.weight = -node.weight;
                node.degree =
                    (node.degree + element.degree).min(self.remaining) - node.weight as u32;
                if self.stages[i as usize] <= self.stage {
                    self.queue.insert(i, node.degree);
                }
                self.pool[end] = i;
                end += 1;
            }
        }
        self.nodes[pivot as usize].len = (end - element.start) as u32;
        self.pool.truncate(end);
    }
}

/// Each pivot right after the variables that went with it, and those right after the subtrees of its children.
/// The dense variables come last.
fn postorder(pivots: &[u32], parents: &mut [u32]) -> Vec<u32> {
    let n = parents.len();
    // The variables that each pivot stands for, itself among them.
    let mut own = vec![0u32; n];
    pivots.iter().for_each(|&p| own[p as usize] = 1);
    let (followers, dense): (Vec<u32>, Vec<u32>) =
        (0..n as u32).filter(|&i| own[i as usize] == 0).partition(|&i| parents[i as usize] != NONE);
    for &i in &followers {
        let mut pivot = i;
        while own[pivot as usize] == 0 {
            pivot = parents[pivot as usize];
        }
        let mut on_path = i;
        while on_path != pivot {
            on_path = std::mem::replace(&mut parents[on_path as usize], pivot);
        }
        own[pivot as usize] += 1;
    }
    // The size of each subtree, and then the end of the room that is left in it for children.
    let mut room = own.clone();
    for &p in pivots.iter().filter(|&&p| parents[p as usize] != NONE) {
        room[parents[p as usize] as usize] += room[p as usize];
    }
    let (mut order, mut roots_end) = (vec![0; n - dense.len()], (n - dense.len()) as u32);
    for p in pivots.iter().rev().map(|&p| p as usize) {
        let size = room[p];
        let above = room.get_mut(parents[p] as usize).unwrap_or(&mut roots_end);
        let end = std::mem::replace(above, *above - size);
        order[end as usize - 1] = p as u32;
        room[p] = end - own[p];
        own[p] = room[p];
    }
    for i in followers {
        let place = &mut own[parents[i as usize] as usize];
        order[*place as usize] = i;
        *place += 1;
    }
    order.extend(dense);
    order
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Random, SparseMatrix};
    use faer::dyn_stack::{MemBuffer, MemStack};
    use faer::sparse::{SymbolicSparseColMatRef, linalg::amd};
    use std::collections::BTreeSet;

    /// The entries of L below its diagonal, by plain elimination of the graph.
    fn fill(matrix: &SparseMatrix, order: &[u32]) -> usize {
        let mut position = vec![usize::MAX; order.len()];
        order.iter().enumerate().for_each(|(k, &i)| position[i as usize] = k);
        assert!(order.len() == matrix.ncols() && !position.contains(&usize::MAX), "a permutation");
        let mut below = vec![BTreeSet::new(); order.len()];
        for (i, j, _) in matrix.entries().filter(|&(i, j, _)| position[i] > position[j]) {
            below[position[j]].insert(position[i]);
        }
        let eliminate = |k: usize| {
            let mut column = std::mem::take(&mut below[k]);
            let count = column.len();
            column.pop_first().into_iter().for_each(|parent| below[parent].append(&mut column));
            count
        };
        (0..order.len()).map(eliminate).sum()
    }

    fn on(threads: usize) -> Context<'static> {
        Context { threads, ..Context::default() }
    }

    fn graph(n: usize, edges: &[(usize, usize)]) -> SparseMatrix {
        let both = edges.iter().flat_map(|&(i, j)| [(i, j), (j, i)]).chain((0..n).map(|j| (j, j)));
        SparseMatrix::collect(n, n, |emit| both.clone().for_each(|(i, j)| emit(i, j, 1.0))).unwrap()
    }

    #[test]
    fn dissection_fills_a_cube_less_and_dense_columns_cost_tall_data_nothing() {
        let step = |k: usize, by: usize| (k, if k / by % 16 < 15 { k + by } else { k });
        let edges: Vec<_> = (0..4096).flat_map(|k| [1, 16, 256].map(|by| step(k, by))).collect();
        let cube = graph(4096, &edges);
        let order = |matrix, uses, threads| {
            super::super::fill_reducing_order(matrix, uses, on(threads)).unwrap()
        };
        let (once, often) = (order(&cube, 0.0, 1).0, order(&cube, 1e3, 1));
        assert!((fill(&cube, &often.0) as f64) < 0.9 * fill(&cube, &once) as f64);
        assert!((1.0..1.1).contains(&(often.1.entries / (fill(&cube, &often.0) + 4096) as f64)));
        assert_eq!(order(&cube, 1e3, 3).0, often.0);

        let samples = (0..8000).map(|k| (40 + k / 4, (k / 4 * 7 + k % 4 * (1 + k / 160 % 9)) % 40));
        let tall = graph(2040, &samples.collect::<Vec<_>>());
        let (order, counted) = order(&tall, 12.0, 1);
        assert!(order[2000..].iter().all(|&i| i < 40));
        assert_eq!(counted.entries, (8000 + 2000 + 40 * 41 / 2) as f64);
    }

    #[test]
    fn it_fills_about_as_little_as_faers() {
        let mut random = Random::default();
        let mut pick = |n: usize| (random.signed::<f64>().abs() * n as f64) as usize % n;
        let grid: Vec<_> =
            (0..870).flat_map(|k| [(k, k + 30), (k, k + usize::from(k % 30 < 29))]).collect();
        let arrow = (1..900).map(|k| (0, k)).chain(grid.iter().copied()).collect::<Vec<_>>();
        let mut cases = vec![graph(0, &[]), graph(3, &[]), graph(900, &grid), graph(900, &arrow)];
        for (n, count) in [(2, 1), (9, 30), (60, 50), (300, 400), (300, 1500), (700, 2000)] {
            cases.push(graph(n, &(0..count).map(|_| (pick(n), pick(n))).collect::<Vec<_>>()));
        }
        for matrix in cases {
            let (n, (starts, indices)) = (matrix.ncols(), matrix.pattern());
            let pattern = SymbolicSparseColMatRef::new_checked(n, n, starts, None, indices);
            let memory = &mut MemBuffer::new(amd::order_scratch::<u32>(n, matrix.nnz()));
            let (mut theirs, stack) = (vec![0; n], MemStack::new(memory));
            amd::order(&mut theirs, &mut vec![0; n], pattern, Default::default(), stack).unwrap();
            let stages = super::super::dense_stages(starts, 1.0);
            let (order, counted) =
                minimum_degree((starts, indices), &stages, &|_| Ok(()), on(1)).unwrap();
            let ours = fill(&matrix, &order);
            let exact = (ours + n) as f64;
            assert!((exact..=1.5 * exact).contains(&counted.entries), "{n}: {counted:?}");
            assert!(ours as f64 <= 1.05 * fill(&matrix, &theirs) as f64, "{n}: {ours}");
        }
    }
}
