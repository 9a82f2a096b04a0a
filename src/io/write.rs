//! Writing free-format QPS that reads back to the same bits.

use super::Model;
use super::fields::INFINITE;

use crate::error::{Result, not_applicable, not_finite};
use crate::hessian::{HessianOp, SparseVector};
use crate::problem::{Qp, QpRef};
use crate::scalar::Scalar;
use std::collections::HashSet;
use std::io::{BufWriter, Write};

/// Starts a comment with a row's or a column's bounds, where a range would round them or they would be
/// read as infinite. The number is the version of this form.
pub const EXACT: &str = "* orthant 1 exact ";

/// Writes a problem as QPS, with the names `x0`, `x1`, … and `r0`, `r1`, …. Reading it gives the same
/// numbers, bit for bit; stored zeros are left out. An opaque H costs a product for each column.
///
/// ```
/// let qp = orthant::Qp::builder([[2.0]], [0.1]).rows([[3.0]], -0.7, 0.9).build()?;
/// let mut file = Vec::new();
/// orthant::io::write_qps(&qp, &mut file)?;
/// let again = orthant::io::Reader::default().read::<f64>(file.as_slice())?.qp;
/// assert_eq!(again.constraints(), qp.constraints());
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// If writing fails, the rows are soft, or a product with H is not finite.
pub fn write_qps<T: Scalar, H: HessianOp<T>>(qp: &Qp<T, H>, mut out: impl Write) -> Result<()> {
    Writer::new(qp.view(), &[], &[], 1.0).write("problem", &mut out)
}

impl<T: Scalar> Model<T> {
    /// As [`write_qps`], in the model's own sense, and with its own names if the free format can hold them.
    ///
    /// # Errors
    /// As [`write_qps`].
    pub fn write_qps(&self, mut out: impl Write) -> Result<()> {
        let writer = Writer::new(
            self.qp.view(),
            &self.column_names,
            &self.row_names,
            if self.maximize { -1.0 } else { 1.0 },
        );
        writer.write(&self.name.replace(char::is_control, " "), &mut out)
    }
}

struct Writer<'a, T: Scalar> {
    qp: QpRef<'a, T>,
    columns: Vec<String>,
    rows: Vec<String>,
    objective: String,
    sense: f64,
}

fn names(given: &[String], letter: char, len: usize) -> Vec<String> {
    let fits = |name: &&String| {
        !name.is_empty()
            && !name.contains(char::is_whitespace)
            && !name.starts_with(['$', '*', '\''])
    };
    let usable =
        given.len() == len && given.iter().filter(fits).collect::<HashSet<_>>().len() == len;
    if usable { given.to_vec() } else { (0..len).map(|k| format!("{letter}{k}")).collect() }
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

/// Other readers do not know `inf`.
fn finite(bound: f64) -> f64 {
    if bound.is_infinite() { 1e30f64.copysign(bound) } else { bound }
}

impl<'a, T: Scalar> Writer<'a, T> {
    fn new(qp: QpRef<'a, T>, columns: &[String], rows: &[String], sense: f64) -> Self {
        let ((n, m), mut objective) = (qp.shape(), "objective".to_owned());
        let rows = names(rows, 'r', m);
        while rows.contains(&objective) {
            objective.push('_');
        }
        Self { qp, columns: names(columns, 'x', n), rows, objective, sense }
    }

    fn write(&self, name: &str, out: &mut dyn Write) -> Result<()> {
        self.qp.constraints.ensure_entries("the QPS format")?;
        if self.qp.penalty.is_some() {
            return Err(not_applicable(
                "the QPS format",
                "it has no soft rows; build the problem without them",
            ));
        }
        let out = &mut BufWriter::new(out);
        writeln!(out, "NAME {name}{}", if self.sense < 0.0 { "\nOBJSENSE\n MAX" } else { "" })?;
        self.write_linear(out)?;
        self.write_bounds(out)?;
        self.write_hessian(out)?;
        writeln!(out, "ENDATA")?;
        Ok(out.flush()?)
    }

    fn write_linear(&self, out: &mut impl Write) -> Result<()> {
        let (c, objective) = (self.qp.constraints, &self.objective);
        let rows = || {
            self.rows
                .iter()
                .enumerate()
                .map(|(i, name)| (name, encode(c.row_lower[i].wide(), c.row_upper[i].wide())))
        };
        writeln!(out, "ROWS\n N {objective}")?;
        rows().try_for_each(|(name, (kind, ..))| writeln!(out, " {kind} {name}"))?;
        writeln!(out, "COLUMNS")?;
        for (j, name) in self.columns.iter().enumerate() {
            writeln!(out, " {name} {objective} {:?}", self.sense * self.qp.gradient[j].wide())?;
            c.rows
                .column(j)
                .try_for_each(|(i, a)| writeln!(out, " {name} {} {:?}", self.rows[i], a.wide()))?;
        }
        writeln!(out, "RHS\n rhs {objective} {:?}", -self.sense * self.qp.constant.wide())?;
        rows().try_for_each(|(name, (_, side, ..))| {
            writeln!(out, " rhs {name} {:?}", finite(side))
        })?;
        writeln!(out, "RANGES")?;
        for (name, (_, _, range, _)) in rows() {
            range.map_or(Ok(()), |range| writeln!(out, " range {name} {:?}", finite(range)))?;
        }
        Ok(())
    }

    fn write_bounds(&self, out: &mut impl Write) -> Result<()> {
        let c = self.qp.constraints;
        let is_plain = |bound: f64| {
            bound.is_infinite()
                || (bound.abs() < INFINITE && bound.to_bits() != (-0.0f64).to_bits())
        };
        writeln!(out, "BOUNDS")?;
        for (j, name) in self.columns.iter().enumerate() {
            let (lower, upper) = (c.lower[j].wide(), c.upper[j].wide());
            match (lower.is_finite(), upper.is_finite()) {
                (true, _) => writeln!(out, " LO bound {name} {lower:?}")?,
                (false, true) => writeln!(out, " MI bound {name}")?,
                (false, false) => writeln!(out, " FR bound {name}")?,
            }
            if upper.is_finite() {
                writeln!(out, " UP bound {name} {upper:?}")?;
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

    fn write_hessian(&self, out: &mut impl Write) -> Result<()> {
        let (mut unit, mut column) =
            (SparseVector::zeros(self.columns.len()), SparseVector::zeros(self.columns.len()));
        writeln!(out, "QUADOBJ")?;
        for (j, name) in self.columns.iter().enumerate() {
            unit.add(j, T::one());
            self.qp.hessian.apply_sparse(&unit, &mut column);
            for (i, h) in column.iter().filter(|&(i, h)| i >= j && h != T::zero()) {
                if !h.is_finite() {
                    return Err(not_finite(format!("entry ({i}, {j}) of H"), h));
                }
                writeln!(out, " {name} {} {:?}", self.columns[i], self.sense * h.wide())?;
            }
            unit.clear();
            column.clear();
        }
        Ok(())
    }
}
