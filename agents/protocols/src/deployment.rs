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
    /// Each agent's role, indexed by node id.
    pub agents: Vec<Role>,
    /// The objects, indexed by object id.
    pub objects: Vec<Object>,
    /// The share of a page that a write changes.
    pub change: Ratio,
    /// How long a client waits for an answer.
    pub timeout: Span,
    /// The options of each cache that sets any. Other caches are not listed.
    pub traits: BTreeMap<NodeId, CacheOptions>,
    /// The number of objects in a page together with its embedded objects. The embedded objects
    /// have the ids that follow the page's.
    pub per_page: u32,
    /// The size to which smaller messages among servers and caches are padded.
    pub message: Size,
    /// How long its server takes to make each object, indexed by object id. The list is empty if
    /// making an object takes no time.
    pub costs: Vec<Span>,
    /// The servers and caches in id order, and for each agent the metrics of its route to each of
    /// them.
    routes: (Vec<NodeId>, Vec<Vec<RouteMetrics>>),
    #[serde(skip)]
    index: OnceLock<Index>,
}

/// Tables that are derived from the roles on first use.
#[derive(Clone, Debug)]
struct Index {
    /// Each node's parent. This is denser than the roles, which matters because a request may look
    /// up all of a cache's ancestors at every step.
    parents: Vec<Option<NodeId>>,
    children: Vec<Vec<NodeId>>,
    /// The servers, listed once because each of a million agents may ask for them.
    servers: Vec<NodeId>,
    /// The caches without a parent.
    roots: Vec<NodeId>,
    /// For each top-level cache, the cache with the lowest id among those that it reaches through
    /// peers.
    mesh: Vec<Option<NodeId>>,
    hierarchies: usize,
    director: Option<NodeId>,
}

/// What an agent does, and whom it talks to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Server {
        /// The server's primary caches, to which it attaches: at least one, and at most one in each
        /// hierarchy or mesh.
        primaries: Vec<NodeId>,
        /// The most messages that the server handles in a second.
        limit: Option<u32>,
    },
    Cache {
        parent: Option<NodeId>,
        /// The cache's neighbours in a mesh. Peering is mutual, and only caches without a parent
        /// have peers.
        peers: Vec<NodeId>,
        limits: Limits,
    },
    Client {
        /// The cache that the client reads from, unless requests are routed.
        cache: NodeId,
        resolver: Option<NodeId>,
        /// Whether the client asks for invalidation service for the pages that it reads.
        demands: bool,
    },
    /// The request router, which chooses a cache for each client.
    Director,
    /// A name server that caches the director's answer for its clients.
    Resolver,
}

/// The length of the route from one agent to another, by three measures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RouteMetrics {
    pub delay: Span,
    pub hops: u32,
    pub km: u32,
}

/// How much a cache can hold. `None` is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    /// The most bytes of content that the cache stores.
    pub capacity: Option<Size>,
    /// The most objects that the cache keeps metadata about, with or without their content. It is
    /// at least 1.
    pub metadata: Option<u32>,
}

/// A cache's optional settings. Few caches set any, so they are stored apart from the roles.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CacheOptions {
    /// The fixed time that the cache takes to serve a hit.
    pub service_time: Span,
    /// The rate at which the cache reads a hit's content. That time adds to `service_time`.
    pub service_rate: Option<Rate>,
    /// The name of the region whose caches share cooperative leases with this one.
    pub region: Option<String>,
    /// The Δ, or longest delay of a notification, that the cache asks for with a cooperative lease.
    pub tolerates: Option<Span>,
}

impl CacheOptions {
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
    /// Whether the server marks the object as needing invalidation service.
    pub perishable: bool,
}

impl Deployment {
    /// Makes a deployment without embedded objects, padding, costs or cache options. The caches'
    /// parents must not form a cycle.
    pub fn new(agents: Vec<Role>, objects: Vec<Object>, change: Ratio, timeout: Span) -> Self {
        let (traits, costs, routes, index) = Default::default();
        Self {
            agents,
            objects,
            change,
            timeout,
            traits,
            per_page: 1,
            message: Size::ZERO,
            costs,
            routes,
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

    /// The page in which `object` is embedded, or `object` itself if it is a page.
    pub(crate) fn page_of(&self, object: ObjectId) -> ObjectId {
        ObjectId(object.0 - object.0 % self.per_page)
    }

    /// The ids of `page` and of its embedded objects.
    pub(crate) fn group(
        &self,
        page: ObjectId,
    ) -> impl ExactSizeIterator<Item = ObjectId> + Clone + use<> {
        (page.0..page.0 + self.per_page).map(ObjectId)
    }

    /// How long the object's server takes to make it.
    pub fn cost(&self, object: ObjectId) -> Span {
        self.costs.get(object.index()).copied().unwrap_or_default()
    }

    /// Records the metrics of routes. `ends` lists the servers and caches in id order, and `rows`
    /// has, for each agent, its route to each of `ends`.
    pub fn set_route_metrics(&mut self, ends: Vec<NodeId>, rows: Vec<Vec<RouteMetrics>>) {
        self.routes = (ends, rows);
    }

    /// The metrics of the route from an agent to a server or a cache. They exist only if the
    /// protocol's `needs_route_metrics` is true.
    pub(crate) fn route(&self, from: NodeId, to: NodeId) -> RouteMetrics {
        let column =
            self.routes.0.binary_search(&to).expect("the protocol asked for route metrics");
        self.routes.1[from.index()][column]
    }

    /// How long caches and transports keep retrying a request or a message. It is at least 30 s, so
    /// that a short client `timeout` does not cut fetches short.
    pub fn retry_limit(&self) -> Span {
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

    /// The cache that `reader` reads from: a client's cache, or the reader itself if it is a cache.
    pub fn cache_of(&self, reader: NodeId) -> NodeId {
        match self.role(reader) {
            Role::Client { cache, .. } => *cache,
            _ => reader,
        }
    }

    /// Pairs `reader` with the cache that it reads from when requests are not routed.
    pub fn reading(&self, reader: NodeId) -> Reading {
        Reading { reader, cache: self.cache_of(reader) }
    }

    /// The parent of `node`, if it is a cache that has one.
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

    /// Identifies the hierarchy or mesh that `cache` is in, by the lowest id among its top-level
    /// caches.
    pub fn hierarchy_of(&self, cache: NodeId) -> NodeId {
        let root = self.root(cache);
        self.index().mesh[root.index()].unwrap_or(root)
    }

    /// Whether `other` is a cache outside the hierarchy or mesh that `cache` is in.
    pub(crate) fn in_other_hierarchy(&self, cache: NodeId, other: NodeId) -> bool {
        !self.is_server(other) && self.hierarchy_of(other) != self.hierarchy_of(cache)
    }

    /// How many separate hierarchies and meshes there are.
    pub fn hierarchies(&self) -> usize {
        self.index().hierarchies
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
            let (mut mesh, mut hierarchies) = (vec![None; self.agents.len()], 0);
            let roots: Vec<_> = self.caches().filter(|it| parents[it.index()].is_none()).collect();
            for &first in &roots {
                hierarchies += usize::from(mesh[first.index()].is_none());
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
            Index { parents, children, servers, roots, mesh, hierarchies, director }
        })
    }
}
