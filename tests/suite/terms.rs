//! ℓ1 terms and soft rows, against the form that a user would split by hand.

use crate::support::dense::{self, Matrix};
use crate::support::operators::Counted;
use crate::support::priced::Priced;
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, for_seeds_and, narrow, widen};
use orthant::hessian::{DenseHessian, DiagonalHessian, Factorized, FnHessian, LowRankHessian};
use orthant::io::{Reader, write_lp, write_qps};
use orthant::methods::{InteriorPoint, Multisecant, TwoPhase};
use orthant::sets::{Ball, Simplex};
use orthant::{
    Algorithm, Chain, Change, L1Term, Method, Penalty, Qp, Scalar, Settings, Solver, Stage, Status,
    solve, solve_batch, solve_with,
};
use std::iter::zip;

const INF: f64 = f64::INFINITY;

in_both_precisions!(
    auto_agrees_with_the_split_form,
    every_method_takes_both,
    face_methods_take_kinks_without_new_variables,
    a_solver_follows_weights_and_centres,
);

/// Definite or singular, and at times infeasible or unbounded.
fn any_problem(rng: &mut Rng) -> Priced {
    let (n, m) = (rng.size(1, 7), rng.size(0, 4));
    let (rank, shift) = (rng.size(0, n), if rng.chance(0.4) { 0.5 } else { 0.0 });
    let h = rng.gram(n, rank, shift);
    let plain = Dense::feasible(rng, h, m);
    let plain = if rng.chance(0.2) { plain.made_infeasible(rng) } else { plain };
    let p = Priced::around(rng, plain);
    if rng.chance(0.5) { p.softened(rng) } else { p }
}

fn definite(rng: &mut Rng, n: usize, m: usize) -> Priced {
    let h = rng.gram(n, n, 0.5);
    let plain = Dense::feasible(rng, h, m);
    Priced::around(rng, plain)
}

/// Each variable that the reference has firmly on its kink is exactly there.
#[track_caller]
fn assert_rests_on_kinks<T: Scalar>(p: &Priced, x: &[T], reference: &orthant::Solution) {
    for (j, (x, &centre)) in zip(x, &p.centres).enumerate() {
        let is_firm = reference.y[2 * j].min(-reference.y[2 * j + 1]) > 0.05;
        assert!(!is_firm || x.wide() == centre, "{j}: {x} in {p:?}");
    }
}

fn auto_agrees_with_the_split_form<T: Scalar>() {
    let seen = std::cell::RefCell::new(std::collections::HashSet::new());
    for_seeds(400, |rng| {
        let p = any_problem(rng);
        let (found, reference) = (solve(&p.qp::<T>()).unwrap(), p.reference());
        p.assert_agrees(&found, &reference);
        if found.status == Status::Optimal {
            assert_rests_on_kinks(&p, &found.x, &reference);
            assert_eq!(p.qp::<T>().measure(&found.x, &found.y, &found.z).unwrap(), found.measures);
        }
        seen.borrow_mut().insert(found.status);
    });
    assert_eq!(seen.into_inner(), [Status::Optimal, Status::Infeasible, Status::Unbounded].into());
}

fn every_method_takes_both<T: Scalar>() {
    use Algorithm::*;
    for_seeds(60, |rng| {
        let (n, m) = (rng.size(1, 8), rng.size(0, 3));
        let hard = definite(rng, n, m);
        let soft = hard.clone().softened(rng);
        let both = [Auto, InteriorPoint, DualGradient, WorkingSet, Barrier, AugmentedLagrangian];
        let only_kinks = [TwoPhase, Multisecant, Decomposition]
            .into_iter()
            .chain((m == 0).then_some(SemismoothNewton));
        for (p, methods) in
            [(hard, both.into_iter().chain(only_kinks).collect()), (soft, both.to_vec())]
        {
            let reference = p.reference();
            for method in methods {
                p.assert_agrees(
                    &solve_with(&p.qp::<T>(), &Settings::default().method(method)).unwrap(),
                    &reference,
                );
            }
            p.assert_agrees(
                &solve(&p.with(Counted::<T>::new(&p.plain.h)).assume_convex()).unwrap(),
                &reference,
            );
        }
    });
}

fn face_methods_take_kinks_without_new_variables<T: Scalar>() {
    let hard = [8441483519062243161, 4832706234101380201, 15446424375911952454];
    for_seeds_and(30, &hard, |rng| {
        let (n, m) = (rng.size(5, 30), rng.size(0, 3));
        let p = definite(rng, n, m);
        let (reference, qp) = (
            p.reference(),
            p.with(DenseHessian::from_fn(n, |i, j| T::of(p.plain.h[(i, j)])).unwrap()),
        );
        let stages = [
            Stage::two_phase,
            Stage::multisecant,
            Stage::decomposition,
            Stage::dual_gradient,
            Stage::dense_newton,
            Stage::active_set_newton,
        ];
        for stage in stages {
            let found = Chain::from(stage()).solve(&qp, &Settings::default()).unwrap();
            p.assert_agrees(&found, &reference);
            assert_rests_on_kinks(&p, &found.x, &reference);
        }
    });
}

fn a_solver_follows_weights_and_centres<T: Scalar>() {
    for_seeds(30, |rng| {
        let (n, m) = (rng.size(2, 12), rng.size(0, 4));
        let mut p = definite(rng, n, m);
        let mut solver = Solver::new(p.qp::<T>());
        for _ in 0..8 {
            p.assert_agrees(solver.solve().unwrap(), &p.reference());
            match rng.size(0, 3) {
                0 => p = Priced { soft: p.soft.clone(), ..Priced::around(rng, p.plain) },
                1 => p.centres = widen(&solver.solution().unwrap().x),
                2 => p.weights.iter_mut().for_each(|weight| *weight *= 0.5),
                _ => p = p.softened(rng),
            }
            solver.update_l1(narrow::<T>(&p.weights), narrow::<T>(&p.centres)).unwrap();
            if let Some((penalty, prices)) = p.penalty() {
                solver.update_soft_rows(penalty, prices).unwrap();
            }
        }
    });
}

#[test]
fn warm_solves_take_few_steps_and_never_the_interior() {
    let rng = &mut Rng::new(3);
    let mut p = definite(rng, 240, 5);
    for penalty in [None, Some(Penalty::L1(1.0)), Some(Penalty::L2(1.0))] {
        p.soft = penalty.map(|penalty| (penalty, vec![INF, 0.5, 0.5, 2.0, 2.0]));
        let mut solver = Solver::new(p.qp::<f64>());
        solver.solve().unwrap();
        for step in 1..5 {
            let weights: Vec<f64> =
                p.weights.iter().map(|weight| weight * 0.99f64.powi(step)).collect();
            solver.update_l1(&weights, &p.centres).unwrap();
            let found = solver.solve().unwrap();
            assert!(
                found.status == Status::Optimal
                    && found.iterations <= 12
                    && found.method != "interior-point",
                "{found:?}"
            );
        }
    }
}

#[test]
fn added_rows_are_hard_and_removed_rows_take_their_weights_along() {
    let builder =
        Qp::builder([[1.0]], [0.0]).rows([[1.0], [1.0]], 10.0, INF).row_weights([1.0, 2.0]);
    let mut solver = Solver::new(builder.soft_rows(Penalty::L1(1.0)).build().unwrap());
    assert_close(&solver.solve().unwrap().x, &[3.0], 1e-9);
    solver.remove_rows([0]).unwrap();
    assert_close(&solver.solve().unwrap().misses, &[-8.0], 1e-9);
    solver.add_rows([[1.0]], 7.0, INF).unwrap();
    assert_close(&solver.solve().unwrap().misses, &[-3.0, 0.0], 1e-9);
    assert!(solver.solution().unwrap().to_string().contains("gave way    row 0 by -3"));
    solver.add_rows([[1.0]], -INF, 6.0).unwrap();
    assert_eq!(solver.solve().unwrap().status, Status::Infeasible);
    assert_eq!(solver.conflict().unwrap().rows, [1, 2]);
    solver.remove_rows([0, 1, 2]).unwrap();
    solver.add_rows([[1.0]], 7.0, INF).unwrap();
    assert_close(&solver.solve().unwrap().x, &[7.0], 1e-9);
}

#[test]
fn a_portfolio_that_is_too_dear_to_trade_stays_exactly() {
    let (hessian, held) = (DiagonalHessian::new([1.0, 2.0, 3.0]).unwrap(), [0.3, 0.3, 0.4]);
    let (gradient, term) = ([-50.0, -50.5, -51.0], L1Term::new(3, 0.5, held).unwrap());
    let settings = Settings::default();
    assert_eq!(
        TwoPhase::new(&hessian, gradient, Simplex::unit(3))
            .l1(term.clone())
            .solve(&settings)
            .unwrap()
            .x,
        held
    );
    assert_eq!(
        Multisecant::new(&hessian, gradient, Simplex::unit(3)).l1(term).solve(&settings).unwrap().x,
        held
    );
}

#[test]
fn factor_models_and_inverses_take_both() {
    for_seeds(10, |rng| {
        let (n, f) = (12, rng.matrix(12, 2, 1.0));
        let plain = Dense::feasible(rng, &f * f.transpose() + Matrix::identity(n, n), 2);
        let p = Priced::around(rng, plain).softened(rng);
        let low_rank =
            LowRankHessian::new(DiagonalHessian::identity(n), dense::sparse::<f64>(&f)).unwrap();
        p.assert_agrees(&solve(&p.with(low_rank)).unwrap(), &p.reference());
        let inverse = p.with(Factorized::new(p.plain.hessian::<f64>()).unwrap());
        p.assert_agrees(
            &solve_with(&inverse, &Settings::default().method(Algorithm::DualGradient)).unwrap(),
            &p.reference(),
        );
    });
}

#[test]
fn units_change_no_answer() {
    for_seeds(100, |rng| {
        let (n, m) = (rng.size(1, 6), rng.size(0, 3));
        let p = definite(rng, n, m).softened(rng);
        let units: Vec<f64> = (0..m + n).map(|_| 2f64.powi(rng.size(0, 40) as i32 - 20)).collect();
        let (mut other, (of_rows, of_x)) = (p.clone(), units.split_at(m));
        other.plain.h = Matrix::from_fn(n, n, |i, j| p.plain.h[(i, j)] / of_x[i] / of_x[j]);
        other.plain.a = Matrix::from_fn(m, n, |i, j| p.plain.a[(i, j)] * of_rows[i] / of_x[j]);
        for (j, unit) in of_x.iter().enumerate() {
            (other.plain.g[j], other.weights[j], other.centres[j]) =
                (p.plain.g[j] / unit, p.weights[j] / unit, p.centres[j] * unit);
        }
        for (k, unit) in units.iter().enumerate() {
            (other.plain.lower[k], other.plain.upper[k]) =
                (p.plain.lower[k] * unit, p.plain.upper[k] * unit);
        }
        let (kind, prices) = other.soft.as_mut().unwrap();
        zip(prices, of_rows).for_each(|(price, unit)| {
            *price /= unit.powi(if *kind == Penalty::L2(1.0) { 2 } else { 1 })
        });
        let found = solve(&other.qp::<f64>()).unwrap();
        assert_eq!(found.status, Status::Optimal, "{other:?}");
        let x: Vec<f64> = zip(&found.x, of_x).map(|(x, unit)| x / unit).collect();
        assert_close(&x, &p.reference().x[..n], 1e-5);
    });
}

#[test]
fn a_large_objective_hides_no_miss() {
    let hard = [9933410900291774372, 2467927185662684182];
    for_seeds_and(60, &hard, |rng| {
        let (n, m) = (rng.size(4, 30), rng.size(2, 12));
        let mut p = definite(rng, n, m).softened(rng);
        // Only the rows hold x, so that only their conditions set its accuracy.
        p.plain.lower[m..].fill(-INF);
        p.plain.upper[m..].fill(INF);
        p.weights.fill(0.0);
        let shift: Vec<f64> = (0..n).map(|_| 1e5 * rng.positive()).collect();
        let (mut far, offsets) =
            (p.clone(), [dense::times(&p.plain.a, &shift), shift.clone()].concat());
        far.plain.g = dense::plus(&p.plain.g, -1.0, &dense::times(&p.plain.h, &shift));
        far.plain.lower = dense::plus(&p.plain.lower, 1.0, &offsets);
        far.plain.upper = dense::plus(&p.plain.upper, 1.0, &offsets);

        let found = solve(&far.qp::<f64>()).unwrap();
        assert_eq!(found.status, Status::Optimal, "{far:?}");
        assert_close(&dense::plus(&found.x, -1.0, &shift), &p.reference().x[..n], 1e-2);
    });
}

#[test]
fn rows_that_share_a_price_can_outweigh_negative_curvature() {
    // The objective is 5 (1 + |x|) − x² / 2.
    let builder = Qp::builder([[-1.0]], [0.0]).rows([[1.0], [1.0]], [1.0, -INF], [INF, -1.0]);
    let found =
        solve(&builder.bounds(-1.0, 1.0).soft_rows(Penalty::LInfinity(5.0)).build().unwrap())
            .unwrap();
    assert!(found.status.is_solved());
    assert_close(&found.x, &[0.0], 1e-9);
}

#[test]
fn a_kink_on_a_bound_makes_derivatives_one_sided() {
    let qp = Qp::builder([[1.0]], [-0.5]).bounds(0.0, INF).l1(1.0, 0.0).build().unwrap();
    let mut solver = Solver::new(qp);
    solver.solve().unwrap();
    assert_eq!(solver.derivatives().unwrap().degeneracy(), Some(orthant::Degeneracy::WeaklyActive));
}

#[test]
fn a_nonconvex_answer_has_no_lower_neighbour() {
    for_seeds(100, |rng| {
        let n = rng.size(1, 5);
        let h = rng.gram(n, n, -1.0);
        let plain =
            Dense { lower: vec![-1.0; n], upper: vec![1.0; n], ..Dense::feasible(rng, h, 0) };
        let p = Priced::around(rng, plain);
        let found = solve(&p.qp::<f64>()).unwrap();
        assert!(
            matches!(found.status, Status::LocallyOptimal | Status::Optimal),
            "{p:?} {found:?}"
        );
        for _ in 0..50 {
            let near: Vec<f64> = found
                .x
                .iter()
                .map(|x| (x + 1e-4 * rng.signed() * f64::from(rng.chance(0.5))).clamp(-1.0, 1.0))
                .collect();
            assert!(p.objective(&near) >= found.objective - 1e-11, "{p:?} {found:?}");
        }
    });
}

#[test]
fn the_check_holds_a_multiplier_to_its_weight() {
    let qp = Qp::builder([[1.0]], [-3.0]).l1(2.0, 0.0).build().unwrap();
    let error =
        |x: f64, z: f64| qp.measure(&[x], &[], &[z]).map(|m| m.dual.value + m.gap.value).unwrap();
    assert_eq!(error(1.0, -2.0), 0.0);
    assert!(error(0.0, -3.0) >= 1.0 && error(2.0, -1.0) >= 1.0);
}

#[test]
fn derivatives_match_differences() {
    let compared = std::cell::Cell::new(0);
    for_seeds(60, |rng| {
        let (n, m) = (rng.size(2, 6), rng.size(0, 2));
        let mut p = definite(rng, n, m);
        p.weights.iter_mut().for_each(|weight| *weight += 0.1);
        p.centres.iter_mut().for_each(|centre| *centre += 0.003);
        let (mut solver, [dw, dc, loss]) =
            (Solver::new(p.qp::<f64>()), [(); 3].map(|()| rng.vector(n)));
        let here = solver.solve().unwrap().clone();
        let mut derivatives = solver.derivatives().unwrap();
        if derivatives.degeneracy().is_some() {
            return;
        }
        let moved = derivatives.forward(&Change::default().l1(&dw, &dc)).unwrap();
        let (step, gradients) = (1e-6, derivatives.adjoint(&loss).unwrap());
        let near = Priced {
            weights: dense::plus(&p.weights, step, &dw),
            centres: dense::plus(&p.centres, step, &dc),
            ..p
        };
        let there = solve(&near.qp::<f64>()).unwrap();
        let rate = |to: &[f64], from: &[f64]| {
            zip(to, from).map(|(to, from)| (to - from) / step).collect::<Vec<_>>()
        };
        assert_close(&moved.x, &rate(&there.x, &here.x), 1e-5);
        assert_close(&moved.z, &rate(&there.z, &here.z), 1e-5);
        let by_adjoint =
            dense::dot(&gradients.l1_weights, &dw) + dense::dot(&gradients.l1_centres, &dc);
        assert_close(&[by_adjoint], &[dense::dot(&loss, &moved.x)], 1e-9);
        compared.set(compared.get() + 1);
    });
    assert!(compared.get() >= 30);
}

#[test]
fn batches_and_files_keep_the_term() {
    let rng = &mut Rng::new(1);
    let problems: Vec<Priced> = (0..40).map(|_| any_problem(rng)).collect();
    let qps: Vec<Qp> = problems.iter().map(Priced::qp).collect();
    for ((p, qp), found) in
        zip(zip(&problems, &qps), solve_batch(&qps, &Settings::default().threads(2)))
    {
        let (found, mut texts) = (found.unwrap(), [Vec::new(), Vec::new()]);
        p.assert_agrees(&found, &p.reference());
        if p.soft.is_none() {
            write_qps(qp, &mut texts[0]).unwrap();
            write_lp(qp, &mut texts[1]).unwrap();
            let models: [orthant::io::Model; 2] = [
                Reader::default().read(&texts[0][..]).unwrap(),
                Reader::default().read(&texts[1][..]).unwrap(),
            ];
            for again in models.map(|model| solve(&model.qp).unwrap()) {
                assert_eq!(again.status, found.status);
                assert!(
                    !found.status.is_solved()
                        || (again.objective - found.objective).abs() < eps::<f64>(0.4)
                );
            }
        }
    }
}

#[test]
fn bad_weights_are_named() {
    let builder = || Qp::builder([[1.0, 0.0], [0.0, 1.0]], [0.0, 0.0]);
    let rows = || builder().rows([[1.0, 0.0], [0.0, 1.0]], 0.0, 1.0);
    let soft = || rows().soft_rows(Penalty::L2(1.0));
    for (builder, words) in [
        (builder().l1([1.0, -2.0], 0.0), "entry 1 is -2"),
        (builder().l1([f64::NAN, 2.0], 0.0), "entry 0 of the ℓ1 weights is NaN"),
        (builder().l1(1.0, [0.0, INF]), "entry 1 of the ℓ1 centres is inf"),
        (builder().l1([1.0], 0.0), "the length of the ℓ1 weights is 1, but must be 2"),
        (builder().l1(1.0, 0.0).set(Ball::new(2, 0.0, 1.0).unwrap()), "an ℓ1 term does not apply"),
        (soft().row_weights([1.0, f64::NAN]), "entry 1 is NaN"),
        (soft().row_weights([-1.0, INF]), "entry 0 is -1"),
        (soft().row_weights([1.0; 3]), "the number of row weights is 3, but must be 2"),
        (rows().row_weights(1.0), "together with `soft_rows`"),
    ] {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    let qp = builder().l1(1.0, 0.0).build().unwrap();
    assert!(InteriorPoint::new(&qp).err().unwrap().to_string().contains("split_l1"));
    let identity = FnHessian::new(3, |v: &[f64], out: &mut [f64]| out.copy_from_slice(v));
    let mut method =
        TwoPhase::new(identity, [0.0; 3], Simplex::unit(3)).l1(qp.l1().unwrap().clone());
    assert!(
        method
            .solve(&Settings::default())
            .unwrap_err()
            .to_string()
            .contains("the dimension of the ℓ1 term is 2")
    );
    let mut solver = Solver::new(qp.clone());
    assert!(solver.update_l1([1.0, -1.0], 5.0).is_err() && solver.qp().l1() == qp.l1());
}
