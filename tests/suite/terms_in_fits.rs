//! An ℓ1 term in a smooth objective and in both kinds of fit.

use crate::support::dense::{self, Matrix};
use crate::support::priced::Priced;
use crate::support::problems::Dense;
use crate::support::{Rng, assert_close, eps, for_seeds, narrow, widen};
use orthant::methods::{LevenbergMarquardt, QuasiNewton};
use orthant::sets::{Ball, Bounds, Constraints, Polyhedron};
use orthant::{
    L1Term, Scalar, Settings, SettledBy, Solution, WithoutGradient, fit_by, lasso, minimize_by,
};
use std::iter::zip;

in_both_precisions!(all_three_agree_with_the_split_form);

/// `½‖Bx − d‖²`, less its constant.
fn linear_fit(rng: &mut Rng) -> (Matrix, Vec<f64>, Priced) {
    let (n, rows) = (rng.size(1, 8), rng.size(0, 2));
    let top = rng.matrix(n, n, 0.8);
    let b =
        Matrix::from_fn(2 * n, n, |i, j| if i < n { top[(i, j)] } else { f64::from(i - n == j) });
    let d: Vec<f64> = rng.vector(2 * n).iter().map(|d| 4.0 * d).collect();
    let g = dense::transpose_times(&b, &d).iter().map(|g| -g).collect();
    let plain = Dense { g, ..Dense::feasible(rng, b.transpose() * &b, rows) };
    (b, d, Priced::around(rng, plain))
}

fn all_three_agree_with_the_split_form<T: Scalar>() {
    for_seeds(80, |rng| {
        let ((b, d, p), settings) = (linear_fit(rng), &Settings::default());
        let (n, reference, c) = (b.ncols(), p.reference(), p.qp::<T>().constraints().clone());
        let term = L1Term::new(n, narrow::<T>(&p.weights), narrow::<T>(&p.centres)).unwrap();
        let residuals = |x: &[T]| narrow::<T>(&dense::plus(&dense::times(&b, &widen(x)), -1.0, &d));
        let objective = |x: &[T], gradient: &mut [T]| {
            let r = widen(&residuals(x));
            gradient.copy_from_slice(&narrow(&dense::transpose_times(&b, &r)));
            T::of(0.5 * dense::dot(&r, &r))
        };
        let (x0, set) = (narrow::<T>(&rng.vector(n)), || Polyhedron::new(c.clone()));
        let answers: [Solution<T>; 3] = [
            lasso::<T>(dense::sparse::<T>(&b), narrow::<T>(&d), &term, &c, settings).unwrap(),
            minimize_by(&mut QuasiNewton::new(set()).l1(term.clone()), objective, &x0, settings)
                .unwrap(),
            fit_by(&mut LevenbergMarquardt::new(set()).l1(term.clone()), residuals, &x0, settings)
                .unwrap()
                .solution,
        ];
        for found in answers {
            assert!(found.status.is_solved(), "{p:?} {found:?}");
            assert_close(
                &[found.objective],
                &[reference.objective + 0.5 * dense::dot(&d, &d)],
                20.0 * eps::<T>(0.5),
            );
            for (j, (x, &centre)) in zip(&found.x, &p.centres).enumerate() {
                assert!(
                    reference.y[2 * j].min(-reference.y[2 * j + 1]) < 0.05 || x.wide() == centre,
                    "{p:?} {found:?}"
                );
            }
        }
    });
}

/// Each `exp(x) − a x + w |x|` has a known minimizer.
#[test]
fn a_large_smooth_objective_rests_on_its_kinks() {
    for n in [20, 1000] {
        let pulls: Vec<f64> = (0..n).map(|j| 0.01 + 3.0 * j as f64 / n as f64).collect();
        let right: Vec<f64> = pulls.iter().map(|a| (a - (a - 1.0).clamp(-0.5, 0.5)).ln()).collect();
        let value = |x: &[f64]| zip(x, &pulls).map(|(x, a)| x.exp() - a * x).sum::<f64>();
        let objective = |x: &[f64], gradient: &mut [f64]| {
            zip(gradient, zip(x, &pulls)).for_each(|(g, (x, a))| *g = x.exp() - a);
            value(x)
        };
        let method = || {
            QuasiNewton::new(Bounds::new(n, -9.0, 9.0).unwrap())
                .l1(L1Term::new(n, 0.5, 0.0).unwrap())
        };
        let (x0, settings) = (vec![-2.0; n], &Settings::default());
        let by_differences = (n < 100)
            .then(|| minimize_by(&mut method(), WithoutGradient(value), &x0, settings).unwrap());
        for found in
            by_differences
                .into_iter()
                .chain([minimize_by(&mut method(), objective, &x0, settings).unwrap()])
        {
            assert!(found.status.is_solved(), "{found}");
            assert_close(&found.x, &right, 1e-5);
            assert!(zip(&found.x, &pulls).all(|(&x, a)| (a - 1.0).abs() > 0.499 || x == 0.0));
        }
    }
}

#[test]
fn a_fit_marks_the_parameters_that_the_term_holds() {
    let times: Vec<f64> = (0..30).map(|i| f64::from(i) / 10.0).collect();
    let residuals = |p: &[f64]| {
        times
            .iter()
            .map(|t| {
                p[0] * (-p[1] * t).exp() + p[2] * t - 5.0 * (-t).exp() - 0.01 * (7.0 * t).sin()
            })
            .collect::<Vec<_>>()
    };
    // The last parameter has no part in the model.
    let term = L1Term::new(4, [0.0, 0.0, 1.0, 1.0], [0.0, 0.0, 0.0, 2.0]).unwrap();
    let mut method = LevenbergMarquardt::new(Bounds::new(4, -9.0, 9.0).unwrap()).l1(term.clone());
    let fit = fit_by(&mut method, residuals, &[1.0, 2.0, 1.0, 0.0], &Settings::default()).unwrap();
    assert!(fit.solution.status.is_solved() && fit.solution.x[2..] == [0.0, 2.0], "{fit}");
    assert_close(&fit.solution.x[..2], &[5.0, 1.0], 1e-2);
    assert_eq!(
        fit.uncertainty().unwrap().settled_by,
        [SettledBy::Data, SettledBy::Data, SettledBy::Kink, SettledBy::Kink]
    );

    let mut method = LevenbergMarquardt::new(Ball::new(4, 0.0, 1.0).unwrap()).l1(term.clone());
    assert!(
        fit_by(&mut method, residuals, &[], &Settings::default())
            .unwrap_err()
            .to_string()
            .contains("needs a polyhedral set")
    );
    let refusal = lasso(
        dense::sparse::<f64>(&Matrix::identity(2, 2)),
        [0.0; 2],
        &term,
        &Constraints::none(2),
        &Settings::default(),
    );
    assert!(refusal.unwrap_err().to_string().contains("the dimension of the ℓ1 term is 4"));
}

#[cfg(feature = "serde")]
#[test]
fn a_stored_method_keeps_its_term() {
    fn again<V: serde::Serialize + serde::de::DeserializeOwned>(value: &V) -> V {
        bincode::deserialize(&bincode::serialize(value).unwrap()).unwrap()
    }
    let (term, set, settings) = (
        L1Term::new(1, 1.0, 0.0).unwrap(),
        Bounds::new(1, -9.0, 9.0).unwrap(),
        &Settings::default(),
    );
    let objective = WithoutGradient(|x: &[f64]| 0.5 * (x[0] - 3.0).powi(2));
    let found = minimize_by(
        &mut again(&QuasiNewton::new(set.clone()).l1(term.clone())),
        objective,
        &[],
        settings,
    )
    .unwrap();
    let fit = fit_by(
        &mut again(&LevenbergMarquardt::new(set).l1(term)),
        |x: &[f64]| [x[0] - 3.0],
        &[],
        settings,
    )
    .unwrap();
    assert_close(&[found.x[0], fit.solution.x[0]], &[2.0, 2.0], 1e-6);
}
