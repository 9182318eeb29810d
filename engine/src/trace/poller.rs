//! Recording a run's reads of one object as polls, like those that someone measuring a real CDN
//! would collect.

use rustc_hash::FxHashMap;
use stalebed_results::polls::{Poll, Polls, Server};
use stalebed_scenarios::Plan;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Time};

use super::{Tap, TraceEvent};

/// A tap that collects the polls of one object for `stalebed analyze`.
pub struct Poller<'a> {
    plan: &'a Plan,
    object: ObjectId,
    polls: Polls,
    /// Each cache's index in `polls.servers`. To a poll, a server is whatever answered it.
    servers: FxHashMap<NodeId, usize>,
    /// Each user's index in `polls.users`, by the agent that it reads at and its number there.
    users: FxHashMap<(NodeId, u32), usize>,
    /// When each open read was issued, by which user, and the cache that answers it.
    open: FxHashMap<ReadId, (Time, usize, NodeId)>,
}

impl<'a> Poller<'a> {
    pub fn new(plan: &'a Plan, object: ObjectId) -> Self {
        let (polls, servers, users, open) = Default::default();
        Self { plan, object, polls, servers, users, open }
    }

    pub fn finish(self) -> Polls {
        self.polls
    }

    /// Returns a cache's index among the polled servers, adding it if it is new. Caches whose names
    /// differ only in their last number form a cluster.
    fn server(&mut self, cache: NodeId) -> usize {
        *self.servers.entry(cache).or_insert_with(|| {
            let name = self.plan.graph.name(cache);
            let cluster = Some(name.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned());
            self.polls.servers.push(Server { name: name.to_owned(), cluster });
            self.polls.servers.len() - 1
        })
    }

    fn user(&mut self, reader: NodeId, user: u32) -> usize {
        *self.users.entry((reader, user)).or_insert_with(|| {
            self.polls.users.push(format!("{}/{user}", self.plan.graph.name(reader)));
            self.polls.users.len() - 1
        })
    }
}

impl Tap for Poller<'_> {
    fn event(&mut self, now: Time, event: TraceEvent<'_>) {
        let (node, observation) = match event {
            TraceEvent::Read { client, user, read, object }
                if object == self.object && now >= self.plan.warmup.into() =>
            {
                let opened = (now, self.user(client, user), self.plan.deployment.cache_of(client));
                self.open.insert(read, opened);
                return;
            }
            TraceEvent::TimedOut { read, .. } => {
                self.open.remove(&read);
                return;
            }
            TraceEvent::Observed { node, observation } => (node, observation),
            _ => return,
        };
        match observation {
            Observation::ServedBy { read, node } => {
                _ = self.open.entry(read).and_modify(|open| open.2 = node)
            }
            Observation::Answered { read, version, .. } => {
                if let Some((issued, user, cache)) = self.open.remove(&read) {
                    let server = self.server(cache);
                    self.polls.polls.push(Poll {
                        time: issued.secs(),
                        server,
                        version: version.index(),
                        user: Some(user),
                    });
                }
            }
            Observation::Committed { object, .. } if object == self.object => {
                self.polls.commits.push(now.secs())
            }
            Observation::Installed { object, version } if object == self.object => {
                let server = self.server(node);
                self.polls.installs.push(Poll {
                    time: now.secs(),
                    server,
                    version: version.index(),
                    user: None,
                });
            }
            _ => {}
        }
    }

    fn wants_notes(&self) -> bool {
        false
    }
}
