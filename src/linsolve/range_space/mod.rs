//! The range-space method: the variables are eliminated first, and the rows' multipliers solve `A H⁻¹ Aᵀ`.

mod dense;

use super::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::error::{Error, Result, not_applicable};
use crate::hessian::HessianOp;
use crate::linalg::vector::{assign, axpy, dot, reset, scale, update};
use crate::linalg::{Alternative, NormalEquations, Preconditioned, Refiner, SparseMatrix};
use crate::scalar::{Scalar, eps_to};
use crate::sets::Face;
use dense::DenseFactors;
use std::iter::zip;

const NAME: &str = "`RangeSpace`";

/// A row is regularized by its own curvature times epsilon to this power. If it contradicts others, their
/// multipliers then become huge along that conflict.
const DEPENDENT: f64 = 0.72;

/// A direct solver for a positive definite H, which factorizes only the free variables and the held rows of each face.
/// It needs no ordering and no analysis, and suits dense problems of up to a few thousand variables.
///
/// While the same variables are free, a face pays only for its new rows. A diagonal H takes the dual form, in which only the
/// rows are factorized, so that the variables may be many. A subproblem that asks for at most half of the digits is not
/// refined, and if its rows conflict the step is [truncated](Outcome::Truncated). It takes no radius.
#[derive(Default)]
pub struct RangeSpace<T = f64> {
    /// `None` until the first solve with this H and A.
    form: Option<Form<T>>,
    /// The face that was factorized, and the diagonal that was added to H.
    face: Option<Face>,
    added: Vec<T>,
    diagonal: Vec<T>,
    /// The regularization of each row.
    shifts: Vec<T>,
    /// Those that bring the curvature of each variable, and then of each row, to one.
    scales: Vec<T>,
    refiner: Refiner<T>,
    work: [Vec<T>; 3],
}

enum Form<T> {
    Dense(Box<DenseFactors<T>>),
    /// With A in the units that make H the identity, and the lengths of its rows.
    Dual(NormalEquations<T>, SparseMatrix<T>, Vec<T>),
}

impl<T: Scalar> RangeSpace<T> {
    /// Finds the curvatures, and chooses the form.
    fn set_up<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>) -> Result<Form<T>> {
        self.prepare(sub.hessian, sub.rows)?;
        let (n, m, least) = (sub.rows.ncols(), sub.rows.nrows(), T::min_positive_value().sqrt());
        assign(&mut self.added, sub.diagonal.unwrap_or(&[]));
        reset(&mut self.diagonal, n);
        sub.hessian.diagonal(&mut self.diagonal);
        zip(&mut self.diagonal, &self.added).for_each(|(h, &added)| *h += added);
        reset(&mut self.shifts, m);
        for (j, h) in self.diagonal.iter().enumerate().filter(|(_, h)| **h > T::zero()) {
            let (inverse, curvatures) = (h.recip(), &mut self.shifts[..]);
            match sub.rows.run(j) {
                Some((top, run)) => {
                    update(&mut curvatures[top..][..run.len()], run, |sum, a| sum + a * a * inverse)
                }
                None => sub.rows.column(j).for_each(|(i, a)| curvatures[i] += a * a * inverse),
            }
        }
        let unit =
            |&curvature: &T| if curvature > least { curvature.sqrt().recip() } else { T::one() };
        self.scales = self.diagonal.iter().chain(&self.shifts).map(unit).collect();
        let dependent = eps_to::<T>(DEPENDENT);
        self.shifts.iter_mut().for_each(|shift| *shift = (dependent * *shift).max(least));
        if !(sub.hessian.structure().is_diagonal() && self.diagonal.iter().all(|&h| h > least)) {
            return Ok(Form::Dense(Box::default()));
        }
        let mut rows = sub.rows.clone();
        rows.map_entries(|_, j, a| a * self.scales[j]);
        let lengths = self.scales[n..].iter().map(|scale| scale.recip()).collect();
        Ok(Form::Dual(NormalEquations::new(&rows), rows, lengths))
    }

    /// Factorizes the subproblem's face, unless that has been done. It is an error if H is not safely positive definite there.
    pub(crate) fn factorize<H: HessianOp<T>>(&mut self, sub: &Subproblem<T, H>) -> Result<()> {
        let mut form = match self.form.take() {
            Some(form) if self.added == sub.diagonal.unwrap_or(&[]) => form,
            _ => self.set_up(sub)?,
        };
        let is_sound = match &mut form {
            _ if self.face.as_ref() == Some(sub.face) => true,
            Form::Dense(factors) => factors.factorize(sub, &self.diagonal, &self.shifts)?,
            Form::Dual(equations, rows, lengths) => {
                let unknowns: Vec<bool> = sub.face.unknowns().collect();
                let (face, cx) = (unknowns.split_at(rows.ncols()), sub.limits.context());
                equations.factorize((rows, lengths), face, eps_to(DEPENDENT), cx).map(|()| true)?
            }
        };
        if !is_sound {
            let evidence =
                "its dense factorization fails; use the interior-point method, or `Fredholm`";
            return Err(Error::NotPositiveDefinite { what: "H", evidence: evidence.to_owned() });
        }
        self.form = Some(form);
        self.face.get_or_insert_default().clone_from(sub.face);
        Ok(())
    }
}

/// A face's `[H Aᵀ; A 0]`, scaled.
struct System<'a, T, H> {
    sub: &'a Subproblem<'a, T, H>,
    form: &'a mut Form<T>,
    scales: &'a [T],
    work: &'a mut Vec<T>,
}

impl<T: Scalar, H> System<'_, T, H> {
    /// Scales v, and zeroes it off the face.
    fn rescale(&self, v: &mut [T]) {
        let scales = zip(self.sub.face.unknowns(), self.scales);
        zip(v, scales)
            .for_each(|(v, (is_on, &scale))| *v = if is_on { *v * scale } else { T::zero() });
    }
}

impl<T: Scalar, H: HessianOp<T>> Preconditioned<T> for System<'_, T, H> {
    fn multiply(&mut self, u: &[T], out: &mut [T]) {
        assign(self.work, u);
        update(self.work, self.scales, |u, scale| u * scale);
        let (rows, n) = (self.sub.rows, self.sub.rows.ncols());
        let ((x, w), (hx, ax)) = (self.work.split_at(n), out.split_at_mut(n));
        self.sub.apply(x, hx);
        rows.add_transposed(w, hx, 1);
        rows.apply(x, ax);
        self.rescale(out);
    }

    fn precondition(&mut self, r: &mut [T]) {
        let n = self.sub.rows.ncols();
        let unscale = |v: &mut [T], first: usize| {
            update(v, &self.scales[first..][..v.len()], |v, scale| v / scale)
        };
        let (x, w) = r.split_at_mut(n);
        unscale(w, n);
        match self.form {
            Form::Dense(factors) => {
                unscale(x, 0);
                factors.solve(x, w);
                unscale(x, 0);
            }
            Form::Dual(equations, rows, _) => {
                scale(w, -T::one());
                rows.add_product(T::one(), x, w);
                self.sub.face.mask_rows(w);
                equations.solve(w);
                reset(self.work, n);
                rows.apply_transpose(w, self.work);
                axpy(x, -T::one(), self.work);
                self.sub.face.mask(x);
            }
        }
        unscale(w, n);
    }
}

impl<T: Scalar, H: HessianOp<T>> LinearSolver<T, H> for RangeSpace<T> {
    fn prepare(&mut self, hessian: &H, _: &SparseMatrix<T>) -> Result<()> {
        (self.form, self.face) = (None, None);
        let reason = "H must be diagonal, dense or sparse; use `Fredholm`, or `Cg` for an operator";
        if hessian.structure().has_plain_entries() {
            Ok(())
        } else {
            Err(not_applicable(NAME, reason))
        }
    }

    fn solve(&mut self, sub: &Subproblem<T, H>, step: &mut FaceStep<T>) -> Result<Outcome> {
        sub.begin(step)?;
        if sub.radius.is_some() {
            return Err(not_applicable(NAME, "it takes no radius; use `Fredholm` or `Cg`"));
        }
        self.factorize(sub)?;
        let (Some(form), [b, u, work]) = (&mut self.form, &mut self.work) else {
            return Ok(Outcome::Truncated);
        };
        let (n, mut system) =
            (sub.gradient.len(), System { sub, form, scales: &self.scales, work });
        b.clear();
        b.extend(
            sub.gradient.iter().map(|&r| -r).chain(sub.row_targets.into_iter().flatten().copied()),
        );
        b.resize(self.scales.len(), T::zero());
        system.rescale(b);
        assign(u, b);
        let outcome = if sub.accuracy >= T::epsilon().sqrt() {
            system.precondition(u);
            let missed = eps_to::<T>(DEPENDENT).powi(2) * dot(&u[n..], &u[n..]);
            if missed <= sub.accuracy.powi(2) * dot(b, b) {
                Outcome::Minimizer
            } else {
                Outcome::Truncated
            }
        } else {
            match self.refiner.decide(&mut system, b, (sub.accuracy, T::zero()), u) {
                Alternative::Solution => Outcome::Minimizer,
                Alternative::Undecided => Outcome::Truncated,
                Alternative::NullVector => {
                    assign(u, self.refiner.null_vector());
                    let sign = -dot(u, b).signum();
                    scale(u, sign);
                    Outcome::Inconsistent
                }
            }
        };
        system.rescale(u);
        step.direction.copy_from_slice(&u[..n]);
        update(&mut step.multipliers, &u[n..], |_, w| -w);
        Ok(outcome)
    }
}
