//! Rules that choose sites for agents.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::RngExt;
use rand::seq::SliceRandom;
use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_types::{Random, Span};

use super::model::{Format, SiteKind, SiteLink, Topology};
use crate::earth::Point;

/// The most links that one rule follows in its searches, which is about a second's work.
const MAX_STEPS: usize = 20_000_000;

/// A rule for choosing sites. Each agent gets a site of its own, as long as there are enough.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Rule {
    /// Each agent in turn goes where it most shortens the mean delay from all sites to their
    /// nearest agent.
    Central,
    /// The first agent goes to the centre, and each other as far as possible from those before it.
    Spread,
    /// The sites with the most links.
    Hubs,
    Random,
}

/// Chooses among the sites of the largest component, and never a junction.
pub struct Placer<'a> {
    topology: &'a Topology,
    /// For each site, its neighbours and the delay to each.
    neighbours: Vec<Vec<(usize, Span)>>,
    /// The sites that a rule may choose.
    candidates: Vec<usize>,
}

/// The sites of the largest component, and how many components there are.
pub(super) fn components(topology: &Topology) -> (Vec<usize>, usize) {
    let sites = topology.sites.len();
    if topology.format == Format::SiteTable {
        return ((0..sites).collect(), 1);
    }
    let mut parents: Vec<usize> = (0..sites).collect();
    let root = |parents: &mut Vec<usize>, mut site: usize| {
        while parents[site] != site {
            parents[site] = parents[parents[site]];
            site = parents[site];
        }
        site
    };
    for link in &topology.links {
        let [a, b] = link.ends.map(|end| root(&mut parents, end));
        parents[a.max(b)] = a.min(b);
    }
    let roots: Vec<usize> = (0..sites).map(|site| root(&mut parents, site)).collect();
    let mut sizes = vec![0; sites];
    roots.iter().for_each(|&root| sizes[root] += 1);
    let largest = (0..sites).min_by_key(|&root| Reverse(sizes[root]));
    let main = (0..sites).filter(|&site| Some(roots[site]) == largest).collect();
    (main, sizes.iter().filter(|&&size| size > 0).count())
}

impl<'a> Placer<'a> {
    /// Makes a placer that measures each link by `delay`, which should be the delay that routing
    /// uses.
    pub fn new(topology: &'a Topology, delay: impl Fn(&SiteLink) -> Span) -> Self {
        let mut neighbours = vec![Vec::new(); topology.sites.len()];
        for link in &topology.links {
            let ([a, b], delay) = (link.ends, delay(link));
            neighbours[a].push((b, delay));
            neighbours[b].push((a, delay));
        }
        let (main, _) = components(topology);
        let candidates = excluding(topology, &main, SiteKind::Junction);
        Self { topology, neighbours, candidates }
    }

    /// Chooses a site for each of so many `agents`.
    pub fn by(&self, rule: Rule, agents: usize, random: &mut Random) -> Result<Vec<usize>, String> {
        let wanted = agents.min(self.candidates.len());
        let chosen = match rule {
            Rule::Central => self.central(wanted)?,
            Rule::Spread => self.spread(wanted)?,
            Rule::Hubs if self.topology.format == Format::SiteTable => {
                return Err("a table of sites has no links, and so no hubs".into());
            }
            Rule::Hubs => {
                let mut sites = self.candidates.clone();
                sites.sort_by_key(|&site| Reverse(self.neighbours[site].len()));
                sites
            }
            Rule::Random => {
                let mut sites = excluding(self.topology, &self.candidates, SiteKind::Transit);
                sites.shuffle(random);
                sites
            }
        };
        Ok(chosen.into_iter().cycle().take(agents).collect())
    }

    /// The site nearest to a point, if any has coordinates.
    pub fn near(&self, point: Point) -> Option<usize> {
        let km = |&site: &usize| Some((self.topology.sites[site].point?.km_to(point), site));
        self.candidates.iter().filter_map(km).min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }

    /// For each of `centres`, a random site among those that have no other centre nearer.
    pub fn around(&self, centres: &[usize], random: &mut Random) -> Result<Vec<usize>, String> {
        let mut distinct = centres.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        self.check_cost(if self.topology.format == Format::SiteTable {
            distinct.len()
        } else {
            1
        })?;
        let (nearest, mut cells) =
            (self.nearest(&distinct), vec![Vec::new(); self.neighbours.len()]);
        let all: Vec<usize> = (0..self.neighbours.len()).collect();
        let hosts = excluding(self.topology, &all, SiteKind::Junction);
        for site in excluding(self.topology, &hosts, SiteKind::Transit) {
            if let Some((_, centre)) = nearest[site] {
                cells[centre].push(site);
            }
        }
        let draw = |&centre: &usize| match &cells[centre][..] {
            [] => centre,
            cell => cell[random.random_range(0..cell.len())],
        };
        Ok(centres.iter().map(draw).collect())
    }

    /// Chooses sites by the greedy algorithm for the k-median problem. In a large network, it
    /// minimizes the delay from an evenly spaced sample of the sites.
    fn central(&self, wanted: usize) -> Result<Vec<usize>, String> {
        let sites = self.candidates.len();
        let affordable = (MAX_STEPS / self.search_steps()).min(10 * MAX_STEPS / (wanted * sites));
        self.check_cost(wanted.max(wanted * wanted / 10))?;
        let sample = affordable.clamp(wanted, sites);
        let rows = (0..sample).map(|n| self.delays_from(self.candidates[n * sites / sample]));
        let rows: Vec<Vec<Span>> = rows.collect();
        let (mut best, mut chosen) = (vec![Span::MAX; sample], Vec::new());
        let mut is_taken = vec![false; sites];
        while chosen.len() < wanted {
            let mut totals = vec![0u128; sites];
            for (row, &best) in rows.iter().zip(&best) {
                let sums = totals.iter_mut().zip(row);
                sums.for_each(|(total, &delay)| *total += u128::from(delay.min(best).nanos()));
            }
            let next = (0..sites).filter(|&n| !is_taken[n]).min_by_key(|&n| totals[n]);
            let next = next.expect("no more are wanted than there are");
            best.iter_mut().zip(&rows).for_each(|(best, row)| *best = row[next].min(*best));
            is_taken[next] = true;
            chosen.push(self.candidates[next]);
        }
        Ok(chosen)
    }

    /// Gonzalez's farthest-first traversal.
    fn spread(&self, wanted: usize) -> Result<Vec<usize>, String> {
        self.check_cost(wanted)?;
        let mut chosen = self.central(1)?;
        // Each candidate's delay to the nearest chosen site, or `None`, which sorts lowest, if it
        // is chosen.
        let mut gaps = vec![Some(Span::MAX); self.candidates.len()];
        while let Some(&last) = chosen.last().filter(|_| chosen.len() < wanted) {
            let sites = gaps.iter_mut().zip(self.delays_from(last)).zip(&self.candidates);
            for ((gap, delay), &site) in sites {
                *gap = (*gap).min((site != last).then_some(delay));
            }
            let farthest = (0..gaps.len()).min_by_key(|&n| Reverse(gaps[n]));
            chosen.extend(farthest.map(|n| self.candidates[n]));
        }
        Ok(chosen)
    }

    fn search_steps(&self) -> usize {
        // A visit to a site costs about as much as following four links.
        4 * self.topology.sites.len() + 2 * self.topology.links.len()
    }

    /// Refuses a rule that needs more shortest-path searches than can be done in about ten seconds.
    fn check_cost(&self, searches: usize) -> Result<(), String> {
        match searches.saturating_mul(self.search_steps()) > 10 * MAX_STEPS {
            true => Err("this rule would take too long for so many agents in so large a network; \
                use `random`, or name the sites"
                .into()),
            false => Ok(()),
        }
    }

    /// The delay from `source` to each candidate.
    fn delays_from(&self, source: usize) -> Vec<Span> {
        let nearest = self.nearest(&[source]);
        self.candidates
            .iter()
            .map(|&site| nearest[site].map_or(Span::MAX, |(delay, _)| delay))
            .collect()
    }

    /// For each site, the delay from the nearest of `sources`, and which that is.
    fn nearest(&self, sources: &[usize]) -> Vec<Option<(Span, usize)>> {
        let sites = 0..self.neighbours.len();
        if self.topology.format == Format::SiteTable {
            let delay = |from, to| Some((self.topology.link([from, to])?.ways[0].delay?, from));
            return sites
                .map(|to| sources.iter().filter_map(|&from| delay(from, to)).min())
                .collect();
        }
        let mut nearest = vec![None; sites.len()];
        sources.iter().for_each(|&source| nearest[source] = Some((Span::ZERO, source)));
        let mut frontier: BinaryHeap<_> =
            sources.iter().map(|&source| Reverse((Span::ZERO, source, source))).collect();
        while let Some(Reverse((delay, source, site))) = frontier.pop() {
            if nearest[site] != Some((delay, source)) {
                continue;
            }
            for &(next, more) in &self.neighbours[site] {
                if nearest[next].is_none_or(|(known, _)| delay + more < known) {
                    nearest[next] = Some((delay + more, source));
                    frontier.push(Reverse((delay + more, source, next)));
                }
            }
        }
        nearest
    }
}

/// The sites that are not of this kind, or all of them if all are.
fn excluding(topology: &Topology, sites: &[usize], kind: SiteKind) -> Vec<usize> {
    let others = Vec::from_iter(sites.iter().copied().filter(|&n| topology.sites[n].kind != kind));
    if others.is_empty() { sites.to_vec() } else { others }
}
