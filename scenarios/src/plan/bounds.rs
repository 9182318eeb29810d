//! Limits on a scenario's size.
//!
//! Ranges are counted without being expanded, so that a scenario which is too large is refused at
//! once. A value that cannot be parsed here counts as zero, and is reported when the plan is made.

use std::collections::HashMap;

use crate::error::Problem;
use crate::ranges::{MAX_NODES, Range};
use crate::yaml::{Node, Value};

pub(crate) const MAX_LINKS: usize = 5_000_000;
/// The most bytes in all nodes' names together.
const MAX_NAME_BYTES: u64 = 100_000_000;
/// How many names all ranges may stand for, wherever they are used.
const MAX_MENTIONS: u64 = 30_000_000;
const MAX_PEERINGS: u64 = 100_000;
const MAX_USERS: u64 = 10_000_000;
const MAX_PROTOCOLS: usize = 1000;

/// A running sum that fails once it passes its limit.
struct Total {
    sum: u64,
    limit: u64,
    what: &'static str,
}

impl Total {
    fn new(limit: u64, what: &'static str) -> Self {
        Self { sum: 0, limit, what }
    }

    fn add(&mut self, count: u64, at: &Node) -> Result<(), Problem> {
        self.sum = self.sum.saturating_add(count);
        match self.sum > self.limit {
            true => at.fail(format!("a scenario can have at most {} {}", self.limit, self.what)),
            false => Ok(()),
        }
    }
}

/// How many names a pattern stands for.
fn count(pattern: &str) -> u64 {
    Range::parse(pattern).map_or(0, |range| range.map_or(1, |range| range.count()))
}

/// The items of a list. A single value counts as a list of one.
fn items(node: Option<&Node>) -> &[Node] {
    match node.map(|node| (node, &node.value)) {
        Some((_, Value::List(items))) => items,
        Some((node, _)) => std::slice::from_ref(node),
        None => &[],
    }
}

fn counts(node: Option<&Node>) -> impl Iterator<Item = u64> {
    items(node).iter().filter_map(Node::text).map(count)
}

/// Checks the limits, and returns the number of agents.
pub(crate) fn check(root: &Node) -> Result<usize, Problem> {
    if let Some(extra) = root.get("protocols").and_then(|it| it.members().get(MAX_PROTOCOLS)) {
        return extra.node.fail(format!("a scenario can have at most {MAX_PROTOCOLS} protocols"));
    }
    let mut agents = Total::new(MAX_NODES as u64, "nodes");
    let mut mentions = Total::new(MAX_MENTIONS, "names in all its ranges");
    let mut peerings = Total::new(MAX_PEERINGS, "peerings");
    let mut users = Total::new(MAX_USERS, "users");
    let mut patterns = Vec::new();
    for member in root.get("agents").map_or(&[][..], Node::members) {
        let (own, at) = (count(&member.key), &member.node);
        agents.add(own, at)?;
        patterns.push((member.key.as_str(), at));
        for key in ["primary", "parent", "cache", "resolver"] {
            counts(at.get(key)).try_for_each(|named| mentions.add(named.max(own), at.key(key)))?;
        }
        counts(at.get("peers")).try_for_each(|named| peerings.add(named * own, at.key("peers")))?;
        let each = at.key("users").text().and_then(|text| text.parse::<u16>().ok());
        users.add(own * u64::from(each.unwrap_or(0)), at.key("users"))?;
    }

    let mut links = Total::new(MAX_LINKS as u64, "links");
    for link in items(root.key("network").get("links")) {
        links.add(counts(link.get("between")).max().unwrap_or(0), link)?;
        patterns.extend(items(link.get("between")).iter().filter_map(|at| Some((at.text()?, at))));
    }
    count_nodes(&patterns)?;

    let places = root.key("network").key("import").get("place").map_or(&[][..], Node::members);
    for member in places {
        links.add(count(&member.key), &member.node)?;
    }
    for at in items(root.get("faults")).iter().chain(places.iter().map(|member| &member.node)) {
        let lists = at.members().iter().map(|member| &member.node).chain([at]);
        lists.flat_map(|list| counts(Some(list))).try_for_each(|named| mentions.add(named, at))?;
    }
    Ok(agents.sum as usize)
}

/// Checks the number of distinct nodes, and the size of their names. Ranges with the same stem may
/// overlap, and a name in both counts once.
fn count_nodes(patterns: &[(&str, &Node)]) -> Result<(), Problem> {
    let ranges = patterns.iter().filter_map(|&(text, at)| Some((Range::parse(text).ok()??, at)));
    let mut ranges = Vec::from_iter(ranges);
    ranges.sort_by_key(|(range, _)| range.first);
    let mut nodes = Total::new(MAX_NODES as u64, "nodes");
    let mut bytes = Total::new(MAX_NAME_BYTES, "bytes in the names of its nodes");
    let mut ends = HashMap::new();
    for (range, at) in ranges {
        let end = ends.entry((range.head, range.width, range.tail)).or_insert(0);
        let new = (range.last + 1).saturating_sub(range.first.max(*end));
        *end = (range.last + 1).max(*end);
        nodes.add(new, at)?;
        bytes.add(new * range.name(range.last).len() as u64, at)?;
    }
    Ok(())
}
