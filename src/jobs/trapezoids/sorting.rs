//! Puts the rows of all ranks in sweep order, and numbers them.

use super::adjacency::{AdjacencyLog, NO_ROW, NumberedLog};
use super::rows::RowMaker;
use super::store::{GlobalRow, LocalRow, RowStore};
use crate::cgm::{Blocks, Comm};
use crate::partition::cells::{RowKeys, SegmentIds};
use crate::util::error::Result;
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// This rank's share of the rows.
pub(super) struct SortedRows {
    pub rows: RowStore,
    pub ids: SegmentIds,
    /// Of those that have width.
    pub numbers: Range<u64>,
}

/// A row with what the adjacency must know of it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TracedRow {
    row: GlobalRow,
    /// Its index among the rows of all ranks as they were made.
    origin: u64,
    column: u64,
}

impl RowMaker {
    /// Fails on all ranks if any could not keep its rows. Rows of slabs are in order already, and
    /// take one round.
    pub fn into_sweep_order(self, comm: &Comm) -> Result<(SortedRows, Option<NumberedLog>)> {
        let Self { mut rows, dropped, mut cell_ids, keys, mut log, .. } = self;
        let Some(mut keys) = keys else {
            let counts = comm.agree_and_gather(rows.finish().map(|()| rows.len() - dropped))?;
            let ids = cell_ids.pop().map_or(SegmentIds::From(0), |(_, ids)| ids);
            let sorted = SortedRows { rows, ids, numbers: Blocks::of_counts(comm, counts).mine };
            let log = log.map(|log| number_in_slabs(comm, log, &sorted));
            return Ok((sorted, log));
        };
        comm.step("sort rows");
        if comm.agree_and_reduce(rows.finish().map(|()| keys.crossings()), usize::max)? > 0 {
            if let Some(log) = &mut log {
                let numbers = keys.number_columns(comm);
                let inexact = log.columns.iter_mut().filter(|column| **column > 0);
                inexact.for_each(|column| *column = numbers[*column as usize - 1] + 1);
            }
            keys.number_crossings(comm);
        }
        let mut cells = cell_ids.iter().peekable();
        let global = (0..).zip(rows.into_rows()).map(|(index, row)| {
            while cells.next_if(|&&(end, _)| end <= index).is_some() {}
            row.with_ids(&cells.peek().expect("each row has a cell").1)
        });
        Ok(match log {
            None => (numbered(comm, RowStore::of_global(keys.deal(comm, global), |row| row)), None),
            Some(log) => sort_and_trace(comm, keys, global, log),
        })
    }
}

fn numbered(comm: &Comm, (rows, ids): (RowStore, SegmentIds)) -> SortedRows {
    let first = comm.sum_before(rows.len());
    SortedRows { numbers: first..first + rows.len(), rows, ids }
}

fn number_in_slabs(comm: &Comm, log: AdjacencyLog, sorted: &SortedRows) -> NumberedLog {
    let mut next = sorted.numbers.clone();
    let number = |row: LocalRow| if row.has_width() { next.next() } else { None }.unwrap_or(NO_ROW);
    let numbers: Vec<_> = sorted.rows.iter().map(number).collect();
    // No wall cuts a column that is not at a double, so other ranks need only have other names.
    let name = |column: u64| column * comm.size() as u64 + column.min(1) * comm.rank() as u64;
    let kept = log.columns.into_iter().zip(&numbers).filter(|&(_, &number)| number != NO_ROW);
    let columns = kept.map(|(column, _)| name(column)).collect();
    NumberedLog { steps: log.steps, keys: None, numbers, columns }
}

/// Sorts the rows, and tells the rank that made each its number.
fn sort_and_trace(
    comm: &Comm,
    keys: RowKeys,
    rows: impl Iterator<Item = Option<GlobalRow>>,
    log: AdjacencyLog,
) -> (SortedRows, Option<NumberedLog>) {
    let (made, step_keys) = (Blocks::new(comm, log.columns.len()), keys.with_keys(log.keys));
    let trace = |((row, column), origin): ((Option<_>, _), _)| {
        Some(TracedRow { row: row?, origin, column })
    };
    let range = keys.deal(comm, rows.zip(log.columns).zip(made.mine.clone()).map(trace));
    let (mut origins, mut columns) = (Vec::new(), Vec::new());
    let store = RowStore::of_global(range, |TracedRow { row, origin, column }| {
        origins.push(origin);
        columns.push(column);
        row
    });
    let sorted = numbered(comm, store);
    let replies = origins.into_iter().zip(sorted.numbers.clone()).map(<[u64; 2]>::from).collect();
    let mut numbers = vec![NO_ROW; made.index(made.mine.end)];
    for [origin, number] in made.send(comm, replies, |&[origin, _]| origin) {
        numbers[made.index(origin)] = number;
    }
    (sorted, Some(NumberedLog { steps: log.steps, keys: Some(step_keys), numbers, columns }))
}
