//! Stored answers. Statuses, endings and conditions go by the names that reports have.

use super::number::{Number, numbers, values};
use super::store_as;
use crate::error::{Error, Result, ensure_size, ensure_vector};
use crate::problem::{
    Certificate, Condition, Ending, Measures, Refusal, Residual, Shortfall, Solution, StageReport,
    Starts, Status, Suspect, TreeSearch,
};
use crate::scalar::Scalar;
use crate::version::Version;
use serde::{Deserialize, Serialize};
use std::sync::{Mutex, PoisonError};

/// The most names of methods that a program reads, and the most bytes of one. Each is kept until the program ends.
const NAMES: (usize, usize) = (4096, 256);

const STATUSES: [Status; 10] = [
    Status::Optimal,
    Status::LocallyOptimal,
    Status::Stationary,
    Status::Infeasible,
    Status::Unbounded,
    Status::IterationLimit,
    Status::TimeLimit,
    Status::Interrupted,
    Status::Stalled,
    Status::LocallyInfeasible,
];

/// The one of these that has the name.
fn named<V: Copy>(
    what: &'static str,
    found: &str,
    all: impl IntoIterator<Item = V> + Clone,
    name: fn(V) -> &'static str,
) -> Result<V> {
    all.clone().into_iter().find(|&value| name(value) == found).ok_or_else(|| {
        let names: Vec<_> = all.into_iter().map(name).collect();
        Error::InvalidSetting {
            name: what,
            requirement: format!("one of {}, and not {found:?}", names.join(", ")),
        }
    })
}

/// A name that lives as long as those of the methods themselves.
fn lasting(name: &str) -> Result<&'static str> {
    static KNOWN: Mutex<Vec<&str>> = Mutex::new(Vec::new());
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(&same) = known.iter().find(|&&known| known == name) {
        return Ok(same);
    }
    if known.len() >= NAMES.0 || name.len() > NAMES.1 {
        let requirement =
            format!("at most {} bytes long, and one of at most {} in a program", NAMES.1, NAMES.0);
        return Err(Error::InvalidSetting { name: "a stored method's name", requirement });
    }
    let new = String::leak(name.to_owned());
    known.push(new);
    Ok(new)
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Status", deny_unknown_fields)]
struct StatusForm {
    version: Version,
    name: String,
}

store_as!(StatusForm, [] Status);

impl StatusForm {
    fn of(status: &Status) -> Self {
        Self { version: Version, name: status.name().to_owned() }
    }

    fn read(self) -> Result<Status> {
        named("a stored status", &self.name, STATUSES, Status::name)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Certificate", deny_unknown_fields)]
struct CertificateForm {
    version: Version,
    proof: Proof,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Proof {
    Infeasible { y: Vec<Number>, z: Vec<Number> },
    Unbounded { direction: Vec<Number> },
}

store_as!(CertificateForm, [T: Scalar] Certificate<T>);

impl CertificateForm {
    fn of<T: Scalar>(certificate: &Certificate<T>) -> Self {
        let proof = match certificate {
            Certificate::Infeasible { y, z } => Proof::Infeasible { y: numbers(y), z: numbers(z) },
            Certificate::Unbounded { direction } => {
                Proof::Unbounded { direction: numbers(direction) }
            }
        };
        Self { version: Version, proof }
    }

    fn read<T: Scalar>(self) -> Result<Certificate<T>> {
        Ok(match self.proof {
            Proof::Infeasible { y, z } => Certificate::Infeasible { y: values(&y), z: values(&z) },
            Proof::Unbounded { direction } => {
                Certificate::Unbounded { direction: values(&direction) }
            }
        })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Shortfall", deny_unknown_fields)]
struct ShortfallForm {
    condition: String,
    index: Option<usize>,
    error: Number,
    allowed: Number,
    suspect: Option<String>,
}

fn suspect_name(suspect: Suspect) -> &'static str {
    match suspect {
        Suspect::Gradient => "gradient",
        Suspect::Hessian => "hessian",
        Suspect::Jacobian => "jacobian",
        Suspect::Degenerate => "degenerate",
        Suspect::Noise => "noise",
        Suspect::Unbounded => "unbounded",
    }
}

impl ShortfallForm {
    fn of(shortfall: Shortfall) -> Self {
        Self {
            condition: shortfall.condition.name().to_owned(),
            index: shortfall.condition.index(),
            error: Number(shortfall.error),
            allowed: Number(shortfall.allowed),
            suspect: shortfall.suspect.map(|suspect| suspect_name(suspect).to_owned()),
        }
    }

    fn read(self) -> Result<Shortfall> {
        use Condition::{Bound, BoundMultiplier, Curvature, Gap, Gradient, Row, RowMultiplier};
        let conditions = match self.index {
            Some(k) => vec![Row(k), Bound(k), Gradient(k), RowMultiplier(k), BoundMultiplier(k)],
            None => vec![Gap, Curvature],
        };
        let suspect = |name: String| {
            let all = [
                Suspect::Gradient,
                Suspect::Hessian,
                Suspect::Jacobian,
                Suspect::Degenerate,
                Suspect::Noise,
                Suspect::Unbounded,
            ];
            named("a stored suspect", &name, all, suspect_name)
        };
        Ok(Shortfall {
            condition: named("a stored condition", &self.condition, conditions, Condition::name)?,
            error: self.error.0,
            allowed: self.allowed.0,
            suspect: self.suspect.map(suspect).transpose()?,
        })
    }
}

/// From version 2 on, the ending of a refused stage is followed by a colon and its reason.
#[derive(Serialize, Deserialize)]
#[serde(rename = "StageReport", deny_unknown_fields)]
struct StageForm {
    name: String,
    steps: usize,
    ending: String,
}

impl StageForm {
    fn of(stage: &StageReport, refusal: Option<&Refusal>) -> Self {
        let reason = refusal.map(|refusal| format!(": {}", refusal.reason)).unwrap_or_default();
        Self {
            name: stage.name.to_owned(),
            steps: stage.steps,
            ending: format!("{}{reason}", stage.ending),
        }
    }

    fn refusal(&self, stage: usize) -> Option<Refusal> {
        Some(Refusal { stage, reason: self.ending.strip_prefix("refused: ")?.to_owned() })
    }

    fn read(self) -> Result<StageReport> {
        let others =
            [Ending::Budget, Ending::Rule, Ending::Paused, Ending::Refused, Ending::Applied];
        let endings = STATUSES.into_iter().map(Ending::Status).chain(others);
        let name = if self.refusal(0).is_some() { "refused" } else { &self.ending };
        let ending = named("a stored ending", name, endings, Ending::name)?;
        Ok(StageReport { name: lasting(&self.name)?, steps: self.steps, ending })
    }
}

/// Each residual is its value and its scale.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Measures", deny_unknown_fields)]
struct MeasuresForm {
    objective: Number,
    primal: (Number, Number),
    dual: (Number, Number),
    gap: (Number, Number),
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Solution", deny_unknown_fields)]
struct SolutionForm {
    version: Version<3>,
    status: String,
    x: Vec<Number>,
    y: Vec<Number>,
    z: Vec<Number>,
    objective: Number,
    measures: MeasuresForm,
    certificate: Option<CertificateForm>,
    shortfall: Option<ShortfallForm>,
    iterations: usize,
    method: String,
    stages: Vec<StageForm>,
    rounding_curvature: Option<Number>,
    /// Those that were tried, and those that reached the objective.
    starts: Option<(usize, usize)>,
    /// From version 3 on.
    #[serde(default)]
    misses: Vec<Number>,
    /// The best objective, the bound, the gap and the nodes.
    #[serde(default)]
    search: Option<(Number, Number, Number, usize)>,
}

store_as!(SolutionForm, [T: Scalar] Solution<T>, &[14, 14, 16]);

impl SolutionForm {
    fn of<T: Scalar>(solution: &Solution<T>) -> Self {
        let m = solution.measures;
        let [primal, dual, gap] =
            [m.primal, m.dual, m.gap].map(|r| (Number(r.value), Number(r.scale)));
        Self {
            version: Version,
            status: solution.status.name().to_owned(),
            x: numbers(&solution.x),
            y: numbers(&solution.y),
            z: numbers(&solution.z),
            misses: numbers(&solution.misses),
            search: solution
                .search
                .map(|s| (Number(s.best), Number(s.bound), Number(s.gap), s.nodes)),
            objective: Number::of(solution.objective),
            measures: MeasuresForm { objective: Number(m.objective), primal, dual, gap },
            certificate: solution.certificate.as_ref().map(CertificateForm::of),
            shortfall: solution.shortfall.map(ShortfallForm::of),
            iterations: solution.iterations,
            method: solution.method.to_owned(),
            stages: (solution.stages.iter().enumerate())
                .map(|(k, stage)| StageForm::of(stage, solution.refusal(k)))
                .collect(),
            rounding_curvature: solution.rounding_curvature.map(Number),
            starts: solution.starts.map(|starts| (starts.tried, starts.reached)),
        }
    }

    fn read<T: Scalar>(self) -> Result<Solution<T>> {
        let m = self.measures;
        let [primal, dual, gap] = [m.primal, m.dual, m.gap]
            .map(|(value, scale)| Residual { value: value.0, scale: scale.0 });
        let solution = Solution {
            status: named("a stored status", &self.status, STATUSES, Status::name)?,
            x: values(&self.x),
            y: values(&self.y),
            z: values(&self.z),
            misses: values(&self.misses),
            search: self.search.map(|(best, bound, gap, nodes)| TreeSearch {
                best: best.0,
                bound: bound.0,
                gap: gap.0,
                nodes,
            }),
            objective: self.objective.read(),
            measures: Measures::new(m.objective.0, primal, dual, gap),
            certificate: self.certificate.map(CertificateForm::read).transpose()?,
            shortfall: self.shortfall.map(ShortfallForm::read).transpose()?,
            iterations: self.iterations,
            method: lasting(&self.method)?,
            refusals: self
                .stages
                .iter()
                .enumerate()
                .filter_map(|(k, stage)| stage.refusal(k))
                .collect(),
            stages: self.stages.into_iter().map(StageForm::read).collect::<Result<_>>()?,
            rounding_curvature: self.rounding_curvature.map(Number::read),
            starts: self.starts.map(|(tried, reached)| Starts { tried, reached }),
        };
        ensure_whole(&solution).map(|()| solution)
    }
}

/// The parts must fit each other. Whether they fit a problem cannot be told without it.
fn ensure_whole<T: Scalar>(solution: &Solution<T>) -> Result<()> {
    let (n, m) = (solution.x.len(), solution.y.len());
    ensure_size("the length of the stored z", n, solution.z.len())?;
    if !solution.misses.is_empty() {
        ensure_size("the length of the stored misses", m, solution.misses.len())?;
    }
    match (solution.status, &solution.certificate) {
        (Status::Infeasible, Some(Certificate::Infeasible { y, z })) => {
            ensure_vector("the certificate's y", m, y)?;
            ensure_vector("the certificate's z", n, z)
        }
        (Status::Unbounded, Some(Certificate::Unbounded { direction })) => {
            ensure_vector("the certificate's direction", n, direction)
        }
        (Status::Infeasible, None) if solution.search.is_some() => Ok(()),
        (Status::Infeasible | Status::Unbounded, _) | (_, Some(_)) => Err(Error::InvalidSetting {
            name: "a stored certificate",
            requirement: format!("one that goes with the status {}", solution.status),
        }),
        (status, None) if status.is_solved() => ensure_vector("the stored x", n, &solution.x),
        (_, None) => Ok(()),
    }
}
