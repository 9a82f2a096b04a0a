//! Batches, clones of a solver, and the removal of rows.

use crate::support::dense::Matrix;
use crate::support::{Rng, assert_close, for_seeds, problems::Dense};
use orthant::{
    Algorithm, Error, Qp, Scalar, Settings, Solver, solve, solve_batch, solve_batch_with,
};

/// Runs of problems that share H, or H and A, or nothing, and that are definite, singular, indefinite or infeasible.
fn family(rng: &mut Rng, n: usize, count: usize) -> Vec<Dense> {
    let mut all = vec![Dense::feasible(rng, Matrix::identity(n, n), n / 2)];
    for _ in 1..count {
        let last = all[all.len() - 1].clone();
        let (rank, shift) = [(n, 0.5), (n, 0.5), (n / 2, 0.0), (n, -0.3)][rng.size(0, 3)];
        let h = if rng.chance(0.2) { rng.gram(n, rank, shift) } else { last.h.clone() };
        all.push(match rng.size(0, 9) {
            0 if last.a.nrows() == n / 2 => last.made_infeasible(rng),
            ..=3 => Dense::feasible(rng, h, n / 2),
            _ => Dense { h, ..last }.with_planted_solution(rng).0,
        });
    }
    all
}

fn an_answer_depends_on_its_own_problem_alone<T: Scalar>() {
    for_seeds(8, |rng| {
        let n = [3, 8, 30, 70][rng.size(0, 3)];
        let problems = family(rng, n, 900 / n);
        let qps: Vec<Qp<T>> = problems.iter().map(Dense::qp).collect();
        let (one, three) = (Settings::default(), Settings::default().threads(3));
        let (answers, shared) = (solve_batch(&qps, &one), solve_batch(&qps, &three));
        for (k, p) in problems.iter().enumerate() {
            let (answer, alone) = (answers[k].as_ref().unwrap(), solve_batch(&qps[k..=k], &one));
            p.assert_truthful(answer);
            assert_eq!(
                (answer, answer),
                (shared[k].as_ref().unwrap(), alone[0].as_ref().unwrap()),
                "{k}"
            );
            assert!(
                answer.status.is_conclusive() || !solve(&qps[k]).unwrap().status.is_conclusive()
            );
        }
    });
}

fn removed_rows_give_what_a_fresh_solve_gives<T: Scalar>() {
    for_seeds(60, |rng| {
        let h = rng.gram(4, 4, 0.5);
        let mut p = Dense::feasible(rng, h, 5);
        let mut solver = Solver::new(p.qp::<T>());
        while p.a.nrows() > 0 {
            solver.solve().unwrap();
            let gone: Vec<usize> = (0..p.a.nrows()).rev().filter(|_| rng.chance(0.4)).collect();
            solver.remove_rows(&gone).unwrap();
            for &i in &gone {
                p.a = Matrix::from_fn(p.a.nrows() - 1, 4, |k, j| p.a[(k + usize::from(k >= i), j)]);
                p.lower.remove(i);
                p.upper.remove(i);
            }
            assert_eq!(solver.qp().constraints(), p.qp::<T>().constraints());
            p.assert_optimal(solver.clone().solve().unwrap(), &p.enumerate().unwrap());
            p.assert_optimal(solver.solve().unwrap(), &p.enumerate().unwrap());
        }
    });
}

in_both_precisions!(
    an_answer_depends_on_its_own_problem_alone,
    removed_rows_give_what_a_fresh_solve_gives
);

#[test]
fn removing_idle_rows_keeps_the_active_set() {
    for n in [30, 260] {
        let rng = &mut Rng::new(n as u64);
        let (h, a) = (rng.gram(n, n, 0.5), rng.matrix(n, n, 0.2));
        let p = Dense { h, a, g: rng.vector(n), lower: vec![-0.1; 2 * n], upper: vec![0.1; 2 * n] };
        let mut solver = Solver::new(p.qp::<f64>());
        let before = solver.solve().unwrap().clone();
        let idle: Vec<usize> = (0..n).filter(|&i| before.y[i].abs() < 1e-12).collect();
        assert!(idle.len() > 3 && idle.len() < n - 3);
        let mut control = solver.clone();
        control.update_constant(1.0).unwrap();
        let on_the_right_face = control.solve().unwrap().iterations;
        solver.remove_rows(idle).unwrap();
        let after = solver.solve().unwrap();
        assert!(
            after.iterations == on_the_right_face && before.iterations > on_the_right_face,
            "{after}"
        );
        assert_close(&after.x, &before.x, 1e-7);
    }
}

#[test]
fn a_bad_index_changes_nothing() {
    let mut solver =
        Solver::new(Qp::builder([[1.0]], [0.0]).rows([[1.0], [2.0]], 1.0, 9.0).build().unwrap());
    solver.solve().unwrap();
    assert!(matches!(solver.remove_rows([0, 2]), Err(Error::NoSuchRow { row: 2, count: 2 })));
    assert!(matches!(solver.remove_rows([1, 0, 1]), Err(Error::RepeatedRow { row: 1 })));
    assert_eq!(solver.solution().unwrap().y.len(), 2);
    assert_eq!(solver.qp().constraints().row_count(), 2);
}

#[test]
fn a_bad_problem_spoils_no_other() {
    let curvatures = [2.0, f64::NAN, 4.0, -1.0, 8.0];
    let build = |k: usize| Qp::builder([[curvatures[k]]], [-1.0]).bounds(0.0, 1.0).build();
    let answers = solve_batch_with(
        5,
        build,
        &Settings::default().method(Algorithm::InteriorPoint).threads(2),
    );
    assert!(matches!(answers[1], Err(Error::NotFinite { .. })) && answers[3].is_err());
    for k in [0, 2, 4] {
        assert_close(&answers[k].as_ref().unwrap().x, &[1.0 / curvatures[k]], 1e-7);
    }
    assert!(solve_batch_with(0, build, &Settings::default()).is_empty());
    assert!(matches!(
        solve_batch_with(1, build, &Settings::default().threads(0))[0],
        Err(Error::InvalidSetting { .. })
    ));
}

#[test]
fn soft_rows_inherit_nothing_from_hard_ones() {
    let hard = || {
        Qp::builder([[1.0, 0.0], [0.0, 0.0]], [0.0; 2])
            .rows([[-1.0, 0.0]], 2.0, f64::INFINITY)
            .bounds(-1.0, 1.0)
    };
    let pair = [hard(), hard().soft_rows(orthant::Penalty::L1(2.0))]
        .map(|builder| builder.build().unwrap());
    let last =
        |problems: &[Qp]| solve_batch(problems, &Settings::default()).pop().unwrap().unwrap();
    assert!(last(&pair).status.is_solved() && last(&pair) == last(&pair[1..]));
}
