//! Stored settings. The callback, the flag, the factorization and the branching rule are code, and are left out.

use super::number::Number;
use super::store_as;
use crate::error::Result;
use crate::problem::Settings;
use crate::version::Version;
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Settings", deny_unknown_fields)]
struct Form {
    version: Version<2>,
    method: String,
    abs_tol: Option<Number>,
    rel_tol: Option<Number>,
    max_iterations: u64,
    time_limit: Option<Duration>,
    threads: usize,
    starts: usize,
    memory_limit: Option<u64>,
    /// From version 2 on.
    #[serde(default)]
    rel_gap: Option<Number>,
}

store_as!(Form, [] Settings, &[9, 10]);

impl Form {
    fn of(settings: &Settings) -> Self {
        Self {
            version: Version,
            method: settings.algorithm.name().to_owned(),
            abs_tol: settings.abs_tol.map(Number),
            rel_tol: settings.rel_tol.map(Number),
            max_iterations: settings.max_iterations as u64,
            time_limit: settings.time_limit,
            threads: settings.threads,
            starts: settings.starts,
            memory_limit: settings.memory_limit.map(|bytes| bytes as u64),
            rel_gap: Some(Number(settings.rel_gap)),
        }
    }

    fn read(self) -> Result<Settings> {
        // A limit that this machine cannot count to is none.
        let limit = |limit: u64| limit.try_into().unwrap_or(usize::MAX);
        let mut settings = Settings::default()
            .method(self.method.parse()?)
            .max_iterations(limit(self.max_iterations))
            .threads(self.threads)
            .starts(self.starts);
        settings.abs_tol = self.abs_tol.map(Number::read);
        settings.rel_tol = self.rel_tol.map(Number::read);
        settings.time_limit = self.time_limit;
        settings.memory_limit = self.memory_limit.map(limit);
        settings.rel_gap = self.rel_gap.map_or(settings.rel_gap, Number::read);
        Ok(settings)
    }
}
