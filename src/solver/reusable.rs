//! A solver for a sequence of related problems.

use super::derivatives::Derivatives;
use super::memory::Memory;
use super::restated::Offer;
use crate::error::{Result, ensure_size, ensure_vector, not_applicable};
use crate::hessian::{HessianOp, IntoHessian, SparseHessian};
use crate::kkt::Orderings;
use crate::linalg::IntoMatrix;
use crate::linalg::vector::{assign, norm_inf};
use crate::methods::{Candidate, Driver};
use crate::problem::{Attachment, Qp, Settings, Solution, Status, WarmStart};
use crate::scalar::Scalar;
use crate::sets::Side;

/// Solves one quadratic program many times as its data changes. It keeps orderings, factors and the last
/// active set. An update that is rejected changes nothing.
///
/// With at most 200 variables and a convex H, updates of vectors and the solves after the first allocate
/// nothing while the dense method succeeds. With a positive definite H, neither do updates of values.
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
    settings: Settings,
    /// `None` until a solve has checked the settings.
    driver: Option<Driver<T>>,
    memory: Memory<T>,
    solution: Option<Solution<T>>,
    /// Whether the solution is that of the present data.
    current: bool,
    unchanged: Candidate<T>,
}

impl<T: Scalar, H: HessianOp<T>> Solver<T, H> {
    /// With the default settings.
    pub fn new(qp: Qp<T, H>) -> Self {
        Self::with_settings(qp, Settings::default())
    }

    /// The limits in `settings` apply to each solve afresh.
    pub fn with_settings(qp: Qp<T, H>, settings: Settings) -> Self {
        let unchanged = Candidate::zeros(qp.view().shape());
        Self {
            qp,
            settings: with_orderings(settings),
            driver: None,
            memory: Memory::default(),
            solution: None,
            current: false,
            unchanged,
        }
    }

    /// The problem as it now stands.
    pub fn qp(&self) -> &Qp<T, H> {
        &self.qp
    }

    /// The answer of the last solve, unless the data has changed since.
    pub fn solution(&self) -> Option<&Solution<T>> {
        self.solution.as_ref().filter(|_| self.current)
    }

    /// Changes the settings of later solves.
    pub fn update_settings(&mut self, settings: Settings) {
        let mut settings = with_orderings(settings);
        if settings.backend.is(&self.settings.backend) {
            settings.orderings = self.settings.orderings.clone();
        } else {
            self.memory.rows_changed();
        }
        (self.settings, self.driver, self.current) = (settings, None, false);
    }

    /// Replaces g.
    ///
    /// # Errors
    /// If its length is wrong, or it is not finite.
    pub fn update_gradient(&mut self, gradient: impl AsRef<[T]>) -> Result<()> {
        ensure_vector("the gradient", self.qp.dim(), gradient.as_ref())?;
        self.qp.gradient.copy_from_slice(gradient.as_ref());
        self.current = false;
        Ok(())
    }

    /// Replaces the objective's constant.
    ///
    /// # Errors
    /// If it is not finite.
    pub fn update_constant(&mut self, constant: T) -> Result<()> {
        ensure_vector("the objective's constant", 1, &[constant])?;
        (self.qp.constant, self.current) = (constant, false);
        Ok(())
    }

    /// Replaces the bounds on the variables.
    ///
    /// # Errors
    /// If a length is wrong, a bound is NaN, or a lower bound exceeds its upper one.
    pub fn update_bounds(&mut self, lower: impl Side<T>, upper: impl Side<T>) -> Result<()> {
        self.qp.constraints.set_bounds(lower, upper).map(|()| self.current = false)
    }

    /// Replaces the bounds on the rows.
    ///
    /// # Errors
    /// As [`update_bounds`](Self::update_bounds).
    pub fn update_row_bounds(&mut self, lower: impl Side<T>, upper: impl Side<T>) -> Result<()> {
        self.qp.constraints.set_row_bounds(lower, upper).map(|()| self.current = false)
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
        self.memory.hessian_changed();
        self.driver.iter_mut().for_each(Driver::forget_units);
        self.current = false;
        &mut self.qp.hessian
    }

    /// Replaces A. Another pattern costs a new ordering.
    ///
    /// # Errors
    /// If its shape is wrong, or it is not finite.
    pub fn update_rows(&mut self, matrix: impl IntoMatrix<T>) -> Result<()> {
        self.qp.constraints.set_rows(matrix.into_matrix()?).map(|()| self.rows_changed())
    }

    /// Replaces the stored entries of A, in the order of its [`entries`](crate::SparseMatrix::entries).
    ///
    /// # Errors
    /// If their number is wrong, or one is not finite.
    pub fn update_row_values(&mut self, values: &[T]) -> Result<()> {
        self.qp.constraints.set_row_values(values).map(|()| self.rows_changed())
    }

    /// Adds the rows `lower ≤ matrix · x ≤ upper` after the others.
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
        self.solution
            .iter_mut()
            .for_each(|earlier| earlier.y.resize(self.qp.constraints.row_count(), T::zero()));
        self.rows_changed();
        Ok(())
    }

    fn rows_changed(&mut self) {
        self.memory.rows_changed();
        self.driver.iter_mut().for_each(Driver::forget_units);
        self.current = false;
    }

    /// Solves from the last answer, if there is one that can serve.
    ///
    /// # Errors
    /// As [`solve_with`](crate::solve_with). The solver stays usable.
    pub fn solve(&mut self) -> Result<&Solution<T>> {
        self.run(None)
    }

    /// Solves from a guess, and not from the last answer. `WarmStart::default()` gives a cold start.
    ///
    /// # Errors
    /// As [`solve_from`](crate::solve_from). The solver stays usable.
    pub fn solve_from(&mut self, from: &WarmStart<T>) -> Result<&Solution<T>> {
        from.ensure_shape(self.qp.view().shape())?;
        self.memory.forget_face();
        self.run(Some(from))
    }

    fn run(&mut self, guess: Option<&WarmStart<T>>) -> Result<&Solution<T>> {
        ensure_size("the dimension of H", self.qp.dim(), self.qp.hessian.dim())?;
        let driver = match &mut self.driver {
            Some(driver) => driver.restart().map(|()| driver)?,
            none => none.insert(Driver::new(&self.settings)?),
        };
        let (qp, earlier) = (self.qp.view(), self.solution.take());
        let is_finite = |s: &&Solution<T>| {
            s.status.is_solved() || (norm_inf(&s.x) + norm_inf(&s.y) + norm_inf(&s.z)).is_finite()
        };
        let usable = earlier
            .as_ref()
            .filter(|s| s.certificate.is_none() && guess.is_none())
            .filter(is_finite);
        let mut ending = Status::Stalled;
        // With nothing changed the answer is checked again, and so cannot drift.
        if let Some(same) = usable.filter(|s| self.current && s.status.is_solved()) {
            let mut offer = Offer {
                qp: self.memory.informed(qp)?,
                name: same.method,
                candidate: std::mem::take(&mut self.unchanged),
            };
            for (to, from) in [
                (&mut offer.candidate.x, &same.x),
                (&mut offer.candidate.y, &same.y),
                (&mut offer.candidate.z, &same.z),
            ] {
                assign(to, from);
            }
            ending = driver.check(&mut offer)?.status;
            self.unchanged = offer.candidate;
        }
        if !ending.is_solved() {
            let from = &usable.map_or(guess.copied().unwrap_or_default(), WarmStart::from);
            ending = driver.supervise(qp, from, |driver| self.memory.solve(driver, qp, from))?;
        }
        let solution = driver.finish(ending);
        driver.recycle(earlier, qp.shape());
        self.current = true;
        Ok(self.solution.insert(solution))
    }

    /// The derivatives of the last solution with respect to the data.
    ///
    /// # Errors
    /// If the present data has not been solved, or the rows are soft.
    pub fn derivatives(&mut self) -> Result<Derivatives<'_, T>> {
        let solved =
            self.solution.as_ref().filter(|solution| self.current && solution.status.is_solved());
        let solution = solved.ok_or_else(|| {
            not_applicable(
                "a derivative",
                "the present data has no solution yet; call `solve` first",
            )
        })?;
        let qp = self.qp.view();
        Derivatives::new(qp, solution, self.settings.start::<T>()?, self.memory.face_solver(&qp)?)
    }
}

fn with_orderings(mut settings: Settings) -> Settings {
    settings.orderings = Attachment::new(Orderings::default());
    settings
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

impl<T, H> std::fmt::Debug for Solver<T, H> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("settings", &self.settings).finish_non_exhaustive()
    }
}
