//! The orientation test, and the sign of any cross product of two differences, exact for all finite
//! doubles: a floating-point filter, and integers where its error bound leaves the sign open.
//!
//! Written here because `robust` is exact only while nothing overflows or underflows, and has only
//! the three-point form. No stage allocates: real data is full of exact zeros.

use super::{Point, Segment};
use std::cmp::Ordering;

/// Shewchuk's bound for this expression is (3 + 16ε)ε with ε = 2⁻⁵³; this is 4ε.
const RELATIVE_ERROR: f64 = 2.0 * f64::EPSILON;

/// The filter: (b − a) × (d − c) in floating point, and a bound on its error. After an overflow the
/// bound is infinite or NaN, so that no comparison with it succeeds.
#[inline(always)]
pub(crate) fn approx_cross(a: Point, b: Point, c: Point, d: Point) -> (f64, f64) {
    let (left, right) = ((b.x - a.x) * (d.y - c.y), (b.y - a.y) * (d.x - c.x));
    // The last term covers products that underflow.
    (left - right, RELATIVE_ERROR * (left.abs() + right.abs()) + f64::MIN_POSITIVE)
}

/// The sign of (b − a) × (d − c): `Greater` if the second vector points to the left of the first.
#[inline(always)]
pub(crate) fn cross(a: Point, b: Point, c: Point, d: Point) -> Ordering {
    #[cfg(test)]
    super::tally::count(super::tally::Stage::Filter);
    let (value, error) = approx_cross(a, b, c, d);
    if value.abs() > error {
        if value > 0.0 { Ordering::Greater } else { Ordering::Less }
    } else {
        exact_cross(a, b, c, d)
    }
}

/// `Greater` if `point` lies to the left of the line from `line.a` to `line.b`: above it, if the
/// line runs from left to right.
#[inline(always)]
pub(crate) fn orientation(line: &Segment, point: Point) -> Ordering {
    cross(line.a, line.b, line.a, point)
}

#[inline(never)]
fn exact_cross(a: Point, b: Point, c: Point, d: Point) -> Ordering {
    let sign = |from: f64, to: f64| i8::from(to > from) - i8::from(to < from);
    let left = sign(a.x, b.x) * sign(c.y, d.y);
    let right = sign(a.y, b.y) * sign(c.x, d.x);
    if left != right || left == 0 {
        return left.cmp(&right);
    }
    if a == c && b == d {
        return Ordering::Equal;
    }
    match (small_integers([a.x, b.x, c.x, d.x]), small_integers([a.y, b.y, c.y, d.y])) {
        (Some(x), Some(y)) => {
            let product = |u: i64, v: i64| i128::from(u) * i128::from(v);
            product(x[1] - x[0], y[3] - y[2]).cmp(&product(y[1] - y[0], x[3] - x[2]))
        }
        _ => compare_sums(
            [(b.x, d.y), (a.x, c.y), (b.y, c.x), (a.y, d.x)],
            [(b.x, c.y), (a.x, d.y), (b.y, d.x), (a.y, c.x)],
        ),
    }
}

/// `value` as mantissa × 2^exponent, with an exponent of at least −1074.
#[inline]
pub(crate) fn decompose(value: f64) -> (i64, i32) {
    let bits = value.to_bits();
    let biased = (bits >> 52 & 0x7ff) as i32;
    let mantissa = (bits & ((1 << 52) - 1) | u64::from(biased > 0) << 52) as i64;
    (if value < 0.0 { -mantissa } else { mantissa }, biased.max(1) - 1075)
}

/// The values times one power of two, if that makes them all integers below 2⁶².
#[inline]
fn small_integers(values: [f64; 4]) -> Option<[i64; 4]> {
    let parts = values.map(decompose);
    let unit = parts.iter().fold(i32::MIN, |top, &(_, exponent)| top.max(exponent)) - 9;
    let mut whole = true;
    let scaled = parts.map(|(mantissa, exponent)| {
        let (wide, shift) = (mantissa << 9, (unit + 9 - exponent).min(63));
        whole &= wide >> shift << shift == wide;
        wide >> shift
    });
    whole.then_some(scaled)
}

/// Compares two sums of products in fixed-point numbers wide enough for any two doubles.
#[cold]
fn compare_sums(left: [(f64, f64); 4], right: [(f64, f64); 4]) -> Ordering {
    // 32 bits in each 64-bit digit, so that carries can wait until the end.
    let mut digits = [0i64; (2 * 2046 + 106) / 32 + 2];
    let (mut lowest, mut highest) = (digits.len(), 0);
    for (sign, products) in [(1, left), (-1, right)] {
        for ((u, i), (v, j)) in products.map(|(u, v)| (decompose(u), decompose(v))) {
            let product = u128::from(u.unsigned_abs()) * u128::from(v.unsigned_abs());
            let bit = (i + j + 2 * 1074) as usize;
            for digit in 0..4 {
                let shifted = u64::from((product >> (32 * digit)) as u32) << (bit % 32);
                let sign = sign * u.signum() * v.signum();
                digits[bit / 32 + digit] += sign * i64::from(shifted as u32);
                digits[bit / 32 + digit + 1] += sign * (shifted >> 32) as i64;
            }
            (lowest, highest) = (lowest.min(bit / 32), highest.max(bit / 32 + 4));
        }
    }
    let (mut carry, mut remainder) = (0, false);
    for digit in &digits[lowest..=highest] {
        remainder |= (digit + carry) as u32 != 0;
        carry = (digit + carry) >> 32;
    }
    carry.cmp(&0).then(remainder.cmp(&false))
}

impl Segment {
    /// Whether the two have one common point, and it is an end of neither.
    #[inline]
    pub(crate) fn crosses(&self, other: &Segment) -> bool {
        let separates = |line: &Segment, ends: &Segment| {
            orientation(line, ends.a) as i8 * (orientation(line, ends.b) as i8) < 0
        };
        separates(self, other) && separates(other, self)
    }
}
