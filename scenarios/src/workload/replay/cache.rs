//! Sharing prepared logs among the runs of a sweep.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use super::prepared::{PreparedLog, Writes, is_pipe, paths};
use crate::workload::log_keys::LogKeys;

/// The logs that a scenario and its clones have prepared, so that a sweep reads its log once.
#[derive(Clone, Debug, Default)]
pub(crate) struct LogCache(Arc<Mutex<Vec<CachedLog>>>);

/// A prepared log, with the source of writes that was asked for, which may be `Auto`.
type CachedLog = (Writes, Arc<PreparedLog>);

impl LogCache {
    pub fn get(&self, keys: &LogKeys, writes: &Writes) -> io::Result<Arc<PreparedLog>> {
        let unpinned = |keys: &LogKeys| LogKeys { digest: None, ..keys.clone() };
        let (keys, writes) = match writes {
            Writes::File(file) => (unpinned(keys), Writes::File(Box::new(unpinned(file)))),
            _ => (unpinned(keys), writes.clone()),
        };
        let mut cache = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, found)) = cache.iter().find(|(w, old)| *w == writes && old.keys == keys) {
            return Ok(found.clone());
        }
        let mut read = Vec::from_iter(cache.iter().flat_map(|(w, old)| paths(&old.keys, w)));
        for path in paths(&keys, &writes).filter(|&path| is_pipe(path)) {
            if read.contains(&path) {
                return Err(io::Error::other(format!(
                    "`{}` is a pipe, and this would read it twice; save the log in a file",
                    path.display()
                )));
            }
            read.push(path);
        }
        let prepared = Arc::new(PreparedLog::new(&keys, &writes)?);
        cache.push((writes, prepared.clone()));
        Ok(prepared)
    }
}
