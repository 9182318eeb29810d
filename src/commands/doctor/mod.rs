//! `stalebed doctor`.

mod goodput;
mod probes;
mod trust;

use std::io;
use std::time::Duration;

use serde::Serialize;
use stalebed_linux::Limits;
use stalebed_results::format::{MISSING, bytes, number, seconds};
use stalebed_results::plain_table;
use stalebed_types::Span;

use self::probes::{Lateness, PACKET_BYTES, PacketRate, WAIT};
use self::trust::Trust;
use crate::exit::{Failure, Outcome};
use crate::output::{print, print_json};
use crate::workers;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed doctor
  stalebed doctor --for 1min --json

It sends only on loopback. It exits 0 whatever it finds, and 1 if it cannot measure.")]
pub struct Args {
    /// How long to measure in all, from 100ms to 10min
    #[arg(long = "for", value_name = "D", default_value = "4s")]
    length: Span,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Findings {
    timer: Lateness,
    delay: Lateness,
    packets: PacketRate,
    quic_bit_per_s: f64,
    machine: Machine,
}

#[derive(Serialize)]
struct Machine {
    cores: usize,
    load: Option<f64>,
    receive_buffer_bytes: Option<u64>,
    send_buffer_bytes: Option<u64>,
    open_files: Option<u64>,
    processes: Option<u64>,
}

#[derive(Serialize)]
struct Diagnosis {
    #[serde(flatten)]
    findings: Findings,
    trust: Trust,
}

pub fn run(args: &Args) -> Outcome {
    if !(Span::from_millis(100)..=Span::from_secs(600)).contains(&args.length) {
        return Err(Failure::Input("--for must be from 100ms to 10min".into()));
    }
    let findings = Findings::measure(Duration::from(args.length) / 4)?;
    let trust = Trust::of(&findings);
    match args.json {
        true => print_json(&Diagnosis { findings, trust }),
        false => print(format!("{}\n\n{}", findings.text(), trust.text())),
    }
}

fn bit_rate(bit_per_s: f64) -> String {
    format!("{} Mbit/s", number(bit_per_s / 1e6))
}

impl Findings {
    fn measure(each: Duration) -> Outcome<Self> {
        let failed = |what: &'static str| {
            move |why: io::Error| Failure::Failed(format!("cannot measure {what}: {why}"))
        };
        // Before the measurements add to the load.
        let Limits { receive_buffer, send_buffer, open_files, processes, load } = Limits::read();
        Ok(Self {
            timer: probes::timer(each).map_err(failed("the timer"))?,
            delay: probes::delay(each).map_err(failed("the relay's delay"))?,
            packets: probes::packet_rate(each).map_err(failed("the packet rate"))?,
            quic_bit_per_s: goodput::goodput(each).map_err(failed("QUIC's goodput"))?,
            machine: Machine {
                cores: workers::cores(),
                load,
                receive_buffer_bytes: receive_buffer,
                send_buffer_bytes: send_buffer,
                open_files,
                processes,
            },
        })
    }

    fn text(&self) -> String {
        let header = ["Lateness", "median", "mean", "p99", "max"].map(String::from);
        let rows =
            [("A timer", self.timer), ("A relayed packet", self.delay)].map(|(name, late)| {
                let times = [late.median_s, late.mean_s, late.p99_s, late.max_s].map(seconds);
                [format!("{name}, after {WAIT}")].into_iter().chain(times).collect()
            });
        let Machine { cores, load, open_files, processes, .. } = self.machine;
        let count = |limit: Option<u64>| limit.map_or("no limit".into(), |limit| limit.to_string());
        let size = |limit: Option<u64>| limit.map_or(MISSING.into(), |limit| bytes(limit as f64));
        let [receive, send] =
            [self.machine.receive_buffer_bytes, self.machine.send_buffer_bytes].map(size);
        let facts = [
            ("Packets relayed", format!("{:.0} a second, of {PACKET_BYTES} B", self.packets.per_s)),
            ("QUIC goodput", bit_rate(self.quic_bit_per_s)),
            ("Cores", format!("{cores}, with a load of {}", load.map_or(MISSING.into(), number))),
            ("Socket buffers", format!("{receive} to receive, {send} to send")),
            ("Open files", count(open_files)),
            ("Processes", count(processes)),
        ];
        let facts = facts.map(|(name, value)| format!("{name:17}{value}"));
        format!("{}\n\n{}", plain_table(header.into(), rows.into_iter(), 1), facts.join("\n"))
    }
}
