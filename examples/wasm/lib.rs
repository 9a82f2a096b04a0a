//! The README's example as a WebAssembly module. `run`, beside this file, builds it and calls it from Node.
#![allow(unsafe_code, reason = "an export needs a name that is not mangled")]

use orthant::{Qp, Settings, Status};
use std::time::Duration;

fn second_variable(settings: &Settings) -> orthant::Result<f64> {
    let qp = Qp::builder([[4.0, 1.0], [1.0, 2.0]], [1.0, 1.0])
        .rows([[1.0, 1.0]], 1.0, 1.0)
        .bounds(0.0, 0.7)
        .build()?;
    let single = orthant::solve_with(&qp, settings)?;
    let batch = orthant::solve_batch(&[qp.clone(), qp], settings);
    let all = batch.into_iter().chain([Ok(single.clone())]).collect::<orthant::Result<Vec<_>>>()?;
    Ok(if all.iter().all(|answer| answer.status == Status::Optimal) {
        single.x[1]
    } else {
        f64::NAN
    })
}

/// The second variable of the solution, or −1 for an error. Zero seconds is no limit.
// SAFETY: no other symbol of the module has this name.
#[unsafe(no_mangle)]
pub extern "C" fn orthant_example(threads: u32, seconds: u32) -> f64 {
    let limit = (seconds > 0).then(|| Duration::from_secs(seconds.into()));
    let settings =
        limit.into_iter().fold(Settings::default().threads(threads as usize), Settings::time_limit);
    second_variable(&settings).unwrap_or(-1.0)
}
