//! A node of the status: up to 32 lines, in no order, searched all at once.
//!
//! The search only guesses, and the sweep checks each guess exactly, so no answer depends on which
//! instructions ran.

use crate::geometry::{Point, Segment};

pub(super) const LANES: usize = 32;

/// A rounded line, y = slope·x + offset.
#[derive(Clone, Copy)]
pub(super) struct Line {
    slope: f64,
    offset: f64,
}

impl Line {
    pub const BELOW_ALL: Self = Self { slope: 0.0, offset: f64::NEG_INFINITY };
    const ABOVE_ALL: Self = Self { slope: 0.0, offset: f64::INFINITY };

    #[inline(always)]
    pub fn along(Segment { a, b }: Segment) -> Self {
        let slope = if a.x < b.x { (b.y - a.y) / (b.x - a.x) } else { 0.0 };
        Self { slope, offset: a.y - slope * a.x }
    }

    pub fn height_at(self, x: f64) -> f64 {
        self.slope * x + self.offset
    }
}

#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct Block {
    slopes: [f64; LANES],
    offsets: [f64; LANES],
    /// A free lane names item 0, so that any guess is an item.
    items: [u32; LANES],
}

impl Block {
    pub const EMPTY: Self =
        Self { slopes: [0.0; LANES], offsets: [f64::INFINITY; LANES], items: [0; LANES] };

    #[inline(always)]
    pub fn line(&self, lane: usize) -> Line {
        Line { slope: self.slopes[lane], offset: self.offsets[lane] }
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, item: u32, line: Line) {
        (self.slopes[lane], self.offsets[lane], self.items[lane]) = (line.slope, line.offset, item);
    }

    #[inline(always)]
    pub fn clear(&mut self, lane: usize) {
        self.set(lane, 0, Line::ABOVE_ALL);
    }

    /// The item whose line is nearest below `point`. As an unsigned integer a negative distance
    /// is larger than any positive one, so this is one minimum, which compilers vectorize.
    #[inline(always)]
    fn nearest_below(&self, point: Point) -> u32 {
        let mut least = u64::MAX;
        for lane in 0..LANES {
            let distance = point.y - (self.slopes[lane] * point.x + self.offsets[lane]);
            least = least.min(distance.to_bits() & !(LANES as u64 - 1) | lane as u64);
        }
        self.items[least as usize % LANES]
    }
}

/// [`Block::nearest_below`], compiled for instructions that this processor has.
#[derive(Clone, Copy)]
pub(super) struct Searcher(unsafe fn(&Block, Point) -> u32);

impl Searcher {
    /// The widest first, and last the portable one.
    fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let vector = {
            #[target_feature(enable = "avx512f")]
            fn avx512(block: &Block, point: Point) -> u32 {
                block.nearest_below(point)
            }
            #[target_feature(enable = "avx2")]
            fn avx2(block: &Block, point: Point) -> u32 {
                block.nearest_below(point)
            }
            [
                is_x86_feature_detected!("avx512f").then_some(Self(avx512)),
                is_x86_feature_detected!("avx2").then_some(Self(avx2)),
            ]
        };
        #[cfg(not(target_arch = "x86_64"))]
        let vector = [None];
        vector.into_iter().flatten().chain([Self(Block::nearest_below)])
    }

    pub fn best() -> Self {
        Self::available().next().expect("the portable one")
    }

    #[inline(always)]
    pub fn search(self, block: &Block, point: Point) -> u32 {
        // SAFETY: `available` offers only functions whose instructions it has detected.
        unsafe { (self.0)(block, point) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_searcher_finds_the_nearest_line_below() {
        let mut block = Block::EMPTY;
        for height in 1..=29 {
            let line = Line { slope: 0.5, offset: f64::from(height) };
            block.set(height as usize * 7 % LANES, height, line);
        }
        for searcher in Searcher::available() {
            for height in 1..=29 {
                assert_eq!(
                    searcher.search(&block, Point::new(4.0, f64::from(height) + 2.5)),
                    height
                );
            }
        }
    }
}
