//! When to leave a phase: [`PhaseSwitch`] and its kinds.

mod combinators;
mod rules;

pub use combinators::{And, FnSwitch, Or};
pub use rules::{Never, Proportionality, SettledFace, Stagnation, StepCount};

use crate::error::Result;
use crate::scalar::Scalar;

/// Decides, after each step of a phase, whether to leave that phase.
///
/// ```
/// use orthant::switch::{PhaseSwitch, Proportionality, View};
///
/// /// Leaves as soon as a step changes the active set.
/// struct OnChange;
///
/// impl PhaseSwitch<f64> for OnChange {
///     fn leave(&mut self, view: &mut View<f64>) -> bool {
///         view.changes > 0
///     }
/// }
///
/// let rule = Proportionality::adaptive().or(OnChange);
/// ```
pub trait PhaseSwitch<T: Scalar> {
    /// Whether to leave the phase now.
    fn leave(&mut self, view: &mut View<T>) -> bool;

    /// Forgets what earlier steps have taught the rule. A method calls this when it starts.
    fn reset(&mut self) {}

    /// Checks the rule's parameters. A method calls this when it starts.
    ///
    /// # Errors
    /// If one is out of its range, or NaN.
    fn validate(&self) -> Result<()> {
        Ok(())
    }

    /// Leaves when either rule would. Both see every step.
    fn or<B>(self, other: B) -> Or<Self, B>
    where
        Self: Sized,
    {
        Or(self, other)
    }

    /// Leaves when both rules would. Both see every step.
    fn and<B>(self, other: B) -> And<Self, B>
    where
        Self: Sized,
    {
        And(self, other)
    }
}

impl<T: Scalar, S: PhaseSwitch<T> + ?Sized> PhaseSwitch<T> for Box<S> {
    fn leave(&mut self, view: &mut View<T>) -> bool {
        (**self).leave(view)
    }

    fn reset(&mut self) {
        (**self).reset();
    }

    fn validate(&self) -> Result<()> {
        (**self).validate()
    }
}

/// Gives the built-in rules `or` and `and` as their own methods. They serve every number type, so
/// the trait's methods could not tell which is meant.
macro_rules! combinable {
    ($($type:ident $(<$($parameter:ident),*>)?),*) => {$(
        impl$(<$($parameter),*>)? $type$(<$($parameter),*>)? {
            /// Leaves when either rule would. Both see every step.
            pub fn or<Other>(self, other: Other) -> Or<Self, Other> {
                Or(self, other)
            }

            /// Leaves when both rules would. Both see every step.
            pub fn and<Other>(self, other: Other) -> And<Self, Other> {
                And(self, other)
            }
        }
    )*};
}

combinable!(Never, Proportionality, SettledFace, Stagnation, StepCount, Or<A, B>, And<A, B>);

/// The sizes of the two parts of the projected gradient.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GradientSplit<T> {
    /// `‖φ‖₂`, which vanishes at a stationary point of the face.
    pub free: T,
    /// `‖β‖∞`, which vanishes if no constraint should be released.
    pub chopped: T,
}

/// What a [`PhaseSwitch`] sees of the step just taken.
pub struct View<'a, T> {
    /// The steps of this phase so far, this one included.
    pub steps: usize,
    /// How much this step lowered the objective. Between stages it is the size of the change, since a dual method rises.
    pub decrease: T,
    /// The largest decrease among the phase's earlier steps; zero after its first.
    pub best_decrease: T,
    /// The number of constraints that this step made active or inactive.
    pub changes: usize,
    compute: &'a mut dyn FnMut() -> GradientSplit<T>,
    split: Option<GradientSplit<T>>,
}

impl<'a, T: Scalar> View<'a, T> {
    /// A view of a first step with no decrease and no changes, whose public fields are then set.
    /// `split` is called at most once, and only if a rule asks.
    pub fn new(split: &'a mut dyn FnMut() -> GradientSplit<T>) -> Self {
        Self {
            steps: 1,
            decrease: T::zero(),
            best_decrease: T::zero(),
            changes: 0,
            compute: split,
            split: None,
        }
    }

    /// `‖φ‖₂` and `‖β‖∞` at the new point. This may cost a projection.
    pub fn split(&mut self) -> GradientSplit<T> {
        *self.split.get_or_insert_with(&mut *self.compute)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether `rule` leaves, and how often it made the split be computed.
    fn ask(
        rule: &mut impl PhaseSwitch<f64>,
        decrease: f64,
        changes: usize,
        chopped: f64,
    ) -> (bool, usize) {
        let mut calls = 0;
        let mut split = || {
            calls += 1;
            GradientSplit { free: 1.0, chopped }
        };
        let mut view = View::new(&mut split);
        (view.steps, view.decrease, view.best_decrease, view.changes) = (3, decrease, 1.0, changes);
        (rule.leave(&mut view), calls)
    }

    #[test]
    fn stagnation_leaves_on_a_settled_face_or_a_poor_step_without_the_split() {
        let rule = &mut Stagnation::default();
        assert_eq!(ask(rule, 0.5, 2, 0.0), (false, 0));
        assert_eq!(ask(rule, 0.5, 0, 0.0), (true, 0));
        assert_eq!(ask(rule, 0.05, 2, 0.0), (true, 0));
    }

    #[test]
    fn a_view_with_nan_ends_the_phase() {
        assert!(ask(&mut Stagnation::default(), f64::NAN, 2, 0.0).0);
        assert!(ask(&mut Proportionality::adaptive(), 1.0, 0, f64::NAN).0);
    }

    #[test]
    fn gamma_grows_when_disproportional_and_shrinks_to_one() {
        let rule = &mut Proportionality::adaptive();
        assert!(ask(rule, 1.0, 0, 1.05).0);
        assert!(!ask(rule, 1.0, 0, 1.05).0);
        assert!(!ask(rule, 1.0, 1, 1.05).0);
        assert_eq!(rule.gamma(), 1.0);
        let fixed = &mut Proportionality::fixed(2.0);
        assert!(ask(fixed, 1.0, 0, 2.5).0 && fixed.gamma() == 2.0);
    }

    #[test]
    fn combined_rules_share_one_split() {
        let both = || Proportionality::fixed(1.0).or(Proportionality::fixed(9.0));
        assert_eq!(ask(&mut both(), 1.0, 0, 2.0), (true, 1));
        assert!(!ask(&mut both().and(StepCount(4)), 1.0, 0, 2.0).0);
        assert!(
            ask(
                &mut StepCount(3).and(FnSwitch::new(|v: &mut View<f64>| v.changes == 7)),
                1.0,
                7,
                0.0
            )
            .0
        );
        assert!(!ask(&mut Never, 0.0, 0, 9.0).0);
    }
}
