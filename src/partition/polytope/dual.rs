//! The dual of a Delaunay triangulation: the halfplanes that bound a Voronoi cell, and its exact
//! vertices. All is reckoned from the cell's own point, so that the numbers stay small.

use super::IndexedPoint;
use crate::geometry::Point;
use crate::geometry::exact::{Number, cross_product, dot, formula, quotients, sign};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// What lies to the left of a line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Halfplane {
    kind: u64,
    a: Point,
    b: Point,
}

const BISECTOR: u64 = 0;
const LEFT_OF: u64 = 1;
const AT_INFINITY: u64 = 2;

impl Halfplane {
    /// Up to halfway to a neighbour. For the one at infinity it is the whole plane.
    #[inline]
    pub fn bisector(neighbour: &IndexedPoint) -> Self {
        let kind = if neighbour.is_finite() { BISECTOR } else { AT_INFINITY };
        Self { kind, a: neighbour.point, b: neighbour.point }
    }

    pub fn left_of(a: Point, b: Point) -> Self {
        Self { kind: LEFT_OF, a, b }
    }

    /// Their product with (x, y, 1) is positive on the left.
    #[inline(always)]
    fn coefficients<T: Number>(self, origin: Point) -> [T; 3] {
        let [x, y] = self.a.seen_from::<T>(origin);
        match self.kind {
            BISECTOR => {
                [-(x.clone() + x.clone()), -(y.clone() + y.clone()), x.clone() * x + y.clone() * y]
            }
            LEFT_OF => {
                let [dx, dy] = self.b.seen_from::<T>(self.a);
                [-dy.clone(), dx.clone(), x * dy - y * dx]
            }
            _ => [0.0, 0.0, 1.0].map(T::from),
        }
    }

    /// The line's x if it is vertical, and its y if it is horizontal, rounded to nearest.
    #[inline]
    fn fixed(self, origin: Point) -> [Option<f64>; 2] {
        let Self { kind, a, b } = self;
        match kind {
            BISECTOR => [
                (a.y == origin.y).then(|| a.x.midpoint(origin.x)),
                (a.x == origin.x).then(|| a.y.midpoint(origin.y)),
            ],
            LEFT_OF => [(a.x == b.x).then_some(a.x), (a.y == b.y).then_some(a.y)],
            _ => [None; 2],
        }
    }
}

/// Where the boundary of the Voronoi cell of `origin` turns left, from one line to the next.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct VoronoiVertex {
    pub origin: Point,
    pub lines: [Halfplane; 2],
}

impl VoronoiVertex {
    /// The circumcentre of a counter-clockwise triangle.
    #[inline]
    pub fn of_triangle(origin: Point, b: &IndexedPoint, c: &IndexedPoint) -> Self {
        Self { origin, lines: [b, c].map(Halfplane::bisector) }
    }

    /// (x·w, y·w, w) from the origin, where w is positive, or zero at infinity.
    #[inline(always)]
    pub fn relative<T: Number>(&self) -> [T; 3] {
        let [first, second] = self.lines;
        cross_product(&first.coefficients(self.origin), &second.coefficients(self.origin))
    }

    #[inline(always)]
    pub fn absolute<T: Number>(&self) -> [T; 3] {
        let [x, y, w] = self.relative::<T>();
        [x + w.clone() * self.origin.x.into(), y + w.clone() * self.origin.y.into(), w]
    }

    /// `Greater` if it lies to the left of `line`.
    pub fn side_of(self, line: Halfplane) -> Ordering {
        let vertex = self;
        sign(&formula!(|vertex: VoronoiVertex, line: Halfplane| -> 1 {
            [dot(&vertex.relative::<T>(), &line.coefficients(vertex.origin))]
        }))
    }

    /// The nearest point of doubles. It must not be at infinity.
    #[inline]
    pub fn nearest(self) -> Point {
        // On a grid a vertex often lies midway between two doubles, which no filter can round.
        let (vertex, [first, second]) = (self, self.lines.map(|line| line.fixed(self.origin)));
        let [x, y] = match [0, 1].map(|axis| first[axis].or(second[axis])) {
            [Some(x), Some(y)] => [x, y],
            _ => quotients(&formula!(|vertex: VoronoiVertex| -> 3 { vertex.absolute() })),
        };
        Point::new(x + 0.0, y + 0.0)
    }
}
