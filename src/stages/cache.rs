//! What one solve of a sequence leaves to the next.

use crate::error::Result;
use crate::methods::{Runner, Unchanged};
use crate::problem::{Findings, QpRef};
use std::any::TypeId;

/// After shortcuts that failed, twice as many solves each time go without one, up to this many.
const LONGEST_PAUSE: usize = 16;

/// Makes a stage's method, from what it keeps.
pub type Lender<T> = Box<dyn FnMut(QpRef<T>, Unchanged, Runner<T>) -> Result<()> + Send>;

/// How a problem's H and A come from the user's: as they are, by reformulations with this fingerprint, or in a way that is not known.
pub type Form = Option<u64>;
pub const GIVEN: Form = Some(0);

/// A stage's name, and the type of its code.
pub type Key = (&'static str, TypeId);

#[derive(Default)]
pub struct Cache<T> {
    pub(super) findings: Findings,
    pub(super) kept: Kept<T>,
}

#[derive(Default)]
pub struct Kept<T> {
    slots: Vec<(Key, Lender<T>, Form, Edition)>,
    edition: Edition,
    /// The stage that solved the last problem or was stopped by a limit, if this solve goes on from there, and that of this one.
    resumes: Option<Key>,
    solved: Option<Key>,
    /// Whether the last stage to be put back was stopped.
    was_stopped: bool,
    /// For shortcuts, and for those within one.
    pub(super) backoffs: [Backoff; 2],
    pub(super) is_in_shortcut: bool,
}

/// Counts the changes of H, and of A.
#[derive(Clone, Copy, Default)]
pub struct Edition([u64; 2]);

impl Edition {
    /// Nothing is unchanged unless both are known.
    pub fn since(now: Option<Self>, then: Option<Self>) -> Unchanged {
        let is_same = |k: usize| now.zip(then).is_some_and(|(now, then)| now.0[k] == then.0[k]);
        Unchanged { hessian: is_same(0), rows: is_same(1), ..Unchanged::default() }
    }
}

#[derive(Default)]
pub(super) struct Backoff {
    /// The length of the last pause, and what is left of it.
    length: usize,
    left: usize,
}

impl Backoff {
    /// Whether to go without a shortcut this time.
    pub fn skips(&mut self) -> bool {
        let skips = self.left > 0;
        self.left -= usize::from(skips);
        skips
    }

    pub fn record(&mut self, has_paid: bool) {
        (self.left, self.length) =
            if has_paid { (0, 0) } else { (self.length, (2 * self.length + 1).min(LONGEST_PAUSE)) };
    }
}

impl<T> Cache<T> {
    pub fn hessian_changed(&mut self) {
        self.findings = Findings::default();
        self.kept.edition.0[0] += 1;
    }

    pub fn rows_changed(&mut self) {
        self.kept.edition.0[1] += 1;
    }

    pub fn edition(&self) -> Edition {
        self.kept.edition
    }

    /// The next solve starts from its guess, and not from the last face.
    pub fn forget_face(&mut self) {
        self.kept.solved = None;
    }

    /// Forgets what earlier solves have shown, and what all stages but this one have kept.
    pub fn forget_all_but(&mut self, name: &str) {
        self.kept.slots.retain(|slot| slot.0.0 == name);
        (self.findings, self.kept.backoffs, self.kept.solved) = Default::default();
    }

    /// To be called before each solve.
    pub(super) fn begin(&mut self) {
        self.findings.is_convex_where_free.set(false);
        self.kept.resumes = self.kept.solved.take();
    }

    /// The problem, with the place for what is found of its H.
    pub fn hand_out<'a>(&'a self, qp: QpRef<'a, T>) -> QpRef<'a, T> {
        QpRef { findings: Some(&self.findings), ..qp }
    }
}

impl<T> Kept<T> {
    /// Takes out what a stage has kept, if anything, for a problem of this form.
    pub(super) fn take(&mut self, key: Key, form: Form) -> Option<(Lender<T>, Unchanged)> {
        let (_, lender, earlier, then) =
            self.slots.swap_remove(self.slots.iter().position(|slot| slot.0 == key)?);
        let is_alike = form.is_some() && form == earlier;
        let answer = is_alike && self.resumes.take_if(|last| *last == key).is_some();
        Some((
            lender,
            Unchanged {
                answer,
                was_stopped: answer && self.was_stopped,
                ..Edition::since(Some(self.edition), is_alike.then_some(then))
            },
        ))
    }

    pub(super) fn put_back(
        &mut self,
        key: Key,
        lender: Lender<T>,
        form: Form,
        (has_solved, was_stopped): (bool, bool),
    ) {
        self.slots.retain(|slot| slot.0 != key);
        self.slots.push((key, lender, form, self.edition));
        (self.solved, self.was_stopped) = ((has_solved || was_stopped).then_some(key), was_stopped);
    }
}
