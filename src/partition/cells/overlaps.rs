//! Replaces segments that overlap by the pieces of them that can be seen.
//!
//! No wall or fence parts segments that overlap, so a cell that meets one would get them all. Once
//! each rank has done this to its own, about p of them at most pass any point of a line.

use super::{Interest, Problem};
use crate::cgm::Comm;
use crate::geometry::{Frame, Point, Segment, cross, orientation};
use crate::util::radix::{ordered_bits, sort_by_key};
use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

/// A forward segment, and its id.
type Numbered = (Segment, u64);

/// Segments with the same ends as this rank's, and the same lowest id at each point, and their ids,
/// ascending. None, on all ranks, if too few overlap to matter. One round.
pub(super) fn visible_pieces(comm: &Comm, problem: &Problem) -> Option<(Vec<Segment>, Vec<u64>)> {
    let frame = problem.frame;
    let mut segments =
        Vec::from_iter(problem.segments.iter().map(|s| frame.forward(s)).zip(problem.first_id..));
    // Collinear segments whose slopes round differently stay apart, which only costs some copies.
    let slope = |(Segment { a, b }, _): &Numbered| match a == b {
        true => 0,
        false => ordered_bits((b.y - a.y) / (b.x - a.x)),
    };
    sort_by_key(&mut segments, slope);
    let (mut pieces, mut overlapping) = (Vec::with_capacity(segments.len()), 0);
    for parallel in segments.chunk_by_mut(|s, t| slope(s) == slope(t)) {
        let order = |s: &Numbered, t: &Numbered| by_line(frame, &s.0, &t.0);
        parallel.sort_by(order);
        for line in parallel.chunk_by_mut(|s, t| order(s, t).is_eq()) {
            let Segment { a, b } = line[0].0;
            let is_upright = frame.across(a, b).is_eq();
            if line.len() == 1 || a == b {
                pieces.push(line[0]);
                overlapping += line.len() - 1;
            } else if is_upright && problem.interest == Interest::LowestBeyondOrigin {
                // Such a segment either holds a ray's origin, or is met at its lower end.
                line.sort_by(|s, t| frame.order(s.0.a, t.0.a));
                let lowest = line.chunk_by(|s, t| s.0.a == t.0.a).map(|same| same[0]);
                pieces.extend(lowest.map(|(Segment { a, .. }, id)| (Segment::new(a, a), id)));
                overlapping += line.len() - 1;
            } else {
                overlapping += cut_line(frame, line, &mut pieces);
            }
        }
    }
    let sums = comm.sum_lists(&[overlapping as u64, segments.len() as u64]);
    (2 * sums[0] * comm.size() as u64 > sums[1]).then(|| {
        drop(segments);
        sort_by_key(&mut pieces, |&(_, id)| id);
        pieces.into_iter().unzip()
    })
}

/// `Equal` for segments on one line, and for equal points. Those have no line, and come first.
fn by_line(frame: Frame, s: &Segment, t: &Segment) -> Ordering {
    match [s.a == s.b, t.a == t.b] {
        [false, false] => cross(t.a, t.b, s.a, s.b).then_with(|| orientation(t, s.a)),
        [true, true] => frame.order(s.a, t.a),
        [s_is_point, t_is_point] => t_is_point.cmp(&s_is_point),
    }
}

/// Adds a piece between each two ends that follow each other on a line, with the lowest id that
/// covers it. Returns how many segments begin within another.
fn cut_line(frame: Frame, line: &mut [Numbered], pieces: &mut Vec<Numbered>) -> usize {
    let order = |a: &Point, b: &Point| frame.order(*a, *b);
    line.sort_unstable_by(|s, t| order(&s.0.a, &t.0.a));
    let mut ends = Vec::from_iter(line.iter().flat_map(|(segment, _)| [segment.a, segment.b]));
    ends.sort_unstable_by(order);
    ends.dedup();
    let (mut covering, mut begun, mut overlapping) =
        (BinaryHeap::<Reverse<(u64, usize)>>::new(), 0, 0);
    for stretch in ends.windows(2) {
        let has_ended = |&Reverse((_, index)): &Reverse<(u64, usize)>| {
            order(&line[index].0.b, &stretch[0]).is_le()
        };
        while covering.peek().is_some_and(has_ended) {
            covering.pop();
        }
        while let Some(&(_, id)) = line.get(begun).filter(|(segment, _)| segment.a == stretch[0]) {
            overlapping += usize::from(!covering.is_empty());
            covering.push(Reverse((id, begun)));
            begun += 1;
        }
        let piece = Segment::new(stretch[0], stretch[1]);
        pieces.extend(covering.peek().map(|&Reverse((id, _))| (piece, id)));
    }
    overlapping
}

#[test]
fn the_pieces_have_the_same_ends_and_the_same_lowest_id_at_each_point() {
    use crate::util::hash::mix;
    let frames = [Frame::UPRIGHT, Frame::slanted(Point::new(1.0, 1.0))];
    for (seed, frame) in (0..40).zip(frames.into_iter().cycle()) {
        let end = |nth: u64| {
            let cell = mix(1 + 200 * seed + nth) % 16;
            Point::new((cell % 4) as f64, (cell / 4) as f64)
        };
        let segments =
            Vec::from_iter((0..100).map(|nth| Segment::new(end(2 * nth), end(2 * nth + 1))));
        let plain = Problem::new(&segments, 7, super::Algorithm::Auto);
        let problem = Problem { frame, interest: Interest::Lowest, ..plain };
        let found = crate::on_threads(4, |comm| visible_pieces(comm, &problem).unwrap());
        let (pieces, ids) = &found[0];
        assert!(ids.is_sorted());
        for point in
            (0..49).map(|nth| Point::new(f64::from(nth % 7) / 2.0, f64::from(nth / 7) / 2.0))
        {
            let holds = |segment: &Segment| {
                let Segment { a, b } = frame.forward(segment);
                orientation(segment, point).is_eq()
                    && !frame.precedes(point, a)
                    && !frame.precedes(b, point)
            };
            let lowest = pieces.iter().position(holds).map(|index| ids[index]);
            assert_eq!(lowest, segments.iter().position(holds).map(|index| index as u64 + 7));
            let ends = |list: &[Segment]| {
                list.iter().any(|segment| segment.a == point || segment.b == point)
            };
            assert_eq!(ends(pieces), ends(&segments));
        }
    }
}
