//! A polygon's edges, cut at the vertices on them and at their crossings.
//!
//! The side on which the interior lies can change only where edges meet, so it is found by a ray for
//! the pieces of edges that meet any but their two neighbours. A ring's first and last edge do.

use super::corners::{CornerTable, EdgeCrossing};
use crate::cgm::Blocks;
use crate::geometry::{BoundingBox, ExactPoint, Frame, Point, Segment, cross, orientation};
use crate::util::error::Result;
use crate::verify::contact::{contact, holds};
use crate::verify::lists::waves;
use crate::verify::rings::{PolygonInfo, RingEdge, Rings};
use crate::verify::rtree::{BoundingVolume, DistributedRTree, RangeQuery, tally};
use crate::verify::{TaggedId, Verifier};
use bytemuck::{Pod, Zeroable};
use std::ops::ControlFlow;

const UPRIGHT: Frame = Frame::UPRIGHT;

/// Marks the index of a crossing in a rank's list, until it has its id.
const UNNUMBERED: u64 = 1 << 62;

/// A part of an edge between two corners.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct BoundaryPiece {
    low: u64,
    /// Its tag is 0 if the side of the interior is unknown, 2 for the right and 3 for the left.
    high: TaggedId,
}

impl BoundaryPiece {
    fn new([from, to]: [u64; 2], is_inside_left: Option<bool>) -> Self {
        let side = is_inside_left.map_or(0, |is_left| 2 + u8::from(is_left == (from < to)));
        Self { low: from.min(to), high: TaggedId::new(from.max(to), side) }
    }

    #[inline]
    pub fn ends(&self) -> [u64; 2] {
        [self.low, self.high.id()]
    }

    /// If that is known. It holds unless an even number of pieces coincide.
    pub fn is_inside_left(&self) -> Option<bool> {
        (self.high.tag() != 0).then_some(self.high.tag() == 3)
    }
}

/// The edges of its polygon that meet an edge, but for the plain joints with its neighbours.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RingContactQuery(RingEdge);

/// Whether `second` goes on from the end of `first`, and they share no other point.
#[inline(always)]
fn follows(first: &Segment, second: &Segment) -> bool {
    let (a, b, c) = (first.a, first.b, second.b);
    let goes_on = || {
        UPRIGHT.precedes(a, b) & UPRIGHT.precedes(b, c)
            | UPRIGHT.precedes(c, b) & UPRIGHT.precedes(b, a)
    };
    b == second.a && (goes_on() || orientation(first, c).is_ne())
}

impl RangeQuery<RingEdge> for RingContactQuery {
    type Found = RingEdge;

    #[inline(always)]
    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::of(&self.0.line)
    }

    #[inline(always)]
    fn visit(&self, other: &RingEdge, found: &mut Vec<RingEdge>) -> ControlFlow<()> {
        let (s, t) = (&self.0.line, &other.line);
        let is_plain = match other.label.wrapping_sub(self.0.label) as i64 {
            0 => true,
            1 => follows(s, t),
            -1 => follows(t, s),
            _ => false,
        };
        if !is_plain
            && other.polygon == self.0.polygon
            && contact(&UPRIGHT.forward(s), &UPRIGHT.forward(t)).is_some()
        {
            found.push(*other);
        }
        ControlFlow::Continue(())
    }
}

/// Counts the edges above a piece, just after its lesser end in the order of x and then y.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ParityQuery {
    start: ExactPoint,
    line: Segment,
    polygon: u64,
    top: f64,
}

impl RangeQuery<RingEdge> for ParityQuery {
    type Found = u64;

    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::new([self.start.low.x, self.start.high.x], [self.start.low.y, self.top])
    }

    fn visit(&self, edge: &RingEdge, found: &mut Vec<u64>) -> ControlFlow<()> {
        let (t, start) = (UPRIGHT.forward(&edge.line), &self.start);
        let is_point = start.low == start.high;
        let has_passed = |end: Point| {
            if is_point {
                end.order(start.low).is_le()
            } else {
                UPRIGHT.order_exact(&end.into(), start).is_le()
            }
        };
        if edge.polygon == self.polygon && has_passed(t.a) && !has_passed(t.b) {
            let side = if is_point { orientation(&t, start.low) } else { start.side_of(&t) };
            if side.then_with(|| cross(t.a, t.b, self.line.a, self.line.b)).is_lt() {
                tally(found);
            }
        }
        ControlFlow::Continue(())
    }
}

/// The points at which `edge` is cut, from its lesser end on, each with the lowest id there.
fn cut_points(edge: &RingEdge, contacts: &[RingEdge]) -> Vec<(ExactPoint, u64)> {
    let line = UPRIGHT.forward(&edge.line);
    // Where a ring closes, its first edge is among the contacts, and has a lower id.
    let mut cuts = vec![(edge.line.a.into(), edge.label), (edge.line.b.into(), edge.label + 1)];
    for other in contacts {
        if holds(&line, other.line.a) {
            cuts.push((other.line.a.into(), other.label));
        } else if line.crosses(&other.line) {
            cuts.push((ExactPoint::crossing(&line, &other.line), UNNUMBERED));
        }
    }
    cuts.sort_by(|a, b| UPRIGHT.order_exact(&a.0, &b.0).then(a.1.cmp(&b.1)));
    cuts.dedup_by(|a, b| UPRIGHT.order_exact(&a.0, &b.0).is_eq());
    cuts
}

/// Returns this rank's pieces in no order, and the corners that they name. An edge for whose index
/// `is_trusted` is taken to meet no other.
pub(super) fn cut(
    verifier: &Verifier,
    rings: Rings,
    is_trusted: impl Fn(usize) -> bool,
) -> Result<(Vec<BoundaryPiece>, CornerTable)> {
    let (comm, count) = (verifier.comm, rings.edges.len());
    let tree = DistributedRTree::new(comm, count, |index| rings.edge(index));
    let (mut pieces, mut is_repeat) = (Vec::with_capacity(count), vec![false; count]);
    let (mut crossings, mut unnumbered) = (Vec::new(), Vec::new());
    for wave in waves(comm, count) {
        let plain = |id: u64| BoundaryPiece::new([id, id + 1], None);
        let (mut queries, mut rays, mut ray_ends) =
            (Vec::with_capacity(wave.len()), Vec::new(), Vec::new());
        for index in wave {
            let edge = rings.edge(index);
            if is_trusted(index) {
                pieces.push(plain(edge.label))
            } else {
                queries.push(RingContactQuery(edge))
            }
        }
        tree.answer(verifier, &queries, |index, contacts| {
            let edge = &queries[index].0;
            if contacts.is_empty() {
                pieces.extend((edge.line.a != edge.line.b).then(|| plain(edge.label)));
                return Ok(());
            }
            let index = rings.ids.index(edge.label);
            let PolygonInfo { polygon, feature, top } = *rings.info(index);
            let mut cuts = cut_points(edge, contacts);
            is_repeat[index] = cuts.iter().all(|cut| cut.1 != edge.label);
            for (point, id) in cuts.iter_mut().filter(|cut| cut.1 == UNNUMBERED) {
                *id |= crossings.len() as u64;
                crossings.push(EdgeCrossing { point: *point, polygon, feature });
            }
            for ends in cuts.windows(2) {
                let line = UPRIGHT.forward(&edge.line);
                rays.push(ParityQuery { start: ends[0].0, line, polygon, top });
                ray_ends.push([ends[0].1, ends[1].1]);
            }
            Ok(())
        })?;
        tree.answer(verifier, &rays, |index, counts| {
            let is_inside_left = counts.iter().sum::<u64>() % 2 == 1;
            match ray_ends[index].iter().any(|&id| id >= UNNUMBERED) {
                true => unnumbered.push((ray_ends[index], is_inside_left)),
                false => pieces.push(BoundaryPiece::new(ray_ends[index], Some(is_inside_left))),
            }
            Ok(())
        })?;
    }
    drop(tree);

    comm.step("number crossings");
    let order = |a: &EdgeCrossing, b: &EdgeCrossing| {
        a.polygon.cmp(&b.polygon).then_with(|| UPRIGHT.order_exact(&a.point, &b.point))
    };
    let (numbers, crossings) = comm.number_distinct(crossings, order);
    let id = |name: u64| {
        name.checked_sub(UNNUMBERED)
            .map_or(name, |index| rings.ids.total() + numbers[index as usize])
    };
    let numbered =
        |(ends, is_left): ([u64; 2], bool)| BoundaryPiece::new(ends.map(id), Some(is_left));
    pieces.extend(unnumbered.into_iter().map(numbered));
    let crossing_ids = Blocks::new(comm, crossings.len());
    Ok((pieces, CornerTable { rings, is_repeat, crossings, crossing_ids }))
}
