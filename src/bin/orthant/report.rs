//! The answer, for a program: JSON and CSV, and reading either back.

use crate::draft::Draft;
use crate::{Failure, about};
use orthant::io::Model;
use orthant::{Certificate, Conflict, Scalar, Solution, WarmStart};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::iter::zip;
use std::path::Path;

/// The version of both formats.
const FORMAT_VERSION: u32 = 1;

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
    x: Vec<f64>,
    y: Vec<f64>,
    z: Vec<f64>,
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
struct Record {
    kind: String,
    name: String,
    value: Option<f64>,
    multiplier: Option<f64>,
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
            stages: (solution.stages.iter())
                .map(|s| StageLine { name: s.name, steps: s.steps, ending: s.ending.name() })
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
            x: wide(&solution.x),
            y: wide(&solution.y),
            z: wide(&solution.z),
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
        serde_json::to_writer(&mut *out, self)?;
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
    draft: Draft<'a>,
    csv: bool,
}

impl<'a> Output<'a> {
    pub fn create(path: &'a Path) -> Result<Self, Failure> {
        let has_extension =
            |wanted: &str| path.extension().is_some_and(|e| e.eq_ignore_ascii_case(wanted));
        if !has_extension("json") && !has_extension("csv") {
            return Err(about(path, "the name given to --output must end in .json or .csv"));
        }
        Ok(Self { draft: Draft::create(path)?, csv: has_extension("csv") })
    }

    pub fn save(self, report: &Report) -> Result<(), Failure> {
        self.draft.save(|file| {
            let mut out = BufWriter::new(file);
            if self.csv { report.write_csv(&mut out) } else { report.write_json(&mut out) }?;
            out.flush()
        })
    }
}

/// What a report holds of use to a warm start.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Stored {
    format_version: u32,
    x: Option<Vec<f64>>,
    y: Option<Vec<f64>>,
    z: Option<Vec<f64>>,
    column_names: Vec<String>,
    row_names: Vec<String>,
}

impl Stored {
    fn from_csv(bytes: &[u8]) -> csv::Result<Self> {
        let mut stored = Self { y: Some(Vec::new()), ..Self::default() };
        for record in csv::Reader::from_reader(bytes).deserialize() {
            let Record { kind, name, value, multiplier } = record?;
            let name = name.strip_prefix('\'').unwrap_or(&name).to_owned();
            let (value, multiplier) = (value.unwrap_or(0.0), multiplier.unwrap_or(0.0));
            match kind.as_str() {
                "format_version" => stored.format_version = value as u32,
                "column" => {
                    stored.column_names.push(name);
                    stored.x.get_or_insert_default().push(value);
                    stored.z.get_or_insert_default().push(multiplier);
                }
                "row" => {
                    stored.row_names.push(name);
                    stored.y.get_or_insert_default().push(multiplier);
                }
                _ => {}
            }
        }
        Ok(stored)
    }
}

/// An earlier report, in the order of the present problem.
pub struct EarlierReport<T> {
    x: Option<Vec<T>>,
    multipliers: Option<(Vec<T>, Vec<T>)>,
}

impl<T: Scalar> EarlierReport<T> {
    pub fn read(path: &Path, model: &Model<T>) -> Result<Self, Failure> {
        let bytes = std::fs::read(path).map_err(|error| about(path, error))?;
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii_start();
        let stored = match bytes.first() {
            Some(b'{') => serde_json::from_slice(bytes).map_err(|error| error.to_string()),
            _ => Stored::from_csv(bytes).map_err(|error| error.to_string()),
        };
        let stored = stored
            .map_err(|error| about(path, format!("not a report of --json or --output: {error}")))?;
        if stored.format_version > FORMAT_VERSION {
            return Err(about(
                path,
                "the report is from a later version of orthant; upgrade to read it",
            ));
        }
        if stored.x.is_none() && (stored.y.is_none() || stored.z.is_none()) {
            return Err(about(path, "the report holds neither x, nor y and z"));
        }
        let columns = |values: Vec<f64>| align(&values, &stored.column_names, &model.column_names);
        let x = stored.x.map(columns);
        let y = stored.y.map(|y| align(&y, &stored.row_names, &model.row_names));
        Ok(Self { x, multipliers: y.zip(stored.z.map(columns)) })
    }

    pub fn warm_start(&self) -> WarmStart<'_, T> {
        let mut start = WarmStart::default();
        start.x = self.x.as_deref();
        start.multipliers = self.multipliers.as_ref().map(|(y, z)| (y.as_slice(), z.as_slice()));
        start
    }
}

/// Matches by name, with zero for a new name. A report without names is taken in order.
fn align<T: Scalar>(values: &[f64], names: &[String], wanted: &[String]) -> Vec<T> {
    if names.len() != values.len() {
        return values.iter().map(|&v| T::of(v)).collect();
    }
    let by_name: HashMap<_, _> = zip(names, values).collect();
    wanted.iter().map(|name| by_name.get(name).map_or(T::zero(), |&&v| T::of(v))).collect()
}
