//! Sites on the globe, every two joined by a link as long as the great circle between them.

use std::f64::consts::TAU;

use rand::RngExt;
use stalebed_types::{Distance, Seed, Span};

use crate::error::Problem;
use crate::names::expand;
use crate::schema::Geography;
use crate::yaml::Node;

const EARTH_RADIUS_KM: f64 = 6371.0;
/// Light in fibre takes 5 ms, and cables are about half as long again as the great circle.
const DELAY_PER_1000KM: Span = Span::from_nanos(7_500_000);
const MAX_SITES: usize = 500;

/// Latitude and longitude, in radians.
#[derive(Clone, Copy)]
struct Point(f64, f64);

impl Point {
    fn km_to(self, other: Self) -> f64 {
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let chord = haversine(other.0 - self.0)
            + self.0.cos() * other.0.cos() * haversine(other.1 - self.1);
        2.0 * EARTH_RADIUS_KM * chord.sqrt().min(1.0).asin()
    }

    fn moved(self, km: f64, bearing: f64) -> Self {
        let arc = km / EARTH_RADIUS_KM;
        let latitude = (self.0.sin() * arc.cos() + self.0.cos() * arc.sin() * bearing.cos())
            .clamp(-1.0, 1.0)
            .asin();
        let turn = (bearing.sin() * arc.sin() * self.0.cos())
            .atan2(arc.cos() - self.0.sin() * latitude.sin());
        Self(latitude, self.1 + turn)
    }
}

/// Each link's ends, its length, and the delay that its length adds.
pub(super) fn links(
    geography: &Geography,
    at: &Node,
) -> Result<Vec<([String; 2], Distance, Span)>, Problem> {
    let mut sites: Vec<(String, Point)> = Vec::new();
    for (member, site) in at.key("sites").members().iter().zip(geography.sites.values()) {
        let [latitude, longitude] = site.at;
        if latitude.abs() > 90.0 || longitude.abs() > 180.0 {
            return member
                .node
                .key("at")
                .fail("write a place as [latitude, longitude] in degrees, like [33.75, -84.39]");
        }
        for name in expand(&member.key).map_err(|why| Problem::new(&member.place, why))? {
            if sites.len() == MAX_SITES {
                return member.node.fail(format!(
                    "every two sites are linked, so there can be at most {MAX_SITES}"
                ));
            }
            if sites.iter().any(|(other, _)| *other == name) {
                return Err(Problem::new(
                    &member.place,
                    format!("the site `{name}` is declared twice"),
                ));
            }
            let mut random = Seed(geography.seed.unwrap_or(1)).named("site").named(&name).stream();
            let km = site.within.km() * random.random::<f64>().sqrt();
            sites.push((
                name,
                Point(latitude.to_radians(), longitude.to_radians())
                    .moved(km, random.random_range(0.0..TAU)),
            ));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_are_great_circles() {
        let point =
            |latitude: f64, longitude: f64| Point(latitude.to_radians(), longitude.to_radians());
        let quarter = EARTH_RADIUS_KM * TAU / 4.0;
        assert!((point(0.0, 135.0).km_to(point(0.0, -135.0)) - quarter).abs() < 1e-6);
        assert!((point(45.0, 0.0).km_to(point(45.0, 180.0)) - quarter).abs() < 1e-6);
        let start = point(60.0, 10.0);
        assert!(
            (0..8)
                .all(|bearing| (start.km_to(start.moved(500.0, bearing.into())) - 500.0).abs()
                    < 1e-6)
        );
    }
}
