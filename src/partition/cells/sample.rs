//! The random sample of its own share on which a rank prices a plan. It never leaves the rank.

use super::diagram::{Conflicts, Diagram};
use super::plan::find_hot;
use super::walk::Walker;
use super::{CrossingEstimate, Problem};
use crate::cgm::{Blocks, Comm, Draw};
use crate::geometry::{Point, Segment};
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};

pub(super) struct InputSample<'a> {
    problem: &'a Problem<'a>,
    estimate: &'a CrossingEstimate,
    /// Forward.
    segments: Vec<Segment>,
    queries: Vec<Point>,
    /// The hot queries among the sample's. The rank asks each once, however often it has it.
    hot_queries: Vec<Point>,
    /// How many segments, and how many queries, one of the sample stands for.
    weights: [f64; 2],
}

/// What a sweep meets at a point.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum EventKind {
    /// The segments that come in through the trapezoid's left wall. It has no point, and no cost.
    Entry,
    FirstEnd,
    LastEnd,
    Query,
    Crossing,
}

/// A piece of work in a trapezoid.
#[derive(Clone, Copy)]
pub(super) struct Event {
    pub at: Point,
    /// How many it stands for, or for a crossing how many ends would cost as much.
    pub weight: f64,
    pub trapezoid: u32,
    pub kind: EventKind,
}

impl<'a> InputSample<'a> {
    pub fn draw(comm: &Comm, problem: &'a Problem, estimate: &'a CrossingEstimate) -> Self {
        let counts = [problem.segments.len(), problem.queries().len()];
        let sizes = counts.map(Comm::local_sample_size);
        let [segments, queries] =
            [0, 1].map(|kind| comm.sample_indices(counts[kind], sizes[kind], 1));
        // Collected first, so that the cache misses overlap.
        let mut segments = Vec::from_iter(segments.map(|index| problem.segments[index]));
        segments.retain(|segment| problem.matters(segment));
        segments.iter_mut().for_each(|segment| *segment = problem.frame.forward(segment));
        let queries = queries.map(|index| problem.queries()[index]).collect();
        let weights = [0, 1].map(|kind| counts[kind] as f64 / sizes[kind].max(1) as f64);
        Self { problem, estimate, segments, queries, hot_queries: Vec::new(), weights }
    }

    pub fn set_hot_queries(&mut self, hot: &[Point]) {
        let mut held = vec![None; hot.len()];
        self.queries.retain(|&query| {
            find_hot(self.problem.frame, hot, query).map(|nth| held[nth] = Some(query)).is_none()
        });
        self.hot_queries = held.into_iter().flatten().collect();
    }

    /// The sample's work, as it falls into the trapezoids of `diagram`.
    pub fn events(&self, diagram: &Diagram) -> Vec<Event> {
        let (frame, walker) = (self.problem.frame, Walker::new(diagram));
        let mut events = Vec::with_capacity(2 * self.segments.len() + self.queries.len());
        let mut add =
            |kind, at, trapezoid, weight| events.push(Event { at, weight, trapezoid, kind });
        // Summed, because a segment that crosses the fences may enter O(p) trapezoids.
        let (mut entering, has_hubs) = (vec![0u32; diagram.trapezoids.len()], diagram.has_hubs());
        walker.each_segment(&self.segments, |index, met| {
            let (Segment { a, b }, weight) = (self.segments[index], self.weights[0]);
            let stays = |&&trapezoid: &&u32| {
                !has_hubs || diagram.only_touches(trapezoid, &self.segments[index]).is_none()
            };
            for &trapezoid in met.iter().filter(stays) {
                let bounds = diagram.bounds(trapezoid);
                match bounds.spans(frame, a) {
                    true => add(EventKind::FirstEnd, a, trapezoid, weight),
                    false => entering[trapezoid as usize] += 1,
                }
                if bounds.spans(frame, b) {
                    add(EventKind::LastEnd, b, trapezoid, weight);
                }
            }
        });
        for (trapezoid, count) in (0..).zip(entering).filter(|&(_, count)| count > 0) {
            add(EventKind::Entry, Point::default(), trapezoid, f64::from(count) * self.weights[0]);
        }
        walker.each_point(&self.hot_queries, |index, trapezoid| {
            add(EventKind::Query, self.hot_queries[index], trapezoid, 1.0);
        });
        walker.each_point(&self.queries, |index, trapezoid| {
            add(EventKind::Query, self.queries[index], trapezoid, self.weights[1]);
        });
        // A sweep meets a crossing wherever it has both segments, also beyond its fences.
        let (mut first, mut second) = (Conflicts::default(), Conflicts::default());
        for crossing in &self.estimate.sample {
            diagram.find_conflicts(&crossing.lines[0], &mut first);
            diagram.find_conflicts(&crossing.lines[1], &mut second);
            let (at, weight) = (crossing.near, self.problem.crossing_cost * crossing.weight);
            for &trapezoid in &first.trapezoids {
                if diagram.bounds(trapezoid).spans(frame, at)
                    && second.trapezoids.contains(&trapezoid)
                {
                    add(EventKind::Crossing, at, trapezoid, weight);
                }
            }
        }
        events
    }

    /// About `wanted` segments of all ranks, in random order and the same on every rank. Each is the
    /// widest of up to `choice` sampled ones. Two rounds.
    pub fn fences(&self, comm: &Comm, wanted: usize, choice: usize) -> Vec<Segment> {
        let (frame, weight) = (self.problem.frame, self.weights[0]);
        let ids = Blocks::new(comm, (self.segments.len() as f64 * weight) as usize);
        let draw = Draw::new(ids.total(), wanted);
        let width = |segment: &Segment| frame.approx(segment.b).x - frame.approx(segment.a).x;
        let widest = |id: u64| {
            let choice =
                choice.min((draw.stride as f64 / weight) as usize).clamp(1, self.segments.len());
            let first = ((id as f64 / weight) as usize).min(self.segments.len() - choice);
            let offered = self.segments[first..first + choice].iter();
            *offered.max_by(|s, t| width(s).total_cmp(&width(t))).expect("there is a choice")
        };
        let mut fences = draw.gather(comm, &ids, widest);
        fences.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
        fences
    }
}
