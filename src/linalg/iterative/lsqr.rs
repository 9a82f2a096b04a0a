//! Paige and Saunders, *LSQR: an algorithm for sparse linear equations and sparse least squares*.

use crate::linalg::vector::{assign, axpy, norm, reset, scale, update};
use crate::scalar::Scalar;

/// A rectangular matrix M, by its products.
pub trait Products<T> {
    /// `out = M v`.
    fn forward(&mut self, v: &[T], out: &mut [T]);
    /// `out = Mᵀ u`.
    fn backward(&mut self, u: &[T], out: &mut [T]);
}

/// The iteration for `min ‖M x − b‖`. From x = 0 it tends to the solution of least norm.
#[derive(Default)]
pub struct LsqrIteration<T> {
    /// The latest Golub–Kahan vectors, and the direction of the next step.
    u: Vec<T>,
    v: Vec<T>,
    w: Vec<T>,
    long: Vec<T>,
    short: Vec<T>,
    alpha: T,
    rho_bar: T,
    phi_bar: T,
}

/// Scales v to unit length unless it is zero, and gives its length.
fn normalize<T: Scalar>(v: &mut [T]) -> T {
    let length = norm(v);
    if length > T::zero() {
        scale(v, length.recip());
    }
    length
}

impl<T: Scalar> LsqrIteration<T> {
    /// Starts on `columns` unknowns. Gives `‖Mᵀb‖`.
    pub fn start(&mut self, matrix: &mut impl Products<T>, b: &[T], columns: usize) -> T {
        assign(&mut self.u, b);
        reset(&mut self.long, b.len());
        reset(&mut self.v, columns);
        reset(&mut self.short, columns);
        self.phi_bar = normalize(&mut self.u);
        matrix.backward(&self.u, &mut self.v);
        self.alpha = normalize(&mut self.v);
        self.rho_bar = self.alpha;
        assign(&mut self.w, &self.v);
        self.alpha * self.phi_bar
    }

    /// Adds one step to x. Gives the new `‖Mᵀ(Mx − b)‖`.
    pub fn step(&mut self, matrix: &mut impl Products<T>, x: &mut [T]) -> T {
        let alpha = self.alpha;
        matrix.forward(&self.v, &mut self.long);
        update(&mut self.u, &self.long, |u, mv| mv - alpha * u);
        let beta = normalize(&mut self.u);
        matrix.backward(&self.u, &mut self.short);
        update(&mut self.v, &self.short, |v, mu| mu - beta * v);
        self.alpha = normalize(&mut self.v);

        let rho = self.rho_bar.hypot(beta);
        let (cosine, sine) = (self.rho_bar / rho, beta / rho);
        axpy(x, cosine * self.phi_bar / rho, &self.w);
        let carried = sine * self.alpha / rho;
        update(&mut self.w, &self.v, |w, v| v - carried * w);
        (self.rho_bar, self.phi_bar) = (-cosine * self.alpha, sine * self.phi_bar);
        self.phi_bar * self.rho_bar.abs()
    }

    /// `‖Mx − b‖`.
    pub fn residual(&self) -> T {
        self.phi_bar
    }

    /// The latest diagonal entry of the bidiagonal form, which is at most `‖M‖`.
    pub fn alpha(&self) -> T {
        self.alpha
    }
}
