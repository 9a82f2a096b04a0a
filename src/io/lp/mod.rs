//! The sections of an LP file, as CPLEX, Gurobi, HiGHS, PuLP and Pyomo write it and as people type it.

mod doubts;
mod expression;
mod keywords;
mod lexer;
mod negative_bounds;
mod notes;
mod write;

pub use write::write;

use super::columns::{Columns, Cursor};
use super::fields::{Fault, unsupported, widened};
use super::tables::{self, Row, Tables};
use super::warning::WarningKind;
use crate::error::{Error, Result};
use crate::problem::Integrality;
use expression::{Extent, Target};
use keywords::Section;
use lexer::{Lexer, Relation};
use std::borrow::Cow;

/// In the comments at the top of the files of HiGHS and Gurobi.
const HIGHS: &str = "File written by HiGHS";
const GUROBI: &str = "LP format - for model browsing";

/// Signs that come from word processors and papers.
const TYPOGRAPHY: [(char, &str); 8] = [
    ('≤', "<="),
    ('≥', ">="),
    ('−', "-"),
    ('–', "-"),
    ('²', "^2"),
    ('×', "*"),
    ('∞', "inf"),
    ('\u{a0}', " "),
];

pub fn recognizes(text: &str) -> bool {
    let lexer = Lexer::new(text, false);
    lexer.passed().contains('\\')
        || matches!(
            lexer.keyword(),
            Some((Section::Minimize | Section::Maximize | Section::Rows, _))
        )
}

/// The text with plain signs.
pub fn normalized(text: &str) -> Cow<'_, str> {
    let replace = |text: Cow<'_, str>, (sign, plain): (char, &str)| {
        text.contains(sign).then(|| text.replace(sign, plain))
    };
    let signs = TYPOGRAPHY.into_iter().take(if text.is_ascii() { 0 } else { usize::MAX });
    signs.fold(Cow::Borrowed(text), |text, pair| {
        replace(Cow::Borrowed(&text), pair).map_or(text, Cow::Owned)
    })
}

pub fn parse(text: &str) -> Result<Tables<'_>> {
    let attempt = |is_spaced| {
        let (lexer, tables) = (
            Lexer::new(text, is_spaced),
            Tables { columns: Columns::for_text(text), ..Tables::default() },
        );
        let mut parser = Parser {
            lexer,
            tables,
            cursors: Default::default(),
            label: "",
            place: None,
            strays: Vec::new(),
        };
        (parser.run(), parser)
    };
    let is_spaced = Lexer::new(text, false).passed().contains(GUROBI);
    let (mut outcome, mut parser) = attempt(is_spaced);
    if parser.lexer.wants_spaces {
        (outcome, parser) = attempt(true);
    }
    let Parser { lexer, tables, .. } = parser;
    outcome.map(|()| tables).map_err(|message| {
        // A message that quotes the next word is about that. Any other is about the last.
        let line = if message.starts_with("found") { lexer.line } else { lexer.last_line.max(1) };
        Error::Parse { line, message }
    })
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    tables: Tables<'a>,
    cursors: [Cursor; 2],
    /// The name of the present row, and the present section.
    label: &'a str,
    place: Option<Section>,
    /// The columns that first appear after a relation.
    strays: Vec<usize>,
}

impl<'a> Parser<'a> {
    fn run(&mut self) -> Result<(), Fault> {
        self.tables.name = problem_name(self.lexer.passed());
        self.lexer.allows_numerals = self.lexer.passed().contains(HIGHS);
        loop {
            let Some(section) = self.section() else {
                return Err(match (self.place, self.lexer.peek()) {
                    (None, _) => {
                        self.lexer.unexpected("`Minimize` or `Maximize`, as an LP file starts")
                    }
                    (_, None) => {
                        "the file ends without `End`; add that, unless it has been cut short"
                            .to_owned()
                    }
                    _ => self.lexer.unexpected("`+`, `-`, or a section such as `Subject To`"),
                });
            };
            let is_first = self.place.replace(section).is_none();
            self.lexer.skip_keyword();
            match section {
                Section::Minimize | Section::Maximize if is_first => self.objective(section)?,
                Section::Minimize | Section::Maximize => {
                    return Err(
                        "the objective must come first, and only once; move it or remove it"
                            .to_owned(),
                    );
                }
                Section::End => break,
                _ => {
                    while self.lexer.peek().is_some() && self.section().is_none() {
                        self.statement(section)?;
                    }
                }
            }
        }
        if self.lexer.peek().is_some() {
            let message = || {
                "what follows `End` is ignored; move it before that if it is part of the problem"
                    .to_owned()
            };
            self.tables.warnings.add(WarningKind::DataAfterEnd, self.lexer.line, message);
        }
        if let Some(constant) = self
            .lexer
            .constant
            .filter(|constant| constant.is_finite() && self.tables.constant == 0.0)
        {
            self.tables.constant = constant;
            let message =
                || "the objective's constant is taken from a comment, as GLPK writes it".to_owned();
            self.tables.warnings.add(WarningKind::ConstantConvention, None, message);
        }
        doubts::warn(&mut self.tables, &self.strays);
        self.lexer.notes.apply_at_end(&mut self.tables);
        negative_bounds::restate(&mut self.tables);
        Ok(())
    }

    /// The section that opens here. A keyword is a name where it is used as one, since no word is reserved in all programs.
    fn section(&self) -> Option<Section> {
        let (section, after) = self.lexer.keyword()?;
        let is_blank = |rest: &[u8]| {
            rest.iter()
                .find(|byte| !b" \t\r".contains(byte))
                .is_none_or(|byte| b"\n\\".contains(byte))
        };
        let is_name = match (self.place, section, after) {
            (None, ..) | (Some(Section::Minimize | Section::Maximize), Section::Rows, _) => false,
            (_, Section::Bounds, [b':', rest @ ..]) if self.lexer.starts_with("bounds") => {
                self.lexer.is_indented() && !is_blank(rest)
            }
            (_, Section::Bounds, [b':', rest @ ..]) => self.lexer.is_indented() || !is_blank(rest),
            (_, Section::Rows, [b':', rest @ ..]) => !is_blank(rest),
            (Some(Section::Rows), Section::Bounds, [b'-' | b'+', ..]) => {
                !self.lexer.starts_with("bounds")
            }
            (_, _, [b':' | b'<' | b'>' | b'=' | b'+' | b'-' | b'*' | b'^', ..]) => true,
            (Some(Section::Bounds), _, after) => {
                after.get(..4).is_some_and(|word| word.eq_ignore_ascii_case(b"free"))
            }
            // In such a list, a known variable is one unless it stands as a heading does.
            (Some(Section::Integers | Section::Binaries | Section::Semicontinuous), ..) => {
                (self.lexer.is_indented() || !is_blank(after))
                    && self
                        .lexer
                        .words()
                        .next()
                        .is_some_and(|word| self.tables.columns.contains(word))
            }
            _ => false,
        };
        (!is_name).then_some(section)
    }

    fn objective(&mut self, sense: Section) -> Result<(), Fault> {
        self.tables.maximize = sense == Section::Maximize;
        if self.lexer.starts_with("multi-objectives") {
            return Err(unsupported("several objectives"));
        }
        if !self.is_objective_empty() {
            self.lexer.label();
        }
        self.tables.constant = self.sum(Target::Objective, Extent::Any)?.constant;
        match self.tables.constant.is_finite() {
            true => Ok(()),
            false => Err(
                "the objective's constant is infinite; only a bound or a right-hand side may be"
                    .to_owned(),
            ),
        }
    }

    fn statement(&mut self, section: Section) -> Result<(), Fault> {
        match section {
            Section::Rows => self.row(),
            Section::Bounds => self.bound(),
            Section::Unsupported(what) => Err(unsupported(what)),
            _ => {
                let j = self.late_variable()?;
                // Xpress gives the least value other than zero here.
                if section == Section::Semicontinuous && self.lexer.starts_with(">") {
                    self.lexer.relation();
                    self.tables.columns.all[j].lower = Some(
                        self.signed_number()?.ok_or_else(|| self.lexer.unexpected("a number"))?,
                    );
                }
                let column = &mut self.tables.columns.all[j];
                match section {
                    Section::Binaries => column.make_binary(),
                    Section::Semicontinuous => column.declare(Integrality::SemiContinuous),
                    _ => column.declare(Integrality::Integer),
                }
                Ok(())
            }
        }
    }

    fn side(&self, value: f64) -> Result<f64, Fault> {
        match value {
            _ if value.is_nan() => Err("infinities cancel here; give one at most".to_owned()),
            _ if self.lexer.notes.is_all_finite => Ok(value),
            _ => Ok(widened(value)),
        }
    }

    /// `sum relation sum`, or `number relation sum relation number`.
    fn row(&mut self) -> Result<(), Fault> {
        const RELATION: &str = "`+`, `-`, or a relation such as `<=`";
        self.label = self.lexer.label().unwrap_or("");
        let (first, first_square) = (self.tables.entries.len(), self.tables.squares.len());
        let left = self.sum(Target::Row(1.0), Extent::Any)?;
        let relation = self.lexer.relation().ok_or_else(|| self.lexer.unexpected(RELATION))?;
        let may_be_range = left.has_terms && !left.has_variables;
        let right = self.sum(
            Target::Row(-1.0),
            if may_be_range { Extent::LineIfConstant } else { Extent::Line },
        )?;
        if !right.has_terms {
            return Err(
                "the row has no right-hand side; add a number after its relation".to_owned()
            );
        }
        if left.constant.is_infinite() && !right.has_variables {
            return Err(
                "`inf` is a number, and makes no sense there; if it is a variable, rename it"
                    .to_owned(),
            );
        }
        let less = |a: f64, b: f64| if b == 0.0 { a } else { a - b };
        let mut interval = (f64::NEG_INFINITY, f64::INFINITY);
        if may_be_range && right.has_variables {
            self.tables.entries[first..].iter_mut().for_each(|entry| entry.2 = -entry.2);
            self.tables.squares[first_square..]
                .iter_mut()
                .for_each(|(_, entry)| entry.2 = -entry.2);
            narrow(
                &mut interval,
                relation.reversed(),
                self.side(less(left.constant, right.constant))?,
            );
            if let Some(second) = self.lexer.relation() {
                let last = self.sum(Target::Row(-1.0), Extent::Line)?;
                if second != relation
                    || second == Relation::Equal
                    || last.has_variables
                    || !last.has_terms
                {
                    return Err("a range has a number at each end and two like signs, as in `1 <= x + y <= 2`".to_owned());
                }
                narrow(&mut interval, second, self.side(less(last.constant, right.constant))?);
            }
        } else {
            narrow(&mut interval, relation, self.side(less(right.constant, left.constant))?);
            // Xpress writes an empty range as two relations.
            if !left.has_terms
                && let Some(second) = self.lexer.relation()
            {
                narrow(
                    &mut interval,
                    second,
                    self.signed_number()?.ok_or_else(|| self.lexer.unexpected("a number"))?,
                );
            }
        }
        if self.lexer.starts_with("->") || self.lexer.starts_with("<->") {
            return Err(unsupported("indicator constraints"));
        }
        if matches!(self.lexer.peek(), Some(b'<' | b'>' | b'=')) {
            return Err(self
                .lexer
                .unexpected("the next row; a range is written `1 <= x + y <= 2`"));
        }
        let relation = tables::Relation::Between(interval.0, interval.1);
        self.tables.rows.push(Row::new(self.label, relation, self.lexer.last_line));
        self.lexer.notes.apply_to_row(&mut self.tables, first);
        Ok(())
    }

    fn signed_number(&mut self) -> Result<Option<f64>, Fault> {
        match (self.lexer.sign(), self.lexer.number()?) {
            (sign, Some(size)) => self.side(sign.unwrap_or(1.0) * size).map(Some),
            (Some(_), None) => Err(self
                .lexer
                .unexpected("a number; a sum of variables belongs under `Subject To`")),
            (None, None) => Ok(None),
        }
    }

    /// A variable with a number on either side or on both, or with `free`.
    fn bound(&mut self) -> Result<(), Fault> {
        let mut sides = [None, None];
        if !self.starts_with_numeral_name()?
            && let Some(value) = self.signed_number()?
        {
            let relation = self
                .lexer
                .relation()
                .ok_or_else(|| self.lexer.unexpected("a relation; a bound has no coefficient"))?;
            sides[0] = Some((relation.reversed(), value));
        }
        let j = self.late_variable()?;
        if let Some(relation) = self.lexer.relation() {
            let value = self.signed_number()?;
            sides[1] = Some((relation, value.ok_or_else(|| self.lexer.unexpected("a number"))?));
        } else if sides[0].is_none() {
            if !self.lexer.word(&["free"]) {
                return Err(self.lexer.unexpected(
                    "a relation or `free`; a sum of variables belongs under `Subject To`",
                ));
            }
            sides = [
                Some((Relation::AtLeast, f64::NEG_INFINITY)),
                Some((Relation::AtMost, f64::INFINITY)),
            ];
        }
        if let [Some((first, _)), Some((second, _))] = sides
            && (first != second.reversed() || first == Relation::Equal)
        {
            return Err("two bounds need two like signs, as in `1 <= x <= 2`".to_owned());
        }
        let (Tables { columns, warnings, .. }, line) = (&mut self.tables, self.lexer.last_line);
        let column = &mut columns.all[j];
        for (relation, value) in sides.into_iter().flatten() {
            let lower = (relation != Relation::AtMost).then(|| column.lower.replace(value));
            let upper = (relation != Relation::AtLeast).then(|| column.upper.replace(value));
            if [lower, upper]
                .into_iter()
                .flatten()
                .flatten()
                .any(|old| old != value && old.is_finite())
            {
                tables::warn_of_repeated_value(warnings, line, "a bound", column.name);
            }
        }
        column.line = line;
        Ok(())
    }

    /// Whether a bound starts with a name that looks like a number. HiGHS gives each bound a line.
    fn starts_with_numeral_name(&self) -> Result<bool, Fault> {
        if !self.lexer.allows_numerals {
            return Ok(false);
        }
        let is_known = |word| self.tables.columns.contains(word);
        match self.lexer.words().take(4).collect::<Vec<_>>()[..] {
            [first, "<=", last]
                if is_known(first)
                    && is_known(last)
                    && first.parse::<f64>().is_ok()
                    && last.parse::<f64>().is_ok() =>
            {
                Err(format!(
                    "both `{first}` and `{last}` are numbers and names; rename the variables, or write MPS"
                ))
            }
            [first, "<=", last] => Ok(is_known(first) && last.parse::<f64>().is_ok()),
            [_, "free"] | [_, "=" | ">=", _] => Ok(true),
            _ => Ok(false),
        }
    }

    fn late_variable(&mut self) -> Result<usize, Fault> {
        let count = self.tables.columns.all.len();
        let j = self.variable(false)?;
        if j == count {
            self.tables.warn_of_late_column(j, "in neither the objective nor a row");
        }
        Ok(j)
    }
}

fn narrow(interval: &mut (f64, f64), relation: Relation, side: f64) {
    *interval = match relation {
        Relation::AtMost => (interval.0, side),
        Relation::AtLeast => (side, interval.1),
        Relation::Equal => (side, side),
    };
}

/// The name in the comments of CPLEX, Gurobi or PuLP.
fn problem_name(comments: &str) -> &str {
    fn name(line: &str) -> Option<&str> {
        let text = line.trim().strip_prefix('\\')?.trim_start();
        let starred = || {
            text.strip_prefix('*')?.strip_suffix("*\\").filter(|name| !name.trim().contains(' '))
        };
        text.strip_prefix("Problem name:").or_else(|| text.strip_prefix("Model ")).or_else(starred)
    }
    comments.lines().find_map(name).unwrap_or("").trim()
}
