//! Seeded inputs on small grids full of ties, and the rank counts to try them at.

use cgmgeo::{Comm, Point, Segment};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

pub struct Case {
    pub seed: u64,
    pub random: Xoshiro256PlusPlus,
    side: i32,
    scale: f64,
    shift: f64,
    /// Whether some coordinates are moved by one ulp.
    perturbed: bool,
}

thread_local! {
    /// The step from one seed to the next.
    pub static STRIDE: std::cell::Cell<usize> = const { std::cell::Cell::new(1) };
}

pub fn cases(count: u64) -> impl Iterator<Item = Case> {
    let times = std::env::var("CGMGEO_CASES").map_or(1, |times| times.parse().unwrap());
    (0..count * times).step_by(STRIDE.get()).map(|seed| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let side = [2, 3, 4, 6, 9, 30][random.random_range(0..6)];
        let (scale, shift) = match seed % 16 {
            1 | 2 => (0.1, 0.0),
            3 => (2f64.powi(600), 0.0),
            4 => (2f64.powi(-600), 0.0),
            5 => (1.0, 5e6),
            6 => (0.1, 5e6),
            7 if seed % 32 == 7 => (f64::from_bits(1), 0.0),
            7 => (f64::MAX / f64::from(side), 0.0),
            _ => (1.0, 0.0),
        };
        Case { seed, random, side, scale, shift, perturbed: seed % 16 == 8 }
    })
}

impl Case {
    fn cell(&mut self) -> [i32; 2] {
        [0; 2].map(|_| self.random.random_range(0..=self.side) - self.side / 2)
    }

    fn point(&mut self, cell: [i32; 2]) -> Point {
        let [x, y] = cell.map(|step| {
            let value = f64::from(step) * self.scale + self.shift;
            match self.random.random_range(0..6) {
                0 if self.perturbed && value != 0.0 => value.next_up(),
                1 if value == 0.0 => -0.0,
                _ => value,
            }
        });
        Point::new(x, y)
    }

    pub fn points(&mut self, most: usize) -> Vec<Point> {
        let (count, favourite) = (self.random.random_range(0..=most), self.cell());
        let point = |_| {
            let cell = if self.seed.is_multiple_of(5) && self.random.random() {
                favourite
            } else {
                self.cell()
            };
            self.point(cell)
        };
        (0..count).map(point).collect()
    }

    /// Loose or chained, long or short, and in half of the cases with no crossings on the grid.
    pub fn segments(&mut self, most: usize) -> Vec<Segment> {
        let [may_cross, chained, flat] = [2, 3, 3].map(|odds| self.random.random_ratio(1, odds));
        let mut cells: Vec<[[i32; 2]; 2]> = Vec::new();
        for _ in 0..self.random.random_range(0..=most) * if may_cross { 1 } else { 2 } {
            let a = cells.last().filter(|_| chained).map_or_else(|| self.cell(), |last| last[1]);
            let mut b = self.cell();
            if flat {
                b[1] = b[1].clamp(a[1] - 1, a[1] + 1);
            }
            if may_cross
                || cells
                    .iter()
                    .all(|&other| !(separates(other, [a, b]) && separates([a, b], other)))
            {
                cells.push([a, b]);
            }
        }
        cells.into_iter().map(|[a, b]| Segment::new(self.point(a), self.point(b))).collect()
    }

    /// Segments of which nearly all have an end at one of a few points.
    pub fn fans(&mut self, most: usize) -> Vec<Segment> {
        let hubs = Vec::from_iter((0..self.random.random_range(1..=3)).map(|_| self.cell()));
        let count = self.random.random_range(0..=most);
        let segment = |index: usize| {
            let near = if index % 16 == 15 { self.cell() } else { hubs[index % hubs.len()] };
            let far = self.cell();
            Segment::new(self.point(near), self.point(far))
        };
        (0..count).map(segment).collect()
    }

    /// Segments along `step`, of any length.
    pub fn parallel_segments(&mut self, most: usize, step: [i32; 2]) -> Vec<Segment> {
        (self.scale, self.perturbed) =
            (2f64.powi(self.scale.log2().clamp(-600.0, 600.0) as i32), false);
        let count = self.random.random_range(0..=most);
        let segment = |_| {
            let (a, length) = (self.cell(), self.random.random_range(-3..=3));
            Segment::new(
                self.point(a),
                self.point([a[0] + length * step[0], a[1] + length * step[1]]),
            )
        };
        (0..count).map(segment).collect()
    }

    /// Any closed walk, or one that goes round the middle once and so rarely crosses itself.
    pub fn ring(&mut self, most: usize) -> Vec<Point> {
        let mut cells: Vec<_> =
            (0..self.random.random_range(0..=most)).map(|_| self.cell()).collect();
        if !self.seed.is_multiple_of(3) {
            let angle = |[x, y]: [i32; 2]| (f64::from(y) - 0.3).atan2(f64::from(x) - 0.2);
            cells.sort_by(|&a, &b| angle(a).total_cmp(&angle(b)));
        }
        cells.into_iter().map(|cell| self.point(cell)).collect()
    }

    /// One rank, a few, and up to 64.
    pub fn rank_counts(&mut self) -> [usize; 3] {
        let many = if self.seed.is_multiple_of(9) { 64 } else { self.random.random_range(5..=17) };
        [1, self.random.random_range(2..=4), many]
    }
}

fn separates([a, b]: [[i32; 2]; 2], ends: [[i32; 2]; 2]) -> bool {
    let [p, q] = ends.map(|c| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]));
    p * q < 0
}

/// This rank's run of `items`: an even one, or at some rank counts a very uneven one.
pub fn share<'a, T>(comm: &Comm, items: &'a [T]) -> &'a [T] {
    let power = if comm.size().is_multiple_of(3) { 3 } else { 1 };
    let cut = |rank: usize| items.len() * rank.pow(power) / comm.size().pow(power);
    &items[cut(comm.rank())..cut(comm.rank() + 1)]
}
