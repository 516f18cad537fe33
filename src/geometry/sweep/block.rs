//! A node of the status: up to 32 lines, in no order, searched all at once.
//!
//! The search only guesses, and the sweep checks each guess exactly, so no answer depends on which
//! instructions ran.

use crate::geometry::{Frame, Point, Segment};
use crate::util::vector::{prefetch, vectorized};

pub(super) const LANES: usize = 32;

/// A rounded line, y = slope·x + intercept.
#[derive(Clone, Copy)]
pub(super) struct RoundedLine {
    slope: f64,
    intercept: f64,
}

impl RoundedLine {
    pub const BELOW_ALL: Self = Self { slope: 0.0, intercept: f64::NEG_INFINITY };
    const ABOVE_ALL: Self = Self { slope: 0.0, intercept: f64::INFINITY };

    #[inline(always)]
    pub fn along(frame: Frame, segment: &Segment) -> Self {
        let (a, b) = (frame.approx(segment.a), frame.approx(segment.b));
        let slope = if a.x < b.x { (b.y - a.y) / (b.x - a.x) } else { 0.0 };
        Self { slope, intercept: a.y - slope * a.x }
    }

    pub fn height_at(self, x: f64) -> f64 {
        self.slope * x + self.intercept
    }
}

#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct LineBlock {
    slopes: [f64; LANES],
    intercepts: [f64; LANES],
    /// A free lane names item 0, so that any guess is an item.
    items: [u32; LANES],
}

impl LineBlock {
    pub const EMPTY: Self =
        Self { slopes: [0.0; LANES], intercepts: [f64::INFINITY; LANES], items: [0; LANES] };

    #[inline(always)]
    pub fn line(&self, lane: usize) -> RoundedLine {
        RoundedLine { slope: self.slopes[lane], intercept: self.intercepts[lane] }
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, item: u32, line: RoundedLine) {
        (self.slopes[lane], self.intercepts[lane]) = (line.slope, line.intercept);
        self.items[lane] = item;
    }

    #[inline(always)]
    pub fn clear(&mut self, lane: usize) {
        self.set(lane, 0, RoundedLine::ABOVE_ALL);
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        (0..size_of::<Self>())
            .step_by(64)
            .for_each(|byte| prefetch((&raw const *self).wrapping_byte_add(byte)));
    }

    #[inline(always)]
    pub fn prefetch_lane(&self, lane: usize) {
        prefetch(&self.slopes[lane]);
        prefetch(&self.intercepts[lane]);
        prefetch(&self.items[lane]);
    }

    /// The item whose line is nearest below `point`. As an unsigned integer a negative distance
    /// is larger than any positive one, so this is one minimum, which compilers vectorize.
    #[inline(always)]
    fn nearest_below(&self, point: Point) -> u32 {
        let mut least = u64::MAX;
        for lane in 0..LANES {
            let distance = point.y - (self.slopes[lane] * point.x + self.intercepts[lane]);
            least = least.min(distance.to_bits() & !(LANES as u64 - 1) | lane as u64);
        }
        self.items[least as usize % LANES]
    }
}

vectorized! {
    /// Replaces the number of each point's block by the item nearest below the point.
    pub(super) fn search_each(blocks: &[LineBlock], points: &[Point], found: &mut [u32]) {
        for (found, &point) in found.iter_mut().zip(points) {
            *found = blocks[*found as usize].nearest_below(point);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_searcher_finds_the_nearest_line_below() {
        let mut block = LineBlock::EMPTY;
        for height in 1..=29 {
            let line = RoundedLine { slope: 0.5, intercept: f64::from(height) };
            block.set(height as usize * 7 % LANES, height, line);
        }
        let points: Vec<_> =
            (1..=29).map(|height| Point::new(4.0, f64::from(height) + 2.5)).collect();
        for search in search_each::variants() {
            let mut found = vec![0; points.len()];
            search(std::slice::from_ref(&block), &points, &mut found);
            assert!(found.into_iter().eq(1..=29));
        }
    }
}
