//! The two ends of a sweep: the segments that come in through the left wall, and the gaps that
//! leave through the right.

use super::block::ApproxLine;
use super::status::SENTINEL;
use super::status_entry::{GapState, StatusEntry};
use super::{Subproblem, Sweep, Visitor};
use crate::geometry::{Frame, Segment, Wall, orientation};
use crate::util::radix::{ordered_bits, sort_words};
use crate::util::vector::prefetch;

/// How many segments ahead to fetch when going through them in another order.
const AHEAD: usize = 16;

/// The places of those `segments` that pass `wall`, from bottom to top there.
pub(crate) fn order_at_wall(segments: &[Segment], frame: Frame, wall: Wall) -> Vec<u32> {
    let (x, index_mask) =
        (frame.approx(wall.point).x, segments.len().next_power_of_two() as u64 - 1);
    let mut words = Vec::new();
    for (index, segment) in (0..).zip(segments) {
        if wall.precedes(frame, segment.a) != wall.precedes(frame, segment.b) {
            let Segment { a, b } = frame.forward(segment);
            let height =
                ApproxLine::along(Segment::new(frame.approx(a), frame.approx(b))).height_at(x);
            words.push(ordered_bits(height) & !index_mask | index);
        }
    }
    let mut sorted = vec![0; words.len()];
    sort_words(&mut words, &mut sorted);
    drop(words);
    let mut indices: Vec<_> = sorted.iter().map(|word| (word & index_mask) as u32).collect();
    // The rounded heights are nearly always right, and insertion mends the few that are not.
    let forward = |index: u32| frame.forward(&segments[index as usize]);
    let order = |&s: &u32, &t: &u32| frame.order_at_wall(&forward(s), &forward(t), wall);
    let mut swaps_left = indices.len();
    for mut next in 1..indices.len() {
        indices
            .get(next + AHEAD)
            .into_iter()
            .for_each(|&index| prefetch(&segments[index as usize]));
        while next > 0 && order(&indices[next - 1], &indices[next]).is_gt() {
            indices.swap(next - 1, next);
            (next, swaps_left) = (next - 1, swaps_left - 1);
            if swaps_left == 0 {
                indices.sort_by(order);
                return indices;
            }
        }
    }
    indices
}

impl<T: Copy + Default> Sweep<T> {
    pub(super) fn enter(&mut self, input: &Subproblem, visitor: &mut impl Visitor<Data = T>) {
        self.status[SENTINEL].gap = GapState::new(input.bounds.bottom.is_none(), false);
        if let Some(wall) = input.bounds.left {
            self.load(input, wall);
        }
        for below in 0..self.status.capacity() {
            if self.status.holds(below) && self.status[below].gap.owned() {
                let mut gap = self.gap(below, self.status.above(below));
                visitor.enter(&mut gap);
                self.status[below].data = gap.data;
            }
        }
    }

    fn load(&mut self, input: &Subproblem, wall: Wall) {
        let (frame, bounds) = (input.frame, &input.bounds);
        let forward = |index: &u32| frame.forward(&input.segments[*index as usize]);
        let indices = order_at_wall(input.segments, frame, wall);
        let fences = [bounds.bottom, bounds.top].map(|fence| {
            Some(
                indices[fence.map(|fence| {
                    indices.partition_point(|index| {
                        frame.order_at_wall(&forward(index), &fence, wall).is_lt()
                    })
                })?],
            )
        });
        let (mut last, mut uncounted) =
            (SENTINEL, vec![false; input.uncounted.last().map_or(0, |&index| index as usize + 1)]);
        input.uncounted.iter().for_each(|&index| uncounted[index as usize] = true);
        for (nth, index) in indices.iter().enumerate() {
            if let Some(&later) = indices.get(nth + AHEAD) {
                prefetch(&input.segments[later as usize]);
                prefetch(&self.slots[later as usize]);
            }
            let mut entry = StatusEntry::new(forward(index), *index);
            entry.flips = GapState::new(
                fences.contains(&Some(*index)),
                uncounted.get(*index as usize) != Some(&true),
            );
            let previous = &mut self.status[last];
            if last != SENTINEL
                && [entry.segment.a, entry.segment.b]
                    .iter()
                    .all(|&end| orientation(&previous.segment, end).is_eq())
            {
                self.bundles.join(input, &mut self.slots, previous, &entry);
            } else {
                last = self.status.push_top(entry, self.line(&entry.segment));
                self.slots[*index as usize] = last;
            }
        }
        let (mut below, mut slot) = (SENTINEL, self.status.above(SENTINEL));
        while slot != SENTINEL {
            let (under, entry) = (self.status[below].gap, &mut self.status[slot]);
            let at_bottom = entry.flips.owned() && !under.owned();
            entry.gap = if at_bottom {
                GapState::new(true, input.starts_inside)
            } else {
                under.across(entry)
            };
            self.check_pair(below, slot);
            (below, slot) = (slot, self.status.above(slot));
        }
    }

    pub(super) fn leave(&mut self, visitor: &mut impl Visitor<Data = T>) {
        // In order of memory: along the list, each step would wait for a cache miss.
        for below in (0..self.status.capacity())
            .filter(|&slot| self.status.holds(slot) && self.status[slot].gap.owned())
        {
            visitor.leave(&self.gap(below, self.status.above(below)));
        }
    }
}
