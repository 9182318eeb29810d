//! The paper's recursive refinement of a TTL (liu14 §II-D-1).
//!
//! It assumes that servers refresh independently of each other. It finds the time from one refresh
//! to the next, which under expiry on demand is the TTL plus the wait for the next request.

use super::Spread;
use super::delays::Delay;

/// The refinement has converged when a step changes the TTL by less than this share.
const CONVERGED: f64 = 0.01;

/// The expected time from a write until a poll of any server shows it. Every measured delay is too
/// short by this much. Each server waits a uniform time of up to the TTL to refresh, and then a
/// uniform time of up to `interval` to be polled.
fn first_sighting(ttl: f64, interval: f64, servers: usize) -> f64 {
    const SLICES: u32 = 1000;
    let slice = (ttl + interval) / f64::from(SLICES);
    if slice == 0.0 {
        return 0.0;
    }
    let (ttl, interval) = (ttl.max(slice), interval.max(slice));
    let ramp = |time: f64| time.max(0.0).powi(2) / (2.0 * ttl * interval);
    let shown = |by| ramp(by) - ramp(by - ttl) - ramp(by - interval) + ramp(by - ttl - interval);
    let unseen = |index| (1.0 - shown((f64::from(index) + 0.5) * slice)).powi(servers as i32);
    (0..SLICES).map(unseen).sum::<f64>() * slice
}

/// Estimates the TTL. The delays that a TTL causes are uniform up to it, so it is twice their mean.
/// Longer delays have other causes, so each step leaves out those that surely exceed the last
/// estimate.
///
/// Every value below the TTL fits about as well as the TTL itself, so an estimate that is a little
/// low would lead to ever lower ones. It is therefore trusted only to within a polling interval,
/// and the steps end as soon as they stop shrinking.
pub(super) fn refine(delays: &[Delay], servers: usize) -> Option<f64> {
    let gaps = delays.iter().filter_map(|delay| Some(delay.first_new? - delay.last_old));
    let interval = Spread::of(gaps)?.p50_s;
    let doubled_mean = |limit: f64| {
        let kept = delays.iter().filter(|delay| delay.length() <= limit + interval);
        let lengths = kept.filter_map(Delay::likely_length);
        let (sum, count) = lengths.fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
        // The time to the first sighting depends on the TTL, but by at most a third of it, so
        // iterating converges.
        let doubled = |ttl| 2.0 * (sum / count + first_sighting(ttl, interval, servers)).max(0.0);
        (count > 0.0 && servers > 1).then(|| (0..30).fold(0.0, |ttl, _| doubled(ttl)))
    };
    let (mut ttl, mut last) = (doubled_mean(f64::INFINITY)?, None::<(f64, f64)>);
    loop {
        let next = doubled_mean(ttl)?;
        let deviation = if ttl > 0.0 { (next - ttl).abs() / ttl } else { 0.0 };
        match last {
            _ if deviation < CONVERGED => return Some(ttl),
            Some((before, least)) if deviation >= least => return Some(before),
            _ => (ttl, last) = (next, Some((ttl, deviation))),
        }
    }
}
