//! A polygon's edges, cut at the vertices on them and at their crossings.
//!
//! The side on which the interior lies can change only where edges meet, so it is found by a ray for
//! the pieces of edges that meet any but their two neighbours. A ring's first and last edge do.

use super::corners::{Corners, Crossing};
use crate::cgm::Blocks;
use crate::geometry::{BoundingBox, ExactPoint, Frame, Point, Segment, cross, orientation};
use crate::util::error::Result;
use crate::verify::contact::{contact, holds};
use crate::verify::forest::{BoundingVolume, Forest, Probe, tally};
use crate::verify::outline::{Outline, Owner, RingEdge};
use crate::verify::spread::waves;
use crate::verify::{TaggedId, Trial};
use bytemuck::{Pod, Zeroable};
use std::ops::ControlFlow;

const UPRIGHT: Frame = Frame::UPRIGHT;

/// Marks the place of a crossing in a rank's list, until it has its id.
const UNNUMBERED: u64 = 1 << 62;

/// A part of an edge between two corners.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Piece {
    low: u64,
    /// Its tag is 0 if the side of the interior is unknown, 2 for the right and 3 for the left.
    high: TaggedId,
}

impl Piece {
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
struct Contacts(RingEdge);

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

impl Probe<RingEdge> for Contacts {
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
struct Above {
    start: ExactPoint,
    line: Segment,
    polygon: u64,
    top: f64,
}

impl Probe<RingEdge> for Above {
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
fn stops(edge: &RingEdge, contacts: &[RingEdge]) -> Vec<(ExactPoint, u64)> {
    let line = UPRIGHT.forward(&edge.line);
    // Where a ring closes, its first edge is among the contacts, and has a lower id.
    let mut stops = vec![(edge.line.a.into(), edge.label), (edge.line.b.into(), edge.label + 1)];
    for other in contacts {
        if holds(&line, other.line.a) {
            stops.push((other.line.a.into(), other.label));
        } else if line.crosses(&other.line) {
            stops.push((ExactPoint::crossing(&line, &other.line), UNNUMBERED));
        }
    }
    stops.sort_by(|a, b| UPRIGHT.order_exact(&a.0, &b.0).then(a.1.cmp(&b.1)));
    stops.dedup_by(|a, b| UPRIGHT.order_exact(&a.0, &b.0).is_eq());
    stops
}

/// Returns this rank's pieces in no order, and the corners that they name. An edge for whose place
/// `is_trusted` is taken to meet no other.
pub(super) fn cut(
    trial: &Trial,
    outline: Outline,
    is_trusted: impl Fn(usize) -> bool,
) -> Result<(Vec<Piece>, Corners)> {
    let (comm, count) = (trial.comm, outline.edges.len());
    let forest = Forest::new(comm, count, |place| outline.edge(place));
    let (mut pieces, mut is_repeat) = (Vec::with_capacity(count), vec![false; count]);
    let (mut crossings, mut unnumbered) = (Vec::new(), Vec::new());
    for wave in waves(comm, count) {
        let plain = |id: u64| Piece::new([id, id + 1], None);
        let (mut probes, mut rays, mut cut) =
            (Vec::with_capacity(wave.len()), Vec::new(), Vec::new());
        for place in wave {
            let edge = outline.edge(place);
            if is_trusted(place) {
                pieces.push(plain(edge.label))
            } else {
                probes.push(Contacts(edge))
            }
        }
        forest.ask(trial, &probes, |place, contacts| {
            let edge = &probes[place].0;
            if contacts.is_empty() {
                pieces.extend((edge.line.a != edge.line.b).then(|| plain(edge.label)));
                return Ok(());
            }
            let place = outline.ids.index(edge.label);
            let Owner { polygon, feature, top } = *outline.owner(place);
            let mut stops = stops(edge, contacts);
            is_repeat[place] = stops.iter().all(|stop| stop.1 != edge.label);
            for (spot, id) in stops.iter_mut().filter(|stop| stop.1 == UNNUMBERED) {
                *id |= crossings.len() as u64;
                crossings.push(Crossing { spot: *spot, polygon, feature });
            }
            for ends in stops.windows(2) {
                let line = UPRIGHT.forward(&edge.line);
                rays.push(Above { start: ends[0].0, line, polygon, top });
                cut.push([ends[0].1, ends[1].1]);
            }
            Ok(())
        })?;
        forest.ask(trial, &rays, |place, counts| {
            let is_inside_left = counts.iter().sum::<u64>() % 2 == 1;
            match cut[place].iter().any(|&id| id >= UNNUMBERED) {
                true => unnumbered.push((cut[place], is_inside_left)),
                false => pieces.push(Piece::new(cut[place], Some(is_inside_left))),
            }
            Ok(())
        })?;
    }
    drop(forest);

    comm.step("number crossings");
    let order = |a: &Crossing, b: &Crossing| {
        a.polygon.cmp(&b.polygon).then_with(|| UPRIGHT.order_exact(&a.spot, &b.spot))
    };
    let (numbers, crossings) = comm.number_distinct(crossings, order);
    let id = |name: u64| {
        name.checked_sub(UNNUMBERED)
            .map_or(name, |place| outline.ids.total() + numbers[place as usize])
    };
    let numbered = |(ends, is_left): ([u64; 2], bool)| Piece::new(ends.map(id), Some(is_left));
    pieces.extend(unnumbered.into_iter().map(numbered));
    let crossing_ids = Blocks::new(comm, crossings.len());
    Ok((pieces, Corners { outline, is_repeat, crossings, crossing_ids }))
}
