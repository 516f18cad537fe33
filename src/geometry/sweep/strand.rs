//! An item of the status: one segment, or a bundle of segments that overlap.
//!
//! A bundle is one item however many segments it holds, so heaps of duplicates cost log n each.

use super::{Cell, NONE};
use crate::geometry::{Point, Segment, Spot};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone, Copy)]
pub(super) struct Strand<T> {
    /// Forward. In a bundle, the member that reaches farthest.
    pub segment: Segment,
    /// The lowest member.
    pub id: u32,
    pub bundle: u32,
    /// Whether it has an odd number of members that count.
    pub odd: bool,
    /// Whether it is a fence of the region, or its last point lies on a neighbour.
    pub fence: bool,
    pub touches: bool,
    /// The state of the gap above.
    pub gap: GapState,
    pub data: T,
}

/// [`super::Gap::owned`] and [`super::Gap::inside`] in one byte, so that an item fills one cache line.
#[derive(Clone, Copy, Default)]
pub(super) struct GapState(u8);

impl GapState {
    pub fn new(owned: bool, inside: bool) -> Self {
        Self(u8::from(owned) | u8::from(inside) << 1)
    }

    pub fn owned(self) -> bool {
        self.0 & 1 != 0
    }

    pub fn inside(self) -> bool {
        self.0 & 2 != 0
    }

    /// The state on the other side of a strand.
    pub fn across<T>(self, strand: &Strand<T>) -> Self {
        Self(self.0 ^ Self::new(strand.fence, strand.odd).0)
    }
}

impl<T: Default> Default for Strand<T> {
    fn default() -> Self {
        Self::new(Segment::default(), NONE)
    }
}

impl<T: Default> Strand<T> {
    #[inline(always)]
    pub fn new(segment: Segment, id: u32) -> Self {
        let (gap, data) = Default::default();
        Self { segment, id, bundle: NONE, odd: true, fence: false, touches: false, gap, data }
    }
}

/// The members of each bundle. One that has ended stays until it would be the lowest.
#[derive(Default)]
pub(super) struct Bundles {
    members: Vec<BinaryHeap<Reverse<u32>>>,
    free: Vec<u32>,
}

impl Bundles {
    pub fn clear(&mut self) {
        if self.free.len() < self.members.len() {
            *self = Self::default();
        }
    }

    /// Adds the single segment `new` to a strand that it overlaps.
    pub fn join<T>(&mut self, cell: &Cell, strand: &mut Strand<T>, new: &Strand<T>) {
        if strand.bundle == NONE {
            strand.bundle = self.free.pop().unwrap_or_else(|| {
                self.members.push(BinaryHeap::new());
                self.members.len() as u32 - 1
            });
            self.members[strand.bundle as usize].push(Reverse(strand.id));
        }
        self.members[strand.bundle as usize].push(Reverse(new.id));
        strand.id = strand.id.min(new.id);
        strand.odd ^= new.odd;
        if cell.frame.precedes(strand.segment.b, new.segment.b) {
            strand.segment = new.segment;
        }
    }

    /// Forgets the members that end at or before `at`, in a bundle that goes on.
    pub fn prune<T>(&mut self, cell: &Cell, strand: &mut Strand<T>, at: Point) {
        let members = &mut self.members[strand.bundle as usize];
        while !cell.frame.precedes(at, cell.frame.forward(&cell.segments[strand.id as usize]).b) {
            members.pop();
            strand.id = members.peek().expect("the farthest member goes on").0;
        }
    }

    /// The members of a strand that reach `at`, which lies on it.
    pub fn members_at<T>(
        &mut self,
        cell: &Cell,
        strand: &Strand<T>,
        at: &Spot,
        mut take: impl FnMut(u32),
    ) {
        let Some(members) = self.members.get_mut(strand.bundle as usize) else {
            return take(strand.id);
        };
        let end = |id: u32| cell.frame.forward(&cell.segments[id as usize]).b;
        members.retain(|&Reverse(id)| cell.frame.order_spots(at, &end(id).into()).is_le());
        members.iter().for_each(|&Reverse(id)| take(id));
    }

    pub fn release(&mut self, bundle: u32) {
        self.members[bundle as usize].clear();
        self.free.push(bundle);
    }
}
