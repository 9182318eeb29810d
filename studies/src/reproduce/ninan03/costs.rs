//! §5.9: what lease operations cost our agents, on this machine's clock.

use std::time::{Duration, Instant};

use stalebed_engine::{Tap, TraceEvent};
use stalebed_results::store::reproduction::{Cell, Section};
use stalebed_types::{NodeId, Observation, Time};

use super::census::SERVER;
use super::setup::{DEFAULT, NLANR, Setup, Writes};
use crate::Result;
use crate::reproduce::lab::{Lab, Probe};

const SEEDS: u64 = 3;

/// Each with whether the server does it, and the kind of message that shows that it was done.
const OPERATIONS: [(&str, bool, &str); 5] = [
    ("The server grants a lease, with the page", true, "page"),
    ("The server renews a lease", true, "renewed"),
    ("The server notifies a leader", true, "update"),
    ("A leader takes a lease and tells the region", false, "directory"),
    ("A leader forwards a notification", false, "invalidate"),
];

/// Times agents' steps. A step shows no event until it is over, so its time is the gap before its
/// first.
#[derive(Default)]
struct Stopwatch {
    last_event: Option<Instant>,
    /// The step whose events are being shown, if a message or a write began it.
    step: Option<(NodeId, Duration)>,
    /// By operation.
    times: [Vec<Duration>; OPERATIONS.len()],
}

impl Tap for Stopwatch {
    fn event(&mut self, _: Time, event: TraceEvent<'_>) {
        let gap = self.last_event.map_or(Duration::ZERO, |last| last.elapsed());
        match event {
            TraceEvent::Noted { node, note } if note.received => {
                self.step = self.step.filter(|step| step.0 == node).or(Some((node, gap)));
            }
            TraceEvent::Observed { node, observation: Observation::Committed { .. } } => {
                self.step = Some((node, gap));
            }
            TraceEvent::Noted { node, note } => {
                let is_this = |&(_, by_server, kind): &(_, bool, &str)| {
                    by_server == (node == SERVER) && kind == note.kind
                };
                if let Some(index) = OPERATIONS.iter().position(is_this)
                    && let Some((_, time)) = self.step.take_if(|step| step.0 == node)
                {
                    self.times[index].push(time);
                }
            }
            TraceEvent::Observed { .. } => {}
            _ => self.step = None,
        }
        self.last_event = Some(Instant::now());
    }
}

impl Probe for Stopwatch {}

impl Stopwatch {
    /// The median, which other work on the machine hardly moves.
    fn micros(&self, operation: usize) -> f64 {
        let mut times = self.times[operation].clone();
        times.sort();
        times.get(times.len() / 2).map_or(f64::NAN, |time| time.as_secs_f64() * 1e6)
    }
}

pub fn section(lab: &mut Lab) -> Result<Section> {
    let label = "regions: named";
    let setup = Setup { trace: NLANR, proxies: 4, writes: Writes::Typed(16), ..DEFAULT };
    let mut overrides = setup.overrides(lab, &[label]);
    overrides.extend(["transport=quic", "workload.size=2KB", "duration=2h"].map(String::from));
    let runs = lab.run_tapped::<Stopwatch>("§5.9", "coop-regions", &overrides, SEEDS)?;
    let cells = OPERATIONS.iter().enumerate().map(|(index, (text, ..))| {
        Cell::unjudged(text, "median (µs)", &runs.of(label, |watch| watch.micros(index)))
    });
    Ok(Section {
        title: "§5.9: the cost of lease operations".into(),
        method: "Four proxies with 2 KB pages over QUIC, for two hours. A time is one step of an \
                 agent on this machine, from the packet or the write to the encrypted packets that \
                 it sends, without system calls, and so differs from run to run. These are not \
                 judged: the paper's milliseconds are those of Apache and Squid at 700 MHz, which \
                 no time of ours could confirm or refute."
            .into(),
        seeds: runs.seeds,
        cells: cells.collect(),
        ..Section::default()
    })
}
