//! A run's summary as a table.

use stalebed_oracle::{GuaranteeKind, Lateness, Metrics, ProtocolSummary, Verdict};

use crate::format::{MISSING, bytes, number, percent, plain_table, printable, seconds, title};
use crate::{Clock, Summary};

type Count = fn(&Metrics) -> u64;

/// What `stalebed run` prints: a heading that says how the run was made, and [`summary_table`].
pub fn summary_text(summary: &Summary) -> String {
    let Summary { seed, engine, clock, protocols, .. } = summary;
    let title = printable(&title(&summary.scenario, &summary.description));
    let on_virtual = protocols.iter().filter(|(_, run)| run.lateness.is_none());
    let on_virtual: Vec<&str> = on_virtual.map(|(label, _)| label.as_str()).collect();
    let detail = match protocols.values().map(|run| run.processes).max() {
        _ if *clock == Clock::Real && !on_virtual.is_empty() => {
            format!(" (virtual for {})", on_virtual.join(", "))
        }
        _ if protocols.values().any(|run| run.program.is_some()) => String::new(),
        Some(count @ 1..) => format!(", {count} processes per protocol"),
        _ => String::new(),
    };
    let unfinished = "\nThe run did not finish: these are the protocols that did.";
    let unfinished = if summary.complete { "" } else { unfinished };
    let replay = summary.replay.iter().map(|replay| replay.text.join("\n") + "\n\n");
    let table = replay.chain([summary_table(summary)]).collect::<String>();
    format!("{title}\nSeed {seed}, {engine} engine, {clock} clock{detail}{unfinished}\n\n{table}")
}

/// The table of a run's metrics, with a column for each protocol.
pub fn summary_table(summary: &Summary) -> String {
    let header = [String::new()].into_iter().chain(summary.protocols.keys().cloned());
    plain_table(header.collect(), summary_rows(summary), 1)
}

/// The rows of the summary's table. The letters in brackets are yu99's names for its seven metrics.
pub(crate) fn summary_rows(summary: &Summary) -> Vec<Vec<String>> {
    let row = |name: &str, cell: &dyn Fn(&ProtocolSummary) -> String| {
        [name.to_owned()]
            .into_iter()
            .chain(summary.protocols.values().map(cell))
            .collect::<Vec<_>>()
    };
    let metric = |name, value: fn(&Metrics) -> Option<f64>, show: fn(f64) -> String| {
        row(name, &|protocol| value(&protocol.metrics).map_or(MISSING.into(), show))
    };
    let count = |name, value: Count| row(name, &|p| value(&p.metrics).to_string());
    let size = |name, value: Count| row(name, &|p| bytes(value(&p.metrics) as f64));
    let any = |test: fn(&ProtocolSummary) -> bool| summary.protocols.values().any(test);

    let has_real_cache = any(|protocol| protocol.program.is_some());
    let wire = if has_real_cache { "  with real headers" } else { "  with QUIC and UDP" };

    let mut rows = vec![
        metric("Staleness, mean (AS)", |m| m.staleness_mean_s, seconds),
        metric("Staleness, max (MS)", |m| m.staleness_max_s, seconds),
        metric("Stale reads (SR)", |m| m.stale_ratio, percent),
        metric("Response, mean (CR)", |m| m.response_mean_s, seconds),
        metric("Response, p99", |m| m.response_p99_s, seconds),
        metric("Hit ratio", |m| m.hit_ratio, percent),
        count("Server hits (SH)", |m| m.server_hits),
        size("Server bytes (SB)", |m| m.nominal_server_bytes),
        size("Bytes × hops (TB)", |m| m.nominal_byte_hops),
        size(wire, |m| m.wire_byte_hops),
        count("Reads answered", |m| m.reads),
        count("Reads failed", |m| m.failed_reads),
    ];
    if any(|protocol| protocol.metrics.km_kb > 0.0) {
        rows.push(metric("Replica lag, mean", |m| m.replica_lag_mean_s, seconds));
        rows.push(metric("km × KB, millions", |m| Some(m.km_kb / 1e6), number));
    }
    let rare: [(&str, Count); 3] = [
        ("Reads redirected", |m| m.redirected_reads),
        ("Reads going back", |m| m.regressed_reads),
        ("Torn pages", |m| m.torn_reads),
    ];
    for (name, value) in rare {
        if summary.protocols.values().any(|protocol| value(&protocol.metrics) > 0) {
            rows.push(count(name, value));
        }
    }
    if any(|protocol| protocol.metrics.write_delay_max_s >= 1e-3) {
        rows.push(metric("Write delay, max", |m| Some(m.write_delay_max_s), seconds));
    }
    if any(|protocol| protocol.lateness.is_some()) {
        let late = |p: &ProtocolSummary, of: fn(Lateness) -> f64| {
            p.lateness.map(of).map_or(MISSING.into(), seconds)
        };
        rows.push(row("Events late, mean", &|p| late(p, |l| l.relay_mean_s)));
        rows.push(row("Events late, max", &|p| late(p, |l| l.relay_max_s)));
    }
    if has_real_cache {
        rows.push(row("Cache", &|p| p.program.as_deref().map_or("Stalebed".into(), printable)));
    }
    rows.push(row("Guarantee", &guarantee));
    rows.push(row("Verdict", &verdict));
    rows.push(row("Digest", &|protocol| protocol.digest.chars().take(8).collect()));
    rows
}

fn guarantee(protocol: &ProtocolSummary) -> String {
    match protocol.guarantee.kind {
        GuaranteeKind::None => "none".into(),
        GuaranteeKind::Strong => "strong".into(),
        GuaranteeKind::Mutual => "mutual".into(),
        GuaranteeKind::Bounded => {
            format!("≤ {}", seconds(protocol.guarantee.bound_s.unwrap_or(0.0)))
        }
    }
}

fn verdict(protocol: &ProtocolSummary) -> String {
    match protocol.verdict {
        _ if !protocol.problems.is_empty() => "INVALID".into(),
        Verdict::Unchecked => MISSING.into(),
        Verdict::Held => "held".into(),
        Verdict::Violated => format!("VIOLATED ×{}", protocol.metrics.violations),
    }
}
