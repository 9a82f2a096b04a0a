//! An answer, for a person.

use crate::printable::{printable_name, printable_words};
use crate::problem::{Certificate, Solution, Status};
use crate::scalar::Scalar;
use std::fmt;

/// The most variables that are listed, and the most soft rows.
const SHOWN: usize = 12;
const SHOWN_MISSES: usize = 3;

/// What a [`Solution`] displays as, with names and lines of your own.
///
/// ```
/// let qp = orthant::Qp::builder([[2.0]], [-3.0]).build()?;
/// let (solution, names) = (orthant::solve(&qp)?, ["price".to_owned()]);
/// assert!(solution.to_string().ends_with("x0  1.5"));
/// assert!(solution.summary().names(&[], &names).to_string().ends_with("price  1.5"));
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Summary<'a, T = f64> {
    solution: &'a Solution<T>,
    rows: &'a [String],
    variables: &'a [String],
    objective: T,
    seconds: Option<f64>,
    lines: Vec<(&'a str, String)>,
}

impl<T: Scalar> Solution<T> {
    /// The text that this displays as, to add names to.
    pub fn summary(&self) -> Summary<'_, T> {
        let objective = self.objective;
        Summary {
            solution: self,
            rows: &[],
            variables: &[],
            objective,
            seconds: None,
            lines: Vec::new(),
        }
    }
}

impl<T: Scalar> fmt::Display for Solution<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary().fmt(f)
    }
}

impl<'a, T: Scalar> Summary<'a, T> {
    /// The names of the rows and of the variables. One without a name gets its index.
    pub fn names(self, rows: &'a [String], variables: &'a [String]) -> Self {
        Self { rows, variables, ..self }
    }

    /// The objective to show, as for a maximization that was solved with its sign changed.
    pub fn objective(self, objective: T) -> Self {
        Self { objective, ..self }
    }

    /// The time that the solve took.
    pub fn seconds(self, seconds: f64) -> Self {
        Self { seconds: Some(seconds), ..self }
    }

    /// A further line, before the variables.
    pub fn line(mut self, label: &'a str, text: impl Into<String>) -> Self {
        self.lines.push((label, text.into()));
        self
    }

    fn meaning(&self) -> &'static str {
        match self.solution.status {
            Status::Optimal => "",
            Status::LocallyOptimal => {
                ": the problem is not convex, so a better solution may lie elsewhere"
            }
            Status::Stationary if self.solution.rounding_curvature.is_some() => {
                ": the optimality conditions hold"
            }
            Status::Stationary => ": the optimality conditions hold, but curvature is not known",
            Status::Infeasible => ": no point meets the constraints",
            Status::Unbounded => ": the objective improves without end",
            Status::LocallyInfeasible => ": no point near this one misses the constraints by less",
            _ => match self.solution.search {
                Some(search) if search.has_point() => {
                    ": this point is feasible, but may not be the best"
                }
                Some(_) => ": no feasible point has been found",
                None => ": this is the best point so far, and not a solution",
            },
        }
    }

    /// The first few of these variables, each with a text.
    fn list(
        &self,
        f: &mut fmt::Formatter<'_>,
        variables: &[usize],
        text: impl Fn(usize) -> String,
    ) -> fmt::Result {
        let shown = || variables.iter().take(SHOWN).map(|&j| (Names(self.variables, "x").of(j), j));
        let width = shown().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        shown().try_for_each(|(name, j)| write!(f, "\n  {name:width$}  {}", text(j)))?;
        match variables.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => write!(f, "\n  and {more} more"),
        }
    }
}

impl<T: Scalar> fmt::Display for Summary<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (solution, m) = (self.solution, self.solution.measures);
        write!(f, "status      {}{}", solution.status, self.meaning())?;
        let mut line = |label: &str, text: &str| write!(f, "\n{label:11} {text}");
        let is_infeasible = solution.status == Status::Infeasible;
        if solution.certificate.is_none() && !is_infeasible {
            line("objective", &number(self.objective))?;
            let (primal, dual, gap) = (m.primal.value, m.dual.value, m.gap.value);
            line("residuals", &format!("primal {primal:.1e}, dual {dual:.1e}, gap {gap:.1e}"))?;
        }
        let label =
            if solution.status == Status::LocallyInfeasible { "missed" } else { "gave way" };
        let mut missed = solution.gave_way().filter(|_| solution.certificate.is_none());
        let miss = |i: usize| {
            format!("{} by {}", Names(self.rows, "row ").of(i), number(solution.misses[i]))
        };
        match (
            missed.by_ref().take(SHOWN_MISSES).map(miss).collect::<Vec<_>>().join(", "),
            missed.count(),
        ) {
            (first, _) if first.is_empty() => {}
            (first, 0) => line(label, &first)?,
            (first, more) => line(label, &format!("{first}, and {more} more"))?,
        }
        if let Some(curvature) = solution.rounding_curvature {
            line("curvature", &format!("{curvature:.1e}, which rounding of H explains"))?;
        }
        if let Some(starts) = solution.starts.filter(|_| solution.certificate.is_none()) {
            line(
                "starts",
                &format!("{} of {} reached this objective", starts.reached, starts.tried),
            )?;
        }
        if let Some(search) =
            solution.search.filter(|_| solution.certificate.is_none() && !is_infeasible)
        {
            // The objective that is shown may have the other sign.
            let is_turned =
                self.objective != solution.objective && self.objective == -solution.objective;
            let bound = number(T::of(if is_turned { -search.bound } else { search.bound }));
            let gap = if search.gap.is_finite() {
                format!(", a gap of {:.3}%", 100.0 * search.gap)
            } else {
                String::new()
            };
            line("bound", &format!("{bound}{gap}"))?;
        }
        if let Some(shortfall) = solution.shortfall.filter(|_| solution.search.is_none()) {
            line("short", &printable_words(&shortfall.describe(self.rows, self.variables)))?;
        }
        let time =
            self.seconds.map_or(String::new(), |seconds| format!(", {:.3} ms", 1e3 * seconds));
        let steps = if solution.search.is_some() { "nodes" } else { "iterations" };
        line("method", &format!("{}, {} {steps}{time}", solution.method, solution.iterations))?;
        self.lines.iter().try_for_each(|(label, text)| line(label, text))?;
        match &solution.certificate {
            Some(Certificate::Infeasible { .. }) => Ok(()),
            None if is_infeasible => Ok(()),
            Some(proof @ Certificate::Unbounded { direction }) => {
                line("ray", "these variables run away, at these rates")?;
                let end = |rate: T| if rate > T::zero() { "to +inf" } else { "to -inf" };
                let text =
                    |j: usize| format!("{}  {}", end(direction[j]), number(direction[j].abs()));
                self.list(f, &proof.runaway(), text)
            }
            None => {
                writeln!(f)?;
                self.list(f, &(0..solution.x.len()).collect::<Vec<_>>(), |j| number(solution.x[j]))
            }
        }
    }
}

/// Names, and what goes before the index of one that has none.
pub(super) struct Names<'a>(pub &'a [String], pub &'a str);

impl Names<'_> {
    pub fn of(&self, k: usize) -> String {
        self.0.get(k).map_or_else(|| format!("{}{k}", self.1), |name| printable_name(name))
    }
}

/// At most ten significant digits, and none that the type does not have.
pub(super) fn number<T: Scalar>(value: T) -> String {
    let digits = if size_of::<T>() < size_of::<f64>() { 6 } else { 9 };
    let rounded: f64 = format!("{value:.digits$e}").parse().unwrap_or(value.wide()) + 0.0;
    if rounded == 0.0 || (1e-4..1e10).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}
