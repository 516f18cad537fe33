//! Lets ranks with little work test pairs for those with much.
//!
//! Walls cannot part a knot of segments that all cross, since each cell would get them all. But the
//! pairs can be parted: a *task* is a run of a strip's entries, each to be paired with later ones.

use super::strips::{StripEntry, Strips};
use crate::cgm::Comm;
use crate::geometry::Segment;
use crate::partition::cells::{Cell, Partition};
use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;
use std::sync::{Mutex, MutexGuard};

/// Work is shared if some rank has this many times the mean.
const LOPSIDED: f64 = 1.2;
/// Less than this excess, in comparisons of boxes, is not worth the rounds.
const LEAST_EXCESS: f64 = 1e5;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TaskHeader {
    cell: usize,
    /// How many of the entries are to be paired with later ones.
    leading: usize,
    entries: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SentEntry {
    segment: Segment,
    id: u64,
    begins: u64,
}

/// Keeps the strips by which cells were judged, since their rank can least afford to build them twice.
#[derive(Default)]
pub(super) struct JudgedStrips(Mutex<FxHashMap<usize, Option<Strips>>>);

impl JudgedStrips {
    fn built(&self) -> MutexGuard<'_, FxHashMap<usize, Option<Strips>>> {
        self.0.lock().expect("only its own rank takes it")
    }

    /// Whether other ranks could not take most of the cell's work as tasks.
    pub fn needs_walls(&self, cell: &Cell) -> bool {
        let strips = Strips::new(&cell.segments);
        let can_be_shared = strips.as_ref().is_some_and(Strips::can_be_shared);
        // Others would only take up memory while the cells are cut again.
        self.built().extend(can_be_shared.then_some((cell.number, strips)));
        !can_be_shared
    }

    /// The strips of each of this rank's cells, or None where a sweep is faster.
    pub fn of_cells(&self, partition: &Partition) -> Vec<Option<Strips>> {
        let mut built = std::mem::take(&mut *self.built());
        built.retain(|_, _| !partition.is_recut);
        let strips =
            |cell: &Cell| built.remove(&cell.number).unwrap_or_else(|| Strips::new(&cell.segments));
        partition.cells.iter().map(strips).collect()
    }
}

/// What this rank tests for another.
pub(super) struct Task {
    /// The number of the cell among all ranks'.
    pub cell: usize,
    pub leading: usize,
    pub entries: Vec<StripEntry>,
    /// By an entry's index.
    pub ids: Vec<u64>,
}

/// Takes work out of the `strips` of this rank's cells, or returns some of other ranks'. One round,
/// and five more if the work is lopsided.
pub(super) fn share(comm: &Comm, cells: &[Cell], strips: &mut [Option<Strips>]) -> Vec<Task> {
    let cost = |(cell, strips): (&Cell, &Option<Strips>)| {
        strips.as_ref().map_or(Strips::sweep_cost(cell.segments.len()), Strips::cost)
    };
    let load = cells.iter().zip(&*strips).map(cost).sum::<f64>() as u64;
    let [total, most] = comm.all_reduce([load; 2], |a, b| [a[0] + b[0], a[1].max(b[1])]);
    let mean = total / comm.size() as u64;
    if most as f64 <= LOPSIDED * mean as f64 + LEAST_EXCESS {
        return Vec::new();
    }

    // All ranks' excess, end to end, is laid along all ranks' room.
    let loads = comm.all_gather(load);
    let before: u64 = loads[..comm.rank()].iter().map(|load| load.saturating_sub(mean)).sum();
    let room_ends = Vec::from_iter(loads.iter().scan(0, |end, &load| {
        *end += mean.saturating_sub(load);
        Some(*end)
    }));
    let (mut given, excess) = (0.0, load.saturating_sub(mean) as f64);
    let mut helper_for = |cost: f64| {
        let middle = given + cost / 2.0;
        let helper = room_ends.partition_point(|&end| end <= before + middle as u64);
        (middle < excess && helper < comm.size()).then(|| {
            given += cost;
            helper
        })
    };
    let (mut headers, mut sent) = (comm.buckets(), comm.buckets());
    for (cell, strips) in cells.iter().zip(strips) {
        let Some(strips) = strips else { continue };
        for (helper, leading, entries) in strips.give_away(&mut helper_for) {
            headers[helper].push(TaskHeader { cell: cell.number, leading, entries: entries.len() });
            sent[helper].extend(entries.iter().map(|&StripEntry { segment, index, begins }| {
                SentEntry { segment, id: cell.ids.get(index) as u64, begins: begins.into() }
            }));
        }
    }
    let (headers, sent) = (comm.exchange(headers).items, comm.exchange(sent).items);
    comm.count_items(sent.len());
    let mut rest = &sent[..];
    let task =
        |TaskHeader { cell, leading, entries }| {
            let sent = rest.split_off(..entries).expect("the headers count them");
            let entry = |(index, &SentEntry { segment, begins, .. }): (u32, &SentEntry)| {
                StripEntry { segment, index, begins: begins == 1 }
            };
            let (entries, ids) = ((0..).zip(sent).map(entry), sent.iter().map(|entry| entry.id));
            Task { cell, leading, entries: entries.collect(), ids: ids.collect() }
        };
    headers.into_iter().map(task).collect()
}
