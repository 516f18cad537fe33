//! How and where two segments meet, straight from the definition.

use crate::geometry::exact::{Number, minor};
use crate::geometry::{BoundingBox, ExactPoint, Frame, Point, Segment, orientation};
use crate::jobs::crossings::Contact;

/// Whether a segment with its lesser end first holds `point`.
#[inline]
pub(super) fn holds(line: &Segment, point: Point) -> bool {
    let is_beyond = Frame::UPRIGHT.precedes(point, line.a) | Frame::UPRIGHT.precedes(line.b, point);
    !is_beyond && (point == line.a || point == line.b || orientation(line, point).is_eq())
}

/// Both have their lesser end first.
#[inline]
pub(super) fn contact(s: &Segment, t: &Segment) -> Option<Contact> {
    // Unless they cross, what they share runs from the later first end to the earlier last end.
    let first = if Frame::UPRIGHT.precedes(s.a, t.a) { (t.a, s) } else { (s.a, t) };
    let last = if Frame::UPRIGHT.precedes(s.b, t.b) { (s.b, t) } else { (t.b, s) };
    let (point, other) = match (holds(first.1, first.0), holds(last.1, last.0)) {
        (false, false) => return s.crosses(t).then_some(Contact::Cross),
        (true, true) if first.0 != last.0 => return Some(Contact::Overlap),
        (true, _) => first,
        (false, true) => last,
    };
    Some(if point == other.a || point == other.b { Contact::Join } else { Contact::Touch })
}

/// Whether the line through `line` meets the box.
#[inline(always)]
pub(super) fn cuts(line: &Segment, bounds: &BoundingBox) -> bool {
    orientation(line, bounds.leftmost_of(line)).is_ge()
        && orientation(line, bounds.rightmost_of(line)).is_le()
}

/// (x·w, y·w, w) with w > 0, as seen from `origin`.
pub(super) fn homogeneous<T: Number>(point: &ExactPoint, origin: Point) -> [T; 3] {
    if point.low == point.high {
        let [x, y] = point.low.seen_from(origin);
        return [x, y, 1.0.into()];
    }
    let [s, t] = &point.lines;
    let ends = if orientation(t, s.a).is_gt() { [s.a, s.b] } else { [s.b, s.a] };
    let [near, far] = ends.map(|end| minor::<T>(&t.b.seen_from(t.a), &end.seen_from(t.a), 0, 1));
    let [a, b] = ends.map(|end| end.seen_from::<T>(origin));
    let blend = |axis: usize| near.clone() * b[axis].clone() - far.clone() * a[axis].clone();
    [blend(0), blend(1), near - far]
}
