//! The event log, as JSON Lines. docs/explaining.md lists the events.

use std::io::{self, Write};

use serde_json::{Value, json};
use stalebed_emulator::{Channel, Packet};
use stalebed_topology::Graph;
use stalebed_types::{Destination, NodeId, Observation, Time};

use super::{Tap, TraceEvent};

/// A tap that writes one line of JSON for each event.
pub struct EventLog<'a, W> {
    graph: &'a Graph,
    /// The writer, or the first error, after which nothing more is written.
    out: io::Result<W>,
}

impl<'a, W: Write> EventLog<'a, W> {
    pub fn new(graph: &'a Graph, out: W) -> Self {
        Self { graph, out: Ok(out) }
    }

    /// Flushes the log, and returns the first error that writing it met.
    pub fn finish(self) -> io::Result<()> {
        self.out?.flush()
    }

    /// The event's name and fields in the log, or `None` if it is not logged.
    fn describe(&self, event: TraceEvent<'_>) -> Option<(&'static str, Value)> {
        let name = |node| self.graph.name(node);
        Some(match event {
            TraceEvent::Read { client, user, read, object } => (
                "read",
                json!({"node": name(client), "user": user, "read": read, "object": object}),
            ),
            TraceEvent::TimedOut { client, read } => {
                ("timeout", json!({"node": name(client), "read": read}))
            }
            TraceEvent::Write { server, object } => {
                ("write", json!({"node": name(server), "object": object}))
            }
            TraceEvent::Observed { node, observation } => {
                self.describe_observation(node, observation)?
            }
            TraceEvent::Noted { node, note } => {
                let objects = note
                    .objects
                    .iter()
                    .map(|(object, version)| json!({"object": object, "version": version}));
                let fields = json!({
                    "node": name(node),
                    "peer": self.destination(note.peer),
                    "kind": note.kind,
                    "datagram": note.datagram,
                    "objects": objects.collect::<Value>(),
                    "servers": note.servers.iter().map(|&server| name(server)).collect::<Value>(),
                });
                (if note.received { "receive" } else { "send" }, fields)
            }
            TraceEvent::Crossing { link, packet, fate: Err(loss) } => {
                let edge = self.graph.edge(link);
                self.describe_drop(
                    packet,
                    json!([name(edge.from), name(edge.to)]),
                    &loss.to_string(),
                )
            }
            TraceEvent::Refused { node, packet } => {
                self.describe_drop(packet, json!([name(node)]), "agent down or full")
            }
            TraceEvent::Fault { fault, begins } => {
                (if begins { "fault" } else { "mend" }, json!({"what": fault.what}))
            }
            TraceEvent::Sent { .. } | TraceEvent::Crossing { .. } => return None,
        })
    }

    fn describe_observation(
        &self,
        node: NodeId,
        observation: Observation,
    ) -> Option<(&'static str, Value)> {
        let node = self.graph.name(node);
        let copy = |event, object, version| {
            (event, json!({"node": node, "object": object, "version": version}))
        };
        Some(match observation {
            Observation::Committed { object, version } => copy("commit", object, version),
            Observation::Installed { object, version } => copy("install", object, version),
            Observation::Invalidated { object, version } => copy("invalidate", object, version),
            Observation::Discarded { object, version } => copy("discard", object, version),
            Observation::Answered { read, object, version, size, hit } => (
                "answer",
                json!({"node": node, "read": read, "object": object, "version": version, "bytes": size.bytes(), "hit": hit}),
            ),
            Observation::LeaseLost { from } => {
                ("lease-lost", json!({"node": node, "peer": self.graph.name(from)}))
            }
            // These exist for the metrics, and add nothing to the `send` and `receive` events.
            Observation::ServerHit
            | Observation::ServedBy { .. }
            | Observation::Notified
            | Observation::ServerState { .. }
            | Observation::ControlMessage
            | Observation::Charged { .. } => return None,
        })
    }

    /// A `drop` event. `at` names the two ends of the link, or the agent, that dropped the packet.
    fn describe_drop(&self, packet: &Packet, at: Value, cause: &str) -> (&'static str, Value) {
        let datagram = match packet.channel {
            Channel::Datagram { number, .. } => Some(number),
            Channel::Quic | Channel::Model(_) => None,
        };
        let (node, peer, bytes) =
            (self.graph.name(packet.from), self.destination(packet.to), packet.wire_size().bytes());
        (
            "drop",
            json!({"node": node, "peer": peer, "datagram": datagram, "wire_bytes": bytes, "at": at, "cause": cause}),
        )
    }

    fn destination(&self, to: Destination) -> String {
        match to {
            Destination::Node(node) => self.graph.name(node).to_owned(),
            Destination::Group(group) => format!("group {group}"),
        }
    }
}

impl<W: Write> Tap for EventLog<'_, W> {
    fn event(&mut self, now: Time, event: TraceEvent<'_>) {
        let (Some((event, Value::Object(fields))), Ok(out)) = (self.describe(event), &mut self.out)
        else {
            return;
        };
        let head = [("time_s".to_owned(), json!(now.secs())), ("event".to_owned(), json!(event))];
        let line = Value::Object(head.into_iter().chain(fields).collect());
        if let Err(error) = writeln!(out, "{line}") {
            self.out = Err(error);
        }
    }
}
