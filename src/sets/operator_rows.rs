//! Rows of A that are known only by their products.

use crate::error::{Error, Result, ensure_size, ensure_vector};
use crate::hessian::LinearMap;
use crate::linalg::vector::{assign, axpy, dot, norm, update, zeros};
use crate::linalg::{Random, Scratch};
use crate::scalar::{Scalar, eps_to};
use std::fmt;
use std::iter::zip;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

/// The two products must be each other's adjoints to epsilon to this power, beside their size: 1.5e-8 in `f64`.
const ADJOINT: f64 = 0.5;

pub(super) type SharedMap<T> = Arc<dyn LinearMap<T> + Send + Sync>;

/// The blocks of rows that operators give. Each acts on the leading variables, and adds to what A has as entries.
#[derive(Clone, Default)]
pub struct OperatorRows<T> {
    blocks: Vec<Block<T>>,
    product: Scratch<Vec<T>>,
}

// The operators are only ever read.
impl<T> UnwindSafe for OperatorRows<T> {}
impl<T> RefUnwindSafe for OperatorRows<T> {}

#[derive(Clone)]
struct Block<T> {
    map: SharedMap<T>,
    rows: Range<usize>,
    width: usize,
}

impl<T: Scalar> OperatorRows<T> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    pub fn holds(&self, row: usize) -> bool {
        self.blocks.iter().any(|block| block.rows.contains(&row))
    }

    pub(super) fn push(&mut self, map: SharedMap<T>, first_row: usize) {
        let (height, width) = map.shape();
        self.blocks.push(Block { map, rows: first_row..first_row + height, width });
    }

    /// The same rows, and each once more this much further down.
    pub fn repeated(&self, offset: usize) -> Self {
        let mut both = self.clone();
        self.blocks.iter().for_each(|b| both.push(b.map.clone(), offset + b.rows.start));
        both
    }

    /// With each entry times its column's unit, and over its row's.
    pub(super) fn in_units(&self, of_variables: &[f64], of_rows: &[f64]) -> Self {
        let mut scaled = Self::default();
        for Block { map, rows, width } in &self.blocks {
            let columns = of_variables[..*width].iter().map(|&unit| T::of(unit)).collect();
            let factors = of_rows[rows.clone()].iter().map(|unit| T::of(unit.recip())).collect();
            let (map, argument) = (map.clone(), Scratch::default());
            scaled.push(Arc::new(ScaledMap { map, rows: factors, columns, argument }), rows.start);
        }
        scaled
    }

    /// `out += A x`.
    pub fn add_product(&self, x: &[T], out: &mut [T]) {
        for Block { map, rows, width } in &self.blocks {
            let mut product = self.product.borrow();
            map.apply(&x[..*width], room(&mut product, rows.len()));
            axpy(&mut out[rows.clone()], T::one(), &product[..rows.len()]);
        }
    }

    /// `out += Aᵀ y`.
    pub fn add_transposed(&self, y: &[T], out: &mut [T]) {
        for Block { map, rows, width } in &self.blocks {
            let mut product = self.product.borrow();
            map.apply_transpose(&y[rows.clone()], room(&mut product, *width));
            axpy(&mut out[..*width], T::one(), &product[..*width]);
        }
    }

    /// The operator, if there is just one and it has this shape.
    pub(super) fn only(&self, shape: (usize, usize)) -> Option<&dyn LinearMap<T>> {
        match &self.blocks[..] {
            [Block { map, rows, width }] if (rows.len(), *width) == shape => Some(&**map),
            _ => None,
        }
    }

    /// Writes the length of each row whose operator knows it.
    pub fn write_norms(&self, out: &mut [Option<T>]) {
        for Block { map, rows, .. } in &self.blocks {
            let mut norms = zeros(rows.len());
            if map.row_norms(&mut norms) {
                zip(&mut out[rows.clone()], norms).for_each(|(out, norm)| *out = Some(norm));
            }
        }
    }
}

fn room<T: Scalar>(memory: &mut Vec<T>, len: usize) -> &mut [T] {
    memory.resize(memory.len().max(len), T::zero());
    &mut memory[..len]
}

impl<T> PartialEq for OperatorRows<T> {
    fn eq(&self, other: &Self) -> bool {
        let same = |(a, b): (&Block<T>, &Block<T>)| Arc::ptr_eq(&a.map, &b.map) && a.rows == b.rows;
        self.blocks.len() == other.blocks.len() && zip(&self.blocks, &other.blocks).all(same)
    }
}

impl<T> fmt::Debug for OperatorRows<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.blocks.iter().map(|block| &block.rows)).finish()
    }
}

/// Tests `uᵀ(Av) = (Aᵀu)ᵀv` on random vectors. The outputs arrive as NaN, which shows one that is not overwritten.
pub(super) fn ensure_usable<T: Scalar>(map: &dyn LinearMap<T>, dim: usize) -> Result<()> {
    let ((m, n), mut random) = (map.shape(), Random::default());
    ensure_size("the number of columns of A", dim, n)?;
    let [v, mut u] = [n, m].map(|len| (0..len).map(|_| random.signed()).collect::<Vec<T>>());
    let (mut av, mut atu) = (vec![T::nan(); m], vec![T::nan(); n]);
    map.apply(&v, &mut av);
    ensure_vector("what A's `apply` must overwrite", m, &av)?;
    // Each row then counts alike, whatever its units.
    update(&mut u, &av, |u, av| if av.is_normal() { u / av.abs() } else { u });
    map.apply_transpose(&u, &mut atu);
    ensure_vector("what A's `apply_transpose` must overwrite", n, &atu)?;

    let (forward, backward) = (dot(&u, &av), dot(&atu, &v));
    update(&mut av, &u, |av, u| av * u);
    update(&mut atu, &v, |atu, v| atu * v);
    if (forward - backward).abs() > eps_to::<T>(ADJOINT) * (norm(&av) + norm(&atu)) {
        return Err(Error::NotAdjoint { forward: forward.wide(), backward: backward.wide() });
    }
    if map.row_norms(&mut av) {
        ensure_vector("the row norms of A", m, &av)?;
    }
    Ok(())
}

struct ScaledMap<T> {
    map: SharedMap<T>,
    rows: Vec<T>,
    columns: Vec<T>,
    argument: Scratch<Vec<T>>,
}

impl<T: Scalar> ScaledMap<T> {
    fn between(
        &self,
        [first, last]: [&[T]; 2],
        v: &[T],
        out: &mut [T],
        apply: impl Fn(&[T], &mut [T]),
    ) {
        let mut argument = self.argument.borrow();
        assign(&mut argument, v);
        update(&mut argument, first, |v, factor| v * factor);
        apply(&argument, out);
        update(out, last, |out, factor| out * factor);
    }
}

impl<T: Scalar> LinearMap<T> for ScaledMap<T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows.len(), self.columns.len())
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.between([&self.columns, &self.rows], v, out, |v, out| self.map.apply(v, out));
    }

    fn apply_transpose(&self, u: &[T], out: &mut [T]) {
        self.between([&self.rows, &self.columns], u, out, |u, out| {
            self.map.apply_transpose(u, out)
        });
    }
}
