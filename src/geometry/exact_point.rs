//! A vertex of an arrangement: an input point, or the crossing of two segments, kept as those two.

use super::double_double::DoubleDouble;
use super::dyadic::Dyadic;
use super::exact::{Number, minor};
use super::predicates::{approx_cross, cross};
use super::{BoundingBox, Point, Segment};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// An exact point within a box of doubles. Predicates filter by the box, then use big integers.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ExactPoint {
    /// The box's least and greatest corner. If they are equal, that is the point.
    pub low: Point,
    pub high: Point,
    /// Otherwise the point is where these cross.
    pub lines: [Segment; 2],
}

impl From<Point> for ExactPoint {
    #[inline]
    fn from(point: Point) -> Self {
        Self { low: point, high: point, lines: Default::default() }
    }
}

/// A double next to an exact coordinate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rounded {
    pub nearest: f64,
    /// How the exact coordinate compares with `nearest`.
    pub excess: Ordering,
}

impl Rounded {
    fn floor(self) -> f64 {
        if self.excess.is_lt() { self.nearest.next_down() } else { self.nearest }
    }
}

impl ExactPoint {
    /// Where two segments cross. They must have exactly one common point.
    pub fn crossing(s: &Segment, t: &Segment) -> Self {
        // The point is s.a + fraction × (s.b − s.a), with fraction = near / (near + far).
        let (near, near_error) = approx_cross(t.a, t.b, t.a, s.a);
        let (far, far_error) = approx_cross(t.a, t.b, t.a, s.b);
        let whole = near.abs() + far.abs();
        let fraction = near.abs() / whole;
        // The quotient moves by at most the errors' sum over `whole`, which is doubled here.
        let error = match whole.is_finite() {
            true => 2.0 * (near_error + far_error) / whole + 4.0 * f64::EPSILON,
            false => f64::NAN,
        };
        let range = |s: [f64; 2], t: [f64; 2]| {
            let length = s[1] - s[0];
            let value = s[0] + fraction * length;
            let slack = error * length.abs() + 2.0 * f64::EPSILON * value.abs() + f64::MIN_POSITIVE;
            let slack = if value.is_finite() { slack } else { f64::NAN };
            // `max` and `min` pass over NaN, which leaves the segments' common box.
            let low = (value - slack).max(s[0].min(s[1])).max(t[0].min(t[1]));
            (low, (value + slack).min(s[0].max(s[1])).min(t[0].max(t[1])))
        };
        let x = range([s.a.x, s.b.x], [t.a.x, t.b.x]);
        let y = range([s.a.y, s.b.y], [t.a.y, t.b.y]);
        Self { low: Point::new(x.0, y.0), high: Point::new(x.1, y.1), lines: [*s, *t] }
    }

    /// The sign of (`line.b` − `line.a`) × (`self` − `other`): which of the two lies farther to the
    /// left of the line's direction.
    pub fn compare_beside(&self, other: &ExactPoint, line: &Segment) -> Ordering {
        let [mine, theirs] = [self, other].map(|p| BoundingBox { low: p.low, high: p.high });
        let least = cross(line.a, line.b, theirs.leftmost_of(line), mine.rightmost_of(line));
        let most = || cross(line.a, line.b, theirs.rightmost_of(line), mine.leftmost_of(line));
        if least.is_gt() || least == most() {
            return least;
        }
        if self.low != self.high && self.lines == other.lines {
            return Ordering::Equal;
        }
        let (mine, theirs) = (self.homogeneous(), other.homogeneous());
        let [x, y] = [0, 1].map(|i| &mine[i] * &theirs[2] - &theirs[i] * &mine[2]);
        let [dx, dy] = line.b.seen_from::<Dyadic>(line.a);
        let sign = (&dx * &y - &dy * &x).sign();
        if mine[2].sign() == theirs[2].sign() { sign } else { sign.reverse() }
    }

    /// `Greater` if this lies to the left of `line`.
    pub fn side_of(&self, line: &Segment) -> Ordering {
        self.compare_beside(&line.a.into(), line)
    }

    /// (x·w, y·w, w), with w of either sign.
    pub fn coordinates<T: Number>(&self) -> [T; 3] {
        if self.low == self.high {
            return [self.low.x, self.low.y, 1.0].map(T::from);
        }
        let [s, t] = &self.lines;
        let along = t.b.seen_from::<T>(t.a);
        let [near, far] = [s.a, s.b].map(|end| minor(&along, &end.seen_from(t.a), 0, 1));
        let blend = |a: f64, b: f64| near.clone() * b.into() - far.clone() * a.into();
        [blend(s.a.x, s.b.x), blend(s.a.y, s.b.y), near - far]
    }

    pub fn homogeneous(&self) -> [Dyadic; 3] {
        self.coordinates()
    }

    /// The x coordinate (`axis` 0) or the y coordinate (1), rounded to nearest.
    pub fn rounded(&self, axis: usize) -> Rounded {
        let [low, high] = [self.low, self.high].map(|corner| [corner.x, corner.y][axis]);
        if low == high {
            return Rounded { nearest: low + 0.0, excess: Ordering::Equal };
        }
        self.rounded_by_filter(axis).unwrap_or_else(|| {
            let exact = self.homogeneous();
            let (nearest, excess) = exact[axis].rounded_quotient(&exact[2]);
            Rounded { nearest, excess }
        })
    }

    /// The formula of [`ExactPoint::crossing`] at twice the precision. None if the value is too
    /// near a double or a midpoint of two, or the numbers are too large or small.
    fn rounded_by_filter(&self, axis: usize) -> Option<Rounded> {
        let [s, t] = &self.lines;
        let step = |from: Point, to: Point| {
            [DoubleDouble::sum(to.x, -from.x), DoubleDouble::sum(to.y, -from.y)]
        };
        let ([dx, dy], mut size) = (step(t.a, t.b), 0.0);
        let [near, far] = [s.a, s.b].map(|end| {
            let [x, y] = step(t.a, end);
            let (left, right) = (dx * y, dy * x);
            size += left.high.abs() + right.high.abs();
            left + -right
        });
        let (whole, length) = (near + -far, step(s.a, s.b)[axis]);
        let DoubleDouble { high, low } = near / whole * length + [s.a.x, s.a.y][axis].into();
        // The operations' errors add up to less than 2⁻⁹⁶ of these terms. Overflow gives NaN.
        let terms = (size / whole.high.abs() + 1.0) * length.high.abs() + high.abs();
        let slack = terms * 2f64.powi(-92) + 1e-290;
        let is_sure = whole.high.abs() > 1e-200
            && low.abs() > slack
            && high + (low + slack.copysign(low)) == high;
        is_sure.then(|| Rounded { nearest: high, excess: low.total_cmp(&0.0) })
    }

    /// The nearest point with double coordinates.
    pub fn nearest(&self) -> Point {
        Point::new(self.rounded(0).nearest, self.rounded(1).nearest)
    }

    /// The last point of doubles that is not after this one in (x, y) order. Its y may be infinite.
    pub fn floor(&self) -> Point {
        let x = self.rounded(0);
        Point::new(
            x.floor(),
            if x.excess.is_eq() { self.rounded(1).floor() } else { f64::INFINITY },
        )
    }
}
