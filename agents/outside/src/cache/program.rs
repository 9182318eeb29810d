//! Finding the program that a protocol names.

use std::os::unix::fs::PermissionsExt;
use std::path::{self, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use stalebed_protocols::outside::{Preset, Settings};

use super::presets::names;

/// An ordinary user's path often lacks these.
const SYSTEM: [&str; 2] = ["/usr/local/sbin", "/usr/sbin"];

/// A program that is installed.
pub struct Program {
    pub(super) path: PathBuf,
    preset: Option<Preset>,
}

impl Program {
    /// Runs nothing. The error says what to install.
    pub fn find(settings: &Settings) -> Result<Self, String> {
        let path = env::var_os("PATH").unwrap_or_default();
        let directories = env::split_paths(&path).chain(SYSTEM.map(PathBuf::from));
        // Otherwise a file that came with a scenario could pass for nginx.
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

    /// Its name and, for a preset, the version that it reports.
    pub fn describe(&self) -> String {
        let Some([_, name, flag]) = self.preset.map(names) else {
            return self
                .path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .escape_debug()
                .to_string();
        };
        let output = Command::new(&self.path).arg(flag).stdin(Stdio::null()).output();
        let text = output.map(|output| [output.stdout, output.stderr].concat()).unwrap_or_default();
        let text = String::from_utf8_lossy(&text);
        let mut numbers = text.split(|c: char| !c.is_ascii_digit() && c != '.');
        let version = numbers.find(|number| number.trim_matches('.').contains('.'));
        version.map_or(name.to_owned(), |version| format!("{name} {version}"))
    }
}

/// The path is absolute, since the program starts in another directory.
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
    use stalebed_types::Span;

    use super::*;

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
            let settings = Settings {
                cache: Some(preset),
                command: None,
                files: Default::default(),
                max_age: Span::ZERO,
                stale_while_revalidate: None,
                stale_if_error: None,
                purge: None,
            };
            let error = Program::find_in(&[], &settings).err().unwrap();
            assert!(error.ends_with(&format!("apt-get install {package}`")), "{error}");
        }
    }
}
