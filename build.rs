//! Names the build by a hash of its source, so that results from different code are told apart
//! even when the version number is the same.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use xxhash_rust::xxh3::Xxh3Default;

/// In a published package only the first and the last exist, and the lock file pins the others.
const SOURCES: &[&str] = &[
    "src",
    "agents/src",
    "agents/outside/src",
    "agents/protocols/src",
    "emulator/src",
    "emulator/relay/src",
    "engine/src",
    "engine/doctor/src",
    "results/src",
    "results/oracle/src",
    "scenarios/src",
    "scenarios/library",
    "scenarios/logs/src",
    "studies/src",
    "support/linux/src",
    "support/text/src",
    "support/types/src",
    "topology/src",
    "Cargo.lock",
];

fn main() -> io::Result<()> {
    let mut hasher = Xxh3Default::new();
    for path in SOURCES.iter().map(Path::new).filter(|path| path.exists()) {
        println!("cargo::rerun-if-changed={}", path.display());
        hash(path, &mut hasher)?;
    }
    let version = env::var("CARGO_PKG_VERSION").map_err(io::Error::other)?;
    println!("cargo::rustc-env=STALEBED_BUILD={version}+{:08x}", hasher.digest() >> 32);
    Ok(())
}

fn hash(path: &Path, hasher: &mut Xxh3Default) -> io::Result<()> {
    if !path.is_dir() {
        hasher.update(&fs::read(path)?);
        return Ok(());
    }
    let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
    let mut entries = entries.collect::<io::Result<Vec<PathBuf>>>()?;
    // Editors leave hidden files beside the ones that they have open.
    entries.retain(|entry| {
        !entry.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    });
    entries.sort();
    entries.iter().try_for_each(|entry| hash(entry, hasher))
}
