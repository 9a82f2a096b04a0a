//! A back end that orders and analyses each pattern once.

use super::{Cheapest, Estimate, Factorization, KktMatrix, Role};
use crate::error::Result;
use crate::linalg::Scratch;
use crate::scalar::Scalar;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

/// The number of estimates that are kept, and of analyses that nobody is using.
const KEPT: usize = 4;

type Instance<T> = Box<dyn Factorization<T>>;
type Maker<T> = Arc<dyn Fn() -> Instance<T> + Send + Sync>;

/// Makes the instances of a back end: by default, of [`Cheapest`].
#[derive(Default)]
pub struct Prototype<T>(AssertUnwindSafe<Option<Maker<T>>>);

impl<T> Clone for Prototype<T> {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(self.0.clone()))
    }
}

impl<T: Scalar> Prototype<T> {
    pub fn new(backend: impl Factorization<T> + Clone + 'static) -> Self {
        Self(AssertUnwindSafe(Some(Arc::new(move || Box::new(backend.clone())))))
    }

    pub fn instance(&self) -> Instance<T> {
        match &*self.0 {
            Some(make) => make(),
            None => Box::new(Cheapest::default()),
        }
    }

    pub fn is_default(&self) -> bool {
        self.0.is_none()
    }

    /// Whether both are the default, or are clones of one.
    pub fn is(&self, other: &Self) -> bool {
        let address = |own: &Self| own.0.as_ref().map(|make| Arc::as_ptr(make).cast::<()>());
        address(self) == address(other)
    }

    /// The same back end, with a memory of its own.
    pub fn remembering(&self) -> Self {
        Self::new(Remembering::of(self.clone()))
    }
}

/// A back end whose clones share the orders and the analyses of the last few patterns.
///
/// A [`Solver`](crate::Solver) and a batch put one around the back end of their settings. Use it yourself for a back end that
/// you give to a single method, so that a stage which makes that method anew for each solve does not analyse anew.
///
/// ```
/// use orthant::kkt::{Remembering, SparseLdlt};
/// use orthant::{Stage, methods::InteriorPoint};
///
/// let backend = Remembering::new(SparseLdlt::default());
/// let stage: Stage = Stage::new(move |qp| Ok(Box::new(InteriorPoint::new(qp)?.factorization(backend.clone()))));
/// ```
pub struct Remembering<T = f64> {
    memory: Arc<Memory<T>>,
    /// The back end in use, with its pattern if that is worth remembering.
    current: Option<(Option<Pattern>, Instance<T>)>,
}

struct Memory<T> {
    prototype: Prototype<T>,
    estimates: Scratch<Vec<(Pattern, Estimate)>>,
    idle: Scratch<Vec<(Pattern, Instance<T>)>>,
}

/// Where the entries are, and what the unknowns stand for.
struct Pattern([Vec<u32>; 3], Vec<Role>);

impl Pattern {
    fn parts<'a, T: Scalar>(matrix: &KktMatrix<'a, T>) -> [&'a [u32]; 3] {
        [matrix.places, matrix.pattern.pattern().0, matrix.pattern.pattern().1]
    }

    fn of<T: Scalar>(matrix: &KktMatrix<T>) -> Self {
        Self(Self::parts(matrix).map(<[u32]>::to_vec), matrix.roles.to_vec())
    }

    /// Takes the entry for this matrix out of a list.
    fn take<T: Scalar, V>(list: &mut Vec<(Self, V)>, matrix: &KktMatrix<T>) -> Option<(Self, V)> {
        let fits = |(own, _): &(Self, V)| own.0 == Self::parts(matrix) && own.1 == matrix.roles;
        list.iter().position(fits).map(|k| list.remove(k))
    }
}

fn keep<V>(list: &mut Vec<V>, latest: V) {
    list.truncate(KEPT - 1);
    list.insert(0, latest);
}

impl<T: Scalar> Remembering<T> {
    /// Around this back end.
    pub fn new(backend: impl Factorization<T> + Clone + 'static) -> Self {
        Self::of(Prototype::new(backend))
    }

    fn of(prototype: Prototype<T>) -> Self {
        let (estimates, idle) = Default::default();
        Self { memory: Arc::new(Memory { prototype, estimates, idle }), current: None }
    }
}

impl<T> Clone for Remembering<T> {
    fn clone(&self) -> Self {
        Self { memory: Arc::clone(&self.memory), current: None }
    }
}

impl<T> Drop for Remembering<T> {
    fn drop(&mut self) {
        if let Some((Some(pattern), instance)) = self.current.take() {
            keep(&mut self.memory.idle.borrow(), (pattern, instance));
        }
    }
}

impl<T: Scalar> Factorization<T> for Remembering<T> {
    fn estimate(&self, matrix: &KktMatrix<T>) -> Result<Estimate> {
        let mut known = self.memory.estimates.borrow();
        let entry = match Pattern::take(&mut known, matrix) {
            Some(entry) => entry,
            None => (Pattern::of(matrix), self.memory.prototype.instance().estimate(matrix)?),
        };
        keep(&mut known, entry);
        Ok(known[0].1.clone())
    }

    /// The analysis of a face is not remembered. Faces come and go, and would crowd out the whole matrix.
    fn analyse(&mut self, matrix: &KktMatrix<T>) -> Result<()> {
        *self = self.clone();
        let known = Pattern::take(&mut self.memory.idle.borrow(), matrix);
        self.current = known.map(|(pattern, instance)| (Some(pattern), instance));
        if self.current.is_none() {
            let mut instance = self.memory.prototype.instance();
            instance.analyse(matrix)?;
            let is_whole =
                self.memory.estimates.borrow().iter().any(|e| e.0.1.len() == matrix.dim());
            self.current = Some((is_whole.then(|| Pattern::of(matrix)), instance));
        }
        Ok(())
    }

    fn factorize(&mut self, matrix: &KktMatrix<T>, threads: usize) -> Result<bool> {
        self.current.as_mut().map_or(Ok(false), |(_, own)| own.factorize(matrix, threads))
    }

    fn solve(&mut self, x: &mut [T]) {
        match &mut self.current {
            Some((_, own)) => own.solve(x),
            None => x.fill(T::nan()),
        }
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.current.as_ref()?.1.negative_eigenvalues()
    }

    fn solves_per_factorization(&self) -> f64 {
        self.current.as_ref().map_or(0.0, |(_, own)| own.solves_per_factorization())
    }
}
