//! Delays from geographic distance, for the links whose file gives them none.

use std::collections::VecDeque;

use stalebed_types::{Distance, Span};

use super::model::{SiteLink, Topology};
use crate::earth::Point;

/// How often the sites without coordinates are moved to the middle of their neighbours.
const RELAXATIONS: usize = 20;

impl Topology {
    /// Gives links their lengths, and delays where the file has none. Returns whether any delay
    /// came from a length.
    pub(super) fn fill_delays(&mut self) -> bool {
        let is_unknown = |link: &SiteLink| link.ways[0].delay.is_none() && link.distance.is_none();
        let given: Vec<Option<Point>> = self.sites.iter().map(|site| site.point).collect();
        let points = if self.links.iter().any(is_unknown) { self.guess(&given) } else { given };
        let (mut by_length, mut without_length, mut unknown) = (0, 0, 0);
        for link in &mut self.links {
            let km = points[link.ends[0]].zip(points[link.ends[1]]).map(|(a, b)| a.km_to(b));
            link.distance = link.distance.or(km.map(Distance::from_km));
            if link.ways.iter().all(|properties| properties.delay.is_some()) {
                continue;
            }
            let delay = link.distance.map(|length| self.delay_per_1000km.scaled(length.km() / 1e3));
            link.ways
                .iter_mut()
                .for_each(|properties| properties.delay = properties.delay.or(delay));
            *(if delay.is_some() { &mut by_length } else { &mut unknown }) += 1;
            without_length += usize::from(delay == Some(Span::ZERO));
        }
        let what = format!("without a delay: {} per 1000 km of length", self.delay_per_1000km);
        self.assume(by_length, "link", &what);
        self.assume(without_length, "link", "with both ends in one place: no delay");
        self.assume(unknown, "link", "with no delay and no length: the scenario's default delay");
        let slow = self.links.iter().filter(|link| link.ways[0].rate.is_none()).count();
        self.assume(slow, "link", "without a rate: the scenario's default rate");
        by_length > 0
    }

    /// Puts each site without coordinates at the centroid of its neighbours, so that a chain of
    /// such sites lies on the line between its ends.
    fn guess(&mut self, given: &[Option<Point>]) -> Vec<Option<Point>> {
        let mut neighbours = vec![Vec::new(); given.len()];
        for &SiteLink { ends: [a, b], .. } in &self.links {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let (mut points, mut guessed) = (given.to_vec(), Vec::new());
        let mut known: VecDeque<usize> = (0..given.len()).filter(|&n| given[n].is_some()).collect();
        while let Some(site) = known.pop_front() {
            for &next in &neighbours[site] {
                if points[next].is_none() {
                    points[next] = points[site];
                    known.push_back(next);
                    guessed.push(next);
                }
            }
        }
        for &site in (0..RELAXATIONS).flat_map(|_| &guessed) {
            points[site] =
                Point::centroid(neighbours[site].iter().filter_map(|&next| points[next]));
        }
        self.assume(guessed.len(), "node", "without coordinates: put between the neighbours");
        points
    }
}
