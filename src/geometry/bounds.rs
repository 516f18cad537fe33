//! Axis-aligned bounding boxes.

use super::{Point, Segment, orientation};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// A closed box with sides along the axes, from its least corner to its greatest. Its sides may be
/// infinite.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct BoundingBox {
    pub low: Point,
    pub high: Point,
}

impl BoundingBox {
    /// Holds no point, and changes no box that it joins.
    pub const EMPTY: Self =
        Self::new([f64::INFINITY, f64::NEG_INFINITY], [f64::INFINITY, f64::NEG_INFINITY]);

    /// From the least and greatest x, and the least and greatest y.
    #[inline(always)]
    pub const fn new(x: [f64; 2], y: [f64; 2]) -> Self {
        Self { low: Point::new(x[0], y[0]), high: Point::new(x[1], y[1]) }
    }

    #[inline(always)]
    pub fn at(point: Point) -> Self {
        Self { low: point, high: point }
    }

    #[inline(always)]
    pub fn of(segment: &Segment) -> Self {
        Self::at(segment.a).join(Self::at(segment.b))
    }

    /// The vertical strip between two values of `x`.
    pub fn slab(x: [f64; 2]) -> Self {
        Self::new(x, [f64::NEG_INFINITY, f64::INFINITY])
    }

    /// The least box that holds all `boxes`.
    #[inline]
    pub fn around(boxes: impl Iterator<Item = Self>) -> Self {
        boxes.fold(Self::EMPTY, Self::join)
    }

    /// The least box that holds both.
    #[inline(always)]
    pub fn join(self, other: Self) -> Self {
        Self::new(
            [lesser(self.low.x, other.low.x), greater(self.high.x, other.high.x)],
            [lesser(self.low.y, other.low.y), greater(self.high.y, other.high.y)],
        )
    }

    /// The least box that holds this one and `points`.
    #[inline]
    pub fn with(self, points: &[Point]) -> Self {
        points.iter().fold(self, |all, &point| Self::at(point).join(all))
    }

    /// With a margin of a 32nd of the longer side, and so of positive width and height. The empty
    /// box counts as the origin.
    pub fn with_margin(self) -> Self {
        const MARGIN: f64 = 1.0 / 32.0;
        let sides = [self.low.x, self.low.y, -self.high.x, -self.high.y];
        let sides = sides.map(|side| if side.is_finite() { side } else { 0.0 });
        let margin = [0, 1].map(|axis| -MARGIN * sides[axis] - MARGIN * sides[axis + 2]);
        let is_point = sides[0] == -sides[2] && sides[1] == -sides[3];
        let margin = if is_point { 1.0 } else { margin[0].max(margin[1]) };
        let [x, y, right, top] =
            sides.map(|side| (side - margin).min(side.next_down()).max(f64::MIN));
        Self::new([x + 0.0, 0.0 - right], [y + 0.0, 0.0 - top])
    }

    /// Whether the closed boxes have a common point.
    #[inline(always)]
    pub fn meets(&self, other: &Self) -> bool {
        (self.low.x <= other.high.x)
            & (other.low.x <= self.high.x)
            & (self.low.y <= other.high.y)
            & (other.low.y <= self.high.y)
    }

    #[inline(always)]
    pub fn centre(&self) -> Point {
        Point::new(0.5 * self.low.x + 0.5 * self.high.x, 0.5 * self.low.y + 0.5 * self.high.y)
    }

    /// The corner that lies farthest to the left of the direction from `line.a` to `line.b`.
    #[inline(always)]
    pub fn leftmost_of(&self, line: &Segment) -> Point {
        Point::new(
            if line.b.y > line.a.y { self.low.x } else { self.high.x },
            if line.b.x > line.a.x { self.high.y } else { self.low.y },
        )
    }

    #[inline(always)]
    pub fn rightmost_of(&self, line: &Segment) -> Point {
        self.leftmost_of(&Segment::new(line.b, line.a))
    }

    /// `Greater` or `Less` if the whole box lies strictly to the left or right of `line`.
    #[inline]
    pub fn side_of(&self, line: &Segment) -> Ordering {
        match orientation(line, self.rightmost_of(line)) {
            Ordering::Greater => Ordering::Greater,
            _ => orientation(line, self.leftmost_of(line)).min(Ordering::Equal),
        }
    }

    /// The point of the box that is nearest to `p`.
    #[inline(always)]
    pub fn nearest(&self, p: Point) -> Point {
        let Self { low, high } = self;
        Point::new(lesser(greater(p.x, low.x), high.x), lesser(greater(p.y, low.y), high.y))
    }
}

// One instruction each, unlike `f64::min` and `f64::max`. NaN gives way to `bound`.
#[inline(always)]
pub(crate) fn lesser(value: f64, bound: f64) -> f64 {
    if value < bound { value } else { bound }
}

#[inline(always)]
pub(crate) fn greater(value: f64, bound: f64) -> f64 {
    if value > bound { value } else { bound }
}
