//! The `network` block: which nodes the links join, and with which keys.

use stalebed_emulator::LinkSettings;
use stalebed_topology::{Graph, Tier};
use stalebed_types::{NodeId, Span};

use super::import::Importer;
use super::inputs::Inputs;
use super::names::pair;
use super::wiring::{Builder, Wiring};
use super::{geography, place};
use crate::error::{Problem, closest};
use crate::ranges::{MAX_NODES, expand};
use crate::schema::{Generate, Geography, Link, NetworkKeys, Shaping};
use crate::yaml::Node;

/// The most nodes in a generated domain. Linking a domain takes time quadratic in its size.
const MAX_DOMAIN: u32 = 1000;
/// The most generated links. It is lower than for other links, as each has settings of its own.
const MAX_GENERATED_LINKS: f64 = 1e6;

/// Adds the routers and the links to a graph that holds the agents.
pub(super) fn wire(
    network: &NetworkKeys,
    root: &Node,
    duration: Span,
    graph: &mut Graph,
    inputs: &mut Inputs,
    warnings: &mut Vec<Problem>,
) -> Result<Wiring, Problem> {
    let at = root.key("network");
    let agents = graph.names().len();
    let mut builder = Builder {
        graph,
        wiring: Wiring::default(),
        defaults: &network.defaults,
        duration,
        warnings,
        inputs,
        has_wide_jitter: false,
        traces: Default::default(),
    };
    builder.check(&network.defaults, at.key("defaults"))?;
    if let Some(generate) = &network.generate {
        builder.generate(generate, at.key("generate"))?;
    }
    if let Some(geography) = &network.geography {
        builder.place(geography, at.key("geography"))?;
    }
    let mut importer = None;
    if let Some(import) = &network.import {
        let importer = importer.insert(Importer::begin(import, at.key("import"), &mut builder)?);
        place::place(importer, agents, &mut builder)?;
    }
    // Each router, with the entry of `links` that first names it.
    let mut routers = Vec::new();
    for (index, link) in network.links.iter().enumerate() {
        let (known, at) = (builder.graph.names().len(), at.key("links").item(index));
        builder.add(link, at, importer.as_mut())?;
        routers.extend((known..builder.graph.names().len()).map(|id| (NodeId(id as u32), at)));
    }
    importer.map_or(Ok(()), |importer| importer.finish(&mut builder))?;

    let Builder { graph, wiring, warnings, .. } = builder;
    if let Some(&(router, at)) = routers.iter().find(|&&(id, _)| graph.links_from(id).len() == 1) {
        let (name, known) = (graph.name(router), graph.names()[..agents].iter().take(10_000));
        let agent = closest(name, known.map(String::as_str));
        let advice = agent.map(|it| format!("; did you mean `{it}`?")).unwrap_or_default();
        let message = format!("`{name}` is not an agent, and as a router it leads nowhere{advice}");
        warnings.push(at.problem(message));
    }
    Ok(wiring)
}

impl Builder<'_> {
    /// Adds the links of one entry of `network.links`.
    fn add(
        &mut self,
        link: &Link,
        at: &Node,
        mut importer: Option<&mut Importer<'_>>,
    ) -> Result<(), Problem> {
        let both = link.both();
        self.check(&both, at)?;
        self.check(&link.forward, at.key("forward"))?;
        self.check(&link.reverse, at.key("reverse"))?;
        let keys = [&link.forward, &link.reverse].map(|direction| direction.over(&both));
        let directions = keys.each_ref().map(|keys| self.direction(keys));

        let at = at.key("between");
        let mut ends = [Vec::new(), Vec::new()];
        for (end, pattern) in ends.iter_mut().zip(&link.between) {
            let names = expand(pattern).map_err(|why| at.problem(why))?;
            end.extend(names.map(|name| self.graph.add_node(&name)));
        }
        if self.graph.names().len() > MAX_NODES {
            return at.fail(format!("a scenario can have at most {MAX_NODES} nodes"));
        }
        for (a, b) in pair(&ends[0], &ends[1], at)? {
            let (first, second) = (self.graph.name(a), self.graph.name(b));
            if a == b {
                return at.fail(format!("this links `{first}` to itself"));
            }
            if self.graph.link(a, b).is_some() {
                return at.fail(format!(
                    "`{first}` and `{second}` are linked already; one link serves both directions"
                ));
            }
            let refined = importer.as_mut().map(|it| it.refine([first, second], &keys));
            if !refined.unwrap_or(Ok(false)).map_err(|why| at.problem(why))? {
                self.connect(a, b, directions.each_ref(), at)?;
            }
        }
        Ok(())
    }

    /// Adds a random transit-stub network.
    fn generate(&mut self, generate: &Generate, at: &Node) -> Result<(), Problem> {
        let (model, at_model) = (&generate.transit_stub, at.key("transit-stub"));
        let counts = [
            ("transit_domains", model.transit_domains),
            ("transit_nodes", model.transit_nodes),
            ("stub_nodes", model.stub_nodes),
        ];
        if let Some((key, _)) = counts.iter().find(|(_, count)| !(1..=MAX_DOMAIN).contains(count)) {
            return at_model.key(key).fail(format!("`{key}` must be from 1 to {MAX_DOMAIN}"));
        }
        let largest = u128::from(model.transit_nodes.max(model.stub_nodes));
        let (nodes, links) = (model.node_count(), model.expected_links());
        if nodes > MAX_NODES as u128 || nodes * largest > 50_000_000 {
            return at_model.fail(format!("{nodes} nodes in domains of this size are too many"));
        }
        if links > MAX_GENERATED_LINKS {
            let limit = MAX_GENERATED_LINKS;
            return at_model
                .fail(format!("this makes about {links:.0} links, and the limit is {limit}"));
        }
        for (key, shaping) in [("transit", &generate.transit), ("stub", &generate.stub)] {
            self.check(shaping, at.key(key))?;
        }
        for link in model.generate() {
            let tier = match link.tier {
                Tier::Transit => &generate.transit,
                Tier::Stub => &generate.stub,
            };
            let length = Shaping { delay: Some(link.delay), ..Shaping::default() };
            let direction = self.direction(&tier.over(&length));
            let [a, b] = link.ends.map(|name| self.graph.add_node(&name));
            self.connect(a, b, [&direction; 2], at)?;
        }
        Ok(())
    }

    /// Adds the sites of `network.geography`, with a link between every two.
    fn place(&mut self, geography: &Geography, at: &Node) -> Result<(), Problem> {
        self.check(&geography.links, at.key("links"))?;
        if geography.links.distance.is_some() {
            return at.key("links").key("distance").fail("the sites' places give their distances");
        }
        let shared = geography.links.over(self.defaults);
        for (ends, distance, delay) in geography::links(geography, at)? {
            let delay = Some(delay + shared.delay.unwrap_or(LinkSettings::default().delay));
            let direction =
                self.direction(&Shaping { delay, distance: Some(distance), ..shared.clone() });
            let [a, b] = ends.map(|name| self.graph.add_node(&name));
            if self.graph.link(a, b).is_some() {
                return at.fail("two of these sites are linked already, by `generate`");
            }
            self.connect(a, b, [&direction; 2], at)?;
        }
        Ok(())
    }
}
