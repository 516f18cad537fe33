use crate::cases::{cases, share};
use crate::files::report_segments;
use crate::ranks::on_ranks;
use crate::rational::{P, Q, all_contacts, exact, exact_segment, height, holds};
use cgmgeo::{Across, Algorithm, Comm, Point, Segment, TrapezoidOptions, trapezoids};
use num_traits::ToPrimitive;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, Default, PartialEq)]
struct Map {
    rows: Vec<(i64, i64, f64, f64)>,
    neighbours: Vec<(u64, u64, Across)>,
    faces: Vec<u64>,
}

/// A height with infinities: (−1, 0), (0, y) or (1, 0).
type Height = (i8, Q);

/// Cuts the plane at the x of every vertex, and joins the pieces that no wall parts.
/// `each_strip` gets each of those x, and the rows to its right from the bottom up.
fn brute_force(segments: &[Segment], mut each_strip: impl FnMut(&Q, &[usize])) -> Map {
    let lines: Vec<_> = segments.iter().map(exact_segment).collect();
    let crossings = all_contacts(segments).into_iter().map(|(.., point)| point);
    let vertices: BTreeSet<P> = lines.iter().flatten().cloned().chain(crossings).collect();
    let xs: Vec<_> = vertices.iter().map(|v| &v[0]).collect::<BTreeSet<_>>().into_iter().collect();
    let mut rows = vec![(-1, -1, f64::NEG_INFINITY, f64::INFINITY)];
    let (mut open, mut pairs) = (vec![0], BTreeMap::new());
    for (column, &x) in xs.iter().enumerate() {
        let at_x = |id: i64, beyond: i8| -> Height {
            lines.get(id as usize).map_or((beyond, Q::default()), |line| (0, height(line, x)))
        };
        let stretch = |row: &(i64, i64, f64, f64)| (at_x(row.0, -1), at_x(row.1, 1));
        let ys: Vec<Height> =
            vertices.iter().filter(|v| v[0] == *x).map(|v| (0, v[1].clone())).collect();
        let mut spanning = BTreeMap::new();
        for (id, line) in (0..).zip(&lines).filter(|(_, [a, b])| a[0] <= *x && *x < b[0]) {
            spanning.entry(height(line, x) + height(line, xs[column + 1])).or_insert(id);
        }
        let bounds: Vec<_> = [-1].into_iter().chain(spanning.into_values()).chain([-1]).collect();
        let before = std::mem::take(&mut open);
        let left: Vec<_> = before.iter().map(|&row| (row, stretch(&rows[row]))).collect();
        for sides in bounds.windows(2) {
            let new = (sides[0], sides[1], x.to_f64().unwrap(), f64::INFINITY);
            let (low, high) = stretch(&new);
            if !ys.iter().any(|y| low <= *y && *y <= high) {
                open.push(
                    *before
                        .iter()
                        .find(|&&row| (rows[row].0, rows[row].1) == (new.0, new.1))
                        .unwrap(),
                );
                continue;
            }
            for (row, (bottom, top)) in &left {
                let (from, to) = (bottom.max(&low), top.min(&high));
                let uprights = || lines.iter().filter(|[a, b]| a[0] == *x && b[0] == *x);
                let covers =
                    |y: &Height| uprights().any(|[a, b]| y.0 == 0 && a[1] <= y.1 && y.1 < b[1]);
                if from < to {
                    let is_covered =
                        covers(from) && ys.iter().filter(|&y| from < y && y < to).all(covers);
                    pairs.insert(
                        (*row, rows.len()),
                        if is_covered { Across::Segment } else { Across::Wall },
                    );
                }
            }
            open.push(rows.len());
            rows.push(new);
        }
        before
            .iter()
            .filter(|row| !open.contains(row))
            .for_each(|&row| rows[row].3 = x.to_f64().unwrap());
        each_strip(x, &open);
        pairs.extend(
            open.windows(2).map(|two| ((two[0].min(two[1]), two[0].max(two[1])), Across::Segment)),
        );
    }
    let mut firsts: Vec<_> = (0..rows.len()).collect();
    for (&(a, b), _) in pairs.iter().filter(|&(_, &across)| across == Across::Wall) {
        let (low, high) = (firsts[a].min(firsts[b]), firsts[a].max(firsts[b]));
        firsts.iter_mut().filter(|first| **first == high).for_each(|first| *first = low);
    }
    let distinct: BTreeSet<_> = firsts.iter().collect();
    Map {
        rows,
        neighbours: pairs
            .into_iter()
            .map(|((a, b), across)| (a as u64, b as u64, across))
            .collect(),
        faces: firsts
            .iter()
            .map(|first| distinct.range::<&usize, _>(..first).count() as u64)
            .collect(),
    }
}

/// The face of each point that lies on no segment.
pub fn faces_of(segments: &[Segment], points: &[Point]) -> Vec<Option<u64>> {
    let mut strips = Vec::new();
    let map = brute_force(segments, |x, rows| strips.push((x.clone(), rows.to_vec())));
    let lines: Vec<_> = segments.iter().map(exact_segment).collect();
    let face = |q: P| {
        let rows = strips.iter().rfind(|(x, _)| *x <= q[0]).map_or(&[0][..], |(_, rows)| rows);
        let is_under = |&&row: &&usize| {
            lines.get(map.rows[row].1 as usize).is_none_or(|above| q[1] < height(above, &q[0]))
        };
        let face = map.faces[*rows.iter().find(is_under).unwrap()];
        lines.iter().all(|line| !holds(line, &q)).then_some(face)
    };
    points.iter().copied().map(exact).map(face).collect()
}

fn run(ranks: usize, segments: &[Segment], algorithm: Algorithm, adjacency: bool) -> Map {
    let mut options = TrapezoidOptions::default();
    (options.algorithm, options.adjacency) = (algorithm, adjacency);
    let job = |comm: &Comm| {
        let map = trapezoids(comm, share(comm, segments), &options).unwrap();
        let rows = Vec::from_iter(map.iter().map(|t| (t.below, t.above, t.left, t.right)));
        assert_eq!(map.len(), rows.len());
        let neighbours = map.neighbours().into_iter().flatten();
        let neighbours = neighbours.map(|pair| (pair.a, pair.b, pair.across)).collect();
        (map.first_row(), Map { rows, neighbours, faces: map.faces(comm).unwrap_or_default() })
    };
    let mut whole = Map::default();
    for (first_row, map) in on_ranks(ranks, job) {
        assert_eq!(first_row as usize, whole.rows.len());
        whole.rows.extend(map.rows);
        whole.neighbours.extend(map.neighbours);
        whole.faces.extend(map.faces);
    }
    whole
}

pub fn check(name: &str, segments: &[Segment], rank_counts: [usize; 3]) {
    let expected = brute_force(segments, |_, _| ());
    for ranks in rank_counts {
        for algorithm in [Algorithm::Auto, Algorithm::Tree, Algorithm::Slabs, Algorithm::Sample] {
            assert_eq!(
                run(ranks, segments, algorithm, false).rows,
                expected.rows,
                "{name}, {ranks} ranks, {algorithm:?}"
            );
        }
        for algorithm in [Algorithm::Auto, Algorithm::Sample] {
            let found = run(ranks, segments, algorithm, true);
            assert_eq!(found, expected, "{name}, {ranks} ranks, {algorithm:?}");
        }
    }
}

#[test]
pub fn the_map_its_graph_and_its_faces_are_those_of_brute_force() {
    for mut case in cases(250) {
        let segments = case.segments(if (3..9).contains(&(case.seed % 16)) { 10 } else { 20 });
        check(&format!("seed {}", case.seed), &segments, case.rank_counts());
    }
}

#[test]
pub fn fans_give_one_map_at_every_rank_count() {
    for mut case in cases(120) {
        let segments = case.fans(60);
        let alone = run(1, &segments, Algorithm::Auto, true);
        for ranks in &case.rank_counts()[1..] {
            let found = run(*ranks, &segments, Algorithm::Sample, true);
            assert_eq!(found, alone, "seed {}, {ranks} ranks", case.seed);
        }
    }
}

#[test]
fn large_inputs_give_one_map_at_every_rank_count() {
    for mut case in cases(16) {
        let segments = case.segments(400);
        let alone = run(1, &segments, Algorithm::Auto, true);
        let [_, few, many] = case.rank_counts();
        assert_eq!(run(few, &segments, Algorithm::Tree, true), alone, "seed {}", case.seed);
        assert_eq!(run(many, &segments, Algorithm::Sample, true), alone, "seed {}", case.seed);
    }
}

#[test]
#[ignore = "needs CGMGEO_SHARED"]
fn inputs_that_broke_other_programs() {
    for (name, segments) in report_segments() {
        check(name, &segments, [1, 3, 16]);
    }
}
