//! Fits two spectral lines in SI units, and draws the data, the fit and its 95% band.
//!
//!     cargo run --release --example spectrum [-- spectrum.svg]
//!
//! The second line is known to be at most half as high as the first.

#[path = "picture/chart.rs"]
mod chart;

use orthant::sets::{Constraints, Polyhedron};
use std::error::Error;

const NAMES: [&str; 6] = ["first", "second", "centre", "split", "width", "dark"];
const SPAN: (f64, f64) = (588e-9, 590.6e-9);

/// The power in watts at a wavelength in metres.
fn lines(p: &[f64], at: f64) -> f64 {
    let line = |centre: f64| 1.0 / (1.0 + ((at - centre) / p[4]).powi(2));
    p[0] * line(p[2]) + p[1] * line(p[2] + p[3]) + p[5]
}

fn wavelengths(count: u32) -> impl DoubleEndedIterator<Item = f64> + Clone {
    (0..count).map(move |i| SPAN.0 + (SPAN.1 - SPAN.0) * f64::from(i) / f64::from(count - 1))
}

fn main() -> Result<(), Box<dyn Error>> {
    let (truth, mut random) =
        ([3e-9, 1.4e-9, 589e-9, 0.6e-9, 0.15e-9, 2e-10], fastrand::Rng::with_seed(0));
    let mut noise = || 2e-10 * (0..12).map(|_| random.f64() - 0.5).sum::<f64>();
    let data: Vec<(f64, f64)> =
        wavelengths(60).map(|at| (at, lines(&truth, at) + noise())).collect();

    let residuals =
        |p: &[f64]| data.iter().map(|&(at, power)| lines(p, at) - power).collect::<Vec<_>>();
    let known = Constraints::none(6).with_bounds(0.0, f64::INFINITY)?.with_rows(
        [[1.0, -2.0, 0.0, 0.0, 0.0, 0.0]],
        0.0,
        f64::INFINITY,
    )?;
    let fit = orthant::fit(
        residuals,
        Polyhedron::new(known),
        &[2e-9, 0.5e-9, 589.1e-9, 0.4e-9, 0.3e-9, 0.0],
    )?
    .named(NAMES);
    println!("{fit}");

    // The error of the curve follows from its gradient in the parameters.
    let (p, uncertainty) = (&fit.solution.x, fit.uncertainty()?);
    let slope = |at: f64, j: usize| {
        let (mut moved, step) = (p.clone(), 1e-15);
        moved[j] += step;
        (lines(&moved, at) - lines(p, at)) / step
    };
    let point = |at: f64| {
        Ok((at, lines(p, at), uncertainty.error_of(&[0, 1, 2, 3, 4, 5].map(|j| slope(at, j)))?))
    };
    let curve = wavelengths(300).map(point).collect::<orthant::Result<Vec<_>>>()?;
    let file = std::env::args().nth(1).unwrap_or_else(|| "spectrum.svg".to_owned());
    let curve: Vec<_> =
        curve.iter().map(|&(at, power, error)| (1e9 * at, 1e9 * power, 1e9 * error)).collect();
    let chart = chart::Chart::new(
        ("nm", &[588.0, 589.0, 590.0, 591.0]),
        ("nW", &[-1.0, 0.0, 1.0, 2.0, 3.0, 4.0]),
    )
    .band(&curve)
    .curve("the fit, and its 95% band", curve.iter().map(|point| (point.0, point.1)))
    .dots(&data.iter().map(|&(at, power)| (1e9 * at, 1e9 * power)).collect::<Vec<_>>());
    std::fs::write(&file, chart.to_string())?;
    println!("The picture is in {file}.");
    Ok(())
}
