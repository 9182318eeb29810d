//! Table 1.1 of Iyengar, Nahum, Shaikh and Tewari's survey: the overheads of five mechanisms.
//!
//! The table gives formulas in R, the reads, and W′, the writes that a read follows. Both are
//! counted from each run's own reads and commits.

use std::mem;

use stalebed_engine::{Tap, TraceEvent};
use stalebed_oracle::Metrics;
use stalebed_results::store::reproduction::{Cell, Claim, Expected, Reason, Section, Side};
use stalebed_types::{Observation, Time};

use super::lab::{Lab, Probe, SEEDS_FOR_CELLS};
use super::samples::{LESS, POSITIVE, Samples, greatest};
use super::{Findings, Paper};
use crate::Result;

pub const PAPER: Paper = Paper {
    name: "iyengar03",
    citation: "Iyengar, Nahum, Shaikh and Tewari, \"Web Caching, Consistency, and Content Distribution\"",
    quick: "Nothing else is scaled down.",
    reproduce,
};

const PERIOD_S: f64 = 300.0;
const DURATION_S: f64 = 86_400.0;
const OVERRIDES: [&str; 5] = [
    "network.links=[{between: [origin, top], delay: 10ms}]",
    "agents={origin: {role: server}, top: {role: cache, reads: {poisson: 2min}}}",
    "warmup=0s",
    "transport=model",
    "protocols={polling: {kind: ttl, ttl: 0s}, periodic: {kind: replicate, update: poll, period: 5min}, \
     invalidates: {kind: callback}, leases: {kind: object-lease, lease: 5min}, ttl: {kind: omniscient}, \
     zero: {kind: object-lease, lease: 0s}, endless: {kind: object-lease, lease: 2d}}",
];

#[derive(Default)]
struct Counts {
    metrics: Metrics,
    /// W′, with the first fetch, which is like a read after a write.
    read_writes: f64,
    transfers: f64,
    is_read: bool,
}

impl Tap for Counts {
    fn event(&mut self, _: Time, event: TraceEvent<'_>) {
        match event {
            TraceEvent::Read { .. } => {
                self.read_writes += f64::from(!mem::replace(&mut self.is_read, true))
            }
            TraceEvent::Observed { observation: Observation::Committed { .. }, .. } => {
                self.is_read = false
            }
            TraceEvent::Observed { observation: Observation::Installed { .. }, .. } => {
                self.transfers += 1.0
            }
            _ => {}
        }
    }

    fn wants_notes(&self) -> bool {
        false
    }
}

impl Probe for Counts {
    fn finish(&mut self, metrics: Metrics) {
        self.metrics = metrics;
    }
}

impl Counts {
    /// The table leaves out the acknowledgement of each invalidation.
    fn control(&self) -> f64 {
        (self.metrics.control_messages - self.metrics.server_notifications) as f64
    }
}

fn reproduce(lab: &mut Lab) -> Result<Findings> {
    let samples = lab.run_tapped("Table 1.1", "rd-basic", &OVERRIDES, SEEDS_FOR_CELLS)?;
    let section = Section {
        title: "Table 1.1: overheads of consistency mechanisms".into(),
        method: "One cache reads one page every 2 min for a day, and it is written every 10 min. The period and the lease are \
                 5 min. Each cell is our count over the table's formula: W′ transfers, and 2R − W′, 2W′, 2W′ and W′ control \
                 messages. Its TTL column has no staleness, so it is our omniscient TTL."
            .into(),
        seeds: samples.seeds,
        cells: cells(&samples),
        claims: claims(&samples),
        ..Section::default()
    };
    let remark = "The survey prints formulas and no numbers, so every expected value here is derived. \
                  Its counts for periodic polling depend on a term that it leaves open, so they are claims.";
    Ok(Findings { sections: vec![section], remark: remark.into() })
}

fn cells(samples: &Samples<Counts>) -> Vec<Cell> {
    let formula = |label: &str, run: &Counts| match label {
        "polling" => 2.0 * run.metrics.reads as f64 - run.read_writes,
        "invalidates" | "leases" => 2.0 * run.read_writes,
        _ => run.read_writes,
    };
    let labels = ["polling", "invalidates", "leases", "ttl"];
    let cell = |row, label, value: &dyn Fn(&Counts) -> f64| {
        Cell::derived(row, label, "1.00", &samples.of(label, value))
    };
    let transfers =
        labels.map(|label| cell("file transfers", label, &|run| run.transfers / run.read_writes));
    let mut control = labels
        .map(|label| cell("control messages", label, &|run| run.control() / formula(label, run)));
    let renewals = Reason::new(
        1.6..=2.4,
        "The table gives leases the count of invalidation, and so leaves out renewals. A lease of \
         5 min that is renewed at the next read, 2 min later on average, takes up to 410 messages \
         a day, beside the 240 that the formula counts. It saves only the invalidations of writes \
         that find no lease.",
    );
    control[2] = control[2].clone().explained(renewals);
    [transfers, control].concat()
}

fn claims(samples: &Samples<Counts>) -> Vec<Claim> {
    let staleness = |run: &Counts| run.metrics.staleness_max_s.unwrap_or(f64::NAN);
    let state = |run: &Counts| run.metrics.server_state_mean;
    let ratio = |a, b, value: fn(&Counts) -> f64| samples.ratio(value, a, b);
    let mismatch = |a, b| {
        ratio(a, b, Counts::control).iter().map(|ratio| (ratio - 1.0).abs()).collect::<Vec<_>>()
    };
    let worst = |labels: &[&str], value: fn(&Counts) -> f64| {
        greatest(labels.iter().map(|label| samples.of(label, value)))
    };
    let delay = |run: &Counts| run.metrics.write_delay_max_s;
    let per_poll = samples.of("periodic", |run| {
        ((run.control() + run.transfers) / (2.0 * DURATION_S / PERIOD_S) - 1.0).abs()
    });
    let claim =
        |text, measure, side, samples: Vec<f64>| Claim::direction(text, measure, side, &samples);
    let stateless = ["polling", "periodic", "ttl"];
    vec![
        claim(
            "Only periodic polling is ever stale",
            "the others' worst, in s",
            Side::AtMost(0.0),
            worst(&["polling", "invalidates", "leases", "ttl"], staleness),
        ),
        Claim::new(
            "It is stale by up to its period",
            "its worst, in s",
            Side::Below(PERIOD_S),
            Expected::Derived(PERIOD_S),
            &samples.of("periodic", staleness),
        ),
        claim("It sends two messages a period", "relative error", Side::Below(0.01), per_poll),
        claim(
            "Polling and TTL delay no write",
            "the worst, in s",
            Side::AtMost(0.0),
            worst(&stateless, delay),
        ),
        claim("Invalidation does", "the worst, in s", POSITIVE, samples.of("invalidates", delay)),
        claim(
            "Polling and TTL keep no state",
            "entries",
            Side::AtMost(0.0),
            worst(&stateless, state),
        ),
        claim(
            "Leases keep less than invalidation",
            "leases / invalidates",
            LESS,
            ratio("leases", "invalidates", state),
        ),
        claim(
            "Leases send less than polling",
            "leases / polling",
            LESS,
            ratio("leases", "polling", Counts::control),
        ),
        claim(
            "A zero lease is polling",
            "control messages: relative difference",
            Side::Below(0.01),
            mismatch("zero", "polling"),
        ),
        claim(
            "An endless lease is invalidation",
            "control messages: relative difference",
            Side::Below(0.01),
            mismatch("endless", "invalidates"),
        ),
    ]
}
