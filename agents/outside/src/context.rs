//! The state that all the tasks of a run share.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use http_body_util::Empty;
use hyper::client::conn::http1::SendRequest;
use rustc_hash::FxHashMap;
use stalebed_protocols::Deployment;
use stalebed_protocols::outside::Settings;
use stalebed_relay::tcp::PreciseClock;
use stalebed_scenarios::Plan;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::agent::AgentState;
use crate::error::RealCacheError;
use crate::links::Links;

/// What a task has for the engine: an agent's observation, or an error that ends the run.
type Report = Result<(NodeId, Observation), RealCacheError>;
/// An HTTP/1.1 connection on which a client or a server sends requests to a cache.
pub(crate) type Connection = SendRequest<Empty<Bytes>>;

pub(crate) struct RunContext {
    pub deployment: Arc<Deployment>,
    pub settings: Settings,
    pub clock: Rc<PreciseClock>,
    pub links: Links,
    /// The address of each open tunnel, by the agent that connects and the agent that it reaches.
    pub tunnels: RefCell<FxHashMap<(NodeId, NodeId), SocketAddr>>,
    /// The connections that are free for another request, by the address of their tunnel.
    pub idle_connections: RefCell<FxHashMap<SocketAddr, Vec<Connection>>>,
    /// How many pieces of final responses about each object each cache has got from upstream.
    pub fills: RefCell<FxHashMap<(NodeId, ObjectId), u64>>,
    /// Whether each read was a hit, from when its cache answers until its client has the answer.
    pub hits: RefCell<FxHashMap<ReadId, bool>>,
    /// The reports that the engine has not taken yet, oldest first.
    pub reports: RefCell<VecDeque<Report>>,
    /// Notified whenever a report is added.
    pub reported: Notify,
    /// Cancelled if a task of any agent panics.
    pub panicked: CancellationToken,
    agents: Vec<AgentState>,
}

impl RunContext {
    pub fn new(plan: &Plan, settings: &Settings, clock: Rc<PreciseClock>) -> Rc<Self> {
        let panicked = CancellationToken::new();
        Rc::new(Self {
            deployment: plan.deployment.clone(),
            settings: settings.clone(),
            links: Links::new(plan, clock.clone()),
            clock,
            tunnels: RefCell::default(),
            idle_connections: RefCell::default(),
            fills: RefCell::default(),
            hits: RefCell::default(),
            reports: RefCell::default(),
            reported: Notify::new(),
            agents: plan.deployment.nodes().map(|_| AgentState::new(panicked.clone())).collect(),
            panicked,
        })
    }

    pub fn agent(&self, node: NodeId) -> &AgentState {
        &self.agents[node.index()]
    }

    pub fn observe(&self, node: NodeId, observation: Observation) {
        self.report(Ok((node, observation)));
    }

    pub fn report(&self, report: Report) {
        self.reports.borrow_mut().push_back(report);
        self.reported.notify_one();
    }

    /// Makes an error that names `cache`. `what` completes a sentence whose subject is the cache.
    pub fn cache_error(&self, cache: NodeId, what: String) -> RealCacheError {
        RealCacheError::Cache { name: self.links.graph.name(cache).to_owned(), what }
    }
}
