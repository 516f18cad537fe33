//! No shape lands on one rank, by the items and bytes in the report.

use super::{Shape, circle, csv, noise};
use crate::harness::{Folder, Ranks};
use serde_json::Value;

const COUNT: usize = 1 << 16;
const RANKS: usize = 16;

struct Report(Value);

impl Report {
    /// Of a job on `ranks`, whose answer must be that of one rank.
    fn of(folder: &Folder, ranks: usize, job: &str) -> Self {
        let [alone, shared] = [1, ranks].map(|ranks| {
            let words = format!("{job} -o out.csv --report report.json");
            folder.run_on(Ranks::Threads(ranks), &words).succeeded();
            folder.read("out.csv")
        });
        assert!(alone == shared, "{job} on {ranks} ranks");
        Self(folder.json("report.json"))
    }

    /// The `statistic` over the ranks of a figure, summed over the supersteps with these names.
    fn sum(&self, steps: &[&str], figure: &str, statistic: &str) -> f64 {
        let all = self.0["supersteps"].as_array().unwrap().iter();
        let named =
            all.filter(|step| steps.is_empty() || steps.iter().any(|name| step["name"] == *name));
        named.map(|step| step[figure][statistic].as_f64().unwrap()).sum()
    }

    /// The most items on a rank in these supersteps, in shares of `items`.
    fn shares(&self, steps: &[&str], items: usize) -> f64 {
        let shares =
            self.sum(steps, "items", "max") * self.0["ranks"].as_f64().unwrap() / items as f64;
        assert!(shares > 0.0, "no superstep {steps:?} has items");
        shares
    }
}

/// The shape, and its relatives that no rounding makes.
fn exact_relatives(shape: &Shape) -> [Shape; 4] {
    [
        shape.map(|[x, y]| [-x, y]),
        shape.transposed(),
        shape.map(|[x, y]| [x, x + y]),
        shape.far_away(),
    ]
}

#[test]
fn fans_and_overlaps_are_parted() {
    let (folder, search) = (Folder::new(), "search a.wkt points.csv --algorithm sample");
    let exclusive = &*format!("{search} --exclusive");
    for (name, shape) in [
        ("fan", Shape::fan(COUNT)),
        ("beam", Shape::beam(COUNT)),
        ("collinear", Shape::collinear(COUNT)),
        ("collinear from one end", Shape::collinear(COUNT).map(|[x, y]| [x.max(0.0), y])),
    ] {
        for (relative, shape) in exact_relatives(&shape).iter().enumerate() {
            folder.write("a.wkt", shape.wkt());
            let near = |(index, [a, b]): (usize, &[[f64; 2]; 2])| {
                [0, 1].map(|axis| a[axis] + noise(index) * (b[axis] - a[axis]))
            };
            folder.write("points.csv", csv("x,y", shape.segments.iter().enumerate().map(near)));
            let mut jobs = vec![("trapezoids a.wkt", COUNT), (search, 2 * COUNT)];
            // The transposed shapes have segments that run along the rays.
            jobs.extend((relative == 1).then_some((exclusive, 2 * COUNT)));
            for (job, items) in jobs {
                let shares = Report::of(&folder, RANKS, job).shares(&["sweep"], items);
                assert!(shares <= 4.0, "{job}, {name} {relative}: {shares}");
            }
        }
    }
}

#[test]
fn one_segment_across_long_ones_leaves_them_parted() {
    let folder = Folder::new();
    folder.write("a.wkt", Shape::crossed_lanes(COUNT).wkt());
    folder.write("points.csv", "x,y\n0.5,0.3\n");
    for job in [
        "trapezoids a.wkt --adjacency pairs.npy",
        "trapezoids a.wkt --memory 100K",
        "locate --faces a.wkt points.csv",
    ] {
        let shares = Report::of(&folder, RANKS, job).shares(&["sweep"], COUNT);
        assert!(shares <= 4.0, "{job}: {shares}");
    }
    // The crossings are missed unless the estimate draws one of these.
    let across =
        (0..8).map(|nth| [[0.3, -2.0], [0.31, 2.0]].map(|[x, y]| [x + f64::from(nth) / 64.0, y]));
    let lanes = Shape::crossed_lanes(2000);
    folder.write(
        "a.wkt",
        Shape::of_segments(lanes.segments.into_iter().chain(across).collect()).wkt(),
    );
    for (ranks, warns) in [(2, false), (64, true)] {
        let outcome = folder
            .run_on(Ranks::Threads(ranks), "trapezoids a.wkt --memory 8K -o out.npy")
            .succeeded();
        assert_eq!(outcome.stderr.contains("the rows stay in memory"), warns, "{outcome:?}");
    }
}

#[test]
fn round_polygons_are_made_delaunay_in_parts() {
    let folder = Folder::new();
    let (square, mut dented) = (Shape::densified(COUNT).turned(0.3), circle(COUNT, 1.0));
    dented[12_345] = dented[12_345].map(|value| value * (1.0 - 1e-5));
    let repeated = (0..)
        .zip(circle(COUNT, 1.0))
        .flat_map(|(nth, point)| vec![point; if nth % 4096 == 0 { 3 } else { 1 }]);
    let repeated = repeated.chain([[1.0, 0.0]; 2]);
    for (name, shape) in [
        ("square in single precision", square.in_single_precision()),
        ("square far away", square.far_away()),
        ("square", square),
        ("arch", Shape::arch(COUNT)),
        ("thin hole", Shape::thin_hole(COUNT).turned(1.0)),
        ("annulus", Shape::annulus(COUNT)),
        ("dented disc", Shape::of_rings([dented])),
        ("disc with repeats", Shape::of_rings([repeated.collect()])),
    ] {
        folder.write("a.wkt", shape.wkt());
        let report = Report::of(&folder, RANKS, "triangulate --delaunay a.wkt");
        let shares = report.shares(&["solve parts", "make Delaunay"], COUNT);
        let healed = report.sum(&["heal cuts"], "items", "max") / COUNT as f64;
        assert!(
            shares <= 1.5 && healed <= 0.5,
            "{name}: {shares} shares, and {healed} of all healed"
        );
    }
}

#[test]
fn an_outline_that_misleads_is_given_up() {
    // The hole lies between the rim and its outline, which takes it for an island.
    let hole = circle(3, 1e-8).into_iter().map(|[x, y]| [x + 1.0 - 2e-6, y + 1.5e-3]).collect();
    let folder = Folder::new();
    folder.write("a.wkt", Shape::of_rings([circle(20_000, 1.0), hole]).wkt());
    let Report(report) = Report::of(&folder, 3, "triangulate --delaunay a.wkt");
    let has = |name: &str| {
        report["supersteps"].as_array().unwrap().iter().any(|step| step["name"] == name)
    };
    assert!(has("cut outline") && !has("solve parts") && has("make Delaunay"));
}

#[test]
fn the_pairs_of_a_dense_cluster_or_a_loose_knot_are_spread() {
    let segment = |index: usize, (stride, side): (usize, f64)| {
        let side = if index.is_multiple_of(stride) { side } else { 1.0 };
        let [x, y, dx, dy] = [0, 1, 2, 3].map(|nth| noise(4 * index + nth));
        [side * x, side * y, side * x + (dx - 0.5) / 1000.0, side * y + (dy - 0.5) / 1000.0]
    };
    let folder = Folder::new();
    for crowd in [(5, 1.0 / 36.0), (100, 1.0 / 4000.0)] {
        folder
            .write("a.csv", csv("x1,y1,x2,y2", (0..3 * COUNT).map(|index| segment(index, crowd))));
        let report = Report::of(&folder, RANKS, "crossings a.csv");
        let [most, mean] = ["max", "mean"].map(|of| report.sum(&["sort rows"], "bytes_sent", of));
        assert!(most <= 2.5 * mean, "{crowd:?}: {most} bytes of pairs, and a mean of {mean}");
    }
}

#[test]
fn points_on_a_circle_are_parted_among_many_ranks() {
    let (folder, count) = (Folder::new(), 500_000);
    folder.run(&format!("generate points-circle -n {count} -o a.npy")).succeeded();
    let shares = Report::of(&folder, 256, "delaunay a.npy").shares(&["insert"], count);
    // Two of these are the sample, which all ranks insert.
    assert!(shares <= 5.0, "{shares}");
}

#[test]
fn the_centre_of_a_wheel_goes_to_no_one_rank() {
    let folder = Folder::new();
    // Of a half wheel, the centre is on the hull.
    for rim in [COUNT, COUNT / 2] {
        folder
            .write("a.csv", csv("x,y", circle(COUNT, 1.0).into_iter().take(rim).chain([[0.0; 2]])));
        for job in ["neighbours", "spanning-tree", "voronoi"] {
            let report = Report::of(&folder, 2 * RANKS, &format!("{job} a.csv"));
            let row = folder.text("out.csv").lines().map(str::len).max().unwrap() as f64;
            let [most, mean] = ["max", "mean"].map(|of| report.sum(&[], "bytes_received", of));
            assert!(most <= 4.0 * mean + row, "{job} of {rim}: {most} bytes, and a mean of {mean}");
        }
    }
}

#[test]
fn a_knot_is_shared_out_and_moves_no_walls() {
    let (folder, count) = (Folder::new(), 4 * COUNT);
    folder.run(&format!("generate knot -n {count} -o a.npy")).succeeded();
    folder.run(&format!("generate points -n {count} -o points.npy")).succeeded();
    let shares =
        Report::of(&folder, RANKS, "search a.npy points.npy").shares(&["sweep"], 2 * count);
    assert!(shares <= 1.5, "search: {shares}");
    let report = Report::of(&folder, RANKS, "crossings a.npy");
    let shares = report.shares(&["sweep"], count);
    assert!(shares <= 1.5, "crossings: {shares}");
    // What a rank sends there is the pairs that it has found.
    let [most, mean] = ["max", "mean"].map(|of| report.sum(&["sort rows"], "bytes_sent", of));
    assert!(most <= 2.0 * mean, "{most} bytes of pairs, and a mean of {mean}");
}

#[test]
fn an_arch_stays_where_it_was_swept() {
    let folder = Folder::new();
    folder.run(&format!("generate arch -n {} -o a.npy", 4 * COUNT)).succeeded();
    let report = Report::of(&folder, 2, "triangulate a.npy");
    let bytes = report.sum(&["join mountains"], "bytes_received", "max") / (2 * COUNT) as f64;
    assert!((1.0..=40.0).contains(&bytes), "{bytes} bytes for each vertex of a share");
}
