//! How two segments meet.

use crate::geometry::sweep::CellBounds;
use crate::geometry::{ExactPoint, Frame, Point, Segment, orientation};

/// The ways in which two segments meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Contact {
    /// In one point, inside both.
    Cross,
    /// In more than one point.
    Overlap,
    /// In one point, which is an end of exactly one.
    Touch,
    /// In one point, which is an end of both.
    Join,
}

impl Contact {
    pub(crate) const ALL: [Self; 4] = [Self::Cross, Self::Overlap, Self::Touch, Self::Join];

    /// The word that the command line writes.
    pub const fn name(self) -> &'static str {
        ["cross", "overlap", "touch", "join"][self as usize]
    }
}

/// What two segments have in common.
pub(super) struct Intersection<'a> {
    pub kind: Contact,
    lines: [&'a Segment; 2],
    /// The first common point, unless they cross.
    point: Point,
}

impl<'a> Intersection<'a> {
    /// How two forward segments meet, if they do.
    #[inline(always)]
    pub fn of(s: &'a Segment, t: &'a Segment) -> Option<Self> {
        let sides = [
            orientation(s, t.a) as i8,
            orientation(s, t.b) as i8,
            orientation(t, s.a) as i8,
            orientation(t, s.b) as i8,
        ];
        let (t_sides, s_sides) = (sides[0] * sides[1], sides[2] * sides[3]);
        if (t_sides > 0) | (s_sides > 0) {
            return None;
        }
        if t_sides * s_sides != 0 {
            return Some(Self { kind: Contact::Cross, lines: [s, t], point: s.a });
        }
        let frame = Frame::UPRIGHT;
        let first = if frame.precedes(s.a, t.a) { t.a } else { s.a };
        let last = if frame.precedes(s.b, t.b) { s.b } else { t.b };
        let in_line = sides == [0; 4];
        if in_line && frame.precedes(last, first) {
            return None;
        }
        let point = match sides.iter().position(|&side| side == 0) {
            Some(end) if !in_line => [t.a, t.b, s.a, s.b][end],
            _ => first,
        };
        let kind = match [s, t].map(|segment| segment.a == point || segment.b == point) {
            _ if in_line && first != last => Contact::Overlap,
            [true, true] => Contact::Join,
            _ => Contact::Touch,
        };
        Some(Self { kind, lines: [s, t], point })
    }

    /// The first common point.
    #[inline]
    pub fn first_point(&self) -> ExactPoint {
        match self.kind {
            Contact::Cross => ExactPoint::crossing(self.lines[0], self.lines[1]),
            _ => self.point.into(),
        }
    }

    /// Whether the first common point lies in `bounds`, which has its bottom fence but not its top.
    #[inline]
    pub fn lies_in(&self, bounds: &CellBounds) -> bool {
        let [s, t] = self.lines;
        let is_clear = bounds.left.is_none_or(|wall| wall.point.x < s.a.x.max(t.a.x))
            && bounds.right.is_none_or(|wall| wall.point.x > s.b.x.min(t.b.x));
        if is_clear && bounds.bottom.is_none() && bounds.top.is_none() {
            return true;
        }
        let (point, frame) = (self.first_point(), Frame::UPRIGHT);
        bounds.left.is_none_or(|wall| wall.precedes_exact(frame, &point))
            && bounds.right.is_none_or(|wall| !wall.precedes_exact(frame, &point))
            && bounds.bottom.is_none_or(|fence| point.side_of(&fence).is_ge())
            && bounds.top.is_none_or(|fence| point.side_of(&fence).is_lt())
    }
}
