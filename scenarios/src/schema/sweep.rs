//! The keys that a sweep varies, from a scenario's `sweep` block or from `--vary`.

use std::num::NonZeroU32;
use std::path::Path;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::paths;
use crate::error::{Place, Problem, ScenarioError};
use crate::yaml::{self, Node, Value};

/// The keys that a sweep varies, and its number of seeds.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Block {
    seeds: Option<NonZeroU32>,
    #[serde(default, rename = "vary")]
    #[schemars(with = "IndexMap<String, serde_json::Value>")]
    _vary: IndexMap<String, Vec<IgnoredAny>>,
}

/// What a scenario's `sweep` block asks for.
#[derive(Clone, Debug, Default)]
pub struct Grid {
    pub axes: Vec<Axis>,
    pub seeds: Option<NonZeroU32>,
}

/// A key, and the values that it takes.
#[derive(Clone, Debug)]
pub struct Axis {
    pub key: String,
    /// The values, each in the form that `--set` takes.
    pub values: Vec<String>,
    /// For each value that names files, that value with the names made absolute.
    pub anchored: IndexMap<String, String>,
    pub(crate) place: Place,
}

impl Grid {
    pub(crate) fn read(node: &Node, directory: &Path) -> Result<Self, Problem> {
        let block = Block::deserialize(node).map_err(|problem| problem.within(&node.place))?;
        let vary = node.members().iter().filter(|member| member.key == "vary");
        let axes = vary.flat_map(|vary| vary.node.members()).map(|member| {
            let values = match &member.node.value {
                Value::List(items) => items.iter().map(as_typed).collect(),
                Value::Null => Vec::new(),
                _ => vec![as_typed(&member.node)],
            };
            Axis::new(&member.key, values, member.place.clone(), directory)
        });
        Ok(Self { axes: axes.collect::<Result<_, _>>()?, seeds: block.seeds })
    }
}

impl Axis {
    /// Fills [`Self::anchored`], taking relative names to be in `directory`.
    fn anchor(mut self, directory: &Path) -> Self {
        // Each value is set in an empty scenario, so ranges, wildcards and positions are replaced
        // by 0.
        let (key, mut in_range) = (self.key.replace("links[", "links.["), false);
        let keys = key.split(|c| {
            in_range = (in_range || c == '[') && c != ']';
            c == '.' && !in_range
        });
        let keys = Vec::from_iter(keys.map(|key| if key.contains(['[', '*']) { "0" } else { key }));
        for value in &self.values {
            let mut root = Node { place: self.place.clone(), value: Value::Null };
            if yaml::set(&mut root, &keys.join("."), value, &self.place).is_ok()
                && paths::anchor(&mut root, directory)
            {
                let anchored = as_typed(keys.iter().copied().fold(&root, Node::key));
                self.anchored.insert(value.clone(), anchored);
            }
        }
        self
    }

    /// Reads `KEY.PATH=A,B,…`, as `--vary` does.
    pub fn parse(list: &str) -> Result<Self, ScenarioError> {
        let place = Place::Flag(format!("--vary {list}").into());
        let axis = match list.split_once('=') {
            Some((key, values)) => Self::new(key, split(values), place, Path::new("")),
            None => Err(Problem::new(&place, "write it as KEY.PATH=A,B,…")),
        };
        axis.map_err(|problem| ScenarioError(problem.describe("", "")))
    }

    fn new(
        key: &str,
        values: Vec<String>,
        place: Place,
        directory: &Path,
    ) -> Result<Self, Problem> {
        let key = key.trim().to_owned();
        let mut sorted: Vec<&String> = values.iter().collect();
        sorted.sort();
        let message = match (key.split('.').next(), sorted.windows(2).find(|two| two[0] == two[1]))
        {
            (Some("seed"), _) => "seeds are not varied like a key; use --seeds N and --seed".into(),
            (Some("sweep"), _) => "a sweep cannot vary its own settings".into(),
            _ if values.is_empty() => format!("`{key}` needs a list of values"),
            _ if sorted[0].is_empty() => "a value is missing; write `null` to remove a key".into(),
            (_, Some(two)) => format!("the value `{}` is there twice", two[0]),
            (_, None) => {
                return Ok(Self { key, values, anchored: IndexMap::new(), place }.anchor(directory));
            }
        };
        Err(Problem::new(&place, message))
    }
}

/// Splits at commas, but not inside a value that is quoted, a list or a mapping.
fn split(list: &str) -> Vec<String> {
    let (mut values, mut start) = (Vec::new(), 0);
    // As in YAML, a quote opens only where a value begins, so `it's` is plain text.
    let (mut depth, mut quote, mut begins, mut escaped) = (0usize, None, true, false);
    for (at, c) in list.char_indices() {
        match (quote, c) {
            _ if escaped => escaped = false,
            (Some('"'), '\\') => escaped = true,
            (Some('\''), '\'') if list[at + 1..].starts_with('\'') => escaped = true,
            (Some(open), _) => quote = (c != open).then_some(open),
            (None, '"' | '\'') if begins => quote = Some(c),
            (None, '[' | '{') if begins || depth > 0 => depth += 1,
            (None, ']' | '}') => depth = depth.saturating_sub(1),
            (None, ',') if depth == 0 => {
                values.push(list[start..at].trim().to_owned());
                start = at + 1;
            }
            (None, _) => {}
        }
        if !c.is_whitespace() {
            begins = c == ',' || (depth > 0 && matches!(c, '[' | '{' | ':'));
        }
    }
    values.push(list[start..].trim().to_owned());
    values
}

/// Formats a value on one line, in the form that `--set` reads back.
fn as_typed(node: &Node) -> String {
    match &node.value {
        Value::Null => "null".into(),
        Value::Scalar(text) => scalar(text),
        Value::List(items) => {
            format!("[{}]", items.iter().map(as_typed).collect::<Vec<_>>().join(", "))
        }
        Value::Map(members) => {
            let members =
                members.iter().map(|m| format!("{}: {}", scalar(&m.key), as_typed(&m.node)));
            format!("{{{}}}", members.collect::<Vec<_>>().join(", "))
        }
    }
}

/// Quotes a scalar if YAML would not read it back unchanged.
fn scalar(text: &str) -> String {
    let is_plain = text.trim_start_matches(['-', '+']).starts_with(char::is_alphanumeric)
        && text.chars().all(|c| c.is_alphanumeric() || "%./_+- ".contains(c))
        && text == text.trim()
        && text != "null";
    if is_plain { text.to_owned() } else { serde_json::Value::from(text).to_string() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::yaml::{parse, set};

    #[test]
    fn commas_inside_a_value_do_not_split_it() {
        let cases: [(&str, &[&str]); 5] = [
            ("0%, 1%,3%", &["0%", "1%", "3%"]),
            ("{a: 1, b: [2, 3]},never", &["{a: 1, b: [2, 3]}", "never"]),
            ("it's,leaf[0,'a,''b'", &["it's", "leaf[0", "'a,''b'"]),
            (r#"{a: "},\"", b: it's},"x,y""#, &[r#"{a: "},\"", b: it's}"#, r#""x,y""#]),
            ("a,", &["a", ""]),
        ];
        for (list, values) in cases {
            assert_eq!(split(list), values);
        }
    }

    #[test]
    fn a_file_is_anchored_under_a_key_with_a_range_in_it() {
        let axis = Axis::parse("network.import.place.user[0..19].down.trace=a,/b").unwrap();
        let whole = std::path::absolute("a").unwrap();
        assert_eq!(Vec::from_iter(axis.anchored), [("a".into(), scalar(whole.to_str().unwrap()))]);
    }

    #[test]
    fn a_value_from_the_block_reads_back_as_it_was() {
        let values = r#"[3%, -2s, null, "null", "", " a", "a, b", "[x", "a: b #c", "-", "line\nbreak",
            {"leaf[0..4]": {at: [1min, "%"]}, "=1+1": "it's", b: null}, [], {}, µs]"#;
        let Value::List(items) = parse(values, None).unwrap().value else { unreachable!() };
        for item in items {
            let mut root = parse("{key: old}", None).unwrap();
            set(&mut root, "key", &as_typed(&item), &item.place).unwrap();
            let [root, item] = [root, item].map(|node| serde_json::to_value(node).unwrap());
            assert_eq!(root["key"], item);
        }
    }
}
