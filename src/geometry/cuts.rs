//! Where a line cuts a segment: exact, and then rounded to nearest.

use super::dyadic::Dyadic;
use super::exact::minor;
use super::{ExactPoint, Point, Segment};
use std::cmp::Ordering;

/// Where the line from `origin` along `direction` cuts `segment`, whose ends lie on its two sides.
pub(crate) fn ray_through(segment: &Segment, origin: Point, direction: Point) -> Point {
    let Segment { a, b } = *segment;
    let along = [direction.x, direction.y].map(Dyadic::from);
    let [near, far] = [a, b].map(|end| minor(&along, &end.seen_from(origin), 0, 1));
    let whole = near.clone() - far.clone();
    let blend = |a: f64, b: f64| (&near * &b.into() - &far * &a.into()).rounded_quotient(&whole).0;
    Point::new(
        if direction.x == 0.0 { origin.x } else { blend(a.x, b.x) },
        if direction.y == 0.0 { origin.y } else { blend(a.y, b.y) },
    )
}

/// The y of a forward segment that is not upright, in the column of `point` or else at its nearer
/// end, and how the exact y compares with that.
pub(crate) fn height_at(segment: &Segment, point: &ExactPoint) -> (f64, Ordering) {
    let Segment { a, b } = *segment;
    if a.y == b.y || point.high.x <= a.x {
        return (a.y, Ordering::Equal);
    }
    if point.low.x >= b.x {
        return (b.y, Ordering::Equal);
    }
    let [x, _, w] = point.homogeneous();
    let [near, far] = [a.x, b.x].map(|end| &w * &end.into() - x.clone());
    match (near.sign() == far.sign(), near.sign() == w.sign()) {
        (true, true) => (a.y, Ordering::Equal),
        (true, false) => (b.y, Ordering::Equal),
        _ => (&near * &b.y.into() - &far * &a.y.into()).rounded_quotient(&(near - far)),
    }
}
