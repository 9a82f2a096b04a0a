//! A negative upper bound with no lower one. As in CPLEX, Gurobi and HiGHS, the lower one stays at zero.

use crate::io::tables::{Relation, Row, Tables};
use crate::io::warning::WarningKind;
use std::cell::OnceCell;
use std::collections::HashSet;

/// A problem cannot hold bounds that cross. So the upper one becomes a row, after the file's own and with the variable's
/// name unless one of those has it. A solve then proves the problem infeasible, and can name the conflict.
pub fn restate(Tables { columns, rows, entries, warnings, .. }: &mut Tables) {
    let taken = OnceCell::<HashSet<&str>>::new();
    for (j, column) in columns.all.iter_mut().enumerate() {
        let (None, Some(upper @ ..0.0)) = (column.lower, column.upper) else { continue };
        let (name, line) = (column.name, column.line);
        column.lower = Some(0.0);
        // The one may still be zero, and the other is refused.
        if column.kind.is_semi() || upper.is_infinite() {
            continue;
        }
        warnings.add(WarningKind::NegativeUpperBound, line, || {
            format!(
                "`{name}` has a negative upper bound, and its lower one stays zero, so the problem is infeasible; the \
                 bound is read as a row. To allow negative values, add the bound `{name} >= -inf`"
            )
        });
        let taken = taken.get_or_init(|| rows.iter().map(|row| row.name).collect());
        column.upper = None;
        entries.push((rows.len() as u32, j as u32, 1.0));
        let relation = Relation::Between(f64::NEG_INFINITY, upper);
        rows.push(Row::new(if taken.contains(name) { "" } else { name }, relation, line));
    }
}
