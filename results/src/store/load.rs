//! Reading stored results back.

use std::fs;
use std::path::Path;

use serde::de::DeserializeOwned;
use stalebed_oracle::ProtocolSummary;

use crate::store::DISTRIBUTIONS;
use crate::store::hlog::{Counts, Log, Reading};
use crate::{FORMAT, StoreError, Summary, file_stem};

impl Summary {
    /// Reads a run directory's summary.
    pub fn load(directory: &Path) -> Result<Self, StoreError> {
        let path = directory.join("summary.json");
        if directory.is_dir() && !path.exists() {
            return Err(StoreError::read(directory, "it is not a run: it has no summary.json"));
        }
        read_versioned(&path, "the summary of a run")
    }
}

/// Reads a run's resolved scenario, and returns it both as text and parsed.
pub(crate) fn load_scenario(
    directory: &Path,
    summary: &Summary,
) -> Result<(String, serde_json::Value), StoreError> {
    let path = directory.join("scenario.yaml");
    let text = fs::read_to_string(&path).map_err(|error| StoreError::read(&path, error))?;
    let has_all = |tree: &serde_json::Value| {
        summary.protocols.keys().all(|label| tree["protocols"][label].is_object())
    };
    match serde_yaml::from_str::<serde_json::Value>(&text) {
        Ok(tree) if has_all(&tree) && text.ends_with('\n') => Ok((text, tree)),
        Ok(_) => Err(StoreError::read(&path, "it is damaged or cut short")),
        Err(error) => Err(damaged(&path, error)),
    }
}

/// Reads a protocol's histograms, one for each of [`DISTRIBUTIONS`].
pub(crate) fn load_counts(
    directory: &Path,
    label: &str,
    protocol: &ProtocolSummary,
) -> Result<[Counts; 2], StoreError> {
    let [response, staleness] = DISTRIBUTIONS.map(|name| {
        let path = directory.join(format!("{}.{name}.hlog", file_stem(label)));
        let counts = Log::load(&path, &Reading::default())?.total().counts;
        // A log that was cut between two lines is well formed, so only its count shows the damage.
        match (counts.count(), protocol.metrics.reads) {
            (held, reads) if held == reads => Ok(counts),
            (held, reads) => Err(damaged(&path, format!("it has {held} of {reads} reads"))),
        }
    });
    Ok([response?, staleness?])
}

/// Reads a JSON file, and checks its `format` field. `what` says in errors what the file should be.
pub(crate) fn read_versioned<T: DeserializeOwned>(
    path: &Path,
    what: &str,
) -> Result<T, StoreError> {
    let value: serde_json::Value = read_json(path)?;
    let cause = match value["format"].as_u64() {
        Some(format) if format == u64::from(FORMAT) => match serde_json::from_value(value) {
            Ok(read) => return Ok(read),
            Err(error) => format!("it is not {what}: {error}"),
        },
        Some(format) => format!("it has format {format}, and this build reads format {FORMAT}"),
        None => "it was not written by Stalebed".into(),
    };
    Err(StoreError::Read { path: path.to_owned(), cause })
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, StoreError> {
    let bytes = fs::read(path).map_err(|error| StoreError::read(path, error))?;
    serde_json::from_slice(&bytes).map_err(|error| damaged(path, error))
}

pub(super) fn damaged(path: &Path, detail: impl std::fmt::Display) -> StoreError {
    StoreError::read(path, format!("it is damaged or cut short: {detail}"))
}
