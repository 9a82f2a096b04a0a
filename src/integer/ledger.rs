//! What all parts of a search share: the best point, the bound, the limits and the count of work.

use super::NAME;
use super::formulation::Formulation;
use super::judge::{Judge, Ruling};
use super::model::Model;
use super::rounding::Grid;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::linalg::Random;
use crate::problem::{
    Branch, BranchingRule, Limits, Measures, ProductOfGains, Progress, Settings, Status, TreeSearch,
};

/// Objectives that differ by less than this share of their terms are the same.
const ROUNDING: f64 = 1e-13;

/// The default settings, under the deadline and the memory limit of the search.
pub fn inner_settings(settings: &Settings, limits: &Limits) -> Settings {
    let limits = limits.clone();
    Settings {
        memory_limit: settings.memory_limit,
        threads: settings.threads,
        ..Settings::default()
    }
    .interrupt_when(move || limits.reached().is_some())
}

pub struct Ledger<'a> {
    settings: &'a Settings,
    limits: &'a Limits,
    judge: &'a mut dyn Judge,
    formulation: &'a Formulation,
    grid: Option<Grid>,
    /// The best point, in the first model's variables, and its objective.
    pub incumbent: Option<Vec<f64>>,
    pub best: f64,
    /// The rounding error of that.
    noise: f64,
    /// The least bound of the nodes that have been closed, whether by the cutoff or because nothing could be decided.
    pub closed: f64,
    /// The least of that and of the open nodes.
    bound: f64,
    /// Whether the search is in a neighbourhood, whose bounds say nothing of the whole.
    pub is_aside: bool,
    pub nodes: usize,
    /// The estimated work so far. Effort is shared out by this, since a clock would not repeat.
    pub work: f64,
    pub random: Random,
    /// The last relaxed solution at a root, for want of a better point.
    pub guess: Option<Vec<f64>>,
    is_called_off: bool,
}

impl<'a> Ledger<'a> {
    pub fn new(
        formulation: &'a Formulation,
        settings: &'a Settings,
        limits: &'a Limits,
        judge: &'a mut dyn Judge,
    ) -> Self {
        let (incumbent, noise, is_aside, nodes, work, random, guess, is_called_off) =
            Default::default();
        let (best, closed, bound) = (f64::INFINITY, f64::INFINITY, f64::NEG_INFINITY);
        Self {
            settings,
            limits,
            judge,
            formulation,
            grid: formulation.model.grid(),
            incumbent,
            best,
            noise,
            closed,
            bound,
            is_aside,
            nodes,
            work,
            random,
            guess,
            is_called_off,
        }
    }

    pub fn context(&self) -> Context<'a> {
        self.limits.context()
    }

    pub fn inner_settings(&self) -> Settings {
        inner_settings(self.settings, self.limits)
    }

    /// By how much a better point may go unfound.
    pub fn allowed_gap(&self) -> f64 {
        let relative =
            if self.best.is_finite() { self.settings.rel_gap * self.best.abs() } else { 0.0 };
        relative.max(self.noise)
    }

    /// A node whose bound is at least this is closed.
    pub fn cutoff(&self) -> f64 {
        // The product is rounded, and the gap that is reported must not exceed the one that was asked for.
        let cutoff = self.best - self.allowed_gap() * (1.0 - 1e-6);
        self.grid.map_or(cutoff, |grid| grid.lower(cutoff))
    }

    pub fn close(&mut self, bound: f64) {
        self.closed = self.closed.min(bound);
    }

    /// Takes the least bound of the open nodes.
    pub fn raise_bound(&mut self, open: f64) {
        if !self.is_aside {
            let bound = open.min(self.closed);
            self.bound = self.bound.max(self.grid.map_or(bound, |grid| grid.raise(bound)));
        }
    }

    /// Has the judge examine a point of this model whose integers are whole.
    ///
    /// # Errors
    /// [`Error::Stopped`] at a limit, and when the problem is found unbounded.
    pub fn offer(&mut self, model: &Model, x: &[f64], has_ray: bool) -> Result<Ruling> {
        let point = model.place.expand(x);
        let ruling = self.judge.examine(&self.formulation.choice(&point), has_ray)?;
        match ruling {
            Ruling::Feasible { objective, terms } if objective < self.best => {
                (self.incumbent, self.best, self.noise) = (Some(point), objective, ROUNDING * terms)
            }
            Ruling::Unbounded => {
                self.best = f64::NEG_INFINITY;
                return Err(Error::Stopped);
            }
            _ => {}
        }
        self.context().go_on().map(|()| ruling)
    }

    /// Shows the last node to the callback, and counts the next.
    ///
    /// # Errors
    /// [`Error::Stopped`] at a limit.
    pub fn next_node(&mut self) -> Result<()> {
        self.call_back();
        if self.is_called_off || self.nodes >= self.settings.max_iterations {
            return Err(Error::Stopped);
        }
        self.nodes += 1;
        self.context().go_on()
    }

    pub fn call_back(&mut self) {
        if let Some(callback) =
            self.settings.callback.as_ref().filter(|_| self.nodes > 0 && !self.is_called_off)
        {
            let estimate = Measures { objective: self.best, ..Measures::unknown() };
            let progress = Progress {
                iteration: self.nodes,
                method: NAME,
                estimate,
                search: Some(self.standing()),
            };
            let x = if self.settings.shows_point { self.judge.best() } else { Vec::new() };
            self.is_called_off = callback(&progress, &x).is_break();
        }
    }

    /// What the rule makes of a split on an integer of this model.
    pub fn score(&self, model: &Model, j: usize, distances: [f64; 2], gains: [f64; 2]) -> f64 {
        let (variable, is_switch) = self.formulation.owner(model.place.variables[j]);
        let branch = Branch { variable, is_switch, distances, gains };
        self.settings
            .branching
            .as_ref()
            .map_or_else(|| ProductOfGains.score(&branch), |rule| rule.score(&branch))
    }

    pub fn standing(&self) -> TreeSearch {
        let (best, bound) = (self.best, self.bound.min(self.best));
        let gap = match best - bound {
            _ if !best.is_finite() => f64::INFINITY,
            gap if gap <= self.noise => 0.0,
            gap => gap / best.abs(),
        };
        TreeSearch { best, bound, gap, nodes: self.nodes }
    }

    /// What has been established, or else why the search has ended.
    pub fn status(&self, was_stopped: bool) -> Status {
        match self.best {
            f64::NEG_INFINITY => Status::Unbounded,
            f64::INFINITY if self.bound == f64::INFINITY => Status::Infeasible,
            _ if self.bound >= self.cutoff() => Status::Optimal,
            _ if !was_stopped => Status::Stalled,
            _ if self.is_called_off => Status::Interrupted,
            _ => self.limits.reached().unwrap_or(Status::IterationLimit),
        }
    }
}
