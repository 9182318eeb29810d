//! Resolving names and ranges of names to the nodes of the graph.

use stalebed_topology::Graph;
use stalebed_types::NodeId;

use crate::error::{Problem, suggestion};
use crate::ranges::expand;
use crate::yaml::Node;

/// Looks up the nodes that a pattern names. An unknown name is reported at `at`.
pub(super) fn find(graph: &Graph, pattern: &str, at: &Node) -> Result<Vec<NodeId>, Problem> {
    let names = expand(pattern).map_err(|why| at.problem(why))?;
    let find = |name: String| {
        graph.node(&name).ok_or_else(|| {
            let known = graph.names().iter().map(String::as_str).take(10_000);
            at.problem(format!("unknown node `{name}`; {}", suggestion(&name, known)))
        })
    };
    names.map(find).collect()
}

/// Pairs up the nodes of two ranges. Ranges of equal length pair one to one. Otherwise each node of
/// the shorter range is paired with an equal block of the longer.
pub(super) fn pair(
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
