//! An outside cache's process, from its start to its end.

mod presets;
mod program;
mod warden;

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::{FileExt, PermissionsExt, chown};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

pub(crate) use presets::nginx_purge_target;
pub use program::Program;
use rustix::process::{Pid, Signal, geteuid, kill_process_group};
use socket2::{Domain, Socket, Type};
use stalebed_protocols::outside::Settings;
use tempfile::TempDir;
pub use warden::watch_over;

/// Under root a preset runs as `nobody`, and so just as it does for an ordinary user.
const NOBODY: u32 = 65_534;
/// How much of a cache's last output an error shows.
const LAST_WORDS: u64 = 1500;

/// What a cache is told of its place in the scenario.
#[derive(Default)]
pub(crate) struct Place {
    /// Whom it asks: what the paths begin with, and a port of 127.0.0.1.
    pub upstreams: Vec<(String, u16)>,
    /// In bytes.
    pub capacity: u64,
    pub objects: usize,
    port: u16,
    directory: String,
    /// The last part of the directory, which no other cache has.
    name: String,
}

struct Launch {
    arguments: Vec<String>,
    /// Each file's name and text.
    files: Vec<(String, String)>,
}

/// A running cache. Dropping it waits until none of its processes is left.
pub(crate) struct Process {
    pub address: SocketAddr,
    warden: Child,
    output: File,
    /// Keeps the kernel from giving the cache's port to anything else.
    _reservation: Option<Socket>,
    _directory: TempDir,
}

impl Place {
    pub fn new(upstreams: Vec<(String, u16)>, capacity: u64, objects: usize) -> Self {
        Self { upstreams, capacity, objects, ..Self::default() }
    }

    fn fill(&self, text: &str) -> String {
        text.replace("{port}", &self.port.to_string())
            .replace("{upstream_port}", &self.upstreams[0].1.to_string())
            .replace("{capacity}", &self.capacity.to_string())
            .replace("{dir}", &self.directory)
    }

    fn launch(&self, settings: &Settings) -> Launch {
        if let Some(preset) = settings.cache {
            return presets::launch(preset, self, settings);
        }
        let arguments = settings.command.iter().flatten().skip(1).map(|word| self.fill(word));
        let files = settings.files.iter().map(|(name, text)| (name.clone(), self.fill(text)));
        Launch { arguments: arguments.collect(), files: files.collect() }
    }
}

impl Process {
    /// Returns before the cache listens. `stalebed warden` must call [`watch_over`].
    pub fn start(
        stalebed: &Path,
        program: &Program,
        settings: &Settings,
        mut place: Place,
    ) -> io::Result<Self> {
        let user = (settings.cache.is_some() && geteuid().is_root()).then_some(NOBODY);
        let directory = tempfile::Builder::new()
            .prefix(warden::PREFIX)
            .rand_bytes(10)
            .permissions(fs::Permissions::from_mode(0o700))
            .tempdir_in(temporary(user))?;
        let (socket, address) = reserve()?;
        // The presets can share a port that is bound but not listened on. A command may not.
        let reservation = settings.cache.map(|_| socket);
        place.port = address.port();
        place.directory = directory.path().to_string_lossy().into();
        place.name = directory.path().file_name().unwrap_or_default().to_string_lossy().into();

        let Launch { arguments, files } = place.launch(settings);
        for (name, text) in files {
            let path = directory.path().join(name);
            fs::write(&path, text).and_then(|()| chown(path, user, user))?;
        }
        chown(&directory, user, user)?;
        let output = tempfile::tempfile()?;
        let warden = Command::new(stalebed)
            .arg("warden")
            .args(user.map(|user| format!("--user={user}")))
            .args([directory.path(), "--".as_ref(), &program.path])
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(output.try_clone()?)
            .stderr(output.try_clone()?)
            // Ctrl-C is for the orchestrator alone.
            .process_group(0)
            .spawn()?;
        Ok(Self { address, warden, output, _reservation: reservation, _directory: directory })
    }

    pub fn set_paused(&mut self, is_paused: bool) {
        let order = if is_paused { warden::PAUSE } else { warden::RESUME };
        // If the warden is gone, the next check on it says so.
        self.warden.stdin.as_mut().map(|orders| orders.write_all(&[order]));
    }

    /// Has all its processes killed, without waiting for that.
    pub fn kill(&mut self) {
        self.warden.stdin = None;
    }

    pub fn has_ended(&mut self) -> bool {
        !matches!(self.warden.try_wait(), Ok(None))
    }

    /// The end of what it has printed, to follow a sentence in an error.
    pub fn last_words(&self) -> String {
        let length = self.output.metadata().map_or(0, |file| file.len());
        let mut bytes = vec![0; length.min(LAST_WORDS) as usize];
        self.output.read_exact_at(&mut bytes, length.saturating_sub(LAST_WORDS)).ok();
        let text = String::from_utf8_lossy(&bytes);
        let lines = text.lines().map(|line| line.replace(char::is_control, " "));
        lines.filter(|line| !line.trim().is_empty()).map(|line| format!("\n  | {line}")).collect()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        // A warden that was itself killed leaves its work to us.
        if self.warden.wait().is_ok_and(|status| status.signal().is_some()) {
            kill_process_group(Pid::from_child(&self.warden), Signal::KILL).ok();
        }
    }
}

/// The user's temporary directory, if its path can stand in any configuration file and `user` can
/// reach it.
fn temporary(user: Option<u32>) -> PathBuf {
    let own = std::env::temp_dir();
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"/._-".contains(byte);
    let is_open =
        |path: &Path| fs::metadata(path).is_ok_and(|found| found.permissions().mode() & 1 == 1);
    let fits = own.is_absolute()
        && own.as_os_str().as_encoded_bytes().iter().all(is_plain)
        && (user.is_none() || own.ancestors().all(is_open));
    if fits { own } else { "/tmp".into() }
}

fn reserve() -> io::Result<(Socket, SocketAddr)> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into())?;
    socket.set_reuse_address(true)?;
    let address = socket.local_addr()?.as_socket().expect("it is an IPv4 socket");
    Ok((socket, address))
}
