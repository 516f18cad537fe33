//! Estimates how many crossings there are, and where.
//!
//! A random fraction ρ of the segments keeps a fraction ρ² of the crossings. Each cell raises ρ
//! until it has seen enough. Unlike random pairs of the whole input, this finds one small knot
//! among millions of clean segments.

use super::{Cell, Problem};
use crate::cgm::Comm;
use crate::geometry::sweep::{At, Gap, Subproblem, Sweep, Vertex, Visitor};
use crate::geometry::{Frame, Point, Segment};
use bytemuck::{Pod, Zeroable};
use rand::RngExt;

const ENOUGH: usize = 1024;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct SampledCrossing {
    pub lines: [Segment; 2],
    pub near: Point,
    /// How many crossings this one stands for.
    pub weight: f64,
}

/// A sample of the crossings, the same on every rank. Empty while they are taken to be few.
#[derive(Default)]
pub(super) struct CrossingEstimate {
    pub sample: Vec<SampledCrossing>,
    /// Whether they would make some rank clearly busier than the rest, in the cells as they were.
    pub is_lopsided: bool,
}

impl CrossingEstimate {
    /// Two rounds.
    pub fn new(comm: &Comm, problem: &Problem, cells: &[Cell]) -> Self {
        let mut mine = Vec::new();
        for cell in cells {
            let (seen, rate) = sweep_subset(comm, problem.frame, cell);
            let count = (comm.samples_per_rank() / cells.len()).max(32).min(seen.len());
            let weight = seen.len() as f64 / count as f64 / (rate * rate);
            let drawn = comm.sample_indices(seen.len(), count, 2);
            mine.extend(drawn.map(|index| SampledCrossing { weight, ..seen[index] }));
        }
        let work = |cell: &Cell| (cell.segments.len() + cell.queries.len() / 2) as u64;
        let all_work = comm.sum(cells.iter().map(work).sum());
        let all = comm.all_gather_lists(&mine);
        let cost = |crossings: &[SampledCrossing]| {
            problem.crossing_cost * crossings.iter().map(|c| c.weight).sum::<f64>()
        };
        let (ranks, clean_cost) = (comm.size() as f64, 2.0 * all_work as f64);
        let busiest = all.by_sender().map(cost).fold(0.0, f64::max) + clean_cost / ranks;
        let is_lopsided = busiest * ranks > 1.2 * (cost(&all.items) + clean_cost);
        Self { sample: all.items, is_lopsided }
    }

    pub fn total(&self) -> f64 {
        self.sample.iter().map(|crossing| crossing.weight).sum()
    }
}

/// The crossings within a cell among a random subset of its segments, and the subset's rate.
fn sweep_subset(comm: &Comm, frame: Frame, cell: &Cell) -> (Vec<SampledCrossing>, f64) {
    let (all, mut sweep, mut random) = (cell.segments.len(), Sweep::new(), comm.random(3));
    // With this many drawn, each crossing seen stands for `all` / 100 crossings.
    let (decisive, mut count) = ((100 * all).isqrt(), 64);
    loop {
        count = if count < decisive { (4 * count).min(decisive) } else { 2 * count }.min(all);
        // Not one from each stretch: neighbours in a file are the likeliest to cross.
        let mut indices: Vec<_> = (0..count)
            .map(|index| if count == all { index } else { random.random_range(0..all) })
            .collect();
        indices.sort_unstable();
        indices.dedup();
        let drawn = indices.iter().map(|&index| cell.segments[index]);
        let segments: Vec<_> = drawn.chain(cell.bounds.bottom).chain(cell.bounds.top).collect();
        let input =
            Subproblem { frame, bounds: cell.bounds, segments: &segments, ..Subproblem::default() };
        let mut seen = CrossingCollector(Vec::new());
        sweep.run(&input, &mut seen).expect("a collector never gives up");
        let are_few = count >= decisive && seen.0.len() < 4;
        if seen.0.len() >= ENOUGH || count == all || are_few {
            return (seen.0, indices.len() as f64 / all as f64);
        }
    }
}

struct CrossingCollector(Vec<SampledCrossing>);

impl Visitor for CrossingCollector {
    type Data = ();

    fn vertex(&mut self, vertex: &Vertex, _: &[Gap<()>], _: &mut [Gap<()>]) {
        if let At::Crossing(point) = vertex.at {
            self.0.push(SampledCrossing { lines: point.lines, near: point.low, weight: 0.0 });
        }
    }
}
