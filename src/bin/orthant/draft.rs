//! A file that takes its name only once it is complete.

use crate::{Failure, about};
use std::fmt::Display;
use std::fs::File;
use std::path::Path;
use tempfile::NamedTempFile;

/// It is made before the work, so that a bad path costs none.
pub struct Draft<'a> {
    path: &'a Path,
    file: NamedTempFile,
}

impl<'a> Draft<'a> {
    pub fn create(path: &'a Path) -> Result<Self, Failure> {
        let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // An ordinary file's permissions, not the private ones of a temporary file.
        let file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path));
        Ok(Self { path, file: file.map_err(|error| about(path, error))? })
    }

    pub fn save<V, E: Display>(
        self,
        write: impl FnOnce(&File) -> Result<V, E>,
    ) -> Result<V, Failure> {
        let outcome = write(self.file.as_file()).map_err(|error| about(self.path, error))?;
        self.file.as_file().sync_all().map_err(|error| about(self.path, error))?;
        self.file.persist(self.path).map(|_| outcome).map_err(|error| about(self.path, error))
    }
}
