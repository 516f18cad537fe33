//! Finds the trapezoids of many points and segments, several times faster than the history does.
//!
//! A search in the history mispredicts a branch at every other node. So a block of points descends
//! it together, in rounded arithmetic and without branches, to *guess* a trapezoid for each. Exact
//! predicates then confirm the guess, and follow a segment from wall to wall. Whatever touches a
//! fence, or was guessed wrong, goes through the history after all.

use super::diagram::{Border, Conflicts, Diagram};
use crate::geometry::sweep::NONE;
use crate::geometry::{Point, Segment, orientation};
use std::cmp::Ordering;

const BLOCK: usize = 256;

pub(super) struct Walker<'a> {
    diagram: &'a Diagram,
    /// For each border, a point on it and the normal towards its second child, both approximate.
    lines: Vec<[Point; 2]>,
    /// For each wall, the lowest and the highest trapezoid that begins at it. At the last end of a
    /// fence they are one.
    beyond: Vec<[u32; 2]>,
}

impl<'a> Walker<'a> {
    pub fn new(diagram: &'a Diagram) -> Self {
        let lines = diagram.fences.iter().flat_map(|fence| {
            let ([a, b], right) =
                ([fence.a, fence.b].map(|end| diagram.frame.approx(end)), Point::new(1.0, 0.0));
            [[a, right], [b, right], [a, Point::new(a.y - b.y, b.x - a.x)]]
        });
        let mut beyond = vec![[NONE; 2]; 3 * diagram.fences.len()];
        for (number, trapezoid) in (0..).zip(&diagram.trapezoids).skip(1) {
            for (side, fence) in [trapezoid.bottom, trapezoid.top].into_iter().enumerate() {
                if diagram.beginning(fence, trapezoid.left).is_none() {
                    beyond[trapezoid.left as usize][side] = number;
                }
            }
        }
        Self { diagram, lines: lines.collect(), beyond }
    }

    /// Calls `take` with the index of each point and what [`Diagram::locate`] gives for it.
    #[inline]
    pub fn each_point(&self, points: &[Point], mut take: impl FnMut(usize, u32)) {
        if self.lines.is_empty() {
            return (0..points.len()).for_each(|index| take(index, 0));
        }
        for (first, block) in (0..).step_by(BLOCK).zip(points.chunks(BLOCK)) {
            let guesses = self.guess(block.iter().copied());
            for (index, (&point, guess)) in (first..).zip(block.iter().zip(guesses)) {
                let bounds = self.diagram.bounds(guess);
                let holds = bounds.spans(self.diagram.frame, point)
                    && bounds.bottom.is_none_or(|fence| orientation(&fence, point).is_ge())
                    && bounds.top.is_none_or(|fence| orientation(&fence, point).is_lt());
                take(index, if holds { guess } else { self.diagram.locate(point) });
            }
        }
    }

    /// Calls `take` with the index of each segment, and the closed trapezoids that it meets.
    #[inline]
    pub fn each_segment(&self, segments: &[Segment], mut take: impl FnMut(usize, &[u32])) {
        if self.lines.is_empty() {
            return (0..segments.len()).for_each(|index| take(index, &[0]));
        }
        let (frame, mut conflicts) = (self.diagram.frame, Conflicts::default());
        for (first, block) in (0..).step_by(BLOCK).zip(segments.chunks(BLOCK)) {
            let guesses = self.guess(block.iter().map(|segment| frame.forward(segment).a));
            for (index, (segment, guess)) in (first..).zip(block.iter().zip(guesses)) {
                let segment = frame.forward(segment);
                if !self.walk(&segment, guess, &mut conflicts.trapezoids) {
                    self.diagram.find_conflicts(&segment, &mut conflicts);
                }
                take(index, &conflicts.trapezoids);
            }
        }
    }

    /// Some trapezoid for each of up to `BLOCK` points, and nearly always the right one.
    fn guess(&self, block: impl Iterator<Item = Point>) -> [u32; BLOCK] {
        let (nodes, mut points) = (&self.diagram.nodes[..], [Point::default(); BLOCK]);
        let approximate = |(slot, point): (&mut Point, _)| *slot = self.diagram.frame.approx(point);
        let mut descending = points.iter_mut().zip(block).map(approximate).count();
        let mut reached = [nodes[0]; BLOCK];
        let mut active: [u8; BLOCK] = std::array::from_fn(|index| index as u8);
        while descending > 0 {
            let mut kept = 0;
            for slot in 0..descending {
                let index = active[slot % BLOCK];
                let (node, point) = (&mut reached[usize::from(index)], points[usize::from(index)]);
                let [on, normal] = self.lines[node.border as usize];
                let is_beyond = (point.x - on.x) * normal.x >= (on.y - point.y) * normal.y;
                *node = nodes[node.children[usize::from(is_beyond)] as usize];
                active[kept % BLOCK] = index;
                kept += usize::from(node.border != NONE);
            }
            descending = kept;
        }
        reached.map(|leaf| leaf.children[0])
    }

    /// Lists the trapezoids along a forward segment, from the one in which it is guessed to begin.
    /// False if it does not begin there, or does not keep clear of the fences.
    #[inline]
    fn walk(&self, segment: &Segment, mut number: u32, met: &mut Vec<u32>) -> bool {
        let (diagram, frame) = (self.diagram, self.diagram.frame);
        let is_clear = |fence: Border, side: Ordering| {
            diagram
                .fence(fence)
                .is_none_or(|fence| frame.order_at_ends(segment, fence) == [side; 2])
        };
        if !diagram.bounds(number).spans(frame, segment.a) {
            return false;
        }
        met.clear();
        let (mut bottom, mut top) = (NONE, NONE);
        loop {
            let sides = &diagram.trapezoids[number as usize];
            if !(sides.bottom == bottom || is_clear(sides.bottom, Ordering::Greater))
                || !(sides.top == top || is_clear(sides.top, Ordering::Less))
            {
                return false;
            }
            (bottom, top) = (sides.bottom, sides.top);
            met.push(number);
            let Some(wall) =
                diagram.wall(sides.right).filter(|wall| wall.precedes(frame, segment.b))
            else {
                return true;
            };
            let passes_above = orientation(segment, wall.point).is_lt();
            number = self.beyond[sides.right as usize][usize::from(passes_above)];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cgm::Comm;
    use crate::geometry::Frame;
    use rand::RngExt;

    #[test]
    fn walking_finds_what_the_history_finds_on_grids_full_of_ties() {
        for seed in 0..60 {
            let (mut random, side) = (Comm::alone().random(seed), [4, 12, 300][seed as usize % 3]);
            let frame = [Frame::UPRIGHT, Frame::slanted(Point::new(2.0, 1.0))][seed as usize % 2];
            let mut number = || f64::from(random.random_range(0..side));
            let points = Vec::from_iter((0..1200).map(|_| Point::new(number(), number())));
            let forward = |ends: &[Point]| frame.forward(&Segment::new(ends[0], ends[1]));
            let segments = Vec::from_iter(points.chunks(2).map(forward));
            let diagram = Diagram::new(frame, &segments[..40], seed % 4 < 2);
            let (walker, mut conflicts) = (Walker::new(&diagram), Conflicts::default());
            let mut located = Vec::new();
            walker.each_point(&points, |index, trapezoid| located.push((index, trapezoid)));
            assert!(located.into_iter().eq(points.iter().map(|&p| diagram.locate(p)).enumerate()));
            let mut seen = 0;
            walker.each_segment(&segments, |index, met| {
                // The history may add trapezoids beyond a fence that has been cut off from the path.
                diagram.find_conflicts(&segments[index], &mut conflicts);
                assert!(met.iter().all(|trapezoid| conflicts.trapezoids.contains(trapezoid)));
                let on_it = points.iter().filter(|&&point| {
                    let Segment { a, b } = segments[index];
                    orientation(&segments[index], point).is_eq()
                        && !frame.precedes(point, a)
                        && !frame.precedes(b, point)
                });
                on_it.for_each(|&point| assert!(met.contains(&diagram.locate(point))));
                seen += usize::from(index == seen);
            });
            assert_eq!(seen, segments.len());
            let is_walked = |segment: &&Segment| {
                walker.walk(segment, walker.guess([segment.a].into_iter())[0], &mut Vec::new())
            };
            assert!(side < 300 || segments.iter().filter(is_walked).count() > 10, "seed {seed}");
        }
    }
}
