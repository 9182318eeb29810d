//! The paper's traces and write models (§5.1), as changes to the bundled scenarios.

use stalebed_results::reproduction::{Axis, Curves, Series, Side};

use super::census::Census;
use crate::commands::reproduce::lab::{Lab, Samples, ratios};
use crate::exit::Outcome;

/// Notifications vary widely with whether a seed makes a popular object very mutable.
const SEEDS: u64 = 10;
/// The stand-ins have one read for so many of the traces'.
const SCALE: f64 = 20.0;

pub const LESS: Side = Side::Below(1.0);
pub const MORE: Side = Side::Above(1.0);

#[derive(Clone, Copy)]
pub struct Trace {
    pub name: &'static str,
    scenario: &'static str,
    /// The part of it that the paper gives a duration for.
    requests: f64,
    seconds: u32,
}

pub const DEC: Trace =
    Trace { name: "DEC", scenario: "coop-leases", requests: 500e3, seconds: 23_565 };
pub const NLANR: Trace =
    Trace { name: "NLANR", scenario: "coop-regions", requests: 490e3, seconds: 36_623 };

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
    pub proxies: u32,
    pub writes: Writes,
}

pub const DEFAULT: Setup = Setup { trace: DEC, proxies: 10, writes: Writes::Rare };

/// Runs by label, where a label is the keys that it adds to the default protocol.
pub type Runs = Samples<Census>;
pub type Measure = fn(&Census) -> f64;

impl Setup {
    pub fn run(self, lab: &mut Lab, title: &str, labels: &[impl AsRef<str>]) -> Outcome<Runs> {
        let overrides = self.overrides(labels);
        let overrides: Vec<&str> = overrides.iter().map(String::as_str).collect();
        lab.run_tapped(title, self.trace.scenario, &overrides, SEEDS)
    }

    pub fn overrides(self, labels: &[impl AsRef<str>]) -> Vec<String> {
        let Self { trace, proxies, writes } = self;
        let all = format!("'proxy[0..{}]'", proxies - 1);
        // The busiest proxy is read 1.5 times as often as the quietest (§5.2).
        let mean_gap = f64::from(proxies * trace.seconds) * SCALE / trace.requests;
        let agents = (0..proxies).map(|n| {
            let gap = mean_gap * 1.25 / (1.0 + 0.5 * f64::from(n) / f64::from(proxies - 1));
            format!("proxy{n}: {{role: cache, reads: {{poisson: {gap:.3}s}}}}")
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
        vec![
            format!("duration={}s", trace.seconds),
            "warmup=0s".into(),
            "transport=model".into(),
            format!("network.links.0.between=[backbone, {all}]"),
            format!("network.links.1.between=[origin, {all}]"),
            format!(
                "agents={{origin: {{role: server}}, {}}}",
                agents.collect::<Vec<_>>().join(", ")
            ),
            // No figure depends on the sizes, and small pages are quicker to carry.
            "workload.size=100B".into(),
            format!(
                "workload.mutability=[{{share: 90%, writes: {{poisson: 60d}}}}, \
                 {{share: 7%, writes: {{poisson: 20d}}}}, {very_mutable}]"
            ),
            format!("protocols={{{}}}", protocols.collect::<Vec<_>>().join(", ")),
        ]
    }
}

/// One label's measure over another's, seed by seed.
pub fn versus(runs: &Runs, measure: Measure, above: &str, below: &str) -> Vec<f64> {
    ratios(&runs.of(above, measure), &runs.of(below, measure))
}

/// A measure along labels, each at its `x`.
pub fn along(name: &str, runs: &Runs, measure: Measure, xs: &[f64], labels: &[String]) -> Series {
    Series::of(name, xs.iter().zip(labels).map(|(&x, label)| (x, runs.of(label, measure))))
}

pub fn figure(title: &str, x: Axis, y: &str, series: Vec<Series>) -> Curves {
    Curves { title: title.into(), x, y: Axis::linear(y), series }
}
