//! Problem files: QPS, MPS, LP and QPLIB, plain or gzipped.

mod columns;
mod fields;
mod lp;
mod model;
mod mps;
mod names;
mod qplib;
mod tables;
mod text;
mod warning;
mod write;

pub use crate::printable::printable;
pub use model::Model;
pub use warning::{Warning, WarningKind};

use crate::error::{Error, Result};
use crate::hessian::HessianOp;
use crate::printable::printable_words;
use crate::problem::Qp;
use crate::scalar::Scalar;
use std::io::{Read, Write};
use std::path::Path;
use warning::Warnings;
use write::Source;

/// Reads problem files.
///
/// ```
/// let text = "NAME tiny\nROWS\n N cost\nCOLUMNS\n x cost -4\nQUADOBJ\n x x 2\nENDATA\n";
/// let model = orthant::io::Reader::default().read::<f64>(text.as_bytes())?;
/// assert!((orthant::solve(&model.qp)?.x[0] - 2.0).abs() < 1e-7);
/// # Ok::<(), orthant::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Reader {
    relax: bool,
    integers: bool,
}

impl Reader {
    /// Whether to read integer and semicontinuous variables as continuous ones. See [`Qp::relaxed`].
    pub fn relax(self, relax: bool) -> Self {
        Self { relax, ..self }
    }

    /// Whether to keep integer and semicontinuous variables as such. With neither this nor [`relax`](Self::relax), which overrides it, they are an
    /// error, since a program that takes only the matrices from the model would drop them unawares.
    pub fn integers(self, integers: bool) -> Self {
        Self { integers, ..self }
    }

    /// Reads a file. The format, compression and encoding are told from its content, not from its name.
    ///
    /// # Errors
    /// If it cannot be read or is malformed. The message gives the line.
    pub fn open<T: Scalar>(&self, path: impl AsRef<Path>) -> Result<Model<T>> {
        self.read(std::fs::File::open(path)?)
    }

    /// Reads from any source of bytes.
    ///
    /// # Errors
    /// As [`open`](Self::open).
    pub fn read<T: Scalar>(&self, mut source: impl Read) -> Result<Model<T>> {
        let mut warnings = Warnings::default();
        let text = text::read(&mut source, &mut warnings)?;
        let model = if lp::recognizes(&text) {
            lp::parse(&lp::normalized(&text)).and_then(|tables| tables.into_model(*self, warnings))
        } else if qplib::recognizes(&text) {
            qplib::parse(&text, *self, warnings)
        } else {
            mps::parse(&text).and_then(|tables| tables.into_model(*self, warnings))
        };
        let hint = || match text.contains("\x1b[") {
            true => " (the file holds a terminal's colour codes; remove them)",
            false => "",
        };
        model.map_err(|error| match error {
            Error::Parse { line, message } => {
                Error::Parse { line, message: printable_words(&message) + hint() }
            }
            other => other,
        })
    }
}

/// A format that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Free-format MPS, with a section for H.
    Qps,
    /// The LP format of CPLEX.
    Lp,
}

impl Format {
    /// The format of a file whose name ends in `.qps`, `.mps` or `.lp`, in any letter case.
    pub fn of_path(path: impl AsRef<Path>) -> Option<Self> {
        match path.as_ref().extension()?.to_ascii_lowercase().to_str()? {
            "qps" | "mps" => Some(Self::Qps),
            "lp" => Some(Self::Lp),
            _ => None,
        }
    }

    fn write<T: Scalar>(self, source: Source<T>, out: &mut dyn Write) -> Result<Vec<Warning>> {
        let mut warnings = Warnings::default();
        source.split(|source| match self {
            Self::Qps => mps::write(source, out, &mut warnings),
            Self::Lp => lp::write(source, out, &mut warnings),
        })?;
        Ok(warnings.0)
    }
}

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
/// If writing fails, the rows are soft, the nonzeros are limited, or a product with H is not finite.
pub fn write_qps<T: Scalar, H: HessianOp<T>>(qp: &Qp<T, H>, mut out: impl Write) -> Result<()> {
    Format::Qps.write(Source::unnamed(qp.view()), &mut out).map(drop)
}

/// The same as [`write_qps`], in the LP format.
///
/// ```
/// let qp = orthant::Qp::builder([[2.0]], [-1.0]).rows([[3.0]], 1.0, f64::INFINITY).build()?;
/// let mut file = Vec::new();
/// orthant::io::write_lp(&qp, &mut file)?;
/// assert!(String::from_utf8_lossy(&file).contains("- x0 + [ + 2 x0 ^2 ] / 2\nSubject To\n r0: + 3 x0 >= 1"));
/// # Ok::<(), orthant::Error>(())
/// ```
///
/// # Errors
/// As [`write_qps`].
pub fn write_lp<T: Scalar, H: HessianOp<T>>(qp: &Qp<T, H>, mut out: impl Write) -> Result<()> {
    Format::Lp.write(Source::unnamed(qp.view()), &mut out).map(drop)
}

impl<T: Scalar> Model<T> {
    /// Writes the model in its own sense, and with its own names. One that the format cannot hold is changed, and the
    /// warnings say so.
    ///
    /// # Errors
    /// As [`write_qps`].
    pub fn write(&self, format: Format, mut out: impl Write) -> Result<Vec<Warning>> {
        let Self { qp, name, column_names, row_names, maximize, .. } = self;
        format.write(
            Source { qp: qp.view(), name, column_names, row_names, maximize: *maximize },
            &mut out,
        )
    }

    /// The same as [`write`](Self::write) for QPS, without the warnings.
    ///
    /// # Errors
    /// As [`write_qps`].
    pub fn write_qps(&self, out: impl Write) -> Result<()> {
        self.write(Format::Qps, out).map(drop)
    }
}
