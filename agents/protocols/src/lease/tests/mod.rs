//! Stories about leases, with volume leases of 10 s and object leases of a day.

mod baselines;
mod design;
mod races;

use stalebed_types::{ObjectId, Observation, Span};

use super::VolumeLease;
use super::settings::Hierarchy;
use crate::stage::{ANY, SERVER, Stage, cache, deployment, server};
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

/// A stage on which the leaf holds version 0 of objects 0 and 1, leased just now.
fn warm(protocol: Protocol) -> Stage {
    let mut stage = Stage::new(protocol, tree());
    assert_eq!([stage.read(LEAF, 0), stage.read(LEAF, 1)], [Some((0, false)); 2]);
    stage
}

fn volumes(hierarchy: Hierarchy) -> VolumeLease {
    VolumeLease { hierarchy, fallback: Some(Span::from_secs(1)), ..VolumeLease::default() }
}

fn flat() -> Stage {
    warm(Protocol::VolumeLease(volumes(Hierarchy::Flat)))
}

fn layered() -> Stage {
    warm(Protocol::VolumeLease(volumes(Hierarchy::Static)))
}

fn commits(stage: &Stage) -> usize {
    stage.times_seen(SERVER, |seen| matches!(seen, Observation::Committed { .. }))
}

/// The whole seconds that a write to object 0 takes to commit.
fn write_delay(stage: &mut Stage) -> u64 {
    let before = commits(stage);
    stage.tell(SERVER, Event::Write { object: ObjectId(0) });
    stage.wait(0);
    let has_committed = |_: &u64| {
        commits(stage) > before || {
            stage.wait(1);
            false
        }
    };
    (0..5000).find(has_committed).expect("the write commits")
}

fn cut(stage: &mut Stage, a: u32, b: u32) {
    stage.hold(a, b, ANY);
    stage.hold(b, a, ANY);
}

fn mend(stage: &mut Stage, a: u32, b: u32) {
    stage.lose(a, b, ANY);
    stage.lose(b, a, ANY);
}
