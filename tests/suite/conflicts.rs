//! A conflict is infeasible and has nothing to spare, as enumeration confirms.

use crate::support::dense::Matrix;
use crate::support::{for_seeds, problems::Dense};
use orthant::hessian::SparseHessian;
use orthant::{Qp, Scalar, Settings, Solver, Status, conflict, solve};

/// Whether these rows and bounds, numbered as in `p`, have a point in common.
fn can_hold(p: &Dense, members: &[usize]) -> bool {
    let open = |sides: &[f64], far: f64| {
        (0..sides.len()).map(|k| if members.contains(&k) { sides[k] } else { far }).collect()
    };
    let (lower, upper) = (open(&p.lower, f64::NEG_INFINITY), open(&p.upper, f64::INFINITY));
    Dense { lower, upper, ..p.clone() }.enumerate().is_some()
}

fn conflicts_are_irreducible<T: Scalar>() {
    let found = std::cell::Cell::new(0);
    for_seeds(120, |rng| {
        let (n, m) = (rng.size(1, 4), rng.size(2, 9));
        let mut p = Dense::feasible(rng, Matrix::identity(n, n), m);
        for k in 0..m {
            let shift = 2.0 * rng.signed();
            (p.lower[k], p.upper[k]) = (p.lower[k] + shift, p.upper[k] + shift);
        }
        let mut solver = Solver::new(p.qp::<T>());
        if solver.solve().unwrap().status != Status::Infeasible {
            return assert!(solver.conflict().is_err());
        }
        let c = solver.conflict().unwrap();
        let members: Vec<usize> =
            c.rows.iter().copied().chain(c.bounds.iter().map(|j| m + j)).collect();
        assert!(c.is_minimal && !can_hold(&p, &members), "{c}");
        for k in 0..members.len() {
            assert!(
                can_hold(&p, &[&members[..k], &members[k + 1..]].concat()),
                "{k} is spare in {c}"
            );
        }
        found.set(found.get() + 1);
    });
    assert!(found.get() > 60);
}

in_both_precisions!(conflicts_are_irreducible);

fn overbooked(demand: f64) -> Qp {
    let rows = [[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [2.0, 2.0, 0.0]];
    let builder = Qp::builder(SparseHessian::zeros(3), [1.0; 3]).rows(
        rows,
        [demand, 0.5, 2.0 * demand],
        f64::INFINITY,
    );
    builder.bounds(0.0, 1.0).build().unwrap()
}

#[test]
fn a_limit_gives_the_set_so_far() {
    let (qp, names) = (overbooked(3.0), ["a", "b", "c"].map(String::from));
    let answer = solve(&qp).unwrap();
    let cut =
        conflict(&qp, &answer, &Settings::default().time_limit(std::time::Duration::ZERO)).unwrap();
    assert!(!cut.is_minimal && !cut.rows.is_empty() && cut.to_string().contains("not minimal"));
    let text =
        conflict(qp.constraints(), &answer, &Settings::default()).unwrap().describe(&[], &names);
    assert!(
        text.starts_with("1 row and 2 bounds") && text.ends_with("bound a <= 1\n  bound b <= 1"),
        "{text}"
    );
    let refusal = conflict(&overbooked(1.0), &answer, &Settings::default()).unwrap_err();
    assert!(refusal.to_string().contains("not one for this problem"));
}

#[test]
fn a_ray_names_the_variables_that_run_away() {
    let builder = Qp::builder([[1.0, 0.0, 0.0], [0.0; 3], [0.0; 3]], [0.0, -1.0, 0.0]);
    let answer = solve(&builder.equalities([[0.0, 2.0, 1.0]], 0.0).build().unwrap()).unwrap();
    assert_eq!(answer.certificate.as_ref().unwrap().runaway(), [2, 1]);
    assert!(
        answer.to_string().contains("x2  to -inf") && answer.to_string().contains("x1  to +inf")
    );
}
