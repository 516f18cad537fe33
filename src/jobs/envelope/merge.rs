//! The envelope of one rank's strands, by merging those of halves.

use super::view::{Cause, Stop, Strand, TURN, View};
use crate::geometry::orientation;
use crate::util::radix::{argsort, ordered_bits};
use std::cmp::Ordering;

/// From `stop` to the next change, the strand at this place is seen, or none.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub stop: Stop,
    seen: u32,
}

const NOTHING: u32 = u32::MAX;

impl Change {
    pub fn seen(&self) -> Option<u32> {
        (self.seen != NOTHING).then_some(self.seen)
    }
}

/// Strands, and where the view of them changes, in order. The last change is to nothing.
pub(super) struct Profile {
    view: View,
    pub strands: Vec<Strand>,
    pub changes: Vec<Change>,
}

impl Profile {
    pub fn of(view: View, strands: Vec<Strand>) -> Self {
        // Halves that lie side by side overlap little, and are merged by copying.
        let order = argsort(strands.len(), |place| ordered_bits(strands[place].span[0]));
        let strands = Vec::from_iter(order.into_iter().map(|place| strands[place as usize]));
        let mut profile = Self { view, strands, changes: Vec::new() };
        let mut changes = Vec::new();
        if !profile.strands.is_empty() {
            profile.push(0..profile.strands.len() as u32, &mut changes, &mut Vec::new());
        }
        if matches!(view, View::From(_)) {
            profile.keep_one_turn(&mut changes);
        }
        profile.changes = changes;
        profile
    }

    #[inline(always)]
    pub fn order(&self, p: &Stop, q: &Stop) -> Ordering {
        self.view.order(&self.strands, p, q)
    }

    fn keep_one_turn(&self, changes: &mut Vec<Change>) {
        let [start, end] = [0.0, TURN].map(Stop::at);
        changes.truncate(changes.partition_point(|change| self.order(&change.stop, &end).is_lt()));
        if changes.last().is_some_and(|last| last.seen != NOTHING) {
            changes.push(Change { stop: end, seen: NOTHING });
        }
        let early = changes.partition_point(|change| self.order(&change.stop, &start).is_le());
        changes.drain(..early.saturating_sub(1));
        if early > 0 {
            changes[0].stop = start;
        }
    }

    /// Pushes the envelope of the strands at `places` onto `stack`.
    fn push(
        &self,
        places: std::ops::Range<u32>,
        stack: &mut Vec<Change>,
        merged: &mut Vec<Change>,
    ) {
        if places.len() == 1 {
            let (place, [start, end]) = (places.start, self.strands[places.start as usize].span);
            return stack.extend([
                Change { stop: self.view.stop_at_end(start, Cause::Start(place)), seen: place },
                Change { stop: self.view.stop_at_end(end, Cause::End(place)), seen: NOTHING },
            ]);
        }
        let (middle, start) = (places.start.midpoint(places.end), stack.len());
        self.push(places.start..middle, stack, merged);
        let between = stack.len();
        self.push(middle..places.end, stack, merged);
        // What comes before the second half begins stays as it is.
        let is_early = |change: &Change| self.order(&change.stop, &stack[between].stop).is_lt();
        let kept = start + stack[start..between].partition_point(is_early);
        if kept < between {
            let before = if kept > start { stack[kept - 1].seen } else { NOTHING };
            merged.clear();
            self.merge([&stack[kept..between], &stack[between..]], before, merged);
            stack.truncate(kept);
            stack.extend_from_slice(merged);
        }
    }

    /// Merges two envelopes. The first shows the strand `before` until its first change.
    fn merge(
        &self,
        [mut first, mut second]: [&[Change]; 2],
        before: u32,
        merged: &mut Vec<Change>,
    ) {
        let (mut seen, mut shown) = ([before, NOTHING], before);
        let mut show = |stop: &Stop, seen: u32| {
            if std::mem::replace(&mut shown, seen) != seen {
                merged.push(Change { stop: *stop, seen });
            }
        };
        // Where the two strands in hand will cross, and which is seen after that.
        let mut crossing: Option<Change> = None;
        while let (Some(p), Some(q)) = (first.first(), second.first()) {
            let order = self.order(&p.stop, &q.stop);
            let stop = if order.is_le() { &p.stop } else { &q.stop };
            if let Some(change) = crossing.take().filter(|c| self.order(&c.stop, stop).is_lt()) {
                show(&change.stop, change.seen);
            }
            if order.is_le() {
                (seen[0], first) = (p.seen, &first[1..]);
            }
            if order.is_ge() {
                (seen[1], second) = (q.seen, &second[1..]);
            }
            if seen.contains(&NOTHING) {
                show(stop, seen[0].min(seen[1]));
                continue;
            }
            let ([near, far], do_cross) = self.rank(seen);
            let change = do_cross.then(|| self.view.crossing(&self.strands, near, far));
            crossing = change.map(|stop| Change { stop, seen: far });
            let is_past = crossing.take_if(|c| self.order(&c.stop, stop).is_le()).is_some();
            show(stop, if is_past { far } else { near });
        }
        merged.extend_from_slice(first);
        merged.extend_from_slice(second);
    }

    /// Two strands that overlap in position, the nearer first, and whether they cross and then
    /// change places.
    #[inline]
    fn rank(&self, [g, h]: [u32; 2]) -> ([u32; 2], bool) {
        let [s, t] = [g, h].map(|place| &self.strands[place as usize]);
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
