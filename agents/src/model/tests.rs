use rand::RngExt;
use stalebed_types::Seed;

use super::*;

const LIFETIME: Span = Span::from_secs(600);

fn end(node: u32, incarnation: u32) -> Model {
    Model::new(NodeId(node), incarnation, LIFETIME)
}

/// Carries packets between two ends until both are quiet. Each takes 10 to 30 ms, may be lost
/// and may arrive twice. Returns the messages that came out, and when the last thing happened.
fn settle(ends: &mut [Model; 2], mut out: Vec<Packet>, loss: f64) -> (Vec<Blob>, Time) {
    let (mut random, mut now) = (Seed(1).stream(), Time::START);
    let (mut wire, mut delivered) = (Vec::<(Time, Packet)>::new(), Vec::new());
    loop {
        for packet in out.drain(..) {
            let copies =
                if random.random_bool(loss) { 0 } else { 1 + usize::from(random.random_bool(0.1)) };
            wire.extend(
                (0..copies).map(|_| {
                    (now + Span::from_millis(random.random_range(10..30)), packet.clone())
                }),
            );
        }
        let timers = ends.iter().filter_map(Model::deadline);
        let Some(next) = timers.chain(wire.iter().map(|(at, _)| *at)).min() else {
            return (delivered, now);
        };
        now = next;
        for (_, packet) in wire.extract_if(.., |(at, _)| *at <= now) {
            let Channel::Model(header) = packet.channel else { panic!() };
            delivered.extend(ends[1 - packet.from.index()].receive(
                now,
                packet.from,
                header,
                packet.payload,
                &mut out,
            ));
        }
        ends.iter_mut().for_each(|end| end.flush(now, &mut out));
    }
}

#[test]
fn messages_of_any_size_arrive_once_through_loss_duplication_and_reordering() {
    let mut ends = [end(0, 0), end(1, 0)];
    let sizes = (0..300).chain([1459, 1460, 1461, 50_000, 1_000_000]);
    let messages: Vec<Blob> = sizes
        .map(|size: u32| (0..size).map(|n| (n % 251) as u8).collect::<Vec<u8>>().into())
        .collect();
    let mut out = Vec::new();
    for (message, from) in messages.iter().zip([0, 0, 1].into_iter().cycle()) {
        ends[from].send(Time::START, NodeId(1 - from as u32), message.clone(), &mut out).unwrap();
    }
    ends.iter_mut().for_each(|end| end.flush(Time::START, &mut out));
    let (mut delivered, _) = settle(&mut ends, out, 0.2);
    delivered.sort_by_key(|message| message.len());
    assert!(delivered == messages);
}

#[test]
fn an_exchange_is_three_packets_with_40_bytes_of_headers_each() {
    let [mut client, mut server] = [end(0, 0), end(1, 0)];
    let mut out = Vec::new();
    let pass = |to: &mut Model, out: &mut Vec<Packet>| {
        let Packet { from, channel: Channel::Model(header), payload, .. } =
            out.last().unwrap().clone()
        else {
            panic!()
        };
        to.receive(Time::START, from, header, payload, out)
    };
    client.send(Time::START, NodeId(1), vec![0; 50].into(), &mut out).unwrap();
    pass(&mut server, &mut out).unwrap();
    server.send(Time::START, NodeId(0), vec![0; 1024].into(), &mut out).unwrap();
    server.flush(Time::START, &mut out);
    pass(&mut client, &mut out).unwrap();
    client.flush(Time::START, &mut out);
    assert_eq!(
        out.iter().map(|packet| packet.wire_size().bytes()).collect::<Vec<_>>(),
        [90, 1064, 40]
    );
    assert_eq!(client.deadline(), None);
}

#[test]
fn a_restarted_sender_is_heard_and_a_dead_peer_is_given_up() {
    let mut ends = [end(0, 0), end(1, 0)];
    for (incarnation, loss, arrivals) in [(0, 0.0, 1), (1, 0.0, 1), (2, 1.0, 0)] {
        let mut out = Vec::new();
        ends[0] = end(0, incarnation);
        ends[0].send(Time::START, NodeId(1), b"hello"[..].into(), &mut out).unwrap();
        let (delivered, quiet) = settle(&mut ends, out, loss);
        assert_eq!(delivered.len(), arrivals);
        assert!(quiet < Time::from(LIFETIME * 2));
    }
}
