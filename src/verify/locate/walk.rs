//! The features that cover each point, by a walk from outside through all the points.
//!
//! Each step flips the polygons whose edges it crosses. The walk is moved by (ε, ε²), so that it
//! meets no vertex and stops on no edge.

use crate::geometry::{BoundingBox, Frame, Point, Segment, orientation};
use crate::util::error::Result;
use crate::verify::Trial;
use crate::verify::contact::{cuts, holds};
use crate::verify::forest::{BoundingVolume, Forest, Probe, stop_at};
use crate::verify::outline::RingEdge;
use crate::verify::tree::hilbert_order;
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;
use std::ops::ControlFlow;

/// So many steps are first tried together, since most pass no edge.
const STRIDE: usize = 12;

/// A feature, and whether the point is only on its boundary.
pub(super) type Cover = (u64, bool);

/// Whether any edge comes into a box.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Stride(BoundingBox);

impl Probe<RingEdge> for Stride {
    type Found = u8;

    #[inline(always)]
    fn volume(&self) -> impl BoundingVolume {
        self.0
    }

    #[inline(always)]
    fn visit(&self, edge: &RingEdge, found: &mut Vec<u8>) -> ControlFlow<()> {
        stop_at(found, cuts(&edge.line, &self.0).then_some(0))
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Step(Segment);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Event {
    /// The edge's feature and polygon, as a sort key.
    owner: [u64; 2],
    is_crossed: u32,
    holds_end: u32,
}

/// The side of `line` to which a move by (ε, ε²) leads.
#[inline]
fn side_of_move(Segment { a, b }: &Segment) -> Ordering {
    Point::new(a.y, b.x).order(Point::new(b.y, a.x))
}

impl Probe<RingEdge> for Step {
    type Found = Event;

    #[inline(always)]
    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::of(&self.0)
    }

    #[inline(always)]
    fn may_meet(&self, bounds: &BoundingBox) -> bool {
        cuts(&self.0, bounds)
    }

    #[inline(always)]
    fn visit(&self, edge: &RingEdge, found: &mut Vec<Event>) -> ControlFlow<()> {
        let (line, owner) = (&edge.line, [edge.label, edge.polygon]);
        let (step, last) = (&self.0, orientation(line, self.0.b));
        let moved = |side: Ordering| side.then_with(|| side_of_move(line));
        let side_of_end = |end| orientation(step, end).then_with(|| side_of_move(step).reverse());
        let is_crossed = moved(orientation(line, step.a)) != moved(last)
            && side_of_end(line.a) != side_of_end(line.b);
        let holds_end = last.is_eq() && holds(&Frame::UPRIGHT.forward(line), step.b);
        if is_crossed || holds_end {
            found.push(Event { owner, is_crossed: is_crossed.into(), holds_end: holds_end.into() });
        }
        ControlFlow::Continue(())
    }
}

/// The features of each of some points, in order.
pub(super) struct Covers {
    ranges: Vec<[u32; 2]>,
    covers: Vec<Cover>,
}

impl Covers {
    pub fn one_each(covers: Vec<Cover>) -> Self {
        Self { ranges: (0..covers.len() as u32).map(|place| [place, place + 1]).collect(), covers }
    }

    #[inline]
    pub fn of(&self, place: usize) -> &[Cover] {
        let [start, end] = self.ranges[place];
        &self.covers[start as usize..end as usize]
    }
}

/// The edges are labelled with their features.
pub(super) fn covers(trial: &Trial, forest: &Forest<RingEdge>, points: &[Point]) -> Result<Covers> {
    trial.comm.step("walk");
    let order = hilbert_order(points.len(), |place| points[place]);
    let visited = order.iter().map(|&place| points[place]);
    let outside = |Point { x, y }| Point::new(x, y.max(forest.bounds().high.y));
    let path: Vec<_> = visited.clone().take(1).map(outside).chain(visited).collect();
    let stride = |start: usize| start..points.len().min(start + STRIDE);
    let strides = (0..points.len()).step_by(STRIDE).map(stride);
    let boxes =
        strides.map(|steps| Stride(BoundingBox::EMPTY.with(&path[steps.start..=steps.end])));
    let mut busy = Vec::new();
    forest.ask(trial, &Vec::from_iter(boxes), |place, found| {
        if !found.is_empty() {
            busy.extend(stride(place * STRIDE));
        }
        Ok(())
    })?;

    let steps: Vec<_> =
        busy.iter().map(|&step| Step(Segment::new(path[step], path[step + 1]))).collect();
    let mut found = Covers { ranges: vec![[0; 2]; points.len()], covers: Vec::new() };
    let (mut odd, mut range, mut done) = (Vec::new(), [0; 2], 0);
    forest.ask(trial, &steps, |place, events| {
        order[done..busy[place]].iter().for_each(|&point| found.ranges[point] = range);
        for event in events.iter().filter(|event| event.is_crossed != 0) {
            match odd.binary_search(&event.owner) {
                Ok(place) => drop(odd.remove(place)),
                Err(place) => odd.insert(place, event.owner),
            }
        }
        let start = found.covers.len() as u32;
        if !events.is_empty() {
            found.covers.extend(odd.iter().map(|owner| (owner[0], false)));
            range = [start, found.covers.len() as u32];
        }
        events.retain(|event| event.holds_end != 0);
        let mut own = range;
        if !events.is_empty() {
            let inside =
                odd.iter().filter(|&&owner| events.iter().all(|event| event.owner != owner));
            found.covers.extend(inside.map(|owner| (owner[0], false)));
            found.covers.extend(events.iter().map(|event| (event.owner[0], true)));
            own = [range[1], found.covers.len() as u32];
            found.covers[range[1] as usize..].sort_unstable();
        }
        (found.ranges[order[busy[place]]], done) = (own, busy[place] + 1);
        Ok(())
    })?;
    order[done..].iter().for_each(|&point| found.ranges[point] = range);
    Ok(found)
}
