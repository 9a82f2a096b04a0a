//! The sections of an MPS or QPS file.

mod data;
mod line;
mod write;

pub use write::write;

use super::columns::{Columns, Cursor};
use super::fields::{Fault, excerpt, unsupported};
use super::tables::Tables;
use super::warning::WarningKind;
use crate::error::{Error, Result};
use data::RowKind;
use line::{Fields, Layout};
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::collections::HashSet;
use write::EXACT;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Preamble,
    Sense,
    ObjectiveName,
    /// It names the row that orders special ordered sets, and means nothing without those.
    ReferenceRow,
    Rows,
    Columns,
    Sides,
    Ranges,
    Bounds,
    Triangle,
    FullMatrix,
    /// The quadratic terms of this row, unless it is ignored, and whether they are a triangle.
    Square(Option<usize>, bool),
    /// What it holds, and its line. It is refused unless it is empty.
    Unsupported(&'static str, usize),
    End,
}

/// Reads the free format and, if that fails, the fixed one. Of two faults, that of the one which got further is reported.
pub fn parse(text: &str) -> Result<Tables<'_>> {
    let attempt = |layout| Parser::default().run(text, layout);
    let strangers = |tables: &Tables| tables.warnings.count(WarningKind::LateColumn);
    match attempt(Layout::Free) {
        Ok(free) if strangers(&free) == 0 => Ok(free),
        // A new column may be part of a name with a blank.
        Ok(free) => Ok(attempt(Layout::Fixed)
            .ok()
            .filter(|fixed| strangers(fixed) < strangers(&free))
            .unwrap_or(free)),
        Err(free) => attempt(Layout::Fixed).map_err(|fixed| {
            let Failure { line, message, .. } =
                if fixed.reached > free.reached { fixed } else { free };
            Error::Parse { line, message }
        }),
    }
}

struct Failure {
    reached: usize,
    line: usize,
    message: Fault,
}

#[derive(Default)]
struct Parser<'a> {
    tables: Tables<'a>,
    rows: FxHashMap<&'a str, RowKind>,
    /// The objective's row, and the line of the OBJNAME that named it.
    objective: Option<&'a str>,
    objective_line: Option<usize>,
    /// The N rows that have a priority and a weight.
    ranked: Vec<(&'a str, f64, f64)>,
    /// Whether OBJSENSE was given, and the line of PuLP's comment if that says to maximize.
    has_sense: bool,
    maximizing_comment: Option<usize>,
    /// Some versions of Pyomo list all of H under QUADOBJ. GLPK gives the constant itself, and not its negative.
    is_from_pyomo: bool,
    is_from_glpk: bool,
    has_columns: bool,
    has_constant: bool,

    /// The places of the last row, the last column, and the last column far off the diagonal of H.
    last_row: Cell<usize>,
    last_column: Cursor,
    last_far_column: Cursor,

    /// The entries of QCMATRIX off the diagonal, by their row and their pair of columns. Those above it are negated.
    skew: Vec<((usize, u32, u32), f64)>,

    /// The columns between integer markers, and whether the next is one.
    integers: Vec<usize>,
    is_integer: bool,

    /// The first named set of the present section. Others are alternatives to it.
    set: Option<&'a str>,
    skipped_set: bool,
    line: usize,
}

impl<'a> Parser<'a> {
    fn run(mut self, text: &'a str, layout: Layout) -> Result<Tables<'a>, Failure> {
        let mut section = Section::Preamble;
        (self.tables.columns, self.tables.lists_once) = (Columns::for_text(text), true);
        let mut start = 0;
        let unended = (!text.ends_with('\n')).then_some(text.len());
        for end in memchr::memchr_iter(b'\n', text.as_bytes()).chain(unended) {
            let line = &text[std::mem::replace(&mut start, end + 1)..end];
            let line = line.strip_suffix('\r').unwrap_or(line);
            self.line += 1;

            section = self.take(line, section, layout).map_err(|message| {
                let line = if let Section::Unsupported(_, heading) = section {
                    heading
                } else {
                    self.line
                };
                Failure { reached: self.line, line, message }
            })?;
            if section == Section::End {
                if !self.goes_on(text.get(start..).unwrap_or("")) {
                    return self.finish();
                }
                section = Section::Preamble;
            }
        }
        let cause =
            if text.trim().is_empty() { "it is empty" } else { "it may have been cut short" };
        let message = format!("the file ends without ENDATA; {cause}");
        Err(Failure { reached: self.line, line: self.line.max(1), message })
    }

    /// Whether to read what follows ENDATA. Older programs put H there, as if it were a second file.
    fn goes_on(&mut self, rest: &str) -> bool {
        let is_filler = |c: char| c.is_whitespace() || c.is_control();
        let mut lines = (self.line + 1..)
            .zip(rest.lines())
            .filter(|(_, line)| !line.starts_with('*') && !line.chars().all(is_filler));
        let Some(first) = lines.next() else { return false };
        let keyword =
            |line: &str| line.split_ascii_whitespace().next().unwrap_or("").to_ascii_uppercase();
        let heading =
            if keyword(first.1) == "NAME" { lines.next().unwrap_or(first) } else { first };
        let is_hessian = ["QUADOBJ", "QSECTION", "QMATRIX"].contains(&keyword(heading.1).as_str())
            && self.tables.triangle.len() + self.tables.full.len() == 0
            && self.tables.warnings.count(WarningKind::DataAfterEnd) == 0;
        let message = match is_hessian {
            true => {
                "the quadratic section after ENDATA is read as part of the problem; remove it if it is none"
            }
            false => {
                "what follows ENDATA is ignored; move it before that if it is part of the problem"
            }
        };
        self.tables.warnings.add(WarningKind::DataAfterEnd, first.0, || message.to_owned());
        is_hessian
    }

    /// Applies what depends on the whole file.
    fn finish(mut self) -> Result<Tables<'a>, Failure> {
        self.warn_of_skew();
        if let (Some(name), Some(line)) = (self.objective, self.objective_line)
            && !matches!(self.rows.get(name), Some(RowKind::Objective(_)))
        {
            let message = format!(
                "OBJNAME names `{name}`, which is no row of type N; correct it, or remove it"
            );
            return Err(Failure { reached: self.line, line, message });
        }
        let Tables { columns, warnings, maximize, constant, triangle, full, .. } = &mut self.tables;
        if self.is_from_pyomo {
            let all: HashSet<_> = triangle.iter().map(|&(i, j, h)| (i, j, h.to_bits())).collect();
            if all.iter().all(|&(i, j, h)| all.contains(&(j, i, h))) {
                full.append(triangle);
            }
        }
        if self.is_from_glpk && *constant != 0.0 {
            *constant = -*constant;
            let message = || "the objective's right-hand side is taken as its constant, as GLPK writes it, and not as the negative";
            warnings.add(WarningKind::ConstantConvention, None, || message().to_owned());
        }
        if let Some(line) = self.maximizing_comment.filter(|_| !self.has_sense) {
            *maximize = true;
            let message = || "the sense is taken from the comment `*SENSE:Maximize`, as PuLP means it; an OBJSENSE section would overrule it";
            warnings.add(WarningKind::SenseFromComment, line, || message().to_owned());
        }
        for &j in &self.integers {
            let column = &mut columns.all[j];
            if column.lower.is_none() && column.upper.is_none() {
                column.make_binary();
                warnings.add(WarningKind::ImplicitBinary, column.line, || {
                    format!("the integer column `{}` has no bound, so by convention it lies between 0 and 1; a PL bound frees it", column.name)
                });
            }
        }
        Ok(self.tables)
    }

    fn comment(&mut self, line: &str) -> Result<(), Fault> {
        if let Some(words) = line.strip_prefix(EXACT) {
            return self.exact_bounds(words);
        }
        if self.rows.is_empty() {
            let text = line.replace([' ', '\t'], "").to_ascii_lowercase();
            self.maximizing_comment =
                self.maximizing_comment.or(text.starts_with("*sense:max").then_some(self.line));
            self.is_from_pyomo |= text.starts_with("*source:pyomo");
            self.is_from_glpk |= ["*class:lp", "*class:mip"].contains(&text.as_str());
        }
        Ok(())
    }

    fn take(&mut self, line: &'a str, section: Section, layout: Layout) -> Result<Section, Fault> {
        match line.bytes().next() {
            None => return Ok(section),
            Some(b'*') => return self.comment(line).map(|()| section),
            Some(b' ' | b'\t') => {}
            Some(_) => {
                if let Some(next) = self.header(line)? {
                    return Ok(next);
                }
            }
        }
        if let Section::Unsupported(what, _) = section
            && !line.trim().is_empty()
        {
            return self.header(line.trim())?.ok_or_else(|| unsupported(what));
        }
        let is_name =
            |field: &str| self.rows.contains_key(field) || self.tables.columns.contains(field);
        let fields = Fields::split(line, layout, is_name)?;
        match (section, &*fields) {
            (_, []) => {}
            (Section::Sense, [sense]) => self.sense(sense)?,
            (Section::ObjectiveName, [name]) => self.objective = Some(name),
            (Section::ReferenceRow, [_]) => return Ok(Section::Preamble),
            (Section::Rows, &[kind, name]) => self.row(kind, name)?,
            (Section::Rows, &[kind @ ("N" | "n"), name, ref ranks @ ..]) => {
                self.ranked_row(kind, name, ranks)?
            }
            (Section::Columns, &[.., marker, kind]) if marker.eq_ignore_ascii_case("'MARKER'") => {
                self.marker(kind)?
            }
            (Section::Columns, [name, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                self.column(name, pairs)?
            }
            (Section::Sides | Section::Ranges, [_, _, ..]) => self.sides(&fields, section)?,
            (Section::Bounds, [kind, rest @ ..]) if !rest.is_empty() => self.bound(kind, rest)?,
            (Section::Triangle | Section::FullMatrix | Section::Square(..), [name, pairs @ ..])
                if matches!(pairs.len(), 2 | 4) =>
            {
                self.quadratic(name, pairs, section)?;
            }
            // A lone word can be no data, so a header may be indented.
            (_, [word]) => return self.header(word)?.ok_or_else(|| unexpected(line, section)),
            (Section::Preamble, _) => {
                return self.header(line.trim())?.ok_or_else(|| unexpected(line, section));
            }
            _ => return Err(unexpected(line, section)),
        }
        Ok(section)
    }

    /// The section that this line opens, if it opens one.
    fn header(&mut self, line: &'a str) -> Result<Option<Section>, Fault> {
        let mut words =
            line.split_ascii_whitespace().take_while(|word| !word.starts_with(['$', '*']));
        let (keyword, argument) = (words.next().unwrap_or(""), words.next());
        let (bare, short) = (argument.is_none(), words.next().is_none());
        let section = match keyword.to_ascii_uppercase().as_str() {
            "NAME" if self.rows.is_empty() => {
                self.tables.name = line[keyword.len()..].trim().split("  ").next().unwrap_or("");
                Section::Preamble
            }
            "NAME" if self.tables.warnings.count(WarningKind::DataAfterEnd) > 0 => {
                Section::Preamble
            }
            "OBJSENSE" | "OBJSENS" if short => {
                argument.map_or(Ok(()), |sense| self.sense(sense))?;
                Section::Sense
            }
            "OBJNAME" if short && self.rows.is_empty() => {
                (self.objective, self.objective_line) = (argument, Some(self.line));
                Section::ObjectiveName
            }
            "REFROW" if bare => Section::ReferenceRow,
            "REFROW" if short && self.rows.is_empty() => Section::Preamble,
            "ROWS" | "LAZYCONS" | "USERCUTS" if bare => Section::Rows,
            "COLUMNS" if bare => {
                if !std::mem::replace(&mut self.has_columns, true) {
                    self.blend_objectives();
                }
                Section::Columns
            }
            "RHS" if short => Section::Sides,
            "RANGES" if short => Section::Ranges,
            "BOUNDS" if short => Section::Bounds,
            "QMATRIX" if bare => {
                self.tables.full_line = self.line;
                Section::FullMatrix
            }
            "QUADOBJ" | "QUADS" | "HESSIAN" if bare => Section::Triangle,
            "QSECTION" if bare || argument == self.objective => Section::Triangle,
            kind @ ("QSECTION" | "QCMATRIX") => {
                let whole = line.trim()[keyword.len()..].trim();
                match self.find_row(whole).or_else(|_| self.find_row(argument.unwrap_or("")))? {
                    RowKind::Constraint(i) => Section::Square(Some(i), kind == "QSECTION"),
                    RowKind::Ignored => Section::Square(None, false),
                    RowKind::Objective(_) => {
                        let remedy = "list its terms under QMATRIX or QUADOBJ";
                        return Err(format!("{kind} names an objective; {remedy}"));
                    }
                }
            }
            "CSECTION" => {
                let remedy = "write them as quadratic rows, or use a conic solver";
                return Err(format!("cones (CSECTION) are not supported; {remedy}"));
            }
            "SOS" | "SETS" if bare => Section::Unsupported("special ordered sets (SOS)", self.line),
            "INDICATORS" if bare => {
                Section::Unsupported("indicator constraints (INDICATORS)", self.line)
            }
            "GENCONS" if bare => Section::Unsupported("general constraints (GENCONS)", self.line),
            "PWLOBJ" | "PWLNAM" | "PWLCON" if bare => {
                Section::Unsupported("piecewise-linear functions", self.line)
            }
            "SCENARIOS" if bare => Section::Unsupported("scenarios", self.line),
            "ENDATA" if bare => Section::End,
            _ => return Ok(None),
        };
        (self.set, self.skipped_set) = (None, false);
        Ok(Some(section))
    }

    fn sense(&mut self, word: &str) -> Result<(), Fault> {
        self.tables.maximize = match word.to_ascii_uppercase().as_str() {
            "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
            "MIN" | "MINIMIZE" | "MINIMISE" => false,
            _ => return Err(format!("`{word}` is no objective sense; write MIN or MAX")),
        };
        self.has_sense = true;
        Ok(())
    }
}

fn unexpected(line: &str, section: Section) -> Fault {
    let expected = match section {
        Section::Preamble | Section::Unsupported(..) | Section::End => {
            "NAME or ROWS, as an MPS or QPS file starts, or Minimize or Maximize, as an LP file does"
        }
        Section::Sense => "MIN or MAX",
        Section::ObjectiveName | Section::ReferenceRow => "the name of a row",
        Section::Rows => "a row type and a name",
        Section::Columns => "a column, then one or two pairs of a row and a value",
        Section::Sides | Section::Ranges => {
            "a set name, then one or two pairs of a row and a value"
        }
        Section::Bounds => "a bound type, a set name, a column and a value",
        Section::Triangle | Section::FullMatrix | Section::Square(..) => "two columns and a value",
    };
    format!("found `{}`, but expected a known section or {expected}", excerpt(line))
}
