//! Names that a format can hold, no two of them alike.

use super::warning::{WarningKind, Warnings};
use std::collections::{HashMap, HashSet};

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

    /// `len` names: the given ones as `mend` makes them fit, and else the letter with an index. One that fits is kept.
    pub fn adapt(
        &mut self,
        given: &[String],
        (letter, len): (char, usize),
        mend: fn(&str) -> String,
        warnings: &mut Warnings,
    ) -> Vec<String> {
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
