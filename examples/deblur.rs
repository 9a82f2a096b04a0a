//! Restores a photograph that a moving camera has smeared, with no matrix. `design/tutorials/own-hessian.md` goes through it.
//!
//!     cargo run --release --example deblur [FOLDER]

#[path = "picture/greys.rs"]
mod greys;

use orthant::prelude::*;
use std::{error::Error, iter::zip, path::Path};

const SIDE: usize = 96;
const PIXELS: usize = SIDE * SIDE;
/// The camera has moved by so many pixels.
const SMEAR: usize = 7;

/// Each pixel becomes the mean of itself and those to its left.
fn blur(image: &[f64]) -> Vec<f64> {
    let mean =
        |k: usize| image[k - (k % SIDE).min(SMEAR - 1)..=k].iter().sum::<f64>() / SMEAR as f64;
    (0..PIXELS).map(mean).collect()
}

/// The transpose of `blur`: the same to the right.
fn blur_back(image: &[f64]) -> Vec<f64> {
    let mean =
        |k: usize| image[k..k + (SIDE - k % SIDE).min(SMEAR)].iter().sum::<f64>() / SMEAR as f64;
    (0..PIXELS).map(mean).collect()
}

/// `BᵀB + ridge · I`, for the blur B.
struct Deblurring {
    ridge: f64,
}

impl HessianOp<f64> for Deblurring {
    fn dim(&self) -> usize {
        PIXELS
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        for (out, (twice, v)) in zip(out, zip(blur_back(&blur(v)), v)) {
            *out = twice + self.ridge * v;
        }
    }

    fn definiteness(&self) -> Definiteness {
        Definiteness::Positive
    }
}

/// White rings and bars on black.
fn scene(k: usize) -> f64 {
    let (across, down) = ((k % SIDE) as f64, (k / SIDE) as f64);
    let radius = (across - 48.0).hypot(down - 36.0);
    let is_bar = (74.0..90.0).contains(&down) && (across * across / 900.0).fract() < 0.5;
    f64::from(is_bar || (radius < 32.0 && radius % 8.0 < 3.0))
}

pub(crate) fn run(folder: &Path) -> Result<(), Box<dyn Error>> {
    let mut random = fastrand::Rng::with_seed(1);
    let truth: Vec<f64> = (0..PIXELS).map(scene).collect();
    let seen: Vec<f64> =
        blur(&truth).iter().map(|grey| grey + 0.1 * (random.f64() - 0.5)).collect();

    assert!(orthant::check_hessian(&Deblurring { ridge: 1e-3 }).passes());

    let gradient: Vec<f64> = blur_back(&seen).iter().map(|pull| -pull).collect();
    let qp = Qp::builder(Deblurring { ridge: 1e-3 }, &gradient).bounds(0.0, 1.0).build()?;
    let restored = solve(&qp)?;
    println!("{} by {} in {} steps", restored.status, restored.method, restored.iterations);
    if !restored.status.is_solved() {
        return Err(restored.to_string().into());
    }

    let free = solve(&Qp::builder(Deblurring { ridge: 1e-3 }, &gradient).build()?)?;
    let error =
        |image: &[f64]| zip(image, &truth).map(|(a, b)| (a - b).abs()).sum::<f64>() / PIXELS as f64;
    println!(
        "mean error: {:.3} as seen, {:.3} without bounds, {:.3} with them",
        error(&seen),
        error(&free.x),
        error(&restored.x)
    );
    let held = restored.z.iter().filter(|&&z| z != 0.0).count();
    println!("{held} of {PIXELS} pixels are held by a bound");

    let rough = solve_with(&qp, &Settings::default().abs_tol(1e-3).rel_tol(1e-3))?;
    println!("to three digits: {} steps, mean error {:.3}", rough.iterations, error(&rough.x));

    let mistaken =
        FnHessian::new(PIXELS, |v: &[f64], out: &mut [f64]| out.copy_from_slice(&blur(&blur(v))));
    let failed = solve_with(
        &Qp::builder(&mistaken, &gradient).bounds(0.0, 1.0).build()?,
        &Settings::default().max_iterations(500),
    )?;
    println!("{}", failed.status);

    println!("{}", orthant::check_hessian(&mistaken));

    greys::save(&[&truth, &seen, &free.x, &restored.x], SIDE, &folder.join("deblur.png"))
}

fn main() -> Result<(), Box<dyn Error>> {
    run(std::env::args().nth(1).unwrap_or_default().as_ref())
}
