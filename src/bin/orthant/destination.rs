//! A file that is replaced whole, or not at all.

use crate::signals::uninterrupted;
use crate::{Failure, about};
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub struct Destination<'a>(&'a Path);

impl<'a> Destination<'a> {
    /// It is tried before the work, so that a bad path costs none.
    pub fn new(path: &'a Path) -> Result<Self, Failure> {
        let attempt = || match existing(path)? {
            Some(old) if old.is_dir() => Err(ErrorKind::IsADirectory.into()),
            Some(old) if !old.is_file() => Ok(()),
            _ => tempfile::tempfile_in(folder(&followed(path))).map(drop),
        };
        attempt().map(|()| Self(path)).map_err(|error| about(path, error))
    }

    pub fn save(self, contents: &[u8]) -> Result<(), Failure> {
        let attempt = || match existing(self.0)? {
            // A pipe or a device must stay what it is.
            Some(old) if !old.is_file() => fs::write(self.0, contents),
            old => uninterrupted(|| replace(&followed(self.0), old, contents)),
        };
        attempt().map_err(|error| about(self.0, error))
    }
}

/// What the path leads to, if anything. Links that form a loop are an error.
fn existing(path: &Path) -> io::Result<Option<Metadata>> {
    match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        found => found.map(Some),
    }
}

/// The end of a chain of links, which need not exist yet.
fn followed(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    while let Ok(target) = fs::read_link(&path) {
        path.pop();
        path.push(target);
    }
    path
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Writes a draft beside the file, and gives it the file's name.
fn replace(path: &Path, old: Option<Metadata>, contents: &[u8]) -> io::Result<()> {
    let mut draft = match old {
        Some(old) => NamedTempFile::new_in(folder(path)).and_then(|draft| inherit(draft, &old))?,
        // An ordinary file's permissions, not the private ones of a temporary file.
        None => tempfile::Builder::new().make_in(folder(path), |path| File::create_new(path))?,
    };
    draft.as_file_mut().write_all(contents)?;
    draft.as_file().sync_all()?;
    Ok(draft.persist(path).map(drop)?)
}

/// The old file's mode, and its group and its owner where the system lets them be given.
fn inherit(draft: NamedTempFile, old: &Metadata) -> io::Result<NamedTempFile> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let _ = fchown(&draft, None, Some(old.gid()));
        let _ = fchown(&draft, Some(old.uid()), None);
    }
    // Some file systems have no modes, and refuse any change.
    if draft.as_file().metadata()?.permissions() != old.permissions() {
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(draft)
}
