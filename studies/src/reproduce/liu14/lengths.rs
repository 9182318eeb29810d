//! Inconsistency lengths exactly as §II-A defines them, for setting beside the paper's numbers.
//!
//! The paper has one length for each version that a server showed. `analyze` has one for each
//! update, which its inference of the TTL needs, and so has more short ones.

use stalebed_results::polls::{Poll, Polls};

use crate::reproduce::samples::mean;

/// A gap between two polls of a server that is longer than this is an absence.
const ABSENCE_S: f64 = 20.0;

/// For how long one server showed one version after a newer one had been seen.
#[derive(Clone, Copy)]
pub struct Length {
    pub seconds: f64,
    /// Whether this was the first version that the server showed after an absence.
    pub follows_absence: bool,
}

/// Each server's polls, in order of time.
pub struct Crawl {
    by_server: Vec<Vec<Poll>>,
    versions: usize,
}

impl Crawl {
    pub fn new(polls: &Polls) -> Self {
        let mut by_server = vec![Vec::new(); polls.servers.len()];
        polls.polls.iter().for_each(|poll| by_server[poll.server].push(*poll));
        by_server
            .iter_mut()
            .for_each(|own: &mut Vec<Poll>| own.sort_by(|a, b| a.time.total_cmp(&b.time)));
        let versions = polls.polls.iter().map(|poll| poll.version + 1).max().unwrap_or(0);
        Self { by_server, versions }
    }

    /// The lengths above zero at `servers`, when a version first appears as `witnesses` show it.
    pub fn lengths(&self, servers: &[usize], witnesses: &[usize]) -> Vec<Length> {
        // At each index, when that version or a newer one was first seen.
        let mut appeared = vec![f64::INFINITY; self.versions + 1];
        for poll in witnesses.iter().flat_map(|&witness| &self.by_server[witness]) {
            appeared[poll.version] = appeared[poll.version].min(poll.time);
        }
        (0..self.versions).rev().for_each(|at| appeared[at] = appeared[at].min(appeared[at + 1]));

        let mut lengths = Vec::new();
        for &server in servers {
            let mut last_polled = f64::INFINITY;
            for shown in self.by_server[server].chunk_by(|a, b| a.version == b.version) {
                let (first, last) = (shown[0], shown[shown.len() - 1]);
                lengths.push(Length {
                    seconds: last.time - appeared[last.version + 1],
                    follows_absence: first.time - last_polled > ABSENCE_S,
                });
                last_polled = last.time;
            }
        }
        lengths.retain(|length| length.seconds > 0.0);
        lengths
    }

    /// The lengths with first appearances taken from a server's own cluster, and from the others.
    pub fn within_and_between(&self, clusters: &[&[usize]]) -> [Vec<Length>; 2] {
        let (mut within, mut between) = (Vec::new(), Vec::new());
        for (index, cluster) in clusters.iter().enumerate() {
            let others = [clusters[..index].concat(), clusters[index + 1..].concat()].concat();
            within.extend(self.lengths(cluster, cluster));
            between.extend(self.lengths(cluster, &others));
        }
        [within, between]
    }
}

pub fn mean_length<'a>(lengths: impl IntoIterator<Item = &'a Length>) -> f64 {
    mean(lengths.into_iter().map(|length| length.seconds))
}

/// The percentage of the lengths that are shorter than `seconds`.
pub fn percent_under(lengths: &[Length], seconds: f64) -> f64 {
    100.0 * mean(lengths.iter().map(|length| f64::from(length.seconds < seconds)))
}

/// Figure 6b: the root mean square distance, at every second, between the distribution of the
/// lengths up to `ttl_s` and an even one.
pub fn distance_from_even(lengths: &[Length], ttl_s: u32) -> f64 {
    let ttl = f64::from(ttl_s);
    let kept = percent_under(lengths, ttl);
    let error = |at: f64| percent_under(lengths, at) / kept - at / ttl;
    mean((1..=ttl_s).map(|second| error(f64::from(second)).powi(2))).sqrt()
}

#[cfg(test)]
mod tests {
    use stalebed_results::polls::Server;

    use super::*;

    #[test]
    fn each_version_shown_has_one_length_from_the_first_sighting_of_any_newer() {
        // The second server skips version 1, and is absent from 30 s to 60 s.
        let first = [(0, 0), (10, 1), (20, 2), (50, 3), (70, 3)].map(|poll| (0, poll));
        let second = [(0, 0), (20, 0), (30, 0), (60, 2), (70, 3)].map(|poll| (1, poll));
        let polls = [first, second].concat().into_iter().map(|(server, (time, version))| Poll {
            time: f64::from(time),
            server,
            version,
            user: None,
        });
        let servers = vec![Server::default(); 2];
        let crawl = Crawl::new(&Polls { servers, polls: polls.collect(), ..Polls::default() });
        let lengths = crawl.lengths(&[0, 1], &[0, 1]);
        let found: Vec<_> = lengths.iter().map(|it| (it.seconds, it.follows_absence)).collect();
        assert_eq!(found, [(20.0, false), (10.0, true)]);
        assert!(crawl.lengths(&[1], &[1]).is_empty());
    }
}
