//! Fast paths for the common events: a query, a segment's lone end, and a vertex of a chain. Each
//! returns false, having changed nothing, if something else touches its point.

use super::events::{Event, EventKind};
use super::status::Slot;
use super::status_entry::{BUNDLED, StatusEntry};
use super::{At, Gap, NONE, Subproblem, Sweep, Vertex, Visitor};
use crate::geometry::{Point, Segment, orientation};
use std::hint::select_unpredictable;

impl<T: Copy + Default> Sweep<T> {
    /// Handles an event that is alone at its point, unless it needs the general case.
    #[inline(always)]
    pub(super) fn fast_path<V: Visitor<Data = T>>(
        &mut self,
        input: &Subproblem,
        event: Event,
        visitor: &mut V,
    ) -> bool {
        let Event { at, index, kind } = event;
        if kind == EventKind::Query {
            let (below, held) = self.locate(at);
            let next = self.status.above(below);
            let [holder, above] = match held {
                true => [next, self.status.above(next)].map(|slot| self.status[slot].index),
                false => [NONE, self.status[next].index],
            };
            visitor.query(index, at, holder, above);
            return true;
        }
        let segment = &input.segments[index as usize];
        let far = if kind == EventKind::A { segment.b } else { segment.a };
        let begins = self.frame.precedes(at, far);
        if kind != EventKind::Joint {
            let number = if kind == EventKind::A { index } else { NONE };
            // A segment of no length has two events here, so this one has length.
            return match begins {
                true => self.begin(Segment::new(at, far), index, number, visitor),
                false => self.end(at, self.slots[index as usize], number, visitor),
            };
        }
        let onward = input.segments[index as usize + 1].b;
        if V::LISTS_SEGMENTS {
            return false;
        }
        if begins == self.frame.precedes(at, onward) {
            return match begins {
                true => self.fork([far, onward].map(|to| Segment::new(at, to)), index, visitor),
                false => self.merge(at, index, visitor),
            };
        }
        let (old, new, to) =
            if begins { (index + 1, index, far) } else { (index, index + 1, onward) };
        self.pass(self.slots[old as usize], Segment::new(at, to), new, index + 1, visitor)
    }

    #[inline(always)]
    fn begin(
        &mut self,
        segment: Segment,
        index: u32,
        number: u32,
        visitor: &mut impl Visitor<Data = T>,
    ) -> bool {
        let at = segment.a;
        let (below, held) = self.locate(at);
        if held {
            return false;
        }
        let above = self.status.above(below);
        let closing = [self.gap(below, above)];
        let slot = self.insert_above(below, segment, index);
        self.report(at, [index, number], closing, [below, slot], above, visitor);
        self.check_pair(below, slot);
        self.check_pair(slot, above);
        true
    }

    #[inline(always)]
    fn end(
        &mut self,
        at: Point,
        slot: Slot,
        number: u32,
        visitor: &mut impl Visitor<Data = T>,
    ) -> bool {
        if !self.ends_alone(slot) {
            return false;
        }
        let (below, above) = (self.status.below(slot), self.status.above(slot));
        let closing = [self.gap(below, slot), self.gap(slot, above)];
        self.status.remove(slot);
        self.report(at, [NONE, number], closing, [below], above, visitor);
        self.check_pair(below, above);
        true
    }

    /// A chain turns back: its edges `first` and `first + 1` both begin here.
    #[inline(always)]
    fn fork(
        &mut self,
        edges: [Segment; 2],
        first: u32,
        visitor: &mut impl Visitor<Data = T>,
    ) -> bool {
        let (at, order) = (edges[0].a, orientation(&edges[0], edges[1].b));
        let (below, held) = self.locate(at);
        if held || order.is_eq() {
            return false;
        }
        let above = self.status.above(below);
        let closing = [self.gap(below, above)];
        let mut slots = [below; 3];
        for i in 0..2 {
            let edge = i ^ usize::from(order.is_lt());
            slots[i + 1] = self.insert_above(slots[i], edges[edge], first + edge as u32);
        }
        self.report(at, [first, first + 1], closing, slots, above, visitor);
        self.check_pair(below, slots[1]);
        self.check_pair(slots[2], above);
        true
    }

    /// The same where both end here.
    #[inline(always)]
    fn merge(&mut self, at: Point, first: u32, visitor: &mut impl Visitor<Data = T>) -> bool {
        let [a, b] = [first, first + 1].map(|edge| self.slots[edge as usize]);
        if !(self.ends_alone(a) && self.ends_alone(b)) {
            return false;
        }
        let (lower, upper) = select_unpredictable(self.status.above(a) == b, (a, b), (b, a));
        let (below, above) = (self.status.below(lower), self.status.above(upper));
        let closing = [self.gap(below, lower), self.gap(lower, upper), self.gap(upper, above)];
        self.status.remove(upper);
        self.status.remove(lower);
        self.report(at, [NONE, first + 1], closing, [below], above, visitor);
        self.check_pair(below, above);
        true
    }

    /// Whether an entry is a single segment, through whose last point no other passes.
    #[inline(always)]
    fn ends_alone(&self, slot: Slot) -> bool {
        slot < BUNDLED && !self.status[slot].touches
    }

    #[inline(always)]
    fn insert_above(&mut self, below: Slot, segment: Segment, index: u32) -> Slot {
        let mut entry = StatusEntry::new(segment, index);
        entry.gap = self.status[below].gap.across(&entry);
        let slot = self.status.insert_above(below, entry, self.line(&entry.segment));
        self.slots[entry.index as usize] = slot;
        slot
    }

    /// At a chain's vertex the next edge takes the place of the last, with no search.
    #[inline(always)]
    fn pass(
        &mut self,
        slot: Slot,
        next: Segment,
        index: u32,
        number: u32,
        visitor: &mut impl Visitor<Data = T>,
    ) -> bool {
        if !self.ends_alone(slot) {
            return false;
        }
        let (below, above) = (self.status.below(slot), self.status.above(slot));
        let closing = [self.gap(below, slot), self.gap(slot, above)];
        (self.status[slot].segment, self.status[slot].index) = (next, index);
        self.status.set_line(slot, self.line(&next));
        self.slots[index as usize] = slot;
        self.report(next.a, [index, number], closing, [below, slot], above, visitor);
        self.check_short_pair(below, slot);
        self.check_short_pair(slot, above);
        true
    }

    /// Tells the visitor of a fast path's vertex, after which the gaps above `slots` begin.
    #[inline(always)]
    fn report<const CLOSING: usize, const OPENING: usize>(
        &mut self,
        at: Point,
        [lowest_new, number]: [u32; 2],
        closing: [Gap<T>; CLOSING],
        slots: [Slot; OPENING],
        above: Slot,
        visitor: &mut impl Visitor<Data = T>,
    ) {
        // No fence ends in its cell, so all of these gaps are owned, or none.
        if closing[0].owned {
            let mut opening: [_; OPENING] = std::array::from_fn(|i| {
                self.gap(slots[i], slots.get(i + 1).copied().unwrap_or(above))
            });
            let (floor, ceiling) = (&self.status[slots[0]].segment, &self.status[above].segment);
            let (at, crossed) = (At::Endpoint(at), [NONE; 2]);
            let vertex = Vertex { at, lowest_new, number, crossed, floor, ceiling };
            visitor.vertex(&vertex, &closing, &mut opening);
            slots.iter().zip(opening).for_each(|(&slot, gap)| self.status[slot].data = gap.data);
        }
    }
}
