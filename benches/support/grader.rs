//! The one test that every solver's answer is held to, ours included, whatever the solver says of it.

use orthant::{Qp, Tolerances};
use serde_json::Value;

/// Whether x, y and z are within the tolerances, by the problem's own data.
pub fn accepts(qp: &Qp, [x, y, z]: [&[f64]; 3], tolerances: Tolerances) -> bool {
    qp.measure(x, y, z).is_ok_and(|measures| measures.within(tolerances))
}

/// The same for the reply of a peer's script, which has no vectors if the peer failed.
pub fn accepts_reply(qp: &Qp, reply: &Value, tolerances: Tolerances) -> bool {
    let [x, y, z] =
        ["x", "y", "z"].map(|key| serde_json::from_value::<Vec<f64>>(reply[key].clone()));
    matches!((x, y, z), (Ok(x), Ok(y), Ok(z)) if accepts(qp, [&x, &y, &z], tolerances))
}
