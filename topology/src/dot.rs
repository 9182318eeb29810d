//! A network in Graphviz's language.

use std::fmt::{self, Write};

/// An undirected graph that is being written. Nodes go by number, so a name is only ever a label.
pub struct Dot(String);

impl Dot {
    pub fn new(name: &str) -> Self {
        Self(format!("graph {} {{\n  overlap=false\n  edge [fontsize=10]\n", quoted(name)))
    }

    /// `shape` is one of Graphviz's.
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

/// Graphviz reads entities and backslashes in a label.
fn quoted(text: &str) -> String {
    let text = text.replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", text.replace('\n', r"\n").replace(char::is_control, " "))
}
