//! The numbers in a file, and the refusals that all formats share.

pub const INFINITE: f64 = 1e20;

/// A fault in a line, to which the caller adds the line's number.
pub type Fault = String;

/// A number that may be infinite. Fortran's `D` exponent is accepted.
#[inline]
pub fn number(field: &str) -> Result<f64, Fault> {
    match field.parse::<f64>().or_else(|_| field.replace(['d', 'D'], "e").parse()) {
        Ok(value) if !value.is_nan() => Ok(value),
        _ if field.contains(',') => {
            Err(format!("`{field}` is not a number; write it with a decimal point and no commas"))
        }
        _ => Err(format!("`{field}` is not a number; write one such as 1.5 or -2e3")),
    }
}

/// A finite number.
pub fn coefficient(field: &str) -> Result<f64, Fault> {
    match number(field)? {
        value if value.is_finite() => Ok(value),
        _ => Err(format!("`{field}` is infinite; only a bound or a right-hand side may be")),
    }
}

/// A bound, which is infinite from [`INFINITE`] on.
pub fn bound(field: &str) -> Result<f64, Fault> {
    number(field).map(widened)
}

pub fn widened(bound: f64) -> f64 {
    if bound.abs() >= INFINITE { bound * f64::INFINITY } else { bound }
}

/// For a place where other programs do not know `inf`.
pub fn finite(bound: f64) -> f64 {
    if bound.is_infinite() { 1e30f64.copysign(bound) } else { bound }
}

pub fn unsupported(what: &str) -> Fault {
    format!("{what} are not supported; remove them, or state them by rows and binaries")
}

/// The start of a line, for a message.
pub fn excerpt(line: &str) -> String {
    line.trim().chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Sums repeated entries. A lone one keeps its bits, even as a negative zero.
pub fn accumulate(sum: &mut f64, value: f64) {
    *sum = if *sum == 0.0 { value } else { *sum + value };
}
