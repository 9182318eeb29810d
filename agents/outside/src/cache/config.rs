//! What a cache's program is told about its role in the run, as arguments and files.

use stalebed_protocols::outside::Settings;

/// The values from which one cache's arguments and configuration files are made.
#[derive(Default)]
pub(crate) struct CacheConfig {
    /// Where the cache sends its misses: for each prefix of a path, a port of 127.0.0.1.
    pub upstreams: Vec<(String, u16)>,
    /// The size of the cache's store, in bytes.
    pub capacity: u64,
    /// How many objects the scenario has.
    pub objects: usize,
    /// The port to listen on. This and the fields below are set when the process is started.
    pub port: u16,
    /// The path of the cache's private directory.
    pub directory: String,
    /// The last component of `directory`, which no other cache has.
    pub name: String,
}

/// The arguments that a cache's program is started with, and the files to write for it first.
pub(super) struct Invocation {
    pub arguments: Vec<String>,
    /// Each file's name and text.
    pub files: Vec<(String, String)>,
}

impl CacheConfig {
    /// Fills in the placeholders of the `command` and the `files` that a scenario gives.
    pub(super) fn fill_in_command(&self, settings: &Settings) -> Invocation {
        let fill = |text: &String| {
            text.replace("{port}", &self.port.to_string())
                .replace("{upstream_port}", &self.upstreams[0].1.to_string())
                .replace("{capacity}", &self.capacity.to_string())
                .replace("{dir}", &self.directory)
        };
        let arguments = settings.command.iter().flatten().skip(1).map(fill).collect();
        let files = settings.files.iter().map(|(name, text)| (name.clone(), fill(text))).collect();
        Invocation { arguments, files }
    }
}
