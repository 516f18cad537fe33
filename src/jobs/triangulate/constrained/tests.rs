//! The work of making triangles Delaunay, by the count of predicates.

use crate::geometry::tally;
use crate::util::hash::mix;
use crate::workloads::RingKind;
use crate::{Comm, Point, Polygons, TriangulateOptions, triangulate};

type Rings = Vec<Vec<Point>>;

/// The predicates that reach each stage, for each vertex.
fn work(rings: &Rings, delaunay: bool) -> [f64; 2] {
    let mut polygon = Polygons::new();
    polygon.begin_feature();
    for ring in rings {
        polygon.extend(ring.iter().copied());
        polygon.begin_ring();
    }
    let options = TriangulateOptions { delaunay, ..Default::default() };
    let counts = tally::of(|| drop(triangulate(&Comm::alone(), &polygon, &options).unwrap()));
    counts.map(|count| count as f64 / polygon.vertices().len() as f64)
}

/// Holes of one height, side by side or one above the other, in a frame.
fn holes(count: u32, width: u32, [dx, dy]: [u32; 2]) -> Rings {
    let rectangle = |[x, y, right, top]: [u32; 4]| {
        [[x, y], [right, y], [right, top], [x, top]]
            .map(|[x, y]| Point::new(x.into(), y.into()))
            .into()
    };
    let holes =
        (0..count).map(|nth| [nth * dx + 1, nth * dy + 1, nth * dx + 1 + width, nth * dy + 2]);
    holes.chain([[0, 0, count * dx + width + 2, count * dy + 3]]).map(rectangle).collect()
}

fn slots_with_a_stray_vertex(count: u32, value: f64) -> Rings {
    let mut rings = holes(count / 4, count / 2, [0, 2]);
    rings[count as usize / 12][2] = Point::new(value, value);
    rings
}

fn ring(kind: RingKind, count: u32) -> Rings {
    vec![(0..count.into()).map(|index| kind.vertex(count.into(), 1, index)).collect()]
}

#[test]
fn four_times_the_vertices_take_at_most_six_times_the_predicates() {
    let shapes: [fn(u32) -> Rings; 6] = [
        |count| holes(count / 4, 1, [2, 0]),
        |count| holes(count / 4, 1, [0, 2]),
        |count| slots_with_a_stray_vertex(count, -3.4e38),
        |count| slots_with_a_stray_vertex(count, 1e300),
        |count| ring(RingKind::Comb, count),
        |count| ring(RingKind::Arch, count),
    ];
    for (number, shape) in shapes.into_iter().enumerate() {
        let [small, large] = [4000, 16_000].map(|count| work(&shape(count), true));
        // What the sweep takes, and at most one test in integers for each vertex beside.
        let is_fine =
            large[0] <= 1.5 * small[0] && large[0] <= 60.0 && large[1] <= 1.5 * small[1] + 1.0;
        assert!(is_fine, "shape {number}: {small:?}, then {large:?}");
    }
}

#[test]
fn crossings_far_from_the_origin_seldom_need_integers() {
    let step = |index: u64| (mix(index + 1) % 2001) as f64 * 1e-8 - 1e-5;
    let track = (0..4000).scan(Point::new(13.4, 52.5), |at, index| {
        *at = Point::new(at.x + step(2 * index), at.y + step(2 * index + 1));
        Some(*at)
    });
    let rings = vec![track.collect()];
    let [plain, delaunay] = [false, true].map(|delaunay| work(&rings, delaunay));
    assert!(delaunay[1] - plain[1] < 0.5, "{plain:?} and {delaunay:?}");
}
