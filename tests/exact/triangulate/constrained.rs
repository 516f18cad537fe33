//! `triangulate` with the option `delaunay`.

use super::{Feature, run_with, stream};
use crate::cases::cases;
use crate::files::{Polygon, parse_wkt, read};
use crate::rational::{P, Q, area, exact, exact_segment, holds};
use crate::tiling::{self, crossings_of, edges_of};
use cgmgeo::{Algorithm, Point, TriangulateOptions};
use num_traits::Signed;
use rand::RngExt;
use std::collections::HashMap;

fn options(algorithm: Algorithm) -> TriangulateOptions {
    let mut options = TriangulateOptions::default();
    (options.algorithm, options.delaunay) = (algorithm, true);
    options
}

fn is_in_circle([a, b, c]: [&P; 3], d: &P) -> bool {
    let term =
        |[a, b, c]: [&P; 3]| ((&a[0] - &d[0]).pow(2) + (&a[1] - &d[1]).pow(2)) * area(d, b, c);
    [[a, b, c], [b, c, a], [c, a, b]].map(term).into_iter().sum::<Q>().is_positive()
}

/// The triangles on one rank, which the others must give too.
fn triangles_of(name: &str, features: &[Feature], rank_counts: &[usize]) -> Vec<[usize; 3]> {
    let steps = stream(features);
    let alone = run_with(1, &steps, &options(Algorithm::Auto)).unwrap();
    for (&ranks, algorithm) in
        rank_counts.iter().flat_map(|ranks| [(ranks, Algorithm::Tree), (ranks, Algorithm::Sample)])
    {
        assert!(
            run_with(ranks, &steps, &options(algorithm)).unwrap() == alone,
            "{name}, {ranks} ranks, {algorithm:?}"
        );
    }
    alone.triangles.iter().map(|triangle| triangle.corners.map(|id| id as usize)).collect()
}

/// A tiling that keeps all edges of the rings, and whose other edges are locally Delaunay.
fn check(name: &str, polygon: &Polygon, rank_counts: &[usize]) {
    let (edges, triangles) =
        (edges_of(polygon), triangles_of(name, &[vec![polygon.clone()]], rank_counts));
    let (_, crossings) = crossings_of(&edges);
    assert_eq!(tiling::check(polygon, &crossings, &triangles), Ok(()), "{name}");
    let points = Vec::from_iter(edges.iter().map(|edge| exact(edge.a)).chain(crossings));
    let lines = Vec::from_iter(edges.iter().filter(|edge| edge.a != edge.b).map(exact_segment));
    let on_rings = |a: usize, b: usize| {
        lines.iter().any(|line| holds(line, &points[a]) && holds(line, &points[b]))
    };
    let apexes = |triangles: &[[usize; 3]]| -> HashMap<_, _> {
        triangles.iter().flat_map(|&[a, b, c]| [([a, b], c), ([b, c], a), ([c, a], b)]).collect()
    };
    let found = apexes(&triangles);
    for (&[a, b], &c) in found.iter().filter(|([a, b], _)| a < b) {
        let is_legal = |&d: &usize| {
            !is_in_circle([a, b, c].map(|id| &points[id]), &points[d]) || on_rings(a, b)
        };
        assert!(found.get(&[b, a]).is_none_or(is_legal), "{name}: edge {a} {b}");
    }
    let plain =
        run_with(1, &stream(&[vec![polygon.clone()]]), &TriangulateOptions::default()).unwrap();
    let plain =
        apexes(&Vec::from_iter(plain.triangles.iter().map(|t| t.corners.map(|id| id as usize))));
    let mut lost = plain.keys().filter(|edge| !found.contains_key(*edge));
    assert!(edges.len() > 100 || !lost.any(|&[a, b]| on_rings(a, b)), "{name}");
}

#[test]
pub fn any_rings_keep_their_edges_and_the_rest_are_delaunay() {
    for mut case in cases(160) {
        let most = if (3..9).contains(&(case.seed % 16)) { 7 } else { 18 };
        let rings = [1, 1, 2, 3][case.random.random_range(0..4)];
        let mut polygon: Polygon = (0..rings).map(|_| case.ring(2 * most / (rings + 1))).collect();
        // There and back again, which bounds nothing.
        polygon.extend(case.random.random::<bool>().then(|| case.ring(2)));
        let repeats = 33 / polygon.concat().len().max(1) + 1;
        polygon.iter_mut().for_each(|ring| {
            *ring = ring.iter().flat_map(|&point| [point].repeat(repeats)).collect()
        });
        check(&format!("seed {}", case.seed), &polygon, &case.rank_counts()[1..]);
    }
}

#[test]
fn polygons_of_one_file_are_solved_apart() {
    for mut case in cases(16).filter(|case| !(3..9).contains(&(case.seed % 16))) {
        let features =
            Vec::from_iter((0..12).map(|i| vec![vec![case.ring(if i % 5 == 1 { 60 } else { 8 })]]));
        let together =
            triangles_of(&format!("seed {}", case.seed), &features, &case.rank_counts()[1..]);
        let (mut first, mut apart) = (0, Vec::new());
        for feature in &features {
            let count = feature[0][0].len();
            let own = triangles_of("", std::slice::from_ref(feature), &[]);
            apart.extend(own.iter().map(|ids| ids.map(|id| (id < count).then_some(first + id))));
            first += count;
        }
        assert!(
            together.iter().map(|ids| ids.map(|id| (id < first).then_some(id))).eq(apart),
            "seed {}",
            case.seed
        );
    }
}

#[test]
fn round_spiky_and_narrow_shapes() {
    let count = 700;
    let ring = |place: &dyn Fn(f64, f64) -> (f64, f64)| {
        let jitter = |i: i32| f64::from(i * i % 1009 * 7919 % 1009) / 1009.0;
        Vec::from_iter(
            (0..count)
                .map(|i| place(f64::from(i) / f64::from(count), jitter(i)))
                .map(|(x, y)| Point::new(x, y)),
        )
    };
    let polar = |radius: f64, turn: f64| {
        (
            radius * (turn * std::f64::consts::TAU).cos(),
            radius * (turn * std::f64::consts::TAU).sin(),
        )
    };
    let mut channel = ring(&|along, _| (along, 1e-3));
    channel.extend([(1.0, 0.0), (0.0, 0.0)].map(|(x, y)| Point::new(x, y)));
    let beside = [(0.3, -1e-4), (0.5, -1.0), (0.7, -1e-4)].map(|(x, y)| Point::new(x, y));
    let shapes = [
        vec![ring(&|turn, _| polar(1.0, turn))],
        vec![
            ring(&|turn, _| (polar(1.0, turn).0, polar(3.0, turn).1)),
            beside.map(|p| Point::new(p.x / 9.0, p.y / 9.0)).into(),
        ],
        vec![ring(&|turn, jitter| polar(0.1 + jitter, turn))],
        vec![ring(&|turn, jitter| polar(1.0 + jitter / 50.0, turn))],
        vec![channel, beside.into()],
    ];
    for (number, polygon) in shapes.iter().enumerate() {
        check(&format!("shape {number}"), polygon, &[2, 7]);
    }
}

#[test]
fn smooth_shapes_give_the_same_triangles_through_their_outline() {
    let ellipse = |count: i32, [x, y]: [f64; 2], [width, height]: [f64; 2]| {
        let turns = (0..count)
            .map(|nth| (f64::from(nth) / f64::from(count) * std::f64::consts::TAU).sin_cos());
        Vec::from_iter(turns.map(|(sin, cos)| Point::new(x + width * cos, y + height * sin)))
    };
    let disc = || ellipse(20_000, [0.0; 2], [1.0; 2]);
    let shapes = [
        vec![disc()],
        vec![disc(), ellipse(4, [0.1, 0.6], [0.7, 0.001])],
        vec![ellipse(6000, [0.3, 0.0], [0.4, 0.2]), disc(), ellipse(3, [0.3, 0.0], [0.1; 2])],
        vec![
            disc()
                .into_iter()
                .rev()
                .enumerate()
                .flat_map(|(nth, point)| vec![point; 1 + usize::from(nth % 999 == 0)])
                .collect(),
        ],
        // A ring of one point, and one that begins where the rim does.
        vec![disc(), vec![Point::new(0.1, 0.2); 3]],
        vec![disc(), ellipse(3, [0.75, 0.0], [0.25, 0.1])],
        // These have a hole between the rim and its outline, and one that touches the rim.
        vec![disc(), ellipse(3, [1.0 - 2e-6, 1.5e-3], [1e-8; 2])],
        vec![disc(), ellipse(4, [0.5, 0.0], [0.5, 0.1])],
    ];
    for (number, polygon) in shapes.into_iter().enumerate() {
        triangles_of(&format!("shape {number}"), &[vec![polygon]], &[3, 16]);
    }
}

#[test]
#[ignore = "needs CGMGEO_SHARED"]
fn other_projects_suites_valid_or_not() {
    for suite in ["earcut", "poly2tri"] {
        let table = read("CGMGEO_SHARED", &format!("data/suites/{suite}.tsv"));
        for row in table.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>()) {
            for polygon in parse_wkt(row[2]) {
                match polygon.concat().len() {
                    ..=150 => check(row[0], &polygon, &[3]),
                    _ => drop(triangles_of(row[0], &[vec![polygon]], &[3])),
                }
            }
        }
    }
}
