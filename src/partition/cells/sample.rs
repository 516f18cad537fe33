//! The weighted random sample that every rank holds, and plans from.

use super::Problem;
use crate::cgm::{Comm, Wire};
use crate::geometry::sort::sort_points;
use crate::geometry::{Point, Segment};

pub(super) struct InputSample {
    /// Forward, each with the number of segments that it stands for.
    pub segments: Vec<(Segment, f64)>,
    pub queries: Vec<(Point, f64)>,
    /// Points that are asked so often that no wall could split them fairly. In sweep order, and
    /// left out of `queries`: each rank asks such a point once.
    pub hot_queries: Vec<Point>,
    /// By rank, with a mean of 1.
    pub capacities: Vec<f64>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct ShareSize {
    segments: f64,
    queries: f64,
    capacity: f64,
}

impl InputSample {
    /// Three rounds, and O(p) items on each rank.
    pub fn draw(comm: &Comm, problem: &Problem) -> Self {
        let [segments, queries] = [problem.segments.len(), problem.queries.len()].map(|n| n as f64);
        let sizes = comm.all_gather(ShareSize { segments, queries, capacity: problem.capacity });
        let mut segments = weighted(comm, problem.segments, |rank| sizes[rank].segments);
        segments.retain(|(segment, _)| problem.matters(segment));
        segments.iter_mut().for_each(|(segment, _)| *segment = problem.frame.forward(segment));
        let mut asked = weighted(comm, problem.queries, |rank| sizes[rank].queries);
        sort_points(&mut asked, problem.frame, |query| query.0);

        let mean =
            |of: fn(&ShareSize) -> f64| sizes.iter().map(of).sum::<f64>() / sizes.len() as f64;
        let too_many = mean(|size| size.queries) / 8.0;
        let (mut queries, mut hot_queries) = (Vec::new(), Vec::new());
        for same in asked.chunk_by(|a, b| a.0 == b.0) {
            match same.iter().map(|query| query.1).sum() {
                weight if same.len() > 1 && weight > too_many => hot_queries.push(same[0].0),
                weight => queries.push((same[0].0, weight)),
            }
        }
        let mean_capacity = mean(|size| size.capacity);
        let capacities = sizes.iter().map(|size| size.capacity / mean_capacity).collect();
        Self { segments, queries, hot_queries, capacities }
    }
}

fn weighted<T: Wire>(comm: &Comm, items: &[T], held_by: impl Fn(usize) -> f64) -> Vec<(T, f64)> {
    let indices = comm.sample_indices(items.len(), comm.samples_per_rank(), 1);
    let all = comm.all_gather_lists(&indices.map(|index| items[index]).collect::<Vec<_>>());
    let mut sample = Vec::with_capacity(all.items.len());
    for (rank, drawn) in all.by_sender().enumerate() {
        sample.extend(drawn.iter().map(|&item| (item, held_by(rank) / drawn.len() as f64)));
    }
    sample
}
