//! An earlier report, read for a warm start.

use crate::report::{FORMAT_VERSION, Record};
use crate::{Failure, about};
use orthant::io::{Model, printable};
use orthant::{Scalar, WarmStart};
use serde::Deserialize;
use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::iter::zip;
use std::path::Path;

/// A report takes less than this for each column and row, besides its name, even when it is indented.
const BYTES_PER_ITEM: usize = 256;
/// It may be longer by this much, since it may be that of a larger problem.
const SPARE_BYTES: usize = 1 << 24;
/// A parser's message may quote a whole field.
const LONGEST_CAUSE: usize = 200;

/// The whole file, unless it is too long to be a report on this problem.
fn read_limited<T>(path: &Path, model: &Model<T>) -> Result<Vec<u8>, Failure> {
    let names = model.column_names.iter().chain(&model.row_names);
    let limit = SPARE_BYTES + names.map(|name| BYTES_PER_ITEM + 2 * name.len()).sum::<usize>();
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    if read.map_err(|error| about(path, error))? <= limit {
        return Ok(bytes);
    }
    let size = limit >> 20;
    Err(about(
        path,
        format!(
            "it has more than {size} MiB, which is too long for a report on this problem; give --warm-start a file of --json or --output"
        ),
    ))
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
    /// A spreadsheet may have saved it with another separator, and with blank rows.
    fn from_csv(bytes: &[u8]) -> csv::Result<Self> {
        let mut stored = Self { y: Some(Vec::new()), ..Self::default() };
        let separator = bytes.iter().copied().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
        let mut format = csv::ReaderBuilder::new();
        let mut table =
            format.delimiter(separator).trim(csv::Trim::All).flexible(true).from_reader(bytes);
        let header = table.headers()?.iter().map(str::to_ascii_lowercase).collect();
        for line in table.records() {
            let line = line?;
            if line.as_slice().is_empty() {
                continue;
            }
            let Record { kind, name, value, multiplier } = line.deserialize(Some(&header))?;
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
        let bytes = read_limited(path, model)?;
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii_start();
        let stored = match bytes.first() {
            Some(b'{') => serde_json::from_slice(bytes).map_err(|error| error.to_string()),
            _ => Stored::from_csv(bytes).map_err(|error| error.to_string()),
        };
        let stored = stored.map_err(|error| {
            let cause = printable(&error, LONGEST_CAUSE);
            about(path, format!("not a report of --json or --output: {cause}"))
        })?;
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
