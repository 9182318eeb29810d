//! A CDN's TTL from polls alone, or the reason why they do not show it.
//!
//! Two bounds hold whether copies expire on demand or on a timer, and whether or not the servers
//! refresh together. A server that is behind for some time has a TTL at least that long. A server
//! that changes its version twice within some time has a TTL no longer than that. A TTL is given
//! only if the two bounds are close.

use super::delays::Delay;
use super::refinement::refine;
use super::{Poll, Spread};
use crate::format::seconds;

/// If the bounds differ by at most this factor, their harmonic mean is within 15% of both.
const MAX_BOUND_RATIO: f64 = 1.35;
/// The fewest changes, or servers, that an upper bound may rest on.
const MIN_SAMPLES: usize = 20;
/// This share of the times between changes may be shorter than the TTL, as after a purge or a
/// restart.
const EARLY_SHARE: f64 = 0.02;
/// This share of the times for which servers were behind may be longer than the TTL, as during an
/// outage.
const LATE_SHARE: f64 = 0.15;
/// If the servers refresh together, only a few updates reveal it. At least this many such updates
/// must be expected before their absence counts as evidence that the servers refresh independently.
const REVEALING_UPDATES: f64 = 5.0;

pub(super) struct Inference {
    /// The TTL in seconds, or why the polls do not show it.
    pub estimate: Result<f64, String>,
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
    /// What the paper's method gives, whether or not its assumption holds.
    pub refined: Option<f64>,
}

/// Infers the TTL. `delays` has each server's delays, in the order of `by_server`.
pub(super) fn infer(by_server: &[Vec<Poll>], delays: &[Vec<Delay>]) -> Inference {
    let servers = by_server.iter().filter(|polls| !polls.is_empty()).count();
    let refined = refine(&delays.concat(), servers);
    let changes: Vec<Vec<[f64; 2]>> = by_server.iter().map(|polls| changes(polls)).collect();
    let lengths: Vec<Vec<f64>> = delays.iter().map(|delays| stale_lengths(delays)).collect();

    let by_changes = shortest_cycle(&changes);
    let at_least = longest_stale(&lengths, by_changes.unwrap_or(f64::INFINITY));
    let resolution =
        Spread::of(changes.iter().flatten().map(|[old, new]| new - old)).map(|all| all.p50_s);
    let updates = delays.iter().map(Vec::len).max().unwrap_or(0) as f64;
    // Servers that refresh together look alike after all but the few updates that fall between the
    // first one's refresh and the last one's, and the refinement then gives far too little.
    let by_refinement = refined.zip(at_least).zip(by_changes).and_then(|((cycle, low), high)| {
        let is_apart = cycle >= 0.9 * low && updates * cycle / high >= REVEALING_UPDATES;
        (is_apart && servers >= MIN_SAMPLES).then_some(cycle.max(low))
    });
    // The refinement is a mean, so to serve as a bound it needs room for its error. That error
    // is too large if a cycle spans only a poll or two.
    let by_refinement =
        by_refinement.filter(|&cycle| resolution.is_some_and(|gap| cycle >= 2.0 * gap));
    let by_refinement = by_refinement.map(|cycle| 1.1 * cycle);
    let at_most = by_changes.into_iter().chain(by_refinement).reduce(f64::min);

    let estimate = match (at_most, resolution) {
        _ if servers < 2 => Err("it takes two servers to see that one is behind".into()),
        (Some(at_most), Some(resolution)) => judge(&lengths, at_least, at_most, resolution),
        _ => Err("the servers were seen to change too few times; poll for longer".into()),
    };
    Inference { estimate, at_least, at_most, refined }
}

/// Chooses a TTL between the bounds, or says why none can be given. `resolution` is the usual time
/// between two polls of a server.
fn judge(
    lengths: &[Vec<f64>],
    at_least: Option<f64>,
    at_most: f64,
    resolution: f64,
) -> Result<f64, String> {
    let all = || lengths.iter().flatten();
    let late = all().filter(|&&length| length > at_most + resolution).count();
    if late as f64 > LATE_SHARE * all().count() as f64 {
        return Err(format!(
            "no one TTL fits, since servers change as often as every {} but are often behind for \
             longer. They may have different TTLs, or fetch through other caches",
            seconds(at_most)
        ));
    }
    let Some(at_least) = at_least.filter(|&at_least| at_least >= resolution) else {
        return Err(format!(
            "servers were hardly ever behind for as long as the {} between polls. They may be told \
             of updates, have a shorter TTL than that, or all refresh together",
            seconds(resolution)
        ));
    };
    if at_most > MAX_BOUND_RATIO * at_least {
        return Err(format!(
            "they only put it between {} and {}. Poll more often, or through more updates",
            seconds(at_least),
            seconds(at_most)
        ));
    }
    Ok(2.0 * at_least * at_most / (at_least + at_most))
}

/// For each time that a server moved on to a newer version, the polls before and after it.
fn changes(polls: &[Poll]) -> Vec<[f64; 2]> {
    let mut newest = 0;
    let moves_on = |pair: &&[Poll]| {
        newest = pair[0].version.max(newest);
        pair[1].version > newest
    };
    polls.windows(2).filter(moves_on).map(|pair| [pair[0].time, pair[1].time]).collect()
}

/// For each version that a server showed after a newer one had appeared, for how long it did.
fn stale_lengths(delays: &[Delay]) -> Vec<f64> {
    let by_version = delays.chunk_by(|a, b| a.last_old == b.last_old);
    by_version.map(|delays| delays[0].length()).filter(|&length| length > 0.0).collect()
}

/// The upper bound on the TTL. At least n TTLs pass from the poll before one change to the poll
/// after the n-th next change. Longer chains of changes lose less to the time between polls.
fn shortest_cycle(changes: &[Vec<[f64; 2]>]) -> Option<f64> {
    let bound = |steps: usize| {
        let chains = changes.iter().flat_map(|changes| changes.windows(steps + 1));
        let cycles: Vec<f64> =
            chains.map(|chain| (chain[steps][1] - chain[0][0]) / steps as f64).collect();
        // One early change shortens every chain that it is part of.
        let share = (EARLY_SHARE * steps as f64).min(0.5);
        (cycles.len() >= MIN_SAMPLES).then(|| quantile(cycles, share)).flatten()
    };
    [1, 2, 4, 8, 16].into_iter().filter_map(bound).reduce(f64::min)
}

/// The lower bound on the TTL: a time that too many servers have been behind for to blame outages.
/// Times above `limit` are ignored, since they have another cause than the TTL.
fn longest_stale(lengths: &[Vec<f64>], limit: f64) -> Option<f64> {
    let longest = |lengths: &Vec<f64>| {
        lengths.iter().copied().filter(|&length| length <= limit).fold(0.0, f64::max)
    };
    quantile(lengths.iter().map(longest).collect(), 1.0 - LATE_SHARE).filter(|&length| length > 0.0)
}

/// The value that has this share of the others below it.
fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied()
}

#[cfg(test)]
mod tests;
