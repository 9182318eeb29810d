//! How long each server takes to show each new version (liu14 §II-A).

use super::Poll;

/// One server's delay in taking up one version.
#[derive(Clone, Copy)]
pub(super) struct Delay {
    /// The paper's α: when the version first showed anywhere.
    pub appeared: f64,
    /// The paper's β: the time of the server's last poll that showed an older version.
    pub last_old: f64,
    /// The time of the server's next poll after that, if there is one.
    pub first_new: Option<f64>,
}

impl Delay {
    /// The server was out of date for at least this long.
    pub fn length(&self) -> f64 {
        (self.last_old - self.appeared).max(0.0)
    }

    /// An unbiased estimate of the delay, which puts the change midway between the two polls.
    pub fn likely_length(&self) -> Option<f64> {
        Some(self.last_old.midpoint(self.first_new?) - self.appeared)
    }
}

/// When each version, or a newer one, first shows among the polls. Index n is for version n + 1.
pub(super) fn appearances<'a>(polls: impl Iterator<Item = &'a Poll>, versions: usize) -> Vec<f64> {
    let mut first = vec![f64::INFINITY; versions];
    polls.for_each(|poll| first[poll.version] = first[poll.version].min(poll.time));
    (1..versions)
        .rev()
        .for_each(|version| first[version - 1] = first[version - 1].min(first[version]));
    first.into_iter().skip(1).collect()
}

/// A delay for each version that appeared while the server was being polled.
///
/// The paper counts only versions that follow one which the server showed. That leaves out most
/// updates when the TTL is long, and its own argument for TTL/2 needs them all.
pub(super) fn delays(polls: &[Poll], appeared: &[f64]) -> Vec<Delay> {
    let mut last_seen = vec![None; appeared.len() + 1];
    polls.iter().enumerate().for_each(|(index, poll)| last_seen[poll.version] = Some(index));
    let mut last_old = None;
    let delay = |(&appeared, seen): (&f64, Option<usize>)| {
        last_old = last_old.max(seen);
        let (old, new) = (&polls[last_old?], polls.get(last_old? + 1));
        let is_watched = (polls[0].time..=polls[polls.len() - 1].time).contains(&appeared);
        is_watched.then(|| Delay { appeared, last_old: old.time, first_new: new.map(|it| it.time) })
    };
    appeared.iter().zip(last_seen).filter_map(delay).collect()
}
