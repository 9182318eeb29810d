//! Tests of the lease schemes, with volume leases of 10 s and object leases of a day.

mod baselines;
mod design;
mod races;

use stalebed_types::{ObjectId, Span};

use super::VolumeLease;
use super::settings::Hierarchy;
use crate::harness::{ANY, Harness, SERVER, cache, deployment, server};
use crate::{Deployment, Event, Protocol};

const TOP: u32 = 1;
const MIDDLE: u32 = 2;
const LEAF: u32 = 3;
const SIBLING: u32 = 4;

/// Two leaves under two levels of consistency servers. Every cache reads for itself.
fn tree() -> Deployment {
    let caches = [None, Some(TOP), Some(MIDDLE), Some(MIDDLE)].map(cache);
    deployment([server(&[TOP])].into_iter().chain(caches).collect())
}

/// A harness in which the leaf holds version 0 of objects 0 and 1, leased just now.
fn warm(protocol: Protocol) -> Harness {
    let mut harness = Harness::new(protocol, tree());
    assert_eq!([harness.read(LEAF, 0), harness.read(LEAF, 1)], [Some((0, false)); 2]);
    harness
}

fn volumes(hierarchy: Hierarchy) -> VolumeLease {
    VolumeLease { hierarchy, fallback: Some(Span::from_secs(1)), ..VolumeLease::default() }
}

fn flat() -> Harness {
    warm(Protocol::VolumeLease(volumes(Hierarchy::Flat)))
}

fn layered() -> Harness {
    warm(Protocol::VolumeLease(volumes(Hierarchy::Static)))
}

/// The whole seconds that a write to object 0 takes to commit.
fn write_delay(harness: &mut Harness) -> u64 {
    let before = harness.commits();
    harness.handle(SERVER, Event::Write { object: ObjectId(0) });
    harness.wait(0);
    let has_committed = |_: &u64| {
        harness.commits() > before || {
            harness.wait(1);
            false
        }
    };
    (0..5000).find(has_committed).expect("the write commits")
}

fn cut(harness: &mut Harness, a: u32, b: u32) {
    harness.hold(a, b, ANY);
    harness.hold(b, a, ANY);
}

fn restore(harness: &mut Harness, a: u32, b: u32) {
    harness.lose(a, b, ANY);
    harness.lose(b, a, ANY);
}
