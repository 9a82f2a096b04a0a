//! A solver for a sequence of related problems.

use super::engine;
use crate::compiled::compiled;
use crate::error::{Result, ensure_size, ensure_vector, not_applicable};
use crate::hessian::{HessianOp, IntoHessian, SparseHessian};
use crate::linalg::{AsVector, IntoMatrix};
use crate::problem::{
    Conflict, L1Term, Penalty, Qp, QpRef, Settings, Solution, WarmStart, ensure_penalty,
    ensure_row_weights,
};
use crate::scalar::Scalar;
use crate::sets::{Side, spread};
use crate::solver::{Derivatives, Sequence, conflict};
use crate::stages::Chain;

/// Solves one quadratic program many times as its data changes. It keeps orderings, factors and the last
/// active set. An update that is rejected changes nothing.
///
/// With at most 200 variables and a convex H, updates of vectors and the solves after the first allocate
/// nothing while the dense method succeeds. With a positive definite H, neither do updates of values. The same holds for a larger
/// controller in sparse form, from its third solve on: `design/recipes/control.md` has the conditions.
///
/// ```
/// use orthant::{Qp, Solver};
///
/// let qp = Qp::builder([[2.0_f64, 0.0], [0.0, 2.0]], [-2.0, -2.0]).rows([[1.0, 1.0]], 0.0, 1.0).build()?;
/// let mut solver = Solver::new(qp);
/// assert!((solver.solve()?.x[0] - 0.5).abs() < 1e-12);
/// solver.update_row_bounds(0.0, 1.5)?;
/// assert!((solver.solve()?.x[0] - 0.75).abs() < 1e-12);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Solver<T = f64, H = SparseHessian<T>> {
    qp: Qp<T, H>,
    sequence: Sequence<T>,
}

impl<T: Scalar, H: HessianOp<T>> Solver<T, H> {
    /// With the default settings.
    pub fn new(qp: Qp<T, H>) -> Self {
        Self::with_settings(qp, Settings::default())
    }

    /// The limits in `settings` apply to each solve afresh.
    pub fn with_settings(qp: Qp<T, H>, settings: Settings) -> Self {
        Self { qp, sequence: Sequence::new(settings) }
    }

    /// Solves by this chain, and not by the [one](Chain::for_sequences) for the method that the settings name. Its
    /// guess is the last answer.
    #[must_use]
    pub fn chain(mut self, chain: impl Into<Chain<T>>) -> Self {
        self.sequence.set_chain(chain.into());
        self
    }

    /// The problem as it now stands.
    pub fn qp(&self) -> &Qp<T, H> {
        &self.qp
    }

    /// The answer of the last solve, unless the data has changed since.
    pub fn solution(&self) -> Option<&Solution<T>> {
        self.sequence.solution()
    }

    /// Changes the settings of later solves.
    pub fn update_settings(&mut self, settings: Settings) {
        self.sequence.set_settings(settings);
    }

    /// Replaces g.
    ///
    /// # Errors
    /// If its length is wrong, or it is not finite.
    pub fn update_gradient<Kind>(&mut self, gradient: impl AsVector<T, Kind>) -> Result<()> {
        let gradient = gradient.as_vector();
        ensure_vector("the gradient", self.qp.dim(), &gradient)?;
        self.qp.gradient.copy_from_slice(&gradient);
        self.sequence.vectors_changed();
        Ok(())
    }

    /// Replaces the objective's constant.
    ///
    /// # Errors
    /// If it is not finite.
    pub fn update_constant(&mut self, constant: T) -> Result<()> {
        ensure_vector("the objective's constant", 1, &[constant])?;
        self.qp.constant = constant;
        self.sequence.vectors_changed();
        Ok(())
    }

    /// Replaces the weights and the centres of [the ℓ1 term](crate::QpBuilder::l1), or adds one. The next solve starts with the same
    /// variables on their kinks.
    ///
    /// # Errors
    /// As [`L1Term::new`].
    pub fn update_l1(&mut self, weights: impl Side<T>, centres: impl Side<T>) -> Result<()> {
        self.qp.constraints.ensure_linear("an ℓ1 term")?;
        let new = L1Term::new(self.qp.dim(), weights, centres)?;
        self.sequence.l1_changed(self.qp.l1(), &new);
        self.qp.terms.l1 = Some(new);
        Ok(())
    }

    /// Replaces the penalty of the [soft rows](crate::QpBuilder::soft_rows), and the [weights](crate::QpBuilder::row_weights) of all rows.
    ///
    /// # Errors
    /// If a length is wrong, a weight is negative or NaN, or the penalty's own is not positive and finite.
    pub fn update_soft_rows(
        &mut self,
        penalty: Penalty<T>,
        row_weights: impl Side<T>,
    ) -> Result<()> {
        let (count, terms) = (self.qp.constraints.row_count(), &mut self.qp.terms);
        let weights = spread(&row_weights, count);
        self.qp.constraints.ensure_linear("a penalty")?;
        self.qp.constraints.ensure_flat("a penalty for soft rows")?;
        ensure_penalty(penalty).and(ensure_row_weights(&weights, count))?;
        // A penalty ties the units of the rows together.
        match terms.penalty.replace(penalty) {
            Some(_) => self.sequence.vectors_changed(),
            None => self.sequence.rows_changed(count),
        }
        terms.row_weights = if row_weights.is_shared() && row_weights.numbers() == [T::one()] {
            Vec::new()
        } else {
            weights
        };
        Ok(())
    }

    /// Replaces the bounds on the variables. Those of a binary are cut to zero and one.
    ///
    /// # Errors
    /// If a length is wrong, a bound is NaN, or a lower bound exceeds its upper one.
    pub fn update_bounds(&mut self, lower: impl Side<T>, upper: impl Side<T>) -> Result<()> {
        if self.qp.is_discrete() {
            let (mut lower, mut upper) =
                (spread(&lower, self.qp.dim()), spread(&upper, self.qp.dim()));
            self.qp.discrete.confine(&mut lower, &mut upper);
            self.qp.constraints.set_bounds(lower, upper)?;
        } else {
            self.qp.constraints.set_bounds(lower, upper)?;
        }
        self.sequence.vectors_changed();
        Ok(())
    }

    /// Replaces the bounds on the rows.
    ///
    /// # Errors
    /// As [`update_bounds`](Self::update_bounds).
    pub fn update_row_bounds(&mut self, lower: impl Side<T>, upper: impl Side<T>) -> Result<()> {
        self.qp.constraints.set_row_bounds(lower, upper).map(|()| self.sequence.vectors_changed())
    }

    /// Replaces H. Another pattern costs a new ordering.
    ///
    /// # Errors
    /// If its size is wrong, or as [`Qp::builder`].
    pub fn update_hessian<Kind>(
        &mut self,
        hessian: impl IntoHessian<T, Kind, Op = H>,
    ) -> Result<()> {
        let hessian = hessian.into_hessian()?;
        ensure_size("the dimension of H", self.qp.dim(), hessian.dim())?;
        *self.hessian_mut() = hessian;
        Ok(())
    }

    /// H, to change in place, as a quasi-Newton update does. Its dimension must stay.
    pub fn hessian_mut(&mut self) -> &mut H {
        self.sequence.hessian_changed();
        self.qp.is_contradicted.take();
        &mut self.qp.hessian
    }

    /// Replaces A. Another pattern costs a new ordering.
    ///
    /// # Errors
    /// If its shape is wrong, or it is not finite.
    pub fn update_rows(&mut self, matrix: impl IntoMatrix<T>) -> Result<()> {
        self.qp
            .constraints
            .set_rows(matrix.into_matrix()?)
            .map(|()| self.sequence.rows_changed(self.qp.constraints.row_count()))
    }

    /// Replaces the stored entries of A, in the order of its [`entries`](crate::SparseMatrix::entries).
    ///
    /// # Errors
    /// If their number is wrong, or one is not finite.
    pub fn update_row_values(&mut self, values: &[T]) -> Result<()> {
        self.qp
            .constraints
            .set_row_values(values)
            .map(|()| self.sequence.rows_changed(self.qp.constraints.row_count()))
    }

    /// Adds the rows `lower ≤ matrix · x ≤ upper` after the others. If those have weights of their own, the new ones are hard.
    ///
    /// # Errors
    /// As [`update_rows`](Self::update_rows) and [`update_bounds`](Self::update_bounds).
    pub fn add_rows(
        &mut self,
        matrix: impl IntoMatrix<T>,
        lower: impl Side<T>,
        upper: impl Side<T>,
    ) -> Result<()> {
        self.qp.constraints.add_rows(matrix.into_matrix()?, (&lower, &upper))?;
        if self.qp.row_weights().is_some() {
            self.qp.terms.row_weights.resize(self.qp.constraints.row_count(), T::infinity());
        }
        self.sequence.rows_changed(self.qp.constraints.row_count());
        Ok(())
    }

    /// Removes the rows with these indices, in any order. The others keep their order, and stay active if they were.
    ///
    /// # Errors
    /// If an index names no row, or comes twice.
    pub fn remove_rows(&mut self, rows: impl AsRef<[usize]>) -> Result<()> {
        let is_kept = self.qp.constraints.remove_rows(rows.as_ref())?;
        let (mut flags, terms) = (is_kept.iter(), &mut self.qp.terms);
        // With the last weight goes the penalty, so that later rows are hard too.
        if !terms.row_weights.is_empty() && !is_kept.contains(&true) {
            terms.penalty = None;
        }
        terms.row_weights.retain(|_| flags.next() == Some(&true));
        self.sequence.rows_removed(&is_kept);
        Ok(())
    }

    /// Moves the last answer and its active set on by one stage, as time moves on for a controller. The last stage is repeated.
    ///
    /// The variables, and likewise the rows, are laid out as blocks `(stages, size)`, one after another. A horizon of 20 with 3 inputs
    /// and 12 states is `[(20, 15)]` if each stage's come together, and `[(20, 3), (20, 12)]` if the inputs come first. A block of one
    /// stage stays as it is.
    ///
    /// ```
    /// use orthant::{Qp, Solver, hessian::DiagonalHessian};
    ///
    /// let mut solver = Solver::new(Qp::builder(DiagonalHessian::identity(4), [0.0, -2.0, 0.0, 0.0]).bounds(-1.0, 1.0).build()?);
    /// solver.solve()?;
    /// solver.shift(&[(4, 1)], &[])?;
    /// solver.update_gradient([-2.0, 0.0, 0.0, 0.0])?;
    /// assert_eq!(solver.solve()?.iterations, 1);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the blocks do not add up to all variables, or to all rows.
    pub fn shift(&mut self, variables: &[(usize, usize)], rows: &[(usize, usize)]) -> Result<()> {
        let count = |blocks: &[(usize, usize)]| {
            blocks.iter().fold(0, |sum, block| block.0.saturating_mul(block.1).saturating_add(sum))
        };
        ensure_size(
            "the number of variables in the blocks to shift",
            self.qp.dim(),
            count(variables),
        )?;
        ensure_size(
            "the number of rows in the blocks to shift",
            self.qp.constraints.row_count(),
            count(rows),
        )?;
        self.sequence.shift(variables, rows);
        Ok(())
    }

    /// Solves from the last answer, if there is one that can serve.
    ///
    /// # Errors
    /// As [`solve_with`](crate::solve_with). The solver stays usable.
    pub fn solve(&mut self) -> Result<&Solution<T>> {
        self.run(None)
    }

    /// Solves from a guess, and not from the last answer, but with the factors that are kept. `WarmStart::default()` gives a cold start.
    ///
    /// # Errors
    /// As [`solve_from`](crate::solve_from). The solver stays usable.
    pub fn solve_from(&mut self, from: &WarmStart<T>) -> Result<&Solution<T>> {
        from.ensure_shape(self.qp.view().shape())?;
        self.run(Some(from))
    }

    fn run(&mut self, guess: Option<&WarmStart<T>>) -> Result<&Solution<T>> {
        ensure_size("the dimension of H", self.qp.dim(), self.qp.hessian.dim())?;
        if let Some(solve) = engine(self.qp.view()) {
            return self.sequence.solve_by(guess, |from, how| solve(self.qp.view(), from, how));
        }
        type Solve<T> = for<'s> fn(
            &'s mut Sequence<T>,
            QpRef<T>,
            Option<&WarmStart<T>>,
        ) -> Result<&'s Solution<T>>;
        compiled!(Sequence::solve, Solve<T>)(&mut self.sequence, self.qp.view(), guess)
    }

    /// The derivatives of the last solution with respect to the data.
    ///
    /// # Errors
    /// If the present data has not been solved, or the rows are soft.
    pub fn derivatives(&mut self) -> Result<Derivatives<'_, T>> {
        self.differentiate(false)
    }

    pub(crate) fn differentiate(&mut self, interruptible: bool) -> Result<Derivatives<'_, T>> {
        type Differentiate<T> =
            for<'s> fn(&'s mut Sequence<T>, QpRef<'s, T>, bool) -> Result<Derivatives<'s, T>>;
        compiled!(Sequence::derivatives, Differentiate<T>)(
            &mut self.sequence,
            self.qp.view(),
            interruptible,
        )
    }

    /// The [`conflict`](crate::conflict) behind the last answer.
    ///
    /// # Errors
    /// If the present data has not been found infeasible.
    pub fn conflict(&self) -> Result<Conflict<T>> {
        let reason = "the present data has no answer yet; call `solve` first";
        let answer = self.solution().ok_or_else(|| not_applicable("a conflict", reason))?;
        conflict(&self.qp, answer, &self.sequence.settings)
    }
}

impl<T: Scalar> Solver<T> {
    /// Replaces the stored entries of H, in both triangles, in the order of its matrix's
    /// [`entries`](crate::SparseMatrix::entries).
    ///
    /// # Errors
    /// If their number is wrong, or they are not finite and symmetric.
    pub fn update_hessian_values(&mut self, values: &[T]) -> Result<()> {
        self.qp.hessian.set_values(values)?;
        self.hessian_mut();
        Ok(())
    }
}

/// A clone has the problem, the settings, the chain, the orderings and the last answer. It makes its own factors.
impl<T: Scalar, H: Clone> Clone for Solver<T, H> {
    fn clone(&self) -> Self {
        Self { qp: self.qp.clone(), sequence: self.sequence.clone() }
    }
}

impl<T, H> std::fmt::Debug for Solver<T, H> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("settings", &self.sequence.settings).finish_non_exhaustive()
    }
}
