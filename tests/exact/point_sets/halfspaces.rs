use super::at_all_ranks;
use crate::cases::{STRIDE, cases};
use cgmgeo::{RegionKind, halfplanes, halfspaces};
use num_rational::Ratio;
use rand::RngExt;
use std::collections::BTreeSet;

type Row = [i128; 4];

/// Beyond every corner of rows with small entries.
const FAR: i128 = 10_000;

/// The feasible points in which three of the planes meet.
fn corners(rows: &[Row]) -> BTreeSet<[Ratio<i128>; 3]> {
    let mut corners = BTreeSet::new();
    for (i, j, k) in
        (0..rows.len()).flat_map(|i| (0..i).flat_map(move |j| (0..j).map(move |k| (i, j, k))))
    {
        let (a, b, c) = (rows[i], rows[j], rows[k]);
        let term = |x: usize, y: usize, z: usize| a[x] * (b[y] * c[z] - b[z] * c[y]);
        let minor = |x, y, z| term(x, y, z) + term(y, z, x) + term(z, x, y);
        let (w, x) = (minor(0, 1, 2), [minor(3, 1, 2), minor(0, 3, 2), minor(0, 1, 3)]);
        let holds =
            |r: &Row| (r[0] * x[0] + r[1] * x[1] + r[2] * x[2] - r[3] * w) * w.signum() <= 0;
        if w != 0 && rows.iter().all(holds) {
            corners.insert(x.map(|x| Ratio::new(x, w)));
        }
    }
    corners
}

fn kind_of(rows: &[Row]) -> RegionKind {
    let side = |(axis, sign): (usize, i128)| {
        [0, 1, 2, 3].map(|i| if i == 3 { FAR } else { sign * i128::from(i == axis) })
    };
    let sides = (0..3).flat_map(|axis| [(axis, 1), (axis, -1)]).map(side);
    let boxed = corners(&Vec::from_iter(rows.iter().copied().chain(sides)));
    match boxed.iter().flatten().any(|x| x.to_integer().abs() == FAR) {
        _ if boxed.is_empty() => RegionKind::Empty,
        true => RegionKind::Unbounded,
        false => RegionKind::Bounded,
    }
}

#[test]
pub fn regions_have_the_corners_that_all_triples_give() {
    let mut kinds = Vec::new();
    for mut case in cases(500) {
        let (is_plane, random) = (case.seed % 2 == 1, &mut case.random);
        // Most rows hold a point, often tightly, so that there are flat regions and full ones.
        let inner = [(); 3].map(|()| random.random_range(-2..=2));
        let (reach, lines) = (random.random_range(1..=3), random.random_ratio(1, 8));
        let slack = [0..=0, 0..=3, 1..=4, 3..=3][random.random_range(0..4)].clone();
        let mut rows =
            Vec::from_iter((0..[4, 10, 40][random.random_range(0..3)] + 1).map(|index| {
                let [a, b, c] = [(); 3].map(|()| random.random_range(-reach..=reach));
                let [b, c] = [if lines { a } else { b }, if is_plane { 0 } else { c }];
                let room = if index == 3 {
                    random.random_range(-2..=2)
                } else {
                    random.random_range(slack.clone())
                };
                [a, b, c, a * inner[0] + b * inner[1] + c * inner[2] + room]
            }));
        rows.truncate(random.random_range(rows.len() / 5 - 1..=rows.len()));
        rows.retain(|row| row[..3] != [0; 3]);
        let zoom = 2f64.powi([0, 0, 0, 400, -400][case.seed as usize % 5]);
        let scaled = Vec::from_iter(rows.iter().map(|row| {
            let scale =
                2f64.powi(if case.seed % 3 == 0 { random.random_range(-300..300) } else { 0 });
            [0, 1, 2, 3].map(|i| row[i] as f64 * scale * if i == 3 { zoom } else { 1.0 })
        }));
        if is_plane {
            rows.extend([[0, 0, 1, 0], [0, 0, -1, 0]]);
        }
        let (kind, mut expected) = (kind_of(&rows), Vec::from_iter(corners(&rows)));
        let found = at_all_ranks(&case.rank_counts(), &scaled, |comm, share| {
            let (found, corners) = if is_plane {
                let region =
                    halfplanes(comm, &Vec::from_iter(share.iter().map(|r| [r[0], r[1], r[3]])))
                        .unwrap();
                (region.kind, region.corners.iter().map(|&[x, y]| [x, y, 0.0]).collect())
            } else {
                halfspaces(comm, share).map(|region| (region.kind, region.corners)).unwrap()
            };
            assert_eq!(found, kind, "{rows:?}");
            corners
        });
        if let Some((least, rest)) = expected.split_first_mut().filter(|_| is_plane) {
            rest.sort_by(|a, b| {
                ((b[0] - least[0]) * (a[1] - least[1]))
                    .cmp(&((a[0] - least[0]) * (b[1] - least[1])))
            });
        }
        let nearest = |x: Ratio<i128>| *x.numer() as f64 / *x.denom() as f64 * zoom;
        assert_eq!(
            found,
            Vec::from_iter(expected.iter().map(|corner| corner.map(nearest))),
            "{rows:?}"
        );
        kinds.push(kind);
    }
    let count = |kind| kinds.iter().filter(|&&found| found == kind).count();
    let few = if STRIDE.get() == 1 { 30 } else { 0 };
    assert!(
        [RegionKind::Empty, RegionKind::Bounded, RegionKind::Unbounded]
            .map(count)
            .iter()
            .all(|&n| n > few)
    );
}
