//! What the rounding of the data leaves in doubt, and what whole numbers settle.

/// Whole numbers up to this size are added without error, however many a row has.
const EXACT: f64 = 1e14;

/// A row proves nothing by less than this share of its inexact terms, so that `0.1 a + 0.2 b = 0.3` holds at one and one.
pub fn margin(epsilon: f64) -> f64 {
    (16.0 * epsilon).max(1e-9)
}

#[inline]
pub fn is_exact(datum: f64) -> bool {
    datum.abs() < EXACT && datum == datum as i64 as f64
}

/// The size of the term `a x`, unless a and the variable are both whole.
#[inline]
pub fn inexact(a: f64, x: f64, is_whole: bool) -> f64 {
    if is_whole && is_exact(a) && (a * x).abs() < EXACT { 0.0 } else { (a * x).abs() }
}

/// A sum, with the sizes that its rounding depends on.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    pub value: f64,
    all: f64,
    inexact: f64,
}

impl Sum {
    /// With the term `a x` added.
    #[inline]
    pub fn plus(self, a: f64, x: f64, is_whole: bool) -> Self {
        Self {
            value: self.value + a * x,
            all: self.all + (a * x).abs(),
            inexact: self.inexact + inexact(a, x, is_whole),
        }
    }

    /// The size that the margin applies to. Once one term is inexact, adding the others rounds too.
    #[inline]
    pub fn doubtful(self) -> f64 {
        if self.inexact > 0.0 { self.inexact + 1e-5 * self.all } else { 0.0 }
    }
}

/// The greatest common divisor, if all are whole and one is not zero.
pub fn common_divisor(mut numbers: impl Iterator<Item = f64>) -> Option<f64> {
    fn of_two(a: f64, b: f64) -> f64 {
        if b == 0.0 { a } else { of_two(b, a % b) }
    }
    numbers
        .try_fold(0.0, |divisor, number| is_exact(number).then(|| of_two(divisor, number.abs())))
        .filter(|&divisor| divisor > 0.0)
}

/// The values `origin + k · step`, which are all that some objectives take.
#[derive(Clone, Copy)]
pub struct Grid {
    pub origin: f64,
    pub step: f64,
}

impl Grid {
    fn ceiling(self, value: f64) -> f64 {
        self.origin + self.step * ((value - self.origin) / self.step).ceil()
    }

    /// The most by which a bound may be too high.
    fn doubt(self, bound: f64) -> f64 {
        1e-6 * (self.step + bound.abs() + self.origin.abs())
    }

    /// The best bound that follows from this one.
    pub fn raise(self, bound: f64) -> f64 {
        bound.max(self.ceiling(bound - self.doubt(bound)))
    }

    /// A bound that [`raise`](Self::raise) takes to the cutoff.
    pub fn lower(self, cutoff: f64) -> f64 {
        cutoff.min(self.ceiling(cutoff) - self.step + 3.0 * self.doubt(cutoff))
    }
}
