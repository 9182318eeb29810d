mod design;
mod policies;
mod races;

use stalebed_types::{Observation, Span};

use super::Settings;
use crate::stage::{SERVER, Stage, cache, client, deployment, server};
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

fn stage(change: impl FnOnce(&mut Settings)) -> Stage {
    stage_in(region(), change)
}

fn stage_in(deployment: Deployment, change: impl FnOnce(&mut Settings)) -> Stage {
    let protocol = settings(change);
    protocol.check(&deployment).unwrap();
    Stage::new(protocol, deployment)
}

/// Reads object 0 at a proxy.
fn read(stage: &mut Stage, proxy: u32) -> Option<(u32, bool)> {
    stage.read(proxy + PROXIES, 0)
}

fn read_at(stage: &mut Stage, proxies: impl IntoIterator<Item = u32>) {
    proxies.into_iter().for_each(|proxy| _ = read(stage, proxy).unwrap());
}

/// How many such messages a node has sent to proxies.
fn sent(stage: &Stage, from: u32, kind: &str) -> usize {
    (1..=PROXIES).map(|to| stage.count(from, to, kind)).sum()
}

fn commits(stage: &Stage) -> usize {
    stage.times_seen(SERVER, |seen| matches!(seen, Observation::Committed { .. }))
}

fn notifications(stage: &Stage) -> usize {
    stage.times_seen(SERVER, |seen| *seen == Observation::Notified)
}

/// Whether the server has ever held so many leases.
fn has_held(stage: &Stage, entries: u64) -> bool {
    stage.times_seen(SERVER, |seen| *seen == Observation::ServerState { entries }) > 0
}
