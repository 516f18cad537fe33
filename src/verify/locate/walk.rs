//! The features that cover each point, by a walk from outside through all the points.
//!
//! Each step flips the polygons whose edges it crosses. A symbolic perturbation moves the walk by
//! (ε, ε²), so that it meets no vertex and stops on no edge.

use crate::geometry::{BoundingBox, Frame, Point, Segment, orientation};
use crate::util::error::Result;
use crate::verify::Verifier;
use crate::verify::contact::{cuts, holds};
use crate::verify::rings::RingEdge;
use crate::verify::rtree::{BoundingVolume, DistributedRTree, RangeQuery, hilbert_order, stop_at};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;
use std::ops::ControlFlow;

/// So many steps are first tried together, since most pass no edge.
const GROUP: usize = 12;

/// A feature, and whether the point is only on its boundary.
pub(super) type Cover = (u64, bool);

/// Whether any edge comes into a box.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct AnyEdgeQuery(BoundingBox);

impl RangeQuery<RingEdge> for AnyEdgeQuery {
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

/// The edges that a step crosses or ends on.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StepQuery(Segment);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StepEvent {
    /// The edge's feature and polygon, as a sort key.
    polygon: [u64; 2],
    is_crossed: u32,
    holds_end: u32,
}

/// The side of `line` to which a move by (ε, ε²) leads.
#[inline]
fn perturbed_side(Segment { a, b }: &Segment) -> Ordering {
    Point::new(a.y, b.x).order(Point::new(b.y, a.x))
}

impl RangeQuery<RingEdge> for StepQuery {
    type Found = StepEvent;

    #[inline(always)]
    fn volume(&self) -> impl BoundingVolume {
        BoundingBox::of(&self.0)
    }

    #[inline(always)]
    fn may_meet(&self, bounds: &BoundingBox) -> bool {
        cuts(&self.0, bounds)
    }

    #[inline(always)]
    fn visit(&self, edge: &RingEdge, found: &mut Vec<StepEvent>) -> ControlFlow<()> {
        let (line, polygon) = (&edge.line, [edge.label, edge.polygon]);
        let (step, last) = (&self.0, orientation(line, self.0.b));
        let moved = |side: Ordering| side.then_with(|| perturbed_side(line));
        let side_of_end = |end| orientation(step, end).then_with(|| perturbed_side(step).reverse());
        let is_crossed = moved(orientation(line, step.a)) != moved(last)
            && side_of_end(line.a) != side_of_end(line.b);
        let holds_end = last.is_eq() && holds(&Frame::UPRIGHT.forward(line), step.b);
        if is_crossed || holds_end {
            found.push(StepEvent {
                polygon,
                is_crossed: is_crossed.into(),
                holds_end: holds_end.into(),
            });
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
        Self { ranges: (0..covers.len() as u32).map(|index| [index, index + 1]).collect(), covers }
    }

    #[inline]
    pub fn of(&self, index: usize) -> &[Cover] {
        let [start, end] = self.ranges[index];
        &self.covers[start as usize..end as usize]
    }
}

/// The edges are labelled with their features.
pub(super) fn covers(
    verifier: &Verifier,
    tree: &DistributedRTree<RingEdge>,
    points: &[Point],
) -> Result<Covers> {
    verifier.comm.step("walk");
    let order = hilbert_order(points.len(), |index| points[index]);
    let visited = order.iter().map(|&index| points[index]);
    let outside = |Point { x, y }| Point::new(x, y.max(tree.bounds().high.y));
    let path: Vec<_> = visited.clone().take(1).map(outside).chain(visited).collect();
    let group = |start: usize| start..points.len().min(start + GROUP);
    let groups = (0..points.len()).step_by(GROUP).map(group);
    let boxes =
        groups.map(|steps| AnyEdgeQuery(BoundingBox::EMPTY.with(&path[steps.start..=steps.end])));
    let mut busy = Vec::new();
    tree.answer(verifier, &Vec::from_iter(boxes), |index, found| {
        if !found.is_empty() {
            busy.extend(group(index * GROUP));
        }
        Ok(())
    })?;

    let steps: Vec<_> =
        busy.iter().map(|&step| StepQuery(Segment::new(path[step], path[step + 1]))).collect();
    let mut found = Covers { ranges: vec![[0; 2]; points.len()], covers: Vec::new() };
    // `odd` has the polygons whose edges the walk has crossed an odd number of times.
    let (mut odd, mut range, mut done) = (Vec::new(), [0; 2], 0);
    tree.answer(verifier, &steps, |index, events| {
        order[done..busy[index]].iter().for_each(|&point| found.ranges[point] = range);
        for event in events.iter().filter(|event| event.is_crossed != 0) {
            match odd.binary_search(&event.polygon) {
                Ok(index) => drop(odd.remove(index)),
                Err(index) => odd.insert(index, event.polygon),
            }
        }
        let start = found.covers.len() as u32;
        if !events.is_empty() {
            found.covers.extend(odd.iter().map(|polygon| (polygon[0], false)));
            range = [start, found.covers.len() as u32];
        }
        events.retain(|event| event.holds_end != 0);
        let mut own = range;
        if !events.is_empty() {
            let inside =
                odd.iter().filter(|&&polygon| events.iter().all(|event| event.polygon != polygon));
            found.covers.extend(inside.map(|polygon| (polygon[0], false)));
            found.covers.extend(events.iter().map(|event| (event.polygon[0], true)));
            own = [range[1], found.covers.len() as u32];
            found.covers[range[1] as usize..].sort_unstable();
        }
        (found.ranges[order[busy[index]]], done) = (own, busy[index] + 1);
        Ok(())
    })?;
    order[done..].iter().for_each(|&point| found.ranges[point] = range);
    Ok(found)
}
