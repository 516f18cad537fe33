//! Prices a diagram on the sample, and packs its trapezoids into ranks, cutting where one is full.

use super::diagram::{Conflicts, Diagram, left_wall_order};
use super::sample::InputSample;
use super::{CrossingEstimate, Problem};
use crate::geometry::sort::sort_points;
use crate::geometry::{Point, Wall};

/// Work at a point. Once a trapezoid's steps are sorted, each has the sums up to and including it.
#[derive(Clone, Copy, Default)]
struct CostStep {
    at: Point,
    cost: f64,
    /// How many more segments pass a wall just after this point than one before it.
    change: f64,
}

#[derive(Clone, Default)]
struct TrapezoidCost {
    entering: f64,
    steps: Vec<CostStep>,
}

/// A trapezoid, or the part of it from `cut` on.
pub(super) struct PackedCell {
    pub trapezoid: u32,
    pub cut: Option<Wall>,
    pub rank: u32,
}

pub(super) struct Packing {
    /// By rank, and within a trapezoid from left to right.
    pub cells: Vec<PackedCell>,
    /// The busiest rank's cost, per unit of capacity.
    pub busiest: f64,
    /// The segments that come in through a left wall, over all cells.
    pub passing: f64,
}

/// The work in each trapezoid of a diagram, from left to right.
pub(super) struct DiagramCost(Vec<(u32, TrapezoidCost)>);

impl DiagramCost {
    pub fn new(
        problem: &Problem,
        diagram: &Diagram,
        sample: &InputSample,
        estimate: &CrossingEstimate,
    ) -> Self {
        let frame = problem.frame;
        let mut all = vec![TrapezoidCost::default(); diagram.node_count()];
        let (mut conflicts, mut other) = (Conflicts::default(), Conflicts::default());
        for &(segment, cost) in &sample.segments {
            diagram.find_conflicts(&segment, &mut conflicts);
            for &trapezoid in &conflicts.trapezoids {
                let (bounds, work) = (diagram.bounds(trapezoid), &mut all[trapezoid as usize]);
                match bounds.spans(frame, segment.a) {
                    true => work.steps.push(CostStep { at: segment.a, cost, change: cost }),
                    false => work.entering += cost,
                }
                if bounds.spans(frame, segment.b) {
                    work.steps.push(CostStep { at: segment.b, cost, change: -cost });
                }
            }
        }
        for &(at, cost) in &sample.queries {
            all[diagram.locate(at) as usize].steps.push(CostStep { at, cost, change: 0.0 });
        }
        // A sweep meets a crossing wherever it has both segments, also beyond its fences.
        for crossing in &estimate.sample {
            diagram.find_conflicts(&crossing.lines[0], &mut conflicts);
            diagram.find_conflicts(&crossing.lines[1], &mut other);
            let (at, cost) = (crossing.near, problem.crossing_cost * crossing.weight);
            for &trapezoid in &conflicts.trapezoids {
                let is_within = diagram.bounds(trapezoid).spans(frame, at);
                if is_within && other.trapezoids.contains(&trapezoid) {
                    all[trapezoid as usize].steps.push(CostStep { at, cost, change: 0.0 });
                }
            }
        }
        let mut trapezoids: Vec<_> = diagram.trapezoids().collect();
        trapezoids.sort_by(|&a, &b| left_wall_order(frame, diagram.bounds(a), diagram.bounds(b)));
        let sorted = |trapezoid: u32| {
            let mut work = std::mem::take(&mut all[trapezoid as usize]);
            sort_points(&mut work.steps, frame, |step| step.at);
            let (mut cost, mut change) = (0.0, 0.0);
            for step in &mut work.steps {
                (cost, change) = (cost + step.cost, change + step.change);
                (step.cost, step.change) = (cost, change);
            }
            work.steps =
                work.steps.chunk_by(|a, b| a.at == b.at).map(|same| same[same.len() - 1]).collect();
            (trapezoid, work)
        };
        Self(trapezoids.into_iter().map(sorted).collect())
    }

    /// The packing with the least busy busiest rank, to a fraction of a percent.
    pub fn pack(&self, capacities: &[f64], passing_cost: f64) -> Packing {
        let cost = |work: &TrapezoidCost| {
            passing_cost * work.entering + work.steps.last().map_or(0.0, |all| all.cost)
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
        let (mut cells, mut loads) = (Vec::new(), vec![0.0; capacities.len()]);
        let (mut rank, last, mut all_passing) = (0, capacities.len() - 1, 0.0);
        for &(trapezoid, TrapezoidCost { entering, ref steps }) in &self.0 {
            // A cell that would be mostly the cost of its wall is not worth starting here.
            let is_tight = loads[rank] + 1.5 * passing_cost * entering > limit * capacities[rank];
            rank += usize::from(is_tight && loads[rank] > 0.0 && rank < last);
            let (mut rest, mut done, mut cut) = (&steps[..], CostStep::default(), None);
            loop {
                cells.push(PackedCell { trapezoid, cut, rank: rank as u32 });
                loads[rank] += passing_cost * (entering + done.change);
                all_passing += entering + done.change;
                let most = if rank < last { limit * capacities[rank] } else { f64::INFINITY };
                let room = most - loads[rank];
                let taken = rest.partition_point(|step| step.cost - done.cost <= room).max(1);
                let Some(&end) = rest.get(taken - 1) else { break };
                loads[rank] += end.cost - done.cost;
                (rest, done) = (&rest[taken..], end);
                let Some(next) = rest.first() else { break };
                (rank, cut) = (rank + 1, Some(Wall::before(next.at)));
            }
        }
        let busiest =
            loads.iter().zip(capacities).map(|(load, room)| load / room).fold(0.0, f64::max);
        (Packing { cells, busiest, passing: all_passing }, loads[last] <= limit * capacities[last])
    }
}
