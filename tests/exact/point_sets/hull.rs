use super::{PointSet, area, at_all_ranks, distinct, integers, point_sets, whole};
use crate::cases::cases;
use cgmgeo::{Comm, Point, hull, hull_in_space};
use num_bigint::BigInt;
use num_traits::{Signed, Zero};
use std::collections::BTreeSet;

/// By gift wrapping.
pub fn wrap(points: &[Point]) -> Vec<usize> {
    let exact = whole(points);
    let ids = distinct(&exact);
    let mut corners = Vec::from_iter(ids.iter().copied().min_by_key(|&id| &exact[id]));
    while let Some(&last) = corners.last() {
        let length = |id: usize| super::squared_distance(&exact[last], &exact[id]);
        let next = ids.iter().copied().filter(|&id| id != last).max_by(|&a, &b| {
            area(&exact[last], &exact[a], &exact[b])
                .cmp(&BigInt::zero())
                .then(length(a).cmp(&length(b)))
        });
        match next.filter(|&next| next != corners[0]) {
            Some(next) => corners.push(next),
            None => break,
        }
    }
    corners
}

pub fn check_in_the_plane(sets: impl Iterator<Item = PointSet>) {
    for (points, ranks) in sets {
        let corners = at_all_ranks(&ranks, &points, |comm, share| hull(comm, share).unwrap());
        assert_eq!(
            Vec::from_iter(corners.iter().map(|&id| id as usize)),
            wrap(&points),
            "{points:?}"
        );
    }
}

#[test]
pub fn the_hull_in_the_plane_is_that_of_gift_wrapping() {
    check_in_the_plane(point_sets(300, 80));
}

type V = [BigInt; 3];

fn normal([a, b, c]: [&V; 3]) -> V {
    [(1, 2), (2, 0), (0, 1)]
        .map(|(i, j)| (&b[i] - &a[i]) * (&c[j] - &a[j]) - (&b[j] - &a[j]) * (&c[i] - &a[i]))
}

fn height(normal: &V, base: &V, point: &V) -> BigInt {
    (0..3).map(|axis| &normal[axis] * (&point[axis] - &base[axis])).sum()
}

/// The dimension of the points, plus one.
fn span(points: &[V]) -> usize {
    let zero = V::default();
    let Some(a) = points.first() else { return 0 };
    let Some(b) = points.iter().find(|&b| b != a) else { return 1 };
    let Some(up) = points.iter().map(|c| normal([a, b, c])).find(|up| *up != zero) else {
        return 2;
    };
    3 + usize::from(points.iter().any(|d| !height(&up, a, d).is_zero()))
}

/// A closed surface of supporting triangles, whose corners each lie in three different faces.
fn check_in_space(points: &[V], triangles: &[[u64; 3]]) {
    let lowest = distinct(points);
    let (mut edges, mut normals) = (BTreeSet::new(), vec![vec![V::default()]; points.len()]);
    for ids @ [a, b, c] in triangles.iter().map(|ids| ids.map(|id| id as usize)) {
        let up = normal(ids.map(|id| &points[id]));
        assert!(up != V::default() && a < b.min(c) && ids.iter().all(|id| lowest.contains(id)));
        assert!(points.iter().all(|point| !height(&up, &points[a], point).is_positive()));
        assert!([(a, b), (b, c), (c, a)].into_iter().all(|edge| edges.insert(edge)));
        ids.into_iter().for_each(|id| normals[id].push(up.clone()));
    }
    assert!(triangles.is_sorted() && edges.iter().all(|&(a, b)| edges.contains(&(b, a))));
    normals.retain(|normals| normals.len() > 1);
    assert_eq!(triangles.len() + 4, 2 * normals.len());
    assert!(normals.iter().all(|normals| span(normals) == 4));
}

#[test]
pub fn the_hull_in_space_is_a_closed_convex_surface_of_strict_corners() {
    for mut case in cases(300) {
        let (plan, heights) = (super::shaped(&mut case, 70), case.points(200));
        let lift = |(id, (p, q)): (usize, (&Point, &Point))| match case.seed % 7 {
            0 if id > 0 || case.seed % 2 == 1 => [p.x, p.y, p.x],
            1 => [p.x, p.y, (id % 2) as f64],
            2 if p.x.hypot(p.y) < 1e9 => [p.x, p.y, p.x * p.x + p.y * p.y],
            _ => [p.x, p.y, q.x],
        };
        let points = Vec::from_iter(plan.iter().zip(&heights).enumerate().map(lift));
        let exact = integers(&points);
        match span(&exact) {
            4 => {
                let job = |comm: &Comm, share: &[_]| hull_in_space(comm, share).unwrap();
                check_in_space(&exact, &at_all_ranks(&case.rank_counts(), &points, job));
            }
            span => {
                let cause = ["no points", "dimension 0", "dimension 1", "dimension 2"][span];
                at_all_ranks(&case.rank_counts(), &points, |comm, share| {
                    assert!(hull_in_space(comm, share).unwrap_err().to_string().contains(cause));
                    Vec::<()>::new()
                });
            }
        }
    }
}
