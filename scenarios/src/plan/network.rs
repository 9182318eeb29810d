//! The links: which nodes they join, and how each direction behaves.

use std::sync::Arc;

use stalebed_emulator::{LinkChange, LinkSettings, MAX_PAYLOAD};
use stalebed_topology::{Graph, LinkId, Tier};
use stalebed_types::{NodeId, Rate, Ratio, Span};

use super::geography;
use crate::error::{Problem, closest};
use crate::names::{MAX_NODES, expand, pair};
use crate::schema::{Generate, Geography, Link, Network, Shaping};
use crate::yaml::Node;

/// The largest domain that the generator wires, which takes time quadratic in its size.
const MAX_DOMAIN: u32 = 1000;

#[derive(Default)]
pub(super) struct Wiring {
    /// By link id.
    pub links: Vec<Arc<LinkSettings>>,
    pub changes: Vec<(LinkId, LinkChange)>,
}

/// Adds the routers and the links to a graph that holds the agents.
pub(super) fn wire(
    network: &Network,
    root: &Node,
    duration: Span,
    graph: &mut Graph,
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
    };
    builder.check(&network.defaults, at.key("defaults"))?;
    if let Some(generate) = &network.generate {
        builder.generate(generate, at.key("generate"))?;
    }
    if let Some(geography) = &network.geography {
        builder.place(geography, at.key("geography"))?;
    }
    // The link that first names each router.
    let mut routers = Vec::new();
    for (index, link) in network.links.iter().enumerate() {
        let (known, at) = (builder.graph.names().len(), at.key("links").item(index));
        builder.add(link, at)?;
        routers.extend((known..builder.graph.names().len()).map(|id| (NodeId(id as u32), at)));
    }

    let Builder { graph, wiring, warnings, .. } = builder;
    if let Some(&(router, at)) = routers.iter().find(|&&(id, _)| graph.links_from(id).len() == 1) {
        let (name, known) = (graph.name(router), graph.names()[..agents].iter().take(10_000));
        let mend = closest(name, known.map(String::as_str))
            .map(|agent| format!("; did you mean `{agent}`?"));
        let message = format!(
            "`{name}` is no agent, and as a router it leads nowhere{}",
            mend.unwrap_or_default()
        );
        warnings.push(at.problem(message));
    }
    Ok(wiring)
}

/// One direction of a link, or of many alike.
struct Way {
    settings: Arc<LinkSettings>,
    changes: Vec<LinkChange>,
}

impl Way {
    fn new(shaping: &Shaping) -> Self {
        Self {
            settings: Arc::new(settings(shaping)),
            changes: shaping.changes.clone().unwrap_or_default(),
        }
    }
}

struct Builder<'a> {
    graph: &'a mut Graph,
    wiring: Wiring,
    defaults: &'a Shaping,
    duration: Span,
    warnings: &'a mut Vec<Problem>,
}

impl Builder<'_> {
    fn add(&mut self, link: &Link, at: &Node) -> Result<(), Problem> {
        let both = link.both();
        self.check(&both, at)?;
        self.check(&link.forward, at.key("forward"))?;
        self.check(&link.reverse, at.key("reverse"))?;
        let both = both.over(self.defaults);
        let ways = [&link.forward, &link.reverse].map(|way| Way::new(&way.over(&both)));

        let at = at.key("between");
        let mut ends = [Vec::new(), Vec::new()];
        for (end, pattern) in ends.iter_mut().zip(&link.between) {
            let names = expand(pattern).map_err(|why| at.problem(why))?;
            end.extend(names.iter().map(|name| self.graph.add_node(name)));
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
                    "`{first}` and `{second}` are linked already; one link serves both ways"
                ));
            }
            self.connect(a, b, ways.each_ref());
        }
        Ok(())
    }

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
        if model.node_count() > MAX_NODES as u128 || model.node_count() * largest > 50_000_000 {
            return at_model.fail(format!(
                "{} nodes in domains of this size are too many",
                model.node_count()
            ));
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
            let way = Way::new(&tier.over(&length).over(self.defaults));
            let [a, b] = link.ends.map(|name| self.graph.add_node(&name));
            self.connect(a, b, [&way; 2]);
        }
        Ok(())
    }

    fn place(&mut self, geography: &Geography, at: &Node) -> Result<(), Problem> {
        self.check(&geography.links, at.key("links"))?;
        if geography.links.distance.is_some() {
            return at.key("links").key("distance").fail("the sites' places give their distances");
        }
        let shared = geography.links.over(self.defaults);
        for (ends, distance, delay) in geography::links(geography, at)? {
            let delay = Some(delay + shared.delay.unwrap_or(LinkSettings::default().delay));
            let way = Way::new(&Shaping { delay, distance: Some(distance), ..shared.clone() });
            let [a, b] = ends.map(|name| self.graph.add_node(&name));
            if self.graph.link(a, b).is_some() {
                return at.fail("two of these sites are linked already, by `generate`");
            }
            self.connect(a, b, [&way; 2]);
        }
        Ok(())
    }

    fn connect(&mut self, a: NodeId, b: NodeId, ways: [&Way; 2]) {
        let forward = self.graph.connect(a, b, ways.map(|way| way.settings.delay));
        for (link, way) in [forward, forward.reverse()].into_iter().zip(ways) {
            self.wiring.links.push(way.settings.clone());
            self.wiring.changes.extend(way.changes.iter().map(|&change| (link, change)));
        }
    }

    fn check(&mut self, shaping: &Shaping, at: &Node) -> Result<(), Problem> {
        let check_rate = |rate: Option<Rate>, at: &Node| match rate {
            Some(Rate::ZERO) => {
                at.key("rate").fail("a rate cannot be zero; to stop a link, use a `cut` fault")
            }
            _ => Ok(()),
        };
        check_rate(shaping.rate, at)?;
        check_rate(shaping.police.map(|police| police.rate), at.key("police"))?;
        if shaping.police.is_some_and(|police| police.burst.bytes() < MAX_PAYLOAD as u64 + 28) {
            return at
                .key("police")
                .key("burst")
                .fail("a burst below 1500B would never pass a full packet");
        }
        if shaping.burst.is_some_and(|burst| burst.leave == Ratio::ZERO) {
            return at.key("burst").key("leave").fail("with `leave: 0%` a burst would never end");
        }
        for (index, change) in shaping.changes.iter().flatten().enumerate() {
            let at = at.key("changes").item(index);
            check_rate(change.rate, at)?;
            if (change.rate, change.delay, change.loss) == (None, None, None) {
                return at.fail("this changes nothing; add `rate`, `delay` or `loss`");
            }
            if change.at >= self.duration {
                self.warnings.push(at.problem("the run ends before this change"));
            }
        }
        Ok(())
    }
}

fn settings(shaping: &Shaping) -> LinkSettings {
    let base = LinkSettings::default();
    LinkSettings {
        rate: shaping.rate.unwrap_or(base.rate),
        delay: shaping.delay.unwrap_or(base.delay),
        jitter: shaping.jitter.unwrap_or(base.jitter),
        loss: shaping.loss.unwrap_or(base.loss),
        burst: shaping.burst,
        duplicate: shaping.duplicate.unwrap_or(base.duplicate),
        reorder: shaping.reorder,
        queue: shaping.queue.unwrap_or(base.queue),
        police: shaping.police,
        distance: shaping.distance.unwrap_or(base.distance),
    }
}
