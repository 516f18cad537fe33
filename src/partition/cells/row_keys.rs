//! Puts rows in sweep order. Slabs go by rank from left to right, but cells with fences do not.

use crate::cgm::{Comm, Wire};
use crate::geometry::sweep::At;
use crate::geometry::{ExactPoint, Frame, Point};
use crate::util::near_runs::each_near_run;
use crate::util::radix::ordered_bits;
use crate::util::runs::starts_of;
use bytemuck::{Pod, Zeroable};

/// Sorts as the vertices come in the sweep.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SweepKey {
    /// The `ordered_bits` of the last point of doubles that is not after the vertex.
    floor: [u64; 2],
    /// Its number among the crossings, from 1, and in the last [`TIER_BITS`] a *tier*. That orders
    /// what several cells make at one vertex.
    tie: u64,
}

const TIER_BITS: u32 = 22;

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
    /// With room for this many rows.
    pub fn new(rows: usize) -> Self {
        Self { keys: Vec::with_capacity(rows), ..Self::default() }
    }

    /// How many crossings have been reached, and not yet numbered.
    pub fn crossings(&self) -> usize {
        self.crossings.len()
    }

    /// The rows that follow belong to this vertex, and come after those of a lower `tier`.
    #[inline]
    pub fn reach(&mut self, at: At, tier: usize) {
        let (Point { x, y }, crossing) = match at {
            At::Endpoint(point) => (point, 0),
            At::Crossing(point) => {
                self.crossings.push(*point);
                (point.floor(), self.crossings.len() as u64)
            }
        };
        let tie = crossing << TIER_BITS | tier as u64;
        self.current = SweepKey { floor: [x, y].map(ordered_bits), tie };
    }

    #[inline]
    pub fn add_row(&mut self) {
        self.keys.push(self.current);
    }

    /// The key of the vertex that was reached last, in any `tier`.
    pub fn key(&self, tier: usize) -> SweepKey {
        SweepKey { tie: self.current.tie >> TIER_BITS << TIER_BITS | tier as u64, ..self.current }
    }

    /// For other rows at the same vertices, once any crossings are numbered.
    pub fn with_keys(&self, keys: Vec<SweepKey>) -> Self {
        Self { keys, numbers: self.numbers.clone(), ..Self::default() }
    }

    /// For each crossing that this rank reached, the number of its x among those of all ranks'.
    pub fn number_columns(&self, comm: &Comm) -> Vec<u64> {
        comm.number_distinct(self.crossings.clone(), |a, b| Frame::UPRIGHT.across_exact(a, b)).0
    }

    /// Numbers the crossings of all ranks in sweep order; one on a fence is met by two cells.
    /// Returns the number of each that this rank reached, and this rank's share of the distinct
    /// ones.
    pub fn number_crossings(&mut self, comm: &Comm) -> (&[u64], Vec<ExactPoint>) {
        let crossings = std::mem::take(&mut self.crossings);
        let share;
        (self.numbers, share) =
            comm.number_distinct(crossings, |a, b| Frame::UPRIGHT.order_exact(a, b));
        (&self.numbers, share)
    }

    /// Gives each rank its range of the rows that are `Some`, once any crossings are numbered.
    pub fn deal<T: Wire>(self, comm: &Comm, rows: impl Iterator<Item = Option<T>>) -> RowRange<T> {
        let Self { mut keys, numbers, .. } = self;
        if !numbers.is_empty() {
            for key in &mut keys {
                if let Some(crossing) = (key.tie >> TIER_BITS).checked_sub(1) {
                    let tier = key.tie & ((1 << TIER_BITS) - 1);
                    key.tie = (numbers[crossing as usize] + 1) << TIER_BITS | tier;
                }
            }
        }
        let (sent, counts) = by_rank(comm, keys, rows);
        let arrived = comm.exchange_runs(sent, &counts).items;
        comm.count_items(arrived.len());
        RowRange(arrived)
    }
}

/// The rows of a stretch of the sweep, not yet in order.
pub(crate) struct RowRange<T>(Vec<Keyed<T>>);

impl<T: Wire> RowRange<T> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Calls `take` with each row, in sweep order.
    #[inline]
    pub fn in_order(self, mut take: impl FnMut(T)) {
        let key = |index: &u64| self.0[*index as usize].key;
        let take_run = |run: &mut [u64]| {
            if !run.is_sorted_by_key(key) {
                run.sort_by_key(key);
            }
            run.iter().for_each(|&index| take(self.0[index as usize].row));
        };
        each_near_run(&self.0, |keyed| keyed.key.floor[0], take_run);
    }
}

/// The rows that are `Some`, in order of the rank that each must go to, and how many each gets.
fn by_rank<T: Wire>(
    comm: &Comm,
    keys: Vec<SweepKey>,
    rows: impl Iterator<Item = Option<T>>,
) -> (Vec<Keyed<T>>, Vec<usize>) {
    // Equal keys come from one cell, so the index tells them apart.
    let distinct = |index: usize| {
        let SweepKey { floor: [x, y], tie } = keys[index];
        [x, y, tie, index as u64]
    };
    let cuts = comm.quantiles(keys.len(), distinct);
    let xs = Vec::from_iter(cuts.iter().map(|cut| cut[0]));
    let (mut rank, mut counts) = (0, vec![0; comm.size()]);
    let rank_of = |index: usize| {
        // A cell's keys ascend, so most go where the last one went.
        let x = keys[index].floor[0];
        if rank > 0 && x <= xs[rank - 1] || xs.get(rank).is_some_and(|&next| next <= x) {
            rank = xs.partition_point(|&cut| cut < x);
            if xs.get(rank) == Some(&x) {
                rank = cuts.partition_point(|&cut| cut <= distinct(index));
            }
        }
        counts[rank] += 1;
        rank as u32
    };
    let ranks = Vec::from_iter((0..keys.len()).map(rank_of));
    let starts = starts_of(&counts);
    let (mut sent, mut ends) = (bytemuck::zeroed_vec(keys.len()), starts.clone());
    for ((row, key), rank) in rows.zip(keys).zip(ranks) {
        let (Some(row), end) = (row, &mut ends[rank as usize]) else { continue };
        sent[*end] = Keyed { key, row };
        *end += 1;
    }
    // Closes the gaps of the rows that were left out.
    let mut kept = 0;
    for ((count, start), end) in counts.iter_mut().zip(starts).zip(ends) {
        if kept < start {
            sent.copy_within(start..end, kept);
        }
        *count = end - start;
        kept += *count;
    }
    sent.truncate(kept);
    (sent, counts)
}
