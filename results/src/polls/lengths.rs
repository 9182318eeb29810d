//! Inconsistency lengths, absences and the TTL, from polls alone (liu14 §II-A and §II-D).

use std::collections::BTreeMap;

use super::schedule::gaps;
use super::{Analysis, Audience, Poll, Polls, ServerFacts, Spread, StaleShare, mean_lag, split};

const PARTS: usize = 60;
/// The refinement of the TTL has converged when a step changes it by less than this share.
const CONVERGED: f64 = 0.01;

/// One server's delay in taking up one version.
#[derive(Clone, Copy)]
struct Delay {
    /// The paper's α: when the version first showed anywhere.
    appeared: f64,
    /// Its β: the server's last poll that showed anything older. Then the poll after that, if any.
    last_old: f64,
    first_new: Option<f64>,
}

impl Delay {
    /// The server was out of date for at least this long.
    fn length(&self) -> f64 {
        (self.last_old - self.appeared).max(0.0)
    }

    /// The change came somewhere between the two polls, so this has no bias.
    fn likely_length(&self) -> Option<f64> {
        Some(self.last_old.midpoint(self.first_new?) - self.appeared)
    }
}

/// For version n + 1, at index n, when it or a newer one first shows among the polls.
fn appearances<'a>(polls: impl Iterator<Item = &'a Poll>, versions: usize) -> Vec<f64> {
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
fn delays(polls: &[Poll], appeared: &[f64]) -> Vec<Delay> {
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

/// How long after a write it is expected to show anywhere, which shortens every delay. Each server
/// waits evenly for up to the TTL, and then evenly for up to an interval to be polled.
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

/// Delays that a TTL causes are spread evenly up to it, so it is twice their mean. Longer ones
/// have other causes: each step leaves out those that surely exceed the last estimate.
///
/// Every value below the TTL fits about as well as the TTL itself, so an estimate that is a little
/// low would lead to ever lower ones. It is therefore trusted only to within a polling interval,
/// and the steps end as soon as they stop shrinking.
fn refine(delays: &[Delay], servers: usize) -> Option<f64> {
    let gaps = delays.iter().filter_map(|delay| Some(delay.first_new? - delay.last_old));
    let interval = Spread::of(gaps)?.p50_s;
    let doubled_mean = |limit: f64| {
        let kept = delays.iter().filter(|delay| delay.length() <= limit + interval);
        let lengths = kept.filter_map(Delay::likely_length);
        let (sum, count) = lengths.fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
        // The first sighting's lateness depends on the TTL, but by at most a third of it.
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

impl Polls {
    pub fn analyze(&self) -> Analysis {
        let versions = self.polls.iter().map(|poll| poll.version + 1).max().unwrap_or(0);
        let by_server = split(&self.polls, self.servers.len(), |poll| Some(poll.server));
        let appeared = appearances(self.polls.iter(), versions);
        let all_delays: Vec<Vec<Delay>> =
            by_server.iter().map(|polls| delays(polls, &appeared)).collect();

        let by_user = split(&self.polls, self.users.len(), |poll| poll.user);
        let gaps = gaps(&by_server, &by_user);
        let interval = Spread::of(gaps.iter().copied()).map(|gaps| gaps.p50_s);
        let absences = gaps.iter().filter_map(|&gap| {
            interval.filter(|interval| gap > 1.5 * interval).map(|interval| gap - interval)
        });

        let installs = split(&self.installs, self.servers.len(), |install| Some(install.server));
        let facts = |(index, server): (usize, &super::Server)| ServerFacts {
            name: server.name.clone(),
            cluster: server.cluster.clone(),
            polls: by_server[index].len(),
            consistency_ratio: consistency_ratio(&by_server[index], &all_delays[index]),
            inconsistency_mean_s: Spread::of(all_delays[index].iter().map(Delay::length))
                .map(|all| all.mean_s),
            lag_mean_s: mean_lag(&installs[index], &self.commits),
        };
        let [within_clusters, between_clusters] = self.by_cluster(&by_server, versions);
        let stale_servers = stale_shares(&by_server, &appeared);
        Analysis {
            polls: self.polls.len(),
            versions,
            poll_interval_s: interval,
            inconsistency: Spread::of(all_delays.iter().flatten().map(Delay::length)),
            within_clusters,
            between_clusters,
            absences: Spread::of(absences),
            inferred_ttl_s: refine(
                &all_delays.concat(),
                by_server.iter().filter(|polls| !polls.is_empty()).count(),
            ),
            stale_server_ratio: Spread::of(stale_servers.iter().map(|share| share.ratio))
                .map(|all| all.mean_s),
            stale_servers,
            servers: self.servers.iter().enumerate().map(facts).collect(),
            audience: Audience::of(
                &self.users,
                &by_user,
                if self.commits.is_empty() { &appeared } else { &self.commits },
            ),
        }
    }

    /// The lengths with α taken from a server's own cluster, and from all the others.
    fn by_cluster(&self, by_server: &[Vec<Poll>], versions: usize) -> [Option<Spread>; 2] {
        let mut clusters: BTreeMap<&String, Vec<&Vec<Poll>>> = BTreeMap::new();
        for (server, polls) in self.servers.iter().zip(by_server) {
            server
                .cluster
                .iter()
                .for_each(|cluster| clusters.entry(cluster).or_default().push(polls));
        }
        let own: Vec<Vec<f64>> = clusters
            .values()
            .map(|members| appearances(members.iter().copied().flatten(), versions))
            .collect();
        let (mut within, mut between) = (Vec::new(), Vec::new());
        for (index, members) in clusters.values().enumerate() {
            let elsewhere = |version: usize| {
                let others = own.iter().enumerate().filter(|&(other, _)| other != index);
                others.map(|(_, appeared)| appeared[version]).fold(f64::INFINITY, f64::min)
            };
            let elsewhere: Vec<f64> = (0..own[index].len()).map(elsewhere).collect();
            for polls in members {
                within.extend(delays(polls, &own[index]).iter().map(Delay::length));
                between.extend(delays(polls, &elsewhere).iter().map(Delay::length));
            }
        }
        [within, between].map(Spread::of)
    }
}

/// The share of the time polled in which a server was not known to be out of date.
fn consistency_ratio(polls: &[Poll], delays: &[Delay]) -> Option<f64> {
    let (mut stale, mut counted) = (0.0, f64::NEG_INFINITY);
    for delay in delays {
        stale += (delay.last_old - delay.appeared.max(counted)).max(0.0);
        counted = counted.max(delay.last_old);
    }
    let watched = polls.last()?.time - polls[0].time;
    (watched > 0.0).then(|| 1.0 - stale / watched)
}

/// For each part of the time, the mean over servers of the share of their polls that showed a
/// version when a newer one had been seen somewhere.
fn stale_shares(by_server: &[Vec<Poll>], appeared: &[f64]) -> Vec<StaleShare> {
    let times = || by_server.iter().flatten().map(|poll| poll.time);
    let (start, end) =
        (times().fold(f64::INFINITY, f64::min), times().fold(f64::NEG_INFINITY, f64::max));
    let length = ((end - start) / PARTS as f64).max(f64::MIN_POSITIVE);
    let part = |poll: &Poll| (((poll.time - start) / length) as usize).min(PARTS - 1);
    let mut sums = [(0.0, 0.0); PARTS];
    for polls in by_server.iter().flat_map(|polls| polls.chunk_by(|a, b| part(a) == part(b))) {
        let stale = polls
            .iter()
            .filter(|poll| appeared.get(poll.version).is_some_and(|&newer| newer < poll.time));
        let sum = &mut sums[part(&polls[0])];
        *sum = (sum.0 + stale.count() as f64 / polls.len() as f64, sum.1 + 1.0);
    }
    let polled = sums.into_iter().enumerate().filter(|(_, (_, servers))| *servers > 0.0);
    polled
        .map(|(index, (stale, servers))| StaleShare {
            start_s: start + length * index as f64,
            ratio: stale / servers,
        })
        .collect()
}
