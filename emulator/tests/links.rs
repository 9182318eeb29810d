//! Links against their closed forms.

use std::sync::Arc;

use stalebed_emulator::*;
use stalebed_topology::{Graph, LinkId};
use stalebed_types::*;

const KB: Size = Size::from_bytes(1000);

fn q<T: std::str::FromStr<Err = QuantityError>>(text: &str) -> T {
    text.parse().unwrap()
}

fn ms(millis: u64) -> Time {
    Span::from_millis(millis).into()
}

/// 1000 bytes take 1 ms to send and 10 ms to arrive.
fn plain() -> LinkSettings {
    LinkSettings { rate: q("8Mbit/s"), delay: q("10ms"), ..LinkSettings::default() }
}

/// The fates of `count` packets sent 2 ms apart, which never queue.
fn fates(settings: LinkSettings, count: u64) -> Vec<Result<Arrival, Loss>> {
    let mut link = Link::new(settings, Seed(1));
    (0..count).map(|n| link.carry(ms(2 * n), KB)).collect()
}

fn assert_share(hits: usize, trials: usize, expected: f64) {
    let share = hits as f64 / trials as f64;
    let error = (expected * (1.0 - expected) / trials as f64).sqrt();
    assert!((share - expected).abs() < 4.0 * error, "{share} is not {expected}");
}

struct Blind;

impl Watcher for Blind {
    fn crossing(&mut self, _: Time, _: LinkId, _: &Packet, _: Result<Time, Loss>) {}
}

fn network(links: &[(u32, u32)], settings: &[LinkSettings], group: &[u32]) -> Network {
    let mut graph = Graph::default();
    for &(a, b) in links {
        let [a, b] = [a, b].map(|node| graph.add_node(&node.to_string()));
        graph.connect(a, b, [q("10ms"); 2]);
    }
    let settings = settings.iter().flat_map(|s| [s.clone(), s.clone()]).map(Arc::new).collect();
    let group = group.iter().copied().map(NodeId).collect();
    let mut network = Network::new(Arc::new(graph), settings, vec![group], Seed(1));
    network.measure(true);
    network
}

/// Sends one 1000-byte packet from node 0, and returns who got it and when.
fn deliver(network: &mut Network, now: Time, to: Destination) -> Vec<(u32, Time)> {
    let channel = Channel::Datagram { number: 0, nominal: Size::from_bytes(32) };
    let packet = Packet { from: NodeId(0), to, channel, payload: vec![0; 972].into() };
    network.send(now, packet, &mut Blind);
    let mut got = Vec::new();
    while let Some(at) = network.next_arrival() {
        got.extend(network.poll(at, &mut Blind).map(|(node, _)| (node.0, at)));
    }
    got
}

#[test]
fn transfer_time_is_size_over_rate_plus_delay_on_each_link() {
    let mut network = network(&[(0, 1), (1, 2), (2, 3)], &[plain(), plain(), plain()], &[]);
    assert_eq!(deliver(&mut network, ms(5), Destination::Node(NodeId(3))), [(3, ms(5 + 33))]);
}

#[test]
fn loss_compounds_over_the_links_and_the_books_balance() {
    let lossy = LinkSettings { loss: q("10%"), ..plain() };
    let mut network = network(&[(0, 1), (1, 2), (2, 3)], &vec![lossy; 3], &[]);
    let to = Destination::Node(NodeId(3));
    let delivered: usize = (0..20_000).map(|n| deliver(&mut network, ms(50 * n), to).len()).sum();
    assert_share(delivered, 20_000, 0.9f64.powi(3));
    assert_eq!(network.balance().dropped + delivered as u64, 20_000);
}

#[test]
fn a_multicast_crosses_a_shared_link_once_and_its_loss_hits_everyone_below() {
    let lossy = LinkSettings { loss: q("50%"), ..plain() };
    let mut network = network(&[(0, 1), (1, 2), (1, 3)], &[lossy, plain(), plain()], &[0, 2, 3]);
    let to = Destination::Group(GroupId(0));
    let counts: Vec<_> = (0..1000).map(|n| deliver(&mut network, ms(50 * n), to).len()).collect();
    assert!(counts.iter().all(|count| [0, 2].contains(count)));
    assert_share(counts.iter().filter(|&&count| count == 2).count(), 1000, 0.5);
    let shared = network.counters().next().unwrap().1;
    assert_eq!((shared.packets, shared.wire, shared.nominal.bytes()), (1000, KB * 1000, 32_000));
}

#[test]
fn a_full_queue_drops_the_tail() {
    for queue in [QueueLimit::Packets(3), QueueLimit::Bytes(q("3.5KB"))] {
        let mut link = Link::new(LinkSettings { queue, ..plain() }, Seed(1));
        let burst: Vec<_> = (0..5).map(|_| link.carry(ms(0), KB).map(|a| a.at)).collect();
        assert_eq!(burst, [Ok(ms(11)), Ok(ms(12)), Ok(ms(13)), Ok(ms(14)), Err(Loss::QueueFull)]);
        assert_eq!(link.carry(ms(1), KB).map(|a| a.at), Ok(ms(15)));
    }
}

#[test]
fn jitter_keeps_order_unless_reordering_is_asked_for() {
    let times = |reorder| -> Vec<Time> {
        let settings = LinkSettings { jitter: q("8ms"), reorder, ..plain() };
        fates(settings, 2000).into_iter().map(|fate| fate.unwrap().at).collect()
    };
    assert!(times(None).is_sorted());
    let free = times(Some(Reorder { chance: Ratio::ZERO, by: Span::ZERO }));
    assert!(!free.is_sorted());
    let delays: Vec<_> = free.iter().zip(0..).map(|(at, n)| at.since(ms(2 * n + 1))).collect();
    assert!(delays.iter().all(|delay| (q("2ms")..=q("18ms")).contains(delay)));
    assert_share(delays.iter().filter(|&&delay| delay < q("6ms")).count(), 2000, 0.25);
}

#[test]
fn the_stated_share_is_held_back_or_duplicated() {
    let reorder = Some(Reorder { chance: q("20%"), by: q("5ms") });
    let fates = fates(LinkSettings { reorder, duplicate: q("10%"), ..plain() }, 10_000);
    let arrivals = || fates.iter().map(|fate| fate.unwrap());
    let held = arrivals().zip(0..).filter(|(arrival, n)| arrival.at == ms(2 * n + 16));
    assert_share(held.count(), 10_000, 0.2);
    assert_share(arrivals().filter(|arrival| arrival.twice).count(), 10_000, 0.1);
}

#[test]
fn bursts_have_the_chains_share_and_length() {
    let burst = Some(Burst { enter: q("2%"), leave: q("25%"), loss: Ratio::ALL });
    let fates = fates(LinkSettings { burst, ..plain() }, 200_000);
    let after = |lost: bool| {
        let pairs: Vec<_> = fates.windows(2).filter(|pair| pair[0].is_err() == lost).collect();
        (pairs.iter().filter(|pair| pair[1].is_err()).count(), pairs.len())
    };
    assert_share(after(false).0, after(false).1, 0.02);
    assert_share(after(true).0, after(true).1, 0.75);
}

#[test]
fn a_policer_passes_its_burst_and_then_its_rate() {
    let police = Some(Police { rate: q("1Mbit/s"), burst: q("10KB") });
    let fates = fates(LinkSettings { police, ..plain() }, 5001);
    assert!(fates[..10].iter().all(Result::is_ok));
    assert!(fates.contains(&Err(Loss::Policed)));
    // Ten seconds at 125 packets a second, and the first bucketful.
    assert_eq!(fates.iter().filter(|fate| fate.is_ok()).count(), 1260);
}

#[test]
fn overlapping_cuts_end_with_the_last_and_changes_apply_from_then_on() {
    let mut link = Link::new(plain(), Seed(1));
    link.cut();
    link.cut();
    link.restore();
    assert_eq!(link.carry(ms(0), KB), Err(Loss::Cut));
    link.restore();
    let (rate, delay) = (Some(q("1Mbit/s")), Some(q("20ms")));
    link.change(LinkChange { at: Span::ZERO, rate, delay, loss: None });
    assert_eq!(link.carry(ms(0), KB).map(|arrival| arrival.at), Ok(ms(28)));
}
