//! Intervals of x with exact ends, for the results whose rows have a rounded `left` and `right`.
//!
//! A row is true if the span of its segments, less the intervals where other segments are in the
//! way, has a part whose exact ends round to the row's.

use super::Verdict;
use crate::geometry::{ExactPoint, Frame, Point, Segment, greater, lesser, orientation};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;

/// An exact x: a double, or that of a crossing.
#[derive(Clone)]
pub(super) struct Abscissa {
    pub nearest: f64,
    /// None if `nearest` is exact.
    pub crossing: Option<Box<ExactPoint>>,
}

/// An [`Abscissa`] that can travel.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct PackedAbscissa {
    nearest: f64,
    has_crossing: u64,
    crossing: ExactPoint,
}

/// A closed interval, from left to right.
pub(super) type XInterval = [Abscissa; 2];

impl From<f64> for Abscissa {
    #[inline]
    fn from(nearest: f64) -> Self {
        Self { nearest, crossing: None }
    }
}

impl From<PackedAbscissa> for Abscissa {
    fn from(PackedAbscissa { nearest, has_crossing, crossing }: PackedAbscissa) -> Self {
        Self { nearest, crossing: (has_crossing != 0).then(|| crossing.into()) }
    }
}

impl Abscissa {
    fn of_crossing(s: &Segment, t: &Segment) -> Self {
        let point = ExactPoint::crossing(s, t);
        let x = point.rounded(0);
        Self { nearest: x.nearest, crossing: x.excess.is_ne().then(|| point.into()) }
    }

    pub fn packed(&self) -> PackedAbscissa {
        let crossing = self.crossing.as_deref().copied().unwrap_or_default();
        PackedAbscissa {
            nearest: self.nearest,
            has_crossing: self.crossing.is_some().into(),
            crossing,
        }
    }

    #[inline]
    pub fn order(&self, other: &Self) -> Ordering {
        if self.nearest != other.nearest {
            return if self.nearest < other.nearest { Ordering::Less } else { Ordering::Greater };
        }
        if self.crossing.is_none() && other.crossing.is_none() {
            return Ordering::Equal;
        }
        let point =
            |x: &Self| x.crossing.as_deref().copied().unwrap_or(Point::new(x.nearest, 0.0).into());
        Frame::UPRIGHT.across_exact(&point(self), &point(other))
    }
}

/// What two intervals share.
#[inline]
pub(super) fn common([a, b]: XInterval, [c, d]: XInterval) -> Option<XInterval> {
    let (from, to) =
        (if a.order(&c).is_lt() { c } else { a }, if b.order(&d).is_lt() { b } else { d });
    from.order(&to).is_le().then_some([from, to])
}

/// [`orientation`], but quick for the shared ends that real data is full of.
#[inline(always)]
pub(super) fn side(line: &Segment, point: Point) -> Ordering {
    if point == line.a || point == line.b { Ordering::Equal } else { orientation(line, point) }
}

/// How one segment lies to another over the x that both span. Both run to the right.
#[derive(Clone, Copy)]
pub(super) struct VerticalOrder<'a> {
    lines: [&'a Segment; 2],
    span: [f64; 2],
    /// `Greater` where the first is the higher, at each end of the span.
    signs: [Ordering; 2],
}

impl<'a> VerticalOrder<'a> {
    #[inline(always)]
    pub fn of(t: &'a Segment, s: &'a Segment) -> Option<Self> {
        let span = [greater(t.a.x, s.a.x), lesser(t.b.x, s.b.x)];
        if span[0] > span[1] {
            return None;
        }
        let first = if t.a.x >= s.a.x { side(s, t.a) } else { side(t, s.a).reverse() };
        let last = if t.b.x <= s.b.x { side(s, t.b) } else { side(t, s.b).reverse() };
        Some(Self { lines: [t, s], span, signs: [first, last] })
    }

    /// Whether they share an interval of positive width.
    #[inline]
    pub fn overlap(&self) -> bool {
        self.signs == [Ordering::Equal; 2] && self.span[0] < self.span[1]
    }

    /// Where the first lies on `side` of the second, or on it.
    #[inline(always)]
    pub fn on_or(&self, side: Ordering) -> Option<XInterval> {
        let [from, to] = self.span;
        let crossing = || Abscissa::of_crossing(self.lines[0], self.lines[1]);
        Some(match self.signs.map(|sign| sign as i8 * side as i8) {
            [-1, -1] => return None,
            [0, -1] => [from.into(), from.into()],
            [-1, 0] => [to.into(), to.into()],
            [1, -1] => [from.into(), crossing()],
            [-1, 1] => [crossing(), to.into()],
            _ => [from.into(), to.into()],
        })
    }

    /// The closure of where it lies strictly on `side`, if that has width.
    #[inline(always)]
    pub fn strictly(&self, side: Ordering) -> Option<XInterval> {
        (self.span[0] < self.span[1] && self.signs.contains(&side)).then(|| self.on_or(side))?
    }

    /// How the first lies to the second just to the right of `x`, where both still run.
    #[inline]
    pub fn after(&self, x: &Abscissa) -> Ordering {
        let [first, last] = self.signs;
        let has_crossed = || Abscissa::of_crossing(self.lines[0], self.lines[1]).order(x).is_le();
        if first.is_ne() && last == first.reverse() && has_crossed() {
            last
        } else {
            first.then(last)
        }
    }
}

/// The part of `span` between the `obstacles` whose ends round to `ends`. Several parts can lie
/// within one rounding, and the first `repeats` of them are skipped.
#[inline]
pub(super) fn find_part(
    span: XInterval,
    obstacles: &mut [XInterval],
    ends: [f64; 2],
    mut repeats: u64,
) -> Verdict<XInterval> {
    obstacles.sort_unstable_by(|a, b| a[0].order(&b[0]));
    let (mut from, mut wrong_end) = (&span[0], 0);
    for [start, end] in obstacles.iter().map(<[_; 2]>::each_ref).chain([[&span[1]; 2]]) {
        let to = if start.order(&span[1]).is_lt() { start } else { &span[1] };
        if from.nearest == ends[0] && from.order(to).is_lt() {
            if to.nearest == ends[1] && repeats == 0 {
                return Ok([from.clone(), to.clone()]);
            }
            (wrong_end, repeats) = (1, repeats - u64::from(to.nearest == ends[1]));
        }
        if from.order(end).is_lt() {
            from = end;
        }
    }
    Err(format!("no such stretch {} at x = {:?}", ["begins", "ends"][wrong_end], ends[wrong_end]))
}
