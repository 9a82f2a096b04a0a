//! Names that are allowed, but more likely slips. Almost any word is a variable in this format.

use crate::io::tables::Tables;
use crate::io::warning::WarningKind;

const FUNCTIONS: [&str; 10] = ["", "abs", "max", "min", "sqrt", "exp", "log", "ln", "sin", "cos"];

/// `strays` first appeared after a relation, as a unit or a remark would.
pub fn warn(tables: &mut Tables, strays: &[usize]) {
    let Tables { columns, warnings, entries, .. } = tables;
    for column in &columns.all {
        let (stem, indices) =
            column.name.split_at(column.name.find(['(', '[']).unwrap_or(column.name.len()));
        let is_sign = |c: char| "/+-*,!".contains(c) || !(c.is_ascii() || c.is_alphabetic());
        let is_quotient =
            stem.split_once('/').is_some_and(|(_, divisor)| divisor.parse::<f64>().is_ok());
        let is_formula =
            stem.contains(is_sign) && stem.split(is_sign).any(|piece| columns.contains(piece));
        let is_call =
            FUNCTIONS.contains(&stem) && columns.contains(indices.trim_matches(['(', ')']));
        if is_quotient || is_formula || is_call {
            warnings.add(WarningKind::AmbiguousName, column.line, || {
                format!("`{}` is read as one name; if it is more, write a sum of terms such as `0.5 x`, with blanks", column.name)
            });
        }
    }
    let mut uses = vec![0_usize; if strays.is_empty() { 0 } else { columns.all.len() }];
    entries
        .iter()
        .for_each(|entry| uses.get_mut(entry.1 as usize).into_iter().for_each(|count| *count += 1));
    for (&j, column) in strays.iter().map(|j| (j, &columns.all[*j])) {
        if uses[j] <= 1 && column.lower.is_none() && column.upper.is_none() {
            warnings.add(WarningKind::AmbiguousName, column.line, || {
                format!("`{}` stands only after a relation, and is read as a variable; if it is a remark, put `\\` before it", column.name)
            });
        }
    }
}
