//! Places on the globe.

use stalebed_types::Span;

const EARTH_RADIUS_KM: f64 = 6371.0;
/// The default delay for distance. Light in fibre takes 5 ms for 1000 km, and cables are about 1.5
/// times as long as the great circle.
pub const DELAY_PER_1000KM: Span = Span::from_nanos(7_500_000);

/// A point on the globe, as latitude and longitude in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point(f64, f64);

impl Point {
    /// Makes a point from degrees, or returns `None` if they are out of range.
    pub fn new(latitude: f64, longitude: f64) -> Option<Self> {
        (latitude.abs() <= 90.0 && longitude.abs() <= 180.0)
            .then(|| Self(latitude.to_radians(), longitude.to_radians()))
    }

    /// The great-circle distance to `other`.
    pub fn km_to(self, other: Self) -> f64 {
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let chord = haversine(other.0 - self.0)
            + self.0.cos() * other.0.cos() * haversine(other.1 - self.1);
        2.0 * EARTH_RADIUS_KM * chord.sqrt().min(1.0).asin()
    }

    /// The point `km` away in the direction `bearing`, which is in radians from north.
    pub fn moved(self, km: f64, bearing: f64) -> Self {
        let arc = km / EARTH_RADIUS_KM;
        let latitude = (self.0.sin() * arc.cos() + self.0.cos() * arc.sin() * bearing.cos())
            .clamp(-1.0, 1.0)
            .asin();
        let turn = (bearing.sin() * arc.sin() * self.0.cos())
            .atan2(arc.cos() - self.0.sin() * latitude.sin());
        Self(latitude, self.1 + turn)
    }

    /// The centroid of some points. It is computed in three dimensions, so that it is right across
    /// the date line.
    pub(crate) fn centroid(points: impl Iterator<Item = Self>) -> Option<Self> {
        let vectors = points.map(|Self(a, b)| [a.cos() * b.cos(), a.cos() * b.sin(), a.sin()]);
        let [x, y, z] = vectors.reduce(|a, b| [a[0] + b[0], a[1] + b[1], a[2] + b[2]])?;
        Some(Self(z.atan2(x.hypot(y)), y.atan2(x)))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    fn point(latitude: f64, longitude: f64) -> Point {
        Point::new(latitude, longitude).unwrap()
    }

    #[test]
    fn distances_are_great_circles() {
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

    #[test]
    fn the_middle_of_two_points_across_the_date_line_is_on_it() {
        let middle = Point::centroid([point(0.0, 170.0), point(0.0, -170.0)].into_iter()).unwrap();
        assert!(middle.km_to(point(0.0, 180.0)) < 1e-6);
    }
}
