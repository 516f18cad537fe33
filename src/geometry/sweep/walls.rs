//! The two ends of a sweep: the segments that come in through the left wall, and the gaps that
//! leave through the right.

use super::block::Line;
use super::status::RIM;
use super::strand::{GapState, Strand};
use super::{Subproblem, Sweep, Visitor};
use crate::geometry::{Frame, Segment, Wall, orientation};
use crate::util::radix::{ordered_bits, sort_words};
use crate::util::vector::prefetch;

/// How many segments ahead to fetch when going through them in another order.
const AHEAD: usize = 16;

/// The places of those `segments` that pass `wall`, from bottom to top there.
pub(crate) fn order_at_wall(segments: &[Segment], frame: Frame, wall: Wall) -> Vec<u32> {
    let (x, place_mask) =
        (frame.approx(wall.point).x, segments.len().next_power_of_two() as u64 - 1);
    let mut words = Vec::new();
    for (place, segment) in (0..).zip(segments) {
        if wall.precedes(frame, segment.a) != wall.precedes(frame, segment.b) {
            let Segment { a, b } = frame.forward(segment);
            let height = Line::along(Segment::new(frame.approx(a), frame.approx(b))).height_at(x);
            words.push(ordered_bits(height) & !place_mask | place);
        }
    }
    let mut sorted = vec![0; words.len()];
    sort_words(&mut words, &mut sorted);
    drop(words);
    let mut places: Vec<_> = sorted.iter().map(|word| (word & place_mask) as u32).collect();
    // The rounded heights are nearly always right, and insertion mends the few that are not.
    let forward = |place: u32| frame.forward(&segments[place as usize]);
    let order = |&s: &u32, &t: &u32| frame.order_at_wall(&forward(s), &forward(t), wall);
    let mut patience = places.len();
    for mut next in 1..places.len() {
        places.get(next + AHEAD).into_iter().for_each(|&place| prefetch(&segments[place as usize]));
        while next > 0 && order(&places[next - 1], &places[next]).is_gt() {
            places.swap(next - 1, next);
            (next, patience) = (next - 1, patience - 1);
            if patience == 0 {
                places.sort_by(order);
                return places;
            }
        }
    }
    places
}

impl<T: Copy + Default> Sweep<T> {
    pub(super) fn enter(&mut self, cell: &Subproblem, visitor: &mut impl Visitor<Data = T>) {
        self.status[RIM].gap = GapState::new(cell.region.bottom.is_none(), false);
        if let Some(wall) = cell.region.left {
            self.load(cell, wall);
        }
        for below in 0..self.status.capacity() {
            if self.status.holds(below) && self.status[below].gap.owned() {
                let mut gap = self.gap(below, self.status.above(below));
                visitor.enter(&mut gap);
                self.status[below].data = gap.data;
            }
        }
    }

    fn load(&mut self, cell: &Subproblem, wall: Wall) {
        let (frame, region) = (cell.frame, &cell.region);
        let forward = |id: &u32| frame.forward(&cell.segments[*id as usize]);
        let ids = order_at_wall(cell.segments, frame, wall);
        let fences = [region.bottom, region.top].map(|fence| {
            Some(
                ids[fence.map(|fence| {
                    ids.partition_point(|id| {
                        frame.order_at_wall(&forward(id), &fence, wall).is_lt()
                    })
                })?],
            )
        });
        let (mut last, mut uncounted) =
            (RIM, vec![false; cell.uncounted.last().map_or(0, |&id| id as usize + 1)]);
        cell.uncounted.iter().for_each(|&id| uncounted[id as usize] = true);
        for (place, id) in ids.iter().enumerate() {
            if let Some(&later) = ids.get(place + AHEAD) {
                prefetch(&cell.segments[later as usize]);
                prefetch(&self.slots[later as usize]);
            }
            let mut strand = Strand::new(forward(id), *id);
            strand.flips = GapState::new(
                fences.contains(&Some(*id)),
                uncounted.get(*id as usize) != Some(&true),
            );
            let previous = &mut self.status[last];
            if last != RIM
                && [strand.segment.a, strand.segment.b]
                    .iter()
                    .all(|&end| orientation(&previous.segment, end).is_eq())
            {
                self.bundles.join(cell, &mut self.slots, previous, &strand);
            } else {
                last = self.status.push_top(strand, self.line(&strand.segment));
                self.slots[*id as usize] = last;
            }
        }
        let (mut below, mut slot) = (RIM, self.status.above(RIM));
        while slot != RIM {
            let (under, strand) = (self.status[below].gap, &mut self.status[slot]);
            let at_bottom = strand.flips.owned() && !under.owned();
            strand.gap = if at_bottom {
                GapState::new(true, cell.starts_inside)
            } else {
                under.across(strand)
            };
            self.watch(below, slot);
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
