//! `envelope --from`: each row is a part of its segment that no other hides from the eye, the rows go
//! round once, and no segment lies in a gap between them.

use crate::cgm::Blocks;
use crate::geometry::exact::{Number, formula, minor, quotients, sign};
use crate::geometry::{BoundingBox, ExactPoint, Point, Segment, cross, orientation};
use crate::io::Schema;
use crate::util::error::Result;
use crate::verify::contact::homogeneous;
use crate::verify::lists::{Carry, RepeatCounter};
use crate::verify::rtree::{
    BoundingVolume, DistributedRTree, Edge, RTreeItem, RangeQuery, stop_at,
};
use crate::verify::{Coverage, Verdict, Verifier, ensure, float, ids_of, integer};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::ops::ControlFlow;

const ROWS: Schema<5> =
    Schema::new([float("x1"), float("y1"), float("x2"), float("y2"), integer("segment")], 0..5);

/// The direction from an eye to an end or a crossing, as an angle from 0 to a full turn.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Bearing {
    point: ExactPoint,
    eye: Point,
    /// The half turns that it has passed.
    halves: u32,
    /// If not 0, it is that of growing x, and has no point.
    is_axis: u32,
}

type AngleRange = [Bearing; 2];

impl Bearing {
    fn axis(eye: Point, halves: u32) -> Self {
        Self { point: ExactPoint::default(), eye, halves, is_axis: 1 }
    }

    fn of(eye: Point, point: ExactPoint) -> Self {
        let part = |axis: usize| {
            sign(&formula!(|point: ExactPoint, eye: Point, axis: usize| -> 1 {
                [homogeneous::<T>(&point, eye)[axis].clone()]
            }))
        };
        match part(1) {
            Equal if part(0).is_gt() => Self::axis(eye, 0),
            side => Self { point, eye, halves: side.is_le().into(), is_axis: 0 },
        }
    }

    fn vector<T: Number>(&self) -> [T; 2] {
        if self.is_axis != 0 {
            return [1.0.into(), 0.0.into()];
        }
        let [x, y, _] = homogeneous(&self.point, self.eye);
        [x, y]
    }

    fn turn_to(&self, other: &Self) -> Ordering {
        let pair = [*self, *other];
        sign(&formula!(|pair: [Bearing; 2]| -> 1 {
            [minor::<T>(&pair[0].vector(), &pair[1].vector(), 0, 1)]
        }))
    }

    fn order(&self, other: &Self) -> Ordering {
        self.halves.cmp(&other.halves).then_with(|| other.turn_to(self))
    }

    /// Where it meets `line`, rounded.
    fn point_on(self, line: Segment) -> Point {
        let bearing = self;
        let [x, y] = quotients(&formula!(|bearing: Bearing, line: Segment| -> 3 {
            let side = |end: Point| minor::<T>(&bearing.vector(), &end.seen_from(bearing.eye), 0, 1);
            let [near, far] = [line.a, line.b].map(side);
            let blend = |a: f64, b: f64| near.clone() * b.into() - far.clone() * a.into();
            [blend(line.a.x, line.b.x), blend(line.a.y, line.b.y), near - far]
        }));
        Point::new(x, y)
    }

    /// Whether the whole box lies on that `side` of its line, if it is no crossing's.
    fn has_beside(&self, side: Ordering, bounds: &BoundingBox) -> bool {
        let axis = Segment::new(Point::new(0.0, 0.0), Point::new(1.0, 0.0));
        let line = if self.is_axis != 0 { axis } else { Segment::new(self.eye, self.point.low) };
        let corner =
            if side == Less { bounds.leftmost_of(&line) } else { bounds.rightmost_of(&line) };
        (self.is_axis != 0 || self.point.low == self.point.high)
            && cross(line.a, line.b, self.eye, corner) == side
    }
}

/// The segment as it runs counter-clockwise round `eye`. None if it is in line with it.
fn facing(line: &Segment, eye: Point) -> Option<Segment> {
    let side = orientation(line, eye);
    side.is_ne().then(|| if side == Greater { *line } else { Segment::new(line.b, line.a) })
}

/// The one or two arcs between two points that run counter-clockwise, in order.
fn arcs(eye: Point, ends: [ExactPoint; 2]) -> Vec<AngleRange> {
    let [from, to] = ends.map(|end| Bearing::of(eye, end));
    if from.order(&to).is_lt() {
        return vec![[from, to]];
    }
    let first = (to.is_axis == 0).then_some([Bearing::axis(eye, 0), to]);
    first.into_iter().chain([[from, Bearing::axis(eye, 2)]]).collect()
}

/// The segments in the triangle between the eye and a segment that faces it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ForegroundQuery {
    eye: Point,
    edge: Edge,
}

impl ForegroundQuery {
    fn sides(&self) -> [Segment; 3] {
        let Segment { a, b } = self.edge.line;
        [(a, b), (b, self.eye), (self.eye, a)].map(|(from, to)| Segment::new(from, to))
    }

    /// The ends of the part of `other` that is in front, wherever the two are in the same direction.
    fn in_front(&self, other: &Edge) -> Option<[ExactPoint; 2]> {
        let (s, t) = (&self.edge.line, facing(&other.line, self.eye)?);
        let whole = [t.a.into(), t.b.into()];
        match [t.a, t.b].map(|end| orientation(s, end)) {
            [Equal, Equal] => (other.id < self.edge.id).then_some(whole),
            [Greater, Less] if s.crosses(&t) => Some([whole[0], ExactPoint::crossing(s, &t)]),
            [Less, Greater] if s.crosses(&t) => Some([ExactPoint::crossing(s, &t), whole[1]]),
            [Greater, Less] | [Less, Greater] => {
                orientation(&t, s.a).then(orientation(&t, s.b)).is_lt().then_some(whole)
            }
            sides => sides.contains(&Greater).then_some(whole),
        }
    }

    /// The part in view whose ends round to `ends`, after `repeats` such parts.
    fn part(&self, others: &[Edge], ends: [Point; 2], repeats: u64) -> Verdict<AngleRange> {
        let (Self { eye, edge: Edge { line, id } }, mut parts) = (*self, Vec::new());
        ensure!(orientation(&line, eye).is_gt(), "segment {id} is in line with the point");
        let in_front = others.iter().filter_map(|t| self.in_front(t));
        let mut hidden: Vec<_> = in_front.flat_map(|ends| arcs(eye, ends)).collect();
        hidden.sort_by(|a, b| a[0].order(&b[0]));
        for [mut from, last] in arcs(eye, [line.a.into(), line.b.into()]) {
            for [start, end] in hidden.iter().chain([&[last; 2]]) {
                let to = std::cmp::min_by(*start, last, Bearing::order);
                parts.extend(from.order(&to).is_lt().then_some([from, to]));
                from = std::cmp::max_by(from, *end, Bearing::order);
            }
        }
        let mut matching =
            parts.into_iter().filter(|part| part.map(|end| end.point_on(line)) == ends);
        matching
            .nth(repeats as usize)
            .ok_or_else(|| format!("no part of segment {id} that is in view has these ends"))
    }
}

impl RangeQuery<Edge> for ForegroundQuery {
    type Found = Edge;

    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::of(&self.edge.line).join(BoundingBox::at(self.eye))
    }

    fn may_meet(&self, bounds: &BoundingBox) -> bool {
        self.sides().iter().all(|side| orientation(side, bounds.leftmost_of(side)).is_ge())
    }

    fn visit(&self, other: &Edge, found: &mut Vec<Edge>) -> ControlFlow<()> {
        let is_beyond = |side: &Segment| {
            orientation(side, other.line.a).is_lt() && orientation(side, other.line.b).is_lt()
        };
        found.extend((!self.sides().iter().any(is_beyond)).then_some(other));
        ControlFlow::Continue(())
    }
}

/// Any segment in the open angle between two rows.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct AngleGapQuery {
    arc: AngleRange,
    row: u64,
    /// Whether it is less than half a turn.
    is_narrow: u64,
}

impl RangeQuery<Edge> for AngleGapQuery {
    type Found = u64;

    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::slab([f64::NEG_INFINITY, f64::INFINITY])
    }

    fn may_meet(&self, bounds: &BoundingBox) -> bool {
        self.is_narrow == 0
            || !(self.arc[0].has_beside(Less, bounds) || self.arc[1].has_beside(Greater, bounds))
    }

    fn visit(&self, edge: &Edge, found: &mut Vec<u64>) -> ControlFlow<()> {
        let [from, to] = &self.arc;
        let overlaps =
            |[start, end]: &AngleRange| start.order(to).is_lt() && from.order(end).is_lt();
        let line = facing(&edge.line, from.eye).filter(|_| self.may_meet(&edge.bounds()));
        let seen = line.map_or(Vec::new(), |line| arcs(from.eye, [line.a.into(), line.b.into()]));
        stop_at(found, seen.iter().any(overlaps).then_some(edge.id))
    }
}

pub(crate) fn check(verifier: &Verifier, segments: &[Segment], eye: Point) -> Result<Coverage> {
    let (comm, ids) = (verifier.comm, Blocks::new(verifier.comm, segments.len()));
    let tree = DistributedRTree::of_segments(comm, segments, ids.mine.start);
    let (mut repeats, mut carry) = (RepeatCounter::default(), Carry::new());
    // `reach` is where the row before the one numbered `first` ends.
    let check_gaps = |reach: Option<Bearing>, first: u64, parts: &[AngleRange]| {
        let (mut reach, mut gaps) = (reach.unwrap_or(Bearing::axis(eye, 0)), Vec::new());
        verifier.check_each((first..).zip(parts), |(row, &[from, to])| {
            let order = reach.order(&from);
            ensure!(order.is_le(), "row {row} is repeated or out of order");
            gaps.extend(order.is_lt().then(|| AngleGapQuery {
                arc: [reach, from],
                row,
                is_narrow: reach.turn_to(&from).is_gt().into(),
            }));
            reach = to;
            Ok(())
        })?;
        tree.answer(verifier, &gaps, |index, found| {
            ensure!(
                found.is_empty(),
                "a row is missing before row {}, where segment {} lies",
                gaps[index].row,
                found[0]
            );
            Ok(())
        })
    };
    let rows = verifier.each_block(&ROWS, |block| {
        verifier.check_ids(block, 4..5, 0.0, (ids.total(), "segment"))?;
        let claims = ids_of(block, [4]).into_flattened();
        let faced = |index| facing(&segments[index], eye).unwrap_or(Segment::new(eye, eye));
        let query = |(line, &id)| ForegroundQuery { eye, edge: Edge { line, id } };
        let lines = ids.fetch(comm, &claims, faced);
        let queries: Vec<_> = lines.into_iter().zip(&claims).map(query).collect();
        let thin =
            |&[x1, y1, x2, y2, id]: &[f64; 5]| (x1 == x2 && y1 == y2).then_some([x1, y1, id]);
        let (repeats, mut parts) = (repeats.count(comm, &block.rows, thin), Vec::new());
        tree.answer(verifier, &queries, |index, others| {
            let (number, [x1, y1, x2, y2, _]) = (block.first + index as u64, block.rows[index]);
            let ends = [Point::new(x1, y1), Point::new(x2, y2)];
            let part = queries[index].part(others, ends, repeats[index]);
            parts.push(part.map_err(|cause| format!("row {number}: {cause}"))?);
            Ok(())
        })?;
        check_gaps(carry.pass(comm, parts.last().map(|part| part[1])), block.first, &parts)
    })?;
    let end = (comm.rank() == 0).then_some([Bearing::axis(eye, 2); 2]);
    check_gaps(carry.last(), rows, end.as_slice())?;
    Ok(Coverage { rows, sampled: None })
}
