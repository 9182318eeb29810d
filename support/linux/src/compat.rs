//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

use std::io;
use std::process::{Child, Command};

use crate::{process_tree, scheduling, sockets};

#[deprecated = "use `PreciseTimer`"]
pub type Alarm = scheduling::PreciseTimer;

#[deprecated = "use `CorePin`"]
pub type Core = scheduling::CorePin;

#[deprecated = "use `ProcessTree`"]
pub type Family = process_tree::ProcessTree;

#[deprecated = "use `exit_with_parent`"]
pub fn die_with(parent: u32) -> io::Result<()> {
    scheduling::exit_with_parent(parent)
}

#[deprecated = "use `spawn_without_aslr`"]
pub fn spawn_alike(command: &mut Command) -> io::Result<Child> {
    scheduling::spawn_without_aslr(command)
}

#[deprecated = "use `raise_open_file_limit`"]
pub fn allow_all_files() {
    sockets::raise_open_file_limit();
}
