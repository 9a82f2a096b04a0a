//! Writing LP files that other programs read, and that read back to the same bits.

use super::keywords::is_reserved;
use super::notes::{ALL_FINITE, CONSTANT, FREE, JOINED};
use crate::error::Result;
use crate::io::fields::{INFINITE, finite};
use crate::io::names::{Register, Spelling};
use crate::io::warning::{WarningKind, Warnings};
use crate::io::write::{Named, Source};
use crate::problem::Integrality;
use crate::scalar::Scalar;
use crate::sets::Square;
use std::fmt::{self, Write as _};
use std::io::{self, BufWriter, Write};

/// A line is broken before it passes this column.
const WIDTH: usize = 100;

const SPELLING: Spelling = Spelling { column: mend_column, row: mend };

/// A column's name follows a coefficient, and there CPLEX may take an `e` for the start of an exponent.
fn mend_column(name: &str) -> String {
    let name = mend(name);
    if name.starts_with(['e', 'E']) { format!("_{name}") } else { name }
}

/// A name of only the characters that CPLEX, Gurobi and HiGHS all take, which none mistakes for a number or a keyword.
fn mend(name: &str) -> String {
    let character = |c: char| match c {
        '[' => '(',
        ']' => ')',
        _ if c.is_ascii_alphanumeric() || "\"#$%&(),.?@_{}~".contains(c) => c,
        _ => '_',
    };
    let mut name: String = name.chars().map(character).collect();
    if !super::lexer::is_balanced(&name) {
        name = name.replace(['(', ')'], "_");
    }
    let (stem, indices) = name.split_at(name.find('(').unwrap_or(name.len()));
    let name = stem.replace(',', "_") + indices;
    let lower = name.to_ascii_lowercase();
    let is_like_number = lower.starts_with(|c: char| c.is_ascii_digit() || ".(".contains(c))
        || lower.starts_with("inf")
        || lower.starts_with("nan");
    if is_like_number || is_reserved(&lower) { format!("_{name}") } else { name }
}

/// The fewest digits that give the number back.
struct Number(f64);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            f64::INFINITY => f.write_str("+inf"),
            value if value == 0.0 || (1e-4..1e15).contains(&value.abs()) => write!(f, "{value}"),
            value => write!(f, "{value:e}"),
        }
    }
}

/// Breaks lines between terms.
struct Page<'a> {
    out: BufWriter<&'a mut dyn Write>,
    column: usize,
    piece: String,
}

impl Page<'_> {
    fn put(&mut self, piece: fmt::Arguments) -> io::Result<()> {
        self.piece.clear();
        self.piece.write_fmt(piece).map_err(io::Error::other)?;
        if self.column > 0 && self.column + self.piece.len() >= WIDTH {
            self.out.write_all(b"\n  ")?;
            self.column = 2;
        }
        self.column += 1 + self.piece.len();
        write!(self.out, " {}", self.piece)
    }

    fn term(&mut self, coefficient: f64, rest: fmt::Arguments) -> io::Result<()> {
        let sign = if coefficient.is_sign_negative() { '-' } else { '+' };
        match coefficient.abs() {
            1.0 => self.put(format_args!("{sign} {rest}")),
            size => self.put(format_args!("{sign} {} {rest}", Number(size))),
        }
    }

    fn end_line(&mut self) -> io::Result<()> {
        self.column = 0;
        self.out.write_all(b"\n")
    }
}

pub fn write<T: Scalar>(
    source: Source<T>,
    out: &mut dyn Write,
    warnings: &mut Warnings,
) -> Result<()> {
    let mut problem = source.named("the LP format", SPELLING, warnings)?;
    let (c, page) = (
        problem.qp.constraints,
        &mut Page { out: BufWriter::new(out), column: 0, piece: String::new() },
    );
    writeln!(page.out, "\\ Problem name: {}", problem.name.replace('\\', "/"))?;
    let sides = [&c.lower, &c.upper, &c.row_lower, &c.row_upper];
    let is_all_finite =
        sides.into_iter().flatten().any(|side| side.is_finite() && side.abs().wide() >= INFINITE);
    if is_all_finite {
        writeln!(page.out, "\\{ALL_FINITE}")?;
    }
    let constant = constant_column(&problem, warnings);
    write_objective(&problem, constant.as_deref(), page)?;
    write_rows(&mut problem, is_all_finite, page)?;
    writeln!(page.out, "Bounds")?;
    for (j, name) in problem.columns.iter().enumerate() {
        match (c.lower[j].wide(), c.upper[j].wide()) {
            (lower, f64::INFINITY) if lower.to_bits() == 0 => {}
            (f64::NEG_INFINITY, f64::INFINITY) => writeln!(page.out, " {name} free")?,
            (lower, f64::INFINITY) => writeln!(page.out, " {name} >= {}", Number(lower))?,
            (lower, upper) if lower.to_bits() == upper.to_bits() => {
                writeln!(page.out, " {name} = {}", Number(lower))?
            }
            (lower, upper) => {
                writeln!(page.out, " {} <= {name} <= {}", Number(lower), Number(upper))?
            }
        }
    }
    if let Some(name) = constant {
        writeln!(page.out, " {name} = 1\n\\{CONSTANT}")?;
    }
    write_list("Generals", Integrality::is_whole, &problem, page)?;
    write_list("Semi-continuous", Integrality::is_semi, &problem, page)?;
    writeln!(page.out, "End")?;
    Ok(page.out.flush()?)
}

/// The section of the variables of some kinds, if there are any.
fn write_list<T: Scalar>(
    heading: &str,
    is_listed: fn(Integrality) -> bool,
    problem: &Named<T>,
    page: &mut Page,
) -> Result<()> {
    let mut listed = (0..problem.columns.len()).filter(|&j| is_listed(problem.kind(j))).peekable();
    if listed.peek().is_some() {
        writeln!(page.out, "{heading}")?;
        listed.try_for_each(|j| page.put(format_args!("{}", problem.columns[j])))?;
        page.end_line()?;
    }
    Ok(())
}

/// Gurobi would read a lone number as a variable's name. So the constant is the cost of a fixed column, as Gurobi writes it.
fn constant_column<T: Scalar>(problem: &Named<T>, warnings: &mut Warnings) -> Option<String> {
    (problem.qp.constant != T::zero()).then(|| {
        let name = Register::apart_from(&problem.columns, "Constant");
        warnings.add(WarningKind::ConstantConvention, None, || {
            format!("the objective's constant is written as the cost of `{name}`, which is fixed at 1; other programs may list that as a variable")
        });
        name
    })
}

/// Every column is listed, which keeps their order.
fn write_objective<T: Scalar>(
    problem: &Named<T>,
    constant: Option<&str>,
    page: &mut Page,
) -> Result<()> {
    let Named { qp, columns, sense, .. } = problem;
    writeln!(page.out, "{}", if *sense < 0.0 { "Maximize" } else { "Minimize" })?;
    page.put(format_args!("{}:", problem.objective))?;
    for (name, cost) in columns.iter().zip(qp.gradient) {
        page.term(sense * cost.wide(), format_args!("{name}"))?;
    }
    if let Some(name) = constant {
        page.term(sense * qp.constant.wide(), format_args!("{name}"))?;
    }
    let mut is_open = false;
    problem.visit_hessian(|i, j, h| {
        if !std::mem::replace(&mut is_open, true) {
            page.put(format_args!("+ ["))?;
        }
        let (first, second) = (&columns[j], &columns[i]);
        let mut product = |coefficient| page.term(coefficient, format_args!("{first} * {second}"));
        Ok(match 2.0 * h {
            _ if i == j => page.term(h, format_args!("{first} ^2")),
            twice if twice.is_finite() => product(twice),
            _ => product(h).and_then(|()| product(h)),
        }?)
    })?;
    if is_open {
        page.put(format_args!("] / 2"))?;
    }
    Ok(page.end_line()?)
}

/// Programs agree on no form for a range, so it becomes two rows, and a comment that joins them.
fn write_rows<T: Scalar>(
    problem: &mut Named<T>,
    is_all_finite: bool,
    page: &mut Page,
) -> Result<()> {
    let Named { qp, columns, rows, register, .. } = problem;
    writeln!(page.out, "Subject To")?;
    for (i, name) in rows.iter().enumerate() {
        let square = qp
            .constraints
            .quadratics
            .of_row(i)
            .map(Square::triangle)
            .transpose()?
            .unwrap_or_default();
        let mut row = |name: &str, relation: &str, side: f64| {
            page.put(format_args!("{name}:"))?;
            let entries = qp.constraints.normals.column(i);
            match (entries.len(), columns.first()) {
                (0, Some(any)) => page.put(format_args!("0 {any}"))?,
                _ => entries
                    .clone()
                    .try_for_each(|(j, a)| page.term(a.wide(), format_args!("{}", columns[j])))?,
            }
            if !square.is_empty() {
                page.put(format_args!("+ ["))?;
                square.iter().try_for_each(|&(i, j, q)| match i == j {
                    true => page.term(0.5 * q.wide(), format_args!("{} ^2", columns[j])),
                    false => page.term(q.wide(), format_args!("{} * {}", columns[j], columns[i])),
                })?;
                page.put(format_args!("]"))?;
            }
            page.put(format_args!("{relation} {}", Number(side)))?;
            page.end_line()
        };
        match (qp.constraints.row_lower[i].wide(), qp.constraints.row_upper[i].wide()) {
            (lower, upper) if lower.to_bits() == upper.to_bits() => row(name, "=", lower)?,
            (lower, f64::INFINITY) => {
                // CPLEX takes `inf` only among the bounds.
                row(name, ">=", finite(lower))?;
                if lower.is_infinite() && is_all_finite {
                    writeln!(page.out, "\\{FREE}")?;
                }
            }
            (f64::NEG_INFINITY, upper) => row(name, "<=", upper)?,
            (lower, upper) => {
                row(name, ">=", lower)?;
                row(&register.unique(&format!("{name}_upper")), "<=", upper)?;
                writeln!(page.out, "\\{JOINED}")?;
            }
        }
    }
    Ok(())
}
