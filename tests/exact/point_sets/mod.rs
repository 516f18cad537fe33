//! Hulls, Delaunay triangulations and what follows from them, against rationals.

pub mod delaunay;
pub mod halfspaces;
pub mod hull;
mod large;
pub mod proximity;
pub mod voronoi;

use crate::cases::{Case, cases, share};
use crate::files::report_points;
use crate::ranks::on_ranks;
use cgmgeo::{Comm, Point};
use num_bigint::BigInt;
use num_traits::Float;
use rand::RngExt;
use std::fmt::Debug;

/// The joined shares of a job's answer, which must be the same at all rank counts.
#[track_caller]
fn at_all_ranks<T: Sync, R: Debug + PartialEq + Send>(
    rank_counts: &[usize],
    items: &[T],
    job: impl Fn(&Comm, &[T]) -> Vec<R> + Sync,
) -> Vec<R> {
    let on = |&ranks: &usize| {
        Vec::from_iter(on_ranks(ranks, |comm| job(comm, share(comm, items))).into_iter().flatten())
    };
    let first = on(&rank_counts[0]);
    for ranks in &rank_counts[1..] {
        assert!(on(ranks) == first, "{ranks} ranks differ on {} items", items.len());
    }
    first
}

/// The rows times one power of two that makes them whole.
pub fn integers<const N: usize>(rows: &[[f64; N]]) -> Vec<[BigInt; N]> {
    let unit = |value: &f64| {
        let (mantissa, exponent, _) = value.integer_decode();
        (mantissa != 0).then(|| i32::from(exponent) + mantissa.trailing_zeros() as i32)
    };
    let unit = rows.as_flattened().iter().filter_map(unit).min().unwrap_or(0);
    let whole = |value: f64| {
        let (mantissa, exponent, sign) = value.integer_decode();
        (BigInt::from(mantissa) * sign) << (i32::from(exponent) - unit + 2200) >> 2200
    };
    rows.iter().map(|row| row.map(whole)).collect()
}

pub type Z = [BigInt; 2];

pub fn whole(points: &[Point]) -> Vec<Z> {
    integers(&Vec::from_iter(points.iter().map(|point| [point.x, point.y])))
}

fn area(a: &Z, b: &Z, c: &Z) -> BigInt {
    (&b[0] - &a[0]) * (&c[1] - &a[1]) - (&b[1] - &a[1]) * (&c[0] - &a[0])
}

fn squared_distance(a: &Z, b: &Z) -> BigInt {
    (&a[0] - &b[0]).pow(2) + (&a[1] - &b[1]).pow(2)
}

/// Positive if `d` is inside the circle of the counter-clockwise triangle.
pub fn in_circle([a, b, c]: [&Z; 3], d: &Z) -> BigInt {
    [[a, b, c], [b, c, a], [c, a, b]]
        .iter()
        .map(|[a, b, c]| squared_distance(a, d) * area(d, b, c))
        .sum()
}

/// The lowest id of each distinct item.
fn distinct<T: PartialEq>(items: &[T]) -> Vec<usize> {
    (0..items.len()).filter(|&id| !items[..id].contains(&items[id])).collect()
}

/// Points, and the rank counts to try them at.
pub type PointSet = (Vec<Point>, [usize; 3]);

/// Grids, lines, circles and far clusters.
fn point_sets(count: u64, most: usize) -> impl Iterator<Item = PointSet> {
    cases(count).map(move |mut case| (shaped(&mut case, most), case.rank_counts()))
}

#[test]
#[ignore = "needs CGMGEO_SHARED"]
fn inputs_that_broke_other_programs() {
    let names = ["hull-geos-722", "hull-scipy-14185", "delaunay-jts-20", "delaunay-shapely-972"];
    let sets = || names.into_iter().map(|name| (report_points(name), [1, 2, 7]));
    hull::check_in_the_plane(sets());
    delaunay::check(sets());
    proximity::check_neighbours(sets());
    proximity::check_spanning_trees(sets());
    voronoi::check_cells(sets());
    voronoi::check_largest_circles(sets());
}

fn shaped(case: &mut Case, most: usize) -> Vec<Point> {
    let mut points = case.points(most);
    let circle = (-65..=65)
        .flat_map(|x| (-65..=65).map(move |y| (x, y)))
        .filter(|(x, y)| x * x + y * y == 65 * 65);
    let circle = Vec::from_iter(circle.map(|(x, y)| Point::new(x.into(), y.into())));
    for (id, point) in points.iter_mut().enumerate() {
        let turn = case.random.random_range(0.0..6.3);
        *point = match case.seed % 13 {
            1 if id > 0 || case.seed % 2 == 1 => Point::new(point.x, point.x),
            2 => Point::new(1.0, point.y),
            3 if id > 0 || case.seed % 2 == 1 => circle[case.random.random_range(0..circle.len())],
            4 => Point::new(f64::cos(turn), f64::sin(turn)),
            5 => Point::new(point.x / 1e9 + (id % 2) as f64 * 1e3, point.y / 1e9),
            6 => Point::new(turn, case.random.random::<f64>() * turn / 30.0),
            _ => *point,
        };
    }
    points
}
