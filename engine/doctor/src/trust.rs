//! What the measurements mean for a run on the real clock.

use serde::Serialize;
use stalebed_engine::{MAX_LATENESS_S, MAX_MEAN_LATENESS_S, MAX_PROCESSES};
use stalebed_relay::SOCKET_BUFFER;
use stalebed_results::format::{number, seconds};

use crate::findings::{Findings, bit_rate};
use crate::probes::PACKET_BYTES;

/// A delay counts as accurate if 99% of packets are late by no more than this share of it.
const DELAY_TOLERANCE: f64 = 0.1;
/// The share of the machine's measured capacity that a run should use, since its agents need cores
/// too.
const HEADROOM: f64 = 0.5;

/// The limits within which a real-clock run on this machine is accurate.
#[derive(Debug, Serialize)]
pub struct Trust {
    /// Whether the timer is punctual enough for a real-clock run to be valid.
    pub real_clock: bool,
    pub min_delay_s: f64,
    pub max_bit_per_s: f64,
    pub max_processes: u64,
    /// What the user can do to widen these limits.
    pub advice: Vec<String>,
}

impl Trust {
    pub fn of(findings: &Findings) -> Self {
        let Findings { timer, delay, packets, quic_bit_per_s, machine } = findings;
        let plain_bit_per_s = packets.per_s * PACKET_BYTES as f64 * 8.0;
        let mut advice = Vec::new();
        if let Some(load) = machine.load.filter(|&load| load > HEADROOM * machine.cores as f64) {
            advice.push(format!(
                "The machine is busy, with a load of {} on {} cores. Measure and run when it is quiet.",
                number(load),
                machine.cores
            ));
        }
        if machine.cores == 1 {
            advice.push("On one core, the orchestrator waits whenever an agent works.".into());
        }
        let buffers = [("rmem", machine.receive_buffer_bytes), ("wmem", machine.send_buffer_bytes)];
        let small =
            buffers.iter().filter(|(_, size)| size.is_some_and(|n| n < SOCKET_BUFFER as u64));
        let settings = small.map(|(name, _)| format!(" net.core.{name}_max={SOCKET_BUFFER}"));
        let settings: String = settings.collect();
        if !settings.is_empty() {
            advice.push(format!(
                "Socket buffers are smaller than the relay asks for, so the kernel may drop bursts. \
                 Root can raise them:\n  sysctl -w{settings}"
            ));
        }
        if packets.lost > 0 {
            advice.push(format!("The machine lost {} packets on loopback.", packets.lost));
        }
        let max_processes = machine.processes.unwrap_or(u64::MAX).min(MAX_PROCESSES as u64);
        if max_processes < MAX_PROCESSES as u64 {
            advice.push("For more agents, raise `ulimit -u`, or use --engine memory.".into());
        }
        if let Some(files) = machine.open_files.filter(|&files| files <= 4096) {
            advice.push(format!("The relay needs a file for each client, and can open {files}."));
        }
        Self {
            real_clock: timer.mean_s <= MAX_MEAN_LATENESS_S && timer.max_s <= MAX_LATENESS_S,
            min_delay_s: delay.p99_s / DELAY_TOLERANCE,
            max_bit_per_s: HEADROOM * plain_bit_per_s.min(*quic_bit_per_s),
            max_processes,
            advice,
        }
    }

    pub fn text(&self) -> String {
        let verdict = match self.real_clock {
            true => format!(
                "On the real clock, trust\n  \
                 delays of {} or more, which 99% of packets keep to within {}%\n  \
                 rates up to {}, over all links together\n  \
                 up to {} agents as processes",
                seconds(self.min_delay_s),
                DELAY_TOLERANCE * 100.0,
                bit_rate(self.max_bit_per_s),
                self.max_processes
            ),
            false => format!(
                "Do not trust the real clock here now. A run is invalid if its timers are late by \
                 more than {} on average, or {} once.",
                seconds(MAX_MEAN_LATENESS_S),
                seconds(MAX_LATENESS_S)
            ),
        };
        let advice = self.advice.iter().map(|advice| format!("\n\n{advice}"));
        format!(
            "{verdict}\nResults on the virtual clock do not depend on the machine.{}",
            String::from_iter(advice)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::findings::Machine;
    use crate::probes::{Lateness, PacketRate};

    #[test]
    fn each_weakness_of_a_machine_lowers_the_trust_or_gets_its_advice() {
        let late = Lateness { samples: 9, mean_s: 5e-5, median_s: 4e-5, p99_s: 2e-4, max_s: 1e-3 };
        let mut findings = Findings {
            timer: late,
            delay: late,
            packets: PacketRate { per_s: 2e5, lost: 0 },
            quic_bit_per_s: 1e9,
            machine: Machine {
                cores: 4,
                load: Some(0.1),
                receive_buffer_bytes: Some(4 << 20),
                send_buffer_bytes: Some(4 << 20),
                open_files: Some(1 << 20),
                processes: None,
            },
        };
        let good = Trust::of(&findings);
        assert!(good.real_clock && good.advice.is_empty());
        assert_eq!((good.min_delay_s, good.max_bit_per_s, good.max_processes), (2e-3, 5e8, 4000));

        (findings.timer.max_s, findings.packets.per_s) = (1.0, 1e4);
        let machine = &mut findings.machine;
        (machine.load, machine.processes) = (Some(6.0), Some(512));
        machine.receive_buffer_bytes = Some(212_992);
        let bad = Trust::of(&findings);
        assert_eq!((bad.real_clock, bad.max_bit_per_s, bad.max_processes), (false, 48e6, 512));
        for words in ["Do not trust", "busy", "-w net.core.rmem_max=4194304\n", "ulimit -u"] {
            assert!(bad.text().contains(words), "{words}");
        }
    }
}
