//! A network in Graphviz's language.

use std::fmt::{self, Write};

/// A builder of an undirected Graphviz graph. Nodes are identified by number, and names are only
/// labels.
pub struct Dot(String);

impl Dot {
    pub fn new(name: &str) -> Self {
        Self(format!("graph {} {{\n  overlap=false\n  edge [fontsize=10]\n", quoted(name)))
    }

    /// Adds a node. `shape` is the name of a Graphviz shape.
    pub fn node(&mut self, number: usize, name: &str, shape: &'static str) {
        writeln!(self.0, "  n{number} [label={}, shape={shape}]", quoted(name)).ok();
    }

    pub fn link(&mut self, [a, b]: [usize; 2], label: &str) {
        writeln!(self.0, "  n{a} -- n{b} [label={}]", quoted(label)).ok();
    }
}

impl fmt::Display for Dot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}}}", self.0)
    }
}

/// Quotes a label, escaping the entities and backslashes that Graphviz would interpret.
fn quoted(text: &str) -> String {
    let text = text.replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", text.replace('\n', r"\n").replace(char::is_control, " "))
}
