//! Tests of the heartbeat scheme, with τ = 6 s and T = 30 s.

mod design;
mod extensions;
mod races;

use super::{Settings, Upward};
use crate::harness::{Harness, cache, client, deployment, server};
use crate::{Deployment, Protocol};

const TOP: u32 = 1;
const PRIMARY: u32 = 2;
const LEAF: u32 = 3;
const CLIENT: u32 = 4;

fn harness(settings: Settings, deployment: Deployment) -> Harness {
    Harness::new(Protocol::Heartbeat(settings), deployment)
}

fn immediate() -> Settings {
    Settings { upward: Upward::Immediate, ..Settings::default() }
}

/// A top-level cache with two children. The server attaches to one, and the client reads from the
/// other.
fn fork() -> Deployment {
    deployment(vec![
        server(&[PRIMARY]),
        cache(None),
        cache(Some(TOP)),
        cache(Some(TOP)),
        client(LEAF),
    ])
}

/// A fork in which every route is known and the client's cache holds version 0 of object 0.
fn warm(settings: Settings) -> Harness {
    let mut harness = harness(settings, fork());
    harness.wait(7);
    assert_eq!(harness.read(CLIENT, 0), Some((0, false)));
    assert_eq!(harness.read(CLIENT, 0), Some((0, true)));
    harness
}
