//! What a site's tasks share.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use stalebed_protocols::Deployment;
use stalebed_protocols::outside::Settings;
use stalebed_relay::tcp::Clock;
use stalebed_scenarios::Plan;
use stalebed_topology::Graph;
use stalebed_types::{NodeId, Observation};
use tokio::sync::Notify;

use crate::SiteError;
use crate::client::Connections;
use crate::exchange::Hits;
use crate::host::Host;
use crate::network::Network;

pub(crate) type Report = Result<(NodeId, Observation), SiteError>;

pub(crate) struct Stage {
    pub deployment: Arc<Deployment>,
    pub settings: Settings,
    pub clock: Rc<Clock>,
    pub network: Network,
    pub connections: Connections,
    pub hits: Hits,
    /// Rung when there is something to take.
    pub news: Notify,
    graph: Arc<Graph>,
    hosts: Vec<Host>,
    reports: RefCell<VecDeque<Report>>,
}

impl Stage {
    pub fn new(plan: &Plan, settings: &Settings, clock: Rc<Clock>) -> Rc<Self> {
        Rc::new(Self {
            deployment: plan.deployment.clone(),
            settings: settings.clone(),
            network: Network::new(plan, clock.clone()),
            clock,
            connections: Connections::default(),
            hits: Hits::default(),
            news: Notify::new(),
            graph: plan.graph.clone(),
            hosts: plan.deployment.nodes().map(|_| Host::default()).collect(),
            reports: RefCell::default(),
        })
    }

    pub fn host(&self, node: NodeId) -> &Host {
        &self.hosts[node.index()]
    }

    pub fn observe(&self, node: NodeId, observation: Observation) {
        self.report(Ok((node, observation)));
    }

    pub fn report(&self, report: Report) {
        self.reports.borrow_mut().push_back(report);
        self.news.notify_one();
    }

    pub fn take_report(&self) -> Option<Report> {
        self.reports.borrow_mut().pop_front()
    }

    pub fn blame(&self, cache: NodeId, what: String) -> SiteError {
        SiteError::Cache { name: self.graph.name(cache).to_owned(), what }
    }
}
