//! Following the links of a chain.

use super::attempt::Attempt;
use super::cache::{GIVEN, Kept};
use super::reformulation::Restatement;
use super::run::{Run, Stages, supervised};
use super::{Chain, Link, Stage, elastic, far_bounds, polish, proof, rounding, scaling, split};
use crate::error::{Error, Result};
use crate::methods::{Driver, Method, Problem};
use crate::problem::{Ending, QpRef, Status, WarmStart};
use crate::scalar::Scalar;

pub fn follow<T: Scalar>(links: &[Link<T>], run: &mut Run<T>) -> Result<()> {
    for (k, link) in links.iter().enumerate() {
        let later = &links[k + 1..];
        let rest = &mut |run: &mut Run<T>| follow(later, run);
        match link {
            Link::Polish | Link::Round if !run.can_refine() => {}
            Link::Polish if run.qp.penalty.is_some() || run.qp.l1.is_some() => {
                let rest = &mut |run: &mut Run<T>| {
                    restate("split-l1", split::restate(run.qp)?, run, &mut polish::run)
                };
                restate("soft-rows", elastic::restate(run.qp)?, run, rest)?
            }
            Link::Polish => polish::run(run)?,
            Link::Round => rounding::run(run)?,
            _ if !run.is_open() => {}
            Link::Method(stage) => {
                let is_polished = matches!(later.first(), Some(Link::Polish));
                attempt(stage, is_polished, run).run(run)?;
            }
            Link::Inner(chain) => follow(&chain.links, run)?,
            Link::WithoutBackEnd(_) if run.driver.limits().names_backend() => {}
            Link::Optional(chain) | Link::WithoutBackEnd(chain) => _ = applies(chain, run)?,
            Link::Shortcut(chain) => shortcut(chain, run)?,
            Link::When(holds, chain) if holds(run.qp, &run.guess) => follow(&chain.links, run)?,
            Link::When(..) => {}
            Link::Choose(choice) => follow(&choice(run.qp, &run.guess).links, run)?,
            Link::UnlessCostly(seconds, direct, otherwise) => {
                if let Some(estimate) = cost_beyond(seconds(run.qp, &run.guess), direct, run)? {
                    follow(&otherwise(estimate).links, run)?;
                }
            }
            Link::LeaveSaddles(chain) => leave_saddles(chain, run)?,
            Link::VerifyConvexity => run.verify_convexity()?,
            Link::Prove | Link::OwnUnits { .. } if run.qp.constraints.set().is_some() => {}
            Link::Prove => proof::run(run, &mut solve_linear_program)?,
            Link::Restate(name, make) => {
                let made =
                    make(run.qp).inspect_err(|error| run.driver.report_refusal(name, error))?;
                return restate(name, made, run, rest);
            }
            &Link::OwnUnits { equilibrates } => {
                return far_bounds::around(run, &mut |run| {
                    scaling::around(run, equilibrates, rest)
                });
            }
            Link::Cold => return run.with_guess(WarmStart::default(), rest),
        }
    }
    Ok(())
}

fn attempt<'s, T: Scalar>(stage: &'s Stage<T>, is_polished: bool, run: &Run<T>) -> Attempt<'s, T> {
    let began = run.qp.context.ledger()[0];
    Attempt { stage, is_polished, began, follow: |chain, run| follow(&chain.links, run) }
}

fn restate<T: Scalar>(
    name: &'static str,
    made: Restatement<T>,
    run: &mut Run<T>,
    stages: Stages<T>,
) -> Result<()> {
    run.recall();
    let Some(reformulation) = made else { return stages(run) };
    run.driver.report(name, Ending::Applied);
    run.within(&*reformulation, stages)
}

/// Follows a chain. False if it was given up at a method that does not apply.
fn applies<T: Scalar>(chain: &Chain<T>, run: &mut Run<T>) -> Result<bool> {
    match follow(&chain.links, run) {
        Err(error) if error.is_unaffordable() && run.qp.context.seconds.is_finite() => Err(error),
        Err(error) if error.is_refusal() => {
            run.refuse(error);
            Ok(false)
        }
        other => other.map(|()| true),
    }
}

/// Follows a chain, unless a factorization would take more than these seconds. Gives its estimate then.
fn cost_beyond<T: Scalar>(seconds: f64, chain: &Chain<T>, run: &mut Run<T>) -> Result<Option<f64>> {
    // A finite limit tells inner links to pass a lack of memory on.
    let earlier = run.allow_seconds(seconds.min(f64::MAX));
    let outcome = follow(&chain.links, run);
    run.allow_seconds(earlier);
    match outcome {
        Err(Error::TooCostly { seconds }) => Ok(Some(seconds)),
        Err(error @ Error::TooLarge { .. }) => {
            run.refuse(error);
            Ok(Some(f64::INFINITY))
        }
        other => other.map(|()| None),
    }
}

fn shortcut<T: Scalar>(chain: &Chain<T>, run: &mut Run<T>) -> Result<()> {
    let is_inner = std::mem::replace(&mut run.kept.is_in_shortcut, true);
    let outcome = match run.kept.backoffs[usize::from(is_inner)].skips() {
        true => Ok(false),
        false => applies(chain, run),
    };
    run.kept.is_in_shortcut = is_inner;
    if outcome? {
        run.kept.backoffs[usize::from(is_inner)].record(!run.driver.can_go_on(run.ending));
    }
    Ok(())
}

fn leave_saddles<T: Scalar>(chain: &Chain<T>, run: &mut Run<T>) -> Result<()> {
    let name = run.driver.best().map_or("", |best| best.method);
    while let Some(below) = run.driver.leave_saddle(run.ending) {
        run.last = None;
        run.with_guess(WarmStart::point(&below), &mut |run| follow(&chain.links, run))?;
        if run.driver.best().is_none() {
            // No method of the chain applied.
            run.driver.fall_back_on(
                &WarmStart::point(&below),
                Problem::Quadratic(run.original),
                name,
            )?;
        }
    }
    Ok(())
}

/// The stages for the programs that hold a proof.
fn solve_linear_program<T: Scalar>(run: &mut Run<T>) -> Result<()> {
    /// Where there is nothing to factorize, the method has this many steps. Factors may cost the second number of products.
    const STEPS: usize = 2000;
    const PRODUCTS: f64 = 1e4;
    let iterative = |_| Chain::from(Stage::augmented_lagrangian().budget(STEPS));
    if !run.qp.constraints.has_explicit_rows() {
        return follow(&iterative(f64::INFINITY).links, run);
    }
    let interior = Chain::new().soft_rows().presolve().then(Stage::interior_point()).polish();
    let direct = Chain::new().then(interior).then(Chain::new().round());
    let seconds = PRODUCTS * run.qp.product_seconds();
    follow(&Chain::new().unless_costly(seconds, direct, iterative).links, run)
}

/// Looks for a proof that a problem's constraints have no common point.
pub fn prove_empty<T: Scalar>(driver: &mut Driver<T>, qp: QpRef<T>) -> Result<Status> {
    let (kept, limits) = (&mut Kept::default(), driver.limits().clone());
    let qp = QpRef { context: limits.context(), ..qp };
    let run = &mut Run::new(driver, (kept, None), qp, WarmStart::default());
    let (mark, status) =
        (run.driver.stage_count(), proof::infeasibility(run, &mut solve_linear_program)?.0);
    run.driver.forget_stages_after(mark);
    run.end("proof", Ending::Status(status));
    Ok(status)
}

/// Runs a method that borrows more than its problem, in the place of the stage's own, and then a chain.
pub fn solve_after<T: Scalar>(
    driver: &mut Driver<T>,
    qp: QpRef<T>,
    (method, stage): (&mut dyn Method<T>, &Stage<T>),
    chain: &Chain<T>,
) -> Result<Status> {
    supervised(driver, (&mut Kept::default(), GIVEN), qp, &WarmStart::default(), &mut |run| {
        attempt(stage, false, run).run_method(run, method)?;
        if run.is_open() { follow(&chain.links, run) } else { Ok(()) }
    })
}
