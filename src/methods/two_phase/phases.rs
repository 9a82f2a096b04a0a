//! One step of each phase.

use crate::error::Result;
use crate::hessian::Fault;
use crate::hessian::HessianOp;
use crate::linalg::Random;
use crate::linalg::vector::{assign, axpy, dot, norm, norm_inf, reset, scale, update};
use crate::linsolve::{FaceStep, LinearSolver, Outcome, Subproblem};
use crate::methods::iterate::Iterate;
use crate::methods::terrain::Terrain;
use crate::problem::Limits;
use crate::scalar::{Scalar, eps_to, ulps};
use crate::search::{ArcSearch, Bend, BoxArc, Found, Line, Reach, Search, SpectralStep};
use crate::sets::{Face, FeasibleSet, Polyhedral};
use crate::switch::GradientSplit;
use std::iter::zip;

/// The gradient is updated by each step, and computed afresh after this many.
const REFRESH_EVERY: usize = 50;

/// After the check has refused a ray, the curvature that counts as zero shrinks by this factor.
const SHARPENING: f64 = 1e-3;

/// A face is solved to epsilon to this power: 2e-5 in `f64`. The next step refines that.
const FACE_ACCURACY: f64 = 0.3;

/// A variable is short of its bound by rounding alone within this many units of it, at the size of x.
const ROUNDING: f64 = 16.0;

/// An endless direction may be a ray but for its error if nothing stops it within this many times the size of x.
const FAR: f64 = 1e3;

/// What a step did.
pub struct Taken<T> {
    pub found: Found<T>,
    pub changes: usize,
    /// Whether it was one of many cheap steps, and not a solve.
    pub truncated: bool,
}

/// The problem and the point, with the searches that move it.
pub struct Core<T, H, S> {
    pub hessian: H,
    pub linear: Vec<T>,
    pub set: Terrain<T, S>,
    pub search: Search,
    pub reach: Reach,
    pub spectral: SpectralStep<T>,
    pub iterate: Iterate<T>,
    /// Empty unless the last step met a ray.
    pub ray: Vec<T>,
    pub bend: Bend<T>,
    arc_search: ArcSearch<T>,
    face_step: FaceStep<T>,
    previous_face: Face,
    scratch: Vec<T>,
    stray: Vec<T>,
    /// An estimate of ‖H‖, and the curvature that counts as zero.
    hessian_norm: T,
    flat: T,
    steps_since_refresh: usize,
    /// Whether the last step was the whole of a face step, and left the face as it was.
    resumable: bool,
    /// Whether the check has refused the last direction of endless descent.
    refused: bool,
    pub fault: Fault,
}

impl<T: Scalar, H: HessianOp<T>, S: Polyhedral<T>> Core<T, H, S> {
    pub fn new((hessian, fault): (H, Fault), linear: Vec<T>, set: S) -> Self {
        Self {
            hessian,
            fault,
            linear,
            set: Terrain::new(set),
            search: Search::default(),
            reach: Reach::default(),
            spectral: SpectralStep::default(),
            iterate: Iterate::default(),
            ray: Vec::new(),
            bend: Bend::default(),
            arc_search: ArcSearch::default(),
            face_step: FaceStep::default(),
            previous_face: Face::default(),
            scratch: Vec::new(),
            stray: Vec::new(),
            hessian_norm: T::zero(),
            flat: T::zero(),
            steps_since_refresh: 0,
            resumable: false,
            refused: false,
        }
    }

    pub fn is_box(&self) -> bool {
        self.set.constraints().row_count() == 0
    }

    /// Forgets the steps so far, and takes the measure of H.
    pub fn restart(&mut self) {
        let (n, mut random) = (self.linear.len(), Random::default());
        let probe = &mut self.face_step.direction;
        reset(probe, n);
        probe.fill_with(|| random.signed());
        reset(&mut self.scratch, n);
        self.hessian.apply(probe, &mut self.scratch);
        self.hessian_norm = norm_inf(&self.scratch);
        // In factored form, a curvature is a sum of squares, and resolves much smaller values.
        let resolution =
            if self.hessian.factored().is_some() { eps_to(1.5) } else { ulps::<T>(16.0) };
        self.flat = resolution * self.hessian_norm;
        self.ray.clear();
        self.spectral.reset();
        (self.resumable, self.refused) = (false, false);
    }

    /// Moves to the feasible x, and changes the linear term so that the gradient there is this one.
    pub fn recentre(&mut self, x: &[T], gradient: &[T]) -> Result<()> {
        self.set.open();
        self.hessian.apply(x, &mut self.linear);
        update(&mut self.linear, gradient, |hx, g| g - hx);
        assign(&mut self.iterate.x, x);
        assign(&mut self.iterate.gradient, gradient);
        self.find_face()?;
        self.steps_since_refresh = 0;
        self.iterate.invalidate();
        self.measure()
    }

    fn find_face(&mut self) -> Result<()> {
        self.set.face_at(&self.iterate.x, &mut self.iterate.face);
        self.iterate.face.ensure_shape((self.linear.len(), self.set.constraints().row_count()))
    }

    /// Projects the point, and derives all else from it.
    pub fn settle(&mut self) -> Result<()> {
        match self.set.l1() {
            Some(_) => self.iterate.enter(&mut self.set)?,
            None => self.set.project(&mut self.iterate.x)?,
        }
        self.find_face()?;
        (self.steps_since_refresh, self.resumable) = (REFRESH_EVERY, false);
        self.refresh();
        self.measure()
    }

    /// Computes the gradient afresh, if it has been updated since that was last done.
    pub fn refresh(&mut self) {
        if std::mem::take(&mut self.steps_since_refresh) > 0 {
            let Iterate { x, gradient, .. } = &mut self.iterate;
            gradient.resize(x.len(), T::zero());
            self.hessian.apply(x, gradient);
            axpy(gradient, T::one(), &self.linear);
            self.set.add_slopes(T::one(), gradient);
            self.iterate.invalidate();
        }
    }

    pub fn measure(&mut self) -> Result<()> {
        self.iterate.measure(&mut self.set, &self.linear)
    }

    pub fn split(&mut self) -> Result<GradientSplit<T>> {
        self.iterate.split(&mut self.set, &self.linear)
    }

    /// A step of gradient projection.
    pub fn identify(&mut self) -> Result<Taken<T>> {
        self.forget_ray();
        let first = match (self.search, self.spectral.length()) {
            (Search::Backtracking, None) => self.cauchy_length()?,
            (_, length) => length.unwrap_or(T::one()),
        };
        // On an equality's plane its multiplier changes nothing but the rounding error.
        let (constraints, Iterate { gradient, y, face, .. }) =
            (self.set.constraints(), &self.iterate);
        assign(&mut self.scratch, gradient);
        for (i, _) in face
            .rows()
            .iter()
            .enumerate()
            .filter(|&(i, _)| constraints.row_lower[i] == constraints.row_upper[i])
        {
            constraints.normals.add_column(i, -y[i], &mut self.scratch);
        }
        assign(&mut self.face_step.direction, &self.scratch);
        scale(&mut self.face_step.direction, -T::one());

        let found = self.search_arc((first, T::zero()), T::infinity(), false)?;
        let changes = self.accept(found);
        if let (Search::Backtracking, Found::Point { .. }) = (self.search, found) {
            self.record_spectral();
        }
        self.resumable = false;
        Ok(Taken {
            found,
            changes,
            truncated: self.search == Search::Backtracking && found != Found::Nothing,
        })
    }

    /// A step toward the minimizer on the face.
    pub fn minimize_on_face(
        &mut self,
        solver: &mut dyn LinearSolver<T, H>,
        limits: &Limits,
    ) -> Result<Taken<T>> {
        self.forget_ray();
        // Along the face φ serves for the gradient, without the rounding error of its normal part.
        self.iterate.find_free(&mut self.set)?;
        assign(&mut self.scratch, &self.iterate.free);
        let (rows, face) = (self.set.constraints().rows(), &self.iterate.face);
        let mut subproblem = Subproblem::new(&self.hessian, rows, face, &self.scratch, limits);
        (subproblem.negligible, subproblem.resumed) = (self.gradient_noise(), self.resumable);
        (subproblem.origin, subproblem.accuracy) =
            (Some(self.iterate.x.as_slice()), eps_to(FACE_ACCURACY));
        // If the method goes on from within its tolerances, the check may have found a saddle.
        subproblem.second_order = self.iterate.estimate.within(limits.tolerances);
        let outcome = subproblem.direction_by(solver, &mut self.face_step)?;
        if !self.is_box() {
            // An inexact solve strays from the active rows, and short steps are not projected.
            assign(&mut self.stray, &self.face_step.direction);
            self.set.free_gradient(
                &self.iterate.face,
                &self.stray,
                &mut self.face_step.direction,
            )?;
        }

        let (constraints, Iterate { x, face, .. }) = (self.set.constraints(), &self.iterate);
        let direction = &self.face_step.direction;
        let endless = matches!(outcome, Outcome::LinearDescent | Outcome::NegativeCurvature);
        // A little beyond the first constraint, so that rounding cannot stop short of it.
        let straight = constraints.longest_step(face, x, direction) * (T::one() + ulps::<T>(8.0));
        let far = straight * norm_inf(direction) > T::of(FAR) * norm_inf(x);
        let offered = endless && (straight.is_infinite() || (far && !self.refused));
        self.refused = if endless { offered } else { self.refused };
        let first = if endless { straight } else { T::one() };
        let walks_to_rays = (self.search, self.reach) == (Search::Exact, Reach::Unlimited);
        let found = match self.reach {
            _ if !norm_inf(direction).is_normal() => Found::Nothing,
            _ if offered && !walks_to_rays => {
                assign(&mut self.ray, direction);
                Found::Nothing
            }
            // A solver's step is the minimizer along itself, so the first trial is accepted.
            Reach::FirstBound => self.backtrack((first.min(straight), straight), true)?,
            Reach::AtMost(longest) => self.search_arc((first, straight), T::of(longest), true)?,
            Reach::Unlimited => self.search_arc((first, straight), T::infinity(), true)?,
        };
        let changes = self.accept(found);
        let whole =
            matches!(found, Found::Point { alpha, .. } if (alpha - T::one()).abs() < eps_to(0.3));
        self.resumable = whole && changes == 0;
        Ok(Taken {
            found,
            changes,
            truncated: outcome == Outcome::Truncated && found != Found::Nothing,
        })
    }

    /// Searches along `face_step.direction`, with `scratch` for the gradient.
    fn search_arc(
        &mut self,
        (first, straight): (T, T),
        longest: T,
        on_face: bool,
    ) -> Result<Found<T>> {
        if self.search == Search::Backtracking {
            return self.backtrack((first.min(longest), straight), on_face);
        }
        let line = Line {
            origin: &self.iterate.x,
            direction: &self.face_step.direction,
            gradient: &self.scratch,
        };
        let ((lower, upper), noise) = (self.set.constraints().bounds(), self.gradient_noise());
        let arc = BoxArc { line, lower, upper };
        Ok(self.arc_search.exact_up_to(longest, &self.hessian, &arc, (self.flat, noise)))
    }

    fn backtrack(&mut self, lengths: (T, T), on_face: bool) -> Result<Found<T>> {
        let Iterate { x, face, .. } = &self.iterate;
        let line =
            Line { origin: x, direction: &self.face_step.direction, gradient: &self.scratch };
        if self.is_box() {
            let (lower, upper) = self.set.constraints().bounds();
            let arc = BoxArc { line, lower, upper };
            return Ok(self.arc_search.backtrack_in_box(&self.hessian, &arc, lengths));
        }
        let set = &mut self.set;
        self.arc_search.backtrack(&self.hessian, &line, lengths, |alpha, point| {
            if !on_face {
                return set.project(point);
            }
            if alpha >= lengths.1 {
                return set.project_onto_face(face, point);
            }
            set.constraints().clip(point);
            Ok(())
        })
    }

    /// Moves to what the search found. Gives the number of changes to the face.
    fn accept(&mut self, found: Found<T>) -> usize {
        match found {
            Found::Nothing => {
                self.refresh();
                return 0;
            }
            Found::Ray { .. } => assign(&mut self.ray, self.arc_search.ray()),
            Found::Point { .. } => {}
        }
        self.bend.observe(self.arc_search.step(), self.arc_search.gradient_change());
        let iterate = &mut self.iterate;
        iterate.x.copy_from_slice(self.arc_search.point());
        axpy(&mut iterate.gradient, T::one(), self.arc_search.gradient_change());
        iterate.invalidate();
        std::mem::swap(&mut iterate.face, &mut self.previous_face);
        self.set.face_at(&iterate.x, &mut iterate.face);
        self.steps_since_refresh += 1;
        if self.steps_since_refresh >= REFRESH_EVERY {
            self.refresh();
        }
        self.iterate.face.changes(&self.previous_face)
    }

    /// Puts each variable on the bound that it is pushed toward, if it is short of that by rounding alone. No
    /// search could tell so short a step from none.
    pub fn close_gaps(&mut self) -> Result<()> {
        self.measure()?;
        let (c, Iterate { x, projected, face, .. }) = (self.set.constraints(), &mut self.iterate);
        let (near, mut moved) = (ulps::<T>(ROUNDING) * norm_inf(x), false);
        for (j, x) in x.iter_mut().enumerate().filter(|&(j, _)| projected[j] != T::zero()) {
            let bound = if projected[j] > T::zero() { c.lower[j] } else { c.upper[j] };
            let gap = (*x - bound).abs();
            if T::zero() < gap && gap <= near && gap * self.hessian_norm <= projected[j].abs() {
                (*x, moved) = (bound, true);
            }
        }
        if moved {
            self.set.face_at(x, face);
            (self.steps_since_refresh, self.resumable) = (REFRESH_EVERY, false);
            self.refresh();
        }
        self.measure()
    }

    /// If the method goes on after a ray, the check has refused it.
    fn forget_ray(&mut self) {
        if !self.ray.is_empty() {
            self.ray.clear();
            self.flat = (self.flat * T::of(SHARPENING)).max(eps_to::<T>(2.0) * self.hessian_norm);
        }
    }

    /// The rounding error in the gradient of the free variables.
    fn gradient_noise(&self) -> T {
        let free = zip(self.iterate.face.variables(), &self.linear).filter(|(a, _)| a.is_free());
        let linear = free.fold(T::zero(), |most, (_, c)| most.max(c.abs()));
        ulps::<T>(1.0) * linear.max(self.hessian_norm * norm_inf(&self.iterate.x))
    }

    /// The minimizer along the projected gradient or, without curvature, a step as long as x.
    fn cauchy_length(&mut self) -> Result<T> {
        self.measure()?;
        let p = &self.iterate.projected;
        self.hessian.apply(p, &mut self.scratch);
        let (square, curvature) = (dot(p, p), dot(p, &self.scratch));
        let long = T::of(4.0) * norm(&self.iterate.x).max(T::one()) / square.sqrt();
        let length = if curvature > self.flat * square { square / curvature } else { long };
        Ok(if length.is_normal() { length } else { T::one() })
    }

    /// Learns the next step length from the step just taken. If that step met no curvature and
    /// nothing stops it, it is offered as a ray.
    fn record_spectral(&mut self) {
        let (s, y) = (self.arc_search.step(), self.arc_search.gradient_change());
        let (ss, sy) = (dot(s, s), dot(s, y));
        // Only the part of y in which the point can move belongs in the short step (Crisci et al.).
        let (constraints, face) = (self.set.constraints(), &self.iterate.face);
        zip(&mut self.scratch, zip(s, y))
            .for_each(|(out, (&s, &y))| *out = if s == T::zero() { s } else { y });
        let mut yy = dot(&self.scratch, &self.scratch);
        if constraints.row_count() == 1 && !face.rows()[0].is_free() {
            let moved = constraints.normals.column(0).filter(|&(j, _)| s[j] != T::zero());
            let (ay, aa) =
                moved.fold((T::zero(), T::zero()), |(ay, aa), (j, a)| (ay + a * y[j], aa + a * a));
            yy = (yy - ay * ay / aa).max(sy * sy / ss);
        }
        self.spectral.record(ss, if sy > self.flat * ss { sy } else { T::zero() }, yy);
        if self.spectral.length().is_none()
            && constraints.longest_step(face, &self.iterate.x, s).is_infinite()
        {
            assign(&mut self.ray, s);
        }
    }
}
