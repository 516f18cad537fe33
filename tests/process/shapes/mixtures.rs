//! Every job on seeded mixtures of the shapes: the same bytes at several rank counts, and `verify`
//! agrees. They are large enough for plans to rest on samples. `fuzz/shapes` runs more seeds.

use super::{Shape, Xy, csv};
use crate::harness::{Folder, Ranks};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus, seq::IndexedRandom};

type Random = Xoshiro256PlusPlus;
type ShapeOfSize = fn(usize) -> Shape;

/// Each with its greatest size where it is turned, since rounding then makes overlaps cross.
const SHAPES: [(ShapeOfSize, usize); 13] = [
    (Shape::densified, 4000),
    (Shape::arch, 4000),
    (Shape::comb, 2000),
    (Shape::thin_hole, 4000),
    (Shape::annulus, 4000),
    (Shape::row_of_holes, 2000),
    (Shape::nested, 1000),
    (Shape::petals, 600),
    (Shape::track, 1000),
    (Shape::fan, 1000),
    (Shape::beam, 1000),
    (Shape::collinear, 60),
    (Shape::crossed_lanes, 1000),
];

/// A shape in the place of a row, and a few segments across it, some between its own vertices.
fn placed(random: &mut Random, place: usize) -> Shape {
    let (&(make, most), is_turned) = (SHAPES.choose(random).unwrap(), random.random_ratio(1, 3));
    let most = if is_turned { most } else { most.max(400) };
    let shape = make(random.random_range(12..=most));
    let mut shape = match random.random_range(0..3) {
        _ if is_turned => shape.turned(random.random_range(0.0..6.3)),
        0 => shape.transposed(),
        1 => shape.map(|[x, y]| [-x, y - x]),
        _ => shape,
    };
    let points = Vec::from_iter(shape.points());
    for _ in 0..random.random_range(0..4) {
        shape.segments.push([0, 1].map(|_| *points.choose(random).unwrap()));
    }
    // Side by side they touch at most, and one above the other they share their columns.
    shape.map(|[x, y]| [x + 2.0 * (place % 2) as f64, y + 4.0 * (place / 2) as f64])
}

fn mixture(random: &mut Random) -> Vec<Shape> {
    let mut shapes =
        Vec::from_iter((0..random.random_range(1..=4)).map(|place| placed(random, place)));
    if random.random_ratio(1, 5)
        && let Some(ring) = shapes[0].rings.last_mut()
    {
        ring[1] = *[[-3.4e38; 2], [1e300, 0.0], [0.0, -1e15]].choose(random).unwrap();
    }
    let scale = *[1e-7, 2f64.powi(-500), 0.1].choose(random).unwrap();
    let change = random.random_range(0..6);
    let changed = |shape: Shape| match change {
        0 => shape.map(|point| point.map(|value| value.clamp(-3e38, 3e38))).in_single_precision(),
        1 => shape.far_away(),
        2 => shape.map(|point| point.map(|value| value * scale)),
        _ => shape,
    };
    shapes.into_iter().map(changed).collect()
}

fn write_inputs(folder: &Folder, random: &mut Random) {
    let shapes = mixture(random);
    folder.write("segments.wkt", String::from_iter(shapes.iter().map(Shape::wkt)));
    let polygons = match random.random() {
        true => Shape::of_rings(shapes.iter().flat_map(|shape| shape.rings.clone())).polygon(),
        false => shapes.iter().map(Shape::polygon).collect(),
    };
    folder.write("polygons.wkt", polygons + "POLYGON ((0 0, 1 0, 0 1, 0 0))\n");
    let points = Vec::from_iter(shapes.iter().flat_map(Shape::points));
    folder.write("points.csv", csv("x,y", points.iter().copied()));
    let mut any = || *points.choose(random).unwrap();
    let query = |index: usize| {
        let ([x, y], [u, v]) = (any(), any());
        [[x, y], [x, v], [x.midpoint(u), y.midpoint(v)], [x.next_up(), y]][index % 4]
    };
    folder.write("queries.csv", csv("x,y", (0..2000).map(query)));
    let line = |&[x, y]: &Xy| [x, 1.0, y];
    let vertical = |&[x, _]: &Xy| [1.0, 0.0, x];
    let some = Vec::from_iter((0..150).map(|_| any()));
    folder.write(
        "lines.csv",
        csv("a,b,c", some[3..].iter().map(line).chain(some[..3].iter().map(vertical))),
    );
    folder.write("halfplanes.csv", csv("a,b,c", points.iter().map(line)));
    let lifted = points.iter().map(|&[x, y]| [x, y, x.abs().max(y.abs())]);
    let apexes = [[0.0, 0.0, -1.0], [1.0, 0.0, -1.0], [0.0, 1.0, -1.0]];
    folder.write("space.csv", csv("x,y,z", lifted.chain(apexes)));
}

/// Each job, and whether it takes `--algorithm`.
fn jobs(random: &mut Random) -> Vec<(String, bool)> {
    let direction = ["up", "down", "left", "right", "1,1", "3,-1"].choose(random).unwrap();
    let search = format!("search segments.wkt queries.csv --direction={direction}");
    let on_cells = [
        &search,
        "search segments.wkt queries.csv --exclusive",
        "trapezoids segments.wkt",
        "triangulate polygons.wkt",
        "triangulate --delaunay polygons.wkt",
    ];
    let others = [
        "crossings segments.wkt",
        "locate polygons.wkt queries.csv",
        "locate --faces segments.wkt queries.csv",
        "envelope segments.wkt",
        "hull points.csv",
        "hull space.csv",
        "delaunay points.csv",
        "neighbours points.csv",
        "spanning-tree points.csv",
        "voronoi points.csv",
        "halfspaces halfplanes.csv",
        "arrange lines.csv",
        "arrange --edges lines.csv",
    ];
    let all = on_cells.map(|job| (job, true)).into_iter().chain(others.map(|job| (job, false)));
    all.map(|(job, has_algorithm)| (job.into(), has_algorithm)).collect()
}

fn check(seed: u64) {
    let (folder, random) = (Folder::new(), &mut Random::seed_from_u64(seed));
    write_inputs(&folder, random);
    let run = |ranks: usize, words: String| {
        let outcome = folder.run_on(Ranks::Threads(ranks), &words);
        assert!(outcome.status == Some(0), "seed {seed}, {ranks} ranks, {words}: {outcome:?}");
    };
    for (job, has_algorithm) in jobs(random) {
        let adjacency = job.starts_with("trapezoids") && random.random();
        let answer = |ranks: usize, algorithm: &str| {
            let algorithm = if has_algorithm { &format!("--algorithm {algorithm}") } else { "" };
            let extra = if adjacency { "--adjacency pairs.npy" } else { "" };
            run(ranks, format!("{job} {algorithm} {extra} -o out.csv"));
            (folder.read("out.csv"), adjacency.then(|| folder.read("pairs.npy")))
        };
        let alone = answer(1, "auto");
        for ranks in [random.random_range(2..=5), random.random_range(6..=40)] {
            let algorithm = ["auto", "auto", "sample", "tree", "slabs"].choose(random).unwrap();
            assert!(
                answer(ranks, algorithm) == alone,
                "seed {seed}, {ranks} ranks, {algorithm}, {job}"
            );
        }
        run(random.random_range(1..=7), format!("verify {job} out.csv"));
    }
}

/// A seed takes some 70 runs of the program, so these are few. `CGMGEO_SEEDS=FIRST..END` names others.
#[test]
fn every_job_passes_verify_and_gives_the_same_bytes() {
    let seeds = std::env::var("CGMGEO_SEEDS").unwrap_or("0..6".into());
    let (first, end) = seeds.split_once("..").unwrap();
    (first.parse().unwrap()..end.parse().unwrap()).for_each(check);
}
