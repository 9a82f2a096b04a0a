//! Whole and on-or-off variables: the answers, against trying every choice.

use crate::bad_input::assert_says;
use crate::support::dense::{dot, largest, times};
use crate::support::mixed::Mixed;
use crate::support::{Rng, eps, for_seeds, for_seeds_and, narrow, widen};
use orthant::hessian::{DiagonalHessian, FnHessian, LowRankHessian, SparseHessian};
use orthant::io::{Format, Model, Reader};
use orthant::methods::{InteriorPoint, QuadraticSqp};
use orthant::{
    Algorithm, Certificate, Chain, Method, Penalty, Qp, QpBuilder, Scalar, Settings, Solution,
    Solver, Status,
};
use std::cell::RefCell;

const INFINITY: f64 = f64::INFINITY;

/// `least` is the true objective, in units of `factor`.
#[track_caller]
fn assert_true<T: Scalar>(problem: &Mixed, answer: &Solution<T>, (least, factor): (f64, f64)) {
    let (search, x, noise) =
        (answer.search.unwrap(), widen(&answer.x), eps::<T>(0.6) * (1.0 + least.abs()));
    let expected = match least {
        INFINITY => {
            return assert!(
                answer.status == Status::Infeasible && !search.has_point(),
                "{problem:?}\n{answer}"
            );
        }
        f64::NEG_INFINITY => Status::Unbounded,
        _ => Status::Optimal,
    };
    assert!(answer.status == expected && problem.allows(&x), "{least}: {problem:?}\n{answer}");
    if let Some(Certificate::Unbounded { direction }) = &answer.certificate {
        let d = widen(direction);
        assert!(
            dot(&problem.data.g, &d) < 0.0
                && dot(&d, &times(&problem.data.h, &d))
                    <= eps::<T>(0.5) * -dot(&problem.data.g, &d)
        );
        return;
    }
    let found = problem.data.objective(&x) / factor;
    assert!(
        (least - noise..=least + 1e-4 * least.abs() + noise).contains(&found),
        "{least}: {problem:?}\n{answer}"
    );
    assert!(
        search.bound / factor <= least + noise && search.gap <= 1e-4,
        "{least}: {problem:?}\n{answer}"
    );
}

fn answers_are_those_of_enumeration<T: Scalar>() {
    let seen = RefCell::new(Vec::new());
    for_seeds(600, |rng| {
        let problem = Mixed::random(rng);
        let (least, answer) = (problem.least(), orthant::solve(&problem.qp::<T>()).unwrap());
        assert_true(&problem, &answer, (least, 1.0));
        let (x, rows) = (widen(&answer.x), problem.data.a.nrows());
        assert!(
            least == INFINITY
                || largest(&problem.data.violations(&x)[..rows])
                    <= eps::<T>(0.5) * (1.0 + largest(&x))
        );

        let (restated, factor) = problem.in_other_units(rng);
        assert_true(&restated, &orthant::solve(&restated.qp::<T>()).unwrap(), (least, factor));
        seen.borrow_mut()
            .push((orthant::solve(&problem.qp::<T>().relaxed()).unwrap().status, answer.status));
    });
    // The relaxation must often mislead.
    use Status::{Infeasible, Optimal, Unbounded};
    for pair in [
        (Optimal, Infeasible),
        (Infeasible, Infeasible),
        (Unbounded, Unbounded),
        (Unbounded, Optimal),
    ] {
        assert!(seen.borrow().contains(&pair), "{pair:?}");
    }
}

/// With H at least the identity, the nearest point of the lattice is close to the real one.
fn integers_need_no_bounds<T: Scalar>() {
    for_seeds(40, |rng| {
        let (h, centre) = (rng.gram(3, 3, 1.0), rng.vector(3));
        let g = times(&h, &centre.iter().map(|c| -20.0 * c).collect::<Vec<_>>());
        let near = |k: usize| {
            [k % 7, k / 7 % 7, k / 49]
                .iter()
                .zip(&centre)
                .map(|(&k, c)| (20.0 * c).round() + k as f64 - 3.0)
                .collect::<Vec<_>>()
        };
        let least = (0..343)
            .map(|k| crate::support::dense::quadratic(&h, &g, &near(k)))
            .fold(INFINITY, f64::min);
        let qp = Qp::builder(crate::support::dense::sparse::<T>(&h), narrow::<T>(&g))
            .integers(0..3)
            .build()
            .unwrap();
        let answer = orthant::solve_with(&qp, &Settings::default().rel_gap(0.0)).unwrap();
        assert!(
            answer.status == Status::Optimal
                && (answer.measures.objective - least).abs() <= eps::<T>(0.8) * least.abs(),
            "{answer}"
        );
    });
}

fn linear<T: Scalar>(costs: &[f64]) -> QpBuilder<T, SparseHessian<T>> {
    Qp::builder(SparseHessian::zeros(costs.len()), narrow::<T>(costs))
}

fn awkward_data_gets_the_meant_answer<T: Scalar>() {
    let solve = |builder: QpBuilder<T, _>| orthant::solve(&builder.build().unwrap()).unwrap();
    let (row, of) = (|entries: &[f64]| vec![narrow::<T>(entries)], T::of);

    let rounded = solve(linear(&[1.0, 1.0]).equalities(row(&[0.1, 0.2]), of(0.3)).binaries(0..2));
    assert_eq!(widen(&rounded.x), [1.0, 1.0]);
    // A binary of 1e-9 would let x through for nothing.
    let leaky = linear(&[-1.0, 3.0])
        .rows(row(&[1.0, -1e9]), T::neg_infinity(), of(0.0))
        .bounds(of(0.0), of(2.0));
    assert_eq!(widen(&solve(leaky.binaries([1])).x), [0.0, 0.0]);
    // Beside a variable of 1e9, a binary must still be told from zero.
    let far = linear(&[-2.0, -3.0])
        .bounds(narrow::<T>(&[-1.0, 0.0]), narrow::<T>(&[1e9, 1.0]))
        .l1(narrow::<T>(&[0.0, 1.0]), of(1.0));
    assert_eq!(widen(&solve(far.max_nonzeros(0..2, 1)).x), [1e9, 0.0]);

    // Of two jobs that take 3 and 5, one must wait for the other.
    let m = T::epsilon().wide().recip().sqrt().powf(1.5).round();
    let turns = [narrow::<T>(&[1.0, -1.0, m]), narrow::<T>(&[-1.0, 1.0, -m])].to_vec();
    let jobs =
        linear(&[1.0, 1.0, 0.0]).rows(turns, T::neg_infinity(), narrow::<T>(&[m - 3.0, -5.0]));
    assert_eq!(widen(&solve(jobs.bounds(of(0.0), T::infinity()).binaries([2])).x), [0.0, 3.0, 1.0]);
    // Whole data is exact, however large.
    assert_eq!(
        widen(&solve(linear(&[-1.0]).rows(row(&[1.0]), T::neg_infinity(), of(m)).integers([0])).x),
        [m]
    );
    let tight = linear(&[-1.0, -2.0]).rows(row(&[m, m + 1.0]), T::neg_infinity(), of(2.0 * m));
    assert_eq!(widen(&solve(tight.binaries(0..2)).x), [0.0, 1.0]);

    // The second row leaves the first variable a sliver, whose rounding must not make the first row fail.
    let rows = [[-2.0, 3.0], [-2.0, 0.0]].map(|row| narrow::<T>(&row)).to_vec();
    let sliver =
        linear(&[-6.0, -9.0]).rows(rows, narrow::<T>(&[-6.0, 0.0]), narrow::<T>(&[-5.0, 0.0]));
    assert_eq!(
        widen(
            &solve(
                sliver.bounds(narrow::<T>(&[-1.0, -2.0]), narrow::<T>(&[1.0, -2.0])).integers([1])
            )
            .x
        ),
        [0.0, -2.0]
    );

    // Off is allowed only as 0.1 + 0.2 is 0.3.
    let barely = linear(&[1.0, 0.0, 0.0]).rows(row(&[1.0, 0.1, 0.2]), of(0.3), T::infinity());
    let narrowly =
        linear(&[-1.0, 0.0, 0.0]).rows(row(&[1.0, 0.1, 0.2]), T::neg_infinity(), of(0.3));
    for (builder, on) in [(barely, 1.0), (narrowly, -1.0)] {
        let only = narrow::<T>(&[on, 1.0, 1.0]);
        assert_eq!(solve(builder.bounds(&only, &only).semicontinuous([0])).x[0], of(0.0));
    }

    let odd = solve(linear(&[1.0, 0.0]).equalities(row(&[2.0, -4.0]), of(1.0)).integers(0..2));
    assert!(odd.status == Status::Infeasible && odd.certificate.is_none());
    assert_eq!(
        solve(linear(&[1.0]).bounds(of(0.2), of(0.8)).integers([0])).status,
        Status::Infeasible
    );
    let uneven = linear(&[-1.0, 0.0, 0.0]).equalities(row(&[0.0, 3.0, 5.0]), of(4.0));
    assert_eq!(
        solve(uneven.binaries(1..3)).status,
        Status::Infeasible,
        "though its relaxation is unbounded"
    );
    // Nor may a big M buy its row any tolerance.
    let switched = Qp::builder(
        SparseHessian::full([[of(1.0), of(0.0)], [of(0.0); 2]]).unwrap(),
        narrow::<T>(&[-0.25, 1.0]),
    );
    let switched = switched
        .rows(row(&[1.0, -1e12]), T::neg_infinity(), of(0.0))
        .l1(of(0.125), narrow::<T>(&[1.0, 0.0]));
    let off = solve(switched.binaries([1]));
    assert_eq!(widen(&off.x), [0.0, 0.0]);
    assert!((widen(&off.y)[0] + 0.375).abs() < 1e-4, "the row holds the variable: {off:?}");
    let endless = solve(linear(&[-1.0, 0.0]).equalities(row(&[2.0, -3.0]), of(1.0)).integers(0..2));
    let x = widen(&endless.x);
    assert!(
        endless.status == Status::Unbounded
            && 2.0 * x[0] - 3.0 * x[1] == 1.0
            && x[0].fract() == 0.0,
        "{endless}"
    );
}

in_both_precisions!(
    answers_are_those_of_enumeration,
    integers_need_no_bounds,
    awkward_data_gets_the_meant_answer
);

/// Each subset of two is solved as a continuous problem.
#[test]
fn terms_and_operators_stand_beside_a_limit_on_nonzeros() {
    for_seeds(20, |rng: &mut Rng| {
        let (own, exposures): (Vec<f64>, Vec<_>) =
            (0..5).map(|_| (rng.positive(), rng.vector(2))).unzip();
        let h = LowRankHessian::new(DiagonalHessian::new(own).unwrap(), exposures).unwrap();
        let (g, centres, row) = (rng.vector(5), rng.vector(5), rng.vector(5));
        let opaque =
            FnHessian::new(5, |v: &[f64], out: &mut [f64]| orthant::HessianOp::apply(&h, v, out));
        let state = |h| {
            Qp::builder(h, &g)
                .l1(0.25, &centres)
                .equalities([row.clone()], 1.0)
                .soft_rows(Penalty::L1(2.0))
        };
        let of_pair = |k: usize| {
            let reach: Vec<f64> =
                (0..5).map(|j| if j == k % 5 || j == k / 5 { INFINITY } else { 0.0 }).collect();
            let qp = state(&h as &dyn orthant::HessianOp<f64>)
                .bounds(reach.iter().map(|r| -r).collect::<Vec<_>>(), reach)
                .build();
            orthant::solve(&qp.unwrap()).unwrap().objective
        };
        let least = (0..25).map(of_pair).fold(INFINITY, f64::min);
        for h in [&h as &dyn orthant::HessianOp<f64>, &opaque] {
            let answer = orthant::solve(&state(h).max_nonzeros(0..5, 2).build().unwrap()).unwrap();
            assert!(
                answer.status == Status::Optimal
                    && (answer.objective - least).abs() <= 1e-4 * least.abs() + 1e-7,
                "{answer}"
            );
        }
    });
}

#[test]
fn files_and_records_keep_the_problem() {
    let hard = [8552805999231904939];
    for_seeds_and(60, &hard, |rng| {
        let mut problem = Mixed::random(rng);
        #[cfg(feature = "serde")]
        {
            let (qp, settings) = (problem.qp::<f64>(), Settings::default().rel_gap(0.25));
            let answer = orthant::solve_with(&qp, &settings).unwrap();
            let stored = bincode::serialize(&(&qp, &settings, &answer)).unwrap();
            let again: (Qp, Settings, Solution) = bincode::deserialize(&stored).unwrap();
            assert_eq!(format!("{again:?}"), format!("{:?}", (qp, settings, answer)));
        }
        problem.groups.clear();
        problem.kinds[0] = if problem.kinds[0].is_whole() {
            problem.kinds[0]
        } else {
            orthant::Integrality::SemiContinuous
        };
        for format in [Format::Lp, Format::Qps] {
            let mut text = Vec::new();
            Model::new(problem.qp::<f64>()).write(format, &mut text).unwrap();
            let again = Reader::default().integers(true).read::<f64>(text.as_slice()).unwrap();
            assert_eq!(again.warnings, [""; 0]);
            let (answer, least) = (orthant::solve(&again.qp).unwrap(), problem.least());
            // MPS cannot state a semicontinuous variable that ends at zero, which is a continuous one.
            let upper = &problem.data.upper[problem.data.a.nrows()..];
            let is_continuous = |(kind, &upper): (&orthant::Integrality, &f64)| {
                !kind.is_whole() && (!kind.is_semi() || upper == 0.0)
            };
            if format == Format::Qps && problem.kinds.iter().zip(upper).all(is_continuous) {
                problem.data.assert_truthful(&answer);
                assert!(
                    answer.status.is_conclusive() && answer.status.is_solved() == least.is_finite()
                );
                assert!(
                    least.is_infinite() || (answer.objective - least).abs() <= 1e-7,
                    "{answer}"
                );
            } else {
                assert_true(&problem, &answer, (least, 1.0));
            }
        }
    });
}

#[test]
fn what_takes_no_integers_says_so() {
    let start = || Qp::builder([[2.0, 0.0], [0.0, 2.0]], [1.0, -3.0]);
    assert_says(start().integers([2]).build(), "there is no variable 2");
    assert_says(start().max_nonzeros(0.., 1).build(), "there is no variable 2");
    assert_says(start().max_nonzeros([1, 1], 1).build(), "variable 1 twice");
    assert_says(
        start().integrality([orthant::Integrality::Integer]).build(),
        "the length of `integrality`",
    );
    assert_says(start().binaries([0]).semicontinuous([0]).build(), "semicontinuous");
    assert_says(start().bounds(2.0, 3.0).binaries([0]).build(), "variable 0 has lower bound 2");
    assert_says(
        start().quadratic_row([[1.0, 0.0], [0.0, 1.0]], [0.0; 2], 0.0, 1.0).integers([0]).build(),
        "must be linear",
    );
    assert_says(
        orthant::solve(
            &Qp::builder([[1.0, 2.0], [2.0, 1.0]], [0.0; 2]).binaries(0..2).build().unwrap(),
        ),
        "H is indefinite",
    );

    let (qp, settings, words) =
        (start().integers([1]).build().unwrap(), Settings::default(), "integer or on-or-off");
    assert_says(
        orthant::solve_with(&qp, &settings.clone().method(Algorithm::InteriorPoint)),
        words,
    );
    assert_says(Chain::named(Algorithm::Auto).solve(&qp, &settings), words);
    assert_says(InteriorPoint::new(&qp).and_then(|mut method| method.solve(&settings)), words);
    assert_says(QuadraticSqp::new(&qp), words);
    assert_says(orthant::solve_batch(std::slice::from_ref(&qp), &settings).remove(0), words);
    let mut solver = Solver::new(qp);
    solver.solve().unwrap();
    assert_says(solver.derivatives(), words);

    let mut solver =
        Solver::new(start().equalities([[2.0, 2.0]], 1.0).binaries(0..2).build().unwrap());
    solver.solve().unwrap();
    assert_says(solver.conflict(), "rests on integer");
    solver.update_row_bounds(5.0, 5.0).and_then(|()| solver.update_bounds(-9.0, 9.0)).unwrap();
    solver.solve().unwrap();
    assert_eq!(solver.conflict().unwrap().bounds, [0, 1]);
}
