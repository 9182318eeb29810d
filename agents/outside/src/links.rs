//! The scenario's links, as TCP connections cross them.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use stalebed_emulator::{LinkCounters, LinkSettings};
use stalebed_relay::tcp::{LinkAction, MemoryBudget, PreciseClock, RoutePair, TcpLink};
use stalebed_scenarios::Plan;
use stalebed_topology::{Graph, LinkId};
use stalebed_types::{NodeId, Seed, Size};

/// The most bytes that all connections together may have in flight.
const MEMORY: Size = Size::from_bytes(256 << 20);

pub(crate) struct Links {
    pub graph: Arc<Graph>,
    settings: Arc<[Arc<LinkSettings>]>,
    seed: Seed,
    clock: Rc<PreciseClock>,
    memory: Rc<MemoryBudget>,
    /// The links that have been used so far. Each is made on its first use.
    used: RefCell<BTreeMap<LinkId, Rc<TcpLink>>>,
}

impl Links {
    pub fn new(plan: &Plan, clock: Rc<PreciseClock>) -> Self {
        let (graph, settings) = (plan.graph.clone(), plan.links.clone());
        let (seed, memory) = (plan.seed.named("link"), MemoryBudget::new(MEMORY));
        Self { graph, settings, seed, clock, memory, used: RefCell::default() }
    }

    pub fn apply(&self, links: &[LinkId], action: LinkAction) {
        links.iter().for_each(|&link| self.get(link).apply(action));
    }

    fn get(&self, link: LinkId) -> Rc<TcpLink> {
        let make = || {
            let edge = self.graph.edge(link);
            let seed = self.seed.named(self.graph.name(edge.from)).named(self.graph.name(edge.to));
            TcpLink::new(&self.clock, &self.settings[link.index()], seed)
        };
        self.used.borrow_mut().entry(link).or_insert_with(make).clone()
    }

    /// Returns what each link has carried since the last call, leaving out the idle links.
    pub fn take_counters(&self) -> Vec<(LinkId, LinkCounters)> {
        let used = self.used.borrow();
        let counters = used.iter().map(|(&id, link)| (id, link.take_counters()));
        counters.filter(|(_, counters)| *counters != LinkCounters::default()).collect()
    }

    /// The route from `from` to `to`, and the route back.
    pub fn routes(&self, from: NodeId, to: NodeId) -> RoutePair {
        let route = |from, to| {
            self.graph.route(from, &[to]).hops().iter().map(|hop| self.get(hop.link)).collect()
        };
        let (clock, memory) = (self.clock.clone(), self.memory.clone());
        RoutePair { clock, forward: route(from, to), reverse: route(to, from), memory }
    }
}
