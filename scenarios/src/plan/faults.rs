//! The fault schedule, with random faults drawn ahead of the run.

use std::collections::{HashMap, HashSet};

use stalebed_topology::{Graph, LinkId};
use stalebed_types::{NodeId, Seed, Skew, Span, Time};

use super::names::{find, pair};
use crate::error::Problem;
use crate::schema;
use crate::workload::exponential;
use crate::yaml::Node;

const MAX_FAULTS: usize = 1_000_000;
/// The most memory for the schedule. Each repeat of a partition holds its links and names again.
const MAX_BYTES: usize = 200 << 20;

/// A crash, a pause, a cut or a skew, with the times at which it begins and ends. Faults may
/// overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub from: Time,
    /// When the fault ends, or `None` if it lasts to the end of the run.
    pub until: Option<Time>,
    pub effect: Effect,
    /// A description for the user, such as "crash top".
    pub what: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    /// The agent is killed, and afterwards starts again with only its stable records.
    Crash(NodeId),
    /// The agent does nothing, and afterwards receives what arrived meanwhile.
    Pause(NodeId),
    /// These link directions lose every packet.
    Cut(Vec<LinkId>),
    /// This offset is added to the agent's clock.
    Skew(NodeId, Skew),
}

/// The effects of one entry of `faults`, each with its description.
type Effects = Result<Vec<(Effect, String)>, Problem>;

/// Turns the entries of `faults` into a schedule.
pub(super) struct Scheduler<'a> {
    pub graph: &'a Graph,
    /// The number of agents. Nodes with lower ids are agents, and the others are routers.
    pub agents: usize,
    pub duration: Span,
    pub seed: Seed,
}

impl Scheduler<'_> {
    pub fn schedule(
        &self,
        entries: &[schema::Fault],
        at: &Node,
        warnings: &mut Vec<Problem>,
    ) -> Result<Vec<Fault>, Problem> {
        let (mut faults, mut bytes) = (Vec::new(), 0);
        // Two entries for the same fault must not draw the same times.
        let mut repeats: HashMap<String, u64> = HashMap::new();
        for (index, entry) in entries.iter().enumerate() {
            let at = at.item(index);
            let effects = self.effects(entry, at)?;
            check_timing(entry, at)?;
            if entry.at >= Some(self.duration) {
                warnings.push(at.problem("the run ends before this fault"));
            }
            for (effect, what) in effects {
                let repeat =
                    repeats.entry(what.clone()).and_modify(|count| *count += 1).or_default();
                let seed = self.seed.named("faults").named(&what).numbered(*repeat);
                for from in self.starts(entry, seed) {
                    let until = entry.lasts.map(|lasts| from + lasts);
                    faults.push(Fault { from, until, effect: effect.clone(), what: what.clone() });
                    if faults.len() > MAX_FAULTS {
                        return at.fail(format!("this makes more than {MAX_FAULTS} faults"));
                    }
                    let links = if let Effect::Cut(links) = &effect { &links[..] } else { &[] };
                    bytes += size_of_val(links) + what.len();
                    if bytes > MAX_BYTES {
                        let limit = MAX_BYTES >> 20;
                        return at.fail(format!("these faults take more than {limit} MiB to list"));
                    }
                }
            }
        }
        faults.sort_by_key(|fault| fault.from);
        Ok(faults)
    }

    /// The times at which an entry's faults begin. `every` is the mean time from the end of one to
    /// the beginning of the next.
    fn starts(&self, entry: &schema::Fault, seed: Seed) -> impl Iterator<Item = Time> {
        let mut random = seed.stream();
        let mut gap = move || entry.every.map(|mean| exponential(mean, &mut random));
        let first = Time::from(entry.at.unwrap_or_default()) + gap().unwrap_or_default();
        let end = Time::from(entry.until.map_or(self.duration, |until| until.min(self.duration)));
        std::iter::successors(Some(first), move |&last| Some(last + entry.lasts? + gap()?))
            .take_while(move |&from| from < end)
    }

    fn effects(&self, entry: &schema::Fault, at: &Node) -> Effects {
        let schema::Fault { crash, pause, cut, partition, skew, by, one_way, .. } = entry;
        if by.is_some() != skew.is_some() {
            return at.fail("`skew` and `by` go together, like `skew: leaf0, by: -2s`");
        }
        if one_way.is_some() && cut.is_none() {
            return at.key("one_way").fail("`one_way` has no effect without `cut`");
        }
        match (crash, pause, cut, partition, skew.as_ref().zip(*by)) {
            (Some(names), None, None, None, None) => {
                self.each_agent(names, at, "crash", Effect::Crash)
            }
            (None, Some(names), None, None, None) => {
                self.each_agent(names, at, "pause", Effect::Pause)
            }
            (None, None, Some(ends), None, None) => {
                self.cuts(ends, *one_way == Some(true), at.key("cut"))
            }
            (None, None, None, Some(names), None) => {
                Ok(vec![self.partition(names, at.key("partition"))?])
            }
            (None, None, None, None, Some((names, by))) => {
                let mut skews =
                    self.each_agent(names, at, "skew", |node| Effect::Skew(node, by))?;
                skews.iter_mut().for_each(|(_, what)| *what += &format!(" by {by}"));
                Ok(skews)
            }
            _ => at
                .fail("a fault has exactly one of `crash`, `pause`, `cut`, `partition` and `skew`"),
        }
    }

    fn nodes(&self, patterns: &[String], at: &Node) -> Result<Vec<NodeId>, Problem> {
        let mut nodes = Vec::new();
        for (index, pattern) in patterns.iter().enumerate() {
            nodes.extend(find(self.graph, pattern, at.item(index))?);
        }
        if nodes.is_empty() { at.fail("this names no node") } else { Ok(nodes) }
    }

    fn each_agent(
        &self,
        patterns: &[String],
        at: &Node,
        key: &str,
        effect: impl Fn(NodeId) -> Effect,
    ) -> Effects {
        let at = at.key(key);
        let one = |node: NodeId| match self.graph.name(node) {
            name if node.index() < self.agents => Ok((effect(node), format!("{key} {name}"))),
            name => at.fail(format!(
                "`{name}` is a router, which has no process; use `partition: {name}`"
            )),
        };
        self.nodes(patterns, at)?.into_iter().map(one).collect()
    }

    fn cuts(&self, ends: &[String; 2], one_way: bool, at: &Node) -> Effects {
        let pairs = pair(&find(self.graph, &ends[0], at)?, &find(self.graph, &ends[1], at)?, at)?;
        let one = |(a, b)| match (self.graph.link(a, b), self.graph.name(a), self.graph.name(b)) {
            (Some(link), a, b) if one_way => {
                Ok((Effect::Cut(vec![link]), format!("cut {a} → {b}")))
            }
            (Some(link), a, b) => {
                Ok((Effect::Cut(vec![link, link.reverse()]), format!("cut {a} ↔ {b}")))
            }
            (None, a, b) => at.fail(format!("there is no link between `{a}` and `{b}` to cut")),
        };
        pairs.into_iter().map(one).collect()
    }

    /// Cuts every link between the named nodes and the rest.
    fn partition(&self, patterns: &[String], at: &Node) -> Result<(Effect, String), Problem> {
        let nodes = self.nodes(patterns, at)?;
        let inside: HashSet<NodeId> = nodes.iter().copied().collect();
        let links = nodes.iter().flat_map(|&node| self.graph.links_from(node));
        let leaving = links.filter(|&&link| !inside.contains(&self.graph.edge(link).to));
        let cut: Vec<LinkId> = leaving.flat_map(|&link| [link, link.reverse()]).collect();
        if cut.is_empty() {
            return at
                .fail("no link leads out of these nodes; name only one side of the partition");
        }
        Ok((Effect::Cut(cut), format!("partition {}", patterns.join(", "))))
    }
}

fn check_timing(entry: &schema::Fault, at: &Node) -> Result<(), Problem> {
    match (entry.at, entry.every) {
        (None, None) => at.fail("a fault needs `at` for its time, or `every` to come at random"),
        (_, None) if entry.until.is_some() => {
            at.key("until").fail("`until` goes with `every`; use `for` here")
        }
        (_, Some(_)) if entry.lasts.is_none() => at.fail("a fault with `every` needs `for`"),
        (_, Some(Span::ZERO)) => at.key("every").fail("`every` cannot be zero"),
        _ if entry.until.is_some_and(|until| until <= entry.at.unwrap_or_default()) => {
            at.key("until").fail("`until` must come after `at`")
        }
        _ if entry.lasts == Some(Span::ZERO) && entry.crash.is_none() => {
            at.key("for").fail("only a crash has an effect in no time")
        }
        _ => Ok(()),
    }
}

/// The largest offset from true time that the faults give the clock of any node that `counts`.
pub(super) fn greatest_skew(faults: &[Fault], counts: impl Fn(NodeId) -> bool) -> Span {
    let mut steps = Vec::new();
    for fault in faults {
        if let Effect::Skew(node, by) = fault.effect
            && counts(node)
        {
            steps.push((node, fault.from, by));
            steps.extend(fault.until.map(|until| (node, until, Skew::ZERO - by)));
        }
    }
    steps.sort();
    let mut skews: HashMap<NodeId, Skew> = HashMap::new();
    let moments = steps.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(|moment| {
        let skew = skews.entry(moment[0].0).or_default();
        *skew = moment.iter().fold(*skew, |sum, step| sum + step.2);
        skew.distance(Skew::ZERO)
    });
    moments.max().unwrap_or_default()
}
