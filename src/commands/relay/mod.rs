//! `stalebed relay`: shapes the traffic between two other programs, and prints its counters.

mod shaping;

use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;

use stalebed_relay::{Config, Counters, Packets, Relay, SocketType, Traffic};
use stalebed_results::format::{bytes, seconds};
use stalebed_results::plain_table;
use stalebed_types::{Seed, Size, Span};

use crate::exit::{Failure, Result};
use crate::output::{note, print, print_json};
use crate::workers::stop_flag;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("transport").required(true), after_help = "\
Examples:
  stalebed relay --udp 5000=4433 --delay 20ms --rate 10Mbit/s --loss 3%
  stalebed relay --tcp 8080=127.0.0.1:80 --delay 50ms --cut 10s,3s
  stalebed relay --udp 0=4433 --forward rate=1Mbit/s --reverse rate=20Mbit/s --for 1min --json

An address is HOST:PORT, or a port of 127.0.0.1. Port 0 listens on a free one.
Ctrl-C or SIGTERM ends the relay, which then prints its counters.")]
pub struct Args {
    /// Relay UDP datagrams, such as QUIC's
    #[arg(long, value_name = "LISTEN=UPSTREAM", group = "transport", value_parser = ends)]
    udp: Option<[SocketAddr; 2]>,

    /// Relay TCP connections
    #[arg(long, value_name = "LISTEN=UPSTREAM", group = "transport", value_parser = ends)]
    tcp: Option<[SocketAddr; 2]>,

    /// Set a link flag only for traffic to the upstream, like loss=1%. May be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    forward: Vec<String>,

    /// Set a link flag only for traffic back to the clients. May be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    reverse: Vec<String>,

    /// Stop after this long
    #[arg(long = "for", value_name = "D")]
    duration: Option<Span>,

    /// The seed that decides which packets are lost, delayed and duplicated
    #[arg(long, value_name = "N", default_value = "1")]
    seed: u64,

    /// The most memory for data in flight, half for each direction [default: 128MiB]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,

    /// The most flows or connections at one time [default: 4096]
    #[arg(long, value_name = "N")]
    max_clients: Option<NonZeroUsize>,

    /// UDP: forget a client after this long without a packet [default: 60s]
    #[arg(long, value_name = "D", conflicts_with = "tcp")]
    idle: Option<Span>,

    /// UDP: keep a core busy instead of sleeping, for the most exact delays
    #[arg(long, conflicts_with = "tcp")]
    spin: bool,

    /// Print the counters as JSON. The address then goes to standard error
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    link: shaping::Flags,
}

pub fn run(args: &Args) -> Result {
    let config = args.config()?;
    let Config { listen, upstream, .. } = config;
    let name = if args.udp.is_some() { "UDP" } else { "TCP" };
    // Signals are caught before the address is printed, so whoever reads it may stop us at once.
    let stop = stop_flag();
    let relay = Relay::bind(config).map_err(|error| match error.kind() {
        ErrorKind::InvalidInput => Failure::Input(error.to_string()),
        _ => Failure::Input(format!("cannot listen on {listen}: {error}")),
    })?;
    let ready = format!("Listening on {}, and relaying {name} to {upstream}", relay.address());
    if args.json {
        note(ready);
    } else {
        print(ready)?;
    }
    let counters =
        relay.run(stop).map_err(|error| Failure::Failed(format!("the relay failed: {error}")))?;
    if args.json { print_json(&counters) } else { print(counters_table(&counters)) }
}

impl Args {
    fn config(&self) -> Result<Config> {
        let transport = if self.udp.is_some() { SocketType::Udp } else { SocketType::Tcp };
        let [listen, upstream] = self.udp.or(self.tcp).expect("clap requires --udp or --tcp");
        let forward = self.link.direction("--forward", &self.forward, transport)?;
        let reverse = self.link.direction("--reverse", &self.reverse, transport)?;
        self.link.check_queue([&forward, &reverse])?;
        let defaults = Config::new(transport, upstream);
        Ok(Config {
            listen,
            forward,
            reverse,
            seed: Seed(self.seed),
            memory: self.memory.unwrap_or(defaults.memory),
            max_clients: self.max_clients.map_or(defaults.max_clients, NonZeroUsize::get),
            idle: self.idle.unwrap_or(defaults.idle),
            spins: self.spin,
            duration: self.duration.unwrap_or(defaults.duration),
            ..defaults
        })
    }
}

/// Parses `LISTEN=UPSTREAM`.
fn ends(text: &str) -> Result<[SocketAddr; 2], String> {
    let (listen, upstream) = text.split_once('=').ok_or("write it like 5000=127.0.0.1:4433")?;
    Ok([address(listen)?, address(upstream)?])
}

/// Parses `HOST:PORT`, or a port of 127.0.0.1. If a name has several addresses, an IPv4 one is
/// preferred, because that is where most servers listen.
fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.strip_prefix(':').unwrap_or(text).parse::<u16>() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let found = text.to_socket_addrs().map(|all| all.min_by_key(SocketAddr::is_ipv6));
    match found {
        Ok(Some(address)) => Ok(address),
        Err(error) if error.kind() != ErrorKind::InvalidInput => Err(format!("{text:?}: {error}")),
        _ => Err(format!("{text:?} is neither HOST:PORT nor a port up to 65535")),
    }
}

/// The counters as text. For UDP the first three counts of packets are always shown, and the others
/// only if they are not zero.
fn counters_table(counters: &Counters) -> String {
    type Count = fn(Packets) -> u64;
    let Counters { clients, expired_clients, failed_clients, forward, reverse, .. } = *counters;
    let row = |name: &str, cell: &dyn Fn(Traffic) -> String| {
        vec![name.to_owned(), cell(forward), cell(reverse)]
    };
    let mut rows = vec![
        row("Bytes received", &|traffic| bytes(traffic.received_bytes as f64)),
        row("Bytes delivered", &|traffic| bytes(traffic.delivered_bytes as f64)),
    ];
    let counts: [(&str, Count); 11] = [
        ("Packets received", |packets| packets.received),
        ("Packets delivered", |packets| packets.delivered),
        ("Lost", |packets| packets.lost),
        ("Duplicated", |packets| packets.duplicated),
        ("Dropped by the queue", |packets| packets.queue_drops),
        ("Dropped by the policer", |packets| packets.policer_drops),
        ("Dropped by a cut", |packets| packets.cut_drops),
        ("Beyond --memory or --max-clients", |packets| packets.overload_drops),
        ("Could not be sent", |packets| packets.send_failures),
        ("Still in flight", |packets| packets.in_flight),
        ("Dropped by the kernel, unread", |packets| packets.kernel_drops),
    ];
    for (index, (name, count)) in counts.into_iter().enumerate() {
        let of = |traffic: Traffic| traffic.packets.map_or(0, count);
        if forward.packets.is_some() && (index < 3 || of(forward) + of(reverse) > 0) {
            rows.push(row(name, &|traffic| of(traffic).to_string()));
        }
    }
    let others = match forward.packets {
        Some(_) => format!("{expired_clients} expired"),
        None => format!("{failed_clients} more could not be connected"),
    };
    let table = plain_table(["", "forward", "reverse"].map(String::from).into(), rows, 1);
    format!("\nRan for {}. Clients: {clients} ({others})\n\n{table}", seconds(counters.duration_s))
}
