use std::collections::BTreeMap;

use rand::RngExt;
use stalebed_emulator::{Link, LinkSettings, QueueLimit};
use stalebed_types::{Random, Rate, Ratio};

use super::*;

const A: NodeId = NodeId(0);
const B: NodeId = NodeId(1);
const DELAY: Span = Span::from_millis(10);

/// Two endpoints, which are 10 ms apart unless they are given links.
struct Pair {
    ends: [Quic; 2],
    credentials: [Credentials; 2],
    now: Time,
    /// The packets in flight, by their arrival and then by their place in `trace`.
    wire: BTreeMap<(Time, usize), Packet>,
    /// The link that leads away from each end.
    links: Option<[Link; 2]>,
    loss: f64,
    random: Random,
    /// When each packet was sent, and its size.
    trace: Vec<(Time, usize)>,
    delivered: Vec<(Time, NodeId, Vec<u8>)>,
}

fn start(node: NodeId, credentials: &Credentials, incarnation: u64) -> Quic {
    let seed = Seed(node.0.into()).numbered(incarnation);
    Quic::new(node, credentials, seed, Span::from_secs(30)).unwrap()
}

impl Pair {
    fn new() -> Self {
        let authority = Authority::new().unwrap();
        Self::with([A, B].map(|node| authority.issue(node).unwrap()))
    }

    fn with(credentials: [Credentials; 2]) -> Self {
        Self {
            ends: [A, B].map(|node| start(node, &credentials[node.index()], 0)),
            credentials,
            now: Time::START,
            wire: BTreeMap::new(),
            links: None,
            loss: 0.0,
            random: Seed(1).stream(),
            trace: Vec::new(),
            delivered: Vec::new(),
        }
    }

    fn send(&mut self, from: NodeId, message: impl AsRef<[u8]>) {
        self.ends[from.index()]
            .send(self.now, NodeId(1 - from.0), message.as_ref().into())
            .unwrap();
    }

    fn carry(&mut self, packet: Packet) {
        self.trace.push((self.now, packet.payload.len()));
        let arrival = match &mut self.links {
            Some(links) => {
                let fate = links[packet.from.index()].carry(self.now, packet.wire_size());
                fate.ok().map(|arrival| arrival.at)
            }
            None => (!self.random.random_bool(self.loss)).then(|| self.now + DELAY),
        };
        self.wire.extend(arrival.map(|at| ((at, self.trace.len()), packet)));
    }

    /// Why each connection has ended so far, at either end.
    fn causes(&mut self) -> Vec<Cause> {
        let closures = self.ends.iter_mut().flat_map(|end| end.closures().drain(..));
        closures.map(|closure| closure.cause).collect()
    }

    fn wait(&mut self, secs: u64) -> Result<(), QuicError> {
        let end = self.now + Span::from_secs(secs);
        loop {
            let mut out = Vec::new();
            while let Some(due) = self.wire.first_entry().filter(|next| next.key().0 <= self.now) {
                let packet = due.remove();
                let end = &mut self.ends[1 - packet.from.index()];
                end.receive(self.now, packet.from, &packet.payload, &mut out)?;
                while let Some((from, message)) = end.next_message() {
                    self.delivered.push((self.now, from, message));
                }
            }
            for end in &mut self.ends {
                end.flush(self.now, &mut out)?;
            }
            out.into_iter().for_each(|packet| self.carry(packet));
            let timers = self.ends.iter().filter_map(Quic::deadline);
            self.now =
                timers.chain(self.wire.keys().next().map(|(at, _)| *at)).fold(end, Time::min);
            if self.now == end {
                return Ok(());
            }
        }
    }

    fn connected() -> Self {
        let mut pair = Self::new();
        pair.ends[0].connect(Time::START, B).unwrap();
        pair.wait(1).unwrap();
        pair
    }
}

#[test]
fn a_message_on_an_open_connection_takes_one_way_and_an_idle_one_is_silent() {
    let mut pair = Pair::connected();
    let sent = pair.now;
    pair.send(B, "hello");
    pair.wait(1).unwrap();
    assert_eq!(pair.delivered, [(sent + DELAY, B, "hello".into())]);
    assert_eq!(pair.ends.each_ref().map(Quic::deadline), [None, None]);
}

#[test]
fn many_and_large_messages_arrive_intact_under_loss_and_a_run_repeats_exactly() {
    let run = || {
        let mut pair = Pair::new();
        pair.loss = 0.06;
        let mut messages: Vec<Vec<u8>> = (0..3000u32).map(|n| n.to_be_bytes().to_vec()).collect();
        messages.push((0..3_000_000u32).map(|n| (n % 251) as u8 | 1).collect());
        for (message, from) in messages.iter().zip([A, A, B].into_iter().cycle()) {
            pair.send(from, message.clone());
        }
        pair.wait(200).unwrap();
        let mut delivered: Vec<Vec<u8>> = pair.delivered.iter().map(|got| got.2.to_vec()).collect();
        delivered.sort();
        assert!(delivered == messages);
        pair.trace
    };
    assert!(run() == run());
}

/// Sends one message over a link in each direction, and requires that it arrives intact on the
/// first connection.
fn assert_one_connection_carries(size: usize, link: &LinkSettings, seed: Seed) {
    let mut pair = Pair::new();
    pair.links = Some([0, 1].map(|way| Link::new(link.clone(), seed.numbered(way))));
    // The period is a prime, so bytes that were put at a wrong offset would differ.
    let period = Vec::from_iter(0..251u8);
    let message = &period.repeat(size / period.len() + 1)[..size];
    pair.send(A, message);
    pair.wait(100_000).unwrap();
    assert_eq!(pair.causes(), [], "{size} bytes over {link:?}");
    assert!(pair.delivered.len() == 1 && pair.delivered[0].2 == message, "{size} over {link:?}");
}

#[test]
fn an_overflow_that_leaves_thousands_of_gaps_in_a_message_closes_no_connection() {
    for (delay_ms, queue) in [(100, 1000), (100, 3000), (300, 1000)] {
        let (delay, queue) = (Span::from_millis(delay_ms), QueueLimit::Packets(queue));
        let link = LinkSettings { delay, queue, ..LinkSettings::default() };
        assert_one_connection_carries(16 << 20, &link, Seed(1));
    }
}

#[test]
fn no_size_delay_rate_queue_or_loss_makes_our_own_settings_close_a_connection() {
    for seed in (0..40).map(Seed) {
        let mut random = seed.stream();
        let mut log_uniform = |low: f64, high: f64| low * (high / low).powf(random.random());
        let size = match seed.0 % 4 {
            0 => 16 << 20,
            1 => log_uniform(1.0, 4e6) as usize,
            _ => log_uniform(4e6, f64::from(16 << 20)) as usize,
        };
        let link = LinkSettings {
            delay: Span::from_secs_f64(log_uniform(0.001, 0.5)),
            rate: Rate::from_bit_per_s(log_uniform(1e6, 1e10) as u64),
            queue: QueueLimit::Packets(log_uniform(5.0, 20_000.0) as u32),
            loss: match seed.0 % 3 {
                0 => Ratio::from_fraction(log_uniform(0.0001, 0.05)),
                _ => Ratio::ZERO,
            },
            ..LinkSettings::default()
        };
        assert_one_connection_carries(size, &link, seed);
    }
}

#[test]
fn a_restarted_peer_is_reached_within_a_few_round_trips() {
    for restarted in [A, B] {
        let mut pair = Pair::connected();
        pair.ends[restarted.index()] = start(restarted, &pair.credentials[restarted.index()], 1);
        let sent = pair.now;
        pair.send(NodeId(1 - restarted.0), "a message long enough to earn a reset");
        pair.wait(1).unwrap();
        assert_eq!(pair.delivered.len(), 1);
        assert!(pair.delivered[0].0.since(sent) <= DELAY * 8);
        assert_eq!(pair.causes(), [Cause::Reset]);
    }
}

#[test]
fn after_a_long_cut_old_messages_are_dropped_and_recent_ones_arrive_soon() {
    let mut pair = Pair::connected();
    pair.loss = 1.0;
    pair.send(A, "old");
    pair.wait(3600).unwrap();
    assert!(pair.trace.len() < 100, "it stopped trying");
    assert_eq!(pair.causes(), [const { Cause::Silence(Span::from_secs(10)) }; 3]);
    pair.send(A, "recent");
    pair.wait(5).unwrap();
    pair.loss = 0.0;
    pair.wait(10).unwrap();
    assert_eq!(pair.delivered.iter().map(|got| &got.2[..]).collect::<Vec<_>>(), [b"recent"]);
}

#[test]
fn a_connection_whose_round_trip_a_pause_has_inflated_still_recovers_from_loss() {
    let mut pair = Pair::connected();
    for _ in 0..20 {
        pair.send(A, "slow");
        pair.send(B, "slow");
        let mut out = Vec::new();
        pair.ends.iter_mut().for_each(|end| end.flush(pair.now, &mut out).unwrap());
        out.into_iter().for_each(|packet| pair.carry(packet));
        pair.now = pair.now + Span::from_secs(60);
        pair.wait(1).unwrap();
    }
    pair.loss = 1.0;
    pair.send(A, "lost at first");
    pair.wait(1).unwrap();
    pair.loss = 0.0;
    pair.wait(11).unwrap();
    assert_eq!(pair.delivered.last().unwrap().2, b"lost at first");
}

#[test]
fn a_certificate_from_another_run_or_for_another_node_is_refused() {
    let (ours, theirs) = (Authority::new().unwrap(), Authority::new().unwrap());
    let foreign = |node| Credentials {
        authority: ours.issue(node).unwrap().authority,
        ..theirs.issue(node).unwrap()
    };
    let own = |node| ours.issue(node).unwrap();
    for credentials in [
        [foreign(A), own(B)],
        [own(A), foreign(B)],
        [own(NodeId(9)), own(B)],
        [own(A), own(NodeId(9))],
    ] {
        let mut pair = Pair::with(credentials);
        pair.send(A, "hello");
        assert!(matches!(pair.wait(1), Err(QuicError::Untrusted { .. })));
        assert!(pair.delivered.is_empty());
    }
}
