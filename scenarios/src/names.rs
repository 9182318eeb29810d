//! Node names, and ranges of them such as `leaf[0..4]`.

use stalebed_topology::Graph;
use stalebed_types::NodeId;

use crate::error::{Problem, suggestion};
use crate::yaml::Node;

/// The most nodes in a scenario.
pub(crate) const MAX_NODES: usize = 4_000_000;
const MAX_NAME: usize = 200;

/// The names that a pattern stands for. A range includes both ends, and keeps leading zeros.
pub(crate) fn expand(pattern: &str) -> Result<Vec<String>, String> {
    check_name(pattern)?;
    if !pattern.contains(['[', ']']) {
        return Ok(vec![pattern.to_owned()]);
    }
    let parts = || {
        let (head, rest) = pattern.split_once('[')?;
        let (range, tail) = rest.split_once(']')?;
        let (first, last) = range.split_once("..")?;
        let width = if first.starts_with('0') { first.len() } else { 0 };
        let is_single = !head.contains(']') && !tail.contains(['[', ']']);
        is_single.then_some((
            head,
            first.parse::<u32>().ok()?,
            last.parse::<u32>().ok()?,
            width,
            tail,
        ))
    };
    match parts() {
        None => Err(format!("`{pattern}` is not a range; write one like `leaf[0..4]`")),
        Some((_, first, last, ..)) if first > last => {
            Err(format!("the range `{pattern}` runs backwards"))
        }
        Some((_, first, last, ..)) if (last - first) as usize >= MAX_NODES => Err(format!(
            "`{pattern}` makes more than the {MAX_NODES} nodes that a scenario can have"
        )),
        Some((head, first, last, width, tail)) => {
            Ok((first..=last).map(|number| format!("{head}{number:0width$}{tail}")).collect())
        }
    }
}

/// Names and labels appear in tables, so they must be printable.
pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if name.trim().is_empty() || name.chars().count() > MAX_NAME || name.contains(char::is_control)
    {
        return Err(format!(
            "a name has 1 to {MAX_NAME} characters, none of them a control character"
        ));
    }
    Ok(())
}

/// The existing nodes that a pattern names.
pub(crate) fn find(graph: &Graph, pattern: &str, at: &Node) -> Result<Vec<NodeId>, Problem> {
    let names = expand(pattern).map_err(|why| at.problem(why))?;
    let find = |name: &String| {
        graph.node(name).ok_or_else(|| {
            let known = graph.names().iter().map(String::as_str).take(10_000);
            at.problem(format!("unknown node `{name}`; {}", suggestion(name, known)))
        })
    };
    names.iter().map(find).collect()
}

/// Matches two ranges. Equal ones pair up, and a shorter one is shared out in equal blocks.
pub(crate) fn pair(
    a: &[NodeId],
    b: &[NodeId],
    at: &Node,
) -> Result<Vec<(NodeId, NodeId)>, Problem> {
    let count = a.len().max(b.len());
    if !count.is_multiple_of(a.len().min(b.len())) {
        let (a, b) = (a.len(), b.len());
        return at.fail(format!(
            "ranges of {a} and {b} names cannot pair up; make one a multiple of the other"
        ));
    }
    Ok((0..count).map(|n| (a[n / (count / a.len())], b[n / (count / b.len())])).collect())
}
