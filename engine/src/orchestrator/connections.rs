//! Whether the scenario explains each QUIC connection that ended.
//!
//! When a connection ends, its messages are sent again on a new one, which costs time and bytes.
//! After a crash or a lost packet, that cost is part of the result. Otherwise it comes from the
//! testbed's own settings, and the run is invalid.

use rustc_hash::FxHashSet;
use stalebed_agents::{Cause, Closure};
use stalebed_emulator::{Channel, Packet};
use stalebed_scenarios::Plan;
use stalebed_topology::LinkId;
use stalebed_types::{Destination, NodeId, Span, Time};

/// A link whose trace lets nothing through for this long counts as one that goes down at times.
const OUTAGE: Span = Span::from_secs(1);

/// What has happened so far that could end a connection, and the endings that it does not explain.
///
/// A loss or a pause explains every later silence, however much later. It can leave QUIC's timers
/// backed off for minutes, so any limit on that time would make some sound runs invalid.
#[derive(Default)]
pub(super) struct Connections {
    /// The pairs of agents, with the lower id first, that have lost a QUIC packet between them or
    /// are known to have an unsteady link between them.
    disturbed_pairs: FxHashSet<[NodeId; 2]>,
    /// The agents that have crashed or been paused.
    stopped_agents: FxHashSet<NodeId>,
    first_unexplained: Option<String>,
    unexplained: u64,
}

impl Connections {
    /// Notes that a link dropped `packet`.
    pub fn note_loss(&mut self, packet: &Packet) {
        if let (Channel::Quic, Destination::Node(to)) = (packet.channel, packet.to) {
            self.disturbed_pairs.insert(pair(packet.from, to));
        }
    }

    /// Notes that an agent crashed or was paused.
    pub fn note_stop(&mut self, node: NodeId) {
        self.stopped_agents.insert(node);
    }

    /// Takes an agent's report that one of its connections has ended.
    pub fn judge(&mut self, plan: &Plan, now: Time, node: NodeId, closure: &Closure) {
        let Closure { peer, cause } = closure;
        let advice = match cause {
            Cause::Error(_) => "no fault can explain that, so it is a defect in Stalebed",
            _ if self.is_disturbed(plan, now, pair(node, *peer)) => return,
            Cause::Reset => "neither had stopped, and no packet between them was lost",
            Cause::Silence(_) => {
                "neither had stopped, and no packet between them was lost; if the path or its \
                 queues are that slow, raise `workload.timeout` to over three times the round trip"
            }
        };
        self.unexplained += 1;
        self.first_unexplained.get_or_insert_with(|| {
            let [node, peer] = [node, *peer].map(|end| plan.graph.name(end));
            format!(
                "at {:.3} s `{node}` lost its connection to `{peer}` because {cause}; {advice}",
                now.secs()
            )
        });
    }

    /// Why the run is invalid, if any connection ended without an explanation.
    pub fn problem(&self) -> Option<String> {
        let first = self.first_unexplained.as_ref()?;
        Some(match self.unexplained {
            1 => first.clone(),
            count => format!("{first} (the first of {count} such connections)"),
        })
    }

    fn is_disturbed(&mut self, plan: &Plan, now: Time, ends @ [a, b]: [NodeId; 2]) -> bool {
        if self.disturbed_pairs.contains(&ends)
            || ends.iter().any(|end| self.stopped_agents.contains(end))
        {
            return true;
        }
        let has_unsteady_link = [(a, b), (b, a)].into_iter().any(|(from, to)| {
            plan.graph.route(from, &[to]).hops().iter().any(|hop| is_unsteady(plan, now, hop.link))
        });
        self.disturbed_pairs.extend(has_unsteady_link.then_some(ends));
        has_unsteady_link
    }
}

/// Whether the scenario can hold up a link's packets without dropping them: by a trace with an
/// outage, or by a change of its delay or its rate up to `now`.
fn is_unsteady(plan: &Plan, now: Time, link: LinkId) -> bool {
    let trace = plan.links[link.index()].trace.as_ref();
    trace.is_some_and(|trace| trace.longest_gap() >= OUTAGE)
        || plan.changes.iter().any(|&(changed, change)| {
            changed == link
                && Time::from(change.at) <= now
                && (change.delay.is_some() || change.rate.is_some())
        })
}

fn pair(a: NodeId, b: NodeId) -> [NodeId; 2] {
    [a.min(b), a.max(b)]
}

#[cfg(test)]
mod tests {
    use stalebed_scenarios::Scenario;

    use super::*;

    const A: NodeId = NodeId(0);
    const B: NodeId = NodeId(1);
    const C: NodeId = NodeId(2);

    fn lose(connections: &mut Connections, from: NodeId, to: NodeId) {
        let (to, payload) = (Destination::Node(to), b"lost"[..].into());
        connections.note_loss(&Packet { from, to, channel: Channel::Quic, payload });
    }

    /// The run's problem if `A` loses its connection to `B` after `history`.
    fn problem_after(history: fn(&mut Connections), cause: Cause) -> Option<String> {
        let plan = Scenario::open("rd-basic").unwrap().plan().unwrap();
        let mut connections = Connections::default();
        history(&mut connections);
        connections.judge(&plan, Time::START, A, &Closure { peer: B, cause });
        connections.problem()
    }

    #[test]
    fn only_trouble_between_its_own_ends_explains_a_silence_or_a_reset() {
        for cause in [Cause::Silence(Span::from_secs(10)), Cause::Reset] {
            let problem = |history| problem_after(history, cause.clone());
            assert_eq!(problem(|all| lose(all, A, B)), None);
            assert_eq!(problem(|all| lose(all, B, A)), None);
            assert_eq!(problem(|all| all.note_stop(A)), None);
            assert_eq!(problem(|all| all.note_stop(B)), None);
            assert!(problem(|_| {}).is_some());
            assert!(problem(|all| lose(all, A, C)).is_some());
            assert!(problem(|all| all.note_stop(C)).is_some());
        }
    }

    #[test]
    fn nothing_explains_an_error_of_quic() {
        let history = |all: &mut Connections| {
            lose(all, A, B);
            all.note_stop(B);
        };
        let problem = problem_after(history, Cause::Error("too many gaps".into())).unwrap();
        assert!(problem.contains("`too many gaps`"), "{problem}");
    }
}
