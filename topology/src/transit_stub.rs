//! Random transit-stub networks, after the model of Calvert, Doar and Zegura, which Yu, Breslau and
//! Shenker use in §5.2.
//!
//! Transit domains are joined to each other, and each transit node has stub domains hanging
//! off it. Nodes are placed in a plane and a link's delay is its length. Within a domain, a
//! random spanning tree keeps it connected and further links appear with a fixed chance.

use rand::RngExt;
use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_types::{Random, Ratio, Seed, Span};

/// The radius of a transit domain and of a stub domain, as shares of the plane's side.
const TRANSIT_RADIUS: f64 = 0.2;
const STUB_RADIUS: f64 = 0.04;

/// The generator's settings. The defaults make 300 nodes.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TransitStub {
    pub transit_domains: u32,
    /// The number of nodes in each transit domain.
    pub transit_nodes: u32,
    /// The number of stub domains at each transit node.
    pub stub_domains: u32,
    /// The number of nodes in each stub domain.
    pub stub_nodes: u32,
    /// The chance of each link beyond the spanning tree, in and between transit domains.
    pub transit_density: Ratio,
    /// The chance of each link beyond the spanning tree, within a stub domain.
    pub stub_density: Ratio,
    /// The delay along one side of the plane.
    pub width: Span,
    /// The generator's seed. It is separate from the run's, so that repeated runs share a network.
    pub seed: u64,
}

impl Default for TransitStub {
    fn default() -> Self {
        Self {
            transit_domains: 3,
            transit_nodes: 4,
            stub_domains: 3,
            stub_nodes: 8,
            transit_density: Ratio::from_percent(50),
            stub_density: Ratio::from_percent(25),
            width: Span::from_millis(100),
            seed: 1,
        }
    }
}

/// Which part of the network a link is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    /// Between transit nodes.
    Transit,
    /// Within a stub domain, or from it to its transit node.
    Stub,
}

/// A link between two generated nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneratedLink {
    pub ends: [String; 2],
    pub delay: Span,
    pub tier: Tier,
}

#[derive(Clone)]
struct PlacedNode {
    name: String,
    at: (f64, f64),
}

impl TransitStub {
    /// How many nodes [`TransitStub::generate`] makes.
    pub fn node_count(&self) -> u128 {
        let per_transit = 1 + u128::from(self.stub_domains) * u128::from(self.stub_nodes);
        u128::from(self.transit_domains) * u128::from(self.transit_nodes) * per_transit
    }

    /// The expected number of links.
    pub fn expected_links(&self) -> f64 {
        let within = |nodes: u32, density: Ratio| {
            let nodes = f64::from(nodes);
            (nodes - 1.0) * (1.0 + density.fraction() * (nodes - 2.0) / 2.0)
        };
        let stubs = f64::from(self.transit_nodes) * f64::from(self.stub_domains);
        let per_domain = within(self.transit_nodes, self.transit_density)
            + stubs * (1.0 + within(self.stub_nodes, self.stub_density));
        within(self.transit_domains, self.transit_density)
            + f64::from(self.transit_domains) * per_domain
    }

    /// Generates the links. Transit nodes are `transit0`, `transit1` and so on; node N of stub
    /// domain D at transit node T is `stubT-D-N`. Every count but `stub_domains` must be at least
    /// 1.
    pub fn generate(&self) -> Vec<GeneratedLink> {
        let mut builder = Builder {
            random: Seed(self.seed).named("transit-stub").stream(),
            width: self.width,
            links: Vec::new(),
        };
        let mut domains = Vec::new();
        for domain in 0..self.transit_domains {
            let centre = (builder.random.random(), builder.random.random());
            let first = domain * self.transit_nodes;
            let names = (first..first + self.transit_nodes).map(|node| format!("transit{node}"));
            let nodes = builder.scatter(names, centre, TRANSIT_RADIUS);
            builder.wire(&nodes, self.transit_density, Tier::Transit);
            domains.push(nodes);
        }
        for (a, b) in builder.connected_pairs(domains.len(), self.transit_density) {
            let (a, b) = (builder.pick(&domains[a]), builder.pick(&domains[b]));
            builder.link(a, b, Tier::Transit);
        }
        for (number, transit) in domains.iter().flatten().enumerate() {
            for domain in 0..self.stub_domains {
                let centre = builder.near(transit.at, TRANSIT_RADIUS / 2.0);
                let names =
                    (0..self.stub_nodes).map(|node| format!("stub{number}-{domain}-{node}"));
                let nodes = builder.scatter(names, centre, STUB_RADIUS);
                builder.wire(&nodes, self.stub_density, Tier::Stub);
                let gateway = builder.pick(&nodes);
                builder.link(transit, gateway, Tier::Stub);
            }
        }
        builder.links
    }
}

struct Builder {
    random: Random,
    width: Span,
    links: Vec<GeneratedLink>,
}

impl Builder {
    fn near(&mut self, (x, y): (f64, f64), radius: f64) -> (f64, f64) {
        let mut offset = || self.random.random_range(-radius..radius);
        (x + offset(), y + offset())
    }

    fn scatter(
        &mut self,
        names: impl Iterator<Item = String>,
        centre: (f64, f64),
        radius: f64,
    ) -> Vec<PlacedNode> {
        names.map(|name| PlacedNode { name, at: self.near(centre, radius) }).collect()
    }

    fn pick<'a>(&mut self, nodes: &'a [PlacedNode]) -> &'a PlacedNode {
        &nodes[self.random.random_range(0..nodes.len())]
    }

    /// A random connected graph on `0..count`.
    fn connected_pairs(&mut self, count: usize, density: Ratio) -> Vec<(usize, usize)> {
        let mut pairs = Vec::new();
        for later in 1..count {
            let anchor = self.random.random_range(0..later);
            let chosen = (0..later).filter(|&n| n == anchor || density.happens(&mut self.random));
            pairs.extend(chosen.map(|earlier| (earlier, later)));
        }
        pairs
    }

    fn wire(&mut self, nodes: &[PlacedNode], density: Ratio, tier: Tier) {
        for (a, b) in self.connected_pairs(nodes.len(), density) {
            self.link(&nodes[a], &nodes[b], tier);
        }
    }

    fn link(&mut self, a: &PlacedNode, b: &PlacedNode, tier: Tier) {
        let (dx, dy) = (a.at.0 - b.at.0, a.at.1 - b.at.1);
        let delay = self.width.scaled((dx * dx + dy * dy).sqrt());
        self.links.push(GeneratedLink { ends: [a.name.clone(), b.name.clone()], delay, tier });
    }
}

#[cfg(test)]
mod tests {
    use stalebed_types::NodeId;

    use super::*;
    use crate::Graph;

    #[test]
    fn every_seed_gives_one_connected_network_of_the_stated_size() {
        for seed in 0..20 {
            let settings = TransitStub { seed, ..TransitStub::default() };
            let mut graph = Graph::default();
            for link in settings.generate() {
                let [a, b] = link.ends.map(|name| graph.add_node(&name));
                assert_eq!(graph.link(a, b), None, "a repeated link");
                graph.connect(a, b, [link.delay; 2]);
            }
            assert_eq!(graph.names().len(), 300);
            assert_eq!(settings.node_count(), 300);
            assert!(graph.components().iter().all(|&root| root == NodeId(0)));
        }
    }

    #[test]
    fn the_seed_alone_decides_the_network() {
        let with = |seed| TransitStub { seed, ..TransitStub::default() }.generate();
        assert_eq!(with(1), with(1));
        assert_ne!(with(1), with(2));
    }
}
