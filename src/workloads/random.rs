//! Randomness that is a pure function of a seed and an index.
//!
//! Written out here because the files must never change: `rand` may alter its distributions between
//! versions, and the sine of the C library differs between platforms.

use crate::geometry::Point;
use crate::util::hash::mix;

/// What numbers are drawn for, so that points and segments of one seed are unrelated.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Segment = 1,
    Point = 2,
    Polygon = 3,
    Row = 4,
    Cell = 5,
    Shuffle = 6,
    Numbers = 7,
}

/// The random numbers of one item.
pub(super) struct Draws(u64);

impl Draws {
    const STEP: u64 = 0x9e37_79b9_7f4a_7c15;

    pub fn new(seed: u64, purpose: Purpose, index: u64) -> Self {
        Self(mix(mix(mix(seed).wrapping_add(purpose as u64)) ^ index.wrapping_mul(Self::STEP)))
    }

    fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(Self::STEP);
        mix(self.0)
    }

    pub fn below(&mut self, end: u64) -> u64 {
        ((u128::from(self.word()) * u128::from(end)) >> 64) as u64
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * ((self.word() >> 11) as f64 / (1u64 << 53) as f64)
    }

    /// A point of the disc of radius 1 about the origin.
    pub fn in_disc(&mut self) -> Point {
        loop {
            let (x, y) = (self.between(-1.0, 1.0), self.between(-1.0, 1.0));
            if x * x + y * y < 1.0 {
                return Point::new(x, y);
            }
        }
    }
}

/// The point at `radius` from `centre`, a fraction `turn` of the way round from the left.
pub(crate) fn polar(centre: Point, radius: f64, turn: f64) -> Point {
    // Taylor's series for half the angle, where eleven terms reach the last bit.
    let half = (turn - 0.5) * std::f64::consts::PI;
    let series = |first: u32| {
        let factor = |term: u32| 1.0 / f64::from((2 * term + first) * (2 * term + first + 1));
        (0..11).rev().fold(1.0, |rest, term| 1.0 - half * half * factor(term) * rest)
    };
    let (cos, sin) = (series(1), half * series(2));
    Point::new(centre.x + radius * (cos * cos - sin * sin), centre.y + radius * 2.0 * sin * cos)
}

/// A random permutation of `0..count` that needs no table: a Feistel network on the next power of
/// two, applied again while it lands outside.
pub(super) struct Shuffle {
    count: u64,
    keys: [u64; 4],
}

impl Shuffle {
    pub fn new(seed: u64, count: u64) -> Self {
        let mut draws = Draws::new(seed, Purpose::Shuffle, count);
        Self { count, keys: std::array::from_fn(|_| draws.word()) }
    }

    pub fn get(&self, mut index: u64) -> u64 {
        let bits = self.count.next_power_of_two().trailing_zeros().max(2);
        let (low_bits, high_bits) = (bits / 2, bits - bits / 2);
        loop {
            for key in self.keys {
                let (high, low) = (index >> low_bits, index & ((1 << low_bits) - 1));
                index = (low << high_bits) | (high ^ (mix(low ^ key) >> (64 - high_bits)));
            }
            if index < self.count {
                return index;
            }
        }
    }
}

/// The quantiles of a distribution, to space lanes so that they fill a shape evenly.
pub(super) struct Quantiles {
    low: f64,
    step: f64,
    /// The weight below each step.
    below: Vec<f64>,
}

impl Quantiles {
    const STEPS: u32 = 1024;

    /// `density` must be positive between `low` and `high`.
    pub fn new(low: f64, high: f64, density: impl Fn(f64) -> f64) -> Self {
        let step = (high - low) / f64::from(Self::STEPS);
        let mut below = vec![0.0];
        for index in 0..Self::STEPS {
            below.push(below[index as usize] + density(low + (f64::from(index) + 0.5) * step));
        }
        Self { low, step, below }
    }

    /// The value that has `fraction` of the weight below it. It grows with `fraction`.
    pub fn get(&self, fraction: f64) -> f64 {
        let (total, starts) = self.below.split_last().expect("there are steps");
        let weight = fraction * total;
        let index = starts.partition_point(|&start| start <= weight) - 1;
        let within = (weight - starts[index]) / (self.below[index + 1] - starts[index]);
        self.low + (index as f64 + within) * self.step
    }
}
