//! The format of Furini and others, *QPLIB: a library of quadratic programming instances*.
//!
//! The items come in a fixed order, one on each line, and a code of three letters says which are left
//! out. The library's own files list a lower triangle Q, and mean `½xᵀQx`, so that an entry off the diagonal is twice that
//! of H. CUTEst's list a triangle of H itself.

use super::columns::{Column, Columns};
use super::fields::{Fault, coefficient, number};
use super::model::Model;
use super::tables::{Entry, Relation, Row, Tables};
use super::warning::{WarningKind, Warnings};
use crate::error::{Error, Result};
use crate::problem::Integrality;
use crate::scalar::Scalar;

/// The most variables, and the most rows.
const MAX_COUNT: usize = 20_000_000;

/// The most of either that no line mentions. Defaults let a short file claim any number, and each takes memory.
const MAX_UNMENTIONED: usize = 100_000;

/// The types of variables, beside zero for a continuous one.
const INTEGER: f64 = 1.0;
const BINARY: f64 = 2.0;

/// The lines that are not comments, with their numbers.
fn items(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with(['#', '!', '%']))
}

/// The letters for the objective, the variables and the constraints.
fn code(line: &str) -> Option<[u8; 3]> {
    let letters: [u8; 3] =
        line.split_ascii_whitespace().next()?.to_ascii_uppercase().as_bytes().try_into().ok()?;
    [&b"LDCQ"[..], b"CBMIG", b"NBLDCQ"]
        .iter()
        .zip(&letters)
        .all(|(known, letter)| known.contains(letter))
        .then_some(letters)
}

pub fn recognizes(text: &str) -> bool {
    items(text).nth(1).and_then(|(_, line)| code(line)).is_some()
}

/// A default, and the entries that differ from it. It takes memory in proportion to its text.
#[derive(Default)]
struct Listed<V> {
    default: V,
    /// Each with its index and its line.
    others: Vec<(usize, V, usize)>,
    line: usize,
}

impl<V: Copy> Listed<V> {
    fn indices(&self) -> impl Iterator<Item = usize> {
        self.others.iter().map(|other| other.0)
    }

    fn expand(&self, len: usize) -> Vec<(V, usize)> {
        let mut all = vec![(self.default, self.line); len];
        self.others.iter().for_each(|&(k, value, line)| all[k] = (value, line));
        all
    }
}

/// A number in the header.
#[derive(Default)]
struct Dimension {
    what: &'static str,
    count: usize,
    line: usize,
}

impl Dimension {
    fn ensure_mentioned(&self, indices: impl Iterator<Item = usize>) -> Result<()> {
        let Self { what, count, line } = *self;
        let mut is_new = vec![true; count];
        let mentioned = indices.filter(|&k| std::mem::take(&mut is_new[k])).count();
        if count - mentioned <= MAX_UNMENTIONED {
            return Ok(());
        }
        let message = format!(
            "the file declares {count} {what}, but mentions {mentioned}; at most {MAX_UNMENTIONED} may have only \
             defaults, so check the header"
        );
        Err(Error::Parse { line, message })
    }
}

struct Parser<'a> {
    items: std::iter::Peekable<Box<dyn Iterator<Item = (usize, &'a str)> + 'a>>,
    line: usize,
}

fn index(field: &str, len: usize) -> Result<usize, Fault> {
    let known = field.parse().ok().filter(|k| (1..=len).contains(k));
    known
        .map(|k: usize| k - 1)
        .ok_or_else(|| format!("`{field}` is no index; write one from 1 to {len}"))
}

impl<'a> Parser<'a> {
    /// The first fields of the next line. The rest of it is a comment.
    fn fields<const K: usize>(&mut self, what: &str) -> Result<[&'a str; K], Fault> {
        let (line, text) = self
            .items
            .next()
            .ok_or_else(|| format!("the file ends before {what}; it may have been cut short"))?;
        let mut words = text.split('#').next().unwrap_or("").split_ascii_whitespace();
        let fields = [(); K].map(|()| words.next().unwrap_or(""));
        self.line = line;
        if fields.contains(&"") {
            Err(format!("the line is too short for {what}; give {K} fields"))
        } else {
            Ok(fields)
        }
    }

    fn count(&mut self, what: &str) -> Result<usize, Fault> {
        let [field] = self.fields(what)?;
        field.parse().map_err(|_| {
            format!("`{field}` is no count of {what}; write a whole number of ordinary size")
        })
    }

    fn dimension(&mut self, what: &'static str) -> Result<Dimension, Fault> {
        match self.count(what)? {
            count @ ..=MAX_COUNT => Ok(Dimension { what, count, line: self.line }),
            _ => Err(format!(
                "the number of {what} exceeds the limit of {MAX_COUNT}; check the header"
            )),
        }
    }

    fn entries(&mut self, what: &str, (m, n): (usize, usize)) -> Result<Vec<Entry>, Fault> {
        let mut entries = Vec::new();
        for _ in 0..self.count(what)? {
            let [i, j, value] = self.fields(what)?;
            entries.push((index(i, m)? as u32, index(j, n)? as u32, coefficient(value)?));
        }
        entries.retain(|entry| entry.2 != 0.0);
        Ok(entries)
    }

    fn others<V>(
        &mut self,
        what: &str,
        len: usize,
        read: impl Fn(&'a str) -> Result<V, Fault>,
    ) -> Result<Vec<(usize, V, usize)>, Fault> {
        let mut others = Vec::new();
        for _ in 0..self.count(what)? {
            let [k, value] = self.fields(what)?;
            others.push((index(k, len)?, read(value)?, self.line));
        }
        Ok(others)
    }

    fn listed(
        &mut self,
        what: &str,
        len: usize,
        read: impl Fn(&str) -> Result<f64, Fault>,
    ) -> Result<Listed<f64>, Fault> {
        let default = read(self.fields::<1>(what)?[0])?;
        Ok(Listed { default, line: self.line, others: self.others(what, len, read)? })
    }

    fn contents(&mut self) -> Result<Contents<'a>, Fault> {
        let mut c = Contents::default();
        let (_, title) = self.items.peek().copied().unwrap_or_default();
        [c.tables.name] = self.fields("the name")?;
        let [objective, variables, constraints] =
            code(self.fields::<1>("the type")?[0]).unwrap_or(*b"QCL");

        c.kinds.default = if b"BI".contains(&variables) { INTEGER } else { 0.0 };
        c.tables.maximize = match self.fields::<1>("the sense")?[0].to_ascii_lowercase().as_str() {
            "minimize" | "minimise" => false,
            "maximize" | "maximise" => true,
            other => {
                return Err(format!("`{other}` is no objective sense; write minimize or maximize"));
            }
        };
        let has_rows = b"LDCQ".contains(&constraints);
        c.variables = self.dimension("variables")?;
        if has_rows {
            c.rows = self.dimension("constraints")?;
        }
        let (n, m) = (c.variables.count, c.rows.count);
        let (line, heading) = self.items.peek().copied().unwrap_or_default();
        if objective != b'L' {
            c.tables.triangle = self.entries("the quadratic terms", (n, n))?;
        }
        c.costs = self.listed("the linear terms", n, coefficient)?;
        c.tables.constant = coefficient(self.fields::<1>("the constant")?[0])?;
        if has_rows && constraints != b'L' {
            for _ in 0..self.count("the constraints' quadratic terms")? {
                let [row, i, j, value] = self.fields("the constraints' quadratic terms")?;
                c.tables.squares.push((
                    index(row, m)? as u32,
                    (index(i, n)? as u32, index(j, n)? as u32, coefficient(value)?),
                ));
            }
        }
        scale_quadratic_terms(
            &mut c.tables,
            title.contains("CUTEst") || heading.contains("triangle of H"),
            line,
        );
        if has_rows {
            c.tables.entries = self.entries("the constraints' terms", (m, n))?;
        }
        let infinity = number(self.fields::<1>("the value of infinity")?[0])?.abs();
        let bound = |field: &str| {
            super::fields::bound(field)
                .map(|v| if v != 0.0 && v.abs() >= infinity { v * f64::INFINITY } else { v })
        };
        if has_rows {
            c.sides = [
                self.listed("the left-hand sides", m, bound)?,
                self.listed("the right-hand sides", m, bound)?,
            ];
        }
        c.bounds[1].default = 1.0;
        if variables != b'B' {
            c.bounds = [
                self.listed("the lower bounds", n, bound)?,
                self.listed("the upper bounds", n, bound)?,
            ];
        }
        if b"MG".contains(&variables) {
            c.kinds = self.listed("the variables' types", n, coefficient)?;
        }
        // The problem is complete here, and some writers stop.
        if self.items.peek().is_some() {
            for len in [Some(n), has_rows.then_some(m), Some(n)].into_iter().flatten() {
                self.listed("the starting point", len, number)?;
            }
        }
        for (names, len) in c.names.iter_mut().zip([n, m]) {
            if self.items.peek().is_some() {
                *names = self.others("the names", len, Ok)?;
            }
        }
        Ok(c)
    }
}

/// Halves the entries off the diagonal, unless they are those of H: by the file's comments, or as all lie above it.
fn scale_quadratic_terms(tables: &mut Tables, is_of_h: bool, line: usize) {
    let mut all: Vec<&mut Entry> = tables
        .triangle
        .iter_mut()
        .chain(tables.squares.iter_mut().map(|square| &mut square.1))
        .collect();
    let (has_above, has_below) =
        (all.iter().any(|entry| entry.0 < entry.1), all.iter().any(|entry| entry.0 > entry.1));
    let is_halved = has_below && (has_above || !is_of_h);
    if is_halved {
        all.iter_mut().filter(|entry| entry.0 != entry.1).for_each(|entry| entry.2 *= 0.5);
    }
    let is_from_library = is_halved && !has_above && tables.name.starts_with("QPLIB_");
    if (has_above || has_below) && !is_from_library {
        let reading = match is_halved {
            true => {
                "twice those of H, as in the QPLIB library; if they are those of H, list them above the diagonal"
            }
            false => {
                "those of H, as CUTEst writes them; if they are twice that, list them below the diagonal, without its comments"
            }
        };
        let message = || format!("the quadratic entries off the diagonal are read as {reading}");
        tables.warnings.add(WarningKind::QuadraticConvention, line, message);
    }
}

#[derive(Default)]
struct Contents<'a> {
    tables: Tables<'a>,
    variables: Dimension,
    rows: Dimension,
    costs: Listed<f64>,
    bounds: [Listed<f64>; 2],
    sides: [Listed<f64>; 2],
    kinds: Listed<f64>,
    names: [Vec<(usize, &'a str, usize)>; 2],
}

impl Contents<'_> {
    fn ensure_mentioned(&self) -> Result<()> {
        let Tables { triangle, entries, squares, .. } = &self.tables;
        let [of_columns, of_rows] = self.names.each_ref().map(|all| all.iter().map(|name| name.0));
        let terms = triangle
            .iter()
            .chain(squares.iter().map(|square| &square.1))
            .flat_map(|e| [e.0, e.1])
            .chain(entries.iter().map(|e| e.1));
        let lists = self.bounds.iter().chain([&self.costs, &self.kinds]).flat_map(Listed::indices);
        self.variables
            .ensure_mentioned(terms.map(|j| j as usize).chain(lists).chain(of_columns))?;
        let sides = self.sides.iter().flat_map(Listed::indices);
        self.rows.ensure_mentioned(
            entries
                .iter()
                .map(|e| e.0)
                .chain(squares.iter().map(|square| square.0))
                .map(|i| i as usize)
                .chain(sides)
                .chain(of_rows),
        )
    }
}

pub fn parse<T: Scalar>(text: &str, reader: super::Reader, warnings: Warnings) -> Result<Model<T>> {
    let mut parser = Parser {
        items: (Box::new(items(text)) as Box<dyn Iterator<Item = _>>).peekable(),
        line: 1,
    };
    let c = parser.contents().map_err(|message| Error::Parse { line: parser.line, message })?;
    c.ensure_mentioned()?;
    let (n, m) = (c.variables.count, c.rows.count);
    let [column_names, row_names] = [(0, 'x', n), (1, 'c', m)].map(|(kind, letter, len)| {
        let mut names: Vec<String> = (1..=len).map(|k| format!("{letter}{k}")).collect();
        c.names[kind].iter().for_each(|&(k, name, _)| name.clone_into(&mut names[k]));
        names
    });
    let ([lower, upper], [left, right]) =
        (c.bounds.map(|b| b.expand(n)), c.sides.map(|s| s.expand(m)));
    let (costs, kinds) = (c.costs.expand(n), c.kinds.expand(n));
    let column = |j: usize| {
        let (least, most) =
            if kinds[j].0 == BINARY { (0.0, 1.0) } else { (f64::NEG_INFINITY, f64::INFINITY) };
        Column {
            cost: Some(costs[j].0),
            kind: if kinds[j].0 == 0.0 { Integrality::Continuous } else { Integrality::Integer },
            lower: Some(lower[j].0.max(least)),
            upper: Some(upper[j].0.min(most)),
            ..Column::new(&column_names[j], lower[j].1.max(upper[j].1))
        }
    };
    let row = |i: usize| {
        Row::new(&row_names[i], Relation::Between(left[i].0, right[i].0), left[i].1.max(right[i].1))
    };
    let columns = Columns::listed((0..n).map(column).collect());
    Tables { columns, rows: (0..m).map(row).collect(), ..c.tables }.into_model(reader, warnings)
}
