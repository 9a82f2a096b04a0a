//! Writing free-format QPS that reads back to the same bits.

use crate::error::Result;
use crate::io::fields::{INFINITE, finite};
use crate::io::names::{Register, Spelling};
use crate::io::warning::Warnings;
use crate::io::write::{Named, Source};
use crate::scalar::Scalar;
use std::io::{BufWriter, Write};

/// Starts a comment with a row's or a column's bounds, where a range would round them or they would be
/// read as infinite. The number is the version of this form.
pub const EXACT: &str = "* orthant 1 exact ";

const SPELLING: Spelling = Spelling { column: mend_column, row: mend };

/// The headings that more may follow on their line. HiGHS takes them for headings even where they are indented.
const HEADINGS: [&str; 6] = ["NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"];

/// A column's name starts its lines.
fn mend_column(name: &str) -> String {
    let is_heading = HEADINGS.iter().any(|heading| heading.eq_ignore_ascii_case(name));
    if is_heading { format!("_{name}") } else { mend(name) }
}

/// A name without blanks, that starts no comment and no marker.
fn mend(name: &str) -> String {
    let guard = if name.starts_with(['$', '*', '\'']) { "_" } else { "" };
    format!("{guard}{}", name.replace(|c: char| c.is_whitespace() || c.is_control(), "_"))
}

/// A row's type, side and range, and whether those give back its bounds.
fn encode(lower: f64, upper: f64) -> (char, f64, Option<f64>, bool) {
    let range = upper - lower;
    match (lower.is_finite(), upper.is_finite()) {
        _ if lower == upper => ('E', lower, None, true),
        (true, true) if lower.abs() <= upper.abs() => {
            ('G', lower, Some(range), lower + range == upper && range < INFINITE)
        }
        (true, true) => ('L', upper, Some(range), upper - range == lower && range < INFINITE),
        (false, true) => ('L', upper, None, true),
        _ => ('G', lower, None, true),
    }
}

pub fn write<T: Scalar>(
    source: Source<T>,
    out: &mut dyn Write,
    warnings: &mut Warnings,
) -> Result<()> {
    let (problem, out) =
        (source.named("the QPS format", SPELLING, warnings)?, &mut BufWriter::new(out));
    writeln!(
        out,
        "NAME {}{}",
        problem.name,
        if source.maximize { "\nOBJSENSE\n MAX" } else { "" }
    )?;
    problem.write_linear(out)?;
    problem.write_bounds(out)?;
    // Some programs for linear problems refuse even an empty section.
    let mut heading = "QUADOBJ\n";
    problem.visit_hessian(|i, j, h| {
        Ok(writeln!(
            out,
            "{} {} {} {h:?}",
            std::mem::take(&mut heading),
            problem.columns[j],
            problem.columns[i]
        )?)
    })?;
    for square in &problem.qp.constraints.quadratics.all {
        writeln!(out, "QCMATRIX {}", problem.rows[square.row])?;
        for (i, j, q) in square.triangle()? {
            let (first, second, half) = (&problem.columns[j], &problem.columns[i], 0.5 * q.wide());
            writeln!(out, " {first} {second} {half:?}")?;
            if i != j {
                writeln!(out, " {second} {first} {half:?}")?;
            }
        }
    }
    writeln!(out, "ENDATA")?;
    Ok(out.flush()?)
}

impl<T: Scalar> Named<'_, T> {
    /// Readers for which it is optional tell a set's name by its being no other.
    fn set_name(&self, wanted: &str) -> String {
        Register::apart_from(self.rows.iter().chain(&self.columns), wanted)
    }

    fn write_linear(&self, out: &mut impl Write) -> Result<()> {
        let (c, objective) = (self.qp.constraints, &self.objective);
        let rows = || {
            self.rows
                .iter()
                .enumerate()
                .map(|(i, name)| (name, encode(c.row_lower[i].wide(), c.row_upper[i].wide())))
        };
        let (rhs, range_set) = (self.set_name("rhs"), self.set_name("range"));
        writeln!(out, "ROWS\n N {objective}")?;
        rows().try_for_each(|(name, (kind, ..))| writeln!(out, " {kind} {name}"))?;
        writeln!(out, "COLUMNS")?;
        for (j, name) in self.columns.iter().enumerate() {
            let is_whole = |j: usize| self.kind(j).is_whole();
            if is_whole(j) && !j.checked_sub(1).is_some_and(is_whole) {
                writeln!(out, " MARKER 'MARKER' 'INTORG'")?;
            }
            writeln!(out, " {name} {objective} {:?}", self.sense * self.qp.gradient[j].wide())?;
            c.rows
                .column(j)
                .try_for_each(|(i, a)| writeln!(out, " {name} {} {:?}", self.rows[i], a.wide()))?;
            if is_whole(j) && !is_whole(j + 1) {
                writeln!(out, " MARKER 'MARKER' 'INTEND'")?;
            }
        }
        writeln!(out, "RHS\n {rhs} {objective} {:?}", -self.sense * self.qp.constant.wide())?;
        rows().try_for_each(|(name, (_, side, ..))| {
            writeln!(out, " {rhs} {name} {:?}", finite(side))
        })?;
        writeln!(out, "RANGES")?;
        for (name, (_, _, range, _)) in rows() {
            range
                .map_or(Ok(()), |range| writeln!(out, " {range_set} {name} {:?}", finite(range)))?;
        }
        Ok(())
    }

    fn write_bounds(&self, out: &mut impl Write) -> Result<()> {
        let c = self.qp.constraints;
        let is_plain = |bound: f64| {
            bound.is_infinite()
                || (bound.abs() < INFINITE && bound.to_bits() != (-0.0f64).to_bits())
        };
        let bound = self.set_name("bound");
        writeln!(out, "BOUNDS")?;
        for (j, name) in self.columns.iter().enumerate() {
            let (lower, upper) = (c.lower[j].wide(), c.upper[j].wide());
            match (lower.is_finite(), upper.is_finite()) {
                (true, _) => writeln!(out, " LO {bound} {name} {lower:?}")?,
                (false, true) => writeln!(out, " MI {bound} {name}")?,
                (false, false) => writeln!(out, " FR {bound} {name}")?,
            }
            match self.kind(j) {
                // An SC bound of zero stands for none, and with that upper bound zero is allowed anyway.
                kind if kind.is_semi() && upper != 0.0 => writeln!(
                    out,
                    " {} {bound} {name} {:?}",
                    if kind.is_whole() { "SI" } else { "SC" },
                    finite(upper)
                )?,
                _ if upper.is_finite() => writeln!(out, " UP {bound} {name} {upper:?}")?,
                // Some programs would give an integer the upper bound one.
                kind if kind.is_whole() && lower.is_finite() => {
                    writeln!(out, " PL {bound} {name}")?
                }
                _ => {}
            }
            if !(is_plain(lower) && is_plain(upper)) {
                writeln!(out, "{EXACT}column {name} {lower:?} {upper:?}")?;
            }
        }
        for (i, name) in self.rows.iter().enumerate() {
            let (lower, upper) = (c.row_lower[i].wide(), c.row_upper[i].wide());
            if !(is_plain(lower) && is_plain(upper) && encode(lower, upper).3) {
                writeln!(out, "{EXACT}row {name} {lower:?} {upper:?}")?;
            }
        }
        Ok(())
    }
}
