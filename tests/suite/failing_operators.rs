//! An operator that fails, or contradicts itself, ends any solve with an error that says so.

use crate::bad_input::assert_says;
use crate::support::Rng;
use crate::support::operators::{Counted, kernel_machine};
use crate::support::problems::Dense;
use orthant::hessian::{DiagonalHessian, FnHessian, Sum};
use orthant::*;
use std::cell::Cell;

const BY_PRODUCTS: [Algorithm; 6] = [
    Algorithm::Auto,
    Algorithm::Multisecant,
    Algorithm::TwoPhase,
    Algorithm::AugmentedLagrangian,
    Algorithm::WorkingSet,
    Algorithm::Barrier,
];

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("the mesh folded in call {0}")]
struct Folded(usize);

fn machine() -> (Dense, Counted<f64>) {
    let problem = kernel_machine(&mut Rng::new(1), 60, 1.0);
    let exact = Counted::new(&problem.h).with_columns();
    (problem, exact)
}

#[test]
fn the_first_error_comes_back_as_it_was_and_no_call_follows() {
    let ((problem, exact), calls) = (machine(), Cell::new(0));
    for (method, last) in BY_PRODUCTS.into_iter().flat_map(|method| [(method, 1), (method, 12)]) {
        let folding = FnHessian::fallible(60, |v: &[f64], out: &mut [f64]| {
            calls.set(calls.get() + 1);
            exact.apply(v, out);
            if calls.get() >= last { Err(Folded(calls.get())) } else { Ok(()) }
        });
        let ridged = Sum::new(folding, DiagonalHessian::identity(60)).unwrap();
        let qp = problem.builder(ridged).assume_convex().build().unwrap();
        let outcome = solve_with(&qp, &Settings::default().method(method));
        let Err(Error::Operator(cause)) = outcome else { panic!("{method}: {outcome:?}") };
        assert_eq!((cause.downcast_ref(), calls.take()), (Some(&Folded(last)), last), "{method}");
    }
}

#[test]
fn a_product_that_is_not_finite_is_named() {
    let (problem, exact) = machine();
    for (method, value) in BY_PRODUCTS.into_iter().zip([f64::NAN, f64::INFINITY].repeat(3)) {
        exact.products.set(0);
        let spoilt = FnHessian::new(60, |v: &[f64], out: &mut [f64]| {
            exact.apply(v, out);
            out[7] = if exact.products.get() > 9 { value } else { out[7] };
        });
        let qp = problem.builder(spoilt).assume_convex().build().unwrap();
        let outcome = solve_with(&qp, &Settings::default().method(method));
        assert_says(outcome, "entry 7 of a product with the operator H");
    }
}

/// Has its columns changed on their way.
struct Tampered(Counted<f64>, fn(&mut [f64]));

impl HessianOp<f64> for Tampered {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        self.0.apply(v, out);
    }

    fn columns(&self, indices: &[usize], out: &mut [f64]) -> bool {
        self.0.columns(indices, out);
        out.chunks_exact_mut(self.dim()).for_each(self.1);
        true
    }
}

#[test]
fn so_are_columns_that_are_not_finite_or_not_those_of_the_product() {
    let outcome = |change| {
        let (problem, exact) = machine();
        solve(&problem.builder(Tampered(exact, change)).assume_convex().build().unwrap())
    };
    assert_says(outcome(|column| column[3] = f64::NAN), "entry 3 of column");
    let doubled: fn(&mut [f64]) = |column| column.iter_mut().for_each(|h| *h *= 2.0);
    assert_says(outcome(doubled), "its columns and its product differ");
    let worst = check_hessian(&Tampered(machine().1, doubled));
    assert!(!worst.passes() && worst.to_string().contains("`columns` gives"));
}

#[test]
fn columns_that_are_rounded_do_not_stand_in_for_the_product() {
    let (problem, exact) = machine();
    let rounded = Tampered(exact, |column| column.iter_mut().for_each(|h| *h *= 1.0 + 1e-5));
    let solution = solve(&problem.builder(rounded).assume_convex().build().unwrap()).unwrap();
    problem.assert_truthful(&solution);
    assert_eq!(solution.status, Status::Optimal);
}
