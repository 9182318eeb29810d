//! What every agent is told before a run: who the others are, and which objects exist.
//!
//! This is configuration. It says nothing of any node's state.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, Rate, Ratio, Size, Span};

use crate::Reading;

/// The agents and objects of a scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Deployment {
    /// By node id.
    pub agents: Vec<Role>,
    /// By object id.
    pub objects: Vec<Object>,
    /// The share of a page that a write changes.
    pub change: Ratio,
    /// How long a client waits for an answer.
    pub timeout: Span,
    /// Only for the caches that have any.
    pub traits: BTreeMap<NodeId, Traits>,
    /// A page and the objects embedded in it, which follow it, are this many.
    pub per_page: u32,
    /// Messages among servers and caches are padded to at least this.
    pub message: Size,
    /// How long its server takes to make each object, by id. Empty if that takes no time.
    pub costs: Vec<Span>,
    /// The servers and caches in order, and the way to each from each agent.
    ways: (Vec<NodeId>, Vec<Vec<RouteMetrics>>),
    #[serde(skip)]
    index: OnceLock<Index>,
}

/// What follows from the roles, by node id.
#[derive(Clone, Debug)]
struct Index {
    /// Packed closer than the roles, since a request may climb through them at every step.
    parents: Vec<Option<NodeId>>,
    children: Vec<Vec<NodeId>>,
    /// Listed, because each of a million agents may ask for them.
    servers: Vec<NodeId>,
    roots: Vec<NodeId>,
    /// For each top-level cache, the lowest one that it reaches through peers.
    mesh: Vec<Option<NodeId>>,
    regions: usize,
    director: Option<NodeId>,
}

/// What an agent does, and whom it talks to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Server {
        /// The caches it attaches to: at least one, and at most one in each hierarchy or mesh.
        primaries: Vec<NodeId>,
        /// The most messages that it takes in a second.
        limit: Option<u32>,
    },
    Cache {
        parent: Option<NodeId>,
        /// Its neighbours in a mesh. Peering is mutual, and only caches without a parent peer.
        peers: Vec<NodeId>,
        limits: Limits,
    },
    Client {
        /// Where it reads, unless requests are routed.
        cache: NodeId,
        resolver: Option<NodeId>,
        /// Whether it asks for invalidation service for the pages that it reads.
        demands: bool,
    },
    /// Chooses a cache for each client, under request routing.
    Director,
    /// A name server that keeps the director's answer for its clients.
    Resolver,
}

/// The route from one agent to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RouteMetrics {
    pub delay: Span,
    pub hops: u32,
    pub km: u32,
}

/// How much a cache can hold. `None` is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    /// Bytes of content.
    pub capacity: Option<Size>,
    /// Objects that it remembers, with or without their content. At least 1.
    pub metadata: Option<u32>,
}

/// What few caches have, and so is kept apart from their roles.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traits {
    /// What every hit takes.
    pub service_time: Span,
    /// How fast a hit's content is read, on top of that.
    pub service_rate: Option<Rate>,
    /// Whom it shares cooperative leases with.
    pub region: Option<String>,
    /// The Δ that it asks for with a cooperative lease.
    pub tolerates: Option<Span>,
}

impl Traits {
    /// How long a hit on a page of `size` takes.
    pub(crate) fn time_to_serve(&self, size: Size) -> Span {
        self.service_time + self.service_rate.map_or(Span::ZERO, |rate| rate.time_to_send(size))
    }
}

/// A cacheable object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object {
    pub server: NodeId,
    pub size: Size,
    /// Whether its server marks it as needing invalidation service.
    pub perishable: bool,
}

impl Deployment {
    /// The parents must not form a cycle.
    pub fn new(agents: Vec<Role>, objects: Vec<Object>, change: Ratio, timeout: Span) -> Self {
        let (traits, costs, ways, index) = Default::default();
        Self {
            agents,
            objects,
            change,
            timeout,
            traits,
            per_page: 1,
            message: Size::ZERO,
            costs,
            ways,
            index,
        }
    }

    /// Every agent, in id order.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.agents.len() as u32).map(NodeId)
    }

    pub fn role(&self, node: NodeId) -> &Role {
        &self.agents[node.index()]
    }

    pub fn object(&self, object: ObjectId) -> Object {
        self.objects[object.index()]
    }

    /// The page that an object is, or is embedded in.
    pub(crate) fn page_of(&self, object: ObjectId) -> ObjectId {
        ObjectId(object.0 - object.0 % self.per_page)
    }

    /// A page and its embedded objects.
    pub(crate) fn group(
        &self,
        page: ObjectId,
    ) -> impl ExactSizeIterator<Item = ObjectId> + Clone + use<> {
        (page.0..page.0 + self.per_page).map(ObjectId)
    }

    pub fn cost(&self, object: ObjectId) -> Span {
        self.costs.get(object.index()).copied().unwrap_or_default()
    }

    /// `rows` has, for each agent, the way to each of `ends`, which are in order.
    pub fn set_route_metrics(&mut self, ends: Vec<NodeId>, rows: Vec<Vec<RouteMetrics>>) {
        self.ways = (ends, rows);
    }

    /// The way from an agent to a server or a cache. Only a protocol that needs ways may ask.
    pub(crate) fn way(&self, from: NodeId, to: NodeId) -> RouteMetrics {
        let column = self.ways.0.binary_search(&to).expect("the ways were measured");
        self.ways.1[from.index()][column]
    }

    /// How long caches and transports keep trying. It does not shrink with a short `timeout`, so
    /// that an impatient client does not cut fetches short.
    pub fn patience(&self) -> Span {
        self.timeout.max(Span::from_secs(30))
    }

    pub(crate) fn director(&self) -> Option<NodeId> {
        self.index().director
    }

    /// The caches without children, which requests can be routed to.
    pub fn edges(&self) -> impl Iterator<Item = NodeId> {
        self.caches().filter(|&cache| self.children(cache).is_empty())
    }

    pub fn is_server(&self, node: NodeId) -> bool {
        matches!(self.role(node), Role::Server { .. })
    }

    pub fn servers(&self) -> impl Iterator<Item = NodeId> {
        self.index().servers.iter().copied()
    }

    pub fn caches(&self) -> impl Iterator<Item = NodeId> {
        self.nodes().filter(|&node| matches!(self.role(node), Role::Cache { .. }))
    }

    /// The cache that a reader reads from: a client's cache, or a reading cache itself.
    pub fn cache_of(&self, reader: NodeId) -> NodeId {
        match self.role(reader) {
            Role::Client { cache, .. } => *cache,
            _ => reader,
        }
    }

    /// A reader with the cache that it reads from unless it is routed.
    pub fn reading(&self, reader: NodeId) -> Reading {
        Reading { reader, cache: self.cache_of(reader) }
    }

    /// A cache's parent.
    pub fn parent(&self, node: NodeId) -> Option<NodeId> {
        self.index().parents[node.index()]
    }

    /// A cache's neighbours in a mesh.
    pub fn peers(&self, node: NodeId) -> &[NodeId] {
        match self.role(node) {
            Role::Cache { peers, .. } => peers,
            _ => &[],
        }
    }

    /// The caches that a server attaches to.
    pub fn primaries(&self, node: NodeId) -> &[NodeId] {
        match self.role(node) {
            Role::Server { primaries, .. } => primaries,
            _ => &[],
        }
    }

    /// A cache and then its ancestors, nearest first.
    pub fn lineage(&self, cache: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(cache), |&node| self.parent(node))
    }

    /// The top-level cache above `cache`, which may be `cache` itself.
    pub(crate) fn root(&self, cache: NodeId) -> NodeId {
        self.lineage(cache).last().unwrap_or(cache)
    }

    pub fn children(&self, cache: NodeId) -> &[NodeId] {
        &self.index().children[cache.index()]
    }

    /// The caches without a parent.
    pub fn roots(&self) -> impl Iterator<Item = NodeId> {
        self.index().roots.iter().copied()
    }

    /// The lowest top-level cache of the hierarchy or mesh that `cache` is in.
    pub fn region(&self, cache: NodeId) -> NodeId {
        let root = self.root(cache);
        self.index().mesh[root.index()].unwrap_or(root)
    }

    /// Whether `other` is a cache in another hierarchy or mesh than `cache`.
    pub(crate) fn is_abroad(&self, cache: NodeId, other: NodeId) -> bool {
        !self.is_server(other) && self.region(other) != self.region(cache)
    }

    /// How many separate hierarchies and meshes there are.
    pub fn regions(&self) -> usize {
        self.index().regions
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let parent =
                |role: &Role| if let Role::Cache { parent, .. } = role { *parent } else { None };
            let parents = Vec::from_iter(self.agents.iter().map(parent));
            let mut children = vec![Vec::new(); self.agents.len()];
            for cache in self.caches() {
                if let Some(parent) = parents[cache.index()] {
                    children[parent.index()].push(cache);
                }
            }
            let (mut mesh, mut regions) = (vec![None; self.agents.len()], 0);
            let roots: Vec<_> = self.caches().filter(|it| parents[it.index()].is_none()).collect();
            for &first in &roots {
                regions += usize::from(mesh[first.index()].is_none());
                let mut frontier = vec![first];
                while let Some(root) = frontier.pop() {
                    if mesh[root.index()].is_none() {
                        mesh[root.index()] = Some(first);
                        frontier.extend(self.peers(root));
                    }
                }
            }
            let director = self.nodes().find(|&node| *self.role(node) == Role::Director);
            let servers = self.nodes().filter(|&node| self.is_server(node)).collect();
            Index { parents, children, servers, roots, mesh, regions, director }
        })
    }
}
