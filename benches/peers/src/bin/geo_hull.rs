//! The corners of the hull of points in the plane, by `geo`'s quickhull.

use geo::Coord;
use geo::convex_hull::quick_hull;
use peers::{NpyWriter, arguments, read_npy};

fn main() {
    let [input, output] = arguments("geo_hull POINTS.npy CORNERS.npy");
    let mut points: Vec<_> = read_npy(&input).into_iter().map(|[x, y]| Coord { x, y }).collect();
    let mut file = NpyWriter::create(&output);
    quick_hull(&mut points).0.iter().skip(1).for_each(|corner| file.push([corner.x, corner.y]));
    file.finish("<f8");
}
