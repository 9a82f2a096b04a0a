//! Decomposition, after Joachims, *Making large-scale SVM learning practical*: each step solves for a block of variables,
//! and reads only their columns of H.
//!
//! A *round* sets aside the variables that are firmly on a bound, which is his shrinking, and keeps the gradient of the others.
//! Small blocks find the face, but converge slowly on it. So now and then a large block takes all free variables.

mod block;
mod columns;
mod selection;

use super::iterate::Iterate;
use super::terrain::Terrain;
use super::watchdog::Watchdog;
use super::{Candidate, Method, Problem, Step};
use crate::cost::{self, Fill};
use crate::error::{Result, ensure_setting, not_applicable};
use crate::hessian::relative_diagonal;
use crate::linalg::vector::{add_terms, assign, clip, reset, zeros};
use crate::problem::{Limits, Measures, QpRef, WarmStart};
use crate::scalar::Scalar;
use crate::sets::{Activity, Face, FeasibleSet, Polyhedral, polyhedral_set};
use block::{Block, Move};
use columns::Columns;
use selection::{Part, Selection};
use std::iter::zip;

const NAME: &str = "decomposition";

/// The variables of a small block by default.
const BLOCK: usize = 32;

/// A round ends when the best gain has fallen to this share. The last aims at the second share of the tolerance, since a
/// check that fails costs whole products.
const ROUND: f64 = 0.1;
const MARGIN: f64 = 0.03;

/// The Newton steps that a block is expected to take.
const EXPECTED_STEPS: f64 = 4.0;

/// A large block has its turn once the small ones have cost this share of it. It lets in one variable for so many free ones.
const SHARE: f64 = 0.1;
const ENTERING: usize = 12;

/// For an H whose [columns](crate::HessianOp::columns) are cheap, such as a kernel, with bounds, an ℓ1 term and a few rows. A variable
/// that never leaves zero costs no column, and the method takes no product with H.
///
/// H must be convex. Columns are kept within the [memory limit](crate::Settings::memory_limit), or else within 1 GiB.
///
/// ```
/// use orthant::{Method, Qp, Settings, hessian::DenseHessian, methods::Decomposition};
///
/// // A support vector machine for points on a line.
/// let labels: Vec<f64> = (0..400).map(|i| (f64::from(i) / 40.0).cos().signum()).collect();
/// let kernel = DenseHessian::from_fn(400, |i, j| labels[i] * labels[j] * (-((i - j) as f64 / 40.0).powi(2)).exp())?;
/// let qp = Qp::builder(kernel, vec![-1.0; 400]).assume_convex().equalities([&labels], 0.0).bounds(0.0, 1.0).build()?;
/// let solution = Decomposition::new(&qp)?.solve(&Settings::default())?;
/// assert!(solution.status.is_solved() && solution.x.iter().filter(|&&x| x > 0.0).count() < 100);
/// # Ok::<(), orthant::Error>(())
/// ```
pub struct Decomposition<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    set: Terrain<T, Box<dyn Polyhedral<T>>>,
    columns: Columns<'a, T>,
    /// Its x and its objective follow each step, and the rest is as the round began.
    iterate: Iterate<T>,
    scales: Vec<T>,
    round: Round<T>,
    selection: Selection<T>,
    block: Block<T>,
    size: usize,
    /// The free variables at the last step, and how many end the method.
    free: usize,
    most_free: usize,
    /// The most variables of a block that fit in memory.
    largest: usize,
    /// The estimated seconds of the small blocks since the last large one.
    spent: f64,
    watchdog: Watchdog,
    ray: Vec<T>,
}

#[derive(Default)]
struct Round<T> {
    /// The variables that may move, where they began, and their gradient.
    active: Vec<usize>,
    origin: Vec<T>,
    gradient: Vec<T>,
    /// `Ax`, and the multipliers of the last block.
    values: Vec<T>,
    y: Vec<T>,
    /// The gain at which it ends.
    goal: Option<T>,
    steps: usize,
    decrease: T,
}

impl<'a, T: Scalar> Decomposition<'a, T> {
    /// The method for this problem.
    ///
    /// # Errors
    /// If H has no columns, or the rows are soft.
    pub fn new(qp: impl Into<QpRef<'a, T>>) -> Result<Self> {
        let qp = qp.into().ensure_hard(NAME)?;
        if !qp.hessian.columns(&[], &mut []) {
            return Err(not_applicable(
                NAME,
                "it needs the `columns` of H; use the multisecant method",
            ));
        }
        let (mut set, columns) =
            (Terrain::new(polyhedral_set(qp.constraints.clone())), Columns::new(qp.hessian, 0));
        qp.l1.inspect(|&l1| set.set_l1(l1.clone()));
        let (iterate, scales, round, selection, block, largest, spent, watchdog, ray) =
            Default::default();
        Ok(Self {
            qp,
            set,
            columns,
            iterate,
            scales,
            round,
            selection,
            block,
            size: BLOCK,
            free: 0,
            most_free: usize::MAX,
            largest,
            spent,
            watchdog,
            ray,
        })
    }

    /// The variables of a small block: by default 32. It has at least four for each row.
    #[must_use]
    pub fn block_size(self, size: usize) -> Self {
        Self { size, ..self }
    }

    /// Ends the method once more variables than this are off their bounds, as when factors of the whole would then be cheaper.
    #[must_use]
    pub fn most_free(self, most_free: usize) -> Self {
        Self { most_free, ..self }
    }

    /// Adds the product of H with a sparse change to the gradient: the round's, or the whole.
    fn add_columns(
        &mut self,
        changes: &[(usize, T)],
        is_short: bool,
        limits: &Limits,
    ) -> Result<()> {
        let (wanted, weights): (Vec<usize>, Vec<T>) =
            changes.iter().copied().filter(|c| c.1 != T::zero()).unzip();
        let gradient = if is_short { &mut self.round.gradient } else { &mut self.iterate.gradient };
        limits.context().charge(cost::streamed((2 * wanted.len() * gradient.len()) as f64));
        self.columns.visit(&wanted, is_short, limits.context(), &mut |columns| {
            add_terms(gradient, columns.map(|(place, column)| (weights[place], column)))
        })
    }

    /// Measures the point, and sets aside each variable whose multiplier is beyond the largest error.
    fn begin_round(&mut self) -> Result<()> {
        let Self { iterate, round, scales, .. } = self;
        self.set.face_at(&iterate.x, &mut iterate.face);
        iterate.invalidate();
        iterate.measure(&mut self.set, self.qp.gradient)?;
        iterate.estimate.objective += self.qp.constant.wide();
        let c = self.set.constraints();
        let error = zip(&iterate.projected, &*scales)
            .fold(T::zero(), |most, (&p, &scale)| most.max(p.abs() * scale));
        round.active.clear();
        round.active.extend(
            (0..c.dim())
                .filter(|&j| iterate.z[j].abs() * scales[j] <= error && c.lower[j] < c.upper[j]),
        );
        // Short columns are copies, which pay only if they are much shorter.
        if 2 * round.active.len() > c.dim() {
            round.active = (0..c.dim()).collect();
        }
        round.origin = round.active.iter().map(|&j| iterate.x[j]).collect();
        round.gradient = round.active.iter().map(|&j| iterate.gradient[j]).collect();
        reset(&mut round.values, c.row_count());
        c.apply(&iterate.x, &mut round.values);
        assign(&mut round.y, &iterate.y);
        (round.goal, round.steps, round.decrease) = (None, 0, T::zero());
        self.columns.shorten(&round.active);
        Ok(())
    }

    /// Brings the whole gradient up to date, and begins the next.
    fn end_round(&mut self, limits: &Limits) -> Result<Step> {
        let (Round { active, origin, gradient, decrease, .. }, x) = (&self.round, &self.iterate.x);
        let decrease = *decrease;
        if active.len() == x.len() {
            assign(&mut self.iterate.gradient, gradient);
        } else {
            let changes: Vec<_> = zip(active, origin).map(|(&j, &was)| (j, x[j] - was)).collect();
            self.add_columns(&changes, false, limits)?;
        }
        self.begin_round()?;
        // Blocks may gain the room that rounding leaves in a row, and lose it to rounding again, for ever.
        let rounding = T::epsilon() * T::of(self.iterate.estimate.gap.scale);
        self.watchdog.observe(decrease - rounding, &self.iterate.estimate, false);
        Ok(if self.watchdog.has_expired() || !(decrease > T::zero()) {
            Step::Last
        } else {
            Step::Continue
        })
    }

    /// The places of the next block's variables among the active ones, and whether it is a large one. None if the round is over.
    fn choose(&mut self, limits: &Limits) -> Option<(Vec<usize>, bool)> {
        let (c, round, iterate, selection) =
            (self.set.constraints(), &mut self.round, &self.iterate, &mut self.selection);
        let Round { active, gradient, y, .. } = &*round;
        let part =
            Part { constraints: c, x: &iterate.x, y, scales: &self.scales, active, gradient };
        let gain = selection.rate(&part, round.steps.checked_rem(c.row_count()));
        let goal = round.goal.unwrap_or_else(|| {
            let excess = iterate.estimate.excess(limits.tolerances);
            gain * T::of(if ROUND * excess > 1.0 / ROUND {
                ROUND
            } else {
                ROUND.min(MARGIN / excess)
            })
        });
        // A round that is slow may have set aside a variable that it needs.
        if round.steps > 0 && !(gain > goal && round.steps < active.len()) {
            return None;
        }
        let (size, free) =
            (self.size.max(4 * c.row_count()), (0..active.len()).filter(|&p| part.is_free(p)));
        let (count, mut places) = (free.clone().count(), Vec::new());
        let seconds = |q: usize| {
            let passes = cost::streamed((2 * q * (active.len() + 8 * q)) as f64)
                + cost::product(0, 2 * active.len());
            EXPECTED_STEPS * Fill::dense(q).dense_seconds() + passes
        };
        let entering = size.max(count / ENTERING);
        let large = (count + entering).min(self.largest).max(size);
        let is_large = round.steps > 0 && self.spent >= SHARE * seconds(large);
        if is_large && large == count + entering {
            places.extend(free);
            selection.choose(entering, |place| !part.is_free(place), &mut places);
        } else {
            selection.choose(if is_large { large } else { size }, |_| true, &mut places);
        }
        self.free = count;
        self.spent = if is_large { 0.0 } else { self.spent + seconds(places.len()) };
        round.goal = Some(goal);
        Some((places, is_large))
    }

    /// Solves for the block. It starts with the variables free that their multipliers would release, and with the rows held that
    /// have one, though rounding has left them a little room.
    fn solve_block(
        &mut self,
        places: &[usize],
        is_large: bool,
        limits: &Limits,
    ) -> Result<Move<T>> {
        let Self { block, round, iterate, set, .. } = self;
        let (c, q) = (set.constraints(), places.len());
        block.variables = places.iter().map(|&place| round.active[place]).collect();
        block.gradient = places.iter().map(|&place| round.gradient[place]).collect();
        block.entries.reserve_exact((q * q).saturating_sub(block.entries.len()));
        block.entries.resize(q * q, T::zero());
        self.columns.visit(&block.variables, true, limits.context(), &mut |columns| {
            for (k, column) in columns {
                zip(&mut block.entries[k * q..][..q], places)
                    .for_each(|(h, &place)| *h = column[place]);
            }
        })?;
        let own = block.constraints(c, &iterate.x, &round.values)?;
        own.face_at(&zeros(q), &mut block.face);
        for (k, activity) in block.face.variables_mut().iter_mut().enumerate() {
            let reduced = block.gradient[k] - own.rows.column_dot(k, &round.y);
            if activity.admissible(reduced) != reduced {
                *activity = Activity::Free;
            }
        }
        for (activity, &y) in zip(block.face.rows_mut(), &round.y) {
            if activity.is_free() && y != T::zero() {
                *activity = if y > T::zero() { Activity::Lower } else { Activity::Upper };
            }
        }
        block.minimize(own, is_large, limits)
    }

    /// Takes a block's change. A variable that reaches a bound lands on it exactly.
    fn apply(&mut self, found: Move<T>, limits: &Limits) -> Result<()> {
        let (c, x, mut changes) = (self.set.constraints(), &mut self.iterate.x, Vec::new());
        for (&j, &change) in zip(&self.block.variables, &found.change) {
            let ((lower, upper), was) = (c.interval(j), x[j]);
            x[j] = match change {
                _ if change == lower - was => lower,
                _ if change == upper - was => upper,
                _ => clip(was + change, lower, upper),
            };
            changes.push((j, x[j] - was));
            c.rows.add_column(j, x[j] - was, &mut self.round.values);
        }
        self.iterate.estimate.objective -= found.decrease.wide();
        self.round.decrease += found.decrease;
        if found.decrease > T::zero() {
            self.round.y = found.multipliers;
        }
        self.add_columns(&changes, true, limits)
    }
}

impl<T: Scalar> Method<T> for Decomposition<'_, T> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn problem(&mut self) -> Problem<'_, T> {
        Problem::Quadratic(self.qp)
    }

    fn start(&mut self, from: &WarmStart<T>, limits: &Limits) -> Result<()> {
        let (qp, room) = (self.qp, limits.context().room_for::<T>(1));
        from.ensure_shape(qp.shape())?;
        ensure_setting(self.size > 1, "`Decomposition::block_size`", "at least two")?;
        // A quarter of the room is for a large block and its factors.
        (self.columns, self.largest) =
            (Columns::new(qp.hessian, room - room / 4), (room / 8).isqrt());
        self.scales = relative_diagonal(qp.hessian).into_iter().map(|h| h.sqrt().recip()).collect();
        (self.block.proximities, self.spent, self.watchdog) = Default::default();
        self.ray.clear();
        self.iterate.x = self.set.start(from.x)?;
        self.set.work_within(limits.context());
        self.iterate.enter(&mut self.set)?;
        assign(&mut self.iterate.gradient, qp.gradient);
        self.add_columns(
            &self.iterate.x.iter().copied().enumerate().collect::<Vec<_>>(),
            false,
            limits,
        )?;
        self.begin_round()
    }

    fn step(&mut self, limits: &Limits) -> Result<Step> {
        let Some((places, is_large)) = self.choose(limits).filter(|(places, _)| !places.is_empty())
        else {
            return self.end_round(limits);
        };
        if self.free > self.most_free {
            return self.end_round(limits).map(|_| Step::Last);
        }
        let found = self.solve_block(&places, is_large, limits)?;
        if found.is_endless {
            reset(&mut self.ray, self.qp.dim());
            zip(&self.block.variables, &found.change)
                .for_each(|(&j, &change)| self.ray[j] = change);
            return Ok(Step::Last);
        }
        let is_stuck = !(found.decrease > T::zero());
        self.apply(found, limits)?;
        self.round.steps += 1;
        if is_stuck && (is_large || self.spent.is_infinite()) {
            return self.end_round(limits);
        }
        // Where a small block cannot move, a large one is next.
        self.spent += if is_stuck { f64::INFINITY } else { 0.0 };
        Ok(Step::Continue)
    }

    /// Within a round only the objective is known.
    fn estimate(&self) -> Measures {
        let estimate = self.iterate.estimate;
        if self.round.steps == 0 {
            estimate
        } else {
            Measures { objective: estimate.objective, ..Measures::unknown() }
        }
    }

    fn descends(&self) -> bool {
        true
    }

    fn candidate(&mut self, out: &mut Candidate<T>) -> Result<()> {
        self.iterate.write(&self.set, out);
        assign(&mut out.primal_ray, &self.ray);
        Ok(())
    }

    fn predicted_face(&self) -> Option<Face> {
        let mut face = Face::default();
        self.set.face_at(&self.iterate.x, &mut face);
        Some(face)
    }
}
