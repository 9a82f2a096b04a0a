//! Threads change no bit of an answer.

use crate::support::Rng;
use orthant::kkt::DenseLdlt;
use orthant::*;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// The heating of a cube, whose factors are large enough to share.
fn cube(side: usize) -> Qp {
    let n = side.pow(3);
    let mut rows = Triplets::new(n, 2 * n, (0..n).flat_map(|k| [(k, k, 6.0), (k, n + k, -1.0)]));
    for (k, by) in (0..n).flat_map(|k| [1, side, side * side].map(|by| (k, by))) {
        if k / by % side + 1 < side {
            rows.push(k, k + by, -1.0);
            rows.push(k + by, k, -1.0);
        }
    }
    let hessian = Triplets::new(2 * n, 2 * n, (0..2 * n).map(|j| (j, j, 1.0)));
    Qp::builder(hessian, Rng::new(3).vector(2 * n))
        .equalities(rows, 0.0)
        .bounds(-0.4, 0.4)
        .build()
        .unwrap()
}

#[test]
fn any_number_gives_the_same_bits_in_any_pool() {
    let dense = Settings::default().factorization(DenseLdlt::<f64>::default());
    for (qp, settings) in [(cube(12), Settings::default()), (cube(6), dense)] {
        let with =
            |threads| format!("{:?}", solve_with(&qp, &settings.clone().threads(threads)).unwrap());
        let alone = with(1);
        assert!(alone.contains("status: Optimal"));
        assert_eq!(with(3), alone);
        for size in [1, 2] {
            let pool = rayon_core::ThreadPoolBuilder::new().num_threads(size).build().unwrap();
            assert_eq!(pool.install(|| with(4)), alone);
        }
    }
}

#[test]
fn an_interruption_reaches_every_thread() {
    let settings = Settings::default().threads(3).interrupt_on(Arc::new(AtomicBool::new(true)));
    assert_eq!(solve_with(&cube(14), &settings).unwrap().status, Status::Interrupted);
}
