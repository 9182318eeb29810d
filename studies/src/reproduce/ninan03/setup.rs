//! The paper's traces and write models (§5.1), as changes to the bundled scenarios.

use stalebed_oracle::Metrics;
use stalebed_results::store::reproduction::{Claim, Expected};

use super::census::Census;
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{POSITIVE, Samples};

/// Counts of messages and of leases hardly vary between seeds.
pub const FEW_SEEDS: u64 = 3;
/// Notifications vary with whether a seed makes a popular object very mutable.
pub const MORE_SEEDS: u64 = 6;
/// `--quick` divides the reads and the objects by this, which keeps the reads of each object.
const QUICK_SCALE: f64 = 20.0;

/// For experiments that count no control messages, this spares the run most of its packets.
pub const MULTICAST: &str = "directory: multicast";

/// The title of an axis that varies [`Setup::locality`].
pub const LOCALITY: &str = "reads of a proxy's own objects (%)";

#[derive(Clone, Copy)]
pub struct Trace {
    pub name: &'static str,
    scenario: &'static str,
    /// A number of its requests for which the paper gives a duration, and that duration.
    pub requests: f64,
    seconds: f64,
}

pub const DEC: Trace =
    Trace { name: "DEC", scenario: "coop-leases", requests: 500e3, seconds: 23_565.0 };
pub const NLANR: Trace =
    Trace { name: "NLANR", scenario: "coop-regions", requests: 490e3, seconds: 36_623.0 };

/// How the very mutable 3% of objects are written.
#[derive(Clone, Copy)]
pub enum Writes {
    /// Every five days (§5.1.2).
    Rare,
    /// As types A and B, so many times as often as in §5.6.
    Typed(u32),
}

#[derive(Clone, Copy)]
pub struct Setup {
    pub trace: Trace,
    pub requests: f64,
    pub proxies: u32,
    pub writes: Writes,
    pub objects: f64,
    /// The percentage of reads that go to objects of the proxy's own, if not the scenario's.
    pub locality: Option<f64>,
    pub seeds: u64,
}

/// §5.1.1.
pub const DEFAULT: Setup = Setup {
    trace: DEC,
    requests: 750e3,
    proxies: 10,
    writes: Writes::Rare,
    objects: 10_000.0,
    locality: None,
    seeds: FEW_SEEDS,
};

/// By how much this run's reads and objects are fewer than the paper's.
pub fn scale(lab: &Lab) -> f64 {
    if lab.is_quick { QUICK_SCALE } else { 1.0 }
}

impl Setup {
    /// Runs a protocol for each label, which is the keys that it adds to the default protocol.
    pub fn run(self, lab: &mut Lab, title: &str, labels: &[impl AsRef<str>]) -> Result<Samples> {
        lab.run(title, self.trace.scenario, &self.overrides(lab, labels), self.seeds)
    }

    /// As [`Self::run`], and more slowly, with every message counted by its kind.
    pub fn count(
        self,
        lab: &mut Lab,
        title: &str,
        labels: &[impl AsRef<str>],
    ) -> Result<Samples<Census>> {
        lab.run_tapped(title, self.trace.scenario, &self.overrides(lab, labels), self.seeds)
    }

    pub fn overrides(self, lab: &Lab, labels: &[impl AsRef<str>]) -> Vec<String> {
        let Self { trace, requests, proxies, writes, objects, locality, .. } = self;
        let all = format!("'proxy[0..{}]'", proxies - 1);
        let rate = trace.requests / trace.seconds;
        // The busiest proxy is read 1.5 times as often as the quietest (§5.2).
        let mean_gap = f64::from(proxies) * scale(lab) / rate;
        let agents = (0..proxies).map(|n| {
            let gap = mean_gap * 1.25 / (1.0 + 0.5 * f64::from(n) / f64::from(proxies - 1));
            format!("proxy{n}: {{role: cache, reads: {{poisson: {gap:.4}s}}}}")
        });
        let very_mutable = match writes {
            Writes::Rare => "{share: 3%, writes: {poisson: 5d}}".into(),
            Writes::Typed(times) => format!(
                "{{share: 2.5%, writes: {{poisson: {}min}}}}, \
                 {{share: 0.5%, writes: {{poisson: {}min}}}}",
                480 / times,
                32 / times
            ),
        };
        let protocols = labels.iter().map(AsRef::as_ref).map(|keys| {
            format!("'{keys}': {{kind: cooperative-lease, acknowledged: false, {keys}}}")
        });
        let mut overrides = vec![
            format!("duration={:.0}s", requests / rate),
            "warmup=0s".into(),
            "transport=model".into(),
            format!("network.links.0.between=[backbone, {all}]"),
            format!("network.links.1.between=[origin, {all}]"),
            format!(
                "agents={{origin: {{role: server}}, {}}}",
                agents.collect::<Vec<_>>().join(", ")
            ),
            format!("workload.objects={}", objects / scale(lab)),
            // No figure depends on the sizes, and small pages are quicker to carry.
            "workload.size=100B".into(),
            format!(
                "workload.mutability=[{{share: 90%, writes: {{poisson: 60d}}}}, \
                 {{share: 7%, writes: {{poisson: 20d}}}}, {very_mutable}]"
            ),
            format!("protocols={{{}}}", protocols.collect::<Vec<_>>().join(", ")),
        ];
        overrides.extend(locality.map(|percent| format!("workload.locality={percent}%")));
        overrides
    }
}

/// The measures that the paper's figures share, of a run with or without a [`Census`].
pub trait Measures {
    fn metrics(&self) -> &Metrics;

    fn control(&self) -> f64 {
        self.metrics().control_messages as f64
    }

    /// The mean number of leases that the server holds.
    fn state(&self) -> f64 {
        self.metrics().server_state_mean
    }

    fn notifications(&self) -> f64 {
        self.metrics().server_notifications as f64
    }

    /// The share of reads that a proxy answered alone.
    fn hits(&self) -> f64 {
        self.metrics().hit_ratio.unwrap_or(f64::NAN)
    }
}

impl Measures for Metrics {
    fn metrics(&self) -> &Metrics {
        self
    }
}

impl Measures for Census {
    fn metrics(&self) -> &Metrics {
        &self.metrics
    }
}

/// A claim that something rises or falls by a percentage.
///
/// It is judged on the percentage, as the paper states it. Any ratio near 1 would be within a
/// factor of two of 1.1.
pub fn in_percent(text: &str, measure: &str, expected: Expected, samples: &[f64]) -> Claim {
    Claim::new(text, &format!("{measure}, in %"), POSITIVE, expected, samples)
}
