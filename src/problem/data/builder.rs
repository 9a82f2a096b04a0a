//! Stating a quadratic program, and checking its data.

use crate::error::{
    Result, ensure_setting, ensure_size, ensure_vector, not_applicable, not_finite,
};
use crate::hessian::{HessianOp, IntoHessian, LinearMap};
use crate::linalg::{AsVector, IntoMatrix, SparseMatrix};
use crate::problem::{
    Discrete, Integrality, L1Term, Penalty, Qp, Terms, ensure_penalty, ensure_row_weights,
};
use crate::scalar::Scalar;
use crate::sets::{Constraints, FeasibleSet, Side, Square, spread};
use std::marker::PhantomData;
use std::sync::OnceLock;

impl<T: Scalar, H: HessianOp<T>, Vector> Qp<T, H, Vector> {
    /// Starts a problem with no constraints.
    ///
    /// `hessian` is any [`HessianOp`], or a matrix with both triangles (see [`IntoMatrix`]). For
    /// one triangle, use [`SparseHessian::upper`](crate::hessian::SparseHessian::upper) or
    /// [`lower`](crate::hessian::SparseHessian::lower).
    pub fn builder<Kind>(
        hessian: impl IntoHessian<T, Kind, Op = H>,
        gradient: impl AsVector<T, Vector>,
    ) -> QpBuilder<T, H> {
        match hessian.into_hessian() {
            Ok(hessian) => {
                let constraints = Constraints::none(hessian.dim());
                Qp::with_constraints(hessian, &gradient.as_vector(), constraints)
            }
            Err(error) => QpBuilder::of(Err(error)),
        }
    }
}

impl<T: Scalar, H: HessianOp<T>> Qp<T, H> {
    /// The same from a checked H, and constraints of its dimension.
    pub(crate) fn with_constraints(
        hessian: H,
        gradient: &[T],
        constraints: Constraints<T>,
    ) -> QpBuilder<T, H> {
        QpBuilder::of(ensure_vector("the gradient", hessian.dim(), gradient).map(|()| Self {
            hessian,
            gradient: gradient.to_vec(),
            constant: T::zero(),
            constraints,
            terms: Terms::default(),
            discrete: Discrete::default(),
            convex: false,
            is_contradicted: OnceLock::new(),
            vector: PhantomData,
        }))
    }
}

/// Builds a [`Qp`]. The first fault in the data is reported by [`build`](Self::build).
#[derive(Debug)]
#[must_use]
pub struct QpBuilder<T, H> {
    qp: Result<Qp<T, H>>,
    has_set: bool,
    /// The first of the rows that were added last.
    latest_rows: usize,
}

const SET_ALONE: &str =
    "given in place of bounds, rows, soft rows and other sets; make those part of it";

impl<T: Scalar, H> QpBuilder<T, H> {
    fn of(qp: Result<Qp<T, H>>) -> Self {
        Self { qp, has_set: false, latest_rows: 0 }
    }

    fn change(self, change: impl FnOnce(&mut Qp<T, H>) -> Result<()>) -> Self {
        Self { qp: self.qp.and_then(|mut qp| change(&mut qp).map(|()| qp)), ..self }
    }

    fn add_rows(self, add: impl FnOnce(Constraints<T>) -> Result<Constraints<T>>) -> Self {
        let latest_rows = self.qp.as_ref().map_or(0, |qp| qp.constraints.row_count());
        Self { latest_rows, ..self }.constrain(add)
    }

    fn constrain(self, change: impl FnOnce(Constraints<T>) -> Result<Constraints<T>>) -> Self {
        let qp = self.qp.and_then(|qp| {
            ensure_setting(!self.has_set, "a set", SET_ALONE)?;
            Ok(Qp { constraints: change(qp.constraints)?, ..qp })
        });
        Self { qp, ..self }
    }

    pub(crate) fn constraints(self, constraints: Constraints<T>) -> Self {
        self.constrain(|_| Ok(constraints))
    }

    /// Adds the rows `lower ≤ matrix · x ≤ upper` after any earlier ones.
    pub fn rows(
        self,
        matrix: impl IntoMatrix<T>,
        lower: impl Side<T>,
        upper: impl Side<T>,
    ) -> Self {
        self.add_rows(|constraints| constraints.with_rows(matrix, lower, upper))
    }

    /// Adds rows that are known only by their products, after any earlier ones. Only the
    /// [augmented Lagrangian](crate::methods::AugmentedLagrangian) takes them, and `auto` then chooses that. To keep the
    /// operator for yourself too, give it in an `Arc`.
    ///
    /// ```
    /// use orthant::{LinearMap, Qp, hessian::DiagonalHessian};
    ///
    /// /// The differences of neighbours.
    /// struct Differences(usize);
    ///
    /// impl LinearMap<f64> for Differences {
    ///     fn shape(&self) -> (usize, usize) {
    ///         (self.0 - 1, self.0)
    ///     }
    ///     fn apply(&self, v: &[f64], out: &mut [f64]) {
    ///         (0..self.0 - 1).for_each(|i| out[i] = v[i + 1] - v[i]);
    ///     }
    ///     fn apply_transpose(&self, u: &[f64], out: &mut [f64]) {
    ///         let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
    ///         (0..self.0).for_each(|j| out[j] = at(j.wrapping_sub(1)) - at(j));
    ///     }
    /// }
    ///
    /// // The increasing sequence nearest to 1, 3, 2.
    /// let qp = Qp::builder(DiagonalHessian::identity(3), [-1.0, -3.0, -2.0])
    ///     .operator_rows(Differences(3), 0.0, f64::INFINITY)
    ///     .build()?;
    /// assert!((orthant::solve(&qp)?.x[2] - 2.5).abs() < 1e-6);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn operator_rows(
        self,
        map: impl LinearMap<T> + Send + Sync + 'static,
        lower: impl Side<T>,
        upper: impl Side<T>,
    ) -> Self {
        self.add_rows(|constraints| constraints.with_operator_rows(map, lower, upper))
    }

    /// Adds the rows `matrix · x = target` after any earlier ones.
    pub fn equalities(self, matrix: impl IntoMatrix<T>, target: impl Side<T> + Clone) -> Self {
        self.rows(matrix, target.clone(), target)
    }

    /// Adds the row `lower ≤ ½xᵀQx + qᵀx ≤ upper` after any earlier ones. It has its multiplier in y like any other. Q is any
    /// operator or symmetric matrix. Such a problem is solved by [`QuadraticSqp`](crate::methods::QuadraticSqp).
    ///
    /// ```
    /// use orthant::{Qp, Status, hessian::SparseHessian};
    ///
    /// // The largest x + y on the disc x² + y² ≤ 2.
    /// let qp = Qp::builder(SparseHessian::zeros(2), [-1.0, -1.0])
    ///     .quadratic_row([[2.0, 0.0], [0.0, 2.0]], [0.0, 0.0], f64::NEG_INFINITY, 2.0)
    ///     .build()?;
    /// let solution = orthant::solve(&qp)?;
    /// assert!(solution.status == Status::Optimal && (solution.x[0] - 1.0).abs() < 1e-7);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn quadratic_row<Kind, Vector>(
        self,
        square: impl IntoHessian<T, Kind, Op: Send + Sync + 'static>,
        linear: impl AsVector<T, Vector>,
        lower: T,
        upper: T,
    ) -> Self {
        self.add_rows(|c| {
            let (square, linear, row) = (square.into_hessian()?, linear.as_vector(), c.row_count());
            ensure_size(&format!("the dimension of Q in row {row}"), c.dim(), square.dim())?;
            ensure_vector(&format!("q in row {row}"), c.dim(), &linear)?;
            let entries = SparseMatrix::collect(1, c.dim(), |emit| {
                linear
                    .iter()
                    .enumerate()
                    .filter(|q| *q.1 != T::zero())
                    .for_each(|(j, &q)| emit(0, j, q));
            })?;
            let mut c = c.with_rows(entries, lower, upper)?;
            c.quadratics.all.push(Square::new(row, square)?);
            Ok(c)
        })
    }

    /// Gives the rows so far their quadratic terms.
    pub(crate) fn squares(self, squares: Vec<Square<T>>) -> Self {
        self.change(|qp| {
            let (n, m) = (qp.constraints.dim(), qp.constraints.row_count());
            let fits = |square: &Square<T>| {
                square.row < m && square.variables.last().is_none_or(|&j| j < n)
            };
            let are_sound = squares.iter().all(fits) && squares.is_sorted_by(|a, b| a.row < b.row);
            qp.constraints.quadratics.all = squares;
            ensure_setting(
                are_sound,
                "the quadratic rows",
                "in order, and within the problem's rows and variables",
            )
        })
    }

    /// Sets the bounds on the variables, which are otherwise free.
    pub fn bounds(self, lower: impl Side<T>, upper: impl Side<T>) -> Self {
        self.constrain(|constraints| constraints.with_bounds(lower, upper))
    }

    /// Keeps x in this set, in place of bounds and rows. A [polyhedral](FeasibleSet::polyhedral) one stands for its constraints, as if
    /// those had been given. Any other needs [`Stage::projected_gradient`](crate::Stage::projected_gradient), which `auto` then
    /// chooses, or a method of your own that asks for [the set](Constraints::set). Answers are checked by its projection.
    pub fn set(self, set: impl FeasibleSet<T> + Send + 'static) -> Self {
        let builder = self.constrain(|constraints| {
            ensure_setting(
                constraints == Constraints::none(constraints.dim()),
                "a set",
                SET_ALONE,
            )?;
            Constraints::of_set(constraints.dim(), set)
        });
        Self { has_set: true, ..builder }
    }

    /// Sets the objective's constant term.
    pub fn constant(self, constant: T) -> Self {
        Self { qp: self.qp.map(|qp| Qp { constant, ..qp }), ..self }
    }

    /// Adds `Σ wⱼ |xⱼ − cⱼ|` to the objective, for these weights w and centres c: see [`L1Term`]. One number may stand for all.
    ///
    /// ```
    /// // The second variable would gain 1 for each unit that it moves, and pay 2.
    /// let qp = orthant::Qp::builder([[1.0, 0.0], [0.0, 1.0]], [-5.0, -1.5]).l1(2.0, 0.5).build()?;
    /// assert_eq!(orthant::solve(&qp)?.x, [3.0, 0.5]);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn l1(self, weights: impl Side<T>, centres: impl Side<T>) -> Self {
        self.change(|qp| {
            L1Term::new(qp.gradient.len(), weights, centres).map(|l1| qp.terms.l1 = Some(l1))
        })
    }

    /// Makes the rows soft: they may be missed at a price, which joins the objective. [`row_weights`](Self::row_weights) gives
    /// rows their own prices, or keeps them hard. The bounds on the variables stay hard.
    ///
    /// ```
    /// use orthant::{Penalty, Qp};
    ///
    /// // x ≥ 2 and x ≤ 1 cannot both hold.
    /// let qp = Qp::builder([[1.0]], [0.0])
    ///     .rows([[1.0], [1.0]], [2.0, f64::NEG_INFINITY], [f64::INFINITY, 1.0])
    ///     .soft_rows(Penalty::LInfinity(100.0))
    ///     .build()?;
    /// assert!((orthant::solve(&qp)?.x[0] - 1.5).abs() < 1e-7);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn soft_rows(self, penalty: Penalty<T>) -> Self {
        self.change(|qp| ensure_penalty(penalty).map(|()| qp.terms.penalty = Some(penalty)))
    }

    /// The weights of the rows that were added last, in the [penalty](Self::soft_rows). A row with an infinite weight is hard, and one
    /// with a weight of zero does not count. All other rows have a weight of one.
    ///
    /// ```
    /// use orthant::{Penalty, Qp};
    ///
    /// let qp = Qp::builder([[1.0, 0.0], [0.0, 1.0]], [0.0, 0.0])
    ///     .equalities([[1.0, 1.0]], 2.0).row_weights(f64::INFINITY)
    ///     .rows([[1.0, 0.0], [0.0, 1.0]], 3.0, f64::INFINITY).row_weights([2.0, 1.0])
    ///     .soft_rows(Penalty::L1(1.0))
    ///     .build()?;
    /// let solution = orthant::solve(&qp)?;
    /// assert!(solution.gave_way().eq([1, 2]) && (solution.misses[1] + 1.5).abs() < 1e-7);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn row_weights(self, weights: impl Side<T>) -> Self {
        let first = self.latest_rows;
        self.change(|qp| {
            let count = qp.constraints.row_count() - first;
            let weights = spread(&weights, count);
            ensure_row_weights(&weights, count)?;
            qp.terms.row_weights.resize(first, T::one());
            qp.terms.row_weights.extend(weights);
            Ok(())
        })
    }

    /// Makes these variables whole numbers. H must be convex, and the problem is solved by branch and bound: see `design/recipes/integers.md`.
    ///
    /// ```
    /// // Without the last call, x would be 2.4 and 0.6.
    /// let qp = orthant::Qp::builder([[1.0, 0.0], [0.0, 1.0]], [-2.4, -0.6]).integers([0]).build()?;
    /// assert_eq!(orthant::solve(&qp)?.x, [2.0, 0.6]);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn integers(self, variables: impl IntoIterator<Item = usize>) -> Self {
        self.declare(variables.into_iter().map(|j| (j, Integrality::Integer)))
    }

    /// Makes these variables zero or one. Their bounds are cut to that range.
    pub fn binaries(self, variables: impl IntoIterator<Item = usize>) -> Self {
        self.declare(variables.into_iter().map(|j| (j, Integrality::Binary)))
    }

    /// Lets these variables be zero as well as within their bounds, as a trade is that has a least size. They may be
    /// [whole](Self::integers) too.
    ///
    /// ```
    /// let qp = orthant::Qp::builder([[1.0, 0.0], [0.0, 1.0]], [-1.0, -2.0]).bounds(3.0, 5.0).semicontinuous(0..2).build()?;
    /// assert_eq!(orthant::solve(&qp)?.x, [0.0, 3.0]);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn semicontinuous(self, variables: impl IntoIterator<Item = usize>) -> Self {
        self.declare(variables.into_iter().map(|j| (j, Integrality::SemiContinuous)))
    }

    /// The same as those three, from one kind for each variable.
    pub fn integrality(self, kinds: impl AsRef<[Integrality]>) -> Self {
        let kinds = kinds.as_ref();
        self.change(|qp| ensure_size("the length of `integrality`", qp.gradient.len(), kinds.len()))
            .declare(kinds.iter().copied().enumerate())
    }

    fn declare(self, mut kinds: impl Iterator<Item = (usize, Integrality)>) -> Self {
        self.change(|qp| {
            kinds.try_for_each(|(j, kind)| qp.discrete.declare((j, qp.gradient.len()), kind))
        })
    }

    /// Lets at most so many of these variables be nonzero. They need no bounds. Each call adds a group, and groups may overlap.
    ///
    /// ```
    /// let qp = orthant::Qp::builder([[1.0, 0.0], [0.0, 1.0]], [1.0, -2.0]).max_nonzeros(0..2, 1).build()?;
    /// assert_eq!(orthant::solve(&qp)?.x, [0.0, 2.0]);
    /// # Ok::<(), orthant::Error>(())
    /// ```
    pub fn max_nonzeros(self, variables: impl IntoIterator<Item = usize>, most: usize) -> Self {
        self.change(|qp| {
            // Any more would repeat one, or name none.
            let count = qp.gradient.len();
            qp.discrete.limit(variables.into_iter().take(count + 1).collect(), most, count)
        })
    }

    /// Declares H positive semidefinite, which is then not verified. It is trusted unless the entries, or a step of a method,
    /// show negative curvature at no cost. An operator in a quadratic row with only an upper side is then taken for convex too.
    pub fn assume_convex(self) -> Self {
        Self { qp: self.qp.map(|qp| Qp { convex: true, ..qp }), ..self }
    }

    /// The checked problem.
    ///
    /// # Errors
    /// A wrong dimension, a NaN, a negative weight, crossed bounds or an asymmetric H, each with the entry at fault.
    pub fn build(self) -> Result<Qp<T, H>> {
        let mut qp = self.qp?;
        if !qp.constant.is_finite() {
            return Err(not_finite("the objective's constant".to_owned(), qp.constant));
        }
        let Terms { penalty, row_weights, l1 } = &mut qp.terms;
        ensure_setting(
            !(self.has_set || qp.constraints.set.is_some()) || penalty.is_none(),
            "a set",
            SET_ALONE,
        )?;
        if !row_weights.is_empty() {
            ensure_setting(penalty.is_some(), "`row_weights`", "given together with `soft_rows`")?;
            row_weights.resize(qp.constraints.row_count(), T::one());
        }
        l1.iter().try_for_each(|_| qp.constraints.ensure_linear("an ℓ1 term"))?;
        penalty.iter().try_for_each(|_| qp.constraints.ensure_flat("a penalty for soft rows"))?;
        if !qp.discrete.is_empty() {
            if qp.constraints.has_quadratic_rows() || qp.constraints.set.is_some() {
                let reason = "its constraints must be linear, and this problem has quadratic rows or a set without faces; relax the variables, or leave those out";
                return Err(not_applicable("an integer or on-or-off variable", reason));
            }
            let (mut lower, mut upper) =
                (qp.constraints.lower.clone(), qp.constraints.upper.clone());
            qp.discrete.confine(&mut lower, &mut upper);
            qp.constraints.set_bounds(lower, upper)?;
        }
        let Constraints { quadratics, row_lower, row_upper, .. } = &mut qp.constraints;
        if qp.convex {
            quadratics.assume_convex((row_lower, row_upper));
        }
        Ok(qp)
    }
}
