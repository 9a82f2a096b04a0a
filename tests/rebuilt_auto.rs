//! `auto` is a chain that a user could have written.

// The library's own choice compiles here, outside the crate, and so needs nothing private.
#[path = "../src/solver/choice.rs"]
#[allow(dead_code, reason = "only its entry points are called")]
mod choice;
#[path = "../src/solver/costs.rs"]
mod costs;

use orthant::linsolve::RangeSpace;
use orthant::methods::{ActiveSetNewton, DualActiveSet, DualNewton, Equilibration, InteriorPoint};
use orthant::stages::Start;
use orthant::*;

/// What `auto` runs on a sparse convex problem with inequality rows and a singular H.
fn by_hand<T: Scalar>() -> Chain<T> {
    let rescaled = Stage::new(|qp| {
        Ok(Box::new(InteriorPoint::new(qp)?.equilibration(Equilibration::Largest)))
    });
    let from_face = Chain::new()
        .then(Stage::face_newton().budget(8))
        .then(Stage::working_set().start(Start::Guess).budget(30));
    let methods = Chain::new()
        .verify_convexity()
        .when(|qp, guess| guess.is_given() && qp.penalty().is_none(), from_face)
        .then(Chain::new().soft_rows().presolve().then(Stage::interior_point()).polish())
        .then(Chain::new().round())
        .prove()
        .then(Chain::new().soft_rows().then(rescaled.start(Start::Cold)).polish())
        .then(Chain::new().round());
    Chain::new().then(Chain::new().own_units_if_needed().then(methods)).round()
}

/// With rows that presolve takes, a singular H, and by the seed: units far apart, soft rows, or no solution.
fn problem<T: Scalar>(seed: u64) -> Qp<T> {
    let (mut rng, n, m) = (fastrand::Rng::with_seed(seed), 300, 200);
    let unit = |j: usize| if seed % 2 == 1 { 10f64.powi(j as i32 % 5 * 2 - 4) } else { 1.0 };
    let diagonal = (0..n).filter(|j| j % 3 > 0).map(|j| (j, j, T::of(unit(j) * unit(j))));
    let mut rows = Triplets::new(m, n, []);
    for (i, j) in (0..m).flat_map(|i| (0..1 + i % 4).map(move |k| (i, (i + 13 * k) % n))) {
        rows.push(i, j, T::of((0.5 + rng.f64()) * unit(j)));
    }
    let gradient: Vec<T> = (0..n).map(|j| T::of((4.0 * rng.f64() - 2.0) * unit(j))).collect();
    let bound = |value: f64| (0..n).map(|j| T::of(value / unit(j))).collect::<Vec<_>>();
    let least = if seed % 3 == 2 { 1.6 } else { -0.5 };
    let builder = Qp::builder(Triplets::new(n, n, diagonal), gradient).rows(
        rows,
        T::of(least),
        T::of(least + 1.0),
    );
    let builder = builder.bounds(bound(-1.0), bound(1.0));
    if seed % 5 == 4 { builder.soft_rows(Penalty::L1(T::of(3.0))) } else { builder }
        .build()
        .unwrap()
}

fn both_give_the_bits_of_solve<T: Scalar>() {
    let mut seen = std::collections::BTreeSet::new();
    for (seed, settings) in (0..12).flat_map(|seed| {
        [(seed, Settings::default()), (seed, Settings::default().abs_tol(0.0).rel_tol(0.0))]
    }) {
        let qp = problem::<T>(seed);
        let expected = solve_with(&qp, &settings).unwrap();
        for chain in [by_hand(), choice::named(Algorithm::Auto)] {
            // Unlike `==`, this tells the two zeros apart.
            assert_eq!(
                format!("{:?}", chain.solve(&qp, &settings).unwrap()),
                format!("{expected:?}")
            );
        }
        seen.extend(expected.stages.iter().map(|stage| stage.name).chain([expected.status.name()]));
    }
    for name in
        ["own-units", "soft-rows", "presolve", "interior-point", "polish", "optimal", "infeasible"]
    {
        assert!(seen.contains(name), "{name} is not among {seen:?}");
    }
}

#[test]
fn in_f32() {
    both_give_the_bits_of_solve::<f32>();
}

#[test]
fn in_f64() {
    both_give_the_bits_of_solve::<f64>();
}

/// Positive definite: dense, or with a diagonal H.
fn dense_problem<T: Scalar>(n: usize, m: usize, coupling: f64) -> Qp<T> {
    let mut rng = fastrand::Rng::with_seed(n as u64);
    let entry = |i: usize, j: usize| coupling.powi(i.abs_diff(j) as i32);
    let hessian = (0..n * n).map(|k| (k / n, k % n, T::of(entry(k / n, k % n))));
    let mut draw = |len| (0..len).map(|_| T::of(4.0 * rng.f64() - 2.0)).collect::<Vec<_>>();
    let rows: Vec<Vec<T>> = (0..m).map(|_| draw(n)).collect();
    let builder = Qp::builder(Triplets::new(n, n, hessian.filter(|e| e.2 != T::zero())), draw(n));
    builder.rows(rows, -T::one(), T::one()).bounds(-T::one(), T::one()).build().unwrap()
}

#[test]
fn the_dense_paths_are_made_of_public_parts() {
    fn in_precision<T: Scalar>() {
        let newton = Stage::new(|qp| {
            Ok(Box::new(ActiveSetNewton::new(qp)?.face_solver(RangeSpace::default())))
        });
        let paths: [(Qp<T>, Stage<T>, &str); 3] = [
            (
                dense_problem(8, 5, 0.9),
                Stage::new(|qp| Ok(Box::new(DualActiveSet::new(qp)?))),
                "dual-active-set",
            ),
            (dense_problem(120, 10, 0.9), newton, "dense-newton"),
            (
                dense_problem(400, 6, 0.0),
                Stage::new(|qp| Ok(Box::new(DualNewton::new(qp)?))),
                "dual-newton",
            ),
        ];
        for (qp, stage, name) in paths {
            let (ours, theirs) =
                (solve(&qp).unwrap(), Chain::from(stage).solve(&qp, &Settings::default()).unwrap());
            assert_eq!((ours.status, ours.method), (Status::Optimal, name));
            let bits =
                |s: &Solution<T>| format!("{:?}", (s.status, s.iterations, &s.x, &s.y, &s.z));
            assert_eq!(bits(&ours), bits(&theirs));
        }
    }
    in_precision::<f32>();
    in_precision::<f64>();
}
