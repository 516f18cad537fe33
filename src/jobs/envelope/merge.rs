//! The envelope of one rank's occluders, by merging those of halves.

use super::view::{EventAt, Occluder, TURN, ViewEvent, Viewpoint};
use crate::geometry::orientation;
use crate::util::radix::{argsort, ordered_bits};
use std::cmp::Ordering;
use std::ops::Range;

/// From `event` to the next breakpoint, the occluder at this index is seen, or none.
#[derive(Clone, Copy)]
pub(super) struct Breakpoint {
    pub event: ViewEvent,
    seen: u32,
}

const NOTHING: u32 = u32::MAX;

impl Breakpoint {
    pub fn seen(&self) -> Option<u32> {
        (self.seen != NOTHING).then_some(self.seen)
    }
}

/// Occluders, and where the view of them changes, in order. The last breakpoint is to nothing.
pub(super) struct Profile {
    view: Viewpoint,
    pub occluders: Vec<Occluder>,
    pub breakpoints: Vec<Breakpoint>,
}

impl Profile {
    pub fn of(view: Viewpoint, occluders: Vec<Occluder>) -> Self {
        // Halves that lie side by side overlap little, and are merged by copying.
        let order = argsort(occluders.len(), |index| ordered_bits(occluders[index].span[0]));
        let occluders = Vec::from_iter(order.into_iter().map(|index| occluders[index as usize]));
        let mut profile = Self { view, occluders, breakpoints: Vec::new() };
        let mut breakpoints = Vec::new();
        if !profile.occluders.is_empty() {
            profile.push(0..profile.occluders.len() as u32, &mut breakpoints, &mut Vec::new());
        }
        if matches!(view, Viewpoint::Eye(_)) {
            profile.keep_one_turn(&mut breakpoints);
        }
        profile.breakpoints = breakpoints;
        profile
    }

    #[inline(always)]
    fn order(&self, p: &ViewEvent, q: &ViewEvent) -> Ordering {
        self.view.order(&self.occluders, p, q)
    }

    /// How many of `breakpoints` come strictly before `event`.
    #[inline(always)]
    pub fn count_before(&self, breakpoints: &[Breakpoint], event: &ViewEvent) -> usize {
        breakpoints.partition_point(|breakpoint| self.order(&breakpoint.event, event).is_lt())
    }

    fn keep_one_turn(&self, breakpoints: &mut Vec<Breakpoint>) {
        let [start, end] = [0.0, TURN].map(ViewEvent::wall);
        breakpoints.truncate(self.count_before(breakpoints, &end));
        if breakpoints.last().is_some_and(|last| last.seen != NOTHING) {
            breakpoints.push(Breakpoint { event: end, seen: NOTHING });
        }
        let early = breakpoints.partition_point(|b| self.order(&b.event, &start).is_le());
        breakpoints.drain(..early.saturating_sub(1));
        if early > 0 {
            breakpoints[0].event = start;
        }
    }

    /// Pushes the envelope of the occluders at `indices` onto `stack`.
    fn push(&self, indices: Range<u32>, stack: &mut Vec<Breakpoint>, merged: &mut Vec<Breakpoint>) {
        if indices.len() == 1 {
            let seen = indices.start;
            let [start, end] = self.occluders[seen as usize].span;
            let start = Breakpoint { event: self.view.event(start, EventAt::Start(seen)), seen };
            let end = Breakpoint { event: self.view.event(end, EventAt::End(seen)), seen: NOTHING };
            return stack.extend([start, end]);
        }
        let (middle, start) = (indices.start.midpoint(indices.end), stack.len());
        self.push(indices.start..middle, stack, merged);
        let between = stack.len();
        self.push(middle..indices.end, stack, merged);
        // What comes before the second half begins stays as it is.
        let kept = start + self.count_before(&stack[start..between], &stack[between].event);
        if kept < between {
            let before = if kept > start { stack[kept - 1].seen } else { NOTHING };
            merged.clear();
            self.merge([&stack[kept..between], &stack[between..]], before, merged);
            stack.truncate(kept);
            stack.extend_from_slice(merged);
        }
    }

    /// Merges two envelopes. The first shows the occluder `before` until its first breakpoint.
    fn merge(
        &self,
        [mut first, mut second]: [&[Breakpoint]; 2],
        before: u32,
        merged: &mut Vec<Breakpoint>,
    ) {
        let (mut seen, mut shown) = ([before, NOTHING], before);
        let mut show = |event: &ViewEvent, seen: u32| {
            if std::mem::replace(&mut shown, seen) != seen {
                merged.push(Breakpoint { event: *event, seen });
            }
        };
        // Where the two occluders in hand will cross, and which is seen after that.
        let mut crossing: Option<Breakpoint> = None;
        while let (Some(p), Some(q)) = (first.first(), second.first()) {
            let order = self.order(&p.event, &q.event);
            let event = if order.is_le() { &p.event } else { &q.event };
            if let Some(passed) = crossing.take().filter(|c| self.order(&c.event, event).is_lt()) {
                show(&passed.event, passed.seen);
            }
            if order.is_le() {
                (seen[0], first) = (p.seen, &first[1..]);
            }
            if order.is_ge() {
                (seen[1], second) = (q.seen, &second[1..]);
            }
            if seen.contains(&NOTHING) {
                show(event, seen[0].min(seen[1]));
                continue;
            }
            let ([near, far], do_cross) = self.depth_order(seen);
            let next = do_cross.then(|| self.view.crossing(&self.occluders, near, far));
            crossing = next.map(|event| Breakpoint { event, seen: far });
            let is_past = crossing.take_if(|c| self.order(&c.event, event).is_le()).is_some();
            show(event, if is_past { far } else { near });
        }
        merged.extend_from_slice(first);
        merged.extend_from_slice(second);
    }

    /// Two occluders that overlap in the view, the nearer first, and whether they cross and swap.
    #[inline]
    fn depth_order(&self, [g, h]: [u32; 2]) -> ([u32; 2], bool) {
        let [s, t] = [g, h].map(|index| &self.occluders[index as usize]);
        let in_front = |side: Ordering| if side == self.view.near_side() { [g, h] } else { [h, g] };
        let [start, end] = [s.segment.a, s.segment.b].map(|end| orientation(&t.segment, end));
        if start.is_eq() && end.is_eq() {
            return (if s.id < t.id { [g, h] } else { [h, g] }, false);
        }
        if start != end.reverse() {
            return (in_front(start.then(end)), false);
        }
        let [first, last] = [t.segment.a, t.segment.b].map(|end| orientation(&s.segment, end));
        if first != last.reverse() {
            return (in_front(first.then(last).reverse()), false);
        }
        (in_front(start), true)
    }
}
