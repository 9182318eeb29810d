//! The UDP relay, as its clients and its upstream see it.

use std::net::{SocketAddr, UdpSocket};
use std::thread::sleep;
use std::time::{Duration, Instant};

use stalebed_emulator::{LinkChange, Police, QueueLimit, Reorder};
use stalebed_relay::{Config, Cut, Packets, Relay, Running, SocketType};
use stalebed_types::{Ratio, Seed, Span};

/// How long to wait for a packet that should arrive. It allows for a busy machine.
const READ_TIMEOUT: Duration = Duration::from_secs(10);

/// A client and a server, with a relay between them.
struct Fixture {
    client: UdpSocket,
    server: UdpSocket,
    relay: Running,
}

fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(READ_TIMEOUT)).unwrap();
    socket
}

fn receive(socket: &UdpSocket) -> (Vec<u8>, SocketAddr) {
    let mut buffer = vec![0; 1 << 16];
    let (size, from) = socket.recv_from(&mut buffer).unwrap();
    (buffer[..size].to_vec(), from)
}

impl Fixture {
    fn new(shape: impl FnOnce(&mut Config)) -> Self {
        let server = socket();
        let mut config = Config::new(SocketType::Udp, server.local_addr().unwrap());
        shape(&mut config);
        Self { client: socket(), server, relay: Relay::bind(config).unwrap().spawn() }
    }

    fn send(&self, payload: &[u8]) {
        self.client.send_to(payload, self.relay.address()).unwrap();
    }

    /// Sends numbered packets, and returns the numbers that arrive, with the forward counts.
    fn send_numbered(self, count: u16, size: usize) -> (Vec<u16>, Packets) {
        for number in 0..count {
            self.send(&number.to_le_bytes().repeat(size / 2));
        }
        self.server.set_read_timeout(Some(Duration::from_millis(500))).unwrap();
        let mut number = [0; 2];
        let arrived = std::iter::from_fn(|| self.server.recv(&mut number).ok().map(|_| number))
            .map(u16::from_le_bytes);
        (arrived.collect(), self.finish())
    }

    /// Stops the relay, checks that the forward counts add up, and returns them.
    fn finish(self) -> Packets {
        let p = self.relay.stop().unwrap().forward.packets.unwrap();
        let dropped = p.lost + p.queue_drops + p.policer_drops + p.cut_drops + p.overload_drops;
        assert_eq!(
            p.received + p.duplicated,
            p.delivered + dropped + p.send_failures + p.in_flight
        );
        p
    }
}

#[test]
fn datagrams_of_any_size_cross_whole_and_in_order() {
    for spins in [false, true] {
        let fixture = Fixture::new(|config| {
            (config.forward.link.delay, config.spins) = (Span::from_millis(5), spins)
        });
        let sizes = [0, 0, 1, 1200, 1200, 1200, 700, 1472, 1473, 1473, 65_507];
        let payloads: Vec<Vec<u8>> =
            (0..).zip(sizes).map(|(byte, size)| vec![byte; size]).collect();
        payloads.iter().for_each(|payload| fixture.send(payload));
        for payload in payloads {
            assert_eq!(receive(&fixture.server).0, payload);
        }
    }
}

#[test]
fn each_direction_has_its_own_settings() {
    let fixture = Fixture::new(|config| {
        config.forward.link.duplicate = Ratio::ALL;
        config.reverse.link.delay = Span::from_millis(200);
    });
    fixture.send(b"ping");
    let (_, from) = receive(&fixture.server);
    assert_eq!(receive(&fixture.server), (b"ping".to_vec(), from));
    let sent = Instant::now();
    fixture.server.send_to(b"pong", from).unwrap();
    assert_eq!(receive(&fixture.client), (b"pong".to_vec(), fixture.relay.address()));
    assert!(sent.elapsed() >= Duration::from_millis(199));
    assert_eq!(fixture.relay.stop().unwrap().reverse.packets.unwrap().delivered, 1);
}

#[test]
fn many_clients_each_get_their_own_answer() {
    let fixture = Fixture::new(|_| {});
    let clients: Vec<UdpSocket> = (0..200).map(|_| socket()).collect();
    for (number, client) in (0..).zip(&clients) {
        client.send_to(&[number], fixture.relay.address()).unwrap();
        let (payload, from) = receive(&fixture.server);
        fixture.server.send_to(&payload, from).unwrap();
    }
    for (number, client) in (0..).zip(&clients) {
        assert_eq!(receive(client).0, [number]);
    }
    assert_eq!(fixture.relay.stop().unwrap().clients, 200);
}

#[test]
fn an_idle_flow_makes_room_for_another_but_not_before_its_packets_have_left() {
    let fixture = Fixture::new(|config| {
        (config.max_clients, config.idle) = (1, Span::from_millis(50));
        config.forward.link.delay = Span::from_millis(300);
    });
    let other = socket();
    fixture.send(b"first");
    other.send_to(b"refused", fixture.relay.address()).unwrap();
    assert_eq!(receive(&fixture.server).0, b"first");
    sleep(Duration::from_secs(1));
    other.send_to(b"second", fixture.relay.address()).unwrap();
    assert_eq!(receive(&fixture.server).0, b"second");
    let counters = fixture.relay.stop().unwrap();
    assert_eq!((counters.clients, counters.forward.packets.unwrap().overload_drops), (2, 1));
    assert!(counters.expired_clients >= 1);
}

#[test]
fn the_seed_decides_which_packets_are_lost() {
    let run = |seed| {
        let loss = Ratio::from_percent(30);
        Fixture::new(|config| (config.forward.link.loss, config.seed) = (loss, Seed(seed)))
            .send_numbered(100, 2)
    };
    let (arrived, packets) = run(1);
    assert!((15..=45).contains(&packets.lost) && arrived.len() as u64 == 100 - packets.lost);
    assert_eq!(arrived, run(1).0);
    assert_ne!(arrived, run(2).0);
}

#[test]
fn held_packets_are_overtaken() {
    let reorder = Reorder { chance: Ratio::from_percent(20), by: Span::from_millis(200) };
    let (mut arrived, _) =
        Fixture::new(|config| config.forward.link.reorder = Some(reorder)).send_numbered(100, 2);
    assert!(!arrived.is_sorted());
    arrived.sort();
    assert_eq!(arrived, Vec::from_iter(0..100));
}

#[test]
fn a_queue_and_a_policer_drop_the_excess() {
    let rate = "80kbit/s".parse().unwrap();
    let (arrived, packets) = Fixture::new(|config| {
        (config.forward.link.rate, config.forward.link.queue) = (rate, QueueLimit::Packets(3));
    })
    .send_numbered(50, 1000);
    assert!(arrived.starts_with(&[0, 1, 2, 3]) && packets.queue_drops > 30, "{packets:?}");
    let police = Some(Police { rate, burst: "3100B".parse().unwrap() });
    let (arrived, packets) =
        Fixture::new(|config| config.forward.link.police = police).send_numbered(50, 1000);
    assert!(arrived.starts_with(&[0, 1, 2]) && packets.policer_drops > 30, "{packets:?}");
}

#[test]
fn a_cut_ends_and_a_change_begins_on_time() {
    let at = Span::from_secs(1);
    let fixture = Fixture::new(|config| {
        config.forward.cuts = vec![Cut { at: Span::ZERO, lasts: Some(at) }];
        let delay = Some(Span::from_millis(100));
        config.forward.changes = vec![LinkChange { at, rate: None, delay, loss: None }];
    });
    fixture.send(b"cut");
    sleep(Duration::from_millis(1500));
    let sent = Instant::now();
    fixture.send(b"restored");
    assert_eq!(receive(&fixture.server).0, b"restored");
    assert!(sent.elapsed() >= Duration::from_millis(99));
    assert_eq!(fixture.finish().cut_drops, 1);
}

#[test]
fn a_flood_into_a_long_delay_is_held_to_the_memory_limit() {
    let fixture = Fixture::new(|config| {
        config.memory = "1MiB".parse().unwrap();
        config.forward.link.delay = Span::from_secs(3600);
    });
    let (_, packets) = fixture.send_numbered(20_000, 1000);
    assert!((1..=(1 << 19) / 1000).contains(&packets.in_flight), "{packets:?}");
    assert_eq!(packets.in_flight + packets.overload_drops + packets.kernel_drops, 20_000);
}
