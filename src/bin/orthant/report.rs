//! The answer, for a program: JSON and CSV.

use crate::destination::Destination;
use crate::{Failure, about};
use orthant::io::Model;
use orthant::{Certificate, Conflict, Scalar, Solution};
use serde::{Deserialize, Serialize};
use std::io::{self, Write};
use std::iter::zip;
use std::path::Path;

/// The version of both formats.
pub const FORMAT_VERSION: u32 = 1;

/// A spreadsheet takes a cell that starts with one of these for a formula, unless an apostrophe
/// comes first.
const NEEDS_APOSTROPHE: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\''];

#[derive(Serialize)]
pub struct Report<'a> {
    format_version: u32,
    name: &'a str,
    status: &'static str,
    method: &'static str,
    iterations: usize,
    objective: f64,
    seconds: f64,
    stages: Vec<StageLine>,
    residuals: Residuals,
    shortfall: Option<Missing>,
    rounding_curvature: Option<f64>,
    starts: Option<Starts>,
    search: Option<Search>,
    x: Vec<f64>,
    y: Vec<f64>,
    z: Vec<f64>,
    /// The rows that a point of least violation misses.
    missed_rows: Vec<usize>,
    certificate: Option<Proof>,
    conflict: Option<Members<'a>>,
    runaway: Option<Vec<usize>>,
    column_names: &'a [String],
    row_names: &'a [String],
    warnings: &'a [String],
}

#[derive(Serialize)]
struct Members<'a> {
    rows: &'a [usize],
    bounds: &'a [usize],
    minimal: bool,
}

/// In the file's own sense. A number that is infinite is null.
#[derive(Serialize)]
struct Search {
    has_point: bool,
    bound: f64,
    gap: f64,
    nodes: usize,
}

#[derive(Serialize)]
struct Starts {
    tried: usize,
    reached: usize,
}

#[derive(Serialize)]
struct StageLine {
    name: &'static str,
    steps: usize,
    ending: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

#[derive(Serialize)]
struct Residuals {
    primal: f64,
    dual: f64,
    gap: f64,
}

/// The condition that keeps a point from being a solution.
#[derive(Serialize)]
struct Missing {
    condition: &'static str,
    index: Option<usize>,
    error: f64,
    allowed: f64,
    message: String,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Proof {
    Infeasible { y: Vec<f64>, z: Vec<f64> },
    Unbounded { direction: Vec<f64> },
}

/// One line of the CSV form.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub kind: String,
    pub name: String,
    pub value: Option<f64>,
    pub multiplier: Option<f64>,
}

/// JSON itself lets the control characters from DEL on stand, and a terminal obeys those too.
struct AllControlsEscaped;

impl serde_json::ser::Formatter for AllControlsEscaped {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        let mut start = 0;
        for (at, control) in text.char_indices().filter(|(_, c)| c.is_control()) {
            write!(out, "{}\\u{:04x}", &text[start..at], u32::from(control))?;
            start = at + control.len_utf8();
        }
        out.write_all(&text.as_bytes()[start..])
    }
}

fn wide<T: Scalar>(values: &[T]) -> Vec<f64> {
    values.iter().map(|v| v.wide()).collect()
}

impl<'a> Report<'a> {
    pub fn new<T: Scalar>(
        model: &'a Model<T>,
        solution: &Solution<T>,
        conflict: Option<&'a Conflict<T>>,
        seconds: f64,
    ) -> Self {
        let m = &solution.measures;
        Self {
            format_version: FORMAT_VERSION,
            name: &model.name,
            status: solution.status.name(),
            method: solution.method,
            iterations: solution.iterations,
            objective: model.objective_in_file(solution.objective).wide(),
            seconds,
            stages: (solution.stages.iter().enumerate())
                .map(|(k, s)| {
                    let reason = solution.refusal(k).map(|refusal| refusal.reason.clone());
                    StageLine { name: s.name, steps: s.steps, ending: s.ending.name(), reason }
                })
                .collect(),
            residuals: Residuals { primal: m.primal.value, dual: m.dual.value, gap: m.gap.value },
            shortfall: solution.shortfall.map(|shortfall| Missing {
                condition: shortfall.condition.name(),
                index: shortfall.condition.index(),
                error: shortfall.error,
                allowed: shortfall.allowed,
                message: shortfall.describe(&model.row_names, &model.column_names),
            }),
            rounding_curvature: solution.rounding_curvature,
            starts: solution.starts.map(|s| Starts { tried: s.tried, reached: s.reached }),
            search: solution.search.map(|search| Search {
                has_point: search.has_point(),
                bound: if model.maximize { 0.0 - search.bound } else { search.bound },
                gap: search.gap,
                nodes: search.nodes,
            }),
            x: wide(&solution.x),
            y: wide(&solution.y),
            z: wide(&solution.z),
            missed_rows: solution.gave_way().collect(),
            certificate: match &solution.certificate {
                Some(Certificate::Infeasible { y, z }) => {
                    Some(Proof::Infeasible { y: wide(y), z: wide(z) })
                }
                Some(Certificate::Unbounded { direction }) => {
                    Some(Proof::Unbounded { direction: wide(direction) })
                }
                _ => None,
            },
            conflict: conflict.map(|c| Members {
                rows: &c.rows,
                bounds: &c.bounds,
                minimal: c.is_minimal,
            }),
            runaway: solution
                .certificate
                .as_ref()
                .map(Certificate::runaway)
                .filter(|all| !all.is_empty()),
            column_names: &model.column_names,
            row_names: &model.row_names,
            warnings: &model.warnings,
        }
    }

    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        self.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, AllControlsEscaped))?;
        writeln!(out)
    }

    fn write_csv(&self, out: &mut impl Write) -> io::Result<()> {
        let mut table = csv::Writer::from_writer(out);
        let mut put = |kind: &str, name: &str, value, multiplier| {
            let guard = if name.starts_with(NEEDS_APOSTROPHE) { "'" } else { "" };
            table.serialize(Record {
                kind: kind.to_owned(),
                name: format!("{guard}{name}"),
                value,
                multiplier,
            })
        };
        put("format_version", "", Some(FORMAT_VERSION.into()), None)?;
        put("status", self.status, None, None)?;
        put("objective", self.name, Some(self.objective), None)?;
        for (name, (&x, &z)) in zip(self.column_names, zip(&self.x, &self.z)) {
            put("column", name, Some(x), Some(z))?;
        }
        for (name, &y) in zip(self.row_names, &self.y) {
            put("row", name, None, Some(y))?;
        }
        table.flush()
    }
}

/// The file of `--output`.
pub struct Output<'a> {
    destination: Destination<'a>,
    csv: bool,
}

impl<'a> Output<'a> {
    pub fn create(path: &'a Path) -> Result<Self, Failure> {
        let has_extension =
            |wanted: &str| path.extension().is_some_and(|e| e.eq_ignore_ascii_case(wanted));
        if !has_extension("json") && !has_extension("csv") {
            return Err(about(path, "the name given to --output must end in .json or .csv"));
        }
        Ok(Self { destination: Destination::new(path)?, csv: has_extension("csv") })
    }

    pub fn save(self, report: &Report) -> Result<(), Failure> {
        let mut text = Vec::new();
        let written =
            if self.csv { report.write_csv(&mut text) } else { report.write_json(&mut text) };
        written.map_err(|error| error.to_string())?;
        self.destination.save(&text)
    }
}
