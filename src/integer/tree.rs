//! The search of one model: dive to a leaf, and go on from the open node with the lowest bound.

use super::branching::{Pseudocosts, Split, Step, due_splits, nearest_split};
use super::domain::Domain;
use super::dual_bound::DualBound;
use super::heuristics::{self, NEIGHBOURS};
use super::judge::Ruling;
use super::ledger::Ledger;
use super::model::Model;
use super::perspective::Perspective;
use super::pool::{Node, Pool};
use super::relaxation::{Outcome, Relaxation, Start};
use crate::error::Result;

/// The most moves of the perspective's pivots. They end once one closes less than this share of the gap.
const PIVOT_ROUNDS: usize = 10;
const SLOW: f64 = 0.05;
/// The share of the work that swaps may take without finding a point. It halves after so many rounds, and goes on falling.
const SWAPS: f64 = 0.5;
const PATIENCE: f64 = 8.0;
/// So few integers are searched without swaps or a new start. With twice as many, swaps come before the tree.
const FEW: usize = 4 * NEIGHBOURS;
/// The most splits that are tried out at one node.
const TRIALS: usize = 8;

/// Searches the part of a model that a domain leaves open, for at most so many nodes.
///
/// # Errors
/// [`Error::Stopped`](crate::Error::Stopped), at a limit of the solve.
pub fn explore(model: &Model, mut domain: Domain, nodes: usize, ledger: &mut Ledger) -> Result<()> {
    if !domain.propagate(model) {
        return Ok(());
    }
    let Some((part, _)) = model.part(&domain)? else { return Ok(()) };
    let mut root = Domain::of(&part);
    if !root.propagate(&part) {
        return Ok(());
    }
    let last_node = ledger.nodes.saturating_add(nodes);
    let smaller = Tree::new(&part, root, ledger).search(last_node)?;
    smaller.map_or(Ok(()), |domain| {
        explore(&part, domain, last_node.saturating_sub(ledger.nodes), ledger)
    })
}

struct Tree<'a, 'l> {
    model: &'a Model,
    ledger: &'a mut Ledger<'l>,
    relaxed: Relaxation<'a>,
    root: Domain,
    /// The root's reduced costs, which fix more integers as better points are found.
    root_bound: DualBound,
    /// That of the present node, and room for that of a trial.
    domain: Domain,
    trial: Domain,
    pool: Pool,
    pseudocosts: Pseudocosts,
    /// What the perspective has found, once it has looked.
    own_curvatures: Vec<f64>,
    /// The work and the rounds of swaps since they last found a point.
    idle_work: f64,
    idle_rounds: usize,
}

/// One part of a split node.
#[derive(Clone, Copy)]
struct Child {
    step: Step,
    bound: f64,
}

impl<'a, 'l> Tree<'a, 'l> {
    fn new(model: &'a Model, root: Domain, ledger: &'a mut Ledger<'l>) -> Self {
        let relaxed = Relaxation::new(model, model.objective.clone());
        let (pool, pseudocosts) =
            (Pool::with_room(ledger.context().room_for::<u8>(1)), Pseudocosts::new(model));
        let (root_bound, domain, trial, own_curvatures, idle_work, idle_rounds) =
            Default::default();
        Self {
            model,
            ledger,
            relaxed,
            root,
            root_bound,
            domain,
            trial,
            pool,
            pseudocosts,
            own_curvatures,
            idle_work,
            idle_rounds,
        }
    }

    /// Ends early with the root's domain if that has fixed half of the integers, since a smaller model then pays for a new start.
    fn search(mut self, last_node: usize) -> Result<Option<Domain>> {
        let (bound, start) = self.prepare_root()?;
        let (integers, mut cutoff, mut next) =
            (self.model.integers().count(), f64::INFINITY, Some((bound, start, None)));
        self.domain.reset_to(&self.root);
        while self.ledger.nodes < last_node {
            let lowest =
                next.as_ref().map_or(f64::INFINITY, |next| next.0).min(self.pool.lowest_bound());
            if lowest >= self.ledger.cutoff() {
                self.ledger.close(lowest);
                break;
            }
            if std::mem::replace(&mut cutoff, self.ledger.cutoff()) != cutoff
                && self.root_bound.narrow(self.model, &mut self.root, cutoff)
            {
                self.ledger.close(cutoff);
                if !self.root.propagate(self.model) {
                    break;
                } else if integers > FEW
                    && 2 * self.model.integers().filter(|&j| self.root.is_fixed(j)).count()
                        > integers
                {
                    return Ok(Some(self.root));
                }
            }
            self.domain.reset_to(&self.root);
            let Some((bound, start, step)) = next.take().or_else(|| {
                let Node { bound, ranges, start, step } = self.pool.pop()?;
                ranges.iter().for_each(|&(j, range)| self.domain.narrow(self.model, j, range));
                Some((bound, start, Some(step)))
            }) else {
                break;
            };
            self.dive(bound, start, step, last_node)?;
            self.ledger.raise_bound(self.pool.lowest_bound());
        }
        Ok(None)
    }

    /// Solves the root, looks for a first point, and tightens the relaxation. Gives the root's bound and face.
    fn prepare_root(&mut self) -> Result<(f64, Start)> {
        let (model, zeros) = (self.model, (&self.relaxed.x[..], &self.relaxed.y[..]));
        self.root_bound.evaluate(&model.objective, zeros, model, &self.root);
        let mut bound = self.root_bound.total();
        self.ledger.raise_bound(bound);
        self.ledger.next_node()?;
        let outcome = self.relaxed.solve(&self.root, None, self.ledger.cutoff(), self.ledger)?;
        let mut start = self.relaxed.start();
        bound = bound.max(self.relaxed.bound);
        self.ledger.raise_bound(bound);
        if outcome == Outcome::Solved {
            self.root_bound = self.relaxed.dual.clone();
            let (x, y) = (self.relaxed.x.clone(), self.relaxed.y.clone());
            if !self.ledger.is_aside {
                self.ledger.guess = Some(model.place.expand(&x));
            }
            self.look_near(&x)?;
            if bound < self.ledger.cutoff() {
                if let Some((x, face)) = self.strengthen((x, y), &start)? {
                    start = face;
                    self.look_near(&x)?;
                }
                bound = bound.max(self.root_bound.total());
            }
        }
        Ok((bound, start))
    }

    /// Rounds a relaxed solution, and in a large model goes on to swap for as long as that helps.
    fn look_near(&mut self, x: &[f64]) -> Result<()> {
        if let Some(whole) = heuristics::round(self.model, &self.root, x, self.ledger.context())?
            && self.relaxed.solve(&whole, None, self.ledger.cutoff(), self.ledger)?
                == Outcome::Solved
        {
            self.ledger.offer(self.model, &whole.nearest(self.model, &self.relaxed.x), false)?;
        }
        if self.model.integers().count() > 2 * FEW && !self.ledger.is_aside {
            if self.ledger.incumbent.is_none() {
                heuristics::complete(self.model, &self.root, x, self.ledger)?;
            }
            while self.root_bound.value < self.ledger.cutoff() && self.swap()? {}
        }
        Ok(())
    }

    /// It is asked at each node, since one dive may take longer than the user waits.
    fn is_swap_due(&self) -> bool {
        let weariness = 1.0 + self.idle_rounds as f64 / PATIENCE;
        self.idle_work * weariness < SWAPS * self.ledger.work
            && !self.ledger.is_aside
            && self.ledger.incumbent.is_some()
            && self.model.integers().count() > FEW
    }

    fn swap(&mut self) -> Result<bool> {
        let (before, noise) = (self.ledger.work, (0.5 * self.idle_rounds as f64).min(4.0));
        let has_found = heuristics::swap(self.model, &self.own_curvatures, noise, self.ledger)?;
        (self.idle_work, self.idle_rounds) = match has_found {
            true => (0.0, 0),
            false => (self.idle_work + (self.ledger.work - before).max(1.0), self.idle_rounds + 1),
        };
        Ok(has_found)
    }

    /// Takes the perspective's objective for as long as that raises the root's bound. Gives the new solution and face if it has.
    fn strengthen(
        &mut self,
        (mut x, mut y): (Vec<f64>, Vec<f64>),
        start: &Start,
    ) -> Result<Option<(Vec<f64>, Start)>> {
        let mut perspective = Perspective::of(self.model, self.ledger.context())?;
        self.relaxed.objective.spare.clone_from(&perspective.spare);
        self.own_curvatures.clone_from(&perspective.curvatures);
        self.root_bound.evaluate(&self.relaxed.objective, (&x, &y), self.model, &self.root);
        let (first, mut face, mut found) = (self.root_bound.value, start.clone(), None);
        for _ in 0..PIVOT_ROUNDS {
            if !perspective.aim(&x, &y) {
                break;
            }
            let mut lifted = Relaxation::new(self.model, perspective.objective()?);
            if lifted.solve(&self.root, Some(&face), f64::INFINITY, self.ledger)? != Outcome::Solved
            {
                break;
            }
            (x, y, face) = (lifted.x.clone(), lifted.y.clone(), lifted.start());
            let gain = lifted.dual.value - self.root_bound.value;
            if gain > 0.0 {
                (self.root_bound, found) = (lifted.dual.clone(), Some((x.clone(), face.clone())));
                self.relaxed = lifted;
                self.ledger.raise_bound(self.root_bound.value);
            }
            let gap =
                (self.ledger.cutoff() - self.root_bound.value).min(self.root_bound.value - first);
            if gap <= 0.0 || gain < SLOW * gap {
                break;
            }
        }
        Ok(found)
    }

    /// Follows one child after another from the present domain, and leaves their siblings in the pool.
    fn dive(
        &mut self,
        mut bound: f64,
        start: Start,
        mut step: Option<Step>,
        last_node: usize,
    ) -> Result<()> {
        // Where integers have no bounds a dive might never end.
        let (mut start, deepest) =
            (Some(start), last_node.min(self.ledger.nodes + 2 * self.model.dim() + 1));
        loop {
            step.inspect(|step| step.take(self.model, &mut self.domain));
            self.ledger.raise_bound(bound.min(self.pool.lowest_bound()));
            while bound < self.ledger.cutoff() && self.is_swap_due() {
                self.swap()?;
            }
            let Some((children, face, has_moved)) = self.visit(bound, start.as_ref(), step)? else {
                return Ok(());
            };
            let [first, second] = children;
            self.keep(second, &face);
            if self.ledger.nodes >= deepest {
                self.keep(first, &face);
                return Ok(());
            }
            (bound, step, start) = (first.bound, Some(first.step), has_moved.then_some(face));
        }
    }

    /// Puts a child of the present node into the pool. If there is no room, its bound is all that will ever be known of it.
    fn keep(&mut self, Child { step, bound }: Child, start: &Start) {
        let range = |domain: &Domain, j: usize| (domain.lower[j], domain.upper[j]);
        let ranges = || {
            self.model
                .integers()
                .map(|j| (j, range(&self.domain, j)))
                .filter(|&(j, own)| own != range(&self.root, j))
                .collect()
        };
        if bound >= self.ledger.cutoff()
            || !self.pool.push(Node { bound, ranges: ranges(), start: start.clone(), step })
        {
            self.ledger.close(bound);
        }
    }

    /// Closes the present node, or splits it. Gives the children with the better first, its face, and whether trials have left that.
    fn visit(
        &mut self,
        mut bound: f64,
        start: Option<&Start>,
        step: Option<Step>,
    ) -> Result<Option<([Child; 2], Start, bool)>> {
        let model = self.model;
        if bound >= self.ledger.cutoff() {
            self.ledger.close(bound);
            return Ok(None);
        }
        if step.is_some() {
            self.ledger.next_node()?;
        }
        if !self.domain.propagate(model) {
            return Ok(None);
        }
        let outcome = self.relaxed.solve(&self.domain, start, self.ledger.cutoff(), self.ledger)?;
        step.inspect(|step| self.pseudocosts.learn(step, self.relaxed.level()));
        bound = bound.max(self.relaxed.bound);

        let mut splits = if outcome == Outcome::CutOff {
            Vec::new()
        } else {
            due_splits(model, &self.domain, &self.relaxed)
        };
        if splits.is_empty() && outcome != Outcome::CutOff {
            let ruling = self.ledger.offer(
                model,
                &self.domain.nearest(model, &self.relaxed.x),
                outcome == Outcome::Unbounded,
            )?;
            // If that does not close the node, a smaller one may be decided. With every integer fixed, the judge's word is the last.
            splits.extend(nearest_split(model, &self.domain, &self.relaxed));
            match ruling {
                _ if !model.integers().all(|j| self.domain.is_fixed(j)) => {}
                Ruling::Feasible { objective, .. } => bound = objective,
                Ruling::Infeasible => bound = f64::INFINITY,
                _ => {}
            }
        }
        if bound >= self.ledger.cutoff() || splits.is_empty() {
            self.ledger.close(bound);
            return Ok(None);
        }
        if self.relaxed.dual.narrow(model, &mut self.domain, self.ledger.cutoff()) {
            self.ledger.close(self.ledger.cutoff());
        }
        let face = self.relaxed.start();
        let (children, has_moved) =
            self.choose(splits, bound, &face, outcome == Outcome::Solved)?;
        Ok(Some((children, face, has_moved)))
    }

    /// Achterberg, Koch and Martin's reliability branching: the best splits are tried out until each has been seen once.
    fn choose(
        &mut self,
        splits: Vec<Split>,
        bound: f64,
        face: &Start,
        may_try: bool,
    ) -> Result<([Child; 2], bool)> {
        let from = self.relaxed.level();
        let score = |this: &Self, split: &Split, gains| {
            this.ledger.score(this.model, split.integer, split.distances, gains)
        };
        let mut ranked: Vec<_> = splits
            .into_iter()
            .map(|split| (score(self, &split, self.pseudocosts.gains(&split)), split))
            .collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut best, mut trials, has_choice) =
            (None::<(f64, [Child; 2], [f64; 2])>, 0, ranked.len() > 1);
        for (mut worth, split) in ranked {
            let mut children = [0, 1].map(|side| Child { step: Step { split, side, from }, bound });
            let mut gains = self.pseudocosts.gains(&split);
            if may_try && has_choice && trials < TRIALS && !self.pseudocosts.has_seen(&split) {
                for child in &mut children {
                    child.bound = self.try_out(&child.step, face)?.max(bound);
                }
                gains = self.pseudocosts.gains(&split);
                let closes = children.iter().any(|child| child.bound >= self.ledger.cutoff());
                (worth, trials) =
                    (if closes { f64::INFINITY } else { score(self, &split, gains) }, trials + 1);
            }
            if best.is_none_or(|best| worth > best.0) {
                best = Some((worth, children, gains));
            }
            if worth == f64::INFINITY {
                break;
            }
        }
        let (_, [down, up], gains) =
            best.unwrap_or_else(|| unreachable!("a node is split only if it has a split"));

        let is_up = (gains[1] <= gains[0] || down.bound >= self.ledger.cutoff())
            && up.bound < self.ledger.cutoff();
        Ok((if is_up { [up, down] } else { [down, up] }, trials > 0))
    }

    /// The bound of a child of the present node.
    fn try_out(&mut self, step: &Step, face: &Start) -> Result<f64> {
        self.trial.reset_to(&self.domain);
        step.take(self.model, &mut self.trial);
        if !self.trial.propagate(self.model) {
            return Ok(f64::INFINITY);
        }
        self.relaxed.solve(&self.trial, Some(face), self.ledger.cutoff(), self.ledger)?;
        self.pseudocosts.learn(step, self.relaxed.level());
        Ok(self.relaxed.bound)
    }
}
