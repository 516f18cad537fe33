use super::{PointSet, at_all_ranks, point_sets, squared_distance, whole};
use crate::rational::{Q, exact};
use cgmgeo::{Point, neighbours, spanning_tree};

/// Whether `root` is a double nearest to the square root of `square`.
pub fn is_rounded_root(root: f64, square: &Q) -> bool {
    let value =
        |double: f64| Q::from_float(double.max(0.0)).unwrap_or(Q::from_integer(2.into()).pow(1024));
    let midway = |other: f64| (value(root) + value(other)).pow(2) / Q::from_integer(4.into());
    midway(root.next_down()) <= *square && (root.is_infinite() || *square <= midway(root.next_up()))
}

fn is_distance(length: f64, a: Point, b: Point) -> bool {
    let (a, b) = (exact(a), exact(b));
    is_rounded_root(length, &((&a[0] - &b[0]).pow(2) + (&a[1] - &b[1]).pow(2)))
}

/// All pairs, by exact length and then by ids.
fn pairs(points: &[Point]) -> Vec<[usize; 2]> {
    let exact = whole(points);
    let mut pairs = Vec::from_iter((0..points.len()).flat_map(|b| (0..b).map(move |a| [a, b])));
    pairs.sort_by_cached_key(|&[a, b]| (squared_distance(&exact[a], &exact[b]), a, b));
    pairs
}

pub fn check_neighbours(sets: impl Iterator<Item = PointSet>) {
    for (points, ranks) in sets {
        let pairs = pairs(&points);
        let found = at_all_ranks(&ranks, &points, |comm, share| {
            let nearest = neighbours(comm, share).unwrap();
            let closest = nearest.closest_pair.map(|pair| [pair.a as usize, pair.b as usize]);
            assert_eq!(closest.as_ref(), pairs.first(), "{points:?}");
            nearest.ids.into_iter().zip(nearest.distances).collect()
        });
        assert_eq!(found.len(), points.len());
        for (id, found) in found.into_iter().enumerate() {
            match pairs.iter().find(|pair| pair.contains(&id)).map(|[a, b]| a + b - id) {
                Some(nearest) => {
                    assert_eq!(found.0, nearest as i64, "{id} of {points:?}");
                    assert!(
                        is_distance(found.1, points[id], points[nearest]),
                        "{id} of {points:?}"
                    );
                }
                None => assert_eq!(found, (-1, f64::INFINITY)),
            }
        }
    }
}

#[test]
pub fn neighbours_are_the_nearest_of_all_points() {
    check_neighbours(point_sets(150, 60));
}

pub fn check_spanning_trees(sets: impl Iterator<Item = PointSet>) {
    for (points, ranks) in sets {
        let tree = at_all_ranks(&ranks, &points, |comm, share| spanning_tree(comm, share).unwrap());
        let (mut parts, mut expected) = (Vec::from_iter(0..points.len()), pairs(&points));
        expected.retain(|ends| {
            let [a, b] = ends.map(|end| parts[end]);
            parts.iter_mut().filter(|part| **part == b).for_each(|part| *part = a);
            a != b
        });
        expected.sort_unstable();
        let found = Vec::from_iter(tree.iter().map(|edge| [edge.a as usize, edge.b as usize]));
        assert_eq!(found, expected, "{points:?}");
        assert!(tree.iter().zip(found).take(9).all(|(edge, [a, b])| is_distance(
            edge.length,
            points[a],
            points[b]
        )));
    }
}

#[test]
pub fn the_spanning_tree_is_that_of_kruskal_on_all_pairs() {
    check_spanning_trees(point_sets(150, 90));
}
