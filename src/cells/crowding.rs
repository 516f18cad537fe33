//! Estimates how many crossings there are, and where.
//!
//! A random part ρ of the segments keeps a part ρ² of the crossings. Each cell doubles ρ until it
//! has seen enough. Unlike random pairs of the whole input, this finds one small knot among
//! millions of clean segments.

use super::Part;
use crate::cgm::Comm;
use crate::geometry::sweep::{At, Cell, Gap, Sweep, Vertex, Visitor};
use crate::geometry::{Frame, Point, Segment};
use bytemuck::{Pod, Zeroable};
use rand::RngExt;

const ENOUGH: usize = 1024;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Crossing {
    pub lines: [Segment; 2],
    pub near: Point,
    /// How many crossings this one stands for.
    pub weight: f64,
}

/// A sample of the crossings, the same on every rank. Empty while they are assumed to be few.
#[derive(Default)]
pub(crate) struct Crowding(Vec<Crossing>);

impl Crowding {
    /// One round.
    pub(super) fn estimate(comm: &Comm, parts: &[Part]) -> Self {
        let mut mine = Vec::new();
        for part in parts {
            let (seen, rate) = thin_sweep(comm, part);
            let count = (comm.samples_per_rank() / parts.len()).max(32).min(seen.len());
            let weight = seen.len() as f64 / count as f64 / (rate * rate);
            mine.extend(comm.sample_places(seen.len(), count, 2).map(|place| Crossing { weight, ..seen[place] }));
        }
        Self(comm.all_gather_lists(&mine).items)
    }

    pub(super) fn total(&self) -> f64 {
        self.0.iter().map(|crossing| crossing.weight).sum()
    }

    pub(super) fn sample(&self) -> &[Crossing] {
        &self.0
    }
}

/// The crossings within a part among a random subset of its segments, and the subset's rate.
fn thin_sweep(comm: &Comm, part: &Part) -> (Vec<Crossing>, f64) {
    let (mut random, mut sweep) = (comm.random(3), Sweep::new());
    let mut rate = 64.0 / part.segments.len() as f64;
    loop {
        rate = (2.0 * rate).min(1.0);
        let drawn = part.segments.iter().filter(|_| random.random_bool(rate)).copied();
        let segments: Vec<_> = drawn.chain(part.region.bottom).chain(part.region.top).collect();
        let cell = Cell { frame: Frame::UPRIGHT, region: part.region, segments: &segments, ..Cell::default() };
        let mut seen = Collector(Vec::new());
        sweep.run(&cell, &mut seen).expect("a collector never gives up");
        if seen.0.len() >= ENOUGH || rate == 1.0 {
            return (seen.0, rate);
        }
    }
}

struct Collector(Vec<Crossing>);

impl Visitor for Collector {
    type Data = ();

    fn vertex(&mut self, vertex: &Vertex, _: &[Gap<()>], _: &mut [Gap<()>]) {
        if let At::Crossing(spot) = vertex.at {
            self.0.push(Crossing { lines: spot.lines, near: spot.low, weight: 0.0 });
        }
    }
}
