//! The two chains of a hull in the plane, on one rank.

use crate::geometry::sort::sort_points;
use crate::geometry::{Frame, Point, cross};
use crate::partition::polytope::IndexedPoint;

const COLUMNS: usize = 1024;

/// The points that may be corners, sorted, each by its lowest id.
///
/// A point is no corner if each side of its column has a higher point and a lower one. That takes
/// only comparisons, so it is exact, and a sample is enough to rule out nearly all.
pub(super) fn candidates(points: &[Point], first_id: u64) -> Vec<IndexedPoint> {
    let sample = || points.iter().step_by(1 + points.len() / (32 * COLUMNS));
    let (left, right) = sample().fold((f64::MAX, f64::MIN), |(l, r), p| (l.min(p.x), r.max(p.x)));
    let scale = (COLUMNS as f64 / (right - left)).clamp(0.0, f64::MAX);
    // Rounding keeps the order, so a greater column means a greater x.
    let column = |x: f64| (((x - left) * scale) as i32).clamp(0, COLUMNS as i32 - 1) as usize;
    let none = [f64::INFINITY, f64::NEG_INFINITY];
    let widen = |[low, high]: [f64; 2], [l, h]: [f64; 2]| [low.min(l), high.max(h)];
    let (mut spans, mut kept) = ([none; COLUMNS], Vec::new());
    sample().for_each(|p| spans[column(p.x)] = widen(spans[column(p.x)], [p.y; 2]));
    for (block, first) in points.chunks(1 << 16).zip((first_id..).step_by(1 << 16)) {
        let (mut inner, mut before, mut after) = ([none; COLUMNS], none, none);
        for column in 0..COLUMNS {
            (inner[column], before) = (before, widen(before, spans[column]));
        }
        for column in (0..COLUMNS).rev() {
            inner[column] = [inner[column][0].max(after[0]), inner[column][1].min(after[1])];
            after = widen(after, spans[column]);
        }
        for (&point, id) in block.iter().zip(first..) {
            let column = column(point.x);
            if (point.y <= inner[column][0]) | (point.y >= inner[column][1]) {
                spans[column] = widen(spans[column], [point.y; 2]);
                kept.push(IndexedPoint { point, id });
            }
        }
    }
    sort_points(&mut kept, Frame::UPRIGHT, |site| site.point);
    kept.dedup_by(|later, first| {
        let is_repeat = later.point == first.point;
        first.id = if is_repeat { first.id.min(later.id) } else { first.id };
        is_repeat
    });
    kept
}

/// The strict corners of the lower hull of `sorted`, which has repeats by rising id.
pub(super) fn lower_chain(sorted: impl Iterator<Item = IndexedPoint>) -> Vec<IndexedPoint> {
    let mut chain: Vec<IndexedPoint> = Vec::new();
    for site in sorted {
        if chain.last().is_some_and(|last| last.point == site.point) {
            continue;
        }
        while let [.., a, b] = chain[..]
            && cross(a.point, b.point, a.point, site.point).is_le()
        {
            chain.pop();
        }
        chain.push(site);
    }
    chain
}
