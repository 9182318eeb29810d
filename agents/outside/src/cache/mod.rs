//! Starting, pausing and ending a real cache's process.

mod config;
mod presets;
mod program;
mod supervisor;

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, chown};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

pub(crate) use config::CacheConfig;
use config::Invocation;
pub(crate) use presets::nginx_purge_target;
pub use program::Program;
use rustix::process::{Pid, Signal, geteuid, kill_process_group};
use socket2::{Domain, Socket, Type};
use stalebed_protocols::outside::Settings;
pub use supervisor::supervise;
use tempfile::TempDir;

/// The id of the user `nobody`. Under root a preset runs as that user, so that it behaves as it
/// does for an ordinary user.
const NOBODY: u32 = 65_534;
/// How many bytes from the end of a cache's output an error shows.
const OUTPUT_TAIL: u64 = 1500;

/// A running cache. Dropping it waits until none of its processes is left.
pub(crate) struct Process {
    pub address: SocketAddr,
    supervisor: Child,
    /// An unnamed file that collects the cache's standard output and standard error.
    output: File,
    /// Keeps the kernel from giving the cache's port to anything else.
    _reservation: Option<Socket>,
    _directory: TempDir,
}

impl Process {
    /// Starts a cache under its supervisor, and returns before the cache listens. The supervisor is
    /// the subcommand `warden` of the binary `stalebed`, which must call [`supervise`].
    pub fn start(
        stalebed: &Path,
        program: &Program,
        settings: &Settings,
        mut config: CacheConfig,
    ) -> io::Result<Self> {
        let user = (settings.cache.is_some() && geteuid().is_root()).then_some(NOBODY);
        let directory = tempfile::Builder::new()
            .prefix(supervisor::PREFIX)
            .rand_bytes(10)
            .permissions(fs::Permissions::from_mode(0o700))
            .tempdir_in(temp_root(user))?;
        let (socket, address) = reserve_port()?;
        // A preset can listen on a port that we keep bound. A user's command might not be able to.
        let reservation = settings.cache.map(|_| socket);
        config.port = address.port();
        config.directory = directory.path().to_string_lossy().into();
        config.name = directory.path().file_name().unwrap_or_default().to_string_lossy().into();

        let Invocation { arguments, files } = match settings.cache {
            Some(preset) => presets::invocation(preset, &config, settings),
            None => config.fill_in_command(settings),
        };
        for (name, text) in files {
            let path = directory.path().join(name);
            fs::write(&path, text).and_then(|()| chown(path, user, user))?;
        }
        chown(&directory, user, user)?;
        let output = tempfile::tempfile()?;
        let supervisor = Command::new(stalebed)
            .arg("warden")
            .args(user.map(|user| format!("--user={user}")))
            .args([directory.path(), "--".as_ref(), &program.path])
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(output.try_clone()?)
            .stderr(output.try_clone()?)
            // In a process group of its own, the cache does not get the terminal's Ctrl-C.
            .process_group(0)
            .spawn()?;
        Ok(Self { address, supervisor, output, _reservation: reservation, _directory: directory })
    }

    pub fn set_paused(&mut self, is_paused: bool) {
        let command = if is_paused { supervisor::PAUSE } else { supervisor::RESUME };
        // A failed write means that the supervisor is gone, which `has_ended` will report.
        self.supervisor.stdin.as_mut().map(|pipe| pipe.write_all(&[command]));
    }

    /// Closes the supervisor's pipe, which makes it kill all the cache's processes. Does not wait.
    pub fn kill(&mut self) {
        self.supervisor.stdin = None;
    }

    pub fn has_ended(&mut self) -> bool {
        !matches!(self.supervisor.try_wait(), Ok(None))
    }

    /// The end of the cache's output, as indented lines to append to an error message.
    pub fn output_tail(&self) -> String {
        let length = self.output.metadata().map_or(0, |file| file.len());
        let mut bytes = vec![0; length.min(OUTPUT_TAIL) as usize];
        self.output.read_exact_at(&mut bytes, length.saturating_sub(OUTPUT_TAIL)).ok();
        let text = String::from_utf8_lossy(&bytes);
        let lines = text.lines().map(|line| line.replace(char::is_control, " "));
        lines.filter(|line| !line.trim().is_empty()).map(|line| format!("\n  | {line}")).collect()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        // A supervisor that was itself killed has not ended the cache, so kill its process group.
        if self.supervisor.wait().is_ok_and(|status| status.signal().is_some()) {
            kill_process_group(Pid::from_child(&self.supervisor), Signal::KILL).ok();
        }
    }
}

/// Where to make a cache's directory: in the user's temporary directory if its path needs no
/// quoting in any configuration file and `user` can reach it, and otherwise in `/tmp`.
fn temp_root(user: Option<u32>) -> PathBuf {
    let own = std::env::temp_dir();
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"/._-".contains(byte);
    let is_open = |path: &Path| fs::metadata(path).is_ok_and(|found| found.mode() & 1 == 1);
    let fits = own.is_absolute()
        && own.as_os_str().as_encoded_bytes().iter().all(is_plain)
        && (user.is_none() || own.ancestors().all(is_open));
    if fits { own } else { "/tmp".into() }
}

/// Binds a free port of 127.0.0.1 without listening on it, so that a cache can bind it too.
fn reserve_port() -> io::Result<(Socket, SocketAddr)> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into())?;
    socket.set_reuse_address(true)?;
    let address = socket.local_addr()?.as_socket().expect("it is an IPv4 socket");
    Ok((socket, address))
}
