//! The scenario's links, and the gates through which agents reach each other.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::rc::Rc;
use std::sync::Arc;

use stalebed_emulator::{LinkCounters, LinkSettings};
use stalebed_relay::tcp::{Clock, Memory, Path, Wire, accept, listen, reset};
use stalebed_scenarios::Plan;
use stalebed_topology::{Graph, LinkId};
use stalebed_types::{NodeId, Seed, Size};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::spawn_local;

use crate::SiteError;
use crate::exchange::Exchanges;
use crate::stage::Stage;

const MEMORY: Size = Size::from_bytes(256 << 20);

pub(crate) struct Network {
    graph: Arc<Graph>,
    settings: Arc<[Arc<LinkSettings>]>,
    seed: Seed,
    clock: Rc<Clock>,
    memory: Rc<Memory>,
    /// Both are made when they are first used.
    wires: RefCell<BTreeMap<LinkId, Rc<Wire>>>,
    gates: RefCell<BTreeMap<(NodeId, NodeId), SocketAddr>>,
}

impl Network {
    pub fn new(plan: &Plan, clock: Rc<Clock>) -> Self {
        Self {
            graph: plan.graph.clone(),
            settings: plan.links.clone(),
            seed: plan.seed.named("link"),
            clock,
            memory: Memory::new(MEMORY),
            wires: RefCell::default(),
            gates: RefCell::default(),
        }
    }

    pub fn wire(&self, link: LinkId) -> Rc<Wire> {
        let make = || {
            let edge = self.graph.edge(link);
            let seed = self.seed.named(self.graph.name(edge.from)).named(self.graph.name(edge.to));
            Wire::new(&self.clock, &self.settings[link.index()], seed)
        };
        self.wires.borrow_mut().entry(link).or_insert_with(make).clone()
    }

    /// What each link has carried since the last call, if anything.
    pub fn take_counters(&self) -> Vec<(LinkId, LinkCounters)> {
        let wires = self.wires.borrow();
        let counters = wires.iter().map(|(&link, wire)| (link, wire.take_counters()));
        counters.filter(|(_, counters)| *counters != LinkCounters::default()).collect()
    }

    fn path(&self, from: NodeId, to: NodeId) -> Path {
        let wires = |from, to| {
            self.graph.route(from, &[to]).hops().iter().map(|hop| self.wire(hop.link)).collect()
        };
        let (clock, memory) = (self.clock.clone(), self.memory.clone());
        Path { clock, forward: wires(from, to), reverse: wires(to, from), memory }
    }
}

/// A listener on a free port of 127.0.0.1.
pub(crate) fn listener() -> Result<(TcpListener, SocketAddr), SiteError> {
    let listener = listen((Ipv4Addr::LOCALHOST, 0).into()).and_then(TcpListener::from_std);
    let with_address = listener.and_then(|listener| listener.local_addr().map(|at| (listener, at)));
    with_address.map_err(SiteError::system("listen on 127.0.0.1"))
}

/// Where `from` must connect to reach `to`. It stays the same when either restarts.
pub(crate) fn gate(stage: &Rc<Stage>, from: NodeId, to: NodeId) -> Result<SocketAddr, SiteError> {
    if let Some(&address) = stage.network.gates.borrow().get(&(from, to)) {
        return Ok(address);
    }
    let (listener, address) = listener()?;
    stage.network.gates.borrow_mut().insert((from, to), address);
    let (stage, path) = (stage.clone(), Rc::new(stage.network.path(from, to)));
    spawn_local(async move {
        loop {
            let near = accept(&listener).await;
            spawn_local(pass(stage.clone(), path.clone(), near, [from, to]));
        }
    });
    Ok(address)
}

async fn pass(stage: Rc<Stage>, path: Rc<Path>, near: TcpStream, [from, to]: [NodeId; 2]) {
    let Some(address) = stage.host(to).address.get() else { return reset(near) };
    match TcpStream::connect(address).await {
        Ok(far) => path.splice(near, far, &Exchanges::new(&stage, &path, from, to)).await,
        Err(_) => reset(near),
    }
}
