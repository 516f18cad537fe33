//! Puts rows in sweep order where fences have dealt the plane out in another order.

use crate::cgm::{Comm, Wire};
use crate::geometry::radix::ordered_bits;
use crate::geometry::sweep::At;
use crate::geometry::{Frame, Point, Spot};
use bytemuck::{Pod, Zeroable};

/// Where a row's vertex comes in the sweep: the last point of doubles that is not after it, and
/// then twice its number among the crossings, from 1, plus 1 above a fence that it lies on.
type Place = [u64; 3];

/// A row with its place.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Placed<T: Pod> {
    place: Place,
    row: T,
}

/// The vertex of each row that a rank has made.
#[derive(Default)]
pub(crate) struct Trail {
    places: Vec<Place>,
    current: Place,
}

impl Trail {
    /// The rows that follow belong to this vertex. `crossings` counts those that the rank has met,
    /// this one included.
    #[inline]
    pub fn reach(&mut self, at: At, crossings: usize, is_on_bottom_fence: bool) {
        let (Point { x, y }, crossing) = match at {
            At::Endpoint(point) => (point, 0),
            At::Crossing(spot) => (spot.floor(), crossings as u64),
        };
        self.current = [ordered_bits(x), ordered_bits(y), 2 * crossing + u64::from(is_on_bottom_fence)];
    }

    #[inline]
    pub fn add_row(&mut self) {
        self.places.push(self.current);
    }

    /// Sorts the rows that are `Some`, given what [`rank_crossings`] made of this rank's
    /// crossings. Two rounds.
    pub fn sort<T: Wire>(self, comm: &Comm, crossing_numbers: &[u64], rows: impl Iterator<Item = Option<T>>) -> Vec<T> {
        let mut placed = Vec::with_capacity(self.places.len());
        placed.extend(rows.zip(self.places).filter_map(|(row, [x, y, tie])| {
            let number = (tie as usize / 2).checked_sub(1).map_or(0, |index| crossing_numbers[index] + 1);
            Some(Placed { place: [x, y, 2 * number + tie % 2], row: row? })
        }));
        let sorted = comm.sort_by(placed, |a, b| { a.place }.cmp(&{ b.place }));
        comm.count_items(sorted.len());
        let mut rows: Vec<_> = sorted.into_iter().map(|placed| placed.row).collect();
        rows.shrink_to_fit();
        rows
    }
}

/// The distinct crossings of all ranks, in sweep order.
pub(crate) struct RankedCrossings {
    /// The number of each crossing that this rank gave.
    pub numbers: Vec<u64>,
    /// This rank's share of the distinct ones, in order.
    pub share: Vec<Spot>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Labelled {
    spot: Spot,
    rank: u64,
    index: u64,
}

/// Numbers crossings in sweep order. One on a fence is met by two cells. Five rounds.
pub(crate) fn rank_crossings(comm: &Comm, crossings: Vec<Spot>) -> RankedCrossings {
    let order = |a: &Labelled, b: &Labelled| Frame::UPRIGHT.order_spots(&a.spot, &b.spot);
    let mut numbers = vec![0; crossings.len()];
    let label = |(index, spot)| Labelled { spot, rank: comm.rank() as u64, index };
    let sorted = comm.sort_by((0..).zip(crossings).map(label).collect(), order);
    let mut previous = comm.last_before(&sorted);
    let is_new: Vec<_> = sorted.iter().map(|next| previous.replace(*next).is_none_or(|last| order(&last, next).is_ne())).collect();
    let (mut count, _) = comm.scan(is_new.iter().filter(|&&new| new).count() as u64);
    let (mut replies, mut share) = (comm.buckets(), Vec::new());
    for (crossing, is_new) in sorted.iter().zip(is_new) {
        count += u64::from(is_new);
        share.extend(is_new.then_some(crossing.spot));
        replies[crossing.rank as usize].push([crossing.index, count - 1]);
    }
    comm.exchange(replies).items.iter().for_each(|&[index, number]| numbers[index as usize] = number);
    RankedCrossings { numbers, share }
}
