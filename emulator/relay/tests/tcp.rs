//! The TCP relay, as its two ends see it.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use socket2::SockRef;
use stalebed_relay::{Config, Cut, Relay, Running, SocketType};
use stalebed_types::Span;

/// A server's listener, with a relay in front of it.
struct Fixture {
    listener: TcpListener,
    relay: Running,
}

impl Fixture {
    fn new(shape: impl FnOnce(&mut Config)) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut config = Config::new(SocketType::Tcp, listener.local_addr().unwrap());
        shape(&mut config);
        Self { listener, relay: Relay::bind(config).unwrap().spawn() }
    }

    /// Connects through the relay, and returns the client's end and the server's.
    fn connect(&self) -> [TcpStream; 2] {
        let client = TcpStream::connect(self.relay.address()).unwrap();
        let ends = [client, self.listener.accept().unwrap().0];
        ends.iter().for_each(|end| end.set_read_timeout(Some(Duration::from_secs(30))).unwrap());
        ends
    }
}

fn bytes(count: u32) -> Vec<u8> {
    (0..count / 4).flat_map(u32::to_le_bytes).collect()
}

/// Sends `bytes` and closes that direction, and returns what arrives at the other end.
fn transfer(mut from: &TcpStream, mut to: &TcpStream, bytes: &[u8]) -> Vec<u8> {
    let mut arrived = Vec::new();
    thread::scope(|scope| {
        scope.spawn(|| from.write_all(bytes).and(from.shutdown(Shutdown::Write)).unwrap());
        to.read_to_end(&mut arrived).unwrap();
    });
    arrived
}

#[test]
fn one_direction_goes_on_after_the_other_has_closed() {
    let fixture = Fixture::new(|config| config.reverse.link.jitter = Span::from_millis(5));
    let ([client, server], data) = (fixture.connect(), bytes(3_000_000));
    assert_eq!(transfer(&client, &server, b"request"), b"request");
    assert!(transfer(&server, &client, &data) == data);
    let counters = fixture.relay.stop().unwrap();
    assert_eq!(
        (counters.forward.delivered_bytes, counters.reverse.delivered_bytes),
        (7, 3_000_000)
    );
}

#[test]
fn connections_share_the_rate() {
    let fixture = Fixture::new(|config| config.forward.link.rate = "8Mbit/s".parse().unwrap());
    let (pairs, data, began) =
        ([fixture.connect(), fixture.connect()], bytes(200_000), Instant::now());
    thread::scope(|scope| {
        for [client, server] in &pairs {
            scope.spawn(|| assert!(transfer(client, server, &data) == data));
        }
    });
    assert!(began.elapsed() >= Duration::from_millis(400));
}

#[test]
fn delay_alone_does_not_limit_throughput() {
    let fixture = Fixture::new(|config| config.forward.link.delay = Span::from_secs(1));
    let ([client, server], data, began) = (fixture.connect(), bytes(30_000_000), Instant::now());
    assert!(transfer(&client, &server, &data) == data);
    // A window of 4 MB would need eight seconds.
    assert!((1..6).contains(&began.elapsed().as_secs()), "{:?}", began.elapsed());
}

#[test]
fn a_receiver_that_does_not_read_stops_its_sender_and_nobody_else() {
    let fixture = Fixture::new(|config| config.memory = "1MiB".parse().unwrap());
    let stalled = [fixture.connect(), fixture.connect(), fixture.connect()];
    for [client, _] in &stalled {
        client.set_write_timeout(Some(Duration::from_millis(300))).unwrap();
        let block = vec![0; 1 << 20];
        assert!((0..200).any(|_| { client }.write_all(&block).is_err()));
    }
    let ([client, server], data) = (fixture.connect(), bytes(1_000_000));
    assert!(transfer(&client, &server, &data) == data);
    let forward = fixture.relay.stop().unwrap().forward;
    assert!(forward.received_bytes - forward.delivered_bytes < (1 << 20) + 3 * 65_536);
}

#[test]
fn a_cut_holds_a_stream_and_loses_nothing() {
    let began = Instant::now();
    let cut = Cut { at: Span::ZERO, lasts: Some(Span::from_millis(500)) };
    let fixture = Fixture::new(|config| config.forward.cuts = vec![cut]);
    let ([client, server], data) = (fixture.connect(), bytes(500_000));
    assert!(transfer(&client, &server, &data) == data);
    assert!(began.elapsed() >= Duration::from_millis(500));
}

#[test]
fn a_reset_arrives_as_a_reset_and_so_does_a_refusal() {
    let fixture = Fixture::new(|config| config.max_clients = 1);
    let [mut client, mut server] = fixture.connect();
    let error = |mut end: &TcpStream| end.read(&mut [0]).unwrap_err().kind();
    client.write_all(b"x").unwrap();
    server.read_exact(&mut [0]).unwrap();
    let one_too_many = TcpStream::connect(fixture.relay.address());
    assert_eq!(
        one_too_many.map_or_else(|e| e.kind(), |end| error(&end)),
        ErrorKind::ConnectionReset
    );
    SockRef::from(&server).set_linger(Some(Duration::ZERO)).unwrap();
    drop(server);
    assert_eq!(error(&client), ErrorKind::ConnectionReset);
    assert_eq!(fixture.relay.stop().unwrap().failed_clients, 1);
}
