//! Table 1: the costs of one client, one cache and one server, from the formulas of §4.

use stalebed_oracle::Metrics;
use stalebed_results::format::number;
use stalebed_results::store::reproduction::{Cell, Section};

use crate::Result;
use crate::reproduce::lab::{Lab, SEEDS_FOR_CELLS};

/// Reads and writes an hour, and the hours that are measured.
const READS: f64 = 30.0;
const WRITES: f64 = 6.0;
const HOURS: f64 = 24.0;

/// Bytes with their headers: an IMS and its "not modified", an IMS and a page, and a pushed page.
const VALIDATION: f64 = 213.0;
const REFETCH: f64 = 1194.0;
const PUSH: f64 = 1104.0;
/// A record in five heartbeats, and the same when it is also sent at once.
const REPEATED: f64 = 5.0 * 32.0;
const INVALIDATION: f64 = REPEATED + 32.0;
/// d₁, and what sending 1 KiB at 1.5 Mbit/s adds to make d₂.
const ONE_WAY_MS: f64 = 100.0;
const PAGE_MS: f64 = 5.46;

const OVERRIDES: [&str; 7] = [
    "network.links=[{between: [origin, top], delay: 100ms}, {between: [top, user], delay: 0s, rate: 100Gbit/s}]",
    "agents={origin: {role: server}, top: {role: cache}, user: {role: client, cache: top}}",
    "duration=26h",
    "warmup=2h",
    "protocols.sinv=null",
    "protocols.fttl=null",
    "protocols.attl=null",
];

pub fn section(lab: &mut Lab) -> Result<Section> {
    let samples = lab.run("Table 1", "rd-basic", &OVERRIDES, SEEDS_FOR_CELLS)?;
    // How often an hour a read follows a write, and a read follows a read.
    let (wr, rr) = (READS * WRITES / (READS + WRITES), READS * READS / (READS + WRITES));
    let miss = wr * (2.0 * ONE_WAY_MS + PAGE_MS) / READS;
    let row = |name: &str, value: fn(&Metrics) -> f64, formulas: [f64; 4]| {
        let columns = ["ottl", "pa", "binv", "pinv"].into_iter().zip(formulas);
        let cell = |(label, formula): (&str, f64)| {
            Cell::derived(name, &label.to_uppercase(), &number(formula), &samples.of(label, value))
        };
        columns.map(cell).collect::<Vec<_>>()
    };
    let delays = [miss, miss + rr * 2.0 * ONE_WAY_MS / READS, miss, 0.0];
    let bytes = [
        wr * REFETCH,
        wr * REFETCH + rr * VALIDATION,
        wr * (REFETCH + INVALIDATION),
        WRITES * (PUSH + REPEATED),
    ];
    let cells = [
        row("delay (ms)", |m| m.response_mean_s.unwrap_or(f64::NAN) * 1e3, delays),
        row("bandwidth (B/h)", |m| m.nominal_server_bytes as f64 / HOURS, bytes),
        row("server hits (/h)", |m| m.server_hits as f64 / HOURS, [wr, READS, wr, 0.0]),
    ];
    Ok(Section {
        title: "Table 1: one client, one cache and one server".into(),
        method: "The paper's formulas, for 30 reads and 6 writes an hour, a server 100 ms away, and the message sizes of its simulations.".into(),
        seeds: samples.seeds,
        cells: cells.concat(),
        ..Section::default()
    })
}
