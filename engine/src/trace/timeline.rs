//! The timeline of one stale read, made by running the scenario again with a tap.
//!
//! Which read is the stalest is known only at the end of a run. Since a run repeats exactly,
//! replaying it is cheaper than remembering everything.

use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::{FxHashMap, FxHashSet};
use stalebed_emulator::{Channel, Packet};
use stalebed_oracle::StaleRead;
use stalebed_results::format::seconds;
use stalebed_results::plain_table;
use stalebed_scenarios::Plan;
use stalebed_topology::LinkId;
use stalebed_types::{Destination, NodeId, Note, Observation, Time};

use super::{Tap, TraceEvent};
use crate::{Job, RunError};

/// A timeline with more lines than this has its middle left out.
const MAX_LINES: usize = 36;

/// Replays the protocol `label`, and returns a table of what happened between the write that
/// superseded a version and the `read` that still got it.
pub fn timeline(
    plan: &Plan,
    label: &str,
    read: StaleRead,
    stop: &AtomicBool,
) -> Result<String, RunError> {
    let over = AtomicBool::new(false);
    let mut builder = TimelineBuilder::new(plan, label, read);
    let watch =
        |now| over.store(now > read.answered || stop.load(Ordering::Relaxed), Ordering::Relaxed);
    match Job::new(plan, label).tap(&mut builder).progress(&watch).stop(&over).run() {
        Err(RunError::Stopped) if !stop.load(Ordering::Relaxed) => {}
        other => drop(other?),
    }
    Ok(builder.render())
}

/// One row of a timeline.
struct Line {
    at: Time,
    node: String,
    text: String,
    /// How many more times the node did the same, and the time of the last repeat.
    repeats: Option<(u64, Time)>,
}

/// A tap that keeps the events which bear on one stale read.
struct TimelineBuilder<'a> {
    plan: &'a Plan,
    read: StaleRead,
    /// The nodes that the page and its invalidation may pass through.
    relevant: Vec<NodeId>,
    /// The links on the routes between the relevant nodes.
    links: FxHashSet<LinkId>,
    /// The line on which the client's cache last stored the version, before it was superseded.
    installed: Option<Line>,
    lines: Vec<Line>,
    /// The index in `lines` for each pair of a node and a text, so that repeats are folded into it.
    line_of: FxHashMap<(String, String), usize>,
    /// The message in each datagram of a relevant node, by sender and number, to name a lost one.
    datagrams: FxHashMap<(NodeId, u64), String>,
    /// The cache that the client reads from.
    cache: NodeId,
}

impl<'a> TimelineBuilder<'a> {
    fn new(plan: &'a Plan, label: &str, read: StaleRead) -> Self {
        let (deployment, server) = (&plan.deployment, plan.deployment.object(read.object).server);
        let cache = deployment.cache_of(read.client);
        let ends = deployment.primaries(server).iter().chain([&cache]);
        let meshed = deployment.roots().filter(|&root| !deployment.peers(root).is_empty());
        let mut relevant: Vec<NodeId> =
            ends.flat_map(|&end| deployment.lineage(end)).chain(meshed).collect();
        relevant.extend([server, read.client]);
        if plan.common[label].routing.is_some() || plan.protocols[label].needs_route_metrics() {
            relevant.extend(deployment.caches());
        }
        let routes = relevant.iter().map(|&node| plan.graph.route(node, &relevant));
        let links = routes
            .flat_map(|route| route.hops().iter().map(|hop| hop.link).collect::<Vec<_>>())
            .collect();
        let (installed, lines, line_of, datagrams) = Default::default();
        Self { plan, read, relevant, links, installed, lines, line_of, datagrams, cache }
    }

    fn add(&mut self, at: Time, node: Option<NodeId>, text: String) {
        let node = node.map_or("", |node| self.plan.graph.name(node)).to_owned();
        let index = *self.line_of.entry((node.clone(), text.clone())).or_insert(self.lines.len());
        match self.lines.get_mut(index) {
            Some(line) => line.repeats = Some((line.repeats.map_or(1, |(count, _)| count + 1), at)),
            None => self.lines.push(Line { at, node, text, repeats: None }),
        }
    }

    fn observation(&self, observation: Observation) -> Option<String> {
        let page = self.read.object;
        Some(match observation {
            Observation::Committed { object, version } if object == page => {
                format!("commits version {version}")
            }
            Observation::Installed { object, version } if object == page => {
                format!("stores version {version}")
            }
            Observation::Invalidated { object, version } if object == page => {
                format!("stops serving version {version}")
            }
            Observation::LeaseLost { from } if self.relevant.contains(&from) => {
                format!("loses its lease from {}", self.plan.graph.name(from))
            }
            Observation::Answered { read, version, hit, .. } if read == self.read.read => {
                format!("gets version {version}{}", if hit { ", a hit in its cache" } else { "" })
            }
            _ => return None,
        })
    }

    /// Describes a message between relevant servers and caches, if it bears on the page.
    fn note(&mut self, node: NodeId, note: &Note) -> Option<String> {
        let StaleRead { object: page, client, .. } = self.read;
        let version = note
            .objects
            .iter()
            .rev()
            .find(|(object, _)| *object == page)
            .map(|(_, version)| *version);
        let server = self.plan.deployment.object(page).server;
        let about = match version {
            Some(Some(version)) => Some(format!(" about version {version}")),
            Some(None) => Some(String::new()),
            None => note
                .servers
                .contains(&server)
                .then(|| format!(" about {}", self.plan.graph.name(server))),
        };
        let message = format!("{}{}", note.kind, about.as_deref().unwrap_or_default());
        if let Some(number) = note.datagram {
            self.datagrams.insert((node, number), message.clone());
        }
        let is_clients = node == client || note.peer == Destination::Node(client);
        let peer = self.peer(note.peer).filter(|_| client == self.cache || !is_clients)?;
        about?;
        Some(if note.received {
            format!("receives {message} from {peer}")
        } else {
            format!("sends {message} to {peer}")
        })
    }

    fn loss(&self, packet: &Packet, place: String) -> Option<String> {
        let peer = self.peer(packet.to).filter(|_| self.relevant.contains(&packet.from))?;
        let what = match packet.channel {
            Channel::Quic => "QUIC packet",
            Channel::Model(_) => "segment",
            Channel::Datagram { number, .. } => self.datagrams.get(&(packet.from, number))?,
        };
        Some(format!("LOST: {what} to {peer}, {place}"))
    }

    fn peer(&self, peer: Destination) -> Option<&str> {
        match peer {
            Destination::Node(node) => {
                self.relevant.contains(&node).then(|| self.plan.graph.name(node))
            }
            Destination::Group(_) => Some("its group"),
        }
    }

    fn render(mut self) -> String {
        let StaleRead { client, object, version, superseded, issued, limit, .. } = self.read;
        let after = |at: Time| format!("{:+.3} s", at.secs() - superseded.secs());
        self.lines.extend(self.installed.take());
        self.lines.sort_by_key(|line| line.at);
        let row = |line: &Line| {
            let again = line
                .repeats
                .map(|(count, last)| format!(" (and {count} more until {})", after(last)));
            vec![
                format!("{:>12}", after(line.at)),
                line.node.clone(),
                line.text.clone() + &again.unwrap_or_default(),
            ]
        };
        let mut rows: Vec<Vec<String>> = self.lines.iter().map(row).collect();
        if let Some(excess) = rows.len().checked_sub(MAX_LINES).filter(|&excess| excess > 1) {
            let gap = vec![String::new(), String::new(), format!("… {excess} more lines …")];
            rows.splice(MAX_LINES / 2..MAX_LINES / 2 + excess, [gap]);
        }
        let promise = match limit {
            Some(limit) if self.read.staleness() > limit => {
                format!("That breaks its bound of {}.", seconds(limit.secs()))
            }
            Some(limit) => format!("That is within its bound of {}.", seconds(limit.secs())),
            None => "Nothing was promised.".into(),
        };
        let name =
            self.plan.object_name(object).map(|name| format!(" ({name})")).unwrap_or_default();
        format!(
            "At {:.3} s, {} read version {version} of object {object}{name}, {} after it was superseded. {promise}\n\n{}",
            issued.secs(),
            self.plan.graph.name(client),
            seconds(self.read.staleness().secs()),
            plain_table(["After the write", "Node", "Event"].map(String::from).into(), rows, 3),
        )
    }
}

impl Tap for TimelineBuilder<'_> {
    fn event(&mut self, now: Time, event: TraceEvent<'_>) {
        let StaleRead {
            read: stale_read, object: page, version: stale, superseded, answered, ..
        } = self.read;
        let name = |node| self.plan.graph.name(node);
        let (node, text) = match event {
            _ if now > answered => return,
            TraceEvent::Fault { fault, begins }
                if fault.until.is_none_or(|until| until >= superseded) =>
            {
                return self.add(
                    now,
                    None,
                    format!("{}: {}", if begins { "FAULT" } else { "fault ends" }, fault.what),
                );
            }
            TraceEvent::Observed {
                node,
                observation: Observation::Installed { object, version },
            } if now < superseded && (node, object, version) == (self.cache, page, stale) => {
                let (node, text) = (name(node).to_owned(), format!("stores version {version}"));
                return self.installed = Some(Line { at: now, node, text, repeats: None });
            }
            _ if now < superseded => return,
            TraceEvent::Read { client, read, .. } if read == stale_read => {
                (client, Some("issues the read".into()))
            }
            TraceEvent::Observed { node, observation } => (node, self.observation(observation)),
            TraceEvent::Noted { node, note } if self.relevant.contains(&node) => {
                (node, self.note(node, note))
            }
            TraceEvent::Crossing { link, packet, fate: Err(loss) }
                if self.links.contains(&link) =>
            {
                let edge = self.plan.graph.edge(link);
                (
                    packet.from,
                    self.loss(
                        packet,
                        format!("on {} → {} ({loss})", name(edge.from), name(edge.to)),
                    ),
                )
            }
            TraceEvent::Refused { node, packet } if self.relevant.contains(&node) => (
                packet.from,
                self.loss(packet, format!("at {}, which is down or full", name(node))),
            ),
            _ => return,
        };
        if let Some(text) = text.filter(|_| self.relevant.contains(&node)) {
            self.add(now, Some(node), text);
        }
    }
}
