//! How segments are looked at: from below, from above, or all round from a point.
//!
//! Each view gives a point a *position*. That is its x, or else a measure of its direction from the
//! eye that grows by 1 with each right angle and needs only a division. The *seam* is the
//! direction of growing x, where a turn begins and ends.

use crate::geometry::dyadic::Dyadic;
use crate::geometry::{ExactPoint, Point, Segment, cross, height_at, orientation};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// The position of a whole turn.
pub(super) const TURN: f64 = 4.0;
/// More than the rounding error of a direction's position.
const SLACK: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Viewpoint {
    Below,
    Above,
    Eye(Point),
}

/// A segment that has a width in the view, with its ends in order of position.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Occluder {
    pub segment: Segment,
    /// The approximate positions of its ends. Round an eye they may be a turn early or late.
    pub span: [f64; 2],
    pub id: u64,
}

/// What a [`ViewEvent`] is at, by indices into a list of occluders.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum EventAt {
    Start(u32),
    End(u32),
    Crossing(u32, u32),
    /// No point: a wall between ranks, or the seam.
    Wall,
}

/// Where the view may change: an exact position, which lies between `low` and `high`.
#[derive(Clone, Copy)]
pub(super) struct ViewEvent {
    pub low: f64,
    pub high: f64,
    pub at: EventAt,
}

/// The position of the direction to `point`, from 0 to [`TURN`], and about how far it is.
fn bearing(eye: Point, point: Point) -> (f64, f64) {
    let offset = |scale: f64| (scale * point.x - scale * eye.x, scale * point.y - scale * eye.y);
    let (x, y) = offset(1.0);
    let (x, y) = if (x.abs() + y.abs()).is_finite() { (x, y) } else { offset(0.125) };
    let distance = x.abs() + y.abs();
    (if is_in_first_half(eye, point) { 1.0 - x / distance } else { 3.0 + x / distance }, distance)
}

fn is_in_first_half(eye: Point, point: Point) -> bool {
    point.y > eye.y || (point.y == eye.y && point.x > eye.x)
}

/// The whole turns that bring `position` nearest to `near`.
fn turns_to(near: f64, position: f64) -> f64 {
    TURN * ((near - position) / TURN).round()
}

fn magnitude(number: &Dyadic) -> Dyadic {
    if number.sign().is_lt() { -number.clone() } else { number.clone() }
}

impl Viewpoint {
    /// Hands over the occluders of `segment`: none if it is seen edge-on, two if it spans the seam.
    #[inline]
    pub fn occluders(self, segment: Segment, id: u64, mut take: impl FnMut(Occluder)) {
        let Segment { a, b } = segment;
        let order = match self {
            Self::Eye(eye) => orientation(&segment, eye),
            _ => (b.x + 0.0).total_cmp(&(a.x + 0.0)),
        };
        let (a, b) = std::hint::select_unpredictable(order.is_gt(), (a, b), (b, a));
        let mut take = |span| take(Occluder { segment: Segment::new(a, b), span, id });
        match self {
            _ if order.is_eq() => {}
            Self::Eye(eye) => {
                let [start, end] = [a, b].map(|end| bearing(eye, end).0);
                if is_in_first_half(eye, b) && !is_in_first_half(eye, a) {
                    take([start - TURN, end]);
                    take([start, end + TURN]);
                } else {
                    take([start, end]);
                }
            }
            _ => take([a.x + 0.0, b.x + 0.0]),
        }
    }

    /// How far an occluder's `span` may be off.
    #[inline]
    pub fn slack(self) -> f64 {
        if matches!(self, Self::Eye(_)) { SLACK } else { 0.0 }
    }

    /// The side of an occluder on which the viewer is.
    #[inline]
    pub fn near_side(self) -> Ordering {
        if self == Self::Below { Ordering::Less } else { Ordering::Greater }
    }

    /// Bounds on how far the points of `segment` are from the viewer, by a measure that grows with
    /// the distance.
    #[inline]
    pub fn depths(self, Segment { a, b }: Segment) -> [f64; 2] {
        let ordered = |a: f64, b: f64| if a < b { [a, b] } else { [b, a] };
        let eye = match self {
            Self::Below => return ordered(a.y, b.y),
            Self::Above => return ordered(-a.y, -b.y),
            Self::Eye(eye) => eye,
        };
        let ([left, right], [low, high]) =
            (ordered(a.x - eye.x, b.x - eye.x), ordered(a.y - eye.y, b.y - eye.y));
        let square = |x: f64, y: f64| x * x + y * y;
        let near = square(left.max(-right).max(0.0), low.max(-high).max(0.0));
        let far = square(a.x - eye.x, a.y - eye.y).max(square(b.x - eye.x, b.y - eye.y));
        [near.min(f64::MAX), far * (1.0 + SLACK) + f64::MIN_POSITIVE]
    }

    /// The event at an occluder's end.
    #[inline]
    pub fn event(self, position: f64, at: EventAt) -> ViewEvent {
        ViewEvent { low: position - self.slack(), high: position + self.slack(), at }
    }

    /// Where two occluders cross, inside both.
    pub fn crossing(self, occluders: &[Occluder], g: u32, h: u32) -> ViewEvent {
        let (occluder, at) = (&occluders[g as usize], EventAt::Crossing(g, h));
        let exact = ExactPoint::crossing(&occluder.segment, &occluders[h as usize].segment);
        let (low, high) = (exact.low, exact.high);
        let Self::Eye(eye) = self else { return ViewEvent { low: low.x, high: high.x, at } };
        let (mut position, distance) = bearing(eye, low);
        let mut error = 2.0 * ((high.x - low.x) + (high.y - low.y)) / distance;
        if error.is_nan() || error > 1e-9 {
            let [top, bottom] = exact_bearing(eye, &exact);
            (position, error) = (top.rounded_quotient(&bottom).0, 0.0);
        }
        position += turns_to(occluder.span[0] + 1.0, position);
        ViewEvent { low: position - error - SLACK, high: position + error + SLACK, at }
    }

    #[inline(always)]
    pub fn order(self, occluders: &[Occluder], p: &ViewEvent, q: &ViewEvent) -> Ordering {
        let (is_before, is_after) = (p.high < q.low, q.high < p.low);
        if is_before | is_after {
            return is_after.cmp(&is_before);
        }
        self.order_of_near(occluders, p, q)
    }

    #[inline(never)]
    fn order_of_near(self, occluders: &[Occluder], p: &ViewEvent, q: &ViewEvent) -> Ordering {
        if p.low == p.high && q.low == q.high {
            return Ordering::Equal;
        }
        if let (Self::Eye(eye), Some(p), Some(q)) = (self, p.end(occluders), q.end(occluders)) {
            return cross(eye, q, eye, p);
        }
        let ([a, b], [c, d]) = (self.fraction(occluders, p), self.fraction(occluders, q));
        (a * d - c * b).sign()
    }

    /// The exact position, over a positive number.
    fn fraction(self, occluders: &[Occluder], event: &ViewEvent) -> [Dyadic; 2] {
        let Some(exact) = event.point(occluders) else {
            return [event.low.into(), 1.0.into()];
        };
        let Self::Eye(eye) = self else {
            let [x, _, w] = exact.homogeneous();
            return if w.sign().is_lt() { [-x, -w] } else { [x, w] };
        };
        let [top, bottom] = exact_bearing(eye, &exact);
        let turns = turns_to(event.low, top.rounded_quotient(&bottom).0);
        [top + &bottom * &turns.into(), bottom]
    }

    /// The point of occluder `seen` at `event`, rounded to nearest.
    pub fn point(self, occluders: &[Occluder], event: &ViewEvent, seen: u32) -> Point {
        let (segment, exact) = (occluders[seen as usize].segment, event.point(occluders));
        let is_own = matches!(event.at, EventAt::Crossing(g, h) if g == seen || h == seen)
            || event.end(occluders).is_some_and(|end| end == segment.a || end == segment.b);
        let point = match (self, exact) {
            (_, Some(exact)) if is_own => exact.nearest(),
            (Self::Eye(eye), _) => {
                let [x, y] = exact.map_or([1.0.into(), 0.0.into()], |exact| direction(eye, &exact));
                let Segment { a, b } = segment;
                let [near, far] = [a, b].map(|end| {
                    &x * &Dyadic::difference(end.y, eye.y) - &y * &Dyadic::difference(end.x, eye.x)
                });
                let whole = near.clone() - far.clone();
                let blend = |a: f64, b: f64| &near * &b.into() - &far * &a.into();
                let [x, y] =
                    [blend(a.x, b.x), blend(a.y, b.y)].map(|c| c.rounded_quotient(&whole).0);
                Point::new(x, y)
            }
            (_, exact) => {
                let exact = exact.expect("only an eye has a seam");
                Point::new(exact.rounded(0).nearest, height_at(&segment, &exact).0)
            }
        };
        Point::new(point.x + 0.0, point.y + 0.0)
    }
}

/// A vector along the way from `eye` to `exact`.
fn direction(eye: Point, exact: &ExactPoint) -> [Dyadic; 2] {
    let [x, y, w] = exact.homogeneous();
    let along = [x - &w * &eye.x.into(), y - &w * &eye.y.into()];
    if w.sign().is_lt() { along.map(|part| -part) } else { along }
}

/// [`bearing`] as a fraction.
fn exact_bearing(eye: Point, exact: &ExactPoint) -> [Dyadic; 2] {
    let [x, y] = direction(eye, exact);
    let distance = magnitude(&x) + magnitude(&y);
    let is_first_half = y.sign().then(x.sign()).is_gt();
    [if is_first_half { distance.clone() - x } else { &distance * &3.0.into() + x }, distance]
}

impl ViewEvent {
    /// The exact `position`, with no point of its own.
    pub fn wall(position: f64) -> Self {
        Self { low: position, high: position, at: EventAt::Wall }
    }

    fn end(&self, occluders: &[Occluder]) -> Option<Point> {
        match self.at {
            EventAt::Start(occluder) => Some(occluders[occluder as usize].segment.a),
            EventAt::End(occluder) => Some(occluders[occluder as usize].segment.b),
            _ => None,
        }
    }

    fn point(&self, occluders: &[Occluder]) -> Option<ExactPoint> {
        let EventAt::Crossing(g, h) = self.at else {
            return self.end(occluders).map(ExactPoint::from);
        };
        Some(ExactPoint::crossing(&occluders[g as usize].segment, &occluders[h as usize].segment))
    }

    /// The x, rounded to nearest, in a view from below or above.
    pub fn x(&self, occluders: &[Occluder]) -> f64 {
        self.point(occluders).map_or(self.low, |exact| exact.rounded(0).nearest)
    }
}
