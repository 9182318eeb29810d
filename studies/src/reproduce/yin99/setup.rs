//! The paper's synthetic workload (§4.1), as changes to `volume-million`.

use stalebed_results::store::reproduction::Series;

use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::Samples;

const SEEDS: u64 = 3;
pub const LEASE_S: f64 = 10.0;
/// The fewest reads that are measured in a run.
const MEASURED: f64 = 50_000.0;

/// A static hierarchy.
#[derive(Clone, Copy)]
pub struct Layout {
    /// Its name under the `hierarchy` key.
    pub kind: &'static str,
    /// The number of children that a node has at each level, from the server down.
    pub degrees: &'static [u32],
}

impl Layout {
    /// How many of the server's subtrees are built. They are all alike.
    fn branches(self, lab: &Lab) -> u32 {
        if lab.is_quick { self.degrees[0].div_ceil(100) } else { self.degrees[0] }
    }

    fn yaml(self, branches: u32) -> String {
        let shape = match (self.kind, self.degrees) {
            ("server-proxy-client", [proxies, clients]) => {
                format!("proxies: {proxies}, clients: {clients}")
            }
            (_, degrees) => format!("degrees: {degrees:?}"),
        };
        format!("{{{}: {{{shape}, branches: {branches}}}}}", self.kind)
    }
}

#[derive(Clone, Copy)]
pub struct Demand {
    pub active: f64,
    /// Reads per active client and volume lease.
    pub frequency: f64,
}

/// One scheme on one layout, under each of several demands.
pub struct Curve {
    name: String,
    label: &'static str,
    /// How many children the server has in the static hierarchy.
    pub children: u32,
    /// Each with the time for which it was measured.
    points: Vec<(Demand, f64, Samples)>,
}

impl Demand {
    /// The warm-up and the time measured after it. Both are whole leases, because the nodes of a
    /// busy hierarchy renew in step.
    fn seconds(self, label: &str, measured_reads: f64) -> (f64, f64) {
        let settling = if label == "dynamic" { 6.0 / self.frequency } else { 0.0 };
        let measured = measured_reads / (self.active * self.frequency);
        let whole = |leases: f64| leases.ceil().max(2.0) * LEASE_S;
        (whole(settling), whole(measured))
    }
}

impl Curve {
    /// `label` is `flat`, `static` or `dynamic`.
    pub fn run(
        lab: &mut Lab,
        name: &str,
        label: &'static str,
        layout: Layout,
        demands: &[Demand],
    ) -> Result<Self> {
        let children = layout.branches(lab);
        let clients: f64 = layout.degrees.iter().copied().map(f64::from).product();
        // A smaller hierarchy takes longer over the same number of reads.
        let built = f64::from(children) / f64::from(layout.degrees[0]);
        let reads = if lab.is_quick { MEASURED / 10.0 } else { MEASURED } / built;
        let overrides = |demand: &Demand| {
            let (warmup, measured) = demand.seconds(label, reads);
            vec![
                format!("hierarchy={}", layout.yaml(children)),
                format!("workload.active={}%", 100.0 * demand.active / clients),
                format!("workload.reads.poisson={:.0}s", LEASE_S / demand.frequency),
                format!("warmup={warmup}s"),
                format!("duration={}s", warmup + measured),
                format!("protocols={{{label}: {{kind: volume-lease, hierarchy: {label}}}}}"),
            ]
        };
        let variants: Vec<_> = demands.iter().map(overrides).collect();
        let runs = lab.run_each(name, "volume-million", &variants, SEEDS)?;
        let point = |(&demand, runs): (&Demand, _)| (demand, demand.seconds(label, reads).1, runs);
        let points = demands.iter().zip(runs).map(point).collect();
        Ok(Self { name: name.into(), label, children, points })
    }

    pub fn seeds(&self) -> u64 {
        self.points[0].2.seeds
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// In milliseconds, by seed.
    pub fn latency(&self, point: usize) -> Vec<f64> {
        let runs = &self.points[point].2;
        runs.of(self.label, |metrics| metrics.response_mean_s.unwrap_or(f64::NAN) * 1e3)
    }

    /// The same for the reads that a client cannot answer itself.
    pub fn renewal(&self, point: usize) -> Vec<f64> {
        let hits = self.points[point].2.of(self.label, |it| it.hit_ratio.unwrap_or(f64::NAN));
        self.latency(point).iter().zip(hits).map(|(mean, hits)| mean / (1.0 - hits)).collect()
    }

    /// The server's requests a second, by seed.
    pub fn load(&self, point: usize) -> Vec<f64> {
        let (_, seconds, runs) = &self.points[point];
        runs.of(self.label, |metrics| metrics.server_hits as f64 / seconds)
    }

    pub fn series(&self, x: fn(Demand) -> f64, y: fn(&Self, usize) -> Vec<f64>) -> Series {
        let points = self.points.iter().enumerate();
        Series::of(&self.name, points.map(|(index, point)| (x(point.0), y(self, index))))
    }
}
