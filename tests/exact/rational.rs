//! Plane geometry in rationals, written as plainly as possible.

use cgmgeo::{Contact, Point, Segment};
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

pub type Q = BigRational;

/// Ordered by x and then y.
pub type P = [Q; 2];

pub fn exact(point: Point) -> P {
    [point.x, point.y].map(|value| Q::from_float(value).unwrap())
}

/// With its lesser end first.
pub fn exact_segment(segment: &Segment) -> [P; 2] {
    let mut ends = [exact(segment.a), exact(segment.b)];
    ends.sort();
    ends
}

pub fn rounded(point: &P) -> Point {
    Point::new(point[0].to_f64().unwrap(), point[1].to_f64().unwrap())
}

pub fn area(a: &P, b: &P, c: &P) -> Q {
    (&b[0] - &a[0]) * (&c[1] - &a[1]) - (&b[1] - &a[1]) * (&c[0] - &a[0])
}

pub fn holds([a, b]: &[P; 2], point: &P) -> bool {
    a <= point && point <= b && area(a, b, point).is_zero()
}

/// The height at `x` of a segment that is not vertical.
pub fn height([a, b]: &[P; 2], x: &Q) -> Q {
    &a[1] + (&b[1] - &a[1]) * (x - &a[0]) / (&b[0] - &a[0])
}

pub fn boxes_meet(s: &Segment, t: &Segment) -> bool {
    let meet = |s: [f64; 2], t: [f64; 2]| {
        s[0].min(s[1]) <= t[0].max(t[1]) && t[0].min(t[1]) <= s[0].max(s[1])
    };
    meet([s.a.x, s.b.x], [t.a.x, t.b.x]) && meet([s.a.y, s.b.y], [t.a.y, t.b.y])
}

/// Every pair that meets, with its first common point.
pub fn all_contacts(segments: &[Segment]) -> Vec<(usize, usize, Contact, P)> {
    let lines: Vec<_> = segments.iter().map(exact_segment).collect();
    let pairs = (0..lines.len()).flat_map(|a| (a + 1..lines.len()).map(move |b| (a, b)));
    let close = pairs.filter(|&(a, b)| boxes_meet(&segments[a], &segments[b]));
    close
        .filter_map(|(a, b)| contact(&lines[a], &lines[b]).map(|(kind, point)| (a, b, kind, point)))
        .collect()
}

fn contact(s: &[P; 2], t: &[P; 2]) -> Option<(Contact, P)> {
    let mut common: Vec<_> =
        s.iter().filter(|end| holds(t, end)).chain(t.iter().filter(|end| holds(s, end))).collect();
    common.sort();
    common.dedup();
    let kind = match common[..] {
        [] => {
            let [near, far] = s.each_ref().map(|end| area(&t[0], &t[1], end));
            let t_sides = area(&s[0], &s[1], &t[0]) * area(&s[0], &s[1], &t[1]);
            let crosses = (&near * &far).is_negative() && t_sides.is_negative();
            let along =
                |axis: usize| &s[0][axis] + (&s[1][axis] - &s[0][axis]) * &near / (&near - &far);
            return crosses.then(|| (Contact::Cross, [along(0), along(1)]));
        }
        [point] if s.contains(point) && t.contains(point) => Contact::Join,
        [_] => Contact::Touch,
        _ => Contact::Overlap,
    };
    Some((kind, common[0].clone()))
}
