//! The `hierarchy` block: the three layouts of Yin, Alvisi, Dahlin and Lin (§4), expanded into
//! agents and links.
//!
//! The paper gives every node of a subtree the same round trip to that subtree's root. So each root
//! has a hub router, which is a quarter of the round trip away from the root and from every node
//! below it.

use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_types::Span;

use crate::error::Problem;
use crate::ranges::MAX_NODES;
use crate::yaml::{self, Member, Node, Value};

const MAX_LEVELS: usize = 20;
/// The paper's round trips in milliseconds, each after its number of leaves: for a department, an
/// enterprise and the Internet (§4.1).
const ROUND_TRIPS: [(f64, f64); 3] = [(1e2, 30.0), (1e4, 100.0), (1e5, 400.0)];

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Hierarchy {
    Tree {
        degrees: Vec<u32>,
        round_trips: Option<Vec<Span>>,
        servers: Option<u32>,
        branches: Option<u32>,
    },
    Cluster {
        degrees: Vec<u32>,
        lan: Option<Span>,
        wan: Option<Span>,
        servers: Option<u32>,
        branches: Option<u32>,
    },
    ServerProxyClient {
        proxies: u32,
        clients: u32,
        round_trips: Option<Vec<Span>>,
        servers: Option<u32>,
        branches: Option<u32>,
    },
}

/// Returns the scenario with its `hierarchy` expanded into agents and links, or `None` if it has
/// none.
pub(crate) fn expand(root: &Node) -> Result<Option<Node>, Problem> {
    let Some(block) = root.member("hierarchy") else {
        return Ok(None);
    };
    let hierarchy = Hierarchy::deserialize(&block.node).map_err(|p| p.within(&block.place))?;
    let at = &block.node.members()[0].node;
    let (levels, links) = hierarchy.lay_out(at)?;

    let workload = root.key("workload");
    let Some(reads) = workload.member("reads") else {
        return workload
            .fail("`workload.reads` is missing; write it like `reads: {poisson: 2min}`");
    };
    let agents = levels.iter().enumerate().map(|(level, names)| match level {
        0 => format!("'{names}': {{role: server}}"),
        1 => format!("'{names}': {{role: cache}}"),
        _ => format!("'{names}': {{role: cache, parent: '{}'}}", levels[level - 1]),
    });
    let text = format!(
        "{{agents: {{{}}}, network: {{links: [{}]}}}}",
        agents.collect::<Vec<_>>().join(", "),
        links.join(", ")
    );
    let mut scenario = yaml::parse(&text, Some(&block.place))?;
    if let Value::Map(keys) = &mut scenario.value
        && let Value::Map(agents) = &mut keys[0].node.value
        && let Some(Member { node: Node { value: Value::Map(client), .. }, .. }) = agents.last_mut()
    {
        let reads = client.push_mut(reads.clone());
        if reads.node.get("log").is_some() {
            reads.node.value = Value::Scalar("logged".into());
        }
    }
    let is_generated = |own: &&Member| levels.contains(&own.key);
    if let Some(own) = root.key("agents").members().iter().find(is_generated) {
        return Err(own.problem(format!("`hierarchy` declares `{}` already", own.key)));
    }
    merge(&mut scenario, root);
    Ok(Some(scenario))
}

/// Merges the user's keys into the generated ones. The user's list items and new keys come last.
fn merge(generated: &mut Node, written: &Node) {
    generated.place = written.place.clone();
    match (&mut generated.value, &written.value) {
        (Value::Map(members), Value::Map(more)) => {
            let generated = members.len();
            for member in more {
                match members[..generated].iter_mut().find(|known| known.key == member.key) {
                    Some(known) => merge(&mut known.node, &member.node),
                    None => members.push(member.clone()),
                }
            }
        }
        (Value::List(items), Value::List(more)) => items.extend_from_slice(more),
        (_, Value::Null) => {}
        // The user's value has the wrong type, which is reported when it is deserialized.
        _ => generated.value = written.value.clone(),
    }
}

impl Hierarchy {
    /// Returns the range of names at each level from the servers down, and the links as YAML.
    fn lay_out(&self, at: &Node) -> Result<(Vec<String>, Vec<String>), Problem> {
        let (Self::Tree { servers, branches, .. }
        | Self::Cluster { servers, branches, .. }
        | Self::ServerProxyClient { servers, branches, .. }) = *self;
        let degrees = match *self {
            Self::Tree { ref degrees, .. } | Self::Cluster { ref degrees, .. } => degrees.clone(),
            Self::ServerProxyClient { proxies, clients, .. } => vec![proxies, clients],
        };
        let counts = counts(&degrees, servers, branches, at)?;
        let name = |(level, &count): (usize, &u64)| match (level, self) {
            (0, _) if count == 1 => "origin".to_owned(),
            (0, _) => range("origin", count),
            _ if level == degrees.len() => range("client", count),
            (_, Self::ServerProxyClient { .. }) => range("proxy", count),
            _ => range(&format!("node{level}-"), count),
        };
        let levels: Vec<String> = counts.iter().enumerate().map(name).collect();
        let leaves = |level: usize| degrees[level..].iter().copied().map(f64::from).product();

        let links = match self {
            Self::Cluster { lan, wan, .. } => {
                let lan = lan.unwrap_or(Span::from_millis(1));
                let wan = wan.unwrap_or(round_trip(leaves(0)));
                if lan > wan {
                    return at
                        .key("lan")
                        .fail(format!("`lan` cannot exceed `wan`, which is {wan}"));
                }
                let near = lan.scaled(0.25);
                let delay =
                    |level| if level < degrees.len() { near } else { wan.scaled(0.5) - near };
                (0..levels.len()).map(|level| link(&levels[level], "hub", delay(level))).collect()
            }
            Self::Tree { round_trips, .. } | Self::ServerProxyClient { round_trips, .. } => {
                let modelled = || (0..degrees.len()).map(leaves).map(round_trip).collect();
                let trips: Vec<Span> = round_trips.clone().unwrap_or_else(modelled);
                if trips.len() != degrees.len() || !trips.is_sorted_by(|a, b| a >= b) {
                    return at.key("round_trips").fail(format!(
                        "give {} round trips, the first to the server and none longer than the \
                         one before",
                        degrees.len()
                    ));
                }
                tree_links(&levels, &counts, &trips)
            }
        };
        Ok((levels, links))
    }
}

/// How many nodes are built at each level, the servers first.
fn counts(
    degrees: &[u32],
    servers: Option<u32>,
    branches: Option<u32>,
    at: &Node,
) -> Result<Vec<u64>, Problem> {
    if !(1..=MAX_LEVELS).contains(&degrees.len()) {
        return at.key("degrees").fail(format!("give from 1 to {MAX_LEVELS} degrees"));
    }
    if degrees.contains(&0) || servers == Some(0) {
        return at.fail("every level needs at least 1 node");
    }
    let top = branches.unwrap_or(degrees[0]);
    if !(1..=degrees[0]).contains(&top) {
        return at.key("branches").fail(format!("`branches` must be from 1 to {}", degrees[0]));
    }
    let mut counts = vec![u64::from(servers.unwrap_or(1)), top.into()];
    for &degree in &degrees[1..] {
        counts.push(counts[counts.len() - 1].saturating_mul(degree.into()));
    }
    if counts.iter().any(|&count| count > MAX_NODES as u64) {
        return at.fail(format!("a scenario can have at most {MAX_NODES} nodes"));
    }
    Ok(counts)
}

fn tree_links(levels: &[String], counts: &[u64], trips: &[Span]) -> Vec<String> {
    let hubs = |level: usize| match level {
        0 => "hub".to_owned(),
        _ => range(&format!("hub{level}-"), counts[level]),
    };
    let height = |level: usize| trips[level].scaled(0.25);
    let mut links = Vec::new();
    for (level, names) in levels.iter().enumerate() {
        let own = level.min(trips.len() - 1);
        links.push(link(names, &hubs(own), height(own)));
        if (1..trips.len()).contains(&level) {
            links.push(link(&hubs(level), &hubs(level - 1), height(level - 1) - height(level)));
        }
    }
    links
}

/// The round trip to the root of a subtree with this many leaves. The paper does not say how it
/// interpolates. The sizes span orders of magnitude, so this interpolates on their logarithm.
fn round_trip(leaves: f64) -> Span {
    let [small, middle, large] = ROUND_TRIPS;
    let ((from, low), (to, high)) =
        if leaves <= middle.0 { (small, middle) } else { (middle, large) };
    let share = ((leaves / from).log10() / (to / from).log10()).clamp(0.0, 1.0);
    Span::from_nanos(((low + share * (high - low)) * 1e3).round() as u64 * 1000)
}

fn range(stem: &str, count: u64) -> String {
    format!("{stem}[0..{}]", count - 1)
}

fn link(a: &str, b: &str, delay: Span) -> String {
    format!("{{between: ['{a}', '{b}'], delay: {}ns}}", delay.nanos())
}
