//! A weighted graph, its parts, and its coarser forms.

use crate::linalg::Random;
use std::iter::zip;

const NONE: u32 = u32::MAX;

/// Vertices are matched in a random order within stretches of this many, which stay in the cache.
const SHUFFLED: usize = 1024;

#[derive(Default)]
pub struct Graph {
    starts: Vec<u32>,
    /// The other end of each edge, and its weight.
    edges: Vec<(u32, u32)>,
    weights: Vec<i32>,
}

impl Graph {
    /// The part of a symmetric pattern on these vertices, with unit weights. `local` holds `u32::MAX` for each
    /// index before and after.
    pub fn of_part(
        (starts, indices): (&[u32], &[u32]),
        vertices: &[u32],
        local: &mut [u32],
    ) -> Self {
        zip(vertices, 0..).for_each(|(&v, k)| local[v as usize] = k);
        let mut graph =
            Self { starts: vec![0], edges: Vec::new(), weights: vec![1; vertices.len()] };
        for &v in vertices {
            let column = &indices[starts[v as usize] as usize..starts[v as usize + 1] as usize];
            let inside = column.iter().filter(|&&u| u != v && local[u as usize] != NONE);
            graph.edges.extend(inside.map(|&u| (local[u as usize], 1)));
            graph.starts.push(graph.edges.len() as u32);
        }
        vertices.iter().for_each(|&v| local[v as usize] = NONE);
        graph
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    #[inline(always)]
    pub fn weight(&self, v: usize) -> i32 {
        self.weights[v]
    }

    #[inline(always)]
    fn edges(&self, v: usize) -> &[(u32, u32)] {
        &self.edges[self.starts[v] as usize..self.starts[v + 1] as usize]
    }

    #[inline(always)]
    pub fn neighbours(&self, v: usize) -> impl Iterator<Item = usize> + use<'_> {
        self.edges(v).iter().map(|&(u, _)| u as usize)
    }

    /// The mate of each vertex, or itself. Each takes its heaviest edge to a single one. Those that are left are
    /// paired through a common neighbour, without which the leaves of a star would never go.
    fn matching(&self, heaviest: i32, random: &mut Random) -> Vec<u32> {
        let n = self.len();
        let (mut order, mut mates): (Vec<u32>, _) = ((0..n as u32).collect(), vec![NONE; n]);
        for stretch in order.chunks_mut(SHUFFLED) {
            (1..stretch.len()).for_each(|k| stretch.swap(k, random.below(k + 1)));
        }
        let fits = |u: u32, v: u32| self.weights[u as usize] + self.weights[v as usize] <= heaviest;
        let mut single = 0;
        for &v in &order {
            if mates[v as usize] == NONE {
                let free = self
                    .edges(v as usize)
                    .iter()
                    .filter(|&&(u, _)| mates[u as usize] == NONE && fits(u, v));
                // Ties are scrambled, or a grid would be coarsened along one axis.
                let rank =
                    |&&(u, weight): &&(u32, u32)| (weight, (u ^ v).wrapping_mul(0x9e37_79b9));
                let u = free.max_by_key(rank).map_or(v, |edge| edge.0);
                (mates[v as usize], mates[u as usize]) = (u, v);
                single += usize::from(u == v);
            }
        }
        if 4 * single > n {
            // The vertex that is waiting at each one, and among those without a neighbour.
            let mut waiting = vec![NONE; n + 1];
            for v in 0..n as u32 {
                if mates[v as usize] == v {
                    let meeting = self
                        .edges(v as usize)
                        .iter()
                        .max_by_key(|edge| edge.1)
                        .map_or(n, |edge| edge.0 as usize);
                    let u = std::mem::replace(&mut waiting[meeting], v);
                    if u != NONE && fits(u, v) {
                        (mates[v as usize], mates[u as usize], waiting[meeting]) = (u, v, NONE);
                    }
                }
            }
        }
        mates
    }

    /// The graph with pairs of vertices joined, on the way to `coarsest` of them, and where each has gone.
    pub fn coarsen(&self, coarsest: usize, random: &mut Random) -> (Self, Vec<u32>) {
        let total: usize = self.weights.iter().map(|&weight| weight as usize).sum();
        let mates = self.matching((3 * total / (2 * coarsest)).max(2) as i32, random);
        let pairs = || zip(0.., &mates).map(|(v, &u)| (v, u as usize)).filter(|&(v, u)| v <= u);
        let mut map = vec![0; self.len()];
        zip(pairs(), 0..).for_each(|((v, u), k)| (map[v], map[u]) = (k, k));
        let mut coarse = Self {
            starts: vec![0],
            edges: Vec::with_capacity(self.edges.len()),
            ..Self::default()
        };
        // One more than the place of the last edge to each vertex.
        let mut places = vec![0; self.len()];
        for (v, u) in pairs() {
            let (start, joined) = (coarse.edges.len() as u32, &[v, u][..1 + usize::from(u != v)]);
            for &member in joined {
                for &(end, weight) in self.edges(member) {
                    let end = map[end as usize];
                    if places[end as usize] > start {
                        coarse.edges[places[end as usize] as usize - 1].1 += weight;
                    } else if end != map[v] {
                        coarse.edges.push((end, weight));
                        places[end as usize] = coarse.edges.len() as u32;
                    }
                }
            }
            coarse.starts.push(coarse.edges.len() as u32);
            coarse.weights.push(joined.iter().map(|&member| self.weights[member]).sum());
        }
        (coarse, map)
    }
}
