//! ndarray's and nalgebra's types go wherever ours do.

use nalgebra::{DMatrix, DVector, Matrix2, Matrix3x2, Vector2, Vector3};
use ndarray::{Array1, Array2, ShapeBuilder, array, s};
use orthant::hessian::DiagonalHessian;
use orthant::methods::TwoPhase;
use orthant::sets::{Affine, Bounds, BoxWithRow};
use orthant::{Error, FeasibleSet, Method, Qp, Settings, Solver, least_squares, solve};

use crate::support::{assert_close, for_seeds, problems::Dense};

#[test]
fn every_layout_gives_the_same_problem() {
    for_seeds(40, |rng| {
        let p = Dense::strictly_convex(rng);
        let ((m, n), ours) = (p.a.shape(), p.qp::<f64>());
        let same = |qp: orthant::Result<Qp>| {
            let qp = qp.unwrap();
            assert_eq!((qp.hessian(), qp.gradient()), (ours.hessian(), ours.gradient()));
            assert_eq!(qp.constraints(), ours.constraints());
        };
        // Reversed, and with a stranger between any two entries.
        let woven =
            |v: &[f64]| v.iter().rev().flat_map(|&v| [f64::NAN, v]).collect::<Array1<f64>>();
        let (g, lower, upper) = (woven(&p.g), woven(&p.lower[..m]), woven(&p.upper[m..]));
        let h = Array2::from_shape_fn((n, n), |at| p.h[at]);
        let by_columns = Array2::from_shape_fn((m, n).f(), |at| p.a[at]);
        let transposed = Array2::from_shape_fn((n, m), |(j, i)| p.a[(i, j)]);
        for a in [by_columns.view(), transposed.t()] {
            same(
                Qp::builder(&h, g.slice(s![..;-2]))
                    .rows(a, lower.slice(s![..;-2]), Array1::from(p.upper[..m].to_vec()))
                    .bounds(&p.lower[m..], upper.slice(s![..;-2]))
                    .build(),
            );
        }
        let h = DMatrix::from_fn(n, n, |i, j| p.h[(i, j)]);
        let wider =
            DMatrix::from_fn(
                m + 1,
                n + 1,
                |i, j| if i > 0 && j > 0 { p.a[(i - 1, j - 1)] } else { 7.0 },
            );
        let table = DMatrix::from_fn(2, n, |i, j| [p.g[j], p.lower[m + j]][i]);
        let (lower, upper) =
            (DVector::from_column_slice(&p.lower), DVector::from_column_slice(&p.upper));
        same(
            Qp::builder(h, table.row(0))
                .rows(wider.view((1, 1), (m, n)), lower.rows(0, m), upper.rows(0, m).into_owned())
                .bounds(table.row(1), upper.rows(m, n))
                .build(),
        );
    });
}

#[test]
fn fixed_sizes_and_single_precision() -> orthant::Result<()> {
    let qp = Qp::builder(Matrix2::new(2.0_f32, 0.0, 0.0, 2.0), Vector2::new(-2.0, -8.0));
    let mut solver = Solver::new(qp.bounds(Vector2::zeros(), Vector2::new(3.0, 3.0)).build()?);
    assert_close(&solver.solve()?.x, &[1.0, 3.0], 1e-5);
    solver.update_gradient(array![-4.0, 1.0])?;
    assert_close(&solver.solve()?.x, &[2.0, 0.0], 1e-5);
    Ok(())
}

#[test]
fn fits_sets_and_methods_take_them() -> orthant::Result<()> {
    let (settings, infinity) = (&Settings::default(), f64::INFINITY);
    let b = array![[1.0, 0.0], [1.0, 1.0], [1.0, 2.0]];
    let fit = least_squares(&b, array![3.0, 2.0, 1.0], 0.0, infinity, settings)?;
    assert_close(&fit.x, &[2.0, 0.0], 1e-9);
    let b = Matrix3x2::new(1.0, 0.0, 1.0, 1.0, 1.0, 2.0);
    assert_eq!(least_squares(b, Vector3::new(3.0, 2.0, 1.0), 0.0, infinity, settings)?, fit);
    // The number type can still be named.
    assert_eq!(least_squares::<f64>(b, [3.0, 2.0, 1.0], 0.0, infinity, settings)?, fit);

    let mut x = [3.0, 0.0];
    Affine::new(array![[1.0, 1.0]], array![1.0])?.project(&mut x)?;
    assert_close(&x, &[2.0, -1.0], 1e-14);
    BoxWithRow::new(Vector2::new(1.0, 1.0), (1.0, 1.0), array![0.0, 0.0], 1.0)?.project(&mut x)?;
    assert_close(&x, &[1.0, 0.0], 1e-14);
    let h = DiagonalHessian::new(array![1.0, 2.0])?;
    let answer =
        TwoPhase::new(&h, array![-3.0, -1.0], Bounds::new(2, 0.0, 1.0)?).solve(settings)?;
    assert_close(&answer.x, &[1.0, 0.5], 1e-8);
    assert_close(
        &solve(&Qp::builder(h, DVector::from_element(2, -2.0)).build()?)?.x,
        &[2.0, 1.0],
        1e-8,
    );
    Ok(())
}

#[test]
fn a_wrong_shape_is_named() {
    let (h, three) = (Array2::<f64>::eye(2), Array1::zeros(6));
    let strided = three.slice(s![..;2]);
    for qp in
        [Qp::builder(&h, strided).build(), Qp::builder(&h, [0.0; 2]).bounds(strided, 1.0).build()]
    {
        assert!(matches!(qp, Err(Error::Dimension { expected: 2, found: 3, .. })));
    }
}

#[cfg(feature = "argmin")]
mod pipelines {
    use super::*;
    use argmin::core::{CostFunction, Error, Executor, Gradient, Hessian, Operator, State};
    use argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
    use orthant::argmin::{HessianProduct, MethodSolver, OperatorHessian, Parameter, SmoothSolver};
    use orthant::methods::{InteriorPoint, QuasiNewton};
    use std::marker::PhantomData;

    const COUNTS: [f64; 3] = [0.5, 4.0, 90.0];

    /// `Σ exp(xᵢ) − kᵢxᵢ`, which is least at `ln kᵢ`.
    struct Rates<P>(PhantomData<P>);

    fn each<P: Parameter<f64>>(entry: impl Fn(usize) -> f64) -> Result<P, Error> {
        Ok(P::from_entries(&[0, 1, 2].map(entry))?)
    }

    impl<P: Parameter<f64>> CostFunction for Rates<P> {
        type Param = P;
        type Output = f64;

        fn cost(&self, x: &P) -> Result<f64, Error> {
            Ok(x.entries().iter().zip(COUNTS).map(|(x, k)| x.exp() - k * x).sum())
        }
    }

    impl<P: Parameter<f64>> Gradient for Rates<P> {
        type Param = P;
        type Gradient = P;

        fn gradient(&self, x: &P) -> Result<P, Error> {
            each(|i| x.entries()[i].exp() - COUNTS[i])
        }
    }

    impl<P: Parameter<f64>> Hessian for Rates<P> {
        type Param = P;
        type Hessian = Array2<f64>;

        fn hessian(&self, x: &P) -> Result<Array2<f64>, Error> {
            Ok(Array2::from_diag(&x.entries().iter().map(|x| x.exp()).collect::<Array1<f64>>()))
        }
    }

    impl<P: Parameter<f64>> HessianProduct for Rates<P> {
        type Param = P;

        fn hessian_product(&self, x: &P, v: &P) -> Result<P, Error> {
            each(|i| x.entries()[i].exp() * v.entries()[i])
        }
    }

    impl<P: Parameter<f64>> Operator for Rates<P> {
        type Param = P;
        type Output = P;

        fn apply(&self, v: &P) -> Result<P, Error> {
            each(|i| COUNTS[i] * v.entries()[i])
        }
    }

    fn ours() -> SmoothSolver<f64, impl orthant::methods::SmoothMethod<f64>> {
        SmoothSolver::new(QuasiNewton::new(Bounds::new(3, 0.0, 4.0).unwrap()))
    }

    macro_rules! pipeline {
        ($type:ty) => {{
            let stock = LBFGS::new(MoreThuenteLineSearch::new(), 5);
            let start: $type = each(|_| 1.0)?;
            let mut first = Executor::new(Rates(PhantomData), stock)
                .configure(|s| s.param(start).max_iters(3))
                .run()?;
            let start = first.state.take_best_param().unwrap();
            let mut second = Executor::new(first.problem.take_problem().unwrap(), ours())
                .configure(|s| s.param(start))
                .run()?;
            let best: $type = second.state.take_best_param().unwrap();
            (second.state.get_iter(), best.entries().to_vec())
        }};
    }

    #[test]
    fn a_stock_solver_and_ours_agree_on_each_type() -> Result<(), Error> {
        let (steps, x) = pipeline!(Vec<f64>);
        assert_close(&x, &[0.0, 4.0_f64.ln(), 4.0], 1e-7);
        for other in [pipeline!(Array1<f64>), pipeline!(DVector<f64>), pipeline!(Vector3<f64>)] {
            assert_eq!(other.0, steps);
            assert_close(&other.1, &x, 1e-12);
        }
        Ok(())
    }

    #[test]
    fn second_derivatives_save_iterations() -> Result<(), Error> {
        let solver = || SmoothSolver::new(QuasiNewton::new(Bounds::new(3, -5.0, 5.0).unwrap()));
        let problem = || Rates::<Vector3<f64>>(PhantomData);
        let plain = Executor::new(problem(), solver()).run()?;
        let by_matrix = Executor::new(problem(), solver().with_hessian()).run()?;
        let by_products = Executor::new(problem(), solver().with_hessian_product()).run()?;
        for state in [&by_matrix.state, &by_products.state] {
            assert_close(state.get_best_param().unwrap().as_slice(), &COUNTS.map(f64::ln), 1e-7);
            assert!(
                3 * state.get_iter() < 2 * plain.state.get_iter(),
                "{} {}",
                state.iter,
                plain.state.iter
            );
        }
        assert_eq!(by_matrix.problem.counts["hessian_count"], by_matrix.state.get_iter());
        assert!(!plain.problem.counts.contains_key("hessian_count"));
        Ok(())
    }

    #[test]
    fn methods_and_operators_take_other_parameters() -> Result<(), Error> {
        let operator = OperatorHessian::new(Rates::<DVector<f64>>(PhantomData), 3);
        let answer = solve(&Qp::builder(operator, [-1.0; 3]).assume_convex().build()?)?;
        assert_close(&answer.x, &COUNTS.map(f64::recip), 1e-7);

        let qp = Qp::builder(DiagonalHessian::new(COUNTS)?, [-1.0; 3]).bounds(0.0, 9.0).build()?;
        let result = Executor::new(
            InteriorPoint::new(&qp)?,
            MethodSolver::default().parameter::<Array1<f64>>(),
        )
        .run()?;
        assert_close(&result.state.get_best_param().unwrap().to_vec(), &answer.x, 1e-5);
        let short = Executor::new(
            InteriorPoint::new(&qp)?,
            MethodSolver::default().parameter::<Vector2<f64>>(),
        )
        .run();
        assert!(short.err().unwrap().to_string().contains("is 2, but must be 3"));
        Ok(())
    }
}

#[cfg(all(feature = "ndarray_0_17", feature = "nalgebra_0_35"))]
#[test]
fn the_later_versions_serve_too() -> orthant::Result<()> {
    let (h, g) =
        (ndarray_0_17::array![[2.0, 1.0], [1.0, 2.0]], ndarray_0_17::array![-3.0, 9.0, -3.0]);
    let (a, upper) =
        (nalgebra_0_35::Matrix1x2::new(1.0, 1.0), nalgebra_0_35::Vector2::new(0.25, 9.0));
    let qp = Qp::builder(&h, g.slice(ndarray_0_17::s![..;2]))
        .rows(a, 0.0, 1.0)
        .bounds(0.0, upper)
        .build()?;
    assert_close(&solve(&qp)?.x, &[0.25, 0.75], 1e-8);
    Ok(())
}
