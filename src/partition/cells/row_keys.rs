//! Puts rows in sweep order. Slabs go by rank from left to right, but cells with fences do not.

use crate::cgm::{Comm, Wire};
use crate::geometry::sweep::At;
use crate::geometry::{ExactPoint, Frame, Point};
use crate::util::radix::ordered_bits;
use bytemuck::{Pod, Zeroable};

/// Sorts as the vertices come in the sweep.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct SweepKey {
    /// The `ordered_bits` of the last point of doubles that is not after the vertex.
    floor: [u64; 2],
    /// Twice its number among the crossings, from 1, plus 1 above a fence that it lies on.
    tie: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Keyed<T> {
    key: SweepKey,
    row: T,
}

/// The vertex of each row that a rank has made.
#[derive(Default)]
pub(crate) struct RowKeys {
    keys: Vec<SweepKey>,
    current: SweepKey,
    crossings: Vec<ExactPoint>,
    /// The number of each of `crossings` among those of all ranks.
    numbers: Vec<u64>,
}

impl RowKeys {
    /// The rows that follow belong to this vertex.
    #[inline]
    pub fn reach(&mut self, at: At, is_on_bottom_fence: bool) {
        let (Point { x, y }, crossing) = match at {
            At::Endpoint(point) => (point, 0),
            At::Crossing(point) => {
                self.crossings.push(*point);
                (point.floor(), self.crossings.len() as u64)
            }
        };
        let tie = 2 * crossing + u64::from(is_on_bottom_fence);
        self.current = SweepKey { floor: [x, y].map(ordered_bits), tie };
    }

    #[inline]
    pub fn add_row(&mut self) {
        self.keys.push(self.current);
    }

    /// Numbers the crossings of all ranks in sweep order; one on a fence is met by two cells.
    /// Returns the number of each that this rank reached, and this rank's share of the distinct
    /// ones. Five rounds.
    pub fn number_crossings(&mut self, comm: &Comm) -> (&[u64], Vec<ExactPoint>) {
        let crossings = std::mem::take(&mut self.crossings);
        let share;
        (self.numbers, share) =
            comm.number_distinct(crossings, |a, b| Frame::UPRIGHT.order_exact(a, b));
        (&self.numbers, share)
    }

    /// Sorts the rows that are `Some`, once the crossings are numbered. Two rounds.
    pub fn sort<T: Wire>(self, comm: &Comm, rows: impl Iterator<Item = Option<T>>) -> Vec<T> {
        let mut keyed = Vec::with_capacity(self.keys.len());
        keyed.extend(rows.zip(self.keys).filter_map(|(row, SweepKey { floor, tie })| {
            let number =
                (tie as usize / 2).checked_sub(1).map_or(0, |index| self.numbers[index] + 1);
            Some(Keyed { key: SweepKey { floor, tie: 2 * number + tie % 2 }, row: row? })
        }));
        let sorted = comm.sort_by(keyed, |a, b| { a.key }.cmp(&{ b.key }));
        comm.count_items(sorted.len());
        let mut rows: Vec<_> = sorted.into_iter().map(|keyed| keyed.row).collect();
        rows.shrink_to_fit();
        rows
    }
}
