//! `network.import.place`: the site that each agent is linked to.

use std::collections::HashMap;

use stalebed_topology::import::Placer;
use stalebed_types::{NodeId, Seed};

use super::geography::point;
use super::import::{Importer, keys};
use super::names::{find, pair};
use super::wiring::Builder;
use crate::error::{Problem, suggestion};
use crate::ranges::expand;
use crate::schema::Placement;
use crate::yaml::Node;

/// How many agents of a range have their sites printed.
const MAX_LISTED: usize = 6;

/// Chooses the sites for the entries of `place`.
struct SiteChooser<'a> {
    importer: &'a Importer<'a>,
    placer: Placer<'a>,
    /// Each site's index, by its id in the file.
    by_id: HashMap<&'a str, usize>,
    /// The site of each agent that has been placed, by the agent's name.
    placed: HashMap<String, usize>,
}

/// Links each agent in `place` to its site. `agents` is the number of agents in the graph.
pub(super) fn place(
    importer: &Importer<'_>,
    agents: usize,
    builder: &mut Builder<'_>,
) -> Result<(), Problem> {
    let (topology, at) = (&*importer.topology, importer.at.key("place"));
    let placer = Placer::new(topology, |link| importer.weight(link, builder.defaults));
    let by_id = topology.sites.iter().map(|site| site.id.as_str()).zip(0..).collect();
    let mut chooser = SiteChooser { importer, placer, by_id, placed: HashMap::new() };
    for (member, placement) in at.members().iter().zip(importer.keys.place.values()) {
        let at = &member.node;
        let ids = find(builder.graph, &member.key, at)?;
        let names = Vec::from_iter(ids.iter().map(|&id| builder.graph.name(id).to_owned()));
        for (id, name) in ids.iter().zip(&names) {
            if id.index() >= agents {
                return at.fail(format!("`{name}` is not an agent; write it as `AGENT: SITE`"));
            }
            if importer.by_name.contains_key(name) {
                return at
                    .fail(format!("`{name}` has the name of a site, and so is there already"));
            }
        }
        let Placement { link, up, down, .. } = placement;
        for (key, shaping) in [("link", link), ("up", up), ("down", down)] {
            builder.check(shaping, at.key(key))?;
        }
        let sites = chooser.choose(placement, &names, at)?;
        let listed = names.iter().zip(&sites).take(MAX_LISTED);
        let listed = listed.map(|(name, &site)| format!("{name} at {}", topology.sites[site].name));
        let more = (ids.len() > MAX_LISTED).then(|| format!("and {} more", ids.len() - MAX_LISTED));
        builder.wiring.notes.push(format!("  {}", Vec::from_iter(listed.chain(more)).join(", ")));

        let mut by_site = HashMap::new();
        for ((id, name), site) in ids.into_iter().zip(names).zip(sites) {
            if chooser.placed.insert(name, site).is_some() {
                return at.fail(format!("`{}` is placed twice", builder.graph.name(id)));
            }
            let [from_agent, to_agent] = topology.sites[site].access;
            let directions = by_site.entry(site).or_insert_with(|| {
                let directions = [(up, from_agent), (down, to_agent)];
                directions.map(|(own, file)| builder.direction(&own.over(link).over(&keys(file))))
            });
            let router = builder.graph.add_node(&topology.sites[site].name);
            builder.connect(id, router, directions.each_ref(), at)?;
        }
    }
    Ok(())
}

impl SiteChooser<'_> {
    /// Returns the index of a site for each of `agents`.
    fn choose(
        &self,
        keys: &Placement,
        agents: &[String],
        at: &Node,
    ) -> Result<Vec<usize>, Problem> {
        let seed = Seed(self.importer.keys.seed.unwrap_or(1)).named("place").named(&agents[0]);
        let chosen = match (&keys.at, keys.near, keys.rule, &keys.around) {
            (Some(names), None, None, None) => Ok(self.share(names, agents.len(), at.key("at"))?),
            (None, Some(degrees), None, None) => {
                let site = self.placer.near(point(degrees, at.key("near"))?);
                site.map(|site| vec![site; agents.len()]).ok_or("no site has coordinates".into())
            }
            (None, None, Some(rule), None) => {
                self.placer.by(rule, agents.len(), &mut seed.stream())
            }
            (None, None, None, Some(names)) => {
                let centres = self.share(names, agents.len(), at.key("around"))?;
                self.placer.around(&centres, &mut seed.stream())
            }
            _ => Err("give exactly one of `at`, `near`, `rule` and `around`".into()),
        };
        chosen.map_err(|why| at.problem(why))
    }

    /// Assigns the named sites to so many `agents`, in equal blocks as when two ranges pair up.
    fn share(&self, patterns: &[String], agents: usize, at: &Node) -> Result<Vec<usize>, Problem> {
        let mut sites = Vec::new();
        for (index, pattern) in patterns.iter().enumerate() {
            let at = at.item(index);
            for name in expand(pattern).map_err(|why| at.problem(why))? {
                sites.push(NodeId(self.site(&name).map_err(|why| at.problem(why))? as u32));
            }
        }
        if !(1..=agents).contains(&sites.len()) {
            return at.fail(format!("this names {} sites for {agents} agents", sites.len()));
        }
        let pairs = pair(&vec![NodeId(0); agents], &sites, at)?;
        Ok(pairs.into_iter().map(|(_, site)| site.index()).collect())
    }

    /// Looks up a site by its name, by the name of an agent placed there, or by `#` and its id.
    fn site(&self, name: &str) -> Result<usize, String> {
        let sites = &self.importer.topology.sites;
        let by_id = || self.by_id.get(name.strip_prefix('#')?).copied();
        let known = self.importer.by_name.get(name).or(self.placed.get(name)).copied();
        known.or_else(by_id).ok_or_else(|| {
            let names = sites.iter().map(|site| site.name.as_str());
            let is_namesake =
                |other: &&str| other.strip_prefix(name).is_some_and(|id| id.starts_with('#'));
            match Vec::from_iter(names.clone().filter(is_namesake).take(10)) {
                namesakes if namesakes.is_empty() => format!(
                    "`{name}` is neither a site nor an agent placed above; {}",
                    suggestion(name, names.take(10_000))
                ),
                namesakes => {
                    format!("several sites are `{name}`; choose from {}", namesakes.join(", "))
                }
            }
        })
    }
}
