//! One row against the segments near it.
//!
//! Wherever another segment meets the closed strip between a floor and a ceiling, there is a wall or
//! that segment cuts the strip. The trapezoids of the two are the intervals that remain.

use crate::geometry::{BoundingBox, Point, Segment, orientation};
use crate::verify::intervals::{VerticalOrder, XInterval, common, find_part, side};
use crate::verify::rtree::{BoundingVolume, Edge, RTreeItem, RangeQuery, break_if};
use crate::verify::{NONE, Verdict, ensure};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering::{Greater, Less};
use std::ops::ControlFlow;

/// The segments in a row's trapezoid or on its walls.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct TrapezoidQuery {
    pub floor: Edge,
    pub ceiling: Edge,
    pub ends: [f64; 2],
}

/// A segment in the strip, and the rounded interval that it blocks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Obstacle {
    edge: Edge,
    ends: [f64; 2],
    is_rounded: u64,
}

/// What a segment blocks of the strip.
enum Blocked {
    Interval(XInterval),
    /// It runs along the floor or the ceiling, whose id is lower, so only its ends make walls.
    Ends,
}

impl TrapezoidQuery {
    /// Whether a point between the walls lies in the closed strip.
    #[inline(always)]
    fn holds(&self, point: Point) -> bool {
        let is_beyond =
            |Edge { line, id }: &Edge, outward| *id != NONE && side(line, point) == outward;
        !is_beyond(&self.floor, Less) && !is_beyond(&self.ceiling, Greater)
    }

    #[inline(never)]
    fn blocked_by(&self, Edge { line, id }: &Edge) -> Option<Blocked> {
        let mut blocked = [line.a.x.into(), line.b.x.into()];
        for (bound, inward, end) in [(&self.floor, Greater, line.b), (&self.ceiling, Less, line.a)]
        {
            if bound.id == NONE {
                continue;
            }
            if line.a.x == line.b.x {
                (orientation(&bound.line, end) != inward.reverse()).then_some(())?;
                continue;
            }
            let heights = VerticalOrder::of(line, &bound.line)?;
            if heights.overlap() && *id > bound.id {
                return Some(Blocked::Ends);
            }
            blocked = common(blocked, heights.on_or(inward)?)?;
        }
        Some(Blocked::Interval(blocked))
    }

    #[inline(always)]
    fn is_refuted_by(&self, [from, to]: [f64; 2]) -> bool {
        from < self.ends[1] && to > self.ends[0]
    }

    /// Where the floor lies below the ceiling.
    #[inline]
    fn span(&self) -> Option<XInterval> {
        let span = |Edge { line, .. }: &Edge| {
            (line.a.x < line.b.x).then(|| [line.a.x.into(), line.b.x.into()])
        };
        match (self.floor.id, self.ceiling.id) {
            (NONE, NONE) => Some([f64::NEG_INFINITY.into(), f64::INFINITY.into()]),
            (NONE, _) => span(&self.ceiling),
            (_, NONE) => span(&self.floor),
            _ => VerticalOrder::of(&self.floor.line, &self.ceiling.line)?.strictly(Less),
        }
    }

    /// The exact walls of the row, which comes after `repeats` equal ones.
    #[inline]
    pub fn walls(
        &self,
        found: &[Obstacle],
        repeats: u64,
        obstacles: &mut Vec<XInterval>,
    ) -> Verdict<XInterval> {
        let [below, above] = [self.floor.id as i64, self.ceiling.id as i64];
        let span = self
            .span()
            .ok_or_else(|| format!("no cell has {below} below it and {above} above it"))?;
        let [left, right] = self.ends;
        let is_plain = |found: &Obstacle| found.is_rounded == 0 && !self.is_refuted_by(found.ends);
        let is_wall = |end: usize| {
            span[end].nearest == self.ends[end]
                || found.iter().any(|found| found.ends[1 - end] == self.ends[end])
        };
        if left < right
            && span.iter().all(|end| end.crossing.is_none())
            && (span[0].nearest <= left && right <= span[1].nearest)
            && found.iter().all(is_plain)
            && (is_wall(0) && is_wall(1))
        {
            return Ok([left.into(), right.into()]);
        }
        obstacles.clear();
        for &Obstacle { edge, ends, is_rounded } in found {
            ensure!(
                !self.is_refuted_by(ends),
                "segment {} comes between {below} and {above}, at x = {:?}",
                edge.id,
                ends[0].max(self.ends[0])
            );
            obstacles.push(match (is_rounded != 0).then(|| self.blocked_by(&edge)).flatten() {
                Some(Blocked::Interval(exact)) => exact,
                _ => ends.map(Into::into),
            });
        }
        find_part(span, obstacles, self.ends, repeats)
            .map_err(|cause| format!("between {below} and {above} {cause}"))
    }
}

impl RangeQuery<Edge> for TrapezoidQuery {
    type Found = Obstacle;

    #[inline(always)]
    fn volume(&self) -> impl BoundingVolume {
        let low = if self.floor.id == NONE { f64::NEG_INFINITY } else { self.floor.bounds().low.y };
        let high =
            if self.ceiling.id == NONE { f64::INFINITY } else { self.ceiling.bounds().high.y };
        BoundingBox::new(self.ends, [low, high])
    }

    #[inline(always)]
    fn may_meet(&self, bounds: &BoundingBox) -> bool {
        let (floor, ceiling) = (&self.floor.line, &self.ceiling.line);
        let spans = |y: f64, a: Point, b: Point| (a.y < y) != (b.y < y);
        !(spans(bounds.high.y, floor.a, floor.b)
            && orientation(floor, bounds.leftmost_of(floor)).is_lt()
            || spans(bounds.low.y, ceiling.a, ceiling.b)
                && orientation(ceiling, bounds.rightmost_of(ceiling)).is_gt())
    }

    #[inline(always)]
    fn visit(&self, edge: &Edge, found: &mut Vec<Obstacle>) -> ControlFlow<()> {
        if edge.id == self.floor.id || edge.id == self.ceiling.id {
            return ControlFlow::Continue(());
        }
        let mut note = |ends: [f64; 2], is_rounded: bool| {
            if ends[0] <= self.ends[1] && ends[1] >= self.ends[0] {
                found.push(Obstacle { edge: *edge, ends, is_rounded: is_rounded.into() });
            }
            break_if(self.is_refuted_by(ends))
        };
        // The usual neighbour only reaches a wall with its end.
        let ([left, right], Segment { a, b }) = (self.ends, edge.line);
        let end = if b.x == left { b } else { a };
        if left < right && (b.x == left || a.x == right) && self.holds(end) {
            return note([end.x; 2], false);
        }
        match self.blocked_by(edge) {
            None => ControlFlow::Continue(()),
            Some(Blocked::Ends) => {
                [edge.line.a.x, edge.line.b.x].into_iter().try_for_each(|x| note([x; 2], false))
            }
            Some(Blocked::Interval([from, to])) => {
                note([from.nearest, to.nearest], from.crossing.is_some() || to.crossing.is_some())
            }
        }
    }
}
