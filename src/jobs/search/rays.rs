//! Answers rays during a sweep.
//!
//! The sweep's symbolic perturbation tilts a ray past the vertices straight above it. So a ray
//! waits until the sweep leaves its column, in case such a vertex comes before the segment that it
//! saw.

use crate::geometry::Point;
use crate::geometry::sweep::{Gap, NONE, Subproblem, Sweep, Vertex, Visitor};

/// The index of the segment that each ray meets first. None if too many segments cross.
pub(super) fn shoot(input: &Subproblem, exclusive: bool) -> Option<Vec<u32>> {
    let (answers, waiting, origin) = (vec![0; input.queries.len()], Vec::new(), Point::default());
    let mut rays = RayVisitor { input, exclusive, answers, waiting, origin, ceiling: NONE };
    Sweep::new().run(input, &mut rays).ok().map(|()| rays.answers)
}

struct RayVisitor<'a> {
    input: &'a Subproblem<'a>,
    exclusive: bool,
    answers: Vec<u32>,
    /// Rays in the column of `origin` that saw `ceiling`, and have it as their answer so far.
    waiting: Vec<u32>,
    origin: Point,
    ceiling: u32,
}

impl RayVisitor<'_> {
    #[inline(never)]
    fn meet(&mut self, vertex: &Vertex, closing: &[Gap<()>]) {
        let (frame, point) = (self.input.frame, vertex.at.exact());
        let segment = |index: u32| (index != NONE).then(|| self.input.forward(index));
        let is_reached = frame.across_exact(&point, &self.origin.into()).is_eq()
            && segment(self.ceiling).is_none_or(|ceiling| point.side_of(&ceiling).is_le());
        if is_reached {
            // A segment that comes in upright holds the waiting points, or it had answered them.
            let slopes =
                |&index: &u32| segment(index).is_some_and(|s| frame.across(s.a, s.b).is_ne());
            let incoming = closing[1..].iter().map(|gap| gap.below);
            let first = incoming.filter(slopes).fold(vertex.lowest_new, u32::min);
            if first == NONE {
                return;
            }
            self.waiting.iter().for_each(|&ray| self.answers[ray as usize] = first);
        }
        self.waiting.clear();
    }
}

impl Visitor for RayVisitor<'_> {
    type Data = ();

    #[inline(always)]
    fn vertex(&mut self, vertex: &Vertex, closing: &[Gap<()>], _: &mut [Gap<()>]) {
        let is_past = self.input.frame.is_upright() & (vertex.at.exact().low.x > self.origin.x);
        if !is_past && !self.waiting.is_empty() {
            self.meet(vertex, closing);
        }
    }

    #[inline(always)]
    fn query(&mut self, index: u32, at: Point, holder: u32, above: u32) {
        if holder != NONE && !self.exclusive {
            self.answers[index as usize] = holder;
            return;
        }
        if self.input.frame.across(at, self.origin).is_ne() || above != self.ceiling {
            self.waiting.clear();
        }
        self.answers[index as usize] = above;
        self.waiting.push(index);
        (self.origin, self.ceiling) = (at, above);
    }

    /// Beyond this many, building the crossings costs more than `kd_search` would.
    fn gives_up(&self, crossings: u64) -> bool {
        let (segments, queries) = (self.input.segments.len(), self.input.queries.len());
        crossings > (segments * queries.isqrt() / 8 + queries) as u64
    }
}
