//! Segments. Those that must not cross get a cell or a lane each, so no check is needed.

use super::random::{Draws, Purpose, Quantiles, Shuffle, polar};
use super::side_for;
use crate::geometry::{Point, Segment};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SegmentKind {
    Short,
    Slanted,
    Horizontal,
    HorizontalDisc,
    Spanning,
    Column,
    Grid,
    GridJittered,
    Random { length: f64 },
    Knot,
}

/// A list of segments in random order, any one of which can be had without the others.
pub(crate) struct Segments {
    kind: SegmentKind,
    count: u64,
    seed: u64,
    shuffle: Shuffle,
    /// Where the lanes lie, for the kinds whose lanes differ in length.
    lanes: Quantiles,
}

/// The lines y = c + (0.6 + 0.3 c) x meet far to the left, and sweep the unit square as c goes from
/// this to 1.
const LOWEST_SLANT: f64 = -0.6 / 1.3;

fn slope_of_slant(c: f64) -> f64 {
    0.6 + 0.3 * c
}

/// The x at which a slanted line enters and leaves the unit square.
fn slant_in_square(c: f64) -> (f64, f64) {
    ((-c / slope_of_slant(c)).max(0.0), ((1.0 - c) / slope_of_slant(c)).min(1.0))
}

fn half_chord(y: f64) -> f64 {
    (1.0 - y * y).sqrt()
}

/// A random part of `low..high`, of a length up to `longest`.
fn stretch(draws: &mut Draws, low: f64, high: f64, longest: f64) -> (f64, f64) {
    let length = draws.between(0.0, longest.min(high - low));
    let start = draws.between(low, high - length);
    (start, start + length)
}

fn segment(x1: f64, y1: f64, x2: f64, y2: f64) -> Segment {
    Segment::new(Point::new(x1, y1), Point::new(x2, y2))
}

/// A segment of any angle with its middle at `centre`.
fn turned(draws: &mut Draws, centre: Point, length: f64) -> Segment {
    let end = polar(centre, length / 2.0, draws.between(0.0, 1.0));
    Segment::new(end, Point::new(2.0 * centre.x - end.x, 2.0 * centre.y - end.y))
}

impl Segments {
    pub fn new(kind: SegmentKind, count: u64, seed: u64) -> Self {
        let lanes = match kind {
            SegmentKind::Slanted => {
                Quantiles::new(LOWEST_SLANT, 1.0, |c| slant_in_square(c).1 - slant_in_square(c).0)
            }
            SegmentKind::HorizontalDisc => Quantiles::new(-1.0, 1.0, half_chord),
            _ => Quantiles::new(0.0, 1.0, |_| 1.0),
        };
        Self { kind, count, seed, shuffle: Shuffle::new(seed, count), lanes }
    }

    pub fn get(&self, index: u64) -> Segment {
        let slot = self.shuffle.get(index);
        let draws = &mut Draws::new(self.seed, Purpose::Segment, slot);
        // The margins keep neighbours apart by far more than a rounding error.
        let in_lane = |draws: &mut Draws| {
            self.lanes.get((slot as f64 + draws.between(0.1, 0.9)) / self.count as f64)
        };
        match self.kind {
            SegmentKind::Short => self.short(draws, slot, self.count),
            SegmentKind::Slanted => {
                let c = in_lane(draws);
                let (slope, (low, high)) = (slope_of_slant(c), slant_in_square(c));
                let (x1, x2) = stretch(draws, low, high, 0.2 / (1.0 + slope * slope).sqrt());
                segment(x1, c + slope * x1, x2, c + slope * x2)
            }
            SegmentKind::Horizontal => {
                let (y, (x1, x2)) = (in_lane(draws), stretch(draws, 0.0, 1.0, 0.2));
                segment(x1, y, x2, y)
            }
            SegmentKind::HorizontalDisc => {
                let y = in_lane(draws);
                let (x1, x2) = stretch(draws, -half_chord(y), half_chord(y), 0.2);
                segment(x1, y, x2, y)
            }
            SegmentKind::Spanning | SegmentKind::Column => {
                let (x1, x2) = match self.kind {
                    SegmentKind::Spanning => (draws.between(0.0, 0.01), draws.between(0.991, 1.0)),
                    _ => (0.0, draws.between(0.001, 1.0)),
                };
                let (left, right) = (0.98 * in_lane(draws), 0.01 + 0.99 * in_lane(draws));
                segment(x1, left + (right - left) * x1, x2, left + (right - left) * x2)
            }
            SegmentKind::Grid => self.on_grid(slot),
            SegmentKind::GridJittered => {
                let Segment { a, b } = self.on_grid(slot);
                let mut near = |end, far| 0.9 * end + 0.1 * far + draws.between(-0.01, 0.01);
                segment(near(a.x, b.x), near(a.y, b.y), near(b.x, a.x), near(b.y, a.y))
            }
            SegmentKind::Random { length } => {
                let centre = Point::new(draws.between(0.0, 1.0), draws.between(0.0, 1.0));
                turned(draws, centre, length)
            }
            SegmentKind::Knot => self.knot(draws, slot),
        }
    }

    /// The middle and the width of one of `cells` cells of the unit square. Rows are shifted at
    /// random, so that no x is favoured.
    fn cell(&self, cell: u64, cells: u64) -> (Point, f64) {
        let side = side_for(cells);
        let (row, column) = (cell / side, cell % side);
        let shift = Draws::new(self.seed, Purpose::Row, row).between(0.0, 1.0);
        let width = 1.0 / (side + 1) as f64;
        let y = (row as f64 + 0.5) / side as f64;
        (Point::new((column as f64 + shift + 0.5) * width, y), width)
    }

    fn short(&self, draws: &mut Draws, cell: u64, cells: u64) -> Segment {
        let (middle, width) = self.cell(cell, cells);
        let length = draws.between(0.7, 0.98) * width;
        let Segment { a, b } = turned(draws, middle, length);
        let mut slide = |extent: f64| draws.between(-0.49, 0.49) * (width - extent.abs());
        let (dx, dy) = (slide(a.x - b.x), slide(a.y - b.y));
        segment(a.x + dx, a.y + dy, b.x + dx, b.y + dy)
    }

    /// Each square of side 2 has its floor, its left wall, a diagonal, and a spur from the middle.
    fn on_grid(&self, slot: u64) -> Segment {
        let (cell, side) = (slot / 4, side_for(self.count.div_ceil(4)));
        let draws = &mut Draws::new(self.seed, Purpose::Cell, cell);
        let left = 2 * draws.below(2);
        let spurs = [(1, 0), (0, 1), (2, 1), (1, 2), (0, 2 - left), (2, left)];
        let (from, to) = match slot % 4 {
            0 => ((0, 0), (2, 0)),
            1 => ((0, 2), (0, 0)),
            2 => ((0, left), (2, 2 - left)),
            _ => ((1, 1), spurs[draws.below(6) as usize]),
        };
        let at = |(x, y)| Point::new((cell % side * 2 + x) as f64, (cell / side * 2 + y) as f64);
        Segment::new(at(from), at(to))
    }

    /// Short segments, but one cell holds √(2n) tiny ones that all cross each other.
    fn knot(&self, draws: &mut Draws, slot: u64) -> Segment {
        let tangled = side_for(2 * self.count).min(self.count);
        let cells = self.count - tangled + 1;
        let knot = (cells / 2 + side_for(cells) / 4).min(cells - 1);
        if let Some(cell) = slot.checked_sub(tangled) {
            return self.short(draws, cell + u64::from(cell >= knot), cells);
        }
        let (middle, width) = self.cell(knot, cells);
        let reach = width / 100.0;
        let mut rise = || reach * (slot as f64 + draws.between(0.1, 0.9)) / tangled as f64;
        segment(middle.x - reach, middle.y + rise(), middle.x + reach, middle.y - rise())
    }
}
