//! Exact predicates on distances and circles.

use super::Point;
use super::double_double::DoubleDouble;
use super::exact::{
    Number, cross_product, difference, dot, formula, minor, root_of_quotient, sign,
};
use super::numbers::WithError;
use std::cmp::Ordering;

impl Point {
    /// The vector from `origin` to this point.
    #[inline(always)]
    pub(crate) fn seen_from<T: Number>(self, origin: Point) -> [T; 2] {
        difference([self.x, self.y], [origin.x, origin.y])
    }

    /// By x and then y.
    #[inline(always)]
    pub(crate) fn order(self, other: Point) -> Ordering {
        (self.x, self.y).partial_cmp(&(other.x, other.y)).unwrap_or(Ordering::Equal)
    }
}

#[inline(always)]
pub(crate) fn squared_distance<T: Number>(a: Point, b: Point) -> T {
    let step = b.seen_from(a);
    dot(&step, &step)
}

/// Twice the area of the triangle, times how far within its circle `d` lies: r² − |d − centre|².
#[inline(always)]
pub(crate) fn circle_power<T: Number>(triangle: [Point; 3], d: Point) -> T {
    lifted_volume(triangle.map(|corner| corner.seen_from(d)))
}

/// The determinant of three vectors, each lifted to the paraboloid.
#[inline(always)]
fn lifted_volume<T: Number>(vectors: [[T; 2]; 3]) -> T {
    let [a, b, c] = vectors.map(|[x, y]| [x.clone(), y.clone(), x.clone() * x + y.clone() * y]);
    dot(&cross_product(&a, &b), &c)
}

/// The vector between the exact points of which these are the nearest doubles.
#[inline(always)]
fn rounded_step(from: Point, to: Point) -> [WithError<f64>; 2] {
    [(to.x, from.x), (to.y, from.y)]
        .map(|(to, from)| WithError::rounded(to) - WithError::rounded(from))
}

/// Whether three points that were rounded to nearest ran counter-clockwise, if that is sure.
pub(crate) fn orientation_if_rounded([a, b, c]: [Point; 3]) -> Option<Ordering> {
    minor(&rounded_step(a, b), &rounded_step(a, c), 0, 1).sign()
}

/// Likewise for [`in_circle`].
pub(crate) fn in_circle_if_rounded([a, b, c, d]: [Point; 4]) -> Option<Ordering> {
    lifted_volume([rounded_step(d, a), rounded_step(d, b), rounded_step(d, c)]).sign()
}

/// `Greater` if `d` lies within the circle through `a`, `b` and `c`, which run counter-clockwise.
#[inline(always)]
pub(crate) fn in_circle(a: Point, b: Point, c: Point, d: Point) -> Ordering {
    #[cfg(test)]
    super::tally::count(super::tally::Stage::Filter);
    let [ax, ay, bx, by, cx, cy] =
        [a.x - d.x, a.y - d.y, b.x - d.x, b.y - d.y, c.x - d.x, c.y - d.y];
    let [aa, bb, cc] = [ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy];
    let value = aa * (bx * cy - cx * by) + bb * (cx * ay - ax * cy) + cc * (ax * by - bx * ay);
    // Shewchuk's bound is (10 + 96ε)ε of the permanent, which this sum of products exceeds. The
    // second term covers underflow.
    let error =
        6.0 * f64::EPSILON * (aa * bb + (aa + bb) * cc) + (aa + bb + cc + 1.0) * f64::MIN_POSITIVE;
    if value.abs() > error && value.is_finite() {
        if value > 0.0 { Ordering::Greater } else { Ordering::Less }
    } else {
        exact_in_circle([a, b, c], d, value == 0.0)
    }
}

#[inline(never)]
fn exact_in_circle(triangle: [Point; 3], d: Point, seems_tied: bool) -> Ordering {
    // The commonest tie by far: the corners of a rectangle on a grid.
    let [a, b, c] = triangle;
    let is_rectangle = |p: Point, q: Point, r: Point| {
        (q.x == p.x && q.y == r.y && d.x == r.x && d.y == p.y)
            || (q.y == p.y && q.x == r.x && d.y == r.y && d.x == p.x)
    };
    if is_rectangle(a, b, c) || is_rectangle(b, c, a) || is_rectangle(c, a, b) {
        return Ordering::Equal;
    }
    // Points on a round curve are nearly tied, and twice the precision parts them.
    let fine = || circle_power::<WithError<DoubleDouble>>(triangle, d).sign();
    (!seems_tied).then(fine).flatten().unwrap_or_else(|| {
        sign(&formula!(|triangle: [Point; 3], d: Point| -> 1 { [circle_power(triangle, d)] }))
    })
}

/// Compares the distance from `a` to `b` with that from `c` to `d`.
#[inline]
pub(crate) fn compare_distances(a: Point, b: Point, c: Point, d: Point) -> Ordering {
    sign(&formula!(|a: Point, b: Point, c: Point, d: Point| -> 1 {
        [squared_distance::<T>(a, b) - squared_distance(c, d)]
    }))
}

/// The exact distance, rounded to nearest.
pub(crate) fn distance(a: Point, b: Point) -> f64 {
    if a.x == b.x || a.y == b.y {
        return (a.x - b.x).abs() + (a.y - b.y).abs();
    }
    root_of_quotient(&formula!(|a: Point, b: Point| -> 2 { [squared_distance(a, b), 1.0.into()] }))
}
