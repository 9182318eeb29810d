//! The paper's synthetic workload (§4.1), as changes to `volume-million`.

use stalebed_results::reproduction::Series;

use crate::commands::reproduce::lab::{Lab, Samples};
use crate::exit::Outcome;

const SEEDS: u64 = 3;
pub const LEASE_S: f64 = 10.0;
/// The fewest reads that are measured in a run.
const MEASURED: f64 = 50_000.0;

/// A static hierarchy, as the `hierarchy` key takes it.
#[derive(Clone, Copy)]
pub struct Layout {
    pub yaml: &'static str,
    pub clients: f64,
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
    /// Each with the time for which it was measured.
    points: Vec<(Demand, f64, Samples)>,
}

impl Demand {
    /// The warm-up and the time measured after it. Both are whole leases, because the nodes of a
    /// busy hierarchy renew in step.
    fn seconds(self, label: &str) -> (f64, f64) {
        let settling = if label == "dynamic" { 6.0 / self.frequency } else { 0.0 };
        let measured = MEASURED / (self.active * self.frequency);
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
    ) -> Outcome<Self> {
        let overrides = |demand: &Demand| {
            let (warmup, measured) = demand.seconds(label);
            vec![
                format!("hierarchy={}", layout.yaml),
                format!("workload.active={}%", 100.0 * demand.active / layout.clients),
                format!("workload.reads.poisson={:.0}s", LEASE_S / demand.frequency),
                format!("warmup={warmup}s"),
                format!("duration={}s", warmup + measured),
                format!("protocols={{{label}: {{kind: volume-lease, hierarchy: {label}}}}}"),
            ]
        };
        let variants: Vec<_> = demands.iter().map(overrides).collect();
        let runs = lab.run_each(name, "volume-million", &variants, SEEDS)?;
        let point = |(&demand, runs): (&Demand, _)| (demand, demand.seconds(label).1, runs);
        Ok(Self { name: name.into(), label, points: demands.iter().zip(runs).map(point).collect() })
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
