//! What the benchmarks share.

#![allow(dead_code, reason = "each benchmark uses a part")]

pub mod generated;
pub mod peer;
pub mod wire;

use std::path::{Path, PathBuf};
use std::time::Instant;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The command line, without the flag that `cargo bench` adds.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|argument| argument != "--bench").collect()
}

/// A standard normal number, by Box and Muller.
pub fn normal(random: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}

/// Uniform in [−1, 1).
pub fn signed(random: &mut fastrand::Rng) -> f64 {
    2.0 * random.f64() - 1.0
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    a.iter().zip(b).for_each(|(a, b)| (0..8).for_each(|k| sums[k] += a[k] * b[k]));
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|v| v.ln()).sum::<f64>() / values.len() as f64).exp()
}

/// The result of some work, and its seconds.
pub fn timed<R>(work: impl FnOnce() -> R) -> (R, f64) {
    let clock = Instant::now();
    (work(), clock.elapsed().as_secs_f64())
}

/// The first argument that is no flag.
pub fn folder() -> Option<String> {
    arguments().into_iter().find(|argument| !argument.starts_with("--"))
}

/// The problem files of the folder that is given, each with its name. Without one, the generated
/// problems are written under `target`, so that both take the same way through the reader.
pub fn problem_files(
    generate: fn() -> orthant::Result<generated::Named>,
) -> Outcome<Vec<(String, PathBuf)>> {
    if let Some(folder) = folder() {
        return files_in(&folder);
    }
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join(env!("CARGO_CRATE_NAME"));
    std::fs::create_dir_all(&home)?;
    let store = |(name, qp): (String, orthant::Qp)| {
        let (path, mut text) = (home.join(format!("{name}.qps")), Vec::new());
        orthant::io::write_qps(&qp, &mut text)?;
        std::fs::write(&path, text)?;
        Ok((name, path))
    };
    println!("No folder is given, so the problems are generated.");
    generate()?.into_iter().map(store).collect()
}

fn files_in(folder: &str) -> Outcome<Vec<(String, PathBuf)>> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(|error| format!("{folder}: {error}"))? {
        let path = entry?.path();
        let file_name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut parts = file_name.split('.');
        let name = parts.next().unwrap_or_default().to_owned();
        if parts.any(|part| {
            ["qps", "mps", "qplib"].iter().any(|known| part.eq_ignore_ascii_case(known))
        }) {
            files.push((name, path));
        }
    }
    if files.is_empty() {
        return Err(format!("{folder} has no QPS, MPS or QPLIB file").into());
    }
    files.sort();
    Ok(files)
}
