//! The set of a method that walks on faces, with the kinks of an ℓ1 term as further bounds.
//!
//! The method sees one *piece* at a time: each variable on one side of its kink, or fixed on it. There the term is linear. Whenever
//! the method measures its point, the variables on a kink are given the side that they are pushed toward, if any.

use super::iterate::Iterate;
use crate::context::Context;
use crate::error::Result;
use crate::hessian::HessianOp;
use crate::linalg::SparseMatrix;
use crate::linalg::vector::{axpy, clip, combine, dot, reset};
use crate::problem::{L1Term, Measures, QpRef};
use crate::scalar::Scalar;
use crate::sets::{Activity, Constraints, Face, FeasibleSet, OwnSet, Polyhedral, own_set};
use std::panic::{RefUnwindSafe, UnwindSafe};

pub struct Terrain<T, S> {
    pub given: S,
    kinks: Option<Box<Kinks<T>>>,
}

struct Kinks<T> {
    term: L1Term<T>,
    piece: Box<dyn OwnSet<T>>,
    slopes: Vec<T>,
    /// The gradient without the slopes.
    smooth: Vec<T>,
    /// The rows on each variable twice, once for rising and once for falling, with their face and their gradient. It is made when needed.
    doubled: Option<Doubled<T>>,
}

type Doubled<T> = (Box<dyn OwnSet<T>>, Face, Vec<T>);

// Our own sets are, and the start of a method resets the rest.
impl<T> UnwindSafe for Kinks<T> {}
impl<T> RefUnwindSafe for Kinks<T> {}

impl<T: Scalar, S: Polyhedral<T>> Terrain<T, S> {
    pub fn new(given: S) -> Self {
        Self { given, kinks: None }
    }

    pub fn set_l1(&mut self, term: L1Term<T>) {
        let (piece, (slopes, smooth, doubled)) =
            (own_set(self.given.constraints().clone()), Default::default());
        self.kinks = Some(Box::new(Kinks { term, piece, slopes, smooth, doubled }));
    }

    pub fn l1(&self) -> Option<&L1Term<T>> {
        self.kinks.as_ref().map(|kinks| &kinks.term)
    }

    /// The whole problem, for the check.
    pub fn problem<'a>(&'a self, hessian: &'a dyn HessianOp<T>, linear: &'a [T]) -> QpRef<'a, T> {
        QpRef { l1: self.l1(), ..QpRef::of(hessian, linear, self.given.constraints()) }
    }

    /// The given point, or else the one to start from.
    pub fn start(&self, x: Option<&[T]>) -> Result<Vec<T>> {
        let n = self.given.constraints().dim();
        self.l1().map_or(Ok(()), |l1| l1.ensure_dim(n))?;
        Ok(x.map_or_else(|| L1Term::resting_point(self.l1(), n), <[T]>::to_vec))
    }

    /// Takes the kinks away until the next measurement, so that the point may jump. Its gradient must then be formed anew.
    pub fn open(&mut self) {
        if let Some(kinks) = &mut self.kinks {
            let (whole, [lower, upper]) = (self.given.constraints(), kinks.piece.bounds_mut());
            lower.copy_from_slice(&whole.lower);
            upper.copy_from_slice(&whole.upper);
            reset(&mut kinks.slopes, whole.dim());
        }
    }

    /// Adds a multiple of the term's gradient on the piece.
    pub fn add_slopes(&self, factor: T, out: &mut [T]) {
        self.kinks.iter().for_each(|kinks| axpy(out, factor, &kinks.slopes));
    }

    /// Its product with a direction.
    pub fn slope_along(&self, d: &[T]) -> T {
        self.kinks.as_ref().map_or(T::zero(), |kinks| dot(&kinks.slopes, d))
    }

    /// Finds the multipliers, the projected gradient and the estimate. The piece then becomes the one that the projected gradient
    /// leads into, and the gradient, the face and z are those on it.
    pub fn measure(&mut self, at: &mut Iterate<T>, linear: &[T]) -> Result<()> {
        let Some(kinks) = &mut self.kinks else {
            self.given.projected_gradient(
                &at.face,
                &at.gradient,
                (&mut at.y, &mut at.z),
                &mut at.projected,
            )?;
            at.estimate =
                Measures::at_feasible_point(&at.x, &at.gradient, linear, &at.z, &at.projected);
            return Ok(());
        };
        kinks.split_gradient(self.given.constraints(), at)?;
        at.estimate =
            Measures::at_feasible_point(&at.x, &kinks.smooth, linear, &at.z, &at.projected)
                .with_l1(Some(&kinks.term), &at.x);
        kinks.choose_piece(self.given.constraints(), at);
        Ok(())
    }

    fn piece(&self) -> &dyn Polyhedral<T> {
        self.kinks.as_ref().map_or(&self.given, |kinks| &*kinks.piece)
    }

    fn piece_mut(&mut self) -> &mut dyn Polyhedral<T> {
        self.kinks.as_mut().map_or(&mut self.given, |kinks| &mut *kinks.piece)
    }
}

impl<T: Scalar> Kinks<T> {
    /// Writes the y and the z that leave the least of the gradient, and what they leave.
    fn split_gradient(&mut self, whole: &Constraints<T>, at: &mut Iterate<T>) -> Result<()> {
        self.smooth.resize(at.x.len(), T::zero());
        combine(&mut self.smooth, &at.gradient, &self.slopes, |gradient, slope| gradient - slope);
        if !at.y.is_empty() {
            self.find_row_multipliers(whole, at)?;
        }
        for (j, &x) in at.x.iter().enumerate() {
            let reduced = self.smooth[j] - whole.rows.column_dot(j, &at.y);
            let (least, most) = self.term.multipliers(j, x, whole.interval(j));
            at.z[j] = clip(reduced, least, most);
            at.projected[j] = reduced - at.z[j];
        }
        Ok(())
    }

    /// Those of one piece would not do: if few variables are free, they could push each kink's variable to and fro for ever.
    fn find_row_multipliers(&mut self, whole: &Constraints<T>, at: &mut Iterate<T>) -> Result<()> {
        let (n, m) = (whole.dim(), whole.row_count());
        let (set, face, gradient) = match &mut self.doubled {
            Some(doubled) => doubled,
            none => {
                let rows = SparseMatrix::collect(m, 2 * n, |emit| {
                    whole
                        .rows
                        .entries()
                        .for_each(|(i, j, a)| [j, n + j].into_iter().for_each(|j| emit(i, j, a)));
                })?;
                let doubled =
                    Constraints::none(2 * n).with_rows(rows, &whole.row_lower, &whole.row_upper)?;
                none.insert((own_set(doubled), Face::free(2 * n, m), vec![T::zero(); 2 * n]))
            }
        };
        face.rows_mut().copy_from_slice(at.face.rows());
        for (j, &x) in at.x.iter().enumerate() {
            let (least, most) = self.term.multipliers(j, x, whole.interval(j));
            let ways = if least == most {
                [Activity::Free, Activity::Fixed]
            } else {
                [Activity::Lower, Activity::Upper]
            };
            for (k, z, way) in [(j, least, ways[0]), (n + j, most, ways[1])] {
                let is_open = z.is_finite() && way != Activity::Fixed;
                (gradient[k], face.variables_mut()[k]) =
                    if is_open { (self.smooth[j] - z, way) } else { (T::zero(), Activity::Fixed) };
            }
        }
        set.row_multipliers(face, gradient, &mut at.y)
    }

    fn choose_piece(&mut self, whole: &Constraints<T>, at: &mut Iterate<T>) {
        let [lower, upper] = self.piece.bounds_mut();
        for j in self.term.kinks() {
            let slope = self.term.slope_toward(j, at.x[j], -at.projected[j]);
            if std::mem::replace(&mut self.slopes[j], slope) != slope {
                at.gradient[j] = self.smooth[j] + slope;
            }
            (lower[j], upper[j]) = self.term.piece(j, slope, whole.interval(j));
            at.face.variables_mut()[j] = Activity::at(at.x[j], lower[j], upper[j], T::zero());
            at.z[j] += slope;
        }
    }
}

impl<T: Scalar, S: Polyhedral<T>> FeasibleSet<T> for Terrain<T, S> {
    fn dim(&self) -> usize {
        self.given.dim()
    }

    fn project(&mut self, x: &mut [T]) -> Result<()> {
        self.piece_mut().project(x)
    }

    fn work_within(&mut self, context: Context) {
        self.piece_mut().work_within(context);
    }
}

impl<T: Scalar, S: Polyhedral<T>> Polyhedral<T> for Terrain<T, S> {
    fn constraints(&self) -> &Constraints<T> {
        self.piece().constraints()
    }

    fn project_onto_face(&mut self, face: &Face, x: &mut [T]) -> Result<()> {
        self.piece_mut().project_onto_face(face, x)
    }

    fn free_gradient(&mut self, face: &Face, gradient: &[T], free: &mut [T]) -> Result<()> {
        self.piece_mut().free_gradient(face, gradient, free)
    }

    fn row_multipliers(&mut self, face: &Face, gradient: &[T], y: &mut [T]) -> Result<()> {
        self.piece_mut().row_multipliers(face, gradient, y)
    }

    fn face_at(&self, x: &[T], face: &mut Face) {
        self.piece().face_at(x, face);
    }
}
