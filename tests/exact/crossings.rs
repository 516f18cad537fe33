use crate::cases::{cases, share};
use crate::files::report_segments;
use crate::ranks::on_ranks;
use crate::rational::{all_contacts, rounded};
use cgmgeo::{Comm, Contact, CrossingOptions, Point, Segment, count_crossings, crossings};

fn check(name: &str, segments: &[Segment], rank_counts: [usize; 3]) {
    let all = all_contacts(segments);
    for (ranks, joins) in rank_counts.into_iter().flat_map(|ranks| [(ranks, false), (ranks, true)])
    {
        let wanted = all.iter().filter(|pair| joins || pair.2 != Contact::Join);
        let expected: Vec<_> = wanted
            .map(|(a, b, kind, point)| (*a as u64, *b as u64, *kind, Some(rounded(point))))
            .collect();
        let mut options = CrossingOptions::default();
        (options.joins, options.points) = (joins, true);
        let list = |comm: &Comm| crossings(comm, share(comm, segments), &options).unwrap().pairs;
        let found: Vec<_> =
            on_ranks(ranks, list).concat().iter().map(|c| (c.a, c.b, c.kind, c.point)).collect();
        assert_eq!(found, expected, "{name}, {ranks} ranks");
        let counts =
            on_ranks(ranks, |comm| count_crossings(comm, share(comm, segments), &options).unwrap())
                .remove(0);
        assert_eq!(counts.len(), 3 + usize::from(joins));
        for (kind, count) in counts {
            assert_eq!(
                count as usize,
                expected.iter().filter(|pair| pair.2 == kind).count(),
                "{name}, {ranks} ranks, {kind:?}"
            );
        }
    }
}

#[test]
pub fn pairs_kinds_and_points_are_those_of_brute_force() {
    for mut case in cases(160) {
        let segments = case.segments(if (3..9).contains(&(case.seed % 16)) { 14 } else { 40 });
        check(&format!("seed {}", case.seed), &segments, case.rank_counts());
    }
}

#[test]
pub fn crossings_one_ulp_apart_stay_apart() {
    let upright = |x: f64| Segment::new(Point::new(x, -1.0), Point::new(x.next_up(), 2.0));
    let xs = std::iter::successors(Some(1.0 / 3.0), |x: &f64| Some(x.next_up()));
    let through = (0..6).map(|i| {
        Segment::new(Point::new(0.0, f64::from(i) * 0.1), Point::new(1.0, 1.0 - f64::from(i) * 0.2))
    });
    let segments: Vec<_> = xs.take(6).map(upright).chain(through).collect();
    check("ulps", &segments, [1, 2, 7]);
    crate::trapezoids::check("ulps", &segments, [1, 2, 7]);
}

#[test]
#[ignore = "needs CGMGEO_SHARED"]
fn inputs_that_broke_other_programs() {
    for (name, segments) in report_segments() {
        check(name, &segments, [1, 3, 16]);
    }
}
