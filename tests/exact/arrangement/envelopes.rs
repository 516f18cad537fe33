use crate::cases::{Case, cases, share};
use crate::ranks::on_ranks;
use crate::rational::{P, Q, all_contacts, area, exact, exact_segment, height, rounded};
use cgmgeo::{Comm, Point, Segment, Side, envelope, visibility};
use num_traits::{One, Signed, ToPrimitive, Zero};
use rand::RngExt;
use std::collections::BTreeSet;

fn segments(case: &mut Case) -> Vec<Segment> {
    case.segments(if (1..9).contains(&(case.seed % 16)) { 9 } else { 30 })
}

/// Every end and crossing.
fn vertices(segments: &[Segment]) -> impl Iterator<Item = P> {
    let crossings = all_contacts(segments).into_iter().map(|contact| contact.3);
    segments.iter().flat_map(exact_segment).chain(crossings)
}

/// The longest runs between `stops` in whose middles `seen` gives one id.
fn runs(stops: BTreeSet<Q>, seen: impl Fn(&Q) -> Option<u64>) -> Vec<(Q, Q, u64)> {
    let mut runs: Vec<(Q, Q, u64)> = Vec::new();
    for (left, right) in stops.iter().zip(stops.iter().skip(1)) {
        match (seen(&((left + right) / Q::from_integer(2.into()))), runs.last_mut()) {
            (Some(id), Some(last)) if last.2 == id && last.1 == *left => last.1 = right.clone(),
            (Some(id), _) => runs.push((left.clone(), right.clone(), id)),
            (None, _) => {}
        }
    }
    runs
}

fn brute_envelope(segments: &[Segment], side: Side) -> Vec<(f64, f64, u64)> {
    let lines = Vec::from_iter(segments.iter().map(exact_segment));
    let seen = |x: &Q| {
        let over = (0..).zip(&lines).filter(|(_, [a, b])| a[0] < *x && *x < b[0]);
        let depth = |line| if side == Side::Lower { height(line, x) } else { -height(line, x) };
        over.map(|(id, line)| (depth(line), id)).min().map(|nearest| nearest.1)
    };
    let runs = runs(vertices(segments).map(|[x, _]| x).collect(), seen).into_iter();
    runs.map(|(left, right, id)| (left.to_f64().unwrap(), right.to_f64().unwrap(), id)).collect()
}

fn brute_visibility(segments: &[Segment], eye: Point) -> Vec<(Point, Point, u64)> {
    let (lines, eye) = (Vec::from_iter(segments.iter().map(exact_segment)), exact(eye));
    let whole = |number: i32| Q::from_integer(number.into());
    // Directions go round the square |x| + |y| = 1, by 1 for each side.
    let bearing = |point: P| {
        let [x, y] = [0, 1].map(|axis| &point[axis] - &eye[axis]);
        let (size, is_upper) = (x.abs() + y.abs(), [&y, &x] > [&Q::zero(); 2]);
        (!size.is_zero()).then(|| if is_upper { whole(1) - x / size } else { whole(3) + x / size })
    };
    let ahead = |bearing: &Q| {
        let x = if *bearing <= whole(2) { whole(1) - bearing } else { bearing - whole(3) };
        let y = (Q::one() - x.abs()) * whole(if *bearing <= whole(2) { 1 } else { -1 });
        [&eye[0] + x, &eye[1] + y]
    };
    // How many steps from the eye to `ahead` reach the line.
    let steps =
        |[a, b]: &[P; 2], ahead: &P| area(a, b, &eye) / (area(a, b, &eye) - area(a, b, ahead));
    let seen = |bearing: &Q| {
        let ahead = ahead(bearing);
        let spans = |[a, b]: &[P; 2]| (area(&eye, &ahead, a) * area(&eye, &ahead, b)).is_negative();
        let hits = (0..)
            .zip(&lines)
            .filter(|(_, line)| spans(line))
            .map(|(id, line)| (steps(line, &ahead), id));
        hits.filter(|hit| hit.0.is_positive()).min().map(|hit| hit.1)
    };
    let point = |bearing: &Q, id: u64| {
        let ahead = ahead(bearing);
        let steps = steps(&lines[id as usize], &ahead);
        rounded(&[0, 1].map(|axis| &eye[axis] + (&ahead[axis] - &eye[axis]) * &steps))
    };
    let stops = vertices(segments).filter_map(bearing).chain([0, 4].map(whole)).collect();
    runs(stops, seen).iter().map(|(from, to, id)| (point(from, *id), point(to, *id), *id)).collect()
}

fn check(name: &str, segments: &[Segment], (side, eye): (Side, Point), rank_counts: [usize; 3]) {
    let expected = (brute_envelope(segments, side), brute_visibility(segments, eye));
    for ranks in rank_counts {
        let shares = on_ranks(ranks, |comm: &Comm| {
            let mine = share(comm, segments);
            (envelope(comm, mine, side).unwrap(), visibility(comm, mine, eye).unwrap())
        });
        let stretches =
            shares.iter().flat_map(|share| &share.0).map(|row| (row.left, row.right, row.id));
        assert_eq!(Vec::from_iter(stretches), expected.0, "{name}, {ranks} ranks");
        let sights =
            shares.iter().flat_map(|share| &share.1).map(|row| (row.part.a, row.part.b, row.id));
        assert_eq!(Vec::from_iter(sights), expected.1, "{name} from {eye:?}, {ranks} ranks");
    }
}

#[test]
pub fn envelopes_and_views_are_those_of_brute_force() {
    for mut case in cases(160) {
        let segments = segments(&mut case);
        let side = if case.random.random() { Side::Lower } else { Side::Upper };
        let eye = case.points(9).pop().unwrap_or_default();
        check(&format!("seed {}", case.seed), &segments, (side, eye), case.rank_counts());
    }
}

#[test]
fn crossings_one_ulp_apart_stay_apart() {
    let through = |i: i32| {
        let (x, y) = (f64::from(i) * 0.1, 1.0 - f64::from(i) * 0.3);
        Segment::new(Point::new(0.7 - x, 0.3 - y), Point::new(0.7 + x, 0.3 + y))
    };
    let segments = Vec::from_iter((1..9).map(through));
    for eye in [Point::new(0.7, 0.3), Point::new(0.0, 0.3)] {
        check("pencil", &segments, (Side::Lower, eye), [1, 2, 7]);
    }
}

/// With few segments on a rank the bins that drop hidden ones are coarse, and with many fine.
#[test]
fn many_segments_give_the_same_rows_at_every_rank_count() {
    for mut case in cases(4) {
        let mut segment = |_| {
            let [x, y] = [0; 2].map(|_| f64::from(case.random.random_range(-300..300)));
            let [dx, dy] = [0; 2].map(|_| f64::from(case.random.random_range(-9..9)));
            Segment::new(Point::new(x, y), Point::new(x + dx, y + dy))
        };
        let segments = Vec::from_iter((0..4000).map(&mut segment));
        let rows = |ranks| {
            let lower = |comm: &Comm| envelope(comm, share(comm, &segments), Side::Lower).unwrap();
            let seen = |comm: &Comm| {
                visibility(comm, share(comm, &segments), Point::new(290.0, 0.0)).unwrap()
            };
            (on_ranks(ranks, lower).concat(), on_ranks(ranks, seen).concat())
        };
        let alone = rows(1);
        assert!(alone.0.len() > 100 && alone.1.len() > 5 && alone == rows(3) && alone == rows(64));
    }
}
