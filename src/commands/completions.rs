//! `stalebed completions`.

use clap::{Command, CommandFactory};
use clap_complete::{Shell, generate};

use crate::Cli;
use crate::exit::Result;
use crate::output::print;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed completions bash > ~/.local/share/bash-completion/completions/stalebed
  stalebed completions zsh > ~/.zfunc/_stalebed
  stalebed completions fish > ~/.config/fish/completions/stalebed.fish")]
pub struct Args {
    /// The shell that the script is for
    shell: Shell,
}

pub fn run(args: &Args) -> Result {
    // The hidden commands are removed, because the generators would offer them too.
    let all = Cli::command();
    let shown = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut cli = Command::new("stalebed").version(crate::BUILD).subcommands(shown);
    let mut script = Vec::new();
    generate(args.shell, &mut cli, "stalebed", &mut script);
    print(String::from_utf8_lossy(&script).trim_end())
}
