//! Good points early: rounding, and swaps among the most promising integers.

use super::branching::{NEARLY_WHOLE, NEARLY_ZERO};
use super::domain::Domain;
use super::ledger::Ledger;
use super::model::{Model, Switch};
use super::relaxation::{Outcome, Relaxation};
use super::tree::explore;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::vector::{clip, zeros};

/// The integers that a round of swaps may raise, and those that it may lower.
pub const NEIGHBOURS: usize = 12;
/// The most nodes of a search in a neighbourhood.
const NODES: usize = 200;

/// The domain with these integers fixed near x, unless that leaves no feasible point.
fn fixing(
    model: &Model,
    mut domain: Domain,
    x: &[f64],
    integers: impl Iterator<Item = usize>,
) -> Option<Domain> {
    for j in integers {
        let value = domain.round(j, x[j]);
        domain.narrow(model, j, (value, value));
    }
    domain.propagate(model).then_some(domain)
}

/// Offers a user's start, with its integers rounded.
pub fn try_point(model: &Model, x: &[f64], ledger: &mut Ledger) -> Result<()> {
    match fixing(model, Domain::of(model), x, model.integers()) {
        Some(domain) => ledger.offer(model, &domain.nearest(model, x), false).map(drop),
        None => Ok(()),
    }
}

/// Fixes the integers in turn, and lets the rows force the rest. First the switches go on, of the largest variables first. Then
/// the others are rounded, the surest first.
pub fn round(model: &Model, root: &Domain, x: &[f64], context: Context) -> Result<Option<Domain>> {
    let wish = |j: usize| {
        // A variable is nearer to its range than to zero beyond half of its least size.
        let excess = |variable: usize| {
            let (lower, upper) = model.range(Switch { variable, binary: j }, 1.0);
            x[variable].abs() - 0.5 * clip(0.0, lower, upper.max(lower)).abs()
        };
        match model.switched_by(j).map(excess).reduce(f64::max) {
            Some(excess) if excess > NEARLY_ZERO => (j, 1.0, -excess * (1.0 + x[j])),
            Some(_) => (j, 0.0, x[j]),
            None => (j, x[j].round(), (x[j] - x[j].round()).abs()),
        }
    };
    let mut wishes: Vec<_> = model.integers().map(wish).collect();
    wishes.sort_by(|a, b| a.2.total_cmp(&b.2));
    // Each propagation may read a whole row, so a batch doubles for as long as its wishes hold.
    let (mut domain, mut trial, mut rest, mut batch) = (root.clone(), root.clone(), &wishes[..], 1);
    while let Some(&(j, wished, _)) = rest.first() {
        context.go_on()?;
        let mut holds = |wishes: &[(usize, f64, f64)]| {
            trial.reset_to(&domain);
            wishes
                .iter()
                .map(|&(j, wished, _)| (j, domain.round(j, wished)))
                .for_each(|(j, value)| trial.narrow(model, j, (value, value)));
            trial.propagate(model)
        };
        let (now, later) = rest.split_at(batch.min(rest.len()));
        let first = domain.round(j, wished);
        let other =
            if first > x[j] || first == domain.upper[j] { first - 1.0 } else { first + 1.0 };
        if holds(now) || (batch == 1 && holds(&[(j, other, 0.0)])) {
            std::mem::swap(&mut domain, &mut trial);
            (rest, batch) = (later, 2 * batch);
        } else if batch == 1 {
            return Ok(None);
        } else {
            batch = now.len().div_ceil(4);
        }
    }
    Ok(Some(domain))
}

/// Searches a small part of the model for a better point. True if it has found one.
fn search_aside(model: &Model, domain: Domain, ledger: &mut Ledger) -> Result<bool> {
    let (closed, best, was_aside) =
        (ledger.closed, ledger.best, std::mem::replace(&mut ledger.is_aside, true));
    let outcome = explore(model, domain, NODES, ledger);
    (ledger.closed, ledger.is_aside) = (closed, was_aside);
    outcome.map(|()| ledger.best < best)
}

/// Berthold's RENS, for want of any point: keeps what is whole in a relaxed solution, and searches the rest.
pub fn complete(model: &Model, root: &Domain, x: &[f64], ledger: &mut Ledger) -> Result<bool> {
    let is_settled = |&j: &usize| {
        (x[j] - x[j].round()).abs() <= NEARLY_WHOLE
            && (x[j] > 0.5 || model.switched_by(j).all(|k| x[k].abs() <= NEARLY_ZERO))
    };
    let is_small = 2 * model.integers().filter(is_settled).count() > model.integers().count();
    match fixing(model, root.clone(), x, model.integers().filter(is_settled)) {
        Some(domain) if is_small => search_aside(model, domain, ledger),
        _ => Ok(false),
    }
}

/// Frees the integers whose move from the best point promises most, and searches those for the best swaps. The ranking is blurred by
/// `noise`, so that another round looks elsewhere.
pub fn swap(
    model: &Model,
    own_curvatures: &[f64],
    noise: f64,
    ledger: &mut Ledger,
) -> Result<bool> {
    let Some(x) = ledger.incumbent.as_ref().map(|point| model.place.pick(point)) else {
        return Ok(false);
    };
    let root = Domain::of(model);
    let (x, prices) = prices_at(model, &root, x, ledger)?;
    let mut is_free = vec![false; model.dim()];
    for direction in [-1.0, 1.0] {
        let can_move = |&j: &usize| root.round(j, x[j] + direction) != root.round(j, x[j]);
        let mut moves: Vec<_> = model
            .integers()
            .filter(can_move)
            .map(|j| (j, cost_of_move(model, own_curvatures, (&x, &prices), j, direction)))
            .collect();
        moves.sort_by(|a, b| a.1.total_cmp(&b.1));
        moves.iter_mut().enumerate().for_each(|(rank, entry)| {
            entry.1 = (1.0 + rank as f64).ln() + noise * ledger.random.signed::<f64>()
        });
        moves.sort_by(|a, b| a.1.total_cmp(&b.1));
        moves.iter().take(NEIGHBOURS).for_each(|&(j, _)| is_free[j] = true);
    }
    match fixing(model, root, &x, model.integers().filter(|&j| !is_free[j])) {
        Some(domain) => search_aside(model, domain, ledger),
        None => Ok(false),
    }
}

/// The best point with the integers of x, and its reduced gradient.
fn prices_at(
    model: &Model,
    root: &Domain,
    mut x: Vec<f64>,
    ledger: &mut Ledger,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let mut y = zeros(model.constraints.row_count());
    if let Some(domain) = fixing(model, root.clone(), &x, model.integers())
        && let Some((part, rows)) = model.part(&domain)?
    {
        let mut relaxed = Relaxation::new(&part, part.objective.clone());
        if relaxed.solve(&Domain::of(&part), None, f64::INFINITY, ledger)? == Outcome::Solved {
            x = model.place.pick(&part.place.expand(&relaxed.x));
            rows.iter().zip(&relaxed.y).for_each(|(&i, &w)| y[i] = w);
        }
    }
    let prices = model.reduced_gradient(&x, &y);
    Ok((x, prices))
}

/// The change of the objective if an integer moved by one, and what it switches followed, at fixed prices. Only a variable's own curvature counts,
/// where that is known, since the others make up for the rest.
fn cost_of_move(
    model: &Model,
    own_curvatures: &[f64],
    (x, prices): (&[f64], &[f64]),
    j: usize,
    direction: f64,
) -> f64 {
    let curvature = |k: usize| {
        own_curvatures
            .get(k)
            .copied()
            .filter(|&own| own > 0.0)
            .unwrap_or_else(|| model.objective.hessian.matrix().get(k, k))
    };
    let cost = |k: usize, to: f64| (to - x[k]) * (prices[k] + 0.5 * curvature(k) * (to - x[k]));
    let follow = |variable: usize| {
        let (lower, upper) = model.range(Switch { variable, binary: j }, x[j] + direction);
        let best = clip(
            x[variable] - prices[variable] / curvature(variable).max(NEARLY_ZERO),
            lower,
            upper.max(lower),
        );
        cost(variable, if direction > 0.0 { best } else { 0.0 })
    };
    cost(j, x[j] + direction) + model.switched_by(j).map(follow).sum::<f64>()
}
