//! Inconsistency lengths and absences, from polls alone (liu14 §II-A and §II-D).

use std::collections::BTreeMap;

use super::delays::{Delay, appearances, delays};
use super::schedule::gaps;
use super::ttl::infer;
use super::{
    Analysis, Audience, Poll, Polls, ServerFacts, Spread, StaleShare, mean, mean_lag, split,
};

/// Into how many equal parts the time is cut for [`Analysis::stale_servers`].
const PARTS: usize = 60;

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
            inconsistency_mean_s: mean(all_delays[index].iter().map(Delay::length)),
            lag_mean_s: mean_lag(&installs[index], &self.commits),
        };
        let [within_clusters, between_clusters] = self.by_cluster(&by_server, versions);
        let stale_servers = stale_shares(&by_server, &appeared);
        let created = if self.commits.is_empty() { &appeared } else { &self.commits };
        let ttl = infer(&by_server, &all_delays);
        Analysis {
            polls: self.polls.len(),
            versions,
            poll_interval_s: interval,
            inconsistency: Spread::of(all_delays.iter().flatten().map(Delay::length)),
            within_clusters,
            between_clusters,
            absences: Spread::of(absences),
            inferred_ttl_s: ttl.estimate.as_ref().ok().copied(),
            ttl_doubt: ttl.estimate.err(),
            ttl_at_least_s: ttl.at_least,
            ttl_at_most_s: ttl.at_most,
            refined_ttl_s: ttl.refined,
            stale_server_ratio: mean(stale_servers.iter().map(|share| share.ratio)),
            stale_servers,
            servers: self.servers.iter().enumerate().map(facts).collect(),
            audience: Audience::of(&self.users, &by_user, created),
        }
    }

    /// The inconsistency lengths when a version's first appearance, the paper's α, is taken from
    /// the server's own cluster, and when it is taken from all the other clusters.
    fn by_cluster(&self, by_server: &[Vec<Poll>], versions: usize) -> [Option<Spread>; 2] {
        let mut clusters: BTreeMap<&String, Vec<&Vec<Poll>>> = BTreeMap::new();
        for (server, polls) in self.servers.iter().zip(by_server) {
            if let Some(cluster) = &server.cluster {
                clusters.entry(cluster).or_default().push(polls);
            }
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
