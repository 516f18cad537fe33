//! Grids whose steps are powers of two, so that every wall is a double and no point is misplaced.

use crate::geometry::{Point, greater, lesser};

/// Adding this rounds a double below 2⁵¹ to a whole number, which is then its lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// Cuts a line at multiples of `step`. The first and the last cell reach to infinity.
#[derive(Clone, Copy)]
pub(super) struct GridAxis {
    step: f64,
    inverse: f64,
    /// The numbers of the first and the last cell, counted from the origin.
    first: f64,
    last: f64,
}

impl GridAxis {
    /// About `cells` cells over `window`, with all walls strictly within `limits`.
    pub fn new([from, to]: [f64; 2], cells: f64, limits: [f64; 2]) -> Self {
        let finest = from.abs().max(to.abs()) / (1u64 << 49) as f64;
        let wish = ((to / 2.0 - from / 2.0) / cells * 8f64.sqrt()).max(finest);
        let wish = wish.clamp(f64::MIN_POSITIVE, 1.0 / f64::MIN_POSITIVE);
        let step = f64::from_bits(wish.to_bits() >> 52 << 52);
        // One cell more on each side keeps what lies beyond the window apart.
        let (mut first, mut last) = ((from / step).floor() - 1.0, (to / step).floor() + 1.0);
        while first < last && (first + 1.0) * step <= limits[0] {
            first += 1.0;
        }
        while first < last && last * step >= limits[1] {
            last -= 1.0;
        }
        Self { step, inverse: 1.0 / step, first, last }
    }

    #[inline(always)]
    pub fn cells(&self) -> u32 {
        (self.last - self.first + 1.0 + ROUNDER).to_bits() as u32
    }

    #[inline(always)]
    fn cell_f64(&self, value: f64) -> f64 {
        let near = lesser(greater(value * self.inverse, self.first), self.last) + ROUNDER - ROUNDER;
        let floor = near - if value < near * self.step { 1.0 } else { 0.0 };
        greater(floor, self.first) - self.first
    }

    #[inline(always)]
    pub fn cell(&self, value: f64) -> u32 {
        (self.cell_f64(value) + ROUNDER).to_bits() as u32
    }

    /// Where `cell` begins and ends.
    #[inline(always)]
    pub fn walls(&self, cell: u32, limits: [f64; 2]) -> [f64; 2] {
        let number = self.first + f64::from(cell);
        [
            if number == self.first { limits[0] } else { number * self.step },
            if number == self.last { limits[1] } else { (number + 1.0) * self.step },
        ]
    }
}

/// Its cells are numbered column by column, from the bottom up.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub x: GridAxis,
    pub y: GridAxis,
}

impl Grid {
    pub fn cells(&self) -> usize {
        self.x.cells() as usize * self.y.cells() as usize
    }

    /// All in doubles, so that a loop over points becomes vector instructions.
    #[inline(always)]
    pub fn cell(&self, point: Point) -> u32 {
        let rows = self.y.last - self.y.first + 1.0;
        (self.x.cell_f64(point.x) * rows + self.y.cell_f64(point.y) + ROUNDER).to_bits() as u32
    }
}
