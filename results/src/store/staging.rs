//! Writes files and directories atomically. A directory appears whole or not at all, and is never
//! overwritten.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use tempfile::{NamedTempFile, TempDir};
use xxhash_rust::xxh3::xxh3_64;

use super::{Run, StoreError, hlog};

/// The durations for which each protocol has a histogram log.
pub(crate) const DISTRIBUTIONS: [&str; 2] = ["response", "staleness"];

/// The prefix of a file's or a directory's name while it is being written.
pub(super) const UNFINISHED: &str = ".stalebed-";

/// Escapes a label for use in a file name or a histogram's tag. The result cannot lead out of a
/// directory.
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
        let failed = |cause| StoreError::write(target, cause);
        // The target of a rename must be a plain name, so a symbolic link or `.` is resolved, and a
        // trailing slash is dropped.
        let target = match target.canonicalize() {
            Ok(real) if target.is_symlink() || target.file_name().is_none() => real,
            _ => target.components().collect(),
        };
        let parent = made_parent(&target).map_err(failed)?;
        let directory =
            tempfile::Builder::new().prefix(UNFINISHED).tempdir_in(parent).map_err(failed)?;
        Ok(Self { directory, target })
    }

    /// The hidden directory, which holds the files until they are published.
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
        self.write(name, |file| write_json(file, value))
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

    /// Renames the directory to its target. If the target was made meanwhile, this copy is
    /// discarded.
    pub(crate) fn publish_once(self) -> Result<(), StoreError> {
        match fs::rename(self.path(), &self.target) {
            Ok(()) => drop(self.directory.keep()),
            Err(error) if is_taken(&error) => {}
            Err(cause) => return Err(StoreError::Write { path: self.target, cause }),
        }
        Ok(())
    }

    /// Renames the directory to its target, and returns the name that it got. If the target was
    /// made meanwhile, a number is added to the name, so that neither result is lost.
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
        // The directory has moved, so there is nothing left to remove on drop.
        let _ = self.directory.keep();
        Ok(name)
    }
}

/// Writes or replaces a file. It keeps its old content until all of the new is on disk.
pub fn replace_file(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), StoreError> {
    let written = draft(path, fill).and_then(|draft| Ok(draft.persist(path)?));
    written.map(drop).map_err(|cause| StoreError::write(path, cause))
}

/// Writes a whole file beside `path` under a hidden name, and waits until the disk has it.
pub(super) fn draft(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    // By default a temporary file is private to this user, whatever the umask.
    builder.prefix(UNFINISHED).permissions(Permissions::from_mode(0o666));
    let draft = builder.tempfile_in(made_parent(path)?)?;
    let mut file = BufWriter::new(draft.as_file());
    fill(&mut file)?;
    file.into_inner().map_err(io::IntoInnerError::into_error)?.sync_all()?;
    Ok(draft)
}

/// The directory that holds `path`, which is made if it does not exist.
fn made_parent(path: &Path) -> io::Result<&Path> {
    let parent = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    fs::create_dir_all(parent).map(|()| parent)
}

pub(super) fn write_json(file: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *file, value)?;
    writeln!(file)
}

fn is_taken(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::DirectoryNotEmpty | ErrorKind::AlreadyExists | ErrorKind::NotADirectory
    )
}
