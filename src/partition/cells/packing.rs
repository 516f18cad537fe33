//! Prices a diagram on the sample, and packs its trapezoids into ranks, cutting where one is full.

use super::diagram::{Diagram, Trace, left_wall_order};
use super::sample::Sample;
use super::{CrossingEstimate, Problem};
use crate::geometry::sort::sort_points;
use crate::geometry::{Point, Wall};

/// Once a trapezoid's marks are in order, each has the sums up to and including itself.
#[derive(Clone, Copy, Default)]
struct Mark {
    at: Point,
    cost: f64,
    /// How many more segments pass a wall just after this point than one before it.
    change: f64,
}

#[derive(Clone, Default)]
struct Workload {
    entering: f64,
    marks: Vec<Mark>,
}

/// A trapezoid, or the part of it from `cut` on.
pub(super) struct Piece {
    pub trapezoid: u32,
    pub cut: Option<Wall>,
    pub rank: u32,
}

pub(super) struct Packing {
    /// By rank, and within a trapezoid from left to right.
    pub pieces: Vec<Piece>,
    /// The busiest rank's cost, per unit of capacity.
    pub busiest: f64,
    /// The segments that come in through a left wall, over all pieces.
    pub passing: f64,
}

/// The work in each trapezoid of a diagram, from left to right.
pub(super) struct Workloads(Vec<(u32, Workload)>);

impl Workloads {
    pub fn new(
        job: &Problem,
        diagram: &Diagram,
        sample: &Sample,
        crowding: &CrossingEstimate,
    ) -> Self {
        let frame = job.frame;
        let mut all = vec![Workload::default(); diagram.names()];
        let (mut trace, mut other) = (Trace::default(), Trace::default());
        for &(segment, cost) in &sample.segments {
            diagram.trace(&segment, &mut trace);
            for &name in &trace.trapezoids {
                let (region, work) = (diagram.region(name), &mut all[name as usize]);
                match region.spans(frame, segment.a) {
                    true => work.marks.push(Mark { at: segment.a, cost, change: cost }),
                    false => work.entering += cost,
                }
                if region.spans(frame, segment.b) {
                    work.marks.push(Mark { at: segment.b, cost, change: -cost });
                }
            }
        }
        for &(at, cost) in &sample.queries {
            all[diagram.locate(at) as usize].marks.push(Mark { at, cost, change: 0.0 });
        }
        // A sweep meets a crossing wherever it has both segments, also beyond its fences.
        for crossing in crowding.sample() {
            diagram.trace(&crossing.lines[0], &mut trace);
            diagram.trace(&crossing.lines[1], &mut other);
            let mark =
                Mark { at: crossing.near, cost: job.crossing_cost * crossing.weight, change: 0.0 };
            for &name in &trace.trapezoids {
                if diagram.region(name).spans(frame, mark.at) && other.trapezoids.contains(&name) {
                    all[name as usize].marks.push(mark);
                }
            }
        }
        let mut names: Vec<_> = diagram.trapezoids().collect();
        names.sort_by(|&a, &b| left_wall_order(frame, diagram.region(a), diagram.region(b)));
        let sorted = |name: u32| {
            let mut work = std::mem::take(&mut all[name as usize]);
            sort_points(&mut work.marks, frame, |mark| mark.at);
            let mut sums = Mark::default();
            for mark in &mut work.marks {
                sums = Mark {
                    at: mark.at,
                    cost: sums.cost + mark.cost,
                    change: sums.change + mark.change,
                };
                *mark = sums;
            }
            work.marks =
                work.marks.chunk_by(|a, b| a.at == b.at).map(|same| same[same.len() - 1]).collect();
            (name, work)
        };
        Self(names.into_iter().map(sorted).collect())
    }

    /// The packing with the least busy busiest rank, to a fraction of a percent.
    pub fn pack(&self, capacities: &[f64], passing_cost: f64) -> Packing {
        let cost = |work: &Workload| {
            passing_cost * work.entering + work.marks.last().map_or(0.0, |all| all.cost)
        };
        let total = self.0.iter().map(|(_, work)| cost(work)).sum::<f64>().max(1.0);
        let (mut low, mut high) = (total / capacities.len() as f64, 1.01 * total);
        let mut best = self.fill(capacities, passing_cost, high).0;
        while high > 1.002 * low {
            let limit = (low * high).sqrt();
            let (packing, fits) = self.fill(capacities, passing_cost, limit);
            *(if fits { &mut high } else { &mut low }) = limit;
            if packing.busiest < best.busiest {
                best = packing;
            }
        }
        best
    }

    /// Fills one rank after another up to `limit`, and says whether the last kept to it too.
    fn fill(&self, capacities: &[f64], passing_cost: f64, limit: f64) -> (Packing, bool) {
        let (mut pieces, mut loads) = (Vec::new(), vec![0.0; capacities.len()]);
        let (mut rank, last, mut all_passing) = (0, capacities.len() - 1, 0.0);
        for &(trapezoid, Workload { entering, ref marks }) in &self.0 {
            // A piece that would be mostly the cost of its wall is not worth starting here.
            let is_tight = loads[rank] + 1.5 * passing_cost * entering > limit * capacities[rank];
            rank += usize::from(is_tight && loads[rank] > 0.0 && rank < last);
            let (mut rest, mut done, mut cut) = (&marks[..], Mark::default(), None);
            loop {
                pieces.push(Piece { trapezoid, cut, rank: rank as u32 });
                loads[rank] += passing_cost * (entering + done.change);
                all_passing += entering + done.change;
                let room = if rank < last {
                    limit * capacities[rank] - loads[rank]
                } else {
                    f64::INFINITY
                };
                let taken = rest.partition_point(|mark| mark.cost - done.cost <= room).max(1);
                let Some(&end) = rest.get(taken - 1) else { break };
                loads[rank] += end.cost - done.cost;
                (rest, done) = (&rest[taken..], end);
                let Some(next) = rest.first() else { break };
                (rank, cut) = (rank + 1, Some(Wall::before(next.at)));
            }
        }
        let busiest =
            loads.iter().zip(capacities).map(|(load, room)| load / room).fold(0.0, f64::max);
        (Packing { pieces, busiest, passing: all_passing }, loads[last] <= limit * capacities[last])
    }
}
