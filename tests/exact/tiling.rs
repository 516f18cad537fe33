//! An exact check that triangles tile a polygon's even-odd interior.
//!
//! If all triangles run counter-clockwise, the number that cover a point is the winding number of
//! their unmatched edges. If those are the polygon's edges, modulo 2, that number is odd just in
//! the interior. It remains to see that it is never more than 1.

use crate::files::Polygon;
use crate::rational::{P, Q, all_contacts, exact, exact_segment, height, holds, rounded};
use cgmgeo::{Contact, Point, Segment};
use num_bigint::BigInt;
use num_traits::{Float, Signed, Zero};
use std::collections::{BTreeSet, HashMap, HashSet};

/// Up to this many vertices a polygon may be invalid, since the check then tries all pairs.
pub const SMALL: usize = 8000;

pub fn edges_of(polygon: &Polygon) -> Vec<Segment> {
    let ring_edges = |ring: &Vec<Point>| {
        (0..ring.len())
            .map(|i| Segment::new(ring[i], ring[(i + 1) % ring.len()]))
            .collect::<Vec<_>>()
    };
    polygon.iter().flat_map(ring_edges).collect()
}

/// Whether any edges cross, and the crossings that are not vertices, in order.
pub fn crossings_of(edges: &[Segment]) -> (bool, Vec<P>) {
    if edges.len() > SMALL {
        return (false, Vec::new());
    }
    let contacts = all_contacts(edges).into_iter().filter(|pair| pair.2 == Contact::Cross);
    let mut points: BTreeSet<_> = contacts.map(|(.., point)| point).collect();
    let is_crossed = !points.is_empty();
    for edge in edges.iter().filter(|_| is_crossed) {
        points.remove(&exact(edge.a));
    }
    (is_crossed, points.into_iter().collect())
}

/// Twice the area of each triangle of input vertices, in one unit.
fn integer_areas(edges: &[Segment]) -> impl Fn([usize; 3]) -> BigInt {
    let values = || edges.iter().flat_map(|edge| [edge.a.x, edge.a.y]);
    let unit = values()
        .filter(|&value| value != 0.0)
        .map(|value| value.integer_decode().1)
        .min()
        .unwrap_or(0);
    let integer = |value: f64| {
        let (mantissa, exponent, sign) = value.integer_decode();
        (BigInt::from(mantissa) * sign) << (exponent - unit).max(0) as usize
    };
    let v: Vec<_> = values().map(integer).collect();
    move |corners| {
        let [a, b, c] = corners.map(|corner| 2 * corner);
        (&v[b] - &v[a]) * (&v[c + 1] - &v[a + 1]) - (&v[b + 1] - &v[a + 1]) * (&v[c] - &v[a])
    }
}

fn toggle<T: std::hash::Hash + Eq>(set: &mut HashSet<T>, item: T) {
    if !set.remove(&item) {
        set.insert(item);
    }
}

/// Corners count through the polygon's vertices and then its `crossings`.
pub fn check(polygon: &Polygon, crossings: &[P], triangles: &[[usize; 3]]) -> Result<(), String> {
    let edges = edges_of(polygon);
    let point = |id: usize| {
        edges.get(id).map_or_else(|| crossings[id - edges.len()].clone(), |edge| exact(edge.a))
    };
    let bits = |point: Point| [point.x + 0.0, point.y + 0.0].map(f64::to_bits);
    let lowest: HashMap<_, _> =
        edges.iter().enumerate().rev().map(|(id, edge)| (bits(edge.a), id)).collect();
    let integer_area = integer_areas(&edges);
    let (mut directed, mut total) = (HashSet::new(), BigInt::zero());
    for &[a, b, c] in triangles {
        let is_positive = if a.max(b).max(c) < edges.len() {
            let area = integer_area([a, b, c]);
            total += &area;
            area.is_positive()
        } else {
            crate::rational::area(&point(a), &point(b), &point(c)).is_positive()
        };
        let by_lowest_id = [a, b, c]
            .iter()
            .all(|&id| edges.get(id).is_none_or(|edge| lowest[&bits(edge.a)] == id));
        if !(is_positive
            && by_lowest_id
            && [(a, b), (b, c), (c, a)].into_iter().all(|edge| directed.insert(edge)))
        {
            return Err(format!(
                "triangle {a} {b} {c} is flat, reversed, repeated or not by lowest ids"
            ));
        }
    }
    let boundary: Vec<_> =
        directed.iter().copied().filter(|&(a, b)| !directed.contains(&(b, a))).collect();

    let mut odd = HashSet::new();
    let ring_edges = edges.iter().map(|edge| (lowest[&bits(edge.a)], lowest[&bits(edge.b)]));
    boundary
        .iter()
        .copied()
        .chain(ring_edges)
        .filter(|(a, b)| a != b)
        .for_each(|(a, b)| toggle(&mut odd, [a.min(b), a.max(b)]));
    // What is left must cancel once it is cut at the vertices that lie on it.
    let loose: BTreeSet<_> = odd.iter().flatten().map(|&id| point(id)).collect();
    let mut pieces = HashSet::new();
    for ends in odd {
        let mut line = ends.map(point);
        line.sort();
        let stops: Vec<_> = loose
            .range(line[0].clone()..=line[1].clone())
            .filter(|stop| holds(&line, stop))
            .collect();
        stops.windows(2).for_each(|piece| toggle(&mut pieces, (piece[0], piece[1])));
    }
    if let Some((a, b)) = pieces.iter().next() {
        return Err(format!("the boundaries differ from {:?} to {:?}", rounded(a), rounded(b)));
    }
    // A vertex that the triangles pass by would lie inside one of their outer edges.
    let used: HashSet<_> = triangles.iter().flatten().collect();
    for unused in lowest
        .values()
        .copied()
        .chain(edges.len()..edges.len() + crossings.len())
        .filter(|id| !used.contains(id))
        .map(point)
    {
        let runs_over = |&(a, b): &(usize, usize)| {
            holds(&[point(a).min(point(b)), point(a).max(point(b))], &unused)
        };
        if boundary.iter().any(runs_over) {
            return Err(format!("the vertex {:?} is not used", rounded(&unused)));
        }
    }

    if edges.len() > SMALL {
        let mut first = 0;
        let mut areas = polygon.iter().map(|ring| {
            let ids = first..first + ring.len();
            first = ids.end;
            (ids.start + 2..ids.end)
                .map(|id| integer_area([ids.start, id - 1, id]))
                .sum::<BigInt>()
                .abs()
        });
        let expected = areas.next().unwrap() - areas.sum::<BigInt>();
        return if total == expected {
            Ok(())
        } else {
            Err(format!("the area is {total}, not {expected}"))
        };
    }
    let lines: Vec<_> = edges.iter().map(exact_segment).collect();
    for (a, b) in
        boundary.into_iter().map(|(a, b)| (point(a), point(b))).filter(|(a, b)| a[0] != b[0])
    {
        let [x, y] = [0, 1].map(|axis| (&a[axis] + &b[axis]) / Q::from_integer(2.into()));
        let near = rounded(&[x.clone(), y.clone()]).x;
        let candidates = lines
            .iter()
            .zip(&edges)
            .filter(|(_, edge)| edge.a.x.min(edge.b.x) <= near && near <= edge.a.x.max(edge.b.x));
        let above = candidates
            .filter(|(line, _)| line[0][0] <= x && x < line[1][0] && height(line, &x) > y);
        if (above.count() % 2 == 1) != (a[0] < b[0]) {
            return Err(format!(
                "the triangle on {:?} to {:?} is outside",
                rounded(&a),
                rounded(&b)
            ));
        }
    }
    Ok(())
}

#[test]
fn the_check_finds_wrong_triangles() {
    let ring =
        |corners: &[(f64, f64)]| corners.iter().map(|&(x, y)| Point::new(x, y)).collect::<Vec<_>>();
    let square = vec![ring(&[(0.0, 0.0), (1.0, 0.0), (2.0, 0.0), (2.0, 2.0), (0.0, 2.0)])];
    assert_eq!(check(&square, &[], &[[0, 1, 4], [1, 2, 3], [1, 3, 4]]), Ok(()));
    assert!(check(&square, &[], &[[0, 1, 4], [1, 2, 3]]).is_err());
    assert!(check(&square, &[], &[[0, 2, 3], [0, 3, 4]]).is_err());
    assert!(check(&square, &[], &[[0, 1, 2], [0, 2, 3], [0, 3, 4]]).is_err());
    let nested = vec![
        ring(&[(0.0, 0.0), (9.0, 0.0), (0.0, 9.0)]),
        ring(&[(1.0, 1.0), (2.0, 1.0), (1.0, 2.0)]),
    ];
    assert!(check(&nested, &[], &[[0, 1, 2], [3, 4, 5]]).is_err());
}
