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
    pub wire: Size,
    /// Bytes by yu99's accounting.
    pub nominal: Size,
    pub lost: u64,
    pub queue_drops: u64,
    pub policer_drops: u64,
    pub cut_drops: u64,
}

/// What every packet touches. It fills two lines of the processor's cache, so the other counters
/// are kept elsewhere.
#[repr(align(128))]
pub(crate) struct Lane {
    pub link: Link,
    packets: u64,
    wire: Size,
}

const _: () = assert!(size_of::<Lane>() == 128);

/// Each lane is made when it is first needed, since most of a large network's links never are.
pub(crate) struct Lanes {
    pub graph: Arc<Graph>,
    settings: Arc<[Arc<LinkSettings>]>,
    seed: Seed,
    /// By link id: one more than its place in `made`, or 0.
    places: Vec<u32>,
    pub made: Vec<Lane>,
    /// By place in `made`: the counts of losses alone.
    losses: FxHashMap<u32, LinkCounters>,
}

impl Lanes {
    pub fn new(graph: Arc<Graph>, settings: Arc<[Arc<LinkSettings>]>, seed: Seed) -> Self {
        let (places, losses) = (vec![0; settings.len()], FxHashMap::default());
        Self { places, graph, settings, seed, made: Vec::new(), losses }
    }

    /// Where a link's lane is in `made`.
    pub fn place(&mut self, link: LinkId) -> u32 {
        if self.places[link.index()] == 0 {
            let edge = self.graph.edge(link);
            let seed = self.seed.named(self.graph.name(edge.from)).named(self.graph.name(edge.to));
            let made = Link::new(self.settings[link.index()].clone(), seed);
            self.made.push(Lane { link: made, packets: 0, wire: Size::ZERO });
            self.places[link.index()] = self.made.len() as u32;
        }
        self.places[link.index()] - 1
    }

    /// Counts a packet, and says whether it took time on the link.
    pub fn count(&mut self, lane: u32, size: Size, loss: Option<Loss>) -> bool {
        if let Some(loss) = loss {
            let losses = self.losses.entry(lane).or_default();
            match loss {
                Loss::Random => losses.lost += 1,
                Loss::QueueFull => losses.queue_drops += 1,
                Loss::Policed => losses.policer_drops += 1,
                Loss::Cut => losses.cut_drops += 1,
            }
        }
        let crossed = matches!(loss, None | Some(Loss::Random));
        if crossed {
            let lane = &mut self.made[lane as usize];
            (lane.packets, lane.wire) = (lane.packets + 1, lane.wire + size);
        }
        crossed
    }

    /// In order of id. `nominal` is by place in `made`.
    pub fn counters(&self, nominal: Vec<Size>) -> impl Iterator<Item = (LinkId, LinkCounters)> {
        let places = (0..).map(LinkId).zip(&self.places).filter(|&(_, &place)| place > 0);
        places.map(move |(link, &place)| {
            let losses = self.losses.get(&(place - 1)).copied().unwrap_or_default();
            let Lane { packets, wire, .. } = self.made[place as usize - 1];
            (link, LinkCounters { packets, wire, nominal: nominal[place as usize - 1], ..losses })
        })
    }
}
