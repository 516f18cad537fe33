use super::{exact_rows, hyperplanes, is_extreme, value};
use crate::cases::{cases, share};
use crate::ranks::on_ranks;
use crate::rational::Q;
use cgmgeo::{Comm, ErrorKind, FaceOptions, Hyperplanes};
use num_traits::{One, Signed, Zero};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use std::collections::BTreeMap;

pub fn signs(rows: &[Vec<Q>], point: &[Q]) -> String {
    let letter =
        |row: &Vec<Q>| ['-', '0', '+'][(value(row, point).cmp(&Q::zero()) as i8 + 1) as usize];
    rows.iter().map(letter).collect()
}

/// `rows` with the coordinate `axis` eliminated by `pivot`.
fn restricted(rows: &[Vec<Q>], pivot: &[Q], axis: usize) -> Vec<Vec<Q>> {
    let entry = |row: &[Q], j: usize| &row[j] - &pivot[j] * &row[axis] / &pivot[axis];
    rows.iter()
        .map(|row| (0..row.len()).filter(|&j| j != axis).map(|j| entry(row, j)).collect())
        .collect()
}

/// A point in every face: each hyperplane adds those that the earlier ones make
/// on it, and one just off it on each side of these.
fn witnesses(rows: &[Vec<Q>], dimension: usize) -> Vec<Vec<Q>> {
    let mut points = vec![vec![Q::zero(); dimension]];
    for (index, row) in rows.iter().enumerate() {
        let Some(axis) = row[..dimension].iter().position(|a| !a.is_zero()) else { continue };
        let on_it = witnesses(&restricted(&rows[..index], row, axis), dimension - 1);
        for mut point in on_it {
            point.insert(axis, Q::zero());
            point[axis] = -value(row, &point) / &row[axis];
            let values = Vec::from_iter(rows[..index].iter().map(|row| value(row, &point)));
            let zeros = rows.iter().zip(&values).filter(|(_, value)| value.is_zero());
            // A way off this hyperplane that stays on the earlier ones that hold the point.
            if let Some(way) = way_off(&Vec::from_iter(zeros.map(|(row, _)| row.clone())), row) {
                let rate = |row: &Vec<Q>| row.iter().zip(&way).map(|(a, x)| a * x).sum::<Q>().abs();
                let reach = rows.iter().zip(&values).filter(|(row, _)| !rate(row).is_zero());
                let step = reach.map(|(row, value)| value.abs() / rate(row)).min();
                let step = step.unwrap_or(Q::one()) / Q::from_integer(2.into());
                for step in [step.clone(), -step] {
                    points.push(point.iter().zip(&way).map(|(x, way)| x + way * &step).collect());
                }
            }
            points.push(point);
        }
    }
    let by_signs =
        BTreeMap::from_iter(points.into_iter().map(|point| (signs(rows, &point), point)));
    by_signs.into_values().collect()
}

/// A vector along all of `rows` and not along `other`.
fn way_off(rows: &[Vec<Q>], other: &[Q]) -> Option<Vec<Q>> {
    let dimension = other.len() - 1;
    let Some((row, rest)) = rows.split_first() else {
        return other[..dimension]
            .iter()
            .any(|a| !a.is_zero())
            .then(|| other[..dimension].to_vec());
    };
    let Some(axis) = row[..dimension].iter().position(|a| !a.is_zero()) else {
        return way_off(rest, other);
    };
    let mut way =
        way_off(&restricted(rest, row, axis), &restricted(&[other.to_vec()], row, axis)[0])?;
    way.insert(axis, Q::zero());
    way[axis] = -row.iter().zip(&way).map(|(a, x)| a * x).sum::<Q>() / &row[axis];
    Some(way)
}

fn rank(rows: &[Vec<Q>]) -> usize {
    let Some((row, rest)) = rows.split_first() else { return 0 };
    match row[..row.len() - 1].iter().position(|a| !a.is_zero()) {
        Some(axis) => 1 + rank(&restricted(rest, row, axis)),
        None => rank(rest),
    }
}

type Listing = (Vec<(usize, String)>, Vec<[u64; 2]>);

fn brute_force(rows: &[f64], dimension: usize) -> Listing {
    let rows = exact_rows(rows, dimension + 1);
    let face = |point: Vec<Q>| {
        let zeros = rows.iter().filter(|row| value(row, &point).is_zero()).cloned();
        (dimension - rank(&Vec::from_iter(zeros)), signs(&rows, &point))
    };
    let mut faces = Vec::from_iter(witnesses(&rows, dimension).into_iter().map(face));
    faces.sort_by_key(|(dimension, signs)| format!("{dimension},{signs}"));
    let mut arcs = Vec::new();
    for (row, face) in (0..).zip(&faces) {
        for (other, subface) in (0..).zip(&faces).filter(|(_, subface)| subface.0 + 1 == face.0) {
            if face.1.bytes().zip(subface.1.bytes()).all(|(a, b)| a == b || b == b'0') {
                arcs.push([row, other]);
            }
        }
    }
    (faces, arcs)
}

fn hyperplanes_on(comm: &Comm, rows: &[f64], dimension: usize) -> Hyperplanes {
    let rows = Vec::from_iter(rows.chunks(dimension + 1));
    Hyperplanes::new(comm, dimension, &share(comm, &rows).concat()).unwrap()
}

/// The faces and arcs, and their counts, which both methods must agree on.
fn listed(rows: &[f64], dimension: usize, ranks: usize) -> (Listing, Vec<u64>) {
    let mut options = FaceOptions::default();
    options.incidence = true;
    let shares = on_ranks(ranks, |comm| {
        let hyperplanes = hyperplanes_on(comm, rows, dimension);
        let faces = hyperplanes.faces(comm, &options);
        let counts = hyperplanes.count_faces(comm);
        assert_eq!(faces.counts(), counts);
        let of_dimension = |dimension| {
            let signs = faces.of_dimension(dimension).map(|(row, signs)| (row, signs.to_string()));
            (dimension, Vec::from_iter(signs), faces.incidence(dimension).to_vec())
        };
        let groups = Vec::from_iter(faces.dimensions().into_iter().map(of_dimension));
        (groups, counts, hyperplanes.bound_faces())
    });
    let (mut faces, mut arcs) = (Vec::new(), Vec::new());
    for group in 0..shares[0].0.len() {
        for (groups, counts, bounds) in &shares {
            let &(dimension, ref rows, ref incidence) = &groups[group];
            assert!(counts[dimension] as f64 <= bounds[dimension], "{counts:?}, {bounds:?}");
            for (row, signs) in rows {
                assert_eq!(*row, faces.len() as u64);
                faces.push((dimension, signs.clone()));
            }
            arcs.extend(incidence);
        }
    }
    let counts = shares[0].1.clone();
    let euler =
        counts.iter().rev().zip([1, -1].iter().cycle()).map(|(&count, sign)| sign * count as i64);
    assert_eq!(euler.sum::<i64>(), 1, "{counts:?}");
    ((faces, arcs), counts)
}

#[test]
pub fn faces_and_incidences_are_those_of_brute_force() {
    for mut case in cases(120) {
        let dimension = 1 + (case.seed as usize / 12 + case.seed as usize) % 5;
        let is_slow = is_extreme(&case) || matches!(case.seed % 12, 1 | 4 | 5 | 8);
        let most = if is_slow { [6, 5, 5, 4, 4] } else { [40, 12, 8, 7, 6] }[dimension - 1];
        let count = case.random.random_range(0..=most).max(case.random.random_range(0..=most));
        let rows = hyperplanes(&mut case, count, dimension + 1);
        let expected = brute_force(&rows, dimension);
        for ranks in case.rank_counts() {
            let (found, _) = listed(&rows, dimension, ranks);
            assert_eq!(found, expected, "seed {}, {ranks} ranks", case.seed);
        }
    }
}

#[test]
fn larger_arrangements_keep_eulers_relation_and_ignore_the_scale_of_rows() {
    for mut case in cases(36) {
        let (dimension, count) = [(2, 45), (3, 16), (4, 11)][case.seed as usize / 12 % 3];
        let rows = hyperplanes(&mut case, count, dimension + 1);
        let found = listed(&rows, dimension, case.rank_counts()[1]);
        // Whole numbers this large take the way through error bounds and big integers.
        if rows.iter().all(|number| number.fract() == 0.0 && number.abs() < 10.0) {
            let scaled = Vec::from_iter(rows.iter().map(|number| number * 123_456_789_123.0));
            assert!(listed(&scaled, dimension, 1) == found, "seed {}", case.seed);
        }
    }
}

#[test]
fn simple_arrangements_have_the_counts_of_bucks_formula() {
    let binomial = |n: u64, k: u64| (0..k).fold(1, |c, i| c * (n - i) / (i + 1));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for (d, n) in [(1, 70), (2, 70), (3, 20), (4, 12), (5, 10)] {
        let rows = Vec::from_iter((0..n * (d + 1)).map(|_| random.random_range(-1.0..1.0)));
        let faces = |k| binomial(n, d - k) * (0..=k).map(|i| binomial(n - d + k, i)).sum::<u64>();
        let expected = Vec::from_iter((0..=d).map(faces));
        assert_eq!(listed(&rows, d as usize, 3).1, expected);
        let bounds = hyperplanes_on(&Comm::alone(), &rows, d as usize).bound_faces();
        assert_eq!(bounds, Vec::from_iter(expected.iter().map(|&count| count as f64)));
    }
}

/// The hyperplanes xᵢ − xⱼ = c for i < j.
fn differences(dimension: usize, constants: &[f64]) -> Vec<f64> {
    let mut rows = Vec::new();
    for (i, j) in (0..dimension).flat_map(|j| (0..j).map(move |i| (i, j))) {
        for &c in constants {
            rows.extend((0..dimension).map(|k| f64::from(i8::from(k == i) - i8::from(k == j))));
            rows.push(c);
        }
    }
    rows
}

#[test]
fn the_braid_and_shi_arrangements_have_their_known_chambers() {
    for (d, ranks) in [(2, 1), (3, 64), (4, 5), (5, 2), (6, 3)] {
        assert_eq!(listed(&differences(d, &[0.0]), d, ranks).1[d], (1..=d as u64).product::<u64>());
        if d <= 5 {
            let chambers = listed(&differences(d, &[0.0, 1.0]), d, ranks).1[d];
            assert_eq!(chambers, (d as u64 + 1).pow(d as u32 - 1));
        }
    }
}

#[test]
fn dimensions_past_nine_are_sorted_as_text() {
    let mut rows = vec![0.0; 2 * 11];
    (rows[0], rows[12]) = (1.0, 1.0);
    let (found, _) = listed(&rows, 10, 2);
    assert_eq!(found, brute_force(&rows, 10));
    assert_eq!((found.0[0].0, found.0[4].0), (10, 8));
}

#[test]
fn bad_rows_are_refused_on_every_rank() {
    for (rows, kind, cause) in [
        (
            &[1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0][..],
            ErrorKind::Input,
            "hyperplane 1 has a normal",
        ),
        (&[1.0, 0.0, 0.0, f64::NAN], ErrorKind::Input, "not finite"),
        (&[1.0, 0.0, 0.0], ErrorKind::Usage, "whole rows"),
    ] {
        let new = |comm: &Comm| {
            Hyperplanes::new(comm, 3, if comm.rank() == 1 { rows } else { &[] }).err()
        };
        for error in on_ranks(3, new).into_iter().map(Option::unwrap) {
            assert!(error.kind() == kind && error.to_string().contains(cause), "{error}");
        }
    }
}
