//! Finds the polling schedule: the times between successive polls.

use super::{Poll, Spread};

/// The times between successive polls. A user may poll one name, wherever that leads, or each of
/// several servers in turn. The interpretation that gives the steadier gaps is taken.
pub(super) fn gaps(by_server: &[Vec<Poll>], by_user: &[Vec<Poll>]) -> Vec<f64> {
    let at_each_server = by_server.iter().flat_map(|polls| {
        let mut polls = polls.clone();
        polls.sort_by_key(|poll| poll.user);
        polls.chunk_by(|a, b| a.user == b.user).flat_map(between).collect::<Vec<_>>()
    });
    let at_each_server: Vec<f64> = at_each_server.collect();
    let anywhere: Vec<f64> = by_user.iter().flat_map(|polls| between(polls)).collect();
    if steadiness(&anywhere) > steadiness(&at_each_server) { anywhere } else { at_each_server }
}

fn between(polls: &[Poll]) -> impl Iterator<Item = f64> {
    polls.windows(2).map(|pair| pair[1].time - pair[0].time)
}

/// The share of the time that passes in gaps within a fifth of the median.
fn steadiness(gaps: &[f64]) -> f64 {
    let Some(Spread { p50_s, .. }) = Spread::of(gaps.iter().copied()) else { return 0.0 };
    let steady = gaps.iter().filter(|&gap| (gap - p50_s).abs() <= p50_s / 5.0);
    steady.sum::<f64>() / gaps.iter().sum::<f64>().max(f64::MIN_POSITIVE)
}
