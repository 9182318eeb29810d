//! Overrides: `KEY.PATH=VALUE` applied to the tree, before anything is checked.

use super::parse::parse;
use super::tree::{Member, Node, Value};
use crate::error::{Place, Problem};
use crate::ranges::Range;

/// Puts `value`, which is YAML, at `path`. `null` removes what is there.
pub(crate) fn set(root: &mut Node, path: &str, value: &str, place: &Place) -> Result<(), Problem> {
    if value.trim().is_empty() {
        return Err(Problem::new(place, "the value is missing; write `null` to remove a key"));
    }
    if path.split('.').count() > 32 {
        return Err(Problem::new(place, "the path is too long"));
    }
    // Text that is not meant as a list or a mapping stays as typed, with any `#` or `: ` in it.
    let new = match value.trim() {
        yaml if yaml.starts_with(['[', '{', '"', '\'']) || yaml == "null" => {
            parse(yaml, Some(place))?
        }
        text => Node { place: place.clone(), value: Value::Scalar(text.to_owned()) },
    };
    put(root, path.trim(), &new).map_err(|message| Problem::new(place, message))
}

fn put(node: &mut Node, path: &str, new: &Node) -> Result<(), String> {
    if let Some(rest) = path.strip_prefix("*.") {
        let mut matching = children(node).into_iter().filter(|child| has(child, rest)).peekable();
        matching.peek().ok_or_else(|| format!("nothing under `*` has `{rest}`"))?;
        return matching.try_for_each(|child| put(child, rest, new));
    }
    let (key, rest) = split(node, path);
    if key.is_empty() {
        return Err("the path has an empty key".into());
    }
    let removes = rest.is_none() && matches!(new.value, Value::Null);
    if matches!(node.value, Value::Null | Value::Scalar(_)) {
        *node = Node { place: new.place.clone(), value: Value::Map(Vec::new()) };
    }
    let child = match &mut node.value {
        Value::List(items) => {
            let index = key.parse().ok().filter(|&index: &usize| index < items.len());
            let count = items.len();
            let index = index
                .ok_or(format!("`{key}` is not a position in a list of {count}; the first is 0"))?;
            if removes {
                items.remove(index);
                return Ok(());
            }
            &mut items[index]
        }
        Value::Map(members) => match members.iter().position(|member| member.key == key) {
            Some(index) if removes => {
                members.remove(index);
                return Ok(());
            }
            Some(index) => &mut members[index].node,
            None if let Some(range) = members.iter().find(|member| is_among(key, &member.key)) => {
                return Err(format!(
                    "`{key}` is one of `{}`; name the whole range, or split it in the file",
                    range.key
                ));
            }
            None if removes => return Err(format!("there is no `{key}` to remove")),
            None => {
                let (key, place) = (key.to_owned(), new.place.clone());
                let node = Node { place: place.clone(), value: Value::Null };
                &mut members.push_mut(Member { key, place, node }).node
            }
        },
        Value::Null | Value::Scalar(_) => unreachable!("it was made a mapping above"),
    };
    match rest {
        Some(rest) => put(child, rest, new),
        None => {
            *child = new.clone();
            Ok(())
        }
    }
}

/// The first key of `path`, and what follows it. Keys may hold dots, so the longest one that
/// exists is taken. `links[2]` is `links.2`.
fn split<'a>(node: &Node, path: &'a str) -> (&'a str, Option<&'a str>) {
    if let Some((index, rest)) = path.strip_prefix('[').and_then(|path| path.split_once(']')) {
        return (index, (!rest.is_empty()).then(|| rest.trim_start_matches('.')));
    }
    let begins_path = |member: &&Member| match path.strip_prefix(member.key.as_str()) {
        Some(rest) if rest.starts_with('[') => matches!(member.node.value, Value::List(_)),
        rest => rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.')),
    };
    let existing = node.members().iter().filter(begins_path).map(|member| member.key.len()).max();
    let mut in_range = false;
    let first_dot = path.find(|c| {
        in_range = (in_range || c == '[') && c != ']';
        c == '.' && !in_range
    });
    let (key, rest) = path.split_at(existing.or(first_dot).unwrap_or(path.len()));
    (key, (!rest.is_empty()).then(|| rest.strip_prefix('.').unwrap_or(rest)))
}

/// Whether `pattern` is a range that contains `name`.
fn is_among(name: &str, pattern: &str) -> bool {
    Range::parse(pattern).is_ok_and(|range| range.is_some_and(|range| range.contains(name)))
}

fn children(node: &mut Node) -> Vec<&mut Node> {
    match &mut node.value {
        Value::List(items) => items.iter_mut().collect(),
        Value::Map(members) => members.iter_mut().map(|member| &mut member.node).collect(),
        Value::Null | Value::Scalar(_) => Vec::new(),
    }
}

/// Whether there is a value at `path` below `node`.
fn has(node: &Node, path: &str) -> bool {
    let (key, rest) = split(node, path);
    let child = match &node.value {
        Value::List(items) => key.parse().ok().and_then(|index: usize| items.get(index)),
        _ => node.get(key),
    };
    child.is_some_and(|child| rest.is_none_or(|rest| has(child, rest)))
}
