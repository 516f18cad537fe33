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

impl InputSample {
    /// Three rounds, and O(p) items on each rank.
    pub fn draw(comm: &Comm, problem: &Problem) -> Self {
        let sizes = comm.all_gather([
            problem.segments.len() as f64,
            problem.queries.len() as f64,
            problem.capacity,
        ]);
        let mut segments = weighted(comm, problem.segments, |rank| sizes[rank][0]);
        segments.retain(|(segment, _)| problem.matters(segment));
        segments.iter_mut().for_each(|(segment, _)| *segment = problem.frame.forward(segment));
        let mut asked = weighted(comm, problem.queries, |rank| sizes[rank][1]);
        sort_points(&mut asked, problem.frame, |query| query.0);

        let mean =
            |column: usize| sizes.iter().map(|size| size[column]).sum::<f64>() / sizes.len() as f64;
        let too_many = mean(1) / 8.0;
        let (mut queries, mut hot_queries) = (Vec::new(), Vec::new());
        for same in asked.chunk_by(|a, b| a.0 == b.0) {
            match same.iter().map(|query| query.1).sum() {
                weight if same.len() > 1 && weight > too_many => hot_queries.push(same[0].0),
                weight => queries.push((same[0].0, weight)),
            }
        }
        let mean_capacity = mean(2);
        let capacities = sizes.iter().map(|size| size[2] / mean_capacity).collect();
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
