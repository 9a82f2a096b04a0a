//! A matrix that hides its entries, and the problems that such operators come from.

use super::Rng;
use super::dense::Matrix;
use super::problems::Dense;
use orthant::hessian::DenseHessian;
use orthant::{HessianOp, Scalar};
use std::cell::{Cell, RefCell};

/// Counts its products, and lists the columns that it was asked for.
pub struct Counted<T: Scalar> {
    entries: DenseHessian<T>,
    has_columns: bool,
    pub products: Cell<usize>,
    pub asked: RefCell<Vec<usize>>,
}

impl<T: Scalar> Counted<T> {
    pub fn new(h: &Matrix) -> Self {
        let entries = DenseHessian::from_fn(h.nrows(), |i, j| T::of(h[(i, j)])).unwrap();
        Self { entries, has_columns: false, products: Cell::new(0), asked: RefCell::default() }
    }

    /// And with its diagonal.
    pub fn with_columns(self) -> Self {
        Self { has_columns: true, ..self }
    }
}

impl<T: Scalar> HessianOp<T> for Counted<T> {
    fn dim(&self) -> usize {
        self.entries.dim()
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.products.set(self.products.get() + 1);
        self.entries.apply(v, out);
    }

    fn columns(&self, indices: &[usize], out: &mut [T]) -> bool {
        self.asked.borrow_mut().extend(indices);
        self.has_columns && self.entries.columns(indices, out)
    }

    fn diagonal(&self, out: &mut [T]) -> bool {
        self.has_columns && self.entries.diagonal(out)
    }
}

/// The dual of a support vector machine with a Gaussian kernel, which `f32` holds exactly.
pub fn kernel_machine(rng: &mut Rng, n: usize, price: f64) -> Dense {
    let points: Vec<[f64; 2]> = (0..n).map(|_| [rng.signed(), rng.signed()]).collect();
    let mut label = |[a, b]: [f64; 2]| (b - 0.5 * (4.0 * a).sin() + 0.2 * rng.signed()).signum();
    let labels: Vec<f64> = points.iter().copied().map(&mut label).collect();
    let h = Matrix::from_fn(n, n, |i, j| {
        let square: f64 = (0..2).map(|k| (points[i][k] - points[j][k]).powi(2)).sum();
        let ridge = f64::from(i == j) / 4096.0;
        f64::from((labels[i] * labels[j] * (-2.0 * square).exp() + ridge) as f32)
    });
    let upper = [vec![0.0], vec![price; n]].concat();
    let a = Matrix::from_fn(1, n, |_, j| labels[j]);
    Dense { h, g: vec![-1.0; n], a, lower: vec![0.0; n + 1], upper }
}

/// A diagonal near one plus factors whose weights run from one to `heaviest`, with one row.
pub fn factor_model(rng: &mut Rng, n: usize, factors: usize, heaviest: f64) -> Dense {
    let weight = |k: usize| heaviest.powf(k as f64 / factors as f64);
    let f = Matrix::from_fn(n, factors, |_, k| weight(k) * rng.signed());
    let own = Matrix::from_fn(n, n, |i, j| if i == j { rng.positive() } else { 0.0 });
    Dense::feasible(rng, &f * f.transpose() + own, 1)
}
