//! Finding the program that a protocol names.

use std::os::unix::fs::PermissionsExt;
use std::path::{self, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use stalebed_protocols::outside::{Preset, Settings};

use super::presets::names;

/// Directories that are searched after `PATH`, because an ordinary user's often lacks them.
const SYSTEM_DIRECTORIES: [&str; 2] = ["/usr/local/sbin", "/usr/sbin"];

/// The installed executable of a real cache.
pub struct Program {
    pub(super) path: PathBuf,
    preset: Option<Preset>,
}

impl Program {
    /// Finds the program that `settings` name, without running it. If a preset is missing, the
    /// error says which package to install.
    pub fn find(settings: &Settings) -> Result<Self, String> {
        let path = env::var_os("PATH").unwrap_or_default();
        let directories = env::split_paths(&path).chain(SYSTEM_DIRECTORIES.map(PathBuf::from));
        // In a relative directory, a file that came with a scenario could pass for nginx.
        Self::find_in(&Vec::from_iter(directories.filter(|path| path.is_absolute())), settings)
    }

    fn find_in(directories: &[PathBuf], settings: &Settings) -> Result<Self, String> {
        let locate = |name| locate(directories, name);
        let Some(preset) = settings.cache else {
            let name = settings.command.iter().flatten().next().map_or("", String::as_str);
            let missing = || format!("there is no program {name:?} that can be run");
            return Ok(Self { path: locate(name).ok_or_else(missing)?, preset: None });
        };
        let [name, package, _] = names(preset);
        let path = locate(name).ok_or_else(|| {
            format!(
                "{name} is not installed; on Debian or Ubuntu, `sudo apt-get install {package}`"
            )
        })?;
        Ok(Self { path, preset: Some(preset) })
    }

    /// The program's name. A preset is run to ask for its version, which is added.
    pub fn describe(&self) -> String {
        let Some([_, name, flag]) = self.preset.map(names) else {
            let name = self.path.file_name().unwrap_or_default();
            return name.to_string_lossy().escape_debug().to_string();
        };
        let output = Command::new(&self.path).arg(flag).stdin(Stdio::null()).output();
        let text = output.map(|output| [output.stdout, output.stderr].concat()).unwrap_or_default();
        let text = String::from_utf8_lossy(&text);
        let mut numbers = text.split(|c: char| !c.is_ascii_digit() && c != '.');
        let version = numbers.find(|number| number.trim_matches('.').contains('.'));
        version.map_or(name.to_owned(), |version| format!("{name} {version}"))
    }
}

/// Finds an executable file as a shell would. The result is absolute, because the program starts in
/// another directory.
fn locate(directories: &[PathBuf], name: &str) -> Option<PathBuf> {
    let can_run = |path: &PathBuf| {
        fs::metadata(path)
            .is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    match name.contains('/') {
        true => path::absolute(name).ok().filter(can_run),
        false => directories.iter().map(|directory| directory.join(name)).find(can_run),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::presets::tests::settings;

    #[test]
    fn only_a_file_that_can_be_run_is_a_program() {
        let directories = ["/bin".into()];
        for name in ["sh", "/bin/sh"] {
            assert_eq!(locate(&directories, name), Some("/bin/sh".into()));
        }
        for name in ["stalebed-no-such-program", "./Cargo.toml", "/tmp/", "./sh", ""] {
            assert_eq!(locate(&directories, name), None, "{name}");
        }
    }

    #[test]
    fn a_missing_cache_gives_the_package_to_install() {
        let presets =
            [(Preset::Nginx, "nginx"), (Preset::Varnish, "varnish"), (Preset::Squid, "squid")];
        for (preset, package) in presets {
            let error = Program::find_in(&[], &settings(preset)).err().unwrap();
            assert!(error.ends_with(&format!("apt-get install {package}`")), "{error}");
        }
    }
}
