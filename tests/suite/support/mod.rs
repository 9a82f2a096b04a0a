//! Seeded generators, and references that share no code with the library.

pub mod backends;
pub mod dense;
pub mod mixed;
pub mod operators;
pub mod priced;
pub mod problems;

use orthant::Scalar;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Makes a module of two tests from each function that is generic over the number type.
macro_rules! in_both_precisions {
    ($($name:ident),* $(,)?) => {$(
        mod $name {
            #[test]
            fn f32() {
                super::$name::<f32>();
            }

            #[test]
            fn f64() {
                super::$name::<f64>();
            }
        }
    )*};
}

/// Checks a property on `cases` seeds, the same in every run. `ORTHANT_EFFORT` multiplies them.
pub fn for_seeds(cases: u32, property: impl Fn(&mut Rng)) {
    for_seeds_and(cases, &[], property);
}

/// Also checks the `hard` seeds, whose problems are of a kind that few seeds draw.
///
/// A failure lists all seeds that fail. `ORTHANT_SEED` runs one of them alone.
pub fn for_seeds_and(cases: u32, hard: &[u64], property: impl Fn(&mut Rng)) {
    // The references are too small for threads.
    faer::set_global_parallelism(faer::Par::Seq);
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let generator = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let count = cases * setting("ORTHANT_EFFORT").unwrap_or(1) as u32;
    let config = Config { cases: count, failure_persistence: None, ..Config::default() };
    let seeds = RefCell::new(hard.to_vec());
    let draw = |seed| {
        seeds.borrow_mut().push(seed);
        Ok(())
    };
    TestRunner::new_with_rng(config, generator).run(&proptest::num::u64::ANY, draw).unwrap();
    let mut seeds = setting("ORTHANT_SEED").map_or(seeds.into_inner(), |seed| vec![seed]);
    seeds.retain(|&seed| catch_unwind(AssertUnwindSafe(|| property(&mut Rng::new(seed)))).is_err());
    assert!(seeds.is_empty(), "the property fails on the seeds {seeds:?}");
}

/// Draws numbers that `f32` holds exactly, so that both precisions see the same problem.
pub struct Rng(fastrand::Rng);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// In `low..=high`.
    pub fn size(&mut self, low: usize, high: usize) -> usize {
        self.0.u64(low as u64..=high as u64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    /// A multiple of 1/64 in [−1, 1].
    pub fn signed(&mut self) -> f64 {
        f64::from(self.0.i32(-64..=64)) / 64.0
    }

    /// A multiple of 1/64 in [1/4, 5/4].
    pub fn positive(&mut self) -> f64 {
        0.25 + self.signed().abs()
    }

    pub fn vector(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| self.signed()).collect()
    }

    pub fn matrix(&mut self, nrows: usize, ncols: usize, density: f64) -> dense::Matrix {
        dense::Matrix::from_fn(
            nrows,
            ncols,
            |_, _| if self.chance(density) { self.signed() } else { 0.0 },
        )
    }

    /// `BᵀB + shift · I`, for a B with `rank` rows.
    pub fn gram(&mut self, n: usize, rank: usize, shift: f64) -> dense::Matrix {
        let density = if self.chance(0.5) { 0.4 } else { 1.0 };
        let b = self.matrix(rank, n, density);
        b.transpose() * &b + faer::Scale(shift) * dense::Matrix::identity(n, n)
    }

    /// Bounds of every kind around the values: none, one, two, and equal ones.
    pub fn bounds_around(&mut self, values: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let side = |rng: &mut Self| match rng.size(0, 5) {
            0 | 1 => f64::INFINITY,
            2 => 0.0,
            _ => rng.positive(),
        };
        values.iter().map(|v| (v - side(self), v + side(self))).unzip()
    }
}

pub fn narrow<T: Scalar>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&v| T::of(v)).collect()
}

pub fn widen<T: Scalar>(values: &[T]) -> Vec<f64> {
    values.iter().map(|v| v.wide()).collect()
}

/// The type's epsilon to a power.
pub fn eps<T: Scalar>(power: f64) -> f64 {
    T::epsilon().wide().powf(power)
}

/// Agreement to `tolerance`, relative to one plus the largest expected entry.
#[track_caller]
pub fn assert_close<T: Scalar>(found: &[T], expected: &[f64], tolerance: f64) {
    let allowed = tolerance * (1.0 + dense::largest(expected));
    approx::assert_abs_diff_eq!(widen(found).as_slice(), expected, epsilon = allowed);
}
