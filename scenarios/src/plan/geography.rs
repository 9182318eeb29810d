//! Sites on the globe, every two joined by a link as long as the great circle between them.

use std::f64::consts::TAU;

use rand::RngExt;
use stalebed_topology::{DELAY_PER_1000KM, Point};
use stalebed_types::{Distance, Seed, Span};

use crate::error::Problem;
use crate::ranges::expand;
use crate::schema::Geography;
use crate::yaml::Node;

pub(super) const MAX_SITES: usize = 500;

pub(super) fn point([latitude, longitude]: [f64; 2], at: &Node) -> Result<Point, Problem> {
    let advice = "write a place as [latitude, longitude] in degrees, like [33.75, -84.39]";
    Point::new(latitude, longitude).ok_or_else(|| at.problem(advice))
}

/// Places the sites, and returns each link's ends, its length, and the delay that its length adds.
pub(super) fn links(
    geography: &Geography,
    at: &Node,
) -> Result<Vec<([String; 2], Distance, Span)>, Problem> {
    let mut sites: Vec<(String, Point)> = Vec::new();
    for (member, site) in at.key("sites").members().iter().zip(geography.sites.values()) {
        let centre = point(site.at, member.node.key("at"))?;
        for name in expand(&member.key).map_err(|why| member.problem(why))? {
            if sites.len() == MAX_SITES {
                return member.node.fail(format!(
                    "every two sites are linked, so there can be at most {MAX_SITES}"
                ));
            }
            if sites.iter().any(|(other, _)| *other == name) {
                return Err(member.problem(format!("the site `{name}` is declared twice")));
            }
            let mut random = Seed(geography.seed.unwrap_or(1)).named("site").named(&name).stream();
            let km = site.within.km() * random.random::<f64>().sqrt();
            sites.push((name, centre.moved(km, random.random_range(0.0..TAU))));
        }
    }
    if sites.len() < 2 {
        return at.key("sites").fail("a geography needs at least two sites");
    }
    let per_1000km = geography.delay_per_1000km.unwrap_or(DELAY_PER_1000KM);
    let pairs =
        sites.iter().enumerate().flat_map(|(index, a)| sites[..index].iter().map(move |b| (b, a)));
    let link = |(a, b): (&(String, Point), &(String, Point))| {
        let km = a.1.km_to(b.1);
        ([a.0.clone(), b.0.clone()], Distance::from_km(km), per_1000km.scaled(km / 1000.0))
    };
    Ok(pairs.map(link).collect())
}
