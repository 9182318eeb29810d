//! Run directories. One appears whole or not at all, and is never overwritten.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_64;

use crate::{Run, hlog};

/// What each protocol has a histogram log of.
pub(crate) const DISTRIBUTIONS: [&str; 2] = ["response", "staleness"];

/// How the name of a file or directory begins while it is being written.
pub(crate) const UNFINISHED: &str = ".stalebed-";

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{} exists already, and results are never overwritten; choose another directory", .0.display())]
    Taken(PathBuf),
    #[error("cannot add to {}: {why}; choose another directory", path.display())]
    Refused { path: PathBuf, why: String },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: String },
}

/// A label as part of a file name or a histogram's tag. No label can lead out of a directory.
pub fn file_stem(label: &str) -> String {
    let escape = |byte: u8| match byte {
        b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'_' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let stem: String = label.bytes().map(escape).collect();
    if stem.len() <= 100 {
        stem
    } else {
        format!("{}~{:016x}", &stem[..80], xxh3_64(label.as_bytes()))
    }
}

/// A directory that is being filled under a hidden name. Dropping it removes it.
pub struct Staging {
    directory: TempDir,
    target: PathBuf,
}

impl Staging {
    /// Checks, before any work is done for it, that `target` is absent or an empty directory and
    /// can be made.
    pub fn check(target: &Path) -> Result<(), StoreError> {
        let is_empty = fs::read_dir(target).is_ok_and(|mut entries| entries.next().is_none());
        if !is_empty && target.symlink_metadata().is_ok() {
            return Err(StoreError::Taken(target.to_owned()));
        }
        Self::new(target).map(drop)
    }

    pub fn new(target: &Path) -> Result<Self, StoreError> {
        let failed = |cause| StoreError::Write { path: target.to_owned(), cause };
        // A link is followed, and `.` or a trailing slash gives way to a name that can be renamed to.
        let target = match target.canonicalize() {
            Ok(real) if target.is_symlink() || target.file_name().is_none() => real,
            _ => target.components().collect(),
        };
        let parent =
            target.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
        fs::create_dir_all(parent).map_err(failed)?;
        let directory =
            tempfile::Builder::new().prefix(UNFINISHED).tempdir_in(parent).map_err(failed)?;
        Ok(Self { directory, target })
    }

    /// Where the files are for now.
    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    /// Writes one file, and waits until the disk has it.
    pub fn write(
        &self,
        name: &str,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), StoreError> {
        let written = File::create_new(self.path().join(name)).and_then(|file| {
            let mut file = BufWriter::new(file);
            fill(&mut file)?;
            file.into_inner()?.sync_all()
        });
        written.map_err(|cause| StoreError::Write { path: self.target.join(name), cause })
    }

    pub fn write_json(&self, name: &str, value: &impl Serialize) -> Result<(), StoreError> {
        self.write(name, |file| {
            serde_json::to_writer_pretty(&mut *file, value)?;
            writeln!(file)
        })
    }

    pub fn write_run(&self, run: &Run) -> Result<(), StoreError> {
        for (label, distributions) in &run.distributions {
            let (stem, series) = (file_stem(label), &run.detail.protocols[label].series);
            for (name, distribution) in DISTRIBUTIONS.into_iter().zip(distributions) {
                let tag = format!("{stem}.{name}");
                self.write(&format!("{tag}.hlog"), |file| {
                    hlog::write(file, &tag, distribution, series)
                })?;
            }
        }
        for (name, text) in &run.inputs {
            self.write(name, |file| file.write_all(text.as_bytes()))?;
        }
        self.write("scenario.yaml", |file| file.write_all(run.scenario.as_bytes()))?;
        self.write_json("detail.json", &run.detail)?;
        self.write_json("summary.json", &run.summary)
    }

    /// Gives the directory its name or, if that was taken meanwhile, removes it.
    pub(crate) fn publish_once(self) -> Result<(), StoreError> {
        match fs::rename(self.path(), &self.target) {
            Ok(()) => drop(self.directory.keep()),
            Err(error) if is_taken(&error) => {}
            Err(cause) => return Err(StoreError::Write { path: self.target, cause }),
        }
        Ok(())
    }

    /// Gives the directory its name. If that was taken meanwhile, a number is added to it, so
    /// that neither result is lost. Returns the name that it got.
    pub fn publish(self) -> Result<PathBuf, StoreError> {
        let mut name = self.target.clone();
        for number in 2.. {
            match fs::rename(self.path(), &name) {
                Ok(()) => break,
                Err(error) if is_taken(&error) && number < 10_000 => {
                    name = self.target.clone();
                    name.as_mut_os_string().push(format!("-{number}"));
                }
                Err(cause) => return Err(StoreError::Write { path: name, cause }),
            }
        }
        // It has moved, so there is nothing left to remove.
        let _ = self.directory.keep();
        Ok(name)
    }
}

fn is_taken(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::DirectoryNotEmpty | ErrorKind::AlreadyExists | ErrorKind::NotADirectory
    )
}
