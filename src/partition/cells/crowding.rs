//! Estimates how many crossings there are, and where.
//!
//! A random part ρ of the segments keeps a part ρ² of the crossings. Each cell raises ρ until it
//! has seen enough. Unlike random pairs of the whole input, this finds one small knot among
//! millions of clean segments.

use super::{Cell, Problem};
use crate::cgm::Comm;
use crate::geometry::sweep::{At, Gap, Subproblem, Sweep, Vertex, Visitor};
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

/// A sample of the crossings, the same on every rank. Empty while they are taken to be few.
#[derive(Default)]
pub(crate) struct CrossingEstimate {
    sample: Vec<Crossing>,
    /// Whether they would make some rank clearly busier than the rest, in the cells as they were.
    pub(super) is_lopsided: bool,
}

impl CrossingEstimate {
    /// Two rounds.
    pub(super) fn estimate(comm: &Comm, job: &Problem, parts: &[Cell]) -> Self {
        let mut mine = Vec::new();
        for part in parts {
            let (seen, rate) = thin_sweep(comm, job.frame, part);
            let count = (comm.samples_per_rank() / parts.len()).max(32).min(seen.len());
            let weight = seen.len() as f64 / count as f64 / (rate * rate);
            mine.extend(
                comm.sample_indices(seen.len(), count, 2)
                    .map(|place| Crossing { weight, ..seen[place] }),
            );
        }
        let segments = comm.sum(
            parts.iter().map(|part| (part.segments.len() + part.queries.len() / 2) as u64).sum(),
        );
        let all = comm.all_gather_lists(&mine);
        let cost = |crossings: &[Crossing]| {
            job.crossing_cost * crossings.iter().map(|c| c.weight).sum::<f64>()
        };
        let (ranks, clean_cost) = (comm.size() as f64, 2.0 * segments as f64);
        let busiest = all.by_sender().map(cost).fold(0.0, f64::max) + clean_cost / ranks;
        let is_lopsided = busiest * ranks > 1.2 * (cost(&all.items) + clean_cost);
        Self { sample: all.items, is_lopsided }
    }

    pub(super) fn total(&self) -> f64 {
        self.sample.iter().map(|crossing| crossing.weight).sum()
    }

    pub(super) fn sample(&self) -> &[Crossing] {
        &self.sample
    }
}

/// The crossings within a part among a random subset of its segments, and the subset's rate.
fn thin_sweep(comm: &Comm, frame: Frame, part: &Cell) -> (Vec<Crossing>, f64) {
    let (all, mut sweep, mut random) = (part.segments.len(), Sweep::new(), comm.random(3));
    // With this many drawn, each crossing seen stands for a hundredth as many as there are segments.
    let (telling, mut count) = ((100 * all).isqrt(), 64);
    loop {
        count = if count < telling { (4 * count).min(telling) } else { 2 * count }.min(all);
        // Not one from each stretch: neighbours in a file are the likeliest to cross.
        let mut places: Vec<_> = (0..count)
            .map(|place| if count == all { place } else { random.random_range(0..all) })
            .collect();
        places.sort_unstable();
        places.dedup();
        let drawn = places.iter().map(|&place| part.segments[place]);
        let segments: Vec<_> = drawn.chain(part.region.bottom).chain(part.region.top).collect();
        let cell =
            Subproblem { frame, region: part.region, segments: &segments, ..Subproblem::default() };
        let mut seen = Collector(Vec::new());
        sweep.run(&cell, &mut seen).expect("a collector never gives up");
        let are_few = count >= telling && seen.0.len() < 4;
        if seen.0.len() >= ENOUGH || count == all || are_few {
            return (seen.0, places.len() as f64 / all as f64);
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
