//! Sorts by coordinates.

use super::{Frame, Point};
use crate::util::radix::{SHORT, insertion_sort, ordered_bits, sort_by_leading_bits, sort_guided};

/// Sorts items by their points, in the order of `frame`.
#[inline]
pub(crate) fn sort_points<T: Copy>(
    items: &mut [T],
    frame: Frame,
    point: impl Fn(&T) -> Point + Copy,
) {
    if items.len() <= SHORT {
        insertion_sort(items, |a, b| frame.precedes(point(a), point(b)));
    } else {
        sort_many_points(items, frame, point);
    }
}

fn sort_many_points<T: Copy>(items: &mut [T], frame: Frame, point: impl Fn(&T) -> Point + Copy) {
    if !frame.is_upright() {
        return sort_guided(
            items,
            |a| frame.approx(point(a)).x,
            |a, b| frame.order(point(a), point(b)),
        );
    }
    let settle = |run: &mut [T]| sort_points(run, frame, point);
    if !sort_by_leading_bits(items, |item| ordered_bits(point(item).x), &settle) {
        sort_by_leading_bits(items, |item| ordered_bits(point(item).y), &settle);
    }
}
