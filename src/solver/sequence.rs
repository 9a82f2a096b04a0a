//! All of a [`Solver`](crate::Solver) but its problem, and so free of the Hessian's type.

use super::derivatives::Derivatives;
use crate::context::Context;
use crate::error::{Result, not_applicable};
use crate::linalg::vector::assign;
use crate::methods::{Candidate, Driver, KeptSolver};
use crate::problem::{Backends, L1Term, Piece, QpRef, Settings, Solution, Status, WarmStart};
use crate::scalar::Scalar;
use crate::stages::{Cache, Chain, Edition, Offer};
use std::iter::zip;

pub struct Sequence<T> {
    pub settings: Settings,
    /// The back end as the user gave it. That of the settings remembers its analyses.
    backends: Backends,
    /// Unless it is the user's own, it is made for the settings when a solve needs it.
    chain: Option<Chain<T>>,
    has_own_chain: bool,
    /// `None` until a solve has checked the settings.
    driver: Option<Driver<T>>,
    cache: Cache<T>,
    /// The solver of the derivatives, and the matrices that it has.
    deriver: (KeptSolver<T>, Option<Edition>),
    /// With an ℓ1 term, the problem that they are taken on.
    piece: Option<Piece<T>>,
    solution: Option<Solution<T>>,
    /// Whether the solution is that of the present data.
    is_current: bool,
    unchanged: Candidate<T>,
}

impl<T: Scalar> Sequence<T> {
    pub fn new(mut settings: Settings) -> Self {
        let backends = settings.backends.clone();
        settings.backends = backends.remembering();
        let (chain, has_own_chain, driver, cache, deriver, solution, unchanged) =
            Default::default();
        Self {
            settings,
            backends,
            chain,
            has_own_chain,
            driver,
            cache,
            deriver,
            piece: None,
            solution,
            is_current: false,
            unchanged,
        }
    }

    pub fn set_settings(&mut self, mut settings: Settings) {
        if settings.backends.is(&self.backends)
            && settings.memory_limit == self.settings.memory_limit
        {
            settings.backends = self.settings.backends.clone();
        } else {
            self.backends = settings.backends.clone();
            settings.backends = self.backends.remembering();
            self.cache.rows_changed();
        }
        if !self.has_own_chain {
            self.chain = None;
        }
        (self.settings, self.driver, self.is_current) = (settings, None, false);
    }

    /// As [`Settings::work_within`], from the next solve on.
    pub fn work_within(&mut self, context: Context) {
        self.change_settings(|settings| settings.work_within(context));
    }

    /// Changes the tolerances or the limits, and keeps all else.
    pub fn change_settings(&mut self, change: impl Fn(&mut Settings)) {
        change(&mut self.settings);
        self.driver.iter_mut().for_each(|driver| change(&mut driver.settings));
    }

    pub fn set_chain(&mut self, chain: Chain<T>) {
        (self.chain, self.has_own_chain, self.is_current) = (Some(chain), true, false);
        self.cache.forget_all_but("");
    }

    pub fn solution(&self) -> Option<&Solution<T>> {
        self.solution.as_ref().filter(|_| self.is_current)
    }

    pub fn vectors_changed(&mut self) {
        self.is_current = false;
    }

    /// The last answer keeps its face: a variable on its kink moves with it, and any other takes the new slope into its multiplier.
    pub fn l1_changed(&mut self, old: Option<&L1Term<T>>, new: &L1Term<T>) {
        for (j, (x, z)) in self
            .solution
            .iter_mut()
            .flat_map(|earlier| zip(&mut earlier.x, &mut earlier.z).enumerate())
        {
            match old {
                Some(old) if old.is_on_kink(j, *x) => *x = new.centres[j],
                _ => *z = *z + old.map_or(T::zero(), |old| old.slope(j, *x)) - new.slope(j, *x),
            }
        }
        self.vectors_changed();
    }

    /// Moves the last answer on by one stage in each block, which is so many stages of so many entries.
    pub fn shift(&mut self, variables: &[(usize, usize)], rows: &[(usize, usize)]) {
        let Some(Solution { x, y, z, status, .. }) = &mut self.solution else { return };
        for (mut rest, blocks) in
            [(&mut x[..], variables), (&mut z[..], variables), (&mut y[..], rows)]
        {
            for &(stages, size) in blocks {
                let block;
                (block, rest) = rest.split_at_mut(stages * size);
                block.copy_within(size.min(block.len()).., 0);
            }
        }
        // A stage that a limit has stopped is further on than the point that came back.
        if status.is_solved() {
            self.cache.forget_face();
        }
        self.is_current = false;
    }

    pub fn hessian_changed(&mut self) {
        self.cache.hessian_changed();
        self.driver.iter_mut().for_each(Driver::forget_matrices);
        self.is_current = false;
    }

    /// A has changed, and has this many rows now.
    pub fn rows_changed(&mut self, count: usize) {
        self.cache.rows_changed();
        self.driver.iter_mut().for_each(Driver::forget_matrices);
        self.solution.iter_mut().for_each(|earlier| earlier.y.resize(count, T::zero()));
        self.is_current = false;
    }

    pub fn rows_removed(&mut self, is_kept: &[bool]) {
        if let Some(earlier) = &mut self.solution {
            let mut flags = is_kept.iter();
            earlier.y.retain(|_| flags.next() == Some(&true));
        }
        // The kept face counts rows as they were. The last answer points to the same one.
        self.cache.forget_face();
        self.rows_changed(is_kept.iter().filter(|&&is_kept| is_kept).count());
    }

    /// From the guess, or without one from the last answer.
    pub fn solve(&mut self, qp: QpRef<T>, guess: Option<&WarmStart<T>>) -> Result<&Solution<T>> {
        let driver = match &mut self.driver {
            Some(driver) => driver.restart().map(|()| driver)?,
            none => none.insert(Driver::new(&self.settings)?),
        };
        if guess.is_some() {
            self.cache.forget_face();
        }
        let earlier = self.solution.take();
        let is_finite = |s: &&Solution<T>| s.status.is_solved() || WarmStart::from(*s).is_finite();
        let usable = earlier
            .as_ref()
            .filter(|s| s.certificate.is_none() && guess.is_none())
            .filter(is_finite);
        let mut ending = Status::Stalled;
        // With nothing changed the answer is checked again, and so cannot drift.
        if let Some(same) = usable.filter(|s| self.is_current && s.status.is_solved()) {
            let mut candidate = std::mem::take(&mut self.unchanged);
            assign(&mut candidate.x, &same.x);
            assign(&mut candidate.y, &same.y);
            assign(&mut candidate.z, &same.z);
            let qp = QpRef { context: driver.limits().context(), ..self.cache.hand_out(qp) }
                .verified()
                .map(|_| self.cache.hand_out(qp))?;
            let mut offer = Offer { qp, name: same.method, candidate };
            ending = driver.check(&mut offer)?.status;
            self.unchanged = offer.candidate;
        }
        let solution = if ending.is_solved() {
            Solution { starts: usable.and_then(|same| same.starts), ..driver.finish(ending) }
        } else {
            let from = &usable.map_or(guess.copied().unwrap_or_default(), WarmStart::from);
            let chain =
                self.chain.get_or_insert_with(|| Chain::for_sequences(self.settings.algorithm));
            ending = chain.drive(driver, &mut self.cache, qp, from)?;
            chain.restart(driver.finish(ending), driver, &self.cache, qp)?
        };
        driver.recycle(earlier, qp.shape());
        if self.unchanged.x.is_empty() {
            self.unchanged.reset(qp.shape());
        }
        self.is_current = true;
        Ok(self.solution.insert(solution))
    }

    /// The same by an engine for a wider class, which gets the settings and the user's own chain.
    pub fn solve_by(
        &mut self,
        guess: Option<&WarmStart<T>>,
        solve: impl FnOnce(&WarmStart<T>, (&Settings, Option<&Chain<T>>)) -> Result<Solution<T>>,
    ) -> Result<&Solution<T>> {
        let last =
            self.solution.as_ref().filter(|last| last.certificate.is_none()).map(WarmStart::from);
        let from = guess.copied().or(last.filter(WarmStart::is_finite)).unwrap_or_default();
        let solution =
            solve(&from, (&self.settings, self.chain.as_ref().filter(|_| self.has_own_chain)))?;
        self.is_current = true;
        Ok(self.solution.insert(solution))
    }

    /// The settings' time limit does not hold for them, and their flag only if they are `interruptible`.
    pub fn derivatives<'a>(
        &'a mut self,
        qp: QpRef<'a, T>,
        interruptible: bool,
    ) -> Result<Derivatives<'a, T>> {
        let solved = self
            .solution
            .as_ref()
            .filter(|solution| self.is_current && solution.status.is_solved());
        let reason = "the present data has no solution yet; call `solve` first";
        let solution = solved.ok_or_else(|| not_applicable("a derivative", reason))?;
        let (mut settings, now) = (self.settings.clone(), Some(self.cache.edition()));
        (settings.time_limit, settings.interrupt) =
            (None, settings.interrupt.filter(|_| interruptible));
        let unchanged = Edition::since(now, std::mem::replace(&mut self.deriver.1, now));
        self.piece = qp.l1.map(|l1| Piece::at(&qp, l1, &solution.x, &solution.z));
        Derivatives::new(
            (qp, self.piece.as_ref()),
            solution,
            settings.start::<T>(None)?,
            self.deriver.0.prepare(qp, unchanged)?.0,
        )
    }
}

impl<T: Scalar> Clone for Sequence<T> {
    fn clone(&self) -> Self {
        Self {
            settings: self.settings.clone(),
            backends: self.backends.clone(),
            chain: self.chain.clone(),
            deriver: Default::default(),
            piece: None,
            solution: self.solution.clone(),
            driver: None,
            cache: Cache::default(),
            unchanged: Candidate::default(),
            ..*self
        }
    }
}
