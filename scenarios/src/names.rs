//! Node names, and ranges of them such as `leaf[0..4]`.

use std::num::IntErrorKind;

use stalebed_topology::Graph;
use stalebed_types::NodeId;

use crate::error::{Problem, suggestion};
use crate::yaml::Node;

/// The most nodes in a scenario.
pub(crate) const MAX_NODES: usize = 4_000_000;
const MAX_NAME: usize = 200;

/// Names that differ in a number. It includes both ends, and keeps leading zeros.
pub(crate) struct Range<'a> {
    pub head: &'a str,
    pub first: u64,
    pub last: u64,
    pub width: usize,
    pub tail: &'a str,
}

impl<'a> Range<'a> {
    /// `None` is for a single name.
    pub fn parse(pattern: &'a str) -> Result<Option<Self>, String> {
        check_name(pattern)?;
        if !pattern.contains(['[', ']']) {
            return Ok(None);
        }
        // A number that is too long to read is too large as well.
        let number = |text: &str| match text.parse::<u64>() {
            Err(error) if *error.kind() == IntErrorKind::PosOverflow => Some(u64::MAX),
            read => read.ok(),
        };
        let parts = || {
            let (head, rest) = pattern.split_once('[')?;
            let (range, tail) = rest.split_once(']')?;
            let (first, last) = range.split_once("..")?;
            let width = if first.starts_with('0') && first != "0" { first.len() } else { 0 };
            let is_single = !head.contains(']') && !tail.contains(['[', ']']);
            is_single.then_some(Self {
                head,
                first: number(first)?,
                last: number(last)?,
                width,
                tail,
            })
        };
        match parts() {
            None => Err(format!("`{pattern}` is not a range; write one like `leaf[0..4]`")),
            Some(Self { first, last, .. }) if first > last => {
                Err(format!("the range `{pattern}` runs backwards"))
            }
            Some(Self { first, last, .. })
                if last - first >= MAX_NODES as u64 || last == u64::MAX =>
            {
                Err(format!(
                    "`{pattern}` makes more than the {MAX_NODES} nodes that a scenario can have"
                ))
            }
            range => Ok(range),
        }
    }

    pub fn count(&self) -> u64 {
        self.last - self.first + 1
    }

    pub fn name(&self, number: u64) -> String {
        format!("{}{number:02$}{}", self.head, self.tail, self.width)
    }

    pub fn contains(&self, name: &str) -> bool {
        let digits = name.strip_prefix(self.head).and_then(|rest| rest.strip_suffix(self.tail));
        let number = digits.and_then(|digits| digits.parse().ok());
        number.is_some_and(|n| (self.first..=self.last).contains(&n) && self.name(n) == name)
    }
}

/// The names that a pattern stands for.
pub(crate) fn expand(pattern: &str) -> Result<impl Iterator<Item = String>, String> {
    let range = Range::parse(pattern)?;
    let numbers = range.as_ref().map_or(0..=0, |range| range.first..=range.last);
    Ok(numbers.map(move |n| range.as_ref().map_or_else(|| pattern.to_owned(), |it| it.name(n))))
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
    let find = |name: String| {
        graph.node(&name).ok_or_else(|| {
            let known = graph.names().iter().map(String::as_str).take(10_000);
            at.problem(format!("unknown node `{name}`; {}", suggestion(&name, known)))
        })
    };
    names.map(find).collect()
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
