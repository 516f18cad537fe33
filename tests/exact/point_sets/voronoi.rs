use super::proximity::is_rounded_root;
use super::{PointSet, at_all_ranks, distinct, point_sets};
use crate::rational::{P, Q, area, exact, rounded};
use cgmgeo::{Point, largest_empty_circle, voronoi};
use num_traits::{Signed, Zero};

fn squared_distance(a: &P, b: &P) -> Q {
    (&a[0] - &b[0]).pow(2) + (&a[1] - &b[1]).pow(2)
}

/// The part of a convex polygon that is no farther from `centre` than from any of `points`.
fn cell(mut polygon: Vec<P>, centre: &P, points: &[P]) -> Vec<P> {
    let mut points = Vec::from_iter(points);
    points.sort_by_cached_key(|point| squared_distance(point, centre));
    for other in points {
        let leads = Vec::from_iter(
            polygon.iter().map(|p| squared_distance(p, other) - squared_distance(p, centre)),
        );
        let mut kept = Vec::new();
        for (i, j) in (0..polygon.len()).map(|i| (i, (i + 1) % polygon.len())) {
            kept.extend((!leads[i].is_negative()).then(|| polygon[i].clone()));
            if (&leads[i] * &leads[j]).is_negative() {
                let part = &leads[i] / (&leads[i] - &leads[j]);
                kept.push(
                    [0, 1].map(|k| &polygon[i][k] + (&polygon[j][k] - &polygon[i][k]) * &part),
                );
            }
        }
        polygon = kept;
    }
    polygon
}

pub fn check_cells(sets: impl Iterator<Item = PointSet>) {
    for (round, (points, ranks)) in sets.enumerate() {
        // A box through points, or round them all.
        let [x, y] = [|p: &Point| p.x, |p: &Point| p.y].map(|axis| {
            let values = points.iter().map(axis).take(if round % 2 == 0 { 3 } else { 99 });
            let (low, high) =
                values.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
            if low < high { [low, high] } else { [-3.0, 1e7] }
        });
        let around = [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(i, j)| Point::new(x[i], y[j]));
        let cells = at_all_ranks(&ranks, &points, |comm, share| {
            let diagram = voronoi(comm, share, around[0], around[2]).unwrap();
            diagram.cells().map(|(id, corners)| (id as usize, corners.to_vec())).collect()
        });
        let sites = Vec::from_iter(points.iter().copied().map(exact));
        assert!(cells.iter().map(|cell| cell.0).eq(distinct(&sites)), "{points:?}");
        for (id, found) in cells {
            let mut polygon = cell(around.map(exact).into(), &sites[id], &sites);
            if polygon.windows(2).all(|edge| area(&polygon[0], &edge[0], &edge[1]).is_zero()) {
                polygon.clear();
            }
            let mut expected = Vec::from_iter(polygon.iter().map(rounded));
            expected.dedup();
            expected.truncate(
                expected.len()
                    - usize::from(expected.len() > 1 && expected.first() == expected.last()),
            );
            let is_turned = |by: usize| expected[by..].iter().chain(&expected[..by]).eq(&found);
            let is_right = if expected.len() < 3 {
                found.is_empty()
            } else {
                (0..expected.len()).any(is_turned)
            };
            assert!(is_right, "{id} of {points:?} in {around:?}: {found:?}, not {expected:?}");
        }
    }
}

#[test]
pub fn cells_are_the_box_cut_by_all_bisectors() {
    check_cells(point_sets(70, 14));
}

pub fn check_largest_circles(sets: impl Iterator<Item = PointSet>) {
    for (points, ranks) in sets {
        let found = at_all_ranks(&ranks, &points, |comm, share| {
            Vec::from_iter(
                largest_empty_circle(comm, share)
                    .unwrap()
                    .filter(|_| comm.rank() + 1 == comm.size()),
            )
        });
        let sites = Vec::from_iter(points.iter().copied().map(exact));
        let hull =
            Vec::from_iter(super::hull::wrap(&points).into_iter().map(|id| sites[id].clone()));
        let circles = distinct(&sites).into_iter().flat_map(|id| {
            let site = &sites[id];
            cell(hull.clone(), site, &sites)
                .into_iter()
                .map(move |centre| (-squared_distance(&centre, site), centre))
        });
        match (circles.min(), &found[..]) {
            (Some((square, centre)), [circle]) => {
                assert_eq!(circle.centre, rounded(&centre), "{points:?}");
                assert!(is_rounded_root(circle.radius, &-square), "{points:?}");
            }
            (expected, found) => assert!(expected.is_none() && found.is_empty(), "{points:?}"),
        }
    }
}

#[test]
pub fn the_largest_empty_circle_is_at_a_corner_of_a_cell_within_the_hull() {
    check_largest_circles(point_sets(90, 14));
}
