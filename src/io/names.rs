//! Names that a format can hold, no two of them alike.

use super::warning::{WarningKind, Warnings};
use crate::printable::printable_name;
use std::collections::{HashMap, HashSet};

/// CPLEX and Gurobi take 255 bytes. The rest is for a prefix and a suffix.
const LONGEST: usize = 235;

/// How a format makes a name fit. A column's name stands in more places than a row's.
#[derive(Clone, Copy)]
pub struct Spelling {
    pub column: fn(&str) -> String,
    pub row: fn(&str) -> String,
}

/// As much of a name as other programs take.
pub fn shortened(name: &str) -> &str {
    (0..=LONGEST).rev().find_map(|end| name.get(..end)).unwrap_or_default()
}

/// Gives out each name once.
#[derive(Default)]
pub struct Register {
    taken: HashSet<String>,
    /// The last number that was put after each name.
    numbers: HashMap<String, usize>,
}

impl Register {
    /// Whether the name was free.
    pub fn take(&mut self, name: &str) -> bool {
        self.taken.insert(name.to_owned())
    }

    /// This name, or else it with a number.
    pub fn unique(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while !self.take(&name) {
            let number = self.numbers.entry(wanted.to_owned()).or_insert(1);
            *number += 1;
            name = format!("{wanted}_{number}");
        }
        name
    }

    /// The wanted name, or else it with a number, so that it is none of these.
    pub fn apart_from<'a>(names: impl IntoIterator<Item = &'a String>, wanted: &str) -> String {
        let taken = names.into_iter().filter(|name| name.starts_with(wanted)).cloned().collect();
        Self { taken, ..Self::default() }.unique(wanted)
    }

    /// `len` names: the given ones as `mend` makes them fit, and else the letter with an index. One that fits is kept.
    pub fn adapt(
        &mut self,
        given: &[String],
        (letter, len): (char, usize),
        mend: fn(&str) -> String,
        warnings: &mut Warnings,
    ) -> Vec<String> {
        let mend = |name: &str| mend(shortened(name));
        let given = |k: usize| given.get(k).filter(|name| !name.is_empty());
        let kept: Vec<_> = (0..len)
            .map(|k| given(k).filter(|name| mend(name) == **name && self.take(name)))
            .collect();
        let name = |(k, kept): (usize, Option<&String>)| match (kept, given(k)) {
            (Some(name), _) => name.clone(),
            (None, None) => self.unique(&format!("{letter}{k}")),
            (None, Some(old)) => {
                let new = self.unique(&mend(old));
                let message = || {
                    let old = printable_name(old);
                    format!(
                        "the format cannot hold the name `{old}`, or it is taken, so it became `{new}`"
                    )
                };
                warnings.add(WarningKind::Renamed, None, message);
                new
            }
        };
        kept.into_iter().enumerate().map(name).collect()
    }
}
