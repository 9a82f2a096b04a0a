//! Branch and bound for convex quadratic programs with whole and on-or-off variables. `design/internals/branch-and-bound.md` has the method.
//!
//! The user's problem is [restated](formulation) as a [model] in `f64` whose only discrete variables are integers. A [tree] search
//! solves its [relaxations](relaxation) in ever smaller [domains](domain), and closes one only by a [dual bound](dual_bound) or by
//! propagation. Each point that it finds is solved again on the user's own data by the [judge], and so passes the one check.

mod branching;
mod domain;
mod dual_bound;
mod formulation;
mod heuristics;
mod judge;
mod ledger;
mod model;
mod perspective;
mod pool;
mod presolve;
mod relaxation;
mod rounding;
mod tree;

use crate::error::{Error, Result};
use crate::problem::{
    Algorithm, Condition, Ending, Limits, QpRef, Settings, Shortfall, Solution, StageReport,
    Status, TreeSearch, WarmStart,
};
use crate::scalar::Scalar;
use crate::stages::Chain;
use domain::Domain;
use formulation::Formulation;
use judge::{Fixed, Judge};
use ledger::Ledger;

const NAME: &str = "branch-and-bound";

/// No other method or chain can be named, since the relaxations are in other variables and in `f64`.
pub(crate) fn branch_and_bound<T: Scalar>(
    qp: QpRef<T>,
    from: &WarmStart<T>,
    (settings, chain): (&Settings, Option<&Chain<T>>),
) -> Result<Solution<T>> {
    if chain.is_some() || settings.algorithm != Algorithm::Auto {
        qp.ensure_continuous(chain.map_or(settings.algorithm.name(), |_| "a chain"))?;
    }
    from.ensure_shape(qp.shape())?;
    let limits = settings.start::<T>(None)?;
    let (qp, start) = (
        QpRef { context: limits.context(), ..qp },
        from.x.map(|x| x.iter().map(|x| x.wide()).collect::<Vec<_>>()),
    );
    let mut judge = Fixed::new(qp, settings, &limits);
    let report = match Formulation::of(qp) {
        Err(Error::Stopped) => Report::before_any_node(&limits),
        formulation => search(&formulation?, start.as_deref(), (settings, &limits), &mut judge)?,
    };

    let Report { status, search, allowed_gap: allowed, guess } = report;
    let mut solution =
        judge.answer(status, &guess.or(start).unwrap_or_else(|| vec![0.0; qp.dim()]))?;
    let gap = Shortfall {
        condition: Condition::Gap,
        error: search.best - search.bound,
        allowed,
        suspect: None,
    };
    solution.shortfall = solution.shortfall.or(Some(gap)).filter(|_| !status.is_conclusive());
    solution.stages =
        vec![StageReport { name: NAME, steps: search.nodes, ending: Ending::Status(status) }];
    Ok(Solution {
        status,
        iterations: search.nodes,
        method: NAME,
        refusals: Vec::new(),
        search: Some(search),
        ..solution
    })
}

/// How a search has ended. The judge has its best point.
struct Report {
    status: Status,
    search: TreeSearch,
    allowed_gap: f64,
    guess: Option<Vec<f64>>,
}

impl Report {
    fn before_any_node(limits: &Limits) -> Self {
        let search = TreeSearch {
            best: f64::INFINITY,
            bound: f64::NEG_INFINITY,
            gap: f64::INFINITY,
            nodes: 0,
        };
        Self {
            status: limits.reached().unwrap_or(Status::Interrupted),
            search,
            allowed_gap: 0.0,
            guess: None,
        }
    }
}

fn search(
    formulation: &Formulation,
    start: Option<&[f64]>,
    (settings, limits): (&Settings, &Limits),
    judge: &mut dyn Judge,
) -> Result<Report> {
    let (model, mut ledger) =
        (&formulation.model, Ledger::new(formulation, settings, limits, judge));
    let outcome = start
        .map_or(Ok(()), |x| heuristics::try_point(model, &formulation.point(x), &mut ledger))
        .and_then(|()| tree::explore(model, Domain::of(model), usize::MAX, &mut ledger));
    let was_stopped = match outcome {
        Ok(()) => false,
        Err(Error::Stopped) => true,
        Err(error) => return Err(error),
    };
    if !was_stopped {
        ledger.raise_bound(f64::INFINITY);
        ledger.call_back();
    }
    let guess = ledger.guess.as_ref().map(|point| formulation.choice(point).x);
    Ok(Report {
        status: ledger.status(was_stopped),
        search: ledger.standing(),
        allowed_gap: ledger.allowed_gap(),
        guess,
    })
}
