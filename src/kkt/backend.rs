//! Which back end a solve uses: a part's own, else that of the settings, else the sparse one.

use super::{Factorization, KktMatrix, Orderings, SparseLdlt, System};
use crate::deadline::Poll;
use crate::error::{Error, Result, not_applicable};
use crate::linalg::Saddle;
use crate::problem::{Attachment, Limits, Settings};
use crate::scalar::Scalar;
use std::marker::PhantomData;

type Maker<T> = Box<dyn Fn() -> Box<dyn Factorization<T>> + Send + Sync>;

/// A part's choice of back end. By default it follows the settings.
#[derive(Clone, Default)]
pub struct Backend<T>(Attachment, PhantomData<T>);

impl Settings {
    /// The back end for every direct solve, in place of [`SparseLdlt`]. A method or a linear solver that was
    /// given one of its own keeps that.
    ///
    /// ```
    /// use orthant::{Qp, Settings, kkt::DenseLdlt};
    ///
    /// let lp = Qp::builder([[0.0, 0.0], [0.0, 0.0]], [-1.0, -2.0]).rows([[1.0, 1.0]], 0.0, 3.0).bounds(0.0, 2.0).build()?;
    /// let settings = Settings::default().factorization(DenseLdlt::<f64>::default());
    /// assert_eq!(orthant::solve_with(&lp, &settings)?.x, [1.0, 2.0]);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn factorization<T: Scalar>(
        mut self,
        backend: impl Factorization<T> + Clone + 'static,
    ) -> Self {
        self.backend = Backend::new(backend).0;
        self
    }
}

impl<T: Scalar> Backend<T> {
    pub fn new(prototype: impl Factorization<T> + Clone + 'static) -> Self {
        let maker: Maker<T> = Box::new(move || Box::new(prototype.clone()));
        Self(Attachment::new(maker), PhantomData)
    }

    /// The choice that holds under these limits.
    pub fn under(&self, limits: &Limits) -> Self {
        if self.is_default() { Self(limits.backend.clone(), PhantomData) } else { self.clone() }
    }

    pub fn is_default(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is(&self, other: &Self) -> bool {
        self.0.is(&other.0)
    }

    /// Puts a matrix in the order that the back end wants.
    pub fn order(&self, saddle: Saddle<T>, limits: &Limits) -> Result<System<T>> {
        // Assembling a dense matrix takes a while, and so does permuting it.
        let mut poll = Poll::default();
        poll.after(saddle.matrix.nnz())?;
        let factorization = self.under(limits).instance()?;
        let find = || {
            let mut matrix = KktMatrix::of(&saddle.matrix, &saddle.roles);
            matrix.threads = limits.threads;
            let wanted = factorization.estimate(&matrix)?.order;
            wanted.map_or_else(
                || Ok((0..saddle.dim() as u32).collect()),
                |o| checked(&o, saddle.dim()),
            )
        };
        let order = match limits.orderings.get::<Orderings>() {
            Some(known) if self.is_default() => known.get(&saddle, find),
            _ => find(),
        }?;
        poll.after(saddle.matrix.nnz())?;
        let saddle = saddle.permuted(order);
        poll.after(saddle.matrix.nnz())?;
        Ok(System::new(saddle, factorization))
    }

    fn instance(&self) -> Result<Box<dyn Factorization<T>>> {
        match self.0.get::<Maker<T>>() {
            Some(make) => Ok(make()),
            None if self.is_default() => Ok(Box::new(SparseLdlt::default())),
            None => Err(Error::InvalidSetting {
                name: "the factorization",
                requirement: format!("for {}, as the problem is", std::any::type_name::<T>()),
            }),
        }
    }
}

fn checked(order: &[usize], dim: usize) -> Result<Vec<u32>> {
    let mut seen = vec![false; dim];
    let is_new = |&i: &usize| seen.get_mut(i).is_some_and(|seen| !std::mem::replace(seen, true));
    if order.len() == dim && order.iter().all(is_new) {
        return Ok(order.iter().map(|&i| i as u32).collect());
    }
    let reason = format!("its order must name each of the {dim} unknowns once");
    Err(not_applicable("this factorization", &reason))
}
