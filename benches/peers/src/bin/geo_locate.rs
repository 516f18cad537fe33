//! Point location with geo's interval tree over each polygon's edges.

use geo::indexed::IntervalTreeMultiPolygon;
use geo::{Coord, Intersects, LineString, MultiPolygon, Polygon};

fn main() {
    let prepare = |rings: peers::map::Rings| {
        let mut rings = rings.into_iter().map(LineString::from);
        let polygon = Polygon::new(rings.next().expect("an outer ring"), rings.collect());
        IntervalTreeMultiPolygon::new(&MultiPolygon(vec![polygon]))
    };
    peers::map::locate(prepare, |polygon, point| polygon.intersects(&Coord::from(point)));
}
