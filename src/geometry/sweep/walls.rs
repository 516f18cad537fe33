//! The two ends of a sweep: the segments that come in through the left wall, and the gaps that
//! leave through the right.

use super::block::Line;
use super::status::{RIM, Slot};
use super::strand::{GapState, Strand};
use super::{Cell, Sweep, Visitor};
use crate::geometry::radix::sort_guided;
use crate::geometry::{Frame, Segment, Wall};

/// Sorts items by where their forward segments pass `wall`, from bottom to top.
pub(crate) fn sort_at_wall<T: Copy>(
    items: &mut [T],
    frame: Frame,
    wall: Wall,
    segment: impl Fn(&T) -> Segment,
) {
    let x = frame.rough(wall.point).x;
    let height = |item: &T| {
        let Segment { a, b } = segment(item);
        Line::along(Segment::new(frame.rough(a), frame.rough(b))).height_at(x)
    };
    sort_guided(items, height, |s, t| frame.order_at_wall(&segment(s), &segment(t), wall));
}

impl<T: Copy + Default> Sweep<T> {
    pub(super) fn enter(&mut self, cell: &Cell, visitor: &mut impl Visitor<Data = T>) {
        self.status[RIM].gap = GapState::new(cell.region.bottom.is_none(), false);
        if let Some(wall) = cell.region.left {
            self.load(cell, wall);
        }
        self.each_owned_gap(|sweep, below, above| {
            let mut gap = sweep.gap(below, above);
            visitor.enter(&mut gap);
            sweep.status[below].data = gap.data;
        });
    }

    fn load(&mut self, cell: &Cell, wall: Wall) {
        let (frame, region) = (cell.frame, &cell.region);
        let forward = |id: &u32| frame.forward(&cell.segments[*id as usize]);
        let mut ids: Vec<u32> =
            (0..cell.segments.len() as u32).filter(|id| wall.cuts(frame, &forward(id))).collect();
        sort_at_wall(&mut ids, frame, wall, forward);
        let fences = [region.bottom, region.top].map(|fence| {
            Some(
                ids[fence.map(|fence| {
                    ids.partition_point(|id| {
                        frame.order_at_wall(&forward(id), &fence, wall).is_lt()
                    })
                })?],
            )
        });
        let mut last = RIM;
        for id in &ids {
            let mut strand = Strand::new(forward(id), *id);
            strand.flips = GapState::new(
                fences.contains(&Some(*id)),
                cell.uncounted.binary_search(id).is_err(),
            );
            let previous = &mut self.status[last];
            if last != RIM
                && frame.order_at_ends(&previous.segment, &strand.segment).iter().all(|o| o.is_eq())
            {
                self.bundles.join(cell, &mut self.slots, previous, &strand);
            } else {
                last = self.status.insert_above(last, strand, self.line(&strand.segment));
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
        self.each_owned_gap(|sweep, below, above| visitor.leave(&sweep.gap(below, above)));
    }

    fn each_owned_gap(&mut self, mut visit: impl FnMut(&mut Self, Slot, Slot)) {
        let mut below = RIM;
        loop {
            let above = self.status.above(below);
            if self.status[below].gap.owned() {
                visit(self, below, above);
            }
            if above == RIM {
                return;
            }
            below = above;
        }
    }
}
