//! The relay's delay, loss and rate, as a UDP client outside it sees them.
//!
//! A datagram is timed from just before it is sent to the kernel's stamp at the server. Nothing is
//! subtracted, so two crossings of loopback count against the relay.

mod support;

use std::thread;
use std::time::{Duration, Instant, SystemTime};

use nix::sys::socket::{setsockopt, sockopt};
use support::{BATCH, Batch, Forwarder, SIZE, socket};

/// The bits in one datagram, with the IPv4 and UDP headers that `--rate` counts.
const BITS: f64 = 8.0 * (SIZE + 28) as f64;

/// When one datagram was sent and when it arrived, as times since the Unix epoch.
struct Crossing {
    sent: Duration,
    arrived: Duration,
}

fn main() {
    println!("| Flags | Offered | Measured | Target | Met |\n|---|---|---|---|---|");
    for extra in ["", " --spin"] {
        [1, 20, 200].into_iter().for_each(|millis| delay(millis, extra));
    }
    [0.1, 3.0, 30.0].into_iter().for_each(loss);
    for rate in [1.0, 10.0, 100.0, 500.0] {
        throughput(&format!("--rate {rate}Mbit/s --queue 2MB"), 1.2 * rate, rate);
    }
    throughput("--delay 500ms", 500.0, 500.0);
}

fn row(flags: &str, offered: &str, measured: &str, target: &str, is_met: bool) {
    let met = if is_met { "yes" } else { "**no**" };
    println!("| `{flags}` | {offered} | {measured} | {target} | {met} |");
}

fn delay(millis: u64, extra: &str) {
    const COUNT: usize = 3000;
    let flags = format!("--delay {millis}ms{extra}");
    // At this rate a packet does not leave just as another comes, which would wake the relay.
    let crossings = offer(&flags, COUNT, 617.0);
    let error = |crossing: &Crossing| {
        ((crossing.arrived - crossing.sent).as_secs_f64() * 1e6 - millis as f64 * 1e3).abs()
    };
    let mut errors = Vec::from_iter(crossings.iter().map(error));
    errors.resize(COUNT, f64::INFINITY);
    errors.sort_by(f64::total_cmp);
    let [median, tail] = [50, 99].map(|percent| errors[COUNT * percent / 100]);
    let measured = format!("off by {median:.0} µs at the median, {tail:.0} µs at p99");
    let is_met = median <= 100.0 && tail <= 500.0;
    row(&flags, &format!("{COUNT} packets"), &measured, "100 µs, 500 µs", is_met);
}

fn loss(percent: f64) {
    const COUNT: usize = 100_000;
    let (flags, chance) = (format!("--loss {percent}%"), percent / 100.0);
    let lost = COUNT - offer(&flags, COUNT, 50_000.0).len();
    let mean = COUNT as f64 * chance;
    let margin = 1.96 * (mean * (1.0 - chance)).sqrt();
    let target = format!("{mean:.0} ± {margin:.0} (binomial, 95%)");
    let is_met = (lost as f64 - mean).abs() <= margin;
    row(&flags, &format!("{COUNT} packets"), &format!("{lost} lost"), &target, is_met);
}

/// Sends at the `offered` rate and compares what arrives with the `expected` one, both in Mbit/s.
fn throughput(flags: &str, offered: f64, expected: f64) {
    let per_second = offered * 1e6 / BITS;
    let count = (3.0 * per_second) as usize;
    let crossings = offer(flags, count, per_second);
    let took = crossings[crossings.len() - 1].arrived - crossings[0].arrived;
    let rate = (crossings.len() - 1) as f64 * BITS / took.as_secs_f64() / 1e6;
    let error = 100.0 * (rate / expected - 1.0);
    let measured = format!("{rate:.3} Mbit/s ({error:+.2}%), {} dropped", count - crossings.len());
    row(flags, &format!("{offered} Mbit/s"), &measured, "± 2%", error.abs() <= 2.0);
}

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap()
}

/// Sends at an even pace through a new relay, and returns what arrives.
fn offer(flags: &str, count: usize, per_second: f64) -> Vec<Crossing> {
    let server = socket();
    setsockopt(&server, sockopt::ReceiveTimestampns, &true).unwrap();
    server.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    let relay = Forwarder::relay(&server, flags);
    let client = relay.client();
    let send = || {
        let (mut batch, began, mut sent) = (Batch::new(), Instant::now(), 0);
        while sent < count {
            let next = began + Duration::from_secs_f64(sent as f64 / per_second);
            thread::sleep(next.saturating_duration_since(Instant::now()));
            let due = (began.elapsed().as_secs_f64() * per_second) as usize + 1;
            let size = due.clamp(sent + 1, count.min(sent + BATCH)) - sent;
            let stamp = (now().as_nanos() as u64).to_le_bytes();
            batch.datagrams[..size].iter_mut().for_each(|one| one[..8].copy_from_slice(&stamp));
            batch.send(&client, size);
            sent += size;
        }
    };
    thread::scope(|scope| {
        scope.spawn(send);
        let (mut batch, mut crossings) = (Batch::new(), Vec::with_capacity(count));
        while batch.receive(&server) > 0 {
            for (datagram, &arrived) in batch.datagrams.iter().zip(&batch.stamps) {
                let sent = u64::from_le_bytes(*datagram.first_chunk().unwrap());
                crossings.push(Crossing { sent: Duration::from_nanos(sent), arrived });
            }
        }
        crossings
    })
}
