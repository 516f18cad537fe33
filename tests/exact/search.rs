use crate::cases::{Case, cases, share};
use crate::ranks::on_ranks;
use crate::rational::{P, exact, height, holds};
use cgmgeo::{Algorithm, Comm, Direction, ErrorKind, Point, SearchOptions, Segment, search};
use rand::RngExt;

pub const DIRECTIONS: [(Direction, [f64; 2]); 9] = [
    (Direction::Up, [0.0, 1.0]),
    (Direction::Up, [0.0, 1.0]),
    (Direction::Down, [0.0, -1.0]),
    (Direction::Left, [-1.0, 0.0]),
    (Direction::Right, [1.0, 0.0]),
    (Direction::Vector(0.0, -3.0), [0.0, -3.0]),
    (Direction::Vector(1.0, 1.0), [1.0, 1.0]),
    (Direction::Vector(-2.0, 1.0), [-2.0, 1.0]),
    (Direction::Vector(0.1, -0.3), [0.1, -0.3]),
];

pub fn brute_force(
    segments: &[Segment],
    points: &[Point],
    [dx, dy]: [f64; 2],
    exclusive: bool,
) -> Vec<i64> {
    let [dx, dy] = exact(Point::new(dx, dy));
    let turn = |point: Point| -> P {
        let [x, y] = exact(point);
        [&x * &dy - &y * &dx, x * &dx + y * &dy]
    };
    let mut lines: Vec<_> = segments.iter().map(|s| [turn(s.a), turn(s.b)]).collect();
    lines.iter_mut().for_each(|ends| ends.sort());
    let first = |origin: P| {
        let hits =
            lines.iter().zip(0..).filter(|([a, b], _)| a[0] <= origin[0] && origin[0] <= b[0]);
        let hits = hits.filter_map(|(line, id)| match holds(line, &origin) {
            true => (!exclusive).then(|| (origin[1].clone(), id)),
            false if line[0][0] == line[1][0] => Some((line[0][1].clone(), id)),
            false => Some((height(line, &origin[0]), id)),
        });
        hits.filter(|(y, _)| *y >= origin[1]).min().map_or(-1, |(_, id)| id)
    };
    points.iter().map(|&point| first(turn(point))).collect()
}

fn check(
    case: &mut Case,
    segments: &[Segment],
    points: &[Point],
    direction: usize,
    algorithms: &[Algorithm],
) {
    let mut options = SearchOptions::default();
    (options.direction, options.exclusive) = (DIRECTIONS[direction].0, case.random.random());
    let expected = brute_force(segments, points, DIRECTIONS[direction].1, options.exclusive);
    for ranks in case.rank_counts() {
        for &algorithm in algorithms {
            options.algorithm = algorithm;
            let run = |comm: &Comm| {
                search(comm, share(comm, segments), share(comm, points), &options).unwrap().segments
            };
            assert_eq!(
                on_ranks(ranks, run).concat(),
                expected,
                "seed {}, {ranks} ranks, {options:?}",
                case.seed
            );
        }
    }
}

#[test]
pub fn rays_meet_what_brute_force_finds() {
    for mut case in cases(300) {
        let (segments, points, direction) =
            (case.segments(24), case.points(40), case.random.random_range(0..9));
        check(
            &mut case,
            &segments,
            &points,
            direction,
            &[Algorithm::Auto, Algorithm::Tree, Algorithm::Slabs, Algorithm::Sample],
        );
    }
}

#[test]
pub fn rays_meet_fans_where_brute_force_does() {
    // The other seeds have extreme scales, which are slow in rationals.
    for mut case in cases(160).filter(|case| !(3..9).contains(&(case.seed % 16))) {
        let (segments, points, direction) =
            (case.fans(40), case.points(40), case.random.random_range(0..9));
        check(&mut case, &segments, &points, direction, &[Algorithm::Sample]);
    }
}

#[test]
fn inputs_large_enough_for_buckets_and_deep_statuses() {
    for mut case in cases(48).filter(|case| case.seed % 16 > 12 || case.seed == 1) {
        let (segments, points, direction) =
            (case.segments(700), case.points(400), case.random.random_range(0..9));
        check(&mut case, &segments, &points, direction, &[Algorithm::Tree, Algorithm::Sample]);
    }
}

/// Short segments on a grid, beside a pile of them and tall ones, which make scans of strips long.
pub fn short_with_hard_places(case: &mut Case) -> (Vec<Segment>, Vec<Point>) {
    let random = &mut case.random;
    let at = |x: i32, y: i32| Point::new(x.into(), y.into());
    let mut segments = Vec::from_iter((0..900).map(|_| {
        let [x, y, dx, dy] = [0..60, 0..300, 0..3, -2..3].map(|range| random.random_range(range));
        Segment::new(at(2 * x, y), at(2 * (x + dx), y + dy))
    }));
    for y in 0..600 {
        segments.insert(random.random_range(0..900), Segment::new(at(124, y), at(124, y + y % 3)));
    }
    segments.extend([20, 70].map(|x| Segment::new(at(x, -9), at(x + 1, 400))));
    let mut point = |xs| at(random.random_range(xs), random.random_range(-3..303));
    (
        segments,
        Vec::from_iter((0..400).map(|nth| point(if nth % 2 == 0 { -2..130 } else { 123..126 }))),
    )
}

#[test]
fn short_segments_with_hard_places() {
    for mut case in cases(4) {
        let (segments, points) = short_with_hard_places(&mut case);
        let direction = [0, 2][case.seed as usize % 2];
        check(&mut case, &segments, &points, direction, &[Algorithm::Auto, Algorithm::Tree]);
    }
}

#[test]
pub fn the_envelope_agrees_for_perpendicular_segments() {
    for mut case in cases(150) {
        let direction = case.random.random_range(0..8);
        let [dx, dy] = DIRECTIONS[direction].1;
        let (segments, points) =
            (case.parallel_segments(60, [dy as i32, -dx as i32]), case.points(60));
        check(&mut case, &segments, &points, direction, &[Algorithm::Envelope, Algorithm::Tree]);
    }
}

#[test]
fn auto_takes_the_envelope_only_where_it_applies() {
    let [flat, sloping] =
        [0.0, 1.0].map(|rise| Segment::new(Point::new(0.0, 0.0), Point::new(1.0, rise)));
    let mut options = SearchOptions::default();
    let run = |segments: &[Segment], options: &SearchOptions| {
        search(&Comm::alone(), segments, &[], options)
    };
    assert_eq!(run(&[flat], &options).unwrap().algorithm, Algorithm::Envelope);
    assert_eq!(run(&[flat, sloping], &options).unwrap().algorithm, Algorithm::Slabs);
    options.algorithm = Algorithm::Envelope;
    let refusal = run(&[flat, sloping], &options).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Input);
    assert!(refusal.to_string().starts_with("segment 1 is not perpendicular"), "{refusal}");
}

#[test]
fn every_rank_refuses_a_coordinate_that_is_not_finite() {
    let mut points = vec![Point::new(0.0, 0.0); 9];
    points[7].y = f64::NAN;
    for outcome in
        on_ranks(4, |comm| search(comm, &[], share(comm, &points), &SearchOptions::default()))
    {
        assert_eq!(outcome.unwrap_err().to_string(), "point 7 has a coordinate that is not finite");
    }
}
