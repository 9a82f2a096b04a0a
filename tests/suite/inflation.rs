//! Answers that try to buy tolerance with their own size, and claims of convexity that are false.

use crate::driver::Boaster;
use orthant::hessian::{Definiteness, FnHessian, SparseHessian};
use orthant::methods::Candidate;
use orthant::{Algorithm, HessianOp, Method, Qp, Settings, Solver, Status, solve, solve_with};

const INF: f64 = f64::INFINITY;

/// With the default tolerances, and with given ones.
fn statuses(qp: &Qp, claim: impl Fn(&mut Candidate<f64>)) -> [Status; 2] {
    [Settings::default(), Settings::default().abs_tol(1e-8).rel_tol(1e-8)]
        .map(|settings| Boaster(qp, &claim).solve(&settings).unwrap().status)
}

/// `x ≥ 1` and `x = 1` can share the slope in any way.
#[test]
fn multipliers_that_cancel_buy_no_tolerance() {
    let builder = Qp::builder(SparseHessian::zeros(1), [2.0]).equalities([[1.0]], 1.0);
    let qp = builder.bounds(1.0, INF).build().unwrap();
    for size in [2f64.powi(30), 2f64.powi(45)] {
        let with_error = |error: f64| {
            statuses(&qp, |c| (c.x[0], c.y[0], c.z[0]) = (1.0, -size, size + 2.0 + error))
        };
        assert_eq!(with_error(0.0), [Status::Optimal; 2]);
        assert_eq!(with_error(1.0 / 128.0), [Status::Stalled; 2]);
    }
    let slightly = statuses(&qp, |c| (c.x[0], c.y[0], c.z[0]) = (1.0, -1e6, 1e6 + 2.0 + 1e-6));
    assert_eq!(slightly[0], Status::Stalled);
}

/// Only `x₀ − x₁` matters, and it should be three.
#[test]
fn a_point_far_out_on_a_flat_direction_buys_no_tolerance() {
    for far in [INF, 2f64.powi(44)] {
        let builder = Qp::builder(SparseHessian::zeros(2), [0.0; 2]).equalities([[1.0, -1.0]], 3.0);
        let qp = builder.bounds(0.0, far).build().unwrap();
        let out = 2f64.powi(44);
        let with_error = |error: f64| statuses(&qp, |c| c.x = vec![out, out - 3.0 + error]);
        assert_eq!(with_error(0.0), [Status::Optimal; 2]);
        assert_eq!(with_error(1.0 / 128.0), [Status::Stalled; 2]);
    }
}

/// The rows contradict each other, and the objective pushes x to a bound at which that is lost in rounding.
#[test]
fn a_far_bound_that_holds_the_point_hides_no_contradiction() {
    let builder = Qp::builder(SparseHessian::zeros(2), [-1.0, 0.0]);
    let builder = builder.rows([[1.0, -1.0], [1.0, -1.0]], [1.0, -INF], [INF, 0.0]);
    let qp = builder.bounds(0.0, 1e20).build().unwrap();
    let claim = |c: &mut Candidate<f64>| (c.x, c.z[0]) = (vec![1e20; 2], -1.0);
    assert_eq!(statuses(&qp, claim), [Status::Stalled; 2]);
    assert_eq!(solve(&qp).unwrap().status, Status::Infeasible);
}

#[test]
fn a_far_bound_is_reached_if_nothing_else_stops_the_objective() {
    let builder = Qp::builder(SparseHessian::zeros(2), [-1.0, 1.0]).rows([[0.0, 1.0]], 2.0, INF);
    let solution = solve(&builder.bounds(0.0, 1e20).build().unwrap()).unwrap();
    assert_eq!((solution.status, solution.x), (Status::Optimal, vec![1e20, 2.0]));
}

#[test]
fn a_far_bound_lets_no_old_answer_pass() {
    let product = |v: &[f64], out: &mut [f64]| out.copy_from_slice(&[4.0 * v[0], v[1]]);
    let hessian = FnHessian::new(2, product).assume(Definiteness::Positive);
    let mut solver =
        Solver::new(Qp::builder(hessian, [-8.0, -3.0]).bounds(0.0, 1e20).build().unwrap());
    solver.solve().unwrap();
    solver.update_gradient([0.0, -3.0]).unwrap();
    let solution = solver.solve().unwrap();
    assert!(solution.status == Status::Optimal && solution.x[0] < 1e-9, "{solution:?}");
}

/// The second row is the first negated, so equal weights on them cancel exactly and prove nothing.
#[test]
fn weights_that_cancel_make_no_proof_of_a_speck_beside_them() {
    let rows = [[2.0, -3.0], [-2.0, 3.0], [1.0, 1.0]];
    let builder = Qp::builder(SparseHessian::zeros(2), [0.0; 2]).equalities(rows, [0.0, 0.0, 5.0]);
    let qp = builder.build().unwrap();
    for speck in [1e-15, 1e-17, 1e-40] {
        assert_eq!(statuses(&qp, |c| c.dual_ray = vec![1.0, 1.0, speck]), [Status::Stalled; 2]);
    }
}

/// The same for a ray: the first two variables can run off together at no cost.
#[test]
fn a_flat_direction_makes_no_ray_of_a_speck_beside_it() {
    let builder = Qp::builder(SparseHessian::zeros(3), [0.0, 0.0, -1.0]);
    let rows = [[1.0, -1.0, 1.0], [-1.0, 1.0, 1.0]];
    let qp = builder.rows(rows, -INF, 4.0).build().unwrap();
    for speck in [1e-15, 1e-17, 1e-40] {
        assert_eq!(statuses(&qp, |c| c.primal_ray = vec![1.0, 1.0, speck]), [Status::Stalled; 2]);
    }
}

#[test]
fn a_row_without_entries_is_judged_by_the_side_that_it_misses() {
    for (lower, status) in [(1e-9, Status::Infeasible), (1e-16, Status::Optimal)] {
        let qp = Qp::builder([[3.0]], [1.0]).rows([[0.0]], lower, 1e4).build().unwrap();
        assert_eq!(solve(&qp).unwrap().status, status);
    }
}

#[test]
fn a_smaller_relative_tolerance_alone_tightens_the_answer() {
    let qp = Qp::builder([[1.0, 0.0], [0.0, 1.0]], [-1.0, 0.0]).build().unwrap();
    let status = |x: [f64; 2], settings: Settings| {
        Boaster(&qp, &|c| c.x = x.to_vec()).solve(&settings).unwrap().status
    };
    for x in [[1.0 + 1e-12, 0.0], [1.0, 1e-12]] {
        assert_eq!(status(x, Settings::default()), Status::Optimal);
        assert_eq!(status(x, Settings::default().rel_tol(1e-13)), Status::Stalled);
    }
    assert_eq!(status([1.0, 1e-17], Settings::default().rel_tol(0.0)), Status::Optimal);
}

#[test]
fn a_declared_convexity_gives_way_to_the_entries() {
    for (hessian, least) in
        [([[1.0, 0.0], [0.0, -1.0]], -0.5_f64), ([[1.0, 3.0], [3.0, 1.0]], -2.0)]
    {
        let qp = Qp::builder(hessian, [0.0; 2]).bounds(-1.0, 1.0).assume_convex().build().unwrap();
        let solution = solve(&qp).unwrap();
        assert_eq!(solution.status, Status::LocallyOptimal);
        assert!((solution.objective - least).abs() < 1e-7, "{solution:?}");
    }
}

/// `3I − 11ᵀ` on six variables has a positive diagonal, no indefinite pair, and the eigenvalue −3. The constant load leads
/// down along its eigenvector.
#[test]
fn a_declared_convexity_gives_way_to_the_curvature_that_a_method_meets() {
    fn assert_not_optimal(hessian: impl HessianOp<f64>) {
        let builder = Qp::builder(hessian, [0.5; 6]).bounds(-1.0, 1.0).assume_convex();
        let qp = builder.build().unwrap();
        assert!(solve(&qp).unwrap().status.is_solved());
        for &method in Algorithm::ALL {
            let outcome = solve_with(&qp, &Settings::default().method(method));
            assert!(!outcome.as_ref().is_ok_and(|s| s.status == Status::Optimal), "{outcome:?}");
        }
    }
    let product = |v: &[f64], out: &mut [f64]| {
        (0..6).for_each(|j| out[j] = 3.0 * v[j] - v.iter().sum::<f64>());
    };
    assert_not_optimal(FnHessian::new(6, product));
    let entries: [[f64; 6]; 6] =
        std::array::from_fn(|i| std::array::from_fn(|j| 3.0 * f64::from(i == j) - 1.0));
    assert_not_optimal(SparseHessian::full(entries).unwrap());
}

/// A flow from the first node to the second, with a circulation beside it that costs nothing.
#[test]
fn real_capacities_of_any_size_are_reached_beside_a_small_least_flow() {
    let (nodes, edges) = (7, 24);
    crate::support::for_seeds(40, |rng| {
        let ends = |j: usize| match j < nodes {
            true => (j, (j + 1) % nodes),
            false => {
                let from = rng.size(0, nodes - 1);
                (from, (from + rng.size(1, nodes - 1)) % nodes)
            }
        };
        let ends: Vec<_> = (0..edges).map(ends).collect();
        let signs = |node| {
            ends.iter().map(move |&(from, to)| f64::from(from == node) - f64::from(to == node))
        };
        let incidence: Vec<Vec<f64>> = (0..nodes).map(|node| signs(node).collect()).collect();
        let (cost, shares): (Vec<f64>, Vec<f64>) =
            incidence[0].iter().map(|a| (-a, rng.positive())).unzip();
        let most_flow = |least: f64, size: f64| {
            let builder = Qp::builder(SparseHessian::zeros(edges), &cost);
            let capacities: Vec<f64> = shares.iter().map(|share| share * size).collect();
            let qp = builder.equalities(&incidence[2..], 0.0).bounds(least, capacities).build();
            let solution = solve(&qp.unwrap()).unwrap();
            assert_eq!(solution.status, Status::Optimal, "from {least} to {size}: {solution:?}");
            -solution.objective / size
        };
        let expected = most_flow(0.0, 1.0);
        for (least, size) in [(1e-6, 1e9), (1e-3, 1e11), (1.0, 1e13)] {
            assert!((most_flow(least, size) - expected).abs() < 1e-6);
        }
    });
}

/// H is definite, but its terms are 1e13 times the gradient. The last digit of x leaves an error of 1e-3.
#[test]
fn a_stiff_hessian_keeps_the_rounding_of_its_terms() {
    let stiffness = 2f64.powi(42);
    let hessian = [[1.0 + stiffness, -stiffness], [-stiffness, 1.0 + stiffness]];
    let qp = Qp::builder(hessian, [-1.0; 2]).assume_convex().build().unwrap();
    let status = |error: f64| statuses(&qp, |c| c.x = vec![1.0, 1.0 + error])[0];
    assert_eq!(status(f64::EPSILON), Status::Optimal);
    assert_eq!(status(64.0 * f64::EPSILON), Status::Stalled);
}

/// Zero is stationary, so that no step shows the curvature. A dense method's factorization does.
#[test]
fn a_declared_convexity_gives_way_to_a_factorization_that_fails() {
    let status = |diagonal: f64| {
        let entries: [[f64; 4]; 4] =
            std::array::from_fn(|i| std::array::from_fn(|j| if i == j { diagonal } else { -1.0 }));
        let qp = Qp::builder(entries, [0.0; 4]).bounds(-1.0, 1.0).assume_convex().build().unwrap();
        let solution = solve(&qp).unwrap();
        (solution.status, solution.objective.round())
    };
    assert_eq!(status(2.0), (Status::LocallyOptimal, -2.0));
    assert_eq!(status(3.0), (Status::Optimal, 0.0));
    assert_eq!(status(3.0 - 1e-9).0, Status::Optimal);
}

/// The objective falls along (−1, 1, 2), which no bound stops.
#[test]
fn far_bounds_hide_no_ray() {
    let hessian = [[9.0, -3.0, 6.0], [-3.0, 1.0, -2.0], [6.0, -2.0, 4.0]];
    for far in [1e12, 1e20, INF] {
        let builder = Qp::builder(hessian, [2.0, 2.0, -1.0]).rows([[0.0, -8.0, 4.0]], -40.0, far);
        let qp = builder.bounds([-INF, -far, 0.0], INF).build().unwrap();
        assert_eq!(solve(&qp).unwrap().status, Status::Unbounded, "{far}");
    }
}

/// `x₀ ≥ 1` and the row `x₀ ≤ 0` contradict each other, wherever the costless x₁ must go.
#[test]
fn a_large_side_hides_no_contradiction_beside_it() {
    fn with<T: orthant::Scalar>(side: f64) {
        let [zero, one, inf] = [0.0, 1.0, INF].map(T::of);
        let builder = Qp::builder(SparseHessian::zeros(2), [one + one, zero]);
        let builder = builder.rows([[one, zero], [one, one]], [-inf, T::of(side)], [zero, inf]);
        let qp = builder.bounds([one, -inf], inf).build().unwrap();
        assert_eq!(solve(&qp).unwrap().status, Status::Infeasible, "{side}");
    }
    [1e12, 1e15, 1e20].into_iter().for_each(with::<f64>);
    [1e4, 1e5, 1e7].into_iter().for_each(with::<f32>);
}

/// The objective falls along (−2, 1, 2).
#[test]
fn a_large_side_hides_no_ray_beside_it() {
    let hessian = [[8.0, 16.0, 0.0], [16.0, 32.0, 0.0], [0.0; 3]];
    for side in [1e9, 1e12, 1e15] {
        let builder = Qp::builder(hessian, [-4.0, -10.0, 0.0]).rows([[1.0, 0.0, 1.0]], side, INF);
        assert!(!solve(&builder.build().unwrap()).unwrap().status.is_solved(), "{side}");
    }
}

/// The objective falls along (0, −1, 0, 1), and a linear program finds that ray with a speck in its third entry.
#[test]
fn a_speck_in_a_ray_costs_no_proof() {
    let h = [
        [13.0, -5.0, -2.0, -5.0],
        [-5.0, 14.0, 2.0, 14.0],
        [-2.0, 2.0, 10.0, 2.0],
        [-5.0, 14.0, 2.0, 14.0],
    ];
    let a = [[0.0, 3.0, 2.0, 3.0], [-3.0, 4.0, 3.0, 4.0], [-6.0, 8.0, 6.0, 8.0]];
    let builder = Qp::builder(h, [-36.0, 81.0, 26.0, 79.0]).rows(
        a,
        [-12.0, -16.0, -32.0],
        [INF, -16.0, -32.0],
    );
    let qp = builder
        .bounds([-INF, -INF, -INF, -3.0], [0.0, INF, INF, INF])
        .assume_convex()
        .build()
        .unwrap();
    assert_eq!(solve(&qp).unwrap().status, Status::Unbounded);
}

/// Two amounts are each at most M times a switch, of which one is off. H joins them, so the one that is on shares its block.
#[test]
fn a_big_m_in_one_row_makes_no_noise_of_another() {
    for big in [1e6_f32, 1e9, 1e12] {
        let hessian = [[2.0, 1.0, 0.0, 0.0], [1.0, 2.0, 0.0, 0.0], [0.0; 4], [0.0; 4]];
        let qp = Qp::builder(hessian, [-9.0, -9.0, 1.0, 1.0])
            .rows([[1.0, 0.0, -big, 0.0], [0.0, 1.0, 0.0, -big]], f32::NEG_INFINITY, 0.0)
            .bounds([0.0, 0.0, 0.0, 1.0], [f32::INFINITY, f32::INFINITY, 0.0, 1.0])
            .build()
            .unwrap();
        let unswitched = orthant::WarmStart::point(&[3.0, 3.0, 0.0, 1.0]);
        for solution in
            [solve(&qp).unwrap(), Solver::new(qp.clone()).solve_from(&unswitched).unwrap().clone()]
        {
            assert_eq!(solution.status, Status::Optimal);
            assert!(
                solution.x[0] < 1e-3 && (solution.x[1] - 4.5).abs() < 1e-2,
                "{big}: {solution}"
            );
        }
    }
}
