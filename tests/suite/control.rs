//! A controller by stages: its re-solves, its limits, its shift and its conflicts.

use crate::support::{Rng, assert_close, eps, narrow, widen};
use orthant::hessian::{DiagonalHessian, SparseHessian};
use orthant::{Qp, Scalar, Settings, Solution, Solver, Status, Triplets, WarmStart, solve};

const MASSES: usize = 6;
const STATES: usize = 2 * MASSES;
const STAGE: usize = 3 + STATES;
/// One horizon for the dense factors, and one for the sparse.
const HORIZONS: [usize; 2] = [8, 20];

in_both_precisions!(each_step_is_that_of_a_fresh_solve);

/// Masses on springs, with three forces. Each stage has its forces and then its state.
struct Plant {
    horizon: usize,
    /// The next state from the forces and the state. As in any sampled system, its entries fall off to nearly nothing.
    step: [[f64; STAGE]; STATES],
}

impl Plant {
    fn new(horizon: usize) -> Self {
        let response = |j: usize| {
            let mut v: [f64; STAGE] = std::array::from_fn(|k| f64::from(k == j));
            for _ in 0..10 {
                let place = |v: &[f64], i: usize| if i < MASSES { v[3 + i] } else { 0.0 };
                for i in 0..MASSES {
                    let spring = place(&v, i.wrapping_sub(1)) + place(&v, i + 1) - 2.0 * v[3 + i];
                    v[3 + MASSES + i] += 0.03 * (spring + [1.0, -1.0][i % 2] * v[i / 2]);
                }
                (0..MASSES).for_each(|i| v[3 + i] += 0.03 * v[3 + MASSES + i]);
            }
            v
        };
        let columns: [_; STAGE] = std::array::from_fn(response);
        Self { horizon, step: std::array::from_fn(|i| columns.map(|column| column[3 + i])) }
    }

    /// The forces are within 0.5, and the positions within `reach`.
    fn qp<T: Scalar>(&self, reach: f64) -> Qp<T, SparseHessian<T>> {
        let (n, m) = (self.horizon * STAGE, self.horizon * STATES);
        let mut rows = Triplets::new(m, n, []);
        for (t, i) in (0..m).map(|row| (row / STATES, row % STATES)) {
            rows.push(t * STATES + i, t * STAGE + 3 + i, T::one());
            for j in 0..if t == 0 { 3 } else { STAGE } {
                rows.push(
                    t * STATES + i,
                    if j < 3 { t } else { t - 1 } * STAGE + j,
                    T::of(-self.step[i][j]),
                );
            }
        }
        let by_kind = |values: [f64; 3]| -> Vec<T> {
            (0..n)
                .map(|j| {
                    T::of(
                        values[usize::from(j % STAGE >= 3) + usize::from(j % STAGE >= 3 + MASSES)],
                    )
                })
                .collect()
        };
        let weights =
            by_kind([0.1, 1.0, 1.0]).into_iter().enumerate().map(|(j, weight)| (j, j, weight));
        let hessian = SparseHessian::full(Triplets::new(n, n, weights)).unwrap();
        let (lower, upper) =
            (by_kind([-0.5, -reach, f64::NEG_INFINITY]), by_kind([0.5, reach, f64::INFINITY]));
        Qp::builder(hessian, vec![T::zero(); n])
            .equalities(rows, T::zero())
            .bounds(lower, upper)
            .build()
            .unwrap()
    }

    fn sides<T: Scalar>(&self, state: &[f64]) -> Vec<T> {
        let drift = |i: usize| {
            if i < STATES { (0..STATES).map(|j| self.step[i][3 + j] * state[j]).sum() } else { 0.0 }
        };
        narrow(&(0..self.horizon * STATES).map(drift).collect::<Vec<f64>>())
    }

    /// The sides along a closed loop with noise, and a kick every fifteenth step.
    fn run(&self, steps: usize) -> Vec<Vec<f64>> {
        let (rng, mut state, mut solver) =
            (&mut Rng::new(5), vec![0.0; STATES], Solver::new(self.qp(50.0)));
        let advance = |k: usize| {
            state[MASSES..]
                .iter_mut()
                .for_each(|speed| *speed += rng.signed() * if k % 15 == 3 { 2.5 } else { 0.05 });
            let sides = self.sides(&state);
            solver.update_row_bounds(&sides, &sides).unwrap();
            state = solver.solve().unwrap().x[3..STAGE].to_vec();
            sides
        };
        (0..steps).map(advance).collect()
    }

    fn shift<T: Scalar>(&self, solver: &mut Solver<T>) {
        solver.shift(&[(self.horizon, STAGE)], &[(self.horizon, STATES)]).unwrap();
    }
}

fn resolve<'s, T: Scalar>(solver: &'s mut Solver<T>, sides: &[T]) -> &'s Solution<T> {
    solver.update_row_bounds(sides, sides).unwrap();
    solver.solve().unwrap()
}

fn each_step_is_that_of_a_fresh_solve<T: Scalar>() {
    for plant in HORIZONS.map(Plant::new) {
        let (mut solver, mut infeasible) = (Solver::new(plant.qp::<T>(1.2)), 0);
        let entries: Vec<T> =
            solver.qp().constraints().rows().entries().map(|entry| entry.2).collect();
        for (k, sides) in plant.run(45).iter().enumerate() {
            match k % 5 {
                1 | 2 => plant.shift(&mut solver),
                3 => {
                    let drifted = entries.iter().map(|&a| {
                        if a == T::one() { a } else { a * T::of(1.0 - 0.001 * k as f64) }
                    });
                    solver.update_row_values(&drifted.collect::<Vec<_>>()).unwrap();
                }
                _ => {}
            }
            let warm = resolve(&mut solver, &narrow(sides)).clone();
            let fresh = solve(solver.qp()).unwrap();
            // Single precision cannot prove a problem infeasible that is only just so.
            let is_open = T::epsilon().wide() > 1e-10 && fresh.status == Status::Stalled;
            assert!(
                is_open || (warm.status == fresh.status && warm.status.is_conclusive()),
                "{k} {warm} {fresh}"
            );
            match warm.status {
                _ if is_open => {}
                Status::Optimal => assert_close(&warm.x, &widen(&fresh.x), eps::<T>(0.3)),
                _ => infeasible += 1,
            }
        }
        assert!((3..40).contains(&infeasible), "{infeasible}");
    }
}

#[test]
fn sparse_re_solves_allocate_nothing() {
    let plant = Plant::new(20);
    let (mut solver, all) = (
        Solver::with_settings(plant.qp(50.0), Settings::default().max_iterations(50)),
        plant.run(40),
    );
    let entries: Vec<f64> =
        solver.qp().constraints().rows().entries().map(|entry| entry.2).collect();
    let mut on_path = 0;
    all[..2].iter().for_each(|sides| _ = resolve(&mut solver, sides));
    let counted = allocation_counter::measure(|| {
        for (k, sides) in all.iter().enumerate().skip(2) {
            match k % 4 {
                0 => plant.shift(&mut solver),
                1 => solver.update_row_values(&entries).unwrap(),
                _ => {}
            }
            let answer = resolve(&mut solver, sides);
            assert_eq!(answer.status, Status::Optimal);
            on_path += usize::from(answer.method == "interior-point");
        }
    });
    assert!(counted.count_total == 0 && (1..20).contains(&on_path), "{counted:?}, {on_path}");
}

#[test]
fn a_lost_warm_start_takes_few_steps_more_than_a_cold_one() {
    let plant = Plant::new(30);
    let (mut solver, mut most) = (Solver::new(plant.qp(50.0)), [0; 2]);
    for sides in plant.run(50) {
        most[0] = most[0].max(resolve(&mut solver, &sides).iterations);
        most[1] = most[1].max(solve(solver.qp()).unwrap().iterations);
    }
    assert!(most[0] <= 2 * most[1], "{most:?}");
}

#[test]
fn solves_that_a_limit_ends_add_up_to_an_answer() {
    for (plant, shifts) in HORIZONS
        .into_iter()
        .flat_map(|horizon| [false, true].map(|shifts| (Plant::new(horizon), shifts)))
    {
        let (mut solver, all) = (Solver::new(plant.qp(50.0)), plant.run(4));
        all[..3].iter().for_each(|sides| _ = resolve(&mut solver, sides));
        solver.update_settings(Settings::default().max_iterations(2));
        let is_solved = |_: &usize| {
            if shifts {
                plant.shift(&mut solver);
            }
            resolve(&mut solver, &all[3]).status.is_solved()
        };
        let cut = (0..30).find(is_solved);
        assert!(cut.is_some_and(|cut| cut > 0), "{} {cut:?}", plant.horizon);
        assert_close(&solver.solution().unwrap().x, &solve(solver.qp()).unwrap().x, 1e-6);
    }
}

#[test]
fn a_shift_saves_steps() {
    for plant in HORIZONS.map(Plant::new) {
        let steps = |shifts: bool| {
            let mut solver = Solver::new(plant.qp(50.0));
            let take = |sides: Vec<f64>| {
                if shifts {
                    plant.shift(&mut solver);
                }
                resolve(&mut solver, &sides).iterations
            };
            plant.run(18).into_iter().map(take).skip(4).sum::<usize>()
        };
        assert!(3 * steps(true) < 2 * steps(false), "{} {}", steps(true), steps(false));
    }
}

#[test]
fn a_shift_moves_each_block_by_its_own_stage() {
    let pulls = [0.0, 0.0, 2.0, -2.0, 2.0, 0.0, -2.0, 2.0];
    let qp = Qp::builder(DiagonalHessian::identity(8), pulls).bounds(-1.0, 1.0).build().unwrap();
    let mut solver = Solver::new(qp);
    solver.solve().unwrap();
    let error = solver.shift(&[(2, 2), (3, 1)], &[]).unwrap_err().to_string();
    assert!(error.contains("variables in the blocks to shift"), "{error}");
    assert!(
        solver.shift(&[(usize::MAX, 2)], &[]).is_err()
            && solver.shift(&[(8, 1)], &[(1, 1)]).is_err()
    );
    solver.shift(&[(2, 2), (0, 5), (3, 1), (1, 1)], &[]).unwrap();
    solver.update_gradient([2.0, -2.0, 2.0, -2.0, 0.0, -2.0, -2.0, 2.0]).unwrap();
    assert_eq!(solver.solve().unwrap().iterations, 1);
}

#[test]
fn a_guess_turns_the_kept_face_into_its_own() {
    let plant = Plant::new(8);
    let (mut solver, all) = (Solver::new(plant.qp(50.0)), plant.run(25));
    let answers: Vec<Solution> =
        all.iter().map(|sides| resolve(&mut solver, sides).clone()).collect();
    for k in (0..25).map(|k| 7 * k % 25) {
        solver.update_row_bounds(&all[k], &all[k]).unwrap();
        let again = solver.solve_from(&WarmStart::from(&answers[k])).unwrap();
        assert_eq!(again.iterations, 1);
        assert_close(&again.x, &answers[k].x, 1e-10);
    }
}

#[test]
fn a_conflict_along_the_stages_takes_one_program() {
    let (plant, mut state) = (Plant::new(30), [0.0; STATES]);
    state[MASSES..].copy_from_slice(&[1.0, -1.0, 1.0, 1.0, -1.0, 1.0]);
    let mut solver =
        Solver::with_settings(plant.qp::<f64>(0.55), Settings::default().max_iterations(60));
    assert_eq!(resolve(&mut solver, &plant.sides(&state)).status, Status::Infeasible);
    let conflict = solver.conflict().unwrap();
    assert!(conflict.is_minimal && conflict.bounds.iter().any(|j| j % STAGE >= 3), "{conflict}");
}

#[test]
fn a_singular_h_in_unlike_units_stays_with_the_dense_method() {
    // The position, the speed and the force on a thousand tonnes. The speed costs nothing.
    let (horizon, mass) = (40, 1e6);
    let stage = |t: usize| {
        let (i, j) = (2 * t, 3 * t);
        [
            (i, j, 1.0),
            (i, j + 1, 0.1),
            (i, j + 3, -1.0),
            (i + 1, j + 1, 1.0),
            (i + 1, j + 2, 0.1 / mass),
            (i + 1, j + 4, -1.0),
        ]
    };
    let rows = Triplets::new(2 * horizon - 2, 3 * horizon, (0..horizon - 1).flat_map(stage));
    let (mut lower, mut upper) =
        ([-10.0, -5.0, -mass].repeat(horizon), [10.0, 5.0, mass].repeat(horizon));
    [&mut lower, &mut upper].into_iter().for_each(|side| side[..2].copy_from_slice(&[1.0, 0.0]));
    let hessian = DiagonalHessian::new([1.0, 0.0, 0.1 / (mass * mass)].repeat(horizon)).unwrap();
    let qp = Qp::builder(hessian, vec![0.0; 3 * horizon])
        .equalities(rows, 0.0)
        .bounds(lower, upper)
        .build()
        .unwrap();
    let fresh = solve(&qp).unwrap();
    let mut solver = Solver::with_settings(qp, Settings::default().max_iterations(5));
    assert!((0..5).any(|_| solver.solve().unwrap().status.is_solved()));
    assert_eq!(solver.solution().unwrap().method, "dual-active-set");
    assert_close(&[solver.solution().unwrap().objective], &[fresh.objective], 1e-7);
}
