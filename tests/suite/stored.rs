//! Problems, settings and answers survive JSON and a binary format.

use crate::support::{for_seeds, priced::Priced, problems::Dense};
use orthant::hessian::{DenseHessian, DiagonalHessian, FnHessian, SparseHessian};
use orthant::sets::{Constraints, Polyhedron};
use orthant::{
    Algorithm, Certificate, Penalty, Qp, Scalar, Settings, Solution, Status, solve, solve_with,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use std::fmt::Debug;
use std::time::Duration;

/// `Debug` shows every field, and NaN as itself. Each proper prefix, and a later version, must be refused.
fn survives<V: Serialize + DeserializeOwned + Debug>(value: &V) {
    let (text, bytes) = (serde_json::to_string(value).unwrap(), bincode::serialize(value).unwrap());
    let copies: [V; 2] =
        [serde_json::from_str(&text).unwrap(), bincode::deserialize(&bytes).unwrap()];
    copies.iter().for_each(|copy| assert_eq!(format!("{copy:?}"), format!("{value:?}")));
    assert!(
        (0..bytes.len()).step_by(7).all(|cut| bincode::deserialize::<V>(&bytes[..cut]).is_err())
    );
    assert!(serde_json::from_str::<V>(&text[..text.len() - 1]).unwrap_err().is_eof());
    assert!(refusal(value, "/version", json!(9)).contains("format version 9"));
}

fn refusal<V: Serialize + DeserializeOwned + Debug>(value: &V, place: &str, new: Value) -> String {
    let mut stored = serde_json::to_value(value).unwrap();
    *stored.pointer_mut(place).unwrap() = new;
    serde_json::from_value::<V>(stored).unwrap_err().to_string()
}

fn problems_and_their_answers_survive<T: Scalar>() {
    for_seeds(30, |rng| {
        let p = Dense::strictly_convex(rng);
        let soft = p.builder(p.hessian()).soft_rows(Penalty::LInfinity(T::of(0.3))).assume_convex();
        let priced = Priced::around(rng, p.clone()).softened(rng);
        let flat = p.builder(SparseHessian::zeros(p.g.len())).constant(T::of(0.1));
        for qp in [
            p.qp::<T>(),
            p.made_infeasible(rng).qp(),
            soft.build().unwrap(),
            flat.build().unwrap(),
            priced.qp(),
        ] {
            survives(&qp);
            for settings in [Settings::default().starts(2), Settings::default().max_iterations(0)] {
                let answer = solve_with(&qp, &settings).unwrap();
                survives(&answer);
                survives(&answer.status);
                answer.certificate.iter().for_each(survives);
            }
        }
    });
}

in_both_precisions!(problems_and_their_answers_survive);

#[test]
fn so_do_other_hessians_settings_and_nan() -> orthant::Result<()> {
    survives(&Qp::builder(DiagonalHessian::new([1.0, 0.0])?, [0.1, 0.2]).build()?);
    survives(&Qp::builder(DenseHessian::full(2, [2.0, 1.0, 1.0, 0.0])?, [0.1, 0.2]).build()?);
    survives(&Settings::default());
    let settings = Settings::default()
        .method(Algorithm::Barrier)
        .abs_tol(f64::INFINITY)
        .rel_tol(1e-3)
        .threads(3);
    survives(
        &settings
            .time_limit(Duration::from_millis(1500))
            .max_iterations(usize::MAX)
            .starts(4)
            .memory_limit(99),
    );

    let empty = Constraints::none(1).with_rows([[1.0]], 2.0, 3.0)?.with_bounds(0.0, 1.0)?;
    let answer = orthant::minimize(|_: &[f64], _: &mut [f64]| 0.0, Polyhedron::new(empty), &[])?;
    assert!(answer.objective.is_nan() && answer.measures.dual.value.is_infinite());
    survives(&answer);
    Ok(())
}

#[test]
fn reading_checks_what_the_builder_checks() -> orthant::Result<()> {
    let qp = Qp::builder([[2.0, 1.0], [1.0, 2.0]], [1.0, 1.0])
        .rows([[1.0, 1.0]], 3.0, 4.0)
        .bounds(0.0, 1.0)
        .build()?;
    for (place, new, cause) in [
        ("/gradient/1", json!("nan"), "entry 1 of the gradient is NaN"),
        ("/lower/0", json!(5), "variable 0 has lower bound 5"),
        ("/row_upper", json!([]), "upper bounds on rows"),
        ("/rows/0/1", json!(9), "entry (0, 9) lies outside"),
        ("/hessian/0/1", json!(1), "outside the lower triangle"),
        ("/constant", json!("many"), "expected a number"),
        ("/penalty", json!({"l1": -1}), "weight"),
    ] {
        assert!(refusal(&qp, place, new).contains(cause), "{place}");
    }
    let misspelt = serde_json::to_string(&qp).unwrap().replace("penalty", "penalti");
    assert!(serde_json::from_str::<Qp>(&misspelt).unwrap_err().to_string().contains("penalti"));
    let answer = solve(&qp)?;
    for (place, new, cause) in [
        ("/z", json!([0]), "length of the stored z"),
        ("/status", json!("optimal"), "certificate"),
        ("/status", json!("fine"), "\"fine\""),
        ("/certificate/proof/infeasible/y", json!([]), "certificate's y"),
    ] {
        assert!(refusal(&answer, place, new).contains(cause), "{place}");
    }
    let opaque = Qp::builder(FnHessian::new(1, |v: &[f64], out: &mut [f64]| out[0] = v[0]), [0.0])
        .build()?;
    assert!(
        serde_json::to_string(&opaque)
            .unwrap_err()
            .to_string()
            .contains("no diagonal, dense or sparse")
    );
    Ok(())
}

/// These texts must open in every later release.
#[test]
fn version_one_opens() -> Result<(), Box<dyn std::error::Error>> {
    let qp: Qp = serde_json::from_str(
        r#"{"version":1,"hessian":[[0,0,2]],"gradient":[-6],"constant":0,"rows":[[0,0,1]],"row_lower":["-inf"],
        "row_upper":[2],"lower":[0],"upper":["inf"],"penalty":null,"assume_convex":false}"#,
    )?;
    let settings: Settings = serde_json::from_str(
        r#"{"version":1,"method":"working-set","abs_tol":null,"rel_tol":1e-9,"max_iterations":50,
        "time_limit":{"secs":60,"nanos":0},"threads":1,"starts":1,"memory_limit":null}"#,
    )?;
    let stored: Solution = serde_json::from_str(
        r#"{"version":1,"status":"optimal","x":[2],"y":[-2],"z":[0],"objective":-8,
        "measures":{"objective":-8,"primal":[0,2],"dual":[0,6],"gap":[0,12]},"certificate":null,"shortfall":null,
        "iterations":1,"method":"working-set","stages":[{"name":"working-set","steps":1,"ending":"optimal"}],
        "rounding_curvature":null,"starts":null}"#,
    )?;
    let fresh = solve_with(&qp, &settings)?;
    assert!((fresh.x[0] - stored.x[0]).abs() < 1e-12 && fresh.method == stored.method);
    assert_eq!(
        serde_json::from_str::<Status>(r#"{"version":1,"name":"time_limit"}"#)?,
        Status::TimeLimit
    );
    let ray = serde_json::from_str(r#"{"version":1,"proof":{"unbounded":{"direction":[1]}}}"#)?;
    assert_eq!(Certificate::Unbounded { direction: vec![1.0] }, ray);
    Ok(())
}
