//! The files that a scenario names.
//!
//! A name in the scenario's file is relative to that file, and one in a flag is relative to where
//! the command is run. Each is made absolute as it comes in, so that a stored scenario finds its
//! files from anywhere.

use std::path::Path;

use crate::yaml::{Node, Value};

/// The keys that hold a file's name, or a list of them. `*` is any key or position.
const KEYS: [&[&str]; 1] = [&["workload", "*", "log"]];

/// Puts `directory` before each relative name, and says whether there were any.
pub(crate) fn anchor(root: &mut Node, directory: &Path) -> bool {
    KEYS.iter().filter(|keys| anchor_below(root, keys, directory)).count() > 0
}

fn anchor_below(node: &mut Node, keys: &[&str], directory: &Path) -> bool {
    let rest = keys.get(1..).unwrap_or_default();
    let children: Vec<&mut Node> = match (&mut node.value, keys.first().copied()) {
        (Value::Scalar(name), None) if name != "-" && Path::new(name).is_relative() => {
            let path = std::path::absolute(directory.join(&name)).ok();
            let path = path.and_then(|path| path.into_os_string().into_string().ok());
            return path.map(|path| *name = path).is_some();
        }
        (Value::List(items), None | Some("*")) => items.iter_mut().collect(),
        (Value::Map(members), Some(key)) => {
            let members = members.iter_mut().filter(|member| key == "*" || member.key == key);
            members.map(|member| &mut member.node).collect()
        }
        _ => return false,
    };
    children.into_iter().fold(false, |any, child| any | anchor_below(child, rest, directory))
}
