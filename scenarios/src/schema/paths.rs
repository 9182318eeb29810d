//! The paths of the files that a scenario names.
//!
//! A name in the scenario's file is relative to that file, and one in a flag is relative to where
//! the command is run. Each is made absolute as it comes in, so that a stored scenario finds its
//! files from anywhere.

use std::path::Path;

use crate::yaml::{Node, Value};

/// The keys that hold a file's name, or a list of them. `*` is any key or position.
const KEYS: [&[&str]; 9] = [
    &["workload", "*", "log"],
    &["network", "import", "file"],
    &["network", "import", "place", "*", "*", "trace"],
    &["network", "import", "links", "trace"],
    &["network", "geography", "links", "trace"],
    &["network", "generate", "*", "trace"],
    &["network", "defaults", "trace"],
    &["network", "links", "*", "trace"],
    &["network", "links", "*", "*", "trace"],
];

type Rename<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Makes each relative path absolute, starting from `directory`. Returns whether there were any.
pub(crate) fn anchor(root: &mut Node, directory: &Path) -> bool {
    rename(root, &|name| {
        let name = Some(name).filter(|&name| name != "-" && Path::new(name).is_relative())?;
        std::path::absolute(directory.join(name)).ok()?.into_os_string().into_string().ok()
    })
}

/// Replaces each path for which `new` returns another. Returns whether any was replaced.
pub(crate) fn rename(root: &mut Node, new: Rename<'_>) -> bool {
    KEYS.iter().filter(|keys| rename_below(root, keys, new)).count() > 0
}

fn rename_below(node: &mut Node, keys: &[&str], new: Rename<'_>) -> bool {
    let rest = keys.get(1..).unwrap_or_default();
    let children: Vec<&mut Node> = match (&mut node.value, keys.first().copied()) {
        (Value::Scalar(name), None) => return new(name).map(|new| *name = new).is_some(),
        (Value::List(items), None | Some("*")) => items.iter_mut().collect(),
        (Value::Map(members), Some(key)) => {
            let members = members.iter_mut().filter(|member| key == "*" || member.key == key);
            members.map(|member| &mut member.node).collect()
        }
        _ => return false,
    };
    children.into_iter().fold(false, |any, child| any | rename_below(child, rest, new))
}
