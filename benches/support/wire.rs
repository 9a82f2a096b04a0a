//! A problem as the peers' scripts read it. JSON has no infinity, so that bound is null.

use orthant::Qp;
use serde_json::{Value, json};

pub fn problem(qp: &Qp) -> Value {
    let (c, triplets) = (
        qp.constraints(),
        |matrix: &orthant::SparseMatrix| -> (Vec<usize>, Vec<usize>, Vec<f64>) {
            matrix.entries().collect()
        },
    );
    json!({
        "hessian": triplets(qp.hessian().matrix()),
        "gradient": qp.gradient(),
        "rows": triplets(c.rows()),
        "row_bounds": c.row_bounds(),
        "bounds": c.bounds(),
    })
}
