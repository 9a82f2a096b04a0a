//! The one place where a problem's chain is chosen. It uses public items alone, so any of it can be rewritten
//! outside the crate.

use super::costs::{Sizes, Steps};
use crate::hessian::{Definiteness, HessianOp, Structure};
use crate::linsolve::{Cg, FaceStep, LinearSolver, Outcome, Subproblem};
use crate::methods::{Decomposition, Equilibration, InteriorPoint, WorkingSet};
use crate::sets::Face;
use crate::stages::{Chain, Stage, Start};
use crate::{Algorithm, Limits, Penalty, QpRef, Scalar, SparseMatrix, WarmStart};

/// The most variables and entries of A for which a `Solver` promises to allocate nothing, and so keeps dense factors.
const KEPT_VARIABLES: usize = 200;
const KEPT_ENTRIES: usize = 100_000;

/// How much faster than its estimate the dense method is on kept factors.
const KEPT_GAIN: f64 = 2.0;

/// The most steps of a warm start: Newton steps on the optimality conditions and working-set steps after them, or steps
/// of the dual method.
const WARM_NEWTON_STEPS: usize = 8;
const WARM_WORKING_STEPS: usize = 30;
const WARM_DUAL_STEPS: usize = 40;
/// The same for an opaque indefinite H. From a poor guess, the working-set method would take a step for each variable.
const WARM_NONCONVEX_STEPS: usize = 200;

/// The semismooth Newton steps, each a factorization, after which the interior-point method is the better bet,
/// and the two-phase steps before them.
const NEWTON_STEPS: usize = 30;
const OPENING_STEPS: usize = 40;

/// The sweeps of coordinate descent on an indefinite box. They find the face, or else a convex part or a ray is holding them up.
const SWEEPS: usize = 60;
const FINISHING_NEWTON_STEPS: usize = 3;

/// The factorizations of a direct solve, and the products that it must be worth before an iteration is tried first.
/// A well-conditioned problem takes one or two thousand.
const FACTORIZATIONS: f64 = 15.0;
const FEWEST_PRODUCTS: f64 = 8000.0;

/// The steps of a method that is tried only because a better suited one has stalled: the dual method, the
/// working-set method from another's answer, and that method without a preconditioner.
const FALLBACK_STEPS: usize = 200;
const FINISHING_STEPS: usize = 60;
const PLAIN_STEPS: usize = 100;

/// The same for the two-phase method, whose steps are cheap.
const PROJECTED_STEPS: usize = 2000;

/// The steps of the multisecant method on a factor model. Most take 20 to 60.
const FACTOR_STEPS: usize = 150;

/// With more rows than this, few blocks of variables can move.
const FEW_ROWS: usize = 16;

/// The products spent on looking for negative curvature in an opaque H. With hundreds of variables, the barrier method
/// then finds lower minimizers than the two-phase method.
const PROBE_STEPS: usize = 30;

/// The method in the units that suit it, and again from below each saddle that it ends on.
pub fn named<T: Scalar>(algorithm: Algorithm) -> Chain<T> {
    let below_saddles = Chain::new().choose(move |_, _| match algorithm {
        Algorithm::TwoPhase | Algorithm::TrustRegion => method(algorithm),
        // The others would start from the inside again.
        _ => working_set(),
    });
    let is_direct = matches!(algorithm, Algorithm::Auto | Algorithm::InteriorPoint);
    Chain::new()
        .choose(move |qp, _| {
            if qp.constraints().set().is_some() && algorithm == Algorithm::Auto {
                return Chain::from(Stage::projected_gradient())
                    .leave_saddles(Stage::projected_gradient());
            }
            let has_entries = qp.has_explicit_hessian() && qp.constraints().has_explicit_rows();
            let units = match is_direct && has_entries {
                true => Chain::new().own_units_if_needed(),
                false => Chain::new().own_units(),
            };
            // Springs add only curvature, so with their variables the problem suits every method that it would without them.
            let has_springs = matches!(qp.penalty(), Some(Penalty::L2(_)));
            let method = if has_springs {
                Chain::new().soft_rows().then(method(algorithm))
            } else {
                method(algorithm)
            };
            units.then(method).leave_saddles(below_saddles.clone())
        })
        .then(rounded())
        .round()
}

/// For a `Solver`, which has the last answer as its guess and keeps factors. A convex problem is solved cold if
/// these do not serve.
pub fn for_sequences<T: Scalar>(algorithm: Algorithm) -> Chain<T> {
    if algorithm != Algorithm::Auto {
        return Chain::new().verify_convexity().then(named(algorithm));
    }
    let resumes = |qp: QpRef<T>, _: &WarmStart<T>| qp.definiteness().is_convex() && is_plain(qp);
    let is_warm =
        |qp: QpRef<T>, from: &WarmStart<T>| from.is_given() && qp.constraints().has_explicit_rows();
    let dense = Chain::new()
        .when(|qp, _| qp.l1().is_some(), Chain::new().choose(kinked_factors).choose(kernel))
        .when(|qp, _| may_be_definite(qp), Chain::new().choose(bold));
    let on_faces = Chain::new().without_back_end(dense).verify_convexity().when(
        resumes,
        Chain::new().unless_costly_for(
            affordable,
            Chain::new().choose(|qp, _| from_face(qp)),
            |_| Chain::new(),
        ),
    );
    let interior = |faces| {
        let stage = Stage::resumed_interior_point(faces).start(Start::Guess);
        let direct = Chain::new().split_l1().then(stage).then(Chain::new().polish());
        Chain::new().verify_convexity().when(
            resumes,
            Chain::new().unless_costly_for(affordable, direct, |estimate| {
                iterative(FACTORIZATIONS * estimate)
            }),
        )
    };
    let warm = Chain::new()
        .when(|qp, _| has_cheap_faces(qp), interior(usize::MAX))
        .when(|qp, _| !has_cheap_faces(qp), Chain::new().shortcut(on_faces).then(interior(0)));
    let is_small = |qp: QpRef<T>, _: &WarmStart<T>| {
        keeps_dense_factors(qp) && qp.definiteness() != Definiteness::Indefinite
    };
    // The dense method has a pause of its own, which the success of a later stage does not end.
    let small =
        Chain::new().without_back_end(Chain::new().shortcut(Stage::resumed_dual_active_set()));
    let shortcuts = Chain::new().soft_rows().when(
        move |qp, from| is_small(qp, from) || is_warm(qp, from),
        Chain::new().shortcut(Chain::new().when(is_small, small).when(is_warm, warm)),
    );
    Chain::new().then(shortcuts).verify_convexity().choose(move |qp, from| {
        match resumes(qp, from) {
            true => Chain::new().cold().then(named(Algorithm::Auto)),
            false => named(Algorithm::Auto),
        }
    })
}

/// For a batch, which has no guess but keeps memory and dense factors. That favours the method which can use them.
pub fn for_batches<T: Scalar>(algorithm: Algorithm) -> Chain<T> {
    let pays = move |qp: QpRef<T>, _: &WarmStart<T>| {
        let sizes = Sizes::of(qp);
        let rival = sizes
            .interior_point()
            .min(sizes.dense_newton().total())
            .min(sizes.dual_newton().total());
        algorithm == Algorithm::Auto
            && keeps_dense_factors(qp)
            && sizes.dual_active_set().total() < KEPT_GAIN * rival
    };
    Chain::new()
        .when(pays, Chain::new().without_back_end(Stage::resumed_dual_active_set()))
        .then(named(algorithm))
}

fn method<T: Scalar>(algorithm: Algorithm) -> Chain<T> {
    match algorithm {
        Algorithm::InteriorPoint => interior_point(),
        Algorithm::DualGradient => finished(Stage::dual_gradient()),
        Algorithm::SemismoothNewton => Chain::new().choose(|qp, _| match qp.l1() {
            Some(_) if qp.constraints().row_count() == 0 => finished(Stage::active_set_newton()),
            _ => finished(semismooth_newton()),
        }),
        Algorithm::TwoPhase => finished(Stage::two_phase()),
        Algorithm::Multisecant => then_two_phase(Stage::multisecant()),
        Algorithm::Decomposition => then_two_phase(Stage::decomposition()),
        Algorithm::TrustRegion => finished(Stage::trust_region()),
        Algorithm::AugmentedLagrangian => iterative(f64::INFINITY)
            .choose(|qp, _| {
                Chain::new().unless_costly(affordable(qp), Chain::new().polish(), |_| Chain::new())
            })
            .prove(),
        Algorithm::WorkingSet => working_set(),
        Algorithm::Barrier => barrier(Start::Guess),
        _ => auto(),
    }
}

/// The first methods prove H definite for themselves, which saves a factorization if they succeed.
fn auto<T: Scalar>() -> Chain<T> {
    Chain::new()
        .choose(kinked_factors)
        .lift()
        .choose(|qp, from| {
            if !qp.constraints().has_explicit_rows() || !may_be_definite(qp) {
                return Chain::new();
            }
            let cautious = if_cheaper(Stage::dual_active_set, Sizes::dual_active_set, qp);
            let mut chain =
                Chain::new().without_back_end(kernel(qp, from).then(bold(qp, from)).then(cautious));
            if qp.l1().is_some() && is_plain(qp) {
                let newton = on_trial(
                    Stage::active_set_newton().start(Start::Guess).budget(NEWTON_STEPS),
                    qp,
                    Sizes::of(qp).passes(),
                );
                chain = chain
                    .unless_costly(affordable(qp), Chain::new().optional(newton), |_| Chain::new());
            } else if qp.constraints().row_count() == 0
                && qp.has_explicit_hessian()
                && !has_only_equalities(qp)
            {
                // Its work counts against later trials. But a face's factors say too little of the fallback's to end it.
                let newton = semismooth_newton()
                    .budget(NEWTON_STEPS)
                    .on_trial(f64::INFINITY, Sizes::of(qp).passes());
                let newton = Chain::new().optional(newton);
                chain = chain.unless_costly(affordable(qp), newton, |_| Chain::new());
            }
            chain
        })
        .verify_convexity()
        .choose(|qp, from| match qp.definiteness() {
            _ if !qp.constraints().has_explicit_rows() => method(Algorithm::AugmentedLagrangian),
            Definiteness::Indefinite => nonconvex(qp, from),
            _ if qp.has_explicit_hessian() => by_cost(convex, (qp, from), affordable(qp)),
            known if !known.is_convex() && shows_negative_curvature(qp.hessian()) => {
                nonconvex(qp, from)
            }
            _ => by_cost(opaque, (qp, from), affordable(qp)),
        })
}

/// The seconds of a factorization that are too few for any iteration to be worth a try.
fn affordable<T: Scalar>(qp: QpRef<T>) -> f64 {
    FEWEST_PRODUCTS / FACTORIZATIONS * qp.product_seconds()
}

/// The `direct` methods if each factorization takes at most these seconds. Otherwise products come first, for as long
/// as they promise to be faster. An estimate that was cut short is too low, so the two may take turns.
fn by_cost<T: Scalar>(
    direct: fn(QpRef<T>, &WarmStart<T>) -> Chain<T>,
    (qp, from): (QpRef<T>, &WarmStart<T>),
    seconds: f64,
) -> Chain<T> {
    Chain::new().unless_costly(seconds, direct(qp, from), move |estimate| {
        let chain = Chain::new().optional(iterative(FACTORIZATIONS * estimate));
        match estimate.is_finite() {
            true => chain.choose(move |qp, from| by_cost(direct, (qp, from), 2.0 * estimate)),
            false => chain.prove(),
        }
    })
}

/// The augmented Lagrangian, as the rival of a method of these seconds. It takes an ℓ1 price as it is.
fn iterative<T: Scalar>(seconds: f64) -> Chain<T> {
    Chain::new().verify_convexity().choose(move |qp, _| {
        let is_taken = matches!(qp.penalty(), None | Some(Penalty::L1(_)));
        let chain = if is_taken { Chain::new() } else { Chain::new().soft_rows() };
        chain.split_l1().then(Stage::augmented_lagrangian_to_beat(seconds))
    })
}

fn convex<T: Scalar>(qp: QpRef<T>, from: &WarmStart<T>) -> Chain<T> {
    let first = if has_only_equalities(qp) {
        // The optimality conditions are linear.
        Stage::face_newton().start(Start::Cold).budget(WARM_NEWTON_STEPS).into()
    } else if from.is_given() && qp.penalty().is_none() {
        from_face(qp)
    } else if from.multipliers.is_some() && may_be_definite(qp) {
        on_trial(Stage::dual_gradient().budget(WARM_DUAL_STEPS), qp, Sizes::of(qp).passes()).into()
    } else {
        if_cheaper(Stage::two_phase, Sizes::two_phase, qp)
    };
    Chain::new().optional(first).optional(interior_point()).when(
        |qp, _| may_be_definite(qp),
        Chain::new().optional(Stage::dual_gradient().budget(FALLBACK_STEPS)),
    )
}

fn nonconvex<T: Scalar>(qp: QpRef<T>, from: &WarmStart<T>) -> Chain<T> {
    let mut chain = Chain::new();
    // A re-solve after a small change mostly keeps its face.
    if from.multipliers.is_some() && is_plain(qp) {
        chain = chain.optional(Stage::face_newton().budget(WARM_NEWTON_STEPS));
    }
    if qp.has_explicit_hessian() {
        // The convex method takes an H that is nearly convex, as rounded data is, and refuses any other. Inertia correction would
        // hold its steps back for the sake of that noise, and a polish would follow it.
        if !from.is_given() {
            chain = chain.optional(plain().presolve().then(Stage::interior_point()));
        }
        // On a box the sweeps find lower minimizers, and sooner. The Newton steps finish an ill-conditioned convex part.
        if qp.constraints().row_count() == 0 && qp.l1().is_none() {
            let sweeps = Stage::coordinate_descent().start(Start::Guess).budget(SWEEPS);
            let finish = Stage::face_newton().start(Start::Last).budget(FINISHING_NEWTON_STEPS);
            chain = chain.optional(Chain::new().then(sweeps).then(finish));
        }
        // Large problems with rows need this method. A guess saves it steps, and further starts rely on that.
        let interior = |start| direct(Stage::indefinite_interior_point().start(start));
        if from.is_given() {
            chain = chain.optional(interior(Start::Guess));
        }
        chain = chain.optional(interior(Start::Cold));
    } else if from.is_given() {
        // The barrier method would ignore the guess.
        let steps = Stage::working_set().budget(WARM_NONCONVEX_STEPS);
        chain = chain.optional(plain().then(steps));
    }
    // The barrier method takes an opaque H, and finds rays of negative curvature. The last is for factors that do not fit.
    chain.optional(barrier(Start::Cold)).optional(Stage::two_phase().budget(PROJECTED_STEPS))
}

/// For an H that was declared convex, after a method has followed its noise. If the least risk of a rounded covariance is
/// zero, only a local minimizer of that noise meets the tolerance.
fn rounded<T: Scalar>() -> Chain<T> {
    Chain::new().when(
        |qp, _| qp.definiteness().is_convex() && qp.has_rounded_hessian(),
        Chain::new().optional(direct(Stage::indefinite_interior_point().start(Start::Cold))),
    )
}

/// For the methods that take neither soft rows nor an ℓ1 term.
fn plain<T: Scalar>() -> Chain<T> {
    Chain::new().soft_rows().split_l1()
}

fn direct<T: Scalar>(stage: Stage<T>) -> Chain<T> {
    plain().presolve().then(stage).polish()
}

fn opaque<T: Scalar>(qp: QpRef<T>, _: &WarmStart<T>) -> Chain<T> {
    let can_solve = qp.hessian().invertible().is_some();
    let first = if can_solve { method(Algorithm::DualGradient) } else { Chain::new() };
    let chain = Chain::new().optional(first);
    if qp.penalty().is_some() {
        return chain.optional(barrier(Start::Cold));
    }
    let has_columns =
        qp.hessian().columns(&[], &mut []) && qp.constraints().row_count() <= FEW_ROWS;
    let frugal = |stage: Stage<T>| stage.interlude(Chain::new().prove());
    chain
        .optional(if has_columns { frugal(Stage::decomposition()).into() } else { Chain::new() })
        .optional(frugal(Stage::multisecant()))
        .optional(method(Algorithm::TwoPhase))
}

/// A method that is sparing with H goes on for as long as it makes progress. The two-phase method is for where it ends: on a
/// ray, or short of the last digits.
fn then_two_phase<T: Scalar>(stage: Stage<T>) -> Chain<T> {
    Chain::new().then(stage.interlude(Chain::new().prove())).then(method(Algorithm::TwoPhase))
}

/// If the method stalls, a proof is sought. Then it has one more try, scaled otherwise and without presolve.
fn interior_point<T: Scalar>() -> Chain<T> {
    let rescaled = Stage::new(|qp| {
        Ok(Box::new(InteriorPoint::new(qp)?.equilibration(Equilibration::Largest)))
    });
    Chain::new()
        .verify_convexity()
        .then(direct(Stage::interior_point().start(Start::Cold)))
        .then(Chain::new().round())
        .prove()
        .then(plain().then(rescaled.start(Start::Cold)).polish())
        .then(Chain::new().round())
}

/// A Newton step moves the boundary of the active set by about one coupling of H, so from a poor start their
/// number grows with the problem. Steps of the two-phase method move it far, and cost only products.
pub fn semismooth_newton<T: Scalar>() -> Stage<T> {
    Stage::semismooth_newton().opening(Stage::two_phase().budget(OPENING_STEPS))
}

/// Newton steps from the face of the guess, and a few of the working-set method if they go astray.
fn from_face<T: Scalar>(qp: QpRef<T>) -> Chain<T> {
    let (steps, step) = (
        Stage::working_set().start(Start::Guess).budget(WARM_WORKING_STEPS),
        Sizes::of(qp).passes() + qp.product_seconds(),
    );
    Chain::new()
        .then(on_trial(Stage::face_newton().budget(WARM_NEWTON_STEPS), qp, step))
        .split_l1()
        .then(on_trial(steps, qp, step))
}

/// A method that stalls or crawls is followed by a few working-set steps, which need only products too and are not
/// misled by degeneracy, and then by the search for a proof.
fn finished<T: Scalar>(stage: Stage<T>) -> Chain<T> {
    let steps = Stage::working_set().budget(FINISHING_STEPS);
    let finish = Chain::new().then(plain().then(steps).prove()).then(rounded());
    Chain::new().then(stage.interlude(finish.clone())).then(finish)
}

fn working_set<T: Scalar>() -> Chain<T> {
    Chain::new().verify_convexity().soft_rows().split_l1().then(descents(Start::Best))
}

/// The working-set method finishes what a polish cannot, as at a degenerate vertex.
fn barrier<T: Scalar>(start: Start) -> Chain<T> {
    let chain = Chain::new()
        .verify_convexity()
        .soft_rows()
        .split_l1()
        .then(Stage::barrier().start(start))
        .polish();
    chain.then(descents(Start::Last))
}

/// The working-set method. The second try is for a barrier method that has run off along a ray, and starts from the feasible
/// point that the search for a proof finds. The third has no preconditioner, which a singular H in `f32` leaves without digits.
fn descents<T: Scalar>(start: Start) -> Chain<T> {
    let descent = |start| {
        let stage = Stage::working_set().start(start).interlude(Chain::new().prove());
        Chain::new().then(stage).then(Chain::new().polish())
    };
    let bare = Stage::new(|qp| Ok(Box::new(WorkingSet::new(qp)?.face_solver(Cg::default()))));
    Chain::new()
        .then(descent(start))
        .prove()
        .then(descent(Start::Last))
        .then(bare.start(Start::Cold).budget(PLAIN_STEPS))
}

/// Decomposition, if H is dense and costly to factorize, for as long as most variables are on a bound or a kink, where they cost it nothing.
fn kernel<T: Scalar>(qp: QpRef<T>, from: &WarmStart<T>) -> Chain<T> {
    let (n, (lower, upper)) = (qp.dim(), qp.constraints().bounds());
    // A guess is for the problem before it was restated.
    let from = Some(*from).filter(|from| from.x.is_some_and(|x| x.len() == n)).unwrap_or_default();
    let is_held = |&j: &usize| {
        let kink = qp.l1().filter(|l1| l1.weights()[j] > T::zero()).map(|l1| l1.centres()[j]);
        let x = from.x.map_or(kink.unwrap_or(T::zero()), |x| x[j]);
        x <= lower[j] || x >= upper[j] || Some(x) == kink
    };
    let pays = matches!(qp.hessian().structure(), Structure::Dense(_))
        && is_plain(qp)
        && qp.constraints().row_count() <= FEW_ROWS
        && Sizes::of(qp).decomposition() < Sizes::of(qp).dense_newton().total()
        && 2 * (0..n).filter(is_held).count() > n;
    if !pays {
        return Chain::new();
    }
    let stage = Stage::lending("decomposition", |qp, run| {
        run(&mut Decomposition::new(qp)?.most_free(qp.dim() / 2))
    });
    let sizes = Sizes::of(qp);
    stage.on_trial(sizes.dense_newton().total(), sizes.passes()).into()
}

/// The multisecant method, for a factor model with an ℓ1 term. It learns the factors in about as many steps, where Newton's method on
/// the lifted form would take as many factorizations.
fn kinked_factors<T: Scalar>(qp: QpRef<T>, _: &WarmStart<T>) -> Chain<T> {
    let has_factors = matches!(qp.hessian().structure(), Structure::SparsePlusLowRank { .. });
    if !(qp.l1().is_some()
        && has_factors
        && is_plain(qp)
        && qp.constraints().row_count() <= FEW_ROWS)
    {
        return Chain::new();
    }
    Chain::new().optional(Stage::multisecant().budget(FACTOR_STEPS))
}

fn keeps_dense_factors<T: Scalar>(qp: QpRef<T>) -> bool {
    qp.dim() <= KEPT_VARIABLES
        && qp.constraints().rows().nnz() <= KEPT_ENTRIES
        && is_plain(qp)
        && qp.l1().is_none()
}

/// Whether a face is best solved with the factors of the whole matrix, as in a controller or a small problem. Where those fill in, or there are only bounds, a
/// face's own are far smaller, and can be updated. The faces of a linear program need pivots.
fn has_cheap_faces<T: Scalar>(qp: QpRef<T>) -> bool {
    let sizes = Sizes::of(qp);
    let is_bold =
        sizes.dual_newton().total().min(sizes.dense_newton().total()) < sizes.interior_point();
    keeps_dense_factors(qp) || (sizes.is_thin() && qp.l1().is_none() && !is_bold)
}

/// False if the diagonal shows that H is not positive definite on the variables that can move.
fn may_be_definite<T: Scalar>(qp: QpRef<T>) -> bool {
    let (mut diagonal, (lower, upper)) = (vec![T::zero(); qp.dim()], qp.constraints().bounds());
    let is_flat = |j: usize, h: T| h <= T::zero() && lower[j] < upper[j];
    !(qp.hessian().diagonal(&mut diagonal)
        && diagonal.iter().enumerate().any(|(j, &h)| is_flat(j, h)))
}

/// Whether H and A have entries, and the rows are hard.
fn is_plain<T: Scalar>(qp: QpRef<T>) -> bool {
    qp.has_explicit_hessian() && qp.constraints().has_explicit_rows() && qp.penalty().is_none()
}

/// The stage before the interior-point method, with which it then shares a budget.
fn on_trial<T: Scalar>(stage: Stage<T>, qp: QpRef<T>, step: f64) -> Stage<T> {
    stage.on_trial(Sizes::of(qp).interior_point(), step)
}

/// An active-set method for a definite H that changes many constraints in a step, if one is the cheapest of all.
fn bold<T: Scalar>(qp: QpRef<T>, _: &WarmStart<T>) -> Chain<T> {
    let sizes = Sizes::of(qp);
    let (on_rows, on_all, safe) =
        (sizes.dual_newton(), sizes.dense_newton(), sizes.interior_point());
    let to_beat = safe.min(sizes.dual_active_set().total());
    match () {
        () if qp.penalty().is_some() => Chain::new(),
        () if on_rows.total() < to_beat && !has_only_equalities(qp) => {
            Stage::dual_newton().on_trial(safe, on_rows.each).into()
        }
        // The face that decomposition has left would mislead it.
        () if on_all.total() < to_beat => {
            Stage::dense_newton().start(Start::Guess).on_trial(safe, on_all.each).into()
        }
        () => Chain::new(),
    }
}

/// A method that takes many cheap steps, if they are expected to beat the interior-point method.
fn if_cheaper<T: Scalar>(
    stage: fn() -> Stage<T>,
    steps: fn(&Sizes) -> Steps,
    qp: QpRef<T>,
) -> Chain<T> {
    let sizes = Sizes::of(qp);
    let (steps, safe) = (steps(&sizes), sizes.interior_point());
    match is_plain(qp) && steps.total() < safe {
        true => stage().on_trial(safe, steps.each).into(),
        false => Chain::new(),
    }
}

/// Whether every constraint is a hard equality or no constraint at all, and there is no kink.
fn has_only_equalities<T: Scalar>(qp: QpRef<T>) -> bool {
    let is_linear =
        |(lower, upper): (&T, &T)| lower == upper || (lower.is_infinite() && upper.is_infinite());
    let intervals = [qp.constraints().bounds(), qp.constraints().row_bounds()];
    qp.penalty().is_none()
        && qp.l1().is_none()
        && intervals.iter().all(|&(lower, upper)| lower.iter().zip(upper).all(is_linear))
}

/// Whether a few conjugate-gradient steps from a random vector prove an operator indefinite.
fn shows_negative_curvature<T: Scalar>(hessian: &dyn HessianOp<T>) -> bool {
    let n = hessian.dim();
    let (rows, face) = (SparseMatrix::zeros(0, n), Face::free(n, 0));
    let (flat, limits) = (vec![T::zero(); n], Limits::default());
    let saddle = Subproblem::new(&hessian, &rows, &face, &flat, &limits);
    let outcome =
        Cg::default().max_iterations(PROBE_STEPS).solve(&saddle, &mut FaceStep::default());
    matches!(outcome, Ok(Outcome::NegativeCurvature))
}
