//! The relay's packet rate, beside a forwarder that does nothing else, and socat.
//!
//! Each forwarder has one core, and the client and the server share another. The client keeps a
//! fixed number of datagrams in flight, so nothing is lost. Where their core is the limit, packets
//! per second understate a forwarder, and packets per second of its own CPU time say more.

mod support;

use std::net::{SocketAddr, UdpSocket};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use rustix::process::Pid;
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use support::{BATCH, Batch, Forwarder, socket};

const DELAY: &str = "1ms";
/// How many datagrams the client keeps in flight. They fit in a socket's buffer, and with `DELAY`
/// they allow two million a second.
const WINDOW: usize = 2048;
const ROUNDS: usize = 5;
const ROUND: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
struct Speed {
    per_second: f64,
    per_cpu_second: f64,
}

fn main() {
    if let [_, role, upstream] = &Vec::from_iter(env::args())[..]
        && role == "forward"
    {
        return forward(upstream.parse().unwrap());
    }
    let allowed = sched_getaffinity(None).unwrap();
    let cores = Vec::from_iter((0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)));
    let [ours, .., theirs] = cores[..] else { panic!("this needs two cores") };
    pin(None, ours);

    type Start = fn(&UdpSocket) -> Forwarder;
    let contenders: [(String, Start); 3] = [
        (format!("`stalebed relay --delay {DELAY}`"), relay),
        ("bare `recvmmsg` and `sendmmsg`".into(), bare),
        ("socat".into(), socat),
    ];
    let rounds = [(); ROUNDS].map(|()| {
        contenders.each_ref().map(|(_, start)| {
            let server = socket();
            let forwarder = start(&server);
            pin(Some(Pid::from_child(&forwarder.process)), theirs);
            measure(&forwarder, &server)
        })
    });
    let median = |index: usize, of: fn(Speed) -> f64| {
        let mut values = rounds.map(|round| of(round[index]));
        values.sort_by(f64::total_cmp);
        values[ROUNDS / 2]
    };
    println!(
        "| 1200-byte UDP through | Packets/s | The relay's ratio | Per CPU second | The relay's ratio |"
    );
    println!("|---|---:|---:|---:|---:|");
    for (index, (name, _)) in contenders.iter().enumerate() {
        let cells = |of| {
            let value = median(index, of);
            format!("{:.0}k | {:.2}×", value / 1e3, median(0, of) / value)
        };
        let [wall, cpu] = [|s: Speed| s.per_second, |s: Speed| s.per_cpu_second].map(cells);
        println!("| {name} | {wall} | {cpu} |");
    }
}

fn pin(process: Option<Pid>, core: usize) {
    let mut only = CpuSet::new();
    only.set(core);
    sched_setaffinity(process, &only).unwrap();
}

fn relay(server: &UdpSocket) -> Forwarder {
    Forwarder::relay(server, &format!("--delay {DELAY}"))
}

fn bare(server: &UdpSocket) -> Forwarder {
    let upstream = server.local_addr().unwrap().to_string();
    Forwarder::start(Command::new(env::current_exe().unwrap()).args(["forward", &upstream]))
}

/// The bare forwarder: it serves one client in one direction, and adds no delay.
fn forward(upstream: SocketAddr) {
    let (front, back, mut batch) = (socket(), socket(), Batch::new());
    back.connect(upstream).unwrap();
    front.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    println!("Listening on {},", front.local_addr().unwrap());
    while let count @ 1.. = batch.receive(&front) {
        batch.send(&back, count);
    }
}

/// Starts socat with the same receive buffer as the others, forwarding in one direction only.
fn socat(server: &UdpSocket) -> Forwarder {
    let address = socket().local_addr().unwrap();
    let from = format!("UDP4-RECV:{},bind=127.0.0.1,rcvbuf={}", address.port(), 4 << 20);
    let to = format!("UDP4:{}", server.local_addr().unwrap());
    let process =
        Command::new("socat").args(["-u", "-T10", &from, &to]).stdin(Stdio::null()).spawn();
    let process = process.expect("socat is needed: `sudo apt-get install socat`");
    thread::sleep(Duration::from_millis(300));
    Forwarder { process, address }
}

fn measure(forwarder: &Forwarder, server: &UdpSocket) -> Speed {
    let cpu_seconds = || {
        let times = fs::read_to_string(format!("/proc/{}/schedstat", forwarder.process.id()));
        times.unwrap().split(' ').next().unwrap().parse::<f64>().unwrap() / 1e9
    };
    let (client, mut batch) = (forwarder.client(), Batch::new());
    server.set_nonblocking(true).unwrap();
    let (began, cpu_before, mut sent, mut arrived) = (Instant::now(), cpu_seconds(), 0, 0);
    while began.elapsed() < ROUND {
        while sent + BATCH <= arrived + WINDOW {
            batch.send(&client, BATCH);
            sent += BATCH;
        }
        arrived += batch.receive(server);
    }
    let per_second = arrived as f64 / began.elapsed().as_secs_f64();
    let speed = Speed { per_second, per_cpu_second: arrived as f64 / (cpu_seconds() - cpu_before) };
    server.set_nonblocking(false).unwrap();
    server.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    while arrived < sent {
        let count = batch.receive(server);
        assert!(count > 0, "{} were lost; is net.core.rmem_max below 4 MiB?", sent - arrived);
        arrived += count;
    }
    speed
}
