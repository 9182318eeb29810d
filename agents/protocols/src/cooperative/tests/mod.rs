mod design;
mod policies;
mod races;

use stalebed_types::{Observation, Span};

use super::Settings;
use crate::harness::{Harness, SERVER, cache, client, deployment, server};
use crate::{Deployment, Protocol};

/// Proxies 1 to 7 are read by clients 8 to 14.
const PROXIES: u32 = 7;
const LEASE_S: u64 = 100;

fn secs(secs: u64) -> Span {
    Span::from_secs(secs)
}

fn region() -> Deployment {
    let (proxies, clients) = ((0..PROXIES).map(|_| cache(None)), (1..=PROXIES).map(client));
    deployment([server(&[1])].into_iter().chain(proxies).chain(clients).collect())
}

fn settings(change: impl FnOnce(&mut Settings)) -> Protocol {
    let mut settings = Settings { lease: secs(LEASE_S), ..Settings::default() };
    change(&mut settings);
    Protocol::CooperativeLease(settings)
}

fn harness(change: impl FnOnce(&mut Settings)) -> Harness {
    harness_in(region(), change)
}

fn harness_in(deployment: Deployment, change: impl FnOnce(&mut Settings)) -> Harness {
    let protocol = settings(change);
    protocol.check(&deployment).unwrap();
    Harness::new(protocol, deployment)
}

/// Reads object 0 at a proxy.
fn read(harness: &mut Harness, proxy: u32) -> Option<(u32, bool)> {
    harness.read(proxy + PROXIES, 0)
}

fn read_at(harness: &mut Harness, proxies: impl IntoIterator<Item = u32>) {
    proxies.into_iter().for_each(|proxy| _ = read(harness, proxy).unwrap());
}

/// How many messages of this kind a node has sent to proxies.
fn sent(harness: &Harness, from: u32, kind: &str) -> usize {
    (1..=PROXIES).map(|to| harness.count(from, to, kind)).sum()
}

fn notifications(harness: &Harness) -> usize {
    harness.times_seen(SERVER, |seen| *seen == Observation::Notified)
}

/// Whether the server has ever held exactly this many leases.
fn has_held(harness: &Harness, entries: u64) -> bool {
    harness.times_seen(SERVER, |seen| *seen == Observation::ServerState { entries }) > 0
}
