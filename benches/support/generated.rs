//! Problems that stand in for a folder of public files.

use super::signed;
use orthant::hessian::SparseHessian;
use orthant::{IntoMatrix, Qp, Result, Triplets};

pub type Named = Vec<(String, Qp)>;

/// Sparse equations near the diagonal, which a random point of the unit box meets, with the given H.
fn on_equations(hessian: SparseHessian, (m, n): (usize, usize)) -> Result<Qp> {
    let random = &mut fastrand::Rng::with_seed(n as u64);
    let entries: Vec<_> = (0..m)
        .flat_map(|i| (0..5).map(move |k| (i, i * n / m + 8 * k)))
        .map(|(i, j)| (i, (j + random.usize(..8)) % n, signed(random)))
        .collect();
    let (rows, mut sides) = (Triplets::new(m, n, entries).to_matrix()?, vec![0.0; m]);
    rows.apply(&(0..n).map(|_| random.f64()).collect::<Vec<_>>(), &mut sides);
    let gradient: Vec<f64> = (0..n).map(|_| signed(random)).collect();
    Qp::builder(hessian, gradient).equalities(rows, sides).bounds(0.0, 1.0).build()
}

/// It is indefinite for a `shift` of zero, and definite for one above five.
fn banded(n: usize, shift: f64) -> Result<SparseHessian> {
    let random = &mut fastrand::Rng::with_seed(!(n as u64));
    let places = (0..n).flat_map(|j| (j..n.min(j + 3)).map(move |i| (i, j)));
    let entries = places.map(|(i, j)| (i, j, signed(random) + shift * f64::from(i == j)));
    SparseHessian::lower(Triplets::new(n, n, entries))
}

fn banded_family(shift: f64, shapes: &[(usize, usize)]) -> Result<Named> {
    let named = |&(m, n): &(usize, usize)| {
        Ok((format!("{m}x{n}"), on_equations(banded(n, shift)?, (m, n))?))
    };
    shapes.iter().map(named).collect()
}

pub fn indefinite() -> Result<Named> {
    banded_family(0.0, &[(10, 100), (50, 100), (30, 300), (150, 300), (100, 1000), (500, 1000)])
}

pub fn small_convex() -> Result<Named> {
    banded_family(6.0, &[(100, 300), (200, 300), (300, 1000), (700, 1000), (1000, 3000)])
}

pub fn large_convex() -> Result<Named> {
    banded_family(6.0, &[(5000, 10_000), (20_000, 50_000), (100_000, 200_000)])
}

/// A cart that follows a square wave with bounded acceleration and place, in 30 samples of a loop.
/// The variables are 16 accelerations, and the rows the places that they lead to.
pub fn controller() -> Result<Named> {
    const HORIZON: usize = 16;
    const STEP: f64 = 0.25;
    let reach = |t: usize, k: usize| STEP * STEP * (t as f64 - k as f64 + 0.5).max(0.0);
    let rows: Vec<Vec<f64>> =
        (0..HORIZON).map(|t| (0..HORIZON).map(|k| reach(t, k)).collect()).collect();
    let pull = |k: usize, along: &dyn Fn(usize) -> f64| -> f64 {
        (0..HORIZON).map(|t| reach(t, k) * along(t)).sum()
    };
    let entry = |i: usize, j: usize| pull(i, &|t| reach(t, j)) + 0.01 * f64::from(i == j);
    let hessian: Vec<Vec<f64>> =
        (0..HORIZON).map(|i| (0..HORIZON).map(|j| entry(i, j)).collect()).collect();

    let (mut place, mut speed, mut problems) = (0.0, 0.0, Vec::new());
    for sample in 0..30 {
        let coasting = |t: usize| place + speed * STEP * (t + 1) as f64;
        let wanted = |t: usize| if (sample + t) % 30 < 15 { 1.0 } else { -1.0 };
        let gradient: Vec<f64> =
            (0..HORIZON).map(|k| pull(k, &|t| coasting(t) - wanted(t))).collect();
        let side = |wall: f64| (0..HORIZON).map(|t| wall - coasting(t)).collect::<Vec<_>>();
        let qp = Qp::builder(&hessian, gradient)
            .rows(&rows, side(-0.9), side(0.9))
            .bounds(-1.0, 1.0)
            .build()?;
        let push = orthant::solve(&qp)?.x[0];
        (place, speed) = (coasting(0) + reach(0, 0) * push, speed + STEP * push);
        problems.push((format!("sample{sample:02}"), qp));
    }
    Ok(problems)
}
