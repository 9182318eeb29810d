//! `network.import`: a topology from a file, as routers and links.

use std::collections::HashMap;
use std::sync::Arc;

use stalebed_emulator::LinkSettings;
use stalebed_topology::import::{Census, Format, LinkProperties, Reading, SiteLink, Topology};
use stalebed_types::{NodeId, Span};

use super::geography::MAX_SITES;
use super::wiring::Builder;
use crate::error::Problem;
use crate::schema::{Import, Routes, Shaping};
use crate::yaml::Node;

/// Adds an imported topology to the graph. Its links are added last, so that `network.links` can
/// override their keys.
pub(super) struct Importer<'a> {
    pub keys: &'a Import,
    pub at: &'a Node,
    pub topology: Arc<Topology>,
    /// Each site's index in the topology.
    pub by_name: HashMap<String, usize>,
    /// What routing adds to each link's delay, so that `routes: direct` takes no detours.
    penalty: Span,
    /// The keys for each direction of the imported links that `network.links` names, by their ends.
    refined: HashMap<[usize; 2], [Shaping; 2]>,
    /// The number of nodes that the graph had before the import.
    first: usize,
}

/// Converts what a file says of one direction of a link to link keys.
pub(super) fn keys(LinkProperties { delay, rate, loss }: LinkProperties) -> Shaping {
    Shaping { delay, rate, loss, ..Shaping::default() }
}

impl<'a> Importer<'a> {
    /// Reads the file, and adds its sites.
    pub fn begin(
        keys: &'a Import,
        at: &'a Node,
        builder: &mut Builder<'_>,
    ) -> Result<Self, Problem> {
        let Import { unit, round_trip, delay_per_1000km, .. } = *keys;
        builder.check(&keys.links, at.key("links"))?;
        let topology = (builder.inputs)
            .topology(&keys.file, Reading { unit, round_trip, delay_per_1000km })
            .map_err(|why| at.key("file").problem(why))?;
        let unused =
            |key: &&str| at.key(key).problem(format!("`{key}` has no effect on this file"));
        builder.warnings.extend(topology.unused.iter().map(unused));
        let (Census { nodes, edges, .. }, notes) = (topology.census, &mut builder.wiring.notes);
        let file = stalebed_text::excerpt(keys.file.rsplit('/').next().unwrap_or_default());
        notes.push(format!("{file} is {}, with {nodes} nodes and {edges} edges.", topology.format));
        notes.extend(topology.assumed.iter().map(|assumed| format!("  {assumed}")));
        if keys.routes.is_none() && topology.is_measured() {
            notes.push("  most pairs are measured: packets go direct; see `routes`".into());
        }
        // With the longest delay added to each, no two links are shorter than one.
        let is_direct = keys.routes.map_or(topology.is_measured(), |it| it == Routes::Direct);
        let delays = topology
            .links
            .iter()
            .flat_map(|link| link.ways)
            .filter_map(|direction| direction.delay);
        let penalty = delays.max().filter(|_| is_direct).unwrap_or_default();

        let (first, names) =
            (builder.graph.names().len(), topology.sites.iter().map(|it| &it.name));
        if topology.format != Format::SiteTable {
            names.clone().for_each(|name| _ = builder.graph.add_node(name));
        }
        let by_name = names.cloned().zip(0..).collect();
        Ok(Self { keys, at, topology, by_name, penalty, refined: HashMap::new(), first })
    }

    /// The delay by which routing compares this link with others.
    pub fn weight(&self, link: &SiteLink, defaults: &Shaping) -> Span {
        let delay = self.keys.links.delay.or(link.ways[0].delay).or(defaults.delay);
        delay.unwrap_or(LinkSettings::default().delay) + self.penalty
    }

    /// Records `directions` as overrides for the imported link between two sites, and returns
    /// whether there is such a link. It is an error to override a link twice.
    pub fn refine(&mut self, names: [&str; 2], directions: &[Shaping; 2]) -> Result<bool, String> {
        let [Some(&a), Some(&b)] = names.map(|name| self.by_name.get(name)) else {
            return Ok(false);
        };
        let (ends, mut directions) = ([a.min(b), a.max(b)], directions.clone());
        if self.topology.link(ends).is_none() {
            return Ok(false);
        }
        if a > b {
            directions.reverse();
        }
        match self.refined.insert(ends, directions) {
            Some(_) => {
                Err(format!("the link between `{}` and `{}` is named twice", names[0], names[1]))
            }
            None => Ok(true),
        }
    }

    /// Adds the links. Of a table of sites, only those that the scenario uses are joined.
    pub fn finish(self, builder: &mut Builder<'_>) -> Result<(), Problem> {
        let node = |name: &String| builder.graph.node(name);
        let nodes: Vec<Option<NodeId>> =
            self.topology.sites.iter().map(|it| node(&it.name)).collect();
        let mut mesh = Vec::new();
        if self.topology.format == Format::SiteTable {
            let used = Vec::from_iter((0..nodes.len()).filter(|&site| nodes[site].is_some()));
            if used.len() > MAX_SITES {
                let used = used.len();
                return self.at.fail(format!(
                    "{used} sites are used, and every two are linked, so the limit is {MAX_SITES}"
                ));
            }
            let pairs =
                used.iter().enumerate().flat_map(|(n, &b)| used[..n].iter().map(move |&a| [a, b]));
            mesh.extend(pairs.filter_map(|ends| self.topology.link(ends)));
        }
        let plain = Default::default();
        for link in self.topology.links.iter().chain(&mesh) {
            let [a, b] = link.ends.map(|end| nodes[end].expect("its ends are in the graph"));
            if a.max(b).index() < self.first && builder.graph.link(a, b).is_some() {
                let (a, b) = (builder.graph.name(a), builder.graph.name(b));
                return self.at.fail(format!("`{a}` and `{b}` are linked already"));
            }
            let refined = self.refined.get(&link.ends).unwrap_or(&plain);
            let directions = [0, 1].map(|direction| {
                let file = Shaping { distance: link.distance, ..keys(link.ways[direction]) };
                let keys = refined[direction].over(&self.keys.links).over(&file);
                builder.direction(&keys).with_penalty(self.penalty)
            });
            builder.connect(a, b, directions.each_ref(), self.at)?;
        }
        Ok(())
    }
}
