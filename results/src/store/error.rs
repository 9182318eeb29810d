//! The error of storing a result or reading it back.

use std::io;
use std::path::{Path, PathBuf};

/// Why a result cannot be stored or read back.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The target exists already.
    #[error("{} exists already, and results are never overwritten; choose another directory", .0.display())]
    Taken(PathBuf),
    /// The directory holds something that this sweep cannot be added to.
    #[error("cannot add to {}: {why}; choose another directory", path.display())]
    Refused { path: PathBuf, why: String },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    /// The file is missing or damaged, or is not what it should be.
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: String },
}

impl StoreError {
    pub(crate) fn read(path: &Path, cause: impl ToString) -> Self {
        Self::Read { path: path.to_owned(), cause: cause.to_string() }
    }

    pub(crate) fn write(path: &Path, cause: io::Error) -> Self {
        Self::Write { path: path.to_owned(), cause }
    }
}
