//! The topologies and traces that a scenario names.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indexmap::IndexMap;
use stalebed_emulator::Trace;
use stalebed_text::read_text;
use stalebed_topology::import::{Reading, Topology};
use xxhash_rust::xxh3::xxh3_64;

/// The most bytes of topologies and traces that one scenario may read.
const MAX_TOTAL: usize = 96 << 20;
/// The largest file of which a run keeps a copy. It is small because a sweep has many runs.
const MAX_KEPT: usize = 8 << 20;
const KEPT_PREFIX: &str = "input-";

/// A topology or a trace as it was read: decompressed, and in UTF-8.
#[derive(Clone, Debug)]
pub struct Input {
    /// The path as the scenario gives it.
    pub(crate) path: String,
    digest: String,
    pub text: Arc<str>,
}

impl Input {
    /// The name of the file's copy in a run's directory, or `None` if it is too large to keep. The
    /// name contains a digest, so that `compare` sees a change.
    pub fn kept_as(&self) -> Option<String> {
        let prefix = format!("{KEPT_PREFIX}{}-", &self.digest[..8]);
        let name = self.path.rsplit('/').next().unwrap_or_default().trim_start_matches(&prefix);
        let name = name.trim_end_matches(".gz").trim_end_matches(".zst").chars().take(100);
        let plain = |c: char| if c.is_ascii_alphanumeric() || ".-".contains(c) { c } else { '_' };
        (self.text.len() <= MAX_KEPT).then(|| prefix + &String::from_iter(name.map(plain)))
    }
}

/// The files that a scenario and its clones have read, so that all runs of a sweep see the same
/// contents.
#[derive(Clone, Debug, Default)]
pub(crate) struct InputCache(Arc<Mutex<Loaded>>);

#[derive(Debug, Default)]
struct Loaded {
    files: HashMap<String, Input>,
    /// The topology that was parsed last, with its path and options. Only one is kept, since it may
    /// be large and a sweep may vary the options.
    topology: Option<((String, Reading), Arc<Topology>)>,
    traces: HashMap<String, Arc<Trace>>,
}

impl InputCache {
    /// The digest of each file, sorted by path.
    pub fn digests(&self) -> IndexMap<String, String> {
        let read = self.lock();
        let mut all =
            IndexMap::from_iter(read.files.values().map(|it| (it.path.clone(), it.digest.clone())));
        all.sort_keys();
        all
    }

    fn lock(&self) -> MutexGuard<'_, Loaded> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Reads the files of one plan through the cache, and lists those that the plan uses.
pub(crate) struct Inputs {
    cache: InputCache,
    pub used: Vec<Input>,
}

impl Inputs {
    pub fn new(cache: InputCache) -> Self {
        Self { cache, used: Vec::new() }
    }

    pub fn topology(&mut self, path: &str, reading: Reading) -> Result<Arc<Topology>, String> {
        let (text, key) = (self.text(path, Topology::MAX_FILE)?, (path.to_owned(), reading));
        let mut read = self.cache.lock();
        if let Some((_, topology)) = read.topology.as_ref().filter(|(last, _)| *last == key) {
            return Ok(topology.clone());
        }
        let topology = Topology::read(&text, &reading).map_err(|why| format!("{path}: {why}"))?;
        Ok(read.topology.insert((key, Arc::new(topology))).1.clone())
    }

    pub fn trace(&mut self, path: &str) -> Result<Arc<Trace>, String> {
        let text = self.text(path, Trace::MAX_FILE)?;
        let mut read = self.cache.lock();
        if !read.traces.contains_key(path) {
            let trace = Trace::read(&text).map_err(|why| format!("{path}: {why}"))?;
            read.traces.insert(path.to_owned(), Arc::new(trace));
        }
        Ok(read.traces[path].clone())
    }

    fn text(&mut self, path: &str, limit: u64) -> Result<Arc<str>, String> {
        if let Some(input) = self.used.iter().find(|input| input.path == path) {
            return Ok(input.text.clone());
        }
        let mut read = self.cache.lock();
        if !read.files.contains_key(path) {
            let text = read_text(Path::new(path), limit)
                .map_err(|why| format!("cannot read {path}: {why}"))?;
            let digest = format!("{:016x}", xxh3_64(text.as_bytes()));
            read.files.insert(path.into(), Input { path: path.into(), digest, text: text.into() });
        }
        self.used.push(read.files[path].clone());
        if self.used.iter().map(|input| input.text.len()).sum::<usize>() > MAX_TOTAL {
            let limit = MAX_TOTAL >> 20;
            return Err(format!("the topology and the traces come to more than {limit} MiB"));
        }
        Ok(read.files[path].text.clone())
    }
}
