//! Drops most hidden segments in two passes, before any of them is sorted.
//!
//! The positions are cut into bins. Nothing is seen in a bin beyond the far end of a strand that
//! spans it. Only comparisons and monotone roundings decide, so no visible strand is ever dropped.

use super::view::{Strand, TURN, View};
use crate::geometry::Segment;

/// So that the table stays in the cache.
const MOST_BINS: usize = 1 << 13;

struct Screen {
    view: View,
    start: f64,
    scale: f64,
    bins: usize,
    /// Row k has a depth for the 2^k bins from each bin on.
    table: Vec<f64>,
}

impl Screen {
    /// The bins of the least and the greatest position that an end may have.
    #[inline]
    fn bins_at(&self, position: f64) -> [usize; 2] {
        let bin = |position: f64| ((position - self.start) * self.scale) as u32 as usize;
        [-self.view.slack(), self.view.slack()].map(|off| bin(position + off).min(self.bins - 1))
    }

    /// The two places of the table that cover the bins from `first` to before `end`.
    #[inline]
    fn cover(&self, first: usize, end: usize) -> [usize; 2] {
        let row = (end - first).ilog2() as usize;
        [first, end - (1 << row)].map(|bin| row * self.bins + bin)
    }

    #[inline]
    fn add(&mut self, strand: Strand) {
        let (first, end) = (self.bins_at(strand.span[0])[1] + 1, self.bins_at(strand.span[1])[0]);
        if first < end {
            let [_, far] = self.view.depths(strand.segment);
            for place in self.cover(first, end) {
                let depth = &mut self.table[place];
                *depth = if far < *depth { far } else { *depth };
            }
        }
    }

    /// Passes the least depths down to single bins, and then the greatest of those up again.
    fn close(&mut self) {
        let (bins, rows) = (self.bins, self.table.len() / self.bins);
        let halves = |row: usize| {
            let below = (row - 1) * bins;
            (0..=bins - (1 << row)).map(move |bin| (row * bins + bin, below + bin, 1 << (row - 1)))
        };
        for (whole, half, step) in (1..rows).rev().flat_map(halves) {
            for half in [half, half + step] {
                self.table[half] = self.table[half].min(self.table[whole]);
            }
        }
        for (whole, half, step) in (1..rows).flat_map(halves) {
            self.table[whole] = self.table[half].max(self.table[half + step]);
        }
    }

    #[inline]
    fn hides(&self, strand: Strand) -> bool {
        let (first, last) = (self.bins_at(strand.span[0])[0], self.bins_at(strand.span[1])[1]);
        let [near, _] = self.view.depths(strand.segment);
        self.cover(first, last.max(first) + 1).iter().all(|&place| near > self.table[place])
    }
}

/// The strands of `segments` that may be seen. Their ids count from `first_id`.
pub(super) fn candidates(view: View, segments: &[Segment], first_id: u64) -> Vec<Strand> {
    let [start, end] = match view {
        View::From(_) => [0.0, TURN],
        _ => segments
            .iter()
            .flat_map(|segment| [segment.a.x, segment.b.x])
            .fold([f64::MAX, f64::MIN], |[low, high], x| {
                [if x < low { x } else { low }, if x > high { x } else { high }]
            }),
    };
    let bins = (segments.len() / 8).clamp(8, MOST_BINS);
    let table = vec![f64::INFINITY; bins * (bins.ilog2() as usize + 1)];
    // The first and last bins are never spanned, so the strands at the seam need no special case.
    let scale = (bins as f64 / (end - start)).clamp(0.0, f64::MAX);
    let mut screen = Screen { view, start, scale, bins, table };
    segments.iter().for_each(|&segment| view.strands(segment, 0, |strand| screen.add(strand)));
    screen.close();
    let mut kept = Vec::new();
    for (id, &segment) in (first_id..).zip(segments) {
        view.strands(segment, id, |strand| {
            if !screen.hides(strand) {
                kept.push(strand);
            }
        });
    }
    kept
}
