//! Measures a CDN's consistency from outside, by polling its servers: the method of Liu, Shen,
//! Chandler and Li (liu14 §II).

mod audience;
mod delays;
mod lengths;
mod read;
mod refinement;
mod schedule;
#[cfg(test)]
mod tests;
mod text;
mod ttl;

pub use audience::{Audience, User};
use serde::Serialize;
use statrs::statistics::{Data, OrderStatistics, Statistics};

/// The polls of one object, from a run or from a user's file. Times are in seconds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polls {
    pub servers: Vec<Server>,
    pub users: Vec<String>,
    pub polls: Vec<Poll>,
    /// When version n + 1 was committed, at index n. It is empty unless the polls come from a run.
    pub commits: Vec<f64>,
    /// When each server stored each version. It is empty unless the polls come from a run.
    pub installs: Vec<Poll>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Server {
    pub name: String,
    pub cluster: Option<String>,
}

/// One request to a server, and the version that it showed. `server` and `user` are indices into
/// the lists of [`Polls`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Poll {
    pub time: f64,
    pub server: usize,
    /// The version's number, counted from 0 for the oldest.
    pub version: usize,
    pub user: Option<usize>,
}

/// Summary statistics of a set of durations.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Spread {
    pub count: usize,
    pub mean_s: f64,
    pub p5_s: f64,
    pub p50_s: f64,
    pub p95_s: f64,
    pub max_s: f64,
}

impl Spread {
    /// Returns `None` if there are no values.
    fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let values: Vec<f64> = values.into_iter().collect();
        let (count, mean_s) = (values.len(), values.as_slice().mean());
        let mut data = Data::new(values);
        let [p5_s, p50_s, p95_s, max_s] =
            [0.05, 0.5, 0.95, 1.0].map(|quantile| data.quantile(quantile));
        (count > 0).then_some(Self { count, mean_s, p5_s, p50_s, p95_s, max_s })
    }
}

/// What the polls show. docs/analyzing.md defines the fields.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Analysis {
    pub polls: usize,
    pub versions: usize,
    pub poll_interval_s: Option<f64>,
    pub inconsistency: Option<Spread>,
    pub within_clusters: Option<Spread>,
    pub between_clusters: Option<Spread>,
    pub absences: Option<Spread>,
    pub inferred_ttl_s: Option<f64>,
    pub ttl_doubt: Option<String>,
    pub ttl_at_least_s: Option<f64>,
    pub ttl_at_most_s: Option<f64>,
    pub refined_ttl_s: Option<f64>,
    pub stale_server_ratio: Option<f64>,
    pub stale_servers: Vec<StaleShare>,
    pub servers: Vec<ServerFacts>,
    pub audience: Option<Audience>,
}

/// The share of servers that were out of date in one part of the time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct StaleShare {
    pub start_s: f64,
    pub ratio: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ServerFacts {
    pub name: String,
    pub cluster: Option<String>,
    pub polls: usize,
    pub consistency_ratio: Option<f64>,
    pub inconsistency_mean_s: Option<f64>,
    pub lag_mean_s: Option<f64>,
}

/// Groups the polls by `key`, which must be below `keys`, and sorts each group by time.
fn split(polls: &[Poll], keys: usize, key: impl Fn(&Poll) -> Option<usize>) -> Vec<Vec<Poll>> {
    let mut parts: Vec<Vec<Poll>> = vec![Vec::new(); keys];
    for poll in polls {
        key(poll).into_iter().for_each(|key| parts[key].push(*poll));
    }
    for part in &mut parts {
        part.sort_by(|a, b| a.time.total_cmp(&b.time));
    }
    parts
}

/// The mean time from when a version came to exist, which `created` gives, until it or a newer one
/// is among the sightings. Versions from before the first sighting do not count, nor do those that
/// are never seen.
fn mean_lag(sightings: &[Poll], created: &[f64]) -> Option<f64> {
    let (mut newest, mut lags) = (sightings.first()?.version, Vec::new());
    for poll in sightings {
        let new = created.iter().take(poll.version).skip(newest);
        lags.extend(new.map(|since| (poll.time - since).max(0.0)));
        newest = newest.max(poll.version);
    }
    mean(lags)
}

/// The mean, or `None` if there are no values.
fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    Spread::of(values).map(|all| all.mean_s)
}
