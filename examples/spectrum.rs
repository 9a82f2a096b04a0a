//! Fits two spectral lines in SI units, and draws the data, the fit and its 95% band.
//!
//!     cargo run --release --example spectrum [-- spectrum.svg]
//!
//! The second line is known to be at most half as high as the first.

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

/// The data, and the curve with its error at each wavelength.
fn picture(data: &[(f64, f64)], curve: &[(f64, f64, f64)]) -> String {
    let place = |at: f64, power: f64| {
        (50.0 + 520.0 * (at - SPAN.0) / (SPAN.1 - SPAN.0), 310.0 - 75e9 * power)
    };
    let path = |errors: f64| {
        let points = curve.iter().map(move |&(at, power, error)| place(at, power + errors * error));
        points.map(|(x, y)| format!("{x:.1},{y:.1} "))
    };
    let (band, fit): (String, String) =
        (path(2.0).chain(path(-2.0).rev()).collect(), path(0.0).collect());
    let dots = data
        .iter()
        .map(|&(at, power)| place(at, power))
        .map(|(x, y)| format!("<circle cx='{x:.1}' cy='{y:.1}' r='2.5'/>"));
    let across = (588..=590).map(|nm| {
        format!("<text x='{:.0}' y='365'>{nm} nm</text>", place(1e-9 * f64::from(nm), 0.0).0)
    });
    let up = (0..=3).map(|nw| {
        format!("<text x='25' y='{:.0}'>{nw} nW</text>", place(0.0, 1e-9 * f64::from(nw)).1)
    });
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 600 380' font-family='sans-serif' font-size='12' text-anchor='middle'>\
         <rect width='600' height='380' fill='white'/><polygon points='{band}' fill='lightblue'/>\
         <polyline points='{fit}' fill='none' stroke='navy'/>{}</svg>",
        dots.chain(across).chain(up).collect::<String>()
    )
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
    std::fs::write(&file, picture(&data, &curve))?;
    println!("The picture is in {file}.");
    Ok(())
}
