//! The splits that a relaxed solution calls for, and what each is expected to gain.

use super::domain::Domain;
use super::model::Model;
use super::relaxation::Relaxation;

/// An integer counts as whole within this.
pub const NEARLY_WHOLE: f64 = 1e-6;
/// A switched variable is on beyond this, in the model's units.
pub const NEARLY_ZERO: f64 = 1e-9;

/// The two parts `xⱼ ≤ below` and `xⱼ ≥ below + 1`.
#[derive(Clone, Copy, Debug)]
pub struct Split {
    pub integer: usize,
    pub below: f64,
    /// From the relaxed solution to each part.
    pub distances: [f64; 2],
}

/// The move into one part of a split, from a node with this objective.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub split: Split,
    pub side: usize,
    pub from: f64,
}

impl Step {
    pub fn take(&self, model: &Model, domain: &mut Domain) {
        let Split { integer, below, .. } = self.split;
        domain.narrow(
            model,
            integer,
            [(f64::NEG_INFINITY, below), (below + 1.0, f64::INFINITY)][self.side],
        );
    }
}

/// The split on an integer that is not fixed, and by how much the relaxed solution breaks its rule.
fn split(model: &Model, domain: &Domain, relaxed: &Relaxation, j: usize) -> (Split, f64) {
    let x = relaxed.x[j].max(domain.lower[j]).min(domain.upper[j]);
    let below = x.floor().min(domain.upper[j] - 1.0);
    let mut distances = [x - below, below + 1.0 - x];
    let mut breach = distances[0].min(distances[1]) / NEARLY_WHOLE;
    if breach <= 1.0 && x < 0.5 {
        // The binary is off. What it switches may be on all the same, without a link or with a loose one.
        let size = |k: usize| {
            relaxed.x[k].abs() + relaxed.ray.get(k).map_or(0.0, |d| f64::from(*d != 0.0))
        };
        let largest = model.switched_by(j).map(size).fold(0.0, f64::max);
        (distances[0], breach) = (distances[0].max(largest), breach.max(largest / NEARLY_ZERO));
    }
    (Split { integer: j, below, distances }, breach)
}

fn all_splits<'a>(
    model: &'a Model,
    domain: &'a Domain,
    relaxed: &'a Relaxation,
) -> impl Iterator<Item = (Split, f64)> + 'a {
    // Beyond this, neighbouring whole numbers cannot be told apart.
    let is_countable = |(split, _): &(Split, f64)| split.below.abs() < 0.5 / f64::EPSILON;
    model
        .integers()
        .filter(|&j| !domain.is_fixed(j))
        .map(|j| split(model, domain, relaxed, j))
        .filter(is_countable)
}

/// The splits that cut off the relaxed solution.
pub fn due_splits(model: &Model, domain: &Domain, relaxed: &Relaxation) -> Vec<Split> {
    all_splits(model, domain, relaxed)
        .filter(|(_, breach)| *breach > 1.0)
        .map(|(split, _)| split)
        .collect()
}

/// The one that comes nearest to that, unless every integer is fixed.
pub fn nearest_split(model: &Model, domain: &Domain, relaxed: &Relaxation) -> Option<Split> {
    all_splits(model, domain, relaxed).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(split, _)| split)
}

/// Bénichou and others' pseudocosts: the mean gain for each unit of distance, on each side of each integer.
pub struct Pseudocosts {
    /// Sums and counts. The last are those of all integers together.
    records: Vec<[(f64, f64); 2]>,
}

impl Pseudocosts {
    pub fn new(model: &Model) -> Self {
        Self { records: vec![[(0.0, 0.0); 2]; model.dim() + 1] }
    }

    pub fn learn(&mut self, step: &Step, bound: f64) {
        let rate = (bound - step.from).max(0.0) / step.split.distances[step.side];
        for k in
            [step.split.integer, self.records.len() - 1].into_iter().filter(|_| rate.is_finite())
        {
            let (sum, count) = &mut self.records[k][step.side];
            (*sum, *count) = (*sum + rate, *count + 1.0);
        }
    }

    /// Whether both sides have a record.
    pub fn has_seen(&self, split: &Split) -> bool {
        self.records[split.integer].iter().all(|record| record.1 > 0.0)
    }

    pub fn gains(&self, split: &Split) -> [f64; 2] {
        [0, 1].map(|side| {
            let known = [split.integer, self.records.len() - 1]
                .map(|k| self.records[k][side])
                .into_iter()
                .find(|record| record.1 > 0.0);
            split.distances[side] * known.map_or(1.0, |(sum, count)| sum / count)
        })
    }
}
