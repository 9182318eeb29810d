//! The links that a run has used, with their counters.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use stalebed_topology::{Graph, LinkId};
use stalebed_types::{Seed, Size};

use crate::{Link, LinkSettings, Loss};

/// What one link direction carried while the network was measuring.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkCounters {
    /// Packets that took time on the link, whether or not they arrived.
    pub packets: u64,
    /// Bytes with all their headers.
    pub wire: Size,
    /// Bytes by the accounting of Yu, Breslau and Shenker.
    pub nominal: Size,
    pub lost: u64,
    pub queue_drops: u64,
    pub policer_drops: u64,
    pub cut_drops: u64,
}

/// A link with the counters that every packet adds to. It fills exactly two lines of the processor's
/// cache, so the rarer counters are kept elsewhere.
#[repr(align(128))]
pub(crate) struct CountedLink {
    pub link: Link,
    packets: u64,
    wire: Size,
}

const _: () = assert!(size_of::<CountedLink>() == 128);

/// The links in use. A link gets a slot when it is first needed, since most of a large network's
/// links never are.
pub(crate) struct LinkTable {
    pub graph: Arc<Graph>,
    settings: Arc<[Arc<LinkSettings>]>,
    seed: Seed,
    /// For each link id, its slot plus one, or zero if it has no slot yet.
    slot_by_link: Vec<u32>,
    pub slots: Vec<CountedLink>,
    /// The counts of lost packets, for each slot that has any.
    losses: FxHashMap<u32, LinkCounters>,
}

impl LinkTable {
    pub fn new(graph: Arc<Graph>, settings: Arc<[Arc<LinkSettings>]>, seed: Seed) -> Self {
        let (slot_by_link, losses) = (vec![0; settings.len()], FxHashMap::default());
        Self { slot_by_link, graph, settings, seed, slots: Vec::new(), losses }
    }

    /// The link's index in `slots`. The link is created if this is its first use.
    pub fn slot_of(&mut self, link: LinkId) -> u32 {
        if self.slot_by_link[link.index()] == 0 {
            let edge = self.graph.edge(link);
            let seed = self.seed.named(self.graph.name(edge.from)).named(self.graph.name(edge.to));
            let new = Link::new(self.settings[link.index()].clone(), seed);
            self.slots.push(CountedLink { link: new, packets: 0, wire: Size::ZERO });
            self.slot_by_link[link.index()] = self.slots.len() as u32;
        }
        self.slot_by_link[link.index()] - 1
    }

    /// Counts a packet, and says whether it took time on the link.
    pub fn count(&mut self, slot: u32, size: Size, loss: Option<Loss>) -> bool {
        if let Some(loss) = loss {
            let losses = self.losses.entry(slot).or_default();
            match loss {
                Loss::Random => losses.lost += 1,
                Loss::QueueFull => losses.queue_drops += 1,
                Loss::Policed => losses.policer_drops += 1,
                Loss::Cut => losses.cut_drops += 1,
            }
        }
        let crossed = matches!(loss, None | Some(Loss::Random));
        if crossed {
            let slot = &mut self.slots[slot as usize];
            (slot.packets, slot.wire) = (slot.packets + 1, slot.wire + size);
        }
        crossed
    }

    /// Every used link's counters, in order of id. `nominal` has the nominal bytes for each slot.
    pub fn counters(&self, nominal: Vec<Size>) -> impl Iterator<Item = (LinkId, LinkCounters)> {
        let used = (0..).map(LinkId).zip(&self.slot_by_link);
        used.filter_map(move |(link, slot)| {
            let slot = slot.checked_sub(1)?;
            let losses = self.losses.get(&slot).copied().unwrap_or_default();
            let CountedLink { packets, wire, .. } = self.slots[slot as usize];
            Some((link, LinkCounters { packets, wire, nominal: nominal[slot as usize], ..losses }))
        })
    }
}
