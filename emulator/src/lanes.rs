//! The links that a run has used, with their counters.

use std::sync::Arc;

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

impl LinkCounters {
    /// Counts a packet, and says whether it took time on the link.
    pub(crate) fn count(&mut self, size: Size, loss: Option<Loss>) -> bool {
        match loss {
            None => {}
            Some(Loss::Random) => self.lost += 1,
            Some(Loss::QueueFull) => self.queue_drops += 1,
            Some(Loss::Policed) => self.policer_drops += 1,
            Some(Loss::Cut) => self.cut_drops += 1,
        }
        let crossed = matches!(loss, None | Some(Loss::Random));
        if crossed {
            self.packets += 1;
            self.wire = self.wire + size;
        }
        crossed
    }
}

pub(crate) struct Lane {
    pub link: Link,
    pub counters: LinkCounters,
}

/// Each lane is made when it is first needed, since most of a large network's links never are.
pub(crate) struct Lanes {
    pub graph: Arc<Graph>,
    settings: Arc<[Arc<LinkSettings>]>,
    seed: Seed,
    /// By link id: one more than its place in `made`, or 0.
    places: Vec<u32>,
    pub made: Vec<Lane>,
}

impl Lanes {
    pub fn new(graph: Arc<Graph>, settings: Arc<[Arc<LinkSettings>]>, seed: Seed) -> Self {
        Self { places: vec![0; settings.len()], graph, settings, seed, made: Vec::new() }
    }

    /// Where a link's lane is in `made`.
    pub fn place(&mut self, link: LinkId) -> u32 {
        if self.places[link.index()] == 0 {
            let edge = self.graph.edge(link);
            let seed = self.seed.named(self.graph.name(edge.from)).named(self.graph.name(edge.to));
            let made = Link::new(self.settings[link.index()].clone(), seed);
            self.made.push(Lane { link: made, counters: LinkCounters::default() });
            self.places[link.index()] = self.made.len() as u32;
        }
        self.places[link.index()] - 1
    }

    /// In order of id.
    pub fn counters(&self) -> impl Iterator<Item = (LinkId, LinkCounters)> {
        let places = (0..).map(LinkId).zip(&self.places).filter(|&(_, &place)| place > 0);
        places.map(|(link, &place)| (link, self.made[place as usize - 1].counters))
    }
}
