//! The measurements of a machine, taken together.

use std::io;
use std::time::Duration;

use serde::Serialize;
use stalebed_linux::Limits;
use stalebed_results::format::{MISSING, bytes, number, plain_table, seconds};

use crate::goodput;
use crate::probes::{self, Lateness, PACKET_BYTES, PacketRate, WAIT};

#[derive(Serialize)]
pub struct Findings {
    pub timer: Lateness,
    pub delay: Lateness,
    pub packets: PacketRate,
    pub quic_bit_per_s: f64,
    pub machine: Machine,
}

#[derive(Serialize)]
pub struct Machine {
    pub cores: usize,
    pub load: Option<f64>,
    pub receive_buffer_bytes: Option<u64>,
    pub send_buffer_bytes: Option<u64>,
    pub open_files: Option<u64>,
    pub processes: Option<u64>,
}

pub fn bit_rate(bit_per_s: f64) -> String {
    format!("{} Mbit/s", number(bit_per_s / 1e6))
}

impl Findings {
    /// Takes each of the four measurements for `each`.
    pub fn measure(each: Duration) -> io::Result<Self> {
        let failed = |what: &'static str| {
            move |why: io::Error| io::Error::other(format!("cannot measure {what}: {why}"))
        };
        // The load is read first, because the measurements add to it.
        let Limits { receive_buffer, send_buffer, open_files, processes, load } = Limits::read();
        Ok(Self {
            timer: probes::timer(each).map_err(failed("the timer"))?,
            delay: probes::delay(each).map_err(failed("the relay's delay"))?,
            packets: probes::packet_rate(each).map_err(failed("the packet rate"))?,
            quic_bit_per_s: goodput::goodput(each).map_err(failed("QUIC's goodput"))?,
            machine: Machine {
                cores: std::thread::available_parallelism().map_or(1, usize::from),
                load,
                receive_buffer_bytes: receive_buffer,
                send_buffer_bytes: send_buffer,
                open_files,
                processes,
            },
        })
    }

    pub fn text(&self) -> String {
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
